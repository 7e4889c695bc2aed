//! Matrices in the Zeeman basis, and the bits of that basis's indices.

use num_complex::Complex64;

/// An operator on three spins.
pub(crate) type Matrix = nalgebra::SMatrix<Complex64, 8, 8>;
/// An operator on any number of spins, or a set of states with one in each column.
pub(crate) type Dense = nalgebra::DMatrix<Complex64>;

/// The most spins that one matrix may act on, since a result file holds every entry.
pub(crate) const MOST_DENSE_SPINS: usize = 9;

/// The bit of a basis index of three spins that holds `spin`.
pub(crate) const fn bit(spin: usize) -> usize {
    4 >> spin
}

/// The eigenvalue of a spin's `Iz` in basis state `state` of three spins.
pub(crate) const fn iz(spin: usize, state: usize) -> f64 {
    if state & bit(spin) == 0 { 0.5 } else { -0.5 }
}

/// The basis index, among `count` spins, in which `spins` are in basis state `state` and all others are 0.
pub(crate) fn spread(state: usize, spins: &[usize], count: usize) -> usize {
    spins.iter().rev().enumerate().map(|(place, spin)| (state >> place & 1) << (count - 1 - spin)).sum()
}

pub(crate) fn rows_of(matrix: &Dense) -> Vec<Vec<Complex64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}
