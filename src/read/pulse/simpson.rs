//! The shapes in a SIMPSON input that `export` wrote. Any other input is a Tcl program, which is not run.

use super::{Point, Points, Refusal, Scale, ShapeFile, lines, number, numbers};
use crate::spin::{Convention, MOST_SPINS, PhaseSense};

pub(super) fn parse(text: &str) -> Result<ShapeFile, Refusal> {
    let (mut channels, mut shapes, mut duration_s) = (Vec::new(), Vec::new(), None);
    let mut open: Option<Points> = None;
    for (line, code) in lines(text, "#") {
        let mut words = code.split_whitespace();
        match (&mut open, words.next().unwrap_or_default()) {
            (Some(_), "}]") => shapes.extend(open.take()),
            (Some(points), _) => {
                let [amplitude, phase_deg] = numbers(code, &['{', '}'], 2, line)?[..] else {
                    return Err(Refusal::at(
                        line,
                        "a point is an amplitude in Hz and a phase, as in {2500 90}",
                    ));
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
            (None, "pulse" | "pulseid" | "pulse_shaped") => {
                return Err(Refusal::at(line, "only one shaped pulse can be imported, and no other pulses"));
            }
            _ => {}
        }
    }
    if !text.contains("# spinsmith: ") || duration_s.is_none() || shapes.len() != channels.len() {
        return Err(Refusal::new(
            "of SIMPSON's inputs only a whole one from `export` can be read; save the shapes with shape2bruker",
        ));
    }
    let track = |(points, nucleus): (Points, _)| {
        let slice_s = duration_s.map(|seconds| seconds / points.0.len() as f64);
        points.track(Some(nucleus), slice_s, Scale::Hz)
    };
    // Earlier releases stated no sense, and wrote the model's.
    let senses = PhaseSense::stated_in(text);
    Ok(ShapeFile {
        kind: "a SIMPSON input",
        convention: if senses.is_some() { Convention::Simpson } else { Convention::Model },
        senses: senses.unwrap_or_default(),
        tracks: shapes.into_iter().zip(channels).map(track).collect::<Result<_, _>>()?,
    })
}
