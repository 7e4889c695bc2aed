//! The JSON of `bench`: its measurements, and their medians again by backend and by job, which programs rely on.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::report::{BY_SIZE, BenchJob, BenchReport, Measurement, WITHOUT_TRANSFERS};
use super::workload::{SHAPE_CASES, ShapeCase};

/// The report with its medians. A median is null where its job was not timed.
pub(super) fn with_medians(report: &BenchReport) -> Value {
    let mut whole = json!(report);
    for backend in 0..report.backends.len() {
        whole["backends"][backend]["overtakes_cpu_at"] = json!(report.overtakes_cpu_at(backend));
        whole["backends"][backend]["rates"] = rates_by_size(report, backend).into();
    }
    let named =
        |name: &str, timed: &Measurement| json!({ "name": name, "per_second": timed.rate.per_second });
    let cases = |job: BenchJob, prefix: &str| -> Value {
        report.of(job).filter_map(|timed| Some(named(timed.case.strip_prefix(prefix)?, timed))).collect()
    };
    whole["simd_levels"] = cases(BenchJob::Levels, "evaluation, ");
    whole["improvement_levels"] = cases(BenchJob::Levels, "improve, ");
    whole["gradients"] = cases(BenchJob::Solve, "");

    // The CPU's cohort comes first, and then each adapter's.
    let cohorts = |shape_case: &ShapeCase| {
        let case = format!("{}, cohort", shape_case.name);
        report.of(BenchJob::Shape).filter(move |timed| timed.case == case)
    };
    let on_adapters = |shape_case| -> Value {
        cohorts(shape_case).skip(1).map(|timed| named(&report.backends[timed.backend].name, timed)).collect()
    };
    let on_cpu = |case: &ShapeCase| {
        Some(named(&format!("{}, {} slices", case.name, case.slices), cohorts(case).next()?))
    };
    let [three_spins, _, seven_spins, _] = &SHAPE_CASES;
    whole["shape_gradients_per_s"] = json!(cohorts(three_spins).next().map(|timed| timed.rate.per_second));
    whole["shape_gradients_on_adapters"] = on_adapters(three_spins);
    whole["shape_gradients_by_molecule"] = SHAPE_CASES[1..].iter().filter_map(on_cpu).collect();
    whole["seven_spins_on_adapters"] = on_adapters(seven_spins);

    let ceiling = |case: &str| {
        report.of(BenchJob::Ceilings).rfind(|timed| timed.case == case && timed.threads == report.threads)
    };
    let median = |case: &str| ceiling(case).map(|timed| timed.rate.per_second);
    whole["host_ceilings"] = json!({
        "members": ceiling("paper").map(|timed| timed.members),
        "paper": median("paper"),
        "refinement": median("refine"),
        "search": median("search"),
        "search_members": ceiling("search").map(|timed| timed.members),
        "shape": median(&format!("shape, {}", three_spins.name)),
    });
    whole
}

fn rates_by_size(report: &BenchReport, backend: usize) -> Vec<Value> {
    let is_relevant = |timed: &&Measurement| timed.backend == backend && timed.threads == report.threads;
    let measured = report.measurements.iter().filter(is_relevant);
    let sized = measured.clone().filter(|timed| BY_SIZE.iter().any(|&(job, _)| job == timed.job));
    let sizes = BTreeSet::from_iter(sized.map(|timed| timed.members));
    let rates = |members: usize| {
        let median = |job: BenchJob, case: Option<&str>| {
            let mut timed = measured.clone().filter(|timed| timed.job == job && timed.members == members);
            timed.find(|timed| case.is_none_or(|case| timed.case == case)).map(|timed| timed.rate.per_second)
        };
        let fitness = report.main_fitness();
        json!({
            "members": members,
            "evaluation": median(BenchJob::Evaluation, Some(fitness)),
            "evaluation_without_transfers": median(BenchJob::Evaluation, Some(&format!("{fitness}{WITHOUT_TRANSFERS}"))),
            "breeding": median(BenchJob::Ceilings, Some("paper")),
            "generations": median(BenchJob::Paper, Some(fitness)),
            "refinement": median(BenchJob::Refine, None),
            "improvement": median(BenchJob::Improve, None),
            "improved_generations": median(BenchJob::Search, None),
        })
    };
    sizes.into_iter().map(rates).collect()
}
