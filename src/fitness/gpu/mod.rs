//! The evaluator that runs `shaders/fitness.wgsl` through wgpu.

mod adapter;
mod device;
mod lane;
mod tables;

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

pub(crate) use adapter::Adapter;
use device::Device;
pub(crate) use device::Fault;
use lane::Lane;
use rayon::prelude::*;
pub(super) use tables::Tables;
use tables::{SHADER, Shape, WORKGROUP_SIZE};

use super::{BLOCK, Batch, Evaluator, Fitness, Objective, Phase, check_room};
use crate::error::Result;
use crate::genome::{Gene, Population};

const LANES: usize = 3;
/// The length to aim a submission at. Windows resets a GPU after 2 s.
const SUBMISSION_SECONDS: f64 = 0.1;
/// Rows a second, assumed until measured: slower than any adapter that we know of.
const ASSUMED_RATE: f64 = 1e7;
/// While breeding, a generation is cut in this many chunks, so that the CPU and the GPU overlap...
const OVERLAP: usize = 8;
/// ...unless they would be too small to fill a GPU.
const LEAST_CHUNK: usize = 1 << 15;

/// Scores members in `f32` with a compute shader.
pub struct GpuEvaluator {
    adapter: Adapter,
    device: Device,
    shader: wgpu::ShaderModule,
    layout: wgpu::BindGroupLayout,
    /// By whether rows are real, the fitness and the phase.
    pipelines: HashMap<(bool, Fitness, Phase), wgpu::ComputePipeline>,
    tables: wgpu::Buffer,
    lanes: [Option<Lane>; LANES],
    rows_per_second: f64,
}

impl GpuEvaluator {
    /// Opens the best adapter, which may be a software one.
    ///
    /// # Errors
    /// [`Error::Gpu`](crate::Error::Gpu) if there is no adapter, or it cannot be opened.
    pub fn new() -> Result<Self> {
        Self::on(Adapter::choose(None, 0)?)
    }

    pub(crate) fn on(adapter: Adapter) -> Result<Self> {
        let limits = wgpu::Limits::default().or_worse_values_from(&adapter.handle.limits());
        Self::with_limits(adapter, limits)
    }

    pub(super) fn with_limits(adapter: Adapter, limits: wgpu::Limits) -> Result<Self> {
        let device = Device::open(&adapter, limits)?;
        device.health.clone().guard(|| {
            let source = wgpu::ShaderSource::Wgsl(SHADER.into());
            Ok(Self {
                adapter,
                shader: device
                    .handle
                    .create_shader_module(wgpu::ShaderModuleDescriptor { label: Some("fitness"), source }),
                layout: Lane::layout(&device),
                pipelines: HashMap::new(),
                tables: device
                    .buffer(size_of::<Tables>(), wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST),
                lanes: Default::default(),
                rows_per_second: ASSUMED_RATE,
                device,
            })
        })
    }

    pub(super) fn inject(&mut self, fault: Option<Fault>) {
        self.device.fault = fault;
    }

    #[cfg(test)]
    pub(super) fn submissions(&self) -> usize {
        self.device.submissions
    }

    /// Sends the objective's tables, and returns the pipeline for it.
    fn prepare<G: Gene>(&mut self, objective: &Objective) -> wgpu::ComputePipeline {
        self.device.queue.write_buffer(&self.tables, 0, bytemuck::bytes_of(&*objective.for_gpu));
        let pipeline =
            self.pipelines.entry((G::REAL, objective.fitness, objective.phase)).or_insert_with(|| {
                let constants = [
                    ("REAL", f64::from(G::REAL)),
                    ("FITNESS", f64::from(objective.fitness as u32)),
                    ("ALIGNED", f64::from(objective.phase == Phase::Aligned)),
                ];
                let layout = wgpu::PipelineLayoutDescriptor {
                    bind_group_layouts: &[Some(&self.layout)],
                    ..Default::default()
                };
                self.device.handle.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                    label: Some("fitness"),
                    layout: Some(&self.device.handle.create_pipeline_layout(&layout)),
                    module: &self.shader,
                    entry_point: Some("main"),
                    compilation_options: wgpu::PipelineCompilationOptions {
                        constants: &constants,
                        ..Default::default()
                    },
                    cache: None,
                })
            });
        pipeline.clone()
    }

    /// The most members that one dispatch may take, by the device's limits and the watchdog.
    fn largest_chunk<G: Gene>(&self, rows: usize) -> usize {
        let limits = self.device.handle.limits();
        let bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) as usize;
        let by_buffer = bytes / 16 * 16 / (rows * size_of::<G>()).max(4);
        let by_dispatch = limits.max_compute_workgroups_per_dimension as usize * WORKGROUP_SIZE;
        let by_watchdog = (self.rows_per_second * SUBMISSION_SECONDS) as usize / rows;
        by_buffer.min(by_dispatch).min(by_watchdog.max(BLOCK))
    }

    /// Uploads members to a lane, whose buffers are replaced only if they are too small.
    fn load<G: Gene>(&mut self, lane: usize, rows: usize, genes: &[G]) -> (&Lane, &mut Device) {
        let (members, bytes) = (genes.len() / rows, bytemuck::cast_slice::<G, u8>(genes));
        let kept = self.lanes[lane].take().filter(|lane| lane.holds(members, bytes.len()));
        let fresh = || Lane::new(&self.device, &self.layout, &self.tables, members, bytes.len());
        let lane = self.lanes[lane].insert(kept.unwrap_or_else(fresh));
        lane.upload(&self.device, Shape { members: members as u32, rows: rows as u32 }, bytes);
        (lane, &mut self.device)
    }

    /// Scores chunk after chunk, for as long as `source` has them, and returns how many members that was.
    fn stream<G: Gene>(
        &mut self,
        objective: &Objective,
        rows: usize,
        chunk: usize,
        source: &mut impl Source<G>,
        distances: &mut [f32],
    ) -> Result<usize> {
        self.device.health.clone().guard(|| {
            let pipeline = self.prepare::<G>(objective);
            let started = Instant::now();
            let mut in_flight = VecDeque::with_capacity(LANES);
            let mut collect =
                |lanes: &[Option<Lane>],
                 device: &Device,
                 (lane, submission, members): (usize, _, Range<usize>)| {
                    lanes[lane]
                        .as_ref()
                        .map_or(Ok(()), |lane| lane.collect(device, submission, &mut distances[members]))
                };
            let mut sent = 0;
            for lane in (0..LANES).cycle() {
                let Some(genes) = source.take(rows, sent..sent + chunk) else { break };
                if in_flight.len() == LANES
                    && let Some(oldest) = in_flight.pop_front()
                {
                    collect(&self.lanes, &self.device, oldest)?;
                }
                let members = genes.len() / rows;
                let (buffers, device) = self.load(lane, rows, genes);
                in_flight.push_back((
                    lane,
                    buffers.launch(device, &pipeline, members)?,
                    sent..sent + members,
                ));
                sent += members;
            }
            in_flight.into_iter().try_for_each(|flight| collect(&self.lanes, &self.device, flight))?;
            // The clock covers the host's work too, so this understates the device's rate.
            let rate = (sent * rows) as f64 / started.elapsed().as_secs_f64().max(1e-6);
            self.rows_per_second = if sent >= chunk { rate } else { rate.max(self.rows_per_second) };
            Ok(sent)
        })
    }

    /// Fills each chunk on the CPU while the device scores the one before.
    pub(super) fn fill_and_score<G: Gene>(
        &mut self,
        objective: &Objective,
        batch: &mut Batch<G>,
    ) -> Result<usize> {
        let overlapping = batch.distances.len().div_ceil(OVERLAP).max(LEAST_CHUNK).next_multiple_of(BLOCK);
        let chunk = self.largest_chunk::<G>(batch.rows).min(overlapping);
        let mut nursery = Nursery { genes: batch.genes, filled: 0, fill: batch.fill, stop: batch.stop };
        self.stream(objective, batch.rows, chunk, &mut nursery, batch.distances)
    }

    /// The time that the shader takes for a population that is already on the device.
    pub(crate) fn time_without_transfers<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
    ) -> Result<Duration> {
        self.device.health.clone().guard(|| {
            let (pipeline, rows) = (self.prepare::<G>(objective), population.rows());
            let mut total = Duration::ZERO;
            for genes in population.genes().chunks(self.largest_chunk::<G>(rows) * rows) {
                let (lane, device) = self.load(0, rows, genes);
                device.queue.submit([]);
                device.wait(None)?;
                let started = Instant::now();
                let submission = device.submit(lane.dispatch(device, &pipeline, genes.len() / rows))?;
                device.wait(Some(submission))?;
                total += started.elapsed();
            }
            Ok(total)
        })
    }
}

impl Evaluator for GpuEvaluator {
    fn name(&self) -> String {
        format!("gpu ({})", self.adapter.describe())
    }

    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()> {
        check_room(population, distances)?;
        let rows = population.rows();
        self.stream(objective, rows, self.largest_chunk::<G>(rows), &mut population.genes(), distances)
            .map(drop)
    }
}

/// Where the members of a stream come from.
trait Source<G> {
    /// Those of `members` that exist, or `None` at the end.
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]>;
}

impl<G> Source<G> for &[G] {
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]> {
        slice(self, rows, members)
    }
}

fn slice<G>(genes: &[G], rows: usize, members: Range<usize>) -> Option<&[G]> {
    genes.get(members.start * rows..(members.end * rows).min(genes.len())).filter(|part| !part.is_empty())
}

/// Members that are made when they are first asked for.
struct Nursery<'a, G> {
    genes: &'a mut [G],
    /// The number of blocks made so far.
    filled: usize,
    fill: super::Fill<'a, G>,
    stop: &'a (dyn Fn() -> bool + Sync),
}

impl<G: Gene> Source<G> for Nursery<'_, G> {
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]> {
        if members.start > 0 && (self.stop)() {
            return None;
        }
        let needed = members.end.div_ceil(BLOCK);
        let blocks = self.genes.par_chunks_mut(BLOCK * rows).enumerate();
        blocks.take(needed).skip(self.filled).for_each(|(block, genes)| (self.fill)(block, genes));
        self.filled = needed;
        slice(self.genes, rows, members)
    }
}
