//! One run's scored generation: the parents of its next, and in the end its answers.

use std::collections::{BTreeMap, HashSet};

use super::selection::Wheel;
use crate::ideal::genome::Gene;

#[derive(Clone, Copy)]
pub(crate) struct ScoredRun<'a, G> {
    pub rows: usize,
    pub genes: &'a [G],
    pub distances: &'a [f32],
    pub(super) wheel: &'a Wheel,
}

impl<'a, G: Gene> ScoredRun<'a, G> {
    #[inline(always)]
    pub fn member(self, index: usize) -> &'a [G] {
        &self.genes[index * self.rows..][..self.rows]
    }

    /// The fittest member, and its distance.
    pub fn best(self) -> (&'a [G], f32) {
        (self.member(self.wheel.best), self.distances[self.wheel.best])
    }

    /// Up to `count` of the fittest members, best first, no two with the same operators.
    pub fn fittest_distinct(self, count: usize) -> Vec<&'a [G]> {
        const SHORTLIST: usize = 1024;
        // A converged population is one product spelt in many ways, all at one distance. Matches
        // are told apart by their index instead, since they all lie at zero.
        let key =
            |distance: f32, index| if distance < 1e-3 { (0, index) } else { ((distance * 1e4) as u32, 0) };
        let (mut shortlist, mut worst) = (BTreeMap::new(), (u32::MAX, 0));
        for (index, &distance) in self.distances.iter().enumerate() {
            if key(distance, index) < worst {
                shortlist.entry(key(distance, index)).or_insert(index);
                if shortlist.len() > SHORTLIST {
                    worst = shortlist.pop_last().map_or(worst, |(key, _)| key);
                }
            }
        }
        let mut seen = HashSet::new();
        let mut is_new = |member: &[G]| {
            let mut codes: Vec<_> = member.iter().map(|gene| gene.code()).collect();
            codes.sort_unstable();
            seen.insert(codes)
        };
        let fittest = shortlist.into_values().map(|index| self.member(index));
        fittest.filter(|member| is_new(member)).take(count).collect()
    }
}
