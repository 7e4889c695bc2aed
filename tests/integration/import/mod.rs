//! `import`: each format's files become the pulse that they hold, and bad ones are refused by line.

mod carriers;
mod statements;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use spinsmith::{Import, Molecule, Record, TaskReader};

use crate::common::oracle::{items, number};
use crate::common::shapes::{self, example};
use crate::common::{Scratch, assert_refused, fixture, json, read_json, run, words};

const PROTON: &str = "nuclei = ['1H']\npulse_90_us = [50]";
const BRUKER: &str = "##TITLE= a shape,\nwith a long title\n$$ a comment\n##NPOINTS= 4\n##XYPOINTS= (XY..XY)\n\
                      5.0E01, 3.3E02\n1.2E02, 270 $$ past full scale\n120, 270\n0, 0\n##END=\n";
const VARIAN: &str = "# a comment\n0 2000 0\n30 1000 1\n90.0\t2000\t2.0\t1\n0 0 1 0\n";
const TABLE: &str =
    "slice,seconds,amplitude_hz_1H,phase_deg_1H\n1,1e-5,2000,30\n2,2e-5,4800,90\n3,1e-5,0,0\n";
const SPINQ: &str = r#"{"description": {"Calibration_Power": 4000}, "pulse": {"channel1_pulse": [
    {"detuning": 0, "phase": 30, "amplitude": 50, "width": 10},
    {"detuning": 0, "phase": 90, "amplitude": 120, "width": 20},
    {"detuning": 0, "phase": 0, "amplitude": 0, "width": 10}]}}"#;
const SPINQ_TEXT: &str =
    "##TITLE= a.spinq\n##Calibration_Power= 4000\n 50, 30, 10\n 120, 90, 20\n 0, 0, 10\n##END=\n";

/// The arguments that import `content` as a quarter turn of a lone proton.
fn lone(scratch: &Scratch, content: &str, options: &str) -> String {
    let (shape, system) = (scratch.file("shape", content), scratch.file("system.toml", PROTON));
    format!("import exp(-iπ/2I1y) {shape} --system {system} --fidelity 0.01 {options}").trim().into()
}

fn waves(result: &Value, nucleus: &str) -> [Vec<f64>; 2] {
    let wave = &result["solutions"][0]["sequence"][0]["channels"][nucleus];
    ["amplitude_hz", "phase_deg"].map(|key| items(&wave[key]).iter().map(number).collect())
}

#[test]
fn every_format_gives_the_pulse_that_it_holds() {
    let optimised = BRUKER
        .replace("##NPOINTS=", "##Total_Duration = 40.00 us\n##Maximum_Amplitude = 4000.00 Hz\n##NPOINTS =");
    let scaled = "--duration 40us --rf-hz 4000";
    let cases = [
        (BRUKER, scaled),
        (&optimised, ""),
        (
            &VARIAN.replace("2000\t2.0", "2400\t2.0").replace("0 2000 0", "0 2400 0"),
            "--duration 40us --rf-hz 4800",
        ),
        (SPINQ, ""),
        (SPINQ_TEXT, ""),
        (TABLE, ""),
        (&TABLE.replace("deg_1H\n", "deg_1H,Remarks\n").replace(",90\n", ",90,checked\n"), ""),
        ("50,30\n120,90\n-120,270\n0,0", scaled),
        (
            "\u{feff}sep=;\r\nTime (µs);Amplitude (kHz);Phase [rad]\r\n0;2,0;0,5235987755983\r\n10;4,8;1,5707963267949\r\n30;0;0\r\n40;0;0\r\n;;\r\n",
            "",
        ),
        ("x y\n0.36084391824352 0.20833333333333\n0 1\n0 1\n0 0", "--duration 40us --rf-hz 4800"),
    ];
    for (content, options) in cases {
        let scratch = Scratch::new();
        let result = json(&words(&lone(&scratch, content, options), &[]), 0);
        let ([amplitudes, phases], duration_s) = (waves(&result, "1H"), shapes::check(&result)[0].0);
        let each = amplitudes.len() / 4;
        let is_close = |found: &[f64], expected: [f64; 4]| {
            (0..4 * each).all(|k| (found[k] - expected[k / each]).abs() < 1e-7)
        };
        assert!(
            is_close(&amplitudes, [2000.0, 4800.0, 4800.0, 0.0])
                && is_close(&phases, [30.0, 90.0, 90.0, 0.0]),
            "{content}: {amplitudes:?} {phases:?}"
        );
        assert!((duration_s - 40e-6).abs() < 1e-15);
    }
}

#[test]
fn a_geminis_uneven_slices_are_kept_and_its_first_channel_is_the_proton() {
    let scratch = Scratch::new();
    let system = scratch.file("system.toml", "nuclei = ['31P', '1H']\ncouplings_hz = [0]\npulse_90_us = [80, 40]\nslice_us = 10\nensemble = { rf_scales = [1], offsets_hz = [0] }");
    let shape = scratch.file(
        "x.spinq",
        "##TITLE= x\n1, 40.01, 0, 100\n1, 0, 0, 100\n2, 80.02, 90, 100\n2, 200.04, 0, 0\n##END=",
    );
    let path = scratch.path("result.json");
    run(&["import", "exp(-iπ/2(I2x+I1y))", &shape, "--system", &system, "-o", &path], 0);
    let widths = &read_json(&path)["solutions"][0]["sequence"][0]["widths_s"];
    assert_eq!(widths, &serde_json::json!([40.01e-6, 80.02e-6, 200.04e-6]));
    // Each turn is 1/4000 too large.
    let infidelity = 1.0 - (std::f64::consts::FRAC_PI_4 / 4000.0).cos().powi(2);
    assert!((number(&read_json(&path)["solutions"][0]["infidelity"]) - infidelity).abs() < 1e-10);
    let improved = json(&["shape", "--start", &path, "--effort", "0"], 0);
    assert!(shapes::check(&improved)[0].1 < 1e-4 && waves(&improved, "1H")[0].len() == 32);
}

#[test]
fn every_export_imported_again_has_the_fidelity_that_it_stated() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v2-gate.json"));
    let system = fixture("system-v1-molecule.toml");
    let formats: [(&str, &[&str]); 5] = [
        ("bruker", &["_31P", "_1H"]),
        ("varian", &["", "_31P.RF"]),
        ("spinq", &[""]),
        ("csv", &[""]),
        ("simpson", &[""]),
    ];
    for (format, endings) in formats {
        for option in ["--solution=1", "--reverse-phases", "--phase-sense=31P=reversed,1H=model"] {
            let notes = run(&["export", &stored, "--to", format, option, "-o", &scratch.path(format)], 0).1;
            let stated: f64 = notes.split_once("its mean fidelity is ").unwrap().1[..10].parse().unwrap();
            let files =
                Vec::from_iter(endings.iter().map(|ending| scratch.path(&format!("{format}{ending}"))));
            let line = format!("import {stored} {} --system {system}", files.join(" "));
            let imported = json(&words(&line, &[]), 0);
            assert!((1.0 - shapes::check(&imported)[0].1 - stated).abs() < 1e-8, "{format} {option}");
        }
    }
}

#[test]
fn a_pulse_in_the_other_sense_is_told_and_one_in_the_right_sense_is_improved() {
    let (scratch, stored) = (Scratch::new(), fixture("result-v2-transfer.json"));
    let (system, path) = (fixture("system-v1-molecule.toml"), scratch.path("own.json"));
    let table = run(&["export", &stored, "--to", "csv", "--phase-sense", "1H=reversed"], 0).0;
    let unmarked = scratch.file("shape.csv", table.replace(",phase_sign_1H", "").replace(",-1\n", "\n"));
    let line = format!("import {unmarked} --from I1z --to 2I1xI2z --system {system} -o {path}");
    assert!(run(&words(&line, &[]), 1).1.contains("give --phase-sense 1H=reversed,31P="));

    assert!(!run(&words(&line, &["--phase-sense", "1H=reversed"]), 0).1.contains("WARNING"));
    run(&["verify", &path], 0);
    run(&["export", &path, "--to", "html"], 0);
    let (before, after) = (
        shapes::check(&read_json(&path))[0],
        shapes::check(&json(&["shape", "--start", &path, "--effort", "0"], 0))[0],
    );
    assert!(after.0 == before.0 && after.1 < before.1, "{before:?} {after:?}");
}

#[test]
fn bad_files_are_refused_by_line_with_the_fix() {
    let scaled = "--duration 40us --rf-hz 4000";
    let cases: [(&str, &str, &[&str]); 21] = [
        (BRUKER, "--rf-hz 4000", &["--duration"]),
        (BRUKER, "--duration 40us", &["--rf-hz"]),
        (BRUKER, "--duration 40us --rf-hz 1,2", &["one each for 1H"]),
        (BRUKER, "--duration 40s --rf-hz 4000", &["check the units"]),
        (BRUKER, "--duration 0.02us --rf-hz 4000", &["unit of --duration"]),
        (&BRUKER.replace("120, 270", "120, nan"), scaled, &["line 8", "\"nan\""]),
        (&BRUKER.replace("120, 270", "120,5, 270,0"), scaled, &["line 8", "as in 12.5, 90.0"]),
        (&BRUKER.replace("0, 0\n##END=\n", ""), scaled, &["line 4", "3 points"]),
        (&BRUKER.repeat(2), scaled, &["line 11", "one shape"]),
        (&format!("##XYPOINTS=\n{}##END=", "1, 0\n".repeat(20_001)), scaled, &["line 20002", "20000 points"]),
        (&VARIAN.replace("1000 1", "1000 1.5"), scaled, &["line 3", "repeat count"]),
        (&VARIAN.replace("1000 1", "3000 1"), scaled, &["line 3", "full scale of 2000"]),
        (&SPINQ.replace("0, \"phase\": 90", "5, \"phase\": 90"), "", &["line 3", "detuning"]),
        (&SPINQ[..120], "", &["line 2", "as a SpinQ pulse"]),
        (&TABLE.replace("4800,", ""), "", &["line 3", "3 cells"]),
        (&TABLE.replace("_hz_", "_volts_"), "", &["line 1", "amplitude_hz,phase_deg"]),
        (&TABLE.replace("1H", "13C"), "", &["\"13C\"", "each of 1H"]),
        ("100 0\n100 90", scaled, &["line 1", ".RF"]),
        ("", scaled, &["no points"]),
        ("#include <Avance.incl>\n1 ze", scaled, &["pulse program"]),
        (&std::fs::read_to_string(fixture("result-v1-shape.json")).unwrap(), "", &["result file already"]),
    ];
    for (content, options, message) in cases {
        assert_refused(&words(&lone(&Scratch::new(), content, options), &[]), message);
    }
    let scratch = Scratch::new();
    let shape = scratch.file("shape", BRUKER);
    let line = format!("import exp(-iI1x) {shape} {scaled} --system {}", example("gemini"));
    assert_refused(&words(&line, &[&shape, &shape]), &["too many", "1H, 31P"]);
    assert_refused(&words(&line, &["-o", &shape]), &["would overwrite"]);
    let long = scratch.file("long.csv", "100,0\n".repeat(20_000));
    let line = format!(
        "import exp(-iI1x) {long} {long} --duration 200ms --rf-hz 5e5 --system {}",
        example("twelve")
    );
    assert_refused(&words(&line, &[]), &["limit is 600 s"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_a_result_that_reads_back(
        sample in prop::sample::select(&[BRUKER, VARIAN, TABLE, SPINQ, SPINQ_TEXT][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, "[-0-9e.,;#= \n\"{}]{0,3}"), 1..4),
    ) {
        let mut text = sample.to_owned();
        for (place, length, insertion) in edits {
            let start = place.index(text.len());
            text.replace_range(start..text.len().min(start + length), &insertion);
        }
        let molecule = Molecule::from_toml(&format!("{PROTON}\nensemble = {{ rf_scales = [1], offsets_hz = [0] }}")).unwrap();
        let task = TaskReader::new(&molecule).load("exp(-iI1x)").unwrap().task;
        if let Ok(imported) = Import::new(&task, &molecule).duration_s(4e-7).rf_hz([4000.0]).read_contents(&[("shape", text.as_bytes())]) {
            prop_assert_eq!(Record::from_json(&imported.record.to_json()).unwrap(), imported.record);
        }
    }
}

#[test]
fn a_result_of_format_3_opens_whole() {
    let path = fixture("result-v3.json");
    assert_eq!(
        shapes::check(&read_json(&path))[0].0,
        [46.14e-6, 79.8e-6, 159.56e-6, 46.76e-6].iter().sum::<f64>()
    );
    assert_eq!(Record::read(&path).unwrap().to_json(), std::fs::read_to_string(&path).unwrap());
    run(&["verify", &path], 0);
}
