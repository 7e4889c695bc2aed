//! A JCAMP-DX shape for each channel, and the pulse program that plays them.

use num_complex::Complex64;

use super::super::bruker::{NINETY, frame, together};
use super::super::inert;
use super::ShapeExport;
use super::rounding::{Resolution, RoundedWave};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::notice::Notice;
use crate::spin::PhaseSense;

/// The channels whose 90° pulses have usual names.
const MOST_CHANNELS: usize = 3;
/// The parameter set of the first channel's shape. An old console's sets end at 31, and few sequences use 17 to 19.
const FIRST_SHAPE: usize = 17;
/// The most characters that JCAMP-DX allows in a line.
const LONGEST_LINE: usize = 80;

/// Consoles differ, so this is coarse: a whole number of steps on a clock of 12.5, 25 or 50 ns.
const BRUKER: Resolution = Resolution {
    console: "a Bruker console",
    tick_ns: 50.0,
    least_ticks: 2.0,
    takes_long_shapes: true,
    takes_segments: false,
    unit_hz: |_, peak_hz| peak_hz / 100.0,
    level_decimals: 5,
    phase_decimals: 4,
};

pub(super) fn write(pulse: &mut ShapeExport) -> Result<String> {
    if pulse.waves.len() > MOST_CHANNELS {
        return Err(Error::invalid(format!(
            "the pulse has {} channels, and the Bruker program has parameters for {}; export it as varian or csv",
            pulse.waves.len(),
            MOST_CHANNELS
        )));
    }
    let written = pulse.rounded(&BRUKER)?;
    let microseconds = written.microseconds();
    let (mut relations, mut pulses) = (format!("\"p11={microseconds}u\"\n"), Vec::new());
    for (index, (channel, wave)) in (1..).zip(pulse.molecule.channels().iter().zip(&written.waves)) {
        let (shape, ninety) = (FIRST_SHAPE + index - 1, NINETY[index - 1]);
        let (nucleus, hz) = (&channel.nucleus, trimmed(100.0 * wave.unit_hz, 3));
        let sense = PhaseSense::statement([(nucleus.as_str(), pulse.senses[index - 1])]);
        let text = jcamp(pulse, nucleus, &format!("{microseconds} us, {hz} Hz, {sense}"), wave);
        let name = pulse.subject.companions.add(nucleus, text)?;
        pulse.note(format!("f{index} is {nucleus}: copy {name} to lists/wave/user, and set spnam{shape} to it. Its peak is {hz} Hz"));
        match channel.pulse_90_us {
            Some(us) if 100.0 * wave.unit_hz > 1.001 * 0.25e6 / us => {
                let text = format!("that is above the hard pulse of {us} µs, which may harm the probe");
                pulse.note(Notice::critical(text));
            }
            Some(_) => {}
            None => pulse.note(format!(
                "set {ninety} to the 90 degree pulse at pl{index}, since the power follows from it"
            )),
        }
        relations.extend(channel.pulse_90_us.map(|us| format!("\"{ninety}={us}u\"\n")));
        relations += &format!("\"spw{shape}=plw{index}*pow({ninety}*{hz}/250000,2)\"\n\"spoffs{shape}=0\"\n");
        pulses.push(format!("(p11:sp{shape} ph1):f{index}"));
    }
    let dead_time = pulse.dead_time_us().map(|us| format!("  {us}u\n")).unwrap_or_default();
    if let Some(us) = pulse.dead_time_us() {
        pulse.note(format!("the delays of {us} µs around the shape are its dead times; shorten them by any that the console adds"));
    }
    let gate = format!("{dead_time}{}{dead_time}", together(&pulses));
    let head = pulse.subject.comments(";")
        + ";\n; Set each carrier so that the spins are at the system's shifts_hz from it.\n";
    Ok(frame(&head, &relations, written.waves.len(), &gate, "ph1=0\n"))
}

/// A channel's shape file. `setting` gives the length, the field at 100 and the sense, for `import` and for people.
fn jcamp(pulse: &ShapeExport, nucleus: &str, setting: &str, wave: &RoundedWave) -> String {
    let (title, carrier) = (pulse.subject.title(), pulse.molecule.description().carrier_of(nucleus));
    let RoundedWave { levels, phases_deg, .. } = wave;
    let range = |values: &[f64]| {
        values.iter().fold((f64::MAX, 0.0_f64), |(low, high), &value| (low.min(value), high.max(value)))
    };
    let ((min_x, max_x), (min_y, max_y)) = (range(levels), range(phases_deg));
    let points: String =
        levels.iter().zip(phases_deg).map(|(level, phase)| format!("{level:.5}, {phase:.4}\n")).collect();
    let fields =
        levels.iter().zip(phases_deg).map(|(&level, phase)| Complex64::from_polar(level, phase.to_radians()));
    // The date is left out, so that one result always gives one file.
    format!(
        "##TITLE= {title}
##JCAMP-DX= 5.00 Bruker JCAMP library
##DATA TYPE= Shape Data
##ORIGIN= spinsmith
##OWNER= {owner}
##DATE=
##TIME=
##MINX= {min_x:.5}
##MAXX= {max_x:.5}
##MINY= {min_y:.4}
##MAXY= {max_y:.4}
##$SHAPE_EXMODE= None
##$SHAPE_TOTROT= 0
##$SHAPE_USER_DEF= {setting}
{carrier}##$SHAPE_BWFAC= 0
##$SHAPE_INTEGFAC= {mean:.6}
##$SHAPE_MODE= 1
##NPOINTS= {count}
##XYPOINTS= (XY..XY)
{points}##END=
",
        carrier = carrier.map(|text| format!("$$ {text}\n")).unwrap_or_default(),
        title = inert(&format!("{nucleus}: {title}"), LONGEST_LINE - "##TITLE= ".len()),
        owner = pulse.subject.companions.mark(),
        mean = fields.sum::<Complex64>().norm() / (100.0 * levels.len() as f64),
        count = levels.len(),
    )
}
