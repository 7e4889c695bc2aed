//! A gate's result file, and the pulses that it once held: what they are good for, and when one may replace another.

use std::fs;
use std::path::{Path, PathBuf};

use super::folder::create_folder;
use super::ledger::{Ledger, OnDisk};
use super::{Checksum, Folder, Item};
use crate::error::{Error, Result};
use crate::files::record::{AnyRecord, MAX_MIB, Problem, Results, ShapedRecord};
use crate::files::source;
use crate::run::atomic;
use crate::spin::{Description, Goal, Molecule, nucleus};
use crate::stop::Stop;

/// A repair looks at this many of the results that were kept, the latest first.
const MOST_RECENT: usize = 8;

/// A result for a gate, as it was read.
pub(super) struct Stored {
    pub record: ShapedRecord,
    /// The checksum of its file.
    pub checksum: Checksum,
    /// Whether the library may replace its file.
    pub is_ours: bool,
    /// Whether it is for this molecule, and all its claims hold.
    pub is_current: bool,
}

/// What became of a new result.
pub(super) enum WriteOutcome {
    /// It is in the gate's file, which now has this checksum.
    Written(Checksum),
    /// It misses its goal, and the file has a pulse that met its own.
    Worse,
    /// The file is not the library's.
    Foreign,
}

/// One gate's files in one folder.
#[derive(Clone, Copy)]
pub(super) struct GateFiles<'a> {
    pub folder: Folder<'a>,
    pub item: &'a Item,
    pub goal: f64,
    pub molecule: &'a Molecule,
    /// Whether the folder began in format 1. The library may then adopt, as its own, a file that no ledger lists.
    pub adopts: bool,
}

/// A checksum that all systems share on which a pulse acts alike. It is part of the names of files, so it must not
/// change.
pub(super) fn fingerprint(molecule: &Molecule) -> Checksum {
    let couplings = molecule.pairs().map(|pair| molecule.coupling_hz(pair));
    let limits = molecule.channels().iter().map(|channel| channel.max_rf_hz);
    let errors =
        molecule.members().iter().flat_map(|member| member.scales.iter().copied().chain([member.offset_hz]));
    let numbers = molecule.shifts_hz().into_iter().chain(couplings).chain(limits).chain(errors);
    Checksum::of(Vec::from_iter(numbers.flat_map(|number| (number + 0.0).to_le_bytes())))
}

/// Whether nothing shows that another command made `record`, or that somebody added to it.
fn looks_untouched(record: &ShapedRecord) -> bool {
    let is_librarys = |command: &[String]| command.first().is_none_or(|word| word == "library");
    record.provenance.run.as_ref().is_some_and(|run| is_librarys(&run.command))
        && record.provenance.extra.is_empty()
        && record.solutions.iter().all(|solution| solution.extra.is_empty())
}

impl<'a> GateFiles<'a> {
    pub fn path(&self) -> PathBuf {
        self.folder.result(&self.item.name)
    }

    /// The result in the gate's file, which has been surveyed.
    pub fn record(&self) -> Result<ShapedRecord> {
        self.load(&self.path())
    }

    fn load(&self, path: &Path) -> Result<ShapedRecord> {
        Ok(self.parse(path, &source::read_file(path, MAX_MIB)?)?.0)
    }

    fn ledger(&self) -> Ledger<'a> {
        Ledger::read(self.folder, &self.item.name)
    }

    /// The copy of the last result that was replaced.
    fn earlier(&self) -> PathBuf {
        self.folder.state(&format!("{}.earlier", self.item.name))
    }

    fn kept_folder(&self) -> PathBuf {
        self.folder.state("kept").join(&self.item.name)
    }

    /// The first record in `bytes`, which are from `path`, and whether it is the only one. Refuses a record that is no
    /// pulse for this gate on these nuclei.
    fn parse(&self, path: &Path, bytes: &[u8]) -> Result<(ShapedRecord, bool)> {
        let other = |what: &str| Error::invalid(format!("{} is {what}", path.display()));
        let results = Results::parse(&source::decode(bytes), &path.display().to_string())?;
        let AnyRecord::Shaped(record) = results.record else { return Err(other("no shaped pulse")) };
        let nuclei = |molecule: &Molecule| molecule.description().nuclei.clone().unwrap_or_default();
        let (theirs, ours) = (nuclei(&record.problem.molecule), nuclei(self.molecule));
        if theirs.len() != ours.len() || !theirs.iter().zip(&ours).all(|(a, b)| nucleus::are_same(a, b)) {
            return Err(other("for a molecule with other nuclei"));
        }
        if !record.problem.task.is_same(&self.item.task) {
            return Err(other("for another gate"));
        }
        Ok((record, results.appended.is_empty()))
    }

    /// The molecule with its defaults filled in as they were for `record`.
    pub fn filled_for(&self, record: &ShapedRecord) -> Molecule {
        let slice_us = self.molecule.slice_us().or(record.problem.molecule.slice_us());
        self.molecule.clone().filled(slice_us.unwrap_or_default())
    }

    /// Reads a result and judges it. The figures of a file that is as the library wrote it are trusted, since they came
    /// from its very steps. Any other file is simulated.
    fn read(&self, path: &Path, ledger: &Ledger, stop: Stop) -> Result<Stored> {
        let bytes = source::read_file(path, MAX_MIB)?;
        let (record, is_alone) = self.parse(path, &bytes)?;
        let is_written = ledger.wrote(&self.path(), &bytes);
        let fits = self.filled_for(&record).description().acts_as(record.problem.molecule.description());
        let (may_adopt, mut holds) = (is_alone && self.may_adopt(&record, ledger), true);
        for solution in record.solutions.iter().filter(|_| !is_written && (fits || may_adopt)) {
            holds = holds && record.problem.verdict(solution, stop)?.faults.is_empty();
        }
        let is_plain =
            path.symlink_metadata().is_ok_and(|file| file.is_file() && !file.permissions().readonly());
        let is_ours = is_plain && (is_written || may_adopt && holds);
        Ok(Stored { record, checksum: Checksum::of(&bytes), is_ours, is_current: fits && holds })
    }

    fn may_adopt(&self, record: &ShapedRecord, ledger: &Ledger) -> bool {
        self.adopts && !ledger.knows(&self.path()) && looks_untouched(record)
    }

    /// What `read` makes of the gate's file, if it has one. A file that holds anything else is a sign of the wrong folder.
    fn with_file<T>(&self, read: impl FnOnce(&Path) -> Result<T>) -> Result<Option<T>> {
        let refuse = |cause| match cause {
            Error::Stopped => cause,
            _ => Error::invalid(format!(
                "{cause}. The library's {} would take its place; move it, or give another folder",
                self.item.name
            )),
        };
        let path = self.path();
        path.symlink_metadata().is_ok().then(|| read(&path).map_err(refuse)).transpose()
    }

    /// Refuses what [`Self::in_place`] would, and simulates nothing.
    pub fn check(&self) -> Result<()> {
        self.with_file(|path| self.load(path)).map(drop)
    }

    /// The result in the gate's file, if there is such a file.
    pub fn in_place(&self, stop: Stop) -> Result<Option<Stored>> {
        let mut stored = self.with_file(|path| self.read(path, &self.ledger(), stop))?;
        // The table has figures that a file lacks if an earlier release wrote it, or the time was up.
        if let Some(Stored { record, is_current: true, .. }) = &mut stored {
            record.problem.complete(&mut record.solutions, stop);
        }
        Ok(stored)
    }

    /// The files of the results that were kept, the latest first.
    fn kept_files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.kept_folder()).into_iter().flatten().flatten();
        let modified = |entry: &fs::DirEntry| entry.metadata().and_then(|file| file.modified()).ok();
        let mut files = Vec::from_iter(entries.map(|entry| (modified(&entry), entry.path())));
        files.sort();
        files.into_iter().rev().map(|(_, path)| path).collect()
    }

    /// The earlier results that are for this molecule. It fails if `stop` comes first.
    pub fn kept(&self, stop: Stop) -> Result<Vec<Stored>> {
        let (prefix, ledger) = (fingerprint(self.molecule).to_string(), self.ledger());
        let may_fit =
            |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix));
        let mut kept = Vec::new();
        // A release of format 1 kept only the last result that it replaced, which may hold the last good pulse.
        for path in self.kept_files().into_iter().filter(may_fit).chain([self.earlier()]) {
            match (Self { adopts: false, ..*self }).read(&path, &ledger, stop) {
                Err(Error::Stopped) => return Err(Error::Stopped),
                read => kept.extend(read.ok().filter(|stored| stored.is_current)),
            }
        }
        Ok(kept)
    }

    /// The latest few of the earlier results, for whatever system. Their claims are not checked.
    pub fn recent(&self) -> Vec<ShapedRecord> {
        let paths = self.kept_files().into_iter().take(MOST_RECENT).chain([self.earlier()]);
        paths.filter_map(|path| self.load(&path).ok()).collect()
    }

    /// Whether a pulse of `record` has the length that the list asks for, to within a slice.
    pub fn has_length(&self, record: &ShapedRecord) -> bool {
        // Pulses that are made together each have whole slices.
        let slice_s = record.problem.molecule.slice_us().unwrap_or_default() / 1e6
            * self.item.task.pulse_count() as f64;
        let Some(asked_s) = self.item.options.duration_s else { return true };
        let slices_short = (asked_s - record.solutions[0].duration_s) / slice_s;
        (-1e-9..1.0 - 1e-9).contains(&slices_short)
    }

    /// Whether `record`, which is current, would do as it is. A pulse that was made for a higher goal does.
    pub fn serves(&self, record: &ShapedRecord) -> bool {
        record.meets_goal() && record.solutions[0].mean() <= 1.0 - self.goal && self.has_length(record)
    }

    /// `record`, which is current, with this run's goal and the keys of its system that no pulse depends on. `None` if
    /// no pulse of it then serves.
    pub fn adapted(&self, record: &ShapedRecord) -> Option<ShapedRecord> {
        let mut record = record.clone();
        let (molecule, made_for) = (self.filled_for(&record), record.problem.molecule.description());
        if !molecule.description().relaxes_as(made_for) {
            record.solutions.iter_mut().for_each(|solution| solution.relaxed_infidelity = None);
        }
        // A name alone is not worth a new file.
        if (Description { name: made_for.name.clone(), ..molecule.description().clone() }) != *made_for {
            record.problem.molecule = molecule;
        }
        if !(record.meets_goal() && record.problem.goal.fidelity() >= Some(self.goal)) {
            record.problem.goal = Goal::Asked(self.goal);
            record.problem.goal.sort(&mut record.solutions);
        }
        self.serves(&record).then_some(record)
    }

    /// Keeps a copy of the result in `bytes` for good, if it is one whose pulse met its goal.
    fn keep(&self, bytes: &[u8]) -> Result<()> {
        let good = Results::parse(&source::decode(bytes), "").ok().filter(Results::meets_goal);
        let Some(Ok(molecule)) = good.map(|results| Molecule::try_from(results.stated().system)) else {
            return Ok(());
        };
        let name = format!("{}-{}.json", fingerprint(&molecule), Checksum::of(bytes));
        create_folder(&self.kept_folder())?;
        atomic::write_bytes(&self.kept_folder().join(name), bytes)
    }

    /// Puts `record` in the gate's file, unless that would lose something. `before` is first called with any result that
    /// is to be replaced.
    pub fn write(
        &self,
        record: &ShapedRecord,
        before: impl FnOnce(&ShapedRecord) -> Result<()>,
    ) -> Result<WriteOutcome> {
        let (path, text, ledger) = (self.path(), Results::from(record.clone()).to_json(), self.ledger());
        match OnDisk::at(&path) {
            OnDisk::Nothing => {}
            OnDisk::Other => return Ok(WriteOutcome::Foreign),
            OnDisk::File(bytes) => {
                let Some((old, _)) = self.parse(&path, &bytes).ok().filter(|_| ledger.wrote(&path, &bytes))
                else {
                    return Ok(WriteOutcome::Foreign);
                };
                if old.meets_goal() && !record.meets_goal() {
                    return Ok(WriteOutcome::Worse);
                }
                before(&old)?;
                if let (true, OnDisk::File(earlier)) = (self.adopts, OnDisk::at(&self.earlier())) {
                    self.keep(&earlier)?;
                }
                self.keep(&bytes)?;
                atomic::write_bytes(&self.earlier(), &bytes)?;
            }
        }
        let checksum = Checksum::of(&text);
        self.enter(checksum)?;
        atomic::write_bytes(&path, text.as_bytes()).map(|()| WriteOutcome::Written(checksum))
    }

    /// Enters a result in the ledger. Its figures must be true, since they are then not simulated again.
    pub fn enter(&self, checksum: Checksum) -> Result<()> {
        let mut ledger = self.ledger();
        match ledger.has(&self.path(), checksum) {
            true => Ok(()),
            false => ledger.add(&[(&self.path(), checksum)], checksum),
        }
    }
}
