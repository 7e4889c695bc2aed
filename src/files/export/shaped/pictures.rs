//! The waveforms of shapes and their spectra, the map of fidelity, and the front of duration against fidelity.

use num_complex::Complex64;
use rustfft::FftPlanner;
use svg::{Document, Node};

use super::super::Subject;
use super::super::chart::{
    ChartAxis, INK, LEFT, Series, SeriesStyle, TOP, WIDTH, canvas, chart, label, rectangle, titles,
};
use super::{ShapeExport, timeline};
use crate::error::Result;
use crate::files::quantity::{self, Units, trimmed};
use crate::shaped::waveform::{Robustness, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};

/// The shapes that get pictures of their own. The timeline has all.
const MOST_DRAWN: usize = 12;
/// A waveform is padded to this many times its length, so that its spectrum is drawn smoothly.
const PADDING: usize = 4;
/// The bandwidth is that of the middle of the spectrum that has this share of the power.
const POWER_SHARE: f64 = 0.95;
/// On a sheet, in pixels: the height of the heading, and of each row of two pictures.
const HEADING_HEIGHT: f64 = 50.0;
const ROW_HEIGHT: f64 = 365.0;
/// The map's bands of infidelity, best first, in ColorBrewer's blues.
const BANDS: [(f64, &str); 5] =
    [(1e-4, "#08519c"), (1e-3, "#3182bd"), (1e-2, "#6baed6"), (1e-1, "#bdd7e7"), (1.0, "#eff3ff")];

/// The field and its spectrum for each channel of each shape, then the map, and the front if there is one. It fails if
/// the export is stopped.
pub(super) fn each(export: &ShapeExport, all: &[ShapedSolution]) -> Result<Vec<Document>> {
    let (subject, mut pictures) = (&*export.subject, Vec::new());
    let (ShapedProblem { task, molecule, .. }, solution) = (subject.problem, &subject.solution);
    for shape in export.shapes.iter().take(MOST_DRAWN) {
        let of_shape = if export.is_one_pulse() { String::new() } else { format!(", {}", shape.name) };
        for (channel, nucleus) in molecule.channel_names().into_iter().enumerate() {
            pictures.push(field(&format!("{nucleus} field{of_shape}"), &shape.shaped, channel));
            pictures.push(bandwidth(nucleus, &shape.shaped, channel));
        }
    }
    let figures = solution.mean_and_worst();
    pictures.push(map(&Robustness::test(&solution.sequence, task, molecule, figures, None, subject.stop)?));
    if task.protocol().is_some() {
        return Ok(pictures);
    }

    let (unit_s, duration) = quantity::time_axis("duration", solution.duration_s, Units::Physical);
    let point = |solution: &ShapedSolution| {
        (solution.duration_s / unit_s, solution.with_coherences().unwrap_or(solution.mean()))
    };
    let mut points: Vec<_> = all.iter().map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let series = [
        Series::new("the result's pulses", points, SeriesStyle::Line),
        Series::new("this one", vec![point(&subject.solution)], SeriesStyle::Line),
    ];
    let error = ChartAxis::log("mean infidelity");
    pictures.push(chart("Duration against fidelity", &ChartAxis::linear(&duration), &error, &series));
    Ok(pictures)
}

fn field(title: &str, shaped: &Shaped, channel: usize) -> Document {
    let (unit_s, time) = quantity::time_axis("time", shaped.duration_s(), Units::Physical);
    let series = |name: &str, part: fn(&Complex64) -> f64| {
        let values = Vec::from_iter(shaped.fields[channel].iter().map(part));
        Series::new(name, over_time(shaped, &values, unit_s), SeriesStyle::Curve)
    };
    let series = [series("x", |z| z.re), series("y", |z| z.im), series("amplitude", |z| z.norm())];
    chart(title, &ChartAxis::linear(&time), &ChartAxis::linear("field (Hz)"), &series)
}

/// The spectrum of a channel's slices, as far as they resolve it, with a mark at each of its spins.
fn bandwidth(nucleus: &str, shaped: &Shaped, channel: usize) -> Document {
    let even = shaped.on_equal_slices();
    let mut values = even.fields[channel].clone();
    let count = PADDING * values.len();
    values.resize(count, Complex64::ZERO);
    FftPlanner::new().plan_fft_forward(count).process(&mut values);
    values.rotate_right(count / 2);
    let khz = |bin: usize| (bin as f64 - (count / 2) as f64) / (count as f64 * even.slice_s) / 1e3;
    let power: f64 = values.iter().map(Complex64::norm_sqr).sum();
    let below = |share: f64| {
        let (mut bin, mut left) = (0, share * power - values[0].norm_sqr());
        while left > 0.0 && bin + 1 < count {
            bin += 1;
            left -= values[bin].norm_sqr();
        }
        khz(bin)
    };
    let [low, high] = [(1.0 - POWER_SHARE) / 2.0, (1.0 + POWER_SHARE) / 2.0].map(below);
    let title = match power > 0.0 {
        true => format!(
            "{nucleus} bandwidth: {}% of the power is from {low:.1} to {high:.1} kHz",
            100.0 * POWER_SHARE
        ),
        false => format!("{nucleus} bandwidth: the channel is idle"),
    };
    // The flip angle that each frequency would give a spin, if the pulse were weak.
    let degrees = |(bin, z): (usize, &Complex64)| (khz(bin), 360.0 * even.slice_s * z.norm());
    let spins =
        shaped.molecule.spins_on(channel).into_iter().map(|spin| (shaped.molecule.shift_hz(spin) / 1e3, 0.0));
    let series = [
        Series::new("the pulse", values.iter().enumerate().map(degrees).collect(), SeriesStyle::Curve),
        Series::new("the spins", spins.collect(), SeriesStyle::Dots),
    ];
    chart(
        &title,
        &ChartAxis::linear("offset from the carrier (kHz)"),
        &ChartAxis::linear("Fourier amplitude (°)"),
        &series,
    )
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

/// Any `timeline`, and then all the `pictures` two abreast, on one sheet.
pub(super) fn sheet(
    subject: &Subject<ShapedProblem>,
    timeline: Option<Document>,
    pictures: Vec<Document>,
) -> Document {
    let (title, carriers) = (subject.title(), subject.problem.molecule.description().carriers());
    let carriers = carriers.map(|text| format!("; {text}")).unwrap_or_default();
    let timeline_height = if timeline.is_some() { timeline::height(&subject.problem.molecule) } else { 0.0 };
    let top = |row: usize| HEADING_HEIGHT + timeline_height + row as f64 * ROW_HEIGHT;
    let mut sheet = canvas(2.0 * WIDTH, top(pictures.len().div_ceil(2)), &title)
        .add(label((20.0, 22.0), "start", &title).set("font-weight", "bold"))
        .add(label((20.0, 40.0), "start", &(subject.figures() + &carriers)));
    timeline.into_iter().for_each(|timeline| sheet.append(timeline.set("y", HEADING_HEIGHT)));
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
