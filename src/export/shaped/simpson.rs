//! A SIMPSON input that prints the shape's propagator, on the true molecule.

use super::super::simpson::{Spinsys, input};
use super::Pulse;
use crate::error::{Error, Result};
use crate::record::quantity::trimmed;
use crate::spin::{Convention, Sense, nucleus};

pub(super) fn write(pulse: &mut Pulse) -> Result<String> {
    let molecule = pulse.molecule;
    let isotope = |name: &str| nucleus::check(name).map(|(isotope, _)| isotope);
    let channels: Vec<_> = molecule
        .channel_names()
        .into_iter()
        .map(isotope)
        .collect::<Result<_, _>>()
        .map_err(Error::invalid)?;
    molecule.check_channels_differ()?;
    pulse.note_fidelity();
    let (mut commands, mut names) = (String::new(), String::new());
    for index in 1..=channels.len() {
        let slices: String =
            pulse.points(index - 1).iter().map(|(hz, degrees)| format!("    {{{hz} {degrees}}}\n")).collect();
        commands += &format!("  set shape{index} [list2shape {{\n{slices}  }}]\n");
        names += &format!(" $shape{index}");
    }
    let dead_time = pulse.dead_time_us().map(|us| format!("  delay {us}\n")).unwrap_or_default();
    let microseconds = trimmed(pulse.shaped.duration_s() * 1e6, 6);
    commands += &format!("{dead_time}  pulse_shaped {microseconds}{names}\n{dead_time}");
    let nuclei = Vec::from_iter(molecule.channel_of.iter().map(|&channel| channels[channel]));
    let spinsys = Spinsys {
        swapped: nuclei.iter().map(|own| Convention::Simpson.sense(own) == Sense::Reversed).collect(),
        channels,
        nuclei,
        shifts_hz: molecule.shifts_hz.clone(),
        couplings: molecule.description.tabulated(),
    };
    Ok(input(pulse.subject, spinsys, &commands))
}
