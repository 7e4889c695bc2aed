//! The stage that runs the published algorithm: for each row count its runs, and then the greedy sweep.

use rayon::prelude::*;

use super::{Find, SearchJob, Stage};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::fitness::ReferenceEvaluator;
use crate::ideal::search::evolve::{Evolution, Hierarchy};
use crate::ideal::search::refine::{climb, polished, roughly_climbed};
use crate::ideal::search::{BestFitness, Published, Runs, Search, TraceLine};
use crate::ideal::sequence::{Decomposition, IdealSolution};
use crate::notice::Notice;
use crate::run::Context;
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::spin::EXACT;
use crate::stop::{NEVER, Stop};

/// The members of each final generation that go on to the greedy sweep.
const HARVEST: usize = 16;
/// Under `keep` they are as many as are to be kept, up to this. The less fit ones bring most of the rare kinds.
const MOST_HARVEST: usize = 128;
/// The members that are swept in one step: about a second of one core.
const MEMBERS_A_STEP: usize = 8192;
/// The infidelity that the sweep's finer grids may still remove after its coarsest.
const LEFT_TO_FINER_GRIDS: f64 = 5e-3;
/// About what one core takes to breed and score a row.
const SECONDS_A_ROW: f64 = 6e-9;
/// Past this, one population finds no more, and runs of the usual size do.
const MOST_USEFUL_MEMBERS: usize = 10_000;
/// Rounding leaves about this distance of an exact product. A file cannot hold an infinite fitness.
const LEAST_DISTANCE: f64 = 1e-16;

pub(super) fn runs(search: &Search) -> Runs {
    Runs { count: search.options.runs.unwrap_or(1), members: search.options.genetics.published().population }
}

impl SearchJob<'_> {
    pub(super) fn published_seconds(&self) -> f64 {
        let Published { sweep, generations, .. } = self.search.options.genetics.published();
        SECONDS_A_ROW
            * sweep.sum::<usize>() as f64
            * runs(self.search).total() as f64
            * (generations + 1) as f64
    }

    /// The share of that which is done at `generations` of `rows`.
    pub(super) fn published_share(&self, rows: usize, generations: usize) -> f64 {
        let Published { sweep, generations: most, .. } = self.search.options.genetics.published();
        let before = (*sweep.start()..rows).sum::<usize>() as f64;
        (before + (rows * generations) as f64 / (most + 1) as f64) / sweep.sum::<usize>() as f64
    }

    pub(super) fn remark_on_population(&self) -> Option<Notice> {
        let (Runs { count, members }, usual) = (runs(self.search), Published::POPULATION);
        (self.search.options.paper && count == 1 && members > MOST_USEFUL_MEMBERS).then(|| {
            Notice::note(format!("one population gains little past {MOST_USEFUL_MEMBERS} members; `runs={}` with `population={usual}` is the same work, and finds more",
                members / usual))
        })
    }

    pub(super) fn rehearse_published(&self, engine: &mut Engine, runs: Runs) -> Result<f64> {
        let mut evolution = Evolution::new(runs, *self.search.options.genetics.published().sweep.end())?;
        rehearsed_rate(runs.total(), || {
            evolution.advance(engine, &self.objective, &mut Hierarchy, Stream::new(0), NEVER).map(drop)
        })
    }

    pub(super) fn step_published(
        &mut self,
        context: &mut Context,
        rows: usize,
        generations: usize,
        swept: usize,
    ) -> Result<()> {
        if generations > self.search.options.genetics.published().generations {
            self.sweep_the_best(context, rows, generations, swept);
            return Ok(());
        }
        let runs = runs(self.search);
        let evolution = match &mut self.evolution {
            Some(running) => running,
            idle => idle.insert(Evolution::new(runs, rows)?),
        };
        let before = if evolution.generations() > 0 { evolution.best().1 } else { f32::INFINITY };
        let stream = context.stream.child(self.state.round).child(rows);
        let whole =
            evolution.advance(context.engine, &self.objective, &mut Hierarchy, stream, context.stop)?;
        let ((best, distance), run) = (evolution.best(), evolution.best_run());
        let champion = (distance < before).then(|| self.objective.decode(best));
        let champion = champion
            .and_then(|product| Some((run, self.delivery.deliver(product.rows(), "genetic algorithm")?)));
        if !whole {
            self.unsaved.extend(champion);
            return Ok(());
        }
        self.state.best_fitness = self.state.best_fitness.max(evolution.best_fitness());
        let (place, name) = ([self.state.round, rows, generations], self.objective.fitness().name());
        let line = || TraceLine::new(place, runs.total(), name, evolution.summary::<Hierarchy>());
        self.state.trace.record(self.search.options.trace, line);
        if let Some(champion) = champion {
            self.offer(vec![champion]);
        }
        self.state.evaluations += runs.total() as u64;
        self.state.stage = Stage::Evolve { rows, generations: generations + 1, swept };
        Ok(())
    }

    /// Sweeps the fittest members of the runs from `swept` on, and after the last moves to the next stage.
    fn sweep_the_best(&mut self, context: &Context, rows: usize, generations: usize, swept: usize) {
        let (Some(evolution), stop, count) = (&self.evolution, context.stop, runs(self.search).count) else {
            return;
        };
        let harvest = self.search.options.keep.unwrap_or(0).clamp(HARVEST, MOST_HARVEST);
        let end = count.min(swept + MEMBERS_A_STEP / harvest);
        let members = (swept..end).into_par_iter().filter(|_| !stop()).flat_map_iter(|run| {
            evolution.run(run).fittest_distinct(harvest).into_iter().map(move |member| (run, member))
        });
        let members = Vec::from_par_iter(members).into_par_iter().with_max_len(1).filter(|_| !stop());
        let found = members.filter_map(|(run, member)| self.sweep(run, &self.objective.decode(member), stop));
        if !self.commit(found.collect(), context) {
            return;
        }
        if end < count {
            self.state.stage = Stage::Evolve { rows, generations, swept: end };
            return;
        }
        self.evolution = None;
        self.state.stage = match () {
            () if rows < *self.search.options.genetics.published().sweep.end() => {
                Stage::Evolve { rows: rows + 1, generations: 0, swept: 0 }
            }
            () if self.search.options.paper => Stage::End,
            () => Stage::Improve(self.effort.first_round()),
        };
    }

    /// Sweeping every member would take longer than evolving it. So beyond the first run, a member is swept only if a
    /// rough sweep shows that it may meet the goal, or comes closer than anything so far.
    fn sweep(&self, run: usize, member: &Decomposition, stop: Stop) -> Option<Find> {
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
        Some((run, self.delivery.deliver(&rows, "genetic algorithm, then greedy sweep")?))
    }

    pub(super) fn best_fitness(&self, solutions: &[IdealSolution]) -> BestFitness {
        let (fitness, products) =
            (self.objective.fitness(), solutions.iter().flat_map(|solution| &solution.decomposition));
        let distances =
            products.map(|product| ReferenceEvaluator::distance_of(&self.objective, product.matrix()));
        BestFitness {
            name: fitness.name().into(),
            of_members: self.state.best_fitness,
            of_solutions: fitness.of_distance(distances.fold(f64::INFINITY, f64::min).max(LEAST_DISTANCE)),
        }
    }
}
