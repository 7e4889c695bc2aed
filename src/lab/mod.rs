//! Whole jobs on files.

pub(crate) mod experiment;
pub(crate) mod export;
pub(crate) mod fit;
pub(crate) mod import;
pub(crate) mod library;
pub(crate) mod spectrum;
