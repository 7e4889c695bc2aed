//! Values and their arithmetic. Where the languages disagree on an operation, it is refused.

use num_complex::Complex64;

use crate::files::read::gate::row::MatrixRow;
use crate::files::read::gate::{Grid, wrong_shape};

/// The most rows or columns of any value: a gate on seven spins.
pub(super) const MAX_SIZE: usize = 128;
/// An exponential or a power multiplies rounding errors by about its exponent. An exact gate can bear this factor.
const MAX_EXPONENT: f64 = 1e6;

pub(super) type Outcome = Result<Value, String>;

#[derive(Clone)]
pub(in super::super) enum Value {
    Scalar(Complex64),
    /// Numbers in one pair of brackets, as they were written.
    Row(MatrixRow),
    /// The result of arithmetic on a row.
    List(Vec<Complex64>),
    Matrix(Grid, StarMeaning),
}

/// What `*` and `^` do to a matrix.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in super::super) enum StarMeaning {
    /// They are the matrix product and power, as in MATLAB, Julia and SymPy.
    Matmul,
    /// Nested lists are multiplied entry by entry in NumPy and Mathematica, whatever their writer meant.
    Ambiguous,
}

pub(super) fn check_size(rows: usize, columns: usize) -> Result<(), String> {
    if rows.max(columns) > MAX_SIZE { Err(wrong_shape(rows, columns).problem) } else { Ok(()) }
}

/// `z` with a zero imaginary part made positive, so that `sqrt(-1)` is `i` however the −1 arose.
pub(super) fn above_cut(z: Complex64) -> Complex64 {
    Complex64::new(z.re, z.im + 0.0)
}

pub(super) fn scalar_power(base: Complex64, exponent: Complex64) -> Complex64 {
    let is_whole = exponent.re.fract() == 0.0;
    if exponent.im == 0.0 && base.im == 0.0 && (base.re >= 0.0 || is_whole) {
        base.re.powf(exponent.re).into()
    } else if exponent.im == 0.0 && is_whole && exponent.re.abs() <= MAX_EXPONENT {
        base.powi(exponent.re as i32)
    } else {
        above_cut(base).powc(exponent)
    }
}

impl Value {
    pub fn scalar(&self) -> Option<Complex64> {
        if let Self::Scalar(z) = self { Some(*z) } else { None }
    }

    pub(super) fn entries(&self) -> &[Complex64] {
        match self {
            Self::Scalar(z) => std::slice::from_ref(z),
            Self::Row(MatrixRow { entries, .. }) | Self::List(entries) => entries,
            Self::Matrix(grid, _) => grid.as_slice(),
        }
    }

    pub(super) fn map(self, function: impl Fn(Complex64) -> Complex64) -> Self {
        match self {
            Self::Scalar(z) => Self::Scalar(function(z)),
            Self::Matrix(grid, star) => Self::Matrix(grid.map(function), star),
            list => Self::List(list.entries().iter().copied().map(function).collect()),
        }
    }

    /// The value as a matrix, of one row if it is a list.
    pub(super) fn matrix(self) -> Result<(Grid, StarMeaning), String> {
        match self {
            Self::Scalar(_) => {
                Err("a number stands where a matrix is needed; for the identity, write eye(2)".into())
            }
            Self::Matrix(grid, star) => Ok((grid, star)),
            list => {
                let entries = list.entries();
                check_size(1, entries.len())?;
                Ok((Grid::from_row_slice(1, entries.len(), entries), StarMeaning::Matmul))
            }
        }
    }

    pub(super) fn transpose(self) -> Outcome {
        if self.scalar().is_some() {
            return Ok(self);
        }
        self.matrix().map(|(grid, star)| Self::Matrix(grid.transpose(), star))
    }

    pub(super) fn adjoint(self) -> Outcome {
        self.map(|z| z.conj()).transpose()
    }

    /// `self` and `other`, with the operator `symbol` between them.
    pub(in super::super) fn combine(self, symbol: &str, other: Self) -> Outcome {
        let sign = if symbol == "-" { -1.0 } else { 1.0 };
        match (symbol, self, other) {
            ("+" | "-", Self::Scalar(a), Self::Scalar(b)) => Ok(Self::Scalar(a + b * sign)),
            ("+" | "-", Self::Matrix(a, left), Self::Matrix(b, right)) if a.shape() == b.shape() => {
                Ok(Self::Matrix(a + b.scale(sign), left.max(right)))
            }
            ("+" | "-", ..) => Err(
                "only two numbers, or two matrices of one size, can be added; for the identity, write eye(2)"
                    .into(),
            ),
            ("*" | ".*", Self::Scalar(factor), value) | ("*" | ".*", value, Self::Scalar(factor)) => {
                Ok(value.map(|z| z * factor))
            }
            ("/", value, Self::Scalar(divisor)) if divisor.im == 0.0 => Ok(value.map(|z| z / divisor.re)),
            ("/", value, Self::Scalar(divisor)) => Ok(value.map(|z| z / divisor)),
            ("/", ..) => Err("only a number can divide; multiply by inv(…) instead".into()),
            ("*", a @ Self::Matrix(_, StarMeaning::Matmul), b @ Self::Matrix(_, StarMeaning::Matmul))
            | ("@", a, b) => a.product(b),
            ("*" | ".*", ..) => {
                Err("this multiplies entry by entry in some languages; write a matrix product as A @ B"
                    .into())
            }
            (_, Self::Scalar(base), Self::Scalar(exponent)) => Ok(Self::Scalar(scalar_power(base, exponent))),
            ("^", base @ Self::Matrix(_, StarMeaning::Matmul), exponent) => base.power(&exponent),
            _ => Err(
                "this power is taken entry by entry in some languages; write matrix_power(A, n) or expm(A)"
                    .into(),
            ),
        }
    }

    pub(super) fn product(self, other: Self) -> Outcome {
        let ((a, left), (b, right)) = (self.matrix()?, other.matrix()?);
        if a.ncols() != b.nrows() {
            let size = |grid: &Grid| format!("{}×{}", grid.nrows(), grid.ncols());
            return Err(format!("a {} matrix cannot multiply a {} one", size(&a), size(&b)));
        }
        Ok(Self::Matrix(a * b, left.max(right)))
    }

    pub(super) fn kronecker(self, other: Self) -> Outcome {
        let ((a, left), (b, right)) = (self.matrix()?, other.matrix()?);
        check_size(a.nrows() * b.nrows(), a.ncols() * b.ncols())?;
        Ok(Self::Matrix(a.kronecker(&b), left.max(right)))
    }

    pub(super) fn direct_sum(self, other: Self) -> Outcome {
        let ((a, left), (b, right)) = (self.matrix()?, other.matrix()?);
        let (rows, columns) = (a.nrows() + b.nrows(), a.ncols() + b.ncols());
        check_size(rows, columns)?;
        let mut sum = a.clone().resize(rows, columns, Complex64::ZERO);
        sum.view_mut(a.shape(), b.shape()).copy_from(&b);
        Ok(Self::Matrix(sum, left.max(right)))
    }

    pub(super) fn power(self, exponent: &Self) -> Outcome {
        let is_whole = |n: &Complex64| n.im == 0.0 && n.re.fract() == 0.0 && n.re.abs() <= MAX_EXPONENT;
        let Some(Complex64 { re: count, .. }) = exponent.scalar().filter(is_whole) else {
            return Err(format!("the power of a matrix must be a whole number within ±{MAX_EXPONENT}"));
        };
        self.of_square(|matrix| {
            let base =
                if count < 0.0 { matrix.try_inverse().ok_or("this matrix has no inverse")? } else { matrix };
            Ok(base.pow(count.abs() as u32))
        })
    }

    pub(super) fn exponential(self) -> Outcome {
        self.of_square(|matrix| match matrix.norm() <= MAX_EXPONENT {
            true => Ok(matrix.exp()),
            false => Err(format!("the norm of this exponent is beyond the limit of {MAX_EXPONENT}")),
        })
    }

    fn of_square(self, function: impl FnOnce(Grid) -> Result<Grid, String>) -> Outcome {
        let (grid, star) = self.matrix()?;
        if !grid.is_square() {
            return Err(wrong_shape(grid.nrows(), grid.ncols()).problem);
        }
        Ok(Self::Matrix(function(grid)?, star))
    }

    /// Roughly the number of multiplications that an operation on this value takes.
    pub(super) fn work(&self) -> usize {
        if let Self::Matrix(grid, _) = self { grid.len() * grid.nrows() } else { 0 }
    }
}
