//! What rows cost in time: the compiler's durations, with smoothed derivatives.

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};

use bytemuck::{Pod, Zeroable};

use super::algebra::Real;
use crate::ideal::sequence::Compiler;
use crate::spin::{Pair, Pauli};

/// The pairs in the order of [`pair_index`].
const PAIRS: [Pair; 3] = [Pair::P12, Pair::P13, Pair::P23];
/// A sweep takes a geodesic's `√(κ(4 − κ))/2` as `fee + rate · |φ|`, which is within 10% for `φ` from 0.15 to π/4.
const GEODESIC_FEE: f64 = 0.27;
const GEODESIC_RATE: f64 = 0.76;
/// What each row costs on top of its time, so that sweeps leave slots empty for want of a use.
const ROW_FEE: f64 = 1e-3;
/// The fee of a string that the compiler has no row for. No gain can outweigh it.
const PROHIBITIVE: f32 = 1e30;

/// Stands for the rate of a trilinear row, which depends on its angle.
const TRILINEAR: f32 = -1.0;

/// Durations are in units of the second strongest coupling's `1/J`. The shader reads this struct's bytes.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct DurationModel {
    /// To a sweep, a row of each string lasts `rate · |φ| + fee / 2`.
    pub rates: [f32; 64],
    pub fees: [f32; 64],
    /// An echo lasts as long as the largest of these four sums of its three angles.
    pieces: [[f32; 4]; 4],
    /// Each pair's time for a radian of `φ`.
    pair_rates: [f32; 3],
    /// The choices of direction to try for an echo: 8 where a pair can gain by going round the other way, or else 1.
    windings: u32,
    /// The least `|φ|` at which a trilinear row is a geodesic.
    geodesic_from: f32,
    /// A smaller trilinear row is a bilinear row between two others, which takes `route_fee + route_rate · |φ|`.
    route_fee: f32,
    route_rate: f32,
    _padding: [f32; 9],
}

/// A duration, and a parabola that touches it and lies above it.
#[derive(Clone, Copy)]
pub(super) struct Majorant<R, const N: usize> {
    pub duration: R,
    pub slope: [R; N],
    pub curvature: [[R; N]; N],
}

/// Which pair a bilinear string is on: half the bit of the spin that it leaves out.
#[inline(always)]
pub(super) fn pair_index(bilinear: Pauli) -> usize {
    (7 ^ bilinear.support()) >> 1
}

impl DurationModel {
    pub fn new(compiler: &Compiler) -> Self {
        let system = compiler.system;
        let (pace_hz, is_triangle) = (system.pace_hz(), PAIRS.iter().all(|&pair| system.is_coupled(pair)));
        let rates = PAIRS.map(|pair| match system.coupling(pair) {
            0.0 => 0.0,
            hz => 2.0 * pace_hz / (PI * hz),
        });
        let mut signs = [[1.0, 1.0, -1.0], [1.0, -1.0, 1.0], [-1.0, 1.0, 1.0], [-1.0, -1.0, -1.0]];
        if !is_triangle {
            // An echo then lasts as long as its slower pair, so the pieces are each coupled pair with either sign.
            let coupled: Vec<_> = (0..3).filter(|&pair| rates[pair] != 0.0).collect();
            signs = [[0.0; 3]; 4];
            for piece in 0..4 {
                if let Some(&pair) = coupled.get(piece / 2).or(coupled.first()) {
                    signs[piece][pair] = [1.0, -1.0][piece % 2];
                }
            }
        }
        let geodesic_from = compiler.least_geodesic_phi();
        let (route_fee, route_rate) = (pace_hz / system.strongest_hz(), 2.0 / PI);
        let mut durations = Self {
            fees: [PROHIBITIVE; 64],
            pieces: signs.map(|[a, b, c]| [a * rates[0], b * rates[1], c * rates[2], 0.0].map(|x| x as f32)),
            pair_rates: rates.map(|rate| rate.abs() as f32),
            windings: if is_triangle { 8 } else { 1 },
            geodesic_from: geodesic_from as f32,
            route_fee: route_fee as f32,
            route_rate: route_rate as f32,
            ..Self::zeroed()
        };
        for pauli in Pauli::all() {
            let (fee, rate) = match pauli.weight() {
                0 => (-ROW_FEE, 0.0),
                1 => (0.0, 0.0),
                2 if rates[pair_index(pauli)].abs() > 0.0 => (0.0, rates[pair_index(pauli)].abs()),
                3 if geodesic_from < FRAC_PI_2 / 2.0 => (GEODESIC_FEE, GEODESIC_RATE),
                3 if compiler.stranded_spin(pauli.into()).is_none() => (route_fee, route_rate),
                _ => continue,
            };
            durations.fees[pauli.index()] = 2.0 * (fee + ROW_FEE) as f32;
            durations.rates[pauli.index()] = rate as f32;
        }
        // The identity stands for an empty slot, which gains nothing whatever its slope.
        durations.rates[0] = PROHIBITIVE;
        durations
    }

    /// Whether the kernel may use rows of this string.
    pub fn allows(&self, pauli: Pauli) -> bool {
        pauli != Pauli::IDENTITY && self.fees[pauli.index()] < PROHIBITIVE
    }

    /// A string's `rate` for [`LoneRows::majorant`]: its time for a radian, or [`TRILINEAR`] if it acts on three spins.
    #[inline(always)]
    pub(super) fn rate(&self, pauli: Pauli) -> f32 {
        let [a, b, c] = self.pair_rates;
        [0.0, 0.0, 0.0, c, 0.0, b, a, TRILINEAR][pauli.support()]
    }

    #[inline(always)]
    pub(super) fn lone_rows<R: Real>(&self) -> LoneRows<R> {
        LoneRows {
            geodesic_from: R::of(self.geodesic_from),
            route_fee: R::of(self.route_fee),
            route_rate: R::of(self.route_rate),
        }
    }

    /// The duration of bilinear rows that run at the same time, from their angles in the order of [`pair_index`].
    #[inline(always)]
    pub(super) fn echo<R: Real>(&self, phis: [R; 3], blur: R) -> Majorant<R, 3> {
        let pieces = self.pieces.map(|piece| [R::of(piece[0]), R::of(piece[1]), R::of(piece[2])]);
        let nearest = phis.map(folded);
        let (mut duration, mut sums) = (R::infinity(), [R::zero(); 4]);
        for winding in 0..self.windings {
            let [a, b, c] = from_fn(|pair| match winding >> pair & 1 {
                0 => nearest[pair],
                _ if nearest[pair] < R::zero() => nearest[pair] + R::FRAC_PI_2(),
                _ => nearest[pair] - R::FRAC_PI_2(),
            });
            let wound = pieces.map(|piece| piece[0] * a + piece[1] * b + piece[2] * c);
            let longest = wound[0].max(wound[1]).max(wound[2].max(wound[3]));
            if longest < duration {
                (duration, sums) = (longest, wound);
            }
        }
        // Each piece counts by how near it is to being the largest.
        let nearness = sums.map(|sum| (duration - sum + blur).recip());
        let squares = nearness.map(|near| near * near);
        let total = ((squares[0] + squares[1]) + (squares[2] + squares[3])).recip();
        let (mut slope, mut curvature) = ([R::zero(); 3], [[R::zero(); 3]; 3]);
        for (piece, near) in pieces.into_iter().zip(nearness) {
            slope = from_fn(|pair| slope[pair] + near * near * total * piece[pair]);
        }
        for (piece, near) in pieces.into_iter().zip(nearness) {
            let off: [R; 3] = from_fn(|pair| piece[pair] - slope[pair]);
            curvature = from_fn(|a| from_fn(|b| curvature[a][b] + R::of(0.5) * near * off[a] * off[b]));
        }
        Majorant { duration, slope, curvature }
    }
}

/// The part of a [`DurationModel`] for rows that are in no echo.
#[derive(Clone, Copy)]
pub(super) struct LoneRows<R> {
    geodesic_from: R,
    route_fee: R,
    route_rate: R,
}

impl<R: Real> LoneRows<R> {
    /// A row's duration, with the kink at zero rounded over the width `blur`. It has no branch, so it is vectorised.
    #[inline(always)]
    pub fn majorant(self, rate: R, phi: R, blur: R) -> Majorant<R, 1> {
        let phi = folded(phi);
        let (size, route_rate) = (phi.abs(), self.route_rate);
        let route = if size > R::zero() { self.route_fee } else { R::zero() } + route_rate * size;
        let half_kappa = size * R::FRAC_2_PI();
        let geodesic = (half_kappa * (R::of(2) - half_kappa)).sqrt();
        let geodesic = (geodesic, R::FRAC_2_PI() * (R::one() - half_kappa) / (geodesic + blur));
        let trilinear = if size < self.geodesic_from { (route, route_rate) } else { geodesic };
        let (duration, rate) = if rate == R::of(TRILINEAR) { trilinear } else { (rate * size, rate) };
        let curvature = rate / (size + blur);
        Majorant { duration, slope: [curvature * phi], curvature: [[curvature]] }
    }
}

/// `φ` within ±π/4. The quarter turn that this takes off is a π pulse on each spin, which takes no time.
#[inline(always)]
fn folded<R: Real>(phi: R) -> R {
    if phi.abs() > R::FRAC_PI_4() { phi - R::FRAC_PI_2().copysign(phi) } else { phi }
}
