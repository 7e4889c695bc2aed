//! What the tests share: the binary, and an oracle that uses none of the crate's arithmetic.

pub mod ideal;
pub mod oracle;
pub mod shapes;

use std::io::Write;
use std::process::Output;

use assert_cmd::Command;
use serde_json::Value;

/// Options that make a `search` quick, and still good enough for the named gates.
pub const BRIEFLY: &str = "--population 100 --generations 30";

/// The binary, with no launcher's variables in its environment.
pub fn spinsmith() -> Command {
    Command::from_std(process())
}

pub fn process() -> std::process::Command {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_spinsmith"));
    let is_launchers =
        |name: &str| ["SLURM_", "OMPI_", "PMI_", "MPI_"].iter().any(|own| name.starts_with(own));
    for (name, _) in std::env::vars().filter(|(name, _)| is_launchers(name)) {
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

/// A folder for one test's files.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn matrix(&self, name: &str, matrix: &oracle::Matrix) -> String {
        self.file(name, oracle::cells(matrix).to_string())
    }
}

pub fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub fn read_json(path: &str) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// The matrix that the library reads from a target file, or its error's text.
pub fn read_target(name: &str, content: impl AsRef<[u8]>) -> Result<oracle::Matrix, String> {
    let target = spinsmith::Target::from_bytes(name, content.as_ref()).map_err(|error| error.to_string())?;
    let rows = target.matrix.rows();
    Ok(oracle::Matrix::from_fn(|r, c| rows[r][c]))
}

/// The words of `line`, then `more`, which may hold spaces.
pub fn words<'a>(line: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    line.split(' ').chain(more.iter().copied()).collect()
}

/// Whether there is an adapter. Without one the test is skipped aloud, or fails if `SPINSMITH_REQUIRE_GPU` is set.
pub fn has_gpu() -> bool {
    let found = !oracle::items(&json(&["devices"], 0)["adapters"]).is_empty();
    if !found {
        assert!(std::env::var_os("SPINSMITH_REQUIRE_GPU").is_none(), "no GPU adapter was found");
        // The test harness hides what `eprintln!` prints.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let _ = writeln!(std::io::stderr(), "skipped the GPU part of {test}: no adapter");
    }
    found
}

/// The duration of a result's first solution, which the oracle confirms to be exact.
pub fn shortest(result: &Value) -> f64 {
    let figures = oracle::check(result);
    assert!(figures[0].1 <= 1e-10, "not exact: {:?}", figures[0]);
    assert!(
        figures.is_sorted_by(|a, b| b.1 > 1e-10 || a.0 <= b.0 * (1.0 + 1e-12)),
        "out of order: {figures:?}"
    );
    figures[0].0
}

/// Runs, expects exit status `status`, and returns stdout and stderr.
pub fn run(arguments: &[&str], status: i32) -> (String, String) {
    let output = spinsmith().args(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments:?}: {}", stderr(&output));
    (stdout(&output), stderr(&output))
}

/// Runs with `--json`, expects exit status `status`, and returns what was printed.
pub fn json(arguments: &[&str], status: i32) -> Value {
    serde_json::from_str(&run(&[arguments, &["--json"]].concat(), status).0).unwrap()
}

/// Expects exit status 2, nothing on stdout, and a message that holds each of `words`.
pub fn assert_refused(arguments: &[&str], words: &[&str]) {
    let (printed, message) = run(arguments, 2);
    assert_eq!(printed, "");
    for word in words {
        assert!(message.contains(word), "{arguments:?}: no {word:?} in {message}");
    }
}
