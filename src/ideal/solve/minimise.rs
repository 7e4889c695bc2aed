//! Minimising a plan's duration, subject to its meeting the goal.

use super::Problem;
use super::plan::Plan;
use super::strategy::DOUBT;
use super::toggling::Toggling;
use crate::numeric::{Bfgs, Termination};
use crate::spin::{LOOSE, Matrix};
use crate::stop::Stop;

/// An infidelity so far inside the definition of exact that no time is gained from the slack.
const SETTLED: f64 = 1e-14;
/// A miss that only rounding leaves.
const CONVERGED: f64 = 1e-24;
/// The first guess for BFGS. One that is too large is corrected faster than one too small.
const INVERSE_CURVATURE: f64 = 16.0;
/// The gain at which relaxing ends, and the same near the identity, where valleys are far narrower.
const STALL: f64 = 2e-4;
const NARROW_STALL: f64 = 2e-5;
/// The most iterations, and the gain at which they end: in a step towards the goal, and in the last, which has no price.
const STEP: (usize, f64) = (400, 1e-5);
const LAST_STEP: (usize, f64) = (1000, 0.02);
/// The most iterations of relaxing. A plan that needs more is too slow to be worth it.
const RELAXING: usize = 1200;
/// Iterations between two looks at the clock.
const STRIDE: usize = 200;

/// The infidelity to reach, with a little to spare for the rounding of a plan's angles.
pub(super) fn good_enough(problem: &Problem) -> f64 {
    (0.9999 * problem.goal.slack()).max(SETTLED)
}

/// A plan being optimised. The curvature that BFGS has learnt carries over from stage to stage.
pub(super) struct Minimiser<'a> {
    problem: &'a Problem<'a>,
    chart: Toggling,
    bfgs: Bfgs,
    pub plan: Plan,
    /// Each plan that [`Self::settle`] passed on its way, with its miss.
    pub stops: Vec<(Plan, f64)>,
    stop: Stop<'a>,
}

impl<'a> Minimiser<'a> {
    pub fn new(plan: Plan, problem: &'a Problem<'a>, echoes: bool, stop: Stop<'a>) -> Self {
        let (chart, point) = Toggling::around(&plan, problem, echoes);
        Self { problem, chart, bfgs: Bfgs::new(point, INVERSE_CURVATURE), plan, stops: Vec::new(), stop }
    }

    /// Makes [`Self::relax`] head for `gate` and not the target.
    pub fn aim_at(&mut self, gate: &Matrix) {
        self.chart.kernel.aim = gate.into();
    }

    /// In about nanoseconds.
    pub fn work(&self) -> usize {
        (self.bfgs.evaluations + 10) * (self.chart.kernel.work() + self.bfgs.point.len().pow(2) / 5)
    }

    /// The infidelity after [`Self::relax`] or [`Self::settle`].
    pub fn miss(&self) -> f64 {
        self.chart.miss
    }

    fn descend(&mut self, (iterations, stall): (usize, f64), good_enough: f64) {
        for _ in (0..iterations.div_ceil(STRIDE)).take_while(|_| !(self.stop)()) {
            let before = self.bfgs.evaluations;
            self.bfgs.minimise(&mut self.chart, Termination { iterations: STRIDE, good_enough, stall });
            if self.bfgs.evaluations - before < STRIDE {
                break;
            }
        }
        self.plan = self.chart.plan_at(&self.bfgs.point, self.problem);
    }

    /// Minimises `infidelity + price · duration`, and predicts the duration that meets the goal.
    ///
    /// Short of the least time `T`, the infidelity grows as `(T − t)²`. So at the minimum, the
    /// time that is missing is `2 · infidelity / price`.
    pub fn relax(&mut self, price: f64) -> f64 {
        self.chart.price = price;
        self.descend((RELAXING, if self.problem.is_nearly_local() { NARROW_STALL } else { STALL }), 0.0);
        let (miss, tolerance) = (self.chart.miss, self.problem.goal.slack());
        let spent = if tolerance > LOOSE { (miss * tolerance).sqrt() } else { 0.0 };
        self.plan.seconds() + 2.0 * (miss - spent) / price
    }

    /// Makes a relaxed plan meet the goal at the least cost in time, and says whether that worked. It
    /// gives up once the duration is sure to exceed `longest`.
    ///
    /// Lowering the price to zero would make the valley ever narrower. The method of multipliers
    /// instead aims past the target by the last miss, which stands in for most of the price.
    pub fn settle(&mut self, longest: f64) -> bool {
        /// What the price falls to in each step.
        const CHEAPER: f64 = 0.3;
        let (target, goal) = (self.problem.target.matrix(), good_enough(self.problem));
        if goal > LOOSE && self.chart.price > 0.0 {
            return self.spend(goal, longest);
        }
        for _ in 0..10 {
            let product = self.chart.kernel.product();
            let infidelity = (product - target).norm_squared() / 16.0;
            if infidelity < SETTLED || self.chart.price == 0.0 {
                break;
            }
            // Going on would spend time on the target's rounding.
            if infidelity < goal {
                return true;
            }
            self.stops.push((self.plan.clone(), infidelity));
            if self.plan.seconds() > longest * DOUBT {
                return false;
            }
            self.chart.kernel.aim =
                (&(target + (self.chart.kernel.aim.matrix() - product).scale(CHEAPER))).into();
            self.chart.price *= CHEAPER;
            self.descend(STEP, 0.0);
        }
        (self.chart.kernel.aim, self.chart.price) = (target.into(), 0.0);
        self.descend(LAST_STEP, CONVERGED);
        self.chart.miss < goal
    }

    /// Takes an exact plan, with no price on time, as near to the target as it will go.
    pub fn polish(&mut self) {
        self.descend((RELAXING, 0.0), CONVERGED);
    }

    /// Finds the price at which the miss is just within a loose `goal`. It goes as the price squared.
    fn spend(&mut self, goal: f64, longest: f64) -> bool {
        /// Within this share of the goal, what is left to gain is a few millionths of the time.
        const CLOSE: f64 = 1e-3;
        /// The most that the price changes by in a step.
        const LEAP: f64 = 3.0;
        let mut best: Option<Plan> = None;
        for step in 0..16 {
            let share = self.chart.miss / goal;
            if share <= 1.0 && best.as_ref().is_none_or(|best| self.plan.seconds() < best.seconds()) {
                best = Some(self.plan.clone());
            }
            if (1.0 - CLOSE..=1.0).contains(&share) || share > 1.0 && self.plan.seconds() > longest {
                break;
            }
            // A miss that no price removes slows the approach, so later steps reach further.
            let power = if share > 1.0 { 0.5 + 0.1 * f64::from(step) } else { 0.5 };
            self.chart.price *= ((1.0 - CLOSE / 2.0) / share).powf(power).clamp(1.0 / LEAP, LEAP);
            self.descend(STEP, 0.0);
        }
        best.map(|best| self.plan = best).is_some()
    }
}
