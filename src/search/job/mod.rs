//! The search as a sequence of stages: the [`published`] algorithm, the [`improving`] one, or both.

mod improving;
mod published;
mod upgrade;

use improving::{Effort, Round};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::archive::Archive;
use super::evolve::{Evolution, check_population};
use super::islands::{self, Islands};
use super::{Published, Search};
use crate::device::Engine;
use crate::error::Result;
use crate::fitness::improve::{Landscape, TEAM};
use crate::fitness::{Fitness, Objective};
use crate::genome::DigitRow;
use crate::run::{Context, Flow, Job, ProblemKey, Progress, Size, settings_of};
use crate::sequence::Decomposition;
use crate::sequence::{Compiler, Front, Solution};
use crate::spin::EXACT;

/// The solutions that the published algorithm gives.
const SOLUTIONS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stage {
    /// The published algorithm for one row count, with the number of generations scored.
    Evolve {
        rows: usize,
        generations: usize,
    },
    Improve(Round),
    End,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SearchState {
    round: usize,
    stage: Stage,
    archive: Archive,
    evaluations: u64,
}

pub(crate) struct SearchJob<'a> {
    search: &'a Search,
    effort: Effort,
    compiler: Compiler<'a>,
    objective: Objective,
    landscape: Landscape,
    state: SearchState,
    evolution: Option<Evolution<DigitRow>>,
    islands: Option<Islands>,
    /// The share of the time limit that was used when the round began.
    round_began: f64,
    /// Finds of a step that was cut short: part of the result, but not of the state.
    unsaved: Vec<Solution>,
}

impl<'a> SearchJob<'a> {
    pub fn alone(search: &'a Search) -> Result<Self> {
        Self::new(search, Compiler::new(&search.system), Effort::ALONE)
    }

    /// A search for `solve`, which is brief unless it is to be `thorough`, and ends in any case.
    pub fn before_shortening(search: &'a Search, max_drive_hz: f64, thorough: bool) -> Result<Self> {
        let effort = if thorough { Effort::ONCE } else { Effort::BRIEF };
        Self::new(search, Compiler::new(&search.system).max_drive_hz(max_drive_hz), effort)
    }

    /// Whether the gate has proved to be a far shorter one times a small rotation.
    pub fn is_near_a_shorter_gate(&self) -> bool {
        matches!(self.state.stage, Stage::Improve(round) if round.has_raised_weights())
    }

    fn new(search: &'a Search, compiler: Compiler<'a>, effort: Effort) -> Result<Self> {
        let Search { target, system, paper, genetics, .. } = search;
        search.check()?;
        let (effort, Published { sweep, population, .. }) = (effort.as_told(genetics), genetics.published());
        let mut stage = Stage::Improve(effort.first_round());
        if !*paper {
            islands::check_room(effort.population, effort.most_rows)?;
        }
        if search.runs_published() {
            check_population::<DigitRow>(population, *sweep.end())?;
            stage = Stage::Evolve { rows: *sweep.start(), generations: 0 };
        }
        system.check_reaches(target)?;
        let nothing =
            Solution::compile(Decomposition::default(), target, system)?.credited_to("the empty sequence");
        Ok(Self {
            search,
            effort,
            compiler,
            objective: Objective::new(
                target,
                system,
                genetics.fitness.unwrap_or(Fitness::F2),
                genetics.phase,
            ),
            landscape: Landscape::new(target, &compiler),
            state: SearchState { round: 0, stage, archive: Archive::new(nothing), evaluations: 0 },
            evolution: None,
            islands: None,
            round_began: 0.0,
            unsaved: Vec::new(),
        })
    }

    /// The archive, best first.
    pub fn solutions(&self) -> &[Solution] {
        self.state.archive.solutions()
    }

    /// Ends the search with what it has, and frees its population.
    pub fn abandon(&mut self, stop: &(dyn Fn() -> bool + Sync)) {
        if let Stage::Improve(round) = self.state.stage {
            let found = self.finish_champions(&round, stop);
            self.state.archive.offer(found);
        }
        (self.state.stage, self.evolution, self.islands) = (Stage::End, None, None);
    }

    pub fn has_ended(&self) -> bool {
        self.state.stage == Stage::End
    }

    /// Offers what a step found, and says whether the step stands. It does not if it was cut short.
    fn commit(&mut self, found: Vec<Solution>, context: &Context) -> bool {
        let stands = !(context.stop)();
        match stands {
            true => self.state.archive.offer(found),
            false => self.unsaved.extend(found),
        }
        stands
    }

    /// The seconds of one core that the published algorithm and the improving one should take.
    fn shares(&self) -> [f64; 2] {
        let published = if self.search.runs_published() { self.published_seconds() } else { 0.0 };
        [published, if self.search.paper { 0.0 } else { self.effort.seconds() }]
    }
}

impl Job for SearchJob<'_> {
    type State = SearchState;

    fn problem(&self) -> ProblemKey {
        ProblemKey::new(&self.search.target, self.search.system.couplings_hz())
    }

    fn settings(&self) -> Map<String, Value> {
        let mut settings = settings_of("search", self.search);
        if self.search.paper {
            let Published { population, generations, .. } = self.search.genetics.published();
            settings.extend([
                ("population".into(), population.into()),
                ("generations".into(), generations.into()),
            ]);
        }
        settings
    }

    fn remarks(&self) -> Vec<String> {
        let Search { target, system, fidelity, .. } = self.search;
        let exact = if target.tolerance() <= EXACT { ", which counts as exact" } else { "" };
        let rounded = target.fidelity_goal().filter(|_| fidelity.is_none()).map(|goal| format!(
            "the matrix is rounded, so the goal is the fidelity that its digits vouch for, {goal}{exact}; --fidelity sets another"
        ));
        rounded.into_iter().chain(system.remark_on_signs()).collect()
    }

    fn advice(&self) -> &'static str {
        match self.search.paper {
            true => {
                "; the published settings often miss, so try another --seed or --fitness, or leave out --paper"
            }
            false => {
                "; try more --rows or a longer --time-limit, or `spinsmith solve`, which reaches any gate"
            }
        }
    }

    fn size(&self) -> Size {
        let (Search { paper, genetics, .. }, is_alone) = (self.search, self.effort.restarts);
        let may_grow = is_alone && genetics.population.is_none() && !self.search.runs_published();
        Size {
            members: if *paper { genetics.published().population } else { self.effort.population },
            usual_members: genetics.population.map_or(self.effort.population, |_| Effort::ALONE.population),
            most_growth: if may_grow { usize::MAX } else { 1 },
            can_fill: true,
            seconds: self.shares().iter().sum(),
            fills_time: is_alone && !paper,
        }
    }

    fn invocations(&self, _lanes: usize) -> usize {
        if self.search.paper { 1 } else { TEAM }
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        match self.search.paper {
            true => self.rehearse_published(engine, members),
            false => self.rehearse_improving(engine, members),
        }
    }

    fn grow(&mut self, factor: usize) {
        self.effort.population *= factor;
        self.state.stage = Stage::Improve(self.effort.first_round());
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        match self.state.stage {
            Stage::Evolve { rows, generations } => self.step_published(context, rows, generations)?,
            Stage::Improve(round) => self.step_improving(context, round)?,
            Stage::End => self.start_again(context, self.effort.first_round()),
        }
        Ok(if self.has_ended() { Flow::Done } else { Flow::Continue })
    }

    fn progress(&self) -> Progress<'_> {
        let [published, improving] = self.shares();
        let (stage, seconds) = match self.state.stage {
            Stage::Evolve { rows, generations } => {
                (format!("evolving {rows} rows"), published * self.published_share(rows, generations))
            }
            Stage::Improve(round) => ("evolving".into(), published + improving * round.share_done()),
            Stage::End => ("searching".into(), published + improving),
        };
        let fraction = seconds / (published + improving);
        Progress { stage, fraction, best: &self.solutions()[0], evaluations: self.state.evaluations }
    }

    fn finish(mut self, hurry: &(dyn Fn() -> bool + Sync)) -> Vec<Solution> {
        self.state.archive.offer(std::mem::take(&mut self.unsaved));
        self.abandon(hurry);
        match self.search.paper {
            true => self.solutions().iter().take(SOLUTIONS).cloned().collect(),
            false => Front::Rows.result(self.solutions().to_vec()),
        }
    }

    fn save(&self) -> (SearchState, [&[u8]; 2]) {
        let scored = self.evolution.as_ref().filter(|evolution| evolution.generations() > 0);
        let population = scored.map(Evolution::bytes).or(self.islands.as_ref().map(Islands::bytes));
        (self.state.clone(), population.unwrap_or_default())
    }

    fn upgrade(&self, settings: &mut Map<String, Value>, state: &mut Value) {
        self.upgrade_from_format_1(settings, state);
    }

    fn restore(&mut self, mut state: SearchState, population: &[u8]) -> Option<()> {
        match state.stage {
            Stage::Evolve { rows, generations: generations @ 1.. } => {
                let evolution = Evolution::new(self.search.genetics.published().population, rows).ok()?;
                self.evolution.insert(evolution).restore(generations, population, &self.objective)?;
            }
            Stage::Improve(round) if round.has_begun() => self.islands = Some(round.restore(population)?),
            _ => {}
        }
        state.archive.judge_by(&self.search.target);
        self.state = state;
        Some(())
    }
}
