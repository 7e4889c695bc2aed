//! The names of the shape files beside an export. Each holds a mark of the export that it belongs to, so that
//! exporting again replaces an export's own files and no others.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::spin::PhaseSense;

const MARK: &str = "part of spinsmith export ";
/// The mark is among a file's first comments.
const HEAD_BYTES: u64 = 8192;

pub(super) struct Companions<'a> {
    /// The export's own file, unless it goes to a stream.
    main: Option<&'a Path>,
    pub files: Vec<(PathBuf, String)>,
}

/// The start of the file at `path`. It is empty if there is no such file, or it cannot be read.
fn head(path: &Path) -> String {
    let mut bytes = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut bytes));
    }
    String::from_utf8_lossy(&bytes).into()
}

/// `name`, made fit for a program's comments and a spectrometer's parameters.
fn plain(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_")
}

fn checksum(name: &str) -> String {
    format!("{:08x}", crc32fast::hash(name.as_bytes()))
}

impl<'a> Companions<'a> {
    /// Refuses a `main` that is another export's shape.
    pub fn beside(main: Option<&'a Path>) -> Result<Self> {
        match main.filter(|path| head(path).contains(MARK)) {
            Some(path) => Err(Error::invalid(format!(
                "{} is a shape that another export plays; name another file, or remove it first",
                path.display()
            ))),
            None => Ok(Self { main, files: Vec::new() }),
        }
    }

    /// What each companion's text must hold.
    pub fn mark(&self) -> String {
        let name = self.main.and_then(Path::file_name).unwrap_or_default();
        format!("{MARK}{}", checksum(&name.to_string_lossy()))
    }

    /// Whether the file at `path` belongs to this export, whose own file is `main`.
    fn owns(&self, main: &Path, path: &Path) -> bool {
        let text = head(path);
        // Earlier releases wrote neither a mark nor a sense. Such a shape goes with the export that is being replaced.
        let is_unmarked = (text.contains("##ORIGIN= spinsmith\n") || text.starts_with("# spinsmith: "))
            && PhaseSense::stated_in(&text).is_none();
        text.contains(&self.mark()) || is_unmarked && main.exists()
    }

    /// Adds a file whose name ends in `ending`, and returns that name. The name starts with the export's stem, or
    /// if that name is taken, with the export's whole name and a checksum.
    pub fn add(&mut self, ending: &str, text: String) -> Result<String> {
        let main = self.main.ok_or_else(|| {
            Error::invalid("this export is several files; name the first with `output=FILE`")
        })?;
        let [stem, whole] =
            [main.file_stem(), main.file_name()].map(|name| name.unwrap_or_default().to_string_lossy());
        let checked = |name: &str| format!("{}_{}", plain(name), checksum(name));
        let starts = [if plain(&stem) == stem { stem.to_string() } else { checked(&stem) }, checked(&whole)];
        let names = starts.map(|start| format!("{start}_{ending}"));
        let paths = names.each_ref().map(|name| main.with_file_name(name));
        let free = paths.iter().position(|path| path.symlink_metadata().is_err());
        let index = paths.iter().position(|path| self.owns(main, path)).or(free).ok_or_else(|| {
            Error::invalid(format!(
                "{} is not this export's, and would be replaced; give another name to `output=`",
                names[1]
            ))
        })?;
        self.files.push((paths[index].clone(), text));
        Ok(names[index].clone())
    }
}
