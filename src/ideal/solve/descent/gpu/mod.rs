//! The kernel as the shaders in `shaders/descent/`.
//!
//! A chunk of members is loaded into records on the device, and takes a round's steps there in as many dispatches as
//! the watchdog asks for. Only its scores come back, and then the variables of those that are selected.

mod checks;
mod layout;
mod source;
#[cfg(test)]
mod tests;
pub(super) mod workload;

use std::collections::HashMap;

pub(super) use layout::Team;
use layout::{Aims, Quad, Uniforms};
use rayon::prelude::*;

use super::{Member, Model, Score, Select, everyone, take_each};
use crate::device::{
    Dispatch, DispatchQueue, Gpu, GpuKernel, MOST_ITERATIONS, MemberCost, Pipeline, Upload, shuffle_lanes,
};
use crate::error::Result;
use crate::stop::{NEVER, Stop};

/// The pipelines of [`source::shaders`].
#[derive(Clone)]
struct Pipelines {
    load: Pipeline,
    descend: Pipeline,
    unload: Pipeline,
}

pub(super) struct GpuDescender {
    queue: DispatchQueue,
    /// How far the device's shuffles reach.
    pub lanes: usize,
    pipelines: HashMap<Team, Pipelines>,
    /// The number of chunks checked so far, which moves the spot check on to other members.
    checks: usize,
}

impl GpuKernel for GpuDescender {
    fn build(gpu: Gpu) -> Result<Self> {
        let (lanes, queue) = (shuffle_lanes(&gpu)?, DispatchQueue::new(gpu, size_of::<Uniforms>()));
        Ok(Self { queue, lanes, pipelines: HashMap::new(), checks: 0 })
    }
}

impl GpuDescender {
    /// Does the work of [`descend`](super::descend). New pipelines must first take a few steps as the CPU does.
    pub fn descend(
        &mut self,
        model: &Model,
        members: &[Member],
        steps: usize,
        select: Select,
        stop: Stop,
    ) -> Result<Vec<Member>> {
        let team = Team::new(model.spins, self.lanes);
        if !self.pipelines.contains_key(&team) {
            let [load, descend, unload] =
                source::shaders(team).map(|shader| self.queue.pipeline(&shader, &[]));
            let pipelines = Pipelines { load, descend, unload };
            // The trial's members reach into a second block.
            let trial = |starts: &[Member], steps| {
                Round::new(self, pipelines.clone(), model, team.size).run(starts, steps, &everyone, NEVER)
            };
            if !checks::takes_true_steps(model, team.size, trial)? {
                return Err(self.queue.gpu.mismatch("members"));
            }
            self.pipelines.insert(team, pipelines);
        }
        let Some(first) = members.first() else { return Ok(Vec::new()) };
        let pipelines = self.pipelines[&team].clone();
        Round::new(self, pipelines, model, model.layers_of(first)).run(members, steps, select, stop)
    }
}

/// One round's members on their way through the device.
struct Round<'a> {
    queue: &'a mut DispatchQueue,
    checks: &'a mut usize,
    pipelines: Pipelines,
    model: &'a Model,
    team: Team,
    aims: Aims,
    layers: usize,
}

impl<'a> Round<'a> {
    fn new(kernel: &'a mut GpuDescender, pipelines: Pipelines, model: &'a Model, layers: usize) -> Self {
        let (team, GpuDescender { queue, checks, .. }) = (Team::new(model.spins, kernel.lanes), kernel);
        Self { queue, checks, pipelines, model, team, aims: Aims::new(model, team), layers }
    }

    /// Each chunk competes with the survivors of those before it, so that few variables need come back.
    fn run(
        &mut self,
        mut members: &[Member],
        steps: usize,
        select: Select,
        stop: Stop,
    ) -> Result<Vec<Member>> {
        let mut survivors = Vec::new();
        loop {
            let (chunk, earlier);
            (chunk, members) = members.split_at(self.chunk_of(members.len()));
            self.load(chunk)?;
            earlier = survivors.len();
            let scored = |(member, score): (&Member, _)| Member { variables: Vec::new(), score, ..*member };
            survivors.extend(chunk.iter().zip(self.descend(chunk.len(), steps, stop)?).map(scored));

            let (mut chosen, is_last) = (select(&survivors), members.is_empty() || stop());
            if !is_last {
                // The members keep their order, so that ties fall as they would in one chunk.
                chosen.sort_unstable();
            }
            survivors = take_each(survivors, &chosen);
            let of_chunk = chosen.iter().zip(&mut survivors).filter(|&(&index, _)| index >= earlier);
            let (records, mut new): (Vec<_>, Vec<_>) =
                of_chunk.map(|(index, member)| ((index - earlier) as u32, member)).unzip();
            self.unload(&records, &mut new)?;
            if is_last {
                return Ok(survivors);
            }
        }
    }

    /// The members in the next chunk, if so many are `left`. They are shared out evenly, since a small chunk would
    /// take a GPU as long as a full one.
    fn chunk_of(&self, left: usize) -> usize {
        let (team, bytes) = (self.team, self.team.record_bytes(self.layers));
        let room = self.queue.largest_buffer().saturating_sub(size_of_val(&self.aims.items[..]));
        let fitting = room / (bytes * team.in_a_workgroup()) * team.in_a_workgroup();
        let each =
            MemberCost { bytes: self.input_bytes(), invocations: team.size, work: team.work(self.layers) };
        left.div_ceil(
            left.div_ceil(self.queue.largest_chunk(&self.pipelines.descend, each).min(fitting).max(1)),
        )
    }

    /// The bytes that the host sends for each member.
    fn input_bytes(&self) -> usize {
        size_of::<[Quad; 2]>() + self.model.variables(self.layers) * size_of::<f32>()
    }

    fn load(&mut self, chunk: &[Member]) -> Result<()> {
        let records = chunk.len().next_multiple_of(self.team.in_a_workgroup());
        self.queue.keep(&self.aims.items, records * self.team.record_bytes(self.layers));
        self.queue.set_tables(&self.aims.uniforms);
        let dispatch = Dispatch {
            input_bytes: chunk.len() * self.input_bytes(),
            ..dispatch(&self.pipelines.load, self.team, chunk.len(), self.layers)
        };
        self.queue.send(&dispatch, |upload| write_members(chunk, upload))?;
        self.queue.receive(|_| Ok(())).map(drop)
    }

    /// Takes `steps` steps with each of the `count` members that are loaded, and returns their scores.
    fn descend(&mut self, count: usize, steps: usize, stop: Stop) -> Result<Vec<Score>> {
        let (gpu, work, mut done) = (&self.queue.gpu, self.team.work(self.layers), 0);
        // A step of a few members takes a hardware GPU as long as a step of the members that would fill it.
        let timed_as = if gpu.is_hardware() { count.max(gpu.width() / self.team.size) } else { count };
        let most = (MOST_ITERATIONS / self.team.iterations(self.layers)).max(1);
        loop {
            // The start takes an evaluation too.
            let evaluations = self.queue.allows(work * timed_as as f64).min(most).min(steps + 1 - done);
            self.queue.set_tables(&Uniforms {
                done: done as u32,
                evaluations: evaluations as u32,
                ..self.aims.uniforms
            });
            let dispatch = Dispatch {
                output_bytes: count * size_of::<Score>(),
                work: work * (count * evaluations) as f64,
                ..dispatch(&self.pipelines.descend, self.team, count, self.layers)
            };
            self.queue.send(&dispatch, |_| ())?;
            let scores = self.queue.receive(|bytes| Ok(bytemuck::cast_slice(bytes).to_vec()))?;
            done += evaluations;
            if done > steps || stop() {
                return Ok(scores.unwrap_or_default());
            }
        }
    }

    /// Gives `survivors` the variables in their `records`, and checks a few.
    fn unload(&mut self, records: &[u32], survivors: &mut [&mut Member]) -> Result<()> {
        if survivors.is_empty() {
            return Ok(());
        }
        let dispatch = Dispatch {
            input_bytes: size_of_val(records),
            output_bytes: records.len() * self.model.variables(self.layers) * size_of::<f32>(),
            ..dispatch(&self.pipelines.unload, self.team, records.len(), self.layers)
        };
        self.queue.send(&dispatch, |mut upload| upload.write(records))?;
        self.queue.receive(|bytes| {
            read_variables(bytemuck::cast_slice(bytes), survivors);
            Ok(())
        })?;
        *self.checks += 1;
        match checks::has_true_scores(self.model, survivors, *self.checks) {
            true => Ok(()),
            false => Err(self.queue.gpu.mismatch("members")),
        }
    }
}

/// A team for each of `count` members, with no input, no output and no work to speak of.
fn dispatch(pipeline: &Pipeline, team: Team, count: usize, layers: usize) -> Dispatch<'_> {
    let (shape, invocations) = ([count as u32, layers as u32], count * team.size);
    Dispatch { pipeline, shape, input_bytes: 0, output_bytes: 0, invocations, work: 0.0 }
}

fn write_members(members: &[Member], mut upload: Upload) {
    let room = |member: &Member| (upload.take::<[Quad; 2]>(1), upload.take::<f32>(member.variables.len()));
    Vec::from_iter(members.iter().map(room)).into_par_iter().zip(members).for_each(
        |((mut header, mut variables), member)| {
            header.write(&layout::header(member));
            variables.write(&member.variables);
        },
    );
}

fn read_variables(found: &[f32], survivors: &mut [&mut Member]) {
    let each = found.par_chunks(found.len() / survivors.len());
    survivors.par_iter_mut().zip(each).for_each(|(member, variables)| member.variables = variables.into());
}
