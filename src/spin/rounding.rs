//! The fidelity that a rounded matrix can vouch for.
//!
//! Half of the error of rounding makes a matrix non-unitary, and can be taken off again. The other
//! half makes it another gate, which in general takes as long as any.

use super::Dense;

/// The goal's infidelity over the expected error. The true error is larger once in thousands of matrices.
const MARGIN: f64 = 3.0;
/// The least infidelity worth recording: a fidelity in `f64` has few digits left to tell less.
const LEAST_INFIDELITY: f64 = 1e-14;
/// A change this small, in the sum of squares, is the noise of `f64` arithmetic.
const NOISE: f64 = 1e-22;

/// The fidelity to aim for, if `given` was rounded. `nearest` is its nearest unitary.
pub(super) fn vouched_fidelity(given: &Dense, nearest: &Dense) -> Option<f64> {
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
