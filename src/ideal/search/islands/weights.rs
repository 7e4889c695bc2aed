//! How time is traded against a miss: the price that the kernel pays, and the merit that ranks members.

use serde::{Deserialize, Serialize};

use crate::ideal::fitness::improve::LocalSearch;
use crate::ideal::genome::{MemberHeader, PackedMember};

/// The infidelity that a unit of duration is worth, from the start of a round to its end. More
/// would shrink members past any exact answer, and less would leave them long.
const FIRST_PRICE: f32 = 0.03;
const LAST_PRICE: f32 = 0.02;
/// The duration that a unit of `√infidelity` counts for. Below about 6, short misses crowd out exact members.
const FIRST_STRICTNESS: f32 = 9.0;
const LAST_STRICTNESS: f32 = 15.0;
/// The ranking misleads if a miss takes this many times longer to mend than it counts for...
const MISLEADING: f32 = 2.0;
/// ...and longer than this share of the member's own duration.
const LEAST_MENDING: f32 = 0.05;
/// Raised weights go this far past the point at which that miss would tie with the known solution.
const MARGIN: f32 = 3.0;
/// What it takes to mend a miss, in the duration model's unit, if nothing that meets the goal is known.
const GENERIC_DURATION: f32 = 2.0;
/// The kernel's `f32` leaves less infidelity than this in a member that is exact.
const NOISE: f32 = 1e-11;

/// Factors on the usual price and strictness.
///
/// The usual values suit a gate of ordinary size. Near a much shorter gate a tiny miss takes a long time to
/// mend, and a population would settle on that gate unless the weights were raised.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PenaltyWeights {
    price: f32,
    strictness: f32,
}

impl Default for PenaltyWeights {
    fn default() -> Self {
        Self { price: 1.0, strictness: 1.0 }
    }
}

impl PenaltyWeights {
    /// The infidelity that a unit of duration is worth to a child.
    pub(super) fn price(self, progress: f32) -> f32 {
        self.price * (FIRST_PRICE + (LAST_PRICE - FIRST_PRICE) * progress)
    }

    fn strictness(self, progress: f32) -> f32 {
        self.strictness * (FIRST_STRICTNESS + (LAST_STRICTNESS - FIRST_STRICTNESS) * progress)
    }

    /// How members are ranked: by the duration that they would have once they just met the goal.
    pub(super) fn merit(
        self,
        progress: f32,
        local_search: &LocalSearch,
    ) -> impl Fn(&PackedMember) -> f32 + Sync + Copy {
        let (strictness, slack) = (self.strictness(progress), local_search.tolerance.sqrt() as f32);
        move |member: &PackedMember| {
            let excess = (member.header().infidelity.sqrt() - slack).max(0.0);
            local_search.least_duration(member.header()) as f32 + strictness * excess
        }
    }

    /// The merit at its strictest.
    pub fn projected_duration(
        self,
        local_search: &LocalSearch,
    ) -> impl Fn(&PackedMember) -> f32 + Sync + Copy {
        self.merit(1.0, local_search)
    }

    /// The weights once the `best` member has been finished, and the `shortest` solution is known.
    pub fn raised_if_misleading(
        self,
        best: MemberHeader,
        shortest: Option<f64>,
        local_search: &LocalSearch,
    ) -> Self {
        let mending = shortest.map_or(GENERIC_DURATION, |shortest| shortest as f32 - best.duration);
        let miss = best.infidelity.sqrt() - local_search.tolerance.sqrt() as f32;
        let shortfall = mending / (self.strictness(1.0) * miss);
        let is_misleading = shortfall > MISLEADING && mending > LEAST_MENDING * best.duration;
        if best.infidelity < NOISE || miss <= 0.0 || !is_misleading {
            return self;
        }
        let price = best.infidelity / (MARGIN * mending * FIRST_PRICE);
        Self { price: price.min(self.price), strictness: self.strictness * shortfall * MARGIN }
    }
}
