//! Three spins and their couplings, for `search` and `refine`.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Coupling, Description, IdealSystem, Pair};
use crate::error::{Error, Result};

/// An [`IdealSystem`] that is known to have three spins, and so has a coupling for each [`Pair`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Description", into = "Description")]
pub(crate) struct ThreeSpinSystem {
    couplings_hz: [f64; 3],
    system: Box<IdealSystem>,
}

impl ThreeSpinSystem {
    /// The system with couplings `[J12, J23, J13]` in Hz, each of either sign or zero.
    pub fn new(couplings_hz: [f64; 3]) -> Result<Self> {
        let couplings =
            Pair::ALL.map(|pair| Coupling { spins: pair.spins(), hz: couplings_hz[pair as usize] });
        Description::of_couplings(3, couplings.into()).try_into()
    }

    /// The paper's chain, `J12 = J23 = 1 Hz` and `J13 = 0`, on which seconds read as `1/J`.
    pub fn chain() -> Self {
        Self::new([1.0, 1.0, 0.0]).expect("the couplings are in range")
    }

    /// `[J12, J23, J13]` in Hz, as the Hamiltonian has them. Between nuclei of opposite γ, tables have the other sign.
    pub fn couplings_hz(&self) -> [f64; 3] {
        self.couplings_hz
    }

    pub(crate) fn coupling(&self, pair: Pair) -> f64 {
        self.couplings_hz[pair as usize]
    }

    pub(crate) fn is_coupled(&self, pair: Pair) -> bool {
        self.coupling(pair) != 0.0
    }
}

impl Deref for ThreeSpinSystem {
    type Target = IdealSystem;

    fn deref(&self) -> &IdealSystem {
        &self.system
    }
}

impl TryFrom<Description> for ThreeSpinSystem {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        if description.spins() != 3 {
            return Err(Error::invalid(format!(
                "`search` and `refine` take three spins, and this system has {}; use `spinsmith solve`, which takes 2 to 6, or `spinsmith shape`, which takes any number",
                description.spins()
            )));
        }
        let couplings_hz = Pair::ALL.map(|pair| description.coupling_hz(pair.spins()));
        Ok(Self { couplings_hz, system: Box::new(description.try_into()?) })
    }
}

impl From<ThreeSpinSystem> for IdealSystem {
    fn from(three: ThreeSpinSystem) -> Self {
        *three.system
    }
}

impl From<ThreeSpinSystem> for Description {
    fn from(three: ThreeSpinSystem) -> Self {
        IdealSystem::from(three).into()
    }
}
