//! What exists only for `bench` to time.

use std::time::Instant;

use rayon::prelude::*;

use super::descent::{Descent, Environment, TUNING};
use super::job::{ShapeJob, leader_count};
use super::kernel::{Evaluation, GRADIENTS_PER_CHECK};
use super::{Model, Shape};
use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::run::Scalable;
use crate::run::backend::Occupancy;
use crate::run::random::Stream;
use crate::stop::NEVER;

/// The gradients whose time on the host is measured in one go.
const TIMED_GRADIENTS: usize = 10;

impl Shape {
    /// The pulses that a run would take at a time on `engine`, with no time limit: in a new cohort, and as its leaders.
    pub(crate) fn batches_on(&self, engine: &Engine) -> Result<[usize; 2]> {
        let problem = self.problem()?;
        let mut job = ShapeJob::new(self, &problem, None, NEVER, NEVER)?;
        if let Some(occupancy) = Occupancy::of(&job, engine) {
            job.grow(occupancy.growth(job.size(), 1));
        }
        let cohort_size = job.size().members;
        Ok([cohort_size, leader_count(cohort_size)])
    }
}

impl Descent {
    /// Measures, each time it is called, the gradients a second that the host could serve if a GPU took no time.
    ///
    /// There is a descent on each thread, as it would be near its goal: L-BFGS has filled its memory, and corrections
    /// and spot checks come as often as in a run.
    pub fn rate_on_host(model: Model, slices: usize, stream: Stream) -> impl FnMut() -> f64 {
        let mut descents = Self::trials(&model, slices, rayon::current_num_threads(), stream);
        let memory = Self::memory(&model.kernel, &model.task, slices);
        descents
            .par_iter_mut()
            .for_each(|descent| (0..memory).for_each(|_| descent.step_without_kernel(&model)));
        move || descents.par_iter_mut().map(|descent| descent.seconds_on_host(&model).recip()).sum()
    }

    /// The host's mean time for a gradient.
    fn seconds_on_host(&mut self, model: &Model) -> f64 {
        let environment = Environment { model, processor: Processor::best(), stop: NEVER };
        let mut seconds = 0.0;
        for _ in 0..TIMED_GRADIENTS {
            let around_the_kernel = model.kernel.time_on_host(self.evaluation(model).clone()).as_secs_f64();
            seconds +=
                (around_the_kernel + timed(|| self.step_without_kernel(model))) / TIMED_GRADIENTS as f64;
        }
        let mut checked = self.evaluation(model).clone();
        let check = timed(|| model.kernel.evaluate(environment.processor, &mut checked, NEVER));
        let interval = if self.is_sampled() { TUNING.draw_interval } else { TUNING.correction_interval };
        let correction = timed(|| self.correct(environment));
        seconds + check / GRADIENTS_PER_CHECK as f64 + correction / interval as f64
    }

    /// Takes a step down a made-up valley, which is too narrow for L-BFGS to reach its end, and too high for a correction.
    fn step_without_kernel(&mut self, model: &Model) {
        let Evaluation { fields, infidelity, gradient, .. } = self.evaluation(model);
        let count = fields.len() as f32;
        gradient.clear();
        gradient.extend(fields.iter().zip(1..).map(|(field, index)| field * (index as f32 / count).powi(4)));
        *infidelity = 1.0
            + fields.iter().zip(&*gradient).map(|(field, slope)| f64::from(field * slope) / 2.0).sum::<f64>();
        self.advance(Environment { model, processor: Processor::best(), stop: NEVER });
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}
