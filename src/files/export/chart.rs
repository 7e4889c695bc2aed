//! SVG line charts, and the few elements that every picture here is drawn with.

use svg::Document;
use svg::node::element::{Circle, Group, Line, Polyline, Rectangle, Text, Title};

use super::quantity::{printable, trimmed};

pub(crate) const INK: &str = "#1a1a1a";
/// Okabe and Ito's colours, which stay apart for readers with colour blindness.
pub(crate) const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

pub(crate) fn canvas(width: f64, height: f64, title: &str) -> Document {
    Document::new()
        .set("viewBox", (0.0, 0.0, width, height))
        .set("width", width)
        .set("height", height)
        .set("role", "img")
        .set("font-family", "Helvetica, Arial, sans-serif")
        .set("font-size", 12)
        .set("fill", INK)
        .add(Title::new(printable(title)))
        .add(rectangle((0.0, 0.0), (width, height), "white"))
}

fn pixel(value: f64) -> String {
    trimmed(value, 2)
}

/// `anchor` is `start`, `middle` or `end`. The library escapes the content.
pub(crate) fn label((x, y): (f64, f64), anchor: &str, content: &str) -> Text {
    Text::new(printable(content)).set("x", pixel(x)).set("y", pixel(y)).set("text-anchor", anchor)
}

pub(crate) fn line(from: (f64, f64), to: (f64, f64), colour: &str) -> Line {
    Line::new()
        .set("x1", pixel(from.0))
        .set("y1", pixel(from.1))
        .set("x2", pixel(to.0))
        .set("y2", pixel(to.1))
        .set("stroke", colour)
}

pub(crate) fn rectangle((x, y): (f64, f64), (width, height): (f64, f64), fill: &str) -> Rectangle {
    Rectangle::new()
        .set("x", pixel(x))
        .set("y", pixel(y))
        .set("width", pixel(width))
        .set("height", pixel(height))
        .set("fill", fill)
}

/// Round values from `low` to `high`, about `count` of them, each with its text.
pub(crate) fn ticks(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / count;
    let decade = rough.log10().floor();
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|m| m * 10_f64.powf(decade))
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(1.0);
    let values = (0..=count as u32).map(|k| ((low / step).ceil() + f64::from(k)) * step);
    values
        .filter(|&value| value <= high + 1e-9 * step)
        .map(|value| (value, trimmed(value, (-decade).clamp(0.0, 15.0) as usize)))
        .collect()
}

pub(crate) struct Axis<'a> {
    pub title: &'a str,
    pub logarithmic: bool,
}

impl Axis<'_> {
    fn transform(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    /// The ends of the axis, and its ticks, after [`Self::transform`].
    fn span(&self, values: impl Iterator<Item = f64>) -> (f64, f64, Vec<(f64, String)>) {
        let (low, high) = values
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        if self.logarithmic {
            let (low, high) = (low.floor(), high.ceil().max(low.floor() + 1.0));
            let decades = (low as i32..=high as i32).step_by(((high - low) / 7.0).ceil() as usize);
            let text = |power: i32| {
                if (-2..=3).contains(&power) { 10_f64.powi(power).to_string() } else { format!("1e{power}") }
            };
            return (low, high, decades.map(|power| (power.into(), text(power))).collect());
        }
        let margin =
            if high - low > 1e-6 * high.abs() { 0.05 * (high - low) } else { 0.1 * high.abs().max(1e-3) };
        (low - margin, high + margin, ticks(low - margin, high + margin, 7.0))
    }
}

pub(crate) struct Series {
    /// Empty for no entry in the legend.
    pub name: String,
    pub points: Vec<(f64, f64)>,
    pub trace: Trace,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trace {
    /// A dot at each point, joined to the next.
    Line,
    /// The same, but each value holds until the next point.
    Steps,
    /// For hundreds of points: a thin line alone, or small dots alone.
    Curve,
    Specks,
}

pub(crate) fn chart(title: &str, x_axis: &Axis, y_axis: &Axis, series: &[Series]) -> Document {
    const SIZE: (f64, f64) = (520.0, 300.0);
    let (left, right, top, bottom) = (66.0, SIZE.0 - 20.0, 34.0, SIZE.1 - 44.0);
    let transformed = |series: &Series| -> Vec<_> {
        let points = series.points.iter().map(|&(x, y)| (x_axis.transform(x), y_axis.transform(y)));
        points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    };
    let all: Vec<_> = series.iter().flat_map(transformed).collect();
    let (x_low, x_high, x_ticks) = x_axis.span(all.iter().map(|point| point.0));
    let (y_low, y_high, y_ticks) = y_axis.span(all.iter().map(|point| point.1));
    let x_at = |x: f64| left + (right - left) * (x - x_low) / (x_high - x_low);
    let y_at = |y: f64| bottom - (bottom - top) * (y - y_low) / (y_high - y_low);

    let mut plot = Group::new()
        .add(label((left, 20.0), "start", title).set("font-weight", "bold"))
        .add(label(((left + right) / 2.0, bottom + 36.0), "middle", x_axis.title))
        .add(label((-(top + bottom) / 2.0, 14.0), "middle", y_axis.title).set("transform", "rotate(-90)"));
    for (x, text) in x_ticks {
        plot = plot.add(line((x_at(x), top), (x_at(x), bottom), "#e4e4e4")).add(label(
            (x_at(x), bottom + 16.0),
            "middle",
            &text,
        ));
    }
    for (y, text) in y_ticks {
        plot = plot.add(line((left, y_at(y)), (right, y_at(y)), "#e4e4e4")).add(label(
            (left - 6.0, y_at(y) + 4.0),
            "end",
            &text,
        ));
    }
    plot = plot.add(rectangle((left, top), (right - left, bottom - top), "none").set("stroke", INK));
    let mut height = SIZE.1;
    for (series, colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
        let mut path: Vec<(f64, f64)> = Vec::new();
        for (x, y) in transformed(series).into_iter().map(|(x, y)| (x_at(x), y_at(y))) {
            path.extend(
                path.last()
                    .filter(|_| series.trace == Trace::Steps)
                    .map(|last| (x, last.1))
                    .into_iter()
                    .chain([(x, y)]),
            );
            if series.trace != Trace::Curve {
                let radius = if series.trace == Trace::Specks { 1 } else { 3 };
                plot = plot.add(
                    Circle::new()
                        .set("cx", pixel(x))
                        .set("cy", pixel(y))
                        .set("r", radius)
                        .set("fill", colour),
                );
            }
        }
        path.retain(|_| series.trace != Trace::Specks);
        let path: Vec<_> = path.into_iter().map(|(x, y)| format!("{},{}", pixel(x), pixel(y))).collect();
        plot = plot.add(
            Polyline::new()
                .set("points", path.join(" "))
                .set("fill", "none")
                .set("stroke", colour)
                .set("stroke-width", if series.trace == Trace::Curve { 1.0 } else { 1.5 }),
        );
        if !series.name.is_empty() {
            plot = plot.add(rectangle((left, height), (14.0, 8.0), colour)).add(label(
                (left + 20.0, height + 8.0),
                "start",
                &series.name,
            ));
            height += 18.0;
        }
    }
    canvas(SIZE.0, height + 4.0, title).add(plot)
}
