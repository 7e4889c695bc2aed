//! A Bruker shape for each channel of each pulse, and the program that plays them.

use super::super::bruker_frame::{Frame, NINETY, together};
use super::super::{LONGEST_COMMENT, inert};
use super::ShapeExport;
use super::bruker_shape::jcamp;
use super::rounding::{Resolution, RoundedPulse};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::notice::Notice;
use crate::shaped::waveform::ShapedStep;
use crate::spin::PhaseSense;

/// The channels whose 90° pulses have usual names.
const MOST_CHANNELS: usize = 3;
/// The parameter set of the first shape, where all then fit an old console. Few sequences use 17 to 19.
const FIRST_SET: usize = 17;
/// The last set of an old console, and of a new one.
const LAST_OLD_SET: usize = 31;
const LAST_SET: usize = 63;
/// The strengths that gradients take in turn, in percent. A coherence that one gradient winds up must not be unwound by
/// the next two, so no small whole multiples of three that follow one another add up to zero.
const STRENGTHS: [i32; 4] = [74, 41, 30, 68];
/// The share of a gradient's time in which its eddy currents die away.
const RECOVERY: f64 = 0.2;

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

pub(super) fn write(export: &mut ShapeExport) -> Result<String> {
    let channels = export.molecule.channels().len();
    if channels > MOST_CHANNELS {
        return Err(Error::invalid(format!(
            "the pulse has {channels} channels, and the Bruker program has parameters for {MOST_CHANNELS}; export it as varian or csv"
        )));
    }
    let sets = channels * export.shapes.len();
    if sets > LAST_SET {
        return Err(Error::invalid(format!(
            "the experiment needs {sets} shapes, and a Bruker program has {LAST_SET}; put its gates in one circuit, which becomes one pulse"
        )));
    }
    let pulses = export.rounded(&BRUKER)?;
    let mut programs = Programs {
        first_set: (LAST_OLD_SET + 1).saturating_sub(sets).clamp(1, FIRST_SET),
        pulses,
        files: Vec::new(),
    };
    programs.add_shapes(export)?;
    if let Some(us) = export.dead_time_us() {
        let shape = if export.is_one_pulse() { "the shape" } else { "each shape" };
        export.note(format!("the delays of {us} µs around {shape} are its dead times; shorten them by any that the console adds"));
    }
    if export.is_one_pulse() {
        let (order, decoupled) =
            (Vec::from_iter(0..channels), &export.molecule.description().spectrometer.decouple);
        let (relations, gate) = (programs.relations(export, &order), programs.shape(export, 0, &order));
        return Frame {
            phases: "ph1=0\n",
            ..Frame::of_gate(head(export), relations, channels, decoupled, &gate)
        }
        .text();
    }
    note_experiment(export, sets);
    // A receiver listens on f1, so each nucleus that is read needs a program of its own.
    let mut observed = Vec::new();
    for channel in export.readouts.iter().map(|&(spin, _)| export.molecule.channel_of(spin)) {
        observed.extend((!observed.contains(&channel)).then_some(channel));
    }
    if observed.is_empty() {
        observed.push(0);
    }
    // A program lists the notes so far, so all are written before any note on the further ones.
    let mut texts: Vec<_> =
        observed.iter().map(|&channel| programs.experiment(export, channel)).collect::<Result<_>>()?;
    for (text, &channel) in texts.drain(1..).zip(&observed[1..]) {
        let (nucleus, mark) =
            (&export.molecule.channels()[channel].nucleus, export.subject.companions.mark());
        let name =
            export.subject.companions.add(&format!("read_{nucleus}.pp"), format!("; {mark}\n{text}"))?;
        export.note(format!("{name} is the same program with {nucleus} on f1, to read that nucleus"));
    }
    Ok(texts.remove(0))
}

fn head(export: &ShapeExport) -> String {
    export.subject.comments(";")
        + ";\n; Set each carrier so that the spins are at the system's shifts_hz from it.\n"
}

fn note_experiment(export: &mut ShapeExport, sets: usize) {
    export.note("copy the shapes to lists/wave/user; the end of the program lists the parameters to set");
    export.note("the timing must be exact: allow for any time that the console adds between two pulses with dead_time_us");
    if sets > LAST_OLD_SET {
        export.note(Notice::warning(format!(
            "the program has shapes up to sp{sets}, and an old console ends at sp{LAST_OLD_SET}"
        )));
    }
    if export.readouts.is_empty() {
        export.note(
            "the program has no readout pulse; `read` in the steps of `spinsmith experiment` gives it one",
        );
    }
}

fn microseconds(seconds: f64) -> String {
    trimmed(seconds * 1e6, 4)
}

/// The definition of gradient `number`, which counts from 1, and the lines that play it and its recovery.
fn gradient(number: usize, seconds: f64, is_last: bool) -> [String; 2] {
    let half_recovery_s = BRUKER.nearest_wait_s(RECOVERY * seconds / 2.0);
    let pulse = microseconds(BRUKER.nearest_wait_s(seconds) - 2.0 * half_recovery_s);
    // The amplifier is blanked within the last recovery, since a delay of its own would spoil the timing.
    let recovery = match is_last {
        true => format!("  {0}u\n  {0}u BLKGRAD\n", microseconds(half_recovery_s)),
        false => format!("  {}u\n", microseconds(2.0 * half_recovery_s)),
    };
    let set = (number - 1) % STRENGTHS.len() + 1;
    [
        format!("define pulse pgrad{number}\n\"pgrad{number}={pulse}u\"\n"),
        format!("  pgrad{number}:gp{set}\n{recovery}"),
    ]
}

/// What the programs of one export share. Their `order` gives the molecule's channel on `f1`, on `f2`, and so on.
struct Programs<'a> {
    pulses: Vec<RoundedPulse<'a>>,
    first_set: usize,
    /// The file of each parameter set.
    files: Vec<String>,
}

impl Programs<'_> {
    fn set(&self, shape: usize, channel: usize) -> usize {
        self.first_set + shape * self.pulses[shape].waves.len() + channel
    }

    fn peak_hz(&self, shape: usize, channel: usize) -> String {
        trimmed(100.0 * self.pulses[shape].waves[channel].unit_hz, 3)
    }

    /// Adds a file for each channel of each shape, and notes what its power needs.
    fn add_shapes(&mut self, export: &mut ShapeExport) -> Result<()> {
        let is_one_pulse = export.is_one_pulse();
        for (shape, pulse) in self.pulses.iter().enumerate() {
            for (index, (channel, wave)) in export.molecule.channels().iter().zip(&pulse.waves).enumerate() {
                let (nucleus, hz, number) = (&channel.nucleus, self.peak_hz(shape, index), index + 1);
                let sense = PhaseSense::statement([(nucleus.as_str(), export.senses[index])]);
                let (title, ending) = match is_one_pulse {
                    true => (export.subject.title(), nucleus.clone()),
                    false => (export.shapes[shape].name.clone(), format!("{}_{nucleus}", shape + 1)),
                };
                let text = jcamp(
                    export,
                    &title,
                    nucleus,
                    &format!("{} us, {hz} Hz, {sense}", pulse.microseconds()),
                    wave,
                );
                let name = export.subject.companions.add(&ending, text)?;
                if is_one_pulse {
                    let set = self.set(shape, index);
                    export.note(format!("f{number} is {nucleus}: copy {name} to lists/wave/user, and set spnam{set} to it. Its peak is {hz} Hz"));
                }
                match channel.pulse_90_us {
                    Some(us) if 100.0 * wave.unit_hz > 1.001 * 0.25e6 / us => {
                        let what = if is_one_pulse { "that" } else { &name };
                        export.note(Notice::critical(format!(
                            "{what} is above the hard pulse of {us} µs, which may harm the probe"
                        )));
                    }
                    None if is_one_pulse => export.note(format!(
                        "set {} to the 90 degree pulse at pl{number}, since the power follows from it",
                        NINETY[index]
                    )),
                    None if shape == 0 => export.note(format!(
                        "set the 90 degree pulse of {nucleus}, since the powers follow from it"
                    )),
                    _ => {}
                }
                self.files.push(name);
            }
        }
        Ok(())
    }

    /// The name of the length of a shape.
    fn length(export: &ShapeExport, shape: usize) -> String {
        if export.is_one_pulse() { "p11".into() } else { format!("pshape{}", shape + 1) }
    }

    /// The lengths and the powers of the shapes.
    fn relations(&self, export: &ShapeExport, order: &[usize]) -> String {
        let mut relations = String::new();
        for (shape, pulse) in self.pulses.iter().enumerate() {
            let length = Self::length(export, shape);
            relations.extend((!export.is_one_pulse()).then(|| format!("define pulse {length}\n")));
            relations += &format!("\"{length}={}u\"\n", pulse.microseconds());
            for ((&channel, ninety), number) in order.iter().zip(NINETY).zip(1..) {
                let (set, hz) = (self.set(shape, channel), self.peak_hz(shape, channel));
                let pulse_90_us = export.molecule.channels()[channel].pulse_90_us.filter(|_| shape == 0);
                relations.extend(pulse_90_us.map(|us| format!("\"{ninety}={us}u\"\n")));
                relations +=
                    &format!("\"spw{set}=plw{number}*pow({ninety}*{hz}/250000,2)\"\n\"spoffs{set}=0\"\n");
            }
        }
        relations
    }

    /// The lines that play a shape, with its dead times.
    fn shape(&self, export: &ShapeExport, shape: usize, order: &[usize]) -> String {
        let length = Self::length(export, shape);
        let pulse = |(&channel, number): (&usize, usize)| {
            format!("({length}:sp{} ph1):f{number}", self.set(shape, channel))
        };
        let dead_time = export.dead_time_us().map(|us| format!("  {us}u\n")).unwrap_or_default();
        format!("{dead_time}{}{dead_time}", together(&Vec::from_iter(order.iter().zip(1..).map(pulse))))
    }

    /// The program that plays all the steps, and reads the spins of the channel that is `observed`.
    fn experiment(&self, export: &ShapeExport, observed: usize) -> Result<String> {
        let (molecule, names) = (export.molecule, export.molecule.channel_names());
        let mut order = Vec::from_iter(0..names.len());
        order[..=observed].rotate_right(1);
        let (mut relations, mut body, mut legends) =
            (self.relations(export, &order), String::new(), String::new());
        for (set, file) in (self.first_set..).zip(&self.files) {
            legends += &format!(";spnam{set} : {file}\n");
        }
        let gradients =
            export.steps.iter().filter(|named| matches!(named.step, ShapedStep::Gradient(_))).count();
        body.extend((gradients > 0).then_some("  50u UNBLKGRAD\n"));
        let mut played = 0;
        for named in &export.steps {
            body += &format!("; {}\n", inert(&named.name, LONGEST_COMMENT));
            match named.step {
                ShapedStep::Shape(shape) => body += &self.shape(export, shape, &order),
                ShapedStep::Delay(seconds) => {
                    let delay_s = Some(BRUKER.nearest_wait_s(seconds)).filter(|&seconds| seconds > 0.0);
                    body.extend(delay_s.map(|seconds| format!("  {}u\n", microseconds(seconds))));
                }
                ShapedStep::Gradient(seconds) => {
                    played += 1;
                    let [relation, lines] = gradient(played, seconds, played == gradients);
                    relations += &relation;
                    body += &lines;
                }
            }
        }
        for (set, strength) in (1..=gradients).zip(STRENGTHS) {
            legends += &format!(";gpnam{set} : SMSQ10.100\n;gpz{set} : {strength}%\n");
        }
        let readouts = Vec::from_iter(
            export.readouts.iter().filter(|&&(spin, _)| molecule.channel_of(spin) == observed),
        );
        for (row, &&(spin, shape)) in readouts.iter().enumerate() {
            let lines = self.shape(export, shape, &order);
            body += &match readouts.len() {
                1 => format!("; read spin {}\n{lines}", spin + 1),
                _ => format!(
                    "; row {}: read spin {}\n  if \"l0 == {row}\"\n  {{\n{lines}  }}\n",
                    row + 1,
                    spin + 1
                ),
            };
        }
        body.extend(readouts.is_empty().then_some("; Add any readout pulses here.\n"));
        let decoupled = &molecule.description().spectrometer.decouple;
        let nuclei = order.iter().map(|&channel| names[channel]).chain(decoupled.iter().map(String::as_str));
        let channels =
            Vec::from_iter(nuclei.zip(1..).map(|(nucleus, number)| format!("f{number} is {nucleus}")))
                .join(", ");
        let head = head(export) + &format!("; {channels}\n");
        relations += "\"acqt0=0\"\n";
        let (channels, has_gradients, rows) = (order.len(), gradients > 0, readouts.len());
        Frame { head, relations, channels, decoupled, has_gradients, rows, body, phases: "ph1=0\n", legends }
            .text()
    }
}

#[cfg(test)]
mod tests {
    use super::STRENGTHS;

    #[test]
    fn no_three_gradients_in_a_row_refocus_a_coherence_up_to_the_third_order() {
        for strengths in [STRENGTHS, STRENGTHS].concat().windows(3) {
            for index in 0..343 {
                let orders = [index % 7 - 3, index / 7 % 7 - 3, index / 49 - 3];
                let winding: i32 =
                    orders.iter().zip(strengths).map(|(order, strength)| order * strength).sum();
                assert!(orders == [0; 3] || winding.abs() >= 2, "{orders:?} on {strengths:?}");
            }
        }
    }
}
