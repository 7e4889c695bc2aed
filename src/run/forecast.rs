//! How long a run has left, from its recent rate. The rate changes as a run goes on, so the estimate is revised.

use std::time::{Duration, Instant};

use super::Size;
use crate::notice::Notice;

/// The least seconds between two samples of the progress.
const SAMPLE_S: f64 = 1.0;
/// The least estimate that is worth telling.
const LONG_S: f64 = 20.0;
/// A sample is taken each time that the run is older by this factor. The rate is that of the last two such spans.
const SPACING: f64 = 1.4;
/// An estimate is revised once it is off by `OFF_FACTOR`, and also by more than `OFF_S`.
const OFF_FACTOR: f64 = 1.5;
const OFF_S: f64 = 10.0;

pub(super) struct Forecast {
    began_s: f64,
    /// The time and the share done at the last two samples, the older first.
    samples: [(f64, f64); 2],
    /// When the user was told that the run would end.
    told_end_s: Option<f64>,
}

impl Forecast {
    pub fn new(now_s: f64, fraction: f64) -> Self {
        Self { began_s: now_s, samples: [(now_s, fraction); 2], told_end_s: None }
    }

    /// What to tell the user, if the run will be long, or the last estimate no longer holds.
    pub fn update(&mut self, now_s: f64, fraction: f64) -> Option<String> {
        let [(older_s, older_fraction), (last_s, last_fraction)] = self.samples;
        // A job may plan more work, and then starts from a smaller share.
        if fraction < last_fraction {
            self.samples = [(now_s, fraction); 2];
            return None;
        }
        let wait_s = ((SPACING - 1.0) * (last_s - self.began_s)).max(SAMPLE_S);
        if now_s < last_s + wait_s || fraction == older_fraction {
            return None;
        }
        self.samples = [(last_s, last_fraction), (now_s, fraction)];
        let left_s = (now_s - older_s) / (fraction - older_fraction) * (1.0 - fraction);
        let estimate = format!("at this rate the run takes at most about {} more", roughly(left_s));
        let is_off = |a: f64, b: f64| a.max(b) > (OFF_FACTOR * a.min(b)).max(a.min(b) + OFF_S);
        let text = match self.told_end_s {
            None if left_s > LONG_S => {
                format!("{estimate}. It may end well before, and this is revised if the rate changes")
            }
            Some(end_s) if is_off(left_s, (end_s - now_s).max(0.0)) => format!("revised: {estimate}"),
            _ => return None,
        };
        self.told_end_s = Some(now_s + left_s);
        Some(text)
    }
}

/// Judges once, from the rate of the first steps, whether a large population can get through its work in a time limit.
pub(super) struct PopulationCheck {
    began: Instant,
    /// The share of the work that was done at `began`.
    done_before: f64,
    limit: Duration,
}

impl PopulationCheck {
    /// The time that the steps are watched for.
    const OBSERVATION: Duration = Duration::from_millis(250);
    /// The share of its work that a population must get through. A rate so early is too rough for a finer line.
    const LEAST_SHARE: f64 = 0.5;

    pub fn new(done_before: f64, limit: Duration) -> Self {
        Self { began: Instant::now(), done_before, limit }
    }

    pub fn is_due(&self, fraction: f64) -> bool {
        self.began.elapsed() > Self::OBSERVATION && fraction > self.done_before
    }

    pub fn warning(&self, fraction: f64, size: Size) -> Option<Notice> {
        let whole_s = self.began.elapsed().as_secs_f64() / (fraction - self.done_before);
        let (share, members) = (fraction + self.limit.as_secs_f64() / whole_s, size.members);
        if share >= Self::LEAST_SHARE || members <= size.usual_members {
            return None;
        }
        // A rate from so short a sample is good to one digit.
        let affordable = (share * members as f64) as usize;
        let rounded = affordable - affordable % 10_usize.pow(affordable.max(1).ilog10());
        let smaller = match size.run_members.filter(|&each| each < members && each <= affordable) {
            Some(each) => format!("about {} `runs=`", (rounded / each).max(1)),
            None if affordable > size.usual_members => format!("a `population=` of about {rounded}"),
            None => "no more than the default, so leave out `population=` and `runs=`".into(),
        };
        Some(Notice::warning(format!(
            "a population of {members} needs about {}, and one that is cut short ends worse than a smaller one that finishes; the time pays for {smaller}",
            roughly(whole_s)
        )))
    }
}

/// `seconds` in words, in the largest unit of which there are two or more.
fn roughly(seconds: f64) -> String {
    let units = [(86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    let (size, name) = units.into_iter().find(|unit| seconds >= 2.0 * unit.0).unwrap_or((1.0, "s"));
    format!("{:.0} {name}", seconds / size)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each second of a run with this course at which something is told, and what.
    fn told(seconds: usize, fraction: impl Fn(f64) -> f64) -> Vec<(usize, String)> {
        let mut forecast = Forecast::new(0.0, 0.0);
        (1..seconds)
            .filter_map(|now| Some((now, forecast.update(now as f64, fraction(now as f64))?)))
            .collect()
    }

    #[test]
    fn a_steady_run_is_told_once_and_a_short_one_never() {
        let steady = told(100, |now_s| now_s / 100.0);
        assert!(steady.len() == 1 && steady[0].1.contains("at most about 99 s"), "{steady:?}");
        assert!(told(15, |now_s| now_s / 15.0).is_empty());
    }

    #[test]
    fn the_estimate_follows_a_rate_that_changes() {
        // Each would take 400 s or 36 s at its first rate, and in truth takes 43 s or 133 s.
        for (first_s, whole_s) in [(400.0, 43), (36.0, 133)] {
            let early = 3.0 / first_s;
            let course = |now_s: f64| match now_s <= 3.0 {
                true => now_s / first_s,
                false => early + (1.0 - early) * (now_s - 3.0) / (whole_s as f64 - 3.0),
            };
            let all = told(whole_s, course);
            let (now, last) = all.last().unwrap();
            let left: f64 = last.split("about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
            let ratio = left * if last.contains("minutes") { 60.0 } else { 1.0 } / (whole_s - now) as f64;
            assert!(all[1].0 < 10 && last.starts_with("revised") && (0.6..1.6).contains(&ratio), "{all:?}");
        }
    }
}
