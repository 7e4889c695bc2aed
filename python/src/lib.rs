//! `spinsmith._native`: the library for Python. The package beside it gives this its public form.

mod evaluate;
mod inputs;
mod keywords;
mod result;
mod run;
mod spectrum;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use spinsmith::Error;

/// The built-in exception that suits an error, with the message that the command would print.
fn exception(error: Error) -> PyErr {
    match &error {
        Error::Io { cause, .. } => std::io::Error::new(cause.kind(), error.to_string()).into(),
        Error::Gpu(_) => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Does `work` without the GIL. It gets threads of its own, since a global pool would not survive a fork.
fn detached<T: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> spinsmith::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| spinsmith::cli::thread_pool(threads)?.install(work)).map_err(exception)
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::evaluate::{Scorer, operators};
    #[pymodule_export]
    use super::inputs::{System, Target, Task};
    #[pymodule_export]
    use super::result::ResultFile;
    #[pymodule_export]
    use super::run::Run;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `spinsmith` command, and returns its exit status.
    #[pyfunction]
    fn main(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| spinsmith::cli::run(words))
    }
}
