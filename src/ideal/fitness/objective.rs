//! What members are scored against.

use serde::{Deserialize, Serialize};

use super::tables::ObjectiveTables;
use crate::ideal::genome::{Gene, OperatorTable, operator_table};
use crate::ideal::sequence::{Decomposition, Row};
use crate::spin::{Matrix, ThreeSpinGate, ThreeSpinSystem};

/// A measure of how close a member `G` is to the target `U`. Moduli are taken entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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

    /// The name as options and files spell it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::F1 => "f1",
            Self::F2 => "f2",
            Self::F3 => "f3",
            Self::Fidelity => "fidelity",
        }
    }
}

/// Whether F1, F2 and F3 see the global phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Phase {
    /// Multiply G by the phase of Tr G†U first
    #[default]
    Aligned,
    /// Compare G as it is
    Exact,
}

/// A target, a fitness and a table of operators, prepared for the evaluators.
#[derive(Clone, Debug)]
pub struct Objective {
    pub(super) target: Matrix,
    pub(crate) fitness: Fitness,
    pub(super) phase: Phase,
    pub(super) table: OperatorTable,
    pub(super) tables: Box<ObjectiveTables>,
}

impl Objective {
    /// The objective of making `gate`. The system decides which operators the digits stand for.
    pub(crate) fn of(gate: &ThreeSpinGate, system: &ThreeSpinSystem, fitness: Fitness, phase: Phase) -> Self {
        let (target, table) = (*gate.matrix(), operator_table(system));
        let (start, goal) = match fitness {
            Fitness::F3 => (Matrix::identity(), target.adjoint()),
            _ => (target, Matrix::identity()),
        };
        Self { target, fitness, phase, tables: Box::new(ObjectiveTables::new(&start, &goal, &table)), table }
    }

    /// The product of exponentials that a member stands for.
    pub fn decode<G: Gene>(&self, member: &[G]) -> Decomposition {
        let row = |gene: &G| Row::new(self.table[usize::from(gene.code())], gene.degrees());
        // A member's first row is its leftmost factor, so time order is the reverse.
        Decomposition::new(member.iter().rev().map(row).collect())
    }
}
