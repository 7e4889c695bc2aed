//! A step is `exp(−2πiτ Σ J Iz Iz) · Π exp(−i θ·I) · Π exp(−2πiτ J (Ix Ix + Iy Iy))`, here in SIMD and in `f32`.
//! In the sweeps a lane is a state; in the arithmetic around them it is a step.
//!
//! A spin's rotation is `g · diag(1, u) · [[1, −t], [t, 1]] · diag(1, v)`, with `t` real. Between two steps, the
//! diagonals of all spins and the `Iz Iz` terms merge into one complex factor for each row. So a step takes
//! `2n + 4` multiply-adds for each amplitude, and the real and imaginary parts turn apart.
//!
//! Lists over time have an entry for each boundary between steps, the two ends included. A step's
//! numbers stand at the boundary after it.

#![allow(clippy::needless_range_loop, reason = "an index names a spin, a row or a lane in several arrays")]

mod passes;
mod steps;
mod sweeps;

use fearless_simd::dispatch;
use num_complex::Complex64;
use rayon::prelude::*;
pub(super) use steps::{Drive, Slopes, Steps};

use super::LANES;
use crate::spin::Dense;
use crate::stop::Stop;

/// Calls a sweep with the number of spins as a constant where that is small, and otherwise with 0.
macro_rules! sweep {
    ($steps:expr, $sweep:ident($($argument:expr),*)) => {
        match $steps.kernel.spins {
            1 => dispatch!($steps.level, simd => sweeps::$sweep::<_, 1>(simd, $steps, $($argument),*)),
            2 => dispatch!($steps.level, simd => sweeps::$sweep::<_, 2>(simd, $steps, $($argument),*)),
            4 => dispatch!($steps.level, simd => sweeps::$sweep::<_, 4>(simd, $steps, $($argument),*)),
            _ => dispatch!($steps.level, simd => sweeps::$sweep::<_, 0>(simd, $steps, $($argument),*)),
        }
    };
}

impl Steps<'_> {
    /// Where the steps take `starts`.
    pub fn forwards(&self, starts: &Dense, stop: Stop) -> Dense {
        let mut states = starts.clone();
        let blocks = states.as_mut_slice().par_chunks_mut(LANES * starts.nrows());
        blocks.for_each(|block: &mut [Complex64]| sweep!(self, forwards(block, stop)));
        states
    }

    /// The slopes from each block of states, given where they end and their costates there.
    pub fn backwards(&self, ends: &Dense, costates: &Dense, stop: Stop) -> Vec<Slopes> {
        let [ends, costates] =
            [ends, costates].map(|states| states.as_slice().par_chunks(LANES * states.nrows()));
        ends.zip(costates)
            .map(|(ends, costates)| self.slopes(&sweep!(self, backwards(ends, costates, stop))))
            .collect()
    }
}
