//! Where a library keeps its files, and what it remembers between runs.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::catalogue::{self, Catalogue};
use super::list::{Item, check_name};
use crate::error::{Error, Result};
use crate::export::Format;
use crate::read::source;
use crate::record::{Record, to_json};
use crate::run::atomic;
use crate::spin::PhaseSense;

const FORMAT: &str = "spinsmith-library/1";
/// It is apart from the results, so that `*.json` names those alone.
const STATE: &str = ".spinsmith";
const MAX_MIB: u64 = 256;

/// What a library holds, and how it is exported.
#[derive(Serialize, Deserialize)]
pub(super) struct Contents {
    format: String,
    pub fidelity: f64,
    pub exports: Vec<Format>,
    pub phase_sense: PhaseSense,
    pub gates: Vec<Item>,
}

impl Contents {
    pub fn new(fidelity: f64) -> Self {
        Self {
            format: FORMAT.into(),
            fidelity,
            exports: Vec::new(),
            phase_sense: PhaseSense::default(),
            gates: Vec::new(),
        }
    }
}

/// That of a format's folder, and its files' extension.
pub(super) fn names(format: Format) -> [&'static str; 2] {
    match format {
        Format::Simpson => ["simpson", "in"],
        Format::Bruker => ["bruker", "pp"],
        Format::Varian => ["varian", "RF"],
        Format::Spinq => ["spinq", "json"],
        Format::Qasm => ["qasm", "qasm"],
        Format::Csv => ["csv", "csv"],
        Format::Svg => ["svg", "svg"],
        Format::Html => ["html", "html"],
    }
}

#[derive(Clone, Copy)]
pub(super) struct Folder<'a>(pub &'a Path);

impl Folder<'_> {
    pub fn result(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}.json"))
    }

    /// Writes a result, and keeps a copy of any that it replaces, since a repair may be for a mistyped system.
    pub fn write(&self, name: &str, record: &Record) -> Result<()> {
        let path = self.result(name);
        if path.exists() {
            let earlier = source::read_file(&path, Record::MAX_MIB)?;
            atomic::write_bytes(&self.state(&format!("{name}.earlier")), &earlier)?;
        }
        record.write(path)
    }

    pub fn checkpoint(&self, name: &str) -> PathBuf {
        self.state(&format!("{name}.checkpoint"))
    }

    pub fn export(&self, name: &str, format: Format) -> PathBuf {
        let [folder, extension] = names(format);
        self.0.join(folder).join(format!("{name}.{extension}"))
    }

    pub fn table(&self) -> PathBuf {
        self.0.join("library.csv")
    }

    fn state(&self, name: &str) -> PathBuf {
        self.0.join(STATE).join(name)
    }

    /// What an earlier run left, if there was one.
    pub fn contents(&self) -> Result<Option<Contents>> {
        let path = self.state("contents");
        if !path.exists() {
            return Ok(None);
        }
        let refuse = |problem: String| {
            Error::content(path.display(), None, format!("{problem}; remove it, and give the list again"))
        };
        let keys: serde_json::Value = serde_json::from_slice(&source::read_file(&path, MAX_MIB)?)
            .map_err(|cause| refuse(format!("it is damaged ({cause})")))?;
        if keys["format"] != FORMAT {
            let problem = format!(
                "its format is {}, and this release reads {FORMAT:?}; try a newer spinsmith",
                keys["format"]
            );
            return Err(Error::content(path.display(), None, problem));
        }
        let contents =
            Contents::deserialize(keys).map_err(|cause| refuse(format!("it is damaged ({cause})")))?;
        contents
            .gates
            .iter()
            .try_for_each(|item| check_name(&item.name))
            .map_err(|cause| refuse(cause.to_string()))?;
        Ok(Some(contents))
    }

    /// Makes the folder and those in it, and records its `contents`. Refuses to take the place of someone else's table.
    pub fn create(&self, contents: &Contents) -> Result<()> {
        if fs::read(self.table()).is_ok_and(|bytes| !catalogue::is_table(&source::decode(&bytes))) {
            return Err(Error::invalid(format!(
                "{} is no table of spinsmith's, and would be replaced; move it, or give another folder",
                self.table().display()
            )));
        }
        if self.0.exists() && !self.0.is_dir() {
            return Err(Error::invalid(format!(
                "{} is a file; give a folder for the library",
                self.0.display()
            )));
        }
        let path = self.state("contents");
        let files = contents.exports.iter().map(|&format| self.export("any", format)).chain([path.clone()]);
        for folder in files.filter_map(|file| file.parent().map(PathBuf::from)) {
            fs::create_dir_all(&folder).map_err(|cause| Error::io("write", &folder, cause))?;
        }
        let results = contents.gates.iter().map(|item| self.result(&item.name));
        results.chain([self.table()]).try_for_each(|file| atomic::check_writable(&file))?;
        atomic::write_bytes(&path, to_json(contents).as_bytes())
    }

    /// Writes the table of what `survey` finds. Shards take turns, so that the last to end sees the files of all.
    pub fn tabulate(&self, survey: impl FnOnce() -> Catalogue) -> Result<Catalogue> {
        // A file system with no locks can only leave the table behind the files, and the next run mends that.
        let _turn = File::create(self.state("lock")).and_then(|file| file.lock().map(|()| file));
        let catalogue = survey();
        atomic::write_bytes(&self.table(), catalogue.to_csv().as_bytes()).map(|()| catalogue)
    }
}
