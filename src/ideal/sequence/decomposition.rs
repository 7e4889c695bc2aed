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
        let generator: Matrix = self.operator.terms().map(Pauli::product_operator).sum();
        propagator(&generator.scale(self.angle_deg.to_radians()))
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
        let (rows, limit) = (self.0.len(), Self::MAX_ROWS);
        if rows > limit {
            return Err(Error::invalid(format!(
                "the decomposition has {rows} rows, and the limit is {limit}"
            )));
        }
        let limit = Self::MAX_DEGREES;
        for Row { operator, angle_deg } in &self.0 {
            if !(0.0..=limit).contains(&angle_deg.abs()) {
                let fault = format!("the angle of {operator} is {angle_deg:e}°; give one within ±{limit:e}°");
                return Err(Error::invalid(fault));
            }
        }
        Ok(())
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
    for denominator in [1, 2, 3, 4, 6, 8, 16] {
        let numerator = degrees / 180.0 * f64::from(denominator);
        if (numerator - numerator.round()).abs() < 1e-9 {
            return match (numerator.round() as u64, denominator) {
                (0, _) => "0".into(),
                (1, 1) => "π".into(),
                (1, _) => format!("π/{denominator}"),
                (numerator, 1) => format!("{numerator}π"),
                (numerator, _) => format!("{numerator}π/{denominator}"),
            };
        }
    }
    format!("{}°", (degrees * 1e5).round() / 1e5)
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
