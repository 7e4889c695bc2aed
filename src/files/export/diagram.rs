//! The pulse diagram: a line for each spin, with time to scale.

use svg::node::element::Group;
use svg::{Document, Node};

use super::Subject;
use super::chart::{COLOURS, INK, canvas, label, line, rectangle, ticks};
use crate::files::quantity::{self, degrees};
use crate::ideal::sequence::{Block, Program};
use crate::spin::IdealSystem;

/// The margins around the time axis, in pixels, and its least length.
const LEFT: f64 = 96.0;
const RIGHT: f64 = 92.0;
const TOP: f64 = 52.0;
const LEAST_SPAN: f64 = 620.0;
/// Where labels would need a longer axis than this, they are left out, and the axis has the second length.
const MOST_SPAN: f64 = 5000.0;
const BARE_SPAN: f64 = 1400.0;
/// The height of a 180° pulse, and of the strongest drive.
const PULSE_HEIGHT: f64 = 36.0;
const DRIVE_HEIGHT: f64 = 20.0;
const TEXT_HEIGHT: f64 = 13.0;
/// A generous width of one character of a label.
const LETTER: f64 = 6.6;
const GREY: &str = "#999";
const PALE_BLUE: &str = "#cfe3f1";

/// A pulse or a drive on one spin's line.
struct Mark {
    /// `start` and `end` are shares of the whole duration.
    start: f64,
    end: f64,
    height: f64,
    lines: Vec<String>,
}

/// The pulses, then the drives, of one spin.
fn marks(program: &Program, spin: usize, subject: &Subject) -> [Vec<Mark>; 2] {
    let (system, sequence) = (&subject.problem.system, &subject.solution.sequence);
    let (mut pulses, mut drives, mut now) = (Vec::new(), Vec::new(), 0.0);
    let peak_hz = sequence.peak_drive_hz();
    for block in &program.blocks {
        match block {
            Block::Pulses(layer) => pulses.extend(layer[spin].map(|pulse| Mark {
                start: now,
                end: now,
                height: 4.0 + (PULSE_HEIGHT - 4.0) * pulse.angle_deg / 180.0,
                lines: vec![degrees(pulse.angle_deg, 1), phase(pulse.phase_deg)],
            })),
            Block::Evolve { seconds, fields } => {
                let end = now + seconds / sequence.duration_s();
                for field in fields.iter().filter(|field| field.spin == spin + 1) {
                    let mut lines =
                        vec![quantity::frequency(field.amplitude_hz, system), phase(field.phase_deg)];
                    if field.offset_hz != 0.0 {
                        lines.push(format!("Δ {}", quantity::frequency(field.offset_hz, system)));
                    }
                    let share = (field.amplitude_hz / peak_hz).min(1.0);
                    drives.push(Mark { start: now, end, height: 3.0 + (DRIVE_HEIGHT - 3.0) * share, lines });
                }
                now = end;
            }
        }
    }
    [pulses, drives]
}

fn phase(phase_deg: f64) -> String {
    let text = degrees(phase_deg, 1);
    let axes = [("0°", "x"), ("90°", "y"), ("180°", "−x"), ("270°", "−y"), ("360°", "x")];
    axes.into_iter().find(|(angle, _)| *angle == text).map_or(format!("φ {text}"), |(_, axis)| axis.into())
}

/// The room that each label of a row gets.
fn pitch(marks: &[Mark]) -> f64 {
    let lengths = marks.iter().flat_map(|mark| &mark.lines).map(|text| text.chars().count());
    8.0 + LETTER * lengths.max().unwrap_or(0) as f64
}

/// The positions nearest to `wanted` that are `pitch` apart and between `low` and `high`.
///
/// Once `index · pitch` is taken off each, the positions need only rise, so this is an isotonic regression.
fn spread(wanted: &[f64], pitch: f64, low: f64, high: f64) -> Vec<f64> {
    let mut pools: Vec<(f64, usize)> = Vec::new();
    for (index, x) in wanted.iter().enumerate() {
        let (mut sum, mut count) = (x - pitch * index as f64, 1);
        while let Some(pool) = pools.pop_if(|(earlier, many)| *earlier / *many as f64 > sum / count as f64) {
            (sum, count) = (sum + pool.0, count + pool.1);
        }
        pools.push((sum, count));
    }
    let highest = high - pitch * (wanted.len() as f64 - 1.0);
    let mut positions = Vec::new();
    for (sum, count) in pools {
        let level = (sum / count as f64).min(highest).max(low);
        positions.extend((positions.len()..).take(count).map(|index| level + pitch * index as f64));
    }
    positions
}

/// Labels for a row of marks, from `top` down. A line ties each to its mark, from `tie(mark)` to `tie_y`.
fn labels(marks: &[Mark], span: f64, top: f64, tie_y: f64, tie: impl Fn(&Mark) -> f64, ink: &str) -> Group {
    let centres: Vec<_> = marks.iter().map(|mark| LEFT + span * (mark.start + mark.end) / 2.0).collect();
    let mut group = Group::new().set("font-size", 11).set("fill", ink);
    for (index, x) in spread(&centres, pitch(marks), LEFT, LEFT + span).into_iter().enumerate() {
        group.append(line((centres[index], tie(&marks[index])), (x, tie_y), GREY).set("stroke-width", 0.6));
        for (row, text) in (1..).zip(&marks[index].lines) {
            group.append(label((x, top + TEXT_HEIGHT * f64::from(row)), "middle", text));
        }
    }
    group
}

fn time_axis(duration_s: f64, system: &IdealSystem, span: f64, y: f64) -> Group {
    let (unit_s, title) = quantity::time_axis("time", duration_s, system);
    let mut axis = Group::new().add(line((LEFT, y), (LEFT + span, y), INK));
    axis.append(label((LEFT + span / 2.0, y + 34.0), "middle", &title));
    let length = duration_s / unit_s;
    let times =
        if length > 0.0 { ticks(0.0, length, (span / 60.0).floor()) } else { vec![(0.0, "0".into())] };
    for (time, text) in times {
        let x = LEFT + if time > 0.0 { span * time / length } else { 0.0 };
        axis.append(line((x, y), (x, y + 5.0), INK));
        axis.append(label((x, y + 18.0), "middle", &text));
    }
    axis
}

pub(super) fn draw(subject: &Subject) -> Document {
    let (system, program) = (&subject.problem.system, Program::new(&subject.solution.sequence, None, 0.0));
    let spins = Vec::from_iter((0..system.spins()).map(|spin| marks(&program, spin, subject)));
    // The picture grows until every row of labels fits, with room to stay near the marks.
    let widths = spins.iter().flatten().map(|marks| 1.1 * pitch(marks) * marks.len() as f64);
    let needed = widths.fold(LEAST_SPAN, f64::max).ceil();
    let has_labels = needed <= MOST_SPAN;
    let (span, bar_width) = if has_labels { (needed, 4.0) } else { (BARE_SPAN, 1.0) };
    let title: String = subject.title().chars().take(100).collect();
    let mut picture = Group::new()
        .add(label((12.0, 20.0), "start", &title).set("font-weight", "bold").set("font-size", 13))
        .add(label((12.0, 37.0), "start", &subject.figures()));

    let mut top = TOP;
    for (spin, [pulses, drives]) in spins.iter().enumerate() {
        let label_room = if pulses.is_empty() || !has_labels { 0.0 } else { 2.0 * TEXT_HEIGHT + 16.0 };
        let base = top + label_room + PULSE_HEIGHT;
        for &Mark { start, end, height, .. } in drives {
            let bar =
                rectangle((LEFT + span * start, base - height), (span * (end - start), height), PALE_BLUE);
            picture.append(bar.set("stroke", COLOURS[0]));
        }
        for &Mark { start, height, .. } in pulses {
            picture.append(rectangle(
                (LEFT + span * start - bar_width / 2.0, base - height),
                (bar_width, height),
                INK,
            ));
        }
        picture.append(line((LEFT - 12.0, base), (LEFT + span + 12.0, base), INK));
        let name = format!("spin {}", spin + 1);
        picture.append(label((12.0, base - 4.0), "start", &name).set("font-weight", "bold"));
        if has_labels {
            let tie_y = top + 2.0 * TEXT_HEIGHT + 4.0;
            picture.append(labels(pulses, span, top, tie_y, |pulse| base - pulse.height - 1.0, INK));
            picture.append(labels(drives, span, base + 8.0, base + 10.0, |_| base, COLOURS[0]));
        }
        if let Some(nuclei) = &system.description().nuclei {
            let nucleus: String = nuclei[spin].chars().take(8).collect();
            picture.append(label((12.0, base + 11.0), "start", &nucleus));
        }
        if program.leftover_deg[spin] != 0.0 {
            let text = format!("z {}", degrees(program.leftover_deg[spin], 1));
            picture
                .append(label((LEFT + span + 18.0, base + 4.0), "start", &text).set("font-style", "italic"));
        }
        let label_heights = drives.iter().map(|drive| TEXT_HEIGHT * drive.lines.len() as f64 + 4.0);
        top = base + 14.0 + label_heights.filter(|_| has_labels).fold(0.0, f64::max);
    }
    let key = match has_labels {
        true => {
            "Black: hard pulses (flip, phase). Blue: drives (amplitude, phase, offset Δ). z: final frame shift."
        }
        false => {
            "Black: hard pulses, as high as their flips. Blue: drives. z: final frame shift. They are too many to label; the CSV export lists them."
        }
    };
    picture.append(time_axis(subject.solution.duration_s, system, span, top + 6.0));
    picture.append(label((12.0, top + 62.0), "start", key).set("font-size", 11).set("fill", "#555"));
    canvas(LEFT + span + RIGHT, top + 74.0, &title).add(picture)
}

#[cfg(test)]
mod tests {
    #[test]
    fn crowded_labels_move_apart_and_others_stay() {
        assert_eq!(
            super::spread(&[0.0, 1.0, 50.0, 50.0, 80.0, 100.0, 100.0], 10.0, 0.0, 100.0),
            [0.0, 10.0, 45.0, 55.0, 80.0, 90.0, 100.0]
        );
    }
}
