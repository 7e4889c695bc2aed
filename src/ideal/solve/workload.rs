//! What only the benchmarks call.

use num_complex::Complex64;
use rand::RngExt;

use super::descent::{descend, filling, starts};
use super::multistart::Setup;
use super::options::Limits;
use super::plan::Plan;
use super::problem::ShorteningProblem;
use super::toggling::TogglingCost;
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::numeric::Differentiable;
use crate::run::random::{Rng, Stream};
use crate::spin::{Coupling, Dense, Description, Goal, IdealTarget};
use crate::stop::NEVER;

/// A random gate or state, on couplings that all differ, and have both signs.
pub(super) fn random_problem(spins: usize, is_state: bool, rng: &mut Rng) -> Result<ShorteningProblem> {
    let pairs = Coupling::pairs(spins).zip([1.0, -1.0].into_iter().cycle());
    let couplings =
        pairs.map(|(spins, sign)| Coupling { spins, hz: sign * rng.random_range(0.5..1.0) }).collect();
    let system = Description::of_couplings(spins, couplings).try_into()?;
    let entry = |_, _| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
    let ends = Dense::from_fn(1 << spins, if is_state { 1 } else { 1 << spins }, entry).qr().q();
    let target = if is_state { IdealTarget::State { from: 1, ket: ends } } else { IdealTarget::Gate(ends) };
    let problem = IdealProblem { name: String::new(), target, system, goal: Goal::Exact };
    Ok(ShorteningProblem::new(problem, None, Limits::NONE))
}

fn random_setup(spins: usize) -> Result<Setup> {
    Ok(Setup::new(&[random_problem(spins, false, &mut Stream::new(0).rng())?], None))
}

/// The members that fill `engine`, and a function that takes so many `gradients` with each.
pub(crate) fn descent_workload(
    mut engine: Engine,
    spins: usize,
    layers: usize,
    gradients: usize,
) -> Result<(usize, impl FnMut() -> Result<()>)> {
    let model = random_setup(spins)?.model;
    let members = starts(&model, filling(&engine, &model), layers, Stream::new(1));
    Ok((members.len(), move || {
        descend(&mut engine, &model, members.clone(), gradients - 1, &|_| vec![0], NEVER).map(drop)
    }))
}

/// Does the host's share of a cohort of `starts` on a GPU, each time it is called, and returns the gradients that it served.
pub(crate) fn host_workload(spins: usize, layers: usize, starts: usize) -> Result<impl FnMut() -> usize> {
    let setup = random_setup(spins)?;
    Ok(move || setup.explore_without_kernel(layers, starts))
}

/// Computes the gradient of one random plan on three spins, each time it is called.
pub(crate) fn gradient_workload(intervals: usize, driven: bool) -> Result<impl FnMut() -> f64> {
    let problem = random_problem(3, false, &mut Stream::new(0).rng())?;
    let plan = Plan::random(intervals, 2.0, driven, &problem.ideal.system, &mut Stream::new(1).rng());
    let (mut cost, point) = TogglingCost::around(&plan, &problem, false);
    let mut gradient = point.clone();
    Ok(move || cost.evaluate(&point, &mut gradient))
}
