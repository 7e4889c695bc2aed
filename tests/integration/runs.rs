//! Independent runs, the catalogue and the trace.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::common::oracle::{self, items, number};
use crate::common::{self, Scratch, assert_refused, has_gpu, json, read_json, run, shortest, words};

fn search(line: &str) -> Value {
    json(&words(&format!("search {line}"), &[]), 0)
}

fn operator(row: &Value) -> &str {
    row["operator"].as_str().unwrap()
}

fn weight(row: &Value) -> usize {
    operator(row).chars().take(3).filter(|&letter| letter != '1').count()
}

/// The entangling operators of each solution, sorted.
fn kinds(result: &Value) -> Vec<Vec<&str>> {
    let mut kinds = Vec::new();
    for solution in items(&result["solutions"]) {
        let mut kind = Vec::from_iter(
            items(&solution["decomposition"]).iter().filter(|row| weight(row) > 1).map(operator),
        );
        kind.sort_unstable();
        kinds.push(kind);
    }
    kinds
}

/// Every solution is exact by the oracle, as steps and as a product, and has no row that only makes whole turns.
fn assert_clean(result: &Value) {
    shortest(result);
    assert!(oracle::check(result).iter().all(|&(_, infidelity)| infidelity <= 1e-10));
    let target = oracle::matrix(&result["target"]["matrix"]);
    for solution in items(&result["solutions"]) {
        assert!(oracle::infidelity(&oracle::decomposition(&solution["decomposition"]), &target) <= 1e-10);
        for row in items(&solution["decomposition"]) {
            let turns = number(&row["angle_deg"]) / [360.0, 360.0, 360.0, 720.0][weight(row)];
            assert!((turns - turns.round()).abs() > 1e-7, "{}", solution["decomposition"]);
        }
    }
}

/// The header of a CSV file, and its lines.
fn read_csv(path: &str) -> (Vec<String>, Vec<Vec<String>>) {
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines = text.lines().map(|line| Vec::from_iter(line.split(',').map(String::from)));
    (lines.next().unwrap(), lines.collect())
}

fn column(path: &str, name: &str) -> Vec<f64> {
    let (header, lines) = read_csv(path);
    let place = header.iter().position(|title| title == name).unwrap();
    lines.iter().map(|line| line[place].parse().unwrap()).collect()
}

#[test]
fn one_run_is_the_default_and_more_runs_include_it() {
    for line in ["parity --paper --seed 1", "parity --population 150 --generations 22 --rows 6"] {
        let (alone, one, five) =
            (search(line), search(&format!("{line} --runs 1")), search(&format!("{line} --runs 5")));
        assert!(alone["run"].get("runs").is_none() && shortest(&one) == shortest(&alone), "{line}");
        assert_eq!(
            one["run"]["runs"],
            json!({ "count": 1, "met_goal": 1, "reached_shortest": 1, "shortest_s": one["solutions"][0]["duration_s"] })
        );
        assert!(
            shortest(&five) <= shortest(&alone) * (1.0 + 1e-5) && five["run"]["runs"]["count"] == 5,
            "{line}"
        );
        assert_eq!(number(&five["run"]["evaluations"]), 5.0 * number(&alone["run"]["evaluations"]));
    }
}

#[test]
fn runs_end_exact_as_often_as_separate_searches_do_and_the_summary_counts_them() {
    // Of the seeds 0 to 199 on their own, 77 end exact. Three standard deviations of both counts make 0.18.
    let scratch = Scratch::new();
    let (summary, _) = run(&words("search cnot13 --paper --runs 100 -o", &[&scratch.path("out.json")]), 0);
    let result = read_json(&scratch.path("out.json"));
    let [exact, best] = ["met_goal", "reached_shortest"].map(|key| number(&result["run"]["runs"][key]));
    assert!((exact / 100.0 - 0.385).abs() < 0.18 && (1.0..=exact).contains(&best), "{exact}, {best}");
    let sentence = format!(
        "{exact} of 100 runs ended exact, and {best} reached the best duration, {:.4}/J",
        shortest(&result)
    );
    assert!(summary.contains(&sentence), "{summary}");

    let (summary, _) = run(&words("search ccz --paper --runs 3 --rows 3", &[]), 1);
    assert!(summary.contains("0 of 3 runs ended exact.\n"), "{summary}");
}

#[test]
fn runs_repeat_on_any_threads_and_differ_between_seeds_and_shards() {
    for line in [
        "parity --paper --runs 12 --population 700 --rows 7..8 --keep 9",
        "parity --runs 3 --population 120 --generations 21 --rows 6 --keep 4",
    ] {
        let [alone, threaded, seeded, sharded] = ["--threads 1", "--threads 5", "--seed 1", "--shard 1/2"]
            .map(|more| search(&format!("{line} {more}")));
        assert!(
            alone["solutions"] == threaded["solutions"] && alone["run"]["runs"] == threaded["run"]["runs"],
            "{line}"
        );
        assert!(alone["run"]["trace"] == threaded["run"]["trace"], "{line}");
        assert!(
            alone["run"]["trace"] != seeded["run"]["trace"]
                && alone["run"]["trace"] != sharded["run"]["trace"],
            "{line}"
        );
    }
}

#[test]
fn runs_share_their_dispatches() {
    let on_gpu = |line: &str| search(&format!("parity {line} --backend gpu --assume-gpu-width 64000"));
    if has_gpu() {
        let paper = on_gpu("--paper --runs 20 --rows 4..5");
        assert!(shortest(&paper) <= 1.3661 && paper["run"]["gpu_choice"]["widest_dispatch"] == 20_000);
        let improved = on_gpu("--runs 3 --population 70 --generations 20 --rows 4");
        assert!(
            shortest(&improved) <= 1.3661 && improved["run"]["gpu_choice"]["widest_dispatch"] == 3 * 70 * 8
        );
    }
}

#[test]
fn one_huge_population_is_advised_to_be_runs_and_a_sweep_of_rows_never_stalls() {
    let (_, notes) = run(&words("search ccz --paper --rows 3 --population 20000 --generations 1", &[]), 1);
    assert!(notes.contains("--runs 20 with --population 1000"), "{notes}");
    let (_, notes) = run(&words("search ccz --paper --generations 1e9 --time-limit 6 --threads 1", &[]), 1);
    assert!(!notes.contains("stalled") && !notes.contains("--rows"), "{notes}");
}

#[test]
fn a_catalogue_has_many_kinds_in_clean_form_and_new_kinds_come_first() {
    let line = "parity --paper --runs 40 --rows 7..9 --keep";
    let many = search(&format!("{line} 500"));
    assert_clean(&many);
    let count = HashSet::<_>::from_iter(kinds(&many)).len();
    assert!(count >= 10 && kinds(&many).len() > count, "{count} kinds");

    let scratch = Scratch::new();
    let few = json(&["merge", &scratch.file("many.json", many.to_string()), "--keep", &count.to_string()], 0);
    assert_clean(&few);
    assert!(
        HashSet::<_>::from_iter(kinds(&few)) == HashSet::from_iter(kinds(&many))
            && kinds(&few).len() == count
    );
    assert_eq!(items(&search(&format!("{line} 1"))["solutions"]).len(), 1);
}

#[test]
fn the_default_search_keeps_a_catalogue_too() {
    // A seed takes another path on each kind of processor, so there are members enough for any seed to fill it.
    let line = "toffoli --population 1600 --generations 30 --rows 14";
    let (usual, kept) = (search(line), search(&format!("{line} --keep 12")));
    assert_clean(&kept);
    assert!(
        kinds(&kept).len() == 12
            && HashSet::<_>::from_iter(kinds(&kept)).len() >= 8
            && shortest(&kept) <= shortest(&usual) * (1.0 + 1e-5)
    );
    assert!(items(&kept["solutions"]).iter().all(|solution| items(&solution["decomposition"]).len() <= 14));
}

#[test]
fn merge_tells_spellings_from_kinds_and_cleans_both() {
    let scratch = Scratch::new();
    let products = [
        "exp(+i 90° I3x) exp(+i 180° I1z I2z) exp(-i 360° I1z I2z I3x)",
        // The same: in another order, a little off, and between two whole turns.
        "exp(-i 360° I1z I2z I3x) exp(+i 90° I3x) exp(+i 180° I1z I2z)",
        "exp(+i 90° I3x) exp(+i 179.9995° I1z I2z) exp(-i 360° I1z I2z I3x)",
        "exp(-i 360° I2z I3z) exp(-i 90° I3x) exp(+i 180° I1z I2z) exp(+i 360° I1z I2z I3x) exp(-i 360° I2z I3z)",
        // Another spelling of that kind, and then a longer product of another kind.
        "exp(-i 80° I3z) exp(+i 90° I3x) exp(-i 80° I3y) exp(+i 180° I1z I2z) exp(-i 360° I1z I2z I3x)",
        "exp(-i 360° I1z I2z I3x) exp(+i 180° I2z I3z) exp(+i 90° I3x) exp(+i 180° I1z I2z) exp(+i 180° I2z I3y)",
    ];
    let mut paths = Vec::new();
    for (index, product) in products.into_iter().enumerate() {
        paths.push(scratch.path(&format!("{index}.json")));
        run(&["refine", "parity", "--start", product, "--method", "hill", "-o", &paths[index]], 0);
    }
    let merged = |count: usize, keep: &str| {
        let result = json(
            &words(
                "merge --keep",
                &Vec::from_iter([keep].into_iter().chain(paths[..count].iter().map(String::as_str))),
            ),
            0,
        );
        assert_clean(&result);
        result
    };
    let one = merged(4, "9");
    let angles = Vec::from_iter(
        items(&one["solutions"][0]["decomposition"]).iter().map(|row| number(&row["angle_deg"]).abs()),
    );
    assert!(items(&one["solutions"]).len() == 1 && angles == [360.0, 180.0, 90.0], "{}", one["solutions"]);
    assert_eq!(kinds(&merged(6, "9")).len(), 3);
    assert_eq!(HashSet::<_>::from_iter(kinds(&merged(6, "2"))).len(), 2);
}

#[test]
fn a_catalogue_keeps_the_phase_and_the_limit_on_drives_of_its_parts() {
    let scratch = Scratch::new();
    let (exact, hard) = (scratch.path("exact.json"), scratch.path("hard.json"));
    let found =
        json(&words("search parity --paper --runs 30 --rows 5..6 --phase exact --keep 20 -o", &[&exact]), 0);
    for result in [found, json(&["merge", &exact, "--keep", "20"], 0)] {
        let target = oracle::matrix(&result["target"]["matrix"]);
        assert!(
            items(&result["solutions"]).iter().all(|solution| (oracle::decomposition(
                &solution["decomposition"]
            ) - target)
                .norm()
                < 1e-6)
        );
    }
    json(&words("solve parity --hard-only --effort 0.01 -o", &[&hard]), 0);
    let (printed, notes) = run(&["merge", &hard, "--keep", "5", "--json"], 0);
    assert!(!printed.contains("\"drive\"") && notes.contains("leaves out the sequences"), "{notes}");
    assert_refused(&["merge", &hard, "--keep", "5", "-o", &hard], &["would overwrite"]);
    assert_refused(
        &["merge", &common::fixture("result-v1-shape.json"), "--keep", "5"],
        &["these results have none"],
    );
}

#[test]
fn the_trace_has_each_generation_and_the_summary_has_the_best_fitness() {
    let scratch = Scratch::new();
    let (trace, out) = (scratch.path("trace.csv"), scratch.path("out.json"));
    for fitness in ["f1", "f2", "f3"] {
        let line = format!(
            "search qft --paper --rows 3..4 --generations 600 --population 50 --runs 2 --phase exact --fitness {fitness} --trace"
        );
        let (summary, _) = run(&words(&line, &[&trace, "-o", &out]), 1);
        let [rows, generations, best, mean, diversity] =
            ["rows", "generation", "best", "mean", "diversity"].map(|name| column(&trace, name));
        assert!(
            rows == [[3.0; 601], [4.0; 601]].concat()
                && generations == Vec::from_iter((0..=600).chain(0..=600).map(f64::from))
        );
        assert!(
            best[..601].is_sorted()
                && best[601..].is_sorted()
                && best.iter().zip(&mean).all(|(best, mean)| best >= mean)
        );
        assert!(diversity[0] > 0.85 && diversity[600] < diversity[0] && read_csv(&trace).1[0][4] == fitness);

        let result = read_json(&out);
        let target = oracle::matrix(&result["target"]["matrix"]);
        let of_solution = |solution: &Value| {
            let product = oracle::decomposition(&solution["decomposition"]);
            let excess = (product.adjoint() * target - oracle::Matrix::identity()).map(|entry| entry.norm());
            match fitness {
                "f1" => excess.trace().recip(),
                "f2" => excess.sum().recip(),
                _ => (product - target).map(|entry| entry.norm()).sum().recip(),
            }
        };
        let (of_members, of_solutions) = (
            best[600].max(best[1201]),
            items(&result["solutions"]).iter().map(of_solution).fold(0.0, f64::max),
        );
        let sentence = format!(
            "Best {}: {of_members:.4} among the members, and {of_solutions:.4} after",
            fitness.to_uppercase()
        );
        assert!(summary.contains(&sentence), "{sentence} is not in {summary}");
    }
    let (page, _) = run(&["export", &out, "--to", "html"], 0);
    assert!(page.contains("Convergence: fitness") && page.contains("through 3 to 4 rows in turn"));
}

#[test]
fn the_default_search_and_the_refinement_have_traces_too() {
    let scratch = Scratch::new();
    let trace = scratch.path("trace.csv");
    let result = json(&words("search parity --population 100 --generations 30 --trace", &[&trace]), 0);
    // The kernel leaves members a little longer than they are once finished.
    let best = column(&trace, "best");
    assert!(
        best.len() == 31 && best[30] > best[0] && (best[30] * shortest(&result) - 1.0).abs() < 0.1,
        "{best:?}"
    );

    let result = json(
        &words(
            "refine exp(-iI1x)exp(-iI2y) --start exp(-0.9iI1x)exp(-1.1iI2y) --method ga --trace",
            &[&trace],
        ),
        0,
    );
    let (best, spread) = (column(&trace, "best"), column(&trace, "diversity"));
    assert!(best.is_sorted() && 2000.0 * best.len() as f64 == number(&result["run"]["evaluations"]));
    // Two angles from ±10° are 20°/3 apart on average.
    assert!((spread[0] - 20.0 / 3.0).abs() < 1.0 && spread[spread.len() - 1] < 0.1, "{spread:?}");
}

#[test]
fn bad_counts_and_paths_are_refused_before_any_work() {
    let scratch = Scratch::new();
    let (same, lost) = (scratch.path("same"), scratch.path("no/such/folder.csv"));
    let gate = scratch.matrix("gate.json", &oracle::random_unitary(0));
    let cases: [(&[&str], &str); 8] = [
        (&["--runs", "0"], "--runs must be"),
        (&["--runs", "1e15"], "give --runs"),
        (&["--keep", "0"], "--keep must be"),
        (&["--trace", &lost], "cannot write"),
        (&["--trace", "-"], "needs a file"),
        (&["--trace", &gate], "--trace would overwrite"),
        (&["--trace", &same, "-o", &same], "would overwrite"),
        (&["--trace", &same, "--checkpoint", &same], "would overwrite"),
    ];
    for (options, message) in cases {
        assert_refused(&[&["search", &gate, "--time-limit", "600"], options].concat(), &[message]);
        assert_refused(&[&["search", &gate, "--paper"], options].concat(), &[message]);
    }
    assert_refused(&words("refine exp(-iI1x) --start exp(-iI1x) --trace", &[&same]), &["--method ga"]);
}
