//! Systems of three spins.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::spin::{Description, Molecule, ThreeSpinSystem};

/// Three weakly coupled spins, each in its own rotating frame: `H = 2π Σ J_kl I_kz I_lz`.
///
/// One that is [read from a file](Self::read) may also have the shifts, limits and ensemble that
/// [`Shape`](crate::Shape) needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SpinSystem(pub(super) ThreeSpinSystem);

impl SpinSystem {
    /// The system with couplings `[J12, J23, J13]` in Hz, each of either sign or zero.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the couplings that are not zero lie between 10⁻¹² and 10¹² Hz in
    /// size, and within a factor of 10⁷ of each other.
    pub fn new(couplings_hz: [f64; 3]) -> Result<Self> {
        ThreeSpinSystem::new(couplings_hz).map(Self)
    }

    /// The paper's chain, `J12 = J23 = 1 Hz` and `J13 = 0`, on which seconds read as `1/J`.
    pub fn chain() -> Self {
        Self(ThreeSpinSystem::chain())
    }

    /// Reads a system file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, has an unknown key, holds a value out of range, or is not for three spins.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        ThreeSpinSystem::read(path).map(Self)
    }

    /// Reads the text of a system file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_toml(text: &str) -> Result<Self> {
        ThreeSpinSystem::from_toml(text).map(Self)
    }

    /// `[J12, J23, J13]` in Hz, as the Hamiltonian has them. Between nuclei of opposite γ, tables have the other sign.
    pub fn couplings_hz(&self) -> [f64; 3] {
        self.0.couplings_hz()
    }

    /// A warning for each pair of spins that no hard pulse could tell apart, and for a nucleus that is not known.
    pub fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    pub(super) fn description(&self) -> Description {
        self.0.clone().into()
    }
}

impl TryFrom<&SpinSystem> for Molecule {
    type Error = Error;

    /// Fails unless the system names its nuclei, limits their RF, and has shifts for those that share a channel.
    fn try_from(system: &SpinSystem) -> Result<Self> {
        system.description().try_into()
    }
}

impl TryFrom<&Molecule> for SpinSystem {
    type Error = Error;

    /// Fails unless the molecule has three spins.
    fn try_from(molecule: &Molecule) -> Result<Self> {
        molecule.description().clone().try_into().map(Self)
    }
}
