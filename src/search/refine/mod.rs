//! Local optimisers, which move a decomposition's angles and keep its operators.

mod gradient;
mod hill;
mod scatter;

use gradient::Polisher;
pub(super) use hill::climb;
pub(crate) use scatter::Scatter;
use serde::Serialize;
use serde_json::{Map, Value};

use super::evolve::{Evolution, check_population};
use crate::device::Engine;
use crate::error::{Error, Result};
use crate::fitness::{Fitness, Objective, Phase};
use crate::genome::{MAX_ROWS, RealRow};
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::run::{Context, Flow, Job, Outcome, ProblemKey, Progress, Run, Size, execute, settings_of};
use crate::sequence::{Compiler, Solution, tidy};
use crate::sequence::{Decomposition, Row};
use crate::spin::{SpinSystem, Unitary};

/// A local optimiser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The paper's greedy sweep of each angle over ±10°
    Hill,
    /// The paper's real-valued genetic algorithm: Cross 4 on F3
    Ga,
    /// BFGS with analytic gradients, to the precision of f64
    Gradient,
}

/// Refines the angles of given decompositions. No decomposition comes out worse than it went in.
#[derive(Clone, Debug, Serialize)]
#[must_use]
pub struct Refine {
    #[serde(skip)]
    target: Unitary,
    #[serde(skip)]
    system: SpinSystem,
    #[serde(skip)]
    starts: Vec<Decomposition>,
    method: Method,
    population: usize,
    #[serde(skip)]
    has_population: bool,
    generations: usize,
    /// The limit on drives that the starts were compiled under.
    pub(crate) max_rf_hz: Option<f64>,
    /// Solutions with no decomposition, which pass through to the outcome.
    #[serde(skip)]
    pub(crate) kept: Vec<Solution>,
}

impl Refine {
    /// The defaults of [`Method::Ga`].
    const POPULATION: usize = 2000;
    pub(crate) const GENERATIONS: usize = 300;

    /// Refines each of `starts` towards `target`, by [`Method::Gradient`].
    pub fn new(target: &Unitary, system: &SpinSystem, starts: Vec<Decomposition>) -> Self {
        Self {
            target: target.clone(),
            system: system.clone(),
            starts,
            method: Method::Gradient,
            population: Self::POPULATION,
            has_population: false,
            generations: Self::GENERATIONS,
            max_rf_hz: None,
            kept: Vec::new(),
        }
    }

    /// Sets the optimiser.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the population of [`Method::Ga`]. The default is the paper's 2000, or on a hardware GPU enough to fill it.
    pub fn population(self, population: usize) -> Self {
        Self { population, has_population: true, ..self }
    }

    /// Sets the most generations of [`Method::Ga`], which ends sooner once it has converged. The default is 300.
    pub fn generations(self, generations: usize) -> Self {
        Self { generations, ..self }
    }

    fn compile(&self, decomposition: Decomposition) -> Result<Solution> {
        decomposition.check()?;
        Compiler::new(&self.system)
            .max_drive_hz(self.max_rf_hz.unwrap_or(f64::INFINITY))
            .solution(decomposition, &self.target)
    }

    /// Refines the decompositions, and compiles each.
    ///
    /// # Errors
    /// If a setting is out of range, the couplings cannot reach the target or a row, or `run` has a checkpoint.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let Some(rows) = self.starts.iter().map(|start| start.rows().len()).max() else {
            return Err(Error::invalid(
                "there is no decomposition to refine; give a result of `search`, or --start",
            ));
        };
        if self.method == Method::Ga && rows > MAX_ROWS {
            return Err(Error::invalid(format!(
                "--method ga takes up to {MAX_ROWS} rows, not {rows}; use --method gradient"
            )));
        }
        if run.has_checkpoint() {
            return Err(Error::invalid("a refinement takes no checkpoint; refine its result to go on"));
        }
        self.system.check_reaches(&self.target)?;
        check_population::<RealRow>(self.population, rows)?;
        let compile =
            |start: &Decomposition| Ok(self.compile(start.clone())?.credited_to("the start, unchanged"));
        let solutions = self.starts.iter().map(compile).collect::<Result<_>>()?;
        let objective = Objective::new(&self.target, &self.system, Fitness::F3, Phase::Aligned);
        let job = Refinement {
            settings: self,
            population: self.population,
            objective,
            solutions,
            current: 0,
            evolution: None,
            evaluations: 0,
        };
        let mut outcome = execute(job, run)?;
        outcome.solutions.splice(0..0, self.kept.iter().cloned());
        outcome.solutions.sort_by(Solution::rank);
        Ok(outcome)
    }
}

struct Refinement<'a> {
    settings: &'a Refine,
    population: usize,
    objective: Objective,
    solutions: Vec<Solution>,
    /// The index of the start that is being refined.
    current: usize,
    /// With the generation in which the best distance last fell by a thousandth, and that distance.
    evolution: Option<(Evolution<RealRow>, usize, f32)>,
    evaluations: u64,
}

impl Refinement<'_> {
    /// The F3 distance that the resolution of the angles leaves.
    const RESOLVED: f32 = 2e-5;
    const PATIENCE: usize = 40;
    /// Only a distance below this share of the record renews that patience, so that `f32` noise does not.
    const IMPROVEMENT: f32 = 0.999;

    /// Runs one generation, and returns the best member and whether that was the last.
    fn breed(&mut self, start: &Decomposition, context: &mut Context) -> Result<(Vec<Row>, bool)> {
        let (population, generations) = (self.population, self.settings.generations);
        let (evolution, improved_in, record) = match &mut self.evolution {
            Some(running) => running,
            idle => idle.insert((Evolution::new(population, start.rows().len())?, 0, f32::INFINITY)),
        };
        let stream = context.stream.child(self.current);
        if evolution.advance(
            &mut context.engine,
            &self.objective,
            &Scatter::around(start),
            stream,
            context.stop,
        )? {
            self.evaluations += population as u64;
        }
        let ((best, distance), generation) = (evolution.best(), evolution.generations());
        if distance < Self::IMPROVEMENT * *record {
            (*improved_in, *record) = (generation, distance);
        }
        // Packing wrapped the angles, so bring each back to the turn that it started on.
        let unwrap = |(row, start): (&Row, &Row)| {
            Row::new(
                row.operator,
                row.angle_deg + 2880.0 * ((start.angle_deg - row.angle_deg) / 2880.0).round(),
            )
        };
        let rows = self.objective.decode(best).rows().iter().zip(start.rows()).map(unwrap).collect();
        Ok((rows, distance < Self::RESOLVED || generation > generations.min(*improved_in + Self::PATIENCE)))
    }
}

impl Job for Refinement<'_> {
    type State = ();

    fn problem(&self) -> ProblemKey {
        ProblemKey::new(&self.settings.target, self.settings.system.couplings_hz())
    }

    fn settings(&self) -> Map<String, Value> {
        settings_of("refine", self.settings)
    }

    fn remarks(&self) -> Vec<String> {
        Vec::from_iter(self.settings.system.remark_on_signs())
    }

    fn advice(&self) -> &'static str {
        match self.settings.method {
            Method::Gradient => "; these operators have no exact angles nearby, so run `search` for others",
            _ => "; --method gradient goes to the precision of f64",
        }
    }

    fn size(&self) -> Size {
        /// About what one core takes to breed and score a row.
        const SECONDS_A_ROW: f64 = 2e-8;
        let Refine { starts, method, has_population, generations, .. } = self.settings;
        let rows: usize =
            starts.iter().map(|start| start.rows().len()).filter(|_| *method == Method::Ga).sum();
        let seconds = SECONDS_A_ROW * rows as f64 * self.population as f64 * *generations as f64;
        Size {
            members: self.population,
            usual_members: if *has_population { Refine::POPULATION } else { self.population },
            most_growth: if rows > 0 && !has_population { usize::MAX } else { 1 },
            can_fill: rows > 0,
            seconds,
            fills_time: false,
        }
    }

    fn invocations(&self, _lanes: usize) -> usize {
        1
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let Some(start) = self.settings.starts.iter().max_by_key(|start| start.rows().len()) else {
            return Ok(0.0);
        };
        let (mut evolution, scatter) = (Evolution::new(members, start.rows().len())?, Scatter::around(start));
        rehearsed_rate(members, || {
            evolution.advance(engine, &self.objective, &scatter, Stream::new(0), &|| false).map(drop)
        })
    }

    fn grow(&mut self, factor: usize) {
        self.population *= factor;
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        let Refine { target, starts, method, .. } = self.settings;
        let start = &starts[self.current];
        let (mut rows, mut done) = (start.rows().to_vec(), true);
        match method {
            _ if rows.is_empty() => {}
            Method::Hill => climb(&mut rows, target, context.stop),
            Method::Ga => (rows, done) = self.breed(start, context)?,
            Method::Gradient => drop(Polisher::new(target).polish(&mut rows, 1e-12)),
        }
        // A unity row is invisible to the fidelity, so it keeps the angle that it came with.
        rows.iter_mut()
            .zip(start.rows())
            .filter(|(row, _)| row.operator.weight() == 0)
            .for_each(|(row, start)| *row = *start);
        rows.iter_mut().for_each(|row| row.angle_deg = tidy(row.angle_deg));
        let refined = self.settings.compile(Decomposition::new(rows))?;
        if refined.infidelity <= self.solutions[self.current].infidelity {
            self.solutions[self.current] =
                refined.credited_to(format!("refinement ({})", format!("{method:?}").to_lowercase()));
        }
        if done {
            (self.current, self.evolution) = (self.current + 1, None);
        }
        Ok(if self.current == starts.len() { Flow::Done } else { Flow::Continue })
    }

    fn progress(&self) -> Progress<'_> {
        let generation = self.evolution.as_ref().map_or(0, |running| running.0.generations());
        let within = generation as f64 / (self.settings.generations as f64 + 1.0);
        Progress {
            stage: "refining".into(),
            fraction: (self.current as f64 + within) / self.solutions.len() as f64,
            best: self.solutions.iter().min_by(|a, b| a.rank(b)).unwrap_or(&self.solutions[0]),
            evaluations: self.evaluations,
        }
    }

    fn finish(self, _hurry: &(dyn Fn() -> bool + Sync)) -> Vec<Solution> {
        self.solutions
    }

    fn save(&self) -> ((), [&[u8]; 2]) {
        ((), [&[], &[]])
    }

    fn restore(&mut self, (): (), _population: &[u8]) -> Option<()> {
        None
    }
}
