//! Any bytes give a task, a system, a list, an experiment, a fit, a result or an error: never a panic, a hang or a flood of memory.

#![no_main]

use spinsmith::{
    Decomposition, Experiment, Fit, Library, Molecule, Record, SpinSystem, Target, TaskReader, Unitary,
};

const FOUR_SPINS: &str = include_str!("../../examples/crotonic.toml");

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(target) = Target::from_bytes("input", bytes) {
        assert!(Unitary::new(target.matrix.rows()).is_ok());
    }
    let molecule = Molecule::from_toml(FOUR_SPINS).unwrap();
    let reader = TaskReader::new(&molecule);
    let _ = reader.read("input", bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = (
            Molecule::from_toml(text),
            Record::from_json(text),
            reader.starting_from(text).transfer_to(text),
        );
        let _ = (SpinSystem::from_toml(text), text.parse::<Decomposition>());
        let _ = Fit::new("nuclei = ['1H']").peaks(text).run();
        // A line of a list may name a file, and none outside the current folder is to be opened.
        if !text.contains('/') {
            let _ = (Library::new(&molecule).list(text), Experiment::new(&molecule, text));
        }
    }
});
