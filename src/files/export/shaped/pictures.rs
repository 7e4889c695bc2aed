//! A shape's waveforms, its map of fidelity, and the front.

use svg::Document;
use svg::node::element::Group;

use super::super::Subject;
use crate::files::export::chart::{Axis, INK, Series, Trace, canvas, chart, label, rectangle};
use crate::files::quantity::{self, trimmed};
use crate::shaped::waveform::{Robustness, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};

/// The room for each picture on a sheet, two abreast.
const CELL: (f64, f64) = (520.0, 350.0);
/// The map's bands of infidelity, best first, in ColorBrewer's blues.
const BANDS: [(f64, &str); 5] =
    [(1e-4, "#08519c"), (1e-3, "#3182bd"), (1e-2, "#6baed6"), (1e-1, "#bdd7e7"), (1.0, "#eff3ff")];

/// Amplitude and phase for each channel, then the map and the front. `None` if the export was stopped.
pub(super) fn each(
    subject: &Subject<ShapedProblem>,
    shaped: &Shaped,
    all: &[ShapedSolution],
) -> Option<Vec<Document>> {
    let linear = |title| Axis { title, logarithmic: false };
    let (unit_s, time) = quantity::time_axis("time", shaped.duration_s(), subject.units());
    let mut pictures = Vec::new();
    for (channel, field) in shaped.molecule.channels().iter().zip(&shaped.fields) {
        let amplitudes: Vec<_> = field.iter().map(|z| z.norm()).collect();
        let phases = field.iter().map(|z| z.arg().to_degrees().rem_euclid(360.0)).collect();
        for (name, title, values, trace) in [
            ("amplitude", "amplitude (Hz)", amplitudes, Trace::Curve),
            ("phase", "phase (°)", phases, Trace::Specks),
        ] {
            let points =
                over_time(shaped, &values).into_iter().map(|(seconds, value)| (seconds / unit_s, value));
            let series = [Series { name: String::new(), points: points.collect(), trace }];
            pictures.push(chart(
                &format!("{} {name}", channel.nucleus),
                &linear(&time),
                &linear(title),
                &series,
            ));
        }
    }
    pictures.push(map(&Robustness::test(
        shaped,
        &subject.problem.task,
        subject.solution.mean_and_worst(),
        None,
        subject.stop,
    )?));

    let point = |solution: &ShapedSolution| (solution.duration_s / unit_s, solution.mean());
    let mut points: Vec<_> = all.iter().map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let series = [
        Series { name: "the result's pulses".into(), points, trace: Trace::Line },
        Series { name: "this one".into(), points: vec![point(&subject.solution)], trace: Trace::Line },
    ];
    let (duration, error) =
        (time.replace("time", "duration"), Axis { title: "mean infidelity", logarithmic: true });
    pictures.push(chart("Duration against fidelity", &linear(&duration), &error, &series));
    Some(pictures)
}

/// A value for each slice, at its middle. A segment may be long, so it has one at each end.
fn over_time(shaped: &Shaped, values: &[f64]) -> Vec<(f64, f64)> {
    let Some(widths_s) = &shaped.widths_s else {
        return (0..)
            .zip(values)
            .map(|(slice, &value)| ((f64::from(slice) + 0.5) * shaped.slice_s, value))
            .collect();
    };
    let (mut points, mut start_s) = (Vec::new(), 0.0);
    for (width_s, &value) in widths_s.iter().zip(values) {
        points.extend([(start_s, value), (start_s + width_s, value)]);
        start_s += width_s;
    }
    points
}

/// All the `pictures` as one.
pub(super) fn sheet(subject: &Subject<ShapedProblem>, pictures: Vec<Document>) -> Document {
    const TOP: f64 = 50.0;
    let (title, carriers) = (subject.title(), subject.problem.molecule.description().carriers());
    let carriers = carriers.map(|text| format!("; {text}")).unwrap_or_default();
    let sheet = canvas(2.0 * CELL.0, TOP + pictures.len().div_ceil(2) as f64 * CELL.1, &title)
        .add(label((20.0, 22.0), "start", &title).set("font-weight", "bold"))
        .add(label((20.0, 40.0), "start", &(subject.figures() + &carriers)));
    (0..).zip(pictures).fold(sheet, |sheet, (index, picture)| {
        sheet.add(
            picture.set("x", f64::from(index % 2) * CELL.0).set("y", TOP + f64::from(index / 2) * CELL.1),
        )
    })
}

fn map(Robustness { rf_scales, offsets_hz, fidelities, .. }: &Robustness) -> Document {
    const TITLE: &str = "Fidelity over RF scale and offset";
    let (left, top, side) = (66.0, 34.0, (330.0 / offsets_hz.len() as f64, 220.0 / rf_scales.len() as f64));
    let (right, bottom) = (left + side.0 * offsets_hz.len() as f64, top + side.1 * rf_scales.len() as f64);
    let mut plot = Group::new()
        .add(label((left, 20.0), "start", TITLE).set("font-weight", "bold"))
        .add(label(((left + right) / 2.0, bottom + 36.0), "middle", "offset (Hz)"))
        .add(
            label((-(top + bottom) / 2.0, 14.0), "middle", "RF scale, all channels alike")
                .set("transform", "rotate(-90)"),
        );
    for ((scale, row), place) in rf_scales.iter().zip(fidelities).zip(1..) {
        let y = bottom - side.1 * f64::from(place);
        plot = plot.add(label((left - 6.0, y + side.1 / 2.0 + 4.0), "end", &trimmed(*scale, 3)));
        for (fidelity, column) in row.iter().zip(0..) {
            let (_, colour) = BANDS.into_iter().find(|band| 1.0 - fidelity <= band.0).unwrap_or(BANDS[4]);
            plot = plot
                .add(rectangle((left + side.0 * f64::from(column), y), side, colour).set("stroke", "white"));
        }
    }
    for (column, hz) in offsets_hz.iter().enumerate().step_by(offsets_hz.len() / 2) {
        plot = plot.add(label(
            (left + side.0 * (column as f64 + 0.5), bottom + 16.0),
            "middle",
            &trimmed(*hz, 2),
        ));
    }
    for ((most, colour), place) in BANDS.into_iter().zip(0..) {
        let (y, text) = (
            top + 22.0 * f64::from(place),
            if most < 1.0 { format!("≥ {}", 1.0 - most) } else { "lower".into() },
        );
        plot = plot.add(rectangle((right + 16.0, y), (14.0, 14.0), colour).set("stroke", INK)).add(label(
            (right + 36.0, y + 12.0),
            "start",
            &text,
        ));
    }
    canvas(CELL.0, bottom + 50.0, TITLE).add(plot)
}
