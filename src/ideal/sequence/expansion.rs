//! Matrices as sums of Pauli strings, in which the worth of any one row can be read off.

use std::sync::LazyLock;

use num_complex::Complex64;

use super::Row;
use crate::spin::{Matrix, Pauli, ThreeSpinGate};

/// `Σ c_P · P` over the 64 strings, by [`Pauli::index`]. The first coefficient is an eighth of the trace.
#[derive(Clone, Debug)]
pub(crate) struct Expansion(pub [Complex64; 64]);

/// `−i` times the phase in `P·Q = phase · (P xor Q)`.
static PHASES: LazyLock<Vec<[Complex64; 64]>> = LazyLock::new(|| {
    let row = |p: Pauli| std::array::from_fn(|q| -Complex64::I * p.times(Pauli::from_index(q)).0);
    Pauli::all().map(row).collect()
});

impl Expansion {
    pub fn of(matrix: &Matrix) -> Self {
        Self(std::array::from_fn(|index| {
            let pauli = Pauli::from_index(index);
            (0..8).map(|row| pauli.entry(row) * matrix[(row ^ pauli.x_mask(), row)]).sum::<Complex64>() / 8.0
        }))
    }

    /// `U†G`: the cyclic product of the target and the rows, cut just before the first row acts.
    ///
    /// The fidelity with a row `X` put into the cut is the modulus of the identity's coefficient in
    /// `X` times this product.
    pub fn cut(target: &ThreeSpinGate, rows: &[Row]) -> Self {
        let mut product = Self::of(&target.matrix().adjoint());
        rows.iter().rev().for_each(|&row| product.multiply(row, 1.0, false));
        product
    }

    /// Removes the row that follows the cut.
    pub fn take(&mut self, row: Row) {
        self.multiply(row, -1.0, false);
    }

    /// Adds a row just before the cut.
    pub fn put(&mut self, row: Row) {
        self.multiply(row, 1.0, true);
    }

    fn multiply(&mut self, row: Row, sign: f64, from_left: bool) {
        let (sin, cos) = (sign * row.phi()).sin_cos();
        row.operator.terms().for_each(|pauli| self.turn(pauli, cos, sin, from_left));
    }

    /// Multiplies by `cos − i sin · P`.
    pub fn turn(&mut self, pauli: Pauli, cos: f64, sin: f64, from_left: bool) {
        let (old, p) = (self.0, pauli.index());
        let phases = &PHASES[p];
        for (q, coefficient) in self.0.iter_mut().enumerate() {
            // Reversing a product of Hermitian matrices conjugates its phase.
            let phase = if from_left { phases[q ^ p] } else { -phases[q ^ p].conj() };
            *coefficient = old[q] * cos + phase * old[q ^ p] * sin;
        }
    }

    /// The fidelity with `row` in the cut.
    pub fn fidelity_with(&self, row: Row) -> f64 {
        let (sin, cos) = row.phi().sin_cos();
        let mut terms = row.operator.terms();
        let (p, identity) = (terms.next().unwrap_or(Pauli::IDENTITY), self.0[0]);
        let along = |pauli: Pauli| -Complex64::I * self.0[pauli.index()];
        let Some(q) = terms.next() else { return (identity * cos + along(p) * sin).norm() };
        let both = self.0[p.times(q).1.index()];
        (identity * cos * cos + (along(p) + along(q)) * sin * cos - both * sin * sin).norm()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::sequence::Decomposition;
    use crate::run::random::Stream;
    use crate::spin::infidelity;

    #[test]
    fn the_cut_gives_the_fidelity_of_dense_products_wherever_it_is() {
        let target = ThreeSpinGate::random(&mut Stream::new(2).rng());
        let rows = [("xyz", 100.0), ("zz1+1zz", -70.0), ("1y1", 33.0), ("yx1", 200.0)]
            .map(|(b, angle)| Row::new(b.parse().unwrap(), angle));
        let fidelity =
            |rows: &[Row]| 1.0 - infidelity(&Decomposition::new(rows.to_vec()).matrix(), target.matrix());
        let mut cut = Expansion::cut(&target, &rows);
        for row in rows {
            cut.take(row);
            assert!((cut.fidelity_with(row) - fidelity(&rows)).abs() < 1e-13);
            cut.put(row);
        }
    }
}
