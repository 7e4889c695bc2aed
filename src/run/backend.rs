//! Which backend a job runs on, and how large its population is there.

use std::time::{Duration, Instant};

use super::{ComputeOptions, Run, Scalable, Size};
use crate::device::{Adapter, Backend, BackendChoice, Engine, Gpu};
use crate::error::Result;
use crate::notice::Notice;

/// The seconds of one core from which a job is worth timing a GPU for. The default `search` is just above it.
const LARGE_JOB_S: f64 = 3.0;
/// A population grows to fill a GPU this many times, since it goes there in chunks.
const FILLS: usize = 4;
/// `auto` takes a GPU only if the grown job would last no longer than the default does on this many cores.
const BASELINE_CORES: f64 = 0.5;
/// A rehearsal goes on for this long, since one generation may be too short to time.
pub(crate) const REHEARSAL: Duration = Duration::from_millis(40);

/// How a job's members fill a hardware GPU.
pub(crate) struct Occupancy {
    /// The invocations that fill the GPU.
    width: usize,
    /// The invocations of one member.
    invocations: usize,
}

impl Occupancy {
    /// `None` if the engine has no hardware GPU.
    pub fn of(job: &impl Scalable, engine: &Engine) -> Option<Self> {
        Some(Self { width: engine.width()?, invocations: job.invocations(engine.lanes()) })
    }

    /// The members that keep the GPU busy. More members go in further chunks, at the same rate.
    fn members(&self) -> usize {
        (FILLS * self.width).div_ceil(self.invocations)
    }

    /// What the population of a job is multiplied by, if it is one of `copies` and time is no limit.
    pub fn growth(&self, size: Size, copies: usize) -> usize {
        (self.members().div_ceil(copies) / size.members).clamp(1, size.most_growth)
    }

    /// What `members` at a time make of the GPU, as the end of a sentence.
    fn describe(&self, members: usize) -> String {
        match members.saturating_mul(self.invocations) {
            invocations if invocations >= self.width => "to fill this GPU".into(),
            invocations => format!(
                "which gives this GPU up to {invocations} invocations at a time, of about {} that would fill it",
                self.width
            ),
        }
    }
}

/// Opens the engine that `options` ask for. For the CPU, no graphics driver is even loaded.
fn open_engine(options: &ComputeOptions, resumed: Option<Backend>, is_large: bool) -> Result<Engine> {
    let assumed_width = options.assume_gpu_width.map(|width| width.get() as usize);
    let choose = || Adapter::choose(options.adapter, options.local_rank);
    let adapter = match options.backend {
        Backend::Cpu => None,
        Backend::Gpu => Some(choose()?),
        Backend::Auto if options.adapter.is_some() => Some(choose()?),
        Backend::Auto if resumed == Some(Backend::Gpu) => choose().ok(),
        Backend::Auto if resumed.is_none() && is_large => {
            choose().ok().filter(|adapter| assumed_width.is_some() || !adapter.is_software())
        }
        Backend::Auto => None,
    };
    let Some(adapter) = adapter else { return Ok(Engine::with(None)) };
    let (name, mut opened) = (adapter.name(), Gpu::open(adapter));
    if let Ok(gpu) = &mut opened {
        (gpu.fault, gpu.assumed_width) = (options.inject_gpu_fault, assumed_width);
    }
    match options.backend {
        Backend::Auto => Ok(Engine::with_fallback(name, opened)),
        _ => Ok(Engine::with(Some(opened?))),
    }
}

/// Opens the engine, and lets the job grow to fill it. `resumed` is the backend that a resumed run had.
/// `copies` of the job, or of others like it, will share the engine.
pub(super) fn open<J: Scalable>(
    job: &mut J,
    run: &Run<J::Best>,
    resumed: Option<Backend>,
    copies: usize,
) -> Result<Engine> {
    let size = job.size();
    let planned_s = size.seconds * copies as f64;
    let seconds = match run.core_seconds() {
        Some(limit) if size.fills_time => limit,
        Some(limit) => limit.min(planned_s),
        None => planned_s,
    };
    let mut engine = open_engine(&run.compute, resumed, seconds >= LARGE_JOB_S)?;
    let occupancy = if resumed.is_none() { Occupancy::of(job, &engine) } else { None };
    let Some(occupancy) = occupancy else { return Ok(engine) };
    let (mut growth, mut choice) = (occupancy.growth(size, copies), BackendChoice::default());

    let may_choose = run.compute.backend == Backend::Auto && run.compute.adapter.is_none();
    if may_choose || growth > 1 && run.long.time_limit.is_some() {
        let members = |growth: usize| (size.members * growth * copies).min(occupancy.members());
        let mut cpu = Engine::with(None);
        let on_cpu = job.rehearse(&mut cpu, members(1))?;
        let mut speed_up_at = |growth: usize| Ok(job.rehearse(&mut engine, members(growth))? / on_cpu);
        let timed = match run.long.time_limit {
            Some(_) => affordable_growth(growth, speed_up_at),
            None => speed_up_at(growth).map(|speed_up| (growth, speed_up)),
        };
        // A GPU that has failed is given up, or fails again in the first step, which still gives a result.
        let (Ok(timed), Backend::Gpu) = (timed, engine.backend()) else { return Ok(engine) };
        let speed_up;
        (growth, speed_up) = timed;
        choice.rates = Some([on_cpu, on_cpu * speed_up]);
        choice.rehearsed_populations = Some([members(1), members(growth)]);
        if may_choose {
            let is_better = gpu_pays(speed_up, growth, rayon::current_num_threads());
            run.notify([Notice::info(explain(is_better, speed_up, growth))]);
            if !is_better {
                cpu.choice = Some(choice);
                return Ok(cpu);
            }
        }
    }
    if growth > 1 {
        job.grow(growth);
        let (before, members) = (size.members, job.size().members);
        choice.grown_population = Some(members);
        let effect = occupancy.describe(members * copies);
        let runs = size.run_members.map(|each| format!(", as {} runs", members / each)).unwrap_or_default();
        run.notify([Notice::info(format!(
            "the population grows from {before} to {members}{runs}, {effect}; `population=` sets another"
        ))]);
    } else if size.members * copies * FILLS < occupancy.members() && size.can_fill {
        let filling = occupancy.members().div_ceil(copies);
        let runs = size.run_members.map(|each| format!("{} `runs=`", filling.div_ceil(each)));
        let remedy = runs.unwrap_or(filling.to_string());
        run.notify([Notice::note(format!(
            "a population of {} leaves most of this GPU idle; about {remedy} would fill it",
            size.members
        ))]);
    }
    engine.choice = Some(choice);
    Ok(engine)
}

/// A growth up to `most` that the GPU's speed-up pays for, and that speed-up. A smaller population leaves more of
/// the GPU idle, so each growth is timed again.
fn affordable_growth(most: usize, mut speed_up_at: impl FnMut(usize) -> Result<f64>) -> Result<(usize, f64)> {
    let mut growth = most;
    loop {
        let speed_up = speed_up_at(growth)?;
        if growth == 1 || growth as f64 <= speed_up {
            return Ok((growth, speed_up));
        }
        // After the first cut the growth is at least halved, so that there are few rehearsals.
        growth = (speed_up as usize).min(if growth == most { growth } else { growth / 2 }).max(1);
    }
}

/// Whether a GPU with this `speed_up` over the CPU's `threads` should take a job that grows by `growth` there.
fn gpu_pays(speed_up: f64, growth: usize, threads: usize) -> bool {
    speed_up > 1.0 && growth as f64 * BASELINE_CORES <= speed_up * threads as f64
}

fn explain(takes_gpu: bool, speed_up: f64, growth: usize) -> String {
    let (name, flag) = if takes_gpu { ("GPU", "gpu") } else { ("CPU", "cpu") };
    let caveat = match takes_gpu || speed_up <= 1.0 {
        true => String::new(),
        false => format!(" but only with {growth} times the work,"),
    };
    format!(
        "in a rehearsal the GPU had {speed_up:.2} times the CPU's rate,{caveat} so this run takes the {name}; `backend={flag}` repeats that choice"
    )
}

/// The members a second of a job that makes `members` in each call of `generation`.
pub(crate) fn rehearsed_rate(members: usize, mut generation: impl FnMut() -> Result<()>) -> Result<f64> {
    // The first call builds the shader and its buffers.
    generation()?;
    let (started, mut calls) = (Instant::now(), 0);
    while calls == 0 || started.elapsed() < REHEARSAL {
        generation()?;
        calls += 1;
    }
    Ok((calls * members) as f64 / started.elapsed().as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_must_be_faster_and_must_not_make_a_default_run_long() {
        assert!(gpu_pays(1.1, 1, 64) && gpu_pays(10.0, 32, 2) && gpu_pays(2.0, 32, 16));
        assert!(!gpu_pays(0.9, 1, 1) && !gpu_pays(1.5, 32, 2));
    }

    #[test]
    fn under_a_time_limit_the_growth_that_runs_is_the_one_that_was_timed() {
        // Each GPU's rate rises with its population until it is full.
        let timed = |a_member: f64, full: f64| {
            let mut tried = Vec::new();
            let chosen = affordable_growth(32, |growth| {
                tried.push(growth);
                Ok((a_member * growth as f64).min(full))
            });
            (chosen.unwrap(), tried)
        };
        assert_eq!(timed(2.0, 100.0), ((32, 64.0), vec![32]));
        assert_eq!(timed(2.0, 6.5), ((6, 6.5), vec![32, 6]));
        // This GPU beats the CPU only with a population that the time does not pay for.
        assert_eq!(timed(0.25, 100.0), ((1, 0.25), vec![32, 8, 2, 1]));
    }

    #[test]
    fn a_run_claims_to_fill_a_gpu_only_if_it_does() {
        let occupancy = Occupancy { width: 64_000, invocations: 96 };
        assert!(occupancy.describe(80).contains("up to 7680 invocations at a time, of about 64000"));
        assert_eq!(occupancy.describe(667), "to fill this GPU");
    }
}
