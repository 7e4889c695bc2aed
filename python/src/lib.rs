//! The extension module `spinsmith._native`. Its code is in the main crate, under the feature `python`.

pub use spinsmith::python::*;
