//! The evaluator that runs `shaders/fitness.wgsl` through wgpu.

mod source;
mod spot_check;
mod uniforms;
mod workload;

use std::collections::HashMap;

pub(super) use source::MemberSource;
use spot_check::CHECKED_MEMBERS;
use uniforms::{Uniforms, constants, shader};
pub(crate) use workload::NullDevice;

use super::{Evaluator, Fitness, Objective, Phase, check_room};
use crate::device::{
    Adapter, Dispatch, DispatchQueue, Gpu, GpuKernel, MemberCost, Pipeline, overlapping_chunk,
};
use crate::error::Result;
use crate::ideal::genome::{Gene, Population};

/// The operations that the shader spends on a row.
const WORK_PER_ROW: f64 = 800.0;

/// Scores members in `f32` with a compute shader. A few of each dispatch are scored on the CPU too, as a check.
pub struct GpuEvaluator {
    pub(super) queue: DispatchQueue,
    /// The pipelines, by whether rows are real, by the fitness and by the phase.
    pipelines: HashMap<(bool, Fitness, Phase), Pipeline>,
    /// The number of chunks checked so far, which moves the spot check on to other members.
    checks: usize,
}

impl GpuKernel for GpuEvaluator {
    fn build(gpu: Gpu) -> Result<Self> {
        let queue = gpu.guard(|| Ok(DispatchQueue::new(gpu.clone(), size_of::<Uniforms>())))?;
        Ok(Self { queue, pipelines: HashMap::new(), checks: 0 })
    }
}

impl GpuEvaluator {
    pub(crate) fn on_best_adapter() -> Result<Self> {
        Self::build(Gpu::open(Adapter::choose(None, 0)?)?)
    }

    /// Sends the objective's tables, and returns its pipeline. A new pipeline is first tried on a few members alone,
    /// since a driver may take long to compile it, and may compile it wrongly.
    fn prepare<G: Gene>(&mut self, objective: &Objective, source: &mut MemberSource<G>) -> Result<Pipeline> {
        self.queue.set_tables(&Uniforms::new(objective));
        let key = (G::REAL, objective.fitness, objective.phase);
        if let Some(known) = self.pipelines.get(&key) {
            return Ok(known.clone());
        }
        let pipeline =
            self.queue.pipeline(&shader(), &constants(G::REAL, objective.fitness, objective.phase));
        let mut trial = vec![0.0; CHECKED_MEMBERS.min(source.genes().len() / source.rows())];
        self.score_in_chunks(&pipeline, objective, source, CHECKED_MEMBERS, &mut trial)?;
        Ok(self.pipelines.entry(key).or_insert(pipeline).clone())
    }

    fn largest_chunk<G: Gene>(&self, pipeline: &Pipeline, rows: usize) -> usize {
        let bytes = (rows * size_of::<G>()).max(size_of::<f32>());
        self.queue
            .largest_chunk(pipeline, MemberCost { bytes, invocations: 1, work: WORK_PER_ROW * rows as f64 })
    }

    /// Scores the members of `source` until it stops, and returns how many were scored. The CPU fills each chunk while
    /// the device scores the one before.
    pub(super) fn score<G: Gene>(
        &mut self,
        objective: &Objective,
        source: &mut MemberSource<G>,
        distances: &mut [f32],
    ) -> Result<usize> {
        self.queue.gpu.clone().guard(|| {
            let pipeline = self.prepare(objective, source)?;
            let overlapping = overlapping_chunk(distances.len(), 1, self.queue.gpu.width());
            let chunk = self.largest_chunk::<G>(&pipeline, source.rows()).min(overlapping);
            self.score_in_chunks(&pipeline, objective, source, chunk, distances)
        })
    }

    fn score_in_chunks<G: Gene>(
        &mut self,
        pipeline: &Pipeline,
        objective: &Objective,
        source: &mut MemberSource<G>,
        chunk: usize,
        distances: &mut [f32],
    ) -> Result<usize> {
        let (rows, mut sent, mut received) = (source.rows(), 0, 0);
        loop {
            while sent < distances.len() && !self.queue.is_full() && (sent == 0 || !source.is_stopped()) {
                let members = sent..distances.len().min(sent + chunk);
                sent = members.end;
                let dispatch = dispatch::<G>(pipeline, rows, members.len());
                self.queue.send(&dispatch, |upload| source.upload(members, upload))?;
            }
            if received == sent {
                return Ok(sent);
            }
            let end = sent.min(received + chunk);
            let genes = &source.genes()[received * rows..end * rows];
            let distances = &mut distances[received..end];
            let accept = |found: &[u8]| {
                Ok(spot_check::accept(objective, genes, bytemuck::cast_slice(found), self.checks, distances))
            };
            if self.queue.receive(accept)? != Some(true) {
                return Err(self.queue.gpu.mismatch("members"));
            }
            (received, self.checks) = (end, self.checks + 1);
        }
    }
}

fn dispatch<G: Gene>(pipeline: &Pipeline, rows: usize, members: usize) -> Dispatch<'_> {
    Dispatch {
        pipeline,
        shape: [members as u32, rows as u32],
        input_bytes: members * rows * size_of::<G>(),
        output_bytes: members * size_of::<f32>(),
        invocations: members,
        work: WORK_PER_ROW * (members * rows) as f64,
    }
}

impl Evaluator for GpuEvaluator {
    fn name(&self) -> String {
        self.queue.gpu.name()
    }

    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()> {
        check_room(population, distances)?;
        if population.is_empty() {
            return Ok(());
        }
        self.score(objective, &mut MemberSource::Ready(population), distances).map(drop)
    }
}
