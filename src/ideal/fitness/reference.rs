//! The definitions, written out with dense matrices and a general matrix exponential.

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Evaluator, Fitness, Objective, Phase, check_room};
use crate::error::Result;
use crate::ideal::genome::{Gene, Population};
use crate::spin::Matrix;

/// The slow, plain evaluator that the others are held to.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ReferenceEvaluator;

impl ReferenceEvaluator {
    /// The reference evaluator.
    pub fn new() -> Self {
        Self
    }

    /// One member's distance, in full precision.
    pub fn distance<G: Gene>(&self, objective: &Objective, member: &[G]) -> f64 {
        Self::distance_of(objective, objective.decode(member).matrix())
    }

    /// The distance of the product `g`.
    pub(crate) fn distance_of(objective: &Objective, mut g: Matrix) -> f64 {
        let u = &objective.target;
        let trace = (g.adjoint() * u).trace();
        if objective.phase == Phase::Aligned {
            g *= Complex64::cis(trace.arg());
        }
        let excess = (g.adjoint() * u - Matrix::identity()).map(Complex64::norm);
        match objective.fitness {
            Fitness::F1 => excess.trace(),
            Fitness::F2 => excess.sum(),
            Fitness::F3 => (g - u).map(Complex64::norm).sum(),
            Fitness::Fidelity => (1.0 - trace.norm() / 8.0).max(0.0),
        }
    }
}

impl Evaluator for ReferenceEvaluator {
    fn name(&self) -> String {
        "reference (nalgebra, f64)".into()
    }

    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()> {
        check_room(population, distances)?;
        let members = population.genes().par_chunks(population.rows()).zip(distances);
        members.for_each(|(member, distance)| *distance = self.distance(objective, member) as f32);
        Ok(())
    }
}
