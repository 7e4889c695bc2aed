//! A library's files do what their names say, however its run is stopped, divided or repeated.

mod limits;
mod owners;
mod sequences;

use std::fs;

use serde_json::Value;

use crate::common::oracle::{items, number};
use crate::common::shapes::{self, Dense, example};
use crate::common::{self, Scratch, assert_refused, fixture, read_json, run, words};

const QUICKLY: &str = "--fidelity 0.99 --effort 0.01 --population 4";

/// Runs `library` on the Gemini, and returns its table and its notes.
fn library(folder: &str, options: &str, more: &[&str], status: i32) -> (Vec<Value>, String) {
    on(&example("gemini"), folder, options, more, status)
}

fn on(system: &str, folder: &str, options: &str, more: &[&str], status: i32) -> (Vec<Value>, String) {
    let arguments =
        [&["library", "--json", "--system", system, "-o", folder], &words(options, more)[..]].concat();
    let (table, notes) = run(&arguments, status);
    (items(&serde_json::from_str::<Value>(&table).unwrap()["gates"]).to_vec(), notes)
}

fn column<'a>(rows: &'a [Value], key: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[key].as_str().unwrap()).collect()
}

/// Each row's result, once the oracle has confirmed the row's figures and its goal.
fn confirmed(rows: &[Value]) -> Vec<Value> {
    let check = |row: &Value| {
        let result = read_json(row["file"].as_str().unwrap());
        let figures = shapes::measure(&result, &result["solutions"][0]);
        assert!((figures.duration - number(&row["duration_s"])).abs() < 1e-12, "{row}");
        assert!((1.0 - figures.mean - number(&row["mean_fidelity"])).abs() < 1e-9, "{row}");
        assert!(1.0 - figures.mean >= number(&row["fidelity_goal"]) && row["status"] == "ready", "{row}");
        result
    };
    rows.iter().map(check).collect()
}

fn pulses(rows: &[Value]) -> Vec<Value> {
    rows.iter().map(|row| read_json(row["file"].as_str().unwrap())["solutions"].take()).collect()
}

fn assert_is(result: &Value, expected: &Dense) {
    assert!((shapes::gate(result).dotc(expected).norm() - expected.nrows() as f64).abs() < 1e-12);
}

#[test]
fn the_standard_set_is_whole_and_shards_make_the_same_pulses() {
    let scratch = Scratch::new();
    let (rows, _) = library(&scratch.path("whole"), QUICKLY, &[], 0);
    let (results, names) = (confirmed(&rows), column(&rows, "name"));
    assert_eq!(rows.len(), 21);
    assert_eq!(column(&rows, "origin").iter().filter(|origin| origin.starts_with("derived")).count(), 8);
    let named = |name| &results[names.iter().position(|&own| own == name).unwrap()];
    assert_is(
        named("y-90_2"),
        &shapes::evolve(shapes::operator("I2y", 2).scale(-std::f64::consts::FRAC_PI_2)),
    );
    assert_is(named("cnot_2_1"), &Dense::from_fn(4, 4, |r, c| f64::from(r == [0, 3, 2, 1][c]).into()));
    let alone = run(&words(&format!("shape cz --json {QUICKLY} --system"), &[&example("gemini")]), 0).0;
    assert_eq!(serde_json::from_str::<Value>(&alone).unwrap()["solutions"], named("cz_1_2")["solutions"]);

    let shards = scratch.path("shards");
    let (first, _) = library(&shards, QUICKLY, &["--shard", "1/2", "--threads", "1"], 0);
    assert!(
        (5..16).contains(&column(&first, "status").iter().filter(|&&status| status == "waiting").count())
    );
    assert_eq!(pulses(&library(&shards, QUICKLY, &["--shard", "0/2"], 0).0), pulses(&rows));
    let table = |folder: &str| fs::read_to_string(scratch.path(&format!("{folder}/library.csv"))).unwrap();
    assert_eq!(table("shards"), table("whole"));
}

#[test]
fn only_gates_that_differ_by_a_turn_of_whole_channels_are_derived() {
    let scratch = Scratch::new();
    let system = "nuclei = ['1H', '1H', '13C']\nshifts_hz = [-2000, 2000, 0]\npulse_90_us = [25, 25, 25]\nslice_us = 20\n\
        couplings_hz = [300, 600, 0]\ndead_time_us = 5\nensemble = { rf_scales = [0.99, 1.02], offsets_hz = [10] }";
    let list = [
        ("x180 1", None),
        ("x 1", Some("x180_1")),
        ("tilted: r(pi, 0.3) 1 # a comment", Some("x180_1")),
        ("x90 1,3", None),
        ("apart: 'exp(-i pi/2 I1y) exp(+i pi/2 I3x)'", Some("x90_1_3")),
        ("x90 1 2", None),
        ("unlike: exp(-i pi/2 I1y) exp(-i pi/2 I2x)", None),
        ("rxx(0.4) --spins 2,3", None),
        ("ryy(0.4) 3,2", Some("rxx_0_4_2_3")),
        ("h 3 --from 010", None),
        ("x90 3 --from 010", Some("h_3_from_010")),
        ("--from I1z --to I1x --duration 0.4ms", None),
    ];
    let file = scratch.file("list", list.map(|own| own.0).join("\r\n"));
    let (rows, _) = on(&scratch.file("system.toml", system), &scratch.path("gates"), QUICKLY, &[&file], 0);
    confirmed(&rows);
    let sources = Vec::from_iter(column(&rows, "origin").iter().map(|own| own.strip_prefix("derived from ")));
    assert_eq!(sources, list.map(|own| own.1));
    assert_eq!((&rows[11]["name"], &rows[11]["duration_s"]), (&"from_I1z_to_I1x".into(), &4e-4.into()));
}

#[cfg(unix)]
#[test]
fn a_stopped_run_goes_on_to_the_pulses_of_an_unbroken_one() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let scratch = Scratch::new();
    let (list, system) = (scratch.file("list", "swap\nx90 1\ny90 1\ncz\nh 2\ncs\nx180 2"), example("gemini"));
    let (options, folder) = ("--effort 0.02 --population 8 --threads 1", scratch.path("stopped"));
    let unbroken = pulses(&library(&scratch.path("whole"), "--effort 0.02 --population 8", &[&list], 0).0);
    let mut has_resumed = false;
    for (signal, status) in [("INT", Some(130)), ("KILL", None)] {
        let arguments = words(options, &["--system", &system, "-o", &folder, &list]);
        let mut command = common::process();
        let mut child = command
            .arg("library")
            .args(arguments)
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(lines.any(|line| {
            let line = line.unwrap();
            has_resumed |= line.contains("resuming from");
            line.contains(" ms, at mean")
        }));
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().code(), status);
    }
    let (rows, notes) = library(&folder, options, &[], 0);
    assert!(notes.contains("already there") && (has_resumed || notes.contains("resuming from")), "{notes}");
    assert_eq!(pulses(&rows), unbroken);
}

#[test]
fn the_folder_of_an_earlier_release_is_repaired_with_its_exports_and_left_as_it_is() {
    let scratch = Scratch::new();
    let (earlier, folder) = (fixture("library-v1"), scratch.path("gates"));
    let refitted =
        fs::read_to_string(example("gemini")).unwrap().replace("shifts_hz = [0, 0]", "shifts_hz = [1500, 0]");
    let (system, before) =
        (scratch.file("refitted.toml", refitted), read_json(&format!("{earlier}/x90_1.json")));
    run(&["verify", &format!("{earlier}/x90_1.json"), "--system", &system], 1);
    let (rows, _) = on(&system, &folder, "--start", &[&earlier], 0);
    assert_eq!(column(&rows, "origin"), ["repaired", "derived from x90_1"]);
    assert!(confirmed(&rows).iter().all(|result| result["system"]["shifts_hz"][0] == 1500.0));
    assert!(rows[0]["fidelity_goal"] == 0.99 && read_json(&format!("{earlier}/x90_1.json")) == before);
    assert!(fs::read_to_string(scratch.path("gates/csv/y90_1.csv")).unwrap().contains("phase_sign_31P"));

    let written = || fs::metadata(scratch.path("gates/x90_1.json")).unwrap().modified().unwrap();
    let first = written();
    assert!(on(&system, &folder, "--seed 1", &[], 0).1.contains("2 already there") && written() == first);
    let replaced = read_json(&scratch.path("gates/x90_1.json"));
    confirmed(&on(&system, &folder, "--fidelity 0.998", &[], 0).0);
    assert_eq!(read_json(&scratch.path("gates/.spinsmith/x90_1.earlier")), replaced);
}

#[test]
fn a_miss_and_a_time_limit_are_told_and_the_gpu_takes_all_gates_together() {
    let scratch = Scratch::new();
    let list = scratch.file("list", "-x90 1\ncnot --duration 100us");
    let (rows, notes) = library(&scratch.path("miss"), QUICKLY, &[&list], 1);
    assert_eq!(column(&rows, "status"), ["ready", "missed"]);
    assert!(notes.contains("miss their goal: cnot"), "{notes}");
    assert!(
        fs::read_to_string(scratch.path("miss/library.csv"))
            .unwrap()
            .contains("minus_x90_1,'-x90 (spin 1),ready")
    );
    let (rows, notes) = library(&scratch.path("late"), "--time-limit 1e-6", &[], 1);
    assert!(rows.iter().all(|row| row["status"] == "waiting") && notes.contains("the time is up"), "{notes}");

    if common::has_gpu() {
        let list = scratch.file("list", "x90 1\nh 2 --from 00\nx180 1");
        for (folder, more) in [("gpu", "--backend gpu"), ("lost", "--adapter 0 --inject-gpu-fault lost:30")] {
            let options = format!("--fidelity 0.9 --effort 0 --population 2 {more}");
            let (rows, notes) = library(&scratch.path(folder), &options, &[&list], 0);
            assert_eq!(
                notes.matches("finishing on the CPU").count(),
                usize::from(folder == "lost"),
                "{notes}"
            );
            assert!(
                confirmed(&rows).iter().all(|own| own["run"]["backend"].as_str().unwrap().starts_with("gpu"))
            );
        }
    }
}

#[test]
fn bad_lists_and_other_peoples_files_are_refused_before_any_work() {
    let scratch = Scratch::new();
    let (system, folder) = (example("gemini"), scratch.path("gates"));
    let refused = |list: &str, more: &[&str], message: &[&str]| {
        let list = scratch.file("list", list);
        assert_refused(&[&["library", "--system", &system, "-o", &folder, &list], more].concat(), message);
    };
    for (list, message) in [
        ("# nothing", &["lists no gate"][..]),
        ("h 1\n\ncnto 1,2", &["line 3", "did you mean cnot"]),
        ("x90", &["line 1", "--spins 1"]),
        ("x90 3", &["from 1 to 2"]),
        ("x90 1 --seed 2", &["not --seed"]),
        ("x90 1 --fidelity 2", &["x90_1", "below 1"]),
        ("../up: x90 1", &["cannot name a file"]),
        ("Aux: x90 1", &["Windows reserves", "Aux_gate"]),
        ("com1: x90 1", &["Windows reserves"]),
        ("rx(pi/4) 1\nrx(pi*4) 1", &["both be rx_pi_4_1.json"]),
    ] {
        refused(list, &[], message);
    }
    refused("a: x90 1\nA_31p: h 1", &["--export", "varian"], &["both have the file varian/"]);
    refused("h 1", &["--export", "qasm"], &["no circuit"]);
    refused("h 1", &["--start", &scratch.path("")], &["holds no library"]);
    assert!(!fs::exists(&folder).unwrap());

    fs::create_dir(&folder).unwrap();
    let other = fs::read_to_string(fixture("library-v1/x90_1.json")).unwrap();
    for (name, text, message) in [
        ("h_1.json", "mine", "not a whole result"),
        ("h_1.json", &other, "for another gate"),
        ("library.csv", "mine", "no table of spinsmith's"),
    ] {
        let path = scratch.file(&format!("gates/{name}"), text);
        refused("h 1", &[], &[message, "another folder"]);
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
        fs::remove_file(path).unwrap();
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
    confirmed(
        &library(
            &folder,
            QUICKLY,
            &[&scratch.file("list", "Aux_gate: x90 1\na: y90 1"), "--export", "varian"],
            0,
        )
        .0,
    );
}
