//! A list of gates as text: on each line a target, its spins, and options of `shape`.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files::read::{TargetReader, TaskOptions, TaskReading};
use crate::files::source;
use crate::notice::Notice;
use crate::options::setting::{flag, with_flags};
use crate::options::{self, Given, values};
use crate::shaped::shape::ShapeOptions;
use crate::spin::{Molecule, Task, TaskKind};
use crate::stop::Stop;

/// Bruker's and Varian's shapes take their names from a gate's, and add to them.
pub(super) const LONGEST_NAME: usize = 60;
/// The results of all a library's gates are files in one folder.
const MOST_GATES: usize = 2000;
/// The limit on the entries of all a list's matrices and kets. The folder remembers them as text, which must not take
/// long.
const MOST_ENTRIES: usize = 1 << 21;

/// A list whose lines have not been read yet.
pub(crate) struct ListText<'a> {
    pub text: String,
    /// What messages call the list.
    pub origin: String,
    /// Where the files that its lines name are sought, before the current folder. With `None`, no target is taken for a file.
    pub folder: Option<&'a Path>,
}

impl<'a> ListText<'a> {
    /// A list that is in no file.
    pub fn new(text: String, origin: &str) -> Self {
        Self { text, origin: origin.into(), folder: Some(Path::new("")) }
    }

    pub fn read(path: &'a Path) -> Result<Self> {
        let (origin, text) = source::read_named(path)?;
        Ok(Self { text, origin, folder: path.parent().or(Some(Path::new(""))) })
    }

    /// The name of its file without the extension, if it is in a file.
    pub fn stem(&self) -> Option<&str> {
        self.folder.and(Path::new(&self.origin).file_stem())?.to_str()
    }

    /// Each line that has more than a comment, with its number.
    pub fn lines(&self) -> impl Iterator<Item = (&str, usize)> + Clone {
        self.text.lines().map(without_comment).zip(1..).filter(|(line, _)| !line.is_empty())
    }

    /// The item of the `line` with this `number`, and the notes on how it was read.
    pub fn item(&self, (line, number): (&str, usize), molecule: &Molecule) -> Result<(Item, Vec<Notice>)> {
        // A line is written with flags, whichever front brought it.
        let (item, notes) = parse_line(line, self.folder, molecule)
            .map_err(|cause| Error::content(&self.origin, Some(number), cause.spelt(with_flags)))?;
        let notes = notes.iter().map(|note| Notice::note(with_flags(note)).about(&item.name)).collect();
        Ok((item, notes))
    }

    /// The items of the list, with the notes on how they were read. It fails if `stop` comes first.
    pub(super) fn parse(&self, molecule: &Molecule, stop: Stop) -> Result<(Vec<Item>, Vec<Notice>)> {
        let (origin, lines) = (&self.origin, self.lines());
        check_count(lines.clone().count()).map_err(|cause| Error::content(origin, None, cause))?;
        let (mut items, mut notes, mut seen, mut size) = (Vec::new(), Vec::new(), HashSet::new(), 0);
        for (line, number) in lines.filter(|&(line, _)| seen.insert(line)) {
            if stop() {
                return Err(Error::Stopped);
            }
            let (item, line_notes) = self.item((line, number), molecule)?;
            size += entries(&item.task);
            if size > MOST_ENTRIES {
                let problem = format!(
                    "by here its matrices and kets have over {MOST_ENTRIES} entries, the limit; split the list"
                );
                return Err(Error::content(origin, Some(number), problem));
            }
            notes.extend(line_notes);
            items.push(item);
        }
        if items.is_empty() {
            return Err(Error::content(
                origin,
                None,
                "it lists no gate; put one on each line, as in cnot 1,2",
            ));
        }
        Ok((items, notes))
    }
}

/// A gate of a library, or any other task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Item {
    /// The name of its files.
    pub name: String,
    pub task: Task,
    /// The options on its line, which take the place of the library's.
    #[serde(flatten)]
    pub options: ShapeOptions,
}

/// Refuses a name that is unfit for a file on some system, or for a cell of a spreadsheet.
pub(super) fn check_name(name: &str) -> Result<()> {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_plain && (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('-') {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{name:?} cannot name a file; give up to {LONGEST_NAME} letters, digits, _ and -, with no - first"
    )))
}

/// Refuses a name that Windows takes for a device, whatever its extension. A folder is often copied there.
pub(super) fn check_not_reserved(name: &str) -> Result<()> {
    let lower = name.to_ascii_lowercase();
    let is_port =
        |kind| lower.strip_prefix(kind).is_some_and(|number| matches!(number.as_bytes(), [b'0'..=b'9']));
    if ["con", "prn", "aux", "nul"].contains(&lower.as_str()) || is_port("com") || is_port("lpt") {
        return Err(Error::invalid(format!(
            "Windows reserves the name {name}; give the gate another, such as {name}_gate"
        )));
    }
    Ok(())
}

fn check_count(gates: usize) -> Result<()> {
    if gates > MOST_GATES {
        return Err(Error::invalid(format!("a library holds up to {MOST_GATES} gates; split the list")));
    }
    Ok(())
}

/// Drops items that come twice, and refuses different items of one name. Some file systems do not tell capitals apart.
pub(super) fn distinct(items: &[Item]) -> Result<Vec<Item>> {
    check_count(items.len())?;
    let (mut kept, mut by_name) = (Vec::new(), HashMap::new());
    for item @ Item { name, .. } in items {
        check_name(name)?;
        match by_name.insert(name.to_ascii_lowercase(), item) {
            None => kept.push(item.clone()),
            Some(other) if other == item => {}
            Some(_) => {
                return Err(Error::invalid(format!(
                    "two gates would both be {name}.json; give one a name of its own, as in \"mine: cnot 1,2\""
                )));
            }
        }
    }
    Ok(kept)
}

fn entries(task: &Task) -> usize {
    match &task.kind {
        TaskKind::Gate(gate) => gate.factors.iter().map(|factor| factor.matrix.len()).sum(),
        TaskKind::State { ket, .. } => ket.len(),
        _ => 0,
    }
}

/// `rx_pi_4_2` for `rx(pi/4) 2`.
fn name_for(text: &str) -> String {
    let text = text.replace('π', "pi").replace('−', "-");
    let text = text.strip_prefix('-').map_or(text.clone(), |rest| format!("minus_{rest}"));
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').filter(|word| !word.is_empty());
    let name = Vec::from_iter(words).join("_");
    name.trim_start_matches('-').chars().take(LONGEST_NAME).collect()
}

fn unquoted(text: &str) -> &str {
    let within = |mark| text.trim().strip_prefix(mark)?.strip_suffix(mark);
    within('\'').or(within('"')).unwrap_or(text.trim())
}

/// The target, and any spins after it.
fn split_spins(text: &str) -> (&str, &str) {
    let mut splits = text.match_indices([' ', '\t']).map(|(at, _)| text.split_at(at));
    splits.find(|(_, rest)| values::spins(rest).is_ok()).unwrap_or((text, ""))
}

fn without_comment(line: &str) -> &str {
    let comment = line.match_indices('#').find(|&(at, _)| at == 0 || line[..at].ends_with([' ', '\t']));
    comment.map_or(line, |(at, _)| &line[..at]).trim()
}

/// The options on a line, by their flags without the dashes. A switch has an empty value.
struct Flags<'a> {
    given: Vec<(&'a str, &'a str)>,
    /// The flags that a line may have, as far as `fill` has met them.
    known: Vec<String>,
}

impl Flags<'_> {
    fn value(&self, flag: &str) -> Option<&str> {
        self.given.iter().rfind(|(name, _)| *name == flag).map(|&(_, value)| value)
    }

    fn fill<T: DeserializeOwned>(&mut self) -> Result<T> {
        // A time is there twice: as `duration_s` for files, and as a flag whose value has the unit.
        let filled = options::fill(|name| {
            let flag = Some(name.replace('_', "-")).filter(|flag| !flag.ends_with("-s"))?;
            self.known.push(flag.clone());
            let text = self.value(&flag)?;
            Some(if text.is_empty() { Given::Switch(true) } else { Given::Text(text.into()) })
        });
        filled.map_err(|refusal| {
            let value = self.value(&refusal.name.replace('_', "-")).unwrap_or_default();
            Error::invalid(format!("{} is {value:?}; {refusal}", flag(refusal.name)))
        })
    }

    fn check_all_known(&self) -> Result<()> {
        if let Some((name, _)) =
            self.given.iter().find(|(name, _)| !self.known.iter().any(|known| known == name))
        {
            let known = Vec::from_iter(self.known.iter().map(|known| flag(known))).join(", ");
            return Err(Error::invalid(format!("a line takes {known}, and not --{name}")));
        }
        Ok(())
    }
}

/// Reads `[label: ] target [spins] [--flag value]…`, and returns the item with the notes on how it was read.
fn parse_line(line: &str, folder: Option<&Path>, molecule: &Molecule) -> Result<(Item, Vec<String>)> {
    let (label, line) = line.split_once(": ").map_or((None, line), |(label, rest)| (Some(label), rest));
    let padded = format!(" {}", line.replace('\t', " "));
    let mut pieces = padded.split(" --");
    let (target, spins) = split_spins(pieces.next().unwrap_or_default().trim());
    let mut flags =
        Flags { given: Vec::from_iter((!spins.is_empty()).then_some(("spins", spins))), known: Vec::new() };
    for piece in pieces {
        let (name, value) = piece.split_once([' ', '=']).unwrap_or((piece, ""));
        if name == "spins" && flags.value(name).is_some() {
            return Err(Error::invalid("give the spins once, as in cnot 1,2"));
        }
        flags.given.push((name, unquoted(value)));
    }
    let (mut targets, task_options, options): (TargetReader, TaskOptions, ShapeOptions) =
        (flags.fill()?, flags.fill()?, flags.fill()?);
    flags.check_all_known()?;
    targets.ignores_files = folder.is_none();

    let target = unquoted(target);
    if task_options.to.is_some() && !target.is_empty() {
        return Err(Error::invalid("give either a gate, or `from=` and `to=` for a transfer"));
    } else if task_options.to.is_none() && target.is_empty() {
        return Err(Error::invalid("the line has no gate before its options"));
    }
    let file = folder
        .and_then(|folder| [folder.join(target), target.into()].into_iter().find(|path| path.is_file()));
    let source = file.as_deref().map_or(target.into(), Path::to_string_lossy);
    let TaskReading { task, notes } =
        task_options.read(molecule, targets, |reader| reader.load_task(&source))?;

    let stem = file.as_deref().and_then(Path::file_stem).map_or(target.into(), |stem| stem.to_string_lossy());
    let mut words = format!("{stem} {}", flags.value("spins").unwrap_or_default());
    for flag in ["from", "to", "gradients"] {
        words.extend(flags.value(flag).map(|value| format!(" {flag} {value}")));
    }
    let name = label.map_or_else(|| name_for(&words), |label| label.trim().into());
    check_name(&name).map_err(|cause| Error::invalid(format!("{cause}, as in \"mine: cnot 1,2\"")))?;
    Ok((Item { name, task, options }, notes))
}
