//! Many descents at once: L-BFGS in `f32` on sequences of delays, with free rotations of each spin between them.
//!
//! The variables are each spin's axis during each delay, in the toggling frame, so a variable moves one delay alone.

mod cpu;
mod gpu;
mod member;
mod model;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;
mod trajectory;
mod tuning;
mod workload;

use gpu::GpuDescender;
pub(super) use gpu::workload::serve;
pub(super) use member::{Member, Objective, Score};
pub(super) use model::Model;
pub(super) use trajectory::{Layer, Trajectory};
pub(super) use workload::{filling, rehearse, starts};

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
    if let Some(survivors) =
        engine.on_gpu(|gpu: &mut GpuDescender| gpu.descend(model, &members, steps, select, stop))?
    {
        return Ok(survivors);
    }
    cpu::descend(engine.processor.level, model, &mut members, steps, stop);
    let chosen = select(&members);
    Ok(take_each(members, &chosen))
}

/// The selection that drops no member.
fn everyone(members: &[Member]) -> Vec<usize> {
    (0..members.len()).collect()
}

fn take_each(mut members: Vec<Member>, chosen: &[usize]) -> Vec<Member> {
    chosen.iter().map(|&index| std::mem::take(&mut members[index])).collect()
}

/// The invocations that share a member, on a GPU whose shuffles reach so many `lanes`.
pub(super) fn invocations(model: &Model, lanes: usize) -> usize {
    gpu::Team::new(model.spins, lanes).size
}
