//! The laboratory's wing: shaped pulses for a real molecule of any size.

pub(crate) mod shape;
pub(crate) mod waveform;
