//! A list that is too large is refused before it is expanded, and a stop leaves a folder that the next run finishes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use spinsmith::{Ended, Event, Library, Molecule, Run};

use crate::common::{Scratch, assert_refused};

#[test]
fn a_long_list_is_refused_before_its_lines_are_read() {
    let scratch = Scratch::new();
    let shifts = Vec::from_iter((0..14).map(|spin| 100 * spin));
    let keys = format!(
        "nuclei = {:?}\nshifts_hz = {shifts:?}\ncouplings_hz = {{ 1-2 = 5 }}\nmax_rf_hz = {{ 1H = 1e4 }}",
        ["1H"; 14]
    );
    let system = scratch.file("system.toml", keys);
    let refused = |list: String, message: &[&str]| {
        assert_refused(
            &["library", &scratch.file("list", list), "--system", &system, "-o", &scratch.path("gates")],
            message,
        );
    };
    refused("no such gate\n".repeat(2001), &["up to 2000 gates"]);
    let states = |count| String::from_iter((0..count).map(|state| format!("ghz --from {state:014b}\n")));
    refused(states(2000), &["line 129", "split the list"]);
    assert!(Library::new(&Molecule::read(&system).unwrap()).list(&states(128)).is_ok());
}

#[test]
fn many_gates_share_a_time_limit_in_turn_and_a_signal_is_heard_with_no_search() {
    let scratch = Scratch::new();
    let molecule = Molecule::from_toml("nuclei = ['1H']\npulse_90_us = [10]\nslice_us = 5").unwrap();
    let list: String = (1..=70).map(|degrees| format!("x{degrees}\ny{degrees}\n")).collect();
    let (library, folder) =
        (Library::new(&molecule).list(&list).unwrap().fidelity(0.99), scratch.path("gates"));
    // However slow the machine, each run goes on from the last.
    let limited = Run::new().time_limit(Duration::from_secs(2));
    let whole = (0..100)
        .map(|_| library.run(&folder, &limited).unwrap())
        .find(|catalogue| catalogue.shortfall().is_none());
    let whole = whole.unwrap();
    assert!(whole.files().len() == 140 && whole.to_string().matches("derived from").count() == 70);

    let flag = Arc::new(AtomicBool::new(false));
    let signalled =
        Run::new().interrupt(flag.clone()).observe(move |_: Event| flag.store(true, Ordering::Relaxed));
    assert_eq!(library.run(&folder, &signalled).unwrap().ended, Ended::Interrupted);
}
