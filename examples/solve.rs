//! Solves for a gate on a molecule, and prints the front of duration against pulse count.
//!
//! Run it with `cargo run --release --example solve`.

use std::time::Duration;

use spinsmith::{Run, Solve, SpinSystem, Target};

fn main() -> spinsmith::Result<()> {
    let gate = Target::named("toffoli")?;
    let molecule = SpinSystem::from_toml(include_str!("chf.toml"))?;

    let run = Run::new().seed(1).time_limit(Duration::from_secs(3));
    let outcome = Solve::new(&gate.matrix, &molecule).max_pulses(20).run(&run)?;

    for solution in outcome.solutions.iter().filter(|solution| solution.is_exact()) {
        println!("{:.3} ms with {} pulses", 1e3 * solution.duration_s, solution.pulse_count);
    }
    Ok(())
}
