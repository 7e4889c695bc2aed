//! One self-contained page: no scripts, and nothing to fetch.

use svg::Document;

use super::chart::{ChartAxis, Series, SeriesStyle, chart};
use super::{Caption, Subject, diagram, evolution};
use crate::error::Result;
use crate::files::quantity::{self, Units, degrees, printable};
use crate::files::record::{Problem, Record, RunRecord};
use crate::ideal::IdealProblem;
use crate::ideal::sequence::{IdealSolution, Step};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::ThreeSpinSystem;

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn table<const N: usize>(head: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let row = |cells: [String; N]| {
        format!("<tr>{}</tr>\n", cells.map(|cell| format!("<td>{}</td>", escape(&cell))).concat())
    };
    let head = head.map(|cell| format!("<th>{cell}</th>")).concat();
    let body: String = rows.into_iter().map(row).collect();
    format!("<div class=\"wide\"><table>\n<tr>{head}</tr>\n{body}</table></div>")
}

fn joined(pictures: &[Document]) -> String {
    pictures.iter().map(Document::to_string).collect()
}

pub(super) fn write(subject: &Subject) -> Result<String> {
    let (solution, system) = (&subject.solution, &subject.problem.system);
    let all = subject.record.remeasured(subject.stop)?.solutions;
    let product = solution.decomposition.as_ref().map(|product| escape(&product.to_string()));
    let body = format!(
        r#"{product}<div class="wide">{diagram}</div>
<h2>Duration against pulse count, and convergence</h2>
<div class="charts">{front}{convergence}{evolution}</div>
<h2>Steps</h2>
{steps}
<h2>All solutions</h2>
{solutions}"#,
        product = product.map(|text| format!("<p><code>U = {text}</code></p>\n")).unwrap_or_default(),
        diagram = diagram::draw(subject),
        front = front(&all, solution, subject.problem),
        convergence = convergence(subject.record, subject.units()),
        evolution = joined(&evolution::charts(subject.record.provenance.trace())),
        steps = steps(solution, system),
        solutions = solutions(&all, system),
    );
    Ok(page(subject, solution.rf_flip_deg, &system.warnings(), &body))
}

/// The page of a shaped pulse. `all` are the result's solutions, simulated again.
pub(super) fn of_shape(
    subject: &Subject<ShapedProblem>,
    all: &[ShapedSolution],
    pictures: &[Document],
) -> String {
    let row = |(number, solution): (usize, &ShapedSolution)| {
        let figures = [solution.mean(), solution.worst_infidelity.unwrap_or_default(), solution.infidelity];
        let [mean, worst, nominal] = figures.map(|infidelity| format!("{:.6}", 1.0 - infidelity));
        [number.to_string(), quantity::duration(solution.duration_s, subject.units()), mean, worst, nominal]
    };
    let body = format!(
        "<p>For {}.</p>\n<div class=\"charts\">{}{}</div>\n<h2>All solutions</h2>\n{}",
        escape(&subject.problem.molecule.description().spectrometer.to_string()),
        joined(pictures),
        convergence(subject.record, subject.units()),
        table(["solution", "duration", "mean fidelity", "worst", "with no error"], (1..).zip(all).map(row)),
    );
    let caveats = Vec::from_iter(quantity::caveats(&subject.solution, subject.problem.goal));
    page(subject, subject.solution.rf_flip_deg, &caveats, &body)
}

fn page<P: Problem<Solution: Caption>>(
    subject: &Subject<P>,
    flip: f64,
    warnings: &[String],
    body: &str,
) -> String {
    let result = subject.record;
    let notes = subject.listed_notes().into_iter().chain(warnings.iter().cloned());
    let spectra = match subject.spectra {
        "" => String::new(),
        pictures => format!("<h2>The spectrum to expect</h2>\n<div class=\"charts\">{pictures}</div>\n"),
    };
    let notes: String =
        notes.map(|note| format!("<p><strong>Note:</strong> {}</p>\n", escape(&note))).collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
<p>Solution {number} of {count}: {figures}, {flip:.0}° of RF.</p>
{notes}{body}
{spectra}<h2>To repeat the run</h2>
{run}
</body>
</html>
"#,
        title = escape(&subject.title()),
        style = include_str!("page.css"),
        number = subject.export.number,
        count = result.solutions.len(),
        figures = escape(&subject.figures()),
        run = result.provenance.run.as_ref().map_or("<p>The file does not record one run.</p>".into(), run),
    )
}

/// The Pareto front of duration against pulse count, and where `shown` lies.
fn front(all: &[IdealSolution], shown: &IdealSolution, problem: &IdealProblem) -> Document {
    let IdealProblem { system, goal, .. } = problem;
    let (unit_s, title) = quantity::time_axis("duration", shown.duration_s, system);
    let point = |solution: &IdealSolution| (solution.pulse_count as f64, solution.duration_s / unit_s);
    let mut points: Vec<_> = all.iter().filter(|solution| goal.is_met_by(*solution)).map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    points.dedup_by(|later, earlier| later.1 >= earlier.1);
    let series = [
        Series::new("the shortest exact solution for a number of pulses", points, SeriesStyle::Steps),
        Series::new("this solution", vec![point(shown)], SeriesStyle::Line),
    ];
    chart("Duration against pulse count", &ChartAxis::linear("pulses"), &ChartAxis::linear(&title), &series)
}

/// The infidelity until a solution meets the goal, and the duration from then on.
fn convergence(result: &Record<impl Problem>, units: Units) -> String {
    let (history, tolerance) = (&result.provenance.history, result.problem.goal().tolerance());
    let Some(last) = history.last() else { return "<p>The file records no convergence.</p>".into() };
    let (unit_s, duration) = quantity::time_axis("duration", last.score.duration_s, units);
    let draw = |title: &str, y_axis: ChartAxis, points: Vec<_>| {
        chart(
            title,
            &ChartAxis::log("time into the run (s)"),
            &y_axis,
            &[Series::new("", points, SeriesStyle::Steps)],
        )
    };
    let misses = history.iter().take_while(|milestone| milestone.score.infidelity > tolerance).count();
    let mut charts = Vec::new();
    if misses > 0 {
        let approach = history.iter().take(misses + 1);
        let points = approach.map(|milestone| (milestone.elapsed_s, milestone.score.infidelity.max(1e-16)));
        charts.push(draw("Convergence: least infidelity", ChartAxis::log("infidelity"), points.collect()));
    }
    if misses < history.len() {
        let exact =
            history[misses..].iter().map(|milestone| (milestone.elapsed_s, milestone.score.duration_s));
        let end = result.provenance.run.as_ref().map(|run| (run.elapsed_s, last.score.duration_s));
        let points = exact.chain(end).map(|(elapsed_s, duration_s)| (elapsed_s, duration_s / unit_s));
        charts.push(draw("Convergence: shortest sequence", ChartAxis::linear(&duration), points.collect()));
    }
    joined(&charts)
}

fn steps(solution: &IdealSolution, system: &ThreeSpinSystem) -> String {
    let (angle, frequency) = (|deg| degrees(deg, 3), |hz| quantity::frequency(hz, system));
    let mut rows = Vec::new();
    for (number, step) in (1..).zip(solution.sequence.steps()) {
        let (number, length) = (number.to_string(), quantity::duration(step.seconds(), system));
        let mut push = |cells: [&str; 8]| rows.push(cells.map(String::from));
        match *step {
            Step::Pulse { spin, angle_deg, phase_deg } => {
                push([&number, "pulse", &spin.to_string(), &angle(angle_deg), &angle(phase_deg), "", "", ""]);
            }
            Step::Frame { spin, angle_deg } => {
                push([&number, "frame", &spin.to_string(), &angle(angle_deg), "", "", "", ""]);
            }
            _ if step.fields().is_empty() => push([&number, "delay", "", "", "", &length, "", ""]),
            _ => {
                for field in step.fields() {
                    let (spin, phase) = (field.spin.to_string(), angle(field.phase_deg));
                    let (amplitude, offset) = (frequency(field.amplitude_hz), frequency(field.offset_hz));
                    push([&number, "drive", &spin, "", &phase, &length, &amplitude, &offset]);
                }
            }
        }
    }
    table(["step", "type", "spin", "angle", "phase", "length", "amplitude", "offset"], rows)
}

fn solutions(all: &[IdealSolution], system: &ThreeSpinSystem) -> String {
    let row = |(number, solution): (usize, &IdealSolution)| {
        let (duration, pulses) = (quantity::duration(solution.duration_s, system), solution.pulse_count);
        let (flip, infidelity) = (degrees(solution.rf_flip_deg, 0), format!("{:.1e}", solution.infidelity));
        [number.to_string(), duration, pulses.to_string(), flip, infidelity, solution.found_by.clone()]
    };
    table(["solution", "duration", "pulses", "RF flip", "infidelity", "found by"], (1..).zip(all).map(row))
}

fn run(run: &RunRecord) -> String {
    let command: Vec<_> = run.command.iter().map(|word| shell_word(word)).collect();
    let facts = [
        ("version", run.version.clone()),
        ("seed", run.seed.to_string()),
        ("backend", run.backend.clone()),
        ("ended", format!("{}, after {:.1} s", run.ended, run.elapsed_s)),
    ];
    let settings = run.settings.iter().filter(|(_, value)| !value.is_null() && !value.is_object());
    let settings =
        settings.map(|(name, value)| [name.clone(), value.as_str().map_or(value.to_string(), String::from)]);
    let shard = run.shard.clone().map(|shard| ["shard".into(), shard]);
    let rows = facts.map(|(name, value)| [name.into(), value]).into_iter().chain(shard).chain(settings);
    // A run made through the library has no command.
    let command =
        (!command.is_empty()).then(|| format!("<pre>spinsmith {}</pre>\n", escape(&command.join(" "))));
    command.unwrap_or_default() + &table(["setting", "value"], rows)
}

/// The word, quoted if a shell would otherwise act on it.
fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_.,/=:+".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
