//! Rates, measured several times over.

use std::time::{Duration, Instant};

use serde::Serialize;

use crate::error::Result;

/// A repeat goes on for this long, or for one call if that is longer. Its rate is that of its median call, which does not
/// move when another program takes a turn on a core.
const REPEAT: Duration = Duration::from_millis(60);

/// A rate, with its spread.
#[derive(Clone, Serialize)]
pub(super) struct Rate {
    /// The median of the repeats.
    pub per_second: f64,
    pub least: f64,
    pub most: f64,
    /// The rate of each repeat, in the order in which they were measured.
    pub repeats: Vec<f64>,
}

/// The number of repeats. It is at least one.
#[derive(Clone, Copy)]
pub(super) struct Repeats(pub usize);

impl Repeats {
    /// The rate of work that measures its own rate.
    pub fn of_rates(self, mut measure: impl FnMut() -> Result<f64>) -> Result<Rate> {
        let repeats = (0..self.0).map(|_| measure()).collect::<Result<Vec<_>>>()?;
        let [least, per_second, most] = spread(repeats.clone());
        Ok(Rate { per_second, least, most, repeats })
    }

    /// The rate of work that gets through `members` in each call, and returns how much of that call's time counts.
    pub fn of_times(self, members: usize, mut timed: impl FnMut() -> Result<Duration>) -> Result<Rate> {
        // The first call builds shaders and buffers.
        timed()?;
        self.of_rates(|| {
            let (started, mut seconds) = (Instant::now(), Vec::new());
            while seconds.is_empty() || started.elapsed() < REPEAT {
                seconds.push(timed()?.as_secs_f64());
            }
            let [_, median, _] = spread(seconds);
            Ok(members as f64 / median.max(1e-9))
        })
    }

    /// The rate of work that gets through `members` in each call.
    pub fn of(self, members: usize, mut work: impl FnMut() -> Result<()>) -> Result<Rate> {
        self.of_times(members, || {
            let started = Instant::now();
            work().map(|()| started.elapsed())
        })
    }
}

/// The least, the median and the largest of some values.
fn spread(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    let count = values.len();
    [values[0], (values[(count - 1) / 2] + values[count / 2]) / 2.0, values[count - 1]]
}

pub(super) fn infallible(mut work: impl FnMut()) -> impl FnMut() -> Result<()> {
    move || {
        work();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_the_median_of_its_repeats() {
        for (repeats, expected) in [(1, [5.0; 3]), (3, [5.0, 1.0, 9.0]), (4, [3.5, 1.0, 9.0])] {
            let mut rates = [5.0, 9.0, 1.0, 2.0].into_iter();
            let rate = Repeats(repeats).of_rates(|| Ok(rates.next().unwrap())).unwrap();
            assert_eq!([rate.per_second, rate.least, rate.most], expected);
        }
    }
}
