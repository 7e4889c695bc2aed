//! Decompositions compile to sequences that do the same thing, in the time that theory gives.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use spinsmith::{Decomposition, Error, ResultFile, Row, Solution, SpinSystem, Step, Target, Unitary};

use crate::common::oracle;

const CHAIN: [f64; 3] = [1.0, 1.0, 0.0];

/// Compiles rows given in time order, and has the oracle confirm the result.
fn compile(rows: &[(&str, f64)], couplings: [f64; 3]) -> Result<Solution, Error> {
    let target = Unitary::new(oracle::rows_of(&oracle::product(rows.iter().copied())))?;
    let system = SpinSystem::new(couplings)?;
    let product =
        Decomposition::new(rows.iter().map(|&(b, angle)| Row::new(b.parse().unwrap(), angle)).collect());
    let solution = Solution::compile(product, &target, &system)?;
    let file = ResultFile::new(Target::new("", target), system, vec![solution.clone()]);
    let (_, infidelity) = oracle::check(&serde_json::from_str::<Value>(&file.to_json()).unwrap())[0];
    assert!(infidelity < 1e-11, "{rows:?} on {couplings:?}: {infidelity}");
    Ok(solution)
}

#[track_caller]
fn assert_lasts(rows: &[(&str, f64)], couplings: [f64; 3], seconds: f64) {
    let duration = compile(rows, couplings).unwrap().duration_s;
    assert!((duration - seconds).abs() < 1e-12, "{duration}, not {seconds}");
}

#[test]
fn the_papers_three_decompositions_give_their_gates_in_the_times_that_it_states() {
    let geodesic = 0.75_f64.sqrt();
    let equality = [("1yy", 180.0), ("zyx", 360.0), ("zz1+1zz", 180.0), ("zxy", 360.0), ("111", 45.0)];
    let parity = [("zzx", 360.0), ("zz1", -180.0), ("11x", 270.0), ("111", 45.0)];
    let fanout = [("z11", 270.0), ("zxx", 360.0), ("1xx", -180.0), ("111", 45.0)];
    let printed: [(_, &[_], _, _); 3] = [
        ("equality", &equality, 1.0, 1.0 + 2.0 * geodesic),
        ("parity", &parity, -1.0, 0.5 + geodesic),
        ("fanout", &fanout, -1.0, 0.5 + geodesic),
    ];
    for (name, rows, sign, seconds) in printed {
        let gate = Target::named(name).unwrap().matrix.rows();
        let difference =
            oracle::product(rows.iter().copied()).scale(sign) - oracle::Matrix::from_fn(|r, c| gate[r][c]);
        assert!(difference.norm() < 1e-12, "{name}");
        assert_lasts(rows, CHAIN, seconds);
    }
}

#[test]
fn rows_cost_what_theory_says() {
    assert_lasts(&[("y11", 123.0), ("111", 10.0)], CHAIN, 0.0);
    assert_lasts(&[("xy1", 90.0)], [-50.0, 7.0, 3.0], 0.25 / 50.0);
    assert_lasts(&[("xy1", 450.0)], CHAIN, 0.25);
    assert_lasts(&[("1zz", 360.0), ("xyz", 720.0)], CHAIN, 0.0);
    assert_lasts(&[("zz1+1zz", -90.0)], CHAIN, 0.25);
    assert_lasts(&[("xyz", -180.0)], [2.0, 0.0, -2.0], 1.75_f64.sqrt() / 4.0);
    assert_lasts(&[("zzz", 180.0)], [161.0, -192.0, 48.0], 1.0 / 192.0 + 0.25 / 161.0);
    // Terms that share their axes run at the same time.
    assert_lasts(&[("zz1", -180.0), ("1zz", -180.0), ("z1z", -180.0)], [1.0; 3], 0.5);
}

#[test]
fn rows_find_their_echo_past_those_that_they_commute_with() {
    assert_lasts(&[("zz1", 90.0), ("1zx", 45.0), ("x11", 10.0), ("1zy", 90.0), ("zzz", 0.0)], CHAIN, 0.375);
    assert_lasts(&[("zz1", 90.0), ("xx1", 90.0), ("11x", 10.0), ("1zz", 90.0)], CHAIN, 0.5);
    // Two rows of one operator ride on an echo each.
    assert_lasts(&[("zz1", 36.0), ("zz1", 90.0), ("1zx", 90.0), ("1zy", 36.0)], CHAIN, 0.35);
}

#[test]
fn a_thousand_rows_that_nearly_all_commute_compile() {
    let words = ["zz1", "1zx", "zz1", "1zy", "xz1", "1zz", "yz1"];
    let rows: Vec<_> = (0..1000).map(|k| (words[k * k % 11 % 7], 1.0 + (k % 13) as f64)).collect();
    let one_by_one: f64 = rows.iter().map(|row| row.1 / 360.0).sum();
    assert!(compile(&rows, CHAIN).unwrap().duration_s < 0.8 * one_by_one);
}

#[test]
fn the_combined_propagator_needs_no_refocusing_on_the_chain() {
    assert_eq!(compile(&[("zz1+1zz", 90.0)], CHAIN).unwrap().pulse_count, 0);
}

#[test]
fn rf_figures_count_pulses_and_drives() {
    // The drive turns by 180°, between a 90° pulse and two that merge into one.
    let solution = compile(&[("zzz", 360.0)], CHAIN).unwrap();
    assert_eq!(solution.pulse_count, 3);
    assert!((solution.rf_flip_deg - 360.0).abs() < 1e-9);
}

#[test]
fn a_row_on_an_isolated_spin_is_refused() {
    assert!(matches!(compile(&[("z1z", 90.0)], [1.0, 0.0, 0.0]), Err(Error::Uncoupled { spin: 3, .. })));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn swapping_rows_that_commute_keeps_the_duration(
        mut rows in prop::collection::vec(("[1xyz]{3}|[1z]{3}|[xz]z1|1z[xz]", -400.0..400.0), 2..14),
        swaps in prop::collection::vec(any::<prop::sample::Index>(), 60),
        couplings in prop::sample::select(&[CHAIN, [1.0, 1.0, 1.0], [3.0, -1.0, 0.0], [161.0, -192.0, 48.0]]),
    ) {
        let seconds = |rows: &[(String, f64)]| {
            let rows: Vec<_> = rows.iter().map(|(word, angle)| (word.as_str(), *angle)).collect();
            compile(&rows, couplings).unwrap().duration_s
        };
        let before = seconds(&rows);
        for place in swaps.iter().map(|swap| swap.index(rows.len() - 1)).collect::<Vec<_>>() {
            let letters = rows[place].0.chars().zip(rows[place + 1].0.chars());
            if letters.filter(|&(a, b)| a != b && a != '1' && b != '1').count() % 2 == 0 {
                rows.swap(place, place + 1);
            }
        }
        prop_assert!((seconds(&rows) - before).abs() <= 1e-11 * before);
    }

    #[test]
    fn any_rows_compile_on_any_connected_system(
        rows in prop::collection::vec(
            ("[1xyz]{3}|[1z]{3}|zz1\\+1zz|zz1\\+z1z|1zz\\+z1z", prop_oneof![-900.0..900.0, (-8..8).prop_map(|n| 90.0 * f64::from(n))]),
            0..7,
        ),
        mut couplings in prop::array::uniform3(prop_oneof![Just(2.0), Just(-2.0), 0.1..200.0, -200.0..-0.1]),
        uncoupled in 0..5_usize,
    ) {
        if let Some(coupling) = couplings.get_mut(uncoupled) {
            *coupling = 0.0;
        }
        let rows: Vec<_> = rows.iter().map(|(word, angle)| (word.as_str(), *angle)).collect();
        let solution = compile(&rows, couplings).unwrap();
        for instant in solution.sequence.steps().split(|step| step.seconds() > 0.0) {
            for k in 1..=3 {
                let pulses = instant.iter().filter(|step| matches!(step, Step::Pulse { spin, .. } if *spin == k));
                prop_assert!(pulses.count() <= 1, "neighbouring pulses were not merged");
            }
        }
    }
}
