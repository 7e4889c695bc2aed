//! `solve` on two to six spins, for states, at a fixed duration and in any order of the outputs.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use num_complex::Complex64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use spinsmith::{IdealProblem, IdealSystem, Record, Run, Solve};

use crate::common::ideal::{self, cells, classical, infidelity, permutation};
use crate::common::oracle::{items, number};
use crate::common::shapes::{Dense, evolve, example, operator};
use crate::common::{self, Scratch, assert_refused, json, run, words};

/// What the oracle finds of a solution.
#[derive(Debug)]
struct Figures {
    duration: f64,
    infidelity: f64,
    delays: usize,
    pulses: usize,
}

/// Asserts every claim of a result for a `target`, which is a gate, or a ket that is made from 0…0.
fn check(result: &Value, target: &Dense) -> Vec<Figures> {
    let spins = target.nrows().ilog2() as usize;
    let check_one = |solution: &Value| {
        let steps = items(&solution["sequence"]);
        let order =
            serde_json::from_value(solution["output_order"].clone()).unwrap_or(Vec::from_iter(1..=spins));
        let made = ideal::propagator(steps, &result["system"], spins).columns(0, target.ncols()).into_owned();
        let miss = infidelity(&made, &(permutation(&order) * target));
        let count = |kind: &str| steps.iter().filter(|step| step["type"] == kind).count();
        let figures = Figures {
            duration: steps.iter().filter_map(|step| step["seconds"].as_f64()).sum(),
            infidelity: if target.is_square() { miss } else { 1.0 - (1.0 - miss).powi(2) },
            delays: count("delay"),
            pulses: count("pulse"),
        };
        assert!((figures.duration - number(&solution["duration_s"])).abs() <= 1e-12 * figures.duration);
        assert!((figures.infidelity - number(&solution["infidelity"])).abs() < 1e-11, "{figures:?}");
        figures
    };
    items(&result["solutions"]).iter().map(check_one).collect()
}

/// The solutions of a command, which must all be exact.
fn exact(line: &str, more: &[&str], target: &Dense) -> Vec<Figures> {
    let found = check(&json(&words(line, more), 0), target);
    assert!(found.iter().all(|figures| figures.infidelity <= 1e-10), "{line}: {found:?}");
    found
}

fn qft(spins: usize) -> Dense {
    let size = 1 << spins;
    Dense::from_fn(size, size, |r, c| Complex64::cis(TAU * (r * c) as f64 / size as f64))
        .unscale((size as f64).sqrt())
}

fn parity_of_four() -> Dense {
    classical(4, |bits| vec![bits[0], bits[1], bits[2], bits.iter().sum::<usize>() % 2])
}

fn random_columns(rows: usize, columns: usize, rng: &mut Xoshiro256PlusPlus) -> Dense {
    let entry = |_, _| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
    Dense::from_fn(rows, columns, entry).qr().q()
}

/// Khaneja, Brockett and Glaser (quant-ph/0006114) prove the least time of `exp(i Σ c σσ)`, for `c` in the Weyl chamber.
#[test]
fn random_gates_on_two_spins_take_the_proven_least_time() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let corners = [[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [0.5, 0.5, -0.5], [0.02, 0.01, 0.001]];
    for case in 0..20 {
        let mut random: [f64; 3] = std::array::from_fn(|_| rng.random_range(-1.0..1.0));
        random.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
        let angles = corners.get(case).unwrap_or(&random).map(|share| share * FRAC_PI_4);
        let terms = ["I1x I2x", "I1y I2y", "I1z I2z"].into_iter().zip(angles);
        let core = evolve(terms.map(|(term, angle)| operator(term, 2).scale(-4.0 * angle)).sum());
        let mut local = || random_columns(2, 2, &mut rng).kronecker(&random_columns(2, 2, &mut rng));
        let gate = local() * core * local();

        let hz = rng.random_range(10.0..700.0) * if case % 2 == 0 { 1.0 } else { -1.0 };
        let rows = Vec::from_iter(gate.row_iter().map(|row| Vec::from_iter(row.iter().copied())));
        let problem =
            IdealProblem::gate("random", &rows, &IdealSystem::new(2, [(1, 2, hz)]).unwrap()).unwrap();
        let outcome = Solve::for_problem(&problem).effort(0.2).run(&Run::new().seed(case as u64)).unwrap();
        let result = serde_json::from_str(&Record::from(&problem).with_outcome(outcome).to_json()).unwrap();
        let (found, least) = (&check(&result, &gate)[0], 2.0 / PI * angles.map(f64::abs).iter().sum::<f64>());
        assert!(found.infidelity <= 1e-10, "{angles:?}: {found:?}");
        assert!((found.duration * f64::abs(hz) - least).abs() < 1e-4, "{angles:?}: {found:?} at {hz} Hz");
    }
}

#[test]
fn the_front_on_four_spins_reaches_from_the_shortest_to_a_few_delays() {
    let found = exact("solve parity --couplings chain:4 --effort 0.04", &[], &parity_of_four());
    assert!(
        found[0].duration < 1.86 && found.is_sorted_by(|a, b| a.duration < b.duration && a.pulses > b.pulses)
    );
    assert!(found.iter().any(|figures| figures.delays <= 8 && figures.duration < 1.92), "{found:?}");
}

#[test]
fn a_state_on_six_spins_and_a_random_one_on_five_are_exact() {
    let ghz = Dense::from_fn(64, 1, |row, _| f64::from(row % 63 == 0).into()).normalize();
    assert!(exact("solve ghz --from 000000 --effort 0.02", &[], &ghz)[0].duration < 1.05);
    let (scratch, ket) = (Scratch::new(), random_columns(32, 1, &mut Xoshiro256PlusPlus::seed_from_u64(2)));
    let file = scratch.file("ket.json", cells(&ket).to_string());
    assert!(exact("solve --couplings ring:5 --effort 0.02", &[&file], &ket)[0].duration < 1.3);
}

#[test]
fn a_random_gate_is_exact_on_a_real_molecule() {
    let (scratch, gate) = (Scratch::new(), random_columns(16, 16, &mut Xoshiro256PlusPlus::seed_from_u64(3)));
    let file = scratch.file("gate.json", cells(&gate).to_string());
    assert!(exact("solve --effort 0.02 --system", &[&example("crotonic"), &file], &gate)[0].duration < 0.11);
}

#[test]
fn a_gate_on_five_spins_may_leave_one_uncoupled() {
    let scratch = Scratch::new();
    let system = scratch.file("system.toml", "couplings_hz = { 12 = 100, 23 = -60, 34 = 80, 45 = 0 }");
    let cnot = classical(5, |bits| vec![bits[0], bits[1] ^ bits[0], bits[2], bits[3], bits[4]]);
    let found = exact("solve cnot --spins 1,2 --effort 0.02 --system", &[&system], &cnot);
    assert!((found[0].duration - 0.005).abs() < 1e-6, "{found:?}");
}

#[test]
fn a_small_phase_on_four_spins_takes_far_less_than_a_toffoli() {
    let (scratch, mut phase) = (Scratch::new(), Dense::identity(16, 16));
    phase[(15, 15)] = Complex64::cis(0.1);
    let file = scratch.file("phase.json", cells(&phase).to_string());
    assert!(exact("solve --effort 0.03", &[&file], &phase)[0].duration < 2.0);
    let fixed = &exact("solve --duration 2s --effort 0.03", &[&file], &phase)[0];
    assert!((fixed.duration - 2.0).abs() < 1e-10, "{fixed:?}");
}

#[test]
fn outputs_in_any_order_save_time_and_say_which() {
    let result = json(&words("solve qft --any-order --effort 0.07", &[]), 0);
    let best = &check(&result, &qft(3))[0];
    assert!(best.infidelity <= 1e-10 && best.duration < 1.2501, "{best:?}");
    assert!(result["solutions"][0]["output_order"].is_array() && result["format"] == "spinsmith/4");

    // No coupling could make this gate, but a relabelling does.
    let scratch = Scratch::new();
    let system = scratch.file("system.toml", "couplings_hz = { 12 = 1, 34 = 1 }");
    let result = json(&words("solve swap --spins 2,3 --any-order --system", &[&system]), 0);
    assert_eq!(check(&result, &permutation(&[1, 3, 2, 4]))[0].duration, 0.0);
    assert_eq!(result["solutions"][0]["output_order"], json!([1, 3, 2, 4]));
}

#[test]
fn a_fixed_duration_is_kept_with_few_pulses_or_else_as_faithfully_as_can_be() {
    for (line, target, seconds, most_pulses) in [
        ("solve parity --couplings chain:4 --duration 2.1s --effort 0.03", parity_of_four(), 2.1, 20),
        // These are a tenth and a fiftieth longer than the shortest. The second has too many pulses for shortening.
        ("solve qft --couplings chain:4 --duration 3.45s --effort 0.05", qft(4), 3.45, 60),
        ("solve qft --couplings chain:4 --duration 3.15s --effort 0.05", qft(4), 3.15, 200),
        ("solve qft --couplings 100,100,0 --duration 30ms --effort 0.05", qft(3), 0.03, 20),
        (
            "solve exp(-iI1x) --couplings chain:4 --duration 0.7s --effort 0.02",
            evolve(operator("I1x", 4)),
            0.7,
            12,
        ),
    ] {
        let found = exact(line, &[], &target);
        assert!(found.len() == 1 && (found[0].duration / seconds - 1.0).abs() < 1e-10, "{line}: {found:?}");
        assert!(found[0].pulses <= most_pulses, "{line}: {found:?}");
    }
    // In a share `s` of its least time, a controlled NOT falls short by the angle `(1 − s) π/4`.
    let (printed, message) = run(&words("solve cnot --duration 0.3s --json", &[]), 1);
    let cnot = classical(2, |bits| vec![bits[0], bits[0] ^ bits[1]]);
    let closest = &check(&serde_json::from_str(&printed).unwrap(), &cnot)[0];
    assert!(
        (closest.infidelity - 1.0 + (0.4 * FRAC_PI_4).cos()).abs() < 1e-6
            && (closest.duration - 0.3).abs() < 1e-10
    );
    assert!(message.contains("longer --duration"), "{message}");
    for duration in ["0s", "1e-20s", "1e30s"] {
        assert_refused(&["solve", "cnot", "--duration", duration], &["--duration"]);
    }
}

#[test]
fn a_lower_goal_and_a_limit_on_pulses_hold_on_four_spins() {
    let loose =
        check(&json(&words("solve qft --couplings chain:4 --fidelity 0.99 --effort 0.02", &[]), 0), &qft(4));
    assert!(loose[0].duration < 2.7 && loose.iter().all(|figures| figures.infidelity <= 0.01), "{loose:?}");
    let few = exact("solve parity --couplings chain:4 --max-pulses 14 --effort 0.03", &[], &parity_of_four());
    assert!(few[0].duration <= 2.0001 && few.iter().all(|figures| figures.pulses <= 14), "{few:?}");
}

#[test]
fn more_starts_find_a_shorter_sequence() {
    let toffoli =
        classical(4, |bits| vec![bits[0], bits[1], bits[2], bits[3] ^ (bits[0] * bits[1] * bits[2])]);
    let shortest = |starts| {
        exact("solve toffoli --couplings complete:4 --effort 0.1 --population", &[starts], &toffoli)[0]
            .duration
    };
    let (few, many) = (shortest("10"), shortest("3000"));
    assert!(many < 1.29 && many < few, "{many} against {few}");
}

#[test]
fn a_time_limit_leaves_an_exact_answer_and_settings_with_no_use_are_named() {
    let (printed, notes) =
        run(&words("solve parity --couplings chain:4 --time-limit 2 --rows 5 --json", &[]), 0);
    assert!(check(&serde_json::from_str(&printed).unwrap(), &parity_of_four())[0].infidelity <= 1e-10);
    assert!(notes.contains("--rows") && notes.contains("ignored"), "{notes}");
}

#[test]
fn on_a_gpu_the_starts_grow_to_fill_it_and_a_fault_leaves_an_answer() {
    if !common::has_gpu() {
        return;
    }
    let (line, swap) = ("solve swap --effort 0.2 --json --backend", permutation(&[2, 1]));
    let (printed, notes) = run(&words(line, &["gpu", "--assume-gpu-width", "256"]), 0);
    let result: Value = serde_json::from_str(&printed).unwrap();
    assert!((check(&result, &swap)[0].duration - 1.5).abs() < 1e-4);
    assert!(
        notes.contains("grows from 64 to 256")
            && result["run"]["gpu_choice"]["widest_dispatch"].as_u64() >= Some(128)
    );

    let (printed, notes) = run(&words(line, &["auto", "--adapter", "0", "--inject-gpu-fault", "lost:12"]), 0);
    assert!((check(&serde_json::from_str(&printed).unwrap(), &swap)[0].duration - 1.5).abs() < 1e-4);
    assert!(notes.contains("CPU"), "{notes}");
}

#[test]
fn the_shards_of_a_run_on_four_spins_merge() {
    let scratch = Scratch::new();
    let out = scratch.path("part-{shard}.json");
    for shard in ["0/2", "1/2"] {
        run(&words("solve ghz --from 0000 --effort 0.01 -o", &[&out, "--shard", shard]), 0);
    }
    let parts = ["part-0.json", "part-1.json"].map(|name| scratch.path(name));
    let ghz = Dense::from_fn(16, 1, |row, _| f64::from(row % 15 == 0).into()).normalize();
    let [first, second] = parts.each_ref().map(|path| check(&common::read_json(path), &ghz)[0].duration);
    let merged = exact("merge", &[&parts[0], &parts[1]], &ghz)[0].duration;
    assert!(first != second && merged <= first.min(second) * (1.0 + 1e-5));

    run(&words("solve ghz --from 0000 --effort 0.01 --any-order -o", &[&parts[1]]), 0);
    assert!(run(&["merge", &parts[0], &parts[1]], 0).1.contains("differ in --any-order"));
}
