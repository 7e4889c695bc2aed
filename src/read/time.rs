//! A time with its unit, as an option or a list gives it.

use crate::error::{Error, Result};

/// The seconds in a time with its unit, such as `12ms`.
pub fn time(text: &str) -> Result<f64> {
    let units = [("ms", 1e3), ("us", 1e6), ("µs", 1e6), ("μs", 1e6), ("s", 1.0)];
    let seconds = |(unit, parts): (&str, f64)| {
        Some(text.trim().strip_suffix(unit)?.trim().parse::<f64>().ok()? / parts)
    };
    units
        .into_iter()
        .find_map(seconds)
        .ok_or_else(|| Error::invalid("give a number and its unit, such as 12ms, 500us or 0.1s"))
}
