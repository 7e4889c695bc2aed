//! Any bytes give an error, or an imported pulse whose result reads back: never a panic, a hang or a flood of memory.

#![no_main]

use std::sync::LazyLock;

use spinsmith::{Import, Molecule, Record, TaskReader};

const SYSTEMS: [&str; 2] = [
    "nuclei = ['1H']\npulse_90_us = [10]\nshifts_ppm = [7]\nfield_mhz = 400",
    "nuclei = ['1H', '31P']\npulse_90_us = [10, 40]\ncouplings_hz = [700]",
];

static IMPORTS: LazyLock<[Import; 2]> = LazyLock::new(|| {
    SYSTEMS.map(|system| {
        let text = format!("{system}\nensemble = {{ rf_scales = [1], offsets_hz = [0] }}");
        let molecule = Molecule::from_toml(&text).unwrap();
        Import::new(&TaskReader::new(&molecule).load("exp(-i I1x)").unwrap().task, &molecule)
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Only a Varian file's name has a say, and the length chooses it so that no byte is spent on that.
    let name = ["input", "input", "input.RF", "input.DEC"][bytes.len() % 4];
    for import in IMPORTS.iter().flat_map(|own| [own.clone(), own.clone().duration_s(1e-6).rf_hz([1e4])]) {
        if let Ok(imported) = import.read_contents(&[(name, bytes)]) {
            assert_eq!(Record::from_json(&imported.record.to_json()).unwrap(), imported.record);
        }
    }
});
