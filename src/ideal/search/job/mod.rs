//! The search as a sequence of stages: the [`published`] algorithm, the [`improving`] one, or both.

mod finishing;
mod improving;
mod published;

use improving::{Effort, Round};
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::evolve::{Evolution, check_population};
use super::islands::{self, Islands};
use super::runs::RunResults;
use super::{DecompositionCatalogue, Delivery, Published, Runs, Search, SearchOptions};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::ideal::fitness::improve::{LocalSearch, TEAM};
use crate::ideal::fitness::{Fitness, Objective};
use crate::ideal::genome::{DigitRow, MAX_ROWS};
use crate::ideal::search::{Findings, Trace};
use crate::ideal::sequence::{Compiler, Decomposition, Front, IdealSolution};
use crate::notice::Notice;
use crate::run::{Briefing, Context, Flow, Job, Progress, Resumable, Scalable, Size, settings_of};
use crate::spin::{EXACT, Goal, Judged, ProblemKeys};
use crate::stop::Stop;

/// The solutions that the published algorithm gives.
const SOLUTIONS: usize = 10;

/// A solution, and the run that found it.
type Find = (usize, IdealSolution);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stage {
    /// The published algorithm for one row count, with the number of generations scored, and then of runs swept.
    Evolve {
        rows: usize,
        generations: usize,
        #[serde(default)]
        swept: usize,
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
    #[serde(default)]
    run_results: RunResults,
    /// Under `keep`.
    #[serde(default, skip_serializing_if = "DecompositionCatalogue::is_empty")]
    catalogue: DecompositionCatalogue,
    #[serde(default)]
    trace: Trace,
    /// Of any member of the published algorithm.
    #[serde(default)]
    best_fitness: f64,
}

pub(crate) struct SearchJob<'a> {
    search: &'a Search,
    effort: Effort,
    delivery: Delivery<'a>,
    objective: Objective,
    local_search: LocalSearch,
    state: SearchState,
    evolution: Option<Evolution<DigitRow>>,
    islands: Option<Islands>,
    /// The share of the time limit that was used when the round began.
    round_began: f64,
    /// Finds of a step that was cut short: part of the result, but not of the state.
    unsaved: Vec<Find>,
}

impl<'a> SearchJob<'a> {
    pub fn alone(search: &'a Search) -> Result<Self> {
        Self::new(search, Compiler::new(&search.problem.system), Effort::ALONE)
    }

    /// A search for `solve`, which is brief unless it is to be `thorough`, and ends in any case.
    pub fn before_shortening(search: &'a Search, max_drive_hz: f64, thorough: bool) -> Result<Self> {
        let effort = if thorough { Effort::ONCE } else { Effort::BRIEF };
        Self::new(search, Compiler::new(&search.problem.system).max_drive_hz(max_drive_hz), effort)
    }

    /// Whether the gate has proved to be a far shorter one times a small rotation.
    pub fn is_near_a_shorter_gate(&self) -> bool {
        matches!(self.state.stage, Stage::Improve(round) if round.has_raised_weights())
    }

    fn new(search: &'a Search, compiler: Compiler<'a>, effort: Effort) -> Result<Self> {
        let Search { problem, options: SearchOptions { paper, genetics, .. } } = search;
        let IdealProblem { gate: target, system, goal, .. } = problem;
        search.options.check()?;
        let (effort, sweep) = (effort.as_told(&search.options), genetics.published().sweep);
        let mut stage = Stage::Improve(effort.first_round());
        if !*paper {
            islands::check_room(effort.runs, effort.most_rows)?;
        }
        if search.options.runs_published() {
            check_population::<DigitRow>(published::runs(search), *sweep.end())?;
            stage = Stage::Evolve { rows: *sweep.start(), generations: 0, swept: 0 };
        }
        problem.check_reachable()?;
        let nothing = compiler.solution(Decomposition::default(), target)?.credited_to("the empty sequence");
        let most_rows = genetics.rows.map_or(MAX_ROWS, |[_, last]| last);
        let mut run_results = RunResults::default();
        run_results.begin(effort.runs.count);
        Ok(Self {
            search,
            effort,
            delivery: Delivery { target, goal: *goal, compiler, most_rows, phase: genetics.phase },
            objective: Objective::of(target, system, genetics.fitness.unwrap_or(Fitness::F2), genetics.phase),
            local_search: LocalSearch::new(target, *goal, &compiler),
            state: SearchState {
                round: 0,
                stage,
                archive: Archive::new(nothing),
                evaluations: 0,
                run_results,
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

    /// The archive, best first.
    pub fn solutions(&self) -> &[IdealSolution] {
        self.state.archive.solutions()
    }

    /// Ends the search with what it has, and frees its population.
    pub fn abandon(&mut self, stop: Stop) {
        if let Stage::Improve(round) = self.state.stage {
            let found = self.finish_champions(&round, stop);
            self.offer(found);
        }
        (self.state.stage, self.evolution, self.islands) = (Stage::End, None, None);
    }

    pub fn has_ended(&self) -> bool {
        self.state.stage == Stage::End
    }

    /// The runs that are under way.
    fn runs(&self) -> Runs {
        match self.state.stage {
            Stage::Improve(round) => round.runs(),
            _ => published::runs(self.search),
        }
    }

    fn offer(&mut self, found: Vec<Find>) {
        let (count, goal) = (self.runs().count, self.goal());
        found.iter().for_each(|(run, solution)| self.state.run_results.record(*run, count, solution, goal));
        let solutions = Vec::from_iter(found.into_iter().map(|(_, solution)| solution));
        let fit = Vec::from_iter(solutions.iter().filter(|solution| goal.is_met_by(*solution)));
        if let Some(most) = self.search.options.keep.filter(|_| !fit.is_empty()) {
            self.state.catalogue.offer(fit, most, &self.delivery);
        }
        self.state.archive.offer(solutions, goal);
    }

    /// Offers what a step found, and says whether the step stands. It does not if it was cut short.
    fn commit(&mut self, found: Vec<Find>, context: &Context) -> bool {
        let stands = !(context.stop)();
        match stands {
            true => self.offer(found),
            false => self.unsaved.extend(found),
        }
        stands
    }

    fn remark_on_rounding(&self) -> Option<Notice> {
        let Goal::Rounded(fidelity) = self.goal() else { return None };
        let exact = if self.goal().slack() <= EXACT { ", which counts as exact" } else { "" };
        Some(Notice::info(format!(
            "the matrix is rounded, so the goal is the fidelity that its digits vouch for, {fidelity}{exact}; `fidelity=` sets another"
        )))
    }

    /// The seconds of one core that the published algorithm and the improving one should take.
    fn shares(&self) -> [f64; 2] {
        let published = if self.search.options.runs_published() { self.published_seconds() } else { 0.0 };
        [published, if self.search.options.paper { 0.0 } else { self.effort.seconds() }]
    }
}

impl Job for SearchJob<'_> {
    type Best = Judged<IdealSolution>;
    type Found = Findings;

    fn briefing(&self) -> Briefing {
        let mut settings = settings_of("search", self.search);
        if self.search.options.paper {
            let Published { population, generations, .. } = self.search.options.genetics.published();
            settings.extend([
                ("population".into(), population.into()),
                ("generations".into(), generations.into()),
            ]);
        }
        let remarks = [
            self.remark_on_rounding(),
            self.search.problem.system.note_on_signs(),
            self.remark_on_population(),
        ];
        let advice = match self.search.options.paper {
            true => {
                "; the published settings often miss, so try more `runs=` or another `fitness=`, or leave out `paper=`"
            }
            false => {
                "; try more `rows=` or a longer `time_limit=`, or `spinsmith solve`, which reaches any gate"
            }
        };
        Briefing { settings, remarks: remarks.into_iter().flatten().collect(), advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        match self.state.stage {
            Stage::Evolve { rows, generations, swept } => {
                self.step_published(context, rows, generations, swept)?
            }
            Stage::Improve(round) => self.step_improving(context, round)?,
            Stage::End => self.start_again(context, self.effort.first_round()),
        }
        Ok(if self.has_ended() { Flow::Done } else { Flow::Continue })
    }

    fn progress(&self) -> Progress<Self::Best> {
        let [published, improving] = self.shares();
        let (stage, seconds) = match self.state.stage {
            Stage::Evolve { rows, generations, .. } => {
                (format!("evolving {rows} rows"), published * self.published_share(rows, generations))
            }
            Stage::Improve(round) => ("evolving".into(), published + improving * round.share_done()),
            Stage::End => ("searching".into(), published + improving),
        };
        let fraction = seconds / (published + improving);
        // The published algorithm starts afresh for each number of rows, and sweeps its best members only at the end.
        let can_stall = !matches!(self.state.stage, Stage::Evolve { .. });
        Progress {
            stage,
            fraction,
            can_stall,
            best: self.search.problem.judge(&self.solutions()[0]),
            evaluations: self.state.evaluations,
        }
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
        let tally = self.state.run_results.tally();
        Findings {
            fitness: self.search.options.paper.then(|| self.best_fitness(&solutions)),
            tally: (self.search.options.runs.is_some()).then_some(tally),
            trace: self.state.trace.into_lines(),
            solutions,
        }
    }
}

impl Scalable for SearchJob<'_> {
    fn size(&self) -> Size {
        let (SearchOptions { paper, genetics, runs, .. }, is_alone) =
            (&self.search.options, self.effort.restarts);
        let is_sized = genetics.population.is_some() || runs.is_some();
        let may_grow = is_alone && !is_sized && !self.search.options.runs_published();
        Size {
            members: self.effort.runs.total(),
            usual_members: if is_sized { Effort::ALONE.runs.total() } else { self.effort.runs.total() },
            run_members: (*paper || runs.is_some()).then_some(self.effort.runs.members),
            most_growth: if may_grow { usize::MAX } else { 1 },
            can_fill: true,
            seconds: self.shares().iter().sum(),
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

    fn save(&self) -> (SearchState, [&[u8]; 2]) {
        let scored = self.evolution.as_ref().filter(|evolution| evolution.generations() > 0);
        let population = scored.map(Evolution::bytes).or(self.islands.as_ref().map(Islands::bytes));
        (self.state.clone(), population.unwrap_or_default())
    }

    fn restore(&mut self, mut state: SearchState, population: &[u8]) -> Option<()> {
        match state.stage {
            Stage::Evolve { rows, generations: generations @ 1.., .. } => {
                let evolution = Evolution::new(published::runs(self.search), rows).ok()?;
                self.evolution.insert(evolution).restore(generations, population, &self.objective)?;
            }
            Stage::Improve(round) if round.has_begun() => self.islands = Some(round.restore(population)?),
            _ => {}
        }
        // An older checkpoint is of one run, and does not record it.
        if state.run_results.is_empty() {
            state.run_results.begin(1);
            state.run_results.record(0, 1, &state.archive.solutions()[0], self.goal());
        }
        // The release that wrote it may have had no goals, and so another order.
        state.archive.offer([], self.goal());
        self.state = state;
        Some(())
    }
}
