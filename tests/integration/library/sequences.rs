//! No sequence of runs, refits, slips, changed goals, interruptions and edits loses a good pulse or a foreign file.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use spinsmith::{Catalogue, Event, Export, Format, Library, Molecule, Record, Run, Verify};

use super::owners::files;
use crate::common::oracle::{items, number};
use crate::common::{Scratch, shapes};

const LIST: &str = "x90 1\ny90 1\nx180 1 --duration 120us";
const NAMES: [&str; 3] = ["x90_1", "y90_1", "x180_1"];
/// The molecule, the same under another name, two refits, and a slip on which no pulse of that length inverts.
const SYSTEMS: [(&str, f64, f64); 5] =
    [("a", 0.0, 6250.0), ("b", 0.0, 6250.0), ("a", 900.0, 6250.0), ("a", -2000.0, 6250.0), ("a", 0.0, 625.0)];
const GOALS: [f64; 4] = [0.9, 0.99, 0.997, 0.999_999_9];
/// The owner may write to these.
const PATHS: [&str; 6] =
    ["csv/x90_1.csv", "csv/x180_1.csv", "varian/y90_1.RF", "x90_1.json", "x180_1.json", "library.csv"];

#[derive(Clone, Copy, Debug)]
enum Action {
    /// With a system, a goal, any number of events after which it is interrupted, and any shard of two.
    Run { system: usize, goal: usize, events: Option<usize>, shard: Option<usize> },
    /// Adds a blank line to a file, or puts the owner's own where there is no export.
    Edit(usize),
}

fn action() -> impl Strategy<Value = Action> {
    let settings = (
        0..SYSTEMS.len(),
        0..GOALS.len(),
        prop::option::weighted(0.3, 0..12_usize),
        prop::option::weighted(0.2, 0..2_usize),
    );
    prop_oneof![
        5 => settings.prop_map(|(system, goal, events, shard)| Action::Run { system, goal, events, shard }),
        1 => (0..PATHS.len()).prop_map(Action::Edit),
    ]
}

/// Also tells whether it began any search.
fn run(
    folder: &str,
    system: usize,
    goal: usize,
    events: Option<usize>,
    shard: Option<usize>,
) -> (Catalogue, bool) {
    let (name, shift, limit) = SYSTEMS[system];
    let keys = format!(
        "name = '{name}'\nnuclei = ['1H']\nshifts_hz = [{shift}]\nmax_rf_hz = {{ 1H = {limit} }}\nslice_us = 20\nensemble = {{ offsets_hz = [0] }}"
    );
    let library =
        Library::new(&Molecule::from_toml(&keys).unwrap()).list(LIST).unwrap().fidelity(GOALS[goal]);
    let library = shard
        .into_iter()
        .fold(library.export(Format::Csv).export(Format::Varian), |library, index| library.shard(index, 2));
    let (stop, searched, heard) =
        (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
    let (flag, started) = (stop.clone(), searched.clone());
    let observer = move |event: Event| {
        started.fetch_or(matches!(event, Event::Started { .. }), Ordering::Relaxed);
        flag.fetch_or(Some(heard.fetch_add(1, Ordering::Relaxed)) == events, Ordering::Relaxed);
    };
    let run =
        Run::new().threads(1).backend(spinsmith::fitness::Backend::Cpu).interrupt(stop).observe(observer);
    (library.effort(0.002).population(2).run(folder, &run).unwrap(), searched.load(Ordering::Relaxed))
}

/// The steps of a result's first pulse, if the oracle finds that it meets its goal.
fn good_pulse(bytes: &[u8]) -> Option<String> {
    let result: Value =
        serde_json::from_slice(bytes).ok().filter(|result: &Value| result["solutions"].is_array())?;
    let pulse = &result["solutions"][0];
    (1.0 - shapes::measure(&result, pulse).mean >= number(&pulse["fidelity_goal"]))
        .then(|| pulse["sequence"].to_string())
}

/// Asserts that each row with figures is that of its file, on this system, and that `verify` agrees.
fn check_table(
    catalogue: &Catalogue,
    (system, goal): (usize, usize),
    foreign: &BTreeMap<String, Vec<u8>>,
    folder: &str,
) {
    let table: Value = serde_json::from_str(&catalogue.to_json()).unwrap();
    for row in items(&table["gates"]).iter().filter(|row| row["status"] != "waiting") {
        let (name, record) =
            (row["name"].as_str().unwrap(), Record::read(row["file"].as_str().unwrap()).unwrap());
        let result: Value = serde_json::from_str(&record.to_json()).unwrap();
        let mean = 1.0 - shapes::measure(&result, &result["solutions"][0]).mean;
        assert!(
            (mean - number(&row["mean_fidelity"])).abs() < 1e-9
                && row["fidelity_goal"] == result["solutions"][0]["fidelity_goal"]
        );
        assert!(
            result["system"]["shifts_hz"][0] == SYSTEMS[system].1
                && result["system"]["max_rf_hz"]["1H"] == SYSTEMS[system].2
        );
        assert_eq!(Verify::new().run_record(&record).unwrap().passed(), row["status"] == "ready", "{row}");
        assert!(row["status"] != "ready" || mean >= GOALS[goal], "{row}");
        if !foreign.contains_key("library.csv") {
            assert!(
                fs::read_to_string(format!("{folder}/library.csv"))
                    .unwrap()
                    .contains(&row["mean_fidelity"].to_string())
            );
        }
        let export = format!("csv/{name}.csv");
        if row["status"] == "ready" && !foreign.contains_key(&export) {
            let text = Export::new(Format::Csv).render_record(&record).unwrap().text;
            assert_eq!(fs::read_to_string(format!("{folder}/{export}")).unwrap(), text);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(0), failure_persistence: None, max_shrink_iters: 50, ..Default::default() })]

    #[test]
    fn nothing_is_lost(actions in prop::collection::vec(action(), 4..12)) {
        let scratch = Scratch::new();
        let folder = scratch.path("gates");
        let (mut foreign, mut good, mut served) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
        let mut were_good = BTreeSet::new();
        for action in actions {
            match action {
                Action::Edit(index) => {
                    let (name, path) = (PATHS[index], format!("{folder}/{}", PATHS[index]));
                    let bytes = [fs::read(&path).unwrap_or_default(), b"\n".into()].concat();
                    if (bytes.len() > 1 || name.contains('/')) && fs::write(&path, &bytes).is_ok() {
                        foreign.insert(name.to_owned(), bytes);
                    }
                }
                Action::Run { system, goal, events, shard } => {
                    let (catalogue, _) = run(&folder, system, goal, events, shard);
                    check_table(&catalogue, (system, goal), &foreign, &folder);
                    served.extend(catalogue.to_string().starts_with("3 of 3").then_some((system, goal)));
                }
            }
            let now = files(&folder);
            prop_assert!(foreign.iter().all(|(path, bytes)| now.get(path) == Some(bytes)));
            for name in NAMES {
                let pulse = now.get(&format!("{name}.json")).and_then(|bytes| good_pulse(bytes));
                prop_assert!(pulse.is_some() || !were_good.contains(name), "a miss has replaced {}", name);
                were_good.extend(pulse.as_ref().map(|_| name));
                good.extend(pulse);
            }
            let held = BTreeSet::from_iter(now.iter().filter(|(path, _)| path.ends_with(".json")).filter_map(|(_, bytes)| good_pulse(bytes)));
            prop_assert!(good.is_subset(&held));
        }
        // Whatever was once ready is so again with no search, unless the owner has taken over a result.
        for (system, goal) in served.into_iter().filter(|_| !foreign.keys().any(|path| path.ends_with(".json"))) {
            let (catalogue, searched) = run(&folder, system, goal, None, None);
            prop_assert!(catalogue.to_string().starts_with("3 of 3") && !searched, "{}", catalogue);
            check_table(&catalogue, (system, goal), &foreign, &folder);
        }
    }
}
