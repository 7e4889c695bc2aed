//! A seeded result of every job, which a change that is to alter no answer must reproduce to the last bit.
//!
//! A seed repeats only on one kind of processor, so each kind has its own record. With `SPINSMITH_RECORD` set, the test
//! writes this machine's. Make it before such a change, and again after one that is meant to alter answers.

use std::fmt::Write as _;
use std::io::Write as _;

use serde_json::json;

use crate::common::oracle::items;
use crate::common::{Scratch, fixture, json, read_json, spinsmith, stderr};

/// Each is a result's name and its command, which may use the results before it.
const JOBS: [(&str, &str); 20] = [
    ("paper", "search parity --paper --runs 4 --keep 4"),
    ("search", "search toffoli --population 100 --generations 20 --couplings 161,-192,48"),
    ("loose", "search fredkin --population 100 --generations 20 --fidelity 0.99"),
    ("solve", "solve qft --effort 0.02"),
    ("limited", "solve qft --effort 0.02 --max-rf-hz 0.5 --max-pulses 40 --fidelity 0.999"),
    (
        "rounded",
        "solve [[0.707,0.707,0,0],[0,0,0.707,-0.707],[0,0,0.707,0.707],[0.707,-0.707,0,0]] --spins 1,2 --effort 0.01",
    ),
    ("spins", "solve qft --couplings ring:4 --effort 0.01"),
    ("ga", "refine search.json --method ga --population 200 --generations 10 --couplings 160,-190,50"),
    ("hill", "refine paper.json --method hill"),
    ("gradient", "refine loose.json"),
    ("merge", "merge paper.json hill.json --keep 5"),
    ("shortest", "shape cnot --system gemini.toml --effort 0.03 --fidelity 0.99"),
    ("fit", "shape x90 --spins 2 --system triangulum.toml --duration 3ms --effort 0.005 --fidelity 0.97"),
    ("first", "shape cz --system gemini.toml --duration 1.2ms --stop-at-goal"),
    ("repair", "shape --start shortest.json --fidelity 0.995 --effort 0.03"),
    ("state", "shape ghz --from 00 --system gemini.toml --effort 0.01 --fidelity 0.99"),
    ("transfer", "shape --from I1z --to I2z --system gemini.toml --effort 0.01 --fidelity 0.99"),
    ("pps", "shape pps --system gemini.toml --effort 0.01 --fidelity 0.99"),
    ("four", "shape x90 --spins 1 --system crotonic.toml --duration 0.6ms --effort 0.003 --fidelity 0.9"),
    ("gates/y90_1", "library list.txt --system gemini.toml --effort 0.02 --fidelity 0.99 -o gates"),
];

/// The first solution's figures, for people, and a checksum of every solution.
fn digest(path: &str) -> String {
    let solutions = &read_json(path)["solutions"];
    let keys = [
        "duration_s",
        "infidelity",
        "mean_infidelity",
        "fidelity_goal",
        "found_by",
        "decomposition",
        "sequence",
    ];
    let all = Vec::from_iter(items(solutions).iter().map(|solution| keys.map(|key| &solution[key])));
    let checksum = crc32fast::hash(json!(all).to_string().as_bytes());
    format!("{} s, infidelity {}, {} in all, {checksum:08x}", all[0][0], all[0][1], all.len())
}

#[test]
fn every_job_repeats_its_recorded_result() {
    let scratch = Scratch::new();
    scratch.file("list.txt", "x90 1\ny90 1\n");
    for name in ["gemini.toml", "triangulum.toml", "crotonic.toml"] {
        scratch.file(name, std::fs::read(format!("examples/{name}")).unwrap());
    }
    let mut found = String::new();
    for (name, line) in JOBS {
        let mut command = spinsmith();
        command.current_dir(scratch.path("")).args(line.split(' '));
        if !line.starts_with("library") {
            command.args(["-o", &format!("{name}.json")]);
        }
        if !line.starts_with("merge") {
            command.args(["--backend", "cpu", "--seed", "5"]);
        }
        let output = command.output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{line}: {}", stderr(&output));
        writeln!(found, "{name}: {}", digest(&scratch.path(&format!("{name}.json")))).unwrap();
    }

    let cpu = &json(&["devices"], 0)["cpu"];
    let kind = format!("{} {} {}", std::env::consts::OS, cpu["name"], cpu["simd"]).to_lowercase();
    let words = kind.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let path = fixture(&format!("seeded/{}.txt", Vec::from_iter(words).join("-")));
    if std::env::var_os("SPINSMITH_RECORD").is_some() {
        std::fs::write(&path, &found).unwrap();
    }
    match std::fs::read_to_string(&path) {
        Ok(recorded) => {
            let changed = Vec::from_iter(found.lines().filter(|line| !recorded.contains(line)));
            assert!(changed.is_empty(), "these differ from {path}: {changed:#?}");
        }
        // The test harness hides what `eprintln!` prints.
        Err(_) => writeln!(std::io::stderr(), "skipped the seeded results: there is no {path}").unwrap(),
    }
}
