//! How long `solve` takes to come within 1% of the durations of this project's own baseline, a piecewise search.
//!
//! `cargo bench --bench time_to_solution` runs ten seeds a gate, each until it is there or 30 s have passed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use spinsmith::{Ended, Event, Run, Solve, SpinSystem, Target};

const SEEDS: u64 = 10;
const CHAIN: [f64; 3] = [1.0, 1.0, 0.0];
const TRIANGLE: [f64; 3] = [1.0; 3];

/// Each gate, its couplings, and the duration to reach in units of 1/J. The first four durations are the known minima
/// themselves, rounded up.
const GOALS: [(&str, [f64; 3], f64); 11] = [
    ("equality", CHAIN, 0.8661),
    ("parity", CHAIN, 1.2248),
    ("fanout", CHAIN, 1.2248),
    ("cnot13", CHAIN, 1.2248),
    ("swap13", CHAIN, 1.961),
    ("toffoli", CHAIN, 1.791),
    ("ccz", CHAIN, 1.791),
    ("fredkin", CHAIN, 1.673),
    ("qft", CHAIN, 2.048),
    ("toffoli", TRIANGLE, 0.864),
    ("qft", TRIANGLE, 1.436),
];

/// The seconds until `solve` has an exact sequence no longer than `goal`, or infinity if it never has one.
fn seconds_to_reach(solve: &Solve, goal: f64, seed: u64) -> spinsmith::Result<f64> {
    let reached = Arc::new(AtomicBool::new(false));
    let run = Run::new().seed(seed).time_limit(Duration::from_secs(30)).interrupt(reached.clone()).observe(
        move |event| {
            if let Event::Progress { best, .. } = event {
                reached.fetch_or(best.is_exact() && best.duration_s <= goal, Ordering::Relaxed);
            }
        },
    );
    let outcome = solve.run(&run)?;
    Ok(if outcome.ended == Ended::Interrupted { outcome.elapsed.as_secs_f64() } else { f64::INFINITY })
}

fn main() -> spinsmith::Result<()> {
    println!("gate      couplings        goal  median s  slowest s");
    for (gate, couplings, goal) in GOALS {
        let solve = Solve::new(&Target::named(gate)?.matrix, &SpinSystem::new(couplings)?);
        let mut times =
            (0..SEEDS).map(|seed| seconds_to_reach(&solve, goal, seed)).collect::<Result<Vec<_>, _>>()?;
        times.sort_by(f64::total_cmp);
        println!(
            "{gate:<10}{couplings:?}{goal:>7}{:>9.2}{:>11.2}",
            times[times.len() / 2],
            times[times.len() - 1]
        );
    }
    Ok(())
}
