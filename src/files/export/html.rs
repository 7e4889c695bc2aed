//! One self-contained page: no scripts, and nothing to fetch.

use super::{Caption, Subject, diagram, evolution};
use crate::error::Result;
use crate::files::export::chart::{Axis, Series, Trace, chart};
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
    let (head, body) =
        (head.map(|cell| format!("<th>{cell}</th>")).concat(), rows.into_iter().map(row).collect::<String>());
    format!("<div class=\"wide\"><table>\n<tr>{head}</tr>\n{body}</table></div>")
}

pub(super) fn write(subject: &Subject) -> Result<String> {
    let (result, solution, all) =
        (subject.record, &subject.solution, subject.record.remeasured(subject.stop)?.solutions);
    let system = &subject.problem.system;
    let product = solution
        .decomposition
        .as_ref()
        .map(|product| format!("<p><code>U = {}</code></p>\n", escape(&product.to_string())));
    let body = format!(
        r#"{product}<div class="wide">{diagram}</div>
<h2>Duration against pulse count, and convergence</h2>
<div class="charts">{front}{convergence}{evolution}</div>
<h2>Steps</h2>
{steps}
<h2>All solutions</h2>
{solutions}"#,
        product = product.unwrap_or_default(),
        diagram = diagram::draw(subject),
        front = front(&all, solution, subject.problem),
        convergence = convergence(result, subject.units()),
        evolution =
            String::from_iter(evolution::charts(result.provenance.trace()).iter().map(ToString::to_string)),
        steps = steps(solution, system),
        solutions = solutions(&all, system),
    );
    Ok(page(subject, solution.rf_flip_deg, &subject.problem.system.warnings(), &body))
}

/// `all` are the result's solutions, simulated again.
pub(super) fn of_shape(
    subject: &Subject<ShapedProblem>,
    all: &[ShapedSolution],
    pictures: &[svg::Document],
) -> String {
    let result = subject.record;
    let row = |(number, solution): (usize, &ShapedSolution)| {
        let figures = [solution.mean(), solution.worst_infidelity.unwrap_or_default(), solution.infidelity];
        let [mean, worst, nominal] = figures.map(|infidelity| format!("{:.6}", 1.0 - infidelity));
        [number.to_string(), quantity::duration(solution.duration_s, subject.units()), mean, worst, nominal]
    };
    let body = format!(
        "<p>For {}.</p>\n<div class=\"charts\">{}{}</div>\n<h2>All solutions</h2>\n{}",
        escape(&subject.problem.molecule.description().spectrometer.to_string()),
        pictures.iter().map(ToString::to_string).collect::<String>(),
        convergence(result, subject.units()),
        table(["solution", "duration", "mean fidelity", "worst", "with no error"], (1..).zip(all).map(row)),
    );
    page(
        subject,
        subject.solution.rf_flip_deg,
        &Vec::from_iter(quantity::caveats(&subject.solution, subject.problem.goal)),
        &body,
    )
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

fn front(
    all: &[IdealSolution],
    shown: &IdealSolution,
    IdealProblem { system, goal, .. }: &IdealProblem,
) -> String {
    let (unit_s, title) = quantity::time_axis("duration", shown.duration_s, system);
    let point = |solution: &IdealSolution| (solution.pulse_count as f64, solution.duration_s / unit_s);
    let mut points: Vec<_> = all.iter().filter(|solution| goal.is_met_by(*solution)).map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    points.dedup_by(|later, earlier| later.1 >= earlier.1);
    let series = [
        Series {
            name: "the shortest exact solution for a number of pulses".into(),
            points,
            trace: Trace::Steps,
        },
        Series { name: "this solution".into(), points: vec![point(shown)], trace: Trace::Line },
    ];
    chart(
        "Duration against pulse count",
        &Axis { title: "pulses", logarithmic: false },
        &Axis { title: &title, logarithmic: false },
        &series,
    )
    .to_string()
}

/// The infidelity until a solution meets the goal, and the duration from then on.
fn convergence(result: &Record<impl Problem>, units: Units) -> String {
    let Some(last) = result.provenance.history.last() else {
        return "<p>The file records no convergence.</p>".into();
    };
    let (unit_s, duration) = quantity::time_axis("duration", last.score.duration_s, units);
    let draw = |title: &str, y_axis: Axis, points: Vec<_>| {
        let series = [Series { name: String::new(), points, trace: Trace::Steps }];
        chart(title, &Axis { title: "time into the run (s)", logarithmic: true }, &y_axis, &series)
            .to_string()
    };
    let tolerance = result.problem.goal().tolerance();
    let misses = result
        .provenance
        .history
        .iter()
        .take_while(|milestone| milestone.score.infidelity > tolerance)
        .count();
    let (approach, exact) =
        (result.provenance.history.iter().take(misses + 1), &result.provenance.history[misses..]);
    let mut charts = String::new();
    if misses > 0 {
        let points =
            approach.map(|milestone| (milestone.elapsed_s, milestone.score.infidelity.max(1e-16))).collect();
        charts +=
            &draw("Convergence: least infidelity", Axis { title: "infidelity", logarithmic: true }, points);
    }
    if !exact.is_empty() {
        let mut points: Vec<_> = exact
            .iter()
            .map(|milestone| (milestone.elapsed_s, milestone.score.duration_s / unit_s))
            .collect();
        points.extend(
            result.provenance.run.as_ref().map(|run| (run.elapsed_s, last.score.duration_s / unit_s)),
        );
        charts +=
            &draw("Convergence: shortest sequence", Axis { title: &duration, logarithmic: false }, points);
    }
    charts
}

fn steps(solution: &IdealSolution, system: &ThreeSpinSystem) -> String {
    let mut rows = Vec::new();
    for (number, step) in (1..).zip(solution.sequence.steps()) {
        let (length, none) = (quantity::duration(step.seconds(), system), String::new);
        let mut push = |kind: &str, [spin, angle, phase, length, amplitude, offset]: [String; 6]| {
            rows.push([format!("{number}"), kind.into(), spin, angle, phase, length, amplitude, offset]);
        };
        match *step {
            Step::Pulse { spin, angle_deg, phase_deg } => push(
                "pulse",
                [spin.to_string(), degrees(angle_deg, 3), degrees(phase_deg, 3), none(), none(), none()],
            ),
            Step::Frame { spin, angle_deg } => {
                push("frame", [spin.to_string(), degrees(angle_deg, 3), none(), none(), none(), none()])
            }
            _ if step.fields().is_empty() => push("delay", [none(), none(), none(), length, none(), none()]),
            _ => step.fields().iter().for_each(|field| {
                let [amplitude, offset] =
                    [field.amplitude_hz, field.offset_hz].map(|hz| quantity::frequency(hz, system));
                push(
                    "drive",
                    [
                        field.spin.to_string(),
                        none(),
                        degrees(field.phase_deg, 3),
                        length.clone(),
                        amplitude,
                        offset,
                    ],
                );
            }),
        }
    }
    table(["step", "type", "spin", "angle", "phase", "length", "amplitude", "offset"], rows)
}

fn solutions(all: &[IdealSolution], system: &ThreeSpinSystem) -> String {
    let row = |(number, s): (usize, &IdealSolution)| {
        let duration = quantity::duration(s.duration_s, system);
        [
            number.to_string(),
            duration,
            s.pulse_count.to_string(),
            degrees(s.rf_flip_deg, 0),
            format!("{:.1e}", s.infidelity),
            s.found_by.clone(),
        ]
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
