//! A list of gates as text: on each line a target, its spins, and some of the options of `shape`.

use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::read::source::{self, MAX_INPUT_MIB};
use crate::read::{QubitOrder, TargetReader, TaskReader, TaskReading, time};
use crate::spin::{Molecule, Task, TaskKind};
use crate::waveform::Stop;

const OPTIONS: &str = "--spins, --from, --to, --fidelity, --duration, --variable and --qubit-order";
/// Bruker's and Varian's shapes take their names from it, and add to them.
const LONGEST_NAME: usize = 60;
/// Each has a file in one folder.
const MOST_GATES: usize = 2000;
/// The entries of all a list's matrices and kets. The folder remembers each as text, which must not take long.
const MOST_ENTRIES: usize = 1 << 21;

/// A list whose lines have not been read yet.
pub(crate) struct ListText<'a> {
    pub text: String,
    /// What messages call it.
    pub origin: String,
    /// Where the files that it names are sought first.
    pub folder: &'a Path,
}

impl<'a> ListText<'a> {
    /// One that is in no file.
    pub fn new(text: String, origin: &str) -> Self {
        Self { text, origin: origin.into(), folder: Path::new("") }
    }

    pub fn read(path: &'a Path) -> Result<Self> {
        let text = source::decode(&source::read_file(path, MAX_INPUT_MIB)?);
        Ok(Self { text, origin: path.display().to_string(), folder: path.parent().unwrap_or(Path::new("")) })
    }
}

/// A gate of a library, or any other task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Item {
    /// Of its files.
    pub name: String,
    pub task: Task,
    /// In place of the library's.
    pub fidelity: Option<f64>,
    pub duration_s: Option<f64>,
}

/// Whether a name is fit for a file on any system, and for a cell of a spreadsheet.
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

pub(super) fn check_count(gates: usize) -> Result<()> {
    (gates <= MOST_GATES)
        .then_some(())
        .ok_or_else(|| Error::invalid(format!("a library holds up to {MOST_GATES} gates; split the list")))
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

fn spins(text: &str) -> Option<Vec<usize>> {
    text.split([',', ' ', '\t']).filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect()
}

/// The target, and any spins after it.
fn split_spins(text: &str) -> (&str, &str) {
    let spaces = text.match_indices([' ', '\t']).map(|(at, _)| text.split_at(at));
    spaces.into_iter().find(|(_, rest)| spins(rest).is_some()).unwrap_or((text, ""))
}

fn without_comment(line: &str) -> &str {
    let comment = line.match_indices('#').find(|&(at, _)| at == 0 || line[..at].ends_with([' ', '\t']));
    comment.map_or(line, |(at, _)| &line[..at]).trim()
}

/// The items of a list, with the notes on how they were read. Its files are in `folder`, or else where the command runs.
/// With no `folder` it names none, whatever files there are. It fails if `stop` comes first.
pub(super) fn parse(
    text: &str,
    origin: &str,
    folder: Option<&Path>,
    molecule: &Molecule,
    stop: Stop,
) -> Result<(Vec<Item>, Vec<String>)> {
    let lines = text.lines().map(without_comment).zip(1..).filter(|(line, _)| !line.is_empty());
    check_count(lines.clone().count()).map_err(|cause| Error::content(origin, None, cause))?;
    let (mut items, mut notes, mut seen, mut size) = (Vec::new(), Vec::new(), HashSet::new(), 0);
    for (line, number) in lines.filter(|&(line, _)| seen.insert(line)) {
        if stop() {
            return Err(Error::Stopped);
        }
        let (item, found) =
            item(line, folder, molecule).map_err(|cause| Error::content(origin, Some(number), cause))?;
        size += entries(&item.task);
        if size > MOST_ENTRIES {
            let problem = format!(
                "by here its matrices and kets have over {MOST_ENTRIES} entries, the limit; split the list"
            );
            return Err(Error::content(origin, Some(number), problem));
        }
        notes.extend(found.iter().map(|note| format!("note: {}: {note}", item.name)));
        items.push(item);
    }
    if items.is_empty() {
        return Err(Error::content(origin, None, "it lists no gate; put one on each line, as in cnot 1,2"));
    }
    Ok((items, notes))
}

fn item(line: &str, folder: Option<&Path>, molecule: &Molecule) -> Result<(Item, Vec<String>)> {
    let (label, line) =
        line.split_once(": ").map_or((None, line), |(label, rest)| (Some(label.trim()), rest));
    let padded = format!(" {}", line.replace('\t', " "));
    let mut pieces = padded.split(" --");
    let (target, mut on) = split_spins(pieces.next().unwrap_or_default().trim());
    let (mut targets, mut from, mut to, mut fidelity, mut duration_s) =
        (TargetReader::new(), None, None, None, None);
    for piece in pieces {
        let (option, value) =
            piece.split_once([' ', '=']).map_or((piece, ""), |(key, value)| (key, unquoted(value)));
        let wrong = |advice: &str| Error::invalid(format!("--{option} is {value:?}; give {advice}"));
        match option {
            "spins" if on.is_empty() && !value.is_empty() => on = value,
            "spins" => return Err(Error::invalid("give the spins once, as in cnot 1,2")),
            "from" => from = Some(value),
            "to" => to = Some(value),
            "fidelity" => fidelity = Some(value.parse().map_err(|_| wrong("a number, such as 0.995"))?),
            "duration" => duration_s = Some(time(value)?),
            "variable" => targets = targets.variable(value),
            "qubit-order" if value == "little" => targets = targets.qubit_order(QubitOrder::Little),
            "qubit-order" if value == "big" => {}
            "qubit-order" => return Err(wrong("big or little")),
            _ => return Err(Error::invalid(format!("a line takes {OPTIONS}, and not --{option}"))),
        }
    }
    if !on.is_empty() {
        let spins = spins(on).ok_or_else(|| Error::invalid("give spins counting from 1, as in 1,3"))?;
        targets = targets.spins(spins);
    }
    targets.ignores_files = folder.is_none();

    let target = unquoted(target);
    let reader = from.into_iter().fold(TaskReader::new(molecule).targets(targets), TaskReader::starting_from);
    let file = folder
        .into_iter()
        .flat_map(|folder| [folder.join(target), target.into()])
        .find(|path| path.is_file());
    let TaskReading { task, notes } = match (to, &file) {
        (Some(_), _) if !target.is_empty() => {
            return Err(Error::invalid("give either a gate, or --from and --to for a transfer"));
        }
        (Some(end), _) => reader.transfer_to(end)?,
        (None, _) if target.is_empty() => {
            return Err(Error::invalid("the line has no gate before its options"));
        }
        (None, Some(path)) => reader.load(&path.to_string_lossy())?,
        (None, None) => reader.load(target)?,
    };
    let stem = file.as_deref().and_then(Path::file_stem).map_or(target.into(), |stem| stem.to_string_lossy());
    let ends = [("from", from), ("to", to)]
        .map(|(word, own)| own.map(|own| format!("{word} {own}")).unwrap_or_default());
    let name = label.map_or_else(|| name_for(&format!("{stem} {on} {}", ends.join(" "))), String::from);
    check_name(&name).map_err(|cause| Error::invalid(format!("{cause}, as in \"mine: cnot 1,2\"")))?;
    Ok((Item { name, task, fidelity, duration_s }, notes))
}
