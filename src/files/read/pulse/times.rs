//! The widths of a table's rows, from its column of widths, its column of times, or both.

use super::Refusal;
use super::columns::Column;
use crate::files::quantity::trimmed;
use crate::notice::{Notice, Notices};

/// Times are printed with few digits, so a time that misses by less than this share of a width may only be rounded.
const JITTER: f64 = 0.02;
/// A miss of less than this share of a width is not worth a note.
const NEGLIGIBLE: f64 = 1e-4;
/// Fewer rows than this are segments that somebody chose, and not samples on a clock.
const LEAST_SAMPLES: usize = 10;

pub(super) struct Times {
    pub widths: Vec<f64>,
    /// The idle time after each row. It is empty if there is none.
    pub gaps: Vec<f64>,
    /// The unit of the widths and the gaps in seconds, if the table gives it.
    pub unit_s: Option<f64>,
}

impl Times {
    pub fn of_widths(widths: Vec<f64>, unit_s: Option<f64>) -> Self {
        Self { widths, gaps: Vec::new(), unit_s }
    }

    /// Each row lasts until the next one's time. `lines` has each row's line. If `ends_silent`, the last row has no field.
    pub fn of_starts(
        starts: &Column,
        lines: &[usize],
        ends_silent: bool,
        notes: &mut Notices,
    ) -> Result<Self, Refusal> {
        let (times, last_line) = (&starts.values, lines[lines.len() - 1]);
        let mut widths = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]));
        if let Some(index) = widths.iter().position(|&width| width <= 0.0) {
            let problem = "this time is not after the last; give times that rise";
            return Err(Refusal::at(lines[index + 1], problem));
        }
        note_origin(starts, notes);
        let step = (times[times.len() - 1] - times[0]) / widths.len() as f64;
        let misses = times.iter().enumerate().map(|(row, time)| (time - times[0] - row as f64 * step).abs());
        let miss = misses.fold(0.0, f64::max);
        let is_rounded = times.len() >= LEAST_SAMPLES && miss < JITTER * step && miss <= last_digit(times);
        let is_even = is_rounded || miss < NEGLIGIBLE * step;
        if is_even {
            widths.fill(step);
            notes.extend((miss >= NEGLIGIBLE * step).then_some(
                "the times are evenly spaced but for their last digit, so the widths are taken to be equal",
            ));
        }
        let (last, advice) = (widths[widths.len() - 1], "a column of widths would say otherwise");
        let is_marker = ends_silent && !is_even;
        notes.push(match is_marker {
            true => format!("line {last_line} has no field and no end, so it is taken to mark the end of the pulse; {advice}"),
            false => format!("line {last_line} has no end, so it is taken to last as long as the row before it; {advice}"),
        });
        widths.push(if is_marker { 0.0 } else { last });
        Ok(Self::of_widths(widths, starts.factor()))
    }

    /// The widths are used, and the times tell of any gaps between the rows.
    pub fn of_both(widths: &Column, starts: &Column, notes: &mut Notices) -> Self {
        let unit_s = widths.factor().or(starts.factor());
        if widths.factor().is_some() != starts.factor().is_some() {
            notes.push("the times and the widths are taken to have the same unit");
        }
        let ratio = starts.factor().zip(unit_s).map_or(1.0, |(of_starts, unit_s)| of_starts / unit_s);
        let steps = Vec::from_iter(starts.values.windows(2).map(|pair| (pair[1] - pair[0]) * ratio));
        let mut times = Self::of_widths(widths.values.clone(), unit_s);
        let fit = |widths: &[f64], share| {
            steps.iter().zip(widths).all(|(step, width)| (step / width - 1.0).abs() < share)
        };
        // The times may be those of the rows' ends.
        let first_row = starts.values.first().zip(times.widths.first());
        let starts_at_end =
            first_row.is_some_and(|(time, width)| (time * ratio / width - 1.0).abs() < NEGLIGIBLE);
        if starts_at_end && fit(&times.widths[1..], NEGLIGIBLE) {
            return times;
        }
        note_origin(starts, notes);
        if fit(&times.widths, NEGLIGIBLE) {
            return times;
        }
        let gaps = Vec::from_iter(steps.iter().zip(&times.widths).map(|(step, width)| step - width));
        let overlap = |share: f64| gaps.iter().zip(&times.widths).any(|(gap, width)| *gap < -share * width);
        let digit = (last_digit(&starts.values) * ratio).max(last_digit(&times.widths));
        // Rounding makes no gap larger than the last digit, unless it also makes overlaps.
        let is_rounded = gaps.iter().all(|&gap| gap <= digit) || overlap(NEGLIGIBLE);
        if is_rounded && fit(&times.widths, JITTER) {
            notes.push("the times differ a little from the sums of the widths, and the widths are used");
        } else if overlap(JITTER) {
            let note = "some rows start before the last has ended, so the times are not used; remove the column of widths to use them";
            notes.push(Notice::critical(note));
        } else {
            let kept = |(&gap, width): (&f64, &f64)| if gap > NEGLIGIBLE * width { gap } else { 0.0 };
            times.gaps = gaps.iter().zip(&times.widths).map(kept).collect();
            notes.push("some rows start after the last has ended, and the gaps have no field");
        }
        times
    }
}

fn note_origin(starts: &Column, notes: &mut Notices) {
    let Some(&first) = starts.values.first().filter(|&&first| first != 0.0) else { return };
    let first = trimmed(first, 12);
    notes.push(format!(
        "the times start at {first}, and the pulse is taken to begin there, with no delay before it"
    ));
}

/// The value of the last decimal that `times` were printed with, or 0 if they are whole numbers.
fn last_digit(times: &[f64]) -> f64 {
    let decimals = |time: &f64| time.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
    times.iter().map(decimals).max().filter(|&most| most > 0).map_or(0.0, |most| 0.1_f64.powi(most as i32))
}
