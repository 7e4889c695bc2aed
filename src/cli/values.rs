//! The values of options, from their text. Python's keywords take the same.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::error::{Error, Result};
pub use crate::read::time;

/// A whole number, which may be written `1e6` or `1_000_000`.
pub fn count(text: &str) -> Result<usize> {
    let number = text.replace('_', "").parse::<f64>().ok().filter(|n| *n >= 0.0 && n.fract() == 0.0);
    number.map(|n| n as usize).ok_or_else(|| Error::invalid("give a whole number, such as 1000 or 1e6"))
}

/// A positive number of seconds.
pub fn seconds(text: &str) -> Result<Duration> {
    let limit = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    limit
        .filter(|limit| !limit.is_zero())
        .ok_or_else(|| Error::invalid("give a positive number of seconds, below 1e19"))
}

/// A count, or a range such as `3..10`.
pub fn rows(text: &str) -> Result<RangeInclusive<usize>> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    match (first.parse(), last.trim_start_matches('=').parse()) {
        (Ok(first), Ok(last)) => Ok(first..=last),
        _ => Err(Error::invalid("give a count such as 8, or a range such as 3..10")),
    }
}
