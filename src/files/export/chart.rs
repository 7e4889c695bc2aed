//! SVG line charts, and the few elements that every picture here is drawn with.

use svg::node::element::{Circle, Group, Line, Polyline, Rectangle, Text, Title};
use svg::{Document, Node};

use crate::files::quantity::{printable, trimmed};

pub(crate) const INK: &str = "#1a1a1a";
/// Okabe and Ito's colours, which stay apart for readers with colour blindness.
pub(crate) const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

const GRID: &str = "#e4e4e4";
/// The left and the top edge of a plot's area, in pixels. They leave room for its titles and its ticks.
pub(super) const LEFT: f64 = 66.0;
pub(super) const TOP: f64 = 34.0;
pub(super) const WIDTH: f64 = 520.0;
/// A chart's height without its legend.
const HEIGHT: f64 = 300.0;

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
    let steps = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * 10_f64.powf(decade));
    let step = steps.into_iter().find(|&step| step >= rough).unwrap_or(1.0);
    let values = (0..=count as u32).map(|k| ((low / step).ceil() + f64::from(k)) * step);
    values
        .filter(|&value| value <= high + 1e-9 * step)
        .map(|value| (value, trimmed(value, (-decade).clamp(0.0, 15.0) as usize)))
        .collect()
}

pub(crate) struct ChartAxis<'a> {
    pub title: &'a str,
    pub logarithmic: bool,
}

impl<'a> ChartAxis<'a> {
    pub fn linear(title: &'a str) -> Self {
        Self { title, logarithmic: false }
    }

    pub fn log(title: &'a str) -> Self {
        Self { title, logarithmic: true }
    }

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
    pub style: SeriesStyle,
}

impl Series {
    pub fn new(name: &str, points: Vec<(f64, f64)>, style: SeriesStyle) -> Self {
        Self { name: name.into(), points, style }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SeriesStyle {
    /// A dot at each point, joined to the next.
    Line,
    /// A dot at each point, whose value holds until the next.
    Steps,
    /// A thin line alone, for hundreds of points.
    Curve,
    /// Dots alone.
    Dots,
}

/// The titles of a plot and of its axes, around an area that ends at `right` and `bottom`.
pub(super) fn titles(title: &str, x_title: &str, y_title: &str, right: f64, bottom: f64) -> Group {
    Group::new()
        .add(label((LEFT, 20.0), "start", title).set("font-weight", "bold"))
        .add(label(((LEFT + right) / 2.0, bottom + 36.0), "middle", x_title))
        .add(label((-(TOP + bottom) / 2.0, 14.0), "middle", y_title).set("transform", "rotate(-90)"))
}

/// Adds the dots and the line of one series, whose `points` are in pixels.
fn draw(plot: &mut Group, points: impl Iterator<Item = (f64, f64)>, style: SeriesStyle, colour: &str) {
    let (mut path, mut last_y) = (Vec::new(), None);
    for (x, y) in points.map(|(x, y)| (pixel(x), pixel(y))) {
        if let (SeriesStyle::Steps, Some(last_y)) = (style, last_y.replace(y.clone())) {
            path.push(format!("{x},{last_y}"));
        }
        if style != SeriesStyle::Dots {
            path.push(format!("{x},{y}"));
        }
        if style != SeriesStyle::Curve {
            plot.append(Circle::new().set("cx", x).set("cy", y).set("r", 3).set("fill", colour));
        }
    }
    let line = Polyline::new().set("points", path.join(" ")).set("fill", "none").set("stroke", colour);
    plot.append(line.set("stroke-width", if style == SeriesStyle::Curve { 1.0 } else { 1.5 }));
}

pub(crate) fn chart(title: &str, x_axis: &ChartAxis, y_axis: &ChartAxis, series: &[Series]) -> Document {
    let (right, bottom) = (WIDTH - 20.0, HEIGHT - 44.0);
    let transformed = |series: &Series| -> Vec<_> {
        let points = series.points.iter().map(|&(x, y)| (x_axis.transform(x), y_axis.transform(y)));
        points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    };
    let all: Vec<_> = series.iter().flat_map(transformed).collect();
    let (x_low, x_high, x_ticks) = x_axis.span(all.iter().map(|point| point.0));
    let (y_low, y_high, y_ticks) = y_axis.span(all.iter().map(|point| point.1));
    let x_at = |x: f64| LEFT + (right - LEFT) * (x - x_low) / (x_high - x_low);
    let y_at = |y: f64| bottom - (bottom - TOP) * (y - y_low) / (y_high - y_low);

    let mut plot = titles(title, x_axis.title, y_axis.title, right, bottom);
    for (x, text) in x_ticks {
        plot.append(line((x_at(x), TOP), (x_at(x), bottom), GRID));
        plot.append(label((x_at(x), bottom + 16.0), "middle", &text));
    }
    for (y, text) in y_ticks {
        plot.append(line((LEFT, y_at(y)), (right, y_at(y)), GRID));
        plot.append(label((LEFT - 6.0, y_at(y) + 4.0), "end", &text));
    }
    plot.append(rectangle((LEFT, TOP), (right - LEFT, bottom - TOP), "none").set("stroke", INK));
    let mut height = HEIGHT;
    for (series, colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
        let points = transformed(series).into_iter().map(|(x, y)| (x_at(x), y_at(y)));
        draw(&mut plot, points, series.style, colour);
        if !series.name.is_empty() {
            plot.append(rectangle((LEFT, height), (14.0, 8.0), colour));
            plot.append(label((LEFT + 20.0, height + 8.0), "start", &series.name));
            height += 18.0;
        }
    }
    canvas(WIDTH, height + 4.0, title).add(plot)
}
