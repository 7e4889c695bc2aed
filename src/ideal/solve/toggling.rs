//! Coordinates for shortening: each spin's orientation in each interval.
//!
//! Changing one pulse turns everything after it, and so the valleys of a sequence written as
//! pulses are curved. In the toggling frame a variable moves one interval alone, and the pulses
//! are the differences between neighbours.
//!
//! With couplings far apart, a delay long enough for the weak one winds the strong one round many times, and the
//! infidelity oscillates too fast to follow. An interval may then be a whole echo, which has a free angle for each
//! pair, so the infidelity is smooth again. The echo's π pulses are put in afterwards.

use std::f64::consts::TAU;

use nalgebra::{Quaternion, Vector3};

use super::kernel::{ByCoupling, SequenceKernel};
use super::plan::{Interval, Kick, Kicks, Plan};
use super::problem::ShorteningProblem;
use crate::ideal::sequence::rotation::{self, Rotation};
use crate::ideal::sequence::{Echo, Timeline};
use crate::numeric::Differentiable;
use crate::spin::{Axis, MOST_IDEAL_SPINS, Pair, ThreeSpinSystem};

/// One spin in one stage.
#[derive(Clone, Copy, Default)]
struct SpinFrame {
    /// With a pulse, the orientation halfway through the interval when the variables are 0. Without, the z rotation.
    base: Rotation,
    pulsed: bool,
    /// Whether a rotation about z matters here, rather than passing through to the next stage.
    phased: bool,
    driven: bool,
    /// From the last evaluation: the layer's rotation, the field's rotation in half the interval, and the field.
    kick: Rotation,
    half: Rotation,
    field: Vector3<f64>,
}

impl SpinFrame {
    fn variables(&self) -> usize {
        2 * usize::from(self.pulsed) + usize::from(self.phased) + 2 * usize::from(self.driven)
    }
}

/// The scales that make an interval's variables about as stiff as an angle.
#[derive(Clone, Copy)]
struct Scales {
    /// The length is `(root_seconds · variable)²`, which cannot turn negative.
    root_seconds: f64,
    /// Radians a second of field for a unit of its variables.
    field: f64,
}

/// A fixed duration costs this many times half the square of the angle by which the strongest coupling misses it.
const PULL: f64 = 1.0;

/// `miss + price · duration`, over the variables of a plan's shape. A fixed duration adds a penalty for leaving it.
pub(super) struct TogglingCost {
    pub kernel: SequenceKernel,
    /// What a second costs, in units of infidelity.
    pub price: f64,
    /// The miss of the last evaluation.
    pub miss: f64,
    frames: Vec<Vec<SpinFrame>>,
    scales: Vec<Scales>,
    /// Each interval's seconds in the last evaluation, and 0 for the last stage.
    lengths: Vec<f64>,
    /// The fixed duration, and the curvature of the penalty, which is 0 where there is none.
    length_s: f64,
    pull: f64,
    /// The strongest transverse field, in radians a second.
    cap: f64,
    /// Whether each interval is a whole echo, with an angle of its own for each pair.
    echoes: bool,
}

impl TogglingCost {
    /// The cost in coordinates around `plan`, and the point that is the plan. With `echoes`, it must have no drives.
    pub fn around(plan: &Plan, problem: &ShorteningProblem, echoes: bool) -> (Self, Vec<f64>) {
        let (count, cap) = (plan.intervals.len(), problem.field_cap(plan.seconds()));
        let (mut point, mut frames, mut scales) = (Vec::new(), Vec::new(), Vec::new());
        let mut orientations = [Rotation::identity(); MOST_IDEAL_SPINS];
        let mut kernel = SequenceKernel::new(count, &problem.ideal);
        let (rates, fastest) = (kernel.rates, TAU * problem.strongest_hz());
        for (index, kicks) in plan.layers.iter().enumerate() {
            let interval = plan.intervals.get(index).copied().unwrap_or_default();
            let typical =
                interval.seconds.max(plan.seconds() / (2 * count.max(1)) as f64).max(1e-9 / fastest);
            let root_seconds = 1.0 / (fastest * typical.sqrt());
            let scale = Scales { root_seconds, field: (2.0 / typical).min(cap) };
            if index < count && echoes {
                point.extend((rates * interval.seconds).iter().take(3).map(|&angle| rotation::wrap(angle)));
            } else if index < count {
                point.push(interval.seconds.sqrt() / scale.root_seconds);
            }
            frames.push(Vec::from_iter((0..plan.spins).map(|spin| {
                let (kick, half, field) = (kicks[spin], interval.nutation(spin, 0.5), interval.fields[spin]);
                let halfway = half * kick.rotation * orientations[spin];
                orientations[spin] = half * halfway;
                let base = if kick.pulsed { halfway } else { kick.rotation };
                let (pulsed, driven) = (kick.pulsed, field.is_some());
                let phased = driven || index == count;
                if let Some(field) = field {
                    // At the cap the amplitude's slope vanishes, so start just inside it.
                    let angle = (field.x / cap).clamp(-0.999_999, 0.999_999).asin();
                    point.extend([angle * cap / scale.field, field.z / scale.field]);
                }
                point.resize(point.len() + 2 * usize::from(pulsed) + usize::from(phased), 0.0);
                SpinFrame { base, pulsed, phased, driven, ..SpinFrame::default() }
            })));
            scales.push(scale);
            kernel.stages[index].driven = !interval.is_delay();
        }
        let lengths = vec![0.0; count + 1];
        let (length_s, pull) =
            problem.limits.duration_s.map_or((0.0, 0.0), |seconds| (seconds, PULL * fastest * fastest));
        (Self { kernel, price: 0.0, miss: 1.0, frames, scales, lengths, length_s, pull, cap, echoes }, point)
    }

    /// The plan at `point`, which is evaluated on the way. Echoes become delays and π pulses.
    pub fn plan_at(&mut self, point: &[f64], problem: &ShorteningProblem) -> Plan {
        self.evaluate(point, &mut vec![0.0; point.len()]);
        let mut plan = Plan { spins: self.frames[0].len(), layers: Vec::new(), intervals: Vec::new() };
        for (frames, &seconds) in self.frames.iter().zip(&self.lengths) {
            let (mut kicks, mut interval) = (Kicks::default(), Interval { seconds, ..Interval::default() });
            for (spin, frame) in frames.iter().enumerate() {
                kicks[spin] = Kick { rotation: frame.kick, pulsed: frame.pulsed };
                interval.fields[spin] = frame.driven.then_some(frame.field);
            }
            plan.layers.push(kicks);
            plan.intervals.push(interval);
        }
        // The last stage has no interval.
        plan.intervals.pop();
        let angles = self.kernel.stages.iter().map(|stage| stage.exponent.couplings);
        match problem.three_spins.as_ref().filter(|_| self.echoes) {
            Some(system) => spell_out(&plan, angles, system),
            None => plan,
        }
    }

    fn timing_variables(&self, stage: usize) -> usize {
        let each = if self.echoes { 3 } else { 1 };
        if stage + 1 == self.frames.len() { 0 } else { each }
    }

    /// Sets the kernel's inputs from `point`. Each stage has its timing variables, and then each spin's field and frame.
    fn set_point(&mut self, mut point: &[f64]) {
        let mut leaving = [Rotation::identity(); MOST_IDEAL_SPINS];
        let rates = self.kernel.rates;
        for index in 0..self.frames.len() {
            let (timing, scale) = (take(&mut point, self.timing_variables(index)), self.scales[index]);
            let stage = &mut self.kernel.stages[index];
            (self.lengths[index], stage.exponent.couplings) = match *timing {
                [root] => {
                    let seconds = (scale.root_seconds * root).powi(2);
                    (seconds, rates * seconds)
                }
                [_, _, _] => {
                    let angles = ByCoupling::from_fn(|k, _| if rates[k] == 0.0 { 0.0 } else { timing[k] });
                    (smooth_echo(&angles, &rates).0, angles)
                }
                _ => (0.0, ByCoupling::zeros()),
            };
            for (spin, frame) in self.frames[index].iter_mut().enumerate() {
                let mut variables = take(&mut point, frame.variables());
                if let [x, z] = *take(&mut variables, 2 * usize::from(frame.driven)) {
                    frame.field =
                        Vector3::new(self.cap * (x * scale.field / self.cap).sin(), 0.0, z * scale.field);
                    stage.exponent.fields[spin] = frame.field * self.lengths[index];
                    frame.half = Rotation::new(stage.exponent.fields[spin] / 2.0);
                }
                let halfway = if frame.pulsed {
                    let halfway = stereographic(padded(variables)) * frame.base;
                    let entering = if frame.driven { frame.half.inverse() * halfway } else { halfway };
                    frame.kick = entering * leaving[spin].inverse();
                    halfway
                } else {
                    frame.kick =
                        variables.first().map_or(frame.base, |&z| rotation::about(Axis::Z, z) * frame.base);
                    frame.half * frame.kick * leaving[spin]
                };
                leaving[spin] = if frame.driven { frame.half * halfway } else { halfway };
                stage.rotations[spin] = (frame.pulsed || frame.kick.k != 0.0).then_some(frame.kick);
            }
        }
    }

    /// The chain rule, backwards through [`Self::set_point`]. Gradients with respect to rotations are torques.
    fn pull_back(&self, point: &[f64], price: f64, gradient: &mut [f64]) {
        let (mut on_leaving, rates) = ([Vector3::zeros(); MOST_IDEAL_SPINS], &self.kernel.rates);
        let mut end = point.len();
        for (index, stage) in self.kernel.stages.iter().enumerate().rev() {
            let (seconds, scale) = (self.lengths[index], self.scales[index]);
            let mut per_second = price + stage.slope.couplings.dot(rates);
            for (spin, frame) in self.frames[index].iter().enumerate().rev() {
                let span = end - frame.variables()..end;
                end = span.start;
                let (field_at, frame_at) = point[span.clone()].split_at(2 * usize::from(frame.driven));
                let (field_slopes, frame_slopes) = gradient[span].split_at_mut(field_at.len());
                let (torque, leaving) = (stage.torques[spin], on_leaving[spin]);
                let on_halfway = if frame.driven { frame.half.inverse() * leaving } else { leaving };
                let on_half = if frame.pulsed {
                    let on_entering = if frame.driven { frame.half * torque } else { torque };
                    let slopes = stereographic_slopes(padded(frame_at), on_halfway + on_entering);
                    frame_slopes.iter_mut().zip(&slopes).for_each(|(slope, value)| *slope = *value);
                    on_leaving[spin] = -(frame.kick.inverse() * torque);
                    leaving - on_entering
                } else {
                    let on_entering = frame.half.inverse() * on_halfway;
                    frame_slopes.fill(torque.z + on_entering.z);
                    on_leaving[spin] = frame.kick.inverse() * on_entering;
                    leaving + on_halfway
                };
                if let ([x_slope, z_slope], [x, _]) = (field_slopes, field_at) {
                    let on_angles = stage.slope.fields[spin]
                        + rotation_vector_slopes(frame.field * (seconds / 2.0), on_half) / 2.0;
                    *x_slope = on_angles.x * seconds * scale.field * (x * scale.field / self.cap).cos();
                    *z_slope = on_angles.z * seconds * scale.field;
                    per_second += on_angles.dot(&frame.field);
                }
            }
            let span = end - self.timing_variables(index)..end;
            end = span.start;
            match &mut gradient[span] {
                [slope] => *slope = per_second * 2.0 * scale.root_seconds.powi(2) * point[end],
                slopes => {
                    let timing = smooth_echo(&stage.exponent.couplings, rates).1;
                    for (k, slope) in slopes.iter_mut().enumerate() {
                        let total = stage.slope.couplings[k] + price * timing[k];
                        *slope = if rates[k] == 0.0 { 0.0 } else { total };
                    }
                }
            }
        }
    }
}

impl Differentiable for TogglingCost {
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.set_point(point);
        self.miss = self.kernel.run();
        let seconds: f64 = self.lengths.iter().sum();
        let excess_s = seconds - self.length_s;
        self.pull_back(point, self.price + self.pull * excess_s, gradient);
        self.miss + self.price * seconds + self.pull * excess_s * excess_s / 2.0
    }
}

/// A differentiable stand-in for an echo's length, and its gradient.
///
/// The length is near the largest of the times that the pairs need, and this is their 4-norm.
fn smooth_echo(angles: &ByCoupling, rates: &ByCoupling) -> (f64, Vector3<f64>) {
    let per_radian = rates.xyz().map(|rate| if rate == 0.0 { 0.0 } else { 1.0 / rate });
    let times = angles.xyz().component_mul(&per_radian);
    // Rounds off the corner at zero.
    let floor = 0.02 * per_radian.amax();
    let squares = times.map(|time| time * time + floor * floor);
    let length = squares.norm().sqrt();
    (length - floor, squares.component_mul(&times).component_mul(&per_radian) / length.powi(3))
}

/// The plan with each interval replaced by the delays and π pulses that give its `angles`.
fn spell_out(plan: &Plan, angles: impl Iterator<Item = ByCoupling>, system: &ThreeSpinSystem) -> Plan {
    let mut timeline = Timeline::default();
    for (kicks, angles) in plan.layers.iter().zip(angles) {
        (0..3).for_each(|spin| timeline.rotate(spin, kicks[spin].rotation));
        let mut angles = angles.iter().copied();
        let by_pair =
            Pair::ALL.map(|pair| system.is_coupled(pair).then(|| angles.next()).flatten().unwrap_or(0.0));
        Echo::new(by_pair, system).emit(&mut timeline);
    }
    Plan::of(&timeline.finish(), 3)
}

fn take<'a>(values: &mut &'a [f64], count: usize) -> &'a [f64] {
    values.split_off(..count).unwrap_or_default()
}

fn padded(values: &[f64]) -> Vector3<f64> {
    Vector3::new(values[0], values[1], values.get(2).copied().unwrap_or(0.0))
}

/// The rotation with modified Rodrigues parameters `v/4`. It is `v` radians for small `v`, needs
/// no sine, and has no singularity short of a whole turn.
fn stereographic(v: Vector3<f64>) -> Rotation {
    let square = v.norm_squared() / 16.0;
    Rotation::new_unchecked(Quaternion::from_parts(1.0 - square, v / 2.0) * (1.0 / (1.0 + square)))
}

/// The gradient with respect to `v` of a function with `torque` at [`stereographic`]`(v)`.
fn stereographic_slopes(v: Vector3<f64>, torque: Vector3<f64>) -> Vector3<f64> {
    let p = v / 4.0;
    let square = p.norm_squared();
    (torque * (1.0 - square) + 2.0 * torque.cross(&p) + 2.0 * p * p.dot(&torque)) * (1.0 + square).powi(-2)
}

/// The gradient with respect to `v` of a function with `torque` at the rotation by `v` radians. This applies the
/// transposed left Jacobian of SO(3).
fn rotation_vector_slopes(v: Vector3<f64>, torque: Vector3<f64>) -> Vector3<f64> {
    let angle = v.norm();
    let (sin, cos) = angle.sin_cos();
    let (first, second) = if angle < 1e-4 {
        (0.5, 1.0 / 6.0)
    } else {
        ((1.0 - cos) / angle.powi(2), (angle - sin) / angle.powi(3))
    };
    torque - first * v.cross(&torque) + second * v.cross(&v.cross(&torque))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::solve::moves::tests::each_random_plan;
    use crate::numeric::gradient_error;

    #[test]
    fn the_value_is_the_simulated_infidelity_and_the_gradient_matches_finite_differences() {
        each_random_plan(|plan, problem| {
            let has_only_delays = plan.spins == 3 && plan.intervals.iter().all(Interval::is_delay);
            for echoes in [false, has_only_delays] {
                let (mut cost, origin) = TogglingCost::around(plan, problem, echoes);
                let point: Vec<_> =
                    origin.iter().zip(1..).map(|(x, k)| x + 0.3 * f64::from(k).sin()).collect();
                cost.price = 0.1;
                assert!(gradient_error(&mut cost, &point) < 1e-8);

                let simulate = |plan: &Plan| problem.miss_at(problem.ideal.infidelity(&plan.sequence()));
                assert!((simulate(&cost.plan_at(&point, problem)) - cost.miss).abs() < 1e-12);
                assert!(echoes || (simulate(&cost.plan_at(&origin, problem)) - simulate(plan)).abs() < 1e-12);
            }
        });
    }
}
