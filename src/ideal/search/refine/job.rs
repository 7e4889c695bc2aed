//! A refinement as a job: one decomposition after another.

use super::gradient::polish;
use super::{AngleBreeder, Method, POPULATION, Refine, RefineOptions, climb};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::fitness::{Fitness, Objective, Phase};
use crate::ideal::genome::RealRow;
use crate::ideal::search::evolve::Evolution;
use crate::ideal::search::trace::Trace;
use crate::ideal::search::{Findings, Runs};
use crate::ideal::sequence::{Decomposition, IdealSolution, Row, tidy};
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::run::{Context, Flow, Job, JobInfo, Progress, Scalable, Size, settings_of};
use crate::spin::Judged;
use crate::stop::{NEVER, Stop};

/// The F3 distance that the resolution of the angles leaves is `RESOLVED · √rows`. Fewer rows than
/// `LEAST_COUNTED_ROWS` leave no less, by the rounding of `f32`.
const RESOLVED: f32 = 7e-6;
const LEAST_COUNTED_ROWS: usize = 8;
/// The genetic algorithm ends after `PATIENCE` generations in which neither its best nor its mean fitness has risen by the
/// factor `IMPROVEMENT`, which `f32` noise does not reach. The mean counts since a good start leads until the others close in.
const PATIENCE: usize = 40;
const IMPROVEMENT: f64 = 1.001;

pub(super) struct Refinement<'a> {
    settings: &'a Refine,
    population: usize,
    objective: Objective,
    solutions: Vec<IdealSolution>,
    /// The index of the start that is being refined.
    current: usize,
    breeding: Option<Breeding>,
    evaluations: u64,
    trace: Trace,
}

/// The genetic algorithm on one start.
struct Breeding {
    evolution: Evolution<RealRow>,
    breeder: AngleBreeder,
    /// The highest best and mean fitness so far, and the last generation that raised either.
    records: [f64; 2],
    improved_in: usize,
}

impl Breeding {
    fn new(start: &Decomposition, members: usize) -> Result<Self> {
        let evolution = Evolution::new(Runs::one(members), start.rows().len())?;
        Ok(Self { evolution, breeder: AngleBreeder::around(start), records: [0.0; 2], improved_in: 0 })
    }
}

impl<'a> Refinement<'a> {
    /// `solutions` are the starts, compiled.
    pub fn new(settings: &'a Refine, population: usize, solutions: Vec<IdealSolution>) -> Self {
        let problem = &settings.problem;
        Self {
            settings,
            population,
            objective: Objective::of(&problem.gate, &problem.system, Fitness::F3, Phase::Aligned),
            solutions,
            current: 0,
            breeding: None,
            evaluations: 0,
            trace: Trace::default(),
        }
    }

    /// Runs one generation, and returns the best member and whether that was the last.
    fn breed(&mut self, start: &Decomposition, context: &mut Context) -> Result<(Vec<Row>, bool)> {
        let Breeding { evolution, breeder, records, improved_in } = match &mut self.breeding {
            Some(running) => running,
            idle => idle.insert(Breeding::new(start, self.population)?),
        };
        let (stream, generation) = (context.stream.child(self.current), evolution.generations);
        if evolution.advance(context.engine, &self.objective, breeder, stream, context.stop)? {
            self.evaluations += self.population as u64;
            let line = evolution.trace_line::<AngleBreeder>(Fitness::F3);
            for (record, fitness) in records.iter_mut().zip([line.best, line.mean]) {
                if fitness > IMPROVEMENT * *record {
                    (*improved_in, *record) = (generation, fitness);
                }
            }
            self.trace.record(self.settings.options.trace, self.current, || line);
        }
        let (best, distance) = evolution.best();
        let is_resolved = distance < RESOLVED * (best.len().max(LEAST_COUNTED_ROWS) as f32).sqrt();
        // Packing wrapped the angles, so bring each back to the turn that it started on.
        let unwrap = |(row, start): (&Row, &Row)| {
            let wraps = ((start.angle_deg - row.angle_deg) / RealRow::WRAP_DEG).round();
            Row::new(row.operator, row.angle_deg + RealRow::WRAP_DEG * wraps)
        };
        let rows = self.objective.decode(best).rows().iter().zip(start.rows()).map(unwrap).collect();
        let last_generation = self.settings.options.generations.min(*improved_in + PATIENCE);
        Ok((rows, is_resolved || generation >= last_generation))
    }
}

impl Job for Refinement<'_> {
    type Best = Judged<IdealSolution>;
    type Output = Findings;

    fn info(&self) -> JobInfo {
        let advice = match self.settings.options.method {
            Method::Gradient => "; these operators have no exact angles nearby, so run `search` for others",
            Method::Ga => {
                "; a larger `population=` or more `generations=` may get there, and `method=gradient` goes to the precision of f64"
            }
            Method::Hill => "; `method=gradient` goes to the precision of f64",
        };
        let remarks = Vec::from_iter(self.settings.problem.system.description().note_on_signs());
        JobInfo { settings: settings_of("refine", self.settings), remarks, advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        let Refine { problem, starts, options: RefineOptions { method, .. }, .. } = self.settings;
        let start = &starts[self.current];
        let (mut rows, mut done) = (start.rows().to_vec(), true);
        match method {
            _ if rows.is_empty() => {}
            Method::Hill => drop(climb(&mut rows, &problem.gate, context.stop)),
            Method::Ga => (rows, done) = self.breed(start, context)?,
            Method::Gradient => polish(&mut rows, &problem.gate, 1e-12),
        }
        for (row, start) in rows.iter_mut().zip(start.rows()) {
            // A unity row is invisible to the fidelity, so it keeps the angle that it came with.
            let refined = if row.operator.weight() == 0 { *start } else { *row };
            *row = Row { angle_deg: tidy(refined.angle_deg), ..refined };
        }
        let refined = self.settings.compile(Decomposition::new(rows))?;
        if refined.infidelity <= self.solutions[self.current].infidelity {
            let found_by = format!("refinement ({method:?})").to_lowercase();
            self.solutions[self.current] = refined.credited_to(found_by);
        }
        if done {
            (self.current, self.breeding) = (self.current + 1, None);
        }
        Ok(if self.current == starts.len() { Flow::Done } else { Flow::Continue })
    }

    fn progress(&self) -> Progress<Self::Best> {
        let generation = self.breeding.as_ref().map_or(0, |running| running.evolution.generations);
        let within = generation as f64 / (self.settings.options.generations as f64 + 1.0);
        let problem = &self.settings.problem;
        let best =
            self.solutions.iter().min_by(|a, b| problem.goal.rank(*a, b)).unwrap_or(&self.solutions[0]);
        Progress {
            stage: "refining".into(),
            fraction: (self.current as f64 + within) / self.solutions.len() as f64,
            can_stall: false,
            best: problem.judge(best),
            evaluations: self.evaluations,
        }
    }

    fn finish(self, _hurry: Stop) -> Findings {
        let mut solutions = [self.settings.kept.clone(), self.solutions].concat();
        self.settings.problem.goal.sort(&mut solutions);
        Findings { solutions, trace: self.trace.lines, ..Findings::default() }
    }
}

impl Scalable for Refinement<'_> {
    fn size(&self) -> Size {
        /// About what one core takes to breed and score a row.
        const SECONDS_PER_ROW: f64 = 2e-8;
        let Refine { starts, options: RefineOptions { method, population, generations, .. }, .. } =
            self.settings;
        let rows: usize =
            starts.iter().map(|start| start.rows().len()).filter(|_| *method == Method::Ga).sum();
        let seconds = SECONDS_PER_ROW * rows as f64 * self.population as f64 * *generations as f64;
        Size {
            members: self.population,
            usual_members: if population.is_some() { POPULATION } else { self.population },
            run_members: None,
            most_growth: if rows > 0 && population.is_none() { usize::MAX } else { 1 },
            can_fill: rows > 0,
            seconds,
            fills_time: false,
        }
    }

    fn invocations(&self, _lanes: usize) -> usize {
        1
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let longest = self.settings.starts.iter().max_by_key(|start| start.rows().len());
        let Some(start) = longest else { return Ok(0.0) };
        let Breeding { mut evolution, mut breeder, .. } = Breeding::new(start, members)?;
        rehearsed_rate(members, || {
            evolution.advance(engine, &self.objective, &mut breeder, Stream::new(0), NEVER).map(drop)
        })
    }

    fn grow(&mut self, factor: usize) {
        self.population *= factor;
    }
}
