//! The commands and the flags of the last release.

use crate::common::{fixture, run};

/// A line of the fixture is a command and its flags. One that takes a value ends in `=`.
#[test]
fn every_released_flag_is_still_there_and_takes_a_value_if_it_did() {
    for line in std::fs::read_to_string(fixture("released/flags.txt")).unwrap().lines() {
        let (command, released) = line.split_once(' ').unwrap_or((line, ""));
        let mut flags = Vec::new();
        for row in run(&[command, "-h"], 0).0.lines().filter(|row| row.trim_start().starts_with('-')) {
            let names = row.trim_start().split("  ").next().unwrap();
            let (names, mark) = names.split_once(" <").map_or((names, ""), |(names, _)| (names, "="));
            flags.extend(format!("{names}{mark}").split(", ").map(String::from));
        }
        for flag in released.split_whitespace() {
            assert!(flags.iter().any(|known| known == flag), "{command} has lost {flag}: {flags:?}");
        }
    }
}
