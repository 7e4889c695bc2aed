//! The arguments that name a target and a spin system.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::read::source::{self, MAX_INPUT_MIB};
use crate::read::{QubitOrder, Reading, TargetReader, TaskReader, TaskReading};
use crate::spin::{Molecule, SpinSystem, Target, Task};

const STDIN: &str = "standard input";

#[derive(clap::Args)]
pub(super) struct TargetArgs {
    /// A gate's name, such as x90, cnot or rx(pi/4); a .npy, .npz, .mat, JSON, CSV, text or OpenQASM file; - for standard input;
    /// a typed matrix; or a product such as "exp(-i π I1z I2z)"
    #[arg(value_name = "TARGET")]
    target: String,
    /// Which end of a matrix's basis index the first qubit is
    #[arg(long, value_enum, default_value_t)]
    qubit_order: QubitOrder,
    /// The spins that the gate acts on, such as 1,3 for cnot or a 4×4 matrix
    #[arg(long, value_name = "A,B", value_parser = spins)]
    spins: Option<Spins>,
    /// The name of the gate's matrix, in a file that holds several
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
}

#[derive(Clone)]
struct Spins(Vec<usize>);

impl TargetArgs {
    /// The target as a path, whether or not it is one.
    pub fn file(&self) -> &Path {
        Path::new(&self.target)
    }

    /// Whether TARGET was left out, which only `shape` allows.
    pub fn is_missing(&self) -> bool {
        self.target.is_empty()
    }

    fn reader(&self) -> TargetReader {
        let reader = TargetReader::new().qubit_order(self.qubit_order);
        let reader = self.spins.iter().map(|spins| spins.0.clone()).fold(reader, TargetReader::spins);
        self.variable.iter().fold(reader, TargetReader::variable)
    }

    /// The bytes of standard input, if that is the target.
    fn piped(&self) -> Result<Option<Vec<u8>>> {
        (self.target == "-")
            .then(|| source::read(std::io::stdin(), Path::new(STDIN), MAX_INPUT_MIB))
            .transpose()
    }

    pub fn load(&self) -> Result<Target> {
        let Reading { target, notes } = match self.piped()? {
            Some(bytes) => self.reader().read(STDIN, &bytes)?,
            None => self.reader().load(&self.target)?,
        };
        notes.iter().for_each(|text| note!("note: {text}"));
        Ok(target)
    }

    /// The task that `reader` makes of the target, or of `end` if that is the end of a transfer.
    pub fn load_task(&self, reader: TaskReader, end: Option<&str>) -> Result<Task> {
        let reader = reader.targets(self.reader());
        let TaskReading { task, notes } = match (end, self.piped()?) {
            (Some(end), _) => reader.transfer_to(end)?,
            (None, Some(bytes)) => reader.read(STDIN, &bytes)?,
            (None, None) => reader.load(&self.target)?,
        };
        notes.iter().for_each(|text| note!("note: {text}"));
        Ok(task)
    }
}

/// What makes a task of a target, or takes its place.
#[derive(clap::Args)]
pub(super) struct TaskArgs {
    /// Make only the state that the gate makes of this one, such as 000; with --to, the operator to transfer
    #[arg(long, value_name = "BITS|OPERATOR", allow_hyphen_values = true)]
    from: Option<String>,
    /// Transfer the operator of --from to this one, such as '2 I1x I2z'; there is then no TARGET
    #[arg(long, value_name = "OPERATOR", requires = "from", allow_hyphen_values = true)]
    to: Option<String>,
}

impl TaskArgs {
    pub fn is_missing(&self) -> bool {
        self.from.is_none()
    }

    pub fn is_transfer(&self) -> bool {
        self.to.is_some()
    }

    pub fn load(&self, target: &TargetArgs, molecule: &Molecule) -> Result<Task> {
        let reader = self.from.iter().fold(TaskReader::new(molecule), TaskReader::starting_from);
        target.load_task(reader, self.to.as_deref())
    }
}

fn spins(text: &str) -> Result<Spins> {
    let spins: Option<_> = text.split(',').map(|spin| spin.trim().parse().ok()).collect();
    spins.map(Spins).ok_or_else(|| Error::invalid("give different spins, counting from 1, as in 1,3"))
}

#[derive(clap::Args)]
pub(super) struct SystemArgs {
    /// The couplings in Hz [default: 1,1,0, on which seconds read as 1/J]
    #[arg(long, value_name = "J12,J23,J13", allow_hyphen_values = true, value_parser = couplings)]
    couplings: Option<SpinSystem>,
    /// A file with the couplings, and optionally nuclei, pulse lengths and T2
    #[arg(long, value_name = "FILE.toml", conflicts_with = "couplings")]
    system: Option<PathBuf>,
}

impl SystemArgs {
    pub fn file(&self) -> Option<&Path> {
        self.system.as_deref()
    }

    /// The system, if the user named one.
    pub fn read(&self) -> Result<Option<SpinSystem>> {
        Ok(self.system.as_ref().map(SpinSystem::read).transpose()?.or_else(|| self.couplings.clone()))
    }

    /// The same for shaped pulses.
    pub fn molecule(&self) -> Result<Option<Molecule>> {
        let typed = self.couplings.as_ref().map(Molecule::try_from);
        self.system.as_ref().map(Molecule::read).or(typed).transpose()
    }

    /// The same, with a warning where it does not suit hard pulses.
    pub fn given(&self) -> Result<Option<SpinSystem>> {
        let system = self.read()?;
        system.iter().flat_map(SpinSystem::warnings).for_each(|warning| note!("warning: {warning}"));
        Ok(system)
    }

    pub fn load(&self) -> Result<SpinSystem> {
        Ok(self.given()?.unwrap_or_else(SpinSystem::chain))
    }
}

fn couplings(text: &str) -> Result<SpinSystem> {
    let numbers: Option<Vec<f64>> =
        text.split(',').map(|number| number.trim().replace('−', "-").parse().ok()).collect();
    let three = numbers.and_then(|numbers| numbers.try_into().ok());
    SpinSystem::new(three.ok_or_else(|| Error::invalid("give three numbers in Hz, as in 161,-192,48"))?)
}
