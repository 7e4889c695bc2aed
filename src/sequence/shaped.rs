//! Shaped pulses, and the exact simulation behind every figure that is reported for one.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Planar;
use super::{Sequence, Step};
use crate::spin::{Isochromat, Matrix, Molecule, Pair, Unitary, bit, infidelity, iz};

/// The largest norm of an exponent, in radians, whose series is summed in one piece. It loses no digit.
const LONGEST_PIECE: f64 = 2.0;
/// The share by which a field may pass a limit through rounding alone.
const SLACK: f64 = 1e-9;

/// One channel's field, slice by slice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Waveform {
    /// The nutation frequency.
    pub amplitude_hz: Vec<f64>,
    /// The field is along `Ix cos φ + Iy sin φ`.
    pub phase_deg: Vec<f64>,
}

/// A [`Step::Shape`] on its molecule.
#[derive(Clone, Debug)]
pub(crate) struct Shaped<'a> {
    pub molecule: &'a Molecule,
    pub slice_s: f64,
    /// Each channel's `x + iy`, in Hz.
    pub fields: Vec<Vec<Complex64>>,
}

impl<'a> Shaped<'a> {
    pub const MAX_SLICES: usize = 20_000;
    /// In one slice. More would take long to simulate, and is a sign of a wrong unit.
    const MAX_TURNS: f64 = 10.0;

    /// Fails, with the reason, unless the waveforms are whole and fit the molecule's channels.
    pub fn new(
        molecule: &'a Molecule,
        slice_s: f64,
        channels: &BTreeMap<String, Waveform>,
    ) -> Result<Self, String> {
        let nuclei = || molecule.channels.iter().map(|channel| channel.nucleus.as_str());
        let waves: Vec<_> = nuclei().filter_map(|nucleus| channels.get(nucleus)).collect();
        if waves.len() != channels.len() || waves.len() != molecule.channels.len() {
            return Err(format!(
                "its channels are not the system's, {}",
                nuclei().collect::<Vec<_>>().join(", ")
            ));
        }
        let slices = waves[0].amplitude_hz.len();
        let is_whole = |wave: &&Waveform| wave.amplitude_hz.len() == slices && wave.phase_deg.len() == slices;
        if !(1..=Self::MAX_SLICES).contains(&slices) || !waves.iter().all(is_whole) {
            return Err(format!(
                "its amplitudes and phases must be of one length, from 1 to {}",
                Self::MAX_SLICES
            ));
        }
        let field = |(&hz, degrees): (&f64, &f64)| Complex64::from_polar(hz, degrees.to_radians());
        let fields =
            waves.iter().map(|wave| wave.amplitude_hz.iter().zip(&wave.phase_deg).map(field).collect());
        let shaped = Self { molecule, slice_s, fields: fields.collect() };
        let still =
            molecule.shifts_hz.iter().chain(&molecule.couplings_hz).chain(&molecule.ensemble.offsets_hz);
        let peaks = (0..waves.len()).map(|channel| shaped.peak_hz(channel));
        let turns = slice_s * still.map(|hz| hz.abs()).chain(peaks).fold(0.0, f64::max);
        if !(slice_s > 0.0 && turns <= Self::MAX_TURNS) {
            return Err(format!(
                "its slices must be longer than 0, and make at most {} turns; check the units",
                Self::MAX_TURNS
            ));
        }
        Ok(shaped)
    }

    /// The shape that `sequence` is, if it is one.
    pub fn of(sequence: &Sequence, molecule: &'a Molecule) -> Option<Self> {
        let [Step::Shape { slice_s, channels }] = sequence.steps() else { return None };
        Self::new(molecule, *slice_s, channels).ok()
    }

    pub fn slices(&self) -> usize {
        self.fields[0].len()
    }

    pub fn duration_s(&self) -> f64 {
        self.slice_s * self.slices() as f64
    }

    /// With amplitudes rounded down to a thousandth of a Hz, and phases to 10⁻⁵ of a degree.
    pub fn sequence(&self) -> Sequence {
        let wave = |field: &Vec<Complex64>| Waveform {
            amplitude_hz: field.iter().map(|z| (z.norm() * 1e3).floor() / 1e3).collect(),
            phase_deg: field
                .iter()
                .map(|z| (z.arg().to_degrees() * 1e5).round().rem_euclid(360e5) / 1e5 + 0.0)
                .collect(),
        };
        let nuclei = self.molecule.channels.iter().map(|channel| channel.nucleus.clone());
        Sequence::new(vec![Step::Shape {
            slice_s: self.slice_s,
            channels: nuclei.zip(self.fields.iter().map(wave)).collect(),
        }])
    }

    pub fn peak_hz(&self, channel: usize) -> f64 {
        self.fields[channel].iter().fold(0.0, |peak, z| z.norm().max(peak))
    }

    pub fn rms_hz(&self, channel: usize) -> f64 {
        (self.fields[channel].iter().map(Complex64::norm_sqr).sum::<f64>() / self.slices() as f64).sqrt()
    }

    /// From one slice to the next, and from and to zero at the ends.
    pub fn largest_jump_hz(&self, channel: usize) -> f64 {
        let (field, zero) = (&self.fields[channel], [Complex64::ZERO]);
        zero.iter()
            .chain(field)
            .zip(field.iter().chain(&zero))
            .fold(0.0, |most, (a, b)| (a - b).norm().max(most))
    }

    /// Each of the molecule's limits that it breaks, in words.
    pub fn breaches(&self) -> Vec<String> {
        let mut breaches = Vec::new();
        for (index, channel) in self.molecule.channels.iter().enumerate() {
            let limits = [
                ("reaches", self.peak_hz(index), "max_rf_hz", channel.max_rf_hz),
                (
                    "jumps by",
                    self.largest_jump_hz(index),
                    "rise_us",
                    self.molecule.max_jump_hz(index, self.slice_s),
                ),
            ];
            for (verb, hz, key, most) in limits.into_iter().filter(|limit| limit.1 > limit.3 * (1.0 + SLACK))
            {
                breaches
                    .push(format!("{} {verb} {hz:.1} Hz, and {key} allows {most:.1} Hz", channel.nucleus));
            }
        }
        breaches
    }

    pub fn infidelities(&self, target: &Unitary, members: &[Isochromat]) -> Vec<f64> {
        members.par_iter().map(|member| infidelity(&self.propagator(member), target.matrix())).collect()
    }

    /// The mean and the worst infidelity over the whole ensemble.
    pub fn robustness(&self, target: &Unitary) -> (f64, f64) {
        let members = self.molecule.members();
        let each = self.infidelities(target, &members).into_iter().zip(&members);
        each.fold((0.0, 0.0), |(mean, worst), (own, member)| (mean + member.weight * own, own.max(worst)))
    }

    /// The product of each slice's exponential, to the precision of `f64`.
    pub fn propagator(&self, member: &Isochromat) -> Matrix {
        dispatch!(Level::new(), simd => self.propagate(simd, member)).matrix()
    }

    /// The Hamiltonian is sparse, so its Taylor series is applied to the product, and never formed.
    #[inline(always)]
    fn propagate<S: Simd>(&self, simd: S, member: &Isochromat) -> Planar {
        let (mut hamiltonian, mut product) = (Hamiltonian::new(self.molecule, member), Planar::identity());
        for slice in 0..self.slices() {
            let channels = self.molecule.channel_of;
            hamiltonian.fields = channels.map(|channel| self.fields[channel][slice] * member.scales[channel]);
            let radians = TAU * self.slice_s * hamiltonian.norm();
            let pieces = (radians / LONGEST_PIECE).ceil().max(1.0);
            let (mut terms, mut last_term) = (0, 1.0);
            while last_term > f64::EPSILON / 4.0 {
                terms += 1;
                last_term *= radians / pieces / f64::from(terms);
            }
            for _ in 0..pieces as usize {
                let mut sum = product;
                for term in (1..terms).rev() {
                    sum =
                        hamiltonian.step(simd, TAU * self.slice_s / pieces / f64::from(term), &sum, &product);
                }
                product = sum;
            }
        }
        product
    }
}

/// In Hz.
struct Hamiltonian {
    offsets: [f64; 3],
    diagonal: [f64; 8],
    /// Each pair's flip-flop term.
    exchanges: [f64; 3],
    /// Each spin's `x + iy`.
    fields: [Complex64; 3],
    /// A bound on the norm of the couplings.
    couplings: f64,
}

impl Hamiltonian {
    fn new(molecule: &Molecule, member: &Isochromat) -> Self {
        let (offsets, hz) = (molecule.shifts_hz.map(|hz| hz + member.offset_hz), molecule.couplings_hz);
        let energy =
            |state| (0..3).map(|k| offsets[k] * iz(k, state) + hz[k] * Pair::ALL[k].izz(state)).sum::<f64>();
        Self {
            offsets,
            diagonal: std::array::from_fn(energy),
            exchanges: Pair::ALL
                .map(|pair| if molecule.shares_channel(pair) { hz[pair as usize] / 2.0 } else { 0.0 }),
            fields: [Complex64::ZERO; 3],
            couplings: 0.75 * hz.iter().map(|hz| hz.abs()).sum::<f64>(),
        }
    }

    /// An upper bound.
    fn norm(&self) -> f64 {
        let spins =
            (0..3).map(|spin| (self.fields[spin].norm_sqr() + self.offsets[spin].powi(2)).sqrt() / 2.0);
        spins.sum::<f64>() + self.couplings
    }

    /// `base − i · factor · H · matrix`.
    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, factor: f64, matrix: &Planar, base: &Planar) -> Planar {
        let mut next = Planar::default();
        for row in 0..8 {
            let (mut re, mut im) = (
                matrix.line(simd, row) * self.diagonal[row],
                matrix.line(simd, row + 8) * self.diagonal[row],
            );
            for spin in 0..3 {
                let (other, x, y) =
                    (row ^ bit(spin), self.fields[spin].re / 2.0, self.fields[spin].im * iz(spin, row));
                let (other_re, other_im) = (matrix.line(simd, other), matrix.line(simd, other + 8));
                re = other_re.mul_add(x, other_im.mul_add(y, re));
                im = other_im.mul_add(x, other_re.mul_add(-y, im));
            }
            for (pair, exchange) in
                Pair::ALL.into_iter().zip(self.exchanges).filter(|(pair, _)| pair.izz(row) < 0.0)
            {
                let other = row ^ bit(pair.spins()[0]) ^ bit(pair.spins()[1]);
                (re, im) = (
                    matrix.line(simd, other).mul_add(exchange, re),
                    matrix.line(simd, other + 8).mul_add(exchange, im),
                );
            }
            next.set_line(row, im.mul_add(factor, base.line(simd, row)));
            next.set_line(row + 8, re.mul_add(-factor, base.line(simd, row + 8)));
        }
        next
    }
}
