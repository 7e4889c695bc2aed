//! Goals short of exact: `--fidelity`, rounded matrices, and exact gates that are near a short one.

use serde_json::Value;
use spinsmith::{Complex64, ResultFile, Run, Solve, SpinSystem, Unitary};

use crate::common::oracle::{self, Matrix, local, number};
use crate::common::{BRIEFLY, Scratch, assert_refused, json, read_json, run, shortest, words};

/// CZ on spins 1 and 2, but for rotations about z. It takes 0.5/J.
fn cz() -> Matrix {
    oracle::product([("zz1", 180.0)])
}

fn rounded(gate: &Matrix, round: impl Fn(f64) -> f64) -> Matrix {
    gate.map(|z| Complex64::new(round(z.re), round(z.im)))
}

fn to_decimals(gate: &Matrix, decimals: i32) -> Matrix {
    rounded(gate, |x| (x * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals))
}

/// The infidelity as a sum of squares, which keeps its digits below 10⁻¹⁶.
fn distance(a: &Matrix, b: &Matrix) -> f64 {
    (a * Complex64::cis(a.dotc(b).arg()) - b).norm_squared() / 16.0
}

fn made(result: &Value) -> Matrix {
    oracle::sequence(&result["solutions"][0]["sequence"], &result["system"])
}

#[test]
fn a_rounded_gate_takes_the_time_of_the_true_one_and_comes_as_close_to_it_as_its_digits() {
    let scratch = Scratch::new();
    let iswap = oracle::product([("1xx", 180.0), ("1yy", 180.0)]);
    for (core, duration, command) in [
        (Matrix::identity(), 0.0, "solve --effort 0.02"),
        (cz(), 0.5, "solve --effort 0.02"),
        (cz(), 0.5, &format!("search {BRIEFLY}")),
        (iswap, 1.0, "solve --effort 0.02"),
    ] {
        let gate = local(37.0) * core * local(-71.0);
        for given in [to_decimals(&gate, 3), to_decimals(&gate, 5), rounded(&gate, |x| f64::from(x as f32))] {
            let (printed, notes) = run(&words(command, &[&scratch.matrix("gate.json", &given), "--json"]), 0);
            let result = serde_json::from_str(&printed).unwrap();
            assert!(notes.contains("the matrix is rounded"), "{notes}");
            assert!(
                (oracle::check(&result)[0].0 - duration).abs() <= 0.01 * duration,
                "{command}: {duration}"
            );
            // Half of the rounding only makes the matrix non-unitary.
            assert!(
                distance(&made(&result), &gate) < 10.0 * distance(&given, &gate) / 2.0,
                "{command}: {duration}"
            );
        }
    }
}

#[test]
fn every_command_and_the_library_honour_the_goal_of_a_rounded_gate() {
    let scratch = Scratch::new();
    let given = to_decimals(&(local(37.0) * cz() * local(-71.0)), 4);
    let (gate, out) = (scratch.matrix("gate.json", &given), scratch.path("out.json"));
    run(&words("solve --couplings 1,0,0 --effort 0.02", &[&gate, "-o", &out]), 0);
    let best = &read_json(&out)["solutions"][0];
    assert!(
        number(&best["infidelity"]) > 1e-10
            && number(&best["infidelity"]) <= 1.0 - number(&best["fidelity_goal"])
    );
    assert!(json(&["verify", &out], 0)["solutions"][0]["exact"] == false);
    assert_eq!(json(&["merge", &out, &out], 0)["solutions"][0]["fidelity_goal"], best["fidelity_goal"]);
    assert!(!run(&["export", &out, "--to", "csv"], 0).1.contains("is not"));
    assert_refused(&words("solve --couplings 1,0,0 --fidelity 1", &[&gate]), &["spin 3", "uncoupled"]);

    let target = Unitary::nearest(oracle::rows_of(&given)).unwrap();
    let best = &Solve::new(&target, &SpinSystem::chain()).effort(0.02).run(&Run::new()).unwrap().solutions[0];
    assert!(best.meets_goal() && !best.is_exact() && best.duration_s < 0.505);
}

#[test]
fn a_lower_fidelity_saves_the_time_that_theory_gives() {
    // Stopping `δ` short of CZ leaves a fidelity of `cos(πJδ/2)`.
    let (scratch, least) = (Scratch::new(), 0.5 - 2.0 * 0.999_f64.acos() / std::f64::consts::PI);
    let gate = scratch.matrix("cz.json", &cz());
    for command in ["solve --effort 0.02", &format!("search {BRIEFLY}")] {
        let (duration, infidelity) =
            oracle::check(&json(&words(command, &[&gate, "--fidelity", "0.999"]), 0))[0];
        assert!(infidelity <= 1e-3 && (duration - least).abs() < 1e-4, "{command}: {duration}");
    }
    for fidelity in ["0", "-1", "99.9", "nan"] {
        assert_refused(&["solve", &gate, "--fidelity", fidelity], &["--fidelity", "0.999"]);
    }
}

#[test]
fn a_short_gate_times_a_small_rotation_takes_no_longer_than_the_two_in_series() {
    let (scratch, dense) = (Scratch::new(), oracle::random_unitary(2));
    let rotation = oracle::evolve((dense + dense.adjoint()).scale(0.5e-3));
    let duration = |gate: &Matrix| {
        let line = format!("solve --effort 0.15 {BRIEFLY}");
        shortest(&json(&words(&line, &[&scratch.matrix("gate.json", gate)]), 0))
    };
    let (alone, both) = (duration(&rotation), duration(&(cz() * rotation)));
    assert!(alone < 0.3 && both < 1.03 * (0.5 + alone), "{alone}, {both}");
}

/// The goal that `solve` takes from a result as its target, and what it says.
fn goal_inherited_from(result: &str) -> (Value, String) {
    let (printed, notes) = run(&words("solve --effort 0 --json", &[result]), 0);
    (serde_json::from_str::<Value>(&printed).unwrap()["solutions"][0]["fidelity_goal"].take(), notes)
}

#[test]
fn a_goal_that_was_asked_for_stays_with_its_result() {
    let scratch = Scratch::new();
    let [shaped, loose, merged, refined] = ["a", "b", "c", "d"].map(|name| scratch.path(name));
    let system = "examples/chf.toml";
    run(&words("shape x90 --spins 1 --fidelity 0.9 --effort 0.002", &["--system", system, "-o", &shaped]), 0);
    // With the default goal, a result's settings say nothing of a fidelity.
    let mut keys = read_json(&shaped);
    keys["run"]["settings"]["fidelity"] = Value::Null;
    scratch.file("a", keys.to_string());
    run(&words(&format!("search cz --spins 1,2 --fidelity 0.9 {BRIEFLY} -o"), &[&loose]), 0);
    run(&["merge", &loose, "-o", &merged], 0);
    run(&["refine", &loose, "-o", &refined], 0);
    for result in [&shaped, &loose, &merged, &refined] {
        let (goal, notes) = goal_inherited_from(result);
        assert!(goal.is_null() && !notes.contains("rounded"), "{result}: {goal}, {notes}");
        assert_eq!(ResultFile::read(result).unwrap().target.matrix.fidelity_goal(), None);
    }
    assert_eq!(read_json(&refined)["solutions"][0]["fidelity_goal"], 0.9);
}

#[test]
fn the_goal_of_a_rounded_matrix_travels_with_it() {
    let scratch = Scratch::new();
    let gate = scratch.matrix("gate.json", &to_decimals(&(local(37.0) * cz()), 4));
    let [found, merged, refined] = ["a", "b", "c"].map(|name| scratch.path(name));
    run(&words(&format!("search {BRIEFLY}"), &[&gate, "-o", &found]), 0);
    run(&["merge", &found, "-o", &merged], 0);
    run(&["refine", &merged, "-o", &refined], 0);
    let expected = number(&read_json(&found)["solutions"][0]["fidelity_goal"]);
    for result in [&found, &merged, &refined] {
        let (goal, notes) = goal_inherited_from(result);
        assert!(goal == expected && notes.contains("rounded"), "{result}: {goal}, {notes}");
        assert_eq!(ResultFile::read(result).unwrap().target.matrix.fidelity_goal(), Some(expected));
    }
}
