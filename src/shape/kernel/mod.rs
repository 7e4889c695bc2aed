//! The gradient of a pulse's mean infidelity: in SIMD ([`cpu`]), as a shader ([`gpu`]), and exactly.
//!
//! The fast twins split a slice into steps, each an exact rotation of every spin, shift included,
//! and then each pair's coupling. What that leaves out changes slowly with the pulse, so it is
//! measured now and then, and [taken off the target](Model::correct).

mod cpu;
mod gpu;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use bytemuck::{Pod, Zeroable};
use fearless_simd::dispatch;
use gpu::GpuShaper;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::sequence::Planar;
use crate::sequence::Shaped;
use crate::spin::{Isochromat, Molecule, Pair, Unitary, infidelity};

/// The most that a step may turn a spin by, in radians, for the kernels' series to hold to `f32`.
const LONGEST_TURN: f64 = 2.0;
/// The most that it may turn two coupled spins against each other by. The split's error goes as its square.
const LONGEST_TWIST: f64 = 1.3;

/// An ensemble member, in radians a step. The shader reads this as it is.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Rates {
    /// Each spin's turn at full amplitude, and from its offset.
    nutations: [f32; 3],
    weight: f32,
    precessions: [f32; 3],
    _padding: f32,
}

/// A step of one pair's coupling adds `γ` times a projection: on the states in which its spins differ,
/// or if it is isotropic, twice that on its singlet.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Coupling {
    gamma: [f32; 2],
    /// 1 or 0.
    isotropic: f32,
    _padding: f32,
}

/// A pulse on its way through a kernel.
#[derive(Clone, Default)]
pub(crate) struct Trial {
    /// Slice by slice, each channel's x and y, as shares of its [full amplitude](Model::amplitudes_hz).
    pub fields: Vec<f32>,
    /// For each member, the inverse of the product to reach.
    aims: Vec<Planar>,
    pub infidelity: f64,
    /// With respect to `fields`.
    pub gradient: Vec<f32>,
}

/// A target and a molecule, prepared for the kernels.
pub(crate) struct Model {
    pub target: Unitary,
    pub molecule: Molecule,
    pub slice_s: f64,
    /// The most that each channel is asked for.
    pub amplitudes_hz: Vec<f64>,
    /// The part of the ensemble that is optimised on.
    pub members: Vec<Isochromat>,
    /// In a slice.
    pub steps: usize,
    rates: Vec<Rates>,
    couplings: [Coupling; 3],
}

impl Model {
    /// Past this many turns in a slice, more amplitude adds little control and costs steps.
    const MOST_TURNS: f64 = 0.3;

    /// With as many steps as the shifts and the RF need, and `least_steps` or more.
    pub fn new(target: &Unitary, molecule: &Molecule, slice_s: f64, least_steps: usize) -> Self {
        let limits = molecule.channels.iter().map(|channel| channel.max_rf_hz);
        let amplitudes_hz: Vec<_> = limits.map(|hz| hz.min(Self::MOST_TURNS / slice_s)).collect();
        let (members, rf_hz) = (molecule.sample(), molecule.channel_of.map(|channel| amplitudes_hz[channel]));
        let speeds = |member: &Isochromat| {
            [0, 1, 2].map(|spin| {
                [
                    rf_hz[spin] * member.scales[molecule.channel_of[spin]],
                    molecule.shifts_hz[spin] + member.offset_hz,
                ]
            })
        };
        let turn_hz =
            members.iter().flat_map(speeds).fold(0.0, |most, [rf, offset]| rf.hypot(offset).max(most));
        let twist_hz = |pair: Pair| {
            let ([a, b], hz) = (pair.spins(), molecule.couplings_hz[pair as usize].abs());
            // A field that both spins feel commutes with their coupling, and shows only through their shifts.
            let apart = (molecule.shifts_hz[a] - molecule.shifts_hz[b]).abs();
            let local = if molecule.shares_channel(pair) {
                (apart * apart.hypot(rf_hz[a])).sqrt()
            } else {
                rf_hz[a].hypot(rf_hz[b])
            };
            if hz == 0.0 { 0.0 } else { local + 4.0 * hz }
        };
        let needed_hz = Pair::ALL
            .map(twist_hz)
            .into_iter()
            .fold(turn_hz / LONGEST_TURN, |most, hz| most.max(hz / LONGEST_TWIST));
        let steps = ((TAU * slice_s * needed_hz).ceil() as usize).max(least_steps);

        let radians = TAU * slice_s / steps as f64;
        let rates = |member: &Isochromat| Rates {
            nutations: speeds(member).map(|[rf, _]| (rf * radians) as f32),
            precessions: speeds(member).map(|[_, offset]| (offset * radians) as f32),
            weight: member.weight as f32,
            _padding: 0.0,
        };
        let coupling = |pair: Pair| {
            let (angle, isotropic) =
                (molecule.couplings_hz[pair as usize] * radians, molecule.shares_channel(pair));
            let gamma = if isotropic {
                (Complex64::cis(angle) - 1.0) / 2.0
            } else {
                Complex64::cis(angle / 2.0) - 1.0
            };
            Coupling { gamma: [gamma.re as f32, gamma.im as f32], isotropic: isotropic.into(), _padding: 0.0 }
        };
        Self {
            rates: members.iter().map(rates).collect(),
            couplings: Pair::ALL.map(coupling),
            target: target.clone(),
            molecule: molecule.clone(),
            slice_s,
            amplitudes_hz,
            members,
            steps,
        }
    }

    /// The numbers in each slice of a pulse.
    pub fn width(&self) -> usize {
        2 * self.amplitudes_hz.len()
    }

    /// The steps in one gradient of a pulse.
    pub fn work(&self, slices: usize) -> usize {
        slices * self.steps * self.members.len()
    }

    /// A trial that aims for the target itself.
    pub fn trial(&self, fields: Vec<f32>) -> Trial {
        Trial {
            fields,
            aims: vec![(&self.target.matrix().adjoint()).into(); self.members.len()],
            ..Trial::default()
        }
    }

    pub fn shaped(&self, fields: &[f32]) -> Shaped<'_> {
        let field = |(channel, &hz): (usize, &f64)| {
            let slices = fields.chunks_exact(self.width());
            slices
                .map(|slice| Complex64::new(slice[2 * channel].into(), slice[2 * channel + 1].into()) * hz)
                .collect()
        };
        let fields = self.amplitudes_hz.iter().enumerate().map(field).collect();
        Shaped { molecule: &self.molecule, slice_s: self.slice_s, fields }
    }

    /// The inverse of [`Self::shaped`].
    pub fn fields(&self, shaped: &Shaped) -> Vec<f32> {
        let slice = |index| {
            shaped
                .fields
                .iter()
                .zip(&self.amplitudes_hz)
                .map(move |(field, hz): (&Vec<Complex64>, _)| field[index] / hz)
        };
        (0..shaped.slices())
            .flat_map(slice)
            .flat_map(|share: Complex64| [share.re as f32, share.im as f32])
            .collect()
    }

    /// Moves the aims so that the kernels give the trial, as it is now, the exact infidelity of `delivered`.
    /// Returns that.
    pub fn correct(&self, processor: Processor, trial: &mut Trial, delivered: &Shaped) -> f64 {
        let corrected = |index: usize| {
            let (exact, target) = (delivered.propagator(&self.members[index]), self.target.matrix());
            let split = dispatch!(processor.level, simd => cpu::propagator(simd, self, index, &trial.fields))
                .matrix();
            // The inverse also undoes what rounding has added to the product's norm.
            let aim = target.ad_mul(&exact) * split.try_inverse().unwrap_or_else(|| split.adjoint());
            (Planar::from(&aim), self.members[index].weight * infidelity(&exact, target))
        };
        let (aims, parts): (Vec<_>, Vec<_>) = (0..self.members.len()).into_par_iter().map(corrected).unzip();
        trial.aims = aims;
        parts.iter().sum()
    }

    /// Gives the trial its infidelity and gradient, with SIMD.
    pub fn evaluate(&self, processor: Processor, trial: &mut Trial) {
        let member = |index: usize| dispatch!(processor.level, simd => cpu::gradient(simd, self, index, &trial.fields, &trial.aims[index]));
        let parts: Vec<_> = (0..self.members.len()).into_par_iter().map(member).collect();
        self.average(trial, parts.iter().map(|(infidelity, gradient)| (*infidelity, &gradient[..])));
    }

    /// The same for all trials at once, on the engine's GPU. Returns false if it has none, or has just lost it.
    pub fn evaluate_on_gpu(&self, engine: &mut Engine, trials: &mut [&mut Trial]) -> Result<bool> {
        Ok(engine.on_gpu(|gpu: &mut GpuShaper| gpu.evaluate(self, trials))?.is_some())
    }

    /// The same on whatever the engine has.
    pub fn evaluate_all(&self, engine: &mut Engine, trials: &mut [Trial]) -> Result<()> {
        if !self.evaluate_on_gpu(engine, &mut trials.iter_mut().collect::<Vec<_>>())? {
            let processor = engine.processor;
            trials.par_iter_mut().for_each(|trial| self.evaluate(processor, trial));
        }
        Ok(())
    }

    /// Sets the trial's figures from each member's, in order.
    fn average<'a>(&self, trial: &mut Trial, parts: impl Iterator<Item = (f64, &'a [f32])>) {
        trial.infidelity = 0.0;
        trial.gradient.clear();
        trial.gradient.resize(trial.fields.len(), 0.0);
        for ((infidelity, gradient), Rates { weight, .. }) in parts.zip(&self.rates) {
            trial.infidelity += f64::from(*weight) * infidelity;
            trial.gradient.iter_mut().zip(gradient).for_each(|(sum, part)| *sum += weight * part);
        }
    }
}
