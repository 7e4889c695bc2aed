//! A library's exports: which are written, which are left alone, and which of their notes the user is told.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use num_complex::Complex64;

use super::folder::{Contents, Folder, names};
use super::ledger::{Checksum, Ledger, Occupant};
use crate::error::{Error, Result};
use crate::files::export::{Export, Format, Rendered};
use crate::files::record::ShapedRecord;
use crate::lab::export;
use crate::notice::{Level, Notice, Notices};
use crate::run::atomic;
use crate::shaped::waveform::{Figures, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Gate, Goal, Molecule, PhaseSense, Task};
use crate::stop::Stop;

/// Of the weak pulse that each format is tried on: its name, its slices, and its share of the RF limit.
const TRIAL_NAME: &str = "trial";
const TRIAL_SLICES: usize = 8;
const TRIAL_AMPLITUDE: f64 = 0.01;

pub(super) struct Exports<'a> {
    folder: Folder<'a>,
    contents: &'a Contents,
    stop: Stop<'a>,
    /// The notes on the trial that have not been told. One that a gate gets too is about the format, so it is told once.
    general: Vec<(Format, Notice)>,
}

/// What to tell the user of a gate's exports.
#[derive(Default)]
pub(super) struct Report {
    pub notices: Vec<Notice>,
    /// Whether some file is not that of the gate's pulse.
    pub is_incomplete: bool,
}

fn is_picture(format: Format) -> bool {
    matches!(format, Format::Svg | Format::Html)
}

fn render(
    format: Format,
    sense: &PhaseSense,
    record: &ShapedRecord,
    main: &Path,
    stop: Stop,
) -> Result<Rendered> {
    let export = Export::new(format).phase_sense(if is_picture(format) {
        PhaseSense::default()
    } else {
        sense.clone()
    });
    export::render(&export, &record.clone().into(), Some(main), stop)
}

/// Each file of an export whose first is `main`.
fn files<'a>(exported: &'a Rendered, main: &'a Path) -> impl Iterator<Item = (&'a Path, &'a String)> {
    exported.companions.iter().map(|(path, text)| (path.as_path(), text)).chain([(main, &exported.text)])
}

/// A page without its pictures, which each release may draw better.
fn without_pictures(page: &str) -> String {
    page.split("<svg").map(|part| part.rsplit_once("</svg>").map_or(part, |(_, after)| after)).collect()
}

impl<'a> Exports<'a> {
    /// Fails now if a format cannot hold a pulse for `molecule`, which has its defaults filled in, or if two gates
    /// would have a file of one name.
    pub fn new(
        folder: Folder<'a>,
        contents: &'a Contents,
        molecule: &Molecule,
        stop: Stop<'a>,
    ) -> Result<Self> {
        let fields = molecule
            .channels()
            .iter()
            .map(|channel| vec![Complex64::from(TRIAL_AMPLITUDE * channel.max_rf_hz); TRIAL_SLICES]);
        let slice_s = molecule.slice_us().unwrap_or_default() / 1e6;
        let pulse = Shaped::of_fields(molecule, slice_s, fields.collect()).rounded()?;
        let task = Task::gate(String::new(), Gate::identity(molecule.spins()));
        let problem = ShapedProblem { task, molecule: molecule.clone(), goal: Goal::Exact };
        let trial = ShapedRecord::new(problem, vec![ShapedSolution::new(pulse, Figures::default())]);
        let mut exports = Self { folder, contents, stop, general: Vec::new() };
        for &format in contents.exports.iter().filter(|&&format| !is_picture(format)) {
            // Nothing is ever there, so the names are the usual ones.
            let main = Folder(&folder.state(TRIAL_NAME)).export(TRIAL_NAME, format);
            let exported = render(format, &contents.phase_sense, &trial, &main, stop)?;
            exports.check_names(format, files(&exported, &main).map(|(path, _)| path))?;
            exports.general.extend(exported.notes.into_iter().map(|note| (format, note)));
        }
        Ok(exports)
    }

    /// `trial` are the files that the trial would have. Some file systems do not tell capitals apart.
    fn check_names<'b>(&self, format: Format, trial: impl Iterator<Item = &'b Path>) -> Result<()> {
        let mut owners = HashMap::new();
        for path in trial {
            for item in &self.contents.gates {
                let file = path
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .replacen(TRIAL_NAME, &item.name, 1);
                if let Some(other) = owners.insert(file.to_lowercase(), &item.name) {
                    return Err(Error::invalid(format!(
                        "{other} and {} would both have the file {}/{file}; give one of them another name",
                        item.name,
                        names(format)[0]
                    )));
                }
            }
        }
        Ok(())
    }

    /// About the simulations of a pulse over its ensemble that one gate's exports take.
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
            for sense in [Some(sense.clone()), stated, Some(PhaseSense::default()), "reversed".parse().ok()]
                .into_iter()
                .flatten()
            {
                let exported = match render(format, &sense, record, &main, self.stop) {
                    Err(Error::Stopped) => return Err(Error::Stopped),
                    Err(_) => continue,
                    Ok(exported) => exported,
                };
                let mut unchanged = Vec::new();
                for (path, text) in files(&exported, &main) {
                    unchanged.extend(
                        self.checksum_if_same(name, format, path, text)?.map(|content| (path, content)),
                    );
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

    /// That of the file at `path`, if it holds `text`. A page may differ in its pictures, and a copy of it is then kept.
    fn checksum_if_same(
        &self,
        name: &str,
        format: Format,
        path: &Path,
        text: &str,
    ) -> Result<Option<Checksum>> {
        let Occupant::File(bytes) = Occupant::at(path) else { return Ok(None) };
        if bytes != text.as_bytes() {
            if format != Format::Html
                || without_pictures(&String::from_utf8_lossy(&bytes)) != without_pictures(text)
            {
                return Ok(None);
            }
            atomic::write_bytes(&self.folder.state(&format!("{name}.html.earlier")), &bytes)?;
        }
        Ok(Some(Checksum::of(bytes)))
    }

    /// Brings a gate's exports up to date with its result file, which has this `checksum` and which `read` gives.
    /// It fails only if it is stopped, or a ledger cannot be written.
    pub fn write(
        &mut self,
        name: &str,
        checksum: Checksum,
        read: impl Fn() -> Result<ShapedRecord>,
    ) -> Result<Report> {
        let (mut report, mut record) = (Report::default(), None);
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
                    self.adopt(name, record).map(|()| record)?
                }
            };
            match self.write_one(name, format, record, source) {
                Ok(notes) => self.choose_notes(name, format, notes, &mut report),
                Err(Error::Stopped) => return Err(Error::Stopped),
                Err(cause) => {
                    report.notices.push(Notice::warning(format!(
                        "{name} is not exported to {}: {cause}",
                        names(format)[0]
                    )));
                    report.is_incomplete = true;
                }
            }
        }
        Ok(report)
    }

    /// Whether the files that come from `source` are all there. One that has been edited since is left at that.
    fn is_written(&self, name: &str, source: Checksum, report: &mut Report) -> bool {
        let ledger = Ledger::read(self.folder, name);
        let Some(files) = ledger.made_from(source) else { return false };
        let mut edited = None::<PathBuf>;
        for (path, content) in files {
            match Occupant::at(path) {
                Occupant::File(bytes) if Checksum::of(&bytes) == content => {}
                Occupant::File(bytes) if !ledger.wrote(path, &bytes) => edited = Some(path.into()),
                _ => return false,
            }
        }
        let note = |path: PathBuf| {
            Notice::note(format!(
                "{} has been changed since it was written, and is left as it is",
                path.display()
            ))
        };
        report.notices.extend(edited.map(note));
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
        let exported = render(format, &self.contents.phase_sense, record, &main, self.stop)?;
        if let Some((path, _)) =
            files(&exported, &main).find(|(path, text)| !ledger.may_write(path, text.as_bytes()))
        {
            return Err(Error::invalid(format!(
                "{} has been changed, or is not the library's, so it is left as it is and does not hold this pulse; move it away, and run this again",
                path.display()
            )));
        }
        ledger.add(
            &Vec::from_iter(files(&exported, &main).map(|(path, text)| (path, Checksum::of(text)))),
            source,
        )?;
        exported.write(&main).map(|()| exported.notes)
    }

    /// Every note is in the file too.
    fn choose_notes(&mut self, name: &str, format: Format, notes: Notices, report: &mut Report) {
        for note in notes.iter() {
            if self.general.extract_if(.., |general| (general.0, &general.1) == (format, note)).count() > 0 {
                report.notices.push(note.about(names(format)[0]));
            } else if note.level == Level::Critical {
                report.notices.push(note.about(name));
            }
        }
    }
}
