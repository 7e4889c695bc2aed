//! The convergence plots of a genetic algorithm.

use svg::Document;

use super::chart::{ChartAxis, Series, SeriesStyle, chart};
use crate::ideal::search::TraceLine;

/// For each fitness in the trace, its best and mean against the generation, and then the diversity.
pub(super) fn charts(trace: &[TraceLine]) -> Vec<Document> {
    let mut charts = Vec::new();
    for lines in trace.chunk_by(|a, b| a.fitness == b.fitness) {
        let (generations, name) = (generations_in_all(lines), lines[0].fitness.as_str());
        let series = |name: &str, of: fn(&TraceLine) -> f64| {
            Series::new(
                name,
                generations.iter().copied().zip(lines.iter().map(of)).collect(),
                SeriesStyle::Curve,
            )
        };
        let x_title = generation_title(lines);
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
    charts
}

/// Each line's generation, counted on through every fresh start.
fn generations_in_all(lines: &[TraceLine]) -> Vec<f64> {
    let mut counts = vec![lines[0].generation as f64];
    for pair in lines.windows(2) {
        let (earlier, later) = (pair[0].generation, pair[1].generation);
        let step = if starts_afresh(pair) { later as f64 + 1.0 } else { (later - earlier) as f64 };
        counts.push(counts[counts.len() - 1] + step);
    }
    counts
}

fn starts_afresh(pair: &[TraceLine]) -> bool {
    pair[1].generation <= pair[0].generation
}

fn generation_title(lines: &[TraceLine]) -> String {
    let (first, last) = (&lines[0], &lines[lines.len() - 1]);
    match lines.windows(2).any(starts_afresh) {
        false => "generation".into(),
        true if first.round == last.round => {
            format!("generation, through {} to {} rows in turn", first.rows, last.rows)
        }
        true => format!("generation, through {} fresh starts in turn", last.round),
    }
}
