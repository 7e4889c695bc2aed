//! The kernel in plain `f64`, which the tests hold the other twins to.
//!
//! It builds each delay's Hamiltonian as a dense matrix, and differentiates its exponential. So it has no frames, no
//! factored rotations and no torques.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use nalgebra::DVector;
use num_complex::Complex64;

use super::tuning::{FIRST_SCALE, LARGEST_RADIUS, LARGEST_SCALE, LEAST_RADIUS, NOISE, PAIRS};
use super::{Member, Model, Score};
use crate::spin::{Coupling, Dense};

type Vector = DVector<f64>;

const I: Complex64 = Complex64::I;

/// `v · σ / 2`, which is a spin's operator along `v`.
fn along(v: &Vector) -> Dense {
    Dense::from_row_slice(2, 2, &[v[2].into(), v[0] - I * v[1], v[0] + I * v[1], (-v[2]).into()]).scale(0.5)
}

/// The matrix of a quaternion whose real part comes first.
fn rotation(quaternion: &Vector) -> Dense {
    Dense::identity(2, 2).scale(quaternion[0]) - along(&quaternion.rows(1, 3).into()) * (2.0 * I)
}

fn rotations(quaternions: &[&[f64]]) -> Vec<Dense> {
    quaternions.iter().map(|quaternion| rotation(&unit(quaternion))).collect()
}

fn tensor_product(factors: &[Dense]) -> Dense {
    factors.iter().fold(Dense::identity(1, 1), |product, factor| product.kronecker(factor))
}

fn unit(vector: &[f64]) -> Vector {
    Vector::from_row_slice(vector).normalize()
}

/// The derivative of [`unit`] by one `part` of its argument.
fn unit_slope(vector: &[f64], part: usize) -> Vector {
    let mut slope = unit(vector) * -unit(vector)[part];
    slope[part] += 1.0;
    slope / Vector::from_row_slice(vector).norm()
}

/// The derivative of the exponential at `exponent` in a `direction`. It is a corner of a larger exponential.
fn exponential_slope(exponent: &Dense, direction: &Dense) -> Dense {
    let size = exponent.nrows();
    let mut blocks = Dense::identity(2, 2).kronecker(exponent);
    blocks.view_mut((0, size), (size, size)).copy_from(direction);
    blocks.exp().view((0, size), (size, size)).into()
}

/// `Re Tr ab`.
fn real_trace(a: &Dense, b: &Dense) -> f64 {
    a.transpose().dot(b).re
}

/// A member's cost as a function of its variables.
pub(super) struct Cost<'a> {
    pub model: &'a Model,
    pub member: &'a Member,
}

/// The matrices of a point, and its cost.
pub(super) struct Product {
    /// A matrix for each layer, and one for the last rotations.
    factors: Vec<Dense>,
    /// The columns that the aim is for: before each factor, and after the last.
    columns: Vec<Dense>,
    /// The aim, with the global phase of the product.
    aligned: Dense,
    /// The slope of the cost by the duration.
    price: f64,
    score: Score,
    pub value: f64,
}

/// A point, and what is known there.
pub(super) struct Visit {
    point: Vector,
    value: f64,
    pub gradient: Vector,
    score: Score,
}

impl Cost<'_> {
    /// The terms of the Hamiltonian from those couplings that are `wanted`, with each spin on its axis.
    fn hamiltonian(&self, axes: &[Vector], wanted: impl Fn(&Coupling) -> bool) -> Dense {
        let mut sum = Dense::zeros(self.model.states(), self.model.states());
        for &Coupling { spins, hz } in self.model.couplings.iter().filter(|coupling| wanted(coupling)) {
            let mut factors = vec![Dense::identity(2, 2); self.model.spins];
            for spin in spins {
                factors[spin] = along(&axes[spin]);
            }
            sum += tensor_product(&factors).scale(TAU * hz);
        }
        sum
    }

    fn delay(&self, layer: &[f64]) -> f64 {
        f64::from(self.member.delay_unit) * layer[0] * layer[0]
    }

    /// What a layer is the exponential of.
    fn exponent(&self, layer: &[f64]) -> Dense {
        let axes = Vec::from_iter(layer[1..].chunks(3).map(unit));
        self.hamiltonian(&axes, |_| true) * (-I * self.delay(layer))
    }

    /// A layer's part of the gradient, if a change `X` of its matrix changes the miss by `Re Tr(response · X)`.
    fn layer_slopes(&self, layer: &[f64], response: &Dense, price: f64) -> Vec<f64> {
        let to_exponent = exponential_slope(&self.exponent(layer), response) * -I;
        let axes = Vec::from_iter(layer[1..].chunks(3).map(unit));
        let by_delay = real_trace(&to_exponent, &self.hamiltonian(&axes, |_| true)) + price;
        let mut slopes = vec![by_delay * 2.0 * f64::from(self.member.delay_unit) * layer[0]];
        for (spin, axis) in layer[1..].chunks(3).enumerate() {
            for part in 0..3 {
                let mut changed = axes.clone();
                changed[spin] = unit_slope(axis, part);
                let change = self.hamiltonian(&changed, |coupling| coupling.spins.contains(&spin));
                slopes.push(real_trace(&to_exponent, &change) * self.delay(layer));
            }
        }
        slopes
    }

    /// The variables of each layer, and of each last rotation.
    fn parts<'a>(&self, point: &'a [f64]) -> [Vec<&'a [f64]>; 2] {
        let (layers, last) = point.split_at(point.len() - self.model.variables(0));
        [layers.chunks(self.model.layer_variables()).collect(), last.chunks(4).collect()]
    }

    pub fn product(&self, point: &[f64]) -> Product {
        let (model, objective, [layers, last]) = (self.model, self.member.objective, self.parts(point));
        let mut factors = Vec::from_iter(layers.iter().map(|layer| self.exponent(layer).exp()));
        factors.push(tensor_product(&rotations(&last)));
        let identity = Dense::identity(model.states(), model.states());
        let mut columns = vec![Dense::from(identity.columns(model.from.unwrap_or(0), model.columns()))];
        for (index, factor) in factors.iter().enumerate() {
            columns.push(factor * &columns[index]);
        }
        let (aim, whole) = (&model.aims[objective.aim as usize], &columns[factors.len()]);
        let overlap = aim.dotc(whole) / model.columns() as f64;
        let aligned = aim * Complex64::cis(overlap.arg());
        let miss = (whole - &aligned).norm_squared() / (2 * model.columns()) as f64;
        let duration: f64 = layers.iter().map(|layer| self.delay(layer)).sum();
        let score = Score { miss: miss as f32, duration: duration as f32 };
        let [price, pull, length] = [objective.price, objective.pull, objective.length].map(f64::from);
        let value = miss + price * duration + pull * (duration - length).powi(2) / 2.0;
        Product { factors, columns, aligned, price: price + pull * (duration - length), score, value }
    }

    pub fn visit(&self, point: &[f64]) -> Visit {
        let Product { factors, columns, aligned, price, score, value } = self.product(point);
        let (mut after, mut responses) =
            (aligned.adjoint().unscale(-(aligned.ncols() as f64)), VecDeque::new());
        for (factor, before) in factors.iter().zip(&columns).rev() {
            responses.push_front(before * &after);
            after *= factor;
        }
        let ([layers, last], mut slopes) = (self.parts(point), Vec::new());
        for (layer, response) in layers.iter().zip(&responses) {
            slopes.extend(self.layer_slopes(layer, response, price));
        }
        for (spin, quaternion) in last.iter().enumerate() {
            for part in 0..4 {
                let mut changed = rotations(&last);
                changed[spin] = rotation(&unit_slope(quaternion, part));
                slopes.push(real_trace(&responses[layers.len()], &tensor_product(&changed)));
            }
        }
        Visit { point: Vector::from_row_slice(point), value, gradient: slopes.into(), score }
    }
}

/// `member` after `steps` steps.
pub(super) fn descend(model: &Model, member: &Member, steps: usize) -> Member {
    let visit = |point: Vector| Cost { model, member }.visit(point.as_slice());
    let mut best = visit(DVector::from_row_slice(&member.variables).cast());
    let (mut scale, mut radius) = (f64::from(FIRST_SCALE), f64::from(LARGEST_RADIUS));
    let mut history = VecDeque::new();
    for _ in 0..steps {
        let direction = inverse_curvature(history.iter().flatten(), scale, &best.gradient);
        let trial = visit(&best.point - direction.cap_magnitude(radius));
        let (step, change) = (&trial.point - &best.point, &trial.gradient - &best.gradient);

        let noise = f64::from(NOISE) * (best.value + best.value.sqrt());
        let slopes_fall = step.dot(&(&best.gradient + &trial.gradient)) < 0.0;
        if trial.value < best.value + if slopes_fall { noise } else { -noise } {
            (best, radius) = (trial, 2.0 * radius);
        } else {
            radius = step.norm() / 2.0;
        }
        radius = radius.clamp(LEAST_RADIUS.into(), LARGEST_RADIUS.into());

        let is_convex = step.dot(&change) > change.norm_squared() / f64::from(LARGEST_SCALE);
        scale = match is_convex {
            true => step.dot(&change) / change.norm_squared(),
            false => f64::min(2.0 * scale, LARGEST_SCALE.into()),
        };
        history.push_front(is_convex.then_some([step, change]));
        history.truncate(PAIRS);
    }
    let variables = best.point.iter().map(|&variable| variable as f32).collect();
    Member { variables, score: best.score, ..member.clone() }
}

/// The inverse curvature times `vector`, by the definition of BFGS. Each of `pairs`, of which the newest comes first,
/// has a step and the change of the gradient along it.
fn inverse_curvature<'a>(
    mut pairs: impl Iterator<Item = &'a [Vector; 2]>,
    scale: f64,
    vector: &Vector,
) -> Vector {
    let Some([step, change]) = pairs.next() else { return vector * scale };
    let share = step.dot(vector) / step.dot(change);
    let by_older = inverse_curvature(pairs, scale, &(vector - change * share));
    &by_older + step * (share - change.dot(&by_older) / step.dot(change))
}
