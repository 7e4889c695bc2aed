//! The `f64` simulation behind every figure of a shaped pulse: Chebyshev's series for each slice's
//! exponential (Tal-Ezer and Kosloff, 1984), applied to states.
//!
//! A channel's phase is a turn of its spins about z, which commutes with the shifts and the couplings.
//! With that turn taken out the Hamiltonian is real and sparse, and acts on real and imaginary parts alike.

use std::collections::HashMap;
use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Shaped;
use crate::spin::{Dense, Isochromat, Molecule, Piece};
use crate::stop::Stop;

/// The states in a vector: their real parts, and then their imaginary parts.
const COLUMNS: usize = 4;
/// A slice's angle is rounded up to a multiple of this, so that slices share their Bessel functions.
const ANGLE_STEP: f64 = 0.125;
/// The entries of the Hamiltonian to go through between two looks at the clock: about a millisecond.
const ENTRIES_PER_LOOK: usize = 1 << 16;

/// The size of the last term that is kept.
#[derive(Clone, Copy)]
pub(crate) struct Precision(f64);

impl Precision {
    /// For every figure that is shown.
    pub const FULL: Self = Self(1e-16);
    /// For correcting a kernel that runs in `f32`.
    pub const SINGLE: Self = Self(1e-7);

    /// The weights `2 J_k(angle)` of the series, with `J_0` first, from Miller's backward recurrence.
    fn weights(self, angle: f64) -> Vec<f64> {
        let mut weights = vec![1.0; (angle + 15.0 * angle.cbrt()) as usize + 20];
        let mut ratio = 0.0;
        for (order, weight) in weights.iter_mut().enumerate().skip(1).rev() {
            ratio = (2.0 * order as f64 / angle - ratio).recip();
            *weight = ratio;
        }
        weights[1] *= 2.0;
        (1..weights.len()).for_each(|order| weights[order] *= weights[order - 1]);
        let total: f64 = weights.iter().step_by(2).sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        weights.truncate(weights.iter().rposition(|weight| weight.abs() > self.0).unwrap_or(0) + 1);
        weights
    }
}

/// A stretch of constant field: its length, and its first slice unless it is a dead time.
type Stretch = (f64, Option<usize>);

/// Where the Hamiltonian has entries off its diagonal.
struct Pattern {
    /// Row by row: the column, and the index of the value. The values are each channel's, then each coupling's.
    entries: Vec<[u16; 2]>,
    /// Where each row's entries end.
    ends: Vec<usize>,
}

impl Pattern {
    fn of(molecule: &Molecule) -> Self {
        let (hamiltonian, mut entries, mut ends) = (molecule.hamiltonian(), Vec::new(), Vec::new());
        for row in 0..1 << molecule.spins() {
            for (spin, term) in hamiltonian.spins.iter().enumerate() {
                entries.push([(row ^ hamiltonian.bit(spin)) as u16, term.channel as u16]);
            }
            for (term, value) in hamiltonian.pairs.iter().zip(molecule.channels().len()..) {
                if let Some(column) = hamiltonian.flip_flopped(term, row) {
                    entries.push([column as u16, value as u16]);
                }
            }
            ends.push(entries.len());
        }
        Self { entries, ends }
    }
}

impl Shaped<'_> {
    /// What the pulse and its dead times make of `states`, in each of `members`. `None` if `stop` came first.
    pub fn propagate(
        &self,
        states: &Dense,
        members: &[Isochromat],
        precision: Precision,
        stop: Stop,
    ) -> Option<Vec<Dense>> {
        let (pattern, stretches) = (&Pattern::of(self.molecule), &Vec::from_iter(self.stretches()));
        let in_member = |member| {
            Propagation { shaped: self, pattern, stretches, member, precision }.ends(states.clone(), stop)
        };
        members.par_iter().with_max_len(1).map(in_member).collect()
    }

    /// The pulse and its dead times in one `member`, cut into equal pieces of up to `longest_s`. They end early if `stop`
    /// comes.
    pub fn pieces(&self, member: &Isochromat, longest_s: f64, stop: Stop) -> impl Iterator<Item = Piece> {
        let (pattern, size) = (Pattern::of(self.molecule), 1 << self.molecule.spins());
        let whole_s = self.duration_s() + 2.0 * self.molecule.dead_time_s();
        let count = (whole_s / longest_s).ceil().max(1.0);
        let (seconds, mut all) = (whole_s / count, self.stretches().peekable());
        (0..count as usize).map_while(move |_| {
            let (mut stretches, mut left_s) = (Vec::new(), seconds);
            while let Some(whole) = all.next_if(|&(length_s, _)| length_s <= left_s) {
                left_s -= whole.0;
                stretches.push(whole);
            }
            if let Some((length_s, slice)) = all.peek_mut() {
                *length_s -= left_s;
                stretches.push((left_s, *slice));
            }
            let (pattern, stretches, precision) = (&pattern, &stretches, Precision::FULL);
            let run = Propagation { shaped: self, pattern, stretches, member, precision };
            let propagator = run.ends(Dense::identity(size, size), stop).filter(|_| !stop())?;
            Some(Piece { propagator, seconds })
        })
    }

    /// The whole propagator with no RF error or offset. `None` if `stop` came first.
    pub fn propagator(&self, stop: Stop) -> Option<Dense> {
        let size = 1 << self.molecule.spins();
        self.propagate(&Dense::identity(size, size), &[self.molecule.nominal()], Precision::FULL, stop)?.pop()
    }

    /// About the seconds that one core takes to carry `columns` states through a pulse of `slices`, in one member.
    /// The pulse is taken to use half of each channel's limit.
    pub fn seconds_to_propagate(molecule: &Molecule, slice_s: f64, slices: usize, columns: usize) -> f64 {
        let norm_hz =
            molecule.hamiltonian().norm_hz(0.0, |channel| molecule.channels()[channel].max_rf_hz / 2.0);
        Self::seconds_at_norm(molecule, TAU * slice_s * norm_hz, slices, columns)
    }

    /// [`Self::seconds_to_propagate`] for this very pulse, which need not keep to the limits.
    pub fn propagation_s(&self, columns: usize) -> f64 {
        let norm_hz = self.molecule.hamiltonian().norm_hz(0.0, |channel| self.rms_hz(channel));
        Self::seconds_at_norm(self.molecule, TAU * self.slice_s * norm_hz, self.slices(), columns)
    }

    /// `angle` is the Hamiltonian's norm times a slice, in radians.
    fn seconds_at_norm(molecule: &Molecule, angle: f64, slices: usize, columns: usize) -> f64 {
        /// The time for a vector and an entry of the Hamiltonian, with AVX2; a row costs about four entries more.
        const SECONDS_PER_ENTRY: f64 = 5e-10;
        /// Misses of the cache add as much again at this many rows, and grow as the root of the rows.
        const CACHED_ROWS: f64 = 512.0;
        let misses = 1.0 + (f64::from(1 << molecule.spins()) / CACHED_ROWS).sqrt();
        let exchanges = molecule.hamiltonian().pairs.iter().filter(|term| term.has_flip_flop()).count();
        let entries = (molecule.spins() + exchanges / 2 + 4) << molecule.spins();
        // Past this angle, the terms grow in step with it.
        let sampled = angle.clamp(ANGLE_STEP, 1e3);
        let terms = Precision::FULL.weights(sampled).len() as f64 * (angle / sampled).max(1.0);
        SECONDS_PER_ENTRY * misses * terms * (entries * slices) as f64 * columns.div_ceil(COLUMNS) as f64
    }

    fn stretches(&self) -> impl Iterator<Item = Stretch> {
        /// Longer stretches would need long series, and gain little more.
        const LONGEST: usize = 64;
        /// A long segment is cut into pieces of this many turns, for the same reason.
        const TURNS_PER_PIECE: f64 = 16.0;
        let (mut next, most) = (0, if self.widths_s.is_some() { 1 } else { LONGEST });
        let runs = std::iter::from_fn(move || {
            let first = next;
            next +=
                (first..self.slices()).take(most).take_while(|&slice| self.are_alike(first, slice)).count();
            (next > first).then(|| ((next - first) as f64 * self.width_s(first), first))
        });
        let slices = runs.flat_map(move |(seconds, first)| {
            let turns = || {
                seconds
                    * self.molecule.hamiltonian().norm_hz(0.0, |channel| self.fields[channel][first].norm())
            };
            let pieces = if self.widths_s.is_some() { (turns() / TURNS_PER_PIECE) as usize + 1 } else { 1 };
            std::iter::repeat_n((seconds / pieces as f64, Some(first)), pieces)
        });
        let dead = Some((self.molecule.dead_time_s(), None)).filter(|&(seconds, _)| seconds > 0.0);
        dead.into_iter().chain(slices).chain(dead)
    }
}

struct Propagation<'a> {
    shaped: &'a Shaped<'a>,
    pattern: &'a Pattern,
    stretches: &'a [Stretch],
    member: &'a Isochromat,
    precision: Precision,
}

impl Propagation<'_> {
    fn ends(&self, mut states: Dense, stop: Stop) -> Option<Dense> {
        let rows = states.nrows();
        states.as_mut_slice().par_chunks_mut(2 * COLUMNS * rows).try_for_each(|block| {
            dispatch!(Level::new(), simd => match block.len() > COLUMNS * rows {
                true => self.carry::<_, 2>(simd, block, stop),
                false => self.carry::<_, 1>(simd, block, stop),
            })
        })?;
        Some(states)
    }

    /// Carries up to `W` vectors of states, which lie end to end in `block`.
    #[inline(always)]
    fn carry<S: Simd, const W: usize>(&self, simd: S, block: &mut [Complex64], stop: Stop) -> Option<()> {
        let (molecule, rows) = (self.shaped.molecule, self.pattern.ends.len());
        let hamiltonian = molecule.hamiltonian();
        let energy =
            |row| hamiltonian.shift_energy(row, self.member.offset_hz) + hamiltonian.coupling_energy(row);
        let diagonal = Vec::from_iter((0..rows).map(energy));
        let zeros = vec![[f64x8::splat(simd, 0.0); W]; rows];
        let [mut states, mut turned, mut last, mut before] = [(); 4].map(|()| zeros.clone());
        for (index, amplitude) in block.iter().enumerate() {
            let (parts, lane) =
                (states[index % rows][index / rows / COLUMNS].as_mut_slice(), index / rows % COLUMNS);
            (parts[lane], parts[lane + COLUMNS]) = (amplitude.re, amplitude.im);
        }

        let channels = molecule.channels().len();
        let (mut fields, mut frames) = (vec![Complex64::ZERO; channels], vec![Complex64::ONE; channels]);
        let (mut amplitudes, mut turns, mut phases) = (vec![0.0; channels], frames.clone(), Vec::new());
        let (mut series, mut values) = (HashMap::new(), Vec::new());
        let look = (ENTRIES_PER_LOOK / self.pattern.entries.len()).max(1);
        for (count, &(seconds, slice)) in self.stretches.iter().enumerate() {
            if count % look == look - 1 && stop() {
                return None;
            }
            for channel in 0..channels {
                fields[channel] = slice.map_or(Complex64::ZERO, |slice| self.shaped.fields[channel][slice]);
                let size = fields[channel].norm_sqr().sqrt();
                let frame = if size > 1e-100 { fields[channel] / size } else { frames[channel] };
                (turns[channel], frames[channel]) = (frames[channel] * frame.conj(), frame);
                amplitudes[channel] = size * self.member.scales[channel];
            }
            self.phases(&turns, &mut phases);
            Self::turn(simd, &phases, &mut states, &mut turned);

            let norm_hz = hamiltonian.norm_hz(self.member.offset_hz, |channel| amplitudes[channel]);
            let angle_steps = (TAU * seconds * norm_hz / ANGLE_STEP) as usize + 1;
            let angle = angle_steps as f64 * ANGLE_STEP;
            let weights = series.entry(angle_steps).or_insert_with(|| self.precision.weights(angle));
            let scale = 2.0 * TAU * seconds / angle;
            let off_diagonal =
                amplitudes.iter().chain(hamiltonian.pairs.iter().map(|term| &term.flip_flop_hz));
            values.clear();
            values.extend(off_diagonal.map(|hz| scale * hz / 2.0));

            // Clenshaw's recurrence. Term `k` has the factor `(−i)ᵏ`, and the last takes half the Hamiltonian.
            last.copy_from_slice(&zeros);
            before.copy_from_slice(&zeros);
            for (order, weight) in weights.iter().enumerate().rev() {
                let source = if order % 2 == 0 { &states } else { &turned };
                let (weight, share) =
                    (weight * [1.0, -1.0][order / 2 % 2], if order == 0 { 0.5 } else { 1.0 });
                let mut first = 0;
                for (row, (next, &end)) in before.iter_mut().zip(&self.pattern.ends).enumerate() {
                    let mut sums = last[row];
                    for sum in &mut sums {
                        *sum *= scale * diagonal[row];
                    }
                    for &[column, value] in &self.pattern.entries[first..end] {
                        let (other, value) = (&last[usize::from(column)], values[usize::from(value)]);
                        for k in 0..W {
                            sums[k] = other[k].mul_add(value, sums[k]);
                        }
                    }
                    for k in 0..W {
                        next[k] = sums[k].mul_add(share, source[row][k].mul_sub(weight, next[k]));
                    }
                    first = end;
                }
                std::mem::swap(&mut last, &mut before);
            }
            std::mem::swap(&mut states, &mut last);
        }
        self.phases(&frames, &mut phases);
        Self::turn(simd, &phases, &mut states, &mut turned);
        for (index, amplitude) in block.iter_mut().enumerate() {
            let (parts, lane) =
                (states[index % rows][index / rows / COLUMNS].as_slice(), index / rows % COLUMNS);
            *amplitude = Complex64::new(parts[lane], parts[lane + COLUMNS]);
        }
        Some(())
    }

    /// Each row's phase, where a spin that is down takes its channel's turn.
    fn phases(&self, turns: &[Complex64], phases: &mut Vec<Complex64>) {
        phases.clear();
        phases.push(Complex64::ONE);
        for term in self.shaped.molecule.hamiltonian().spins.iter().rev() {
            (0..phases.len()).for_each(|row| phases.push(phases[row] * turns[term.channel]));
        }
    }

    /// Multiplies each row by its phase, and puts `−i` times the outcome in `turned`.
    #[inline(always)]
    fn turn<S: Simd, const W: usize>(
        simd: S,
        phases: &[Complex64],
        states: &mut [[f64x8<S>; W]],
        turned: &mut [[f64x8<S>; W]],
    ) {
        for ((row, quarter), phase) in states.iter_mut().zip(turned).zip(phases) {
            for k in 0..W {
                let (re, im) = simd.split_f64x8(row[k]);
                let (re, im) = (re.mul_sub(phase.re, im * phase.im), re.mul_add(phase.im, im * phase.re));
                (row[k], quarter[k]) = (simd.combine_f64x4(re, im), simd.combine_f64x4(im, -re));
            }
        }
    }
}
