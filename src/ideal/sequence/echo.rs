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
        // A whole turn is a pair of z rotations, so each pair can go round either way.
        let ways = Pair::ALL.map(|pair| {
            let (angle, hz) = (angles[pair as usize], system.coupling(pair));
            let nearest = (angle / TAU).round();
            let angle = if (angle - TAU * nearest).abs() < NOISE { TAU * nearest } else { angle };
            let other = nearest + (angle - TAU * nearest).signum();
            [nearest, other]
                .map(|turns| (hz != 0.0).then(|| ((angle - TAU * turns) / (TAU * hz), turns % 2.0 != 0.0)))
        });
        let mut best = Self { delays: [f64::INFINITY; 4], half_turns: [false; 3] };
        for choice in 0..8 {
            let way = [0, 1, 2].map(|pair| ways[pair][choice >> pair & 1]);
            // An uncoupled pair takes any signed time; one that matches another's costs nothing.
            let spare = way.iter().flatten().map(|&(seconds, _)| seconds.abs()).fold(f64::INFINITY, f64::min);
            let spare = if spare.is_finite() { spare } else { 0.0 };
            let times = [0, 1, 2]
                .map(|pair| way[pair].map_or(if choice >> pair & 1 == 0 { spare } else { -spare }, |w| w.0));
            let along = SIGNS.map(|signs| (0..3).map(|pair| signs[pair] * times[pair]).sum::<f64>());
            let total = along.iter().fold(0.0, |most: f64, &a| most.max(-a));
            if total < best.seconds() * (1.0 - 1e-12) {
                let odd = |pair: Pair| way[pair as usize].is_some_and(|w| w.1);
                best = Self {
                    delays: along.map(|a| (total + a) / 4.0),
                    half_turns: [0, 1, 2]
                        .map(|spin| Pair::without(spin).others().map(odd))
                        .map(|[a, b]| a != b),
                };
            }
        }
        best
    }

    pub fn seconds(&self) -> f64 {
        self.delays.iter().sum()
    }

    /// Each delay that is not mere rounding, with the spins inverted during it.
    pub fn segments(&self) -> impl Iterator<Item = (f64, [bool; 3])> {
        let noise = 1e-13 * self.seconds();
        self.delays.into_iter().zip(INVERTED).filter(move |&(seconds, _)| seconds > noise)
    }

    pub fn emit(&self, timeline: &mut Timeline) {
        let mut now = [false; 3];
        let mut invert_to = |wanted: [bool; 3], timeline: &mut Timeline, or_opposite: bool| {
            // Inverting all three spins changes no coupling, so take whichever is fewer pulses.
            let opposite = or_opposite && (0..3).filter(|&spin| now[spin] != wanted[spin]).count() > 1;
            for spin in 0..3 {
                if now[spin] != (wanted[spin] != opposite) {
                    timeline.rotate(spin, rotation::about(Axis::X, if now[spin] { -PI } else { PI }));
                    now[spin] = !now[spin];
                }
            }
        };
        for (seconds, inverted) in self.segments() {
            invert_to(inverted, timeline, true);
            timeline.delay(seconds);
        }
        invert_to([false; 3], timeline, false);
        for spin in (0..3).filter(|&spin| self.half_turns[spin]) {
            timeline.rotate(spin, rotation::about(Axis::Z, PI));
        }
    }
}
