//! Couplings that have a name, such as `chain:4`. Each is 1 Hz, so that seconds read as `1/J`.

use super::{Coupling, Description, IdealSystem};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Graph {
    Chain,
    Ring,
    Complete,
}

impl Graph {
    pub const ALL: [Self; 3] = [Self::Chain, Self::Ring, Self::Complete];

    pub fn name(self) -> &'static str {
        ["chain", "ring", "complete"][self as usize]
    }

    /// The couplings among `spins` spins, in the order of their spins.
    pub fn couplings(self, spins: usize) -> Vec<Coupling> {
        let is_edge = |&[a, b]: &[usize; 2]| match self {
            Self::Chain => b == a + 1,
            Self::Ring => b == a + 1 || b - a == spins - 1,
            Self::Complete => true,
        };
        Coupling::pairs(spins).filter(is_edge).map(|spins| Coupling { spins, hz: 1.0 }).collect()
    }

    pub fn system(self, spins: usize) -> Result<IdealSystem> {
        IdealSystem::check_spins(spins)?;
        Description::of_couplings(spins, self.couplings(spins)).try_into()
    }

    /// The system that text such as `chain:4` names.
    pub fn parse(text: &str) -> Result<IdealSystem> {
        let (name, count) = text.split_once(':').unwrap_or_default();
        let graph = Self::ALL.into_iter().find(|graph| graph.name().eq_ignore_ascii_case(name.trim()));
        let (graph, spins) = graph.zip(count.trim().parse().ok()).ok_or_else(|| {
            Error::invalid(
                "name the couplings as chain:N, ring:N or complete:N, where N is the number of spins",
            )
        })?;
        graph.system(spins)
    }
}
