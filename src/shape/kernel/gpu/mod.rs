//! The kernel as the shaders in `shaders/shape/`.
//!
//! A gradient is two passes on the device, with the host's work before, between and after them. So the pulses are
//! dealt into batches, and the host works on one while the device has the others.

mod any_spins;
mod batch;
mod source;
mod sweep;
mod three_spins;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use any_spins::AnySpins;
use batch::Batch;
use rand::RngExt;
use sweep::{Group, Pass};
use three_spins::InSegments;

use super::{Descender, Evaluation, Kernel};
use crate::device::{Conveyor, Gpu, GpuKernel, IN_FLIGHT, Pipeline, Processor, Shader, shuffle_lanes};
use crate::error::Result;
use crate::run::random::Stream;
use crate::waveform::Stop;

/// The slices of the pulse that new shaders are tried on: more than there are segments.
const TRIAL_SLICES: usize = 20;
/// How far its figures may be from the SIMD kernel's, for each step of a slice, and its slopes as a share of the largest.
const TOLERANCE_A_STEP: f32 = 2e-4;
const SLOPE_TOLERANCE: f32 = 0.02;

/// A kernel's shaders, and the host's part of the work.
trait Twin: Sync {
    fn passes(&self) -> [Pass; 2];
    /// The groups of the first pass.
    fn begin(&self, evaluation: &Evaluation) -> Vec<Group>;
    /// Sets the infidelity from those, and gives the groups of the second pass.
    fn turn_round(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group>;
    fn gradient(&self, evaluation: &Evaluation, groups: &[Group]) -> Vec<f32>;
}

impl Kernel {
    fn twin(&self, lanes: usize) -> Box<dyn Twin + '_> {
        match &self.three_spins {
            Some(three) => Box::new(InSegments::new(self, three)),
            None => Box::new(AnySpins::new(self, lanes)),
        }
    }

    /// The shaders for a device on which so many `lanes` can shuffle.
    #[cfg(test)]
    pub(super) fn shaders(&self, lanes: usize) -> [Shader; 2] {
        self.twin(lanes).passes().map(|pass| pass.shader)
    }

    /// About how many invocations a gradient on so many states has.
    pub fn invocations(&self, columns: usize) -> usize {
        self.members.len()
            * if self.three_spins.is_some() {
                8 * three_spins::SEGMENTS
            } else {
                columns << self.spins.saturating_sub(3)
            }
    }

    /// The time that the host would spend on a pulse, for a GPU to give it its gradient.
    pub fn time_on_host(&self, mut evaluation: Evaluation) -> Duration {
        /// Those of most GPUs.
        const LANES: usize = 32;
        let twin = self.twin(LANES);
        let [_, Pass { layout, .. }] = twin.passes();
        let started = Instant::now();
        let groups = twin.begin(&evaluation);
        let mut groups = twin.turn_round(&mut evaluation, &groups);
        groups.iter_mut().for_each(|group| group.make_room(&layout));
        std::hint::black_box(twin.gradient(&evaluation, &groups));
        started.elapsed()
    }
}

pub(super) struct GpuShaper {
    pub(super) conveyor: Conveyor,
    pub(super) lanes: usize,
    /// The shaders that have passed their trial, and their pipelines.
    pipelines: Vec<([Shader; 2], [Pipeline; 2])>,
}

impl GpuKernel for GpuShaper {
    fn build(gpu: Gpu) -> Result<Self> {
        Ok(Self { lanes: shuffle_lanes(&gpu)?, conveyor: Conveyor::new(gpu, 0), pipelines: Vec::new() })
    }
}

/// What the batches of one call share.
struct Program<'a> {
    twin: Box<dyn Twin + 'a>,
    passes: [Pass; 2],
    pipelines: [Pipeline; 2],
}

impl GpuShaper {
    /// See [`Kernel::descend`].
    pub fn descend<D: Descender>(
        &mut self,
        kernel: &Kernel,
        all: &mut [D],
        most_alive: usize,
        [pause, stop]: [Stop; 2],
    ) -> Result<()> {
        let mut waiting = VecDeque::from_iter(all.iter_mut().filter(|own| !own.has_ended()));
        let Some(first) = waiting.front_mut() else { return Ok(()) };
        let program = self.program(kernel, first.evaluation())?;
        let invocations = kernel.invocations(first.evaluation().functional.starts.ncols());
        self.run(
            &program,
            waiting,
            |going, conveyor| {
                conveyor.overlapping_chunk(going, invocations).min(most_alive.div_ceil(IN_FLIGHT))
            },
            [pause, stop],
        )
    }

    /// New shaders must first agree with the SIMD kernel, on a short pulse for the same task as `like`.
    fn program<'a>(&mut self, kernel: &'a Kernel, like: &Evaluation) -> Result<Program<'a>> {
        let twin = kernel.twin(self.lanes);
        let passes = twin.passes();
        let shaders = passes.each_ref().map(|pass| pass.shader.clone());
        if let Some((_, pipelines)) = self.pipelines.iter().find(|(known, _)| *known == shaders) {
            return Ok(Program { twin, passes, pipelines: pipelines.clone() });
        }
        let program = Program {
            twin,
            passes,
            pipelines: shaders.each_ref().map(|shader| self.conveyor.pipeline(shader, &[])),
        };
        let mut rng = Stream::new(0).rng();
        let fields = (0..TRIAL_SLICES * kernel.width()).map(|_| rng.random_range(-0.7..0.7));
        let mut expected = Evaluation::new(fields.collect(), like.functional.clone());
        let mut found = expected.clone();
        kernel.evaluate(Processor::best(), &mut expected, &|| false);
        self.run(&program, [&mut found].into(), |_, _| 1, [&|| false; 2])?;
        let rounding = TOLERANCE_A_STEP * kernel.steps as f32;
        let allowed = rounding
            + SLOPE_TOLERANCE * expected.gradient.iter().fold(0.0, |most, slope| slope.abs().max(most));
        let slopes_agree =
            found.gradient.iter().zip(&expected.gradient).all(|(a, b)| (a - b).abs() < allowed);
        if !(slopes_agree && (found.infidelity - expected.infidelity).abs() < rounding.into()) {
            return Err(self.conveyor.gpu.mismatch("slopes"));
        }
        self.pipelines.push((shaders, program.pipelines.clone()));
        Ok(program)
    }

    /// `batch_size` is given the number of pulses that are still going.
    fn run<D: Descender>(
        &mut self,
        program: &Program,
        mut waiting: VecDeque<&mut D>,
        batch_size: impl Fn(usize, &Conveyor) -> usize,
        [pause, stop]: [Stop; 2],
    ) -> Result<()> {
        let (conveyor, mut in_flight) = (&mut self.conveyor, VecDeque::<Batch<D>>::new());
        loop {
            while !waiting.is_empty() && !conveyor.is_full() && !pause() {
                let size =
                    batch_size(waiting.len() + in_flight.iter().map(Batch::len).sum::<usize>(), conveyor);
                let mut batch = Batch::new(program, waiting.drain(..size.min(waiting.len())).collect());
                batch.send_next(program, conveyor)?;
                in_flight.push_back(batch);
            }
            let Some(mut batch) = in_flight.pop_front() else { return Ok(()) };
            conveyor.receive(|bytes| batch.take_in(program, bytemuck::cast_slice(bytes)))?;
            match () {
                () if stop() => {}
                () if batch.send_next(program, conveyor)? => in_flight.push_back(batch),
                // They go on before any other begins, so that few are alive at once.
                () => batch.finish(program).into_iter().rev().for_each(|going| waiting.push_front(going)),
            }
        }
    }
}
