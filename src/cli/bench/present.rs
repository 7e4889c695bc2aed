//! The table and the plot of `bench`.

use super::report::{BY_SIZE, BenchJob, BenchReport, CPU, Measurement};
use super::workload::SHAPE_CASES;
use crate::files::export::chart::{ChartAxis, Series, SeriesStyle, chart};

/// A rate to three digits, in thousands, millions or billions.
fn figure(rate: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, letter) = units.into_iter().find(|unit| rate >= unit.0).unwrap_or((1.0, ""));
    let decimals = [100.0, 10.0, 1.0].iter().filter(|&&bound| rate / unit < bound).count();
    format!("{:.decimals$}{letter}", rate / unit)
}

fn heading(job: BenchJob, rows: usize) -> String {
    let slices = SHAPE_CASES.map(|shape_case| shape_case.slices.to_string()).join(", ");
    match job {
        BenchJob::Evaluation => format!("Scoring alone: members of {rows} rows, with the phase aligned"),
        BenchJob::Paper => format!("Whole generations of `search --paper`: members of {rows} rows"),
        BenchJob::Refine => format!("Whole generations of `refine --method ga`: members of {rows} rows"),
        BenchJob::Improve => "The default search's kernel alone: members".into(),
        BenchJob::Search => "Whole generations of the default search: members".into(),
        BenchJob::Shape => format!("`shape`: gradients of pulses with {slices} slices, in the batches of a default run"),
        BenchJob::Descents => "`solve`: gradients of its descents, each with a step of the optimiser".into(),
        BenchJob::Solve => "`solve`: gradients of its shortening".into(),
        BenchJob::Levels => "Each instruction set: members".into(),
        BenchJob::Ceilings => {
            "With a kernel that costs nothing, which is the most that any GPU could give on this host: members or gradients".into()
        }
    }
}

pub(super) fn table(report: &BenchReport) {
    let BenchReport { version, seed, processor, threads, repeats, .. } = report;
    say!("spinsmith {version}, seed {seed}, on {processor} with {threads} threads.");
    say!("Each rate is the median of {repeats} repeats. The speed-up is over the CPU.\n");
    for (index, backend) in report.backends.iter().enumerate().skip(CPU) {
        say!("{}: {}; largest error {:.1e}", backend.label, backend.name, backend.max_error);
        match report.overtakes_cpu_at(index) {
            _ if index == CPU || report.of(BenchJob::Paper).next().is_none() => {}
            Some(members) => say!("  It overtakes the CPU at {members} members."),
            None => say!("  It does not overtake the CPU at these sizes."),
        }
        if backend.software {
            say!("  This adapter runs on the CPU, so its figures say nothing of a real GPU.");
        }
    }
    for measurements in report.measurements.chunk_by(|a, b| a.job == b.job) {
        say!("\n{}", heading(measurements[0].job, report.rows));
        say!("  {:<24}{:<11}threads     members  a second     least      most  speed-up", "case", "backend");
        for Measurement { case, backend, threads, members, rate, speed_up, .. } in measurements {
            let [median, least, most] = [rate.per_second, rate.least, rate.most].map(figure);
            let speed_up = speed_up.map(|times| format!("{:>10}", figure(times))).unwrap_or_default();
            let backend = &report.backends[*backend].label;
            say!(
                "  {case:<24}{backend:<11}{threads:>7}{members:>12}{median:>10}{least:>10}{most:>10}{speed_up}"
            );
        }
    }
}

/// The rates against the population. Where several jobs were timed, one fitness stands for all.
pub(super) fn plot(report: &BenchReport) -> String {
    let timed = Vec::from_iter(BY_SIZE.into_iter().filter(|&(job, _)| report.of(job).next().is_some()));
    // With more than three jobs, the lines of all could not be told apart.
    let is_shown = |job: BenchJob| timed.len() <= 3 || ![BenchJob::Refine, BenchJob::Search].contains(&job);
    let mut series: Vec<Series> = Vec::new();
    for &(job, label) in timed.iter().filter(|&&(job, _)| is_shown(job)) {
        let has_one_fitness = timed.len() > 1 && [BenchJob::Evaluation, BenchJob::Paper].contains(&job);
        for Measurement { case, backend, members, rate, .. } in report.of(job) {
            if has_one_fitness && case != report.main_fitness() {
                continue;
            }
            let backend = &report.backends[*backend];
            let caveat = if backend.software { " (software, not a GPU)" } else { "" };
            let name = format!("{}{caveat}: {label}, {case}", backend.label);
            let point = (*members as f64, rate.per_second);
            match series.iter_mut().find(|line| line.name == name) {
                Some(line) => line.points.push(point),
                None => series.push(Series { name, points: vec![point], style: SeriesStyle::Line }),
            }
        }
    }
    let [x_axis, y_axis] =
        ["members", "members a second"].map(|title| ChartAxis { title, logarithmic: true });
    format!("{}\n", chart(&format!("{}, {} rows", report.processor, report.rows), &x_axis, &y_axis, &series))
}
