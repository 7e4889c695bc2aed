//! The kernel's arithmetic in `f64`, straight from the products of Pauli strings.

use std::array::from_fn;
use std::sync::LazyLock;

use num_complex::Complex64;

use super::LocalSearch;
use super::algebra::{Algebra, CosSin, Hermitian, PerRow, Side, Solver, Triangle};
use crate::ideal::sequence::Expansion;
use crate::spin::Pauli;

/// For a string `P`, each pair `(Q, Q′)` with `−iPQ = Q′`. The pairs hold every string that anticommutes with `P`.
pub(super) static PLANES: LazyLock<[[[u8; 2]; 16]; 64]> = LazyLock::new(|| {
    let mut planes = [[[0; 2]; 16]; 64];
    for p in Pauli::all() {
        for (plane, q) in Pauli::all().filter(|&q| p.times(q).0 == Complex64::I).enumerate() {
            planes[p.index()][plane] = [q.index() as u8, p.times(q).1.index() as u8];
        }
    }
    planes
});

/// The [`Algebra`] that the other twins are held to.
#[derive(Clone, Copy)]
pub(crate) struct Reference<'a>(pub &'a LocalSearch);

impl Algebra for Reference<'_> {
    type Real = f64;
    type Product = Expansion;

    fn turn(self, phi: f64) -> CosSin<f64> {
        CosSin { cos: phi.cos(), sin: phi.sin() }
    }

    fn angle(self, turn: CosSin<f64>) -> f64 {
        turn.sin.atan2(turn.cos)
    }

    fn product(self, rows: impl Iterator<Item = (Pauli, CosSin<f64>)>) -> Expansion {
        let mut product = self.0.start.clone();
        for (pauli, turn) in rows {
            self.multiply(&mut product, Side::Right, pauli, turn);
        }
        product
    }

    fn multiply(self, product: &mut Expansion, side: Side, pauli: Pauli, turn: CosSin<f64>) {
        product.turn(pauli, turn.cos, turn.sin, side == Side::Left);
    }

    fn scale(self, product: &mut Expansion, by: Complex64) {
        for coefficient in &mut product.0 {
            *coefficient *= by;
        }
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
        let (durations, mut best, mut best_gain) = (&self.0.durations, 0, 0.0_f64);
        for (index, slope) in slopes.0.iter().enumerate() {
            let surplus = (slope.abs() - price * f64::from(durations.rates[index])).max(0.0);
            let gain = surplus * surplus - price * f64::from(durations.fees[index]);
            if index == 0 || gain.total_cmp(&best_gain).is_ge() {
                (best, best_gain) = (index, gain);
            }
        }
        Pauli::from_index(best)
    }
}

/// Forward and back substitution, each as one pass along the rows, as in the shader.
pub(super) struct Substitution;

impl Solver<f64> for Substitution {
    fn begin(&mut self, triangle: &Triangle<f64>, error: &Hermitian<f64>, values: &mut PerRow<f64>) {
        let Triangle { paulis, pivots, bands, .. } = triangle;
        // The pass carries the error that the solution leaves, and the solution's last two values.
        let (mut error, mut last) = (*error, [0.0; 2]);
        for row in 0..triangle.rows {
            let coupled = bands[0][row] * last[0] + bands[1][row] * last[1];
            values[row] = (values[row] - coupled + error.0[paulis[row].index()]) * pivots[row];
            last = [values[row], last[0]];
            pass(&mut error, paulis[row], values[row], triangle.conjugation(row));
        }
    }

    fn forward(&self, triangle: &Triangle<f64>, values: &mut PerRow<f64>) {
        Self.begin(triangle, &Hermitian([0.0; 64]), values);
    }

    fn backward(&self, triangle: &Triangle<f64>, values: &mut PerRow<f64>) {
        let Triangle { paulis, pivots, bands, .. } = triangle;
        let (mut error, mut coupled) = (Hermitian([0.0; 64]), [0.0; 2]);
        for row in (0..triangle.rows).rev() {
            values[row] = (values[row] - coupled[0] + error.0[paulis[row].index()]) * pivots[row];
            coupled = [coupled[1] + bands[0][row] * values[row], bands[1][row] * values[row]];
            pass(&mut error, paulis[row], values[row], triangle.conjugation(row).inverse());
        }
    }
}

/// Subtracts `amount · P`, and then conjugates by a row of `P`.
fn pass(Hermitian(matrix): &mut Hermitian<f64>, pauli: Pauli, amount: f64, CosSin { cos, sin }: CosSin<f64>) {
    matrix[pauli.index()] -= amount;
    for plane in &PLANES[pauli.index()] {
        let [from, to] = plane.map(|index| usize::from(index & 63));
        let (a, b) = (matrix[from], matrix[to]);
        (matrix[from], matrix[to]) = (cos * a - sin * b, cos * b + sin * a);
    }
}
