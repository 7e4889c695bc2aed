//! Quantities and names as people read them.

use crate::shaped::ShapedSolution;
use crate::spin::{Coupling, Description, EXACT, Goal, Graph, IdealSystem, Pair, Scored};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Units {
    /// Hz, and s, ms, µs or ns.
    Physical,
    /// `J` and `1/J`, for ideal sequences where the couplings are 0 or ±1 Hz.
    OfJ,
}

impl From<&IdealSystem> for Units {
    fn from(system: &IdealSystem) -> Self {
        let is_dimensionless = system.couplings().iter().all(|coupling| coupling.hz.abs() == 1.0);
        if is_dimensionless { Self::OfJ } else { Self::Physical }
    }
}

pub(crate) fn duration(seconds: f64, units: impl Into<Units>) -> String {
    let units = units.into();
    let (size, unit) = time_unit(seconds, units);
    format!("{:.4}{}{unit}", seconds / size, if units == Units::OfJ { "" } else { " " })
}

/// The unit, in seconds and in words, that suits a duration.
fn time_unit(seconds: f64, units: Units) -> (f64, &'static str) {
    match seconds {
        _ if units == Units::OfJ => (1.0, "/J"),
        1.0.. => (1.0, "s"),
        0.0 | 1e-5.. => (1e-3, "ms"),
        1e-8.. => (1e-6, "µs"),
        _ => (1e-9, "ns"),
    }
}

/// The size in seconds of the unit that suits `seconds`, and the title of an axis of `name` in it.
pub(crate) fn time_axis(name: &str, seconds: f64, units: impl Into<Units>) -> (f64, String) {
    let units = units.into();
    let (size, unit) = time_unit(seconds, units);
    (size, format!("{name} ({})", if units == Units::OfJ { "1/J" } else { unit }))
}

pub(crate) fn frequency(hz: f64, units: impl Into<Units>) -> String {
    let decimals = (3.0 - hz.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{} {}", trimmed(hz, decimals), if units.into() == Units::OfJ { "J" } else { "Hz" })
}

/// `1 row`, or `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// ` (output qubits 1, 2, 3 end on spins 3, 2, 1)`, or nothing for the natural order.
pub(crate) fn output_order(order: Option<&[usize]>) -> String {
    let Some(order) = order else { return String::new() };
    let qubits = Vec::from_iter(1..=order.len());
    format!(" (output qubits {} end on spins {})", with_commas(&qubits), with_commas(order))
}

pub(crate) fn with_commas(spins: &[usize]) -> String {
    Vec::from_iter(spins.iter().map(usize::to_string)).join(", ")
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

/// `name, J12 = 161, J23 = -192, J13 = 48 Hz`, or for other than three spins `name, 7 x 13C and 5 x 1H`.
pub(crate) fn system(system: &Description) -> String {
    let name = system.name.as_ref().map(|name| format!("{name}, ")).unwrap_or_default();
    let Some(nuclei) = system.nuclei.as_ref().filter(|nuclei| nuclei.len() != 3) else {
        return name + &couplings(system);
    };
    let mut counts = Vec::new();
    for (spin, nucleus) in nuclei.iter().enumerate() {
        if !nuclei[..spin].contains(nucleus) {
            counts.push(format!("{} x {nucleus}", nuclei.iter().filter(|&other| other == nucleus).count()));
        }
    }
    name + &counts.join(" and ")
}

/// `J12 = 161, J23 = -192, J13 = 48 Hz`, or for other than three spins `chain:4 at 1 Hz` or `2 spins, J1-2 = 696 Hz`.
fn couplings(system: &Description) -> String {
    let (typed, spins) = (system.typed_couplings(), system.spins());
    if spins == 3 {
        let [j12, j23, j13] = Pair::ALL.map(|pair| Coupling::between(&typed, pair.spins()));
        return format!("J12 = {j12}, J23 = {j23}, J13 = {j13} Hz");
    }
    if let Some(graph) = Graph::ALL.into_iter().find(|graph| graph.couplings(spins) == typed) {
        return format!("{}:{spins} at 1 Hz", graph.name());
    }
    let terms = typed.iter().map(|Coupling { spins: [a, b], hz }| format!(", J{}-{} = {hz}", a + 1, b + 1));
    format!("{spins} spins{}{}", String::from_iter(terms), if typed.is_empty() { "" } else { " Hz" })
}

/// What a solution of the kind `S` is to be: `exact`, or `at fidelity 0.999`.
pub(crate) fn goal<S: Scored>(goal: Goal) -> String {
    match goal.fidelity() {
        Some(fidelity) if goal.slack() > EXACT => format!("at {} {fidelity}", S::MEASURE),
        _ => "exact".into(),
    }
}

/// How `solution` stands to its goal: `exact`, `at fidelity 0.999`, or `NOT exact`.
pub(crate) fn verdict<S: Scored>(solution: &S, wanted: Goal) -> String {
    match wanted.is_met_by(solution) {
        true if solution.score().infidelity <= EXACT => "exact".into(),
        true => goal::<S>(wanted),
        false => format!("NOT {}", goal::<S>(wanted)),
    }
}

/// Whether a fidelity from random states, with this `margin` over its goal, may in truth be on the goal's other side.
pub(crate) fn is_in_doubt(margin: f64, standard_error: f64) -> bool {
    margin.abs() < 2.0 * standard_error
}

/// ` (0.9612 with relaxation)`, or nothing.
pub(crate) fn relaxed(fidelity: Option<f64>) -> String {
    fidelity.map(|fidelity| format!(" ({fidelity:.4} with relaxation)")).unwrap_or_default()
}

/// The words that must follow a mean fidelity that leaves coherences out, or nothing.
pub(crate) fn scope(solution: &ShapedSolution) -> &'static str {
    if solution.with_coherences().is_some() { ", in its populations alone" } else { "" }
}

/// What a shaped pulse's fidelities leave unsaid.
pub(crate) fn caveats(solution: &ShapedSolution, goal: Goal) -> impl Iterator<Item = String> {
    let sampled = |error| {
        let doubt = match is_in_doubt(goal.tolerance() - solution.mean(), error) {
            true => ", so it may in truth lie on the other side of the goal",
            false => "",
        };
        format!("from random states: the mean fidelity has a standard error of {error:.1e}{doubt}")
    };
    let left = |share: f64| {
        format!("a gradient would leave zero-quantum coherences of {:.1}% of the state's norm", 100.0 * share)
    };
    solution.standard_error.map(sampled).into_iter().chain(solution.zero_quantum.map(left))
}
