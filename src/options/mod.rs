//! Each job has one struct of options, which every front fills: clap for the command, and [`fill`] for Python's
//! keywords and for a line of a library's list.

mod fill;
pub(crate) mod setting;
pub(crate) mod values;

pub(crate) use fill::{Given, fill};
