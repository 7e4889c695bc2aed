//! Axes, pairs among three spins, and Pauli strings on three spins as bit masks.

use std::array::from_fn;
use std::sync::LazyLock;

use num_complex::Complex64;

use super::{Matrix, bit};

/// An axis of a spin's rotating frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    X,
    Y,
    Z,
}

impl Axis {
    pub const ALL: [Self; 3] = [Self::X, Self::Y, Self::Z];

    pub fn letter(self) -> char {
        ['x', 'y', 'z'][self as usize]
    }

    pub fn from_letter(letter: char) -> Option<Self> {
        Self::ALL.into_iter().find(|axis| axis.letter() == letter)
    }

    /// The next axis in cyclic order, whose Pauli matrix anticommutes with this one's.
    pub fn next(self) -> Self {
        Self::ALL[(self as usize + 1) % 3]
    }
}

/// Two of the three spins, in the order in which couplings are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pair {
    P12,
    P23,
    P13,
}

impl Pair {
    pub const ALL: [Self; 3] = [Self::P12, Self::P23, Self::P13];

    /// The pair that leaves out `spin`.
    pub fn without(spin: usize) -> Self {
        [Self::P23, Self::P13, Self::P12][spin]
    }

    /// The pair of two different spins.
    pub fn of(a: usize, b: usize) -> Self {
        Self::without(3 - a - b)
    }

    pub fn spins(self) -> [usize; 2] {
        [[0, 1], [1, 2], [0, 2]][self as usize]
    }

    pub fn others(self) -> [Self; 2] {
        [[Self::P23, Self::P13], [Self::P12, Self::P13], [Self::P12, Self::P23]][self as usize]
    }

    pub fn zz(self) -> Pauli {
        Pauli::on(&self.spins().map(|spin| (spin, Axis::Z)))
    }
}

/// A tensor product of three Pauli matrices: `P = (−i)^y · Z^z · X^x`, with `y` the number of Ys.
///
/// As a matrix it is a signed permutation: row `r` has one entry, in column `r ^ x`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pauli(u8);

/// For each string, its [`Pauli::anticommuting`] and then its [`Pauli::echo_partners`].
static RELATIONS: [[u64; 2]; 64] = {
    let (mut relations, mut pair) = ([[0; 2]; 64], 0_usize);
    while pair < 64 * 64 {
        let (p, q) = (pair / 64, pair % 64);
        // An index is the z mask over the x mask, of three bits each.
        let (on_p, on_q) = ((p | p >> 3) & 7, (q | q >> 3) & 7);
        let agree = (p ^ q) & ((on_p & on_q) * 0b001_001) == 0;
        let share = on_p.count_ones() == 2 && on_q.count_ones() == 2 && on_p != on_q && agree;
        relations[p][0] |= (((p & q >> 3) ^ (p >> 3 & q)).count_ones() as u64 % 2) << q;
        relations[p][1] |= (share as u64) << q;
        pair += 1;
    }
    relations
};

impl Pauli {
    pub const IDENTITY: Self = Self(0);

    /// All 64 strings, in the order of [`Self::index`].
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..64).map(Self)
    }

    pub fn from_index(index: usize) -> Self {
        Self(index as u8 & 63)
    }

    pub fn from_axes(axes: [Option<Axis>; 3]) -> Self {
        let mask = |without: Axis| -> usize {
            (0..3).filter(|&spin| axes[spin].is_some_and(|axis| axis != without)).map(bit).sum()
        };
        Self::from_index(mask(Axis::Z) | mask(Axis::X) << 3)
    }

    /// The string with the given axes on the given spins, and the identity on the rest.
    pub fn on(factors: &[(usize, Axis)]) -> Self {
        let mut axes = [None; 3];
        for &(spin, axis) in factors {
            axes[spin] = Some(axis);
        }
        Self::from_axes(axes)
    }

    pub fn index(self) -> usize {
        usize::from(self.0 & 63)
    }

    /// The basis bits that the string flips.
    pub fn x_mask(self) -> usize {
        self.index() & 7
    }

    /// The basis bits that set the string's sign.
    pub fn z_mask(self) -> usize {
        self.index() >> 3
    }

    pub fn axis(self, spin: usize) -> Option<Axis> {
        match (self.x_mask() & bit(spin) != 0, self.z_mask() & bit(spin) != 0) {
            (false, false) => None,
            (true, false) => Some(Axis::X),
            (true, true) => Some(Axis::Y),
            (false, true) => Some(Axis::Z),
        }
    }

    /// Each spin that the string acts on, with its axis.
    pub fn factors(self) -> impl Iterator<Item = (usize, Axis)> {
        (0..3).filter_map(move |spin| Some((spin, self.axis(spin)?)))
    }

    /// The basis bits of the spins that the string acts on.
    #[inline]
    pub fn support(self) -> usize {
        self.x_mask() | self.z_mask()
    }

    /// The string's factors on the spins whose basis bits are in `spins`.
    pub fn within(self, spins: usize) -> Self {
        Self::from_index(self.index() & ((spins & 7) * 0b001_001))
    }

    /// The number of spins that the string acts on.
    #[inline]
    pub fn weight(self) -> u32 {
        self.support().count_ones()
    }

    /// The pair that a bilinear string acts on.
    pub fn pair(self) -> Option<Pair> {
        (0..3).find(|&spin| self.support() == 7 ^ bit(spin)).map(Pair::without)
    }

    /// The strings that do not commute with this one, a bit each.
    #[inline]
    pub fn anticommuting(self) -> u64 {
        RELATIONS[self.index()][0]
    }

    /// For a bilinear string, the strings on other pairs that have its axis on the common spin, a bit each.
    /// Their rows can run at the same time as this string's row.
    #[inline]
    pub fn echo_partners(self) -> u64 {
        RELATIONS[self.index()][1]
    }

    #[inline]
    pub fn shares_echo_with(self, other: Self) -> bool {
        self.echo_partners() >> other.index() & 1 == 1
    }

    /// The product operator of this string is `scale · P`, since `I = σ/2`.
    pub fn scale(self) -> f64 {
        [1.0, 0.5, 0.25, 0.125][self.weight() as usize]
    }

    /// The one entry of row `row` that is not zero.
    pub fn entry(self, row: usize) -> Complex64 {
        let turns = (self.x_mask() & self.z_mask()).count_ones() + 2 * (row & self.z_mask()).count_ones();
        let (re, im) = [(1.0, 0.0), (0.0, -1.0), (-1.0, 0.0), (0.0, 1.0)][turns as usize % 4];
        Complex64::new(re, im)
    }

    /// `iP` on a column written as eight real parts and then eight imaginary parts.
    ///
    /// In that form `iP` is real and antisymmetric: at each of these pairs of indices it takes `(a, b)` to `(b, −a)`.
    pub fn givens_pairs(self) -> &'static [[u8; 2]; 8] {
        static PAIRS: LazyLock<[[[u8; 2]; 8]; 64]> = LazyLock::new(|| {
            from_fn(|index| {
                let pauli = Pauli(index as u8);
                let entry = |lane: usize| Complex64::I * pauli.entry(lane % 8);
                let flip = pauli.x_mask() + if entry(0).re == 0.0 { 8 } else { 0 };
                let sign = |lane| entry(lane).re + if lane < 8 { -entry(lane).im } else { entry(lane).im };
                let firsts: Vec<_> = (0..16).filter(|&lane| sign(lane) > 0.0).collect();
                from_fn(|pair| [firsts[pair] as u8, (firsts[pair] ^ flip) as u8])
            })
        });
        &PAIRS[self.index()]
    }

    pub fn commutes_with(self, other: Self) -> bool {
        self.anticommuting() >> other.index() & 1 == 0
    }

    /// The phase and the string for which `self · other = phase · string`.
    pub fn times(self, other: Self) -> (Complex64, Self) {
        let product = Self(self.0 ^ other.0);
        (self.entry(0) * other.entry(self.x_mask()) * product.entry(0).conj(), product)
    }

    /// The product operator, such as `I1z I2x`, as a dense matrix.
    pub fn product_operator(self) -> Matrix {
        Matrix::from_fn(|row, column| {
            if column == row ^ self.x_mask() { self.entry(row) * self.scale() } else { Complex64::ZERO }
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Matrix2;

    use super::*;

    fn textbook(pauli: Pauli) -> Matrix {
        let (o, l, i) = (Complex64::ZERO, Complex64::ONE, Complex64::I);
        let [a, b, c] = [0, 1, 2].map(|spin| match pauli.axis(spin) {
            None => Matrix2::new(l, o, o, l),
            Some(Axis::X) => Matrix2::new(o, l, l, o),
            Some(Axis::Y) => Matrix2::new(o, -i, i, o),
            Some(Axis::Z) => Matrix2::new(l, o, o, -l),
        });
        a.kronecker(&b).kronecker(&c)
    }

    #[test]
    fn masks_agree_with_kronecker_products() {
        for p in Pauli::all() {
            assert_eq!(p.product_operator(), textbook(p).scale(p.scale()));
            assert_eq!(Pauli::on(&p.factors().collect::<Vec<_>>()), p);
            for q in Pauli::all() {
                let (phase, product) = p.times(q);
                assert_eq!(textbook(p) * textbook(q), textbook(product) * phase);
                assert_eq!(p.commutes_with(q), textbook(p) * textbook(q) == textbook(q) * textbook(p));
            }
        }
    }
}
