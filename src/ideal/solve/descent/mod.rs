//! Many descents at once: L-BFGS in `f32` on sequences of delays, with free rotations of each spin between them.
//!
//! The variables are each spin's axis during each delay, in the toggling frame, so a variable moves one delay alone.

mod cpu;
mod member;
mod model;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;
mod trajectory;
mod tuning;
mod workload;

pub(super) use member::{Member, Objective, Score};
pub(super) use model::Model;
pub(super) use trajectory::Trajectory;
pub(super) use workload::rehearse;

use crate::device::Engine;
use crate::error::Result;
use crate::stop::Stop;

/// Gives the indices of the members that go on, best first. It looks at their objectives and their scores, and not at
/// their variables. A member that it drops from some of a population, it would drop from the whole.
pub(super) type Select<'a> = &'a (dyn Fn(&[Member]) -> Vec<usize> + Sync);

/// Takes `steps` steps with each of `members`, which all have the same number of layers, and returns those that
/// `select` chooses. If `stop` comes first, what it returns is of no use.
pub(super) fn descend(
    engine: &mut Engine,
    model: &Model,
    mut members: Vec<Member>,
    steps: usize,
    select: Select,
    stop: Stop,
) -> Result<Vec<Member>> {
    cpu::descend(engine.processor.level, model, &mut members, steps, stop);
    Ok(select(&members).into_iter().map(|index| std::mem::take(&mut members[index])).collect())
}

/// The invocations that share a member, on a GPU whose shuffles reach the usual 32 lanes.
pub(super) fn invocations(model: &Model) -> usize {
    model.states().min(32)
}
