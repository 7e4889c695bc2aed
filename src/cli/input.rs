//! The arguments that name a target and a spin system.

use crate::error::{Error, Result};
use crate::spin::{SpinSystem, Target};

#[derive(clap::Args)]
pub(super) struct TargetArgs {
    /// A gate's name
    target: String,
}

impl TargetArgs {
    pub fn load(&self) -> Result<Target> {
        Target::named(&self.target)
    }
}

#[derive(clap::Args)]
pub(super) struct SystemArgs {
    /// The couplings in Hz [default: 1,1,0, on which seconds read as 1/J]
    #[arg(long, value_name = "J12,J23,J13", allow_hyphen_values = true, value_parser = couplings)]
    couplings: Option<SpinSystem>,
}

impl SystemArgs {
    pub fn load(&self) -> Result<SpinSystem> {
        Ok(self.couplings.clone().unwrap_or_else(SpinSystem::chain))
    }
}

fn couplings(text: &str) -> Result<SpinSystem> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    let three = numbers.and_then(|numbers| numbers.try_into().ok());
    SpinSystem::new(three.ok_or_else(|| Error::invalid("give three numbers in Hz, as in 161,-192,48"))?)
}
