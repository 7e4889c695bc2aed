//! The files of a shaped pulse: their sense, their console's limits, and their names.

use std::fs;

use num_complex::Complex64;
use serde_json::Value;

use crate::common::oracle::{items, number};
use crate::common::{Scratch, assert_refused, fixture, json, read_json, run, shapes, words};

/// The rows of numbers in a Bruker or a Varian file.
fn rows(path: &str) -> Vec<Vec<f64>> {
    let text = fs::read_to_string(path).unwrap();
    let row = |line: &str| line.split([',', '\t']).map(|word| word.trim().parse().unwrap()).collect();
    text.lines().filter(|line| !line.starts_with('#')).map(row).collect()
}

fn after(words: &str, text: &str) -> f64 {
    text.split_once(words).unwrap().1.split([' ', '\n', ',']).next().unwrap().parse().unwrap()
}

fn wave<'a>(result: &'a Value, nucleus: &str) -> &'a Value {
    &result["solutions"][0]["sequence"][0]["channels"][nucleus]
}

fn names(scratch: &Scratch) -> Vec<String> {
    let entries = fs::read_dir(scratch.path("")).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn a_bruker_shape_is_reversed_on_every_channel_unless_told_otherwise() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v1-nitrogen.json"));
    let cases =
        [("", [-1.0, -1.0]), ("--reverse-phases", [-1.0, -1.0]), ("--phase-sense=N15=model", [-1.0, 1.0])];
    for (option, signs) in cases {
        let line = format!("export {stored} --to bruker -o {} {option}", scratch.path("gate.pp"));
        let notes = run(&words(line.trim(), &[]), 0).1;
        for (nucleus, sign) in ["1H", "15N"].into_iter().zip(signs) {
            let path = scratch.path(&format!("gate_{nucleus}"));
            for (row, phase) in
                rows(&path).iter().zip(items(&wave(&read_json(&stored), nucleus)["phase_deg"]))
            {
                assert!((row[1] - sign * number(phase)).to_radians().cos() > 1.0 - 1e-10, "{option}");
            }
            let statement = format!("{nucleus} {}", if sign < 0.0 { "reversed" } else { "model" });
            assert!(notes.contains(&statement) && fs::read_to_string(path).unwrap().contains(&statement));
        }
    }
    assert_refused(&["export", &stored, "--to", "csv", "--phase-sense", "19F=model"], &["1H, 13C, 15N"]);
    assert_refused(&["export", &stored, "--to", "csv", "--phase-sense", "left"], &["model or reversed"]);
}

#[test]
fn files_keep_to_their_formats_lines_keys_and_indices() {
    let (scratch, mut result) = (Scratch::new(), read_json(&fixture("result-v1-nitrogen.json")));
    result["system"]["name"] = "трихлорэтилен в хлороформе ".repeat(9).into();
    let path = scratch.file("result.json", result.to_string());
    run(&["export", &path, "--to", "bruker", "-o", &scratch.path("gate.pp")], 0);
    run(&["export", &path, "--to", "varian", "-o", &scratch.path("gate.RF")], 0);
    let text = |name: &str| fs::read_to_string(scratch.path(name)).unwrap();
    for (name, longest) in [("gate_15N", 80), ("gate.RF", 255), ("gate_15N.RF", 255), ("gate.pp", 255)] {
        assert!(text(name).lines().all(|line| line.len() <= longest), "{name}");
    }
    assert!(
        (1..=3).all(|channel| text("gate.pp").contains(&format!("(p11:sp{} ph1):f{channel}", 16 + channel)))
    );
    let points = rows(&scratch.path("gate_15N"));
    let sum: Complex64 =
        points.iter().map(|row| Complex64::from_polar(row[0] / 100.0, row[1].to_radians())).sum();
    assert!((after("INTEGFAC= ", &text("gate_15N")) - sum.norm() / points.len() as f64).abs() < 1e-6);
}

/// Puts the Varian export of `result` in place of its pulse, and has the oracle confirm the stated fidelity and the
/// limits. Returns that infidelity and the slice in ns.
fn played_on_varian(result: &Value) -> (f64, f64) {
    let scratch = Scratch::new();
    let (path, file) = (scratch.file("result.json", result.to_string()), scratch.path("gate.RF"));
    let notes = run(&["export", &path, "--to", "varian", "-o", &file], 0).1;
    let (rows, full_hz, mut played) = (rows(&file), after("1023 at ", &notes), result.clone());
    let slice_us = after("play it for ", &notes) / rows.len() as f64;
    played["system"]["slice_us"] = slice_us.into();
    played["solutions"][0]["sequence"][0] = serde_json::json!({ "slice_s": slice_us / 1e6, "channels": { "19F": {
        "amplitude_hz": Vec::from_iter(rows.iter().map(|row| row[1] / 1023.0 * full_hz)),
        "phase_deg": Vec::from_iter(rows.iter().map(|row| row[0])),
    }}});
    let infidelity = shapes::measure(&played, &played["solutions"][0]).mean;
    assert!((1.0 - infidelity - after("its mean fidelity is ", &notes)).abs() < 1e-8, "{notes}");
    (infidelity, slice_us * 1e3)
}

fn fluorines(keys: &str, options: &str) -> Value {
    let scratch = Scratch::new();
    let system = format!(
        "nuclei = ['19F', '19F']\ncouplings_hz = [70]\nensemble = {{ rf_scales = [1], offsets_hz = [0] }}\n{keys}"
    );
    let line = format!("shape exp(-iπ/2I1x) --population 2 --effort 0.002 {options} --system");
    json(&words(&line, &[&scratch.file("system.toml", system)]), 0)
}

#[test]
fn slices_off_the_clock_are_put_on_it_at_little_cost() {
    let keys = "shifts_hz = [11860, -17379]\nmax_rf_hz = { 19F = 14200 }\nslice_us = ";
    for (slice_us, duration) in [(6.667, "2ms"), (0.13, "100us")] {
        let result =
            fluorines(&format!("{keys}{slice_us}"), &format!("--duration {duration} --fidelity 0.99"));
        let (infidelity, slice_ns) = played_on_varian(&result);
        assert!(slice_ns > 199.9 && (slice_ns / 50.0 - (slice_ns / 50.0).round()).abs() < 1e-6, "{slice_ns}");
        assert!(infidelity < shapes::check(&result)[0].1 + 3e-4, "{slice_us}: {infidelity}");
    }
}

#[test]
fn rounding_keeps_the_rise_time() {
    let mut result = fluorines(
        "shifts_hz = [0, 900]\npulse_90_us = [50, 50]\nslice_us = 10\nrise_us = 330",
        "--duration 0.1ms --fidelity 0.1",
    );
    // Ramps at the very limit, which no level of either format divides.
    let step = 5000.0 * 10.0 / 330.0 * (1.0 - 1e-9);
    let ramp = Vec::from_iter((1..40).map(|slice| f64::from(slice.min(40 - slice)) * step));
    result["solutions"][0]["sequence"][0]["channels"]["19F"] =
        serde_json::json!({ "amplitude_hz": ramp, "phase_deg": vec![33.3; 39] });
    played_on_varian(&result);
    let scratch = Scratch::new();
    let spinq: Value = serde_json::from_str(
        &run(&["export", &scratch.file("result.json", result.to_string()), "--to", "spinq"], 0).0,
    )
    .unwrap();
    let levels =
        items(&spinq["pulse"]["channel1_pulse"]).iter().map(|slice| number(&slice["amplitude"]) * 50.0);
    let levels = Vec::from_iter([0.0].into_iter().chain(levels).chain([0.0]));
    assert!(
        levels.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= step) && levels[20] > 0.99 * 20.0 * step
    );
}

#[test]
fn an_export_replaces_its_own_shapes_and_no_others() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v1-shape.json"));
    let export = |name: &str, sense: &str| {
        run(&["export", &stored, "--to", "bruker", "--phase-sense", sense, "-o", &scratch.path(name)], 0);
        let program = fs::read_to_string(scratch.path(name)).unwrap();
        program.split_once("copy ").unwrap().1.split(' ').next().unwrap().to_owned()
    };
    assert_eq!(export("gate.v1", "model"), "gate_19F");
    let (first, second) = (rows(&scratch.path("gate_19F")), export("gate.v2", "reversed"));
    assert!(first == rows(&scratch.path("gate_19F")) && first != rows(&scratch.path(&second)));
    assert_eq!([export("gate.v2", "model"), export("gate.v1", "model")], [second, "gate_19F".into()]);
    assert_eq!(names(&scratch).len(), 4);
    assert_refused(&["export", &stored, "--to", "csv", "-o", &scratch.path("gate_19F")], &["another export"]);

    scratch.file("mine_19F", "a laboratory's own");
    assert_ne!(export("mine.pp", "model"), "mine_19F");
    assert_eq!(fs::read_to_string(scratch.path("mine_19F")).unwrap(), "a laboratory's own");
}

#[cfg(unix)]
#[test]
fn a_failed_export_leaves_every_file_as_it_was() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v1-nitrogen.json"));
    let line = format!("export {stored} --to bruker -o {}", scratch.path("gate.pp"));
    run(&words(&line, &["--phase-sense", "model"]), 0);
    let contents =
        || Vec::from_iter(names(&scratch).iter().map(|name| fs::read(scratch.path(name)).unwrap()));
    let before = contents();
    // The shapes fit under this limit on a file's size, and the program does not.
    assert!(before.iter().map(|bytes| bytes.len() > 1024).eq([true, false, false, false]));
    let script = format!("ulimit -f 1; exec {} {line}", env!("CARGO_BIN_EXE_spinsmith"));
    let output = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{}", crate::common::stderr(&output));
    assert_eq!(contents(), before);
}
