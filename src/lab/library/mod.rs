//! A library of gates for one molecule: a folder with a result file for each, their exports, and one table.

mod catalogue;
mod checksum;
mod exports;
mod families;
mod folder;
mod job;
mod ledger;
mod list;
mod lock;
mod results;
mod stages;
mod standard;
mod supply;
mod survey;
mod table;
mod turn;
mod work;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use catalogue::Catalogue;
use checksum::Checksum;
use folder::{Contents, Folder};
use job::LibraryJob;
pub(crate) use list::{Item, ListText};
use serde::{Deserialize, Serialize};
pub(crate) use supply::Supply;

use crate::error::{Error, Result};
use crate::files::export::Format;
use crate::notice::Notice;
use crate::options::values;
use crate::run::Clock;
use crate::shaped::shape::{DEFAULT_FIDELITY, ShapeOptions, ShapedRun};
use crate::spin::{Molecule, PhaseSense, Task};
use crate::stop::Stop;

/// After a time limit or a signal, files are still read and written for this long.
pub(crate) const GRACE: Duration = Duration::from_millis(1100);

/// Makes a shaped pulse for each gate of a list, in a folder. Running it again goes on from what is there, and
/// repairs the pulses if the molecule has been refitted. It replaces only files that it wrote and nobody has changed,
/// and keeps every pulse that has met its goal.
///
/// ```
/// use spinsmith::{Format, Library, Molecule, Run};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let folder = scratch.path();
/// let library = Library::new(&Molecule::read("examples/gemini.toml")?).list("x90 1\ny90 1")?;
/// let catalogue = library.fidelity(0.99).effort(0.01).export(Format::Spinq).run(folder, &Run::new())?;
/// assert_eq!((catalogue.files().len(), catalogue.shortfall()), (2, None));
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Library {
    pub(crate) molecule: Molecule,
    gates: Vec<Item>,
    /// The notes on how the gates were read.
    notes: Vec<Notice>,
    pub(crate) pulses: PulseOptions,
    pub(crate) options: LibraryOptions,
    shard: (usize, usize),
    /// The command line, which each result records.
    pub(crate) command: Vec<String>,
}

// These hold for each pulse whose line does not say otherwise. An experiment takes them too.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct PulseOptions {
    /// The mean fidelity that each pulse is to reach over the ensemble [default: the library's, or 0.999]
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    fidelity: Option<f64>,
    /// The starts to try at a time, for each pulse [default: 16, or fewer for a large molecule]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    population: Option<usize>,
    /// Give each pulse this many times the default work of `shape` [default: 1, or 0.4 on one or two spins]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "X", conflicts_with = "time_limit", allow_negative_numbers = true)
    )]
    effort: Option<f64>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct LibraryOptions {
    /// Also write each gate in these formats, such as spinq,html; the folder remembers them
    #[cfg_attr(
        feature = "cli",
        arg(long, alias = "to", value_enum, value_name = "FORMAT,…", value_delimiter = ',')
    )]
    export: Vec<Format>,
    /// The sense of the exports' phases, as for `export`; the folder remembers it
    #[cfg_attr(feature = "cli", arg(long, value_name = "SENSE"))]
    #[serde(deserialize_with = "values::de::parsed")]
    phase_sense: Option<PhaseSense>,
    /// Repair the library in this other folder, and leave that as it is
    #[cfg_attr(feature = "cli", arg(long, value_name = "FOLDER"))]
    #[serde(skip)]
    pub start: Option<PathBuf>,
}

impl Library {
    /// Unless it is given gates, it has those that its folder holds, or else the standard set for `molecule`.
    pub fn new(molecule: &Molecule) -> Self {
        Self {
            molecule: molecule.clone(),
            gates: Vec::new(),
            notes: Vec::new(),
            pulses: PulseOptions::default(),
            options: LibraryOptions::default(),
            shard: (0, 1),
            command: Vec::new(),
        }
    }

    pub(crate) fn listed(mut self, list: &ListText, stop: Stop) -> Result<Self> {
        let (items, notes) = list.parse(&self.molecule, stop)?;
        self.gates.extend(items);
        self.notes.extend(notes);
        Ok(self)
    }

    /// Adds any task. Its files are called `name`.
    pub fn gate(mut self, name: impl Into<String>, task: &Task) -> Self {
        self.gates.push(Item { name: name.into(), task: task.clone(), options: ShapeOptions::default() });
        self
    }

    /// Sets the mean fidelity to reach. The default is the folder's, or 0.999.
    pub fn fidelity(mut self, fidelity: f64) -> Self {
        self.pulses.fidelity = Some(fidelity);
        self
    }

    /// Sets each search's [effort](crate::Shape::effort). The default is 1, or 0.4 on one or two spins.
    pub fn effort(mut self, effort: f64) -> Self {
        self.pulses.effort = Some(effort);
        self
    }

    /// Sets each search's [population](crate::Shape::population).
    pub fn population(mut self, population: usize) -> Self {
        self.pulses.population = Some(population);
        self
    }

    /// Also writes each gate in this format. The folder remembers it, so that no export is left behind by a repair.
    pub fn export(mut self, format: Format) -> Self {
        self.options.export.push(format);
        self
    }

    /// Sets the sense of the exports' phases. The folder remembers it.
    pub fn phase_sense(mut self, phase_sense: PhaseSense) -> Self {
        self.options.phase_sense = Some(phase_sense);
        self
    }

    /// Repairs the library in another `folder`, which stays as it is.
    pub fn start(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.start = Some(folder.into());
        self
    }

    /// Makes only share `index`, from 0, of `count` shares of the list.
    pub fn shard(self, index: usize, count: usize) -> Self {
        Self { shard: (index, count), ..self }
    }

    pub(crate) fn execute(&self, folder: &Path, run: &ShapedRun, clock: &Clock) -> Result<Catalogue> {
        let folder = Folder(folder);
        if self.shard.0 >= self.shard.1 {
            return Err(Error::invalid("`shard=` takes a share I of N, with I from 0 to N − 1"));
        }
        if self.options.start.as_deref().is_some_and(|start| Folder(start).includes(folder)) {
            return Err(Error::invalid(
                "the output is `start=`'s own folder, which would be changed; give a new folder, or leave out `start=` to repair this one",
            ));
        }
        run.pool()?.install(|| {
            let is_late: Stop = &|| clock.is_over_by(GRACE);
            let (contents_before, mut notes) = (folder.contents_checksum(), self.notes.clone());
            let contents = self.contents(folder, &mut notes, is_late)?;
            run.notify(notes);
            LibraryJob { library: self, contents: &contents, wanted: None, folder, run, clock, is_late }
                .run(contents_before)
        })
    }

    /// The gates and the settings of this run: those that were given, or else those that the folder remembers.
    fn contents(&self, folder: Folder, notes: &mut Vec<Notice>, stop: Stop) -> Result<Contents> {
        let mut contents = self.remembered(folder)?;
        contents.fidelity = self.pulses.fidelity.unwrap_or(contents.fidelity);
        let has_spins = |item: &Item| item.task.spins == self.molecule.spins();
        if !self.gates.is_empty() {
            let is_new = |item: &&Item| !folder.result(&item.name).is_file();
            self.gates.iter().filter(is_new).try_for_each(|item| list::check_not_reserved(&item.name))?;
            (contents.gates, contents.is_standard) = (list::distinct(&self.gates)?, false);
        } else if contents.gates.is_empty() || contents.is_standard && contents.gates.iter().all(has_spins) {
            let mut added = standard::gates(&self.molecule, contents.fidelity, notes, stop)?;
            added.retain(|item| contents.gates.iter().all(|known| known.name != item.name));
            contents.gates.append(&mut added);
            contents.is_standard = true;
        }
        self.check_spins(&contents)?;
        contents.phase_sense = self.options.phase_sense.clone().unwrap_or(contents.phase_sense);
        for &format in &self.options.export {
            if !contents.exports.contains(&format) {
                contents.exports.push(format);
            }
        }
        Ok(contents)
    }

    fn check_spins(&self, contents: &Contents) -> Result<()> {
        match contents.gates.iter().find(|item| item.task.spins != self.molecule.spins()) {
            Some(item) => Err(Error::invalid(format!(
                "the library's {} is for {} spins, and the molecule has {}; give another folder for it",
                item.name,
                item.task.spins,
                self.molecule.spins()
            ))),
            None => Ok(()),
        }
    }

    /// What `folder` remembers, or else what the folder of `start=` does, or else the defaults.
    fn remembered(&self, folder: Folder) -> Result<Contents> {
        let in_folder = folder.contents()?;
        // A folder that was copied may have lost what it remembered, which is hidden.
        let has_lost_format_1 = in_folder.is_none() && table::is_from_format_1(folder);
        let fallback = match &self.options.start {
            Some(path) => Folder(path).contents()?.ok_or_else(|| {
                let path = path.display();
                Error::invalid(format!(
                    "`start=`: {path} holds no library; give a folder that `library` wrote"
                ))
            })?,
            None => Contents::new(DEFAULT_FIDELITY),
        };
        // Files from format 1 in the folder of `start=` are not in this one.
        let format_1_phase_sense = has_lost_format_1.then(PhaseSense::default);
        Ok(in_folder.unwrap_or(Contents { format_1_phase_sense, ..fallback }))
    }
}
