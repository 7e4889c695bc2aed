//! Bruker's shapes in JCAMP-DX, and SpinQ's text files, which borrow its labels.

use std::collections::HashMap;

use super::text::{Line, comments, looks_like_data, numbers, rows};
use super::{
    Channels, Header, Point, Points, Quantity, Refusal, Scale, ShapeFile, quantity, spinq, too_many_points,
};
use crate::files::source::excerpt;
use crate::shaped::waveform::Shaped;
use crate::spin::{Convention, PhaseSense, carriers_stated_in};

/// The labels before the points, each with its line and its value.
#[derive(Default)]
struct Labels<'a>(HashMap<String, Line<'a>>);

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

pub(super) fn parse(text: &str, channels: Channels) -> Result<ShapeFile, Refusal> {
    /// Far more than any header has.
    const MOST_LABELS: usize = 1000;
    let (mut labels, mut points, mut header) =
        (Labels::default(), Vec::new(), Header::of_comments(comments(text, "$$")));
    let is_bruker =
        rows(text, "$$").any(|(_, line)| label_of(line).is_some_and(|(label, _)| label == "XYPOINTS"));
    let mut is_in_array = false;
    for (number, line) in rows(text, "$$") {
        match label_of(line) {
            _ if labels.0.contains_key("END") => {
                return Err(Refusal::at(number, "the file goes on after ##END; keep one shape in each file"));
            }
            _ if labels.0.len() == MOST_LABELS => {
                return Err(Refusal::at(number, "it has too many labels for a shape"));
            }
            Some((label, value)) => {
                if label == "XYPOINTS" && looks_like_data(value.rsplit(')').next().unwrap_or_default()) {
                    return Err(Refusal::at(
                        number,
                        "a point stands on the line of ##XYPOINTS; move it to the next",
                    ));
                }
                is_in_array = value.starts_with('(');
                read_label(&mut header, &label, value, (number, line));
                labels.0.insert(label, (number, value));
            }
            // A label's value may run on to the next lines.
            None if is_bruker && !labels.0.contains_key("XYPOINTS") => {
                if looks_like_data(line) && !is_in_array {
                    return Err(Refusal::at(
                        number,
                        "a point stands above ##XYPOINTS; move it below, or remove it",
                    ));
                }
                header.read(Some(number), line);
            }
            None if points.len() == Shaped::MAX_SLICES => return Err(too_many_points(number)),
            None => points.push((number, line)),
        }
    }
    if !["END", "NPOINTS"].iter().any(|&label| labels.0.contains_key(label)) {
        return Err(Refusal::new(
            "it has neither ##END nor ##NPOINTS, so it may be cut short; copy the whole file again",
        ));
    }
    header.carriers = carriers_stated_in(text);
    if is_bruker { bruker(&labels, &points, header) } else { of_spinq(&points, header, channels) }
}

/// Adds to `header` what a label and its `value` state. `line` has both.
fn read_label(header: &mut Header, label: &str, value: &str, (number, line): Line) {
    match label {
        // SpinQ's PULSEWIDTH is that of one slice, which the points give.
        "TITLE" | "OWNER" | "ORIGIN" | "DATE" | "TIME" | "PULSEWIDTH" => {}
        "SHAPEUSERDEF" => header.read(Some(number), value),
        // These are what the points were computed from, so only a length says how to play them.
        "SHAPEPARAMETERS" => {
            let parameters = Header::of_comments([(number, value)].into_iter()).statements.into_iter();
            header.statements.extend(parameters.filter(|stated| stated.quantity == Quantity::Length).take(1));
        }
        _ => header.read(Some(number), line.trim_start_matches(['"', '#', '$'])),
    }
}

fn bruker(labels: &Labels, rows: &[Line], mut header: Header) -> Result<ShapeFile, Refusal> {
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
    let (origin, own) = (labels.text("ORIGIN").to_lowercase(), labels.text("SHAPEUSERDEF"));
    // Our own files give their length, field, nucleus and sense on one line.
    let senses = PhaseSense::stated_in(own).filter(|_| origin == "spinsmith");
    let nucleus = own.rsplit(' ').nth(1).filter(|_| senses.is_some());
    if origin == "spinsmith" {
        header = Header { carriers: header.carriers, ..Header::default() };
        for (stated, unit, factor) in [(Quantity::Length, "us", 1e-6), (Quantity::FullScale, "Hz", 1.0)] {
            quantity(own, unit).into_iter().for_each(|value| header.state(stated, value * factor, None, own));
        }
    }
    let (convention, full_hz, note) = match () {
        () if origin.contains("simpson") => {
            (Convention::Simpson, None, "SIMPSON wrote it, so its phases are taken in SIMPSON's sense")
        }
        () if origin.contains("spinach") => {
            (Convention::Bruker, Some(100.0), "Spinach wrote it, so its amplitudes are taken to be in Hz")
        }
        () if origin == "spinsmith" && senses.is_none() => (
            Convention::Model,
            None,
            "a release that stated no sense wrote it, so its phases are taken in the model's",
        ),
        () => (Convention::Bruker, None, ""),
    };
    let track = points.track(nucleus, None, Scale::Full(header.value(Quantity::FullScale).or(full_hz)))?;
    let mut file = ShapeFile::new("a Bruker shape", convention, vec![track], header);
    file.senses = senses.unwrap_or_default();
    file.notes.extend((!note.is_empty()).then_some(note));
    Ok(file)
}

fn of_spinq(rows: &[Line], header: Header, channels: Channels) -> Result<ShapeFile, Refusal> {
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
    spinq::file(tracks, header, "", channels)
}
