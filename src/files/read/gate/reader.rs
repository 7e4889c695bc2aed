//! From what a user gives to a target: a name, a file, or typed text.

use std::path::Path;

use serde::Deserialize;

use super::place::{Placed, PlacedTarget, place};
use super::{
    Content, QubitOrder, Refusal, Wanted, binary, family, has_repeats, json, name, qasm, text, with_commas,
};
use crate::error::{Error, Result, closest};
use crate::files::read::product::looks_like_product;
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::ideal::ThreeSpinProblem;
use crate::options::values;
use crate::spin::{GATES, Goal, IdealSystem, MOST_IDEAL_SPINS, ThreeSpinGate, ThreeSpinSystem};

/// Reads targets as the commands do.
///
/// ```
/// let reader = spinsmith::TargetReader::new().spins([2]);
/// let flip = reader.load("[[0, 1], [1, 0]]")?.target;
/// assert_eq!(flip.matrix.rows()[0b010][0b000].re, 1.0);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[must_use]
pub struct TargetReader {
    /// Which end of a matrix's basis index the first qubit is
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t))]
    qubit_order: QubitOrder,
    // With its full path, clap takes the list as one value.
    /// The spins that the gate acts on, such as 1,3 for cnot or a 4×4 matrix
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B", value_parser = values::spins))]
    #[serde(deserialize_with = "values::de::spins")]
    spins: Option<std::vec::Vec<usize>>,
    /// The name of the gate's matrix, in a file that holds several
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    variable: Option<String>,
    /// Whether a gate's name counts even where a file has that name.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub(crate) ignores_files: bool,
}

/// A gate on three spins, with what the user should know about how it was read.
#[derive(Clone)]
pub(crate) struct GateReading {
    pub name: String,
    pub gate: ThreeSpinGate,
    /// The goal is exact, unless the matrix was rounded.
    pub goal: Goal,
    pub notes: Vec<String>,
}

impl GateReading {
    pub fn on(self, system: ThreeSpinSystem) -> ThreeSpinProblem {
        ThreeSpinProblem { name: self.name, gate: self.gate, system, goal: self.goal }
    }
}

impl TargetReader {
    /// For three qubits, of which the first is spin 1 and the high bit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the order of a matrix's qubits.
    pub fn qubit_order(self, order: QubitOrder) -> Self {
        Self { qubit_order: order, ..self }
    }

    /// Sets the spin, counting from 1, that each qubit acts on. A matrix on fewer than all the spins needs this.
    pub fn spins(self, spins: impl Into<Vec<usize>>) -> Self {
        Self { spins: Some(spins.into()), ..self }
    }

    /// Names the gate's matrix, in a file that holds several.
    pub fn variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// Loads a gate's name such as `cnot` or `rx(pi/4)`, a file's path, a typed matrix or a product of exponentials.
    pub(crate) fn load_gate(&self, text: &str) -> Result<GateReading> {
        self.load_on(text, Some(3), false)?.on_three_spins()
    }

    /// Reads the content of a target file, which messages call `origin`.
    pub(crate) fn read_gate(&self, origin: &str, bytes: &[u8]) -> Result<GateReading> {
        self.read_on(origin, bytes, Some(3), false)?.on_three_spins()
    }

    /// [`Self::load_gate`] for a molecule of `count` spins. With no count there are three, unless the target cannot be
    /// put on three, and has a size of its own that ideal sequences take.
    pub(crate) fn load_on(&self, text: &str, count: Option<usize>, takes_kets: bool) -> Result<PlacedTarget> {
        if let Some(target) = self.named(text, count)? {
            return Ok(target);
        }
        let path = Path::new(text);
        if !path.exists() {
            if let Some(origin) = typed_origin(text) {
                let target = self.read_on(origin, text.as_bytes(), count, takes_kets)?;
                let name = if target.name == origin { title(text) } else { target.name };
                return Ok(PlacedTarget { name, ..target });
            }
            if !text.contains(['.', '/', '\\']) {
                return Err(unknown(text));
            }
        }
        self.read_on(text, &source::read_file(path, MAX_INPUT_MIB)?, count, takes_kets)
    }

    /// Whether any of its options is set.
    pub(crate) fn has_options(&self) -> bool {
        self.qubit_order != QubitOrder::Big || self.spins.is_some() || self.variable.is_some()
    }

    /// The gate that `text` names, if it names one. A file takes the place of any name but the nine of [`GATES`].
    fn named(&self, text: &str, count: Option<usize>) -> Result<Option<PlacedTarget>> {
        let (count, given) = (self.checked(count)?, self.spins.as_ref().map(Vec::len));
        let (qubits, mut notes) = (given.or(count).unwrap_or(3), Vec::new());
        let is_file = || Path::new(text).metadata().is_ok_and(|metadata| !metadata.is_dir());
        let gate = match ThreeSpinGate::named(text) {
            Ok((name, gate)) => {
                family::member(name, qubits).filter(|_| qubits != 3).or(Some(Ok((&gate).into())))
            }
            Err(_) if !self.ignores_files && is_file() => None,
            Err(_) => name::parse(text, qubits, &mut notes),
        };
        let Some(gate) = gate else { return Ok(None) };
        if self.variable.is_some() || self.qubit_order != QubitOrder::Big {
            return Err(Error::invalid(format!(
                "`variable=` and `qubit_order=` are for files, and {text} is a named gate; leave them out"
            )));
        }
        let gate = gate.map_err(|refusal| refusal.of(text))?;
        let count = count.map_or_else(|| own_spins(gate.spins), Ok)?;
        let (mut gate, mut name) =
            (name::fitted(gate, given, count).map_err(|refusal| refusal.of(text))?, title(text));
        if let Some(spins) = &self.spins {
            let plural = if spins.len() > 1 { "s" } else { "" };
            name += &format!(" (spin{plural} {})", with_commas(spins.iter().copied()));
            gate = gate.placed(&Vec::from_iter(spins.iter().map(|spin| spin - 1)), count);
        }
        Ok(Some(PlacedTarget { name, placed: Placed::Gate(gate), spins: count, goal: None, notes }))
    }

    /// The number of spins, if `count` or the chosen spins tell it. Fails unless those are among that many.
    fn checked(&self, count: Option<usize>) -> Result<Option<usize>> {
        let Some(spins) = &self.spins else { return Ok(count) };
        let count = count.map_or_else(|| own_spins(spins.len().max(3)), Ok)?;
        if spins.iter().any(|spin| !(1..=count).contains(spin)) || has_repeats(spins) {
            return Err(Error::invalid(format!(
                "`spins=` takes different spins from 1 to {count}, with commas between them"
            )));
        }
        Ok(Some(count))
    }

    /// [`Self::read_gate`] for `count` spins, which is as for [`Self::load_on`].
    pub(crate) fn read_on(
        &self,
        origin: &str,
        bytes: &[u8],
        count: Option<usize>,
        takes_kets: bool,
    ) -> Result<PlacedTarget> {
        let (variable, chosen_spins) = (self.variable.as_deref(), self.spins.as_deref());
        let wanted =
            |spins| Wanted { variable, chosen_spins, qubit_order: self.qubit_order, spins, takes_kets };
        let path = Path::new(origin);
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let parse = |spins| content(path, bytes, wanted(spins)).map_err(|refusal| refusal.of(origin));
        let read = |spins| place(parse(spins)?, &name, wanted(spins)).map_err(|refusal| refusal.of(origin));
        match self.checked(count)? {
            Some(count) => read(count),
            None => read(3).or_else(|_| read(own_spins(parse(MOST_IDEAL_SPINS)?.qubits())?)),
        }
    }
}

/// The number of spins for a target of `qubits` qubits, where no system is given. One qubit needs its spin named.
fn own_spins(qubits: usize) -> Result<usize> {
    if qubits < 2 { Ok(3) } else { IdealSystem::check_spins(qubits).map(|()| qubits) }
}

impl PlacedTarget {
    fn on_three_spins(self) -> Result<GateReading> {
        let Placed::Gate(gate) = self.placed else {
            return Err(Error::invalid("a ket is no gate; give a matrix"));
        };
        let goal = self.goal.map_or(Goal::Exact, Goal::Rounded);
        Ok(GateReading { name: self.name, gate: ThreeSpinGate::of(&gate.matrix())?, goal, notes: self.notes })
    }
}

/// Reads `bytes` in the format that they have. The extension of `path` counts only for circuits and JSON.
fn content(path: &Path, bytes: &[u8], wanted: Wanted) -> Result<Content, Refusal> {
    if let Some(content) = binary::parse(bytes, wanted)? {
        return Ok(content);
    }
    let text = source::decode(bytes);
    let text = binary::check_is_text(&text)?;
    let has_extension =
        |known: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(known));
    if has_extension("qasm") || qasm::is_circuit(text) {
        return qasm::parse(text, wanted.spins);
    }
    match serde_json::from_str(text) {
        Ok(value) => json::parse(&value),
        Err(cause) if has_extension("json") || text.trim_start().starts_with("{\"") => {
            Err(Refusal::at(cause.line().max(1), format!("not valid JSON: {cause}")))
        }
        Err(_) => text::parse(text, wanted),
    }
}

/// What was typed, on one line, and cut short if it is long.
fn title(text: &str) -> String {
    const LONGEST: usize = 60;
    let line = Vec::from_iter(text.split_whitespace()).join(" ");
    line.char_indices().nth(LONGEST).map_or(line.clone(), |(end, _)| format!("{}…", &line[..end]))
}

fn unknown(text: &str) -> Error {
    let mut words = text.split_whitespace();
    if text.contains('|') && text.contains(['>', '⟩']) {
        return Error::invalid(format!(
            "{text} is a state, and no gate; `spinsmith solve` and `spinsmith shape` make states, from their amplitudes, as in '[1, 0, 0, 1]'"
        ));
    }
    if text.eq_ignore_ascii_case("pps") {
        return Error::invalid("pps is a state, and no gate; `spinsmith shape pps` makes it");
    }
    let advice = match (words.next().and_then(|first| name::all().find(|&name| name == first)), words.next()) {
        (Some(first), Some(_)) => format!("give {first} alone, and name its spins with `spins=`"),
        _ => match closest(text, name::all().chain(GATES.map(|gate| gate.name))) {
            Some(likely) => format!("did you mean {likely}? `spinsmith gates` lists the names"),
            None => "give a file that exists, or a name such as x90, cnot or toffoli; `spinsmith gates` lists them".into(),
        },
    };
    Error::UnknownGate { name: text.into(), advice }
}

/// What messages call `text`, if it is a typed target and no path.
fn typed_origin(text: &str) -> Option<&'static str> {
    if looks_like_matrix(text) {
        Some("matrix")
    } else if looks_like_product(text) {
        Some("product")
    } else if text.contains('[') && text.contains([',', ' ']) {
        Some("ket")
    } else {
        looks_like_call(text).then_some("matrix")
    }
}

/// Whether `text` has rows in brackets, which no likely name of a file has.
fn looks_like_matrix(text: &str) -> bool {
    let tight = text.replace(' ', "");
    ["[[", "{{", "(["].iter().any(|start| tight.contains(start)) || (text.contains('[') && text.contains(';'))
}

/// Whether `text` is an expression such as `np.eye(8)` or `kron(A, B).T`, and not a name such as `gate(1).npy`.
fn looks_like_call(text: &str) -> bool {
    let is_extension = |end: &str| end.chars().all(char::is_alphabetic) && !["T", "H"].contains(&end);
    let ends_as_file = |rest: &str| rest.rsplit_once('.').is_some_and(|(_, end)| is_extension(end));
    text.contains('(') && text.rsplit_once(')').is_some_and(|(_, rest)| !ends_as_file(rest))
}
