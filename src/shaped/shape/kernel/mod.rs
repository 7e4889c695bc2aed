//! The gradient of a pulse's mean infidelity: in SIMD ([`cpu`]), as a shader ([`gpu`]), and exactly.
//!
//! This is GRAPE (Khaneja et al., 2005): states go forwards through the pulse, and come back beside their
//! costates. The fast twins split a slice into steps: the flip-flop terms that matter, an exact rotation of every
//! spin, and the `Iz Iz` terms. What that leaves out changes slowly with the pulse, so it is measured now and
//! then, and [added to where the states end](Kernel::correct).

mod cpu;
mod gpu;
#[cfg(test)]
mod reference;
mod splitting;
#[cfg(test)]
mod tests;
mod three_spins;

use std::sync::Arc;

pub(crate) use gpu::GRADIENTS_A_CHECK;
use gpu::GpuShaper;
use rayon::prelude::*;
pub(crate) use splitting::Kernel;
use splitting::scale_rows;
use three_spins::{Segments, ThreeSpins};

use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::shaped::waveform::Functional;
use crate::spin::Dense;
use crate::stop::{NEVER, Stop};

/// The states that go through the SIMD kernel side by side.
pub(crate) const LANES: usize = 8;
/// Up to so many spins, those states and their costates fit in the first-level cache.
const CACHED_SPINS: usize = 7;

/// What carries the ends of the split steps to those of the exact exponential.
#[derive(Clone)]
enum Correction {
    /// A matrix to multiply them by. It takes the whole basis to find.
    Factor(Dense),
    Offset(Dense),
}

/// A pulse on its way through a kernel.
#[derive(Clone)]
pub(crate) struct Evaluation {
    /// Slice by slice, each channel's x and y, as shares of its full amplitude.
    pub fields: Vec<f32>,
    pub functional: Arc<Functional>,
    /// For each member, or for none.
    corrections: Vec<Correction>,
    pub infidelity: f64,
    /// With respect to `fields`.
    pub gradient: Vec<f32>,
}

impl Evaluation {
    pub fn new(fields: Vec<f32>, functional: Arc<Functional>) -> Self {
        Self { fields, functional, corrections: Vec::new(), infidelity: 1.0, gradient: Vec::new() }
    }
}

/// Something that asks for one gradient after another.
pub(crate) trait Descender: Send {
    /// What is to be evaluated next.
    fn evaluation(&mut self) -> &mut Evaluation;
    /// Takes in that evaluation, and prepares the next.
    fn advance(&mut self);
    fn has_ended(&self) -> bool;
}

/// On its own, it asks for one.
impl Descender for Evaluation {
    fn evaluation(&mut self) -> &mut Self {
        self
    }

    fn advance(&mut self) {}

    fn has_ended(&self) -> bool {
        !self.gradient.is_empty()
    }
}

impl Kernel {
    /// The states as a member's first step takes them.
    fn starts(&self, member: usize, functional: &Functional) -> Dense {
        scale_rows(functional.starts.select_rows(&self.rows[0]), self.edges[member].before.iter().copied())
    }

    /// Where the states end, from where the last step leaves them.
    fn ends(&self, member: usize, stepped: Dense) -> Dense {
        scale_rows(stepped, self.edges[member].after.iter().copied()).select_rows(&self.rows[1])
    }

    /// A member's share of the infidelity, and the costates that go back into its last step.
    fn costates(&self, member: usize, evaluation: &Evaluation, stepped: &Dense) -> (f64, Dense) {
        let (ends, correction) = (self.ends(member, stepped.clone()), evaluation.corrections.get(member));
        let (infidelity, mut costates) = evaluation.functional.evaluate(&match correction {
            Some(Correction::Factor(factor)) => factor * ends,
            Some(Correction::Offset(offset)) => offset + ends,
            None => ends,
        });
        if let Some(Correction::Factor(factor)) = correction {
            costates = factor.ad_mul(&costates);
        }
        let (weight, phases) = (self.members[member].weight, self.edges[member].after.iter());
        (
            weight * infidelity,
            scale_rows(costates.select_rows(&self.rows[0]), phases.map(|phase| phase.conj() * weight)),
        )
    }

    /// Makes the kernel give the pulse, as it is now, the `exact` ends in each member. Returns its infidelity.
    pub fn correct(&self, processor: Processor, evaluation: &mut Evaluation, exact: Vec<Dense>) -> f64 {
        let Evaluation { fields, functional, .. } = &*evaluation;
        let correction = |(member, exact): (usize, Dense)| {
            let starts = self.starts(member, functional);
            let stepped = match &self.three_spins {
                Some(three) => three.forwards(processor, member, &three.segments(processor, fields), &starts),
                None => cpu::Steps::new(processor, self, &cpu::Drive::new(self, fields), member)
                    .forwards(&starts, NEVER),
            };
            let (split, share) =
                (self.ends(member, stepped), self.members[member].weight * functional.evaluate(&exact).0);
            // The inverse also undoes what rounding has added to the norm.
            match split.is_square().then(|| split.clone().try_inverse()).flatten() {
                Some(inverse) => (Correction::Factor(exact * inverse), share),
                None => (Correction::Offset(exact - split), share),
            }
        };
        let (corrections, shares): (_, Vec<_>) = exact.into_par_iter().enumerate().map(correction).unzip();
        evaluation.corrections = corrections;
        shares.iter().sum()
    }

    /// Gives the pulse its infidelity and gradient, with SIMD. If `stop` has come, they mean nothing.
    pub fn evaluate(&self, processor: Processor, evaluation: &mut Evaluation, stop: Stop) {
        (evaluation.infidelity, evaluation.gradient) = match &self.three_spins {
            Some(three) => self.on_three_spins(three, processor, evaluation),
            None => self.on_any_spins(processor, evaluation, stop),
        };
    }

    fn on_any_spins(&self, processor: Processor, evaluation: &Evaluation, stop: Stop) -> (f64, Vec<f32>) {
        let drive = cpu::Drive::new(self, &evaluation.fields);
        let in_member = |member: usize| {
            let steps = cpu::Steps::new(processor, self, &drive, member);
            let stepped = steps.forwards(&self.starts(member, &evaluation.functional), stop);
            let (share, costates) = self.costates(member, evaluation, &stepped);
            (share, steps.backwards(&stepped, &costates, stop))
        };
        let (shares, slopes): (Vec<_>, Vec<_>) =
            (0..self.members.len()).into_par_iter().map(in_member).unzip();
        (shares.iter().sum(), drive.gradient(self, slopes.into_iter().flatten()))
    }

    fn on_three_spins(
        &self,
        three: &ThreeSpins,
        processor: Processor,
        evaluation: &Evaluation,
    ) -> (f64, Vec<f32>) {
        let segments = three.segments(processor, &evaluation.fields);
        let in_member = |member: usize| {
            let costates = |stepped: &Dense| self.costates(member, evaluation, stepped);
            three.gradient(
                processor,
                member,
                &segments,
                &self.starts(member, &evaluation.functional),
                &costates,
            )
        };
        let (mut infidelity, mut gradient) = (0.0, vec![0.0; segments.fields.len()]);
        for (share, slopes) in (0..self.members.len()).into_par_iter().map(in_member).collect::<Vec<_>>() {
            infidelity += share;
            gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        }
        (infidelity, Segments::in_order(&gradient, segments.count, evaluation.fields.len()))
    }

    /// Gives each of `all` gradient after gradient, until it ends, or `pause` or `stop` comes. After a pause they can go
    /// on as if there had been none. One that has begun holds `bytes_each`, and a GPU begins as many as memory allows.
    pub fn descend<D: Descender>(
        &self,
        engine: &mut Engine,
        all: &mut [D],
        bytes_each: usize,
        [pause, stop]: [Stop; 2],
    ) -> Result<()> {
        if engine.on_gpu(|gpu: &mut GpuShaper| gpu.descend(self, all, bytes_each, [pause, stop]))?.is_some() {
            return Ok(());
        }
        let processor = engine.processor;
        // Threads take them in order, so that few are alive at once.
        all.iter_mut().filter(|own| !own.has_ended()).par_bridge().for_each(|own| {
            while !own.has_ended() && !pause() {
                self.evaluate(processor, own.evaluation(), stop);
                own.advance();
            }
        });
        Ok(())
    }

    /// Gives each pulse its infidelity and gradient, on whatever the engine has.
    pub fn evaluate_all(&self, engine: &mut Engine, all: &mut [Evaluation]) -> Result<()> {
        all.iter_mut().for_each(|own| own.gradient.clear());
        self.descend(engine, all, 0, [NEVER; 2])
    }
}
