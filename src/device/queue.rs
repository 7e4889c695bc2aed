//! Chunks of a population on their way through a shader.
//!
//! Several sets of buffers take turns, so that one is filled while another is worked on and a
//! third read back. Every shader has the same bindings: its tables and a chunk's shape as uniforms,
//! then the chunk's input, its output, a receipt for each workgroup, and memory that is kept between dispatches.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::buffers::Buffers;
use super::throttle::Throttle;
use super::{Dispatch, Fault, Gpu, Pipeline, Shader, Upload};
use crate::error::{Error, Result};

/// The sets of buffers that take turns.
pub(crate) const IN_FLIGHT: usize = 3;
/// More chunks would overlap the host and the device little better, and each costs a submission.
const MOST_CHUNKS: usize = 8;
/// The most bytes of a chunk's input or output. Each set of buffers has both twice, on the host and on the device.
const MOST_CHUNK_BYTES: usize = 128 << 20;
const KEPT: wgpu::BufferUsages = wgpu::BufferUsages::STORAGE.union(wgpu::BufferUsages::COPY_DST);

/// The members in a chunk, such that the host can work on one chunk while the device has another. Each of `members`
/// has `invocations`, and `width` invocations fill the device.
///
/// Submissions never overlap on the device, so a chunk that leaves it partly idle takes as long as a full chunk.
/// Members that cannot fill the device twice therefore go as one chunk.
pub(crate) fn overlapping_chunk(members: usize, invocations: usize, width: usize) -> usize {
    members.div_ceil((members.saturating_mul(invocations) / width).clamp(1, MOST_CHUNKS))
}

/// Up to `count` of a chunk's `members`, evenly spread, for a spot check. They move on with each `turn`, so that every
/// place in a workgroup is checked in time.
pub(crate) fn spot_sample(members: usize, count: usize, turn: usize) -> impl Iterator<Item = usize> + Clone {
    let stride = members.div_ceil(count).max(1);
    (turn % stride..members).step_by(stride)
}

/// What one member asks of a device.
#[derive(Clone, Copy)]
pub(crate) struct MemberCost {
    /// The bytes of its input or of its output, whichever is larger.
    pub bytes: usize,
    pub invocations: usize,
    pub work: f64,
}

struct Submission {
    buffers: Buffers,
    index: wgpu::SubmissionIndex,
    serial: u32,
    output_bytes: usize,
    /// The bytes of the output and of the receipts.
    read_bytes: u64,
    work: f64,
    sent: Instant,
}

pub(crate) struct DispatchQueue {
    pub gpu: Gpu,
    layout: wgpu::BindGroupLayout,
    tables: wgpu::Buffer,
    /// What was last written to `tables`.
    table_bytes: Vec<u8>,
    /// What a shader leaves for later dispatches. It never comes back to the host.
    kept: wgpu::Buffer,
    throttle: Throttle,
    idle: Vec<Buffers>,
    /// The oldest submission comes first.
    in_flight: VecDeque<Submission>,
    /// The most submissions that there have been in flight.
    #[cfg(test)]
    pub deepest: usize,
}

impl DispatchQueue {
    pub fn new(gpu: Gpu, table_bytes: usize) -> Self {
        Self {
            layout: Buffers::layout(&gpu),
            tables: gpu.buffer(table_bytes, wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST),
            table_bytes: Vec::new(),
            kept: gpu.buffer(0, KEPT),
            throttle: Throttle::new(),
            idle: Vec::new(),
            in_flight: VecDeque::new(),
            #[cfg(test)]
            deepest: 0,
            gpu,
        }
    }

    /// The pipeline for a shader, with its overridable `constants`.
    pub fn pipeline(&self, shader: &Shader, constants: &[(&str, f64)]) -> Pipeline {
        let (device, source) = (&self.gpu.handle, wgpu::ShaderSource::Wgsl(shader.source.as_str().into()));
        let layout = wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&self.layout)],
            ..Default::default()
        };
        let handle = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&device.create_pipeline_layout(&layout)),
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions { constants, ..Default::default() },
            cache: None,
        });
        Pipeline { handle, workgroup_size: shader.workgroup_size }
    }

    /// Sends the tables if they have changed, since that allocates a buffer each time.
    pub fn set_tables(&mut self, tables: &impl bytemuck::NoUninit) {
        if self.table_bytes != bytemuck::bytes_of(tables) {
            self.table_bytes = bytemuck::bytes_of(tables).into();
            self.gpu.queue.write_buffer(&self.tables, 0, &self.table_bytes);
        }
    }

    /// Puts `front` in the kept memory, and makes room for so many `bytes` after it. No chunk may be in flight.
    pub fn keep<T: bytemuck::NoUninit>(&mut self, front: &[T], bytes: usize) {
        debug_assert!(self.in_flight.is_empty());
        let needed = size_of_val(front) + bytes;
        if self.kept.size() < needed as u64 {
            // The idle buffers are bound to the old memory, which is freed first.
            self.idle.clear();
            self.kept.destroy();
            self.kept = self.gpu.buffer(needed, KEPT);
        }
        self.gpu.queue.write_buffer(&self.kept, 0, bytemuck::cast_slice(front));
    }

    /// Makes the size of a chunk independent of timing.
    #[cfg(test)]
    pub fn ignore_watchdog(&mut self) {
        self.throttle.rate = f64::INFINITY;
    }

    /// How many items a submission may take, for the watchdog's sake, if each item is `work` operations.
    pub fn allows(&self, work: f64) -> usize {
        self.throttle.allows(work)
    }

    /// The most bytes that a shader can be given in one buffer.
    pub fn largest_buffer(&self) -> usize {
        let limits = self.gpu.handle.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) as usize / 16 * 16
    }

    /// The most members that a chunk may have, by the device's limits and its watchdog.
    pub fn largest_chunk(&self, pipeline: &Pipeline, each: MemberCost) -> usize {
        let workgroups = self.gpu.handle.limits().max_compute_workgroups_per_dimension as usize;
        let by_dispatch = workgroups * pipeline.workgroup_size / each.invocations;
        let by_memory = self.largest_buffer().min(MOST_CHUNK_BYTES) / each.bytes;
        by_dispatch.min(by_memory).min(self.allows(each.work)).max(1)
    }

    /// Whether a chunk must be received before the next is sent.
    pub fn is_full(&self) -> bool {
        self.in_flight.len() >= IN_FLIGHT
    }

    /// Lets `fill` write a chunk's input, and starts its work and the reading back of its output.
    pub fn send(&mut self, dispatch: &Dispatch, fill: impl FnOnce(Upload)) -> Result<()> {
        let (serial, buffers) = (self.gpu.next_serial(), self.idle_buffers(dispatch));
        let mut commands = buffers.upload(&self.gpu, dispatch, serial, fill)?;
        self.gpu.shared.widest_dispatch.fetch_max(dispatch.invocations, Ordering::Relaxed);
        let sent = Instant::now();
        buffers.record_work(&mut commands, dispatch);
        if !matches!(self.gpu.fault_at(serial), Some(Fault::Stale(_))) {
            buffers.record_copy(&mut commands, dispatch);
        }
        let index = self.gpu.submit(commands, serial)?;
        buffers.reclaim_staging();
        let &Dispatch { output_bytes, work, .. } = dispatch;
        let read_bytes = (output_bytes + dispatch.receipt_bytes()) as u64;
        // A failure to map shows when `receive` asks for the range.
        buffers.readback.map_async(wgpu::MapMode::Read, ..read_bytes, drop);
        self.in_flight.push_back(Submission { buffers, index, serial, output_bytes, read_bytes, work, sent });
        #[cfg(test)]
        (self.deepest = self.deepest.max(self.in_flight.len()));
        Ok(())
    }

    /// Waits for the oldest chunk, and gives its output to `read`. Returns `None` if there was no chunk.
    ///
    /// Metal reports no failure of a command buffer, so output counts only if every workgroup's receipt is there.
    pub fn receive<T>(&mut self, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<Option<T>> {
        let Some(oldest) = self.in_flight.pop_front() else { return Ok(None) };
        let Submission { buffers, index, serial, output_bytes, read_bytes, work, sent } = oldest;
        let asked = Instant::now();
        self.gpu.wait(Some(index))?;
        // A dispatch that only copies tells nothing of the rate.
        if work > 0.0 {
            self.throttle.record(work, sent.elapsed(), asked.elapsed());
        }
        let mapped = (buffers.readback.get_mapped_range(..read_bytes))
            .map_err(|cause| Error::Gpu(format!("cannot read the scores back: {cause}")))?;
        let (output, receipts) = mapped.split_at(output_bytes);
        let is_complete = bytemuck::cast_slice::<_, u32>(receipts).iter().all(|&receipt| receipt == serial);
        let outcome = match self.gpu.fault_at(serial) {
            _ if !is_complete => {
                Err(Error::Gpu("the device sent back old or unfinished work, as after a reset".into()))
            }
            Some(Fault::Wrong(_)) => read(bytemuck::cast_slice(&vec![0_u32; output_bytes / 4])),
            _ => read(output),
        };
        drop(mapped);
        buffers.readback.unmap();
        self.idle.push(buffers);
        outcome.map(Some)
    }

    /// The time that a chunk's work takes once its input is on the device.
    pub fn time(&mut self, dispatch: &Dispatch, fill: impl FnOnce(Upload)) -> Result<Duration> {
        let (serial, buffers) = (self.gpu.next_serial(), self.idle_buffers(dispatch));
        let index = self.gpu.submit(buffers.upload(&self.gpu, dispatch, serial, fill)?, serial)?;
        buffers.reclaim_staging();
        self.gpu.wait(Some(index))?;
        let (started, mut work) =
            (Instant::now(), self.gpu.handle.create_command_encoder(&Default::default()));
        buffers.record_work(&mut work, dispatch);
        self.gpu.wait(Some(self.gpu.submit(work, serial)?))?;
        self.idle.push(buffers);
        Ok(started.elapsed())
    }

    /// Buffers with room for a chunk. Idle buffers are replaced only if they are too small.
    fn idle_buffers(&mut self, dispatch: &Dispatch) -> Buffers {
        let idle = self.idle.pop();
        let needed = [dispatch.input_bytes, dispatch.output_bytes, dispatch.receipt_bytes()];
        // Buffers only grow, since chunks of different shapes may take turns.
        let room = idle.as_ref().map_or([0; 3], Buffers::room);
        let wanted = std::array::from_fn(|buffer| room[buffer].max(needed[buffer]));
        idle.filter(|_| room == wanted)
            .unwrap_or_else(|| Buffers::new(&self.gpu, &self.layout, [&self.tables, &self.kept], wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_are_cut_only_into_chunks_that_each_fill_the_device() {
        let chunks =
            [1, 8000, 15_999, 16_000, 32_000, 1_000_000].map(|members| overlapping_chunk(members, 8, 64_000));
        assert_eq!(chunks, [1, 8000, 15_999, 8000, 8000, 125_000]);
    }

    #[test]
    fn spot_checks_reach_every_member_in_time() {
        for members in [1, 15, 16, 17, 1000] {
            let samples = Vec::from_iter((0..64).map(|turn| Vec::from_iter(spot_sample(members, 16, turn))));
            assert!(samples.iter().all(|sample| (1..=16).contains(&sample.len())));
            assert!((0..members).all(|member| samples.iter().any(|sample| sample.contains(&member))));
        }
    }
}
