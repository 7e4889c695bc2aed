//! The steps of an experiment against time: a track for each channel's amplitude, and one for the gradients.

use svg::node::element::{Polygon, Title};
use svg::{Document, Node};

use super::super::chart::{COLOURS, INK, LEFT, WIDTH, canvas, label, line, rectangle, ticks};
use super::ShapeExport;
use crate::files::quantity::{self, Units, printable, trimmed};
use crate::shaped::waveform::{Shaped, ShapedStep};
use crate::spin::Molecule;

/// All sizes are in pixels.
const RIGHT: f64 = 2.0 * WIDTH - 20.0;
const TOP: f64 = 56.0;
const TRACK_HEIGHT: f64 = 56.0;
const AXIS_HEIGHT: f64 = 50.0;
const LETTER_WIDTH: f64 = 6.5;
/// The share of a track's height that the full amplitude takes.
const FULL: f64 = 0.85;

pub(super) fn height(molecule: &Molecule) -> f64 {
    TOP + TRACK_HEIGHT * (molecule.channels().len() + 1) as f64 + AXIS_HEIGHT
}

/// The amplitude of a shape's `channel` above the height `base`. `x` gives the place of each time in the shape.
fn outline(shaped: &Shaped, channel: usize, x: impl Fn(f64) -> f64, base: f64) -> Polygon {
    let full_hz = shaped.molecule.channels()[channel].max_rf_hz.max(shaped.peak_hz(channel));
    let point = |seconds: f64, hz: f64| {
        format!("{},{} ", trimmed(x(seconds), 2), trimmed(base - FULL * TRACK_HEIGHT * hz / full_hz, 1))
    };
    let (mut points, mut now_s) = (point(0.0, 0.0), 0.0);
    for (slice, z) in shaped.fields[channel].iter().enumerate() {
        points += &point(now_s, z.norm());
        now_s += shaped.width_s(slice);
        points += &point(now_s, z.norm());
    }
    Polygon::new().set("points", points + &point(now_s, 0.0))
}

/// The readouts take turns at the end, so the first stands for all.
pub(super) fn draw(export: &ShapeExport) -> Document {
    let (molecule, channels) = (export.molecule, export.molecule.channels());
    let mut steps = Vec::from_iter(export.steps.iter().map(|named| (named.name.clone(), named.step.clone())));
    if let Some(&(_, index)) = export.readouts.first() {
        let spins = Vec::from_iter(export.readouts.iter().map(|(spin, _)| (spin + 1).to_string()));
        steps.push((format!("read {}", spins.join(" or ")), ShapedStep::Shape(index)));
    }
    let seconds = |step: &ShapedStep<usize>| match *step {
        ShapedStep::Shape(index) => export.shapes[index].shaped.duration_s() + 2.0 * molecule.dead_time_s(),
        ShapedStep::Gradient(seconds) | ShapedStep::Delay(seconds) => seconds,
    };
    let others = steps.iter().filter(|(_, step)| !matches!(step, ShapedStep::Delay(_)));
    // A long delay would leave the pulses no room, so it is drawn no longer than they are together.
    let longest_s = others.map(|(_, step)| seconds(step)).sum::<f64>();
    let drawn_s = |step: &ShapedStep<usize>| seconds(step).min(longest_s);
    let whole_s: f64 = steps.iter().map(|(_, step)| drawn_s(step)).sum();
    let x = |seconds: f64| LEFT + (RIGHT - LEFT) * seconds / whole_s;
    let base = |track: usize| TOP + TRACK_HEIGHT * (track + 1) as f64;
    let bottom = base(channels.len());

    let mut plot = canvas(2.0 * WIDTH, height(molecule), "Timeline");
    plot.append(label((LEFT, 20.0), "start", "Timeline").set("font-weight", "bold"));
    for (track, name) in molecule.channel_names().into_iter().chain(["gradient"]).enumerate() {
        plot.append(label((LEFT - 6.0, base(track) - 4.0), "end", name));
        plot.append(line((LEFT, base(track)), (RIGHT, base(track)), INK));
    }
    let (unit_s, time) = quantity::time_axis("time", whole_s, Units::Physical);
    let (mut drawn_so_far_s, mut now_s, mut free_x) = (0.0, 0.0, [0.0; 2]);
    for (name, step) in &steps {
        let [from, to] = [drawn_so_far_s, drawn_so_far_s + drawn_s(step)].map(x);
        let tip = Title::new(format!(
            "{}: {}",
            printable(name),
            quantity::duration(seconds(step), Units::Physical)
        ));
        plot.append(line((to, TOP), (to, bottom), "#c8c8c8"));
        match *step {
            ShapedStep::Shape(index) => {
                let shaped = &export.shapes[index].shaped;
                let x_of = |seconds: f64| x(drawn_so_far_s + molecule.dead_time_s() + seconds);
                for channel in 0..channels.len() {
                    let outline = outline(shaped, channel, x_of, base(channel));
                    plot.append(outline.set("fill", COLOURS[index % COLOURS.len()]).add(tip.clone()));
                }
            }
            ShapedStep::Gradient(_) => {
                let size = (to - from, FULL * TRACK_HEIGHT / 2.0);
                plot.append(rectangle((from, bottom - size.1), size, "#808080").add(tip));
            }
            ShapedStep::Delay(_) => {}
        }
        let text = match *step {
            ShapedStep::Gradient(_) => String::new(),
            ShapedStep::Delay(seconds) => quantity::duration(seconds, Units::Physical),
            ShapedStep::Shape(_) => name.clone(),
        };
        // A name goes on the first of two rows that has room for it.
        let half_width = LETTER_WIDTH * text.chars().count() as f64 / 2.0;
        let middle = ((from + to) / 2.0).min(RIGHT - half_width).max(half_width);
        if let Some(row) =
            free_x.iter().position(|&free| middle - half_width >= free).filter(|_| !text.is_empty())
        {
            plot.append(label((middle, TOP - 4.0 - 14.0 * row as f64), "middle", &text));
            free_x[row] = middle + half_width + LETTER_WIDTH;
        }
        // A delay that is cut short moves the ticks that follow it.
        let cut_s = now_s - drawn_so_far_s;
        for (tick, text) in ticks(cut_s / unit_s, (cut_s + whole_s) / unit_s, 14.0) {
            let at_s = tick * unit_s - cut_s;
            if (drawn_so_far_s..drawn_so_far_s + drawn_s(step)).contains(&at_s)
                && drawn_s(step) == seconds(step)
            {
                plot.append(line((x(at_s), bottom), (x(at_s), bottom + 4.0), INK));
                plot.append(label((x(at_s), bottom + 16.0), "middle", &text));
            }
        }
        (drawn_so_far_s, now_s) = (drawn_so_far_s + drawn_s(step), now_s + seconds(step));
    }
    plot.add(label(((LEFT + RIGHT) / 2.0, bottom + 36.0), "middle", &time))
}
