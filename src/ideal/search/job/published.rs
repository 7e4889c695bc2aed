//! The stage that runs the published algorithm: for each row count its runs, and then the greedy sweep.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{RunSolution, SearchJob, Stage};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::fitness::ReferenceEvaluator;
use crate::ideal::search::evolve::{Evolution, Hierarchy};
use crate::ideal::search::options::PUBLISHED_POPULATION;
use crate::ideal::search::refine::{climb, polished, roughly_climbed};
use crate::ideal::search::{BestFitness, PublishedSizes, Runs, Search};
use crate::ideal::sequence::{Decomposition, IdealSolution};
use crate::notice::Notice;
use crate::run::Context;
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::spin::EXACT;
use crate::stop::{NEVER, Stop};

/// The members of each final generation that go on to the greedy sweep.
const SWEPT_MEMBERS: usize = 16;
/// Under `keep`, as many are swept as are to be kept, up to this. The less fit members bring most of the rare kinds.
const MOST_SWEPT_MEMBERS: usize = 128;
/// The members that are swept in one step: about a second of one core.
const MEMBERS_PER_STEP: usize = 8192;
/// The infidelity that the sweep's finer grids may still remove after its coarsest.
const LEFT_TO_FINER_GRIDS: f64 = 5e-3;
/// About what one core takes to breed and score a row.
const SECONDS_PER_ROW: f64 = 6e-9;
/// Past this size, one population finds no more, while several runs of the usual size do.
const MOST_USEFUL_MEMBERS: usize = 10_000;
/// Rounding leaves about this distance of an exact product. A file cannot hold an infinite fitness.
const LEAST_DISTANCE: f64 = 1e-16;

/// How far the published algorithm has got with one row count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct RowCountStage {
    pub rows: usize,
    /// The generations that are scored, and after the last generation the runs that are swept.
    pub generations: usize,
    #[serde(default)]
    pub swept: usize,
}

pub(super) fn runs(search: &Search) -> Runs {
    Runs { count: search.options.runs.unwrap_or(1), members: search.options.genetics.published().population }
}

impl SearchJob<'_> {
    /// The seconds of one core that the published algorithm should take.
    pub(super) fn published_seconds(&self) -> f64 {
        let PublishedSizes { rows, generations, .. } = &self.published;
        let rows: usize = if self.search.options.runs_published() { rows.clone().sum() } else { 0 };
        SECONDS_PER_ROW * rows as f64 * runs(self.search).total() as f64 * (generations + 1) as f64
    }

    /// The share of those seconds that has passed at `at`.
    pub(super) fn published_share(&self, at: RowCountStage) -> f64 {
        let PublishedSizes { rows, generations, .. } = &self.published;
        let before = (*rows.start()..at.rows).sum::<usize>() as f64;
        let within = (at.rows * at.generations) as f64 / (generations + 1) as f64;
        (before + within) / rows.clone().sum::<usize>() as f64
    }

    pub(super) fn remark_on_population(&self) -> Option<Notice> {
        let (Runs { count, members }, usual) = (runs(self.search), PUBLISHED_POPULATION);
        (self.search.options.paper && count == 1 && members > MOST_USEFUL_MEMBERS).then(|| {
            Notice::note(format!("one population gains little past {MOST_USEFUL_MEMBERS} members; `runs={}` with `population={usual}` is the same work, and finds more",
                members / usual))
        })
    }

    pub(super) fn rehearse_published(&self, engine: &mut Engine, runs: Runs) -> Result<f64> {
        let mut evolution = Evolution::new(runs, *self.published.rows.end())?;
        rehearsed_rate(runs.total(), || {
            evolution.advance(engine, &self.objective, &mut Hierarchy, Stream::new(0), NEVER).map(drop)
        })
    }

    pub(super) fn step_published(&mut self, context: &mut Context, at: RowCountStage) -> Result<()> {
        if at.generations > self.published.generations {
            self.sweep_the_best(context, at);
            return Ok(());
        }
        let runs = runs(self.search);
        let evolution = match &mut self.evolution {
            Some(running) => running,
            idle => idle.insert(Evolution::new(runs, at.rows)?),
        };
        let before = if evolution.generations > 0 { evolution.best().1 } else { f32::INFINITY };
        let stream = context.stream.child(self.state.round).child(at.rows);
        let whole =
            evolution.advance(context.engine, &self.objective, &mut Hierarchy, stream, context.stop)?;
        let ((best, distance), run) = (evolution.best(), evolution.best_run());
        let mut improved = None;
        if distance < before {
            let solution = self.builder.deliver(self.objective.decode(best).rows(), "genetic algorithm");
            improved = solution.map(|solution| (run, solution));
        }
        if !whole {
            self.unsaved.extend(improved);
            return Ok(());
        }
        self.state.best_fitness = self.state.best_fitness.max(evolution.best_fitness());
        let line = || evolution.trace_line::<Hierarchy>(self.objective.fitness);
        self.state.trace.record(self.search.options.trace, self.state.round, line);
        if let Some(improved) = improved {
            self.offer(vec![improved]);
        }
        self.state.evaluations += runs.total() as u64;
        self.state.stage = Stage::Evolve(RowCountStage { generations: at.generations + 1, ..at });
        Ok(())
    }

    /// Sweeps the fittest members of the next few runs, and after the last run moves to the next stage.
    fn sweep_the_best(&mut self, context: &Context, at: RowCountStage) {
        let Some(evolution) = &self.evolution else { return };
        let (stop, count) = (context.stop, runs(self.search).count);
        let per_run = self.search.options.keep.unwrap_or(0).clamp(SWEPT_MEMBERS, MOST_SWEPT_MEMBERS);
        let end = count.min(at.swept + MEMBERS_PER_STEP / per_run);
        let members = (at.swept..end).into_par_iter().filter(|_| !stop()).flat_map_iter(|run| {
            evolution.run(run).fittest_distinct(per_run).into_iter().map(move |member| (run, member))
        });
        let members = Vec::from_par_iter(members).into_par_iter().with_max_len(1).filter(|_| !stop());
        let found = members.filter_map(|(run, member)| self.sweep(run, &self.objective.decode(member), stop));
        if !self.commit(found.collect(), context) {
            return;
        }
        if end < count {
            self.state.stage = Stage::Evolve(RowCountStage { swept: end, ..at });
            return;
        }
        self.evolution = None;
        self.state.stage = if at.rows < *self.published.rows.end() {
            Stage::Evolve(RowCountStage { rows: at.rows + 1, ..RowCountStage::default() })
        } else if self.search.options.paper {
            Stage::End
        } else {
            Stage::Improve(self.effort.first_round())
        };
    }

    /// Sweeping every member would take longer than evolving it. So beyond the first run, a member is swept only if a
    /// rough sweep shows that it may meet the goal, or comes closer than anything so far.
    fn sweep(&self, run: usize, member: &Decomposition, stop: Stop) -> Option<RunSolution> {
        let (target, best) = (&self.search.problem.gate, &self.solutions()[0]);
        let to_beat =
            (self.goal().slack() + LEFT_TO_FINER_GRIDS).max(best.infidelity * (1.0 - LEFT_TO_FINER_GRIDS));
        if run > 0 && roughly_climbed(member.rows(), target) >= to_beat {
            return None;
        }
        let mut rows = member.rows().to_vec();
        // Among many runs the shortest would otherwise be one that is only just exact, and has no round angle.
        if climb(&mut rows, target, stop) <= EXACT && runs(self.search).count > 1 {
            rows = polished(&rows, target);
        }
        Some((run, self.builder.deliver(&rows, "genetic algorithm, then greedy sweep")?))
    }

    pub(super) fn best_fitness(&self, solutions: &[IdealSolution]) -> BestFitness {
        let distance =
            |product: &Decomposition| ReferenceEvaluator::distance_of(&self.objective, product.matrix());
        let distances = solutions.iter().flat_map(|solution| &solution.decomposition).map(distance);
        let fitness = self.objective.fitness;
        BestFitness {
            name: fitness.name().into(),
            of_members: self.state.best_fitness,
            of_solutions: fitness.of_distance(distances.fold(f64::INFINITY, f64::min).max(LEAST_DISTANCE)),
        }
    }
}
