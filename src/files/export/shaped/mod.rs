//! Shaped pulses, written for a spectrometer, a simulator, a spreadsheet or a reader.
//!
//! A format that rounds the waveforms has the rounded ones simulated, and states that fidelity.

mod bruker;
mod bruker_shape;
mod order;
mod pictures;
mod rounding;
mod simpson;
mod spinq;
mod table;
mod timeline;
mod varian;

use super::{Format, Subject, html};
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::files::record::StepRow;
use crate::notice::Notice;
use crate::shaped::waveform::{Shaped, ShapedPulse, ShapedStep, Waveform};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Convention, Molecule, Sense};

/// A solution on its way into a format.
struct ShapeExport<'a, 'b> {
    subject: &'a mut Subject<'b, ShapedProblem>,
    molecule: &'a Molecule,
    /// Each different shape, in the order in which they are first played.
    shapes: Vec<Shape<'a>>,
    steps: Vec<NamedStep>,
    /// Each spin that is read, and the index of its shape.
    readouts: Vec<(usize, usize)>,
    senses: Vec<Sense>,
}

struct Shape<'a> {
    /// What it is first played for.
    name: String,
    shaped: Shaped<'a>,
    /// The result's amplitudes and phases, unrounded and in the order of the molecule's channels.
    waves: Vec<Waveform>,
}

struct NamedStep {
    /// What it is played for.
    name: String,
    /// A shape is its index among the different ones.
    step: ShapedStep<usize>,
}

type Writer = fn(&mut ShapeExport) -> Result<String>;

pub(super) fn write(subject: &mut Subject<ShapedProblem>, format: Format) -> Result<String> {
    if subject.export.is_as_in_library_1 {
        without_later_figures(&mut subject.solution);
    }
    subject.notes.extend(subject.problem.molecule.description().carriers());
    let (writer, convention): (Writer, _) = match format {
        Format::Bruker => (bruker::write, Some(Convention::Bruker)),
        Format::Varian => (varian::write, Some(Convention::Model)),
        Format::Spinq => (spinq::write, Some(Convention::Model)),
        Format::Simpson => (simpson::write, Some(Convention::Simpson)),
        Format::Csv => (table::write, Some(Convention::Model)),
        Format::Svg | Format::Html => (draw, None),
        Format::Qasm => {
            return Err(Error::invalid(
                "a shaped pulse is no circuit; export a result of `search` or `solve hard_only=`",
            ));
        }
    };
    let senses = match convention {
        Some(convention) => subject.senses(&subject.problem.molecule.channel_names(), convention)?,
        None => subject.refuse_senses().map(|()| Vec::new())?,
    };
    if !subject.export.is_as_in_library_1 {
        subject.notes.extend(subject.problem.warnings(&subject.solution));
    }
    writer(&mut ShapeExport::new(subject, senses)?)
}

fn without_later_figures(solution: &mut ShapedSolution) {
    (solution.infidelity_with_coherences, solution.relaxed_infidelity) = (None, None);
}

fn draw(export: &mut ShapeExport) -> Result<String> {
    export.note_breaches();
    let subject = &*export.subject;
    let mut all = match subject.record.solutions.len() {
        1 => vec![subject.solution.clone()],
        _ => subject.record.measured_solutions(subject.stop)?,
    };
    all.iter_mut().filter(|_| subject.export.is_as_in_library_1).for_each(without_later_figures);
    let timeline = (!export.is_one_pulse()).then(|| timeline::draw(export));
    let pictures = pictures::each(export, &all)?;
    Ok(match subject.export.format {
        Format::Svg => format!("{}\n", pictures::sheet(subject, timeline, pictures)),
        _ => html::of_shape(subject, &all, timeline, &pictures),
    })
}

/// A warning for each limit that a pulse breaks.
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

impl<'a> Shape<'a> {
    fn new(name: &str, pulse: &ShapedPulse, molecule: &'a Molecule) -> Result<Self> {
        let mut waves = Vec::from_iter(Waveform::by_channel(molecule, pulse.channels()).cloned());
        // A file edited by hand may hold a negative amplitude, which no format has.
        for Waveform { amplitude_hz, phase_deg } in &mut waves {
            for (hz, degrees) in amplitude_hz.iter_mut().zip(phase_deg).filter(|(hz, _)| **hz < 0.0) {
                (*hz, *degrees) = (-*hz, *degrees + 180.0);
            }
        }
        Ok(Self { name: name.into(), shaped: Shaped::new(pulse, molecule)?, waves })
    }

    /// Joins the slices that an imported pulse's segments were cut into.
    fn restore_segments(&mut self) {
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

    /// For a format that rounds nothing: each channel's amplitude and phase in each slice.
    fn points(&self, senses: &[Sense]) -> Vec<Vec<(f64, f64)>> {
        let of_channel = |(Waveform { amplitude_hz, phase_deg }, &sense): (&Waveform, &Sense)| {
            let phases = phase_deg.iter().map(|&degrees| file_phase(sense, degrees, 9));
            amplitude_hz.iter().copied().zip(phases).collect()
        };
        self.waves.iter().zip(senses).map(of_channel).collect()
    }
}

impl<'a, 'b> ShapeExport<'a, 'b> {
    fn new(subject: &'a mut Subject<'b, ShapedProblem>, senses: Vec<Sense>) -> Result<Self> {
        let (problem, mut shapes, mut pulses) = (subject.problem, Vec::new(), Vec::new());
        let mut named = [Vec::new(), Vec::new()];
        for (rows, named) in StepRow::all(problem, &subject.solution).iter().zip(&mut named) {
            for row in rows {
                for (place, step) in row.steps.iter().enumerate() {
                    let name = match (step, row.steps.len()) {
                        (ShapedStep::Gradient(_), _) => "gradient".into(),
                        (_, 1 | 2) => row.name.to_owned(),
                        _ => format!("{}, pulse {}", row.name, place / 2 + 1),
                    };
                    let step = step.converted(|pulse| {
                        if let Some(index) = pulses.iter().position(|known| known == pulse) {
                            return Ok(index);
                        }
                        shapes.push(Shape::new(&name, pulse, &problem.molecule)?);
                        pulses.push(pulse.clone());
                        Ok(shapes.len() - 1)
                    })?;
                    named.push(NamedStep { name, step });
                }
            }
        }
        let ([steps, readouts], read) = (named, problem.task.spins_read().iter().copied());
        let readouts = read.zip(readouts.iter().filter_map(|named| named.step.shape().copied())).collect();
        Ok(Self { subject, molecule: &problem.molecule, shapes, steps, readouts, senses })
    }

    /// Whether the solution is a single shape, which a format writes as a gate for the user's own experiment.
    fn is_one_pulse(&self) -> bool {
        !self.subject.problem.task.has_steps()
    }

    fn note(&mut self, notice: impl Into<Notice>) {
        self.subject.notes.push(notice);
    }

    /// For a format that has a width on each line.
    fn restore_segments(&mut self) {
        let sliced = self.shapes.iter_mut().filter(|shape| shape.shaped.widths_s.is_none());
        sliced.filter(|_| self.subject.solution.from_segments).for_each(Shape::restore_segments);
    }

    /// Notes the mean fidelity that the steps have once they are `written` or `rounded`.
    fn note_fidelity(&mut self, how: &str, infidelity: f64) {
        let scope = quantity::scope(&self.subject.solution);
        self.note(format!("as {how} in this file, its mean fidelity is {:.8}{scope}", 1.0 - infidelity));
    }

    fn note_breaches(&mut self) {
        self.subject.notes.extend(self.shapes.iter().flat_map(|shape| warnings(&shape.shaped)));
    }

    /// The notes of a format that rounds nothing.
    fn note_as_written(&mut self) {
        self.note_fidelity("written", self.subject.solution.mean());
        self.note_breaches();
    }

    /// Tells the user of the dead time that a pulse counts on, for a format that cannot hold it.
    fn note_dead_time(&mut self) {
        if let Some(us) = self.dead_time_us() {
            let pulse = if self.is_one_pulse() { "the pulse" } else { "each pulse" };
            self.note(format!(
                "{pulse} needs {us} µs of free evolution before it and after it, as dead_time_us says"
            ));
        }
    }

    fn dead_time_us(&self) -> Option<f64> {
        self.molecule.dead_time_us().filter(|&us| us > 0.0)
    }
}
