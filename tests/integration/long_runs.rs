//! Signals, checkpoints and failed writes lose nothing.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::common::oracle::items;
use crate::common::{self, Scratch, assert_refused, fixture, json, oracle, read_json, run, words};

/// Starts a run, and waits until it has begun its work.
fn start(arguments: &[&str]) -> Child {
    let mut child =
        common::process().args(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    assert!(
        BufReader::new(child.stderr.take().unwrap()).lines().any(|line| line.unwrap().starts_with("backend"))
    );
    child
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success()
    );
}

#[test]
fn a_signal_ends_an_endless_run_with_the_best_so_far_written() {
    let scratch = Scratch::new();
    let out = scratch.path("out.json");
    let refine =
        ["refine", "qft", "--start", "exp(-i I1x) exp(-i I1z I2z)", "--method", "ga", "--population", "1e7"];
    let runs = [
        (words("search qft --paper --generations 1e9", &[]), "INT"),
        (words("solve qft --effort 1e6", &[]), "TERM"),
        (words("search qft --population 1e6", &[]), "TERM"),
        (refine.into(), "INT"),
    ];
    for (arguments, name) in runs {
        let mut child = start(&[&arguments[..], &["-o", &out]].concat());
        signal(&child, name);
        assert_eq!(child.wait().unwrap().code(), Some(130), "{arguments:?}");
        let result = read_json(&out);
        assert!(result["run"]["ended"] == "interrupted" && oracle::check(&result)[0].1 < 1.0);
    }
}

#[test]
fn a_time_limit_ends_an_endless_run() {
    let result = json(
        &words("search qft --paper --generations 1e9 --population 3e6 --rows 4 --time-limit 0.01", &[]),
        1,
    );
    assert!(result["run"]["ended"] == "time limit" && oracle::check(&result)[0].1 < 0.8);
}

/// Stops a run at random moments, mostly with no warning, and resumes it each time. A fault in any resumption shows in
/// the final result, so several stops share one run.
fn assert_resumes(line: &str) {
    let started = Instant::now();
    let unbroken = json(&words(line, &[]), 0);
    let (length, mut rng) = (started.elapsed(), Xoshiro256PlusPlus::seed_from_u64(1));
    let mut resumptions = 0;
    for signals in std::iter::repeat_n(&["KILL"; 5][..], 4).chain([&["TERM"; 2][..]]) {
        let scratch = Scratch::new();
        let checkpoint = scratch.path("state");
        let arguments = words(line, &["--checkpoint", &checkpoint, "--checkpoint-interval", "0.01"]);
        for name in signals {
            let mut child = start(&arguments);
            std::thread::sleep(length.mul_f64(1.6 * rng.random::<f64>() / signals.len() as f64));
            signal(&child, name);
            child.wait().unwrap();
        }
        let saved = std::fs::read(&checkpoint).ok().map(|bytes| header(&bytes)["run"].take());
        let (printed, notes) = run(&[&arguments[..], &["--json"]].concat(), 0);
        let resumed: Value = serde_json::from_str(&printed).unwrap();
        assert!(
            resumed["solutions"] == unbroken["solutions"]
                && ["evaluations", "runs", "fitness", "trace"]
                    .iter()
                    .all(|key| resumed["run"][key] == unbroken["run"][key])
        );
        // A run that began afresh would find the same, but would not have the first one's clock.
        if let Some(saved) = saved {
            assert!(
                notes.contains("resuming")
                    && items(&resumed["history"]).starts_with(items(&saved["history"]))
            );
            resumptions += 1;
        }
    }
    assert!(resumptions > 0, "every run was stopped before its first checkpoint");
}

fn header(checkpoint: &[u8]) -> Value {
    serde_json::from_slice(checkpoint.split(|&byte| byte == b'\n').nth(1).unwrap()).unwrap()
}

#[test]
fn a_resumed_run_goes_on_from_the_saved_state_and_not_from_the_start() {
    let scratch = Scratch::new();
    let line = "search toffoli --rows 8..14 --population 200 --generations 1e6 --json --checkpoint";
    let path = scratch.path("state");
    let saved_evaluations =
        || Some(oracle::number(&header(&std::fs::read(&path).ok()?)["state"]["evaluations"]));
    let mut child = start(&words(line, &[&path, "--checkpoint-interval", "0.01", "--time-limit", "100"]));
    while saved_evaluations().is_none_or(|count| count <= 200.0) {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it had saved a generation");
        std::thread::sleep(Duration::from_millis(10));
    }
    signal(&child, "KILL");
    child.wait().unwrap();
    // With no time, a fresh run would score no more than its first 200 members.
    let before = saved_evaluations().unwrap();
    let output = common::spinsmith().args(words(line, &[&path, "--time-limit", "1e-6"])).output().unwrap();
    let resumed: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(oracle::number(&resumed["run"]["evaluations"]) >= before);
}

#[test]
fn a_killed_search_resumes_to_the_unbroken_runs_solutions() {
    assert_resumes("search toffoli --rows 8..14 --population 500 --generations 24");
}

#[test]
fn killed_runs_resume_to_the_unbroken_catalogue_tally_and_trace() {
    assert_resumes("search parity --paper --runs 66 --population 200 --rows 7 --keep 128");
    assert_resumes("search parity --runs 3 --population 110 --generations 24 --rows 8 --keep 3");
}

#[test]
fn a_killed_solve_resumes_to_the_unbroken_runs_solutions() {
    assert_resumes("solve ccz --rows 4 --effort 0.04");
    assert_resumes("solve ghz --from 0000 --effort 0.03");
    assert_resumes("solve ghz --from 0000 --duration 1s --effort 0.03");
}

#[test]
fn a_killed_shape_resumes_to_the_unbroken_runs_solutions() {
    assert_resumes(
        "shape exp(-iI2x) --system examples/triangulum.toml --fidelity 0.985 --population 4 --effort 0.005",
    );
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_by_name_and_left_alone() {
    let scratch = Scratch::new();
    let path = scratch.path("state");
    let line = "search qft --paper --rows 3 --checkpoint";
    run(&words(line, &[&path]), 1);
    let whole = std::fs::read(&path).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    let cases: [(&[u8], _, _); 9] = [
        (&whole[..whole.len() - 1], line, "truncated"),
        (&[], line, "truncated"),
        (&flipped, line, "damaged"),
        (b"my notes", line, "not a checkpoint"),
        (b"spinsmith-checkpoint/4\n", line, "newer"),
        (&whole, "search ccz --paper --rows 3 --checkpoint", "another target"),
        (&whole, "search qft --paper --rows 3 --couplings 1,1,1 --checkpoint", "other couplings"),
        (&whole, "search qft --paper --rows 3 --seed 4 --checkpoint", "seed was 0"),
        (&whole, "solve qft --rows 3 --checkpoint", "command was"),
    ];
    for (content, line, cause) in cases {
        std::fs::write(&path, content).unwrap();
        assert_refused(&words(line, &[&path]), &[&path, cause]);
        assert_eq!(std::fs::read(&path).unwrap(), content);
    }
}

/// Every solution that a checkpoint holds, wherever in its state it is.
fn stored_durations(state: &Value) -> Vec<f64> {
    match state {
        Value::Object(solution) if solution.contains_key("sequence") => solution["duration_s"]
            .as_f64()
            .filter(|_| oracle::number(&solution["infidelity"]) <= 1e-10)
            .into_iter()
            .collect(),
        Value::Object(parts) => parts.values().flat_map(stored_durations).collect(),
        Value::Array(parts) => parts.iter().flat_map(stored_durations).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn checkpoints_of_every_format_resume_with_their_solutions_kept() {
    let scratch = Scratch::new();
    let runs = [
        ("checkpoint-v1-search", "search parity --population 200 --generations 2000 --rows 3..4"),
        ("checkpoint-v1-solve", "solve cnot13 --effort 0.1"),
        ("checkpoint-v2-search", "search parity --population 50 --generations 1000 --rows 6"),
        (
            "checkpoint-v2-paper-runs",
            "search parity --paper --runs 4 --population 100 --generations 3000 --rows 7..8 --keep 3",
        ),
        ("checkpoint-v2-runs", "search parity --runs 2 --population 25 --generations 1000 --rows 6 --keep 3"),
        ("checkpoint-v2-solve", "solve cnot13 --effort 0.1"),
        ("checkpoint-v3-solve", "solve cnot13 --effort 0.1"),
    ];
    for (name, line) in runs {
        let bytes = std::fs::read(fixture(name)).unwrap();
        let header = header(&bytes);
        let to_beat = stored_durations(&header["state"]).into_iter().fold(1.3661, f64::min);
        let (printed, notes) = run(&words(line, &["--json", "--checkpoint", &scratch.file(name, bytes)]), 0);
        let result: Value = serde_json::from_str(&printed).unwrap();
        assert!(notes.contains("resuming") && common::shortest(&result) <= to_beat * (1.0 + 1e-5), "{name}");
        assert!(items(&result["history"]).starts_with(items(&header["run"]["history"])), "{name}");
    }
}

#[test]
fn a_stored_checkpoint_of_shape_resumes() {
    let (scratch, bytes) = (Scratch::new(), std::fs::read(fixture("checkpoint-v2-shape")).unwrap());
    let header = header(&bytes);
    let line = "shape exp(-iI3x) --fidelity 0.99 --population 3 --effort 0.002 --json --system";
    let files = [&fixture("system-v1-shape.toml"), "--checkpoint", &scratch.file("state", &bytes)];
    let (printed, notes) = run(&words(line, &files), 0);
    let (duration_s, _) = common::shapes::check(&serde_json::from_str(&printed).unwrap())[0];
    assert!(notes.contains("resuming"));
    assert!(duration_s <= oracle::number(&header["state"]["solutions"][0]["duration_s"]) * (1.0 + 1e-9));
}

#[test]
fn a_failed_write_keeps_the_old_file_and_prints_the_result() {
    let scratch = Scratch::new();
    let (out, checkpoint) = (scratch.file("out.json", "old"), scratch.path("state"));
    let script =
        r#"ulimit -f 1; exec "$0" search parity --population 100 --rows 4 -o "$1" --checkpoint "$2""#;
    let output = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_spinsmith"), &out, &checkpoint])
        .output()
        .unwrap();
    let (printed, message) = (common::stdout(&output), common::stderr(&output));
    assert!(
        output.status.code() == Some(2)
            && message.contains("cannot write")
            && message.contains("the run goes on"),
        "{message}"
    );
    assert!(
        common::shortest(&serde_json::from_str(&printed[printed.find("\n{").unwrap()..]).unwrap()) <= 1.3661
    );
    assert_eq!(std::fs::read_to_string(&out).unwrap(), "old");
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1);
}

#[test]
fn a_population_that_the_time_cannot_pay_for_is_named_with_one_that_it_can() {
    // No machine breeds 1e9 generations in the limit, and any has the time to say so.
    let line = "search toffoli --generations 1e9 --time-limit 100 --population 1e5";
    let mut child =
        common::process().args(line.split(' ')).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let warning = notes.find(|note| note.starts_with("warning"));
    signal(&child, "KILL");
    child.wait().unwrap();
    let warning = warning.expect("no warning came");
    assert!(
        warning.contains("a population of 100000 needs about") && warning.contains("the time pays for"),
        "{warning}"
    );
    let usual = "search toffoli --generations 1e9 --time-limit 0.6 --population 1000";
    let notes = common::stderr(&common::spinsmith().args(usual.split(' ')).output().unwrap());
    assert!(!notes.contains("the time pays for"));
}
