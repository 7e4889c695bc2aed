//! The arguments that name a target and a spin system.

use std::path::{Path, PathBuf};

use super::console::tell;
use crate::error::{Error, Result};
use crate::files::read::gate::PlacedTarget;
use crate::files::read::{GateReading, ProblemReader, TargetReader, TaskOptions};
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::ideal::IdealProblem;
use crate::lab::library::ListText;
use crate::notice::Notice;
use crate::spin::{Description, Graph, IdealSystem, Molecule, Task, ThreeSpinSystem};

pub(super) const STDIN: &str = "standard input";

pub(super) fn read_stdin() -> Result<Vec<u8>> {
    source::read(std::io::stdin(), Path::new(STDIN), MAX_INPUT_MIB)
}

/// A library's list or an experiment's steps, from a file or from standard input.
pub(super) fn read_list(list: &Path) -> Result<ListText<'_>> {
    if list == Path::new("-") {
        return Ok(ListText::new(source::decode(&read_stdin()?), STDIN));
    }
    if !list.exists() {
        return Err(Error::invalid(format!(
            "there is no file {}; give one with a gate on each line, such as cnot 1,2, or - for standard input",
            list.display()
        )));
    }
    ListText::read(list)
}

#[derive(clap::Args)]
pub(super) struct TargetArgs {
    /// A gate's name, such as x90, cnot or rx(pi/4); a .npy, .npz, .mat, JSON, CSV, text or OpenQASM file; - for standard input;
    /// a typed matrix; or a product such as "exp(-i π I1z I2z)"
    #[arg(value_name = "TARGET")]
    target: String,
    #[command(flatten)]
    reader: TargetReader,
}

impl TargetArgs {
    /// The target as a path, whether or not it is one.
    pub fn file(&self) -> &Path {
        Path::new(&self.target)
    }

    /// Whether TARGET was left out, which only `shape` allows.
    pub fn is_missing(&self) -> bool {
        self.target.is_empty()
    }

    pub fn load(&self) -> Result<GateReading> {
        let reading = match self.target.as_str() {
            "-" => self.reader.read_gate(STDIN, &read_stdin()?)?,
            target => self.reader.load_gate(target)?,
        };
        tell(reading.notes.iter().map(Notice::note));
        Ok(reading)
    }

    /// The gate or the ket, on `count` spins or else on its own number.
    pub fn load_on(&self, count: Option<usize>) -> Result<PlacedTarget> {
        match self.target.as_str() {
            "-" => self.reader.read_on(STDIN, &read_stdin()?, count, true),
            target => self.reader.load_on(target, count, true),
        }
    }

    pub fn load_problem(&self, system: Option<IdealSystem>, from: Option<String>) -> Result<IdealProblem> {
        let reader = ProblemReader { system, targets: self.reader.clone(), from };
        let reading = match self.target.as_str() {
            "-" => reader.read_problem(STDIN, &read_stdin()?)?,
            target => reader.load_problem(target)?,
        };
        tell(reading.notes.iter().map(Notice::note));
        Ok(reading.problem)
    }

    pub fn load_task(&self, options: &TaskOptions, molecule: &Molecule) -> Result<Task> {
        let reading = options.read(molecule, self.reader.clone(), |reader| match self.target.as_str() {
            "-" => reader.read_task(STDIN, &read_stdin()?),
            target => reader.load_task(target),
        })?;
        tell(reading.notes.iter().map(Notice::note));
        Ok(reading.task)
    }
}

#[derive(clap::Args)]
pub(super) struct SystemArgs {
    /// The couplings in Hz, or chain:3, ring:3 or complete:3 [default: 1,1,0, on which seconds read as 1/J]
    #[arg(long, value_name = "J12,J23,J13", allow_hyphen_values = true, value_parser = couplings)]
    couplings: Option<IdealSystem>,
    /// A file with the couplings, and optionally nuclei, pulse lengths and T2
    #[arg(long, value_name = "FILE.toml", conflicts_with = "couplings")]
    system: Option<PathBuf>,
}

impl SystemArgs {
    pub fn file(&self) -> Option<&Path> {
        self.system.as_deref()
    }

    /// The spins that the user named, if any. It warns where they do not suit hard pulses.
    pub fn ideal(&self) -> Result<Option<IdealSystem>> {
        let system = self.system.as_ref().map(IdealSystem::read).transpose()?.or(self.couplings.clone());
        tell(system.iter().flat_map(IdealSystem::warnings).map(Notice::warning));
        Ok(system)
    }

    /// The same where they must be three.
    pub fn given(&self) -> Result<Option<ThreeSpinSystem>> {
        let typed = self.couplings.clone().map(|system| Description::from(system).try_into());
        let system = self.system.as_ref().map(ThreeSpinSystem::read).or(typed).transpose()?;
        tell(system.iter().flat_map(|system| system.warnings()).map(Notice::warning));
        Ok(system)
    }

    pub fn load(&self) -> Result<ThreeSpinSystem> {
        Ok(self.given()?.unwrap_or_else(ThreeSpinSystem::chain))
    }

    /// The molecule that the user named, if any.
    pub fn molecule(&self) -> Result<Option<Molecule>> {
        let typed = self.couplings.clone().map(|system| Molecule::try_from(Description::from(system)));
        self.system.as_ref().map(Molecule::read).or(typed).transpose()
    }
}

fn couplings(text: &str) -> Result<IdealSystem> {
    if text.contains(':') {
        return Graph::parse(text);
    }
    let numbers: Option<Vec<f64>> =
        text.split(',').map(|number| number.trim().replace('−', "-").parse().ok()).collect();
    let three = numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| {
        Error::invalid("give three numbers in Hz, as in 161,-192,48, or chain:N, ring:N or complete:N; other couplings go in a --system file")
    })?;
    ThreeSpinSystem::new(three).map(IdealSystem::from)
}
