//! One pulse's way downhill, and shorter each time that it meets the goal.

mod timing;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::controls::Controls;
use super::kernel::{Descender, Evaluation};
use super::model::Model;
use super::preconditioner::Preconditioner;
use crate::device::{Engine, Processor};
use crate::error::Result;
use crate::numeric::Lbfgs;
use crate::run::random::Stream;
use crate::shaped::waveform::{Functional, Precision};
use crate::stop::Stop;

/// The pairs that L-BFGS keeps: at least, and at most. The valley has hundreds of stiff directions.
const MEMORY: [usize; 2] = [80, 400];
/// Between those, it keeps this many for each unit of a gradient's work on a variable. They cost a tenth of a gradient.
const MEMORY_A_WORK: f64 = 20.0;
/// Progress is reviewed after every so many gradients.
const REVIEW: usize = 25;
/// Below this infidelity the split step's error shows, and roughness is worth a price.
const NEAR: f64 = 0.02;
/// The gradients between two corrections, and about what one costs.
const CORRECTION: usize = 300;
const CORRECTION_COST: u64 = 15;
/// The gradients between two draws of random states.
const DRAW: usize = 50;
/// The price follows the infidelity down: it is set again once roughness costs this many times its worth.
const OVERPRICED: f64 = 3.0;
/// A descent goes past its allowance for as long as each review finds this share of the last infidelity.
const PLUNGE: f64 = 0.7;
/// A cut is doubled if the goal was met again within the first number of gradients, and halved past the second.
const RECOVERY: [usize; 2] = [150, 500];
/// The share of its slices that a pulse loses in its first cut, at least, and at most.
const FIRST_CUT: f64 = 0.01;
const LEAST_CUT: f64 = 0.0025;
const LARGEST_CUT: f64 = 0.04;
/// Bounds the price of roughness, which would otherwise grow without limit as a pulse nears zero.
const LEAST_ROUGHNESS: f32 = 1e-4;

/// A pulse between two descents.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub variables: Arc<[f32]>,
    /// Over the sample of the ensemble: as it is, and as it should be after as many gradients again.
    pub infidelity: f64,
    #[serde(rename = "outlook")]
    pub projected: f64,
    /// The share of its slices to lose next.
    pub cut: f64,
}

impl Candidate {
    pub fn new(variables: Vec<f32>) -> Self {
        Self { variables: variables.into(), infidelity: 1.0, projected: 1.0, cut: FIRST_CUT }
    }
}

/// What a descent is for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    /// Meet this infidelity in as few slices as can be.
    Shorten(f64),
    /// Meet it, and end.
    Repair(f64),
    /// Stretch to so many slices, and be as faithful as can be.
    Fit(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Orders {
    pub purpose: Purpose,
    /// Whether the pulse starts and ends at zero.
    pub tapered: bool,
    /// In gradients.
    pub allowance: usize,
    /// The share of the infidelity that an e-fold fall in roughness is worth.
    pub smoothness_weight: f64,
    /// Of its random states.
    pub stream: Stream,
}

/// What all descents share while they run.
#[derive(Clone, Copy)]
struct Tools<'a> {
    model: &'a Model,
    processor: Processor,
    stop: Stop<'a>,
}

pub(crate) struct Descent {
    pub orders: Orders,
    /// As it came, and then as it is.
    state: Candidate,
    /// From its first gradient to its last. A cohort's would not all fit in memory at once.
    live: Option<(Lbfgs, Evaluation)>,
    /// Of roughness.
    price: f32,
    roughness: f32,
    /// Gradients: those taken, and the count at the last correction and the last draw.
    pub taken: usize,
    corrected: Option<usize>,
    drawn: usize,
    /// The infidelity at each review since the length last changed.
    reviews: Vec<f64>,
    /// The last variables that met the goal.
    pub met: Option<Arc<[f32]>>,
    /// In the unit of the kernel's.
    pub work: u64,
    pub has_ended: bool,
}

impl Descent {
    pub fn new(start: &Candidate, orders: Orders) -> Self {
        Self {
            orders,
            state: start.clone(),
            live: None,
            price: 0.0,
            roughness: 0.0,
            taken: 0,
            corrected: None,
            drawn: 0,
            reviews: Vec::new(),
            met: None,
            work: 0,
            has_ended: false,
        }
    }

    /// The pairs that L-BFGS keeps, where a gradient of so many `variables` is so much `work`.
    fn memory_for(spins: usize, work: u64, variables: usize) -> usize {
        let affordable = (MEMORY_A_WORK * work as f64 / variables as f64) as usize;
        if spins <= 3 { MEMORY[0] } else { affordable.clamp(MEMORY[0], MEMORY[1]) }
    }

    /// What those pairs take.
    pub fn curvature_bytes(spins: usize, work: u64, variables: usize) -> usize {
        2 * Self::memory_for(spins, work, variables) * variables * size_of::<f32>()
    }

    /// The same for a pulse of `slices` on `model`.
    pub fn bytes(model: &Model, slices: usize) -> usize {
        Self::curvature_bytes(model.molecule.spins(), model.work(slices), slices * model.width())
    }

    fn memory(model: &Model, slices: usize) -> usize {
        Self::memory_for(model.molecule.spins(), model.work(slices), slices * model.width())
    }

    fn minimiser(model: &Model, variables: &[f32]) -> Lbfgs {
        Preconditioner::minimiser(
            model,
            variables.into(),
            Self::memory(model, variables.len() / model.width()),
        )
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
            let (mut equipped, mut largest) = (Vec::new(), 1);
            for (descents, model) in groups.extract_if(.., |(_, model)| model.kernel == *kernel) {
                for descent in descents {
                    largest = largest.max(Self::bytes(model, descent.slices(model)));
                    equipped.push((descent, Tools { model, processor: engine.processor, stop }));
                }
            }
            kernel.descend(engine, &mut equipped, largest, [pause, stop])?;
        }
        Ok(())
    }

    pub fn candidate(&self) -> Candidate {
        let Candidate { infidelity, .. } = self.state;
        let halfway = self.reviews.get(self.reviews.len() / 2).unwrap_or(&infidelity);
        let variables =
            self.live.as_ref().map_or(self.state.variables.clone(), |live| live.0.point[..].into());
        let gain = if *halfway > 0.0 { (infidelity / halfway).min(1.0) } else { 1.0 };
        Candidate { variables, projected: infidelity * gain.powi(2), ..self.state }
    }

    fn controls<'a>(&self, model: &'a Model) -> Controls<'a> {
        Controls { model, tapered: self.orders.tapered }
    }

    fn slices(&self, model: &Model) -> usize {
        self.state.variables.len() / model.width()
    }

    fn functional(&self, model: &Model) -> Arc<Functional> {
        model.functional(self.orders.stream.child(self.taken))
    }

    /// What is to be evaluated next.
    fn evaluation(&mut self, model: &Model) -> &mut Evaluation {
        let live = self.live.take().unwrap_or_else(|| {
            let minimiser = Self::minimiser(model, &self.state.variables);
            (
                minimiser,
                Evaluation::new(self.controls(model).fields(&self.state.variables), self.functional(model)),
            )
        });
        &mut self.live.insert(live).1
    }

    /// Takes in the evaluation, and prepares the next.
    fn advance(&mut self, tools: Tools) {
        let (controls, slices) = (self.controls(tools.model), self.slices(tools.model));
        let Some((minimiser, evaluation)) = self.live.as_mut().filter(|_| !(tools.stop)()) else { return };
        let Evaluation { fields, infidelity, gradient, functional, .. } = evaluation;
        let (roughness, penalty) = controls.penalise(fields, self.price, gradient);
        controls.pull_back(&minimiser.trial, gradient);
        if minimiser.tell(*infidelity + f64::from(penalty), gradient) {
            (self.state.infidelity, self.roughness) = (*infidelity, roughness);
        }
        self.taken += 1;
        self.work += tools.model.kernel.work(slices, functional.starts.ncols());

        let is_stuck = minimiser.is_stuck();
        match self.orders.purpose {
            Purpose::Shorten(goal) | Purpose::Repair(goal)
                if self.state.infidelity <= goal && self.is_due(REVIEW) =>
            {
                self.confirm(goal, tools)
            }
            _ if self.taken.is_multiple_of(REVIEW) || is_stuck => self.review(is_stuck, tools),
            _ => {}
        }
        if self.has_ended {
            (self.state.variables, self.live) = (self.candidate().variables, None);
        }
        if let Some((minimiser, evaluation)) = &mut self.live {
            evaluation.fields = controls.fields(&minimiser.trial);
        }
    }

    /// Keeps the pulse and shortens it, if the exact exponential agrees that it meets `goal`.
    fn confirm(&mut self, goal: f64, tools: Tools) {
        self.draw(tools.model);
        if self.correct(tools).is_some_and(|infidelity| infidelity <= goal) {
            self.met = Some(self.candidate().variables);
            self.shorten(tools);
        }
    }

    fn is_due(&self, gradients: usize) -> bool {
        self.corrected.is_none_or(|then| self.taken >= then + gradients)
    }

    fn is_sampled(&self) -> bool {
        self.live.as_ref().is_some_and(|(_, evaluation)| evaluation.functional.is_sampled())
    }

    /// Takes fresh random states, if it works on such. The curvature is kept.
    fn draw(&mut self, model: &Model) {
        let functional = self.is_sampled().then(|| self.functional(model));
        if let Some(((minimiser, evaluation), functional)) = self.live.as_mut().zip(functional) {
            *evaluation = Evaluation::new(Vec::new(), functional);
            minimiser.reassess();
            self.drawn = self.taken;
        }
    }

    /// Returns the exact infidelity, which the kernel gives from now on.
    fn correct(&mut self, Tools { model, processor, stop }: Tools) -> Option<f64> {
        let (controls, slices) = (self.controls(model), self.slices(model));
        let (minimiser, evaluation) = self.live.as_mut()?;
        let (delivered, starts) = (controls.delivered(&minimiser.point), &evaluation.functional.starts);
        let exact = delivered.propagate(starts, &model.kernel.members, Precision::SINGLE, stop)?;
        self.work += CORRECTION_COST * model.kernel.work(slices, starts.ncols());
        evaluation.fields = controls.fields(&minimiser.point);
        self.state.infidelity = model.kernel.correct(processor, evaluation, exact);
        self.price = (self.orders.smoothness_weight * self.state.infidelity) as f32
            / (self.roughness + LEAST_ROUGHNESS);
        self.corrected = Some(self.taken);
        minimiser.reassess();
        Some(self.state.infidelity)
    }

    fn review(&mut self, is_stuck: bool, tools: Tools) {
        let (slices, infidelity) = (self.slices(tools.model), self.state.infidelity);
        if let Purpose::Fit(wanted) = self.orders.purpose
            && wanted != slices
        {
            let most = (FIRST_CUT * slices as f64).ceil() as usize;
            self.orders.allowance += REVIEW;
            return self.stretch(wanted.clamp(slices - most, slices + most), tools);
        }
        let plunges = self.reviews.last().is_some_and(|last| infidelity < PLUNGE * last);
        self.has_ended = is_stuck || self.taken >= self.orders.allowance && !plunges;
        let is_overpriced =
            f64::from(self.price * self.roughness) > OVERPRICED * self.orders.smoothness_weight * infidelity;
        let draws = self.is_sampled() && self.taken >= self.drawn + DRAW && !self.has_ended;
        if draws {
            self.draw(tools.model);
        }
        if infidelity < NEAR && !self.has_ended && (draws || is_overpriced || self.is_due(CORRECTION)) {
            self.correct(tools);
        }
        self.reviews.push(self.state.infidelity);
    }

    fn shorten(&mut self, tools: Tools) {
        let slices = self.slices(tools.model);
        if matches!(self.orders.purpose, Purpose::Repair(_)) || slices == 1 {
            self.has_ended = true;
            return;
        }
        let (recovery, is_first) = (self.reviews.len() * REVIEW, self.reviews.len() == self.taken / REVIEW);
        let cut = &mut self.state.cut;
        if !is_first && recovery < RECOVERY[0] {
            *cut = (*cut * 2.0).min(LARGEST_CUT);
        } else if !is_first && recovery > RECOVERY[1] {
            *cut = (*cut / 2.0).max(LEAST_CUT);
        }
        self.stretch(slices - (self.state.cut * slices as f64).ceil() as usize, tools);
    }

    fn stretch(&mut self, slices: usize, Tools { model, .. }: Tools) {
        self.state.variables = self.controls(model).stretched(&self.candidate().variables, slices).into();
        if let Some((minimiser, _)) = &mut self.live {
            *minimiser = Self::minimiser(model, &self.state.variables);
        }
        (self.state.infidelity, self.corrected) = (1.0, None);
        self.reviews.clear();
    }
}

impl Descender for (&mut Descent, Tools<'_>) {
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
