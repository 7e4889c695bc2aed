//! Spectra against formulas that textbooks give. `tests/interop` holds them to nmrsim and QuTiP.

mod common;

use std::f64::consts::PI;

use common::oracle::{items, number};
use common::shapes::example;
use common::{Scratch, assert_refused, fixture, json, run, words};
use serde_json::Value;

fn assert_lines(lines: &Value, key: &str, expected: &[f64], tolerance: f64) {
    let found = Vec::from_iter(items(lines).iter().map(|line| number(&line[key])));
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance),
        "{key}: {found:?}"
    );
}

#[test]
fn a_strongly_coupled_pair_has_its_roof_and_each_line_the_width_of_its_spins() {
    let scratch = Scratch::new();
    let keys = "nuclei = ['1H', '1H']\nshifts_hz = [-4, 4]\ncouplings_hz = { 12 = 6 }\nt2_s = [1, 0.5]";
    let lines = &json(&["spectrum", &scratch.file("ab.toml", keys)], 0)["lines"]["1H"];
    // The inner and the outer lines are (√(Δν² + J²) ∓ J)/2 from the middle, and have 1 ± J/√(Δν² + J²).
    assert_lines(lines, "hz", &[-8.0, -2.0, 2.0, 8.0], 1e-9);
    assert_lines(lines, "intensity", &[0.2, 0.8, 0.8, 0.2], 1e-9);
    assert_lines(lines, "width_hz", &[1.1, 1.1, 1.9, 1.9].map(|rate| rate / PI), 1e-9);
}

#[test]
fn a_basis_state_shows_one_line_a_spin_on_any_size_of_molecule() {
    let gemini = json(&["spectrum", &example("gemini"), "--from", "10"], 0);
    assert_lines(&gemini["lines"]["1H"], "intensity", &[0.0, -1.0], 1e-12);
    assert_lines(&gemini["lines"]["31P"], "intensity", &[1.0, 0.0], 1e-12);
    assert!(gemini["populations"]["10"] == 1.0 && gemini["ideal_populations"].is_null());
    for start in ["thermal", "pps"] {
        let seven = json(&["spectrum", &example("seven"), "--from", start], 0);
        let sum: f64 = items(&seven["lines"]["13C"]).iter().map(|line| number(&line["intensity"])).sum();
        assert!((sum - 7.0).abs() < 1e-3, "{sum}");
    }
}

#[test]
fn each_kind_of_result_is_shown_beside_its_ideal() {
    let scratch = Scratch::new();
    let shaped = |task: &str| {
        let (system, path) = (example("gemini"), scratch.path("result.json"));
        run(
            &words(&format!("shape {task} --effort 0.01 --population 4 -o"), &[&path, "--system", &system]),
            0,
        );
        path
    };
    let both = |spectrum: Value, nucleus: &str, expected: [f64; 2]| {
        assert_lines(&spectrum["lines"][nucleus], "ideal_intensity", &expected, 1e-3);
        assert_lines(&spectrum["lines"][nucleus], "intensity", &expected, 0.08);
    };
    // The excess of 00 is (1 + 0.4048)/2, and the others share its negative.
    both(json(&["spectrum", &shaped("pps")], 0), "1H", [0.0, 0.7024 * 2.0 / 3.0]);
    both(json(&["spectrum", &shaped("--from I1z --to 2I1zI2z")], 0), "31P", [-0.5, 0.5]);
    let state = shaped("x180 --spins 2 --from 10");
    both(json(&["spectrum", &state], 0), "31P", [-1.0, 0.0]);
    assert!(run(&["spectrum", &state, "--from", "thermal"], 0).1.contains("no ideal outcome"));

    let ideal = scratch.path("ideal.json");
    run(&words("search parity --rows 4 --population 100 -o", &[&ideal]), 0);
    assert!(
        (number(&json(&["spectrum", &ideal, "--from", "100"], 0)["populations"]["101"]) - 1.0).abs() < 1e-9
    );
    assert_eq!(
        run(&["export", &ideal, "--to", "html"], 0).0.matches("Populations before the readout").count(),
        2
    );
}

#[test]
fn what_has_no_spectrum_is_refused_and_names_stay_text() {
    let scratch = Scratch::new();
    let (gemini, result) = (example("gemini"), fixture("result-v1-shape.json"));
    let shifts = Vec::from_iter((0..13).map(|spin| 100 * spin));
    let large = format!("nuclei = {:?}\nshifts_hz = {shifts:?}\ncouplings_hz = {{ 1-2 = 5 }}", ["1H"; 13]);
    assert_refused(&["spectrum", &scratch.file("large.toml", large)], &["up to 12 spins"]);
    assert_refused(&["spectrum", &gemini, "--from", "101"], &["thermal, pps", "2 spins"]);
    assert_refused(&["spectrum", &result, "--solution", "9"], &["no solution 9"]);
    assert_refused(&["spectrum", &result, "--system", &gemini], &["for 3 spins"]);
    assert_refused(&["spectrum", &scratch.file("cut.json", "{\"format\": ")], &["not a whole result"]);

    let named = scratch.file("named.toml", "name = \"<script>\\u001b\"\ncouplings_hz = [1, 2, 3]");
    assert_refused(&["spectrum", &named, "--svg", &named], &["would overwrite"]);
    let (printed, _) = run(&["spectrum", &named, "-o", &scratch.path("picture.svg")], 0);
    let picture = std::fs::read_to_string(scratch.path("picture.svg")).unwrap();
    assert!(picture.contains("&lt;script&gt;") && !(printed + &picture).contains('\u{1b}'));
}
