//! The kernel as the shader in `shaders/improve/`, fed in chunks while the host breeds the next.

use std::array::from_fn;
use std::collections::HashMap;
use std::time::Instant;

use bytemuck::{Pod, Zeroable};

use super::member::{BLUR, DAMPING, SOLVED};
use super::{Batches, DurationModel, Landscape, Update};
use crate::device::{Conveyor, Dispatch, Gpu, GpuKernel};
use crate::error::Result;
use crate::genome::PackedMember;
use crate::spin::Pauli;

/// The invocations that share a member, which are also the slots in a block.
const TEAM: usize = 8;
const WORKGROUP_SIZE: usize = 64;
const MOST_UPDATES: usize = 16;
/// Slots a second, assumed until measured: about what a software adapter does on one core.
const ASSUMED_RATE: f64 = 2e5;
/// A generation is cut in this many chunks, so that the CPU and the GPU overlap...
const OVERLAP: usize = 4;
/// ...unless they would be too small to fill a GPU: this is 64,000 invocations.
const LEAST_CHUNK: usize = 8000;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tables {
    pub durations: DurationModel,
    pub start: [[f32; 64]; 2],
    /// One more than are used, since the shader reads an update of zeros after the last.
    pub updates: [Update; MOST_UPDATES],
    pub stage_count: u32,
    _padding: [u32; 15],
}

impl Tables {
    fn new(landscape: &Landscape) -> Self {
        let in_basis = |index: usize| landscape.start.0[index] * Pauli::from_index(index).entry(0);
        let mut tables = Self {
            durations: landscape.durations,
            start: [from_fn(|q| in_basis(q).re as f32), from_fn(|q| in_basis(q).im as f32)],
            stage_count: landscape.updates.len() as u32,
            ..Self::zeroed()
        };
        tables.updates[..landscape.updates.len()].copy_from_slice(&landscape.updates);
        tables
    }
}

/// The shader with room for `blocks`, whose teams exchange values by shuffles or else through memory.
pub(super) fn source(blocks: usize, shuffles: bool) -> String {
    let exchange = match shuffles {
        true => include_str!("../../../shaders/improve/subgroup.wgsl"),
        false => include_str!("../../../shaders/improve/workgroup.wgsl"),
    };
    let steps = concat!(
        include_str!("../../../shaders/improve/algebra.wgsl"),
        include_str!("../../../shaders/improve/durations.wgsl"),
        include_str!("../../../shaders/improve/member.wgsl"),
    );
    format!("const BLOCKS = {blocks}u;\n{steps}{exchange}")
}

pub(crate) struct GpuImprover {
    conveyor: Conveyor,
    pub(super) shuffles: bool,
    /// By the blocks that they have room for. Fewer take fewer registers.
    pipelines: HashMap<usize, wgpu::ComputePipeline>,
    slots_per_second: f64,
}

impl GpuKernel for GpuImprover {
    fn build(gpu: Gpu) -> Result<Self> {
        Ok(Self {
            shuffles: gpu.has_subgroups_of(TEAM),
            conveyor: Conveyor::new(gpu, size_of::<Tables>()),
            pipelines: HashMap::new(),
            slots_per_second: ASSUMED_RATE,
        })
    }
}

impl GpuImprover {
    fn pipeline(&mut self, rows: usize) -> wgpu::ComputePipeline {
        let blocks = rows.div_ceil(TEAM).next_multiple_of(4);
        let build = || {
            let module = self.conveyor.gpu.shader("improve", &source(blocks, self.shuffles));
            self.conveyor.pipeline(&module, &[("BLUR", BLUR), ("DAMPING", DAMPING), ("SOLVED", SOLVED)])
        };
        self.pipelines.entry(blocks).or_insert_with(build).clone()
    }

    /// Improves and scores all the members of `batches`.
    pub fn improve(&mut self, landscape: &Landscape, batches: &mut impl Batches) -> Result<()> {
        let (rows, words) = (batches.rows(), PackedMember::words(batches.rows()));
        let pipeline = self.pipeline(rows);
        self.conveyor.set_tables(&Tables::new(landscape));
        let capacity = self.conveyor.capacity(words * size_of::<u32>(), WORKGROUP_SIZE / TEAM);
        let by_watchdog = Conveyor::timely(self.slots_per_second) / rows;
        let wanted = batches.members().div_ceil(OVERLAP).max(LEAST_CHUNK).min(by_watchdog).min(capacity);

        let (started, mut records, mut sent) = (Instant::now(), Vec::new(), 0);
        while batches.next_batch(wanted, &mut records) {
            if self.conveyor.is_full() {
                self.receive(batches)?;
            }
            let members = records.len() / words;
            self.conveyor.send(&Dispatch {
                pipeline: &pipeline,
                shape: [members as u32, rows as u32],
                input: bytemuck::cast_slice(&records),
                output_bytes: size_of_val(&*records),
                workgroups: (members * TEAM).div_ceil(WORKGROUP_SIZE),
            })?;
            sent += members;
        }
        while self.receive(batches)? {}
        // The clock covers the host's work too, so this understates the device's rate.
        self.slots_per_second = (sent * rows) as f64 / started.elapsed().as_secs_f64().max(1e-6);
        Ok(())
    }

    fn receive(&mut self, batches: &mut impl Batches) -> Result<bool> {
        self.conveyor.receive(|bytes| {
            let records: &[u32] = bytemuck::cast_slice(bytes);
            let mut members = records.chunks_exact(PackedMember::words(batches.rows()));
            let whole = members.all(|record| PackedMember::of(record).header().slots > 0);
            if whole {
                batches.receive(records);
            }
            whole
        })
    }
}
