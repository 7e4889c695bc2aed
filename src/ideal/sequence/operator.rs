//! The generators that a row of a decomposition can have.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::spin::{Axis, Pair, Pauli};

/// A bare product operator such as `I1z I2z I3x`, or the sum of two `Iz Iz` terms.
///
/// It is written with one letter for each spin, or `1` for a spin that it leaves alone: `zzx`, `1y1`, `111`, `zz1+1zz`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Operator {
    first: Pauli,
    second: Option<Pauli>,
}

impl Operator {
    /// The 64 product operators, then the three combined generators.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        Pauli::all().map(Self::from).chain(Pair::ALL.map(Self::combined))
    }

    /// The operator's place in [`Self::all`].
    pub(crate) fn index(self) -> usize {
        match self.single() {
            Some(pauli) => pauli.index(),
            None => Self::all().take_while(|&other| other != self).count(),
        }
    }

    /// The generator of the combined propagator: the `Iz Iz` terms of the two pairs other than `without`.
    pub(crate) fn combined(without: Pair) -> Self {
        let [first, second] = without.others().map(Pair::zz);
        Self { first, second: Some(second) }
    }

    /// The one or two commuting strings, of equal weight, whose product operators sum to this operator.
    pub(crate) fn terms(self) -> impl Iterator<Item = Pauli> + Clone {
        [Some(self.first), self.second].into_iter().flatten()
    }

    /// The string, unless this is a combined propagator's generator.
    pub(crate) fn single(self) -> Option<Pauli> {
        self.second.is_none().then_some(self.first)
    }

    /// The number of spins in each term.
    pub(crate) fn weight(self) -> u32 {
        self.first.weight()
    }

    /// Each term is `scale · P` for a Pauli string `P`.
    pub(crate) fn scale(self) -> f64 {
        self.first.scale()
    }

    pub(crate) fn commutes_with(self, other: Self) -> bool {
        self.terms().all(|p| other.terms().all(|q| p.commutes_with(q)))
    }
}

impl From<Pauli> for Operator {
    fn from(first: Pauli) -> Self {
        Self { first, second: None }
    }
}

impl FromStr for Operator {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parsed = match text.split_once('+') {
            None => word(text).map(Self::from),
            Some((a, b)) => Pair::ALL.map(Self::combined).into_iter().find(|combined| {
                let terms = (Some(combined.first), combined.second);
                terms == (word(a), word(b)) || terms == (word(b), word(a))
            }),
        };
        parsed.ok_or_else(|| {
            Error::invalid(format!(
                "{text:?} is not an operator; write x, y, z or 1 for each of the three spins, \
                 as in \"zzx\", or two zz terms, as in \"zz1+1zz\""
            ))
        })
    }
}

/// Reads one Pauli string, such as `z1x`.
fn word(text: &str) -> Option<Pauli> {
    let axis = |letter| if letter == '1' { Some(None) } else { Axis::from_letter(letter).map(Some) };
    let axes: Vec<_> = text.chars().map(axis).collect::<Option<_>>()?;
    Some(Pauli::from_axes(axes.try_into().ok()?))
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |p: Pauli| (0..3).map(|spin| p.axis(spin).map_or('1', Axis::letter)).collect();
        f.pad(&self.terms().map(word).collect::<Vec<String>>().join("+"))
    }
}

impl TryFrom<String> for Operator {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Operator> for String {
    fn from(operator: Operator) -> Self {
        operator.to_string()
    }
}
