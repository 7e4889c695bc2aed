//! Round angles for simple answers.
//!
//! An optimiser leaves 89.99997° where the answer is 90°, and any value at all along a symmetry of
//! the gate. So each angle in turn is pinned to a round value, and the rest are solved for again.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;

use super::Problem;
use super::kernel::Kernel;
use super::minimise::good_enough;
use super::polish::{POLISHED, is_polished, polished};
use crate::ideal::sequence::rotation::{self, Rotation};
use crate::ideal::sequence::{IdealSolution, Sequence, Step, Timeline};
use crate::numeric::{Bfgs, Cost, Termination};
use crate::spin::{Axis, Goal};
use crate::stop::Stop;

/// A longer sequence has no round angles to find.
const MOST_PULSES: usize = 24;
/// The share of the duration that round angles may cost: too little to show in its printed digits.
const SLACK: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Flip,
    Phase,
    Frame,
    /// An offset, as the angle that it would gather over the interval's first length.
    Offset,
    /// An amplitude or a length, which no one expects to be round.
    Plain,
}

/// The infidelity as a function of the numbers that a sequence is written with.
struct Written<'a> {
    shape: &'a [Step],
    /// Each number, in the order of the steps, and whether it may move.
    numbers: Vec<(Kind, f64, bool)>,
    /// `2πJ` for each pair. A length is the angle that the strongest gathers.
    rates: Vector3<f64>,
    kernel: Kernel,
}

impl<'a> Written<'a> {
    fn new(sequence: &'a Sequence, problem: &Problem) -> Self {
        let rates = TAU * Vector3::from(problem.system.couplings_hz());
        let mut numbers = Vec::new();
        for step in sequence.steps() {
            match *step {
                Step::Pulse { angle_deg, phase_deg, .. } => numbers
                    .extend([(Kind::Flip, angle_deg.to_radians()), (Kind::Phase, phase_deg.to_radians())]),
                Step::Frame { angle_deg, .. } => numbers.push((Kind::Frame, angle_deg.to_radians())),
                Step::Delay { seconds } | Step::Drive { seconds, .. } => {
                    numbers.push((Kind::Plain, seconds * rates.amax()))
                }
            }
            for field in step.fields() {
                let turn = TAU * step.seconds();
                numbers.extend([
                    (Kind::Plain, field.amplitude_hz * turn),
                    (Kind::Phase, field.phase_deg.to_radians()),
                    (Kind::Offset, field.offset_hz * turn),
                ]);
            }
        }
        let intervals = sequence.steps().iter().filter(|step| step.seconds() > 0.0).count();
        let kernel = Kernel::new(intervals, problem.target.matrix().into());
        Self {
            shape: sequence.steps(),
            numbers: numbers.into_iter().map(|(kind, value)| (kind, value, true)).collect(),
            rates,
            kernel,
        }
    }

    fn free(&self) -> Vec<f64> {
        self.numbers.iter().filter(|number| number.2).map(|number| number.1).collect()
    }

    fn set_free(&mut self, point: &[f64]) {
        self.numbers
            .iter_mut()
            .filter(|number| number.2)
            .zip(point)
            .for_each(|(number, &value)| number.1 = value);
    }

    fn sequence(&self) -> Sequence {
        let mut timeline = Timeline::default();
        let mut numbers = self.numbers.iter().map(|number| number.1);
        let mut next = || numbers.next().unwrap_or(0.0);
        for step in self.shape {
            match *step {
                Step::Pulse { spin, .. } => timeline.rotate(spin - 1, rotation::pulse(next(), next())),
                Step::Frame { spin, .. } => timeline.rotate(spin - 1, rotation::about(Axis::Z, next())),
                Step::Delay { .. } | Step::Drive { .. } => {
                    let (seconds, mut fields) = (next() / self.rates.amax(), step.fields().to_vec());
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
}

/// How one number moves the kernel's inputs.
enum Lever {
    /// It turns a spin about this axis, as seen from the end of the stage's layer.
    Turn {
        stage: usize,
        spin: usize,
        axis: Vector3<f64>,
    },
    Length {
        stage: usize,
    },
    Field {
        stage: usize,
        spin: usize,
        component: usize,
    },
}

impl Cost for Written<'_> {
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.set_free(point);
        let mut levers: Vec<(usize, Lever)> = Vec::new();
        let (mut stage, mut at) = (0, 0);
        self.kernel.stages.iter_mut().for_each(|stage| stage.rotations = [None; 3]);
        // Each rotation carries the axes of the earlier ones in its layer along.
        let rotate = |kernel: &mut Kernel,
                      levers: &mut Vec<(usize, Lever)>,
                      stage: usize,
                      spin: usize,
                      by: Rotation,
                      moves: &[(usize, Vector3<f64>)]| {
            for (_, lever) in levers.iter_mut() {
                if let Lever::Turn { stage: s, spin: k, axis } = lever
                    && (*s, *k) == (stage, spin)
                {
                    *axis = by * *axis;
                }
            }
            let held = &mut kernel.stages[stage].rotations[spin];
            *held = Some(by * held.unwrap_or_default());
            levers.extend(moves.iter().map(|&(number, axis)| (number, Lever::Turn { stage, spin, axis })));
        };
        let (kernel, value, z) = (&mut self.kernel, |at: usize| self.numbers[at].1, Vector3::z());
        for step in self.shape {
            match *step {
                Step::Pulse { spin, .. } => {
                    let (by, (sin, cos)) =
                        (rotation::pulse(value(at), value(at + 1)), value(at + 1).sin_cos());
                    rotate(
                        kernel,
                        &mut levers,
                        stage,
                        spin - 1,
                        by,
                        &[(at, Vector3::new(cos, sin, 0.0)), (at + 1, z - by * z)],
                    );
                    at += 2;
                }
                Step::Frame { spin, .. } => {
                    rotate(
                        kernel,
                        &mut levers,
                        stage,
                        spin - 1,
                        rotation::about(Axis::Z, value(at)),
                        &[(at, z)],
                    );
                    at += 1;
                }
                Step::Delay { .. } | Step::Drive { .. } => {
                    kernel.stages[stage].exponent.couplings = self.rates * (value(at) / self.rates.amax());
                    kernel.stages[stage].driven = !step.fields().is_empty();
                    levers.push((at, Lever::Length { stage }));
                    at += 1;
                    for spin in step.fields().iter().map(|field| field.spin - 1) {
                        let phase = rotation::about(Axis::Z, value(at + 1));
                        kernel.stages[stage].exponent.fields[spin] =
                            Vector3::new(value(at), 0.0, value(at + 2));
                        rotate(kernel, &mut levers, stage, spin, phase.inverse(), &[(at + 1, -z)]);
                        rotate(kernel, &mut levers, stage + 1, spin, phase, &[(at + 1, z)]);
                        levers.extend(
                            [0, 2].map(|component| (at + component, Lever::Field { stage, spin, component })),
                        );
                        at += 3;
                    }
                    stage += 1;
                }
            }
        }
        let (miss, stages) = (self.kernel.run(), &self.kernel.stages);
        let mut slopes = vec![0.0; self.numbers.len()];
        for (number, lever) in levers {
            slopes[number] += match lever {
                Lever::Turn { stage, spin, axis } => stages[stage].torques[spin].dot(&axis),
                Lever::Length { stage } => stages[stage].slope.couplings.dot(&self.rates) / self.rates.amax(),
                Lever::Field { stage, spin, component } => stages[stage].slope.fields[spin][component],
            };
        }
        gradient
            .iter_mut()
            .zip(self.numbers.iter().zip(slopes).filter(|(number, _)| number.2))
            .for_each(|(out, (_, slope))| *out = slope);
        miss
    }
}

/// The solution with as many round angles as it can have without growing longer.
pub(crate) fn cleaned(solution: &IdealSolution, problem: &Problem, stop: Stop) -> IdealSolution {
    let solution = &polished(solution, problem, stop).unwrap_or_else(|| solution.clone());
    let mut best = solution.clone();
    if solution.pulse_count > MOST_PULSES
        || solution.decomposition.is_some()
        || solution.duration_s == 0.0
        || !problem.goal.is_met_by(solution)
    {
        return best;
    }
    // A round angle must not cost the digits that an exact answer has.
    let keeps_digits = problem.goal == Goal::Exact && is_polished(solution, problem);
    let goal = if keeps_digits { POLISHED } else { good_enough(problem) };
    let mut written = Written::new(&solution.sequence, problem);
    // Pins the chosen numbers that are within `reach` of a multiple of `unit`, if the rest can make up for it.
    let mut pin = |written: &mut Written, chosen: std::ops::Range<usize>, unit: f64, reach: f64| {
        let before = written.numbers.clone();
        for (kind, value, free) in &mut written.numbers[chosen] {
            let round = if *kind == Kind::Offset { 0.0 } else { (*value / unit).round() * unit };
            if *free && *kind != Kind::Plain && (round - *value).abs() <= reach {
                (*value, *free) = (round, false);
            }
        }
        if written.numbers == before || stop() {
            written.numbers = before;
            return;
        }
        let mut bfgs = Bfgs::new(written.free(), 4.0);
        let miss = bfgs.minimise(written, Termination { iterations: 300, good_enough: 1e-28, stall: 0.1 });
        written.set_free(&bfgs.point);
        let found =
            (miss < goal).then(|| IdealSolution::measure(written.sequence(), problem.target, problem.system));
        let no_worse = |found: &IdealSolution| {
            problem.goal.is_met_by(found)
                && found.duration_s <= solution.duration_s * (1.0 + SLACK)
                && problem.limits.allow(found)
        };
        match found.filter(no_worse) {
            Some(found) => best = found.credited_to(&solution.found_by),
            None => written.numbers = before,
        }
    };
    let count = written.numbers.len();
    pin(&mut written, 0..count, PI / 2.0, 1e-3);
    for (unit, reach) in
        [(PI / 2.0, 0.02), (PI / 2.0, PI), (PI / 4.0, 0.02), (PI / 12.0, 0.005), (PI / 16.0, 0.005)]
    {
        (0..count).for_each(|number| pin(&mut written, number..number + 1, unit, reach));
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
            let mut written = Written::new(&sequence, problem);
            written.numbers[1].2 = false;
            let point = written.free();
            assert!(gradient_error(&mut written, &point) < 1e-8);
        });
    }
}
