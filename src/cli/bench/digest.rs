//! The JSON of `bench`: its measurements, and their medians again by backend and by job, which programs rely on.

use serde_json::{Value, json};

use super::report::{Job, Measurement, Report, WITHOUT_TRANSFERS};
use crate::cli::bench::workload::SHAPINGS;

/// A median is null where its job was not timed.
pub(super) fn with_medians(report: &Report) -> Value {
    let mut whole = json!(report);
    for backend in 0..report.backends.len() {
        whole["backends"][backend]["overtakes_cpu_at"] = json!(report.overtakes_cpu_at(backend));
        whole["backends"][backend]["rates"] = rates_by_size(report, backend).into();
    }
    let named =
        |name: &str, found: &Measurement| json!({ "name": name, "per_second": found.rate.per_second });
    let cases = |job: Job, prefix: &str| {
        Value::from_iter(
            report.of(job).filter_map(|found| Some(named(found.case.strip_prefix(prefix)?, found))),
        )
    };
    whole["simd_levels"] = cases(Job::Levels, "evaluation, ");
    whole["improvement_levels"] = cases(Job::Levels, "improve, ");
    whole["gradients"] = cases(Job::Solve, "");

    let cohorts = |index: usize| {
        report.of(Job::Shape).filter(move |found| found.case == format!("{}, cohort", SHAPINGS[index].name))
    };
    let on_adapters = |index: usize| {
        Value::from_iter(
            cohorts(index).skip(1).map(|found| named(&report.backends[found.backend].name, found)),
        )
    };
    let on_cpu = |index: usize| {
        Some(named(
            &format!("{}, {} slices", SHAPINGS[index].name, SHAPINGS[index].slices),
            cohorts(index).next()?,
        ))
    };
    whole["shape_gradients_per_s"] = json!(cohorts(0).next().map(|found| found.rate.per_second));
    whole["shape_gradients_on_adapters"] = on_adapters(0);
    whole["shape_gradients_by_molecule"] = (1..SHAPINGS.len()).filter_map(on_cpu).collect();
    whole["seven_spins_on_adapters"] = on_adapters(2);

    let ceiling = |case: &str| {
        report.of(Job::Ceilings).rfind(|found| found.case == case && found.threads == report.threads)
    };
    let median = |case: &str| ceiling(case).map(|found| found.rate.per_second);
    whole["host_ceilings"] = json!({
        "members": ceiling("paper").map(|found| found.members),
        "paper": median("paper"),
        "refinement": median("refine"),
        "search": median("search"),
        "search_members": ceiling("search").map(|found| found.members),
        "shape": median(&format!("shape, {}", SHAPINGS[0].name)),
    });
    whole
}

fn rates_by_size(report: &Report, backend: usize) -> Vec<Value> {
    let by_size = [Job::Evaluation, Job::Paper, Job::Refine, Job::Improve, Job::Search];
    let measured = report
        .measurements
        .iter()
        .filter(|found| found.backend == backend && found.threads == report.threads);
    let mut sizes = Vec::from_iter(
        measured.clone().filter(|found| by_size.contains(&found.job)).map(|found| found.members),
    );
    sizes.sort_unstable();
    sizes.dedup();
    let rates = |members: usize| {
        let median = |job: Job, case: Option<&str>| {
            let mut found = measured.clone().filter(|found| found.job == job && found.members == members);
            found.find(|found| case.is_none_or(|case| found.case == case)).map(|found| found.rate.per_second)
        };
        let fitness = report.main_fitness();
        json!({
            "members": members,
            "evaluation": median(Job::Evaluation, Some(fitness)),
            "evaluation_without_transfers": median(Job::Evaluation, Some(&format!("{fitness}{WITHOUT_TRANSFERS}"))),
            "breeding": median(Job::Ceilings, Some("paper")),
            "generations": median(Job::Paper, Some(fitness)),
            "refinement": median(Job::Refine, None),
            "improvement": median(Job::Improve, None),
            "improved_generations": median(Job::Search, None),
        })
    };
    sizes.into_iter().map(rates).collect()
}
