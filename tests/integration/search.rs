//! `search`: what it finds, on each backend, and that a seed repeats.

use serde_json::Value;

use crate::common::oracle::{self, items};
use crate::common::{self, BRIEFLY, Scratch, has_gpu, json, read_json, run, shortest, words};

const PAPERS_GATES: [(&str, f64); 3] = [("parity", 1.3661), ("fanout", 1.3661), ("equality", 0.8661)];

fn search(line: &str) -> Value {
    json(&[&["search"], &words(line, &[])[..]].concat(), 0)
}

/// A sixtieth of the default work.
fn brief(line: &str) -> Value {
    search(&format!("{line} {BRIEFLY}"))
}

#[test]
fn the_papers_gates_come_out_at_least_as_short_as_its_own() {
    for (gate, bound) in PAPERS_GATES {
        assert!(shortest(&brief(&format!("{gate} --seed 1"))) <= bound, "{gate}");
    }
}

#[test]
fn the_shader_finds_the_same_durations_and_is_named() {
    for (gate, bound) in PAPERS_GATES.into_iter().filter(|_| has_gpu()) {
        let result = brief(&format!("{gate} --backend gpu --rows 16"));
        let on_cpu = shortest(&brief(&format!("{gate} --backend cpu --rows 16")));
        assert!(
            on_cpu <= bound && (shortest(&result) / on_cpu - 1.0).abs() < 1e-3,
            "{gate}: {} for {on_cpu}",
            shortest(&result)
        );
        let software = json(&["devices"], 0)["adapters"][0]["software"] == true;
        let backend = result["run"]["backend"].as_str().unwrap();
        assert!(backend.starts_with("gpu") && backend.contains("software") == software, "{backend}");
    }
}

#[test]
fn gates_near_the_identity_or_across_the_chain_come_out_exact() {
    let scratch = Scratch::new();
    let mut phase = oracle::Matrix::identity();
    phase[(5, 5)] = spinsmith::Complex64::cis(0.7);
    let phase = scratch.matrix("phase.json", &phase);
    for (gate, couplings) in [
        ("ccz", "1,1,1"),
        ("toffoli", "161,-192,48"),
        ("cnot13", "1,1,0"),
        ("swap13", "1,1,0"),
        (&phase, "0,2,-1"),
    ] {
        let result =
            json(&words("search --population 300 --generations 60 --couplings", &[couplings, gate]), 0);
        assert!(shortest(&result) > 0.0);
        let uncoupled =
            ["zz1", "1zz", "z1z"].into_iter().zip(couplings.split(',')).find(|(_, hz)| *hz == "0");
        let shape = |row: &Value| row["operator"].as_str().unwrap().replace(['x', 'y'], "z");
        assert!(
            items(&result["solutions"][0]["decomposition"])
                .iter()
                .all(|row| uncoupled.is_none_or(|(pair, _)| shape(row) != pair))
        );
    }
}

#[test]
fn the_result_is_a_front_of_duration_against_rows_that_beats_the_known_products() {
    let result = search("fredkin --population 200 --generations 50");
    // The shortest product of up to 16 rows takes 2.161/J.
    assert!(shortest(&result) < 2.05);
    let rows: Vec<_> = items(&result["solutions"]).iter().map(|s| items(&s["decomposition"]).len()).collect();
    assert!(rows.len() > 3 && rows.is_sorted_by(|a, b| a > b), "{rows:?}");
}

#[test]
fn a_random_unitary_is_exact() {
    let scratch = Scratch::new();
    let target = scratch.matrix("random.json", &oracle::random_unitary(1));
    for (couplings, bound) in [("1,1,0", 9.0), ("161,-192,48", 9.0 / 161.0)] {
        let line = format!("search --couplings {couplings} --population 20 --generations 30");
        assert!(shortest(&json(&words(&line, &[&target]), 0)) < bound, "{couplings}");
    }
}

#[test]
fn any_number_of_members_fills_its_islands() {
    // The last island of 10,001 has one member, and migration is in the twentieth generation.
    for population in ["1", "2", "101", "10001"] {
        let line = "search exp(-iI1zI2z) --rows 1 --generations 21 --population";
        let result = json(&words(line, &[population]), 0);
        assert!((shortest(&result) - 1.0 / std::f64::consts::TAU).abs() < 1e-9, "{population}");
    }
}

#[test]
fn the_published_algorithm_finds_parity_given_a_large_population() {
    let result = search("parity --paper --rows 3..6 --population 30000 --fitness fidelity");
    assert!(shortest(&result) <= 1.3661);
    assert_eq!(result["run"]["evaluations"], 4 * 51 * 30_000);
    assert!(
        items(&result["solutions"])
            .iter()
            .all(|s| s["found_by"].as_str().unwrap().starts_with("genetic algorithm"))
    );
}

#[test]
fn a_miss_is_still_given_within_the_rows_allowed_and_exits_with_1() {
    let result = json(&words("search qft --rows 3 --population 100", &[]), 1);
    assert!(oracle::check(&result)[0].1 > 1e-3);
    assert!(items(&result["solutions"]).iter().all(|s| (1..=3).contains(&items(&s["decomposition"]).len())));
}

#[test]
fn with_the_phase_exact_the_product_is_the_gate_itself() {
    let result = brief("ccz --couplings 1,1,1 --phase exact --fitness f2");
    let difference = oracle::decomposition(&result["solutions"][0]["decomposition"])
        - oracle::matrix(&result["target"]["matrix"]);
    assert!(difference.norm() < 1e-9);
}

#[test]
fn one_seed_gives_the_same_solutions_on_any_number_of_threads() {
    for line in [
        "search toffoli --population 450 --generations 22 --rows 7..12",
        "search qft --paper --population 20000 --rows 5",
        "solve fredkin --effort 0.05",
    ] {
        let solutions = |threads: &str, seed: &str| {
            let output = common::spinsmith()
                .args(words(line, &["--json", "--threads", threads, "--seed", seed]))
                .output()
                .unwrap();
            serde_json::from_slice::<Value>(&output.stdout).unwrap()["solutions"].take()
        };
        let alone = solutions("1", "7");
        assert!(alone == solutions("5", "7") && alone != solutions("5", "8"), "{line}");
    }
}

#[test]
fn a_failing_gpu_hands_over_to_the_cpu_or_stops_with_the_best_so_far() {
    for (fault, cause) in
        [("lost:5", "lost"), ("memory:5", "out of memory"), ("stale:5", "old or unfinished")]
            .into_iter()
            .filter(|_| has_gpu())
    {
        let scratch = Scratch::new();
        let out = scratch.path("out.json");
        let (_, warning) = run(
            &words(
                "search parity --population 100 --generations 30 --adapter 0 --inject-gpu-fault",
                &[fault, "-o", &out],
            ),
            0,
        );
        assert!(warning.contains(cause) && warning.contains("finishing on the CPU"), "{warning}");
        assert!(
            shortest(&read_json(&out)) <= 1.3661
                && read_json(&out)["run"]["backend"].as_str().unwrap().contains("then cpu")
        );

        let (_, error) =
            run(&words("search qft --paper --backend gpu --inject-gpu-fault", &[fault, "-o", &out]), 1);
        let saved = read_json(&out);
        assert!(error.contains(cause) && !error.contains("panicked"), "{error}");
        assert!(
            saved["run"]["ended"] == "GPU failure"
                && saved["run"]["evaluations"] == 4000
                && oracle::check(&saved)[0].1 < 0.9
        );
    }
}

#[test]
fn a_gpu_that_gives_wrong_results_is_caught_before_it_is_used() {
    let shape = "shape exp(-iI2x) --system examples/triangulum.toml --duration 2ms --fidelity 0.9 --population 2 --effort 0";
    for line in [
        "search parity --population 100 --generations 30",
        "search parity --paper --rows 3 --fidelity 0.3",
        shape,
    ] {
        if !has_gpu() {
            return;
        }
        let faulty = |backend: &str, status| {
            run(&words(line, &["--json", "--inject-gpu-fault", "wrong:0", backend]), status)
        };
        let (printed, warning) = faulty("--adapter=0", 0);
        assert!(warning.contains("wrong results") && warning.contains("finishing on the CPU"), "{warning}");
        let on_cpu = json(&words(line, &["--backend", "cpu"]), 0);
        assert!(
            serde_json::from_str::<Value>(&printed).unwrap()["solutions"] == on_cpu["solutions"],
            "{line}"
        );

        let (printed, error) = faulty("--backend=gpu", 1);
        let stopped: Value = serde_json::from_str(&printed).unwrap();
        assert!(
            error.contains("wrong results")
                && stopped["run"]["ended"] == "GPU failure"
                && stopped["run"]["evaluations"] == 0
        );
    }
}

#[test]
fn a_gpu_that_goes_wrong_after_its_trial_is_caught_and_the_user_is_not_blamed() {
    for line in [
        "search parity --population 100 --generations 30",
        "search parity --paper --rows 3 --fidelity 0.3",
        "refine exp(-iI1x)exp(-iI2y) --start exp(-0.9iI1x)exp(-1.1iI2y) --method ga",
        "shape exp(-iI2x) --system examples/triangulum.toml --duration 2ms --fidelity 0.9 --population 2 --effort 0.02",
        "shape exp(-iI2x) --system examples/gemini.toml --duration 0.4ms --fidelity 0.9 --population 2 --effort 0.02",
    ] {
        if !has_gpu() {
            return;
        }
        let faulty = |backend: &str, status| {
            let (printed, notes) =
                run(&words(line, &["--json", "--inject-gpu-fault", "wrong:9", backend]), status);
            assert!(notes.contains("wrong results") && !notes.contains("found nothing"), "{line}: {notes}");
            serde_json::from_str::<Value>(&printed).unwrap()["run"].take()
        };
        assert!(faulty("--adapter=0", 0)["backend"].as_str().unwrap().contains("then cpu"));
        let stopped = faulty("--backend=gpu", 1);
        assert!(stopped["ended"] == "GPU failure" && stopped["evaluations"] != 0, "{line}: {stopped}");
    }
}

#[test]
fn on_hardware_a_default_population_grows_and_a_seed_still_repeats() {
    let on_hardware = |line: &str| {
        let (printed, notes) = run(&words(line, &["--json", "--assume-gpu-width", "4000"]), 0);
        (serde_json::from_str::<Value>(&printed).unwrap(), notes)
    };
    if !has_gpu() {
        return;
    }
    let (grown, notes) = on_hardware("search parity --rows 4 --generations 3 --backend gpu");
    assert!(
        notes.contains("grows from 1000 to 2000") && grown["run"]["gpu_choice"]["grown_population"] == 2000,
        "{notes}"
    );
    let stated =
        json(&words("search parity --rows 4 --generations 3 --backend gpu --population 2000", &[]), 0);
    assert!(grown["solutions"] == stated["solutions"] && grown["run"]["evaluations"] == 8000);

    let (small, notes) =
        on_hardware("search parity --rows 4 --generations 30 --backend gpu --population 100");
    assert!(notes.contains("about 2000 would fill it") && small["run"]["evaluations"] == 3100, "{notes}");

    let (refined, _) = on_hardware("refine exp(-iI1x) --start exp(-0.99iI1x) --method ga --backend gpu");
    assert_eq!(refined["run"]["gpu_choice"]["grown_population"], 16_000);

    // A gate that takes no time ends a search at once, whichever backend wins.
    let (chosen, notes) = on_hardware("search exp(-iI1x)");
    let rates = items(&chosen["run"]["gpu_choice"]["rates"]);
    let backend = &chosen["run"]["backend"].as_str().unwrap()[..3];
    assert!(rates.len() == 2 && notes.contains(&format!("--backend {backend} repeats")), "{notes}");
    // Either may win here. The GPU is taken if it is the faster, unless the note says what its speed would cost.
    let speed_up = oracle::number(&rates[1]) / oracle::number(&rates[0]);
    let stated: f64 = notes.split("the GPU had ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((stated - speed_up).abs() <= 0.006, "{speed_up}: {notes}");
    assert_eq!(backend == "gpu", speed_up > 1.0 && !notes.contains("but only with"), "{speed_up}: {notes}");
}

#[test]
fn the_summary_reads_like_the_paper_and_its_product_can_be_typed_back() {
    let (summary, progress) = run(&words("search parity --population 200 --generations 60", &[]), 0);
    assert!(
        summary.contains("1.3660/J") && summary.contains("2π I1z I2z I3x") && summary.lines().count() < 60,
        "{summary}"
    );
    assert!(progress.starts_with("backend: cpu"));
    let product = summary.lines().rfind(|line| line.contains("U = ")).unwrap();
    assert_eq!(product.matches("exp(").count(), 3);
    let [typed, named] =
        [product, "parity"].map(|target| oracle::matrix(&json(&["show", target], 0)["matrix"]));
    assert!(oracle::infidelity(&typed, &named) < 1e-12);
}
