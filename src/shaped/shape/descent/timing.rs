//! Descents that are only timed: to choose a backend, and for benchmarks.

use std::sync::OnceLock;
use std::time::Instant;

use rayon::prelude::*;

use super::{CORRECTION, Candidate, DRAW, Descent, Orders, Purpose, Tools};
use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::run::backend::REHEARSAL;
use crate::run::random::Stream;
use crate::shaped::shape::kernel::{Evaluation, GRADIENTS_A_CHECK};
use crate::shaped::shape::model::Model;
use crate::shaped::shape::starts;
use crate::stop::NEVER;

/// The gradients whose time on the host is measured in one go.
const TIMED_GRADIENTS: usize = 10;

impl Descent {
    /// `count` from noise, which go on for as long as they gain.
    fn trials(model: &Model, slices: usize, count: usize, stream: Stream) -> Vec<Self> {
        let trial = |index: usize| {
            let (purpose, stream) = (Purpose::Fit(slices), stream.child(index));
            let orders =
                Orders { purpose, tapered: false, allowance: usize::MAX, smoothness_weight: 0.0, stream };
            Self::new(&Candidate::new(starts::noise(model, slices, &mut stream.rng())), orders)
        };
        (0..count).into_par_iter().map(trial).collect()
    }

    /// The gradients a second of `count` descents from noise, side by side.
    pub fn rate(model: &Model, slices: usize, count: usize, engine: &mut Engine) -> Result<f64> {
        let (mut descents, mut rate) = (Self::trials(model, slices, count, Stream::new(0)), 0.0);
        let taken = |descents: &[Self]| descents.iter().map(|descent| descent.taken).sum::<usize>();
        // The first turn builds the shaders, the buffers and the minimisers.
        for _ in 0..2 {
            let (before, started, first_asked) = (taken(&descents), Instant::now(), OnceLock::new());
            let pause = || first_asked.get_or_init(Instant::now).elapsed() > REHEARSAL;
            Self::run_all(vec![(&mut descents, model)], engine, &pause, NEVER)?;
            // Descents that end at once have set the rate in the first turn.
            if taken(&descents) > before {
                rate = (taken(&descents) - before) as f64 / started.elapsed().as_secs_f64();
            }
        }
        Ok(rate)
    }

    /// Measures, each time it is called, the gradients a second that the host could serve if a GPU took no time.
    ///
    /// There is a descent on each thread, as it would be near its goal: L-BFGS has filled its memory, and corrections
    /// and spot checks come as often as in a run.
    pub fn rate_on_host(model: Model, slices: usize, stream: Stream) -> impl FnMut() -> f64 {
        let mut descents = Self::trials(&model, slices, rayon::current_num_threads(), stream);
        let memory = Self::memory(&model, slices);
        descents
            .par_iter_mut()
            .for_each(|descent| (0..memory).for_each(|_| descent.step_without_kernel(&model)));
        move || descents.par_iter_mut().map(|descent| descent.seconds_on_host(&model).recip()).sum()
    }

    /// The mean for a gradient.
    fn seconds_on_host(&mut self, model: &Model) -> f64 {
        let tools = Tools { model, processor: Processor::best(), stop: NEVER };
        let mut seconds = 0.0;
        for _ in 0..TIMED_GRADIENTS {
            let around_the_kernel = model.kernel.time_on_host(self.evaluation(model).clone()).as_secs_f64();
            seconds +=
                (around_the_kernel + timed(|| self.step_without_kernel(model))) / TIMED_GRADIENTS as f64;
        }
        let mut checked = self.evaluation(model).clone();
        let check = timed(|| model.kernel.evaluate(tools.processor, &mut checked, tools.stop));
        let (interval, correction) =
            (if self.is_sampled() { DRAW } else { CORRECTION }, timed(|| self.correct(tools)));
        seconds + check / GRADIENTS_A_CHECK as f64 + correction / interval as f64
    }

    /// Takes a step down a made-up valley, which is too narrow for L-BFGS to reach its end, and too high for a correction.
    fn step_without_kernel(&mut self, model: &Model) {
        let Evaluation { fields, infidelity, gradient, .. } = self.evaluation(model);
        let count = fields.len() as f32;
        gradient.clear();
        gradient.extend(fields.iter().zip(1..).map(|(field, index)| field * (index as f32 / count).powi(4)));
        *infidelity = 1.0
            + fields.iter().zip(&*gradient).map(|(field, slope)| f64::from(field * slope) / 2.0).sum::<f64>();
        self.advance(Tools { model, processor: Processor::best(), stop: NEVER });
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}
