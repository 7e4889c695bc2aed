//! How much work a search gets, what that takes, and what is too large to start.
//!
//! Work is in the unit of [`Kernel::work`]. The parameter `gradient` is always the work of one gradient.

use super::BUDGET;
use crate::device::memory;
use crate::error::{Obstacle, Result};
use crate::shaped::ShapedProblem;
use crate::shaped::shape::kernel::Kernel;
use crate::shaped::shape::{DEFAULT_POPULATION, Descent, Model, Shape, TaskStructure, check};
use crate::shaped::waveform::Figures;
use crate::spin::Molecule;

/// About what one core takes for a unit of work.
const SECONDS_PER_UNIT: f64 = 1.3e-7;
/// The copies of a start that a round holds, with room for the pulse to grow.
const START_COPIES: usize = 6;
/// The copies of its states that a gradient holds, in each member.
const STATE_COPIES: usize = 8;
/// The most variables in a cohort. It is written to a checkpoint as text, which must not take long.
pub(super) const MOST_VARIABLES: usize = 1 << 26;
/// The seconds of one core for a gradient, beyond which no run would end.
const MOST_GRADIENT_S: f64 = 20.0;

/// About what one core takes for `work`.
pub(super) fn seconds(work: f64) -> f64 {
    work * SECONDS_PER_UNIT
}

/// The work of a run with an effort of 1 and the default population.
pub(super) fn usual_work(gradient: u64) -> f64 {
    BUDGET.work.clamp(BUDGET.least_gradients * gradient as f64, BUDGET.most_gradients * gradient as f64)
}

/// The factor by which a population above the default multiplies the work.
pub(super) fn population_factor(population: usize) -> f64 {
    (population as f64 / DEFAULT_POPULATION as f64).max(1.0)
}

pub(crate) fn leader_count(cohort_size: usize) -> usize {
    (cohort_size / BUDGET.starts_per_leader).max(BUDGET.least_starts)
}

/// The work that a run's choices reckon with. The effort has no say, since more of it continues the same run.
pub(super) fn affordable_work(core_seconds: Option<f64>, gradient: u64) -> f64 {
    core_seconds.map_or(usual_work(gradient), |seconds| seconds / SECONDS_PER_UNIT)
}

/// About what a search takes.
#[derive(Clone, Copy)]
pub(crate) struct SearchCost {
    /// The seconds of one core for its planned work.
    pub search_s: f64,
    /// The seconds of one core for the figures of one pulse.
    pub simulation_s: f64,
    /// The memory of a cohort that is under way.
    pub bytes: f64,
}

/// The slices to begin with, the length of each, and the search's cost. Refuses a job that is impossible or too large.
pub(crate) fn first_length(
    shape: &Shape,
    problem: &ShapedProblem,
    structure: &TaskStructure,
) -> Result<(usize, f64, SearchCost), Obstacle> {
    check::reachable(problem, structure)?;
    let molecule = &problem.molecule;
    let slice_us = molecule.slice_us().unwrap_or_default();
    let seconds = shape.given_s().unwrap_or_else(|| structure.likely_s().max(slice_us * 1e-6));
    let (slices, slice_s) = (check::slices(molecule, slice_us, seconds)?, slice_us / 1e6);
    Ok((slices, slice_s, checked_cost(shape, molecule, slice_s, slices)?))
}

/// Refuses a job that would take for ever, or more memory than there is.
fn checked_cost(
    shape: &Shape,
    molecule: &Molecule,
    slice_s: f64,
    slices: usize,
) -> Result<SearchCost, Obstacle> {
    let (task, population) = (&shape.task, shape.options.population());
    let (duration_s, columns) = (slices as f64 * slice_s, Model::first_columns(task));
    let kernel = Kernel::new(molecule, &Model::amplitudes_hz(molecule, slice_s), slice_s, duration_s, 1);
    let work = task.pulse_count() as u64 * kernel.work(slices, columns);
    let simulation_s = Figures::seconds(task, molecule, slice_s, slices);
    let (spins, members) = (task.spins, molecule.members().len());
    let size = format!("{spins} spins, {slices} slices, {columns} states and an ensemble of {members}");
    let fewer_states = if columns > 1 << 6 {
        "; a gate, a state or a complete transfer needs only a few states"
    } else {
        ""
    };
    let remedy = format!(
        "leave out spins, or give a shorter `duration=`, a longer slice_us or a smaller ensemble{fewer_states}"
    );
    for (what, cost, most) in [
        ("one gradient", seconds(work as f64), MOST_GRADIENT_S),
        ("simulating one pulse", simulation_s, Figures::MOST_SECONDS),
    ] {
        if cost > most {
            return Err(Obstacle::new(
                format!(
                    "the job is too large: with {size}, {what} would take a core about {cost:.0} s, and the limit is {most} s"
                ),
                &remedy,
            ));
        }
    }
    let variables = task.pulse_count() * slices * kernel.width();
    if population * variables > MOST_VARIABLES {
        return Err(Obstacle::new(
            format!("a population of {population} with {slices} slices is too large"),
            format!("give `population={}` or less, or a longer slice_us", MOST_VARIABLES / variables),
        ));
    }
    let states = (STATE_COPIES
        * task.pulse_count()
        * kernel.members.len()
        * columns
        * size_of::<num_complex::Complex64>())
        << spins;
    let curvature = Descent::bytes(&kernel, task, slices);
    let at_once = population.min(rayon::current_num_threads());
    memory::check_bytes(
        at_once * (states + curvature),
        &format!("a descent on {size}, on each thread,"),
        &format!("give fewer `threads=`, {remedy}"),
    )?;
    let start_bytes = START_COPIES * variables * size_of::<f32>();
    memory::check_room(population, &format!("{slices} slices"), start_bytes)?;
    let effort = shape.options.effort().max(f64::EPSILON);
    Ok(SearchCost {
        search_s: seconds(usual_work(work) * population_factor(population) * effort),
        simulation_s,
        bytes: (population * start_bytes + population.min(DEFAULT_POPULATION) * curvature) as f64,
    })
}
