//! `shape` on other than three spins, and on states and transfers.

use serde_json::Value;
use spinsmith::{Molecule, Record, ResultFile, TargetReader, TaskReader};

use crate::common::oracle::{items, number};
use crate::common::shapes::{self, Dense, embedded, evolve, example, operator};
use crate::common::{Scratch, assert_refused, fixture, has_gpu, json, read_json, run, words};

const CNOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/cnot.qasm");
const GHZ: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/ghz.qasm");
const PAIR: &str = "nuclei = ['1H', '31P']\ncouplings_hz = { 12 = 696 }\npulse_90_us = [40, 40]\n";

/// `more` may hold spaces.
fn shape(line: &str, system: &str, more: &[&str], status: i32) -> Value {
    json(&words(&format!("shape {line} --system"), &[&[system], more].concat()), status)
}

/// The first solution's duration and mean infidelity, once the oracle has confirmed every claim.
fn best(result: &Value) -> (f64, f64) {
    shapes::check(result)[0]
}

fn cnot() -> Dense {
    Dense::from_fn(4, 4, |r, c| f64::from(r == c ^ (c >> 1)).into())
}

fn assert_same_gate(found: &Dense, expected: &Dense) {
    assert!(1.0 - found.dotc(expected).norm() / (expected.nrows() as f64) < 1e-12);
}

/// A chain of carbons.
fn chain(spins: usize) -> String {
    let couplings = Vec::from_iter((1..spins).map(|k| format!("'{k}-{}' = {}", k + 1, 40 + 5 * k)));
    let shifts = Vec::from_iter((0..spins as i32).map(|k| 3100 * k - 1500 * spins as i32));
    format!(
        "nuclei = {:?}\nshifts_hz = {shifts:?}\ncouplings_hz = {{ {} }}\nmax_rf_hz = {{ 13C = 9000 }}\nslice_us = 10\n\
         dead_time_us = 4\nensemble = {{ rf_scales = [0.98, 1.02], offsets_hz = [0] }}\n",
        vec!["13C"; spins],
        couplings.join(", ")
    )
}

fn read_gate(spins: usize, targets: TargetReader, text: &str) -> Dense {
    let reader = TaskReader::new(&Molecule::from_toml(&chain(spins)).unwrap()).targets(targets);
    let rows = reader.read("gate", text.as_bytes()).unwrap().task.rows().unwrap();
    Dense::from_fn(rows.len(), rows[0].len(), |r, c| rows[r][c])
}

#[test]
fn a_cnot_on_two_spins_takes_little_more_than_its_coupling_needs() {
    let result = shape(&format!("{CNOT} --effort 0.1"), &example("gemini"), &[], 0);
    assert_same_gate(&shapes::gate(&result), &cnot());
    assert!(best(&result).0 < 1.1e-3 && result["format"] == "spinsmith/2");
}

#[test]
fn a_gate_on_two_of_four_spins_is_stored_small_and_spares_the_others() {
    let result = shape(
        &format!("{CNOT} --spins 4,3 --fidelity 0.99 --population 2 --effort 0"),
        &example("crotonic"),
        &[],
        0,
    );
    assert_same_gate(&shapes::gate(&result), &embedded(&cnot(), &[4, 3], 4));
    assert_eq!(items(&result["task"]["factors"][0]["matrix"]).len(), 4);
    assert!(best(&result).0 < 9e-3);
}

#[test]
fn a_gate_on_four_nuclei_beats_its_circuit() {
    let system = "nuclei = ['1H', '13C', '19F', '31P']\ncouplings_hz = { 12 = 500, 23 = -500, 34 = 500 }\n\
                  pulse_90_us = [10, 10, 10, 10]\nslice_us = 10\nensemble = { rf_scales = [1], offsets_hz = [0] }\n";
    let scratch = Scratch::new();
    let result = shape("parity --fidelity 0.99 --effort 0", &scratch.file("four.toml", system), &[], 0);
    let parity = |c: usize| c ^ ((c >> 1).count_ones() as usize & 1);
    assert_same_gate(
        &shapes::gate(&result),
        &Dense::from_fn(16, 16, |r, c| f64::from(r == parity(c)).into()),
    );
    // The circuit has five CNOTs of 1 ms each.
    let (duration_s, infidelity) = best(&result);
    assert!(duration_s < 5e-3 && infidelity <= 0.01, "{duration_s} {infidelity}");
}

#[test]
fn a_state_is_made_from_a_gate_or_from_a_ket() {
    let half = 0.5_f64.sqrt();
    let result =
        shape(&format!("{GHZ} --from 000 --fidelity 0.99 --effort 0.03"), &example("triangulum"), &[], 0);
    assert!(best(&result).0 < 6e-3 && (number(&result["task"]["ket"][7][0]) - half).abs() < 1e-12);

    // The second spin keeps its 1.
    let result =
        shape("[1,1i]/sqrt(2) --spins 1 --from 01 --fidelity 0.99 --effort 0.02", &example("gemini"), &[], 0);
    assert!(best(&result).0 < 1e-4 && (number(&result["task"]["ket"][3][1]) - half).abs() < 1e-12);
}

#[test]
fn a_transfer_counts_against_the_most_that_any_unitary_gives() {
    for (from, to, longest_s) in [("I1z", "2 I1x I2z", 0.8e-3), ("4 I1z + I2z", "-I2x", 2e-3)] {
        let result =
            shape("--fidelity 0.99 --effort 0.05", &example("gemini"), &["--from", from, "--to", to], 0);
        assert!(best(&result).0 < longest_s, "{to}");
    }
}

#[test]
fn a_pseudo_pure_state_comes_with_the_coherences_that_a_gradient_leaves() {
    let homonuclear = shape("pps --fidelity 0.99 --effort 0.03", &example("triangulum"), &[], 0);
    assert!(best(&homonuclear).0 < 6e-3 && number(&homonuclear["solutions"][0]["zero_quantum"]) > 0.0);
    // Two different nuclei have no coherence that a gradient spares.
    let mixed = shape("pps --fidelity 0.99 --effort 0.03", &example("gemini"), &[], 0);
    assert!(best(&mixed).1 <= 0.01 && mixed["solutions"][0]["zero_quantum"] == 0.0);
}

#[test]
fn seven_spins_are_judged_on_random_states_on_either_backend() {
    let scratch = Scratch::new();
    let (system, path) = (scratch.file("seven.toml", chain(7)), scratch.path("result.json"));
    for backend in ["cpu", "gpu"].into_iter().filter(|&backend| backend == "cpu" || has_gpu()) {
        let line = format!(
            "exp(-iπ/2I1x) --duration 0.6ms --fidelity 0.9 --population 1 --effort 0 --backend {backend} -o"
        );
        let result = json(&words(&format!("shape {line}"), &[&path, "--system", &system]), 0);
        assert!(best(&result).1 <= 0.1 && number(&result["solutions"][0]["standard_error"]) > 0.0);
    }
    assert!(run(&["verify", &path], 0).0.contains("standard error"));
}

#[test]
fn the_duration_follows_the_spins_that_are_touched() {
    let scratch = Scratch::new();
    let lone_carbon = "nuclei = ['1H', '1H', '13C']\nshifts_hz = [-40, 40, 0]\ncouplings_hz = [7, 160, 3]\npulse_90_us = [10, 10, 15]";
    let weak_third =
        "nuclei = ['1H', '13C', '19F']\ncouplings_hz = [215, 0.5, 0]\npulse_90_us = [10, 15, 35]";
    let weak_channel = "nuclei = ['1H', '13C', '19F']\ncouplings_hz = [161, -192, 48]\nmax_rf_hz = { 1H = 25000, 13C = 16000, 19F = 100 }";
    let uncoupled = "nuclei = ['1H', '13C', '19F']\ncouplings_hz = [0, 0, 0]\npulse_90_us = [10, 15, 20]";
    let cases = [
        (lone_carbon, "exp(-iπ/2I3x)", 20e-6),
        ("nuclei = ['1H']\npulse_90_us = [10]", "exp(-iπ/2I1y)", 12e-6),
        (weak_third, "exp(-iπI1zI2z) --effort 0.05", 2.6e-3),
        (weak_channel, "exp(-iπ/2I2x)", 20e-6),
        (uncoupled, "exp(-iπ/2I2x)", 17e-6),
    ];
    for (system, line, longest_s) in cases {
        let result = shape(line, &scratch.file("system.toml", system), &[], 0);
        assert!(best(&result).0 < longest_s, "{line}");
    }
    // Nothing is shorter than a hard pulse, so the run does not wait for its limit.
    let result = shape("exp(-iπ/2I3x) --time-limit 600", &scratch.file("system.toml", lone_carbon), &[], 0);
    assert_eq!(result["run"]["ended"], "finished");
}

#[test]
fn a_dead_time_and_scales_by_nucleus_are_simulated_and_keep_old_releases_away() {
    let scratch = Scratch::new();
    let three = "nuclei = ['1H', '13C', '13C']\nshifts_hz = [0, 6000, -6000]\ncouplings_hz = [150, 40, 5]\npulse_90_us = [20, 20, 20]\n";
    let line = "exp(-iπ/2I2x) --duration 0.5ms --fidelity 0.99 --population 4 --effort 0.02";
    let extras = [
        "dead_time_us = 5",
        "ensemble = { rf_scales = { 1H = [1], 13C = [0.97, 1.02] }, rf_weights = { 1H = [1], 13C = [1, 3] } }",
        "ensemble = { rf_scales = { 1H = [0.9, 1.1], 13C = [0.97, 1.02] }, rf_together = true }",
    ];
    for extra in extras {
        let result = shape(line, &scratch.file("system.toml", format!("{three}{extra}")), &[], 0);
        assert!(best(&result).1 <= 0.01 && result["format"] == "spinsmith/2");
        // It is still a gate on three spins, which the older type can hold and write again.
        let written = ResultFile::from_json(&result.to_string()).unwrap().to_json();
        assert_eq!(best(&serde_json::from_str(&written).unwrap()), best(&result));
    }
    let system = scratch.file("system.toml", three);
    let (printed, notes) = run(&words(&format!("shape {line} --json --system"), &[&system]), 0);
    assert!(printed.contains("spinsmith/1") && notes.contains("dead_time_us"), "{notes}");
}

#[test]
fn every_form_of_the_couplings_gives_one_molecule() {
    let molecule = |couplings: &str| {
        Molecule::from_toml(&format!(
            "nuclei = ['1H', '13C', '19F', '31P']\npulse_90_us = [9, 9, 9, 9]\ncouplings_hz = {couplings}"
        ))
    };
    let by_pair = molecule("{ 12 = 1, '3-1' = -2, '2-4' = 3.5 }").unwrap();
    let matrices = [
        "[[0, 1, -2, 0], [1, 0, 0, 3.5], [-2, 0, 0, 0], [0, 3.5, 0, 0]]",
        "[[0, 1, -2, 0], [0, 0, 0, 3.5], [0, 0, 0, 0], [0, 0, 0, 0]]",
        "[[0], [1, 0], [-2, 0, 0], [0, 3.5, 0, 0]]",
        "[[1], [-2, 0], [0, 3.5, 0]]",
        "[[0, 1, -2, 0], [0, 0, 3.5], [0, 0], [0]]",
        "[[1, -2, 0], [0, 3.5], [0], []]",
    ];
    matrices.iter().for_each(|matrix| assert_eq!(molecule(matrix).unwrap(), by_pair, "{matrix}"));
    let refusals = [
        ("[[0, 1, 0, 0], [2, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]", "symmetric"),
        ("[[500], [1, 0], [0, 0, 0], [0, 0, 0, 0]]", "shifts_hz"),
        ("[[0, 1], [1, 0]]", "4 rows of 4"),
        ("{ 12 = 1, '2-1' = 1 }", "twice"),
        ("{ 15 = 1 }", "from 1 to 4"),
    ];
    refusals
        .iter()
        .for_each(|(text, cause)| assert!(molecule(text).unwrap_err().to_string().contains(cause), "{text}"));
}

#[test]
fn circuits_products_and_matrices_are_read_on_any_spins() {
    let plain = TargetReader::new;
    let long = "I1x I2y I3z I5y I6x";
    let expected = evolve(operator("I4x", 6).scale(0.3)) * evolve(operator(long, 6).scale(20.0));
    assert_same_gate(&read_gate(6, plain(), &format!("exp(-i 0.3 I4x) exp(-i 20 {long})")), &expected);
    assert_same_gate(
        &read_gate(10, plain(), "exp(-i I10y)"),
        &embedded(&evolve(operator("I1y", 1)), &[10], 10),
    );

    let circuit = "OPENQASM 3; qubit[5] q; gate pair a, b { cx a, b; } pair q[4], q[0]; ctrl(3) @ x q[0], q[1], q[2], q[3]; rx(0.5) q[1];";
    let flip = Dense::from_fn(16, 16, |r, c| f64::from(r == if c < 14 { c } else { c ^ 1 }).into());
    let expected = evolve(operator("I2x", 5).scale(0.5))
        * embedded(&flip, &[1, 2, 3, 4], 5)
        * embedded(&cnot(), &[5, 1], 5);
    assert_same_gate(&read_gate(5, plain(), circuit), &expected);

    let rows = flip.row_iter().map(|row| Vec::from_iter(row.iter().map(|z| z.re.to_string())).join(","));
    let table = Vec::from_iter(rows).join("\n");
    assert_same_gate(&read_gate(5, plain().spins([5, 1, 3, 2]), &table), &embedded(&flip, &[5, 1, 3, 2], 5));
    assert_same_gate(&read_gate(4, plain(), "U = kron(eye(8), [0 1; 1 0])"), &operator("I4x", 4).scale(2.0));
}

#[test]
fn a_ket_is_read_as_a_row_or_as_a_column() {
    let (plus_i, half) =
        (Dense::from_fn(2, 1, |r, _| num_complex::Complex64::I.powi(r as i32)), 0.5_f64.sqrt());
    for text in [
        "[1 1i]/sqrt(2)",
        "[1; 1i]",
        "np.array([1, 1j])",
        "psi =\n\n  0.7071 + 0.0000i\n  0.0000 + 0.7071i\n",
        "1\n1j",
    ] {
        assert!((read_gate(1, TargetReader::new(), text) - plus_i.scale(half)).norm() < 1e-12, "{text}");
    }
    let reader = TaskReader::new(&Molecule::from_toml(&chain(1)).unwrap());
    assert!(reader.read("ket", b"1\n0\nn/a\n0").unwrap_err().to_string().contains("line 3"));
    for row in ["0.6,0.8i\n", "0.6 0.8i", "0,6;0,8"] {
        assert!(reader.read("ket", row.as_bytes()).unwrap_err().to_string().contains("in brackets"), "{row}");
    }
    assert!(reader.read("gate", b"1i * [0 1]\n[1 0]").unwrap_err().to_string().contains("line 2"));
    assert!(reader.read("ket", b"a = [1, 0]\nb = [0, 1]").unwrap().notes[0].contains("the last, on line 2"));
}

#[test]
fn stored_results_of_each_task_are_verified_merged_repaired_and_drawn() {
    let scratch = Scratch::new();
    for kind in ["gate", "state", "transfer", "pps"] {
        let stored = fixture(&format!("result-v2-{kind}.json"));
        let (duration_s, infidelity) = best(&read_json(&stored));
        assert!(
            (1.0 - number(&json(&["verify", &stored], 0)["robustness"]["mean_fidelity"]) - infidelity).abs()
                < 1e-9
        );
        assert_eq!(best(&json(&["merge", &stored, &stored], 0)).0, duration_s);
        assert!(run(&["export", &stored, "--to", "html"], 0).0.contains("Fidelity over RF scale"));
        assert_eq!(
            serde_json::from_str::<Value>(&Record::read(&stored).unwrap().to_json()).unwrap(),
            read_json(&stored)
        );
        assert!(ResultFile::read(&stored).unwrap_err().to_string().contains("Record"));

        let text = std::fs::read_to_string(fixture("system-v1-molecule.toml")).unwrap();
        let refitted = scratch.file("refitted.toml", text.replace("696", "640"));
        assert!(best(&json(&["shape", "--start", &stored, "--system", &refitted], 0)).1 <= 0.01);
    }
    assert_refused(
        &["merge", &fixture("result-v2-gate.json"), &fixture("result-v2-state.json")],
        &["its target"],
    );
    assert_refused(
        &["verify", &fixture("result-v2-gate.json"), "--system", &example("crotonic")],
        &["result is for 2 spins, and that system has 4", "another calibration"],
    );
}

#[test]
fn a_stored_checkpoint_resumes_for_its_task_alone() {
    let scratch = Scratch::new();
    let (state, system) = (
        scratch.file("state", std::fs::read(fixture("checkpoint-v2-molecule")).unwrap()),
        fixture("system-v1-molecule.toml"),
    );
    let line = |from| {
        format!(
            "shape --from {from} --to I2x --fidelity 0.99 --population 3 --effort 0.002 --json --checkpoint"
        )
    };
    assert_refused(&words(&line("I1x"), &[&state, "--system", &system]), &["another target"]);
    let (printed, notes) = run(&words(&line("I1z"), &[&state, "--system", &system]), 0);
    assert!(notes.contains("resuming") && best(&serde_json::from_str(&printed).unwrap()).1 <= 0.01);
}

#[test]
fn formats_hold_as_many_channels_as_they_can() {
    let scratch = Scratch::new();
    let system = scratch.file("four.toml", "nuclei = ['1H', '13C', '19F', '31P']\npulse_90_us = [9, 9, 9, 9]\ncouplings_hz = {}\nensemble = { rf_together = true }");
    let path = scratch.path("four.json");
    best(&shape("exp(-iπ/2I4x) --fidelity 0.99 --effort 0.01", &system, &["-o", &path], 0));
    assert!(run(&["export", &path, "--to", "csv"], 0).0.contains("amplitude_hz_31P"));
    assert!(run(&["export", &path, "--to", "simpson"], 0).0.contains("channels 1H 13C 19F 31P"));
    run(&["export", &path, "--to", "varian", "-o", &scratch.path("shape.RF")], 0);
    assert!(std::fs::read_to_string(scratch.path("shape_31P.RF")).unwrap().contains("31P: play it"));
    assert_refused(
        &["export", &path, "--to", "bruker", "-o", &scratch.path("shape.pp")],
        &["4 channels", "varian"],
    );
    assert_refused(&["export", &path, "--to", "spinq"], &["one channel or two"]);

    // A program plays the dead times itself.
    let stored = fixture("result-v2-gate.json");
    assert_eq!(run(&["export", &stored, "--to", "simpson"], 0).0.matches("  delay 4\n").count(), 2);
    run(&["export", &stored, "--to", "bruker", "-o", &scratch.path("pair.pp")], 0);
    assert_eq!(std::fs::read_to_string(scratch.path("pair.pp")).unwrap().matches("\n  4u\n").count(), 2);
}

#[test]
fn what_cannot_be_done_is_refused_with_the_cause_and_the_fix() {
    let scratch = Scratch::new();
    let (gemini, twelve, apart) =
        (example("gemini"), example("twelve"), scratch.file("apart.toml", PAIR.replace("696", "0")));
    let cases: [(&str, &str, &[&str]); 14] = [
        ("search parity", &gemini, &["three spins", "spinsmith solve"]),
        ("search parity", &twelve, &["three spins", "spinsmith shape"]),
        ("shape fredkin", &gemini, &["three spins", "two spins", "--system"]),
        ("shape fredkin", &twelve, &["three spins", "--spins 1,2,3"]),
        ("shape exp(-iI3x)", &gemini, &["I1x to I2z"]),
        ("shape exp(-iI1x) --from 000", &gemini, &["each of the 2 spins"]),
        ("shape pps --from 00", &gemini, &["leave out --from"]),
        ("shape pps --from I1z --to I1x", &gemini, &["either a TARGET"]),
        ("shape --from I1z --to I1xI1y", &gemini, &["Hermitian"]),
        ("shape --from I1z --to 2", &gemini, &["spin operator"]),
        ("shape [0,0,0,0]", &gemini, &["norm is zero"]),
        ("shape exp(-iπI1zI2z)", &apart, &["spin 1 to spin 2"]),
        ("shape pps", &twelve, &["too large", "leave out spins"]),
        ("shape toffoli --duration 500ms --population 4096", &example("triangulum"), &["--population"]),
    ];
    for (line, system, message) in cases {
        assert_refused(&words(line, &["--system", system]), message);
    }
    let ensembles = [
        ("rf_scales = { 1H = [1] }", "no list for \"31P\""),
        ("rf_scales = { 1H = [1], 31P = [0.9, 1] }, rf_together = true", "as many rf_scales"),
        ("rf_together = 'yes'", "true or false"),
    ];
    for (keys, cause) in ensembles {
        assert_refused(
            &[
                "shape",
                "pps",
                "--system",
                &scratch.file("system.toml", format!("{PAIR}ensemble = {{ {keys} }}")),
            ],
            &[cause],
        );
    }
    assert_refused(&["shape", "pps", "--system", &scratch.file("system.toml", chain(15))], &["1 to 14"]);
}
