//! The values of options. Those that have a notation of their own are read from text here.

use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serializer};

use crate::error::{Error, Result};

pub(super) fn whole(number: f64) -> Result<usize> {
    if number >= 0.0 && number.fract() == 0.0 {
        return Ok(number as usize);
    }
    Err(Error::invalid("give a whole number, such as 1000 or 1e6"))
}

/// A whole number, which may be written `1e6` or `1_000_000`.
pub(crate) fn count(text: &str) -> Result<usize> {
    whole(text.replace('_', "").parse().unwrap_or(f64::NAN))
}

fn positive_duration(seconds: f64) -> Result<Duration> {
    let limit = Duration::try_from_secs_f64(seconds).ok().filter(|limit| !limit.is_zero());
    limit.ok_or_else(|| Error::invalid("give a positive number of seconds, below 1e19"))
}

/// A positive number of seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration> {
    positive_duration(text.parse().unwrap_or(f64::NAN))
}

/// The seconds in a time with its unit, such as `12ms`.
pub(crate) fn time(text: &str) -> Result<f64> {
    for (unit, parts) in [("ms", 1e3), ("us", 1e6), ("µs", 1e6), ("μs", 1e6), ("s", 1.0)] {
        if let Some(Ok(number)) = text.trim().strip_suffix(unit).map(|digits| digits.trim().parse::<f64>()) {
            return Ok(number / parts);
        }
    }
    Err(Error::invalid("give a number and its unit, such as 12ms, 500us or 0.1s"))
}

const NO_RANGE: &str = "give a count such as 8, or a range such as 3..10";

/// The first and the last of a range such as `3..10`, or of one count.
pub(crate) fn range(text: &str) -> Result<[usize; 2]> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    match (first.parse(), last.trim_start_matches('=').parse()) {
        (Ok(first), Ok(last)) => Ok([first, last]),
        _ => Err(Error::invalid(NO_RANGE)),
    }
}

/// Spins with commas or spaces between them.
pub(crate) fn spins(text: &str) -> Result<Vec<usize>> {
    let words = text.split([',', ' ', '\t']).filter(|word| !word.is_empty());
    let spins: Option<Vec<_>> = words.map(|word| word.parse().ok()).collect();
    spins
        .filter(|spins| !spins.is_empty())
        .ok_or_else(|| Error::invalid("give different spins, counting from 1, as in 1,3"))
}

/// For `#[serde(serialize_with)]`: records `DEFAULT` where no count was given.
pub(crate) fn or_default<const DEFAULT: usize, S: Serializer>(
    count: &Option<usize>,
    out: S,
) -> Result<S::Ok, S::Error> {
    out.serialize_u64(count.unwrap_or(DEFAULT) as u64)
}

/// These values for `#[serde(deserialize_with)]`, which may also come as numbers.
pub(crate) mod de {
    use super::*;

    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Form<T> {
        Value(T),
        Text(String),
    }

    fn read<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
        given: D,
        parse: fn(&str) -> Result<T>,
    ) -> Result<Option<T>, D::Error> {
        match Option::deserialize(given) {
            Ok(None) => Ok(None),
            Ok(Some(Form::Value(value))) => Ok(Some(value)),
            Ok(Some(Form::Text(text))) => parse(&text).map(Some).map_err(D::Error::custom),
            // The parser's refusal says what to give.
            Err(cause) => Err(parse("").err().map_or(cause, D::Error::custom)),
        }
    }

    pub fn seconds<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Duration>, D::Error> {
        positive_duration(f64::deserialize(given)?).map(Some).map_err(D::Error::custom)
    }

    pub fn time<'de, D: Deserializer<'de>>(given: D) -> Result<Option<f64>, D::Error> {
        read(given, super::time)
    }

    pub fn range<'de, D: Deserializer<'de>>(given: D) -> Result<Option<[usize; 2]>, D::Error> {
        read(given, super::range)
    }

    pub fn spins<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Vec<usize>>, D::Error> {
        read(given, super::spins)
    }

    pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err = Error>>(
        given: D,
    ) -> Result<Option<T>, D::Error> {
        String::deserialize(given)?.parse().map(Some).map_err(D::Error::custom)
    }
}
