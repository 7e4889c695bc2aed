//! `spinsmith gates`.

use serde_json::json;

use super::Status;
use crate::error::Result;
use crate::files::read::gate::gate_names;
use crate::spin::GATES;

const NAMES_PER_LINE: usize = 14;
const FAMILIES: [(&str, &str); 4] = [
    ("parity", "the last spin gets the XOR of all"),
    ("fanout", "the first spin is XORed into all the others"),
    ("toffoli", "the last spin flips if all the others are 1"),
    ("qft", "entries exp(2πi·jk/N) / √N"),
];
const EVERYDAY: [(&str, &str); 6] = [
    ("x90, y180, z22.5", "a rotation by any angle in degrees, on each spin that is named"),
    ("x-90, x90dg, x90n", "the inverse of x90"),
    ("h", "the Hadamard gate"),
    ("cnot, cz, cs, swap", "gates on two spins, as in cnot --spins 2,1"),
    ("ghz", "h on the first spin, then a chain of CNOTs; on all spins unless some are named"),
    ("rx(pi/4)", "a gate of OpenQASM, from the list below"),
];

/// List the named gates
#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the nine gates on three spins as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    if args.json {
        say!("{:#}", json!(GATES.map(|gate| json!({ "name": gate.name, "action": gate.action }))));
    } else {
        say!("Gates on |abc⟩, where a is spin 1:");
        GATES.iter().for_each(|gate| say!("  {:<10}{}", gate.name, gate.action));
        say!("On any other number of spins:");
        FAMILIES.iter().for_each(|(name, action)| say!("  {name:<10}{action}"));
        say!("\nGates on the spins that --spins names, with any controls first:");
        EVERYDAY.iter().for_each(|(names, action)| say!("  {names:<22}{action}"));
        say!("\nOpenQASM's gates, with angles in radians and any of inv @, ctrl @ and pow(k) @ before them:");
        let names =
            Vec::from_iter(gate_names().filter(|&name| name == name.to_lowercase() && name != "gphase"));
        names.chunks(NAMES_PER_LINE).for_each(|line| say!("  {}", line.join(" ")));
    }
    Ok(Status::Done)
}
