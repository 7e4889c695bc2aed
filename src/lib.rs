//! Turns a three-qubit gate into a short, verified NMR pulse sequence.

mod atomic;
#[doc(hidden)]
pub mod cli;
mod error;
pub mod fitness;
mod formats;
pub mod genome;
mod random;
mod sequence;
mod spin;

pub use error::{Error, Result};
pub use formats::ResultFile;
pub use num_complex::Complex64;
pub use sequence::{Field, Sequence, Solution, Step};
pub use spin::{Decomposition, EXACT, Operator, Row, SpinSystem, Target, Unitary};
