//! The damped least-squares steps of Levenberg and Marquardt, for Jacobians with thousands of rows and columns.
//!
//! The normal equations are taken on the smaller side of the Jacobian. Their matrix is held in panels of columns, so
//! that nearly all the work is in matrix products, on all threads, with a look at the clock between panels.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, DVector};
use rayon::prelude::*;

use crate::stop::Stop;

/// The columns of a panel: enough for a product to run near the processor's peak.
const PANEL: usize = 128;
/// The most rows of a product that one thread takes. Whole panels would keep only a few threads busy on five spins.
const MOST_ROWS: usize = 256;

/// The lower triangle of a matrix. Each panel begins at the diagonal.
type Panels = Vec<DMatrix<f64>>;

pub(crate) struct NormalEquations {
    /// The Jacobian `J`, or `Jᵀ` if that has fewer rows.
    wide: DMatrix<f64>,
    is_transposed: bool,
    /// `wide · wideᵀ`.
    gram: Panels,
}

/// Normal equations with a damping, and the Cholesky factor of their matrix.
pub(crate) struct Damped<'a> {
    equations: &'a NormalEquations,
    factor: Panels,
}

/// Adds `factor · left · right` to `sum`. The rows are shared out in the same way on any number of threads.
fn add_product(mut sum: DMatrixViewMut<f64>, factor: f64, left: DMatrixView<f64>, right: &DMatrix<f64>) {
    if sum.nrows() <= MOST_ROWS {
        return sum.gemm(factor, &left, right, 1.0);
    }
    let half = (sum.nrows() / 2).next_multiple_of(PANEL);
    let (upper, lower) = sum.rows_range_pair_mut(..half, half..);
    rayon::join(
        || add_product(upper, factor, left.rows_range(..half), right),
        || add_product(lower, factor, left.rows_range(half..), right),
    );
}

/// The rows of `matrix` from `first` on, times the transpose of the first panel's worth of them, added to `sum`.
fn add_square(sum: &mut DMatrix<f64>, factor: f64, matrix: &DMatrix<f64>, first: usize) {
    let top = matrix.rows(first, sum.ncols()).transpose();
    add_product(sum.as_view_mut(), factor, matrix.rows_range(first..), &top);
}

/// `matrix · vector`, a panel for each thread.
fn times(matrix: &DMatrix<f64>, vector: &DVector<f64>) -> DVector<f64> {
    let of_panel = |(index, part): (usize, &[f64])| {
        matrix.columns(index * PANEL, part.len()) * DVector::from_column_slice(part)
    };
    let parts: Vec<_> = vector.as_slice().par_chunks(PANEL).enumerate().map(of_panel).collect();
    parts.into_iter().sum()
}

/// `matrixᵀ · vector`.
fn transpose_times(matrix: &DMatrix<f64>, vector: &DVector<f64>) -> DVector<f64> {
    let columns = (0..matrix.ncols()).into_par_iter().with_min_len(PANEL);
    Vec::from_par_iter(columns.map(|column| matrix.column(column).dot(vector))).into()
}

impl NormalEquations {
    /// `None` if `stop` comes first.
    pub fn new(jacobian: DMatrix<f64>, stop: Stop) -> Option<Self> {
        let is_transposed = jacobian.nrows() > jacobian.ncols();
        let wide = if is_transposed { { jacobian }.transpose() } else { jacobian };
        let panel = |index: usize| {
            let rows = wide.nrows() - index * PANEL;
            let mut panel = DMatrix::zeros(rows, rows.min(PANEL));
            (!stop()).then(|| add_square(&mut panel, 1.0, &wide, index * PANEL)).map(|()| panel)
        };
        let gram = (0..wide.nrows().div_ceil(PANEL))
            .into_par_iter()
            .with_max_len(1)
            .map(panel)
            .collect::<Option<_>>()?;
        Some(Self { wide, is_transposed, gram })
    }

    /// The Jacobian times `step`.
    pub fn times(&self, step: &DVector<f64>) -> DVector<f64> {
        if self.is_transposed { transpose_times(&self.wide, step) } else { times(&self.wide, step) }
    }

    /// `None` if `stop` comes first, or if the `damping` is too small to outweigh rounding.
    pub fn damped(&self, damping: f64, stop: Stop) -> Option<Damped<'_>> {
        let mut factor: Panels = self.gram.par_iter().cloned().collect();
        for index in 0..factor.len() {
            let ([panel, later @ ..], false) = (&mut factor[index..], stop()) else { return None };
            let identity = DMatrix::identity(panel.ncols(), panel.ncols());
            let top = (panel.rows(0, panel.ncols()) + &identity * damping).cholesky()?.unpack();
            let unsolved = std::mem::replace(panel, DMatrix::zeros(panel.nrows(), panel.ncols()));
            let inverse = top.solve_lower_triangular(&identity)?.transpose();
            add_product(panel.as_view_mut(), 1.0, unsolved.as_view(), &inverse);
            panel.rows_mut(0, top.nrows()).copy_from(&top);
            let later = later.par_iter_mut().with_max_len(1).enumerate();
            later.for_each(|(distance, other)| add_square(other, -1.0, panel, (distance + 1) * PANEL));
        }
        Some(Damped { equations: self, factor })
    }
}

impl Damped<'_> {
    /// The step `x` that minimises `‖Jx + residual‖² + damping · ‖x‖²`.
    pub fn step(&self, residual: &DVector<f64>) -> DVector<f64> {
        let NormalEquations { wide, is_transposed, .. } = self.equations;
        -match is_transposed {
            true => self.solve(times(wide, residual)),
            false => transpose_times(wide, &self.solve(residual.clone())),
        }
    }

    /// Substitutes forwards and then back.
    fn solve(&self, mut vector: DVector<f64>) -> DVector<f64> {
        for (index, panel) in self.factor.iter().enumerate() {
            let (first, width) = (index * PANEL, panel.ncols());
            let (mut known, mut rest) = vector.rows_range_pair_mut(first..first + width, first + width..);
            panel.rows(0, width).solve_lower_triangular_unchecked_mut(&mut known);
            rest.gemv(-1.0, &panel.rows_range(width..), &known, 1.0);
        }
        for (index, panel) in self.factor.iter().enumerate().rev() {
            let (first, width) = (index * PANEL, panel.ncols());
            let (mut unknown, rest) = vector.rows_range_pair_mut(first..first + width, first + width..);
            unknown.gemv_tr(-1.0, &panel.rows_range(width..), &rest, 1.0);
            panel.rows(0, width).tr_solve_lower_triangular_unchecked_mut(&mut unknown);
        }
        vector
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stop::NEVER;

    #[test]
    fn the_step_is_where_the_damped_cost_has_no_slope() {
        for (rows, columns) in [(3, 7), (7, 3), (300, 330), (330, 2 * PANEL)] {
            let jacobian = DMatrix::from_fn(rows, columns, |r, c| ((r * r + 3 * c * c + r * c) as f64).sin());
            let residual = DVector::from_fn(rows, |r, _| (r as f64).cos());
            let equations = NormalEquations::new(jacobian.clone(), NEVER).unwrap();
            let step = equations.damped(0.01, NEVER).unwrap().step(&residual);
            let slope = jacobian.tr_mul(&(&jacobian * &step + residual)) + &step * 0.01;
            assert!(step.norm() > 0.01 && slope.norm() < 1e-9, "{rows} by {columns}: {}", slope.norm());
        }
    }
}
