//! The last digits of an answer, and round angles for simple answers.
//!
//! "Exact" allows entries that are off by 10⁻⁵, and near the least time an optimiser can stall well short of
//! the precision of `f64`. But NumPy and Qiskit compare entries, to 10⁻⁸, so an answer is first polished.
//!
//! An optimiser leaves 89.99997° where the answer is 90°, and any value at all along a symmetry of
//! the gate. So each angle in turn is pinned to a round value, and the rest are solved for again.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;

use super::kernel::SequenceKernel;
use super::minimise::{Minimiser, good_enough};
use super::plan::Plan;
use super::problem::ShorteningProblem;
use super::strategy;
use crate::ideal::sequence::rotation::{self, Rotation};
use crate::ideal::sequence::{IdealSolution, Sequence, Step, Timeline};
use crate::numeric::{Bfgs, Differentiable, Termination};
use crate::spin::{Axis, Goal};
use crate::stop::Stop;

/// The miss at which no entry of a gate on three spins is off by more than 4 × 10⁻⁹.
pub(super) const POLISHED: f64 = 1e-18;
/// At the least time the problem is singular, so a plan is stretched by each of these shares in turn.
const STRETCHES: [f64; 3] = [0.0, 1e-5, 2e-4];
/// The share of the duration that the digits may cost.
const POLISHING_SLACK: f64 = 1e-3;
/// A longer sequence has no round angles to find.
const MOST_PULSES: usize = 24;
/// The share of the duration that round angles may cost: too little to show in its printed digits.
const ROUNDING_SLACK: f64 = 1e-6;
/// Solving again after a pin converges fast or not at all.
const REFITTING: Termination = Termination { iterations: 300, good_enough: 1e-28, stall: 0.1 };

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    /// A flip angle, a phase or a frame shift.
    Angle,
    /// An offset, as the angle that it would gather over the interval's first length. Only 0 is round.
    Offset,
    /// An amplitude or a length, which no one expects to be round.
    Size,
}

#[derive(Clone, Copy, PartialEq)]
struct Parameter {
    quantity: Quantity,
    /// In radians.
    value: f64,
    is_free: bool,
}

/// What a parameter does to a stage of the kernel. The axis of a turn is as seen from the end of the stage's layer.
enum Effect {
    Turn { spin: usize, axis: Vector3<f64> },
    Length,
    Field { spin: usize, component: usize },
}

/// The infidelity as a function of the numbers that a sequence's steps are written with.
struct StepCost<'a> {
    steps: &'a [Step],
    /// In the order of the steps.
    parameters: Vec<Parameter>,
    /// A parameter's index, a stage's index, and the effect of the one on the other, in the last evaluation.
    effects: Vec<(usize, usize, Effect)>,
    /// `2πJ` for the strongest coupling. A length is the angle that this gathers.
    fastest: f64,
    kernel: SequenceKernel,
}

impl<'a> StepCost<'a> {
    fn new(sequence: &'a Sequence, problem: &ShorteningProblem) -> Self {
        let (steps, fastest) = (sequence.steps(), TAU * problem.strongest_hz());
        let mut parameters = Vec::new();
        let mut add = |quantity, value| parameters.push(Parameter { quantity, value, is_free: true });
        for step in steps {
            match *step {
                Step::Pulse { angle_deg, phase_deg, .. } => {
                    add(Quantity::Angle, angle_deg.to_radians());
                    add(Quantity::Angle, phase_deg.to_radians());
                }
                Step::Frame { angle_deg, .. } => add(Quantity::Angle, angle_deg.to_radians()),
                Step::Delay { .. } | Step::Drive { .. } => add(Quantity::Size, step.seconds() * fastest),
            }
            for field in step.fields() {
                let turn = TAU * step.seconds();
                add(Quantity::Size, field.amplitude_hz * turn);
                add(Quantity::Angle, field.phase_deg.to_radians());
                add(Quantity::Offset, field.offset_hz * turn);
            }
        }
        let intervals = steps.iter().filter(|step| step.seconds() > 0.0).count();
        let kernel = SequenceKernel::new(intervals, &problem.ideal);
        Self { steps, parameters, effects: Vec::new(), fastest, kernel }
    }

    /// The values that are not pinned, which are the optimiser's point.
    fn free(&self) -> Vec<f64> {
        self.parameters.iter().filter(|each| each.is_free).map(|each| each.value).collect()
    }

    fn set_free(&mut self, point: &[f64]) {
        for (parameter, &value) in self.parameters.iter_mut().filter(|each| each.is_free).zip(point) {
            parameter.value = value;
        }
    }

    fn sequence(&self) -> Sequence {
        let mut timeline = Timeline::default();
        let mut values = self.parameters.iter().map(|parameter| parameter.value);
        let mut next = || values.next().unwrap_or(0.0);
        for step in self.steps {
            match *step {
                Step::Pulse { spin, .. } => timeline.rotate(spin - 1, rotation::pulse(next(), next())),
                Step::Frame { spin, .. } => timeline.rotate(spin - 1, rotation::about(Axis::Z, next())),
                Step::Delay { .. } | Step::Drive { .. } => {
                    let (seconds, mut fields) = (next() / self.fastest, step.fields().to_vec());
                    for field in &mut fields {
                        (field.amplitude_hz, field.phase_deg, field.offset_hz) =
                            (next() / (TAU * seconds), next().to_degrees(), next() / (TAU * seconds));
                    }
                    timeline.drive(seconds, fields);
                }
            }
        }
        timeline.finish()
    }

    /// Adds a rotation to a stage's layer. `axes` has each parameter that it depends on, and that parameter's axis.
    fn rotate(&mut self, stage: usize, spin: usize, by: Rotation, axes: &[(usize, Vector3<f64>)]) {
        // The rotation carries along the axes of the earlier rotations in its layer.
        for (_, earlier_stage, effect) in &mut self.effects {
            if let Effect::Turn { spin: earlier_spin, axis } = effect
                && (*earlier_stage, *earlier_spin) == (stage, spin)
            {
                *axis = by * *axis;
            }
        }
        let held = &mut self.kernel.stages[stage].rotations[spin];
        *held = Some(by * held.unwrap_or_default());
        self.effects.extend(axes.iter().map(|&(index, axis)| (index, stage, Effect::Turn { spin, axis })));
    }
}

impl Differentiable for StepCost<'_> {
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.set_free(point);
        self.effects.clear();
        self.kernel.stages.iter_mut().for_each(|stage| stage.rotations = Default::default());
        let values = Vec::from_iter(self.parameters.iter().map(|parameter| parameter.value));
        let (mut stage, mut at, z) = (0, 0, Vector3::z());
        for step in self.steps {
            match *step {
                Step::Pulse { spin, .. } => {
                    let by = rotation::pulse(values[at], values[at + 1]);
                    let (sin, cos) = values[at + 1].sin_cos();
                    let axes = [(at, Vector3::new(cos, sin, 0.0)), (at + 1, z - by * z)];
                    self.rotate(stage, spin - 1, by, &axes);
                    at += 2;
                }
                Step::Frame { spin, .. } => {
                    self.rotate(stage, spin - 1, rotation::about(Axis::Z, values[at]), &[(at, z)]);
                    at += 1;
                }
                Step::Delay { .. } | Step::Drive { .. } => {
                    let seconds = values[at] / self.fastest;
                    self.kernel.stages[stage].exponent.couplings = self.kernel.rates * seconds;
                    self.kernel.stages[stage].driven = !step.fields().is_empty();
                    self.effects.push((at, stage, Effect::Length));
                    at += 1;
                    for spin in step.fields().iter().map(|field| field.spin - 1) {
                        let field = Vector3::new(values[at], 0.0, values[at + 2]);
                        let phase = rotation::about(Axis::Z, values[at + 1]);
                        self.kernel.stages[stage].exponent.fields[spin] = field;
                        self.rotate(stage, spin, phase.inverse(), &[(at + 1, -z)]);
                        self.rotate(stage + 1, spin, phase, &[(at + 1, z)]);
                        self.effects.push((at, stage, Effect::Field { spin, component: 0 }));
                        self.effects.push((at + 2, stage, Effect::Field { spin, component: 2 }));
                        at += 3;
                    }
                    stage += 1;
                }
            }
        }
        let (miss, stages) = (self.kernel.run(), &self.kernel.stages);
        let mut slopes = vec![0.0; values.len()];
        for &(index, stage, ref effect) in &self.effects {
            slopes[index] += match *effect {
                Effect::Turn { spin, axis } => stages[stage].torques[spin].dot(&axis),
                Effect::Length => stages[stage].slope.couplings.dot(&self.kernel.rates) / self.fastest,
                Effect::Field { spin, component } => stages[stage].slope.fields[spin][component],
            };
        }
        let free_slopes = slopes.into_iter().zip(&self.parameters).filter(|(_, parameter)| parameter.is_free);
        gradient.iter_mut().zip(free_slopes).for_each(|(out, (slope, _))| *out = slope);
        miss
    }
}

fn is_polished(solution: &IdealSolution, problem: &ShorteningProblem) -> bool {
    let (made, target) = (problem.made_by(&solution.sequence), problem.ideal.target.ends());
    let overlap = made.dotc(target);
    let miss = (made * (overlap / overlap.norm()) - target).norm_squared() / (2 * target.ncols()) as f64;
    miss < POLISHED
}

/// An exact solution with its entries right to eight digits, if next to no time buys them.
fn polished(solution: &IdealSolution, problem: &ShorteningProblem, stop: Stop) -> Option<IdealSolution> {
    let is_meant_exact = problem.ideal.goal == Goal::Exact && solution.is_exact();
    if !is_meant_exact
        || solution.decomposition.is_some()
        || solution.pulse_count > strategy::MOST_PULSES
        || is_polished(solution, problem)
    {
        return None;
    }
    STRETCHES.into_iter().find_map(|stretch| {
        let mut plan = problem.plan_of(solution);
        plan.stretch(1.0 + stretch);
        let mut minimiser = Minimiser::new(plan, problem, false, stop);
        minimiser.polish();
        let found = problem.measure_plan(&minimiser.plan, &solution.found_by);
        let is_as_good =
            found.duration_s <= solution.duration_s * (1.0 + POLISHING_SLACK) && problem.limits.allow(&found);
        (minimiser.miss() < POLISHED && found.is_exact() && is_as_good).then_some(found)
    })
}

/// The solution with as many round angles as it can have without growing longer.
pub(super) fn cleaned(solution: &IdealSolution, problem: &ShorteningProblem, stop: Stop) -> IdealSolution {
    let solution = &polished(solution, problem, stop).unwrap_or_else(|| solution.clone());
    let mut best = solution.clone();
    if solution.pulse_count > MOST_PULSES
        || solution.decomposition.is_some()
        || solution.duration_s == 0.0
        || !problem.ideal.goal.is_met_by(solution)
    {
        return best;
    }
    // A round angle must not cost the digits that an exact answer has.
    let keeps_digits = problem.ideal.goal == Goal::Exact && is_polished(solution, problem);
    let goal = if keeps_digits { POLISHED } else { good_enough(problem) };
    let mut cost = StepCost::new(&solution.sequence, problem);
    let count = cost.parameters.len();
    // Pins the `chosen` parameters that are within `reach` of a multiple of `unit`, if the rest can make up for it.
    let mut pin = |chosen: std::ops::Range<usize>, unit: f64, reach: f64| {
        let before = cost.parameters.clone();
        for Parameter { quantity, value, is_free } in &mut cost.parameters[chosen] {
            let round = if *quantity == Quantity::Offset { 0.0 } else { (*value / unit).round() * unit };
            if *is_free && *quantity != Quantity::Size && (round - *value).abs() <= reach {
                (*value, *is_free) = (round, false);
            }
        }
        if cost.parameters != before && !stop() {
            let mut bfgs = Bfgs::new(cost.free(), 4.0);
            let miss = bfgs.minimise(&mut cost, REFITTING);
            cost.set_free(&bfgs.point);
            if miss < goal
                && let found = problem.measure_plan(
                    &Plan::of(&cost.sequence(), problem.ideal.system.spins()),
                    &solution.found_by,
                )
                && problem.ideal.goal.is_met_by(&found)
                && found.duration_s <= solution.duration_s * (1.0 + ROUNDING_SLACK)
                && problem.limits.allow(&found)
            {
                best = found;
                return;
            }
        }
        cost.parameters = before;
    };
    // Angles that are all but right angles are pinned together. Then each is tried alone, on ever finer units.
    pin(0..count, PI / 2.0, 1e-3);
    for (unit, reach) in
        [(PI / 2.0, 0.02), (PI / 2.0, PI), (PI / 4.0, 0.02), (PI / 12.0, 0.005), (PI / 16.0, 0.005)]
    {
        (0..count).for_each(|index| pin(index..index + 1, unit, reach));
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::solve::moves::tests::each_random_plan;
    use crate::numeric::gradient_error;

    #[test]
    fn the_gradient_matches_finite_differences() {
        each_random_plan(|plan, problem| {
            let sequence = plan.sequence();
            let mut cost = StepCost::new(&sequence, problem);
            cost.parameters[1].is_free = false;
            let point = cost.free();
            assert!(gradient_error(&mut cost, &point) < 1e-8);
        });
    }
}
