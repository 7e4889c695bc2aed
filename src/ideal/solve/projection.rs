//! Making a long sequence meet its goal, by Levenberg and Marquardt's method in `f64`.
//!
//! Near the least time the Jacobian is nearly singular, and methods that see only gradients stall. This one goes on
//! minimising `miss + price · duration` while it lowers the price, since the least step to an exact sequence would
//! cost a hundredth of the time.

use std::time::Instant;

use nalgebra::{DMatrix, DVector, Vector3};
use num_complex::Complex64;
use rayon::prelude::*;

use super::descent::{Layer, Model, Trajectory};
use crate::ideal::sequence::rotation::{self, Rotation};
use crate::ideal::sequence::simulate::{precess, rotate};
use crate::numeric::NormalEquations;
use crate::spin::Dense;
use crate::stop::{NEVER, Stop};

/// The factor on the price with each Jacobian: where those are cheap, and where they are dear. Slower gains a little time.
const SLOW_FALL: f64 = 0.8;
const QUICK_FALL: f64 = 0.4;
/// The work, in about nanoseconds, from which a Jacobian is dear.
const DEAR: f64 = 1e8;
/// The multiply-adds in `f64` that a core does in a nanosecond, in a product of matrices.
const PRODUCTS_A_NANOSECOND: f64 = 16.0;
/// The price goes to 0 once the time that is lacking is this share of the duration.
const SETTLED: f64 = 1e-4;
/// A miss so far inside the definition of exact that no time is gained from what is left.
const EXACT_ENOUGH: f64 = 1e-14;
/// The Jacobians that a sequence needs if it can be made exact: where they are cheap, and where they are dear.
const USUAL_JACOBIANS: [f64; 2] = [40.0, 30.0];
/// The most Jacobians that any sequence gets.
const MOST_JACOBIANS: u32 = 100;
/// The Jacobians that it takes to reach the goal with no price, which a deadline must leave time for.
const LAST_JACOBIANS: u32 = 8;
/// It gives up after this many Jacobians in a row that each leave more than [`SLOW`] of the miss.
const PATIENCE: usize = 5;
const SLOW: f64 = 0.9;
/// With an optional sequence it also gives up once the time that is lacking is this many times the least so far,
/// and this share of the duration.
const DIVERGED: [f64; 2] = [2.0, 0.05];
/// A step along a weak direction bends the strong ones. The same factorisation corrects that up to this many times.
const CORRECTIONS: usize = 6;
/// The share of the last step that the next begins from, which carries it along a valley.
const MOMENTUM: f64 = 0.8;
/// The first damping over the norm of the residual, which is about the curvature that the Jacobian leaves out.
const FIRST_DAMPING: f64 = 0.3;
/// The factor on the damping after a step that fails. After one that succeeds, it falls a little faster than the
/// price, or much if there is none.
const DAMPING_RISE: f64 = 4.0;
const PRICED_DAMPING_FALL: f64 = 0.85;
const DAMPING_FALL: f64 = 0.1;
/// The least damping that outweighs rounding, and the most that leaves a step of any use.
const DAMPINGS: [f64; 2] = [1e-13, 1.0];
/// A fixed duration counts as this many times as stiff as the miss.
const PULL: f64 = 1.0;

/// What a trajectory is to meet.
pub(super) struct Projection<'a> {
    pub model: &'a Model,
    /// The target, which is among the model's aims.
    pub aim: &'a Dense,
    /// The miss to reach.
    pub goal: f64,
    /// The miss that is better left than paid for with time.
    pub slack: f64,
    /// The duration that the trajectory must keep, if it must.
    pub length: Option<f64>,
    /// The duration from which the trajectory would be of no use.
    pub longest: f64,
    /// Whether a shorter sequence meets the goal, so that this one would only save pulses.
    pub is_optional: bool,
    /// When the time limit ends.
    pub deadline: Option<Instant>,
    pub stop: Stop<'a>,
}

fn miss_of(residual: &DVector<f64>) -> f64 {
    residual.norm_squared() / 2.0
}

/// The work of one Jacobian with its step, in about nanoseconds of one core.
fn jacobian_work(model: &Model, layers: usize) -> f64 {
    let [rows, columns] =
        [model.states() * model.columns(), layers * model.layer_freedoms()].map(|size| size as f64);
    let products = (model.states().pow(2) * (model.states() + 200) * layers * model.spins) as f64;
    (rows.min(columns).powi(2) * (rows.max(columns) / 2.0 + rows.min(columns) / 6.0) + 4.0 * products)
        / PRODUCTS_A_NANOSECOND
}

/// The work of making a sequence exact, where all goes well.
pub(super) fn likely_work(model: &Model, layers: usize) -> f64 {
    let work = jacobian_work(model, layers);
    USUAL_JACOBIANS[usize::from(work > DEAR)] * work
}

/// The seconds that a unit of that work takes here, from a product of a few milliseconds.
pub(super) fn pace() -> f64 {
    let [rows, columns] = [768, 768];
    let seconds = |_| {
        let (matrix, began) = (DMatrix::from_element(rows, columns, 1.0), Instant::now());
        std::hint::black_box(NormalEquations::new(matrix, NEVER));
        began.elapsed().as_secs_f64()
    };
    // The first try also pays for fresh memory.
    (0..3).map(seconds).fold(f64::INFINITY, f64::min)
        / ((rows * rows * columns / 2) as f64 / PRODUCTS_A_NANOSECOND)
}

/// A trajectory with its residual, and the step that led to it.
struct Point {
    trajectory: Trajectory,
    residual: DVector<f64>,
    step: Option<DVector<f64>>,
}

impl Point {
    fn miss(&self) -> f64 {
        miss_of(&self.residual)
    }

    fn cost(&self, price: f64) -> f64 {
        self.miss() + price * self.trajectory.duration()
    }
}

impl Projection<'_> {
    /// The trajectory nearest to the goal that was reached from `trajectory`, which is a minimum at `price`.
    pub fn run(&self, trajectory: Trajectory, mut price: f64) -> Trajectory {
        let is_dear = jacobian_work(self.model, trajectory.layers.len()) > DEAR;
        let fall = if is_dear || self.is_optional { QUICK_FALL } else { SLOW_FALL };
        let mut point = Point { residual: self.residual(&trajectory), trajectory, step: None };
        let (mut damping, mut slow, mut lacking_before) =
            (FIRST_DAMPING * point.residual.norm(), 0, f64::INFINITY);
        let (mut least_lacking, began) = (f64::INFINITY, Instant::now());
        for jacobians in 0..MOST_JACOBIANS {
            let (miss, duration) = (point.miss(), point.trajectory.duration());
            if miss <= self.goal || slow == PATIENCE || duration > self.longest {
                break;
            }
            // The miss goes as the price squared, and the time that is lacking as the price.
            let lacking = 2.0 * (miss - (miss * self.slack).sqrt());
            let has_far_to_go = lacking > SETTLED * duration * price && miss * fall * fall > self.slack;
            // A price that outruns the steps ends in a sequence that is only just exact, and longer.
            let keeps_up = lacking / price < lacking_before;
            (lacking_before, least_lacking) = (lacking / price, least_lacking.min(lacking / price));
            if self.is_optional
                && price > 0.0
                && lacking_before > (DIVERGED[0] * least_lacking).max(DIVERGED[1] * duration)
            {
                break;
            }
            let fall = if keeps_up { fall } else { SLOW_FALL };
            let finishing = began.elapsed() / jacobians.max(1) * LAST_JACOBIANS;
            let has_time = self.deadline.is_none_or(|deadline| Instant::now() + finishing < deadline);
            price *= if has_far_to_go && has_time && miss > EXACT_ENOUGH { fall } else { 0.0 };
            let Some(equations) = NormalEquations::new(self.jacobian(&point.trajectory), self.stop) else {
                break;
            };
            let better = loop {
                damping = damping.max(DAMPINGS[0]);
                if damping > DAMPINGS[1] || (self.stop)() {
                    return point.trajectory;
                }
                match self.improved(&point, price, &equations, damping) {
                    Some(better) => break better,
                    None => {
                        (damping, point.step) = (damping * DAMPING_RISE, point.step.map(|step| step / 2.0))
                    }
                }
            };
            damping *= if price > 0.0 { fall * PRICED_DAMPING_FALL } else { DAMPING_FALL };
            slow = if better.miss() > SLOW * miss { slow + 1 } else { 0 };
            point = better;
            // The last digits are worth having only if they come quickly.
            if price == 0.0 && point.miss() < EXACT_ENOUGH && point.miss() > miss / 10.0 {
                break;
            }
        }
        point.trajectory
    }

    /// A step from `point` with its corrections, if that lowers the cost.
    fn improved(
        &self,
        point: &Point,
        price: f64,
        equations: &NormalEquations,
        damping: f64,
    ) -> Option<Point> {
        let damped = equations.damped(damping, self.stop)?;
        let taking = |step: DVector<f64>| {
            let trajectory = self.moved(&point.trajectory, &step);
            Point { residual: self.residual(&trajectory), trajectory, step: Some(step) }
        };
        // With a price, the step goes as far as the damping lets the duration fall, and the miss is left to balance it.
        let (mut step, expected) = if price > 0.0 {
            let mut guess = self.duration_slopes(&point.trajectory) * (-price / damping);
            point.step.iter().for_each(|last| guess += last * MOMENTUM);
            let step = damped.step(&(&point.residual + equations.times(&guess))) + guess;
            let expected = &point.residual + equations.times(&step);
            (step, expected)
        } else {
            let expected = &point.residual * (self.slack / point.miss()).sqrt();
            (damped.step(&(&point.residual - &expected)), expected)
        };
        let mut best = taking(step.clone());
        for _ in 0..CORRECTIONS * if price > 0.0 { 1 } else { 3 } {
            if best.miss() <= self.goal || (self.stop)() {
                break;
            }
            step += damped.step(&(&best.residual - &expected));
            let corrected =
                Some(taking(step.clone())).filter(|corrected| corrected.cost(price) < best.cost(price));
            let Some(corrected) = corrected else { break };
            best = corrected;
        }
        (best.cost(price) < point.cost(price)).then_some(best)
    }

    /// The gradient of the duration.
    fn duration_slopes(&self, trajectory: &Trajectory) -> DVector<f64> {
        let (unit, stride) = (trajectory.scales(self.model).delay_unit, self.model.layer_freedoms());
        let mut slopes = DVector::zeros(trajectory.layers.len() * stride + 3 * self.model.spins);
        for (index, layer) in trajectory.layers.iter().enumerate() {
            slopes[index * stride] = 2.0 * (layer.delay * unit).sqrt();
        }
        slopes
    }

    /// The product of the delays. `visit` is shown the product so far in the frame of each, before that delay.
    fn toggling_product(&self, layers: &[Layer], mut visit: impl FnMut(&Dense)) -> Dense {
        let (model, energies) = (self.model, self.model.energies());
        let mut product = Dense::identity(model.states(), model.states());
        let mut frames = vec![Rotation::identity(); model.spins];
        for layer in layers {
            for (spin, frame) in frames.iter_mut().enumerate() {
                let next = rotation::z_onto(&layer.axes[spin]);
                rotate(next.inverse() * *frame, model.bit(spin), product.as_mut_slice());
                *frame = next;
            }
            visit(&product);
            precess(&energies, layer.delay, product.as_mut_slice());
        }
        for (spin, frame) in frames.into_iter().enumerate() {
            rotate(frame, model.bit(spin), product.as_mut_slice());
        }
        product
    }

    /// The same product, on several threads.
    fn product_by_halves(&self, layers: &[Layer]) -> Dense {
        /// With fewer layers than this, joining two halves would cost about as much as it saves.
        const MOST_LAYERS: usize = 64;
        if layers.len() <= MOST_LAYERS {
            return self.toggling_product(layers, |_| ());
        }
        let (earlier, later) = layers.split_at(layers.len() / 2);
        let (earlier, later) =
            rayon::join(|| self.product_by_halves(earlier), || self.product_by_halves(later));
        later * earlier
    }

    /// The real coordinates of a Hermitian matrix `(M + M†) / 2`, as far as they move the states that count.
    fn coordinates(&self, entry: impl Fn(usize, usize) -> Complex64) -> Vec<f64> {
        let hermitian = |row, column| (entry(row, column) + entry(column, row).conj()) / 2.0;
        let (states, mut coordinates) = (self.model.states(), Vec::new());
        for row in 0..states {
            match self.model.from {
                Some(from) if from == row => {}
                Some(from) => coordinates.extend([hermitian(row, from).re, hermitian(row, from).im]),
                None => {
                    let entries = (0..states).map(|column| hermitian(row, column));
                    coordinates.extend(entries.map(|entry| (entry.re + entry.im) / (states as f64).sqrt()));
                }
            }
        }
        coordinates
    }

    /// The coordinates of `A`, where `G†U` is `exp(iA)` up to a phase, and then the excess of the duration.
    fn residual(&self, trajectory: &Trajectory) -> DVector<f64> {
        let mut product = self.product_by_halves(&trajectory.layers);
        for (spin, &last) in trajectory.last.iter().enumerate() {
            rotate(last, self.model.bit(spin), product.as_mut_slice());
        }
        let left = product.ad_mul(self.aim);
        let overlap = self.model.from.map_or_else(|| left.trace(), |from| left[from]);
        let factor = Complex64::from_polar(1.0, -overlap.arg()) * -Complex64::I;
        let mut residual = self.coordinates(|row, column| match self.model.from {
            None => left[(row, column)] * factor,
            Some(from) if column == from => left[row] * factor * 2.0,
            Some(_) => Complex64::ZERO,
        });
        // These are the sines of the angles of `A`, which vanish at half turns too. The last entry makes up the miss.
        let miss = 1.0 - overlap.norm() / self.aim.ncols() as f64;
        let unseen = 2.0 * miss - residual.iter().map(|part| part * part).sum::<f64>();
        residual.push(if unseen > 1e-9 { unseen.sqrt() } else { 0.0 });
        residual.push(self.length.map_or(0.0, |length| PULL * (trajectory.duration() - length)));
        residual.into()
    }

    /// The Jacobian of the residual, for the variables of [`Self::moved`].
    fn jacobian(&self, trajectory: &Trajectory) -> DMatrix<f64> {
        let (model, energies, scales) = (self.model, self.model.energies(), trajectory.scales(self.model));
        let mut products = Vec::new();
        let whole = self.toggling_product(&trajectory.layers, |product| products.push(product.clone()));
        let rows = self.coordinates(|_, _| Complex64::ZERO).len() + 2;
        let mut jacobian = DMatrix::zeros(rows, products.len() * model.layer_freedoms() + 3 * model.spins);
        let (of_layers, of_last) =
            jacobian.as_mut_slice().split_at_mut(rows * products.len() * model.layer_freedoms());
        let write = |column: Option<&mut [f64]>, matrix: &Dense, factor: Complex64| {
            let coordinates = self.coordinates(|row, column| matrix[(row, column)] * factor);
            column.unwrap_or_default().iter_mut().zip(coordinates).for_each(|(entry, value)| *entry = value);
        };
        of_layers.par_chunks_mut(rows * model.layer_freedoms()).enumerate().for_each(|(index, block)| {
            let (product, delay) = (&products[index], trajectory.layers[index].delay);
            let slope = 2.0 * (delay * scales.delay_unit).sqrt();
            block[rows - 1] = if self.length.is_some() { PULL * slope } else { 0.0 };
            let mut columns = block.chunks_mut(rows);
            write(columns.next(), &seen_from(product, 0, |state| energies[state].into()), slope.into());
            for spin in 0..model.spins {
                // Turning an axis adds its operator after the delay, and takes it away before.
                let bit = model.bit(spin);
                let change = |up: usize| Complex64::cis((energies[up] - energies[up | bit]) * delay) - 1.0;
                let (raising, length) =
                    (seen_from(product, bit, change), scales.lengths[index * model.spins + spin]);
                write(columns.next(), &raising, Complex64::ONE / length);
                write(columns.next(), &raising, -Complex64::I / length);
            }
        });
        let mut columns = of_last.chunks_mut(rows);
        for bit in (0..model.spins).map(|spin| model.bit(spin)) {
            let raising = seen_from(&whole, bit, |_| Complex64::ONE);
            let along =
                seen_from(&whole, 0, |state| if state & bit == 0 { 0.5.into() } else { (-0.5).into() });
            write(columns.next(), &raising, Complex64::ONE);
            write(columns.next(), &raising, -Complex64::I);
            write(columns.next(), &along, Complex64::ONE);
        }
        jacobian
    }

    /// The trajectory after a `step`. That has, for each layer, a change of the root of its delay and each axis's
    /// angles about the x and y of its frame. A rotation vector for each spin's last rotation follows.
    fn moved(&self, trajectory: &Trajectory, step: &DVector<f64>) -> Trajectory {
        let (mut moved, scales) = (trajectory.clone(), trajectory.scales(self.model));
        let (mut step, mut lengths) = (step.iter().copied(), scales.lengths.iter());
        let mut next = || step.next().unwrap_or(0.0);
        for layer in &mut moved.layers {
            layer.delay = (layer.delay.sqrt() + scales.delay_unit.sqrt() * next()).powi(2);
            for (axis, length) in layer.axes.iter_mut().zip(&mut lengths) {
                let turn = Rotation::new(Vector3::new(next(), next(), 0.0) / *length);
                *axis = (rotation::z_onto(axis) * turn * Vector3::z()).normalize();
            }
        }
        for last in &mut moved.last {
            *last *= Rotation::new(Vector3::new(next(), next(), next()));
        }
        moved
    }
}

/// `P† X P`, where `X` has the entry `weight(s)` in row `s` and column `s + bit`, for each `s` without that `bit`.
fn seen_from(product: &Dense, bit: usize, weight: impl Fn(usize) -> Complex64) -> Dense {
    let (size, ups) =
        (product.nrows(), Vec::from_iter((0..product.nrows()).filter(|state| state & bit == 0)));
    // Real matrices have the quick product, so the parts are laid side by side.
    let (mut left, mut right) =
        (DMatrix::zeros(size, 2 * ups.len()), DMatrix::zeros(2 * ups.len(), 2 * size));
    for (k, &up) in ups.iter().enumerate() {
        let weight = weight(up);
        for column in 0..size {
            let (a, b) = (product[(up, column)], weight * product[(up | bit, column)]);
            (left[(column, 2 * k)], left[(column, 2 * k + 1)]) = (a.re, a.im);
            (right[(2 * k, column)], right[(2 * k + 1, column)]) = (b.re, b.im);
            (right[(2 * k, size + column)], right[(2 * k + 1, size + column)]) = (b.im, -b.re);
        }
    }
    let parts = left * right;
    Dense::from_fn(size, size, |row, column| {
        Complex64::new(parts[(row, column)], parts[(row, size + column)])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::solve::multistart::Setup;
    use crate::ideal::solve::plan::Plan;
    use crate::ideal::solve::workload::random_problem;
    use crate::run::random::Stream;

    fn projection<'a>(model: &'a Model, aim: &'a Dense, length: Option<f64>) -> Projection<'a> {
        let (goal, slack, longest) = (1e-20, 0.0, f64::INFINITY);
        Projection {
            model,
            aim,
            goal,
            slack,
            length,
            longest,
            is_optional: false,
            deadline: None,
            stop: NEVER,
        }
    }

    #[test]
    fn the_jacobian_matches_finite_differences_where_the_trajectory_is_exact() {
        let rng = &mut Stream::new(1).rng();
        for (spins, is_state) in [(2, false), (3, true), (4, false), (6, true)] {
            let problem = random_problem(spins, is_state, rng).unwrap();
            let Setup { model, unit_s, .. } = &Setup::new(std::slice::from_ref(&problem), None);
            let trajectory = Trajectory::random(spins, 3, 1.0, 2.0, rng);
            let aim = problem.made_by(&Plan::of_trajectory(trajectory.clone(), *unit_s).sequence());
            let projection = projection(model, &aim, Some(1.0));
            let jacobian = projection.jacobian(&trajectory);
            let step = DVector::from_fn(jacobian.ncols(), |row, _| 1e-6 * ((row * row) as f64).cos());
            let [ahead, behind] =
                [&step, &-&step].map(|step| projection.residual(&projection.moved(&trajectory, step)));
            let error = (ahead - behind) / 2.0 - &jacobian * &step;
            assert!(error.norm() < 1e-6 * (jacobian * step).norm(), "{spins} spins: {}", error.norm());
        }
    }

    #[test]
    fn a_trajectory_near_its_target_becomes_exact_at_its_own_length() {
        let rng = &mut Stream::new(2).rng();
        let problem = random_problem(3, false, rng).unwrap();
        let Setup { model, unit_s, .. } = &Setup::new(std::slice::from_ref(&problem), None);
        let made_by = |trajectory: &Trajectory| {
            problem.made_by(&Plan::of_trajectory(trajectory.clone(), *unit_s).sequence())
        };
        let mut trajectory = Trajectory::random(3, 20, 4.0, 2.0, rng);
        let aim = made_by(&trajectory);
        trajectory.layers[7].delay += 0.05;
        let found = projection(model, &aim, Some(4.0)).run(trajectory, 0.0);
        assert!(
            1.0 - made_by(&found).dotc(&aim).norm() / 8.0 < 1e-14 && (found.duration() - 4.0).abs() < 1e-9
        );
    }
}
