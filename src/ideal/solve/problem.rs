//! What every attempt at shortening shares: the target, the couplings, the limits, and what the target needs of them.

use std::f64::consts::TAU;

use super::continuation::GatePower;
use super::options::Limits;
use super::plan::Plan;
use crate::ideal::IdealProblem;
use crate::ideal::sequence::{IdealSolution, Sequence};
use crate::spin::{Dense, IdealTarget, ThreeSpinSystem};

/// About what the hardest common gates take for each spin, in units of 1/J.
const GENERIC_DURATION: f64 = 0.7;

/// Making one takes an optimisation, so its constructor is in [`super::local`].
#[derive(Clone)]
pub(super) struct ShorteningProblem {
    /// The problem with its outputs in `order`.
    pub ideal: IdealProblem,
    pub order: Option<Vec<usize>>,
    pub limits: Limits,
    /// The system again, if it has three spins. Only those get drives and whole echoes.
    pub three_spins: Option<ThreeSpinSystem>,
    /// The closest sequence that takes no time, which only rotates single spins.
    pub local: IdealSolution,
    /// The gates by which a nearly local target is approached. Any other target has none.
    pub continuation: Vec<GatePower>,
}

impl ShorteningProblem {
    /// The same problem at a fixed duration. Powers are of no use there, since they are followed by shrinking.
    pub fn at_duration(&self, seconds: f64) -> Self {
        let limits = Limits { duration_s: Some(seconds), ..self.limits };
        Self { limits, continuation: Vec::new(), ..self.clone() }
    }

    pub fn measure(&self, sequence: Sequence, found_by: &str) -> IdealSolution {
        IdealSolution {
            output_order: self.order.clone(),
            ..self.ideal.measure(sequence).credited_to(found_by)
        }
    }

    /// Measures `plan`. An optimiser keeps only near a fixed duration, so the plan is first stretched to that.
    pub fn measure_plan(&self, plan: &Plan, found_by: &str) -> IdealSolution {
        let mut plan = plan.clone();
        if let Some(seconds) = self.limits.duration_s.filter(|_| plan.seconds() > 0.0) {
            plan.stretch(seconds / plan.seconds());
        }
        self.measure(plan.sequence(), found_by)
    }

    pub fn plan_of(&self, solution: &IdealSolution) -> Plan {
        Plan::of(&solution.sequence, self.ideal.system.spins())
    }

    /// What `sequence` makes of the states that count.
    pub fn made_by(&self, sequence: &Sequence) -> Dense {
        let mut states = self.ideal.target.starts();
        sequence.apply(&self.ideal.system, states.as_mut_slice());
        states
    }

    pub fn is_gate(&self) -> bool {
        matches!(self.ideal.target, IdealTarget::Gate(_))
    }

    /// The optimisers minimise the miss, which is 1 less the overlap. A state's fidelity is the square of that overlap.
    pub fn miss_at(&self, infidelity: f64) -> f64 {
        if self.is_gate() { infidelity } else { infidelity / (1.0 + (1.0 - infidelity).sqrt()) }
    }

    /// The miss that may be left, to save time.
    pub fn slack(&self) -> f64 {
        self.miss_at(self.ideal.goal.slack())
    }

    /// The miss that only the couplings can remove.
    pub fn entanglement(&self) -> f64 {
        self.miss_at(self.local.infidelity)
    }

    pub fn is_nearly_local(&self) -> bool {
        !self.continuation.is_empty()
    }

    pub fn allows_drives(&self) -> bool {
        self.limits.drive_hz > 0.0 && self.three_spins.is_some()
    }

    /// Whether shortening has starts of a kind that the multistart search lacks.
    pub fn has_special_starts(&self) -> bool {
        self.allows_drives() || self.need_for_echoes() > 0.0 || self.is_nearly_local()
    }

    /// The size of the largest coupling. Where there is none, any unit will do.
    pub fn strongest_hz(&self) -> f64 {
        Some(self.ideal.system.strongest_hz()).filter(|&hz| hz > 0.0).unwrap_or(1.0)
    }

    /// The strongest field for a plan of `seconds`, in radians a second. Even with no limit from
    /// the user, a drive stays weak enough to be no hard pulse in disguise.
    pub fn field_cap(&self, seconds: f64) -> f64 {
        let weak_hz = 10.0 * self.strongest_hz().max(1.0 / seconds);
        TAU * weak_hz.min(self.limits.drive_hz) * (1.0 - 1e-9)
    }

    pub fn generic_seconds(&self) -> f64 {
        GENERIC_DURATION * self.ideal.system.spins() as f64 / self.ideal.system.pace_hz()
    }

    /// The share of fresh starts that should be made of whole echoes: none for like couplings, and most from
    /// a ratio of six, where the strongest coupling makes the infidelity oscillate.
    pub fn need_for_echoes(&self) -> f64 {
        let ratio = self.strongest_hz() / self.ideal.system.pace_hz();
        let may_have_them = self.three_spins.is_some() && self.limits.duration_s.is_none();
        if may_have_them { ((ratio - 1.5) / 5.0).clamp(0.0, 0.7) } else { 0.0 }
    }
}

/// The one of `problems` that has the order of outputs of `solution`.
pub(super) fn problem_of<'a>(
    problems: &'a [ShorteningProblem],
    solution: &IdealSolution,
) -> &'a ShorteningProblem {
    problems.iter().find(|problem| problem.order == solution.output_order).unwrap_or(&problems[0])
}
