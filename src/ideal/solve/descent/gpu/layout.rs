//! How members and aims lie in the device's memory. `shaders/descent/record.wgsl` describes a record.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

use super::super::{Member, Model};
use crate::device::WORKGROUP_SIZE;
use crate::spin::Dense;

/// The invocations of a team, at most. Most GPUs shuffle among as many, and hold six spins in their registers.
const LARGEST_TEAM: usize = 32;
/// A smaller team than this would hold too much of a matrix in each invocation.
const SMALLEST_TEAM: usize = 8;
/// The items in front of a record's product, and the fields of each of its slots.
pub(super) const HEADER_ITEMS: usize = 4;
pub(super) const FIELDS: usize = 14;

/// An invocation's part of an item.
pub(super) type Quad = [f32; 4];

/// The shader's `Tables`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Uniforms {
    pub energies: [f32; 64],
    pub done: u32,
    pub evaluations: u32,
    pub aim_items: u32,
    pub share: f32,
}

/// The invocations that share a member. Each kind of team has its own pipelines.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in super::super) struct Team {
    pub spins: usize,
    pub size: usize,
    /// Whether they exchange values by shuffles, and not through memory.
    pub shuffles: bool,
}

impl Team {
    /// The team on a device whose shuffles reach so many `lanes`.
    pub fn new(spins: usize, lanes: usize) -> Self {
        let size = LARGEST_TEAM.min(1 << spins);
        let shuffles = lanes >= size.min(SMALLEST_TEAM);
        Self { spins, size: if shuffles { size.min(lanes) } else { size }, shuffles }
    }

    /// The columns that each invocation holds.
    pub fn banks(self) -> usize {
        (1 << self.spins) / self.size
    }

    /// The fours of entries in a column.
    pub fn quads(self) -> usize {
        (1 << self.spins) / 4
    }

    pub fn in_a_workgroup(self) -> usize {
        WORKGROUP_SIZE / self.size
    }

    fn matrix_items(self) -> usize {
        2 * self.banks() * self.quads()
    }

    fn blocks(self, layers: usize) -> usize {
        (layers + 2).div_ceil(self.size)
    }

    pub fn record_bytes(self, layers: usize) -> usize {
        let items = HEADER_ITEMS + self.matrix_items() + self.blocks(layers) * self.spins * FIELDS;
        items * self.size * size_of::<Quad>()
    }

    /// The operations of one evaluation and its step: on each amplitude, and on each slot.
    pub fn work(self, layers: usize) -> f64 {
        (((8 * self.spins + 32) << (2 * self.spins)) + 1000 * self.spins) as f64 * (layers + 2) as f64
    }

    /// A bound on the iterations of all loops in one evaluation and its step. A loop counts once more than it goes round.
    pub fn iterations(self, layers: usize) -> usize {
        let in_a_sweep = layers + 2 + 2 * self.blocks(layers) + 2;
        let over_the_slots = self.spins * (self.blocks(layers) + 2) + 1;
        (self.banks() + 1) * in_a_sweep + self.matrix_items() + 5 * over_the_slots
    }

    /// The items of a matrix, as `sweeps.wgsl` holds it.
    fn lay_out(self, matrix: &Dense, items: &mut Vec<Quad>) {
        for bank in 0..self.banks() {
            for quad in 0..self.quads() {
                let entry = |lane: usize, k: usize| matrix[((4 * quad + k) ^ lane, bank * self.size + lane)];
                items.extend((0..self.size).map(|lane| from_fn(|k| entry(lane, k).re as f32)));
                items.extend((0..self.size).map(|lane| from_fn(|k| entry(lane, k).im as f32)));
            }
        }
    }
}

/// A model as the shader takes it.
///
/// An aim is a matrix to start from, and a matrix that its product with a member should be. For a gate they are its
/// adjoint and the identity. For a state they are `|from⟩⟨ket|` and `|ket⟩⟨ket|`, so the same shader serves.
pub(super) struct Aims {
    pub items: Vec<Quad>,
    pub uniforms: Uniforms,
}

impl Aims {
    pub fn new(model: &Model, team: Team) -> Self {
        let identity = Dense::identity(model.states(), model.states());
        let mut items = Vec::new();
        for aim in &model.aims {
            let (start, wanted) = match model.from {
                None => (aim.adjoint(), identity.clone()),
                Some(from) => (identity.columns(from, 1) * aim.adjoint(), aim * aim.adjoint()),
            };
            team.lay_out(&start, &mut items);
            team.lay_out(&wanted, &mut items);
        }
        let (aim_items, share) = ((items.len() / team.size) as u32, 1.0 / model.columns() as f32);
        let mut uniforms = Uniforms { aim_items, share, ..Uniforms::zeroed() };
        uniforms.energies.iter_mut().zip(model.energies()).for_each(|(to, energy)| *to = energy as f32);
        Self { items, uniforms }
    }
}

/// The first two items of a member's record.
pub(super) fn header(Member { objective, delay_unit, .. }: &Member) -> [Quad; 2] {
    [[objective.price, objective.pull, objective.length, *delay_unit], [objective.aim as f32, 0.0, 0.0, 0.0]]
}
