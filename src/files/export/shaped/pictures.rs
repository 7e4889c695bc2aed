//! A shape's waveforms, its map of fidelity, and the front of duration against fidelity.

use svg::{Document, Node};

use super::super::Subject;
use super::super::chart::{
    ChartAxis, INK, LEFT, Series, SeriesStyle, TOP, WIDTH, canvas, chart, label, rectangle, titles,
};
use crate::files::quantity::{self, trimmed};
use crate::files::record::Problem;
use crate::shaped::waveform::{Robustness, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};

/// On a sheet, in pixels: the height of the heading, and of each row of two pictures.
const HEADING_HEIGHT: f64 = 50.0;
const ROW_HEIGHT: f64 = 350.0;
/// The map's bands of infidelity, best first, in ColorBrewer's blues.
const BANDS: [(f64, &str); 5] =
    [(1e-4, "#08519c"), (1e-3, "#3182bd"), (1e-2, "#6baed6"), (1e-1, "#bdd7e7"), (1.0, "#eff3ff")];

/// Amplitude and phase for each channel, then the map and the front. `None` if the export was stopped.
pub(super) fn each(
    subject: &Subject<ShapedProblem>,
    shaped: &Shaped,
    all: &[ShapedSolution],
) -> Option<Vec<Document>> {
    let (unit_s, time) = quantity::time_axis("time", shaped.duration_s(), subject.problem.units());
    let mut pictures = Vec::new();
    for (channel, field) in shaped.molecule.channels().iter().zip(&shaped.fields) {
        let amplitudes: Vec<_> = field.iter().map(|z| z.norm()).collect();
        let phases = field.iter().map(|z| z.arg().to_degrees().rem_euclid(360.0)).collect();
        for (name, title, values, style) in [
            ("amplitude", "amplitude (Hz)", amplitudes, SeriesStyle::Curve),
            ("phase", "phase (°)", phases, SeriesStyle::Specks),
        ] {
            let series = [Series::new("", over_time(shaped, &values, unit_s), style)];
            let name = format!("{} {name}", channel.nucleus);
            pictures.push(chart(&name, &ChartAxis::linear(&time), &ChartAxis::linear(title), &series));
        }
    }
    let figures = subject.solution.mean_and_worst();
    pictures.push(map(&Robustness::test(shaped, &subject.problem.task, figures, None, subject.stop)?));

    let point = |solution: &ShapedSolution| (solution.duration_s / unit_s, solution.mean());
    let mut points: Vec<_> = all.iter().map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let series = [
        Series::new("the result's pulses", points, SeriesStyle::Line),
        Series::new("this one", vec![point(&subject.solution)], SeriesStyle::Line),
    ];
    let (duration, error) = (time.replace("time", "duration"), ChartAxis::log("mean infidelity"));
    pictures.push(chart("Duration against fidelity", &ChartAxis::linear(&duration), &error, &series));
    Some(pictures)
}

/// `values` against time in `unit_s`. A slice has a point at its middle, and a segment, which may be long, at each end.
fn over_time(shaped: &Shaped, values: &[f64], unit_s: f64) -> Vec<(f64, f64)> {
    let (mut points, mut start_s) = (Vec::new(), 0.0);
    for (slice, &value) in values.iter().enumerate() {
        if let Some(widths_s) = &shaped.widths_s {
            points.extend([(start_s / unit_s, value), ((start_s + widths_s[slice]) / unit_s, value)]);
            start_s += widths_s[slice];
        } else {
            points.push(((slice as f64 + 0.5) * shaped.slice_s / unit_s, value));
        }
    }
    points
}

/// All the `pictures` on one sheet, two abreast.
pub(super) fn sheet(subject: &Subject<ShapedProblem>, pictures: Vec<Document>) -> Document {
    let (title, carriers) = (subject.title(), subject.problem.molecule.description().carriers());
    let carriers = carriers.map(|text| format!("; {text}")).unwrap_or_default();
    let top = |row: usize| HEADING_HEIGHT + row as f64 * ROW_HEIGHT;
    let mut sheet = canvas(2.0 * WIDTH, top(pictures.len().div_ceil(2)), &title)
        .add(label((20.0, 22.0), "start", &title).set("font-weight", "bold"))
        .add(label((20.0, 40.0), "start", &(subject.figures() + &carriers)));
    for (index, picture) in pictures.into_iter().enumerate() {
        sheet.append(picture.set("x", (index % 2) as f64 * WIDTH).set("y", top(index / 2)));
    }
    sheet
}

fn map(Robustness { rf_scales, offsets_hz, fidelities, .. }: &Robustness) -> Document {
    const TITLE: &str = "Fidelity over RF scale and offset";
    let (width, height) = (330.0 / offsets_hz.len() as f64, 220.0 / rf_scales.len() as f64);
    let (right, bottom) = (LEFT + width * offsets_hz.len() as f64, TOP + height * rf_scales.len() as f64);
    let mut plot = titles(TITLE, "offset (Hz)", "RF scale, all channels alike", right, bottom);
    for ((scale, row), place) in rf_scales.iter().zip(fidelities).zip(1..) {
        let y = bottom - height * f64::from(place);
        plot.append(label((LEFT - 6.0, y + height / 2.0 + 4.0), "end", &trimmed(*scale, 3)));
        for (fidelity, column) in row.iter().zip(0..) {
            let (_, colour) = BANDS.into_iter().find(|band| 1.0 - fidelity <= band.0).unwrap_or(BANDS[4]);
            let corner = (LEFT + width * f64::from(column), y);
            plot.append(rectangle(corner, (width, height), colour).set("stroke", "white"));
        }
    }
    for (column, &hz) in offsets_hz.iter().enumerate().step_by(offsets_hz.len() / 2) {
        plot.append(label((LEFT + width * (column as f64 + 0.5), bottom + 16.0), "middle", &trimmed(hz, 2)));
    }
    for ((most, colour), place) in BANDS.into_iter().zip(0..) {
        let y = TOP + 22.0 * f64::from(place);
        let text = if most < 1.0 { format!("≥ {}", 1.0 - most) } else { "lower".into() };
        plot.append(rectangle((right + 16.0, y), (14.0, 14.0), colour).set("stroke", INK));
        plot.append(label((right + 36.0, y + 12.0), "start", &text));
    }
    canvas(WIDTH, bottom + 50.0, TITLE).add(plot)
}
