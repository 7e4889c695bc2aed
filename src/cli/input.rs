//! The arguments that name a target and a spin system.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::files::read::{GateReading, TargetReader, TaskOptions, TaskReading};
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::spin::{Description, Molecule, Task, ThreeSpinSystem};

const STDIN: &str = "standard input";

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

    /// The bytes of standard input, if that is the target.
    fn piped(&self) -> Result<Option<Vec<u8>>> {
        (self.target == "-")
            .then(|| source::read(std::io::stdin(), Path::new(STDIN), MAX_INPUT_MIB))
            .transpose()
    }

    pub fn load(&self) -> Result<GateReading> {
        let reading = match self.piped()? {
            Some(bytes) => self.reader.read_gate(STDIN, &bytes)?,
            None => self.reader.load_gate(&self.target)?,
        };
        reading.notes.iter().for_each(|text| note!("note: {text}"));
        Ok(reading)
    }

    pub fn load_task(&self, options: &TaskOptions, molecule: &Molecule) -> Result<Task> {
        let TaskReading { task, notes } =
            options.read(molecule, self.reader.clone(), |reader| match self.piped()? {
                Some(bytes) => reader.read_task(STDIN, &bytes),
                None => reader.load_task(&self.target),
            })?;
        notes.iter().for_each(|text| note!("note: {text}"));
        Ok(task)
    }
}

#[derive(clap::Args)]
pub(super) struct SystemArgs {
    /// The couplings in Hz [default: 1,1,0, on which seconds read as 1/J]
    #[arg(long, value_name = "J12,J23,J13", allow_hyphen_values = true, value_parser = couplings)]
    couplings: Option<ThreeSpinSystem>,
    /// A file with the couplings, and optionally nuclei, pulse lengths and T2
    #[arg(long, value_name = "FILE.toml", conflicts_with = "couplings")]
    system: Option<PathBuf>,
}

impl SystemArgs {
    pub fn file(&self) -> Option<&Path> {
        self.system.as_deref()
    }

    /// The system, if the user named one.
    pub fn read(&self) -> Result<Option<ThreeSpinSystem>> {
        Ok(self.system.as_ref().map(ThreeSpinSystem::read).transpose()?.or_else(|| self.couplings.clone()))
    }

    /// The same for shaped pulses.
    pub fn molecule(&self) -> Result<Option<Molecule>> {
        let typed = self.couplings.clone().map(|system| Molecule::try_from(Description::from(system)));
        self.system.as_ref().map(Molecule::read).or(typed).transpose()
    }

    /// The same, with a warning where it does not suit hard pulses.
    pub fn given(&self) -> Result<Option<ThreeSpinSystem>> {
        let system = self.read()?;
        system.iter().flat_map(ThreeSpinSystem::warnings).for_each(|warning| note!("warning: {warning}"));
        Ok(system)
    }

    pub fn load(&self) -> Result<ThreeSpinSystem> {
        Ok(self.given()?.unwrap_or_else(ThreeSpinSystem::chain))
    }
}

fn couplings(text: &str) -> Result<ThreeSpinSystem> {
    let numbers: Option<Vec<f64>> =
        text.split(',').map(|number| number.trim().replace('−', "-").parse().ok()).collect();
    let three = numbers.and_then(|numbers| numbers.try_into().ok());
    ThreeSpinSystem::new(three.ok_or_else(|| Error::invalid("give three numbers in Hz, as in 161,-192,48"))?)
}
