//! One solution, written for a simulator, a spectrometer, a circuit tool, a spreadsheet or a reader.

mod bruker;
pub(crate) mod chart;
mod diagram;
mod html;
mod qasm;
mod shaped;
mod simpson;
mod table;

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::record::quantity::{self, Units};
use crate::record::{Record, ResultFile, ThreeSpins};
use crate::run::atomic;
use crate::sequence::{Program, Solution};
use crate::spin::infidelity;

/// What a solution can be exported as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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
#[derive(Clone, Debug)]
#[must_use]
pub struct Export {
    format: Format,
    number: usize,
    reverse_phases: bool,
}

/// An export's content.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// The text of the file.
    pub text: String,
    /// What the user should know, such as the fidelity that is left with finite pulses.
    pub notes: Vec<String>,
    /// The shape files that belong beside it, each with its text.
    pub companions: Vec<(PathBuf, String)>,
}

impl Export {
    /// Exports solution 1.
    pub fn new(format: Format) -> Self {
        Self { format, number: 1, reverse_phases: false }
    }

    /// Chooses the solution, counting from 1.
    pub fn solution(self, number: usize) -> Self {
        Self { number, ..self }
    }

    /// With `true`, writes a shape's phases with the opposite sign, for a console that counts them so.
    pub fn reverse_phases(self, reverse_phases: bool) -> Self {
        Self { reverse_phases, ..self }
    }

    /// Makes an export that is one file, and writes nothing.
    ///
    /// # Errors
    /// If there is no such solution, the format cannot hold it, or it takes several files.
    pub fn render(&self, result: &ResultFile) -> Result<Exported> {
        self.render_record(&result.record())
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::render`].
    pub fn render_record(&self, record: &Record) -> Result<Exported> {
        self.render_for(record, None)
    }

    /// Writes the export to `path`, and any shape files beside it, each atomically.
    ///
    /// # Errors
    /// If there is no such solution, the format cannot hold it, or a file cannot be written.
    pub fn write(&self, result: &ResultFile, path: impl AsRef<Path>) -> Result<Exported> {
        self.write_record(&result.record(), path)
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::write`].
    pub fn write_record(&self, record: &Record, path: impl AsRef<Path>) -> Result<Exported> {
        let exported = self.render_for(record, Some(path.as_ref()))?;
        for (path, text) in &exported.companions {
            atomic::write_bytes(path, text.as_bytes())?;
        }
        atomic::write_bytes(path.as_ref(), exported.text.as_bytes()).map(|()| exported)
    }

    /// Makes the export that is to be written to `path`, after which its companions are named.
    pub(crate) fn render_for(&self, record: &Record, path: Option<&Path>) -> Result<Exported> {
        let file = path.filter(|path| !atomic::is_stream(path));
        match record.claimed(self.number)?.sequence.is_shaped() {
            true => self.render_with(record, record.problem.for_shapes()?, file, shaped::write),
            false => self.render_with(record, record.problem.for_sequences()?.clone(), file, write_sequence),
        }
    }

    fn render_with<P>(
        &self,
        result: &Record,
        problem: P,
        file: Option<&Path>,
        write: fn(&mut Subject<P>, Format) -> Result<String>,
    ) -> Result<Exported> {
        let (number, reverse_phases) = (self.number, self.reverse_phases);
        let (solution, mut notes) = (result.problem.verdict(result.claimed(number)?).measured, Vec::new());
        if !solution.meets_goal() {
            let (goal, error) = (quantity::goal(&solution), solution.error());
            notes.push(format!("solution {number} is not {goal}: its infidelity is {error:.1e}"));
        }
        if reverse_phases {
            if !solution.sequence.is_shaped() || matches!(self.format, Format::Svg | Format::Html) {
                return Err(Error::invalid(
                    "--reverse-phases is for the files of a shaped pulse; leave it out",
                ));
            }
            notes.push("the phases are reversed, for a console that counts them the other way".into());
        }
        let stem = plain_stem(&file.and_then(Path::file_stem).unwrap_or_default().to_string_lossy());
        let mut subject = Subject {
            result,
            problem,
            solution,
            number,
            reverse_phases,
            stem,
            notes,
            companions: Vec::new(),
        };
        let text = write(&mut subject, self.format)?;
        let beside = |(name, text)| Some((file?.with_file_name::<String>(name), text));
        let companions = (subject.companions.into_iter().map(beside).collect::<Option<_>>())
            .ok_or_else(|| Error::invalid("this export is several files; name the first with -o FILE"))?;
        Ok(Exported { text, notes: subject.notes, companions })
    }
}

/// A name fit for a program's comments and a spectrometer's parameters. One that had to change gets a
/// checksum, so that the companions of `ψ.pp` do not replace those of `φ.pp`.
fn plain_stem(stem: &str) -> String {
    let plain = stem.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    if plain == stem { plain } else { format!("{plain}_{:08x}", crc32fast::hash(stem.as_bytes())) }
}

fn write_sequence(subject: &mut Subject, format: Format) -> Result<String> {
    Ok(match format {
        Format::Varian | Format::Spinq => {
            return Err(Error::invalid("that format holds shaped pulses; give a result of `shape`"));
        }
        Format::Simpson => simpson::write(subject),
        Format::Bruker => bruker::write(subject)?,
        Format::Qasm => qasm::write(subject)?,
        Format::Csv => table::write(&subject.solution.sequence),
        Format::Svg => format!("{}\n", diagram::draw(subject)),
        Format::Html => html::write(subject),
    })
}

/// What is being exported.
struct Subject<'a, P = ThreeSpins> {
    result: &'a Record,
    problem: P,
    solution: Solution,
    number: usize,
    reverse_phases: bool,
    /// What the names of companions start with.
    stem: String,
    notes: Vec<String>,
    /// Each one's name and text.
    companions: Vec<(String, String)>,
}

impl Subject<'_> {
    /// The program for a spectrometer. With the system's pulse lengths it allows for them, and notes what is left.
    fn program(&mut self, switching_s: f64) -> Program {
        let ThreeSpins { system, target } = &self.problem;
        let program = Program::new(&self.solution.sequence, system.pulse_90_us, switching_s).compensated();
        if system.pulse_90_us.is_some() {
            let fidelity = 1.0 - infidelity(&program.realised().matrix(system), target.matrix.matrix());
            self.notes.push(format!("delays and drives are shortened to allow for the pulse lengths, which leaves a fidelity of {fidelity:.8}"));
        }
        let (planned, peak) = (self.solution.sequence.peak_drive_hz(), program.peak_drive_hz());
        let exceeded = self.result.max_rf_hz().filter(|&limit| peak > limit);
        if peak > 1.001 * planned || exceeded.is_some() {
            let limit = exceeded.map(|limit| format!(", above the --max-rf-hz of {limit}"));
            self.notes.push(format!("shortened drives keep their flip angles, so the strongest rises from {planned:.4} to {peak:.4} Hz{}", limit.unwrap_or_default()));
        }
        self.notes.extend(system.warnings());
        program
    }
}

impl<P> Subject<'_, P> {
    fn title(&self) -> String {
        self.result.problem.title()
    }

    fn units(&self) -> Units {
        self.result.problem.units(&self.solution)
    }

    fn figures(&self) -> String {
        let Solution { duration_s, pulse_count, infidelity, .. } = self.solution;
        if let Some(mean) = self.solution.mean_infidelity {
            return format!(
                "{}, mean fidelity {:.6}",
                quantity::duration(duration_s, self.units()),
                1.0 - mean
            );
        }
        format!(
            "{}, {}, infidelity {infidelity:.1e}",
            quantity::duration(duration_s, self.units()),
            quantity::pulses(pulse_count)
        )
    }

    /// The title, the figures and the notes so far, as comment lines that start with `mark`.
    fn comments(&self, mark: &str) -> String {
        let heading =
            [format!("spinsmith: {}", self.title()), format!("solution {}: {}", self.number, self.figures())];
        heading.iter().chain(&self.notes).map(|line| format!("{mark} {}\n", inert(line))).collect()
    }
}

/// Text that no interpreter or preprocessor acts on: all but plain characters are percent-encoded.
fn inert(text: &str) -> String {
    const LONGEST: usize = 200;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b" -_.,:+=()/".contains(&byte);
    let text = text.replace('µ', "u");
    text.bytes()
        .take(LONGEST)
        .map(|byte| if is_plain(byte) { char::from(byte).into() } else { format!("%{byte:02X}") })
        .collect()
}
