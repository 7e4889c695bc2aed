//! Unitaries: 8×8 gates, the distance between two of them, and the nearest unitary to a rounded matrix.

use num_complex::Complex64;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Dense, Goal, Matrix};
use crate::error::{Error, Result};

/// The infidelity above which a goal's slack is spent on saving time. Below it lies what rounding to
/// three decimals leaves, which would save a thousandth of the time and spoil every round angle.
pub(crate) const LOOSE_INFIDELITY: f64 = 2e-6;
/// A rounded matrix's goal allows this many times the expected infidelity. One matrix in thousands needs more.
const MARGIN: f64 = 3.0;
/// The least infidelity worth recording: a fidelity in `f64` has few digits left to tell less.
const LEAST_INFIDELITY: f64 = 1e-14;
/// A change this small, in the sum of squares, is the noise of `f64` arithmetic.
const NOISE: f64 = 1e-22;

/// `exp(−iH)`, by nalgebra's general matrix exponential.
pub(crate) fn propagator(hamiltonian: &Matrix) -> Matrix {
    (hamiltonian * -Complex64::I).exp()
}

/// `1 − |Tr a†b| / 8`, which ignores the global phase.
pub(crate) fn infidelity(a: &Matrix, b: &Matrix) -> f64 {
    // `clamp` keeps a NaN, which `max` would turn into a perfect score.
    (1.0 - a.dotc(b).norm() / 8.0).clamp(0.0, 1.0)
}

/// An 8×8 matrix that is unitary to the precision of `f64`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Cells", into = "Cells")]
pub(crate) struct ThreeSpinGate {
    matrix: Matrix,
}

/// Eight rows of eight `[re, im]` pairs.
pub(crate) type Cells = [[[f64; 2]; 8]; 8];

impl ThreeSpinGate {
    /// What rounding every entry to three decimals can do to `U†U`, with a margin.
    pub(crate) const ROUNDING: f64 = 5e-3;
    /// What a matrix that claims to be unitary may be off by.
    pub(crate) const PRECISE: f64 = 1e-6;

    /// The nearest unitary, if no entry of `U†U − 1` exceeds `tolerance`, and the goal that its digits vouch for.
    pub(crate) fn within(given: Matrix, tolerance: f64) -> Result<(Self, Goal)> {
        let (matrix, fidelity) =
            nearest_unitary(&Dense::from_column_slice(8, 8, given.as_slice()), tolerance)?;
        let goal = fidelity.map_or(Goal::Exact, Goal::Rounded);
        Ok((Self { matrix: Matrix::from_column_slice(matrix.as_slice()) }, goal))
    }

    /// The gate of an 8×8 matrix that is unitary to within [`Self::PRECISE`].
    pub(crate) fn of(matrix: &Dense) -> Result<Self> {
        Ok(Self::within(Matrix::from_column_slice(matrix.as_slice()), Self::PRECISE)?.0)
    }

    /// A Haar-random unitary: the Q of a Gaussian matrix, with the phases of R's diagonal.
    pub(crate) fn random(rng: &mut impl rand::Rng) -> Self {
        let gaussian = |_, _| {
            let size = (-(1.0 - rng.random::<f64>()).ln()).sqrt();
            Complex64::from_polar(size, std::f64::consts::TAU * rng.random::<f64>())
        };
        let (q, r) = Matrix::from_fn(gaussian).qr().unpack();
        Self { matrix: q * Matrix::from_diagonal(&r.diagonal().map(|z| z / z.norm())) }
    }

    /// The entries, row by row.
    pub fn rows(&self) -> [[Complex64; 8]; 8] {
        std::array::from_fn(|r| std::array::from_fn(|c| self.matrix[(r, c)]))
    }

    pub(crate) fn matrix(&self) -> &Matrix {
        &self.matrix
    }
}

/// The unitary nearest to `given`, if no entry of `U†U − 1` exceeds `tolerance`, and the fidelity that
/// the digits of `given` vouch for if it was rounded.
pub(crate) fn nearest_unitary(given: &Dense, tolerance: f64) -> Result<(Dense, Option<f64>)> {
    let size = given.nrows();
    let deviation_of = |square: &Dense| {
        let excess = square - Dense::identity(size, size);
        excess.iter().map(|z| if z.is_nan() { f64::INFINITY } else { z.norm() }).fold(0.0, f64::max)
    };
    let (mut matrix, mut square) = (given.clone(), given.ad_mul(given));
    let deviation = deviation_of(&square);
    // In a large matrix, small entries can add up to an eigenvalue that the steps below would not mend.
    if deviation > tolerance || (&square - Dense::identity(size, size)).norm() > 0.5 {
        return Err(Error::NotUnitary { deviation, tolerance });
    }
    // Newton–Schulz steps converge on the polar factor, and keep zeros and symmetries exact.
    // A matrix that is unitary already keeps its bits, so a file reads back as it was written.
    while deviation_of(&square) > 1e-14 * (size as f64 / 8.0).max(1.0) {
        matrix = matrix.scale(1.5) - (&matrix * square).scale(0.5);
        square = matrix.ad_mul(&matrix);
    }
    let fidelity = vouched_fidelity(given, &matrix);
    Ok((matrix, fidelity))
}

/// The fidelity to aim for, if `given` was rounded. `nearest` is its nearest unitary.
///
/// Half of the error of rounding makes a matrix non-unitary, and can be taken off again. The other
/// half makes it another gate, which in general takes as long as any.
fn vouched_fidelity(given: &Dense, nearest: &Dense) -> Option<f64> {
    // The half that shows is a sample of the half that does not, however the numbers were rounded.
    let seen = (given - nearest).norm_squared();
    // Rounding to a `step` has a variance of `step² / 12`.
    let by_decimals = decimal_step(given).map_or(0.0, |step| {
        let entries = given.iter().filter(|entry| entry.norm_sqr() > 0.0).count();
        entries as f64 * step * step / 12.0
    });
    let infidelity = (MARGIN * seen.max(by_decimals) / (2 * given.nrows()) as f64).max(LEAST_INFIDELITY);
    // Two digits of the infidelity are plenty, and make a goal that can be typed.
    let decimals = (1.0 - infidelity.log10().floor()) as usize;
    if seen > NOISE { format!("{:.decimals$}", 1.0 - infidelity).parse().ok() } else { None }
}

/// The place of the last decimal, if every number ends by the ninth.
fn decimal_step(matrix: &Dense) -> Option<f64> {
    let ends_by = |scale: &f64| {
        let mut parts = matrix.iter().flat_map(|entry| [entry.re * scale, entry.im * scale]);
        parts.all(|part| (part - part.round()).abs() < 1e-6)
    };
    (3..=9).map(|decimals| 10_f64.powi(decimals)).find(ends_by).map(f64::recip)
}

impl TryFrom<Cells> for ThreeSpinGate {
    type Error = Error;

    fn try_from(cells: Cells) -> Result<Self> {
        Self::of(&Dense::from_fn(8, 8, |r, c| Complex64::new(cells[r][c][0], cells[r][c][1])))
    }
}

impl From<ThreeSpinGate> for Cells {
    fn from(unitary: ThreeSpinGate) -> Self {
        unitary.rows().map(|row| row.map(|z| [z.re, z.im]))
    }
}
