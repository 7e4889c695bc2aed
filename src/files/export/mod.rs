//! One solution, written for a simulator, a spectrometer, a circuit tool, a spreadsheet or a reader.

mod bruker;
mod bruker_frame;
pub(crate) mod chart;
mod comment;
mod companions;
mod diagram;
mod html;
mod qasm;
mod shaped;
mod simpson;
mod table;

use std::path::{Path, PathBuf};

use comment::{LONGEST_COMMENT, inert, wrapped};
use companions::Companions;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files::quantity;
use crate::files::record::{AnyRecord, Problem, Record, Results};
use crate::ideal::IdealProblem;
use crate::ideal::sequence::Program;
use crate::notice::Notices;
use crate::options::setting::with_flags;
use crate::options::values;
use crate::run::atomic;
use crate::spin::{Convention, PhaseSense, Scored, Sense};
use crate::stop::Stop;

/// What a solution can be exported as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// A SIMPSON input that prints the propagator
    Simpson,
    /// A Bruker pulse program, with any shape files; it has not been run in TopSpin
    Bruker,
    /// A shaped pulse as Varian .RF files, one for each channel
    Varian,
    /// A shaped pulse for SpinQ's Gemini or Triangulum
    Spinq,
    /// An equivalent OpenQASM 2 circuit
    Qasm,
    /// The steps as a table
    Csv,
    /// A pulse diagram
    Svg,
    /// One self-contained page with the diagram, the steps and the run
    Html,
}

/// Exports one solution of a result, with its figures from a fresh simulation.
///
/// ```
/// use spinsmith::{Export, Format, ResultFile};
///
/// let result = ResultFile::read("tests/fixtures/result-v1.json")?;
/// assert!(Export::new(Format::Csv).render(&result)?.text.starts_with("step,type,spin"));
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[must_use]
pub struct Export {
    /// The format
    #[cfg_attr(feature = "cli", arg(long = "to", value_enum))]
    #[serde(rename = "to")]
    pub(crate) format: Format,
    /// Which solution, counting from 1 for the shortest
    #[cfg_attr(feature = "cli", arg(long = "solution", value_name = "N", default_value_t = 1))]
    #[serde(rename = "solution")]
    pub(crate) number: usize,
    /// The sense of the phases: model or reversed, for all channels or as in 13C=reversed,15N=model [default: the format's usual one]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SENSE"))]
    #[serde(default, deserialize_with = "values::de::parsed")]
    phase_sense: Option<PhaseSense>,
    /// Write the negatives of the result's phases, on all channels
    #[cfg_attr(feature = "cli", arg(long))]
    #[serde(default)]
    reverse_phases: bool,
    /// Leaves out the figures that exports did not have in the first format of libraries, so that a file of that time can
    /// be recognised by its text.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub(crate) is_as_in_library_1: bool,
}

/// An export's content.
pub(crate) struct Rendered {
    pub text: String,
    pub notes: Notices,
    /// The shape files that belong beside it, each with its text.
    pub companions: Vec<(PathBuf, String)>,
}

impl Rendered {
    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let companions = self.companions.iter().map(|(path, text)| (path.as_path(), text.as_bytes()));
        atomic::write_all(&Vec::from_iter(companions.chain([(path, self.text.as_bytes())])))
    }
}

impl Export {
    /// Exports solution 1.
    pub fn new(format: Format) -> Self {
        Self { format, number: 1, reverse_phases: false, phase_sense: None, is_as_in_library_1: false }
    }

    /// Chooses the solution, counting from 1.
    pub fn solution(self, number: usize) -> Self {
        Self { number, ..self }
    }

    /// With `true`, writes the negatives of the result's phases on every channel, whatever is usual for the format.
    pub fn reverse_phases(self, reverse_phases: bool) -> Self {
        Self { reverse_phases, ..self }
    }

    /// Sets the sense of the phases, for all channels or for some. The others keep the format's usual one.
    pub fn phase_sense(self, phase_sense: PhaseSense) -> Self {
        Self { phase_sense: Some(phase_sense), ..self }
    }

    /// Makes the export that is to be written to `path`, after which its companions are named. A page shows the pictures
    /// of `spectra`. It fails if `stop` comes first.
    pub(crate) fn render_with(
        &self,
        results: &Results,
        path: Option<&Path>,
        spectra: &str,
        stop: Stop,
    ) -> Result<Rendered> {
        match results.locate(self.number)? {
            (AnyRecord::Ideal(record), index) => {
                self.render_by(write_sequence, results, (record, index), path, spectra, stop)
            }
            (AnyRecord::Shaped(record), index) => {
                self.render_by(shaped::write, results, (record, index), path, spectra, stop)
            }
        }
    }

    /// Simulates solution `index` of `record` again, and lets `write` put it in the format.
    fn render_by<P: Problem>(
        &self,
        write: fn(&mut Subject<P>, Format) -> Result<String>,
        results: &Results,
        (record, index): (&Record<P>, usize),
        path: Option<&Path>,
        spectra: &str,
        stop: Stop,
    ) -> Result<Rendered> {
        let (problem, mut notes) = (&record.problem, Notices::default());
        let solution = problem.verdict(&record.solutions[index], stop)?.measured;
        if !problem.goal().is_met_by(&solution) && problem.stated().task.protocol().is_some() {
            notes.push("a pulse of this experiment misses its goal, as `spinsmith verify` shows");
        } else if !problem.goal().is_met_by(&solution) {
            let goal = quantity::goal::<P::Solution>(problem.goal());
            let (number, infidelity) = (self.number, solution.score().infidelity);
            notes.push(format!("solution {number} is not {goal}: its infidelity is {infidelity:.1e}"));
        }
        notes.extend(problem.stated().system.note_on_signs());
        let companions = Companions::beside(path.filter(|path| !atomic::is_stream(path)))?;
        let (export, first) = (self, self.number - index);
        let mut subject =
            Subject { export, results, record, first, problem, solution, notes, companions, spectra, stop };
        let text = write(&mut subject, self.format)?;
        Ok(Rendered { text, notes: subject.notes, companions: subject.companions.files })
    }
}

fn write_sequence(subject: &mut Subject, format: Format) -> Result<String> {
    if format != Format::Bruker {
        subject.refuse_senses()?;
    }
    Ok(match format {
        Format::Varian | Format::Spinq => {
            return Err(Error::invalid("that format holds shaped pulses; give a result of `shape`"));
        }
        Format::Simpson => simpson::write(subject),
        Format::Bruker => bruker::write(subject)?,
        Format::Qasm => qasm::write(subject)?,
        Format::Csv => {
            if let Some(order) = subject.solution.output_order.as_deref() {
                let order = quantity::output_order(Some(order));
                subject.notes.push(format!("the table does not say that its outputs are reordered{order}"));
            }
            table::write(&subject.solution.sequence)
        }
        Format::Svg => format!("{}\n", diagram::draw(subject)),
        Format::Html => html::write(subject)?,
    })
}

/// What is being exported.
struct Subject<'a, P: Problem = IdealProblem> {
    export: &'a Export,
    results: &'a Results,
    /// The record that has the chosen solution, and the number of its first solution among all those of `results`.
    record: &'a Record<P>,
    first: usize,
    problem: &'a P,
    /// The chosen solution, with the figures of a fresh simulation.
    solution: P::Solution,
    notes: Notices,
    companions: Companions<'a>,
    /// The pictures of the spectrum to expect, for a page.
    spectra: &'a str,
    stop: Stop<'a>,
}

impl Subject<'_> {
    /// The fidelity of `program` as the spins see it.
    fn fidelity(&self, program: &Program) -> f64 {
        1.0 - self.problem.as_solved_by(&self.solution).infidelity(&program.realised())
    }

    /// The program for a spectrometer. It allows for any pulse lengths that the system gives, and notes the cost.
    fn program(&mut self, switching_s: f64) -> Program {
        let system = &self.problem.system;
        let lengths = system.description().pulse_90_us.clone();
        let program = Program::new(&self.solution.sequence, lengths, switching_s).compensated();
        if program.pulse_90_us.is_some() {
            let fidelity = self.fidelity(&program);
            self.notes.push(format!("delays and drives are shortened to allow for the pulse lengths, which leaves a fidelity of {fidelity:.8}"));
        }
        let (planned, peak) = (self.solution.sequence.peak_drive_hz(), program.peak_drive_hz());
        let exceeded = self.results.provenance().max_rf_hz().filter(|&limit| peak > limit);
        if peak > 1.001 * planned || exceeded.is_some() {
            let limit = exceeded.map(|limit| format!(", above the `max_rf_hz=` of {limit}"));
            self.notes.push(format!("shortened drives keep their flip angles, so the strongest rises from {planned:.4} to {peak:.4} Hz{}", limit.unwrap_or_default()));
        }
        self.notes.extend(system.warnings());
        program
    }
}

impl<P: Problem> Subject<'_, P> {
    fn figures(&self) -> String {
        self.problem.caption(&self.solution)
    }

    /// The sense of each of `channels`. A note states them.
    fn senses(&mut self, channels: &[&str], convention: Convention) -> Result<Vec<Sense>> {
        let Export { reverse_phases, phase_sense, .. } = self.export;
        let usual =
            |index: usize| if *reverse_phases { Sense::Reversed } else { convention.sense(channels[index]) };
        let senses = phase_sense.clone().unwrap_or_default().resolve(channels, usual)?;
        let meaning = match senses.contains(&Sense::Reversed) {
            true => "Reversed phases are the negatives of those in the result",
            false => "The phases are those in the result",
        };
        let statement = PhaseSense::statement(channels.iter().copied().zip(senses.iter().copied()));
        self.notes.push(format!("{statement}. {meaning}, and `phase_sense=` sets each channel"));
        Ok(senses)
    }

    /// Refuses the options that set a sense, for a format that has only one.
    fn refuse_senses(&self) -> Result<()> {
        let Export { reverse_phases, phase_sense, .. } = self.export;
        if *reverse_phases || phase_sense.as_ref().is_some_and(|given| *given != PhaseSense::default()) {
            return Err(Error::invalid(
                "`reverse_phases=` and `phase_sense=` are for the files of a shaped pulse, and for Bruker programs; leave them out",
            ));
        }
        Ok(())
    }

    fn title(&self) -> String {
        self.problem.stated().title()
    }

    /// The notes so far, as the exported file has them.
    fn listed_notes(&self) -> Vec<String> {
        self.notes.iter().map(|note| with_flags(&note.listed())).collect()
    }

    /// The title, the figures and the notes so far, as comment lines that start with `mark`.
    fn comments(&self, mark: &str) -> String {
        let title = format!("spinsmith: {}", inert(&self.title(), LONGEST_COMMENT));
        let figures = format!("solution {}: {}", self.export.number, self.figures());
        let lines = [figures].into_iter().chain(self.listed_notes()).flat_map(|note| wrapped(&note));
        [title].into_iter().chain(lines).map(|line| format!("{mark} {line}\n")).collect()
    }
}
