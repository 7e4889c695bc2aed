//! A SIMPSON input that prints the shape's propagator, on the true molecule.

use super::super::simpson::{Spinsys, input};
use super::ShapeExport;
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::spin::{Convention, Sense, nucleus};

pub(super) fn write(pulse: &mut ShapeExport) -> Result<String> {
    let molecule = pulse.molecule;
    let isotope = |name: &str| nucleus::check(name).map(|(isotope, _)| isotope).map_err(Error::invalid);
    let channels = molecule.channel_names().into_iter().map(isotope).collect::<Result<Vec<_>>>()?;
    molecule.check_channels_differ()?;
    pulse.note_fidelity();
    let dead_time = pulse.dead_time_us().map(|us| format!("  delay {us}\n")).unwrap_or_default();
    let [definitions, played] = match &pulse.shaped.widths_s {
        Some(widths_s) => [String::new(), segments(pulse, widths_s)],
        None => shapes(pulse),
    };
    let commands = format!("{definitions}{dead_time}{played}{dead_time}");
    let nuclei = Vec::from_iter(molecule.channel_by_spin().iter().map(|&channel| channels[channel]));
    let spinsys = Spinsys {
        swapped: nuclei.iter().map(|name| Convention::Simpson.sense(name) == Sense::Reversed).collect(),
        channels,
        nuclei,
        shifts_hz: molecule.shifts_hz(),
        couplings: molecule.description().tabulated(),
    };
    Ok(input(pulse.subject, spinsys, &commands))
}

/// The commands that define a shape for each channel, and the command that plays them.
fn shapes(pulse: &ShapeExport) -> [String; 2] {
    let (mut definitions, mut names) = (String::new(), String::new());
    for index in 1..=pulse.waves.len() {
        let slices: String =
            pulse.points(index - 1).iter().map(|(hz, degrees)| format!("    {{{hz} {degrees}}}\n")).collect();
        definitions += &format!("  set shape{index} [list2shape {{\n{slices}  }}]\n");
        names += &format!(" $shape{index}");
    }
    [definitions, format!("  pulse_shaped {}{names}\n", trimmed(pulse.shaped.duration_s() * 1e6, 6))]
}

/// A shape's slices are equal, so each segment is a `pulse` command of its own.
fn segments(pulse: &ShapeExport, widths_s: &[f64]) -> String {
    let channels = Vec::from_iter((0..pulse.waves.len()).map(|channel| pulse.points(channel)));
    let mut commands = String::new();
    for (segment, seconds) in widths_s.iter().enumerate() {
        commands += &format!("  pulse {}", trimmed(seconds * 1e6, 9));
        for (hz, degrees) in channels.iter().map(|points| points[segment]) {
            commands += &format!(" {hz} {degrees}");
        }
        commands.push('\n');
    }
    commands
}
