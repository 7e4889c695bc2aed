//! The improving kernel: it tunes each member's strings and angles, and then scores it.
//!
//! [`member`] has the kernel's steps, which run on the arithmetic of [`cpu`] or of [`reference`], and solve their
//! triangular systems by an [`inverse`] or by substitution. [`gpu`] runs the same steps as a shader. These three forms
//! of the kernel are its twins. [`durations`] estimates the time that rows take.

mod algebra;
mod batches;
mod cpu;
mod durations;
mod gpu;
mod inverse;
mod live_planes;
mod member;
mod reference;
#[cfg(test)]
mod tests;
mod trial;

use std::time::{Duration, Instant};

use algebra::Algebra;
pub(crate) use algebra::Solver;
pub(crate) use batches::{Batches, Sample};
use bytemuck::{Pod, Zeroable};
pub(crate) use durations::DurationModel;
use fearless_simd::{Simd, dispatch};
use gpu::GpuImprover;
pub(crate) use gpu::TEAM;
use inverse::Inverse;
pub(crate) use inverse::precise_inverse;
pub(crate) use member::Member;
use num_complex::Complex64;
use rayon::prelude::*;
pub(crate) use reference::Reference;

use super::tables::ByRows;
use crate::device::{Engine, Processor, Upload};
use crate::error::Result;
use crate::ideal::genome::{MemberHeader, PackedMember};
use crate::ideal::sequence::{Compiler, Expansion};
use crate::spin::{Goal, LOOSE_INFIDELITY, ThreeSpinGate};

/// The updates that every member goes through. Selection needs converged scores: in the same time, fewer
/// steps or iterations and more generations give longer sequences.
const UPDATES: [Update; 9] = [
    // Fit the angles to the new structure, before a sweep judges its rows.
    Update::newton(1.0, 4),
    Update::newton(1.0, 4),
    Update::newton(1.0, 4),
    Update::sweep(1.0),
    Update::newton(1.0, 4),
    Update::newton(1.0, 4),
    // Lower the price to zero, so that the score is that of the nearest exact member.
    Update::newton(0.3, 4),
    Update::newton(0.05, 4).pruned(0.3),
    Update::newton(0.0, 5),
];

/// One step of the kernel. `price` and `prune` are multiples of the member's price.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Update {
    /// The iterations of conjugate gradients in a Gauss-Newton step. Zero makes the update a sweep.
    pub iterations: u32,
    pub price: f32,
    /// Smaller angles than this, in radians, are made zero first.
    pub prune: f32,
    _padding: f32,
}

impl Update {
    pub const fn sweep(price: f32) -> Self {
        Self::newton(price, 0)
    }

    pub const fn newton(price: f32, iterations: u32) -> Self {
        Self { iterations, price, prune: 0.0, _padding: 0.0 }
    }

    pub const fn pruned(self, prune: f32) -> Self {
        Self { prune, ..self }
    }
}

/// The local search that each member is given: a target, a duration model, and a list of updates.
#[derive(Clone)]
pub(crate) struct LocalSearch {
    /// The target's inverse, at a phase that makes its determinant 1.
    start: Expansion,
    /// The target at that phase.
    target: ByRows,
    pub durations: DurationModel,
    updates: Vec<Update>,
    /// The infidelity that is good enough, which is 0 for a gate to be made exactly.
    pub tolerance: f64,
}

impl LocalSearch {
    pub fn new(target: &ThreeSpinGate, goal: Goal, compiler: &Compiler) -> Self {
        let matrix = target.matrix() * Complex64::cis(target.matrix().adjoint().determinant().arg() / 8.0);
        Self {
            start: Expansion::of(&matrix.adjoint()),
            target: ByRows::new(&matrix),
            durations: DurationModel::new(compiler),
            updates: UPDATES.into(),
            tolerance: goal.slack(),
        }
    }

    /// A scored member's duration, less what it could save by using up the goal's slack.
    #[inline]
    pub fn least_duration(&self, header: MemberHeader) -> f64 {
        /// The time saved for each unit of `√infidelity`: one row saves 0.9, and a few together about 2.
        const SAVING: f64 = 2.0;
        let is_loose = self.tolerance > LOOSE_INFIDELITY;
        let spare = if is_loose { self.tolerance - f64::from(header.infidelity) } else { 0.0 };
        (f64::from(header.duration) - SAVING * spare.max(0.0).sqrt()).max(0.0)
    }

    /// Improves and scores all the members of `batches`.
    pub fn improve(&self, engine: &mut Engine, batches: &mut impl Batches) -> Result<()> {
        if engine.on_gpu(|gpu: &mut GpuImprover| gpu.improve(self, batches))?.is_none() {
            batches.discard_pending();
            self.improve_with_simd(engine.processor, batches);
        }
        Ok(())
    }

    /// Improves and scores all the members of `batches` on the CPU. Returns the time that the kernel itself took.
    pub fn improve_with_simd(&self, processor: Processor, batches: &mut impl Batches) -> Duration {
        /// A thread's share of a batch is some tens of milliseconds of work, and stays in its cache.
        const MEMBERS_PER_THREAD: usize = 2048;
        /// A task is about 0.3 ms of work: worth handing to a thread, and fine enough to share out a small island.
        const MEMBERS_PER_TASK: usize = 16;
        let (rows, mut records, mut in_kernel) = (batches.rows(), Vec::new(), Duration::ZERO);
        while let Some(members) = batches.next_batch(MEMBERS_PER_THREAD * rayon::current_num_threads()) {
            records.resize(members.len() * PackedMember::words(rows), 0);
            batches.write(members, Upload::to(&mut records));
            let started = Instant::now();
            records.par_chunks_mut(MEMBERS_PER_TASK * PackedMember::words(rows)).for_each(|task| {
                dispatch!(processor.level, simd => self.improve_in_lanes(simd, rows, task));
            });
            in_kernel += started.elapsed();
            batches.receive(&records);
        }
        in_kernel
    }

    #[inline(always)]
    fn improve_in_lanes<S: Simd>(&self, simd: S, rows: usize, records: &mut [u32]) {
        let scratch = self.target.clone().into();
        let algebra = cpu::SimdAlgebra::new(simd, self, &scratch);
        self.improve_with(algebra, Inverse::<S, S::f32s>::new(simd), rows, records);
    }

    /// Improves and scores `records`, each of `rows` slots, on this thread.
    #[inline(always)]
    fn improve_with<A: Algebra>(
        &self,
        algebra: A,
        solver: impl Solver<A::Real>,
        rows: usize,
        records: &mut [u32],
    ) {
        let mut member = Member::new(algebra, Box::new(solver), &self.durations);
        for record in records.chunks_exact_mut(PackedMember::words(rows)) {
            member.improve(PackedMember::of_mut(record), &self.updates);
        }
    }
}
