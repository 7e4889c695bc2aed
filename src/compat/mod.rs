//! The released Rust API, and the checkpoints of earlier releases. Nothing imports this folder.

mod checkpoints;
mod jobs;
mod run;

pub use run::{Event, Outcome, Run};
