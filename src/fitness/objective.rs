//! What members are scored against.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::{cpu, gpu};
use crate::genome::{Gene, Table};
use crate::spin::{Decomposition, Matrix, SpinSystem, Unitary};

/// A measure of how close a member `G` is to the target `U`. Moduli are taken entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fitness {
    /// 1 / trace |G†U − 1|
    F1,
    /// 1 / sum |G†U − 1|
    F2,
    /// 1 / sum |G − U|
    F3,
    /// |Tr G†U| / 8
    Fidelity,
}

impl Fitness {
    /// The fitness of a member at `distance`, which is the denominator of F1 to F3, or the infidelity.
    pub fn of_distance(self, distance: f64) -> f64 {
        if self == Self::Fidelity { 1.0 - distance } else { 1.0 / distance }
    }
}

/// Whether F1, F2 and F3 see the global phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Phase {
    /// Multiply G by the phase of Tr G†U first
    Aligned,
    /// Compare G as it is
    Exact,
}

/// A target, a fitness and a table of operators, prepared for the evaluators.
#[derive(Clone, Debug)]
pub struct Objective {
    pub(super) target: Matrix,
    pub(super) fitness: Fitness,
    pub(super) phase: Phase,
    table: Table,
    pub(super) for_cpu: Box<cpu::Tables>,
    pub(super) for_gpu: Box<gpu::Tables>,
}

impl Objective {
    /// Scores against `target`. The system decides which operators the digits stand for.
    pub fn new(target: &Unitary, system: &SpinSystem, fitness: Fitness, phase: Phase) -> Self {
        let (target, table) = (*target.matrix(), Table::new(system));
        let (start, goal) = match fitness {
            Fitness::F3 => (Matrix::identity(), target.adjoint()),
            _ => (target, Matrix::identity()),
        };
        let for_cpu = Box::new(cpu::Tables::new(&start, &goal, &table));
        let for_gpu = Box::new(gpu::Tables::new(&start, &goal, &table));
        Self { target, fitness, phase, table, for_cpu, for_gpu }
    }

    pub(crate) fn fitness(&self) -> Fitness {
        self.fitness
    }

    /// The product of exponentials that a member stands for.
    pub fn decode<G: Gene>(&self, member: &[G]) -> Decomposition {
        self.table.decode(member)
    }
}

/// Each column as its eight real parts, then its eight imaginary parts.
pub(super) fn split_columns(m: &Matrix) -> [[f32; 16]; 8] {
    from_fn(|c| from_fn(|lane| if lane < 8 { m[(lane, c)].re } else { m[(lane - 8, c)].im } as f32))
}
