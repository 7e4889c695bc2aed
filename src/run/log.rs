//! What a run keeps of its own course, and what it has to tell the user about that.

use std::time::{Duration, Instant};

use super::checkpoint::Snapshot;
use super::forecast::roughly;
use super::{Forecast, Milestone, Size};
use crate::device::Engine;
use crate::ideal::sequence::{SAME_DURATION, Solution};

/// The seconds of work from which a population is judged against a time limit...
const FIRST_LOOK_S: f64 = 0.25;
/// ...and the share of its planned work that it must get through. A rate so early is too rough for a finer line.
const LEAST_SHARE: f64 = 0.5;
/// The least seconds without a gain that are a stall: with the goal met, and without.
const STALL_S: [f64; 2] = [15.0, 5.0];

pub(super) struct Log {
    started: Instant,
    /// The time before this process took the run up.
    earlier_s: f64,
    /// When the best solution changed.
    history: Vec<Milestone>,
    /// When the last stall was reported.
    stalled_s: f64,
    /// The time and the share done when the steps began, until the population has been judged.
    first: Option<(f64, f64)>,
    forecast: Option<Forecast>,
    /// For the time limit.
    pub population_is_too_large: bool,
}

impl Log {
    pub fn new(started: Instant) -> Self {
        Self {
            started,
            earlier_s: 0.0,
            history: Vec::new(),
            stalled_s: 0.0,
            first: None,
            forecast: None,
            population_is_too_large: false,
        }
    }

    pub fn resume(&mut self, snapshot: Snapshot) {
        (self.earlier_s, self.history) = (snapshot.elapsed_s, snapshot.history);
    }

    pub fn begin(&mut self, fraction: f64) {
        self.first = Some((self.now_s(), fraction));
        self.forecast = Some(Forecast::new(self.now_s(), fraction));
    }

    fn now_s(&self) -> f64 {
        self.earlier_s + self.started.elapsed().as_secs_f64()
    }

    pub fn record(&mut self, stage: &str, best: &Solution) {
        let improves = |last: &Milestone| match last.infidelity <= best.tolerance() {
            // A shaped pulse of a given length can only become more faithful.
            true if best.mean_infidelity.is_some() && best.duration_s == last.duration_s => {
                best.error() < last.infidelity
            }
            true => best.meets_goal() && best.duration_s < last.duration_s * (1.0 - SAME_DURATION),
            false => best.meets_goal() || best.error() < last.infidelity * 0.999,
        };
        if self.history.last().is_none_or(improves) {
            let (infidelity, duration_s) = (best.error(), best.duration_s);
            self.history.push(Milestone {
                elapsed_s: self.now_s(),
                stage: stage.into(),
                infidelity,
                duration_s,
            });
        }
    }

    /// The seconds that the whole work should take. It is given once, as soon as the steps have had a first look.
    fn whole_s(&mut self, fraction: f64) -> Option<f64> {
        let now_s = self.now_s();
        let (then_s, before) =
            self.first.take_if(|&mut (then_s, before)| now_s > then_s + FIRST_LOOK_S && fraction > before)?;
        Some((now_s - then_s) / (fraction - before))
    }

    /// See [`Forecast::update`].
    pub fn estimate(&mut self, fraction: f64) -> Option<String> {
        let now_s = self.now_s();
        self.forecast.as_mut()?.update(now_s, fraction)
    }

    /// What to tell the user, once, if a large population will get through little of its work within `limit`.
    pub fn check_population(&mut self, fraction: f64, size: Size, limit: Duration) -> Option<String> {
        let whole_s = self.whole_s(fraction)?;
        let (share, members) = (fraction + limit.as_secs_f64() / whole_s, size.members);
        self.population_is_too_large = share < LEAST_SHARE && members > size.usual_members;
        // A rate from so short a sample is good to one digit.
        let affordable = (share * members as f64) as usize;
        let unit = 10_usize.pow(affordable.max(1).ilog10());
        let smaller = match size.run_members.filter(|&each| each < members && each <= affordable) {
            Some(each) => {
                format!("the time pays for about {} --runs", (affordable / unit * unit / each).max(1))
            }
            None if affordable > size.usual_members => {
                format!("the time pays for a --population of about {}", affordable / unit * unit)
            }
            None => "the time pays for no more than the default, so leave out --population and --runs".into(),
        };
        self.population_is_too_large.then(|| format!(
            "warning: a population of {members} needs about {}, and one that is cut short ends worse than a smaller one that finishes; {smaller}",
            roughly(whole_s)
        ))
    }

    /// What to tell the user, if nothing has improved for as long again as it took to get there.
    /// `advice` is the job's, for a goal that is missed.
    pub fn stall(&mut self, best: &Solution, advice: &str) -> Option<String> {
        let (last, now_s) = (self.history.last()?, self.now_s());
        let since_s = last.elapsed_s.max(self.stalled_s);
        if now_s - since_s < since_s.max(STALL_S[usize::from(!best.meets_goal())]) {
            return None;
        }
        self.stalled_s = now_s;
        let advice = match best.meets_goal() {
            _ if self.population_is_too_large => {
                "a smaller --population would get further in this time".into()
            }
            true => "Ctrl-C keeps the result; another --seed may find a shorter one".into(),
            false => format!("found nothing yet that meets the goal{advice}"),
        };
        Some(format!("stalled: no improvement for {:.0} s; {advice}", now_s - last.elapsed_s))
    }

    pub fn snapshot(&self, engine: &Engine) -> Snapshot {
        Snapshot { elapsed_s: self.now_s(), history: self.history.clone(), backend: Some(engine.backend()) }
    }
}
