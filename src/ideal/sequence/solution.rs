//! A pulse sequence with the figures that its simulation gave.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::{Compiler, Sequence};
use super::{Decomposition, Operator, Row};
use crate::error::Result;
use crate::run::Answer;
use crate::shaped::waveform::Figures;
use crate::spin::Score;
use crate::spin::{EXACT, SpinSystem, Unitary, infidelity};

/// A pulse sequence for a target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The time under the couplings.
    pub duration_s: f64,
    /// For a gate `U` on n spins, `1 − |Tr G†U| / 2ⁿ`, with `G` the propagator of the sequence. Other tasks have their own.
    pub infidelity: f64,
    /// Of a shaped pulse, over the system's ensemble. Its goal is for this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_infidelity: Option<f64>,
    /// Of a shaped pulse, in the ensemble's worst member.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_infidelity: Option<f64>,
    /// Of the mean infidelity, where the figures come from random states: for a gate on seven spins or more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
    /// Of a pseudo-pure state: the norm of the coherences that a field gradient leaves, over that of the state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zero_quantum: Option<f64>,
    /// The fidelity that was asked for, or that a rounded target can vouch for. Without one it is to be exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fidelity_goal: Option<f64>,
    /// See [`Sequence::pulse_count`].
    #[serde(default)]
    pub pulse_count: usize,
    /// See [`Sequence::rf_flip_deg`].
    #[serde(default)]
    pub rf_flip_deg: f64,
    /// The stage that found it, in words.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub found_by: String,
    /// Whether it was imported from segments of several widths, which its exports then keep.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) from_segments: bool,
    /// The product of exponentials that the sequence was compiled from, if it was.
    #[serde(default)]
    pub decomposition: Option<Decomposition>,
    /// The steps.
    pub sequence: Sequence,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub(crate) extra: serde_json::Map<String, serde_json::Value>,
}

impl Solution {
    /// The `found_by` of a pulse that was read from a spectrometer's files.
    pub(crate) const IMPORTED: &str = "import";

    /// Compiles `decomposition` to pulses for `system`, and simulates them against `target`.
    ///
    /// # Errors
    /// If a row entangles an uncoupled spin, or its angle is not a number of sensible size.
    pub fn compile(decomposition: Decomposition, target: &Unitary, system: &SpinSystem) -> Result<Self> {
        decomposition.check()?;
        Compiler::new(system).solution(decomposition, target)
    }

    /// Simulates ideal steps. Every figure that the crate reports for such comes from here.
    pub(crate) fn measure(sequence: Sequence, target: &Unitary, system: &SpinSystem) -> Self {
        let infidelity = infidelity(&sequence.matrix(system), target.matrix());
        Self::new(sequence, infidelity, target.fidelity_goal())
    }

    /// A shaped pulse, with the `figures` that its simulation gave.
    pub(crate) fn of_shape(sequence: Sequence, figures: Figures, fidelity_goal: Option<f64>) -> Self {
        Self {
            mean_infidelity: Some(figures.mean),
            worst_infidelity: Some(figures.worst),
            standard_error: figures.standard_error,
            zero_quantum: figures.zero_quantum,
            ..Self::new(sequence, figures.nominal, fidelity_goal)
        }
    }

    pub(crate) fn new(sequence: Sequence, infidelity: f64, fidelity_goal: Option<f64>) -> Self {
        // Past thirteen digits, equal durations would be ranked by the order of their sums.
        let duration_s = sequence.duration_s();
        Self {
            duration_s: format!("{duration_s:.12e}").parse().unwrap_or(duration_s),
            infidelity,
            mean_infidelity: None,
            worst_infidelity: None,
            standard_error: None,
            zero_quantum: None,
            fidelity_goal,
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            found_by: String::new(),
            from_segments: false,
            decomposition: None,
            sequence,
            extra: serde_json::Map::new(),
        }
    }

    /// These ideal steps with their figures from a fresh simulation, whatever their file claimed.
    pub(crate) fn remeasured(&self, target: &Unitary, system: &SpinSystem) -> Self {
        self.with_figures_of(Self::measure(self.sequence.clone(), target, system))
    }

    /// Keeps what no simulation tells.
    pub(super) fn with_figures_of(&self, measured: Self) -> Self {
        let (found_by, decomposition) = (self.found_by.clone(), self.decomposition.clone());
        Self {
            fidelity_goal: self.fidelity_goal,
            found_by,
            from_segments: self.from_segments,
            decomposition,
            extra: self.extra.clone(),
            ..measured
        }
    }

    pub(crate) fn credited_to(self, stage: impl Into<String>) -> Self {
        Self { found_by: stage.into(), ..self }
    }

    /// Whether the infidelity is [`EXACT`] or less.
    pub fn is_exact(&self) -> bool {
        self.infidelity <= EXACT
    }

    /// Whether it reaches [`Self::fidelity_goal`], or is exact.
    pub fn meets_goal(&self) -> bool {
        self.error() <= self.tolerance()
    }

    /// Whether it is the silence that a search for a shaped pulse begins with, and so no answer at all.
    pub(crate) fn is_empty_miss(&self) -> bool {
        self.sequence.is_shaped() && self.rf_flip_deg == 0.0 && !self.meets_goal()
    }

    /// The infidelity that it is judged by.
    pub(crate) fn error(&self) -> f64 {
        self.mean_infidelity.unwrap_or(self.infidelity)
    }

    /// The infidelities over the ensemble. An ideal sequence has only one.
    pub(crate) fn mean_and_worst(&self) -> [f64; 2] {
        [self.error(), self.worst_infidelity.unwrap_or(self.error())]
    }

    /// The largest infidelity that meets the goal.
    pub(crate) fn tolerance(&self) -> f64 {
        (1.0 - self.fidelity_goal.unwrap_or(1.0)).max(EXACT)
    }

    pub(crate) fn rows(&self) -> &[Row] {
        self.decomposition.as_ref().map_or(&[], Decomposition::rows)
    }

    /// The entangling operators of its decomposition, each as often as it occurs, in a fixed order.
    pub(crate) fn kind(&self) -> Vec<Operator> {
        let mut kind = Vec::from_iter(
            self.rows().iter().map(|row| row.operator).filter(|operator| operator.weight() > 1),
        );
        kind.sort_unstable();
        kind
    }

    /// Those that meet the goal come first, shortest first; then the others, closest first.
    pub(crate) fn rank(&self, other: &Self) -> Ordering {
        let miss = |s: &Self| if s.meets_goal() { 0.0 } else { s.error() };
        (miss(self).total_cmp(&miss(other)))
            .then(self.duration_s.total_cmp(&other.duration_s))
            .then(self.mean_infidelity.partial_cmp(&other.mean_infidelity).unwrap_or(Ordering::Equal))
            .then(self.rows().len().cmp(&other.rows().len()))
            .then(self.pulse_count.cmp(&other.pulse_count))
            .then(self.rf_flip_deg.total_cmp(&other.rf_flip_deg))
    }
}

impl Answer for Solution {
    type Score = Score;

    fn score(&self) -> Score {
        Score { infidelity: self.error(), duration_s: self.duration_s }
    }

    fn meets_goal(&self) -> bool {
        self.meets_goal()
    }

    fn improves_on(&self, earlier: &Score) -> bool {
        match earlier.infidelity <= self.tolerance() {
            // A shaped pulse of a given length can only become more faithful.
            true if self.mean_infidelity.is_some() && self.duration_s == earlier.duration_s => {
                self.error() < earlier.infidelity
            }
            true => self.meets_goal() && self.duration_s < earlier.duration_s * (1.0 - super::SAME_DURATION),
            false => self.meets_goal() || self.error() < earlier.infidelity * 0.999,
        }
    }
}
