//! One type for the solutions of both wings.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{Sequence, SpinSystem, Step, Unitary};
use crate::error::Result;
use crate::files::record::{AnyRecord, Results, Stated, either_wing};
use crate::ideal::sequence::{Compiler, Decomposition, IdealSolution};
use crate::shaped::{PulseFigures, ShapedSolution};
use crate::spin::{EXACT, Goal, Judged};

/// A pulse sequence for a target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The time under the couplings.
    pub duration_s: f64,
    /// For a gate `U` on n spins, `1 − |Tr G†U| / 2ⁿ`, with `G` the propagator of the sequence. Other tasks have their own.
    pub infidelity: f64,
    /// The spin, from 1, on which each of the target's output qubits ends up, unless that is its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output_order: Option<Vec<usize>>,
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
    /// Of a pseudo-pure state of one pulse: the true mean infidelity, in which those coherences count too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub infidelity_with_coherences: Option<f64>,
    /// Of shaped pulses on a system that has T2: the mean infidelity with relaxation. No goal is for this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relaxed_infidelity: Option<f64>,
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
    from_segments: bool,
    /// The product of exponentials that the sequence was compiled from, if it was.
    #[serde(default)]
    pub decomposition: Option<Decomposition>,
    /// In an [experiment](crate::Experiment): those of each pulse of the sequence, and then of each readout. The other
    /// figures are then of the state at the end.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pulse_figures: Vec<PulseFigures>,
    /// The steps.
    pub sequence: Sequence,
    /// In an experiment: a shape for each spin that it reads. Each follows the sequence in a scan of its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readout_shapes: Vec<Step>,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    extra: Map<String, Value>,
}

impl Solution {
    /// Compiles `decomposition` to pulses for `system`, and simulates them against `target`.
    ///
    /// # Errors
    /// If a row entangles an uncoupled spin, or its angle is not a number of sensible size.
    pub fn compile(decomposition: Decomposition, target: &Unitary, system: &SpinSystem) -> Result<Self> {
        decomposition.check()?;
        Ok(Compiler::new(&system.0).solution(decomposition, &target.gate)?.released(target.goal))
    }

    /// Whether the infidelity is [`EXACT`] or less.
    pub fn is_exact(&self) -> bool {
        self.infidelity <= EXACT
    }

    /// Whether it reaches [`Self::fidelity_goal`], or is exact. In an experiment, each pulse must reach its own goal.
    pub fn meets_goal(&self) -> bool {
        if !self.pulse_figures.is_empty() {
            return self.pulse_figures.iter().all(PulseFigures::meets_goal);
        }
        self.mean_infidelity.unwrap_or(self.infidelity) <= self.goal().tolerance()
    }

    fn goal(&self) -> Goal {
        Goal::Exact.unless_asked(self.fidelity_goal)
    }

    pub(super) fn all_of(results: &Results) -> Vec<Self> {
        let mut all = Vec::new();
        for any in results.records() {
            either_wing!(any, record => for solution in &record.solutions {
                all.push(solution.released(record.problem.goal));
            });
        }
        all
    }

    /// A record with this solution alone. Its goal counts as asked for, unless it is that of the `target`.
    pub(super) fn record(&self, stated: &Stated, target: Goal) -> Result<AnyRecord> {
        stated.record_of(
            json!(self),
            if target.fidelity() == self.fidelity_goal { target } else { self.goal() },
        )
    }

    /// The pulse, if it is a shaped one.
    pub(super) fn shaped(&self) -> Option<Judged<ShapedSolution>> {
        let solution = ShapedSolution::deserialize(json!(self)).ok()?;
        let has_shapes = solution.sequence.shapes().next().is_some();
        has_shapes.then(|| Judged { solution, goal: self.goal() })
    }

    /// What is left of it on a system that cannot play it.
    pub(super) fn unplayable(&self) -> Self {
        Self {
            infidelity: 1.0,
            mean_infidelity: None,
            worst_infidelity: None,
            infidelity_with_coherences: None,
            relaxed_infidelity: None,
            pulse_figures: Vec::new(),
            ..self.clone()
        }
    }
}

/// A solution of one wing.
pub(super) trait Release {
    fn released(&self, goal: Goal) -> Solution;
}

impl Release for IdealSolution {
    fn released(&self, goal: Goal) -> Solution {
        Solution {
            duration_s: self.duration_s,
            infidelity: self.infidelity,
            output_order: self.output_order.clone(),
            mean_infidelity: None,
            worst_infidelity: None,
            standard_error: None,
            zero_quantum: None,
            infidelity_with_coherences: None,
            relaxed_infidelity: None,
            fidelity_goal: goal.fidelity(),
            pulse_count: self.pulse_count,
            rf_flip_deg: self.rf_flip_deg,
            found_by: self.found_by.clone(),
            from_segments: false,
            decomposition: self.decomposition.clone(),
            pulse_figures: Vec::new(),
            sequence: Sequence::of_ideal(&self.sequence),
            readout_shapes: Vec::new(),
            extra: self.extra.clone(),
        }
    }
}

impl Release for ShapedSolution {
    fn released(&self, goal: Goal) -> Solution {
        Solution {
            duration_s: self.duration_s,
            infidelity: self.infidelity,
            output_order: None,
            mean_infidelity: self.mean_infidelity,
            worst_infidelity: self.worst_infidelity,
            standard_error: self.standard_error,
            zero_quantum: self.zero_quantum,
            infidelity_with_coherences: self.infidelity_with_coherences,
            relaxed_infidelity: self.relaxed_infidelity,
            fidelity_goal: goal.fidelity(),
            pulse_count: self.pulse_count,
            rf_flip_deg: self.rf_flip_deg,
            found_by: self.origin.clone().map(String::from).unwrap_or_default(),
            from_segments: self.from_segments,
            decomposition: None,
            pulse_figures: self.pulse_figures.clone(),
            sequence: Sequence::of_shaped(&self.sequence),
            readout_shapes: Sequence::of_shaped(&self.readout_shapes).steps().into(),
            extra: self.extra.clone(),
        }
    }
}
