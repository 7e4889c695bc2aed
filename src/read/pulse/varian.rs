//! Varian's `.RF` files: rows of phase, amplitude, repeat count and gate, as OpenVnmrJ reads them.

use super::{Point, Points, Refusal, Scale, ShapeFile, lines, numbers, quantity};
use crate::spin::{Convention, PhaseSense};

const FULL_SCALE: f64 = 1023.0;
/// The console keeps one byte of the count.
const MOST_REPEATS: f64 = 255.0;

/// Whether the first line that is no comment could only be such a row.
pub(super) fn has_rows(text: &str) -> bool {
    lines(text, "#")
        .next()
        .is_some_and(|(line, row)| numbers(row, &[], 4, line).is_ok_and(|row| row.len() > 2))
}

pub(super) fn parse(text: &str) -> Result<ShapeFile, Refusal> {
    let (mut points, mut full_scale) = (Points::default(), FULL_SCALE);
    for (line, row) in lines(text, "#") {
        let refuse = |problem: &str| Err(Refusal::at(line, problem));
        let (phase_deg, level, repeats, gate) = match numbers(row, &[], 4, line)?[..] {
            [phase, level] => (phase, level, 1.0, 1.0),
            [phase, level, repeats] => (phase, level, repeats, 1.0),
            [phase, level, repeats, gate] => (phase, level, repeats, gate),
            _ => return refuse("a row is a phase, an amplitude and a repeat count, as in 90.0 1023.0 1.0"),
        };
        match () {
            // A row that is not played sets the full scale.
            () if repeats == 0.0 && level >= 1.0 => full_scale = level,
            () if repeats.fract() != 0.0 || !(1.0..=MOST_REPEATS).contains(&repeats) => {
                return refuse("the third number is the repeat count; give a whole number from 1 to 255");
            }
            () if level.abs() > full_scale + 1.0 => {
                return refuse(&format!(
                    "the amplitude is above the full scale of {full_scale}; the phase comes first, and the amplitude second"
                ));
            }
            () if gate % 2.0 == 0.0 && level != 0.0 => {
                return refuse(
                    "the gate is off but the amplitude is not 0, which consoles play differently; make the two agree",
                );
            }
            () => points.push(Point { amplitude: level / full_scale, phase_deg, width: repeats }, line)?,
        }
    }
    // Our own files give their nucleus, length and power.
    let setting = text.lines().rev().find_map(|line| line.strip_prefix("# ")?.split_once(": play it for "));
    let (nucleus, setting) = setting.map_or((None, ""), |(nucleus, setting)| (Some(nucleus), setting));
    let mut track = points.track(nucleus, None, Scale::Full(quantity(setting, "Hz")))?;
    track.duration_s = quantity(setting, "us").map(|us| us / 1e6);
    let senses = PhaseSense::stated_in(text).unwrap_or_default();
    Ok(ShapeFile { kind: "a Varian shape", convention: Convention::Model, senses, tracks: vec![track] })
}
