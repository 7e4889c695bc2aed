//! Where a library keeps its files, and what it remembers between runs.

use std::fs;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::list::check_name;
use super::{Checksum, Item};
use crate::error::{Error, Result};
use crate::files::export::Format;
use crate::files::{source, to_json};
use crate::run::atomic;
use crate::spin::PhaseSense;

/// Format 1 has no ledgers and no locks, and a release that reads no other would replace what they protect.
const FORMAT_1: &str = "spinsmith-library/1";
const FORMAT: &str = "spinsmith-library/2";
/// The hidden folder for all that a library remembers. It is apart from the results, so that `*.json` names only them.
const STATE: &str = ".spinsmith";
const MAX_MIB: u64 = 256;

/// What a library holds, and how it is exported.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Contents {
    pub format: String,
    pub fidelity: f64,
    pub exports: Vec<Format>,
    pub phase_sense: PhaseSense,
    /// In a folder that began in format 1, the sense that its exports had then. No ledger lists the files of that time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format_1_phase_sense: Option<PhaseSense>,
    /// Whether the gates are the standard set, which grows if a refit makes more of its gates possible.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_standard: bool,
    pub gates: Vec<Item>,
}

impl Contents {
    pub fn new(fidelity: f64) -> Self {
        Self { format: FORMAT.into(), fidelity, ..Self::default() }
    }

    /// The mean fidelity that is asked of the gate with this index in the list.
    pub fn goal(&self, gate: usize) -> f64 {
        self.gates[gate].options.fidelity.unwrap_or(self.fidelity)
    }

    /// Tells one job from another. It leaves out the tasks' numbers, whose last digits change when they are read back.
    pub fn checksum(&self) -> Checksum {
        let mut gates = Vec::new();
        for Item { name, task, options } in &self.gates {
            gates.push((name, &task.name, options.fidelity, options.duration_s));
        }
        Checksum::of(json!([self.fidelity, self.exports, self.phase_sense, gates]).to_string())
    }
}

/// The folder within a library that holds the exports in `format`.
pub(super) fn subfolder(format: Format) -> &'static str {
    subfolder_and_extension(format).0
}

fn subfolder_and_extension(format: Format) -> (&'static str, &'static str) {
    match format {
        Format::Simpson => ("simpson", "in"),
        Format::Bruker => ("bruker", "pp"),
        Format::Varian => ("varian", "RF"),
        Format::Spinq => ("spinq", "json"),
        Format::Qasm => ("qasm", "qasm"),
        Format::Csv => ("csv", "csv"),
        Format::Svg => ("svg", "svg"),
        Format::Html => ("html", "html"),
    }
}

pub(super) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::io("write", path, cause))
}

#[derive(Clone, Copy)]
pub(super) struct Folder<'a>(pub &'a Path);

impl Folder<'_> {
    pub fn result(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}.json"))
    }

    pub fn export(&self, name: &str, format: Format) -> PathBuf {
        let (folder, extension) = subfolder_and_extension(format);
        self.0.join(folder).join(format!("{name}.{extension}"))
    }

    pub fn table(&self) -> PathBuf {
        self.0.join("library.csv")
    }

    pub fn state(&self, name: &str) -> PathBuf {
        self.0.join(STATE).join(name)
    }

    pub fn has_state(&self) -> bool {
        self.0.join(STATE).is_dir()
    }

    /// Where the folder is, or would be once it is made, with every link followed.
    fn location(&self) -> PathBuf {
        let mut location = PathBuf::new();
        for part in std::path::absolute(self.0).unwrap_or_default().components() {
            match part {
                Component::ParentDir => drop(location.pop()),
                _ => location.push(part),
            }
            location = location.canonicalize().unwrap_or(location);
        }
        location
    }

    /// Whether `other` is this folder, or one in which it keeps files.
    pub fn includes(&self, other: Self) -> bool {
        let (location, other) = (self.location(), other.location());
        let is_inner = |format: &Format| other == location.join(subfolder(*format));
        other == location
            || other.starts_with(location.join(STATE))
            || self.contents().ok().flatten().is_some_and(|contents| contents.exports.iter().any(is_inner))
    }

    /// A checksum that changes whenever a run records other contents.
    pub fn contents_checksum(&self) -> Option<Checksum> {
        source::read_file(&self.state("contents"), MAX_MIB).ok().map(Checksum::of)
    }

    /// The contents that an earlier run recorded, if there was one.
    pub fn contents(&self) -> Result<Option<Contents>> {
        let path = self.state("contents");
        if !path.exists() {
            return Ok(None);
        }
        let refuse = |problem: String| {
            Error::content(path.display(), None, format!("{problem}; remove it, and give the list again"))
        };
        let damaged = |cause| refuse(format!("it is damaged ({cause})"));
        let keys: Value = serde_json::from_slice(&source::read_file(&path, MAX_MIB)?).map_err(damaged)?;
        if keys["format"] != FORMAT && keys["format"] != FORMAT_1 {
            let problem = format!(
                "its format is {}, and this release reads {FORMAT_1:?} and {FORMAT:?}; try a newer spinsmith",
                keys["format"]
            );
            return Err(Error::content(path.display(), None, problem));
        }
        let mut contents = Contents::deserialize(keys).map_err(damaged)?;
        for item in &contents.gates {
            check_name(&item.name).map_err(|cause| refuse(cause.to_string()))?;
        }
        if contents.format == FORMAT_1 {
            contents.format = FORMAT.into();
            contents.format_1_phase_sense = Some(contents.phase_sense.clone());
        }
        Ok(Some(contents))
    }

    /// Makes the folder, and the hidden folder within it.
    pub fn create(&self) -> Result<()> {
        if self.0.exists() && !self.0.is_dir() {
            let path = self.0.display();
            return Err(Error::invalid(format!("{path} is a file; give a folder for the library")));
        }
        create_folder(&self.0.join(STATE))
    }

    /// Records `contents`, and makes a folder for each format.
    pub fn remember(&self, contents: &Contents) -> Result<()> {
        contents.exports.iter().try_for_each(|&format| create_folder(&self.0.join(subfolder(format))))?;
        let text = to_json(contents);
        match self.contents_checksum() == Some(Checksum::of(&text)) {
            true => Ok(()),
            false => atomic::write_bytes(&self.state("contents"), text.as_bytes()),
        }
    }
}
