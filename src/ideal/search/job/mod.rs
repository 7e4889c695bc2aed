//! The search as a sequence of stages: the [`published`] algorithm, the [`improving`] one, or both.

mod finishing;
mod improving;
mod published;

pub(crate) use improving::Effort;
use improving::Round;
use published::RowCountStage;
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::evolve::{Evolution, check_population};
use super::islands::{self, Age, Islands, PenaltyWeights};
use super::runs::RunResults;
use super::trace::Trace;
use super::{DecompositionCatalogue, Findings, PublishedSizes, Runs, Search, SearchOptions, SolutionBuilder};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::ThreeSpinProblem;
use crate::ideal::fitness::improve::{LocalSearch, TEAM};
use crate::ideal::fitness::{Fitness, Objective};
use crate::ideal::genome::{DigitRow, MAX_ROWS};
use crate::ideal::sequence::{Compiler, Decomposition, Front, IdealSolution};
use crate::run::{Context, Flow, Job, JobInfo, Progress, Resumable, Scalable, Size, settings_of};
use crate::spin::{Goal, Judged, ProblemKeys};
use crate::stop::Stop;

/// The solutions that the published algorithm gives.
const SOLUTIONS: usize = 10;

/// A solution, and the run that found it.
type RunSolution = (usize, IdealSolution);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stage {
    Evolve(RowCountStage),
    Improve(Round),
    End,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SearchState {
    round: usize,
    stage: Stage,
    archive: Archive,
    evaluations: u64,
    #[serde(default)]
    run_results: RunResults,
    /// The decompositions that are collected under `keep`.
    #[serde(default, skip_serializing_if = "DecompositionCatalogue::is_empty")]
    catalogue: DecompositionCatalogue,
    #[serde(default)]
    trace: Trace,
    /// The highest fitness of any member of the published algorithm.
    #[serde(default)]
    best_fitness: f64,
}

pub(crate) struct SearchJob<'a> {
    search: &'a Search,
    published: PublishedSizes,
    effort: Effort,
    builder: SolutionBuilder<'a>,
    objective: Objective,
    local_search: LocalSearch,
    state: SearchState,
    evolution: Option<Evolution<DigitRow>>,
    islands: Option<Islands>,
    /// The share of the time limit that was used when the round began.
    round_began: f64,
    /// What a step found before it was cut short: part of the result, but not of the state.
    unsaved: Vec<RunSolution>,
}

impl<'a> SearchJob<'a> {
    pub fn new(search: &'a Search, max_drive_hz: f64, effort: Effort) -> Result<Self> {
        let Search { problem, options: SearchOptions { paper, genetics, .. } } = search;
        let ThreeSpinProblem { gate: target, system, goal, .. } = problem;
        search.options.check()?;
        let (effort, published) = (effort.with_options(&search.options), genetics.published());
        let mut stage = Stage::Improve(effort.first_round());
        if !*paper {
            islands::check_room(effort.runs, effort.most_rows)?;
        }
        if search.options.runs_published() {
            check_population::<DigitRow>(published::runs(search), *published.rows.end())?;
            stage =
                Stage::Evolve(RowCountStage { rows: *published.rows.start(), ..RowCountStage::default() });
        }
        problem.check_reachable()?;
        let compiler = Compiler::new(system).max_drive_hz(max_drive_hz);
        let nothing = compiler.solution(Decomposition::default(), target)?.credited_to("the empty sequence");
        let most_rows = genetics.rows.map_or(MAX_ROWS, |[_, last]| last);
        Ok(Self {
            search,
            published,
            effort,
            builder: SolutionBuilder { target, goal: *goal, compiler, most_rows, phase: genetics.phase },
            objective: Objective::of(target, system, genetics.fitness.unwrap_or(Fitness::F2), genetics.phase),
            local_search: LocalSearch::new(target, *goal, &compiler),
            state: SearchState {
                round: 0,
                stage,
                archive: Archive(vec![nothing]),
                evaluations: 0,
                run_results: RunResults(vec![None; effort.runs.count]),
                catalogue: DecompositionCatalogue::default(),
                trace: Trace::default(),
                best_fitness: 0.0,
            },
            evolution: None,
            islands: None,
            round_began: 0.0,
            unsaved: Vec::new(),
        })
    }

    fn goal(&self) -> Goal {
        self.search.problem.goal
    }

    pub fn options(&self) -> &SearchOptions {
        &self.search.options
    }

    pub fn first_improving_stage(&self) -> impl Serialize {
        Stage::Improve(self.effort.first_round())
    }

    /// Whether the gate has proved to be a far shorter one times a small rotation.
    pub fn is_near_a_shorter_gate(&self) -> bool {
        matches!(self.state.stage, Stage::Improve(round) if round.weights != PenaltyWeights::default())
    }

    /// The archive, best first.
    pub fn solutions(&self) -> &[IdealSolution] {
        &self.state.archive.0
    }

    /// Ends the search with what it has, and frees its population.
    pub fn abandon(&mut self, stop: Stop) {
        if let Stage::Improve(round) = self.state.stage {
            let found = self.finish_round(&round, stop);
            self.offer(found);
        }
        (self.state.stage, self.evolution, self.islands) = (Stage::End, None, None);
    }

    pub fn has_ended(&self) -> bool {
        self.state.stage == Stage::End
    }

    fn offer(&mut self, found: Vec<RunSolution>) {
        let count = match self.state.stage {
            Stage::Improve(round) => round.runs.count,
            _ => published::runs(self.search).count,
        };
        let goal = self.goal();
        found.iter().for_each(|(run, solution)| self.state.run_results.record(*run, count, solution, goal));
        let solutions = Vec::from_iter(found.into_iter().map(|(_, solution)| solution));
        let fit = Vec::from_iter(solutions.iter().filter(|solution| goal.is_met_by(*solution)));
        if let Some(most) = self.search.options.keep.filter(|_| !fit.is_empty()) {
            self.state.catalogue.offer(fit, most, &self.builder);
        }
        self.state.archive.offer(solutions, goal);
    }

    /// Offers what a step found, and says whether the step stands. It does not if it was cut short.
    fn commit(&mut self, found: Vec<RunSolution>, context: &Context) -> bool {
        let stands = !(context.stop)();
        match stands {
            true => self.offer(found),
            false => self.unsaved.extend(found),
        }
        stands
    }
}

impl Job for SearchJob<'_> {
    type Best = Judged<IdealSolution>;
    type Output = Findings;

    fn info(&self) -> JobInfo {
        let mut settings = settings_of("search", self.search);
        if self.search.options.paper {
            settings.insert("population".into(), self.published.population.into());
            settings.insert("generations".into(), self.published.generations.into());
        }
        let signs = self.search.problem.system.description().note_on_signs();
        let remarks = [self.goal().note_on_rounding(), signs, self.remark_on_population()];
        let advice = if self.search.options.paper {
            "; the published settings often miss, so try more `runs=` or another `fitness=`, or leave out `paper=`"
        } else {
            "; try more `rows=` or a longer `time_limit=`, or `spinsmith solve`, which reaches any gate"
        };
        JobInfo { settings, remarks: remarks.into_iter().flatten().collect(), advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        match self.state.stage {
            Stage::Evolve(at) => self.step_published(context, at)?,
            Stage::Improve(round) => self.step_improving(context, round)?,
            Stage::End => self.start_again(context, self.effort.first_round()),
        }
        Ok(if self.has_ended() { Flow::Done } else { Flow::Continue })
    }

    fn progress(&self) -> Progress<Self::Best> {
        let (published, improving) = (self.published_seconds(), self.improving_seconds());
        let (stage, seconds) = match self.state.stage {
            Stage::Evolve(at) => (format!("evolving {} rows", at.rows), published * self.published_share(at)),
            Stage::Improve(round) => ("evolving".into(), published + improving * round.share_done()),
            Stage::End => ("searching".into(), published + improving),
        };
        let fraction = seconds / (published + improving);
        // The published algorithm starts afresh for each number of rows, and sweeps its best members only at the end.
        let can_stall = !matches!(self.state.stage, Stage::Evolve(_));
        let best = self.search.problem.judge(&self.solutions()[0]);
        Progress { stage, fraction, can_stall, best, evaluations: self.state.evaluations }
    }

    fn finish(mut self, hurry: Stop) -> Findings {
        let unsaved = std::mem::take(&mut self.unsaved);
        self.offer(unsaved);
        self.abandon(hurry);
        let mut solutions = match self.search.options.paper {
            true => self.solutions().iter().take(SOLUTIONS).cloned().collect(),
            false => Front::Rows.result(self.solutions().to_vec(), self.goal()),
        };
        if let Some(most) = self.search.options.keep {
            solutions = std::mem::take(&mut self.state.catalogue).into_result(most, solutions, self.goal());
        }
        self.goal().sort(&mut solutions);
        Findings {
            fitness: self.search.options.paper.then(|| self.best_fitness(&solutions)),
            tally: self.search.options.runs.map(|_| self.state.run_results.tally()),
            trace: self.state.trace.lines,
            solutions,
        }
    }
}

impl Scalable for SearchJob<'_> {
    fn size(&self) -> Size {
        let SearchOptions { paper, genetics, runs, .. } = &self.search.options;
        let is_alone = self.effort.restarts;
        let is_sized = genetics.population.is_some() || runs.is_some();
        let may_grow = is_alone && !is_sized && !self.search.options.runs_published();
        Size {
            members: self.effort.runs.total(),
            usual_members: if is_sized { Effort::ALONE.runs.total() } else { self.effort.runs.total() },
            run_members: (*paper || runs.is_some()).then_some(self.effort.runs.members),
            most_growth: if may_grow { usize::MAX } else { 1 },
            can_fill: true,
            seconds: self.published_seconds() + self.improving_seconds(),
            fills_time: is_alone && !paper,
        }
    }

    fn invocations(&self, _lanes: usize) -> usize {
        if self.search.options.paper { 1 } else { TEAM }
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let runs =
            if self.effort.runs.count > 1 { self.effort.runs.resized(members) } else { Runs::one(members) };
        match self.search.options.paper {
            true => self.rehearse_published(engine, runs),
            false => self.rehearse_improving(engine, runs),
        }
    }

    fn grow(&mut self, factor: usize) {
        self.effort.runs.members *= factor;
        self.state.stage = Stage::Improve(self.effort.first_round());
    }
}

impl Resumable for SearchJob<'_> {
    type Problem = ProblemKeys;
    type State = SearchState;

    fn problem(&self) -> ProblemKeys {
        self.search.problem.keys()
    }

    fn difference(&self, saved: &ProblemKeys) -> Option<String> {
        saved.difference(&self.problem())
    }

    fn save(&self) -> (SearchState, Vec<&[u8]>) {
        let scored = self.evolution.as_ref().filter(|evolution| evolution.generations > 0);
        let population = scored.map(Evolution::bytes).or(self.islands.as_ref().map(Islands::bytes));
        (self.state.clone(), population.into_iter().flatten().collect())
    }

    fn restore(&mut self, mut state: SearchState, population: &[u8]) -> Option<()> {
        match state.stage {
            Stage::Evolve(RowCountStage { rows, generations: generations @ 1.., .. }) => {
                let evolution = Evolution::new(published::runs(self.search), rows).ok()?;
                self.evolution.insert(evolution).restore(generations, population, &self.objective)?;
            }
            Stage::Improve(round) if round.age != Age::initial(round.age.rows) => {
                self.islands = Some(Islands::restore(round.runs, round.age, population)?);
            }
            _ => {}
        }
        // An older checkpoint is of one run, and does not record it.
        if state.run_results.0.is_empty() {
            state.run_results.begin(1);
            state.run_results.record(0, 1, &state.archive.0[0], self.goal());
        }
        // The release that wrote the checkpoint may have had no goals, and so another order.
        state.archive.offer([], self.goal());
        self.state = state;
        Some(())
    }
}
