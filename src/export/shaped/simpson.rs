//! A SIMPSON input that prints the shape's propagator, on the true molecule.

use super::super::simpson::input;
use super::Pulse;
use crate::error::{Error, Result};
use crate::spin::nucleus::frequency_ratio;

pub(super) fn write(pulse: &mut Pulse) -> Result<String> {
    let molecule = pulse.molecule;
    let nucleus = |channel: usize| molecule.channels[channel].nucleus.as_str();
    let mut shifts = String::new();
    for (spin, (&channel, hz)) in (1..).zip(molecule.channel_of.iter().zip(&molecule.shifts_hz)) {
        let unknown = || {
            Error::invalid(format!("{} is no known isotope of spin ½; name it like 13C", nucleus(channel)))
        };
        // SIMPSON's shift ν stands for −sign(γ) 2πν Iz.
        let shift = 0.0 - frequency_ratio(nucleus(channel)).ok_or_else(unknown)?.signum() * hz;
        shifts += &format!("  shift {spin} {shift} 0 0 0 0 0\n");
    }
    let (mut commands, mut names) = (String::new(), String::new());
    for (wave, index) in pulse.waves.iter().zip(1..) {
        let slice = |(hz, &degrees)| format!("    {{{hz} {}}}\n", pulse.phase(degrees, 9));
        let slices: String = wave.amplitude_hz.iter().zip(&wave.phase_deg).map(slice).collect();
        commands += &format!("  set shape{index} [list2shape {{\n{slices}  }}]\n");
        names += &format!(" $shape{index}");
    }
    let dead_time = pulse.dead_time_us().map(|us| format!("  delay {us}\n")).unwrap_or_default();
    commands += &format!("{dead_time}  pulse_shaped {}{names}\n{dead_time}", pulse.microseconds());
    let channels: Vec<_> = (0..molecule.channels.len()).map(nucleus).collect();
    Ok(input(
        pulse.subject,
        [&channels.join(" "), &Vec::from_iter(molecule.channel_of.iter().copied().map(nucleus)).join(" ")],
        &shifts,
        &commands,
    ))
}
