//! How much work a search gets, how it is shared out, and what is too large to start.

use std::time::Duration;

use super::ShapeJob;
use crate::device::memory;
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::run::Scalable;
use crate::shaped::shape::descent::Descent;
use crate::shaped::shape::kernel::Kernel;
use crate::shaped::shape::model::Model;
use crate::shaped::shape::{DEFAULT_POPULATION, Shape};
use crate::shaped::waveform::Figures;
use crate::spin::Molecule;

/// The default work, in the unit of the kernel's, and about what one core takes for each.
const WORK: f64 = 2.6e8;
const SECONDS_A_UNIT: f64 = 1.3e-7;
/// The same in gradients: the least that a long pulse needs, and the most that a short one can use.
const GRADIENTS: [f64; 2] = [8e3, 1e5];
/// A search that runs out of work short of its goal gets this many times the work, since a miss is of little use.
const OVERTIME: f64 = 3.0;
/// A default cohort has a start for every so many gradients of the run, and no fewer than this.
const GRADIENTS_A_START: f64 = 1500.0;
const LEAST_STARTS: usize = 2;
/// There is a leader for every so many starts, and at least two.
const STARTS_A_LEADER: usize = 8;
/// The most that a GPU multiplies the cohorts by. The host's part of the work grows as much.
pub(super) const MOST_GROWTH: usize = 16;
/// The copies of a start that a round holds, with room for the pulse to grow.
const COPIES: usize = 6;
/// The copies of its states that a gradient holds, in each member.
const STATE_COPIES: usize = 8;
/// A cohort is written to a checkpoint as text, which must not take long.
const MOST_VARIABLES: usize = 1 << 26;
/// The seconds of one core for a gradient, and for a pulse's figures, beyond which no run would end.
const MOST_SECONDS: [f64; 2] = [20.0, Figures::MOST_SECONDS];
/// The share of a time limit that may be set aside for the last pulse's figures, and a margin on their estimate.
const MOST_RESERVED: f64 = 0.5;
const RESERVE_MARGIN: f64 = 1.3;

/// About what one core takes for so much work.
pub(super) fn seconds(work: f64) -> f64 {
    work * SECONDS_A_UNIT
}

/// Of a cohort with so many `starts`.
pub(super) fn leader_count(starts: usize) -> usize {
    (starts / STARTS_A_LEADER).max(LEAST_STARTS)
}

/// About what a search takes.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// The seconds of one core for its planned work, and for the figures of one pulse.
    pub search_s: f64,
    pub simulation_s: f64,
    /// Of a cohort that is under way.
    pub bytes: f64,
}

/// With an effort of 1 and the default population, for gradients of this much work.
fn usual_work(gradient: u64) -> f64 {
    WORK.clamp(GRADIENTS[0] * gradient as f64, GRADIENTS[1] * gradient as f64)
}

fn cohorts(shape: &Shape) -> f64 {
    (shape.options.population() as f64 / DEFAULT_POPULATION as f64).max(1.0)
}

/// Refuses a job that would take for ever, or more memory than there is.
pub(super) fn checked_cost(shape: &Shape, molecule: &Molecule, slice_s: f64, slices: usize) -> Result<Cost> {
    let (task, population) = (&shape.task, shape.options.population());
    let (duration_s, columns) = (slices as f64 * slice_s, Model::first_columns(task));
    let kernel = Kernel::new(molecule, &Model::amplitudes_hz(molecule, slice_s), slice_s, duration_s, 1);
    let work = kernel.work(slices, columns);
    let costs = [seconds(work as f64), Figures::seconds(task, molecule, slice_s, slices)];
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
    for ((what, cost), most) in
        ["one gradient", "simulating one pulse"].into_iter().zip(costs).zip(MOST_SECONDS)
    {
        if cost > most {
            return Err(Error::invalid(format!(
                "the job is too large: with {size}, {what} would take a core about {cost:.0} s, and the limit is {most} s; {remedy}"
            )));
        }
    }
    let variables = slices * kernel.width();
    if population * variables > MOST_VARIABLES {
        return Err(Error::invalid(format!(
            "a population of {population} with {slices} slices is too large; give `population={}` or less, or a longer slice_us",
            MOST_VARIABLES / variables
        )));
    }
    let states =
        (STATE_COPIES * kernel.members.len() * columns * size_of::<num_complex::Complex64>()) << spins;
    let curvature = Descent::curvature_bytes(spins, work, variables);
    let at_once = population.min(rayon::current_num_threads());
    memory::check_bytes(
        at_once * (states + curvature),
        &format!("a descent on {size}, on each thread,"),
        &format!("give fewer `threads=`, {remedy}"),
    )?;
    let start_bytes = COPIES * variables * size_of::<f32>();
    memory::check_room(population, &format!("{slices} slices"), start_bytes)?;
    Ok(Cost {
        search_s: seconds(usual_work(work) * cohorts(shape) * shape.options.effort().max(f64::EPSILON)),
        simulation_s: costs[1],
        bytes: (population * start_bytes + population.min(DEFAULT_POPULATION) * curvature) as f64,
    })
}

impl ShapeJob<'_> {
    /// With an effort of 1, and the default population.
    fn usual_work(&self, slices: usize) -> f64 {
        usual_work(self.model.work(slices))
    }

    pub(super) fn planned_work(&self) -> f64 {
        let cohorts = cohorts(self.shape) * self.growth() as f64;
        let effort = self.shape.options.effort() * if self.state.overtime { OVERTIME } else { 1.0 };
        let best = self.state.solutions.first().and_then(|_| self.best_slices());
        self.usual_work(best.unwrap_or(self.state.slices[0])) * cohorts * effort
    }

    pub(super) fn share_done(&self) -> f64 {
        (self.state.work as f64 / self.planned_work().max(1.0)).min(1.0)
    }

    /// What a run can afford. More effort continues the same run, so that has no say.
    pub(super) fn affordable_work(&self) -> f64 {
        self.core_seconds.map_or(self.usual_work(self.state.slices[1]), |seconds| seconds / SECONDS_A_UNIT)
    }

    /// The same in gradients.
    pub(super) fn gradients(&self) -> f64 {
        self.affordable_work() / self.model.work(self.state.slices[1]) as f64
    }

    pub(super) fn cohort_size(&self) -> usize {
        let affordable = ((self.gradients() / GRADIENTS_A_START) as usize).max(LEAST_STARTS);
        if self.shape.options.population.is_some() {
            self.shape.options.population()
        } else {
            affordable.min(DEFAULT_POPULATION) * self.growth()
        }
    }

    /// A run from a given pulse spends its work on that one, so it would only take longer. Nor does a cohort gain from
    /// starts that memory would keep waiting.
    pub(super) fn most_growth(&self) -> usize {
        let variables = self.cohort_size() * self.state.slices[0] * self.model.width();
        let is_set = self.shape.options.population.is_some() || self.shape.start.is_some();
        if is_set {
            return 1;
        }
        let alive = Kernel::most_alive(self.usable_bytes, Descent::bytes(&self.model, self.state.slices[0]));
        (MOST_VARIABLES / variables).min(alive / self.cohort_size()).clamp(1, MOST_GROWTH)
    }

    pub fn leader_count(&self) -> usize {
        leader_count(self.cohort_size())
    }

    /// What one core takes for the figures of a pulse.
    pub(super) fn seconds_to_measure(&self) -> f64 {
        Figures::seconds(&self.model.task, &self.model.molecule, self.model.slice_s, self.state.slices[1])
    }

    /// The same on all threads, which share the members.
    pub(super) fn time_to_measure(&self) -> Duration {
        let members = self.model.molecule.members().len();
        let share = members.div_ceil(rayon::current_num_threads()) as f64 / members as f64;
        Duration::from_secs_f64(RESERVE_MARGIN * self.seconds_to_measure() * share)
    }

    /// The end of a time limit that is kept for the last pulse's figures.
    pub(super) fn reserve(&self, limit: Duration) -> Duration {
        self.time_to_measure().min(limit.mul_f64(MOST_RESERVED))
    }

    pub(super) fn time_warning(&self) -> Option<Notice> {
        let needed_s = self.seconds_to_measure();
        self.core_seconds.filter(|&allowed| needed_s > allowed.max(1.0)).map(|_| {
            Notice::warning(format!("simulating one pulse takes a core about {needed_s:.0} s, which the time limit does not leave; give a longer one, a longer slice_us or a smaller ensemble"
            ))
        })
    }
}
