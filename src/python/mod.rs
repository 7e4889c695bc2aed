//! `spinsmith._native`: the library for Python. The package beside it gives this its public form.

mod evaluate;
mod fit;
mod inputs;
mod keywords;
mod result;
mod run;
mod spectrum;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::run::thread_pool;
use crate::stop::Stop;

/// The built-in exception that suits an error, with its settings spelt as keywords.
fn exception(error: Error) -> PyErr {
    let error = error.spelt(keywords::with_keywords);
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
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| thread_pool(threads)?.install(work)).map_err(exception)
}

/// Does `work` without the GIL, and tells it to stop after Ctrl-C.
fn interruptible<T: Send>(py: Python, work: impl FnOnce(Stop) -> Result<T> + Send) -> PyResult<T> {
    /// Too short for anyone to notice a wait.
    const POLL: Duration = Duration::from_millis(50);

    let (pool, stop) = (thread_pool(None).map_err(exception)?, &AtomicBool::new(false));
    py.detach(|| {
        // The calling thread stays out of the work, since only it can hear a signal.
        pool.in_place_scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            scope.spawn(move |_| drop(sender.send(work(&|| stop.load(Ordering::Relaxed)))));
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(done) => return done.map_err(exception),
                    // The scope passes on the panic that did this.
                    Err(RecvTimeoutError::Disconnected) => return Err(exception(Error::Stopped)),
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if let Err(raised) = Python::attach(|py| py.check_signals()) {
                    stop.store(true, Ordering::Relaxed);
                    return Err(raised);
                }
            }
        })
    })
}

#[pymodule]
pub mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::evaluate::{Scorer, operators};
    #[pymodule_export]
    use super::fit::fit;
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
        py.detach(|| crate::cli::run(words))
    }
}
