//! A folder's owner never loses work, and the table agrees with the files. Each piece of advice is followed too.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use spinsmith::{Event, Library, Molecule, Run};

use super::{QUICKLY, column, confirmed, library, on};
use crate::common::shapes::example;
use crate::common::{Scratch, assert_refused, fixture, read_json, run, words};

/// Every file under `folder`, by its path from there.
pub fn files(folder: impl AsRef<Path>) -> BTreeMap<String, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true => found.extend(
                files(entry.path()).into_iter().map(|(path, bytes)| (format!("{name}/{path}"), bytes)),
            ),
            false => drop(found.insert(name, fs::read(entry.path()).unwrap())),
        }
    }
    found
}

/// The results and the exports.
fn products(folder: &str) -> BTreeMap<String, Vec<u8>> {
    files(folder)
        .into_iter()
        .filter(|(path, _)| !path.starts_with(".spinsmith") && path != "library.csv")
        .collect()
}

fn copy(from: &str, to: &str) {
    for (path, bytes) in files(from) {
        let path = Path::new(to).join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}

fn gemini_with(scratch: &Scratch, old: &str, new: &str) -> String {
    let text = fs::read_to_string(example("gemini")).unwrap();
    assert!(text.contains(old));
    scratch.file("changed.toml", text.replace(old, new))
}

fn refitted(scratch: &Scratch) -> String {
    gemini_with(scratch, "shifts_hz = [0, 0]", "shifts_hz = [1500, 0]")
}

fn append(path: &str, text: &str) {
    fs::write(path, fs::read_to_string(path).unwrap() + text).unwrap();
}

#[test]
fn no_file_of_the_owners_is_replaced_in_any_format() {
    let scratch = Scratch::new();
    let (folder, list) = (scratch.path("gates"), scratch.file("list", "x90 1\ny90 1"));
    fs::create_dir_all(scratch.path("gates/spinq")).unwrap();
    let own = scratch.file("gates/spinq/x90_1.json", "mine");
    let (_, notes) =
        library(&folder, QUICKLY, &[&list, "--export", "spinq,bruker,varian,simpson,csv,svg,html"], 1);
    assert!(
        notes.contains("x90_1.json has been changed, or is not the library's")
            && fs::read(&own).unwrap() == b"mine"
    );
    fs::remove_file(own).unwrap();
    library(&folder, QUICKLY, &[], 0);

    // Bruker's program stays with its shapes, though only one of those is edited.
    let edited = [
        "spinq/y90_1.json",
        "bruker/y90_1_31P",
        "varian/y90_1.RF",
        "simpson/y90_1.in",
        "csv/y90_1.csv",
        "svg/y90_1.svg",
        "html/y90_1.html",
    ];
    edited
        .iter()
        .chain(&["library.csv"])
        .for_each(|name| append(&scratch.path(&format!("gates/{name}")), "\n"));
    let before = files(&folder);
    assert_eq!(
        library(&folder, QUICKLY, &[], 0).1.matches("has been changed since it was written").count(),
        7
    );
    let (system, stays) = (refitted(&scratch), |path: &str| path.contains("/y90_1") || path == "library.csv");
    let (rows, notes) = on(&system, &folder, QUICKLY, &[], 1);
    assert!(
        notes.contains("library.csv has been changed")
            && notes.contains("not written, as the warnings say: y90_1"),
        "{notes}"
    );
    confirmed(&rows);
    for (path, bytes) in files(&folder).iter().filter(|(path, _)| !path.starts_with('.')) {
        // The phosphorus may be as idle as before.
        assert!(stays(path) == (before[path] == *bytes) || path == "bruker/x90_1_31P", "{path}");
    }
    edited
        .iter()
        .chain(&["library.csv"])
        .for_each(|name| fs::remove_file(scratch.path(&format!("gates/{name}"))).unwrap());
    assert!(!on(&system, &folder, QUICKLY, &[], 0).1.contains("warning"));
}

#[test]
fn an_edited_result_is_used_while_it_serves_and_is_never_replaced() {
    let scratch = Scratch::new();
    let (folder, list, path) =
        (scratch.path("gates"), scratch.file("list", "x90 1\nh 2"), scratch.path("gates/x90_1.json"));
    library(&folder, QUICKLY, &[&list], 0);
    let mut result = read_json(&path);
    result["checked_on"] = "Tuesday".into();
    // What counts is the fidelity that a pulse has, and not the goal that it was made for.
    for solution in result["solutions"].as_array_mut().unwrap() {
        solution["fidelity_goal"] = 0.9.into();
    }
    fs::write(&path, result.to_string()).unwrap();
    confirmed(&library(&folder, QUICKLY, &[], 0).0);
    let system = refitted(&scratch);
    let (rows, notes) = on(&system, &folder, QUICKLY, &[], 1);
    assert!(
        column(&rows, "status") == ["waiting", "ready"]
            && notes.contains("with --start")
            && read_json(&path) == result
    );
    confirmed(&on(&system, &scratch.path("new"), QUICKLY, &["--start", &folder], 0).0);
    fs::rename(&path, scratch.path("mine.json")).unwrap();
    confirmed(&on(&system, &folder, QUICKLY, &[], 0).0);
}

#[test]
fn a_slip_replaces_nothing_with_a_miss_and_the_right_file_brings_all_back() {
    let scratch = Scratch::new();
    let (folder, list) =
        (scratch.path("gates"), scratch.file("list", "cnot 1,2 --duration 1ms\nx90 1\ny90 1"));
    library(&folder, QUICKLY, &[&list, "--export", "spinq"], 0);
    let before = products(&folder);
    for _ in 0..2 {
        let (rows, notes) = on(&gemini_with(&scratch, "696", "69.6"), &folder, QUICKLY, &[], 1);
        assert!(
            column(&rows, "status") == ["waiting", "ready", "ready"]
                && notes.contains("the earlier one stays"),
            "{notes}"
        );
        assert!(notes.contains("miss their goal: cnot_1_2; check the system file"), "{notes}");
        assert!(
            ["cnot_1_2.json", "spinq/cnot_1_2.json"]
                .iter()
                .all(|&path| products(&folder)[path] == before[path])
        );
    }
    on(&refitted(&scratch), &folder, QUICKLY, &[], 0);
    let renamed = gemini_with(&scratch, "name = \"", "name = \"our ");
    for system in [example("gemini"), renamed] {
        let (rows, notes) = on(&system, &folder, QUICKLY, &[], 0);
        assert!(
            confirmed(&rows).len() == 3 && !notes.contains("backend") && products(&folder) == before,
            "{notes}"
        );
    }

    // A new T2 changes the files' system, and none of their pulses.
    let notes = on(&gemini_with(&scratch, "slice_us", "t2_s = [1, 2]\nslice_us"), &folder, QUICKLY, &[], 0).1;
    let (mut now, then) = (
        read_json(&scratch.path("gates/x90_1.json")),
        serde_json::from_slice::<serde_json::Value>(&before["x90_1.json"]).unwrap(),
    );
    assert!(
        !notes.contains("backend")
            && now["system"]["t2_s"][1] == 2.0
            && now["solutions"][0]["relaxed_infidelity"].is_number()
    );
    for solution in now["solutions"].as_array_mut().unwrap() {
        solution.as_object_mut().unwrap().remove("relaxed_infidelity");
    }
    assert!(now["solutions"] == then["solutions"]);
}

#[test]
fn the_table_and_verify_agree_whatever_the_goal_becomes() {
    let scratch = Scratch::new();
    let (folder, list) =
        (scratch.path("gates"), scratch.file("list", "cnot --duration 100us\nx90 1 --duration 60us"));
    let mut first = None;
    for (goal, status, expected) in [
        ("0.99", 1, ["missed", "ready"]),
        ("0.5", 0, ["ready"; 2]),
        ("0.9999999", 1, ["waiting"; 2]),
        ("0.5", 0, ["ready"; 2]),
    ] {
        let (rows, _) = library(&folder, "--effort 0.01 --population 4 --fidelity", &[goal, &list], status);
        assert_eq!(column(&rows, "status"), expected);
        for row in rows.iter().filter(|row| row["status"] != "waiting") {
            let path = row["file"].as_str().unwrap();
            run(&["verify", path], i32::from(row["status"] != "ready"));
            assert_eq!(read_json(path)["solutions"][0]["fidelity_goal"], row["fidelity_goal"]);
        }
        // A lower goal is no reason to give up a better pulse.
        let pulse = fs::read(scratch.path("gates/x90_1.json")).unwrap();
        assert_eq!(first.get_or_insert(pulse.clone()), &pulse);
    }
}

#[test]
fn only_the_shards_of_one_command_share_a_folder() {
    let scratch = Scratch::new();
    let (folder, list) = (scratch.path("gates"), scratch.file("list", "x90 1\nh 2"));
    let (gemini, other) = (example("gemini"), refitted(&scratch));
    let library = |system: &str| {
        let library = Library::new(&Molecule::read(system).unwrap()).read_list(&list).unwrap();
        library.fidelity(0.99).effort(0.01).population(4)
    };
    // These run while shard 0 is at work.
    let others = [
        library(&other).shard(1, 2),
        library(&gemini).shard(0, 2),
        library(&gemini),
        library(&gemini).shard(1, 2),
    ];
    let (outcomes, path) = (Arc::new(Mutex::new(Vec::new())), folder.clone());
    let heard = outcomes.clone();
    let observer = move |event: Event| {
        if let Event::Started { .. } = event {
            let outcome =
                |other: &Library| other.run(&path, &Run::new()).map(drop).map_err(|error| error.to_string());
            heard.lock().unwrap().extend(others.iter().map(outcome));
        }
    };
    let catalogue = library(&gemini).shard(0, 2).run(&folder, &Run::new().observe(observer)).unwrap();
    let outcomes = outcomes.lock().unwrap();
    assert!(
        outcomes[..3]
            .iter()
            .all(|outcome| outcome.as_ref().is_err_and(|error| error.contains("wait for it to end")))
    );
    assert!(outcomes[3].is_ok() && catalogue.files().len() == 2);
    confirmed(&on(&other, &folder, QUICKLY, &[], 0).0);
}

#[test]
fn a_start_is_never_the_folder_itself() {
    let scratch = Scratch::new();
    let (folder, system) = (scratch.path("gates"), refitted(&scratch));
    copy(&fixture("library-v1"), &folder);
    let before = files(&folder);
    for ending in ["", "/.", "/new/..", "/../gates"] {
        assert_refused(
            &["library", "--system", &system, "--start", &folder, "-o", &(folder.clone() + ending)],
            &["own folder"],
        );
    }
    confirmed(&on(&system, &scratch.path("new"), "--start", &[&folder], 0).0);
    assert_eq!(files(&folder), before);
}

#[test]
fn a_table_that_cannot_be_replaced_is_only_a_warning() {
    let scratch = Scratch::new();
    let (folder, table) = (scratch.path("gates"), scratch.path("gates/library.csv"));
    library(&folder, QUICKLY, &[&scratch.file("list", "x90 1")], 0);
    let writable = fs::metadata(&table).unwrap().permissions();
    let mut held = writable.clone();
    held.set_readonly(true);
    fs::set_permissions(&table, held).unwrap();
    let system = refitted(&scratch);
    let (rows, notes) = on(&system, &folder, QUICKLY, &[], 0);
    assert!(
        confirmed(&rows).len() == 1
            && notes.contains("close any program that holds it")
            && !notes.contains("the table is in")
    );
    fs::set_permissions(&table, writable).unwrap();
    assert!(on(&system, &folder, QUICKLY, &[], 0).1.contains("the table is in"));
    assert!(fs::read_to_string(table).unwrap().contains(&rows[0]["mean_fidelity"].to_string()));
}

#[test]
fn the_standard_set_leaves_out_what_equivalent_spins_cannot_do() {
    let scratch = Scratch::new();
    let keys = "nuclei = ['13C', '1H', '1H']\nshifts_hz = [0, 0, 0]\ncouplings_hz = { 12 = 178, 13 = 178, 23 = 0 }\npulse_90_us = [25, 25, 25]";
    let (rows, notes) =
        on(&scratch.file("ch2.toml", keys), &scratch.path("gates"), "--time-limit 1e-6", &[], 1);
    let names = column(&rows, "name");
    assert!(
        notes.contains("leaves out x90_2, y90_2") && notes.contains("no pulse can tell them apart"),
        "{notes}"
    );
    // The best that a search finds for these is 0.9745.
    assert!(notes.contains("leaves out cs_2_3, ccz_1_2_3, toffoli_2_3_1, fredkin_1_2_3: "), "{notes}");
    assert_eq!(names[6..], ["h_1", "cz_2_3", "swap_2_3", "ghz_from_000", "pps", "pps_gradients_2"]);
}

#[test]
fn figures_from_random_states_come_with_their_error() {
    let scratch = Scratch::new();
    let shifts = Vec::from_iter((0..7).map(|spin| 100 * spin));
    let keys = format!(
        "nuclei = ['1H', {}]\nshifts_hz = {shifts:?}\ncouplings_hz = {{ 1-2 = 140 }}\nmax_rf_hz = {{ 1H = 25000, 13C = 1 }}",
        ["'13C'"; 6].join(", ")
    );
    let (system, folder) = (scratch.file("seven.toml", keys), scratch.path("gates"));
    let list = scratch.file("list", "x90 1 --duration 12us");
    let row = &on(&system, &folder, "--fidelity 0.9 --effort 0 --population 1", &[&list], 0).0[0];
    let (mean, error) = (row["mean_fidelity"].as_f64().unwrap(), row["standard_error"].as_f64().unwrap());
    let table = |goal: f64| {
        run(&words(&format!("library --system {system} -o {folder} --fidelity {goal}"), &[]), 0).0
    };
    assert!(error > 0.0 && table(0.9).contains("standard error") && !table(0.9).contains("may in truth"));
    assert!(table(mean - error).contains("may in truth lie on its other side: x90_1"));
    assert!(run(&["verify", &scratch.path("gates/x90_1.json")], 0).0.contains("may in truth"));
    assert!(
        fs::read_to_string(scratch.path("gates/library.csv")).unwrap().contains(",origin,standard_error\n")
    );
}

#[test]
fn a_refit_that_moves_a_carrier_says_so_and_renews_the_exports() {
    let scratch = Scratch::new();
    let system = |keys: &str| {
        scratch.file("system.toml", format!("nuclei = ['1H']\npulse_90_us = [50]\nfield_mhz = 500\n{keys}"))
    };
    let (folder, list) = (scratch.path("gates"), scratch.file("list", "x90 1"));
    on(&system("shifts_ppm = [7.2]"), &folder, QUICKLY, &[&list, "--export", "varian"], 0);
    let (table, notes) = run(&["library", "--system", &system("shifts_ppm = [7.4]"), "-o", &folder], 0);
    assert!(
        table.contains("carriers: 1H 7.4 ppm")
            && notes.contains("moves the carrier of 1H from 7.2 to 7.4 ppm"),
        "{notes}"
    );
    let has = |path: &str, text: &str| fs::read_to_string(scratch.path(path)).unwrap().contains(text);
    assert!(has("gates/varian/x90_1.RF", "1H 7.4 ppm") && has("gates/library.csv", ",7.4\n"));
}

#[test]
fn folders_of_each_format_open_whole() {
    for name in ["library-v1-slipped", "library-v2"] {
        // Each was made on the Gemini with three exports, and then run with 69.6 Hz for its coupling.
        let scratch = Scratch::new();
        let folder = scratch.path("gates");
        copy(&fixture(name), &folder);
        append(&scratch.path("gates/csv/y90_1.csv"), "\n");
        let before = files(&folder);
        let (rows, notes) = library(&folder, "--seed 0", &[], 1);
        assert!(confirmed(&rows).len() == 3 && !notes.contains("backend"), "{name}: {notes}");
        assert!(
            notes.matches("warning:").count() == 1 + notes.matches("the field jumps").count()
                && notes.contains("y90_1.csv has been changed"),
            "{name}: {notes}"
        );
        assert!(files(&folder)["csv/y90_1.csv"] == before["csv/y90_1.csv"]);
        let page = scratch.path("x90_1.html");
        run(&["export", &scratch.path("gates/x90_1.json"), "--to", "html", "-o", &page], 0);
        assert!(files(&folder)["html/x90_1.html"] == fs::read(page).unwrap(), "{name}");
    }
}

#[test]
fn a_slip_leaves_no_trace_in_later_repairs_or_in_the_standard_set() {
    let scratch = Scratch::new();
    let (folder, copied, list) =
        (scratch.path("gates"), scratch.path("copied"), scratch.file("list", "cnot 1,2"));
    let seconds = |rows: Vec<serde_json::Value>| rows[0]["duration_s"].as_f64().unwrap();
    let first = seconds(library(&folder, QUICKLY, &[&list], 0).0);
    on(&gemini_with(&scratch, "696", "69.6"), &copied, QUICKLY, &["--start", &folder], 1);
    assert!(!library(&copied, QUICKLY, &["--start", &folder], 0).1.contains("backend"));
    assert!(seconds(on(&gemini_with(&scratch, "696", "396"), &folder, QUICKLY, &[], 0).0) > 1.4 * first);
    assert!(seconds(on(&gemini_with(&scratch, "696", "697"), &folder, QUICKLY, &[], 0).0) < 1.05 * first);

    // A file that has a gate's name has no say in the standard set.
    fs::create_dir(scratch.path("standard")).unwrap();
    scratch.file("standard/h", "notes");
    let gates = |system: &str| on(system, &scratch.path("standard"), "--time-limit 1e-6", &[], 1).0.len();
    assert_eq!([gates(&gemini_with(&scratch, "696", "0")), gates(&example("gemini"))], [14, 21]);
}

#[test]
fn a_folder_of_format_1_that_has_lost_its_hidden_part_is_still_repaired() {
    let scratch = Scratch::new();
    let folder = scratch.path("gates");
    copy(&fixture("library-v1"), &folder);
    fs::remove_dir_all(scratch.path("gates/.spinsmith")).unwrap();
    let (rows, notes) =
        on(&refitted(&scratch), &folder, QUICKLY, &[&scratch.file("list", "x90 1\ny90 1")], 0);
    assert!(confirmed(&rows)[0]["system"]["shifts_hz"][0] == 1500.0 && !notes.contains("warning"), "{notes}");
}
