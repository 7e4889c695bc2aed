//! A shaped pulse, written for a spectrometer, a simulator, a spreadsheet or a reader.
//!
//! A format that rounds the waveform has the rounded one simulated, and states that fidelity.

mod bruker;
mod pictures;
mod rounding;
mod simpson;
mod spinq;
mod table;
mod varian;

use super::{Format, Subject, html};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::shaped::ShapedProblem;
use crate::shaped::waveform::{Shaped, Waveform};
use crate::spin::{Convention, Molecule, Sense};

/// A shaped pulse on its way into a format.
struct ShapeExport<'a, 'b> {
    subject: &'a mut Subject<'b, ShapedProblem>,
    molecule: &'a Molecule,
    shaped: Shaped<'a>,
    /// The result's amplitudes and phases, unrounded and in the order of the molecule's channels.
    waves: Vec<Waveform>,
    senses: Vec<Sense>,
}

type Writer = fn(&mut ShapeExport) -> Result<String>;

pub(super) fn write(subject: &mut Subject<ShapedProblem>, format: Format) -> Result<String> {
    let (molecule, pulse) = (&subject.problem.molecule, subject.solution.pulse.clone());
    let shaped = Shaped::new(&pulse, molecule)?;
    subject.notes.extend(molecule.description().carriers());
    let (writer, convention): (Writer, _) = match format {
        Format::Bruker => (bruker::write, Convention::Bruker),
        Format::Varian => (varian::write, Convention::Model),
        Format::Spinq => (spinq::write, Convention::Model),
        Format::Simpson => (simpson::write, Convention::Simpson),
        Format::Csv => (table::write, Convention::Model),
        Format::Svg | Format::Html => return draw(subject, &shaped, format),
        Format::Qasm => {
            return Err(Error::invalid(
                "a shaped pulse is no circuit; export a result of `search` or `solve hard_only=`",
            ));
        }
    };
    let senses = subject.senses(&molecule.channel_names(), convention)?;
    let mut waves = Vec::from_iter(Waveform::by_channel(molecule, pulse.channels()).cloned());
    // A file edited by hand may hold a negative amplitude, which no format has.
    for Waveform { amplitude_hz, phase_deg } in &mut waves {
        for (hz, degrees) in amplitude_hz.iter_mut().zip(phase_deg).filter(|(hz, _)| **hz < 0.0) {
            (*hz, *degrees) = (-*hz, *degrees + 180.0);
        }
    }
    writer(&mut ShapeExport { subject, molecule, shaped, waves, senses })
}

fn draw(subject: &mut Subject<ShapedProblem>, shaped: &Shaped, format: Format) -> Result<String> {
    subject.refuse_senses()?;
    subject.notes.extend(warnings(shaped));
    let all = subject.record.measured_solutions(subject.stop)?;
    let pictures = pictures::each(subject, shaped, &all).ok_or(Error::Stopped)?;
    Ok(match format {
        Format::Svg => format!("{}\n", pictures::sheet(subject, pictures)),
        _ => html::of_shape(subject, &all, &pictures),
    })
}

/// A warning for each limit that the pulse breaks.
fn warnings(shaped: &Shaped) -> Vec<Notice> {
    shaped.breaches().into_iter().map(Notice::critical).collect()
}

fn to_places(value: f64, decimals: i32) -> f64 {
    (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}

/// The phase to write, from 0 to 360.
fn file_phase(sense: Sense, degrees: f64, decimals: i32) -> f64 {
    to_places((sense.sign() * degrees).rem_euclid(360.0), decimals) % 360.0 + 0.0
}

impl ShapeExport<'_, '_> {
    fn note(&mut self, notice: impl Into<Notice>) {
        self.subject.notes.push(notice);
    }

    /// For a format that has a width on each line: joins the slices that an imported pulse's segments were cut into.
    fn restore_segments(&mut self) {
        if !self.subject.solution.from_segments || self.shaped.widths_s.is_some() {
            return;
        }
        let slices = Vec::from_iter(0..self.shaped.slices());
        let runs = Vec::from_iter(slices.chunk_by(|&a, &b| self.shaped.are_alike(a, b)));
        fn firsts<T: Copy>(values: &mut Vec<T>, runs: &[&[usize]]) {
            *values = runs.iter().map(|run| values[run[0]]).collect();
        }
        for (wave, field) in self.waves.iter_mut().zip(&mut self.shaped.fields) {
            firsts(&mut wave.amplitude_hz, &runs);
            firsts(&mut wave.phase_deg, &runs);
            firsts(field, &runs);
        }
        let widths_s = runs.iter().map(|run| run.len() as f64 * self.shaped.slice_s).collect();
        self.shaped = self.shaped.clone().in_segments(widths_s);
    }

    /// For a format that rounds nothing: a channel's amplitude and phase in each slice.
    fn points(&self, channel: usize) -> Vec<(f64, f64)> {
        let Waveform { amplitude_hz, phase_deg } = &self.waves[channel];
        let phases = phase_deg.iter().map(|&degrees| file_phase(self.senses[channel], degrees, 9));
        amplitude_hz.iter().copied().zip(phases).collect()
    }

    /// Notes the fidelity, for a format that rounds nothing.
    fn note_fidelity(&mut self) {
        let fidelity = 1.0 - self.subject.solution.mean();
        self.note(format!("as written in this file, its mean fidelity is {fidelity:.8}"));
        self.subject.notes.extend(warnings(&self.shaped));
    }

    /// Tells the user of the dead time that the pulse counts on, for a format that cannot hold it.
    fn note_dead_time(&mut self) {
        if let Some(us) = self.dead_time_us() {
            self.note(format!(
                "the pulse needs {us} µs of free evolution before it and after it, as dead_time_us says"
            ));
        }
    }

    fn dead_time_us(&self) -> Option<f64> {
        self.molecule.dead_time_us().filter(|&us| us > 0.0)
    }
}
