//! Starts that already do a task on small subsystems of the molecule (Ryan et al., 2008).
//!
//! The fidelity of many spins is a product, and has no slope while a few of its factors are near zero. The sum of
//! the subsystems' infidelities has one everywhere, and costs far less.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::kernel::Evaluation;
use super::preconditioner::Preconditioner;
use super::{Controls, Model};
use crate::device::Processor;
use crate::run::random::Stream;
use crate::spin::Part;
use crate::stop::Stop;

/// Two parts are paired if their couplings gather this many radians over the pulse.
const LEAST_ANGLE: f64 = 0.02;
/// The pairs that L-BFGS keeps.
const MEMORY: usize = 60;

pub(super) struct Subsystems(Vec<Model>);

/// A start after its descent on the subsystems.
pub(super) struct Improved {
    /// The sum over the subsystems.
    pub infidelity: f64,
    pub variables: Vec<f32>,
}

impl Subsystems {
    /// Each part on its own.
    pub fn uncoupled(whole: &Model, parts: &[Part], duration_s: f64) -> Self {
        Self::of(whole, parts.iter().cloned(), duration_s)
    }

    /// Each two parts that are coupled, and any that is in no such pair. To second order in the couplings
    /// between parts, these have all the errors of the whole molecule.
    pub fn paired(whole: &Model, parts: &[Part], duration_s: f64) -> Self {
        let are_coupled = |a: &Part, b: &Part| {
            let mut pairs = a.spins.iter().flat_map(|&one| b.spins.iter().map(move |&other| [one, other]));
            a.spins != b.spins
                && pairs.any(|pair| PI * whole.molecule.coupling_hz(pair).abs() * duration_s > LEAST_ANGLE)
        };
        let pairs = parts.iter().enumerate().flat_map(|(index, a)| {
            parts[..index].iter().filter(move |b| are_coupled(a, b)).map(|b| a.joined(b))
        });
        let alone = parts.iter().filter(|a| !parts.iter().any(|b| are_coupled(a, b)));
        Self::of(whole, pairs.chain(alone.cloned()), duration_s)
    }

    fn of(whole: &Model, parts: impl Iterator<Item = Part>, duration_s: f64) -> Self {
        let model = |part: Part| {
            Model::new(&part.task, &whole.molecule.subsystem(&part.spins), whole.slice_s, duration_s, 1)
        };
        Self(parts.map(model).collect())
    }

    /// The work of one gradient on every subsystem.
    pub fn work(&self, slices: usize) -> u64 {
        self.0.iter().map(|model| model.work(slices)).sum()
    }

    /// Takes each of `starts` downhill for `gradients` gradients, and returns them best first.
    pub fn improve(
        &self,
        controls: Controls,
        starts: Vec<Vec<f32>>,
        gradients: usize,
        processor: Processor,
        stop: Stop,
    ) -> Vec<Improved> {
        let improve = |start: Vec<f32>| {
            let mut minimiser = Preconditioner::minimiser(controls.model, start, MEMORY);
            let mut best = f64::INFINITY;
            let evaluation = |model: &Model| Evaluation::new(Vec::new(), model.functional(Stream::new(0)));
            let mut evaluations = Vec::from_iter(self.0.iter().map(evaluation));
            for _ in 0..gradients {
                if minimiser.is_stuck() || stop() {
                    break;
                }
                let fields = controls.fields(&minimiser.trial);
                let mut gradient = vec![0.0; fields.len()];
                let mut sum = f64::from(controls.penalise(&fields, 0.0, &mut gradient).1);
                for (model, evaluation) in self.0.iter().zip(&mut evaluations) {
                    evaluation.fields.clone_from(&fields);
                    model.kernel.evaluate(processor, evaluation, stop);
                    sum += evaluation.infidelity;
                    gradient.iter_mut().zip(&evaluation.gradient).for_each(|(sum, slope)| *sum += slope);
                }
                controls.pull_back(&minimiser.trial, &mut gradient);
                if !stop() && minimiser.tell(sum, &gradient) {
                    best = sum;
                }
            }
            Improved { infidelity: best, variables: minimiser.point }
        };
        let mut improved: Vec<_> = starts.into_par_iter().with_max_len(1).map(improve).collect();
        improved.sort_by(|a, b| a.infidelity.total_cmp(&b.infidelity));
        improved
    }
}
