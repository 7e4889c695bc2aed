//! What all cohorts share: the model, and how members are priced and ranked.

use super::tuning::*;
use crate::ideal::solve::descent::{Member, Model, Objective};
use crate::ideal::solve::problem::ShorteningProblem;
use crate::ideal::solve::strategy::MOST_PULSES;
use crate::spin::{Coupling, EXACT, IdealTarget, LOOSE_INFIDELITY};

pub(in super::super) struct Setup {
    /// It has an aim for each order of the outputs. A nearly local target has one order, and then its powers in rising order.
    pub model: Model,
    pub(super) orders: usize,
    /// The model's unit of time, in seconds.
    pub unit_s: f64,
    /// For each aim, the miss that only the couplings can remove.
    entanglements: Vec<f64>,
    /// The miss that may be left, to save time.
    pub slack: f64,
    /// The duration that the user has fixed.
    pub length: Option<f64>,
    /// Whether single-spin rotations meet the goal, so that no time is worth a price.
    pub(super) is_local: bool,
    pub(super) most_layers: usize,
    /// Whether a hardware GPU takes the cohorts. That changes if the GPU fails.
    pub is_wide: bool,
}

impl Setup {
    /// `problems` has one for each order of the outputs, likeliest first. `duration_s` is the user's.
    pub fn new(problems: &[ShorteningProblem], duration_s: Option<f64>) -> Self {
        let ShorteningProblem { ideal, limits, continuation, .. } = &problems[0];
        let is_local = problems.iter().any(|problem| ideal.goal.is_met_by(&problem.local));
        let continuation = if is_local { &[] } else { continuation.as_slice() };
        let problems = if continuation.is_empty() { problems } else { &problems[..1] };
        let targets =
            problems.iter().map(|problem| (problem.ideal.target.ends().clone(), problem.entanglement()));
        let powers = continuation.iter().rev().map(|power| (power.gate.clone(), power.entanglement));
        let (aims, entanglements) = targets.chain(powers).unzip();
        let (spins, unit_s) = (ideal.system.spins(), ideal.system.pace_hz().recip());
        let scaled = |coupling: &Coupling| Coupling { hz: coupling.hz * unit_s, ..*coupling };
        let model = Model {
            spins,
            couplings: ideal.system.couplings().iter().map(scaled).collect(),
            from: if let IdealTarget::State { from, .. } = ideal.target { Some(from) } else { None },
            aims,
        };
        // Shortening can drop pulses from a small plan. A large one must begin within the limit.
        let allowed = limits
            .max_pulses
            .map_or(usize::MAX, |most| (most / spins).max((most / 2).min(MOST_PULSES / spins)));
        Self {
            unit_s,
            orders: problems.len(),
            entanglements,
            slack: Some(problems[0].slack()).filter(|&slack| slack > LOOSE_INFIDELITY).unwrap_or(0.0),
            length: duration_s.map(|seconds| seconds / unit_s),
            is_local,
            most_layers: most_layers(&model).min(allowed.max(2) - 1),
            is_wide: false,
            model,
        }
    }

    /// The index of the order of the outputs that `member` is for.
    pub fn order_of(&self, member: &Member) -> usize {
        (member.objective.aim as usize).min(self.orders - 1)
    }

    /// The powers of a nearly local target that `member` has yet to go through, or that a fresh start has.
    pub fn powers_left(&self, member: Option<&Member>) -> usize {
        let highest = self.model.aims.len() - 1;
        member.map_or(highest, |member| member.objective.aim as usize).saturating_sub(self.orders - 1)
    }

    /// Whether `member` has few enough pulses for shortening to take it.
    pub fn is_small(&self, member: &Member) -> bool {
        (self.model.layers_of(member) + 1) * self.model.spins <= MOST_PULSES
    }

    pub fn usual_population(&self) -> usize {
        usual_population(&self.model)
    }

    /// The layers of a typical start. A pilot finds those of a real one.
    pub fn typical_layers(&self) -> usize {
        start_layers(&self.model, 4 * self.model.spins - 4).min(self.most_layers)
    }

    /// The range of durations that a pilot with `layers` tries. A weak gate may need only the strongest coupling, briefly.
    pub(super) fn pilot_lengths(&self, layers: usize) -> [f64; 2] {
        let strongest = self.model.couplings.iter().fold(1.0, |most, coupling| coupling.hz.abs().max(most));
        let weakest_gate = self.entanglements[self.powers_left(None)..]
            .iter()
            .fold(1.0, |least, &miss| miss.max(1e-10).min(least));
        [weakest_gate.sqrt() / strongest, LONGEST_DELAY * layers as f64]
    }

    /// The objective that holds a member at `length` until it is given a price. If it `is_fixed`, and the user has
    /// fixed a duration, it is held at that for good.
    pub(super) fn held(&self, aim: usize, length: f64, is_fixed: bool) -> Objective {
        let entanglement = self.entanglements[aim];
        let firmness = if self.is_local { 1.0 } else { (entanglement / FAR_FROM_LOCAL).min(1.0) };
        let (length, pull, is_fixed) = match self.length.filter(|_| is_fixed) {
            Some(fixed) => (fixed, FIRM_PULL * firmness / fixed.min(1.0).powi(2), true),
            None => (length, PULL * entanglement / (length * length), false),
        };
        Objective { aim: aim as u32, price: 0.0, pull: pull as f32, length: length as f32, is_fixed }
    }

    /// A copy of `member` that is held at the user's duration, if there is one and it is not held there yet.
    pub(super) fn with_fixed_duration(&self, member: &Member) -> Option<Member> {
        let length = self.length.filter(|_| !member.objective.is_fixed)?;
        Some(Member { objective: self.held(member.objective.aim as usize, length, true), ..member.clone() })
    }

    /// The objective at which a duration of `scale` costs `share` of the entanglement.
    pub(super) fn priced(&self, member: &Member, share: f64, scale: f64) -> Objective {
        let (aim, last) = (member.objective.aim as usize, member.objective.price);
        if member.objective.is_fixed {
            return member.objective;
        }
        let mut price = share * self.entanglements[aim] / scale;
        if last > 0.0 && self.slack > 0.0 && aim < self.orders {
            // The miss goes as the price squared, and a price that leaves less than the slack would waste time.
            let using_slack = f64::from(last) * (self.slack / f64::from(member.score.miss)).sqrt();
            price = price.max(using_slack.min(2.0 * f64::from(last)).min(self.entanglements[aim] / scale));
        }
        Objective { aim: aim as u32, price: price as f32, pull: 0.0, length: scale as f32, is_fixed: false }
    }

    /// The duration in which `member` should meet the goal. It has none if it is in a trap, or has had no price.
    ///
    /// Short of the least time `T`, the miss grows as `(T − t)²`, so the price tells how much time is lacking.
    pub fn predicted(&self, member: &Member) -> Option<f64> {
        let [miss, duration, price] =
            [member.score.miss, member.score.duration, member.objective.price].map(f64::from);
        let entanglement = self.entanglements[member.objective.aim as usize];
        if let Some(length) = self.length.filter(|_| member.objective.is_fixed) {
            // To make a local gate in a given time is to refocus the couplings, which are far from local.
            let far = if entanglement > EXACT { entanglement } else { 1.0 };
            return (miss < self.slack.max(NEARLY_EXACT * far)).then_some(length);
        }
        let miss = (miss - ROUNDING_MISS.min(ROUNDING_SHARE * entanglement)).max(0.0);
        let predicted = duration + LACKING * (miss - (miss * self.slack).sqrt()).max(-self.slack) / price;
        (price > 0.0 && predicted > 0.0 && predicted < MOST_GROWTH * duration).then_some(predicted)
    }

    /// What members are ranked by. Those with no prediction come last, closest first.
    pub(super) fn rank(&self, member: &Member) -> f64 {
        /// This is longer than any duration.
        const NEVER: f64 = 1e30;
        let miss = f64::from(member.score.miss.min(f32::MAX));
        self.predicted(member).filter(|_| !member.objective.is_fixed).unwrap_or(NEVER * (miss + 1e-12))
    }

    /// The indices of the best `count` of `members`, best first.
    pub(super) fn best_of(&self, members: &[Member], count: usize) -> Vec<usize> {
        let mut ranked = Vec::from_iter(members.iter().map(|member| self.rank(member)).zip(0..));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().take(count).map(|(_, index)| index).collect()
    }
}
