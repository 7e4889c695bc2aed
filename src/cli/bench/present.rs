//! The table and the plot of `bench`.

use super::ceilings::Ceilings;
use super::measure::{Named, Rates, Report};
use crate::export::chart::{Axis, Series, Trace, chart};

fn millions(rate: Option<f64>) -> String {
    rate.map_or("-".into(), |rate| format!("{:.*}", if rate < 1e6 { 3 } else { 1 }, rate / 1e6))
}

pub(super) fn table(report: &Report) {
    say!(
        "{}, {} threads. Millions of members a second: {} rows, F2 (refinement: F3), phase aligned.\n\
         The last two columns are the default search, at {} rows: its kernel, and whole generations.",
        report.processor,
        report.threads,
        report.rows,
        crate::workload::IMPROVED_ROWS
    );
    for (index, backend) in report.backends.iter().enumerate() {
        say!(
            "\n{}{}",
            backend.name,
            if index == 0 { String::new() } else { format!("; largest error {:.1e}", backend.max_error) }
        );
        say!(
            "     members  evaluation  without transfers  breeding  generations  refinement  improvement  search"
        );
        for rates in &backend.rates {
            let published = [
                Some(rates.evaluation),
                rates.evaluation_without_transfers,
                rates.breeding,
                rates.generations,
            ];
            let [a, b, c, d] = published.map(millions);
            let [e, f, g] = [rates.refinement, rates.improvement, rates.improved_generations].map(millions);
            say!("{:>12}{a:>12}{b:>19}{c:>10}{d:>13}{e:>12}{f:>13}{g:>8}", rates.members);
        }
        match backend.overtakes_cpu_at {
            _ if index < 2 => {}
            Some(members) => say!("  It overtakes the CPU at {members} members."),
            None => say!("  It does not overtake the CPU at these sizes."),
        }
        if backend.software {
            say!("  This adapter runs on the CPU, so its figures say nothing of a real GPU.");
        }
    }
    let list = |items: &[Named]| {
        items
            .iter()
            .map(|item| format!("{} {}", item.name, millions(Some(item.per_second))))
            .collect::<Vec<_>>()
            .join(", ")
    };
    say!("\nEvaluation by instruction set: {}", list(&report.simd_levels));
    say!("Improvement by instruction set: {}", list(&report.improvement_levels));
    say!("Millions of `solve` gradients a second, on one thread: {}", list(&report.gradients));
    say!(
        "`shape` gradients a second, for 800 slices and 9 members: {:.0} on the CPU",
        report.shape_gradients_per_s
    );
    for Named { name, per_second } in &report.shape_gradients_on_adapters {
        say!("  {per_second:.0} on {name}");
    }
    say!("The same on the CPU, for larger molecules and 3 members:");
    for Named { name, per_second } in &report.shape_gradients_by_molecule {
        say!("  {per_second:.0} for {name}");
    }
    for Named { name, per_second } in &report.seven_spins_on_adapters {
        say!("  {per_second:.1} for seven on {name}");
    }
    let Ceilings { members, paper, refinement, search, search_members, shape } = report.host_ceilings;
    say!("\nWith a kernel that costs nothing, which is the most that any GPU could give on this host:");
    for (job, rate, members) in [
        ("search --paper", paper, members),
        ("refine --method ga", refinement, members),
        ("search", search, search_members),
    ] {
        say!("  {job}: {} million members a second, of {members}", millions(Some(rate)));
    }
    say!("  shape: {shape:.0} gradients a second, on three spins");
}

type Measure = fn(&Rates) -> Option<f64>;

pub(super) fn plot(report: &Report) -> String {
    let mut series = Vec::new();
    for (index, backend) in report.backends.iter().enumerate() {
        let name = match index {
            0 | 1 => backend.name.clone(),
            _ => format!(
                "adapter {}{}",
                index - 2,
                if backend.software { " (software, not a GPU)" } else { "" }
            ),
        };
        let measures: [(&str, Measure); 3] = [
            ("evaluation", |rates| Some(rates.evaluation)),
            ("generations", |rates| rates.generations),
            ("improvement", |rates| rates.improvement),
        ];
        for (measure, of) in measures {
            let points: Vec<_> =
                backend.rates.iter().filter_map(|rates| Some((rates.members as f64, of(rates)?))).collect();
            if !points.is_empty() {
                series.push(Series { name: format!("{name}: {measure}"), points, trace: Trace::Line });
            }
        }
    }
    let (x_axis, y_axis) =
        (Axis { title: "members", logarithmic: true }, Axis { title: "members a second", logarithmic: true });
    format!("{}\n", chart(&format!("{}, {} rows", report.processor, report.rows), &x_axis, &y_axis, &series))
}
