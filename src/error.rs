//! The one error type. Each message names its cause and, where there is one, the fix.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or could not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No gate has this name.
    #[error("unknown gate {name:?}: {advice}")]
    #[non_exhaustive]
    UnknownGate {
        /// The name asked for.
        name: String,
        /// What to ask for instead.
        advice: String,
    },

    /// A matrix is too far from any unitary.
    #[error(
        "the matrix is not unitary: the largest entry of U†U − 1 is {deviation:.2e}, and the \
         tolerance is {tolerance:.0e}; check its entries and its normalisation"
    )]
    #[non_exhaustive]
    NotUnitary {
        /// The largest modulus among the entries of `U†U − 1`.
        deviation: f64,
        /// The most that would have been accepted.
        tolerance: f64,
    },

    /// The request entangles a spin that is coupled to no other.
    #[error(
        "spin {spin} is uncoupled, so no pulse sequence can entangle it as the target, or a row \
         of the start, requires; give that spin a coupling among J12, J23 and J13"
    )]
    #[non_exhaustive]
    Uncoupled {
        /// The spin, from 1 to 3.
        spin: usize,
    },

    /// A setting or value is out of range, or contradicts another.
    #[error("{0}")]
    Invalid(String),

    /// The content of a file, or of typed text, cannot be used.
    #[error("{origin}{}: {problem}", line.map(|n| format!(", line {n}")).unwrap_or_default())]
    #[non_exhaustive]
    Content {
        /// The file's name, or a description such as "standard input".
        origin: String,
        /// The line at fault, from 1, where one is.
        line: Option<usize>,
        /// What is wrong.
        problem: String,
    },

    /// A file could not be read or written.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// "read" or "write".
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },

    /// There is no GPU adapter, or it failed.
    #[error("GPU: {0}")]
    Gpu(String),

    /// Work was told to stop. No public function returns this.
    #[doc(hidden)]
    #[error("it was stopped")]
    Stopped,
}

impl Error {
    pub(crate) fn invalid(problem: impl Into<String>) -> Self {
        Self::Invalid(problem.into())
    }

    pub(crate) fn content(origin: impl ToString, line: Option<usize>, problem: impl ToString) -> Self {
        Self::Content { origin: origin.to_string(), line, problem: problem.to_string() }
    }

    /// This error with `spell` applied to its words, which may name [settings](crate::options::setting).
    pub(crate) fn spelt(self, spell: fn(&str) -> String) -> Self {
        match self {
            Self::UnknownGate { name, advice } => Self::UnknownGate { name, advice: spell(&advice) },
            Self::Invalid(problem) => Self::Invalid(spell(&problem)),
            Self::Content { origin, line, problem } => {
                Self::Content { origin: spell(&origin), line, problem: spell(&problem) }
            }
            Self::Gpu(problem) => Self::Gpu(spell(&problem)),
            other => other,
        }
    }

    pub(crate) fn io(action: &'static str, path: &Path, cause: io::Error) -> Self {
        Self::Io { action, path: path.to_owned(), cause }
    }
}

/// An error whose cause can be told without its advice, to a user who did not ask for what was refused.
#[derive(Debug)]
pub(crate) struct Obstacle {
    pub cause: String,
    pub error: Error,
}

impl Obstacle {
    pub fn new(cause: String, advice: impl Display) -> Self {
        Self { error: Error::Invalid(format!("{cause}; {advice}")), cause }
    }
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Self {
        let cause = match error {
            Error::Uncoupled { spin } => format!("spin {spin} is uncoupled, so no pulse can entangle it"),
            _ => error.to_string(),
        };
        Self { cause, error }
    }
}

impl From<Obstacle> for Error {
    fn from(obstacle: Obstacle) -> Self {
        obstacle.error
    }
}

/// The known word that `typed` most likely misspells.
pub(crate) fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    known
        .into_iter()
        .map(|word| (strsim::jaro_winkler(&typed, word), word))
        .filter(|&(likeness, _)| likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, word)| word)
}
