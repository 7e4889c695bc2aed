//! A fit as a picture. Each panel has the measured peaks pointing up, the fitted lines pointing down, and the residuals.

use svg::node::element::{Circle, Group};

use super::FitReport;
use super::report::Residual;
use crate::files::export::chart::{COLOURS, INK, canvas, label, line, rectangle, ticks};
use crate::files::quantity::trimmed;

/// The panels stand one below another. All sizes are in pixels.
const WIDTH: f64 = 900.0;
const HEADING_HEIGHT: f64 = 72.0;
const PANEL_HEIGHT: f64 = 230.0;
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 20.0;
/// Within a panel: the baseline and the longest stick, and the middle and the half height of the strip of residuals.
const STICKS: (f64, f64) = (70.0, 55.0);
const STRIP: (f64, f64) = (160.0, 25.0);
/// A nucleus gets up to this many panels, which are cut at its widest gaps.
const MOST_PANELS: usize = 8;
/// A gap is cut only if it is wider than this share of all the nucleus's lines.
const LEAST_CUT: f64 = 0.08;
const KEY: [(&str, &str); 3] =
    [("measured", COLOURS[0]), ("fitted", COLOURS[2]), ("extra or missing", COLOURS[1])];

/// Frequency falls to the right, as is usual in NMR. `tallest` is the largest height and strength of the nucleus.
fn panel(rows: &[Residual], tallest: (f64, f64), most_hz: f64) -> Group {
    let (low, high) = (rows[0].hz(), rows[rows.len() - 1].hz());
    let margin = (0.05 * (high - low)).max(2.0 * most_hz).max(1.0);
    let x = |hz: f64| RIGHT - (RIGHT - LEFT) * (hz - low + margin) / (high - low + 2.0 * margin);
    let ((baseline, length), (middle, half)) = (STICKS, STRIP);
    let axis = format!("{}: offset from the carrier (Hz)", rows[0].nucleus);
    let mut panel = Group::new()
        .add(line((LEFT, baseline), (RIGHT, baseline), INK))
        .add(rectangle((LEFT, middle - half), (RIGHT - LEFT, 2.0 * half), "none").set("stroke", INK))
        .add(line((LEFT, middle), (RIGHT, middle), "#c8c8c8"))
        .add(label((LEFT - 6.0, middle - half + 8.0), "end", &format!("+{} Hz", trimmed(most_hz, 2))))
        .add(label((LEFT - 6.0, middle + 4.0), "end", "residual"))
        .add(label(((LEFT + RIGHT) / 2.0, middle + half + 32.0), "middle", &axis));
    for (hz, text) in ticks(low - margin, high + margin, 12.0) {
        panel = panel.add(line((x(hz), middle + half), (x(hz), middle + half + 4.0), INK));
        panel = panel.add(label((x(hz), middle + half + 16.0), "middle", &text));
    }
    for row in rows {
        let up = row.height.map_or(1.0, |height| height.abs() / tallest.0);
        for (hz, share, (_, colour)) in
            [(row.measured_hz, -up, KEY[0]), (row.fitted_hz, row.strength / tallest.1, KEY[1])]
        {
            let Some(hz) = hz else { continue };
            let colour = if row.difference_hz().is_some() { colour } else { KEY[2].1 };
            panel = panel.add(
                line((x(hz), baseline), (x(hz), baseline + share * length), colour).set("stroke-width", 1.5),
            );
        }
        if let Some(hz) = row.difference_hz() {
            let dot = Circle::new()
                .set("cx", trimmed(x(row.hz()), 2))
                .set("cy", trimmed(middle - half * hz / most_hz, 2));
            panel = panel.add(dot.set("r", 2.5));
        }
    }
    panel
}

impl FitReport {
    /// Its picture, as the text of an SVG file.
    pub fn to_svg(&self) -> String {
        let largest = |values: &mut dyn Iterator<Item = f64>, least: f64| {
            values.fold(least, |most, value| value.abs().max(most))
        };
        let most_hz = 1.25 * largest(&mut self.residuals.iter().filter_map(Residual::difference_hz), 0.008);
        let (mut panels, mut top) = (Group::new(), HEADING_HEIGHT);
        for rows in self.residuals.chunk_by(|a, b| a.nucleus == b.nucleus) {
            let height = largest(&mut rows.iter().filter_map(|row| row.height), f64::MIN_POSITIVE);
            let tallest = (height, largest(&mut rows.iter().map(|row| row.strength), 1.0));
            let mut gaps = Vec::from_iter(rows.windows(2).map(|pair| pair[1].hz() - pair[0].hz()));
            gaps.sort_by(|a, b| b.total_cmp(a));
            // No multiplet has a gap that is wider than its largest coupling.
            let couplings = self.values.iter().filter(|value| value.is_coupling);
            let widest =
                largest(&mut couplings.map(|value| 1.1 * value.hz), LEAST_CUT * gaps.iter().sum::<f64>());
            let widest = widest.max(gaps.get(MOST_PANELS - 1).copied().unwrap_or(0.0));
            for rows in rows.chunk_by(|a, b| b.hz() - a.hz() <= widest).rev() {
                panels =
                    panels.add(panel(rows, tallest, most_hz).set("transform", format!("translate(0 {top})")));
                top += PANEL_HEIGHT;
            }
        }
        let mut sheet = canvas(WIDTH, top, &self.title)
            .add(label((20.0, 22.0), "start", &self.title).set("font-weight", "bold"))
            .add(label((20.0, 40.0), "start", &self.headline()));
        for ((name, colour), left) in KEY.into_iter().zip([20.0, 120.0, 200.0]) {
            sheet = sheet.add(rectangle((left, 50.0), (14.0, 8.0), colour)).add(label(
                (left + 20.0, 58.0),
                "start",
                name,
            ));
        }
        format!("{}\n", sheet.add(panels))
    }
}
