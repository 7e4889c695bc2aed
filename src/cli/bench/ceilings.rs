//! Each job's rate with a kernel that costs nothing, which is the most that any GPU could give on this host.

use serde::Serialize;

use super::timing::{best_rate, infallible, rate};
use crate::error::Result;
use crate::workload;

/// The most members that the default search is timed on, since its kernel must still run: a chunk for a large GPU.
const SEARCH_MEMBERS: usize = 8000;

#[derive(Serialize)]
pub(super) struct Ceilings {
    pub members: usize,
    pub paper: f64,
    pub refinement: f64,
    pub search: f64,
    pub search_members: usize,
    /// In gradients, on three spins.
    pub shape: f64,
}

impl Ceilings {
    pub fn measure(members: usize, rows: usize) -> Result<Self> {
        let search_members = members.min(SEARCH_MEMBERS);
        Ok(Self {
            members,
            paper: rate(members, infallible(workload::breeding(members, rows)?))?,
            refinement: rate(members, infallible(workload::refinement_breeding(members, rows)?))?,
            search: best_rate(search_members, workload::improved_generations_on_host(search_members)?)?,
            search_members,
            shape: workload::SHAPINGS[0].rate_on_host()?,
        })
    }
}
