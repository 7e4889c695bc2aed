//! The gradient `Σ weight · ∫ Im ⟨costate|Hₖ|state⟩ dt`, by the shaders in `shaders/shape/`.
//!
//! A gradient is two passes on the device, with the host's work before, between and after them. Pulses that
//! would fill the device twice are dealt into batches, and the host works on one batch while the others are queued.

mod any_spins;
mod batch;
mod source;
mod sweep;
mod three_spins;
mod workload;

use std::collections::VecDeque;

use any_spins::AnySpins;
use batch::PulseBatch;
use rand::RngExt;
use sweep::{Group, Pass};
use three_spins::InSegments;

use super::{Descender, Evaluation, Kernel, interleaved};
use crate::device::{
    DispatchQueue, Gpu, GpuKernel, Pipeline, Processor, Shader, memory, overlapping_chunk, shuffle_lanes,
};
use crate::error::Result;
use crate::run::random::Stream;
use crate::stop::{NEVER, Stop};

/// The slices of the pulse that new shaders are tried on: more than there are segments.
const TRIAL_SLICES: usize = 20;
/// The gradients between two that are checked against SIMD. The checks cost 4% on a GPU of ten times the CPU's rate.
pub(crate) const GRADIENTS_PER_CHECK: usize = 256;
/// How far rounding may take a pulse's infidelity and slopes from the SIMD kernel's, for each step.
const TOLERANCE_PER_STEP: f32 = 4e-6;
/// A shorter pulse gets the tolerance of this many slices.
const LEAST_COUNTED_SLICES: usize = 50;
/// The share of the largest slope by which any slope may differ besides.
const SLOPE_TOLERANCE: f32 = 0.02;
/// The share of free memory that the descents on a GPU may fill. Other programs, and the pulses' states, need the rest.
const MEMORY_SHARE: f64 = 0.5;

/// What a device offers, as far as the shaders depend on it.
#[derive(Clone, Copy)]
pub(super) struct Features {
    /// The invocations that can shuffle values among themselves.
    pub lanes: usize,
    pub has_coherent_buffers: bool,
}

impl Features {
    pub fn with_lanes(lanes: usize) -> Self {
        Self { lanes, has_coherent_buffers: true }
    }
}

/// A kernel's shaders, and the host's part of the work.
trait Twin: Sync {
    fn passes(&self) -> [Pass; 2];
    /// The invocations of the first pass, for a pulse with `columns` states.
    fn invocations(&self, columns: usize) -> usize;
    /// Each of the evaluation's pulses has as many groups, and they come pulse by pulse.
    fn first_groups(&self, evaluation: &Evaluation) -> Vec<Group>;
    /// Sets the infidelity from the `groups` of the first pass, and gives the groups of the second.
    fn second_groups(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group>;
    /// The gradient of one pulse, which has this many `values`, from its `groups` of the second pass.
    fn gradient(&self, values: usize, groups: &[Group]) -> Vec<f32>;
}

impl Kernel {
    fn twin(&self, features: Features) -> Box<dyn Twin + '_> {
        match &self.three_spins {
            Some(three) => Box::new(InSegments { kernel: self, three }),
            None => Box::new(AnySpins::new(self, features)),
        }
    }

    /// The shaders for a device whose shuffles reach `lanes`.
    #[cfg(test)]
    pub(super) fn shaders(&self, lanes: usize) -> [Shader; 2] {
        self.twin(Features::with_lanes(lanes)).passes().map(|pass| pass.shader)
    }

    /// The invocations of a gradient on `columns` states, on a device whose shuffles reach `lanes`.
    pub fn invocations(&self, columns: usize, lanes: usize) -> usize {
        self.twin(Features::with_lanes(lanes)).invocations(columns)
    }

    /// The descents that a GPU can have under way, if each takes `bytes` of the host's `usable_bytes`.
    pub fn most_alive(usable_bytes: f64, bytes: usize) -> usize {
        ((MEMORY_SHARE * usable_bytes / bytes.max(1) as f64) as usize).max(1)
    }
}

/// The gradient of all the pulses of an `evaluation`, from their `groups` of the second pass.
fn gradient(kernel: &Kernel, twin: &dyn Twin, evaluation: &Evaluation, groups: &[Group]) -> Vec<f32> {
    let pulses = evaluation.functional.pulses();
    let of_pulse = |groups| twin.gradient(evaluation.fields.len() / pulses, groups);
    interleaved(groups.chunks(groups.len() / pulses).map(of_pulse).collect(), kernel.width())
}

/// Whether the infidelity and the gradient that a device gave a `pulse` are the SIMD kernel's.
fn agrees_with_simd(kernel: &Kernel, pulse: &Evaluation, stop: Stop) -> bool {
    let mut expected = pulse.clone();
    kernel.evaluate(Processor::best(), &mut expected, stop);
    let slices = (pulse.fields.len() / kernel.width()).max(LEAST_COUNTED_SLICES);
    let rounding = TOLERANCE_PER_STEP * (slices * kernel.steps) as f32;
    let largest = expected.gradient.iter().fold(0.0, |most, slope| slope.abs().max(most));
    let allowed = rounding + SLOPE_TOLERANCE * largest;
    let slopes_agree = pulse.gradient.iter().zip(&expected.gradient).all(|(a, b)| (a - b).abs() < allowed);
    // A stop leaves nothing to compare with.
    stop() || slopes_agree && (pulse.infidelity - expected.infidelity).abs() < rounding.into()
}

pub(super) struct GpuShaper {
    pub(super) queue: DispatchQueue,
    pub(super) features: Features,
    /// The memory that was free before any descent began.
    pub(super) usable_bytes: f64,
    /// The shaders that have passed their trial, and their pipelines.
    pipelines: Vec<([Shader; 2], [Pipeline; 2])>,
    /// The gradients that may be taken before one is checked.
    unchecked: usize,
}

impl GpuKernel for GpuShaper {
    fn build(gpu: Gpu) -> Result<Self> {
        let features =
            Features { lanes: shuffle_lanes(&gpu)?, has_coherent_buffers: gpu.has_coherent_buffers() };
        let (queue, usable_bytes) = (DispatchQueue::new(gpu, 0), memory::usable_bytes());
        Ok(Self { queue, features, usable_bytes, pipelines: Vec::new(), unchecked: 0 })
    }
}

/// A kernel with its shaders compiled, which the batches of one call share.
struct Compiled<'a> {
    kernel: &'a Kernel,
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
        bytes_each: usize,
        [pause, stop]: [Stop; 2],
    ) -> Result<()> {
        let mut waiting = VecDeque::from_iter(all.iter_mut().filter(|pulse| !pulse.has_ended()));
        let Some(first) = waiting.front_mut() else { return Ok(()) };
        let compiled = self.compile(kernel, first.evaluation())?;
        self.run(&compiled, waiting, Kernel::most_alive(self.usable_bytes, bytes_each), [pause, stop])
    }

    /// Compiles the shaders, unless they are known. New shaders must first agree with the SIMD kernel, on a short pulse
    /// for the same task as `like`.
    fn compile<'a>(&mut self, kernel: &'a Kernel, like: &Evaluation) -> Result<Compiled<'a>> {
        let twin = kernel.twin(self.features);
        let passes = twin.passes();
        let shaders = passes.each_ref().map(|pass| pass.shader.clone());
        if let Some((_, pipelines)) = self.pipelines.iter().find(|(known, _)| *known == shaders) {
            return Ok(Compiled { kernel, twin, passes, pipelines: pipelines.clone() });
        }
        let pipelines = shaders.each_ref().map(|shader| self.queue.pipeline(shader, &[]));
        let compiled = Compiled { kernel, twin, passes, pipelines };
        let mut rng = Stream::new(0).rng();
        let fields = (0..TRIAL_SLICES * kernel.width() * like.functional.pulses())
            .map(|_| rng.random_range(-0.7..0.7));
        let mut trial = Evaluation::new(fields.collect(), like.functional.clone());
        self.unchecked = 0;
        self.run(&compiled, [&mut trial].into(), 1, [NEVER; 2])?;
        self.pipelines.push((shaders, compiled.pipelines.clone()));
        Ok(compiled)
    }

    fn run<'a, D: Descender>(
        &mut self,
        compiled: &'a Compiled,
        mut waiting: VecDeque<&'a mut D>,
        most_alive: usize,
        [pause, stop]: [Stop; 2],
    ) -> Result<()> {
        let (queue, mut in_flight) = (&mut self.queue, VecDeque::<PulseBatch<D>>::new());
        loop {
            while !queue.is_full()
                && !pause()
                && let Some(first) = waiting.front_mut()
            {
                let functional = &first.evaluation().functional;
                let invocations = functional.pulses() * compiled.twin.invocations(functional.starts.ncols());
                let sent: usize = in_flight.iter().map(PulseBatch::len).sum();
                let alive = (sent + waiting.len()).min(most_alive);
                let size = overlapping_chunk(alive, invocations, queue.gpu.width()).min(alive - sent);
                if size == 0 {
                    break;
                }
                let mut batch = PulseBatch::new(compiled, waiting.drain(..size).collect());
                batch.send_next(queue)?;
                in_flight.push_back(batch);
            }
            let Some(mut batch) = in_flight.pop_front() else { return Ok(()) };
            if queue.receive(|bytes| Ok(batch.read(bytemuck::cast_slice(bytes))))? != Some(true) {
                return Err(queue.gpu.mismatch("pulses"));
            }
            if stop() {
                continue;
            }
            if batch.send_next(queue)? {
                in_flight.push_back(batch);
                continue;
            }
            let checked = (self.unchecked < batch.len()).then_some(self.unchecked);
            self.unchecked = self.unchecked.checked_sub(batch.len()).unwrap_or(GRADIENTS_PER_CHECK);
            let going = batch.finish(checked, stop).ok_or_else(|| queue.gpu.mismatch("pulses"))?;
            // These descents go on before any other begins, so that few are alive at once.
            going.into_iter().rev().for_each(|pulse| waiting.push_front(pulse));
        }
    }
}
