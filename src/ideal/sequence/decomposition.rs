//! A gate as a product of exponentials.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Operator;
use crate::error::{Error, Result};
use crate::spin::{Matrix, Pauli, propagator};

/// One factor of a decomposition: `exp(−iθB)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The generator `B`.
    pub operator: Operator,
    /// The angle `θ`, in degrees.
    pub angle_deg: f64,
}

impl Row {
    /// The factor `exp(−iθB)` with `B = operator` and `θ = angle_deg`.
    pub fn new(operator: Operator, angle_deg: f64) -> Self {
        Self { operator, angle_deg }
    }

    /// The row `exp(−iφ ΣP)`, over the Pauli strings `P` of `operator`.
    pub(crate) fn from_phi(operator: Operator, phi: f64) -> Self {
        Self::new(operator, (phi / operator.scale()).to_degrees())
    }

    /// The `φ` of [`Self::from_phi`], in radians.
    pub(crate) fn phi(self) -> f64 {
        self.angle_deg.to_radians() * self.operator.scale()
    }

    pub(crate) fn matrix(self) -> Matrix {
        propagator(&self.operator.matrix().scale(self.angle_deg.to_radians()))
    }
}

/// A product of exponentials. It displays as the paper prints one, with the last factor leftmost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Decomposition(Vec<Row>);

impl Decomposition {
    pub(crate) const MAX_ROWS: usize = 1_000;
    const MAX_DEGREES: f64 = 1e6;

    /// The product of `rows`, which are in time order: the first acts first.
    pub fn new(rows: Vec<Row>) -> Self {
        Self(rows)
    }

    /// The factors in time order.
    pub fn rows(&self) -> &[Row] {
        &self.0
    }

    pub(crate) fn matrix(&self) -> Matrix {
        self.0.iter().fold(Matrix::identity(), |product, row| row.matrix() * product)
    }

    /// Refuses rows, given by a user, that cannot be simulated.
    pub(crate) fn check(&self) -> Result<()> {
        if self.0.len() > Self::MAX_ROWS {
            return Err(Error::invalid(format!(
                "the decomposition has {} rows, and the limit is {}",
                self.0.len(),
                Self::MAX_ROWS
            )));
        }
        match self.0.iter().find(|row| !(0.0..=Self::MAX_DEGREES).contains(&row.angle_deg.abs())) {
            Some(row) => Err(Error::invalid(format!(
                "the angle of {} is {:e}°; give one within ±{:e}°",
                row.operator,
                row.angle_deg,
                Self::MAX_DEGREES
            ))),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Decomposition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let factors: Vec<_> = self.0.iter().rev().map(Row::to_string).collect();
        f.write_str(&if factors.is_empty() { "exp(-i 0)".into() } else { factors.join(" ") })
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.angle_deg < 0.0 { '+' } else { '-' };
        let terms: Vec<_> = self.operator.terms().map(product_text).collect();
        let operator = match terms.as_slice() {
            [only] if only.is_empty() => String::new(),
            [only] => format!(" {only}"),
            both => format!(" ({})", both.join(" + ")),
        };
        write!(f, "exp({sign}i {}{operator})", angle_text(self.angle_deg.abs()))
    }
}

fn product_text(pauli: Pauli) -> String {
    let factors: Vec<_> =
        pauli.factors().map(|(spin, axis)| format!("I{}{}", spin + 1, axis.letter())).collect();
    factors.join(" ")
}

/// A simple fraction of π, or else degrees with enough digits that the text, typed back, is exact.
fn angle_text(degrees: f64) -> String {
    let fraction = [1, 2, 3, 4, 6, 8, 16].into_iter().find_map(|denominator| {
        let numerator = degrees / 180.0 * f64::from(denominator);
        ((numerator - numerator.round()).abs() < 1e-9).then(|| (numerator.round() as u64, denominator))
    });
    match fraction {
        Some((0, _)) => "0".into(),
        Some((1, 1)) => "π".into(),
        Some((1, denominator)) => format!("π/{denominator}"),
        Some((numerator, 1)) => format!("{numerator}π"),
        Some((numerator, denominator)) => format!("{numerator}π/{denominator}"),
        None => format!("{}°", (degrees * 1e5).round() / 1e5),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prints_as_the_paper_does_with_the_last_factor_leftmost() {
        let rows = [("zzx", 360.0), ("zz1+1zz", -180.0), ("11x", 12.5), ("111", 45.0)];
        let product = Decomposition::new(rows.map(|(b, angle)| Row::new(b.parse().unwrap(), angle)).into());
        assert_eq!(
            product.to_string(),
            "exp(-i π/4) exp(-i 12.5° I3x) exp(+i π (I1z I2z + I2z I3z)) exp(-i 2π I1z I2z I3x)"
        );
    }
}
