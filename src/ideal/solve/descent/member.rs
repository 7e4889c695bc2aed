//! A member of the population, as the kernels take it.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// What a member minimises: `miss + price · T + pull · (T − length)² / 2`, where `T` is its duration.
///
/// The miss is `‖G − aim‖² / 2m` over the aim's `m` columns, with the global phase aligned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Objective {
    /// The index of its aim in the model.
    pub aim: u32,
    pub price: f32,
    pub pull: f32,
    pub length: f32,
    /// Whether `length` is the user's duration, which the member keeps for good. No kernel looks at this.
    #[serde(default)]
    pub is_fixed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Score {
    pub miss: f32,
    pub duration: f32,
}

/// A [`Trajectory`](super::Trajectory) in variables that are about equally stiff.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Member {
    /// For each layer, the root of its delay and then each spin's axis. Each spin's last rotation follows.
    /// Axes and quaternions may have any length.
    #[serde(skip)]
    pub variables: Vec<f32>,
    /// A delay is this many times the square of its variable.
    pub delay_unit: f32,
    pub objective: Objective,
    /// The score of `variables`, once a kernel has had the member.
    pub score: Score,
}

impl Member {
    /// The distance between the variables of two members with the same layers.
    pub(super) fn distance(&self, other: &Self) -> f32 {
        self.variables.iter().zip(&other.variables).map(|(a, b)| (a - b).powi(2)).sum::<f32>().sqrt()
    }
}
