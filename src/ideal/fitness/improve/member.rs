//! The kernel's steps on one member. `shaders/improve/member.wgsl` has the same steps under the same names.
//!
//! The cost is `infidelity + price · duration`. All steps work on the cyclic product of the rows
//! and the target's inverse, which is the identity when the member is exact.

use std::ops::Range;

use num_complex::Complex;

use super::Update;
use super::algebra::{Algebra, CosSin, PerRow, Real, Side, Solver, Triangle};
use super::durations::{DurationModel, Majorant, pair_index};
use crate::ideal::genome::{MAX_ROWS, MemberHeader, PackedMember, PauliRow};
use crate::spin::Pauli;

/// `tan(π/8)`, the border between two eighth roots of unity.
const OCTANT: f64 = std::f64::consts::SQRT_2 - 1.0;
/// A squared residual far below anything that rounding leaves, and large enough to keep a quotient finite.
const TINY: f64 = 1e-30;

/// The kinks of a duration are rounded over a width of `BLUR · price`, so that an angle can leave a kink.
pub(super) const BLUR: f64 = 0.3;
/// Levenberg's damping, as a share of the distance left: it fades as the member becomes exact.
pub(super) const DAMPING: f64 = 0.1;
/// Conjugate gradients end early once the squared residual is down to this share.
pub(super) const SOLVED: f64 = 1e-7;

/// A member under improvement, with room for its working. A row whose angle is zero stays so until a sweep.
pub(crate) struct Member<'a, A: Algebra, T: ?Sized> {
    algebra: A,
    solver: Box<T>,
    durations: &'a DurationModel,
    slots: usize,
    /// The slot of each row. The rows in use come first in this array and in the others.
    places: [u8; MAX_ROWS],
    rows: usize,
    paulis: [Pauli; MAX_ROWS],
    /// The rows of each echo.
    echoes: Vec<Range<usize>>,
    /// The [rate](DurationModel::rate) of each row that is in no echo, and zero for the others.
    rates: PerRow<A::Real>,
    phis: PerRow<A::Real>,
    /// The rows whose angles [`Self::newton`] must leave alone, a bit each.
    pub pinned: u128,
    cosines: PerRow<A::Real>,
    sines: PerRow<A::Real>,
    /// The Hessian's diagonal, its inverse, and the price's part of the two bands below it.
    diagonal: PerRow<A::Real>,
    pivots: PerRow<A::Real>,
    bands: [PerRow<A::Real>; 2],
}

impl<'a, R: Real, A: Algebra<Real = R>, T: Solver<R> + ?Sized> Member<'a, A, T> {
    #[inline(always)]
    pub fn new(algebra: A, solver: Box<T>, durations: &'a DurationModel) -> Self {
        let zeros = [R::zero(); MAX_ROWS];
        Self {
            algebra,
            solver,
            durations,
            slots: 0,
            places: [0; MAX_ROWS],
            rows: 0,
            paulis: [Pauli::IDENTITY; MAX_ROWS],
            echoes: Vec::new(),
            rates: zeros,
            phis: zeros,
            pinned: 0,
            cosines: zeros,
            sines: zeros,
            diagonal: zeros,
            pivots: zeros,
            bands: [zeros; 2],
        }
    }

    /// Runs the updates on a record, and scores it.
    #[inline(always)]
    pub fn improve(&mut self, record: &mut PackedMember, updates: &[Update]) {
        let (header, slots) = record.parts_mut();
        let slots = &mut slots[..header.slots as usize];
        self.load(slots.iter().map(|row| (row.pauli(), row.phi())));
        for update in updates {
            let price = R::of(header.price);
            self.prune(price * R::of(update.prune));
            match update.iterations {
                0 => self.sweep(price * R::of(update.price)),
                count => self.newton(price * R::of(update.price), count as usize),
            }
        }
        let (infidelity, duration) = self.score();
        *header = MemberHeader { infidelity: infidelity as f32, duration: duration as f32, ..*header };
        slots.fill(PauliRow::EMPTY);
        for (&place, (pauli, phi)) in self.places.iter().zip(self.rows()) {
            slots[usize::from(place)] = PauliRow::new(pauli, phi);
        }
    }

    /// Takes up to [`MAX_ROWS`] slots, each a string and its `φ`. The identity is an empty slot.
    #[inline(always)]
    pub fn load(&mut self, slots: impl Iterator<Item = (Pauli, f64)>) {
        (self.rows, self.slots, self.pinned) = (0, 0, 0);
        for (pauli, phi) in slots.take(MAX_ROWS) {
            let row = self.rows;
            (self.places[row], self.paulis[row], self.phis[row]) = (self.slots as u8, pauli, R::of(phi));
            self.rows += usize::from(pauli != Pauli::IDENTITY);
            self.slots += 1;
        }
        self.link();
        self.wrap_angles();
    }

    /// Each row's string and `φ`.
    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = (Pauli, f64)> {
        self.paulis[..self.rows].iter().copied().zip(self.phis.iter().map(|&phi| phi.into()))
    }

    /// The infidelity, which is `1 − √(1 − remainder)` in a form that does not cancel, and the duration.
    #[inline(always)]
    pub fn score(&mut self) -> (f64, f64) {
        let remainder: f64 = self.algebra.remainder(&self.product()).into();
        let duration = self.expand_penalty(R::zero(), R::zero(), &mut [R::zero(); MAX_ROWS]);
        (remainder / (1.0 + (1.0 - remainder).max(0.0).sqrt()), duration.into())
    }

    /// Finds the echoes: runs of neighbouring bilinear rows that can run at the same time.
    #[inline(always)]
    fn link(&mut self) {
        let (mut partners, mut next_place, mut first) = (0_u64, 0, 0);
        self.echoes.clear();
        each(self.rows, |row| self.rates[row] = R::zero());
        for row in 0..self.rows {
            let pauli = self.paulis[row];
            if (self.places[row] == next_place) & (partners >> pauli.index() & 1 == 1) {
                self.echoes.pop_if(|echo| echo.start == first);
                self.echoes.push(first..row + 1);
                self.rates[first] = R::zero();
            } else {
                (partners, first, self.rates[row]) = (u64::MAX, row, R::of(self.durations.rate(pauli)));
            }
            partners &= pauli.echo_partners();
            next_place = self.places[row] + 1;
        }
    }

    /// Brings the angles within ±π/2, and works out their cosines and sines.
    #[inline(always)]
    fn wrap_angles(&mut self) {
        // Whole vectors are quicker than an exact count.
        for row in 0..self.rows.next_multiple_of(16).min(MAX_ROWS) {
            let phi = self.phis[row];
            self.phis[row] = phi - R::PI() * (phi * R::FRAC_1_PI() + R::of(0.5)).floor();
            let CosSin { cos, sin } = self.algebra.turn(self.phis[row]);
            (self.cosines[row], self.sines[row]) = (cos, sin);
        }
    }

    #[inline(always)]
    fn turn(&self, row: usize) -> CosSin<R> {
        CosSin { cos: self.cosines[row], sin: self.sines[row] }
    }

    /// The cyclic product, cut before the first row, at the nearest phase that its determinant allows.
    #[inline(always)]
    fn product(&self) -> A::Product {
        let rows = (0..self.rows.min(MAX_ROWS)).rev().map(|row| (self.paulis[row], self.turn(row)));
        let mut product = self.algebra.product(rows);
        let Complex { re, im } = self.algebra.trace(&product);
        // The nearest eighth root of unity is a multiple of a number whose parts are each −1, 0 or 1.
        let part = |value: R, other: R| match value.abs() >= other.abs() * R::of(OCTANT) {
            true => R::one().copysign(value),
            false => R::zero(),
        };
        let root = Complex::new(part(re, im), -part(im, re));
        self.algebra.scale(&mut product, root / root.norm_sqr().sqrt());
        product
    }

    /// Gives each slot in turn the string and the angle that are best with the others as they are.
    #[inline(always)]
    pub fn sweep(&mut self, price: R) {
        let (algebra, durations, mut product) = (self.algebra, self.durations, self.product());
        let (mut paulis, mut turns) = ([Pauli::IDENTITY; MAX_ROWS + 1], [CosSin::identity(); MAX_ROWS]);
        for row in 0..self.rows {
            let place = usize::from(self.places[row]);
            (paulis[place], turns[place]) = (self.paulis[row], self.turn(row));
        }
        let mut previous = Pauli::IDENTITY;
        self.rows = 0;
        for slot in 0..self.slots.min(MAX_ROWS) {
            let current = paulis[slot];
            algebra.multiply(&mut product, Side::Right, current, turns[slot].inverse());
            // With a row in the cut, the fidelity is `level · cos φ + slope · sin φ`.
            let (level, slopes) = (algebra.trace(&product).re, algebra.slopes(&product));
            // A string's gain and penalty, when it pays for `share` of its time. An echo's rows pay for half.
            let offer = |pauli: Pauli, share: f32| {
                let penalty = price * R::of(share * durations.rates[pauli.index()]);
                let surplus = (slopes.0[pauli.index()].abs() - penalty).max(R::zero());
                (surplus * surplus - price * R::of(durations.fees[pauli.index()]), pauli, penalty)
            };
            let shares_an_echo =
                current.shares_echo_with(previous) | current.shares_echo_with(paulis[slot + 1]);
            let kept = offer(current, if shares_an_echo { 0.5 } else { 1.0 });
            let rival = offer(algebra.best_string(&slopes, price), 1.0);
            let (_, pauli, penalty) = if kept.0 >= rival.0 { kept } else { rival };
            previous = pauli;
            if pauli == Pauli::IDENTITY {
                continue;
            }
            // The penalty turns the best angle back towards zero.
            let slope = slopes.0[pauli.index()];
            let (cos, sin) = (level + penalty * slope.abs(), (slope.abs() - penalty * level).copysign(slope));
            let norm = (cos * cos + sin * sin).sqrt().recip();
            let turn = CosSin { cos: cos * norm, sin: sin * norm };
            algebra.multiply(&mut product, Side::Left, pauli, turn);
            let (row, sign) = (self.rows, R::one().copysign(cos));
            (self.places[row], self.paulis[row]) = (slot as u8, pauli);
            (self.cosines[row], self.sines[row]) = (turn.cos * sign, turn.sin * sign);
            self.rows += 1;
        }
        for row in 0..self.rows.next_multiple_of(16).min(MAX_ROWS) {
            self.phis[row] = algebra.angle(self.turn(row));
        }
        self.link();
    }

    /// Makes each angle below `least` zero.
    #[inline(always)]
    pub fn prune(&mut self, least: R) {
        if least > R::zero() {
            for phi in &mut self.phis[..self.rows] {
                *phi = if phi.abs() < least { R::zero() } else { *phi };
            }
            self.wrap_angles();
        }
    }

    /// Returns the duration. Sets up the Hessian, and `downhill` as the slope of `−price · duration`.
    #[inline(always)]
    fn expand_penalty(&mut self, price: R, damping: R, downhill: &mut PerRow<R>) -> R {
        let (zero, rows) = (R::zero(), self.rows.min(MAX_ROWS));
        let blur = price * R::of(BLUR) + R::of(1e-9);
        let lone_rows = self.durations.lone_rows();
        // Until they are set below, the pivots hold each row's duration.
        #[allow(clippy::needless_range_loop, reason = "a row's number indexes several arrays")]
        for row in 0..rows.next_multiple_of(8).min(MAX_ROWS) {
            let Majorant { duration, slope: [slope], curvature: [[curvature]] } =
                lone_rows.majorant(self.rates[row], self.phis[row], blur);
            (self.pivots[row], downhill[row], self.diagonal[row]) =
                (duration, -price * slope, price * curvature);
            (self.bands[0][row], self.bands[1][row]) = (zero, zero);
        }
        let mut total = sum(rows, |row| self.pivots[row]);
        for echo in &self.echoes {
            let mut phis = [zero; 3];
            for row in echo.clone() {
                phis[pair_index(self.paulis[row])] = self.phis[row];
            }
            let Majorant { duration, slope, curvature } = self.durations.echo(phis, blur);
            total += duration;
            for row in echo.clone() {
                let pair = pair_index(self.paulis[row]);
                (downhill[row], self.diagonal[row]) = (-price * slope[pair], price * curvature[pair][pair]);
                for (band, earlier) in self.bands.iter_mut().zip((echo.start..row).rev()) {
                    band[row] = price * curvature[pair][pair_index(self.paulis[earlier])];
                }
            }
        }
        each(rows, |row| {
            self.diagonal[row] += R::one() + damping;
            let inverse = self.diagonal[row].recip();
            self.pivots[row] = if self.phis[row] == zero { zero } else { inverse };
        });
        if self.pinned != 0 {
            (0..rows).filter(|row| self.pinned >> row & 1 == 1).for_each(|row| self.pivots[row] = zero);
        }
        total
    }

    /// One Gauss-Newton step on all angles, by conjugate gradients.
    ///
    /// The two triangles of the Hessian `L + D + Lᵀ` precondition it (symmetric Gauss-Seidel), and by Eisenstat's
    /// trick an iteration needs nothing but a solution of each.
    #[inline(always)]
    pub fn newton(&mut self, price: R, iterations: usize) {
        let (zero, product) = (R::zero(), self.product());
        let damping = self.algebra.remainder(&product).sqrt() * R::of(DAMPING);
        let [mut residual, mut direction, mut step, mut rest] = [[zero; MAX_ROWS]; 4];
        self.expand_penalty(price, damping, &mut residual);
        let Self { rows, ref paulis, ref cosines, ref sines, ref pivots, ref bands, ref diagonal, .. } =
            *self;
        let triangle = Triangle { rows, paulis, cosines, sines, pivots, bands };
        self.solver.begin(&triangle, &self.algebra.slopes(&product), &mut residual);
        let (mut last_size, mut enough) = (R::one(), zero);
        for iteration in 1..=iterations {
            let size = sum(rows, |row| residual[row] * residual[row] * diagonal[row]);
            enough = enough.max(size * R::of(SOLVED) + R::of(TINY));
            if size < enough {
                break;
            }
            let kept = size / std::mem::replace(&mut last_size, size);
            each(rows, |row| {
                direction[row] = diagonal[row] * residual[row] + kept * direction[row];
                step[row] = direction[row];
            });
            self.solver.backward(&triangle, &mut step);
            each(rows, |row| rest[row] = direction[row] - diagonal[row] * step[row]);
            let curvature = sum(rows, |row| step[row] * (direction[row] + rest[row]));
            let length = size / curvature.max(size * R::of(1e-6));
            each(rows, |row| self.phis[row] += length * step[row]);
            if iteration < iterations {
                self.solver.forward(&triangle, &mut rest);
                each(rows, |row| residual[row] -= length * (step[row] + rest[row]));
            }
        }
        self.wrap_angles();
    }
}

/// Visits `count` rows, and those that fill up the last eight, since whole vectors are quicker than an exact count.
#[inline(always)]
fn each(count: usize, mut visit: impl FnMut(usize)) {
    for block in 0..count.div_ceil(8).min(MAX_ROWS / 8) {
        for lane in 0..8 {
            visit(8 * block + lane);
        }
    }
}

/// Adds the terms in eight running sums, which become one vector. Terms past `count` must be zero.
#[inline(always)]
fn sum<R: Real>(count: usize, term: impl Fn(usize) -> R) -> R {
    let mut sums = [R::zero(); 8];
    for block in 0..count.div_ceil(8).min(MAX_ROWS / 8) {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(8 * block + lane);
        }
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}
