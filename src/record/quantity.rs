//! Quantities and names as people read them.

use crate::sequence::Solution;
use crate::spin::{EXACT, SpinSystem};

/// In units of `1/J` where the couplings are 0 or ±1 Hz, and otherwise in s, ms, µs or ns.
pub(crate) fn duration(seconds: f64, system: &SpinSystem) -> String {
    let (size, unit) = time_unit(seconds, system);
    format!("{:.4}{}{unit}", seconds / size, if system.is_dimensionless() { "" } else { " " })
}

/// The unit, in seconds and in words, that suits a duration.
fn time_unit(seconds: f64, system: &SpinSystem) -> (f64, &'static str) {
    match seconds {
        _ if system.is_dimensionless() => (1.0, "/J"),
        1.0.. => (1.0, "s"),
        0.0 | 1e-5.. => (1e-3, "ms"),
        1e-8.. => (1e-6, "µs"),
        _ => (1e-9, "ns"),
    }
}

/// The size in seconds of the unit that suits `seconds`, and the title of an axis of `name` in it.
pub(crate) fn time_axis(name: &str, seconds: f64, system: &SpinSystem) -> (f64, String) {
    let (size, unit) = time_unit(seconds, system);
    (size, format!("{name} ({})", if system.is_dimensionless() { "1/J" } else { unit }))
}

pub(crate) fn frequency(hz: f64, system: &SpinSystem) -> String {
    let decimals = (3.0 - hz.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{} {}", trimmed(hz, decimals), if system.is_dimensionless() { "J" } else { "Hz" })
}

pub(crate) fn pulses(count: usize) -> String {
    format!("{count} pulse{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn degrees(angle: f64, decimals: usize) -> String {
    trimmed(angle, decimals) + "°"
}

/// A number with up to `decimals` places, and no trailing zeros.
pub(crate) fn trimmed(number: f64, decimals: usize) -> String {
    let text = format!("{number:.decimals$}");
    match if decimals == 0 { &text } else { text.trim_end_matches('0').trim_end_matches('.') } {
        "-0" => "0".into(),
        digits => digits.into(),
    }
}

/// A user's text with its control characters spelt out, since terminals obey them and XML forbids them.
pub(crate) fn printable(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// `name, J12 = 161, J23 = -192, J13 = 48 Hz`.
pub(crate) fn system(system: &SpinSystem) -> String {
    let [j12, j23, j13] = system.couplings_hz();
    let name = system.name.as_ref().map(|name| format!("{name}, ")).unwrap_or_default();
    format!("{name}J12 = {j12}, J23 = {j23}, J13 = {j13} Hz")
}

/// What a solution is to be: `exact`, or `at fidelity 0.999`.
pub(crate) fn goal(solution: &Solution) -> String {
    let loose = solution.fidelity_goal.filter(|_| solution.tolerance() > EXACT);
    let mean = if solution.mean_infidelity.is_some() { "mean " } else { "" };
    loose.map_or("exact".into(), |fidelity| format!("at {mean}fidelity {fidelity}"))
}

/// Whether it is that, or better.
pub(crate) fn verdict(solution: &Solution) -> String {
    match solution.meets_goal() {
        true if solution.error() <= EXACT => "exact".into(),
        true => goal(solution),
        false => format!("NOT {}", goal(solution)),
    }
}
