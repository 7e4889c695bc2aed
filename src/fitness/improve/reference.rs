//! The kernel's arithmetic in `f64`, straight from the products of Pauli strings.

use std::array::from_fn;
use std::sync::LazyLock;

use num_complex::Complex64;

use super::Landscape;
use super::algebra::{Algebra, Hermitian, Side, Turn};
use crate::sequence::Expansion;
use crate::spin::Pauli;

/// For a string `P`, each pair `(Q, Q′)` with `−iPQ = Q′`. They are all that do not commute with it.
static PLANES: LazyLock<Vec<Vec<[u8; 2]>>> = LazyLock::new(|| {
    let planes = |p: Pauli| {
        let turned = Pauli::all().filter(|&q| p.times(q).0 == Complex64::I);
        turned.map(|q| [q, p.times(q).1].map(|pauli| pauli.index() as u8)).collect()
    };
    Pauli::all().map(planes).collect()
});

#[derive(Clone, Copy)]
pub(crate) struct Reference<'a>(pub &'a Landscape);

impl Algebra for Reference<'_> {
    type Real = f64;
    type Product = Expansion;

    fn turn(self, phi: f64) -> Turn<f64> {
        Turn { cos: phi.cos(), sin: phi.sin() }
    }

    fn angle(self, turn: Turn<f64>) -> f64 {
        turn.sin.atan2(turn.cos)
    }

    fn start(self) -> Expansion {
        self.0.start.clone()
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

    fn pass(self, Hermitian(matrix): &mut Hermitian<f64>, pauli: Pauli, amount: f64, doubled: Turn<f64>) {
        matrix[pauli.index()] -= amount;
        for plane in &PLANES[pauli.index()] {
            let [from, to] = plane.map(|index| usize::from(index & 63));
            let (a, b) = (matrix[from], matrix[to]);
            (matrix[from], matrix[to]) =
                (doubled.cos * a - doubled.sin * b, doubled.cos * b + doubled.sin * a);
        }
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
