//! Sums of product operators on any number of spins, such as `I1z + 2 I1x I2z`.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::{Axis, Dense, MOST_DENSE_SPINS};

/// A tensor product of Pauli matrices. Bit `k` of each mask is spin `k`'s, whatever the number of spins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PauliString {
    z: u16,
    x: u16,
}

/// `iⁿ`.
fn quarter_turns(count: u32) -> Complex64 {
    [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I][count as usize % 4]
}

impl PauliString {
    pub const IDENTITY: Self = Self { z: 0, x: 0 };

    pub fn on(spin: usize, axis: Axis) -> Self {
        Self { z: u16::from(axis != Axis::X) << spin, x: u16::from(axis != Axis::Z) << spin }
    }

    /// The spins that it acts on.
    pub fn spins(self) -> impl Iterator<Item = usize> + Clone {
        (0..u16::BITS as usize).filter(move |spin| (self.x | self.z) >> spin & 1 == 1)
    }

    /// The axis on `spin`, which must be one of [`Self::spins`].
    pub fn axis(self, spin: usize) -> Axis {
        match (self.x >> spin & 1, self.z >> spin & 1) {
            (0, _) => Axis::Z,
            (_, 0) => Axis::X,
            _ => Axis::Y,
        }
    }

    pub fn within(self, spins: &[usize]) -> Self {
        let mask: u16 = spins.iter().map(|spin| 1 << spin).sum();
        Self { z: self.z & mask, x: self.x & mask }
    }

    fn y_count(self) -> u32 {
        (self.x & self.z).count_ones()
    }

    /// The phase and the string for which `self · other = phase · string`. A string with `y` Ys is `i^y · X^x · Z^z`.
    pub fn times(self, other: Self) -> (Complex64, Self) {
        let product = Self { z: self.z ^ other.z, x: self.x ^ other.x };
        let swaps = (self.z & other.x).count_ones();
        (quarter_turns(self.y_count() + other.y_count() + 3 * product.y_count() + 2 * swaps), product)
    }

    pub fn commutes_with(self, other: Self) -> bool {
        ((self.x & other.z) ^ (self.z & other.x)).count_ones().is_multiple_of(2)
    }

    /// Its masks `x` and `z` as bits of a basis index of `spins`.
    fn masks_on(self, spins: &[usize]) -> [usize; 2] {
        [self.x, self.z]
            .map(|mask| spins.iter().fold(0, |bits, spin| 2 * bits + usize::from(mask >> spin & 1)))
    }

    pub fn matrix_on(self, spins: &[usize]) -> Dense {
        let size = 1 << spins.len();
        Observable(BTreeMap::from([(self, 1.0)])).times_on(spins, &Dense::identity(size, size))
    }
}

/// A Hermitian operator with no trace: the coefficient of each Pauli string.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Observable(pub BTreeMap<PauliString, f64>);

impl Observable {
    /// The spins that it acts on.
    pub fn spins(&self) -> Vec<usize> {
        let all = self.0.keys().fold(0, |mask, string| mask | string.x | string.z);
        PauliString { z: all, x: 0 }.spins().collect()
    }

    /// The root of the mean square of its eigenvalues.
    pub fn size(&self) -> f64 {
        self.0.values().fold(0.0, |size, &weight| size.hypot(weight))
    }

    /// The multiple whose size is 1.
    pub fn normalised(&self) -> Self {
        let size = self.size();
        Self(self.0.iter().map(|(&string, weight)| (string, weight / size)).collect())
    }

    /// Its product with `states`.
    pub fn times(&self, states: &Dense) -> Dense {
        self.times_on(&Vec::from_iter(0..states.nrows().ilog2() as usize), states)
    }

    fn times_on(&self, spins: &[usize], states: &Dense) -> Dense {
        let mut product = Dense::zeros(states.nrows(), states.ncols());
        for (string, &weight) in &self.0 {
            // Column `index` of a string's matrix has one entry, in row `index ^ x`.
            let [x, z] = string.masks_on(spins);
            for (mut sums, column) in product.column_iter_mut().zip(states.column_iter()) {
                for (index, amplitude) in column.iter().enumerate() {
                    let value = quarter_turns(string.y_count() + 2 * (index & z).count_ones());
                    sums[index ^ x] += value * amplitude * weight;
                }
            }
        }
        product
    }

    /// Its eigenvalues on `count` spins, lowest first, unless its matrix is too large to diagonalise.
    pub fn spectrum(&self, count: usize) -> Option<Vec<f64>> {
        let spins = self.spins();
        let size = 1 << spins.len();
        let has_one_axis = |&spin: &usize| {
            let factors = self.0.keys().map(|string| string.within(&[spin]));
            let mut factors = factors.filter(|&factor| factor != PauliString::IDENTITY);
            factors.next().is_none_or(|first| factors.all(|factor| factor == first))
        };
        let eigenvalues: Vec<f64> = if spins.iter().all(has_one_axis) {
            // A rotation of each spin would make the operator diagonal. Then each spin that is down negates a string on it.
            let sign = |string: PauliString, state: usize| {
                let [x, z] = string.masks_on(&spins);
                1.0 - 2.0 * f64::from((state & (x | z)).count_ones() % 2)
            };
            (0..size).map(|state| self.0.iter().map(|(&p, weight)| weight * sign(p, state)).sum()).collect()
        } else if spins.len() <= MOST_DENSE_SPINS {
            self.times_on(&spins, &Dense::identity(size, size)).symmetric_eigenvalues().as_slice().into()
        } else {
            return None;
        };
        let mut all = eigenvalues.repeat(1 << (count - spins.len()));
        all.sort_by(f64::total_cmp);
        Some(all)
    }
}
