//! Pseudo-pure states with gradients, whole experiments, their programs, and what they are predicted to give.

use std::fs::read_to_string;

use serde_json::{Value, json};
use spinsmith::{Experiment, Molecule, Readout, Record, Run};

use crate::common::oracle::{items, number};
use crate::common::shapes::{Dense, example, played, pseudo_pure_infidelity};
use crate::common::{Scratch, assert_refused, fixture, has_gpu, json, read_json, run, words};

const LIGHTLY: &str = "--fidelity 0.99 --effort 0.05";
const EXPERIMENT: &str = "result-v5-experiment.json";

fn pair() -> String {
    fixture("system-v1-relaxation.toml")
}

fn kinds(steps: &Value) -> Vec<&str> {
    items(steps).iter().map(|step| step["type"].as_str().unwrap()).collect()
}

/// The oracle's mean infidelity of `steps` as a pseudo-pure state.
fn true_infidelity(steps: &[Value], system: &Value) -> f64 {
    played(steps, system).iter().map(|(weight, state)| weight * pseudo_pure_infidelity(state, system)).sum()
}

/// Makes the experiment of `steps`, and returns its file and what was said on stderr.
fn experiment(scratch: &Scratch, steps: &str, system: &str, more: &[&str]) -> (String, String) {
    let (steps, result) = (scratch.file("steps.txt", steps), scratch.path("result.json"));
    let line = format!("experiment {LIGHTLY}");
    let notes = run(&[&words(&line, &[&steps, "--system", system, "-o", &result]), more].concat(), 0).1;
    (result, notes)
}

#[test]
fn two_gradients_make_a_pseudo_pure_state_of_like_spins() {
    for backend in ["cpu", "gpu"].into_iter().filter(|&backend| backend == "cpu" || has_gpu()) {
        let line =
            "shape pps --gradients 2 --gradient-time 1.5ms --duration 7ms --effort 0.05 --population 4";
        let result = json(&words(line, &["--system", &pair(), "--backend", backend]), 0);
        let solution = &result["solutions"][0];
        assert_eq!(kinds(&solution["sequence"]), ["shape", "gradient", "shape", "gradient"]);
        assert_eq!(
            (&result["format"], &solution["sequence"][1]["seconds"]),
            (&json!("spinsmith/5"), &json!(0.0015))
        );
        let truth = true_infidelity(items(&solution["sequence"]), &result["system"]);
        assert!(truth <= 1e-3 && (truth - number(&solution["mean_infidelity"])).abs() < 1e-10, "{truth}");
    }
}

#[test]
fn one_gradient_is_not_enough_for_like_spins_and_the_run_says_so() {
    let notes = run(&words("shape pps --gradients 1 --effort 0.01 --system", &[&pair()]), 1).1;
    assert!(notes.contains("--gradients 2"), "{notes}");
}

#[test]
fn one_pulse_keeps_its_keys_and_shows_its_true_figure_first() {
    let (scratch, line) = (Scratch::new(), format!("shape pps {LIGHTLY}"));
    let path = scratch.path("pps.json");
    let (summary, notes) = run(&words(&line, &["--system", &pair(), "-o", &path]), 0);
    let result = read_json(&path);
    let solution = &result["solutions"][0];
    assert!(result["format"] == "spinsmith/2" && number(&solution["mean_infidelity"]) <= 0.01);
    let steps = [solution["sequence"][0].clone(), json!({ "type": "gradient", "seconds": 0 })];
    let truth = true_infidelity(&steps, &result["system"]);
    assert!(truth > 0.05 && (truth - number(&solution["infidelity_with_coherences"])).abs() < 1e-10);

    let list = scratch.file("list", "pps");
    let line = format!("library {LIGHTLY}");
    let table = run(&words(&line, &[&list, "--system", &pair(), "-o", &scratch.path("gates")]), 0).0;
    assert!(notes.contains("WARNING") && notes.contains("--gradients 2"), "{notes}");
    for shown in [summary, table] {
        let row = shown.lines().find(|line| line.contains(" ms ")).unwrap();
        let figures =
            Vec::from_iter(row.split(" ms ").nth(1).unwrap().split_whitespace().flat_map(str::parse::<f64>));
        assert!(figures[0] < 0.95 && figures.iter().any(|figure| (0.99..1.0).contains(figure)), "{shown}");
    }
}

#[test]
fn an_experiment_is_played_from_equilibrium_as_the_oracle_plays_it() {
    let scratch = Scratch::new();
    let system = scratch.file("system.toml", read_to_string(pair()).unwrap().replace("\nt", "\n# t"));
    let (path, _) =
        experiment(&scratch, "pps\nx180 2  # flips\ndelay 2ms\ngradient 0.5ms\nread 2,1", &system, &[]);
    let result = read_json(&path);
    let steps = &result["solutions"][0]["sequence"];
    assert_eq!(kinds(steps), ["shape", "gradient", "shape", "gradient", "shape", "delay", "gradient"]);
    assert_eq!((&steps[5]["seconds"], &steps[6]["seconds"]), (&json!(0.002), &json!(0.0005)));
    let mean: Dense =
        played(items(steps), &result["system"]).iter().map(|(weight, state)| state.scale(*weight)).sum();

    let spectrum = json(&["spectrum", &path], 0);
    for (state, bits) in ["00", "01", "10", "11"].into_iter().enumerate() {
        assert!((number(&spectrum["populations"][bits]) - mean[(state, state)].re).abs() < 1e-6);
        // During the delay, the strong coupling moves up to 3% from 01 to 10.
        assert!((number(&spectrum["ideal_probabilities"][bits]) - f64::from(bits == "01")).abs() < 0.03);
    }
    assert!(number(&spectrum["probabilities"]["01"]) > 0.8);
    let verified = run(&["verify", &path], 0).0;
    assert!(
        verified.contains("Every duration and infidelity holds") && verified.contains("ideal"),
        "{verified}"
    );
}

#[test]
fn unlike_spins_need_one_gradient_and_a_circuit_is_one_pulse() {
    let scratch = Scratch::new();
    scratch.file("flip.qasm", "OPENQASM 2.0; qreg q[2]; h q[0]; z q[0]; h q[0]; x q[1];");
    let (path, _) = experiment(&scratch, "pps\nflip.qasm\nread", &example("gemini"), &[]);
    assert_eq!(kinds(&read_json(&path)["solutions"][0]["sequence"]), ["shape", "gradient", "shape"]);
    let spectrum = json(&["spectrum", &path], 0);
    assert!(spectrum["read"] == json!([1, 2]) && number(&spectrum["probabilities"]["11"]) > 0.8);
}

#[test]
fn a_library_keeps_reuses_and_repairs_an_experiments_pulses() {
    let (scratch, steps) = (Scratch::new(), "x180 2\ny90 1\nx180 2\nread 1");
    let folder = scratch.path("gates");
    let sequence = |system: &str| {
        let (path, notes) = experiment(&scratch, steps, system, &["--library", &folder]);
        (read_json(&path)["solutions"][0].clone(), notes)
    };
    let origins = || {
        let table = read_to_string(format!("{folder}/library.csv")).unwrap();
        Vec::from_iter(table.lines().skip(1).map(|row| row.split(',').nth(7).unwrap().to_owned()))
    };
    let (first, _) = sequence(&pair());
    assert_eq!(origins(), ["searched for"; 2]);
    assert_eq!(
        (&first["sequence"][0], &first["sequence"][1]),
        (&first["sequence"][2], &first["readout_shapes"][0])
    );
    let (again, notes) = sequence(&pair());
    assert!(again == first && !notes.contains("to search for"), "{notes}");

    let refitted = scratch.file("refitted.toml", read_to_string(pair()).unwrap().replace("-400", "-370"));
    let (repaired, _) = sequence(&refitted);
    assert_eq!(origins(), ["repaired"; 2]);
    assert!(items(&repaired["pulse_figures"]).iter().all(|pulse| number(&pulse["mean_infidelity"]) <= 0.01));
}

#[test]
fn bad_steps_are_refused_by_their_lines() {
    let scratch = Scratch::new();
    for (steps, wanted) in [
        ("x90 1\npps", &["line 2", "first pulse"][..]),
        ("read 1\nx90 1", &["line 2", "after `read`"]),
        ("x90 1\nread 3", &["line 2", "from 1 to 2"]),
        ("x90 1\ndelay 5", &["line 2", "ms"]),
        ("x90 1\ndelay -1ms", &["line 2"]),
        ("gradient 1ms", &["no pulse"]),
        ("x90 1\ngradiant", &["line 2", "gradiant"]),
    ] {
        assert_refused(&["experiment", &scratch.file("steps", steps), "--system", &pair()], wanted);
    }
    let steps = scratch.file("steps", "x90 1");
    assert_refused(&["experiment", &steps, "--system", &example("twelve")], &["8 spins"]);
    assert_refused(&["experiment", &steps, "--system", &pair(), "-o", &steps], &["would overwrite"]);
    assert_refused(&["shape", "x90", "--spins", "1", "--gradients", "2", "--system", &pair()], &["pps"]);
}

#[test]
fn results_of_format_5_open_whole_and_a_false_claim_is_caught() {
    let scratch = Scratch::new();
    for name in [EXPERIMENT, "result-v5-pps.json"] {
        let (path, record) = (fixture(name), Record::read(fixture(name)).unwrap());
        assert_eq!(serde_json::from_str::<Value>(&record.to_json()).unwrap(), read_json(&path));
        assert!(run(&["verify", &path], 0).0.contains("Every duration and infidelity holds"));
        let mut edited = read_json(&path);
        edited["solutions"][0]["sequence"][1]["seconds"] = 0.0012.into();
        run(&["verify", &scratch.file("edited.json", edited.to_string())], 1);
        edited["solutions"][0]["sequence"].as_array_mut().unwrap().remove(1);
        assert_refused(&["verify", &scratch.file("edited.json", edited.to_string())], &["solution 1"]);
    }
}

#[test]
fn a_bruker_program_keeps_every_microsecond_and_decouples() {
    let (scratch, result) = (Scratch::new(), read_json(&fixture(EXPERIMENT)));
    let path = scratch.path("flip.pp");
    let notes = run(&["export", &fixture(EXPERIMENT), "--to", "bruker", "-o", &path], 0).1;
    assert!(notes.contains("no spectrometer has run"));
    let program = read_to_string(path).unwrap();
    let (head, rest) = program.split_once("UNBLKGRAD").unwrap();
    let (body, _) = rest.split_once("go=2").unwrap();
    assert!(head.contains("cpd2:f2") && rest.contains("do:f2") && body.contains(" BLKGRAD"), "{program}");

    let length_us = |word: &str| {
        let name = word.trim_start_matches('(').split(':').next().unwrap();
        let defined = head.lines().find_map(|line| line.strip_prefix(&format!("\"{name}=")));
        defined.unwrap_or(name).trim_end_matches(['u', '"']).parse::<f64>().unwrap()
    };
    let lines = body.lines().filter(|line| !line.starts_with(';'));
    let played_us: f64 = lines.filter_map(|line| line.split_whitespace().next()).map(length_us).sum();
    let solution = &result["solutions"][0];
    let steps = items(&solution["sequence"]).iter().chain(items(&solution["readout_shapes"]));
    let of_shape =
        |step: &Value| items(&step["channels"]["13C"]["phase_deg"]).len() as f64 * 200.0 + 2.0 * 4.0;
    let wanted_us: f64 =
        steps.map(|step| step["seconds"].as_f64().map_or_else(|| of_shape(step), |s| s * 1e6)).sum();
    assert!((played_us - wanted_us).abs() < 1e-6, "{played_us} for {wanted_us}");
    assert_eq!(body.matches(":gp").count(), 2);
}

#[test]
fn each_exported_pulse_reads_back_as_its_step() {
    let (scratch, result) = (Scratch::new(), read_json(&fixture(EXPERIMENT)));
    let claimed = number(&result["solutions"][0]["pulse_figures"][1]["mean_infidelity"]);
    for (format, third) in [("bruker", "flip_3_13C"), ("varian", "flip_3_13C.RF")] {
        run(&["export", &fixture(EXPERIMENT), "--to", format, "-o", &scratch.path("flip.txt")], 0);
        assert!(read_to_string(scratch.path("flip.txt")).unwrap().contains(third));
        let line = "import x180 --spins 2 --fidelity 0.9 --system";
        let imported = json(&words(line, &[&pair(), &scratch.path(third)]), 0);
        assert!((number(&imported["solutions"][0]["mean_infidelity"]) - claimed).abs() < 1e-3);
    }
    let page = run(&["export", &fixture(EXPERIMENT), "--to", "html"], 0).0;
    assert!(["Timeline", "gradient", "bandwidth", "read spin 1"].iter().all(|word| page.contains(word)));
}

#[test]
fn spinq_gets_the_pulses_in_order() {
    let scratch = Scratch::new();
    let (path, _) = experiment(&scratch, "pps\ndelay 1ms\nx90 2\nread 1", &example("gemini"), &[]);
    run(&["export", &path, "--to", "spinq", "-o", &scratch.path("order.json")], 0);
    let order = read_json(&scratch.path("order.json"));
    assert_eq!(kinds(&order["steps"]), ["pulse", "gradient", "delay", "pulse"]);
    let last = scratch.path(order["steps"][3]["files"][0].as_str().unwrap());
    json(&words("import x90 --spins 2 --fidelity 0.989 --system", &[&example("gemini"), &last]), 0);
    assert_refused(
        &["import", "x90", "--spins", "2", &scratch.path("order.json"), "--system", &example("gemini")],
        &[],
    );
}

#[test]
fn relaxation_stands_beside_each_figure_and_no_search_sees_it() {
    let (scratch, line) = (Scratch::new(), format!("shape cnot {LIGHTLY} --system"));
    let lasting = scratch.file("lasting.toml", read_to_string(pair()).unwrap().replace("\nt", "\n# t"));
    let path = scratch.path("cnot.json");
    let summary = run(&words(&line, &[&pair(), "-o", &path]), 0).0;
    let (relaxing, lasting) = (read_json(&path), json(&words(&line, &[&lasting]), 0));
    let solutions = items(&relaxing["solutions"]);
    for (with, without) in solutions.iter().zip(items(&lasting["solutions"])) {
        assert!(with["sequence"] == without["sequence"] && without.get("relaxed_infidelity").is_none());
        // To first order, each spin costs a gate (1/T1 + 2/T2)/8 in each second, whatever the pulse.
        let rate = (1.0 / 2.0 + 1.0 / 3.0 + 2.0 / 0.2 + 2.0 / 0.3) / 8.0;
        let kept = (1.0 - number(&with["relaxed_infidelity"])) / (1.0 - number(&with["mean_infidelity"]));
        assert!((-kept.ln() / (rate * number(&with["duration_s"])) - 1.0).abs() < 0.03, "{kept}");
    }
    let by_relaxed = |&a: &usize, &b: &usize| {
        number(&solutions[a]["relaxed_infidelity"]).total_cmp(&number(&solutions[b]["relaxed_infidelity"]))
    };
    let named = format!(
        "With relaxation, solution {} is the best",
        (0..solutions.len()).min_by(by_relaxed).unwrap() + 1
    );
    assert!(summary.contains(&named) && run(&["verify", &path], 0).0.contains(&named), "{summary}");
    assert_eq!(json(&["spectrum", &path], 0)["relaxed"], true);
}

#[test]
fn read_one_at_a_time_a_basis_state_shows_one_line_for_each_spin() {
    let molecule = Molecule::read(example("triangulum")).unwrap();
    for bits in ["000", "011", "101", "110"] {
        for spin in 1..=3 {
            let spectrum = Readout::of_molecule(&molecule).starting_from(bits).read([spin]).run().unwrap();
            let keys: Value = serde_json::from_str(&spectrum.to_json()).unwrap();
            let tall = Vec::from_iter(
                items(&keys["lines"]["19F"]).iter().filter(|line| number(&line["intensity"]).abs() > 0.1),
            );
            let place = usize::from(&bits[spin - 1..spin] == "1");
            assert!(tall.len() == 1 && tall[0]["states"][place] == bits, "{bits}: {tall:?}");
            assert_eq!(number(&tall[0]["intensity"]) < 0.0, place == 1);
        }
    }
    let (together, notes) = run(&["spectrum", &example("triangulum"), "--from", "101"], 0);
    assert!(together.contains("do NOT name the state") && notes.contains("--read"));
    assert_refused(&["spectrum", &example("triangulum"), "--read", "4"], &["1 to 3"]);
}

#[test]
fn rust_makes_the_commands_experiment() {
    let (scratch, steps) = (Scratch::new(), "x90 1\ndelay 1ms\nread 2");
    let molecule = Molecule::read(pair()).unwrap();
    let record =
        Experiment::new(&molecule, steps).unwrap().fidelity(0.99).effort(0.05).run(&Run::new()).unwrap();
    let (path, notes) = experiment(&scratch, steps, &pair(), &[]);
    let keys: Value = serde_json::from_str(&record.to_json()).unwrap();
    assert_eq!(keys["solutions"], read_json(&path)["solutions"]);
    assert!(record.solutions()[0].meets_goal());

    assert!(notes.contains("jumps by") && notes.contains("rise_us"), "{notes}");
    let gentle = scratch.file("gentle.toml", format!("rise_us = 250\n{}", read_to_string(pair()).unwrap()));
    assert!(!experiment(&scratch, steps, &gentle, &[]).1.contains("jumps by"));
}
