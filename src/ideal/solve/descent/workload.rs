//! Descents that exist only to be timed.

use std::time::Instant;

use super::{Member, Model, Objective, Trajectory, descend, invocations};
use crate::device::Engine;
use crate::error::Result;
use crate::run::backend::{REHEARSAL, rehearsed_rate};
use crate::run::random::Stream;
use crate::stop::NEVER;

/// The steps of a usual round.
const ROUND: usize = 150;
/// The members for each thread that keep the CPU busy, which fill the widest vectors.
const MEMBERS_PER_THREAD: usize = crate::numeric::lanes::MOST_LANES;

/// Random starts at the model's first aim.
pub(crate) fn starts(model: &Model, members: usize, layers: usize, stream: Stream) -> Vec<Member> {
    let (objective, mut rng) = (Objective { price: 0.02, ..Objective::default() }, stream.rng());
    let start = |_| Trajectory::random(model.spins, layers, 2.0, 1.0, &mut rng).member(model, objective);
    (0..members).map(start).collect()
}

/// The members that keep `engine` busy. More would go at the same rate.
pub(crate) fn filling(engine: &Engine, model: &Model) -> usize {
    let on_threads = MEMBERS_PER_THREAD * rayon::current_num_threads();
    engine.width().map_or(on_threads, |width| width.div_ceil(invocations(model, engine.lanes())))
}

/// The gradients a second that `engine` takes for so many `members`, each of so many `layers`.
pub(crate) fn rehearse(engine: &mut Engine, model: &Model, members: usize, layers: usize) -> Result<f64> {
    let starts = starts(model, members.min(filling(engine, model)), layers, Stream::new(0));
    let mut round =
        |steps: usize| descend(engine, model, starts.clone(), steps, &|_| vec![0], NEVER).map(drop);
    // The first round builds the shader. A whole round may take seconds, so the next ones find how much of one to time.
    round(0)?;
    let mut steps = 1;
    while steps < ROUND {
        let started = Instant::now();
        round(steps)?;
        if started.elapsed() > REHEARSAL / 2 {
            break;
        }
        steps = ROUND.min(3 * steps);
    }
    rehearsed_rate(starts.len() * (steps + 1), || round(steps))
}
