//! One pulse's descent by L-BFGS. It may be cut shorter each time that it meets the goal.

mod tuning;

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
pub(super) use tuning::TUNING;

use super::kernel::{Descender, Evaluation, Kernel};
use super::preconditioner::Preconditioner;
use super::stretch::stretched;
use super::{Controls, Model, starts};
use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::numeric::Lbfgs;
use crate::run::backend::REHEARSAL;
use crate::run::random::Stream;
use crate::shaped::waveform::{Functional, Precision};
use crate::spin::Task;
use crate::stop::{NEVER, Stop};

/// A pulse between two descents.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub variables: Arc<[f32]>,
    /// The mean over the sample of the ensemble.
    pub infidelity: f64,
    /// What the infidelity should be after as many gradients again.
    #[serde(rename = "outlook")]
    pub projected: f64,
    /// The share of its slices to lose next.
    pub cut: f64,
}

impl Candidate {
    pub fn new(variables: Vec<f32>) -> Self {
        Self { variables: variables.into(), infidelity: 1.0, projected: 1.0, cut: TUNING.first_cut }
    }
}

/// What a descent is for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    /// Meet this infidelity in as few slices as can be.
    Shorten(f64),
    /// Meet this infidelity, and end.
    Reach(f64),
    /// Stretch to this number of slices, and be as faithful as can be.
    Fit(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct DescentSettings {
    pub purpose: Purpose,
    /// Whether the pulse starts and ends at zero.
    pub tapered: bool,
    /// The gradients after which it ends, unless it is falling fast.
    pub allowance: usize,
    /// The share of the infidelity that an e-fold fall in roughness is worth.
    pub smoothness_weight: f64,
    /// The source of its random states.
    pub stream: Stream,
}

/// What all descents share while they run.
#[derive(Clone, Copy)]
pub(super) struct Environment<'a> {
    pub model: &'a Model,
    pub processor: Processor,
    pub stop: Stop<'a>,
}

pub(crate) struct Descent {
    settings: DescentSettings,
    /// The best pulse so far. While the descent is live, only the length of these variables is up to date.
    pulse: Candidate,
    /// These exist only from the first gradient to the last, since a whole cohort's would not fit in memory at once.
    live: Option<(Lbfgs, Evaluation)>,
    /// The infidelity that a unit of roughness counts for.
    price: f32,
    roughness: f32,
    /// The gradients that have been taken.
    pub gradients: usize,
    /// The count of gradients at the last correction for this length, and at the last draw of random states.
    corrected_at: Option<usize>,
    drawn_at: usize,
    /// The infidelity at each review since the length last changed.
    reviews: Vec<f64>,
    /// The last variables that met the goal.
    pub met: Option<Arc<[f32]>>,
    /// The work that has been done, in the unit of `Kernel::work`.
    pub work: u64,
    pub has_ended: bool,
}

impl Descent {
    pub fn new(start: &Candidate, settings: DescentSettings) -> Self {
        Self {
            settings,
            pulse: start.clone(),
            live: None,
            price: 0.0,
            roughness: 0.0,
            gradients: 0,
            corrected_at: None,
            drawn_at: 0,
            reviews: Vec::new(),
            met: None,
            work: 0,
            has_ended: false,
        }
    }

    /// The pairs that L-BFGS keeps for a pulse of `slices`.
    pub(super) fn memory(kernel: &Kernel, task: &Task, slices: usize) -> usize {
        if task.spins <= 3 {
            return TUNING.least_memory;
        }
        let (work, variables) = (kernel.work(slices, Model::first_columns(task)), slices * kernel.width());
        let affordable = (TUNING.memory_per_work * work as f64 / variables as f64) as usize;
        affordable.clamp(TUNING.least_memory, TUNING.most_memory)
    }

    /// The bytes that those pairs take.
    pub fn bytes(kernel: &Kernel, task: &Task, slices: usize) -> usize {
        2 * Self::memory(kernel, task, slices)
            * task.pulse_count()
            * slices
            * kernel.width()
            * size_of::<f32>()
    }

    fn minimiser(model: &Model, variables: &[f32]) -> Lbfgs {
        let memory = Self::memory(&model.kernel, &model.task, model.slices(variables));
        Preconditioner::minimiser(model, variables.into(), memory)
    }

    /// Runs each group of descents on its model, until they end, or `pause` or `stop` comes. After a pause they can
    /// go on as if there had been none. Groups with the same kernel share the threads, and a GPU's dispatches.
    pub fn run_all(
        mut groups: Vec<(&mut [Self], &Model)>,
        engine: &mut Engine,
        pause: Stop,
        stop: Stop,
    ) -> Result<()> {
        while let Some(&(_, Model { kernel, .. })) = groups.first() {
            let (mut running, mut largest) = (Vec::new(), 1);
            for (descents, model) in groups.extract_if(.., |(_, model)| model.kernel == *kernel) {
                for descent in descents {
                    largest = largest.max(Self::bytes(kernel, &model.task, descent.slices(model)));
                    running.push((descent, Environment { model, processor: engine.processor, stop }));
                }
            }
            kernel.descend(engine, &mut running, largest, [pause, stop])?;
        }
        Ok(())
    }

    /// `count` descents from noise, which go on for as long as they gain.
    pub(super) fn trials(model: &Model, slices: usize, count: usize, stream: Stream) -> Vec<Self> {
        let trial = |index: usize| {
            let (purpose, stream) = (Purpose::Fit(slices), stream.child(index));
            let settings = DescentSettings {
                purpose,
                tapered: false,
                allowance: usize::MAX,
                smoothness_weight: 0.0,
                stream,
            };
            Self::new(&Candidate::new(starts::noise(model, slices, &mut stream.rng())), settings)
        };
        (0..count).into_par_iter().map(trial).collect()
    }

    /// The gradients a second of `count` descents from noise, side by side. It decides the backend.
    pub fn rate(model: &Model, slices: usize, count: usize, engine: &mut Engine) -> Result<f64> {
        let (mut descents, mut rate) = (Self::trials(model, slices, count, Stream::new(0)), 0.0);
        let taken = |descents: &[Self]| descents.iter().map(|descent| descent.gradients).sum::<usize>();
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

    /// The variables of the best pulse so far.
    pub fn variables(&self) -> Arc<[f32]> {
        self.live.as_ref().map_or(self.pulse.variables.clone(), |(minimiser, _)| minimiser.point[..].into())
    }

    /// The best pulse so far. Its projection repeats twice the gain over the later half of the reviews.
    pub fn candidate(&self) -> Candidate {
        let Candidate { infidelity, .. } = self.pulse;
        let halfway = self.reviews.get(self.reviews.len() / 2).unwrap_or(&infidelity);
        let gain = if *halfway > 0.0 { (infidelity / halfway).min(1.0) } else { 1.0 };
        Candidate { variables: self.variables(), projected: infidelity * gain.powi(2), ..self.pulse }
    }

    pub(super) fn controls<'a>(&self, model: &'a Model) -> Controls<'a> {
        Controls { model, tapered: self.settings.tapered }
    }

    fn slices(&self, model: &Model) -> usize {
        model.slices(&self.pulse.variables)
    }

    fn functional(&self, model: &Model) -> Arc<Functional> {
        model.functional(self.settings.stream.child(self.gradients))
    }

    /// What is to be evaluated next.
    pub(super) fn evaluation(&mut self, model: &Model) -> &mut Evaluation {
        let live = self.live.take().unwrap_or_else(|| {
            let fields = self.controls(model).fields(&self.pulse.variables);
            (Self::minimiser(model, &self.pulse.variables), Evaluation::new(fields, self.functional(model)))
        });
        &mut self.live.insert(live).1
    }

    /// Takes in the evaluation, and prepares the next.
    pub(super) fn advance(&mut self, environment: Environment) {
        let Environment { model, stop, .. } = environment;
        let (controls, slices) = (self.controls(model), self.slices(model));
        let Some((minimiser, evaluation)) = self.live.as_mut().filter(|_| !stop()) else { return };
        let Evaluation { fields, infidelity, gradient, functional, .. } = evaluation;
        let (roughness, penalty) = controls.penalise(fields, self.price, gradient);
        controls.pull_back(&minimiser.trial, gradient);
        if minimiser.tell(*infidelity + f64::from(penalty), gradient) {
            (self.pulse.infidelity, self.roughness) = (*infidelity, roughness);
        }
        self.gradients += 1;
        self.work += model.work_on(slices, functional.starts.ncols());

        let is_stuck = minimiser.is_stuck();
        match self.settings.purpose {
            Purpose::Shorten(goal) | Purpose::Reach(goal)
                if self.pulse.infidelity <= goal && self.is_due(TUNING.review_interval) =>
            {
                self.confirm(goal, environment)
            }
            _ if self.gradients.is_multiple_of(TUNING.review_interval) || is_stuck => {
                self.review(is_stuck, environment)
            }
            _ => {}
        }
        if self.has_ended {
            (self.pulse.variables, self.live) = (self.variables(), None);
        }
        if let Some((minimiser, evaluation)) = &mut self.live {
            evaluation.fields = controls.fields(&minimiser.trial);
        }
    }

    /// Keeps the pulse and shortens it, if the exact exponential agrees that it meets `goal`.
    fn confirm(&mut self, goal: f64, environment: Environment) {
        self.draw(environment.model);
        if self.correct(environment).is_some_and(|infidelity| infidelity <= goal) {
            self.met = Some(self.variables());
            self.shorten(environment.model);
        }
    }

    /// Whether `interval` gradients have passed since the last correction, or there has been none.
    fn is_due(&self, interval: usize) -> bool {
        self.corrected_at.is_none_or(|then| self.gradients >= then + interval)
    }

    pub(super) fn is_sampled(&self) -> bool {
        self.live.as_ref().is_some_and(|(_, evaluation)| evaluation.functional.is_sampled())
    }

    /// Takes fresh random states, if the descent works on random states. The curvature is kept.
    fn draw(&mut self, model: &Model) {
        let functional = self.is_sampled().then(|| self.functional(model));
        if let Some(((minimiser, evaluation), functional)) = self.live.as_mut().zip(functional) {
            *evaluation = Evaluation::new(Vec::new(), functional);
            minimiser.reassess();
            self.drawn_at = self.gradients;
        }
    }

    /// Corrects the kernel by the exact exponential, and sets the price of roughness. Returns the exact infidelity.
    pub(super) fn correct(&mut self, Environment { model, processor, stop }: Environment) -> Option<f64> {
        let (controls, slices) = (self.controls(model), self.slices(model));
        let (minimiser, evaluation) = self.live.as_mut()?;
        let (delivered, starts) = (controls.delivered(&minimiser.point), &evaluation.functional.starts);
        let exact = model.exact_ends(&delivered, starts, Precision::SINGLE, stop)?;
        self.work += TUNING.correction_cost * model.work_on(slices, starts.ncols());
        evaluation.fields = controls.fields(&minimiser.point);
        self.pulse.infidelity = model.kernel.correct(processor, evaluation, exact);
        self.price = (self.settings.smoothness_weight * self.pulse.infidelity) as f32
            / (self.roughness + TUNING.least_roughness);
        self.corrected_at = Some(self.gradients);
        minimiser.reassess();
        Some(self.pulse.infidelity)
    }

    /// Steps towards the length of a fit. At that length, it ends the descent, or draws and corrects as is due.
    fn review(&mut self, is_stuck: bool, environment: Environment) {
        let (model, infidelity) = (environment.model, self.pulse.infidelity);
        let slices = self.slices(model);
        if let Purpose::Fit(wanted) = self.settings.purpose
            && wanted != slices
        {
            let most = (TUNING.first_cut * slices as f64).ceil() as usize;
            self.settings.allowance += TUNING.review_interval;
            return self.stretch(wanted.clamp(slices - most, slices + most), model);
        }
        let falls_fast = self.reviews.last().is_some_and(|last| infidelity < TUNING.fast_fall * last);
        self.has_ended = is_stuck || self.gradients >= self.settings.allowance && !falls_fast;
        let is_overpriced = f64::from(self.price * self.roughness)
            > TUNING.overpriced * self.settings.smoothness_weight * infidelity;
        let draws =
            self.is_sampled() && self.gradients >= self.drawn_at + TUNING.draw_interval && !self.has_ended;
        if draws {
            self.draw(model);
        }
        let needs_correction = draws || is_overpriced || self.is_due(TUNING.correction_interval);
        if infidelity < TUNING.near_infidelity && !self.has_ended && needs_correction {
            self.correct(environment);
        }
        self.reviews.push(self.pulse.infidelity);
    }

    /// Cuts a pulse that has met the goal, by more or less as it recovered from its last cut.
    fn shorten(&mut self, model: &Model) {
        let slices = self.slices(model);
        if matches!(self.settings.purpose, Purpose::Reach(_)) || slices == 1 {
            self.has_ended = true;
            return;
        }
        let recovery = self.reviews.len() * TUNING.review_interval;
        let is_first = self.reviews.len() == self.gradients / TUNING.review_interval;
        let cut = &mut self.pulse.cut;
        if !is_first && recovery < TUNING.quick_recovery {
            *cut = (*cut * 2.0).min(TUNING.largest_cut);
        } else if !is_first && recovery > TUNING.slow_recovery {
            *cut = (*cut / 2.0).max(TUNING.least_cut);
        }
        self.stretch(slices - (self.pulse.cut * slices as f64).ceil() as usize, model);
    }

    fn stretch(&mut self, slices: usize, model: &Model) {
        self.pulse.variables = stretched(self.controls(model), &self.variables(), slices).into();
        if let Some((minimiser, _)) = &mut self.live {
            *minimiser = Self::minimiser(model, &self.pulse.variables);
        }
        (self.pulse.infidelity, self.corrected_at) = (1.0, None);
        self.reviews.clear();
    }
}

impl Descender for (&mut Descent, Environment<'_>) {
    fn evaluation(&mut self) -> &mut Evaluation {
        self.0.evaluation(self.1.model)
    }

    fn advance(&mut self) {
        self.0.advance(self.1);
    }

    fn has_ended(&self) -> bool {
        self.0.has_ended
    }
}
