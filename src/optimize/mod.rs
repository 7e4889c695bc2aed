//! The searches. [`Search`] evolves decompositions, [`Refine`] polishes their angles, and
//! [`Solve`] goes on to shorten the pulse sequence itself. A [`Run`] says how any of them is carried out.

mod evolve;
mod numeric;
mod refine;
mod run;
mod search;
mod shorten;
mod solve;
pub mod workload;

pub(crate) use evolve::check_population;
pub use refine::{Method, Refine};
pub use run::{Ended, Event, Outcome, Run};
pub(crate) use run::{Milestone, thread_pool};
pub use search::{Genetics, Search};
pub(crate) use shorten::front_with_decomposition;
pub use solve::Solve;
