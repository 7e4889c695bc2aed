//! The gradient of a pulse's mean infidelity: `∂F/∂uₖ = Σ weight · ∫ Im ⟨costate(t)|Hₖ|state(t)⟩ dt`.
//!
//! `Hₖ` is the control that the field `uₖ` scales, the integral is over that field's slice, and the sum is over the
//! members of the ensemble. This is GRAPE (Khaneja et al., 2005): states go forwards through the pulse, and come
//! back beside their costates. `reference.rs` does just that, for the tests.
//!
//! Its fast twins, in SIMD ([`cpu`]) and as shaders ([`gpu`]), split a slice into steps: the flip-flop terms that
//! matter, an exact rotation of every spin, and the `Iz Iz` terms. The splitting's error changes slowly with the
//! pulse, so it is measured now and then, and [added to where the states end](Kernel::correct).

mod cpu;
mod gpu;
#[cfg(test)]
mod reference;
mod rotation;
mod splitting;
#[cfg(test)]
mod tests;
mod three_spins;

use std::borrow::Cow;
use std::sync::Arc;

use cpu::{Drive, Steps};
pub(crate) use gpu::GRADIENTS_PER_CHECK;
use gpu::GpuShaper;
use num_complex::Complex64;
use rayon::prelude::*;
pub(crate) use splitting::Kernel;
use three_spins::{Segments, ThreeSpins};

use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::shaped::waveform::Functional;
use crate::spin::Dense;
use crate::stop::{NEVER, Stop};

/// The states that go through the SIMD kernel side by side.
pub(crate) const LANES: usize = 8;

/// What carries the ends of the split steps to those of the exact exponential.
#[derive(Clone)]
enum Correction {
    /// `exact = factor · split`. Only the whole basis determines the factor.
    Factor(Dense),
    /// `exact = offset + split`.
    Offset(Dense),
}

/// A pulse on its way through a kernel.
#[derive(Clone)]
pub(crate) struct Evaluation {
    /// Slice by slice, each channel's x and y, as shares of its full amplitude. Where the functional takes several pulses,
    /// a slice has those of each in turn.
    pub fields: Vec<f32>,
    pub functional: Arc<Functional>,
    /// By member, and then by pulse. It is empty until the first [`Kernel::correct`].
    corrections: Vec<Vec<Correction>>,
    pub infidelity: f64,
    /// The infidelity's slope by each of `fields`.
    pub gradient: Vec<f32>,
}

impl Evaluation {
    pub fn new(fields: Vec<f32>, functional: Arc<Functional>) -> Self {
        Self { fields, functional, corrections: Vec::new(), infidelity: 1.0, gradient: Vec::new() }
    }
}

/// The values of each of several `pulses`, from those of all, which take turns at having `width` values.
pub(crate) fn deinterleaved(values: &[f32], width: usize, pulses: usize) -> Vec<Cow<'_, [f32]>> {
    if pulses == 1 {
        return vec![values.into()];
    }
    let of_pulse =
        |pulse| values.chunks_exact(width).skip(pulse).step_by(pulses).flatten().copied().collect();
    (0..pulses).map(of_pulse).collect()
}

/// The inverse of [`deinterleaved`].
pub(crate) fn interleaved(mut pulses: Vec<Vec<f32>>, width: usize) -> Vec<f32> {
    if pulses.len() == 1 {
        return pulses.remove(0);
    }
    let mut values = Vec::with_capacity(pulses.len() * pulses[0].len());
    for start in (0..pulses[0].len()).step_by(width) {
        pulses.iter().for_each(|pulse| values.extend(&pulse[start..start + width]));
    }
    values
}

/// Something that asks for one gradient after another.
pub(crate) trait Descender: Send {
    /// What is to be evaluated next.
    fn evaluation(&mut self) -> &mut Evaluation;
    /// Takes in that evaluation, and prepares the next.
    fn advance(&mut self);
    fn has_ended(&self) -> bool;
}

/// An evaluation alone asks for a single gradient.
impl Descender for Evaluation {
    fn evaluation(&mut self) -> &mut Self {
        self
    }

    fn advance(&mut self) {}

    fn has_ended(&self) -> bool {
        !self.gradient.is_empty()
    }
}

/// `states` with each row times its factor.
fn scale_rows(mut states: Dense, factors: impl Iterator<Item = Complex64> + Clone) -> Dense {
    let rows = states.nrows();
    for column in states.as_mut_slice().chunks_exact_mut(rows) {
        column.iter_mut().zip(factors.clone()).for_each(|(z, factor)| *z *= factor);
    }
    states
}

impl Kernel {
    /// The states as a member's first step takes them.
    fn starts(&self, member: usize, functional: &Functional) -> Dense {
        let starts = functional.starts.select_rows(&self.molecule_rows);
        scale_rows(starts, self.edges[member].before.iter().copied())
    }

    /// Where the states end, from where the last step leaves them.
    fn ends(&self, member: usize, stepped: Dense) -> Dense {
        scale_rows(stepped, self.edges[member].after.iter().copied()).select_rows(&self.kernel_rows)
    }

    /// The fields of each of the pulses of an `evaluation`.
    fn fields<'a>(&self, evaluation: &'a Evaluation) -> Vec<Cow<'a, [f32]>> {
        deinterleaved(&evaluation.fields, self.width(), evaluation.functional.pulses())
    }

    /// A member's share of the infidelity, and the costates that go back into the last step of each pulse.
    fn costates(&self, member: usize, evaluation: &Evaluation, stepped: &[Dense]) -> (f64, Vec<Dense>) {
        let correction = |pulse: usize| evaluation.corrections.get(member).map(|of_member| &of_member[pulse]);
        let corrected = |(pulse, stepped): (usize, &Dense)| {
            let ends = self.ends(member, stepped.clone());
            match correction(pulse) {
                Some(Correction::Factor(factor)) => factor * ends,
                Some(Correction::Offset(offset)) => offset + ends,
                None => ends,
            }
        };
        let ends = Vec::from_iter(stepped.iter().enumerate().map(corrected));
        let ((infidelity, costates), weight) =
            (evaluation.functional.evaluate_each(&ends), self.members[member].weight);
        let factors = self.edges[member].after.iter().map(|phase| phase.conj() * weight);
        let pulled_back = |(pulse, mut costates): (usize, Dense)| {
            if let Some(Correction::Factor(factor)) = correction(pulse) {
                costates = factor.ad_mul(&costates);
            }
            scale_rows(costates.select_rows(&self.molecule_rows), factors.clone())
        };
        (weight * infidelity, costates.into_iter().enumerate().map(pulled_back).collect())
    }

    /// On three spins: a member's share of the infidelity, and the [errors](three_spins::errors) of each pulse.
    fn errors(
        &self,
        processor: Processor,
        member: usize,
        evaluation: &Evaluation,
        propagators: &[&[f32]],
    ) -> (f64, Vec<Vec<f32>>) {
        let costates = |stepped: &[Dense]| self.costates(member, evaluation, stepped);
        three_spins::errors(processor, propagators, &self.starts(member, &evaluation.functional), &costates)
    }

    /// Makes the kernel give the pulses, as they are now, the `exact` ends, which are by member and then by pulse. Returns
    /// their infidelity.
    pub fn correct(&self, processor: Processor, evaluation: &mut Evaluation, exact: Vec<Vec<Dense>>) -> f64 {
        let (fields, functional) = (self.fields(evaluation), &evaluation.functional);
        let in_member = |(member, exact): (usize, Vec<Dense>)| {
            let starts = self.starts(member, functional);
            let correction = |(fields, exact): (&Cow<[f32]>, Dense)| {
                let stepped = match &self.three_spins {
                    Some(three) => three.forwards(processor, member, fields, &starts),
                    None => Steps::new(processor, self, &Drive::new(self, fields), member)
                        .forwards(&starts, NEVER),
                };
                let split = self.ends(member, stepped);
                // The inverse also undoes what rounding has added to the norm.
                match split.is_square().then(|| split.clone().try_inverse()).flatten() {
                    Some(inverse) => Correction::Factor(exact * inverse),
                    None => Correction::Offset(exact - split),
                }
            };
            let share = self.members[member].weight * functional.evaluate_each(&exact).0;
            (Vec::from_iter(fields.iter().zip(exact).map(correction)), share)
        };
        let (corrections, shares): (_, Vec<_>) = exact.into_par_iter().enumerate().map(in_member).unzip();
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
        let drives = Vec::from_iter(self.fields(evaluation).iter().map(|fields| Drive::new(self, fields)));
        let in_member = |member: usize| {
            let steps = Vec::from_iter(drives.iter().map(|drive| Steps::new(processor, self, drive, member)));
            let starts = self.starts(member, &evaluation.functional);
            let stepped = Vec::from_iter(steps.iter().map(|steps| steps.forwards(&starts, stop)));
            let (share, costates) = self.costates(member, evaluation, &stepped);
            let slopes = |pulse: usize| steps[pulse].backwards(&stepped[pulse], &costates[pulse], stop);
            (share, Vec::from_iter((0..drives.len()).map(slopes)))
        };
        let (shares, mut slopes): (Vec<_>, Vec<_>) =
            (0..self.members.len()).into_par_iter().map(in_member).unzip();
        let gradient = |(pulse, drive): (usize, &Drive)| {
            drive
                .gradient(self, slopes.iter_mut().flat_map(|of_member| std::mem::take(&mut of_member[pulse])))
        };
        (shares.iter().sum(), interleaved(drives.iter().enumerate().map(gradient).collect(), self.width()))
    }

    fn on_three_spins(
        &self,
        three: &ThreeSpins,
        processor: Processor,
        evaluation: &Evaluation,
    ) -> (f64, Vec<f32>) {
        let pulses =
            Vec::from_iter(self.fields(evaluation).iter().map(|fields| three.segments(processor, fields)));
        let in_member = |member: usize| {
            let propagators =
                Vec::from_iter(pulses.iter().map(|cut| three.propagators(processor, member, cut)));
            let propagators = Vec::from_iter(propagators.iter().map(Vec::as_slice));
            let (share, errors) = self.errors(processor, member, evaluation, &propagators);
            let slopes =
                pulses.iter().zip(&errors).map(|(cut, errors)| three.slopes(processor, member, cut, errors));
            (share, Vec::from_iter(slopes))
        };
        let (shares, slopes): (Vec<_>, Vec<_>) =
            (0..self.members.len()).into_par_iter().map(in_member).unzip();
        let gradient = |(pulse, cut): (usize, &Segments)| {
            let mut sums = vec![0.0; cut.fields.len()];
            for of_member in &slopes {
                sums.iter_mut().zip(&of_member[pulse]).for_each(|(sum, slope)| *sum += slope);
            }
            Segments::in_order(&sums, cut.count, cut.slices * self.width())
        };
        (shares.iter().sum(), interleaved(pulses.iter().enumerate().map(gradient).collect(), self.width()))
    }

    /// Gives each descent gradient after gradient, until it ends, or `pause` or `stop` comes. A pause changes no result.
    /// A descent that has begun holds `bytes_each`, and a GPU begins as many as memory allows.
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
        // Threads take the descents in order, so that few are alive at once.
        all.iter_mut().filter(|descent| !descent.has_ended()).par_bridge().for_each(|descent| {
            while !descent.has_ended() && !pause() {
                self.evaluate(processor, descent.evaluation(), stop);
                descent.advance();
            }
        });
        Ok(())
    }

    /// Gives each pulse its infidelity and gradient, on whatever the engine has.
    pub fn evaluate_all(&self, engine: &mut Engine, all: &mut [Evaluation]) -> Result<()> {
        all.iter_mut().for_each(|pulse| pulse.gradient.clear());
        self.descend(engine, all, 0, [NEVER; 2])
    }
}
