//! Refocusing: any three `Iz Iz` angles from delays and π pulses, in the least time.

use std::f64::consts::{PI, TAU};

use super::{Timeline, rotation};
use crate::spin::{Axis, Pair, ThreeSpinSystem};

/// An angle, in radians, that is only rounding noise.
pub(super) const NOISE: f64 = 1e-11;

/// `exp(−i Σ θ_kl I_kz I_lz)` as up to four delays, each with at most one spin inverted.
///
/// Inverting a spin reverses its two couplings. With `a = θ/2πJ` the signed time that each
/// coupling needs, delay `n` lasts `(T + SIGNS[n]·a) / 4`, and the least total `T` is the one that
/// leaves none negative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Echo {
    delays: [f64; 4],
    /// Spins owed a π rotation about z, for whole turns taken off the angles.
    half_turns: [bool; 3],
}

/// The spins inverted during each delay, in an order in which one pulse leads to the next.
const INVERTED: [[bool; 3]; 4] =
    [[false, false, false], [true, false, false], [false, false, true], [false, true, false]];
/// The signs of `J12`, `J23` and `J13` during each delay.
const SIGNS: [[f64; 3]; 4] = [[1.0, 1.0, 1.0], [-1.0, 1.0, -1.0], [1.0, -1.0, -1.0], [-1.0, -1.0, 1.0]];

impl Echo {
    /// The shortest echo for `angles`, in radians and in the order of [`Pair::ALL`].
    /// The angle of an uncoupled pair is ignored.
    pub fn new(angles: [f64; 3], system: &ThreeSpinSystem) -> Self {
        // A whole turn is a pair of z rotations, so each pair can go round either way. For each way, these are the
        // signed time that the pair needs, and whether an odd number of turns was taken off its angle.
        let (mut times, mut is_odd) = ([[None; 2]; 3], [[false; 2]; 3]);
        for pair in Pair::ALL.into_iter().filter(|&pair| system.is_coupled(pair)) {
            let (angle, hz) = (angles[pair as usize], system.coupling(pair));
            let nearest = (angle / TAU).round();
            let angle = if (angle - TAU * nearest).abs() < NOISE { TAU * nearest } else { angle };
            for (way, turns) in [nearest, nearest + (angle - TAU * nearest).signum()].into_iter().enumerate()
            {
                times[pair as usize][way] = Some((angle - TAU * turns) / (TAU * hz));
                is_odd[pair as usize][way] = turns % 2.0 != 0.0;
            }
        }
        let mut best = Self { delays: [f64::INFINITY; 4], half_turns: [false; 3] };
        for choice in 0..8 {
            let ways = [0, 1, 2].map(|pair| choice >> pair & 1);
            let times = [0, 1, 2].map(|pair| times[pair][ways[pair]]);
            // An uncoupled pair may take any signed time, and a time as long as another pair's costs nothing.
            let spare = times.into_iter().flatten().map(f64::abs).fold(f64::INFINITY, f64::min);
            let spare = if spare.is_finite() { spare } else { 0.0 };
            let times = [0, 1, 2].map(|pair| times[pair].unwrap_or([spare, -spare][ways[pair]]));
            let along = SIGNS.map(|signs| (0..3).map(|pair| signs[pair] * times[pair]).sum::<f64>());
            let total = along.iter().fold(0.0, |most: f64, &a| most.max(-a));
            if total < best.seconds() * (1.0 - 1e-12) {
                best.delays = along.map(|a| (total + a) / 4.0);
                for spin in 0..3 {
                    let [a, b] = Pair::without(spin).others().map(|pair| pair as usize);
                    best.half_turns[spin] = is_odd[a][ways[a]] != is_odd[b][ways[b]];
                }
            }
        }
        best
    }

    pub fn seconds(&self) -> f64 {
        self.delays.iter().sum()
    }

    pub fn emit(&self, timeline: &mut Timeline) {
        // A delay as short as `noise_s` is mere rounding.
        let (mut now, noise_s) = ([false; 3], 1e-13 * self.seconds());
        for (seconds, inverted) in self.delays.into_iter().zip(INVERTED).filter(|delay| delay.0 > noise_s) {
            // Inverting all three spins changes no coupling, so take whichever needs fewer pulses.
            let opposite = (0..3).filter(|&spin| now[spin] != inverted[spin]).count() > 1;
            for spin in 0..3 {
                if now[spin] != (inverted[spin] != opposite) {
                    timeline.rotate(spin, rotation::about(Axis::X, if now[spin] { -PI } else { PI }));
                    now[spin] = !now[spin];
                }
            }
            timeline.drive(seconds, Vec::new());
        }
        for spin in (0..3).filter(|&spin| now[spin]) {
            timeline.rotate(spin, rotation::about(Axis::X, -PI));
        }
        for spin in (0..3).filter(|&spin| self.half_turns[spin]) {
            timeline.rotate(spin, rotation::about(Axis::Z, PI));
        }
    }
}
