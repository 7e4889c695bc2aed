//! The kernel's arithmetic in `f64`, straight from the products of Pauli strings.

use std::array::from_fn;
use std::sync::LazyLock;

use num_complex::Complex64;

use super::LocalSearch;
use super::algebra::{Algebra, Column, Hermitian, Side, Solver, Triangle, Turn};
use crate::ideal::sequence::Expansion;
use crate::spin::Pauli;

/// For a string `P`, each pair `(Q, Q′)` with `−iPQ = Q′`. They are all that do not commute with it.
pub(super) static PLANES: LazyLock<[[[u8; 2]; 16]; 64]> = LazyLock::new(|| {
    from_fn(|index| {
        let p = Pauli::from_index(index);
        let mut turned = Pauli::all().filter(|&q| p.times(q).0 == Complex64::I);
        from_fn(|_| turned.next().map_or([0; 2], |q| [q, p.times(q).1].map(|pauli| pauli.index() as u8)))
    })
});

#[derive(Clone, Copy)]
pub(crate) struct Reference<'a>(pub &'a LocalSearch);

impl Algebra for Reference<'_> {
    type Real = f64;
    type Product = Expansion;

    fn turn(self, phi: f64) -> Turn<f64> {
        Turn { cos: phi.cos(), sin: phi.sin() }
    }

    fn angle(self, turn: Turn<f64>) -> f64 {
        turn.sin.atan2(turn.cos)
    }

    fn product(self, rows: impl Iterator<Item = (Pauli, Turn<f64>)>) -> Expansion {
        let mut product = self.0.start.clone();
        rows.for_each(|(pauli, turn)| self.multiply(&mut product, Side::Right, pauli, turn));
        product
    }

    fn multiply(self, product: &mut Expansion, side: Side, pauli: Pauli, turn: Turn<f64>) {
        product.turn(pauli, turn.cos, turn.sin, side == Side::Left);
    }

    fn scale(self, product: &mut Expansion, by: Complex64) {
        product.0.iter_mut().for_each(|coefficient| *coefficient *= by);
    }

    fn trace(self, product: &Expansion) -> Complex64 {
        product.0[0]
    }

    fn remainder(self, product: &Expansion) -> f64 {
        product.0[1..].iter().map(Complex64::norm_sqr).sum()
    }

    fn slopes(self, product: &Expansion) -> Hermitian<f64> {
        Hermitian(from_fn(|index| product.0[index].im))
    }

    fn best_string(self, slopes: &Hermitian<f64>, price: f64) -> Pauli {
        let durations = &self.0.durations;
        let gain = |index: usize| {
            let surplus = (slopes.0[index].abs() - price * f64::from(durations.rates[index])).max(0.0);
            surplus * surplus - price * f64::from(durations.fees[index])
        };
        Pauli::from_index((0..64).max_by(|&a, &b| gain(a).total_cmp(&gain(b))).unwrap_or(0))
    }
}

/// Forward and back substitution, each as one pass along the rows. The shader does the same.
pub(super) struct Substitution;

impl Substitution {
    /// Carries what the solution leaves of `error`.
    fn forward_from(triangle: &Triangle<f64>, mut error: Hermitian<f64>, values: &mut Column<f64>) {
        let (Triangle { paulis, pivots, bands, .. }, mut last) = (triangle, [0.0; 2]);
        for (row, value) in values.iter_mut().enumerate().take(triangle.rows) {
            let coupled = bands[0][row] * last[0] + bands[1][row] * last[1];
            *value = (*value - coupled + error.0[paulis[row].index()]) * pivots[row];
            last = [*value, last[0]];
            pass(&mut error, paulis[row], *value, triangle.conjugation(row));
        }
    }
}

impl Solver<f64> for Substitution {
    fn begin(&mut self, triangle: &Triangle<f64>, error: &Hermitian<f64>, values: &mut Column<f64>) {
        Self::forward_from(triangle, *error, values);
    }

    fn forward(&self, triangle: &Triangle<f64>, values: &mut Column<f64>) {
        Self::forward_from(triangle, Hermitian([0.0; 64]), values);
    }

    fn backward(&self, triangle: &Triangle<f64>, values: &mut Column<f64>) {
        let Triangle { paulis, pivots, bands, .. } = triangle;
        let (mut error, mut coupled) = (Hermitian([0.0; 64]), [0.0; 2]);
        for (row, value) in values.iter_mut().enumerate().take(triangle.rows).rev() {
            *value = (*value - coupled[0] + error.0[paulis[row].index()]) * pivots[row];
            coupled = [coupled[1] + bands[0][row] * *value, bands[1][row] * *value];
            pass(&mut error, paulis[row], *value, triangle.conjugation(row).inverse());
        }
    }
}

/// Subtracts `amount · P`, and then conjugates by a row of `P`.
fn pass(Hermitian(matrix): &mut Hermitian<f64>, pauli: Pauli, amount: f64, Turn { cos, sin }: Turn<f64>) {
    matrix[pauli.index()] -= amount;
    for plane in &PLANES[pauli.index()] {
        let [from, to] = plane.map(|index| usize::from(index & 63));
        let (a, b) = (matrix[from], matrix[to]);
        (matrix[from], matrix[to]) = (cos * a - sin * b, cos * b + sin * a);
    }
}
