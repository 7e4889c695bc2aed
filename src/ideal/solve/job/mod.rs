//! `solve` as a job. The multistart search, the search for a decomposition and the shortening take turns.

mod answers;
mod candidates;
mod state;

use answers::Answers;
use rayon::prelude::*;

use super::clean::cleaned;
use super::descent;
use super::multistart::{Budget, Multistart, Setup};
use super::options::{Limits, SolveOptions};
use super::orders::likely_orders;
use super::problem::{ShorteningProblem, problem_of};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::ideal::search::{Effort, Findings, Search, SearchJob};
use crate::ideal::sequence::{Front, IdealSolution};
use crate::run::random::Stream;
use crate::run::{Context, Flow, Job, JobInfo, Progress, Scalable, Size, settings_of};
use crate::spin::Judged;
use crate::stop::Stop;

/// The most of a time limit that may be used when the genetic algorithm ends.
const SEARCH_SHARE: f64 = 0.3;
/// The genetic algorithm waits for this many starts, since they give a short sequence sooner.
const STARTS_BEFORE_SEARCH: usize = 64;

/// The default amount of shortening, in about nanoseconds of one core. Drives give it the most to do on three spins.
fn shortening_work(spins: usize) -> f64 {
    match spins {
        2 => 0.5e9,
        3 => 18e9,
        _ => 4e9,
    }
}

/// Sequences of hard pulses and delays that meet the goal, shortest first, from a brief run on the CPU.
pub(crate) fn sketch(problem: IdealProblem, stream: Stream, stop: Stop) -> Result<Vec<IdealSolution>> {
    const EFFORT: f64 = 0.03;
    let options = SolveOptions { hard_only: true, effort: Some(EFFORT), ..SolveOptions::default() };
    let (mut job, engine) = (SolveJob::new(&problem, &options, None)?, &mut Engine::with(None));
    let mut context = Context { engine, stream, stop, time_used: None, time_limit: None };
    while !stop() && job.step(&mut context)? == Flow::Continue {}
    let answers = job.asked.shortening.answers(job.asked.problem());
    Ok(answers.into_iter().rev().filter(|solution| problem.goal.is_met_by(solution)).collect())
}

pub(crate) struct SolveJob<'a> {
    ideal: &'a IdealProblem,
    options: &'a SolveOptions,
    setup: Setup,
    multistart: Multistart,
    search: Option<(&'a Search, SearchJob<'a>)>,
    /// Whether the brief search has given way to a whole one.
    thorough: bool,
    /// The answers under the user's limits.
    asked: Answers,
    /// Where the user has fixed the duration, those of any duration too. A sequence that is held at a duration seldom
    /// becomes exact with few pulses, since it cannot trade time for its last digits.
    free: Option<Answers>,
}

impl<'a> SolveJob<'a> {
    pub fn new(
        ideal: &'a IdealProblem,
        options: &'a SolveOptions,
        search: Option<&'a Search>,
    ) -> Result<Self> {
        options.check(ideal)?;
        let mut orders = if options.any_order { likely_orders(ideal) } else { Vec::new() };
        if orders.is_empty() {
            ideal.check_reachable()?;
            orders.push((1..=ideal.system.spins()).collect());
        }
        let in_order = |order: Vec<usize>| {
            let reordered = ideal.reordered(&order);
            ShorteningProblem::new(reordered, (!order.is_sorted()).then_some(order), options.limits())
        };
        let (mut asked, mut free) = (Answers::new(orders.into_par_iter().map(in_order).collect()), None);
        let (setup, multistart) = (Setup::new(&asked.problems, options.duration_s), Multistart::default());
        if let Some(seconds) = options.duration_s {
            let fixed = asked.problems.iter().map(|problem| problem.at_duration(seconds)).collect();
            (asked, free) = (Answers::new(fixed), Some(asked));
        }
        let mut job = Self { ideal, options, setup, multistart, search: None, thorough: false, asked, free };
        job.pad();
        search.into_iter().try_for_each(|search| job.begin_search(search, false))?;
        Ok(job)
    }

    fn begin_search(&mut self, search: &'a Search, thorough: bool) -> Result<()> {
        let effort = if thorough { Effort::ONCE } else { Effort::BRIEF };
        (self.search, self.thorough) =
            (Some((search, SearchJob::new(search, self.options.limits().drive_hz, effort)?)), thorough);
        Ok(())
    }

    pub fn search(&self) -> Option<&SearchJob<'a>> {
        self.search.as_ref().map(|(_, job)| job)
    }

    fn is_searching(&self) -> bool {
        self.search().is_some_and(|search| !search.has_ended())
    }

    fn population(&self) -> usize {
        self.options
            .genetics
            .population
            .unwrap_or(self.setup.usual_population() * self.multistart.growth.unwrap_or(1))
    }

    fn starts(&self) -> usize {
        (self.population() as f64 * self.options.effort()).ceil() as usize
    }

    /// The work that shortening has done, in about nanoseconds of one core.
    fn shortened(&self) -> f64 {
        self.free.iter().chain([&self.asked]).map(|answers| answers.shortening.work as f64).sum()
    }

    /// The shares of their fixed amounts that the starts and the shortening have done. Under a time limit they pass 1.
    fn shares_done(&self) -> [f64; 2] {
        let work = shortening_work(self.ideal.system.spins()) * self.options.effort();
        let shortened = if work > 0.0 { self.shortened() / work } else { f64::INFINITY };
        [self.multistart.starts_done() / self.starts().max(1) as f64, shortened]
    }

    fn can_shorten(&self) -> bool {
        self.free
            .iter()
            .chain([&self.asked])
            .any(|answers| answers.can_shorten(self.multistart.has_refined()))
    }

    /// Gives a round to the answers that have had the least work.
    fn shorten(&mut self, context: &Context) {
        let has_refined = self.multistart.has_refined();
        let able =
            self.free.iter_mut().chain([&mut self.asked]).filter(|answers| answers.can_shorten(has_refined));
        if able
            .min_by_key(|answers| answers.shortening.work)
            .is_some_and(|answers| answers.shorten(&[], context))
        {
            self.pad();
        }
    }

    /// Offers the free solution with the fewest pulses that fits into the user's duration, with echoes to fill the
    /// rest of the time. That always works, and shortening can then take pulses out again.
    fn pad(&mut self) {
        let Some((free, seconds)) = self.free.as_ref().zip(self.options.duration_s) else { return };
        let Some(solution) = free.shortening.front.iter().find(|point| point.duration_s <= seconds) else {
            return;
        };
        let problem = problem_of(&self.asked.problems, solution);
        let mut plan = problem.plan_of(solution);
        plan.pad(seconds - solution.duration_s, problem.ideal.system.couplings());
        if self.asked.shortening.front.first().is_none_or(|known| plan.pulse_count() < known.pulse_count) {
            self.asked.offer([problem.measure_plan(&plan, &solution.found_by)]);
        }
    }

    fn step_search(&mut self, context: &mut Context) -> Result<()> {
        let Some((search, job)) = &mut self.search else { return Ok(()) };
        job.step(context)?;
        if context.time_used.is_some_and(|used| used > SEARCH_SHARE) && !(context.stop)() {
            job.abandon(context.stop);
        }
        // Near a shorter gate other than the identity, a whole search often gets further than shortening does.
        let goes_further =
            !self.thorough && job.is_near_a_shorter_gate() && !self.asked.problem().is_nearly_local();
        if goes_further || job.has_ended() {
            self.asked.offer(job.solutions().to_vec());
        }
        if goes_further {
            let search = *search;
            self.begin_search(search, true)?;
        }
        Ok(())
    }
}

impl Job for SolveJob<'_> {
    type Best = Judged<IdealSolution>;
    type Output = Findings;

    fn info(&self) -> JobInfo {
        let advice = match (self.options.limits(), self.asked.problem().three_spins.is_some()) {
            (Limits { duration_s: Some(_), max_pulses: None, .. }, _) => {
                " in that time; give a longer `duration=`, or leave it out to find the shortest"
            }
            (Limits { duration_s: Some(_), .. }, _) => {
                " within the limits; give a longer `duration=`, or loosen `max_pulses=`"
            }
            (Limits { max_pulses: Some(_), .. }, false) => {
                " within the limits; loosen `max_pulses=`, or give a longer `time_limit=`"
            }
            (Limits::NONE, _) | (_, false) => "; give a longer `time_limit=`, or another `seed=`",
            _ => {
                " within the limits; loosen `max_pulses=`, `max_rf_hz=` or `hard_only=`, or give a longer `time_limit=`"
            }
        };
        let settings = settings_of("solve", &self.options.settings());
        let remarks = match self.search() {
            Some(search) => search.info().remarks,
            None => [
                self.ideal.goal.note_on_rounding(),
                self.ideal.system.description().note_on_signs(),
                self.options.note_on_genetics(),
            ]
            .into_iter()
            .flatten()
            .collect(),
        };
        JobInfo { settings, remarks, advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        let time_s = context
            .time_limit
            .zip(context.time_left())
            .map(|(limit, left)| [limit, left].map(|time| time.as_secs_f64()));
        self.setup.is_wide = context.engine.width().is_some();
        let budget = Budget {
            population: self.population(),
            starts: self.starts(),
            time_s,
            has_fitted: !self.asked.shortening.front.is_empty(),
        };
        let is_searching = self.is_searching();
        let is_descending = !self.asked.is_trivial() && self.multistart.has_work(&self.setup, budget);
        let [descended, shortened] = self.shares_done();
        let is_shortening = self.can_shorten() && (shortened < 1.0 || time_s.is_some());
        let can_wait = !is_descending || self.multistart.can_wait(&self.setup, budget);

        if !self.multistart.candidates.is_empty() {
            self.settle_candidates(context);
        } else if is_searching
            && can_wait
            && (!is_descending || self.multistart.starts >= STARTS_BEFORE_SEARCH)
        {
            self.step_search(context)?;
        } else if is_shortening && !is_searching && can_wait && (!is_descending || shortened < descended) {
            self.shorten(context);
        } else if is_descending {
            self.multistart.step(&self.setup, budget, context.stream.child(usize::MAX - 1), context)?;
            self.asked.take_in(self.closest_members());
        } else {
            return Ok(if time_s.is_none() || self.asked.is_trivial() {
                Flow::Done
            } else {
                Flow::OutOfTime
            });
        }
        Ok(Flow::Continue)
    }

    fn progress(&self) -> Progress<Self::Best> {
        let [descended, descending] = self.multistart.work(&self.setup, self.starts());
        let shortening = shortening_work(self.ideal.system.spins()) * self.options.effort();
        let shortened = shortening.min(self.shortened());
        let searched = self.search().map_or(0, |search| search.progress().evaluations);
        let between_cohorts = if self.is_searching() { "evolving" } else { "shortening" };
        Progress {
            stage: self.multistart.stage().unwrap_or(between_cohorts).into(),
            fraction: (descended + shortened) / (descending + shortening),
            can_stall: self.ideal.system.spins() <= 3,
            best: self.ideal.judge(self.asked.best()),
            evaluations: searched + self.multistart.gradients,
        }
    }

    fn finish(mut self, hurry: Stop) -> Findings {
        self.free.iter_mut().chain([&mut self.asked]).for_each(Answers::take_in_unsaved);
        self.pad();
        let Answers { problems, mut shortening, .. } = self.asked;
        let (problems, problem) = (&problems, &problems[0]);
        let compiled = self.search.map(|(_, search)| search.finish(hurry).solutions).unwrap_or_default();
        shortening.offer(compiled.iter().cloned(), problem);
        shortening.admit_near_miss(problem);
        let front = shortening.answers(problem).into_par_iter().with_max_len(1);
        let mut answers: Vec<_> =
            front.map(|solution| cleaned(&solution, problem_of(problems, &solution), hurry)).collect();
        answers.extend(compiled.into_iter().filter(|solution| problem.limits.allow(solution)));
        Findings { solutions: Front::Pulses.result(answers, self.ideal.goal), ..Findings::default() }
    }
}

impl Scalable for SolveJob<'_> {
    fn size(&self) -> Size {
        Size {
            members: self.population(),
            // A time limit cuts no cohort short, however many starts there are to be.
            usual_members: usize::MAX,
            run_members: None,
            most_growth: if self.options.genetics.population.is_some() { 1 } else { usize::MAX },
            can_fill: true,
            seconds: 1e-9 * self.setup.start_work(self.setup.typical_layers()) * self.starts() as f64,
            fills_time: true,
        }
    }

    fn invocations(&self, lanes: usize) -> usize {
        descent::invocations(&self.setup.model, lanes)
    }

    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        descent::rehearse(engine, &self.setup.model, members, self.setup.typical_layers())
    }

    fn grow(&mut self, factor: usize) {
        self.multistart.growth = Some(factor);
    }
}
