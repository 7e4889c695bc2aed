//! The stage that runs the published algorithm: one run for each row count, and then the greedy sweep.

use rayon::prelude::*;

use super::{SearchJob, Stage};
use crate::device::Engine;
use crate::error::Result;
use crate::run::Context;
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::search::Published;
use crate::search::evolve::{Evolution, Hierarchy};
use crate::search::refine::climb;

/// The members of each final generation that go on to the greedy sweep.
const HARVEST: usize = 16;
/// About what one core takes to breed and score a row.
const SECONDS_A_ROW: f64 = 6e-9;

impl SearchJob<'_> {
    pub(super) fn published_seconds(&self) -> f64 {
        let Published { sweep, population, generations } = self.search.genetics.published();
        SECONDS_A_ROW * sweep.sum::<usize>() as f64 * population as f64 * (generations + 1) as f64
    }

    /// The share of that which is done at `generations` of `rows`.
    pub(super) fn published_share(&self, rows: usize, generations: usize) -> f64 {
        let Published { sweep, generations: most, .. } = self.search.genetics.published();
        let before = (*sweep.start()..rows).sum::<usize>() as f64;
        (before + (rows * generations) as f64 / (most + 1) as f64) / sweep.sum::<usize>() as f64
    }

    pub(super) fn rehearse_published(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let mut evolution = Evolution::new(members, *self.search.genetics.published().sweep.end())?;
        rehearsed_rate(members, || {
            evolution.advance(engine, &self.objective, &Hierarchy, Stream::new(0), &|| false).map(drop)
        })
    }

    pub(super) fn step_published(
        &mut self,
        context: &mut Context,
        rows: usize,
        generations: usize,
    ) -> Result<()> {
        if generations > self.search.genetics.published().generations {
            self.sweep_the_best(context, rows);
            return Ok(());
        }
        let population = self.search.genetics.published().population;
        let evolution = match &mut self.evolution {
            Some(running) => running,
            idle => idle.insert(Evolution::new(population, rows)?),
        };
        let before = if evolution.generations() > 0 { evolution.best().1 } else { f32::INFINITY };
        let stream = context.stream.child(self.state.round).child(rows);
        let whole =
            evolution.advance(&mut context.engine, &self.objective, &Hierarchy, stream, context.stop)?;
        let ((best, distance), generations) = (evolution.best(), evolution.generations());
        let champion = (distance < before).then(|| self.objective.decode(best));
        let champion = champion
            .and_then(|product| self.search.deliver(&self.compiler, product.rows(), "genetic algorithm"));
        if !whole {
            self.unsaved.extend(champion);
            return Ok(());
        }
        if champion.is_some() {
            self.state.archive.offer(champion);
        }
        self.state.evaluations += population as u64;
        self.state.stage = Stage::Evolve { rows, generations };
        Ok(())
    }

    fn sweep_the_best(&mut self, context: &Context, rows: usize) {
        let stop = context.stop;
        let members = self.evolution.iter().flat_map(|evolution| evolution.fittest_distinct(HARVEST));
        let members: Vec<_> = members.map(|member| self.objective.decode(member)).collect();
        let found = members.into_par_iter().with_max_len(1).filter(|_| !stop()).filter_map(|member| {
            let mut rows = member.rows().to_vec();
            climb(&mut rows, &self.search.target, stop);
            self.search.deliver(&self.compiler, &rows, "genetic algorithm, then greedy sweep")
        });
        if self.commit(found.collect(), context) {
            self.evolution = None;
            self.state.stage = match () {
                () if rows < *self.search.genetics.published().sweep.end() => {
                    Stage::Evolve { rows: rows + 1, generations: 0 }
                }
                () if self.search.paper => Stage::End,
                () => Stage::Improve(self.effort.first_round()),
            };
        }
    }
}
