//! Minimising a plan's duration, subject to its meeting the goal.

use super::plan::Plan;
use super::problem::ShorteningProblem;
use super::strategy::PREDICTION_MARGIN;
use super::toggling::TogglingCost;
use crate::numeric::{Bfgs, Termination};
use crate::spin::{Dense, LOOSE_INFIDELITY};
use crate::stop::Stop;

/// An infidelity so far inside the definition of exact that no time is gained from the slack.
const SETTLED: f64 = 1e-14;
/// With a fixed duration, a plan that misses by less than this can be made exact.
const NEARLY_EXACT: f64 = 1e-6;
/// A miss that only rounding leaves.
const CONVERGED: f64 = 1e-24;
/// The first guess for BFGS. One that is too large is corrected faster than one too small.
const INVERSE_CURVATURE: f64 = 16.0;
/// When relaxing ends. A plan that needs more iterations is too slow to be worth it.
const RELAXING: Termination = Termination { iterations: 1200, good_enough: 0.0, stall: 2e-4 };
/// Near the identity, valleys are far narrower, and each iteration gains less.
const RELAXING_NEARLY_LOCAL: Termination = Termination { stall: 2e-5, ..RELAXING };
/// When a step towards the goal ends, and when the last step does, which has no price.
const STEP: Termination = Termination { iterations: 400, good_enough: 0.0, stall: 1e-5 };
const LAST_STEP: Termination = Termination { iterations: 1000, good_enough: CONVERGED, stall: 0.02 };
/// Iterations between two looks at the clock.
const STRIDE: usize = 200;

/// The infidelity to reach, with a little to spare for the rounding of a plan's angles.
pub(super) fn good_enough(problem: &ShorteningProblem) -> f64 {
    (0.9999 * problem.slack()).max(SETTLED)
}

/// A plan being optimised. The curvature that BFGS has learnt carries over from stage to stage.
pub(super) struct Minimiser<'a> {
    problem: &'a ShorteningProblem,
    cost: TogglingCost,
    bfgs: Bfgs,
    pub plan: Plan,
    /// Each plan that [`Self::settle`] passed on its way, with its miss.
    pub waypoints: Vec<(Plan, f64)>,
    stop: Stop<'a>,
}

impl<'a> Minimiser<'a> {
    pub fn new(plan: Plan, problem: &'a ShorteningProblem, echoes: bool, stop: Stop<'a>) -> Self {
        let (cost, point) = TogglingCost::around(&plan, problem, echoes);
        Self { problem, cost, bfgs: Bfgs::new(point, INVERSE_CURVATURE), plan, waypoints: Vec::new(), stop }
    }

    /// Makes [`Self::relax`] head for `gate` and not the target.
    pub fn aim_at(&mut self, gate: &Dense) {
        self.cost.kernel.aim_at(gate);
    }

    /// The work so far, in about nanoseconds.
    pub fn work(&self) -> usize {
        (self.bfgs.evaluations + 10) * (self.cost.kernel.work() + self.bfgs.point.len().pow(2) / 5)
    }

    /// The infidelity after [`Self::relax`] or [`Self::settle`].
    pub fn miss(&self) -> f64 {
        self.cost.miss
    }

    fn descend(&mut self, termination: Termination) {
        for _ in (0..termination.iterations.div_ceil(STRIDE)).take_while(|_| !(self.stop)()) {
            let before = self.bfgs.evaluations;
            self.bfgs.minimise(&mut self.cost, Termination { iterations: STRIDE, ..termination });
            if self.bfgs.evaluations - before < STRIDE {
                break;
            }
        }
        self.plan = self.cost.plan_at(&self.bfgs.point, self.problem);
    }

    /// Minimises `infidelity + price · duration`, and predicts the duration that meets the goal.
    ///
    /// Short of the least time `T`, the infidelity grows as `(T − t)²`. So at the minimum, the
    /// time that is missing is `2 · infidelity / price`.
    pub fn relax(&mut self, price: f64) -> f64 {
        if let Some(seconds) = self.problem.limits.duration_s {
            let good_enough = good_enough(self.problem).max(NEARLY_EXACT);
            self.descend(Termination { good_enough, ..RELAXING_NEARLY_LOCAL });
            return if self.cost.miss <= good_enough { seconds } else { f64::INFINITY };
        }
        self.cost.price = price;
        self.descend(if self.problem.is_nearly_local() { RELAXING_NEARLY_LOCAL } else { RELAXING });
        let (miss, slack) = (self.cost.miss, self.problem.slack());
        let spent = if slack > LOOSE_INFIDELITY { (miss * slack).sqrt() } else { 0.0 };
        self.plan.seconds() + 2.0 * (miss - spent) / price
    }

    /// Makes a relaxed plan meet the goal at the least cost in time, and says whether that worked. It
    /// gives up once the duration is sure to exceed `longest`.
    ///
    /// Lowering the price to zero would make the valley ever narrower. The method of multipliers
    /// instead aims past the target by the last miss, which stands in for most of the price.
    pub fn settle(&mut self, longest: f64) -> bool {
        /// The factor on the price in each step.
        const PRICE_FACTOR: f64 = 0.3;
        let (target, goal) = (self.problem.ideal.target.ends(), good_enough(self.problem));
        if goal > LOOSE_INFIDELITY && self.cost.price > 0.0 {
            return self.use_slack(goal, longest);
        }
        for _ in 0..10 {
            let product = self.cost.kernel.product();
            let infidelity = (&product - target).norm_squared() / (2 * target.ncols()) as f64;
            if infidelity < SETTLED || self.cost.price == 0.0 {
                break;
            }
            // Going on would spend time on the target's rounding.
            if infidelity < goal {
                return true;
            }
            self.waypoints.push((self.plan.clone(), infidelity));
            if self.plan.seconds() > longest * PREDICTION_MARGIN {
                return false;
            }
            let aim = target + (self.cost.kernel.aim() - product).scale(PRICE_FACTOR);
            self.aim_at(&aim);
            self.cost.price *= PRICE_FACTOR;
            self.descend(STEP);
        }
        self.aim_at(target);
        self.cost.price = 0.0;
        self.descend(LAST_STEP);
        self.cost.miss < goal
    }

    /// Takes an exact plan, with no price on time, as near to the target as it will go.
    pub fn polish(&mut self) {
        self.descend(Termination { good_enough: CONVERGED, stall: 0.0, ..RELAXING });
    }

    /// Finds the price at which the miss is just within a loose `goal`. The miss goes as the price squared.
    fn use_slack(&mut self, goal: f64, longest: f64) -> bool {
        /// Within this share of the goal, what is left to gain is a few millionths of the time.
        const CLOSE: f64 = 1e-3;
        /// The largest factor by which the price changes in a step.
        const MOST_STEP: f64 = 3.0;
        let mut best: Option<Plan> = None;
        for step in 0..16 {
            let share = self.cost.miss / goal;
            if share <= 1.0 && best.as_ref().is_none_or(|best| self.plan.seconds() < best.seconds()) {
                best = Some(self.plan.clone());
            }
            if (1.0 - CLOSE..=1.0).contains(&share) || share > 1.0 && self.plan.seconds() > longest {
                break;
            }
            // A miss that no price removes slows the approach, so later steps reach further.
            let power = if share > 1.0 { 0.5 + 0.1 * f64::from(step) } else { 0.5 };
            self.cost.price *= ((1.0 - CLOSE / 2.0) / share).powf(power).clamp(1.0 / MOST_STEP, MOST_STEP);
            self.descend(STEP);
        }
        let Some(best) = best else { return false };
        self.plan = best;
        true
    }
}
