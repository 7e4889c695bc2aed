//! The nuclei of a system: their names, and the signs of their couplings.

use serde_json::{Value, json};

use crate::common::oracle::{items, number};
use crate::common::{self, Scratch, assert_refused, fixture, json, read_json, run, shapes, words};

/// The command that made the stored result and checkpoint for ¹⁵N, in a release that did not know the sign of γ.
const STORED: &str = "shape exp(-iπ/2I1zI3z) --duration 3ms --fidelity 0.99 --population 1 --effort 0";

fn with_nuclei(nuclei: &str) -> String {
    format!(
        "nuclei = {nuclei}\ncouplings_hz = [103, 201, 9]\nshifts_hz = [600, -600, 0]\npulse_90_us = [20, 20, 20]\n"
    )
}

/// A result for `system` that takes no time to make.
fn quick(system: &str) -> Value {
    let scratch = Scratch::new();
    let line = "shape toffoli --duration 20us --population 1 --effort 0 --system";
    json(&words(line, &[&scratch.file("system.toml", system)]), 1)
}

#[test]
fn two_spellings_of_an_isotope_share_a_channel_and_one_spelling_is_kept() {
    let channels = |system: String| {
        let result = quick(&system);
        shapes::check(&result);
        Vec::from_iter(result["solutions"][0]["sequence"][0]["channels"].as_object().unwrap().keys().cloned())
    };
    let tables =
        "max_rf_hz = { C13 = 4000, 13C = 4000.0 }\nensemble = { rf_scales = { '¹³C' = [1], H1 = [1] } }";
    assert_eq!(channels(with_nuclei("['C13', '13C', 'H']") + tables), ["13C", "1H"]);
    assert_eq!(channels(with_nuclei("['¹³C', '¹³C', '¹H']")), ["13C", "1H"]);
    assert_eq!(channels(with_nuclei("['C13', 'C13', 'H1']") + tables), ["C13", "H1"]);
}

#[test]
fn heavy_isotopes_have_their_frequencies() {
    let system = "nuclei = ['111Cd', 'Te125', '205Tl']\ncouplings_hz = [50, 70, 90]\npulse_90_us = [9, 9, 9]\n\
                  field_mhz = 400\nshifts_ppm = [1, 1, 1]\ncarriers_ppm = { 111Cd = 0, 125Te = 0, 205Tl = 0 }";
    let stored = quick(system)["system"].take();
    for (found, mhz) in items(&stored["shifts_hz"]).iter().zip([84.862, 126.199, 230.735]) {
        assert!((number(found) - mhz).abs() < 1e-3, "{found}");
    }
    assert_eq!(stored["couplings_hz"], json!({ "12": 50.0, "23": -70.0, "13": -90.0 }));
}

#[test]
fn labels_and_higher_spins_are_refused_with_the_fix() {
    let scratch = Scratch::new();
    let system = |nuclei: &str| scratch.file("system.toml", with_nuclei(nuclei));
    assert_refused(
        &["shape", "toffoli", "--system", &system("['C1', 'C2', 'H']")],
        &["\"C1\"", "write \"13C\""],
    );
    for command in ["shape", "solve"] {
        assert_refused(
            &[command, "toffoli", "--system", &system("['2H', '13C', '19F']")],
            &["line 1", "spin 1,", "decouple"],
        );
    }
    let twice =
        scratch.file("twice.toml", with_nuclei("['13C', '13C', '1H']") + "max_rf_hz = { C13 = 1, 13C = 2 }");
    assert_refused(&["shape", "toffoli", "--system", &twice], &["line 5", "13C twice"]);
    // An ideal sequence needs no isotopes.
    let (_, notes) =
        run(&words("search parity --rows 4 --population 100 --system", &[&system("['A', 'M', 'X']")]), 0);
    assert!(notes.contains("\"A\" is no isotope"), "{notes}");
}

#[test]
fn every_command_takes_the_couplings_of_nitrogen_as_tables_give_them() {
    let (scratch, system) = (Scratch::new(), fixture("system-v1-nitrogen.toml"));
    let path = scratch.path("result.json");
    let ideal = [
        "search cnot13 --population 50 --generations 20",
        "solve cnot13 --effort 0.01",
        "refine cnot13 --start exp(-iI1x)",
    ];
    for line in ideal.into_iter().chain([STORED]) {
        let output =
            common::spinsmith().args(words(line, &["--system", &system, "-o", &path])).output().unwrap();
        assert!(common::stdout(&output).contains("J23 = -60, J13 = -92"), "{line}");
        assert!(common::stderr(&output).contains("J13 = -92 Hz is 92 Hz there, and so for 1 more"), "{line}");
        let result = read_json(&path);
        assert_eq!(result["system"]["couplings_hz"], json!({ "12": 190.0, "23": 60.0, "13": 92.0 }));
        let check = if line == STORED { shapes::check } else { common::oracle::check };
        check(&result);
        let input = run(&["export", &path, "--to", "simpson"], 0).0;
        assert!(input.contains("jcoupling 1 3 -92 ") && input.contains("jcoupling 1 2 190 "), "{input}");
    }
}

#[test]
fn a_stored_result_keeps_its_meaning_and_is_shown_to_be_for_another_molecule() {
    let (stored, system) = (fixture("result-v1-nitrogen.json"), fixture("system-v1-nitrogen.toml"));
    assert!(run(&["verify", &stored], 0).0.contains("which tables give as 92 Hz"));
    let (input, notes) = run(&["export", &stored, "--to", "simpson"], 0);
    assert!(input.contains("jcoupling 1 3 92 ") && notes.contains("for another molecule"), "{notes}");
    let on_the_true_molecule = json(&["verify", &stored, "--system", &system], 1);
    assert!(number(&on_the_true_molecule["solutions"][0]["mean_infidelity"]) > 0.1);
}

#[test]
fn a_stored_checkpoint_resumes_only_with_its_own_signs() {
    let (scratch, system) = (Scratch::new(), fixture("system-v1-nitrogen.toml"));
    let state = scratch.file("state", std::fs::read(fixture("checkpoint-v2-nitrogen")).unwrap());
    assert_refused(
        &words(STORED, &["--checkpoint", &state, "--system", &system]),
        &["coupling_signs = \"hamiltonian\""],
    );
    let own =
        scratch.file("own.toml", std::fs::read_to_string(system).unwrap() + "coupling_signs = 'hamiltonian'");
    let (printed, notes) = run(&words(STORED, &["--checkpoint", &state, "--system", &own, "--json"]), 0);
    assert!(notes.contains("resuming"), "{notes}");
    let resumed: Value = serde_json::from_str(&printed).unwrap();
    assert_eq!(resumed["solutions"], read_json(&fixture("result-v1-nitrogen.json"))["solutions"]);
}
