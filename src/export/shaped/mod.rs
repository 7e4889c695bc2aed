//! A shaped pulse, written for a spectrometer, a simulator, a spreadsheet or a reader.
//!
//! A format that rounds the waveform has the rounded one simulated, and states that fidelity.

mod bruker;
mod pictures;
mod simpson;
mod spinq;
mod varian;

use std::collections::BTreeMap;

use super::{Format, Subject, html};
use crate::error::{Error, Result};
use crate::record::AnySpins;
use crate::record::quantity::trimmed;
use crate::sequence::Step;
use crate::spin::{Channel, Molecule};
use crate::waveform::{Shaped, Waveform};

/// A shape on its way into a format.
struct Pulse<'a, 'b> {
    subject: &'a mut Subject<'b, AnySpins>,
    molecule: &'a Molecule,
    slice_s: f64,
    /// In the order of the molecule's channels.
    waves: Vec<Waveform>,
}

pub(super) fn write(subject: &mut Subject<AnySpins>, format: Format) -> Result<String> {
    let (molecule, sequence) = (subject.problem.molecule.clone(), subject.solution.sequence.clone());
    let ([Step::Shape { slice_s, channels }], Ok(shaped)) = (sequence.steps(), sequence.shaped(&molecule))
    else {
        return Err(Error::invalid("the shape does not fit its system; give a result that `shape` wrote"));
    };
    subject.notes.extend(shaped.breaches().iter().map(|breach| format!("WARNING: {breach}")));
    let waves = molecule.channels.iter().map(|channel| channels[&channel.nucleus].clone()).collect();
    let mut pulse = Pulse { subject, molecule: &molecule, slice_s: *slice_s, waves };
    // A file edited by hand may hold a negative amplitude, which no format has.
    for Waveform { amplitude_hz, phase_deg } in &mut pulse.waves {
        for (hz, degrees) in amplitude_hz.iter_mut().zip(phase_deg).filter(|(hz, _)| **hz < 0.0) {
            (*hz, *degrees) = (-*hz, *degrees + 180.0);
        }
    }
    if matches!(format, Format::Varian | Format::Spinq | Format::Csv) {
        pulse.note_dead_time();
    }
    match format {
        Format::Bruker => bruker::write(&mut pulse),
        Format::Varian => varian::write(&mut pulse),
        Format::Spinq => spinq::write(&mut pulse),
        Format::Simpson => simpson::write(&mut pulse),
        Format::Csv => Ok(pulse.table()),
        Format::Svg | Format::Html => {
            let (subject, all) = (&*pulse.subject, pulse.subject.result.remeasured().solutions);
            Ok(match format {
                Format::Svg => format!("{}\n", pictures::sheet(subject, &shaped, &all)),
                _ => html::of_shape(subject, &all, &pictures::each(subject, &shaped, &all)),
            })
        }
        Format::Qasm => Err(Error::invalid(
            "a shaped pulse is no circuit; export a result of `search` or `solve --hard-only`",
        )),
    }
}

/// A channel's waveform as a file holds it.
struct Rounded {
    /// What a level of 1 stands for.
    unit_hz: f64,
    levels: Vec<f64>,
    phases_deg: Vec<f64>,
}

fn to_places(value: f64, decimals: i32) -> f64 {
    (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}

/// To a thousandth of a Hz, as programs state it, and never zero.
fn peak_hz(wave: &Waveform) -> f64 {
    to_places(wave.amplitude_hz.iter().fold(1e-3, |peak, hz| hz.max(peak)), 3)
}

impl Pulse<'_, '_> {
    fn slices(&self) -> usize {
        self.waves[0].amplitude_hz.len()
    }

    /// Tells the user of the dead time that the pulse counts on, for a format that cannot hold it.
    fn note_dead_time(&mut self) {
        let note = |us| {
            format!("the pulse needs {us} µs of free evolution before it and after it, as dead_time_us says")
        };
        self.subject.notes.extend(self.dead_time_us().map(note));
    }

    fn dead_time_us(&self) -> Option<f64> {
        self.molecule.description.spectrometer.dead_time_us.filter(|&us| us > 0.0)
    }

    fn microseconds(&self) -> String {
        trimmed(self.slice_s * 1e6 * self.slices() as f64, 6)
    }

    /// The phase to write, from 0 to 360.
    fn phase(&self, degrees: f64, decimals: i32) -> f64 {
        let sense = if self.subject.reverse_phases { -1.0 } else { 1.0 };
        to_places((sense * degrees).rem_euclid(360.0), decimals) % 360.0
    }

    /// The waves for a spectrometer, with so many decimals in levels and in phases. Notes the fidelity that they have.
    fn rounded(
        &mut self,
        unit_hz: impl Fn(&Channel, &Waveform) -> f64,
        decimals: [i32; 2],
    ) -> Result<Vec<Rounded>> {
        let round = |(channel, wave): (&Channel, &Waveform)| {
            let (unit_hz, places) = (unit_hz(channel, wave), 10_f64.powi(decimals[0]));
            let highest =
                (channel.max_rf_hz.max(peak_hz(wave)) / unit_hz * places * (1.0 + 1e-12)).floor() / places;
            Rounded {
                unit_hz,
                levels: wave
                    .amplitude_hz
                    .iter()
                    .map(|hz| to_places(hz / unit_hz, decimals[0]).min(highest))
                    .collect(),
                phases_deg: wave.phase_deg.iter().map(|&degrees| self.phase(degrees, decimals[1])).collect(),
            }
        };
        let all: Vec<_> = self.molecule.channels.iter().zip(&self.waves).map(round).collect();
        let as_played = |(channel, rounded): (&Channel, &Rounded)| {
            let wave = Waveform {
                amplitude_hz: rounded.levels.iter().map(|level| level * rounded.unit_hz).collect(),
                phase_deg: rounded
                    .phases_deg
                    .iter()
                    .map(|&degrees| self.phase(degrees, decimals[1]))
                    .collect(),
            };
            (channel.nucleus.clone(), wave)
        };
        let channels: BTreeMap<_, _> = self.molecule.channels.iter().zip(&all).map(as_played).collect();
        let played = Shaped::new(self.molecule, self.slice_s, &channels).map_err(Error::invalid)?;
        let mean = played.figures(&self.subject.problem.task).mean;
        self.subject.notes.extend([
            format!("as rounded in this file, its mean fidelity is {:.8}", 1.0 - mean),
            "no spectrometer has run such a file: check its powers, and the sense of its phases".into(),
        ]);
        Ok(all)
    }

    /// Adds a file to write beside the export, and returns its name.
    fn accompany(&mut self, channel: &Channel, extension: &str, text: String) -> String {
        let name = format!("{}_{}{extension}", self.subject.stem, channel.nucleus);
        self.subject.companions.push((name.clone(), text));
        name
    }

    /// A line for each slice. Nuclei are letters and digits, so no cell can be a formula.
    fn table(&self) -> String {
        let head =
            self.molecule.channels.iter().map(|own| format!(",amplitude_hz_{0},phase_deg_{0}", own.nucleus));
        let line = |slice: usize| {
            let cells = self.waves.iter().map(|wave| {
                format!(",{},{}", wave.amplitude_hz[slice], self.phase(wave.phase_deg[slice], 9))
            });
            format!(
                "{},{},{}{}\n",
                slice + 1,
                trimmed(slice as f64 * self.slice_s, 12),
                self.slice_s,
                cells.collect::<String>()
            )
        };
        format!(
            "slice,start_s,seconds{}\n{}",
            head.collect::<String>(),
            (0..self.slices()).map(line).collect::<String>()
        )
    }
}
