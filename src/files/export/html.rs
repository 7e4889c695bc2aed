//! One self-contained page: no scripts, and nothing to fetch.

use svg::Document;

use super::chart::{ChartAxis, Series, SeriesStyle, chart};
use super::{Subject, diagram};
use crate::error::Result;
use crate::files::quantity::{self, Units, degrees, printable};
use crate::files::record::{FidelityColumn, Problem, RunRecord, StepRow, either_wing};
use crate::ideal::IdealProblem;
use crate::ideal::search::TraceLine;
use crate::ideal::sequence::IdealSolution;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::IdealSystem;

/// A longer table of steps is folded away, so that the rest of the page can be found.
const MOST_OPEN_ROWS: usize = 300;

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn table<'a>(
    head: impl IntoIterator<Item = &'a str>,
    rows: impl IntoIterator<Item: IntoIterator<Item = String>>,
) -> String {
    let head = String::from_iter(head.into_iter().map(|cell| format!("<th>{cell}</th>")));
    let mut body = String::new();
    for cells in rows {
        let cells = String::from_iter(cells.into_iter().map(|cell| format!("<td>{}</td>", escape(&cell))));
        body += &format!("<tr>{cells}</tr>\n");
    }
    format!("<div class=\"wide\"><table>\n<tr>{head}</tr>\n{body}</table></div>")
}

fn joined(pictures: &[Document]) -> String {
    pictures.iter().map(Document::to_string).collect()
}

pub(super) fn write(subject: &Subject) -> Result<String> {
    let (solution, system) = (&subject.solution, &subject.problem.system);
    let all = subject.record.measured_solutions(subject.stop)?;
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
        convergence = convergence(subject),
        evolution = evolution(subject.results.provenance().trace()),
        steps = steps(solution, system),
        solutions = solutions(&all, subject.first, system),
    );
    Ok(page(subject, solution.rf_flip_deg, &system.warnings(), &body))
}

/// The page of shaped pulses. `all` are the result's solutions, simulated again.
pub(super) fn of_shape(
    subject: &Subject<ShapedProblem>,
    all: &[ShapedSolution],
    timeline: Option<Document>,
    pictures: &[Document],
) -> String {
    let limits = escape(&subject.problem.molecule.description().spectrometer.to_string());
    let mut body = format!("<p>For {limits}.</p>\n");
    body.extend(timeline.map(|timeline| format!("<div class=\"wide\">{timeline}</div>\n")));
    if subject.problem.task.protocol().is_some() {
        let rows = StepRow::all(subject.problem, &subject.solution);
        let steps = table(StepRow::TITLES, rows.iter().flatten().map(StepRow::cells));
        body += &format!("<h2>Steps</h2>\n{steps}\n<div class=\"charts\">{}</div>", joined(pictures));
    } else {
        let (pictures, convergence, solutions) =
            (joined(pictures), convergence(subject), shapes(all, subject.first));
        body += &format!(
            "<div class=\"charts\">{pictures}{convergence}</div>\n<h2>All solutions</h2>\n{solutions}"
        );
    }
    let caveats = Vec::from_iter(quantity::caveats(&subject.solution, subject.problem.goal));
    page(subject, subject.solution.rf_flip_deg, &caveats, &body)
}

/// The table of shaped solutions, which are numbered from `first`.
fn shapes(all: &[ShapedSolution], first: usize) -> String {
    let columns = FidelityColumn::of(all);
    let row = |(number, solution): (usize, &ShapedSolution)| {
        let cell = |column: &FidelityColumn| {
            (column.infidelity)(solution)
                .map(|infidelity| format!("{:.6}", 1.0 - infidelity))
                .unwrap_or_default()
        };
        let duration = quantity::duration(solution.duration_s, Units::Physical);
        Vec::from_iter([number.to_string(), duration].into_iter().chain(columns.iter().map(cell)))
    };
    let titles = ["solution", "duration"].into_iter().chain(columns.iter().map(|column| column.title));
    table(titles, (first..).zip(all).map(row))
}

fn page(subject: &Subject<impl Problem>, flip: f64, warnings: &[String], body: &str) -> String {
    let results = subject.results;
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
        count =
            results.records().map(|any| either_wing!(any, record => record.solutions.len())).sum::<usize>(),
        figures = escape(&subject.figures()),
        run =
            results.provenance().run.as_ref().map_or("<p>The file does not record one run.</p>".into(), run),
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
fn convergence(Subject { results, problem, .. }: &Subject<impl Problem>) -> String {
    let (history, tolerance) = (&results.provenance().history, problem.goal().tolerance());
    let Some(last) = history.last() else { return "<p>The file records no convergence.</p>".into() };
    let (unit_s, duration) = quantity::time_axis("duration", last.score.duration_s, problem.units());
    let x_axis = ChartAxis::log("time into the run (s)");
    let draw = |title, y_axis, points| {
        chart(title, &x_axis, &y_axis, &[Series::new("", points, SeriesStyle::Steps)])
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
        let end = results.provenance().run.as_ref().map(|run| (run.elapsed_s, last.score.duration_s));
        let points = exact.chain(end).map(|(elapsed_s, duration_s)| (elapsed_s, duration_s / unit_s));
        charts.push(draw("Convergence: shortest sequence", ChartAxis::linear(&duration), points.collect()));
    }
    joined(&charts)
}

/// For each fitness in the trace of a genetic algorithm, its best and mean against the generation, and then the diversity.
fn evolution(trace: &[TraceLine]) -> String {
    let mut charts = Vec::new();
    for lines in trace.chunk_by(|a, b| a.fitness == b.fitness) {
        let ((generations, x_title), name) = (generations_in_all(lines), lines[0].fitness.as_str());
        let series = |name: &str, of: fn(&TraceLine) -> f64| {
            let points = generations.iter().copied().zip(lines.iter().map(of));
            Series::new(name, points.collect(), SeriesStyle::Curve)
        };
        let x_axis = ChartAxis::linear(&x_title);
        let title = match name {
            "merit" => "1 / projected duration".into(),
            "fidelity" => name.into(),
            _ => name.to_uppercase(),
        };
        let y_axis = ChartAxis { title: &title, logarithmic: !["merit", "fidelity"].contains(&name) };
        let fitness = [series("best", |line| line.best), series("mean", |line| line.mean)];
        charts.push(chart("Convergence: fitness", &x_axis, &y_axis, &fitness));
        let y_axis = ChartAxis::linear("difference between two members");
        charts.push(chart("Convergence: diversity", &x_axis, &y_axis, &[series("", |line| line.diversity)]));
    }
    joined(&charts)
}

/// Each line's generation, counted on through every fresh start, and the title of an axis of those counts.
fn generations_in_all(lines: &[TraceLine]) -> (Vec<f64>, String) {
    let (first, last) = (&lines[0], &lines[lines.len() - 1]);
    let (mut counts, mut has_fresh_start) = (vec![first.generation as f64], false);
    for pair in lines.windows(2) {
        let (earlier, later) = (pair[0].generation, pair[1].generation);
        let step = if later <= earlier { later as f64 + 1.0 } else { (later - earlier) as f64 };
        counts.push(counts[counts.len() - 1] + step);
        has_fresh_start |= later <= earlier;
    }
    let title = match (has_fresh_start, first.round == last.round) {
        (false, _) => "generation".into(),
        (true, true) => format!("generation, through {} to {} rows in turn", first.rows, last.rows),
        (true, false) => format!("generation, through {} fresh starts in turn", last.round),
    };
    (counts, title)
}

fn steps(solution: &IdealSolution, system: &IdealSystem) -> String {
    let (duration, frequency) = (|s| quantity::duration(s, system), |hz| quantity::frequency(hz, system));
    let rows = super::table::rows(&solution.sequence, |angle| degrees(angle, 3), duration, frequency);
    let is_long = rows.len() > MOST_OPEN_ROWS;
    let table = table(["step", "type", "spin", "angle", "phase", "length", "amplitude", "offset"], rows);
    let count = solution.sequence.steps().len();
    if is_long { format!("<details><summary>{count} steps</summary>{table}</details>") } else { table }
}

fn solutions(all: &[IdealSolution], first: usize, system: &IdealSystem) -> String {
    let row = |(number, solution): (usize, &IdealSolution)| {
        let (duration, pulses) = (quantity::duration(solution.duration_s, system), solution.pulse_count);
        let (flip, infidelity) = (degrees(solution.rf_flip_deg, 0), format!("{:.1e}", solution.infidelity));
        let found_by = solution.found_by.clone() + &quantity::output_order(solution.output_order.as_deref());
        let delays = solution.sequence.delay_count();
        [number.to_string(), duration, delays.to_string(), pulses.to_string(), flip, infidelity, found_by]
    };
    let rows = (first..).zip(all).map(row);
    table(["solution", "duration", "delays", "pulses", "RF flip", "infidelity", "found by"], rows)
}

fn run(run: &RunRecord) -> String {
    let words: Vec<_> = run.command.iter().map(|word| shell_word(word)).collect();
    let mut rows = vec![
        ["version".into(), run.version.clone()],
        ["seed".into(), run.seed.to_string()],
        ["backend".into(), run.backend.clone()],
        ["ended".into(), format!("{}, after {:.1} s", run.ended, run.elapsed_s)],
    ];
    rows.extend(run.shard.clone().map(|shard| ["shard".into(), shard]));
    for (name, value) in run.settings.iter().filter(|(_, value)| !value.is_null() && !value.is_object()) {
        rows.push([name.clone(), value.as_str().map_or(value.to_string(), String::from)]);
    }
    // A run made through the library has no command.
    let command = (!words.is_empty()).then(|| format!("<pre>spinsmith {}</pre>\n", escape(&words.join(" "))));
    command.unwrap_or_default() + &table(["setting", "value"], rows)
}

/// The word, quoted if a shell would otherwise act on it.
fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_.,/=:+".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
