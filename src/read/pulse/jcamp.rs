//! Bruker's shapes in JCAMP-DX, and SpinQ's text files, which borrow its labels.

use std::collections::HashMap;

use super::{Point, Points, Refusal, Scale, ShapeFile, lines, numbers, quantity, spinq, too_many_points};
use crate::read::source::excerpt;
use crate::spin::{Convention, PhaseSense};
use crate::waveform::Shaped;

/// The labels before the points, each with its line and its value.
#[derive(Default)]
struct Labels<'a>(HashMap<String, (usize, &'a str)>);

impl Labels<'_> {
    fn text(&self, label: &str) -> &str {
        self.0.get(label).map_or("", |&(_, value)| value)
    }

    /// Fails unless `label` is missing, or gives `count`.
    fn check_count(&self, label: &str, count: usize) -> Result<(), Refusal> {
        match self.0.get(label) {
            Some(&(line, stated)) if stated.parse() != Ok(count as f64) => Err(Refusal::at(
                line,
                format!(
                    "{label} is {}, but the file has {count} points; copy the whole file again, or correct the count",
                    excerpt(stated)
                ),
            )),
            _ => Ok(()),
        }
    }
}

/// Case, spaces and dashes do not count in a label.
fn label_of(line: &str) -> Option<(String, &str)> {
    let record = line.trim_start_matches('"').strip_prefix("##")?;
    let (label, value) = record.split_once('=').unwrap_or((record, ""));
    let label = label.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect();
    Some((label, value.trim_matches([' ', '\t', '"', ',', ';'])))
}

pub(super) fn parse(text: &str, channels: &[&str]) -> Result<ShapeFile, Refusal> {
    /// Far more than any header has.
    const MOST_LABELS: usize = 1000;
    let (mut labels, mut rows) = (Labels::default(), Vec::new());
    let is_bruker =
        lines(text, "$$").any(|(_, line)| label_of(line).is_some_and(|(label, _)| label == "XYPOINTS"));
    for (number, line) in lines(text, "$$") {
        match label_of(line) {
            _ if labels.0.contains_key("END") => {
                return Err(Refusal::at(number, "the file goes on after ##END; keep one shape in each file"));
            }
            _ if labels.0.len() == MOST_LABELS => {
                return Err(Refusal::at(number, "it has too many labels for a shape"));
            }
            Some((label, value)) => drop(labels.0.insert(label, (number, value))),
            // A label's value may run on to the next lines.
            None if is_bruker && !labels.0.contains_key("XYPOINTS") => {}
            None if rows.len() == Shaped::MAX_SLICES => return Err(too_many_points(number)),
            None => rows.push((number, line)),
        }
    }
    if !["END", "NPOINTS"].iter().any(|&label| labels.0.contains_key(label)) {
        return Err(Refusal::new(
            "it has neither ##END nor ##NPOINTS, so it may be cut short; copy the whole file again",
        ));
    }
    if is_bruker { bruker(&labels, &rows) } else { of_spinq(&labels, &rows, channels) }
}

fn bruker(labels: &Labels, rows: &[(usize, &str)]) -> Result<ShapeFile, Refusal> {
    let mut points = Points::default();
    for &(line, text) in rows {
        let [percent, phase_deg] = numbers(text, &[',', ';', '"'], 2, line)?[..] else {
            return Err(Refusal::at(
                line,
                "a point is an amplitude in percent and a phase in degrees, as in 12.5, 90.0",
            ));
        };
        points.push(Point { amplitude: percent / 100.0, phase_deg, width: 1.0 }, line)?;
    }
    labels.check_count("NPOINTS", rows.len())?;
    // Most files give no length or power. Ours do, and so do some optimisers', under labels of their own.
    let own = if labels.text("ORIGIN") == "spinsmith" { labels.text("SHAPEUSERDEF") } else { "" };
    let duration_us = quantity(own, "us").or(quantity(labels.text("TOTALDURATION"), "us"));
    let full_hz = quantity(own, "Hz").or(quantity(labels.text("MAXIMUMAMPLITUDE"), "Hz"));
    let senses = PhaseSense::stated_in(own);
    let nucleus = own.rsplit(' ').nth(1).filter(|_| senses.is_some());
    let track =
        points.track(nucleus, duration_us.map(|us| us / 1e6 / rows.len() as f64), Scale::Full(full_hz))?;
    Ok(ShapeFile {
        kind: "a Bruker shape",
        convention: Convention::Bruker,
        senses: senses.unwrap_or_default(),
        tracks: vec![track],
    })
}

fn of_spinq(labels: &Labels, rows: &[(usize, &str)], channels: &[&str]) -> Result<ShapeFile, Refusal> {
    let (mut tracks, mut width) = (Vec::new(), None);
    for &(line, text) in rows {
        let row = numbers(text, &[','], 4, line)?;
        let point = |percent: f64, phase_deg, width| Point { amplitude: percent / 100.0, phase_deg, width };
        let points = match row[..] {
            _ if *width.get_or_insert(row.len()) != row.len() => None,
            [percent, phase_deg, us] => Some(vec![point(percent, phase_deg, us)]),
            [channel @ (1.0 | 2.0), us, phase_deg, percent] => Some(
                [1.0, 2.0].map(|own| point(if own == channel { percent } else { 0.0 }, phase_deg, us)).into(),
            ),
            _ => None,
        };
        let points = points.ok_or_else(|| {
            Refusal::at(line, "a Bruker shape needs ##XYPOINTS before its points. A SpinQ file has amplitude, phase and width on every line, or channel, width, phase and amplitude")
        })?;
        tracks.resize_with(points.len(), Points::default);
        tracks.iter_mut().zip(points).try_for_each(|(track, point)| track.push(point, line))?;
    }
    spinq::file(tracks, labels.text("CALIBRATIONPOWER").parse().ok(), "", channels)
}
