//! `solve`: the durations that it reaches, its front, and its limits. Each run does a fixed share
//! of the default work.

use serde_json::Value;

use crate::common::oracle::{self, Matrix, items, local, number};
use crate::common::{Scratch, json, run, shortest, words};

fn solve(target: &str, options: &str) -> Value {
    json(&[&["solve", target], &words(options, &[])[..]].concat(), 0)
}

fn steps(result: &Value) -> impl Iterator<Item = &Value> {
    items(&result["solutions"]).iter().flat_map(|solution| items(&solution["sequence"]))
}

fn pulses(solution: &Value) -> usize {
    let count =
        |step: &Value| usize::from(step["type"] == "pulse") + step["fields"].as_array().map_or(0, Vec::len);
    items(&solution["sequence"]).iter().map(count).sum()
}

#[test]
fn parity_takes_the_square_root_of_three_halves_however_its_spins_are_turned() {
    let parity = oracle::matrix(&json(&["show", "parity"], 0)["matrix"]);
    let scratch = Scratch::new();
    for target in ["parity", &scratch.matrix("dressed.json", &(local(37.0) * parity * local(-71.0)))] {
        assert!((1.2247..=1.2248).contains(&shortest(&solve(target, "--effort 0.15"))), "{target}");
    }
}

#[test]
fn the_result_is_a_front_of_real_steps_with_the_best_decomposition() {
    let result = solve("toffoli", "--effort 0.2");
    // Shorter than any decomposition of 32 rows.
    assert!(shortest(&result) <= 1.95);
    let solutions = items(&result["solutions"]);
    let front: Vec<_> =
        solutions.iter().filter(|solution| solution["decomposition"].is_null()).map(pulses).collect();
    assert!(front.len() > 2 && front.is_sorted_by(|a, b| a > b), "{front:?}");
    assert_eq!(solutions.len() - front.len(), 1);
    assert!(
        solutions
            .iter()
            .all(|solution| solution["pulse_count"] == pulses(solution) && solution["found_by"].is_string())
    );
    assert!(steps(&result).all(|step| step["angle_deg"].as_f64().is_none_or(|angle| angle.abs() > 1e-6)));
}

#[test]
fn a_simple_answer_has_round_angles() {
    let result = solve("cnot13", "--effort 0.15");
    let on_the_ends = items(&result["solutions"][0]["sequence"])
        .iter()
        .filter(|step| step["spin"] == 1 || step["spin"] == 3);
    let angles: Vec<_> = on_the_ends
        .flat_map(|step| [&step["angle_deg"], &step["phase_deg"]])
        .filter_map(Value::as_f64)
        .collect();
    assert!(!angles.is_empty() && angles.iter().all(|angle| angle % 90.0 == 0.0), "{angles:?}");
}

#[test]
fn a_random_unitary_is_exact_on_any_couplings() {
    let scratch = Scratch::new();
    let target = scratch.matrix("random.json", &oracle::random_unitary(1));
    for (couplings, bound) in [("1,1,0", 2.3), ("161,-192,48", 2.3 / 161.0), ("0,-3e6,3e4", 2.3 / 3e4)] {
        assert!(
            shortest(&solve(&target, &format!("--effort 0.15 --couplings {couplings}"))) <= bound,
            "{couplings}"
        );
    }
}

#[test]
fn a_small_three_spin_phase_takes_little_time() {
    // Between two gates of 0.5/J, the phase on 111 would take over 1/J however small it is.
    let mut phase = Matrix::identity();
    phase[(7, 7)] = num_complex::Complex64::cis(0.01);
    let scratch = Scratch::new();
    let target = scratch.matrix("phase.json", &(local(37.0) * phase * local(-71.0)));
    assert!(shortest(&solve(&target, "--effort 0.3")) < 0.3);
}

/// Khaneja, Glaser and Brockett (2002) prove the least time of a trilinear rotation on the chain.
#[test]
fn no_time_is_won_by_being_only_just_exact() {
    for (angle, options) in [(0.005, "--effort 0.03"), (0.05, "--effort 0.03 --hard-only")] {
        let turns = angle / std::f64::consts::TAU;
        let share = shortest(&solve(&format!("exp(-i {angle} I1z I2z I3z)"), options))
            / ((turns * (4.0 - turns)).sqrt() / 2.0);
        assert!((0.9999..1.05).contains(&share), "{angle}: {share}");
    }
}

#[test]
fn local_gates_take_no_time_and_two_spins_need_no_third() {
    let scratch = Scratch::new();
    let identity = solve(&scratch.matrix("identity.json", &Matrix::identity()), "--couplings 0,0,0");
    assert!(shortest(&identity) == 0.0 && steps(&identity).count() == 0);
    let turned = solve(&scratch.matrix("local.json", &local(23.0)), "--seed 0");
    assert!(shortest(&turned) == 0.0 && pulses(&turned["solutions"][0]) == 3);
    // The least time of a two-spin gate is the sum of its three Cartan angles over 2πJ.
    let gate = local(11.0) * oracle::product([("xx1", 100.0), ("yy1", 60.0), ("zz1", 20.0)]) * local(29.0);
    let duration = shortest(&solve(&scratch.matrix("pair.json", &gate), "--couplings -50,0,0 --effort 0.05"));
    assert!((duration * 50.0 - 0.5).abs() < 1e-4, "{duration}");
}

#[test]
fn limits_hold_for_every_solution() {
    let hard = solve("parity", "--hard-only --max-pulses 9 --effort 0.1");
    assert!(shortest(&hard) <= 1.3334 && steps(&hard).all(|step| step["type"] != "drive"));
    assert!(items(&hard["solutions"]).iter().all(|solution| pulses(solution) <= 9));

    let weak = solve("equality", "--max-rf-hz 0.3 --effort 0.1");
    let amplitudes: Vec<_> = steps(&weak)
        .filter_map(|step| step["fields"].as_array())
        .flatten()
        .map(|f| number(&f["amplitude_hz"]))
        .collect();
    assert!(shortest(&weak) < 0.9 && !amplitudes.is_empty() && amplitudes.iter().all(|&hz| hz <= 0.3));
}

#[test]
fn limits_that_allow_nothing_exact_are_said_to() {
    let (printed, message) = run(&words("solve qft --max-pulses 2 --effort 0.03 --json", &[]), 1);
    let result: Value = serde_json::from_str(&printed).unwrap();
    assert!(message.contains("nothing exact within the limits"), "{message}");
    assert!(oracle::check(&result)[0].1 > 1e-3 && pulses(&result["solutions"][0]) <= 2);
}
