//! What the tests share: the binary, and an oracle that uses none of the crate's arithmetic.

// Each test file uses its own part.
#![allow(dead_code)]

pub mod oracle;

use std::process::Output;

use assert_cmd::Command;
use serde_json::Value;

/// The binary, with no launcher's variables in its environment.
pub fn spinsmith() -> Command {
    Command::from_std(process())
}

pub fn process() -> std::process::Command {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_spinsmith"));
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("SLURM_") || name.starts_with("OMPI_"))
    {
        command.env_remove(name);
    }
    command
}

pub fn stdout(output: &Output) -> String {
    String::from_utf8_lossy(&output.stdout).into()
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// Runs with `--json`, expects exit status `status`, and returns what was printed.
pub fn json(arguments: &[&str], status: i32) -> Value {
    let output = spinsmith().args(arguments).arg("--json").output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments:?}: {}", stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Expects exit status 2, nothing on stdout, and a message that holds each of `words`.
pub fn assert_refused(arguments: &[&str], words: &[&str]) {
    let output = spinsmith().args(arguments).output().unwrap();
    let message = stderr(&output);
    assert_eq!(output.status.code(), Some(2), "{arguments:?}: {message}");
    assert_eq!(stdout(&output), "");
    for word in words {
        assert!(message.contains(word), "{arguments:?}: no {word:?} in {message}");
    }
}
