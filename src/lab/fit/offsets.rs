//! From the numbers of a peak list to offsets from the carrier, which is what a molecule's shifts are.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::files::read::peaks::{Peak, PeakList, PeakUnit};
use crate::notice::{Notice, Notices};
use crate::spin::nucleus::frequency_ratio;
use crate::spin::{Description, rounded_ppm};

/// Peaks that are this much further from the guess's lines than those are wide, count from somewhere else.
const FAR_HZ: f64 = 2000.0;
/// Numbers whose span is this many times less than that of the guess's lines are not in Hz.
const NARROW: f64 = 30.0;

/// What the numbers of a list are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    HzFromCarrier,
    HzFromZero,
    Ppm,
}

impl FromStr for Scale {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "hz" => Ok(Self::HzFromCarrier),
            "hz-from-0-ppm" => Ok(Self::HzFromZero),
            "ppm" => Ok(Self::Ppm),
            _ => Err(Error::invalid("give ppm, hz for offsets from the carrier, or hz-from-0-ppm")),
        }
    }
}

/// The median and the span of some frequencies, of which there is at least one.
fn extent(hz: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut hz = Vec::from_iter(hz);
    hz.sort_by(f64::total_cmp);
    ((hz[(hz.len() - 1) / 2] + hz[hz.len() / 2]) / 2.0, hz[hz.len() - 1] - hz[0])
}

/// The peaks of a `list` of `nucleus` as offsets, and the scale that they were on. Unless one was `asked` for, it is
/// the one that the list allows and that puts them nearest to `lines_hz`, which are those of the guess.
pub(super) fn offsets(
    list: &PeakList,
    nucleus: &str,
    asked: Option<Scale>,
    system: &Description,
    lines_hz: &[f64],
    notes: &mut Notices,
) -> Result<(Vec<Peak>, Scale)> {
    let spectrometer = &system.spectrometer;
    let own_mhz = spectrometer.field_mhz.zip(frequency_ratio(nucleus)).map(|(mhz, ratio)| mhz * ratio.abs());
    let carrier = spectrometer.carriers_ppm.get(nucleus).copied().zip(list.mhz.or(own_mhz));
    let allowed: &[Scale] = match (list.unit, list.mhz.and(carrier)) {
        (_, Some(_)) if asked.is_none() => &[Scale::HzFromZero],
        (Some(PeakUnit::Hz), _) => &[Scale::HzFromCarrier, Scale::HzFromZero],
        (Some(PeakUnit::Ppm), _) => &[Scale::Ppm],
        (None, _) => &[Scale::HzFromCarrier, Scale::HzFromZero, Scale::Ppm],
    };
    // A table that has both units gives its Hz, which have more digits.
    let asked =
        asked.map(|scale| if scale == Scale::Ppm && list.mhz.is_some() { Scale::HzFromZero } else { scale });
    if asked.is_some_and(|scale| !allowed.contains(&scale)) {
        return Err(Error::invalid("it names another unit than `unit=` does; leave that out"));
    }
    let on_scale = |&scale: &Scale| {
        let (factor, zero_hz) = match (scale, carrier) {
            (Scale::HzFromCarrier, _) => (1.0, 0.0),
            (Scale::HzFromZero, Some((ppm, mhz))) => (1.0, -ppm * mhz),
            (Scale::Ppm, Some((ppm, mhz))) => (mhz, -ppm * mhz),
            (_, None) => return None,
        };
        let offset = |peak: &Peak| Peak { position: peak.position * factor + zero_hz, ..*peak };
        Some((Vec::from_iter(list.peaks.iter().map(offset)), scale))
    };
    let (middle, span) = extent(lines_hz.iter().copied());
    let extent_of = |peaks: &[Peak]| extent(peaks.iter().map(|peak| peak.position));
    let unlikeness = |peaks: &[Peak]| {
        let (its_middle, its_span) = extent_of(peaks);
        ((its_middle - middle).abs() / (span + 1.0)).ln_1p() + ((its_span + 1.0) / (span + 1.0)).ln().abs()
    };
    let readings = Vec::from_iter(
        allowed.iter().filter(|&&scale| asked.is_none_or(|asked| asked == scale)).filter_map(on_scale),
    );
    let is_chosen = readings.len() > 1;
    let add_carrier = format!(
        "put field_mhz, and carriers_ppm = {{ {nucleus} = … }} with the carrier of its shifts, in the system file"
    );
    let (peaks, scale) = readings
        .into_iter()
        .min_by(|a, b| unlikeness(&a.0).total_cmp(&unlikeness(&b.0)))
        .ok_or_else(|| {
            Error::invalid(format!(
                "its peaks count from 0 ppm, and the system does not say where that is; {add_carrier}"
            ))
        })?;

    let (its_middle, its_span) = extent_of(&peaks);
    let advice = if carrier.is_some() {
        "check `nucleus=` and `unit=`".into()
    } else {
        format!("if they count from 0 ppm, {add_carrier}")
    };
    if (its_middle - middle).abs() > span + FAR_HZ {
        let distance = trimmed((its_middle - middle).abs(), 0);
        return Err(Error::invalid(format!(
            "its peaks are {distance} Hz from the {nucleus} lines of the guess; {advice}"
        )));
    }
    if list.unit.is_none()
        && asked.is_none()
        && carrier.is_none()
        && its_span > 0.0
        && its_span * NARROW < span
    {
        let [its_span, span] = [its_span, span].map(|hz| trimmed(hz, 2));
        return Err(Error::invalid(format!(
            "its peaks span {its_span}, and the {nucleus} lines of the guess {span} Hz. If they are in ppm, {add_carrier}; if not, give `unit=hz`"
        )));
    }
    match (scale, carrier) {
        (_, None) if list.mhz.is_some() && asked.is_none() => notes.push(Notice::warning(format!(
            "its Hz count from 0 ppm, and so will the fitted shifts. Unless the carrier is there, {add_carrier}"
        ))),
        (Scale::HzFromCarrier, Some((ppm, _))) if is_chosen => {
            notes.push(format!("it is read in Hz from the carrier at {} ppm, which suits the guess best; `unit=` gives another reading", rounded_ppm(ppm)));
        }
        (_, _) if is_chosen => {
            let name = if scale == Scale::Ppm { "ppm" } else { "Hz from 0 ppm" };
            notes.push(format!("it is read in {name}, which suits the guess best; `unit=` gives another reading"));
        }
        _ => {}
    }
    Ok((peaks, scale))
}
