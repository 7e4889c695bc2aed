//! Any bytes give a unitary, a system or an error: never a panic, a hang or a flood of memory.

#![no_main]

use spinsmith::{Decomposition, SpinSystem, Target, Unitary};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(target) = Target::from_bytes("input", bytes) {
        assert!(Unitary::new(target.matrix.rows()).is_ok());
    }
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = (SpinSystem::from_toml(text), text.parse::<Decomposition>());
    }
});
