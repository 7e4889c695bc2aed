//! A spectrum as a picture: the populations as bars, and a panel of lines for each nucleus, or for each spin that is read.

use std::collections::BTreeMap;

use svg::node::element::{Group, Polyline};

use super::lineshape::{Heights, Lineshape};
use super::{Readouts, SpectralLine, Spectrum};
use crate::files::export::chart::{COLOURS, INK, canvas, label, line, rectangle, ticks};
use crate::files::quantity::trimmed;
use crate::files::table::main_states;
use crate::spin::rounded_ppm;

/// The sheet is a grid of cells, two abreast, below its heading. All sizes are in pixels.
const CELL_WIDTH: f64 = 520.0;
const CELL_HEIGHT: f64 = 250.0;
const HEADING_HEIGHT: f64 = 100.0;
/// The height of a row of text, and the width of a digit.
const ROW_HEIGHT: f64 = 12.0;
const DIGIT_WIDTH: f64 = 7.5;
const IDEAL_INK: &str = "#f0b27a";
const PALE_INK: &str = "#a0a0a0";
/// A line is next to nothing below this share of the strongest in its panel.
const SMALL: f64 = 0.2;
/// A nucleus gets a panel for each multiplet if its lines span this many times the widest, since they would merge.
const MOST_SPAN: f64 = 25.0;
/// The lines of a panel are named if there are no more than this.
const MOST_NAMED: usize = 16;
/// Lines weaker than this share of a nucleus's strongest do not widen a panel.
const FAINT: f64 = 0.01;
/// Without T2, lines are drawn with this share of the panel as their width.
const USUAL_WIDTH: f64 = 1.0 / 250.0;

/// The margins of a panel's box within its cells, which hold its title and its ticks.
const LEFT: f64 = 52.0;
const RIGHT: f64 = 18.0;
const TOP: f64 = 30.0;
const BOTTOM: f64 = 46.0;

/// The box of a panel, with values from `least` at its bottom to 1 near its top.
struct Frame {
    right: f64,
    bottom: f64,
    /// The room that is left above a value of 1.
    headroom: f64,
    least: f64,
}

/// How many cells wide a panel is, and the panel.
type Panel = (u8, Group);

impl Frame {
    fn new(cells: u8, headroom: f64, has_negatives: bool) -> Self {
        let least = if has_negatives { -1.1 } else { -0.05 };
        Self { right: f64::from(cells) * CELL_WIDTH - RIGHT, bottom: CELL_HEIGHT - BOTTOM, headroom, least }
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom - (self.bottom - TOP - self.headroom) * (value - self.least) / (1.0 - self.least)
    }

    fn draw(&self, title: &str, axis: &str) -> Group {
        let outline = rectangle((LEFT, TOP), (self.right - LEFT, self.bottom - TOP), "none");
        Group::new()
            .add(label((LEFT, 20.0), "start", title).set("font-weight", "bold"))
            .add(label(((LEFT + self.right) / 2.0, CELL_HEIGHT - 12.0), "middle", axis))
            .add(outline.set("stroke", INK))
            .add(line((LEFT, self.y(0.0)), (self.right, self.y(0.0)), "#c8c8c8"))
    }
}

fn populations(spectrum: &Spectrum) -> Panel {
    let (states, real) = (main_states(&spectrum.shown_populations()), &spectrum.populations);
    let series = Vec::from_iter(spectrum.shown_populations().into_iter().zip([COLOURS[0], IDEAL_INK]));
    let values = || series.iter().flat_map(|(all, _)| states.iter().map(|&state| all[state]));
    let tallest = values().fold(1e-9, |most, value| value.abs().max(most));
    let mut frame = Frame::new(1, ROW_HEIGHT, values().any(|value| value < -FAINT * tallest));
    let is_crowded = spectrum.spins > 3;
    if is_crowded {
        frame.bottom -= DIGIT_WIDTH * spectrum.spins as f64 - ROW_HEIGHT;
    }
    let axis = if states.len() < real.len() {
        format!("the {} largest, by basis state", states.len())
    } else {
        "basis state".into()
    };
    let mut panel = frame.draw("Populations before the readout", &axis);
    let room = (frame.right - LEFT) / states.len() as f64;
    for (value, text) in ticks(frame.least * tallest, tallest, 5.0) {
        panel = panel.add(label((LEFT - 6.0, frame.y(value / tallest) + 4.0), "end", &text));
    }
    for (&state, place) in states.iter().zip(0..) {
        let (middle, width) = (LEFT + room * (f64::from(place) + 0.5), 0.7 * room / series.len() as f64);
        for ((all, colour), bar) in series.iter().zip(0..) {
            let (zero, end) = (frame.y(0.0), frame.y(all[state] / tallest));
            let corner = (middle - 0.35 * room + f64::from(bar) * width, zero.min(end));
            panel = panel.add(rectangle(corner, (width, (end - zero).abs()), colour));
        }
        let name = spectrum.bits(state);
        panel = panel.add(match is_crowded {
            true => label((-frame.bottom - 4.0, middle + 4.0), "end", &name).set("transform", "rotate(-90)"),
            false => label((middle, frame.bottom + 16.0), "middle", &name),
        });
    }
    (1, panel)
}

/// The range of frequency of each multiplet, by the bit of its spin.
fn multiplets(lines: &[SpectralLine]) -> BTreeMap<u16, [f64; 2]> {
    let strongest = lines.iter().map(SpectralLine::size).fold(0.0, f64::max);
    let mut multiplets = BTreeMap::<u16, [f64; 2]>::new();
    // A line that is empty now still belongs in its multiplet. A faint combination line belongs to none.
    for line in lines.iter().filter(|line| !line.is_combination || line.size() > FAINT * strongest) {
        let range = multiplets.entry(line.flipped()).or_insert([line.hz; 2]);
        *range = [range[0].min(line.hz), range[1].max(line.hz)];
    }
    multiplets
}

/// The ranges of frequency to draw, highest first: one for all of `lines`, or one for each set of multiplets that overlap.
fn windows(lines: &[SpectralLine]) -> Vec<[f64; 2]> {
    let mut ranges = Vec::from_iter(multiplets(lines).into_values());
    ranges.sort_by(|a, b| b[1].total_cmp(&a[1]));
    let widest = ranges.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let span = ranges.first().zip(ranges.last()).map_or(0.0, |(first, last)| first[1] - last[0]);
    ranges.dedup_by(|next, kept| {
        let joins = widest == 0.0 || span <= MOST_SPAN * widest || next[1] >= kept[0];
        kept[0] = if joins { kept[0].min(next[0]) } else { kept[0] };
        joins
    });
    let width = lines.iter().filter_map(SpectralLine::width_hz).fold(0.0, f64::max);
    let padded = |[low, high]: [f64; 2]| {
        let margin = (0.15 * (high - low)).max(4.0 * width);
        let margin = if margin > 0.0 { margin } else { 10.0 };
        [low - margin, high + margin]
    };
    ranges.into_iter().map(padded).collect()
}

/// The `points` of a curve as text, without those in the middle of a flat stretch. A line may be narrower than a pixel,
/// so x has more digits.
fn polyline_points(points: impl Iterator<Item = (f64, f64)>) -> String {
    let points = Vec::from_iter(points.map(|(x, y)| (x, format!("{y:.1}"))));
    let mut kept = Vec::new();
    for flat in points.chunk_by(|a, b| a.1 == b.1) {
        let ends = flat.first().into_iter().chain(flat[1..].last());
        kept.extend(ends.map(|(x, y)| format!("{},{y}", trimmed(*x, 3))));
    }
    kept.join(" ")
}

/// The panels of some of one nucleus's `lines`, on one scale. Frequency falls to the right, as is usual in NMR.
fn panels(title: &str, nucleus: &str, lines: &[SpectralLine], spectrum: &Spectrum) -> Vec<Panel> {
    let windows = windows(lines);
    let usual_width_hz = USUAL_WIDTH * windows.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let cells = 1 + u8::from(windows.len() == 1 && lines.len() > 8);
    let lineshape = Lineshape::new(lines, usual_width_hz);
    let columns = usize::from(cells) * CELL_WIDTH as usize;
    let curves = Vec::from_iter(windows.iter().map(|&window| lineshape.curve(window, columns)));
    let heights = || curves.iter().flatten().flat_map(|(_, heights)| *heights);
    // A spectrum that should be empty is not blown up: the scale is at least that of a line at equilibrium.
    let widest_hz =
        lines.iter().filter_map(SpectralLine::width_hz).reduce(f64::max).unwrap_or(usual_width_hz);
    let least_scale = 4.0 / (widest_hz * f64::from(1 << spectrum.spins));
    let tallest = heights().fold(least_scale, |most, height| height.abs().max(most));
    let rows = if lines.len() > 2 { 3 } else { 1 };
    let has_negatives = heights().any(|height| height < -FAINT * tallest) || spectrum.played.is_some();
    let frame = Frame::new(cells, ROW_HEIGHT * (rows as f64 + 0.5), has_negatives);

    let carrier = spectrum.system.spectrometer.carriers_ppm.get(nucleus);
    let carrier = carrier.map(|&ppm| format!(" at {} ppm", rounded_ppm(ppm))).unwrap_or_default();
    let names_mislead = matches!(spectrum.readouts, Readouts::ByNucleus { tips_like_spins: true })
        && lines.iter().any(|line| line.flipped() != lines[0].flipped());
    let panel = |(&[low, high], curve): (&[f64; 2], &Vec<(f64, Heights)>)| {
        let x = |hz: f64| frame.right - (frame.right - LEFT) * (hz - low) / (high - low);
        let mut panel = frame.draw(title, &format!("offset from the carrier{carrier} (Hz)"));
        for (hz, text) in ticks(low, high, 8.0 * f64::from(cells)) {
            panel = panel.add(line((x(hz), frame.bottom), (x(hz), frame.bottom + 4.0), INK));
            panel = panel.add(label((x(hz), frame.bottom + 16.0), "middle", &text));
        }
        let ideal = spectrum.ideal_populations.as_ref().map(|_| (1, IDEAL_INK, 4.0));
        for (index, colour, thickness) in ideal.into_iter().chain([(0, COLOURS[0], 1.2)]) {
            let points = curve.iter().map(|(hz, heights)| (x(*hz), frame.y(heights[index] / tallest)));
            let trace = Polyline::new().set("points", polyline_points(points)).set("fill", "none");
            let trace = trace.set("stroke", colour).set("stroke-width", thickness);
            panel = panel.add(trace.set("stroke-linejoin", "round"));
        }
        let inside = Vec::from_iter(lines.iter().rev().filter(|line| (low..=high).contains(&line.hz)));
        let strongest = inside.iter().map(|line| line.size()).fold(0.0, f64::max);
        let (room, mut free) = (DIGIT_WIDTH * spectrum.spins as f64 + 3.0, vec![0.0; rows]);
        let is_named = |line: &&&SpectralLine| {
            !names_mislead
                && inside.len() <= MOST_NAMED
                && (inside.len() <= 4 || line.size() > FAINT * strongest)
        };
        for line in inside.iter().filter(is_named) {
            // Names that would overlap go on the next row.
            let Some(row) = free.iter().position(|&from| x(line.hz) >= from) else { continue };
            free[row] = x(line.hz) + room;
            let place = (x(line.hz), TOP + ROW_HEIGHT * (row + 1) as f64);
            let name = label(place, "middle", &spectrum.label(line));
            // The names of lines that are next to nothing stand back, so that the eye finds that of a lone line.
            panel = panel.add(if line.signal.norm() < SMALL * strongest {
                name.set("fill", PALE_INK)
            } else {
                name
            });
        }
        for (bit, [from, to]) in multiplets(lines).into_iter().filter(|_| names_mislead) {
            let (middle, spin) = ((from + to) / 2.0, spectrum.spins - bit.ilog2() as usize);
            if (low..=high).contains(&middle) {
                panel = panel.add(label((x(middle), TOP + ROW_HEIGHT), "middle", &format!("spin {spin}")));
            }
        }
        (cells, panel)
    };
    windows.iter().zip(&curves).map(panel).collect()
}

impl Spectrum {
    /// Its picture, as the text of an SVG file.
    pub fn to_svg(&self) -> String {
        let mut of_lines = Vec::new();
        for (nucleus, lines) in self.lines.iter().filter(|_| self.spins_read().is_empty()) {
            of_lines.extend(panels(nucleus, nucleus, lines, self));
        }
        for spin in self.spins_read() {
            for (nucleus, lines) in &self.lines {
                let bit = 1 << (self.spins - 1 - spin);
                let multiplet = Vec::from_iter(lines.iter().copied().filter(|line| line.flipped() == bit));
                if !multiplet.is_empty() {
                    of_lines.extend(panels(
                        &format!("spin {}, {nucleus}", spin + 1),
                        nucleus,
                        &multiplet,
                        self,
                    ));
                }
            }
        }
        let (mut placed, mut next) = (Group::new(), 0_u8);
        for (cells, panel) in of_lines.into_iter().chain([populations(self)]) {
            next = next.next_multiple_of(cells);
            let (x, y) =
                (f64::from(next % 2) * CELL_WIDTH, HEADING_HEIGHT + f64::from(next / 2) * CELL_HEIGHT);
            placed = placed.add(panel.set("transform", format!("translate({x} {y})")));
            next += cells;
        }
        let [naming, meaning] = self.key();
        let height = HEADING_HEIGHT + f64::from(next.div_ceil(2)) * CELL_HEIGHT;
        let mut sheet = canvas(2.0 * CELL_WIDTH, height, &self.title)
            .add(label((20.0, 22.0), "start", &self.title).set("font-weight", "bold"))
            .add(label((20.0, 40.0), "start", &self.caption()))
            .add(label((20.0, 56.0), "start", naming))
            .add(label((20.0, 72.0), "start", meaning));
        if self.ideal_populations.is_some() {
            for (left, colour, name) in [(20.0, COLOURS[0], "as played"), (120.0, IDEAL_INK, "ideal")] {
                sheet = sheet.add(rectangle((left, 82.0), (14.0, 8.0), colour));
                sheet = sheet.add(label((left + 20.0, 90.0), "start", name));
            }
        }
        format!("{}\n", sheet.add(placed))
    }
}
