//! `refine`: each method brings angles that are 5° off back to within 0.1°.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::common::oracle::{self, items, number};
use crate::common::{self, Scratch, fixture, has_gpu, json, read_json, words};

/// Rows that do not commute, in time order.
const ROWS: [(&str, f64); 6] =
    [("zxy", 131.3), ("1y1", -47.9), ("zz1+1zz", 77.7), ("xx1", 250.2), ("11z", 20.4), ("111", 45.0)];

fn assert_refines(options: &str) {
    let scratch = Scratch::new();
    let mut result = read_json(&fixture("result-v1.json"));
    let off = |((operator, angle), error): ((&str, f64), f64)| json!({ "operator": operator, "angle_deg": angle + error });
    let start: Vec<_> = ROWS.into_iter().zip([5.0, -5.0, 5.0, 5.0, -5.0, 0.0]).map(off).collect();
    result["target"]["matrix"] = oracle::cells(&oracle::product(ROWS));
    result["solutions"] =
        json!([{ "duration_s": 0, "infidelity": 1, "decomposition": start, "sequence": [] }]);

    let refined = json(&words(options, &[&scratch.file("rough.json", result.to_string())]), 0);
    assert!(oracle::check(&refined)[0].1 <= 1e-10);
    for (row, (operator, angle)) in items(&refined["solutions"][0]["decomposition"]).iter().zip(ROWS) {
        assert!(
            row["operator"] == operator && (number(&row["angle_deg"]) - angle).abs() < 0.1,
            "{options}: {row}"
        );
    }
}

#[test]
fn the_greedy_sweep_refines() {
    assert_refines("refine --method hill");
}

#[test]
fn the_real_valued_algorithm_refines_on_either_backend() {
    assert_refines("refine --method ga --backend cpu");
    assert_refines("refine --method ga --backend cpu --population 20001");
    if has_gpu() {
        assert_refines("refine --method ga --backend gpu");
    }
}

/// A Toffoli with angles up to 40% off, in a valley where moves of single angles stall.
#[test]
fn the_real_valued_algorithm_ends_exact_from_far_off_and_from_very_near() {
    let start = "exp(-i 65.982° I1z) exp(+i 82.011° I1y) exp(+i 116.610° I1x I2z) exp(-i 76.122° I1y) exp(-i 23.301° I2z) \
        exp(-i 269.218° I1y I2z I3x) exp(-i 65.994° I1x) exp(-i 74.688° I1x I2z) exp(-i 195.632° I1z I2z I3x) \
        exp(+i 48.719° I1x) exp(-i 80.132° I3x) exp(+i 99.504° I2z I3x)";
    let scratch = Scratch::new();
    for seed in ["0", "1", "2"] {
        let mut result = json(&["refine", "toffoli", "--start", start, "--method", "ga", "--seed", seed], 0);
        assert!(oracle::check(&result)[0].1 <= 1e-10);
        // This start leads the scattered members for more generations than the run waits for a better best.
        let angle = &mut result["solutions"][0]["decomposition"][2]["angle_deg"];
        *angle = (number(angle) + 0.005).into();
        let again = json(&["refine", &scratch.file("near.json", result.to_string()), "--method", "ga"], 0);
        assert!(oracle::check(&again)[0].1 <= 1e-10);
    }
}

#[test]
fn the_real_valued_algorithm_ends_exact_on_long_random_products() {
    let (scratch, mut rng) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    for count in [1, 23, 48] {
        let mut row = |_| loop {
            let word = String::from_iter((0..3).map(|_| ['1', 'x', 'y', 'z'][rng.random_range(0..4)]));
            if word != "111" {
                break (word, rng.random_range(-360.0..360.0), rng.random_range(-8.0..8.0));
            }
        };
        let rows: Vec<(String, f64, f64)> = (0..count).map(&mut row).collect();
        let mut result = read_json(&fixture("result-v1.json"));
        result["system"]["couplings_hz"]["13"] = json!(1);
        result["target"]["matrix"] =
            oracle::cells(&oracle::product(rows.iter().map(|row| (row.0.as_str(), row.1))));
        let start =
            Vec::from_iter(rows.iter().map(|row| json!({ "operator": row.0, "angle_deg": row.1 + row.2 })));
        result["solutions"] =
            json!([{ "duration_s": 0, "infidelity": 1, "decomposition": start, "sequence": [] }]);
        let refined = json(&["refine", &scratch.file("rough.json", result.to_string()), "--method", "ga"], 0);
        assert!(oracle::check(&refined)[0].1 <= 1e-10, "{count} rows");
    }
}

#[test]
fn the_real_valued_algorithm_takes_any_population() {
    for population in ["1", "2", "7", "8", "9", "2049"] {
        let line = "refine exp(-iI1x) --start exp(-0.9iI1x) --method ga --generations 5 --json --population";
        let output = common::spinsmith().args(words(line, &[population])).output().unwrap();
        let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(oracle::check(&result)[0].1 <= 1.0 - 0.05_f64.cos() + 1e-9, "{population}");
    }
}

#[test]
fn the_gradient_method_refines() {
    assert_refines("refine");
}

#[test]
fn a_typed_product_is_a_start() {
    let result = json(
        &["refine", "parity", "--start", "exp(+i 85° I3x) exp(+i π I1z I2z) exp(-i 355° I1z I2z I3x)"],
        0,
    );
    assert!((common::shortest(&result) - 0.5 - 0.75_f64.sqrt()).abs() < 1e-9);
}

#[test]
fn a_limit_on_drives_outlasts_refinement() {
    let scratch = Scratch::new();
    let path = scratch.path("hard.json");
    json(&words("solve parity --hard-only --effort 0 -o", &[&path]), 0);
    for _ in 0..2 {
        let refined = json(&["refine", &path, "-o", &path], 0);
        assert!(common::shortest(&refined) > 0.0 && !refined["solutions"].to_string().contains("drive"));
    }
}

#[test]
fn solutions_without_a_decomposition_are_kept() {
    let (before, after) =
        (read_json(&fixture("result-v1.json")), json(&["refine", &fixture("result-v1.json")], 0));
    assert_eq!(oracle::check(&before).len(), oracle::check(&after).len());
    assert_eq!(before["solutions"][0]["sequence"], after["solutions"][0]["sequence"]);
}
