//! Matrices in the Zeeman basis, and the bits of that basis's indices.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, DVector};
use num_complex::Complex64;

/// An operator on three spins.
pub(crate) type Matrix = nalgebra::SMatrix<Complex64, 8, 8>;
/// An operator on any number of spins, or a set of states with one in each column.
pub(crate) type Dense = DMatrix<Complex64>;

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

pub(crate) fn diagonal(entries: &[f64]) -> Dense {
    Dense::from_diagonal(&DVector::from_column_slice(entries).cast())
}

/// `left · right`. nalgebra vectorises only real products, so each entry of `left` becomes a real 2×2 block, and the
/// columns of `right` are read as lists of real and imaginary parts.
pub(crate) fn product(left: &Dense, right: &Dense) -> Dense {
    let ((rows, inner), columns) = (left.shape(), right.ncols());
    let blocks = DMatrix::from_fn(2 * rows, 2 * inner, |r, c| {
        let z = left[(r / 2, c / 2)];
        [[z.re, -z.im], [z.im, z.re]][r % 2][c % 2]
    });
    let mut product = Dense::zeros(rows, columns);
    let parts = DMatrixView::<f64>::from_slice(bytemuck::cast_slice(right.as_slice()), 2 * inner, columns);
    DMatrixViewMut::<f64>::from_slice(bytemuck::cast_slice_mut(product.as_mut_slice()), 2 * rows, columns)
        .gemm(1.0, &blocks, &parts, 0.0);
    product
}

/// `U A U†` for each of the square matrices `A` that stand side by side in `operators`.
pub(crate) fn conjugated(unitary: &Dense, operators: &Dense) -> Dense {
    // `U A U†` is `(U (U A)†)†`, so that all the operators share each product.
    let adjoint_of_product = |operators: &Dense| {
        let (mut turned, size) = (product(unitary, operators), unitary.nrows());
        for entries in turned.as_mut_slice().chunks_exact_mut(size * size) {
            DMatrixViewMut::from_slice(entries, size, size).adjoint_mut();
        }
        turned
    };
    adjoint_of_product(&adjoint_of_product(operators))
}
