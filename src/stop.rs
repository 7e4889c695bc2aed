//! Giving up on long work.

/// Says whether to give up. Once true, it stays true.
pub(crate) type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// For work that is to go on to its end.
pub(crate) const NEVER: Stop = &|| false;
