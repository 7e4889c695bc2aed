//! Bruker's shapes in JCAMP-DX, and SpinQ's text files, which borrow its labels.

use std::collections::HashMap;

use super::text::{NumberedLine, comments, looks_like_data, numbers, rows};
use super::{
    Channels, Point, Points, Quantity, Refusal, Scale, ShapeFile, ShapeHeader, spinq, too_many_points,
};
use crate::files::source::excerpt;
use crate::shaped::waveform::ShapedPulse;
use crate::spin::{Convention, PhaseSense, carriers_stated_in};

/// The labels of a file, each with its line and its value.
type Labels<'a> = HashMap<String, NumberedLine<'a>>;

/// The label and the value of a line such as `##NPOINTS= 100`. Case, spaces and dashes do not count in a label.
fn label_of(line: &str) -> Option<(String, &str)> {
    let record = line.trim_start_matches('"').strip_prefix("##")?;
    let (label, value) = record.split_once('=').unwrap_or((record, ""));
    let label = label.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect();
    Some((label, value.trim_matches([' ', '\t', '"', ',', ';'])))
}

pub(super) fn parse(text: &str, channels: Channels) -> Result<ShapeFile, Refusal> {
    /// Far more than any header has.
    const MOST_LABELS: usize = 1000;
    let (mut labels, mut points) = (Labels::new(), Vec::new());
    let mut header = ShapeHeader::of_comments(comments(text, "$$"));
    let is_bruker =
        rows(text, "$$").any(|(_, line)| label_of(line).is_some_and(|(label, _)| label == "XYPOINTS"));
    let mut is_in_array = false;
    for (number, line) in rows(text, "$$") {
        match label_of(line) {
            _ if labels.contains_key("END") => {
                return Err(Refusal::at(number, "the file goes on after ##END; keep one shape in each file"));
            }
            _ if labels.len() == MOST_LABELS => {
                return Err(Refusal::at(number, "it has too many labels for a shape"));
            }
            Some((label, value)) => {
                if label == "XYPOINTS" && looks_like_data(value.rsplit(')').next().unwrap_or_default()) {
                    let problem = "a point stands on the line of ##XYPOINTS; move it to the next";
                    return Err(Refusal::at(number, problem));
                }
                is_in_array = value.starts_with('(');
                read_label(&mut header, &label, value, (number, line));
                labels.insert(label, (number, value));
            }
            // A label's value may run on to the next lines.
            None if is_bruker && !labels.contains_key("XYPOINTS") => {
                if looks_like_data(line) && !is_in_array {
                    let problem = "a point stands above ##XYPOINTS; move it below, or remove it";
                    return Err(Refusal::at(number, problem));
                }
                header.read(Some(number), line);
            }
            None if points.len() == ShapedPulse::MAX_SLICES => return Err(too_many_points(number)),
            None => points.push((number, line)),
        }
    }
    if !["END", "NPOINTS"].iter().any(|&label| labels.contains_key(label)) {
        return Err(Refusal::new(
            "it has neither ##END nor ##NPOINTS, so it may be cut short; copy the whole file again",
        ));
    }
    header.carriers = carriers_stated_in(text);
    if is_bruker { bruker(&labels, &points, header) } else { of_spinq(&points, header, channels) }
}

/// Adds to `header` what a label and its `value` state. `line` has both.
fn read_label(header: &mut ShapeHeader, label: &str, value: &str, (number, line): NumberedLine) {
    match label {
        // SpinQ's PULSEWIDTH is that of one slice, which the points give.
        "TITLE" | "OWNER" | "ORIGIN" | "DATE" | "TIME" | "PULSEWIDTH" => {}
        "SHAPEUSERDEF" => header.read(Some(number), value),
        // These parameters are what the points were computed from, so only a length says how to play them.
        "SHAPEPARAMETERS" => {
            let parameters = ShapeHeader::of_comments([(number, value)].into_iter()).statements.into_iter();
            header.statements.extend(parameters.filter(|stated| stated.quantity == Quantity::Length).take(1));
        }
        _ => header.read(Some(number), line.trim_start_matches(['"', '#', '$'])),
    }
}

fn bruker(labels: &Labels, rows: &[NumberedLine], mut header: ShapeHeader) -> Result<ShapeFile, Refusal> {
    let mut points = Points::default();
    for &(line, text) in rows {
        let [percent, phase_deg] = numbers(text, &[',', ';', '"'], 2, line)?[..] else {
            let problem = "a point is an amplitude in percent and a phase in degrees, as in 12.5, 90.0";
            return Err(Refusal::at(line, problem));
        };
        points.push(Point { amplitude: percent / 100.0, phase_deg, width: 1.0 }, line)?;
    }
    if let Some(&(line, stated)) = labels.get("NPOINTS")
        && stated.parse() != Ok(rows.len() as f64)
    {
        let (stated, count) = (excerpt(stated), rows.len());
        let advice = "copy the whole file again, or correct the count";
        let problem = format!("NPOINTS is {stated}, but the file has {count} points; {advice}");
        return Err(Refusal::at(line, problem));
    }
    let value = |label: &str| labels.get(label).map_or("", |&(_, value)| value);
    let (origin, setting) = (value("ORIGIN").to_lowercase(), value("SHAPEUSERDEF"));
    // Our own files give their length, field, nucleus and sense on one line.
    let senses = PhaseSense::stated_in(setting).filter(|_| origin == "spinsmith");
    let nucleus = setting.rsplit(' ').nth(1).filter(|_| senses.is_some());
    if origin == "spinsmith" {
        header = ShapeHeader { carriers: header.carriers, ..ShapeHeader::default() };
        header.read_exported(Quantity::Length, None, setting);
        header.read_exported(Quantity::FullScale, None, setting);
    }
    let (convention, full_hz, note) = if origin.contains("simpson") {
        (Convention::Simpson, None, Some("SIMPSON wrote it, so its phases are taken in SIMPSON's sense"))
    } else if origin.contains("spinach") {
        (Convention::Bruker, Some(100.0), Some("Spinach wrote it, so its amplitudes are taken to be in Hz"))
    } else if origin == "spinsmith" && senses.is_none() {
        let note = "a release that stated no sense wrote it, so its phases are taken in the model's";
        (Convention::Model, None, Some(note))
    } else {
        (Convention::Bruker, None, None)
    };
    let track = points.track(nucleus, None, Scale::Full(header.value(Quantity::FullScale).or(full_hz)))?;
    let mut file = ShapeFile::new("a Bruker shape", convention, vec![track], header);
    file.senses = senses.unwrap_or_default();
    file.notes.extend(note);
    Ok(file)
}

/// SpinQ's rows are an amplitude, a phase and a width, or else a channel, a width, a phase and an amplitude.
fn of_spinq(rows: &[NumberedLine], header: ShapeHeader, channels: Channels) -> Result<ShapeFile, Refusal> {
    let mut tracks = Vec::new();
    for &(line, text) in rows {
        let point = |percent: f64, phase_deg, width| Point { amplitude: percent / 100.0, phase_deg, width };
        // Every row has the form of the first, which makes one track or two.
        let points = match (&numbers(text, &[','], 4, line)?[..], tracks.len()) {
            (&[percent, phase_deg, us], 0 | 1) => vec![point(percent, phase_deg, us)],
            (&[channel @ (1.0 | 2.0), us, phase_deg, percent], 0 | 2) => {
                let percents = if channel == 1.0 { [percent, 0.0] } else { [0.0, percent] };
                percents.map(|percent| point(percent, phase_deg, us)).into()
            }
            _ => {
                let problem = "a Bruker shape needs ##XYPOINTS before its points. A SpinQ file has amplitude, phase and width on every line, or channel, width, phase and amplitude";
                return Err(Refusal::at(line, problem));
            }
        };
        tracks.resize_with(points.len(), Points::default);
        tracks.iter_mut().zip(points).try_for_each(|(track, point)| track.push(point, line))?;
    }
    spinq::file(tracks, header, channels)
}
