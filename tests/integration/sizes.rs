//! Ideal sequences on two to six spins, for states and with reordered outputs: their inputs, files and exports.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::{Value, json};
use spinsmith::{IdealProblem, IdealSystem, ProblemReader, Record, Run, Solve, SpinSystem};

use crate::common::ideal::{
    self, cells, classical, gate_task, infidelity, permutation, solution, state_task,
};
use crate::common::oracle::{items, number};
use crate::common::shapes::{self, Dense, dense, example};
use crate::common::{Scratch, assert_refused, fixture, json, read_json, run, words};

/// An order that is not its own inverse, and how it is told.
const ORDER: [usize; 4] = [2, 3, 1, 4];
const ORDER_IN_WORDS: &str = "output qubits 1, 2, 3, 4 end on spins 2, 3, 1, 4";

/// A result whose one solution is random and exact, and that solution's propagator.
fn random_result(order: &[usize]) -> (Value, Dense) {
    let spins = order.len();
    let (system, steps) = (ideal::system(spins), ideal::random_steps(spins, 2, 1));
    let made = ideal::propagator(&steps, &system, spins);
    let mut solution = solution(&steps);
    solution["output_order"] = json!(order);
    (ideal::result(gate_task(&(permutation(order).transpose() * &made)), system, &[solution]), made)
}

fn saved(scratch: &Scratch, result: &Value) -> String {
    scratch.file("result.json", result.to_string())
}

fn shown(arguments: &[&str]) -> Dense {
    dense(&json(&[&["show"], arguments].concat(), 0)["matrix"])
}

/// The result, with no solutions, of the problem that `reader` makes of `target`.
fn stated(reader: &ProblemReader, target: &str) -> Value {
    serde_json::from_str(&Record::from(&reader.load(target).unwrap().problem).to_json()).unwrap()
}

#[test]
fn every_kind_of_step_is_simulated_as_the_oracle_does_on_every_size() {
    let field =
        |spin, hz, offset| json!({ "spin": spin, "amplitude_hz": hz, "phase_deg": 70, "offset_hz": offset });
    for spins in 2..=6 {
        let (system, mut steps) = (ideal::system(spins), ideal::random_steps(spins, 1, 7));
        // A short drive, a long one and a silent one each take another path.
        for (seconds, hz) in [(2e-3, 150), (0.3, 150), (2e-3, 0)] {
            steps.push(json!({ "type": "drive", "seconds": seconds, "fields": [field(1, hz, 20), field(spins, -hz, -9)] }));
        }
        let made = ideal::propagator(&steps, &system, spins);
        let result = ideal::result(gate_task(&made), system, &[solution(&steps)]);
        let record = Record::from_json(&result.to_string()).unwrap();
        let rows = record.propagator(1).unwrap();
        assert!(
            (Dense::from_fn(1 << spins, 1 << spins, |r, c| rows[r][c]) - made).norm() < 1e-10,
            "{spins} spins"
        );
        assert!(record.remeasured().solutions()[0].is_exact());
    }
}

#[test]
fn a_state_is_judged_by_its_squared_overlap_alone() {
    let (scratch, system, steps) = (Scratch::new(), ideal::system(4), ideal::random_steps(4, 2, 3));
    let made = ideal::propagator(&steps, &system, 4);
    let ket = made.columns(0b0110, 1).scale(0.8) + made.columns(0, 1).scale(0.6);
    let result = ideal::result(state_task("0110", &ket), system, &[solution(&steps)]);
    let report = json(&["verify", &saved(&scratch, &result)], 1);
    assert!((number(&report["solutions"][0]["infidelity"]) - 0.36).abs() < 1e-12);

    let (printed, notes) = run(&["show", &saved(&scratch, &result), "--json"], 0);
    assert!((dense(&serde_json::from_str::<Value>(&printed).unwrap()["matrix"]) - ket).norm() < 1e-12);
    assert!(notes.contains("--from 0110"), "{notes}");
}

#[test]
fn a_reordered_solution_holds_only_in_its_own_order() {
    let (scratch, (mut result, _)) = (Scratch::new(), random_result(&ORDER));
    assert!(run(&["verify", &saved(&scratch, &result)], 0).0.contains(ORDER_IN_WORDS));
    assert_eq!(json(&["verify", &saved(&scratch, &result)], 0)["solutions"][0]["output_order"], json!(ORDER));
    for other in [json!([3, 1, 2, 4]), json!([1, 2, 3, 4]), Value::Null] {
        result["solutions"][0]["output_order"] = other;
        assert!(run(&["verify", &saved(&scratch, &result)], 1).0.contains("it claims infidelity"));
    }
    for bad in [json!([1, 2, 3]), json!([0, 1, 2, 3]), json!([1, 1, 2, 3]), json!([2, 3, 1, 5])] {
        result["solutions"][0]["output_order"] = bad;
        assert_refused(&["verify", &saved(&scratch, &result)], &["output_order", "1 to 4"]);
    }
}

#[test]
fn only_what_older_releases_would_misjudge_gets_format_4() {
    let written = |result: Value| -> Value {
        let record = Record::from_json(&result.to_string()).unwrap();
        assert_eq!(Record::from_json(&record.to_json()).unwrap(), record);
        serde_json::from_str(&record.to_json()).unwrap()
    };
    let natural = written(random_result(&[1, 2, 3]).0);
    assert_eq!(natural["format"], "spinsmith/1");
    assert!(
        natural["solutions"][0].get("output_order").is_none()
            && natural["system"].get("spin_count").is_none()
    );
    let ket = Dense::from_fn(8, 1, |row, _| f64::from(row == 0).into());
    let state = ideal::result(state_task("000", &ket), ideal::system(3), &[solution(&[])]);
    for result in [random_result(&[3, 2, 1]).0, random_result(&[1, 2]).0, state] {
        assert_eq!(written(result)["format"], "spinsmith/4");
    }
}

#[test]
fn results_of_format_4_open_whole() {
    for name in ["result-v4-gate.json", "result-v4-state.json"] {
        let (path, record) = (fixture(name), Record::read(fixture(name)).unwrap());
        assert_eq!(serde_json::from_str::<Value>(&record.to_json()).unwrap(), read_json(&path));
        assert!(run(&["verify", &path], 0).0.contains("Every duration and infidelity holds"));
    }
    let record = Record::read(fixture("result-v4-gate.json")).unwrap();
    let orders = Vec::from_iter(record.solutions().iter().map(|solution| solution.output_order.clone()));
    assert_eq!(orders, [Some(vec![2, 1]), None]);
}

#[test]
fn a_step_or_a_decomposition_that_the_spins_cannot_have_is_refused() {
    let (scratch, (result, _)) = (Scratch::new(), random_result(&[1, 2, 3, 4]));
    let mut edited = result.clone();
    edited["solutions"][0]["sequence"][0]["spin"] = 5.into();
    assert_refused(&["verify", &saved(&scratch, &edited)], &["step 1", "no spin 5", "1 to 4"]);
    let sequence: spinsmith::Sequence =
        serde_json::from_value(edited["solutions"][0]["sequence"].clone()).unwrap();
    assert_eq!(sequence.propagator(&SpinSystem::chain()), [[Complex64::ZERO; 8]; 8]);

    let mut edited = result;
    edited["solutions"][0]["decomposition"] = json!([{ "operator": "zz1", "angle_deg": 90 }]);
    assert_refused(&["verify", &saved(&scratch, &edited)], &["three spins", "decomposition"]);
}

#[test]
fn the_laboratory_figures_are_the_oracles_on_the_given_calibration() {
    let (scratch, (result, made)) = (Scratch::new(), random_result(&ORDER));
    let (path, steps) = (saved(&scratch, &result), items(&result["solutions"][0]["sequence"]));
    let pairs = result["system"]["couplings_hz"].as_object().unwrap();
    let couplings = String::from_iter(pairs.iter().map(|(pair, hz)| format!("{pair:?} = {hz}\n")));
    let system =
        scratch.file("system.toml", format!("pulse_90_us = [9, 10, 11, 12]\n[couplings_hz]\n{couplings}"));
    let laboratory = &json(&["verify", &path, "--system", &system], 0)["laboratory"];

    let fidelity = |steps: &[Value]| 1.0 - infidelity(&ideal::propagator(steps, &result["system"], 4), &made);
    let mut worst: f64 = 1.0;
    for signs in 0..16 {
        let offset = |spin: usize| if signs >> (spin - 1) & 1 == 0 { 2 } else { -2 };
        let field =
            |spin| json!({ "spin": spin, "amplitude_hz": 0, "phase_deg": 0, "offset_hz": offset(spin) });
        let mut detuned = steps.to_vec();
        for step in detuned.iter_mut().filter(|step| step["type"] == "delay") {
            step["fields"] = (1..=4).map(field).collect();
        }
        worst = worst.min(fidelity(&detuned));
    }
    assert!((number(&laboratory["with_offsets"]) - worst).abs() < 1e-12 && worst < 0.9999);
    let [finite, compensated] =
        ["finite_pulses", "finite_pulses_compensated"].map(|key| number(&laboratory[key]));
    assert!(0.99 < finite && finite < compensated && compensated < 1.0, "{laboratory}");

    let chain = scratch.file("chain.toml", "couplings_hz = 'chain:4'");
    assert!(
        run(&["verify", &path, "--system", &chain], 1).0.contains("on this system solution 1 is not exact")
    );
    assert_refused(&["verify", &path, "--system", &example("chf")], &["4 spins", "has 3"]);
}

#[test]
fn every_export_holds_six_spins_and_says_the_order() {
    let (scratch, (result, made)) = (Scratch::new(), random_result(&[2, 3, 1, 4, 6, 5]));
    let path = saved(&scratch, &result);
    let export = |format: &str, mark: &str| {
        let (text, notes) = run(&["export", &path, "--to", format], 0);
        assert!(text.contains(mark), "{format}: {text}");
        assert!(
            if format == "csv" { &notes } else { &text }.contains("end on spins 2, 3, 1, 4, 6, 5"),
            "{format}"
        );
        text
    };
    assert!(infidelity(&shown(&[&scratch.file("gate.qasm", export("qasm", "qreg q[6];"))]), &made) < 1e-12);
    let simpson = export("simpson", "channels 1H 13C 19F 31P 77Se 195Pt");
    assert_eq!(simpson.matches("jcoupling").count(), 15);
    let pulses = Vec::from_iter(simpson.lines().filter(|line| line.contains("pulseid")));
    assert!(pulses.len() >= 12 && pulses.iter().all(|line| line.split_whitespace().count() == 14));
    let bruker = export("bruker", "; Spins 1, 2, 3, 4, 5 and 6 are on f1, f2, f3, f4, f5 and f6,");
    assert!((1..=6).all(|channel| bruker.matches(&format!("):f{channel}")).count() == 2), "{bruker}");
    export("csv", "6,pulse,6,");
    export("svg", "spin 6");
    export("html", "The spectrum to expect");
}

#[test]
fn a_long_sequence_gives_a_picture_and_a_page_of_a_usable_size() {
    let (scratch, steps) = (Scratch::new(), ideal::random_steps(6, 400, 5));
    let ket = Dense::from_fn(64, 1, |row, _| f64::from(row == 0).into());
    let path =
        saved(&scratch, &ideal::result(state_task("000000", &ket), ideal::system(6), &[solution(&steps)]));
    let picture = run(&["export", &path, "--to", "svg"], 0).0;
    let width: f64 = picture.split(" width=\"").nth(1).unwrap().split('"').next().unwrap().parse().unwrap();
    assert!(
        width < 2000.0 && picture.matches("<rect").count() >= 2400 && picture.contains("too many to label")
    );
    assert!(run(&["export", &path, "--to", "html"], 0).0.contains("<summary>2801 steps</summary>"));
    assert!(run(&["merge", &path], 1).0.lines().count() < 10);
}

#[test]
fn a_spectrum_compares_with_the_target_in_the_solutions_order() {
    let (scratch, (result, made)) = (Scratch::new(), random_result(&ORDER));
    let path = saved(&scratch, &result);
    let spectrum = json(&["spectrum", &path, "--from", "0100"], 0);
    for state in 0..16 {
        for key in ["populations", "ideal_populations"] {
            let population = number(&spectrum[key][format!("{state:04b}")]);
            assert!((population - made[(state, 0b0100)].norm_sqr()).abs() < 1e-9, "{key}");
        }
    }
    assert!(run(&["spectrum", &path], 0).0.contains(ORDER_IN_WORDS));
}

#[test]
fn a_merged_front_has_the_least_rf_and_suggests_few_delays() {
    // Two uncoupled spins do nothing in a delay, so any of these sequences is the identity.
    let identity = |delays: usize, seconds: f64, pulses: usize, angle_deg: f64| {
        let mut steps = vec![json!({ "type": "delay", "seconds": seconds / delays as f64 }); delays];
        for phase_deg in [0, 180].repeat(pulses / 2) {
            steps.push(json!({ "type": "pulse", "spin": 1, "angle_deg": angle_deg, "phase_deg": phase_deg }));
        }
        solution(&steps)
    };
    let (scratch, system) = (Scratch::new(), json!({ "spin_count": 2, "couplings_hz": {} }));
    let part = |name: &str, solutions: &[Value]| {
        scratch.file(
            name,
            ideal::result(gate_task(&Dense::identity(4, 4)), system.clone(), solutions).to_string(),
        )
    };
    let first =
        part("a.json", &[identity(9, 1.0, 8, 90.0), identity(3, 1.02, 6, 90.0), identity(1, 1.04, 2, 90.0)]);
    let second = part("b.json", &[identity(9, 1.000_005, 8, 30.0), identity(5, 1.025, 4, 90.0)]);
    let merged = json(&["merge", &first, &second], 0);
    let flips =
        Vec::from_iter(items(&merged["solutions"]).iter().map(|solution| number(&solution["rf_flip_deg"])));
    assert_eq!(flips, [240.0, 540.0, 360.0, 180.0]);
    let summary = run(&["merge", &first, &second], 0).0;
    let suggested =
        Vec::from_iter(summary.lines().find(|line| line.starts_with('*')).unwrap().split_whitespace());
    assert_eq!(suggested[1..5], ["2", "1.0200/J", "3", "6"], "{summary}");
}

#[test]
fn a_merged_front_may_mix_orders() {
    let summary = run(&["merge", &fixture("result-v4-gate.json")], 0).0;
    assert!(
        summary.contains("chain:2 at 1 Hz") && summary.contains("output qubits 1, 2 end on spins 2, 1"),
        "{summary}"
    );
    let parts = ["result-v4-gate.json", "result-v4-state.json"].map(fixture);
    assert_refused(&["merge", &parts[0], &parts[1]], &["its target"]);
    assert_refused(&["merge", &parts[0], "--keep", "2"], &["have none"]);
}

#[test]
fn the_commands_that_stay_at_three_spins_name_solve() {
    let (scratch, result) = (Scratch::new(), fixture("result-v4-gate.json"));
    assert_refused(&["refine", &result], &["three spins", "solve"]);
    assert_refused(&words("search qft --couplings chain:4", &[]), &["three spins", "spinsmith solve"]);
    assert_refused(&["search", "qft", "--system", &example("crotonic")], &["three spins", "spinsmith solve"]);
    assert_refused(
        &["search", &scratch.file("four.json", cells(&Dense::identity(16, 16)).to_string())],
        &["spinsmith solve"],
    );
    assert_refused(&["shape", "--start", &result], &["shape"]);
    let briefly = "search cnot13 --population 20 --generations 2 --fidelity 0.1 --couplings ring:3";
    assert_eq!(
        json(&words(briefly, &[]), 0)["system"]["couplings_hz"],
        json!({ "12": 1.0, "23": 1.0, "13": 1.0 })
    );
}

#[test]
fn four_names_take_any_number_of_spins() {
    for spins in [2, 3, 4, 6] {
        let list = Vec::from_iter((1..=spins).map(|spin| spin.to_string())).join(",");
        let scratch = Scratch::new();
        let system = scratch.file("system.toml", format!("couplings_hz = 'ring:{spins}'"));
        let (size, last) = (1 << spins, spins - 1);
        let onto_last = |bits: &[usize], flip: usize| [&bits[..last], &[bits[last] ^ flip]].concat();
        let phase = |r: usize, c: usize| Complex64::cis(TAU * (r * c) as f64 / size as f64);
        let gates = [
            ("qft", Dense::from_fn(size, size, phase).unscale((size as f64).sqrt())),
            ("toffoli", classical(spins, |bits| onto_last(bits, bits[..last].iter().product()))),
            ("parity", classical(spins, |bits| onto_last(bits, bits[..last].iter().sum::<usize>() % 2))),
            ("fanout", classical(spins, |bits| (0..spins).map(|k| bits[k] ^ (bits[0] * k.min(1))).collect())),
        ];
        for (name, gate) in gates {
            assert!((shown(&[name, "--system", &system]) - &gate).norm() < 1e-12, "{name} on {spins}");
            let expected = shapes::embedded(&gate, &Vec::from_iter(1..=spins), spins.max(3));
            assert!((shown(&[name, "--spins", &list]) - expected).norm() < 1e-12, "{name} on {list}");
        }
    }
    assert_refused(&["shape", "toffoli", "--system", &example("twelve")], &["up to 9 spins"]);
    assert_refused(&words("solve parity --spins 2", &[]), &["two spins or more"]);
}

#[test]
fn without_couplings_a_target_gets_three_spins_or_else_a_chain_of_its_own_size() {
    let scratch = Scratch::new();
    let matrix = scratch.file("five.json", cells(&permutation(&[2, 3, 4, 5, 1])).to_string());
    let circuit = |qubits: usize| {
        scratch.file(&format!("{qubits}.qasm"), format!("OPENQASM 2.0;\nqreg q[{qubits}];\nh q[0];"))
    };
    let targets = [
        ("qft", 3),
        (&circuit(2), 3),
        ("exp(-i pi I1z I2z)", 3),
        ("cnot", 2),
        ("[1, 0, 0, 1]", 2),
        (&circuit(4), 4),
        ("exp(-i pi I1z I4z)", 4),
        (&matrix, 5),
        (&fixture("result-v4-gate.json"), 2),
    ];
    for (target, spins) in targets {
        let reading = ProblemReader::new().load(target).unwrap();
        assert_eq!(reading.problem.spins(), spins, "{target}");
        let says_so = reading.notes.iter().any(|note| note.contains(&format!("--couplings chain:{spins}")));
        assert_eq!(says_so, spins != 3, "{target}");
    }
    let ghz = stated(&ProblemReader::new().starting_from("000000"), "ghz");
    assert_eq!(
        ghz["system"]["couplings_hz"],
        json!({ "1-2": 1.0, "2-3": 1.0, "3-4": 1.0, "4-5": 1.0, "5-6": 1.0 })
    );
    assert!([0, 63].iter().all(|&state| (number(&ghz["task"]["ket"][state][0]).powi(2) - 0.5).abs() < 1e-12));
    // What is wrong with a larger target is told, and not that it is too large for three spins.
    let doubled = scratch.file("doubled.json", cells(&Dense::identity(16, 16).scale(2.0)).to_string());
    assert_refused(&["solve", &doubled], &["not unitary"]);
    assert_refused(&["solve", "x90"], &["--spins"]);
}

#[test]
fn too_many_spins_or_too_few_are_refused_with_advice() {
    let scratch = Scratch::new();
    let large = scratch.file("large.json", cells(&Dense::identity(128, 128)).to_string());
    let one = scratch.file("one.toml", "nuclei = ['1H']");
    for arguments in [
        &words("solve qft --couplings chain:7", &[])[..],
        &words("solve ghz --from 0000000", &[]),
        &words("solve qft --spins 1,2,3,4,5,6,7", &[]),
        &["solve", &large],
        &["solve", "qft", "--system", &example("seven")],
        &["solve", "x90", "--system", &one],
    ] {
        assert_refused(arguments, &["2 to 6 spins", "spinsmith shape"]);
    }
    assert_refused(&words("solve qft --couplings star:4", &[]), &["chain:N, ring:N or complete:N"]);
    assert_refused(&words("solve ghz --from 000 --couplings chain:4", &[]), &["--from", "4 spins"]);
    assert_refused(&["solve", "pps"], &["spinsmith shape pps"]);
}

#[test]
fn a_target_across_spins_that_no_coupling_joins_is_refused() {
    let scratch = Scratch::new();
    let halves = scratch.file("halves.toml", "couplings_hz = { 12 = 50, 34 = 70, 45 = 20 }");
    for target in ["cnot --spins 2,3", "swap --spins 1,5", "qft", "ghz --from 00000"] {
        assert_refused(
            &words(&format!("solve {target} --system"), &[&halves]),
            &["spins 1, 2 to spins 3, 4, 5", "give a coupling"],
        );
    }
    // Each of these is a product across the gap: as a gate, on its start, or to within its goal.
    let system = IdealSystem::read(&halves).unwrap();
    let is_refused = |reader: ProblemReader, target: &str, fidelity: f64| {
        let solve =
            Solve::for_problem(&reader.system(&system).load(target).unwrap().problem).fidelity(fidelity);
        let outcome = solve.run(&Run::new().time_limit(std::time::Duration::from_millis(100)));
        outcome.is_err_and(|error| error.to_string().contains("no coupling joins"))
    };
    assert!(!is_refused(ProblemReader::new(), "exp(-i I1z I2x) exp(-i I3y I4z I5x)", 1.0));
    assert!(!is_refused(ProblemReader::new().starting_from("01000"), "exp(-i pi I2z I3x)", 1.0));
    // The nearest product has a fidelity of cos 0.1.
    assert!(!is_refused(ProblemReader::new(), "exp(-i 0.4 I2z I3z)", 0.9949));
    assert!(is_refused(ProblemReader::new(), "exp(-i 0.4 I2z I3z)", 0.9951));
}

#[test]
fn a_system_without_nuclei_has_as_many_spins_as_it_names() {
    let files = [
        ("couplings_hz = { 12 = 696 }", 2),
        ("couplings_hz = [696]", 2),
        ("couplings_hz = [[0, 5], [5, 0]]", 2),
        ("couplings_hz = [[5], [0, 7]]", 3),
        ("couplings_hz = [[0], [5, 0], [0, 7, 0]]", 3),
        ("couplings_hz = [[0], [5, 0], [0, 7, 0], [0, 0, 3, 0]]", 4),
        ("couplings_hz = [[5], [0, 7], [0, 0, 3]]\nt2_s = [1, 1, 1, 1]", 4),
        ("couplings_hz = { 12 = 1, 1-5 = 0 }", 5),
        ("couplings_hz = 'complete:6'", 6),
    ];
    for (text, spins) in files {
        assert_eq!(IdealSystem::from_toml(text).unwrap().spins(), spins, "{text}");
    }
    let refusal = |text: &str| IdealSystem::from_toml(text).unwrap_err().to_string();
    assert!(refusal("couplings_hz = [[100], [5, 200], [0, 7, 300]]").contains("100 on its diagonal"));
    assert!(refusal("couplings_hz = { 12 = 1, 23 = 1 }").contains("pair 13"));
    let ring =
        IdealSystem::new(4, [(1, 2, 1.0), (3, 2, 1.0), (3, 4, 1.0), (4, 1, 1.0), (1, 3, 0.0)]).unwrap();
    assert_eq!(ring, IdealSystem::ring(4).unwrap());
    assert_eq!(IdealSystem::from(&SpinSystem::chain()), IdealSystem::chain(3).unwrap());
    for couplings in [[(1, 2, 1.0), (2, 1, 1.0)], [(1, 2, 1.0), (0, 1, 1.0)], [(1, 2, 1.0), (3, 4, f64::NAN)]]
    {
        assert!(IdealSystem::new(4, couplings).is_err(), "{couplings:?}");
    }
}

#[test]
fn a_rounded_matrix_keeps_its_goal_at_any_size() {
    let (scratch, (mut result, made)) = (Scratch::new(), random_result(&[1, 2, 3, 4]));
    let rounded = made.map(|z| Complex64::new((z.re * 1e4).round(), (z.im * 1e4).round()) / 1e4);
    let rows = Vec::from_iter(rounded.row_iter().map(|row| Vec::from_iter(row.iter().copied())));
    let system = IdealSystem::complete(4).unwrap();
    let goal = IdealProblem::gate("rounded", &rows, &system).unwrap().fidelity_goal().unwrap();
    assert!((1.0 - 1e-6..1.0).contains(&goal));
    let goal_of = |path: &str| ProblemReader::new().load(path).unwrap().problem.fidelity_goal();
    assert_eq!(goal_of(&scratch.file("rounded.json", cells(&rounded).to_string())), Some(goal));
    result["solutions"][0]["fidelity_goal"] = goal.into();
    assert_eq!(goal_of(&saved(&scratch, &result)), Some(goal));

    assert!(IdealProblem::gate("short", &rows[1..], &system).unwrap_err().to_string().contains("16 rows"));
    assert!(IdealProblem::state("none", "0000", &[Complex64::ZERO; 16], &system).is_err());
    let state = Record::from(&IdealProblem::state("even", "0001", &[Complex64::ONE; 16], &system).unwrap());
    assert_eq!(state.task().rows().unwrap(), vec![vec![Complex64::from(0.25)]; 16]);
}
