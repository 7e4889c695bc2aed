//! `shape`: what it reaches, its limits, its refusals, and the commands that read its results.

use serde_json::Value;

use crate::common::oracle::{self, items, number};
use crate::common::shapes::{self, example};
use crate::common::{Scratch, assert_refused, fixture, has_gpu, json, read_json, run, words};

/// A quarter turn of the middle spin, which takes few slices.
const TURN: &str = "exp(-iπ/2I2x)";
const FLUORINES: &str =
    "nuclei = ['19F', '19F', '19F']\ncouplings_hz = [-128, 69, 49]\npulse_90_us = [30, 30, 30]\n";
const SHIFTS: &str = "shifts_hz = [-1425, 0, 984]\n";

fn shape(line: &str, system: &str, status: i32) -> Value {
    json(&words(&format!("shape {line} --system"), &[system]), status)
}

/// The first solution's duration and mean infidelity, once the oracle has confirmed every claim.
fn best(result: &Value) -> (f64, f64) {
    shapes::check(result)[0]
}

#[test]
fn a_toffoli_for_the_triangulum_is_short_and_comes_with_a_front() {
    let result = shape("toffoli --fidelity 0.99 --population 2 --effort 0.02", &example("triangulum"), 0);
    let front = shapes::check(&result);
    assert!(front[0].0 < 0.013 && front[0].1 <= 0.01, "{front:?}");
    assert!(front.iter().any(|other| other.0 < front[0].0) && front.iter().any(|other| other.1 < front[0].1));
    for (a, b) in front.iter().flat_map(|a| front.iter().map(move |b| (a, b))) {
        assert!(a.0 <= b.0 || a.1 < b.1, "{front:?}");
    }
}

#[test]
fn a_rotation_of_one_spin_grows_until_it_is_robust() {
    let (duration_s, infidelity) = best(&shape(
        &format!("{TURN} --fidelity 0.994 --population 4 --effort 0.15"),
        &example("triangulum"),
        0,
    ));
    assert!(duration_s < 5e-3 && infidelity <= 6e-3);
}

#[test]
fn with_a_channel_each_a_dense_gate_comes_near_its_ideal_time() {
    let scratch = Scratch::new();
    let gate = oracle::local(37.0) * oracle::product([("zz1", 180.0)]) * oracle::local(-71.0);
    let system = "nuclei = ['1H', '13C', '15N']\ncouplings_hz = [500, 0, 0]\npulse_90_us = [20, 25, 30]\n\
                  shifts_hz = [300, 0, -200]\nensemble = { rf_scales = [0.98, 1.02], offsets_hz = [0] }";
    let line = format!("{} --fidelity 0.99 --population 2 --effort 0.02", scratch.matrix("gate.json", &gate));
    assert!(best(&shape(&line, &scratch.file("system.toml", system), 0)).0 < 1.2e-3);
}

#[test]
fn with_time_to_spare_a_pulse_starts_and_ends_at_zero_and_keeps_to_the_rise_time() {
    let scratch = Scratch::new();
    let system = scratch
        .file("system.toml", format!("{FLUORINES}{SHIFTS}rise_us = 400\nmax_rf_hz = {{ 19F = 3000 }}"));
    let result =
        shape(&format!("{TURN} --duration 4ms --fidelity 0.9 --population 8 --effort 0.02"), &system, 0);
    assert!((best(&result).0 - 4e-3).abs() < 1e-12 && result["system"]["ensemble"]["rf_scales"][0] == 0.95);
    let amplitudes = items(&result["solutions"][0]["sequence"][0]["channels"]["19F"]["amplitude_hz"]);
    assert!(amplitudes[0] == 0.0 && amplitudes[amplitudes.len() - 1] == 0.0);
}

#[test]
fn the_shader_shapes_too_and_a_lost_one_hands_over() {
    for (options, backend) in
        [("--backend gpu", "gpu"), ("--adapter 0 --inject-gpu-fault lost:20", "then cpu")]
    {
        let line = format!("{TURN} --duration 2ms --fidelity 0.97 --population 2 --effort 0 {options}");
        if has_gpu() {
            let result = shape(&line, &example("triangulum"), 0);
            assert!(best(&result).1 <= 0.03 && result["run"]["backend"].as_str().unwrap().contains(backend));
        }
    }
}

#[test]
fn on_hardware_the_default_cohort_grows() {
    let line =
        format!("{TURN} --duration 2ms --fidelity 0.97 --effort 0 --backend gpu --assume-gpu-width 10000");
    if has_gpu() {
        let result = shape(&line, &example("triangulum"), 0);
        assert!(
            best(&result).1 <= 0.03 && result["run"]["gpu_choice"]["grown_population"] == 32,
            "{}",
            result["run"]
        );
    }
}

#[test]
fn a_cohort_that_grows_is_sent_whole_and_the_run_says_how_far_it_fills_the_gpu() {
    // A gate on all the spins has no subsystems, on which each start would first spend a second of the CPU.
    let line = "shape ghz --duration 55ms --backend gpu --assume-gpu-width 64000 --inject-gpu-fault lost:4 --json --system";
    if has_gpu() {
        let (printed, notes) = run(&words(line, &[&example("crotonic")]), 1);
        let choice = &serde_json::from_str::<Value>(&printed).unwrap()["run"]["gpu_choice"];
        assert!(choice["grown_population"] == 80 && choice["widest_dispatch"] == 7680, "{choice}");
        assert!(notes.contains("from 5 to 80, which gives this GPU up to 7680 invocations"), "{notes}");
    }
}

#[test]
fn a_run_of_one_duration_can_stop_at_its_goal_and_the_history_has_that_moment() {
    let line = "cnot --duration 1.1ms --effort 0.05";
    let [stopped, limited, whole] = [
        format!("{line} --stop-at-goal"),
        "cnot --duration 1.1ms --stop-at-goal --time-limit 600".into(),
        line.into(),
    ]
    .map(|line| shape(&line, &example("gemini"), 0));
    // It ends within the first round that a cohort of sixteen would have had.
    for result in [&stopped, &limited] {
        assert!((5e-4..=1e-3).contains(&best(result).1) && result["run"]["ended"] == "finished");
        assert!(number(&result["run"]["evaluations"]) < 1600.0, "{}", result["run"]);
    }
    let first_met = |result: &Value| {
        items(&result["history"])
            .iter()
            .map(|moment| number(&moment["infidelity"]))
            .find(|&miss| miss <= 1e-3)
    };
    assert!(first_met(&stopped) == stopped["solutions"][0]["mean_infidelity"].as_f64());
    assert!(first_met(&whole) == first_met(&stopped) && best(&whole).1 < best(&stopped).1 / 2.0);
    // A run that uses all of a time limit begins with its cohort, whose descents go on past the goal.
    let timed = shape("cnot --duration 1.1ms --time-limit 3", &example("gemini"), 0);
    assert!(first_met(&timed) != first_met(&stopped));
    assert_refused(
        &words("shape cnot --stop-at-goal --system", &[&example("gemini")]),
        &["needs a --duration"],
    );
}

#[test]
fn a_goal_out_of_reach_gives_the_best_pulse_and_what_to_relax() {
    let line = "shape toffoli --duration 1ms --population 2 --effort 0 --json --system";
    let (printed, advice) = run(&words(line, &[&example("triangulum")]), 1);
    assert!((0.05..0.4).contains(&best(&serde_json::from_str(&printed).unwrap()).1));
    assert!(advice.contains("longer --duration") && advice.contains("lower --fidelity"), "{advice}");
}

#[test]
fn a_pulse_is_tested_on_another_calibration_and_repaired_for_it() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v1-shape.json"));
    let report = json(&["verify", &stored], 0);
    let (robustness, nominal) =
        (&report["robustness"], number(&read_json(&stored)["solutions"][0]["infidelity"]));
    assert!((1.0 - number(&robustness["mean_fidelity"]) - best(&read_json(&stored)).1).abs() < 1e-9);
    assert!((1.0 - number(&robustness["fidelities"][5][5]) - nominal).abs() < 1e-9);

    let refitted = scratch.file("refitted.toml", format!("{FLUORINES}shifts_hz = [-1500, 60, 1050]"));
    assert!(run(&["verify", &stored, "--system", &refitted], 1).0.contains("shape --start"));
    let repaired = json(&["shape", "--start", &stored, "--system", &refitted], 0);
    assert!(
        best(&repaired).0 <= 1.1 * best(&read_json(&stored)).0 && repaired["system"]["shifts_hz"][1] == 60.0
    );

    // Solution 1 is what gets exported, so a better one further down does not pass for it.
    let mut both = repaired.clone();
    both["solutions"] = serde_json::json!([read_json(&stored)["solutions"][0], repaired["solutions"][0]]);
    let both = scratch.file("both.json", both.to_string());
    assert!(run(&["verify", &both, "--system", &refitted], 1).0.contains("--solution 2"));
    run(&["verify", &both, "--system", &refitted, "--solution", "2"], 0);

    let mut edited = read_json(&stored);
    edited["solutions"][0]["sequence"][0]["channels"]["19F"]["amplitude_hz"][3] = 5000.0.into();
    let (printed, _) = run(&["verify", &scratch.file("edited.json", edited.to_string())], 1);
    assert!(printed.contains("claims mean infidelity") && printed.contains("max_rf_hz allows"), "{printed}");
    edited["solutions"][0]["sequence"][0]["channels"]["19F"]["phase_deg"] = [0.0].into();
    assert_refused(&["verify", &scratch.file("edited.json", edited.to_string())], &["one length"]);
}

#[test]
fn a_repair_at_the_same_length_is_never_worse_than_its_start() {
    let stored = fixture("result-v1-shape.json");
    let (duration_s, start) = best(&read_json(&stored));
    let repaired = |work: &str| {
        let line = format!("shape --duration {duration_s}s --fidelity 0.9999999 {work} --start");
        best(&json(&words(&line, &[&stored]), 1)).1
    };
    assert!(repaired("--time-limit 0.001") <= start && repaired("--effort 0") < start);
}

#[test]
fn the_automatic_slice_suits_a_weak_gate_and_the_run_states_the_rf_in_use() {
    let scratch = Scratch::new();
    let system =
        scratch.file("system.toml", "nuclei = ['1H', '31P']\ncouplings_hz = [10]\npulse_90_us = [40, 40]");
    let remarks = |gate: &str| {
        let line = format!("shape {gate} --fidelity 0.999999 --time-limit 0.01 --system");
        run(&words(&line, &[&system]), 1).1
    };
    let (weak, whole) = (remarks("exp(-i0.2I1xI2y)"), remarks("exp(-iπI1xI2y)"));
    assert!(weak.contains("slices of 25 µs; 1H up to 6250 Hz"), "{weak}");
    assert!(
        whole.contains("slices of 250 µs; 1H up to 1200 Hz") && whole.contains("slice_us of 48 or less"),
        "{whole}"
    );
}

#[test]
fn seeds_repeat_on_any_threads_and_shards_merge() {
    let scratch = Scratch::new();
    let part = |options: &str, name: &str| {
        let line = format!(
            "{TURN} --fidelity 0.98 --population 3 --effort 0.004 {options} -o {}",
            scratch.path(name)
        );
        shape(&line, &example("triangulum"), 0)
    };
    let parts = [part("--threads 1 --shard 0/2", "a.json"), part("--shard 1/2", "a.json")];
    assert!(parts[0]["solutions"] == part("--threads 5", "b.json")["solutions"]);
    assert!(parts[0]["solutions"] != parts[1]["solutions"]);
    let merged = json(&["merge", &scratch.path("a-0.json"), &scratch.path("a-1.json")], 0);
    assert_eq!(best(&merged).0, best(&parts[0]).0.min(best(&parts[1]).0));
}

#[test]
fn shifts_in_ppm_become_offsets_from_the_carriers() {
    let scratch = Scratch::new();
    let system = "nuclei = ['13C', '13C', '1H']\ncouplings_hz = [103, 201, 9]\npulse_90_us = [20, 20, 10]\n\
                  shifts_ppm = [124, 116, 6.5]\nfield_mhz = 500\ncarriers_ppm = { 1H = 6.3 }";
    let result =
        shape("toffoli --duration 0.2ms --population 1 --effort 0", &scratch.file("system.toml", system), 1);
    // ¹³C is at 125.725 MHz in that magnet.
    for (found, hz) in items(&result["system"]["shifts_hz"]).iter().zip([502.9, -502.9, 100.0]) {
        assert!((number(found) - hz).abs() < 0.01, "{found}");
    }
    assert!(result["system"]["max_rf_hz"]["1H"] == 25_000.0 && result["system"]["slice_us"] == 2.0);
}

#[test]
fn shifts_that_look_like_ppm_earn_a_warning_since_a_hard_pulse_needs_none() {
    let scratch = Scratch::new();
    let notes = |shifts: &str| {
        let system =
            format!("nuclei = ['1H', '1H']\ncouplings_hz = [15]\nmax_rf_hz = {{ 1H = 10000 }}\n{shifts}");
        let line = "shape x90 --spins 1,2 --fidelity 0.99 --effort 0.01 --population 2 --json --system";
        let (printed, notes) = run(&words(line, &[&scratch.file("system.toml", system)]), 0);
        assert!(best(&serde_json::from_str(&printed).unwrap()).1 <= 0.01);
        notes
    };
    assert!(
        notes("shifts_hz = [-2, 2]").contains("look like ppm; if they are, give shifts_ppm and field_mhz")
    );
    assert!(!notes("shifts_ppm = [-2, 2]\nfield_mhz = 60").contains("warning"));
}

#[test]
fn a_run_that_is_stopped_with_no_pulse_says_so_and_replaces_no_result() {
    let scratch = Scratch::new();
    let (path, system) = (scratch.file("result.json", "an earlier result"), example("seven"));
    let (printed, notes) =
        run(&words("shape cnot --spins 1,2 --time-limit 1e-6 -o", &[&path, "--system", &system]), 1);
    assert!(printed.contains("There is no pulse") && notes.contains("give a longer --time-limit"), "{notes}");
    assert_eq!(std::fs::read(path).unwrap(), b"an earlier result");
}

#[test]
fn a_checkpoint_resumes_under_another_name_of_its_molecule() {
    let scratch = Scratch::new();
    let notes = |name: &str| {
        let system = scratch.file("system.toml", format!("{FLUORINES}{SHIFTS}name = '{name}'"));
        let line = format!("shape {TURN} --fidelity 0.5 --effort 0 --population 1 --checkpoint");
        run(&words(&line, &[&scratch.path("state"), "--system", &system]), 0).1
    };
    assert!(!notes("one").contains("resuming") && notes("another").contains("resuming"));
}

#[test]
fn what_cannot_work_is_refused_with_the_cause_and_the_fix() {
    let (scratch, with) = (Scratch::new(), |more: &str| format!("{FLUORINES}{SHIFTS}{more}"));
    let alike = "nuclei = ['1H', '1H', '13C']\ncouplings_hz = [9, 140, 140]\npulse_90_us = [9, 9, 9]\nshifts_hz = [5, 5, 0]";
    let systems: [(String, &[&str]); 17] = [
        ("couplings_hz = [1, 1, 0]".into(), &["needs the nuclei"]),
        (FLUORINES.into(), &["shifts_hz", "shifts_ppm"]),
        (with("").replace("pulse_90_us", "t2_s"), &["max_rf_hz", "pulse_90_us"]),
        (with("").replace("30, 30]", "30, 31]"), &["same pulse_90_us"]),
        (with("max_rf_hz = { 1H = 4000 }"), &["\"1H\"", "not among the nuclei"]),
        (with("shifts_ppm = [1, 2, 3]\nfield_mhz = 400"), &["line 5", "given twice"]),
        (format!("{FLUORINES}shifts_ppm = [1, 2, 3]"), &["field_mhz"]),
        (format!("{FLUORINES}shifts_ppm = [1, 2, 3]\nfield_mhz = 9.4"), &["in MHz"]),
        (format!("{FLUORINES}shifts_ppm = [11860, 0, -17379]\nfield_mhz = 400"), &["give shifts_hz"]),
        (with("t1_s = [1, 1, 1]"), &["t1_s needs t2_s"]),
        (with("t1_s = [1, 1, 1]\nt2_s = [1, 2.5, 1]"), &["spin 2", "more than twice its T1"]),
        (with("decouple = ['19F']"), &["decouple", "19F"]),
        (with("slice_us = 500"), &["cannot follow", "slice_us"]),
        (with("slice_us = 0.1"), &["limit is 20000"]),
        (with("[ensemble]\nrf_scales = [95, 100, 105]"), &["rf_scales", "factors"]),
        (with("[ensemble]\nrf_weights = [1, 2]"), &["2 rf_weights for 3"]),
        (alike.into(), &["spins 1 and 2", "tell them apart"]),
    ];
    for (text, message) in systems {
        assert_refused(
            &["shape", "cnot13", "--time-limit", "600", "--system", &scratch.file("system.toml", text)],
            message,
        );
    }
    let options = [
        ("--fidelity 1", "below 1"),
        ("--duration 12", "unit"),
        ("--duration 12s", "limit is"),
        ("--population 0", "from 1"),
    ];
    for (option, cause) in options {
        assert_refused(&words(&format!("shape toffoli {option} --system"), &[&example("tce")]), &[cause]);
    }
    assert_refused(
        &["shape", "--start", &fixture("result-v1.json"), "--system", &example("tce")],
        &["needs a shaped pulse"],
    );
    assert_refused(
        &["shape", "--start", &fixture("result-v1-shape.json"), "--system", &example("tce")],
        &["channels"],
    );
}

#[test]
fn a_hostile_name_stays_text_and_formats_that_do_not_fit_are_refused() {
    let scratch = Scratch::new();
    let mut result = read_json(&fixture("result-v1-shape.json"));
    result["target"]["name"] = "<script>[exec rm]\n##END=".into();
    let path = scratch.file("result.json", result.to_string());
    for format in ["bruker", "varian", "spinq", "simpson", "csv", "svg", "html"] {
        run(&["export", &path, "--to", format, "-o", &scratch.path(format)], 0);
    }
    for name in ["bruker", "bruker_19F", "varian", "spinq", "simpson", "csv", "svg", "html"] {
        let text = std::fs::read_to_string(scratch.path(name)).unwrap();
        let is_page = ["svg", "html"].contains(&name);
        assert!(!text.contains("<script") && (is_page || !text.contains("[exec")), "{name}");
        assert_eq!(text.matches("\n##END=").count(), usize::from(name == "bruker_19F"), "{name}");
        assert_eq!(text.contains("Fidelity over RF scale and offset"), is_page);
    }
    // Names that a spectrometer cannot take still give each program shapes of its own.
    let folder = Scratch::new();
    for name in ["ψ.pp", "φ.pp"] {
        run(&["export", &path, "--to", "bruker", "-o", &folder.path(name)], 0);
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 4);
    assert_refused(&["export", &path, "--to", "bruker"], &["-o FILE"]);
    assert_refused(&["export", &path, "--to", "qasm"], &["no circuit"]);
    assert_refused(&["export", &fixture("result-v1.json"), "--to", "spinq"], &["result of `shape`"]);
    assert_refused(&["refine", &path], &["shape --start"]);
}
