//! The shortest ideal sequence: a brief search for decompositions, and then shortening.

mod attempt;
mod clean;
mod continuation;
mod descent;
mod drive;
mod kernel;
mod local;
mod minimise;
mod moves;
mod near_miss;
mod options;
mod plan;
mod problem;
mod shortening;
mod strategy;
mod toggling;
mod workload;

use clean::cleaned;
use options::Limits;
pub(crate) use options::SolveOptions;
use problem::ShorteningProblem;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use shortening::Shortening;
pub(crate) use workload::gradient_workload;

use crate::device::Engine;
use crate::error::{Error, Result};
use crate::ideal::search::{
    Effort, Findings, Genetics, IdealOutcome, IdealRun, Search, SearchJob, SearchOptions, SearchState,
};
use crate::ideal::sequence::{Front, IdealSolution};
use crate::ideal::{IdealProblem, ThreeSpinProblem};
use crate::run::random::Stream;
use crate::run::{
    Context, Flow, Job, JobInfo, Progress, Resumable, Scalable, Size, execute_resumable, settings_of,
};
use crate::spin::{Judged, ProblemKeys};
use crate::stop::Stop;

/// The default amount of shortening, in about nanoseconds of one core.
const WORK: f64 = 15e9;
/// The most of a time limit that the genetic algorithm may take.
const SEARCH_SHARE: f64 = 0.3;

/// Finds the shortest pulse sequences that it can for a gate.
#[derive(Clone, Debug, Serialize)]
#[must_use]
pub struct Solve {
    #[serde(skip)]
    problem: IdealProblem,
    /// Only a gate on three spins has a search for decompositions.
    #[serde(flatten)]
    search: Option<Search>,
    #[serde(flatten)]
    options: SolveOptions,
}

impl Solve {
    pub(crate) fn of(problem: IdealProblem, options: SolveOptions) -> Self {
        let (fidelity, genetics) = (options.fidelity, options.genetics.clone());
        let search_options = SearchOptions { fidelity, genetics, ..SearchOptions::default() };
        let search = problem.three_spins().map(|three| Search::of(three, search_options));
        Self {
            problem: IdealProblem { goal: problem.goal.unless_asked(fidelity), ..problem },
            search,
            options,
        }
    }

    pub(crate) fn problem(&self) -> &IdealProblem {
        &self.problem
    }

    fn search(&self) -> Result<&Search> {
        self.problem.check_reachable()?;
        self.search
            .as_ref()
            .ok_or_else(|| Error::invalid("`solve` has no search for other than a gate on three spins"))
    }

    /// Sets the settings of the genetic algorithm, whose decompositions are among the starts.
    pub fn genetics(self, genetics: Genetics) -> Self {
        Self { search: self.search.map(|search| search.genetics(genetics)), ..self }
    }

    /// See [`Search::fidelity`].
    pub fn fidelity(self, fidelity: f64) -> Self {
        let problem = IdealProblem { goal: self.problem.goal.unless_asked(Some(fidelity)), ..self.problem };
        Self { problem, search: self.search.map(|search| search.fidelity(fidelity)), ..self }
    }

    /// With `true`, allows no drives.
    pub fn hard_only(mut self, hard_only: bool) -> Self {
        self.options.hard_only = hard_only;
        self
    }

    /// Bounds [`Solution::pulse_count`](crate::Solution::pulse_count).
    pub fn max_pulses(mut self, count: usize) -> Self {
        self.options.max_pulses = Some(count);
        self
    }

    /// Bounds the amplitude of every drive.
    pub fn max_rf_hz(mut self, hz: f64) -> Self {
        self.options.max_rf_hz = Some(hz);
        self
    }

    /// Multiplies the fixed amount of shortening. A default run takes about 15 s on two cores.
    /// A time limit takes its place.
    pub fn effort(mut self, effort: f64) -> Self {
        self.options.effort = Some(effort);
        self
    }

    pub(crate) fn execute(&self, run: &IdealRun) -> Result<IdealOutcome> {
        self.options.check()?;
        execute_resumable(|| self.job(), run, &run.clock())
    }

    fn job(&self) -> Result<SolveJob<'_>> {
        let search = self.search_job(false)?;
        let ThreeSpinProblem { gate, system, goal, .. } = &self.search()?.problem;
        let problem = ShorteningProblem::new(gate, system, *goal, self.options.limits());
        let shortening = Shortening::new(&problem);
        Ok(SolveJob { solve: self, search, thorough: false, problem, shortening, unsaved: Vec::new() })
    }

    fn search_job(&self, thorough: bool) -> Result<SearchJob<'_>> {
        let effort = if thorough { Effort::ONCE } else { Effort::BRIEF };
        SearchJob::new(self.search()?, self.options.limits().drive_hz, effort)
    }
}

/// Sequences of hard pulses and delays that meet the goal, shortest first, from half a second on the CPU.
pub(crate) fn sketch(problem: ThreeSpinProblem, stream: Stream, stop: Stop) -> Result<Vec<IdealSolution>> {
    const EFFORT: f64 = 0.04;
    let genetics = Genetics::new().population(100).generations(20).rows(1..=20);
    let goal = problem.goal;
    let solve =
        Solve::of(problem.into(), SolveOptions::default()).hard_only(true).genetics(genetics).effort(EFFORT);
    let (mut job, engine) = (solve.job()?, &mut Engine::with(None));
    let mut context = Context { engine, stream, stop, time_used: None, time_limit: None };
    while !stop() && job.step(&mut context)? == Flow::Continue {}
    let answers = job.shortening.answers(&job.problem);
    Ok(answers.into_iter().rev().filter(|solution| goal.is_met_by(solution)).collect())
}

pub(crate) struct SolveJob<'a> {
    solve: &'a Solve,
    search: SearchJob<'a>,
    /// Whether the brief search has given way to a whole one.
    thorough: bool,
    problem: ShorteningProblem<'a>,
    shortening: Shortening,
    /// What a round found before it was cut short: part of the result, but not of the state.
    unsaved: Vec<IdealSolution>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SolveState {
    search: SearchState,
    #[serde(default)]
    thorough: bool,
    shortening: Shortening,
}

impl SolveJob<'_> {
    pub fn search(&self) -> &SearchJob<'_> {
        &self.search
    }

    /// The share of the fixed amount of shortening that is done.
    fn share_done(&self) -> f64 {
        (self.shortening.work as f64 / (WORK * self.solve.options.effort())).min(1.0)
    }
}

impl Job for SolveJob<'_> {
    type Best = Judged<IdealSolution>;
    type Output = Findings;

    fn info(&self) -> JobInfo {
        let advice = match self.problem.limits {
            Limits::NONE => "; give a longer `time_limit=`, or another `seed=`",
            _ => {
                " within the limits; loosen `max_pulses=`, `max_rf_hz=` or `hard_only=`, or give a longer `time_limit=`"
            }
        };
        JobInfo { settings: settings_of("solve", self.solve), advice, ..self.search.info() }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        // A gate that takes no time leaves nothing to find.
        let is_trivial = self.problem.goal.is_met_by(&self.problem.local);
        let has_work = |job: &Self| !is_trivial && (context.time_used.is_some() || job.share_done() < 1.0);
        if self.search.has_ended() {
            if has_work(self) {
                let (compiled, stream) = (self.search.solutions(), context.stream.child(usize::MAX));
                self.unsaved = self.shortening.round(&self.problem, compiled, stream, context.stop);
            }
            return Ok(if has_work(self) { Flow::Continue } else { Flow::Done });
        }
        self.search.step(context)?;
        // Near a shorter gate other than the identity, a whole search often gets further than shortening does.
        if !self.thorough && self.search.is_near_a_shorter_gate() && !self.problem.is_nearly_local() {
            self.shortening.offer(self.search.solutions().to_vec(), &self.problem);
            (self.search, self.thorough) = (self.solve.search_job(true)?, true);
        }
        if context.time_used.is_some_and(|used| used > SEARCH_SHARE) && !(context.stop)() {
            self.search.abandon(context.stop);
        }
        if self.search.has_ended() {
            self.shortening.offer(self.search.solutions().to_vec(), &self.problem);
        }
        Ok(Flow::Continue)
    }

    fn progress(&self) -> Progress<Self::Best> {
        let searching = self.search.size().seconds;
        let share = searching / (searching + WORK * 1e-9 * self.solve.options.effort());
        let (search, shortest) = (self.search.progress(), self.shortening.best(&self.problem));
        let best = self.solve.problem().judge(shortest);
        if self.search.has_ended() {
            let fraction = share + (1.0 - share) * self.share_done();
            return Progress { stage: "shortening".into(), fraction, best, ..search };
        }
        let search_leads = self.problem.limits.allow(&search.best.solution)
            && self.problem.goal.rank(&search.best.solution, shortest).is_lt();
        let best = if search_leads { search.best } else { best };
        Progress { fraction: share * search.fraction, best, ..search }
    }

    fn finish(mut self, hurry: Stop) -> Findings {
        let (problem, compiled) = (&self.problem, self.search.finish(hurry).solutions);
        self.shortening.offer(compiled.iter().cloned().chain(self.unsaved), problem);
        self.shortening.admit_near_miss(problem);
        let front = self.shortening.answers(problem).into_par_iter().with_max_len(1);
        let mut answers: Vec<_> = front.map(|solution| cleaned(&solution, problem, hurry)).collect();
        answers.extend(compiled.into_iter().filter(|solution| problem.limits.allow(solution)));
        Findings { solutions: Front::Pulses.result(answers, problem.goal), ..Findings::default() }
    }
}

impl Scalable for SolveJob<'_> {
    fn size(&self) -> Size {
        Size { can_fill: false, ..self.search.size() }
    }

    fn invocations(&self, lanes: usize) -> usize {
        self.search.invocations(lanes)
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        self.search.rehearse(engine, members)
    }

    fn grow(&mut self, factor: usize) {
        self.search.grow(factor);
    }
}

impl Resumable for SolveJob<'_> {
    type Problem = ProblemKeys;
    type State = SolveState;

    fn problem(&self) -> ProblemKeys {
        self.solve.problem.keys()
    }

    fn difference(&self, saved: &ProblemKeys) -> Option<String> {
        saved.difference(&self.problem())
    }

    fn save(&self) -> (SolveState, [&[u8]; 2]) {
        let (search, population) = self.search.save();
        (SolveState { search, thorough: self.thorough, shortening: self.shortening.clone() }, population)
    }

    fn restore(&mut self, state: SolveState, population: &[u8]) -> Option<()> {
        (self.search, self.thorough) = (self.solve.search_job(state.thorough).ok()?, state.thorough);
        self.shortening = state.shortening;
        // The release that wrote the checkpoint may have had no goals, and so another front.
        self.shortening.offer([self.problem.local.clone()], &self.problem);
        self.search.restore(state.search, population)
    }
}
