//! The miss of a whole sequence and its analytic gradient, in one pass forward and one back.
//!
//! The miss is `‖G − aim‖² / 16` with the global phase aligned, which for a unitary aim is the infidelity.
//! The costate is the miss's gradient with respect to the product `G`, carried back through the stages.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use nalgebra::Vector3;
use num_complex::Complex64;

use super::drive::DriveTape;
use crate::ideal::sequence::rotation::Rotation;
use crate::ideal::sequence::{Planar, RealMatrix};
use crate::numeric::lanes::sum_each;
use crate::spin::{Pair, bit, iz};

/// The exponent `Σ θ_kl I_kz I_lz + Σ v_k · I_k` of an interval, with each `v` in the xz plane.
/// The same fields hold a gradient with respect to it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Exponent {
    pub couplings: Vector3<f64>,
    pub fields: [Vector3<f64>; 3],
}

/// A layer of rotations, and the interval that follows it. The last stage has no interval.
#[derive(Default)]
pub(super) struct KernelStage {
    pub rotations: [Option<Rotation>; 3],
    pub exponent: Exponent,
    pub driven: bool,
    /// The gradient with respect to a small extra rotation of each spin, just after the layer.
    pub torques: [Vector3<f64>; 3],
    /// The gradient with respect to `exponent`.
    pub slope: Exponent,
    /// The product up to and including the layer.
    product: Planar,
    /// The sine and cosine of each state's phase in a delay. States `s` and `7 − s` share one.
    phases: [(f64, f64); 4],
    tape: DriveTape,
}

pub(super) struct SequenceKernel {
    pub stages: Vec<KernelStage>,
    /// What the product is compared with. It need not be unitary.
    pub aim: Planar,
    /// The global phase of the product relative to the aim, in the last run.
    phase: Complex64,
    adjoints: Vec<RealMatrix>,
    level: Level,
}

impl SequenceKernel {
    pub fn new(intervals: usize, aim: Planar) -> Self {
        let stages = (0..=intervals).map(|_| KernelStage::default()).collect();
        Self { stages, aim, phase: Complex64::ONE, adjoints: Vec::new(), level: Level::new() }
    }

    /// Returns the miss, and fills in each stage's torques and slope.
    pub fn run(&mut self) -> f64 {
        dispatch!(self.level, simd => self.forward_and_back(simd))
    }

    /// The product of the last run, with the global phase of the aim.
    pub fn product(&self) -> crate::spin::Matrix {
        self.stages[self.stages.len() - 1].product.matrix() * self.phase.conj()
    }

    /// The work of a run, in about nanoseconds. It depends on the shape alone, so budgets repeat.
    pub fn work(&self) -> usize {
        self.stages.iter().map(|stage| if stage.driven { 3000 } else { 500 }).sum()
    }

    #[inline(always)]
    fn forward_and_back<S: Simd>(&mut self, simd: S) -> f64 {
        let last = self.stages.len() - 1;
        let mut product = Planar::identity();
        for (index, stage) in self.stages.iter_mut().enumerate() {
            rotate_all(simd, &mut product, &stage.rotations, 1.0);
            stage.product = product;
            if stage.driven {
                let (hamiltonian, norm) = stage.exponent.hamiltonian();
                stage.tape.record(simd, &hamiltonian, norm);
                stage.tape.apply(simd, &mut product, 1.0);
            } else if index < last {
                stage.phases = std::array::from_fn(|state| stage.exponent.coupling_energy(state).sin_cos());
                precess(simd, &mut product, &stage.phases, 1.0);
            }
        }
        let (miss, mut costate, phase) = product.miss(simd, &self.aim);
        self.phase = phase;
        for (index, stage) in self.stages.iter_mut().enumerate().rev() {
            if stage.driven {
                let gradient = stage.tape.gradient(simd, &stage.product, &costate, &mut self.adjoints);
                stage.slope = Exponent::from_gradient(&gradient);
                stage.tape.apply(simd, &mut costate, -1.0);
            } else if index < last {
                precess(simd, &mut costate, &stage.phases, -1.0);
            }
            let (by_state, transverse) = responses(simd, &stage.product, &costate);
            let axial = Exponent::from_diagonal(by_state);
            if !stage.driven {
                stage.slope = axial;
            }
            stage.torques = [0, 1, 2].map(|spin| {
                Vector3::new(transverse[2 * spin], transverse[2 * spin + 1], 0.0) / 2.0 + axial.fields[spin]
            });
            if index > 0 {
                rotate_all(simd, &mut costate, &stage.rotations, -1.0);
            }
        }
        miss
    }
}

impl Exponent {
    #[inline(always)]
    fn coupling_energy(&self, state: usize) -> f64 {
        (0..3).map(|k| self.couplings[k] * Pair::ALL[k].izz(state)).sum()
    }

    /// The matrix, and a bound on its norm.
    #[inline(always)]
    fn hamiltonian(&self) -> (RealMatrix, f64) {
        let mut matrix = RealMatrix::default();
        for (state, row) in matrix.0.iter_mut().enumerate() {
            row[state] = self.coupling_energy(state);
            for (spin, field) in self.fields.iter().enumerate() {
                row[state] += field.z * iz(spin, state);
                row[state ^ bit(spin)] = field.x / 2.0;
            }
        }
        (matrix, self.couplings.abs().sum() / 4.0 + self.fields.iter().map(Vector3::norm).sum::<f64>() / 2.0)
    }

    /// The gradient with respect to the exponent, from that with respect to each state's energy.
    #[inline(always)]
    fn from_diagonal(by_state: [f64; 8]) -> Self {
        let mut slope = Self::default();
        for (state, response) in by_state.into_iter().enumerate() {
            for k in 0..3 {
                slope.couplings[k] += response * Pair::ALL[k].izz(state);
                slope.fields[k].z += response * iz(k, state);
            }
        }
        slope
    }

    #[inline(always)]
    fn from_gradient(RealMatrix(gradient): &RealMatrix) -> Self {
        let mut slope = Self::from_diagonal(std::array::from_fn(|state| gradient[state][state]));
        for (spin, field) in slope.fields.iter_mut().enumerate() {
            field.x = (0..8).map(|state| gradient[state][state ^ bit(spin)]).sum::<f64>() / 2.0;
        }
        slope
    }
}

/// The states in which a spin is up.
const UP: [[usize; 4]; 3] = [[0, 1, 2, 3], [0, 1, 4, 5], [0, 2, 4, 6]];

/// The real and imaginary lines of a state in which `spin` is up, then of its partner.
#[inline(always)]
fn lines(spin: usize, up: usize) -> [usize; 4] {
    [up, up + 8, up + bit(spin), up + bit(spin) + 8]
}

#[inline(always)]
fn load<S: Simd>(simd: S, matrix: &Planar, [a, b, c, d]: [usize; 4]) -> [f64x8<S>; 4] {
    [matrix.line(simd, a), matrix.line(simd, b), matrix.line(simd, c), matrix.line(simd, d)]
}

/// Applies the rotations if `sign` is 1, and their inverses if it is −1.
#[inline(always)]
fn rotate_all<S: Simd>(simd: S, matrix: &mut Planar, rotations: &[Option<Rotation>; 3], sign: f64) {
    rotate::<S, 0>(simd, matrix, rotations[0], sign);
    rotate::<S, 1>(simd, matrix, rotations[1], sign);
    rotate::<S, 2>(simd, matrix, rotations[2], sign);
}

#[inline(always)]
fn rotate<S: Simd, const SPIN: usize>(simd: S, matrix: &mut Planar, rotation: Option<Rotation>, sign: f64) {
    let Some(q) = rotation else { return };
    let (w, x, y, z) = (q.w, sign * q.i, sign * q.j, sign * q.k);
    for up in UP[SPIN] {
        let lines = lines(SPIN, up);
        let [a, b, c, d] = load(simd, matrix, lines);
        matrix.set_line(lines[0], a.mul_add(w, b.mul_add(z, c.mul_add(-y, d * x))));
        matrix.set_line(lines[1], b.mul_add(w, a.mul_add(-z, d.mul_add(-y, c * -x))));
        matrix.set_line(lines[2], c.mul_add(w, d.mul_add(-z, a.mul_add(y, b * x))));
        matrix.set_line(lines[3], d.mul_add(w, c.mul_add(z, b.mul_add(y, a * -x))));
    }
}

/// Applies a delay if `sign` is 1, and its inverse if it is −1.
#[inline(always)]
fn precess<S: Simd>(simd: S, matrix: &mut Planar, phases: &[(f64, f64); 4], sign: f64) {
    for state in 0..8 {
        let (sin, cos) = phases[state.min(7 - state)];
        let (re, im) = (matrix.line(simd, state), matrix.line(simd, state + 8));
        matrix.set_line(state, re.mul_add(cos, im * (sign * sin)));
        matrix.set_line(state + 8, im.mul_sub(cos, re * (sign * sin)));
    }
}

/// `⟨costate, −iA·product⟩` for `A` the projector on each state, and for `σx` and `σy` of each spin.
#[inline(always)]
fn responses<S: Simd>(simd: S, product: &Planar, costate: &Planar) -> ([f64; 8], [f64; 8]) {
    let (mut by_state, mut transverse) = ([f64x8::splat(simd, 0.0); 8], [f64x8::splat(simd, 0.0); 8]);
    for (state, response) in by_state.iter_mut().enumerate() {
        let (re, im) = (costate.line(simd, state), costate.line(simd, state + 8));
        *response = re.mul_sub(product.line(simd, state + 8), im * product.line(simd, state));
    }
    (transverse[0], transverse[1]) = transverse_responses::<S, 0>(simd, product, costate);
    (transverse[2], transverse[3]) = transverse_responses::<S, 1>(simd, product, costate);
    (transverse[4], transverse[5]) = transverse_responses::<S, 2>(simd, product, costate);
    (sum_each(by_state).to_array(), sum_each(transverse).to_array())
}

#[inline(always)]
fn transverse_responses<S: Simd, const SPIN: usize>(
    simd: S,
    product: &Planar,
    costate: &Planar,
) -> (f64x8<S>, f64x8<S>) {
    let [mut x_plus, mut x_minus, mut y_plus, mut y_minus] = [f64x8::splat(simd, 0.0); 4];
    for up in UP[SPIN] {
        let [a, b, c, d] = load(simd, product, lines(SPIN, up));
        let [p, q, r, s] = load(simd, costate, lines(SPIN, up));
        (x_plus, x_minus) = (p.mul_add(d, r.mul_add(b, x_plus)), q.mul_add(c, s.mul_add(a, x_minus)));
        (y_plus, y_minus) = (r.mul_add(a, s.mul_add(b, y_plus)), p.mul_add(c, q.mul_add(d, y_minus)));
    }
    (x_plus - x_minus, y_plus - y_minus)
}
