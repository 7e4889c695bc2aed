//! The miss of a whole sequence and its analytic gradient, in one pass forward and one back.
//!
//! The miss is `‖G − aim‖² / 2m` over `m` columns, with the global phase aligned.
//! The costate is the miss's gradient with respect to the product `G`, carried back through the stages.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use nalgebra::{SVector, Vector3};
use num_complex::Complex64;

use super::drive::DriveTape;
use super::tiles::{precess, rotate, row_responses, states_of, tiles_of, transverse_responses};
use crate::ideal::IdealProblem;
use crate::ideal::sequence::rotation::Rotation;
use crate::ideal::sequence::{Planar, RealMatrix};
use crate::spin::{Dense, MOST_IDEAL_SPINS, bit, iz};

/// A number for each coupling, in the system's order, and then zeros.
pub(super) type ByCoupling = SVector<f64, { MOST_IDEAL_SPINS * (MOST_IDEAL_SPINS - 1) / 2 }>;

/// The exponent `Σ θ_kl I_kz I_lz + Σ v_k · I_k` of an interval, with each `v` in the xz plane. Only three spins have fields.
/// The same fields hold a gradient with respect to it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Exponent {
    pub couplings: ByCoupling,
    pub fields: [Vector3<f64>; 3],
}

/// A layer of rotations, and the interval that follows it. The last stage has no interval.
#[derive(Default)]
pub(super) struct KernelStage {
    pub rotations: [Option<Rotation>; MOST_IDEAL_SPINS],
    pub exponent: Exponent,
    pub driven: bool,
    /// The gradient with respect to a small extra rotation of each spin, just after the layer.
    pub torques: [Vector3<f64>; MOST_IDEAL_SPINS],
    /// The gradient with respect to `exponent`.
    pub slope: Exponent,
    /// The product up to and including the layer.
    product: Vec<Planar>,
    /// The sine and cosine of each row's phase in a delay.
    phases: Vec<(f64, f64)>,
    tape: DriveTape,
}

pub(super) struct SequenceKernel {
    pub stages: Vec<KernelStage>,
    /// `2πJ` for each coupling.
    pub rates: ByCoupling,
    spins: usize,
    /// For each coupling and then each spin, the eigenvalue of its `Iz Iz` or its `Iz` in each row.
    diagonals: Vec<Vec<f64>>,
    starts: Vec<Planar>,
    /// What the product is compared with, and its shape. It need not be unitary.
    aim: Vec<Planar>,
    shape: (usize, usize),
    /// The global phase of the product relative to the aim, in the last run.
    phase: Complex64,
    /// The product on the way forward, and the costate on the way back.
    carried: Vec<Planar>,
    adjoints: Vec<RealMatrix>,
    level: Level,
}

impl SequenceKernel {
    pub fn new(intervals: usize, IdealProblem { target, system, .. }: &IdealProblem) -> Self {
        let (spins, starts) = (system.spins(), tiles_of(&target.starts()));
        let (rows, mut rates) = ((1 << spins).max(8), ByCoupling::zeros());
        let iz = |spin: usize, row: usize| 0.5 - (row >> (spins - 1 - spin) & 1) as f64;
        let mut diagonals = Vec::new();
        for (rate, coupling) in rates.iter_mut().zip(system.couplings()) {
            *rate = TAU * coupling.hz;
            diagonals
                .push((0..rows).map(|row| iz(coupling.spins[0], row) * iz(coupling.spins[1], row)).collect());
        }
        diagonals.extend((0..spins).map(|spin| (0..rows).map(|row| iz(spin, row)).collect()));
        let stage = |_| KernelStage {
            product: starts.clone(),
            phases: vec![(0.0, 1.0); rows],
            ..KernelStage::default()
        };
        Self {
            stages: (0..=intervals).map(stage).collect(),
            rates,
            spins,
            diagonals,
            aim: tiles_of(target.ends()),
            shape: target.ends().shape(),
            phase: Complex64::ONE,
            carried: starts.clone(),
            starts,
            adjoints: Vec::new(),
            level: Level::new(),
        }
    }

    pub fn aim(&self) -> Dense {
        states_of(&self.aim, self.shape)
    }

    pub fn aim_at(&mut self, aim: &Dense) {
        self.aim = tiles_of(aim);
    }

    /// Returns the miss, and fills in each stage's torques and slope.
    pub fn run(&mut self) -> f64 {
        dispatch!(self.level, simd => self.forward_and_back(simd))
    }

    /// The product of the last run, with the global phase of the aim.
    pub fn product(&self) -> Dense {
        states_of(&self.stages[self.stages.len() - 1].product, self.shape) * self.phase.conj()
    }

    /// The work of a run, in about nanoseconds. It depends on the shape alone, so budgets repeat.
    pub fn work(&self) -> usize {
        let of_delay = self.spins * (125 + 42 * self.starts.len());
        self.stages.iter().map(|stage| if stage.driven { 3000 } else { of_delay }).sum()
    }

    #[inline(always)]
    fn forward_and_back<S: Simd>(&mut self, simd: S) -> f64 {
        let (last, spins, carried) = (self.stages.len() - 1, self.spins, &mut self.carried[..]);
        let (of_couplings, of_spins) = self.diagonals.split_at(self.diagonals.len() - spins);
        carried.copy_from_slice(&self.starts);
        for (index, stage) in self.stages.iter_mut().enumerate() {
            rotate_all(simd, carried, &stage.rotations[..spins], 1.0);
            stage.product.copy_from_slice(carried);
            if stage.driven {
                let (hamiltonian, norm) = stage.exponent.hamiltonian(of_couplings);
                stage.tape.record(simd, &hamiltonian, norm);
                stage.tape.apply(simd, &mut carried[0], 1.0);
            } else if index < last {
                // Inverting every spin changes no energy.
                for row in 0..1 << (spins - 1) {
                    stage.phases[row] = stage.exponent.coupling_energy(of_couplings, row).sin_cos();
                    stage.phases[(1 << spins) - 1 - row] = stage.phases[row];
                }
                precess(simd, carried, &stage.phases, 1.0);
            }
        }
        let miss;
        (miss, self.phase) = Planar::miss(simd, &self.stages[last].product, &self.aim, self.shape.1, carried);
        let by_row = &mut [0.0; 1 << MOST_IDEAL_SPINS][..of_spins[0].len()];
        for (index, stage) in self.stages.iter_mut().enumerate().rev() {
            if stage.driven {
                let gradient = stage.tape.gradient(simd, &stage.product[0], &carried[0], &mut self.adjoints);
                stage.slope.set_from_gradient(of_couplings, &gradient);
                stage.tape.apply(simd, &mut carried[0], -1.0);
            } else if index < last {
                precess(simd, carried, &stage.phases, -1.0);
            }
            row_responses(simd, &stage.product, carried, by_row);
            if !stage.driven {
                stage.slope.set_couplings(of_couplings, by_row);
            }
            for (spin, diagonal) in of_spins.iter().enumerate() {
                stage.torques[spin] = transverse_responses(simd, &stage.product, carried, spins - 1 - spin);
                stage.torques[spin].z = dot(diagonal, by_row);
            }
            if index > 0 {
                rotate_all(simd, carried, &stage.rotations[..spins], -1.0);
            }
        }
        miss
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}

/// Applies the rotations if `sign` is 1, and their inverses if it is −1.
#[inline(always)]
fn rotate_all<S: Simd>(simd: S, tiles: &mut [Planar], rotations: &[Option<Rotation>], sign: f64) {
    for (bit, rotation) in rotations.iter().rev().enumerate() {
        if let Some(rotation) = rotation {
            rotate(simd, tiles, bit, *rotation, sign);
        }
    }
}

impl Exponent {
    #[inline(always)]
    fn coupling_energy(&self, diagonals: &[Vec<f64>], row: usize) -> f64 {
        diagonals.iter().zip(&self.couplings).map(|(diagonal, angle)| angle * diagonal[row]).sum()
    }

    /// The matrix on three spins, and a bound on its norm.
    #[inline(always)]
    fn hamiltonian(&self, diagonals: &[Vec<f64>]) -> (RealMatrix, f64) {
        let mut matrix = RealMatrix::default();
        for (state, row) in matrix.0.iter_mut().enumerate() {
            row[state] = self.coupling_energy(diagonals, state);
            for (spin, field) in self.fields.iter().enumerate() {
                row[state] += field.z * iz(spin, state);
                row[state ^ bit(spin)] = field.x / 2.0;
            }
        }
        (matrix, self.couplings.abs().sum() / 4.0 + self.fields.iter().map(Vector3::norm).sum::<f64>() / 2.0)
    }

    /// Sets the gradient with respect to the couplings' angles, from that with respect to each row's energy.
    #[inline(always)]
    fn set_couplings(&mut self, diagonals: &[Vec<f64>], by_row: &[f64]) {
        for (slope, diagonal) in self.couplings.iter_mut().zip(diagonals) {
            *slope = dot(diagonal, by_row);
        }
    }

    /// Sets the whole gradient, from that with respect to the matrix on three spins.
    #[inline(always)]
    fn set_from_gradient(&mut self, diagonals: &[Vec<f64>], RealMatrix(gradient): &RealMatrix) {
        let by_row: [f64; 8] = std::array::from_fn(|state| gradient[state][state]);
        self.set_couplings(diagonals, &by_row);
        for (spin, field) in self.fields.iter_mut().enumerate() {
            field.x = (0..8).map(|state| gradient[state][state ^ bit(spin)]).sum::<f64>() / 2.0;
            field.z = (0..8).map(|state| by_row[state] * iz(spin, state)).sum();
        }
    }
}
