//! `refine`: each method brings angles that are 5° off back to within 0.1°.

mod common;

use common::oracle::{self, items, number};
use common::{Scratch, fixture, has_gpu, json, read_json, words};
use serde_json::json;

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
