//! What users bring, what is stored, and what other programs are given.

pub(crate) mod export;
pub(crate) mod goal;
mod json;
pub(crate) mod quantity;
pub(crate) mod read;
pub(crate) mod record;
pub(crate) mod source;
pub(crate) mod table;

pub(crate) use json::to_json;
