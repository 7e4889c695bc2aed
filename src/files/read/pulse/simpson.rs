//! The shapes in a SIMPSON input that `export` wrote. Any other input is a Tcl program, which is not run.

use super::text::{number, numbers, rows};
use super::{Point, Points, Quantity, Refusal, Scale, ShapeFile, ShapeHeader};
use crate::spin::{Convention, MOST_SPINS, PhaseSense, carriers_stated_in};

pub(super) fn parse(text: &str) -> Result<ShapeFile, Refusal> {
    let (mut channels, mut shapes, mut duration_s) = (Vec::new(), Vec::new(), None);
    let (mut open, mut segments) = (None::<Points>, Vec::<Points>::new());
    let mut header = ShapeHeader { carriers: carriers_stated_in(text), ..ShapeHeader::default() };
    // Only the export of a shaped pulse states this.
    let is_shaped = text.contains("its mean fidelity is");
    for (line, code) in rows(text, "#") {
        let mut words = code.split_whitespace();
        match (&mut open, words.next().unwrap_or_default()) {
            (Some(_), "}]") => shapes.extend(open.take()),
            (Some(points), _) => {
                let [amplitude, phase_deg] = numbers(code, &['{', '}'], 2, line)?[..] else {
                    let problem = "a point is an amplitude in Hz and a phase, as in {2500 90}";
                    return Err(Refusal::at(line, problem));
                };
                points.push(Point { amplitude, phase_deg, width: 1.0 }, line)?;
            }
            (None, "set") if code.ends_with("[list2shape {") && shapes.len() < MOST_SPINS => {
                open = Some(Points::default())
            }
            (None, "channels") => channels = words.take(MOST_SPINS).collect(),
            (None, "pulse_shaped") if duration_s.is_none() => {
                duration_s = Some(number(words.next().unwrap_or_default(), line)? / 1e6);
            }
            (None, "delay") if is_shaped => {
                let seconds = number(words.next().unwrap_or_default(), line)? / 1e6;
                header.state(Quantity::Delay, seconds, Some(line), code);
            }
            (None, "pulse") if is_shaped && shapes.is_empty() => {
                let row = numbers(&code["pulse".len()..], &[], 2 * channels.len() + 1, line)?;
                if row.len() != 2 * channels.len() + 1 {
                    let problem = "a pulse is a length, and an amplitude and a phase for each channel";
                    return Err(Refusal::at(line, problem));
                }
                segments.resize_with(channels.len(), Points::default);
                for (points, field) in segments.iter_mut().zip(row[1..].chunks(2)) {
                    points.push(Point { amplitude: field[0], phase_deg: field[1], width: row[0] }, line)?;
                }
            }
            (None, "pulse" | "pulseid" | "pulse_shaped") => {
                return Err(Refusal::at(line, "only one shaped pulse can be imported, and no other pulses"));
            }
            _ => {}
        }
    }
    let has_segments = !segments.is_empty();
    shapes.append(&mut segments);
    let is_whole = duration_s.is_some() != has_segments && shapes.len() == channels.len();
    if !text.contains("# spinsmith: ") || !is_whole {
        return Err(Refusal::new(
            "of SIMPSON's inputs only a whole one from `export` can be read; save the shapes with shape2bruker",
        ));
    }
    let track = |(points, nucleus): (Points, _)| {
        let unit_s = duration_s.map_or(1e-6, |seconds| seconds / points.0.len() as f64);
        points.track(Some(nucleus), Some(unit_s), Scale::Hz)
    };
    let tracks = shapes.into_iter().zip(channels).map(track).collect::<Result<_, _>>()?;
    // Earlier releases stated no sense, and wrote the model's.
    let senses = PhaseSense::stated_in(text);
    let convention = if senses.is_some() { Convention::Simpson } else { Convention::Model };
    let file = ShapeFile::new("a SIMPSON input", convention, tracks, header);
    Ok(ShapeFile { senses: senses.unwrap_or_default(), ..file })
}
