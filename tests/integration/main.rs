//! The tests of the command and of the public API. They are one program, so that they are linked once.

mod common;

mod binary_files;
mod circuits;
#[cfg(unix)]
mod clusters;
mod compile;
mod experiments;
mod exports;
mod expressions;
mod fit;
mod goals;
mod guards;
mod import;
mod inputs;
mod library;
#[cfg(unix)]
mod long_runs;
mod molecules;
mod nuclei;
mod refine;
mod results;
mod runs;
mod search;
mod shape;
mod shape_files;
mod sizes;
mod solve;
mod solve_sizes;
mod spectra;
mod usage;
