//! The kernel as the shader in `shaders/improve/`, fed in chunks while the host breeds the next.

use std::array::from_fn;
use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use super::member::{BLUR, DAMPING, SOLVED};
use super::trial::{agrees_with_reference, has_true_scores};
use super::{Batches, DurationModel, LocalSearch, Update};
use crate::device::{
    Dispatch, DispatchQueue, Gpu, GpuKernel, MemberCost, Pipeline, Shader, WORKGROUP_SIZE, overlapping_chunk,
    shuffle_lanes, team_exchange,
};
use crate::error::Result;
use crate::ideal::genome::PackedMember;
use crate::spin::Pauli;

/// The invocations that share a member, which are also the slots in a block.
pub(crate) const TEAM: usize = 8;
const MOST_UPDATES: usize = 16;
/// The operations that the shader spends on a slot.
const WORK_PER_SLOT: f64 = 3e4;
pub(super) const CONSTANTS: [(&str, f64); 3] = [("BLUR", BLUR), ("DAMPING", DAMPING), ("SOLVED", SOLVED)];

/// The shader's `Tables`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Uniforms {
    pub durations: DurationModel,
    /// The target's inverse, the rates and the fees go by lane, which is a string's x mask, and then by its z mask.
    pub start: [[[f32; 8]; 2]; TEAM],
    pub rates: [[f32; 8]; TEAM],
    pub fees: [[f32; 8]; TEAM],
    /// At least one of these is unused, since the shader reads an update of zeros after the last.
    pub updates: [Update; MOST_UPDATES],
    pub stage_count: u32,
    _padding: [u32; 15],
}

impl Uniforms {
    fn new(local_search: &LocalSearch) -> Self {
        let in_basis = |index: usize| local_search.start.0[index] * Pauli::from_index(index).entry(0);
        let by_lane = |line: &[f32; 64]| from_fn(|x| from_fn(|z| line[8 * z + x]));
        let mut tables = Self {
            durations: local_search.durations,
            start: from_fn(|x| {
                [from_fn(|z| in_basis(8 * z + x).re as f32), from_fn(|z| in_basis(8 * z + x).im as f32)]
            }),
            rates: by_lane(&local_search.durations.rates),
            fees: by_lane(&local_search.durations.fees),
            stage_count: local_search.updates.len() as u32,
            ..Self::zeroed()
        };
        tables.updates[..local_search.updates.len()].copy_from_slice(&local_search.updates);
        tables
    }
}

/// The shader with room for `blocks`, whose teams exchange values by shuffles or else through memory.
pub(super) fn shader(blocks: usize, shuffles: bool) -> Shader {
    let exchange = team_exchange(shuffles);
    let steps = concat!(
        include_str!("../../../../shaders/improve/algebra.wgsl"),
        include_str!("../../../../shaders/improve/durations.wgsl"),
        include_str!("../../../../shaders/improve/member.wgsl"),
    );
    Shader::new(&format!("const BLOCKS = {blocks}u;\n{steps}{exchange}"), WORKGROUP_SIZE, shuffles)
}

pub(crate) struct GpuImprover {
    pub(super) queue: DispatchQueue,
    pub(super) shuffles: bool,
    /// The pipelines, by the blocks that they have room for. Fewer blocks take fewer registers.
    pipelines: HashMap<usize, Pipeline>,
    /// The number of chunks checked so far, which moves the spot check on to other members.
    checks: usize,
}

impl GpuKernel for GpuImprover {
    fn build(gpu: Gpu) -> Result<Self> {
        let shuffles = shuffle_lanes(&gpu)? >= TEAM;
        let queue = DispatchQueue::new(gpu, size_of::<Uniforms>());
        Ok(Self { queue, shuffles, pipelines: HashMap::new(), checks: 0 })
    }
}

impl GpuImprover {
    /// Improves and scores all the members of `batches`. A new pipeline must first improve a few members as the
    /// reference does.
    pub fn improve(&mut self, local_search: &LocalSearch, batches: &mut impl Batches) -> Result<()> {
        let rows = batches.rows();
        let blocks = rows.div_ceil(TEAM).next_multiple_of(4);
        if !self.pipelines.contains_key(&blocks) {
            let pipeline = self.queue.pipeline(&shader(blocks, self.shuffles), &CONSTANTS);
            if !agrees_with_reference(rows, |search, sample| self.stream(&pipeline, search, sample))? {
                return Err(self.queue.gpu.mismatch("members"));
            }
            self.pipelines.insert(blocks, pipeline);
        }
        self.stream(&self.pipelines[&blocks].clone(), local_search, batches)
    }

    /// Sends `batches` through `pipeline` chunk by chunk, and spot-checks each chunk that comes back.
    fn stream(
        &mut self,
        pipeline: &Pipeline,
        search: &LocalSearch,
        batches: &mut impl Batches,
    ) -> Result<()> {
        let (queue, rows, words) = (&mut self.queue, batches.rows(), PackedMember::words(batches.rows()));
        queue.set_tables(&Uniforms::new(search));
        let each = MemberCost {
            bytes: words * size_of::<u32>(),
            invocations: TEAM,
            work: WORK_PER_SLOT * rows as f64,
        };
        let overlapping = overlapping_chunk(batches.members(), TEAM, queue.gpu.width());
        loop {
            while !queue.is_full()
                && let Some(members) =
                    batches.next_batch(overlapping.min(queue.largest_chunk(pipeline, each)))
            {
                let count = members.len();
                let dispatch = Dispatch {
                    pipeline,
                    shape: [count as u32, rows as u32],
                    input_bytes: count * each.bytes,
                    output_bytes: count * each.bytes,
                    invocations: count * each.invocations,
                    work: count as f64 * each.work,
                };
                queue.send(&dispatch, |upload| batches.write(members, upload))?;
            }
            let accept = |bytes: &[u8]| {
                let records = bytemuck::cast_slice(bytes);
                let is_sound = has_true_scores(search, rows, records, self.checks);
                if is_sound {
                    batches.receive(records);
                }
                Ok(is_sound)
            };
            match queue.receive(accept)? {
                Some(true) => self.checks += 1,
                Some(false) => return Err(queue.gpu.mismatch("members")),
                None => return Ok(()),
            }
        }
    }
}
