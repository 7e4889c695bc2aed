//! An ideal sequence with the figures that its simulation gave.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Decomposition, Operator, Row, Sequence};
use crate::numeric::rounded_sum;
use crate::run::Answer;
use crate::spin::{EXACT, Judged, Score, Scored, ThreeSpinGate, ThreeSpinSystem, infidelity};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IdealSolution {
    /// The time under the couplings.
    pub duration_s: f64,
    /// See [`IdealTarget::infidelity`](crate::spin::IdealTarget::infidelity).
    pub infidelity: f64,
    /// The spin, from 1, on which each of the target's output qubits ends up. The natural order is `None`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output_order: Option<Vec<usize>>,
    #[serde(default)]
    pub pulse_count: usize,
    #[serde(default)]
    pub rf_flip_deg: f64,
    /// The stage that found the solution, in words. No search depends on them.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub found_by: String,
    /// The product of exponentials that the sequence was compiled from, if it was.
    #[serde(default)]
    pub decomposition: Option<Decomposition>,
    pub sequence: Sequence,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub extra: Map<String, Value>,
}

impl IdealSolution {
    /// Simulates `sequence` for a gate on three spins.
    pub fn measure(sequence: Sequence, gate: &ThreeSpinGate, system: &ThreeSpinSystem) -> Self {
        Self::new(infidelity(&sequence.matrix(system), gate.matrix()), sequence)
    }

    /// The solution whose `sequence` has been simulated, and had this `infidelity`.
    pub(in crate::ideal) fn new(infidelity: f64, sequence: Sequence) -> Self {
        Self {
            duration_s: rounded_sum(sequence.duration_s()),
            infidelity,
            output_order: None,
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            found_by: String::new(),
            decomposition: None,
            sequence,
            extra: Map::new(),
        }
    }

    pub fn credited_to(self, stage: impl Into<String>) -> Self {
        Self { found_by: stage.into(), ..self }
    }

    /// Whether the infidelity is [`EXACT`] or less.
    pub fn is_exact(&self) -> bool {
        self.infidelity <= EXACT
    }

    pub fn rows(&self) -> &[Row] {
        self.decomposition.as_ref().map_or(&[], Decomposition::rows)
    }

    /// The entangling operators of its decomposition, each as often as it occurs, in a fixed order.
    pub fn kind(&self) -> Vec<Operator> {
        let operators = self.rows().iter().map(|row| row.operator);
        let mut kind = Vec::from_iter(operators.filter(|operator| operator.weight() > 1));
        kind.sort_unstable();
        kind
    }
}

impl Scored for IdealSolution {
    const MEASURE: &str = "fidelity";

    fn score(&self) -> Score {
        Score { infidelity: self.infidelity, duration_s: self.duration_s }
    }

    fn break_tie(&self, other: &Self) -> Ordering {
        let counts = |solution: &Self| (solution.rows().len(), solution.pulse_count);
        counts(self).cmp(&counts(other)).then(self.rf_flip_deg.total_cmp(&other.rf_flip_deg))
    }
}

impl Answer for Judged<IdealSolution> {
    type Score = Score;

    fn score(&self) -> Score {
        self.solution.score()
    }

    fn meets_goal(&self) -> bool {
        self.goal.is_met_by(&self.solution)
    }

    fn improves_on(&self, earlier: &Score) -> bool {
        self.beats(earlier)
    }
}
