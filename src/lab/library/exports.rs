//! A library's exports: which are written, which are left alone, and which of their notes the user is told.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use num_complex::Complex64;

use super::folder::subfolder;
use super::ledger::{Ledger, OnDisk};
use super::{Checksum, Contents, Folder, Item, LibraryJob};
use crate::error::{Error, Result};
use crate::files::export::{Export, Format, Rendered};
use crate::files::record::ShapedRecord;
use crate::lab::export;
use crate::notice::{Level, Notice, Notices};
use crate::run::atomic;
use crate::shaped::waveform::{Figures, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Gate, Goal, PhaseSense, Task};
use crate::stop::Stop;

/// Each format is tried beforehand on a weak pulse with this name...
const TRIAL_NAME: &str = "trial";
/// ...and this many slices, at this share of the RF limit.
const TRIAL_SLICES: usize = 8;
const TRIAL_AMPLITUDE: f64 = 0.01;

pub(super) struct Exports<'a> {
    folder: Folder<'a>,
    contents: &'a Contents,
    stop: Stop<'a>,
    /// The trial's notes that are not yet told. A note that a gate gets too is about the format, so it is told once.
    format_notes: Vec<(Format, Notice)>,
}

/// What to tell the user of a gate's exports.
#[derive(Default)]
pub(super) struct ExportReport {
    pub notices: Vec<Notice>,
    /// Whether some file is not that of the gate's pulse.
    pub is_incomplete: bool,
}

fn is_picture(format: Format) -> bool {
    matches!(format, Format::Svg | Format::Html)
}

fn export_as(format: Format, sense: &PhaseSense) -> Export {
    Export::new(format).phase_sense(if is_picture(format) { PhaseSense::default() } else { sense.clone() })
}

/// Each file of an export, with its text: the companions, and then `main`.
fn files<'a>(exported: &'a Rendered, main: &'a Path) -> impl Iterator<Item = (&'a Path, &'a String)> {
    exported.companions.iter().map(|(path, text)| (path.as_path(), text)).chain([(main, &exported.text)])
}

/// A page without its pictures, which each release may draw better.
fn without_pictures(page: &str) -> String {
    page.split("<svg").map(|part| part.rsplit_once("</svg>").map_or(part, |(_, after)| after)).collect()
}

impl<'a> Exports<'a> {
    /// Fails now if a format cannot hold a pulse for the job's molecule, or if two gates would have a file of one name.
    pub fn new(job: &LibraryJob<'a>) -> Result<Self> {
        let LibraryJob { folder, contents, is_late: stop, .. } = *job;
        let molecule = &job.shape(0).filled_molecule()?;
        let weak_field = |max_rf_hz: f64| vec![Complex64::from(TRIAL_AMPLITUDE * max_rf_hz); TRIAL_SLICES];
        let fields = molecule.channels().iter().map(|channel| weak_field(channel.max_rf_hz));
        let slice_s = molecule.slice_us().unwrap_or_default() / 1e6;
        let pulse = Shaped::of_fields(molecule, slice_s, fields.collect()).rounded()?;
        let task = Task::gate(String::new(), Gate::identity(molecule.spins()));
        let problem = ShapedProblem { task, molecule: molecule.clone(), goal: Goal::Exact };
        let trial = ShapedRecord::new(problem, vec![ShapedSolution::new(pulse.into(), Figures::default())]);
        let mut exports = Self { folder, contents, stop, format_notes: Vec::new() };
        for &format in contents.exports.iter().filter(|&&format| !is_picture(format)) {
            // No file is ever at this path, so the companions get their usual names.
            let main = Folder(&folder.state(TRIAL_NAME)).export(TRIAL_NAME, format);
            let exported = exports.render(export_as(format, &contents.phase_sense), &trial, &main)?;
            exports.check_names(format, files(&exported, &main).map(|(path, _)| path))?;
            exports.format_notes.extend(exported.notes.into_iter().map(|note| (format, note)));
        }
        Ok(exports)
    }

    fn render(&self, export: Export, record: &ShapedRecord, main: &Path) -> Result<Rendered> {
        export::render(&export, &record.clone().into(), Some(main), self.stop)
    }

    /// Refuses two gates whose files, named as the `trial`'s are, would have one name. Some file systems do not tell
    /// capitals apart.
    fn check_names<'b>(&self, format: Format, trial: impl Iterator<Item = &'b Path>) -> Result<()> {
        let mut owners = HashMap::new();
        for path in trial {
            let trial_file = path.file_name().unwrap_or_default().to_string_lossy();
            for Item { name, .. } in &self.contents.gates {
                let file = trial_file.replacen(TRIAL_NAME, name, 1);
                if let Some(other) = owners.insert(file.to_lowercase(), name) {
                    return Err(Error::invalid(format!(
                        "{other} and {name} would both have the file {}/{file}; give one of them another name",
                        subfolder(format)
                    )));
                }
            }
        }
        Ok(())
    }

    /// Roughly how many simulations of a pulse over its ensemble one gate's exports take.
    pub fn simulations(&self) -> usize {
        /// A picture has the whole front, a map of the fidelity, and spectra.
        const OF_A_PICTURE: usize = 30;
        self.contents.exports.iter().map(|&format| if is_picture(format) { OF_A_PICTURE } else { 2 }).sum()
    }

    /// Enters in the ledger those exports of `record` that a release with no ledgers wrote, and nobody has changed.
    pub fn adopt(&self, name: &str, record: &ShapedRecord) -> Result<()> {
        let Some(sense) = &self.contents.format_1_phase_sense else { return Ok(()) };
        let mut ledger = Ledger::read(self.folder, name);
        for &format in &self.contents.exports {
            let main = self.folder.export(name, format);
            if ledger.knows(&main) || !main.exists() {
                continue;
            }
            // A gate that had left the list kept the sense that it was last written in.
            let stated = fs::read_to_string(&main).ok().and_then(|text| PhaseSense::stated_in(&text));
            let senses = [Some(sense.clone()), stated, Some(PhaseSense::default()), "reversed".parse().ok()];
            for sense in senses.into_iter().flatten() {
                let mut export = export_as(format, &sense);
                export.is_as_in_library_1 = true;
                let exported = match self.render(export, record, &main) {
                    Err(Error::Stopped) => return Err(Error::Stopped),
                    Err(_) => continue,
                    Ok(exported) => exported,
                };
                let mut unchanged = Vec::new();
                for (path, text) in files(&exported, &main) {
                    if let OnDisk::File(bytes) = OnDisk::at(path)
                        && self.is_unchanged(name, format, &bytes, text)?
                    {
                        unchanged.push((path, Checksum::of(bytes)));
                    }
                }
                let is_whole = unchanged.len() > exported.companions.len();
                ledger.add(&unchanged, Checksum::of(name))?;
                if is_whole || is_picture(format) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Whether a file's `bytes` are the export `text`. A page may differ in its pictures, and a copy of it is then kept.
    fn is_unchanged(&self, name: &str, format: Format, bytes: &[u8], text: &str) -> Result<bool> {
        if bytes == text.as_bytes() {
            return Ok(true);
        }
        if format != Format::Html
            || without_pictures(&String::from_utf8_lossy(bytes)) != without_pictures(text)
        {
            return Ok(false);
        }
        atomic::write_bytes(&self.folder.state(&format!("{name}.html.earlier")), bytes).map(|()| true)
    }

    /// Brings a gate's exports up to date with its result file, which has this `checksum` and which `read` gives. An
    /// export that cannot be written is only a warning.
    pub fn write(
        &mut self,
        name: &str,
        checksum: Checksum,
        read: impl Fn() -> Result<ShapedRecord>,
    ) -> Result<ExportReport> {
        let (mut report, mut record) = (ExportReport::default(), None);
        for &format in &self.contents.exports {
            let sense = Some(&self.contents.phase_sense).filter(|_| !is_picture(format));
            let source = serde_json::json!([checksum.to_string(), format, sense, env!("CARGO_PKG_VERSION")]);
            let source = Checksum::of(source.to_string());
            if self.is_written(name, source, &mut report) {
                continue;
            }
            let record = match &mut record {
                Some(record) => record,
                unread => {
                    let record = unread.insert(read()?);
                    self.adopt(name, record)?;
                    record
                }
            };
            match self.write_one(name, format, record, source) {
                Ok(notes) => self.choose_notes(name, format, notes, &mut report),
                Err(Error::Stopped) => return Err(Error::Stopped),
                Err(cause) => {
                    let warning = format!("{name} is not exported to {}: {cause}", subfolder(format));
                    report.notices.push(Notice::warning(warning));
                    report.is_incomplete = true;
                }
            }
        }
        Ok(report)
    }

    /// Whether the files that come from `source` are all there. A file that was edited since stays, with a note.
    fn is_written(&self, name: &str, source: Checksum, report: &mut ExportReport) -> bool {
        let ledger = Ledger::read(self.folder, name);
        let Some(files) = ledger.made_from(source) else { return false };
        let mut edited = None;
        for (path, content) in files {
            match OnDisk::at(path) {
                OnDisk::File(bytes) if Checksum::of(&bytes) == content => {}
                OnDisk::File(bytes) if !ledger.wrote(path, &bytes) => edited = Some(path.display()),
                _ => return false,
            }
        }
        let note = |path| format!("{path} has been changed since it was written, and is left as it is");
        report.notices.extend(edited.map(note).map(Notice::note));
        true
    }

    /// Writes all of an export's files or none, since a program would misplay another pulse's shapes. Returns its notes.
    fn write_one(
        &self,
        name: &str,
        format: Format,
        record: &ShapedRecord,
        source: Checksum,
    ) -> Result<Notices> {
        let (main, mut ledger) = (self.folder.export(name, format), Ledger::read(self.folder, name));
        let exported = self.render(export_as(format, &self.contents.phase_sense), record, &main)?;
        let files = Vec::from_iter(files(&exported, &main));
        if let Some((path, _)) = files.iter().find(|(path, text)| !ledger.may_write(path, text.as_bytes())) {
            return Err(Error::invalid(format!(
                "{} has been changed, or is not the library's, so it is left as it is and does not hold this pulse; move it away, and run this again",
                path.display()
            )));
        }
        let lines = Vec::from_iter(files.iter().map(|&(path, text)| (path, Checksum::of(text))));
        ledger.add(&lines, source)?;
        exported.write(&main).map(|()| exported.notes)
    }

    /// Reports a note on the format once, and a critical note for each gate. Other notes are only in the export.
    fn choose_notes(&mut self, name: &str, format: Format, notes: Notices, report: &mut ExportReport) {
        for note in notes.iter() {
            if self.format_notes.extract_if(.., |known| (known.0, &known.1) == (format, note)).count() > 0 {
                report.notices.push(note.about(subfolder(format)));
            } else if note.level == Level::Critical {
                report.notices.push(note.about(name));
            }
        }
    }
}
