//! Turns a quantum gate into a short, verified NMR pulse sequence.
//!
//! A [`Target`] and a [`SpinSystem`] state the problem. [`Solve`] finds the shortest sequences
//! that it can. [`Search`] finds products of exponentials, [`Refine`] improves their angles, and [`Shape`] makes
//! robust waveforms for a real molecule. Each is carried out by
//! a [`Run`], and gives [`Solution`]s whose figures come from an `f64` simulation of their steps.
//!
//! ```
//! use std::time::Duration;
//!
//! use spinsmith::{Run, Solve, SpinSystem, Target};
//!
//! let gate = Target::named("toffoli")?;
//! let system = SpinSystem::new([161.0, -192.0, 48.0])?;
//! let run = Run::new().seed(1).time_limit(Duration::from_secs(1));
//! let outcome = Solve::new(&gate.matrix, &system).hard_only(true).run(&run)?;
//!
//! let best = &outcome.solutions[0];
//! println!("{} s with {} pulses, infidelity {:e}", best.duration_s, best.pulse_count, best.infidelity);
//! # Ok::<(), spinsmith::Error>(())
//! ```
//!
//! A [`ResultFile`] keeps them, for [`Verify`] to check, [`Merge`] to join and [`Export`] to write for other programs.
//! Those types hold three spins. For a gate or a state on 2 to 6, a [`ProblemReader`] or a matrix gives an
//! [`IdealProblem`] on an [`IdealSystem`], [`Solve::for_problem`] solves it, and a [`Record`] keeps the result.
//! For waveforms on 1 to 14 spins, a [`TaskReader`] gives a [`Task`] on a [`Molecule`], and [`Shape::for_task`] shapes it.
//! [`Import`] makes one from a spectrometer's shape files, and a [`Library`] a whole folder of them.
//! An [`Experiment`] joins such pulses with gradients and delays, and a [`Readout`] gives the [`Spectrum`] to expect.
//! A [`Fit`] finds a molecule's shifts and couplings from its measured peaks.
//! The modules [`genome`] and [`fitness`] are for scoring populations of your own.
//!
//! The default feature `cli` builds the command. A library user can turn it off, and with it clap and indicatif.

// Some items serve only the command or Python. The workspace's build has both, and finds code that nothing uses.
#![cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compat;
mod device;
mod error;
mod files;
mod ideal;
mod lab;
mod notice;
mod numeric;
mod options;
#[cfg(feature = "python")]
#[doc(hidden)]
pub mod python;
mod run;
mod shaped;
mod spin;
mod stop;

pub use compat::{
    Event, Exported, Fit, Fitted, Imported, Merged, Outcome, Reading, Readout, Record, ResultFile, Run,
    Sequence, Solution, Spectrum, SpinSystem, Step, Target, Unitary, Verdict, Verification,
};
pub use error::{Error, Result};
pub use files::export::{Export, Format};
pub use files::read::{ProblemReader, ProblemReading, QubitOrder, TargetReader, TaskReader, TaskReading};
pub use files::record::{Merge, Verify};
pub use ideal::search::{BestFitness, Genetics, Method, Refine, Search, Tally, TraceLine};
pub use ideal::sequence::{Decomposition, Field, Operator, Row};
pub use ideal::solve::Solve;
pub use ideal::{IdealProblem, Laboratory, fitness, genome};
pub use lab::experiment::Experiment;
pub use lab::import::Import;
pub use lab::library::{Catalogue, Library};
pub use num_complex::Complex64;
pub use run::Ended;
pub use shaped::PulseFigures;
pub use shaped::shape::Shape;
pub use shaped::waveform::{Load, Robustness, Waveform};
pub use spin::{EXACT, IdealSystem, Molecule, PhaseSense, Task};
