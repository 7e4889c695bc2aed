//! Random streams that depend on a seed and a place in the run, never on threads or timing.

use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

/// A named generator, because `StdRng` may change between versions of `rand`.
pub(crate) type Rng = rand::rngs::Xoshiro256PlusPlus;

/// A node in a tree of independent streams. A checkpoint needs only a position in that tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(split_mix(seed))
    }

    pub fn child(self, index: usize) -> Self {
        Self(split_mix(self.0.rotate_left(17) ^ split_mix(index as u64)))
    }

    pub fn rng(self) -> Rng {
        Rng::seed_from_u64(self.0)
    }
}

/// One step of SplitMix64.
fn split_mix(seed: u64) -> u64 {
    let z = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// A rank below `count`, as `⌊u² · count⌋` for a uniform `u`, so that earlier ranks are likelier.
pub(crate) fn early_rank(count: usize, rng: &mut Rng) -> usize {
    (rng.random::<f64>().powi(2) * count as f64) as usize
}

/// One of `ranked`, which must not be empty, by [`early_rank`].
pub(crate) fn favouring_first<'a, T>(ranked: &'a [T], rng: &mut Rng) -> &'a T {
    &ranked[early_rank(ranked.len(), rng)]
}

/// A number whose logarithm is uniform over that of a range.
pub(crate) fn log_uniform([least, most]: [f64; 2], rng: &mut Rng) -> f64 {
    least * (most / least).powf(rng.random())
}

/// A number below a small `bound`, more quickly than `random_range` gives one.
#[inline]
pub(crate) fn below(bound: usize, rng: &mut Rng) -> usize {
    Draws::from(rng).below(bound)
}

/// Several small draws from one 64-bit word, for loops in which the generator would dominate.
///
/// The bias is the product of the bounds drawn so far over 2⁶⁴, so keep that product small.
#[derive(Clone, Copy, Default)]
pub(crate) struct Draws(u64);

impl Draws {
    #[inline]
    pub fn from(rng: &mut Rng) -> Self {
        Self(rand::Rng::next_u64(rng))
    }

    /// A number that is uniform from 0 to `bound − 1`.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        let wide = u128::from(self.0) * bound as u128;
        self.0 = wide as u64;
        (wide >> 64) as usize
    }
}
