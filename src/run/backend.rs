//! Which backend a job runs on, and how large its population is there.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::{Event, Job, Run};
use crate::device::{Auto, Backend, Engine};
use crate::error::Result;

/// The seconds of one core from which a job is worth timing a GPU for. The default `search` is just above it.
const LARGE_JOB: f64 = 3.0;
/// A population grows to fill a GPU so many times, since it goes there in chunks.
const FILLS: usize = 4;
/// `auto` takes a GPU only if the grown job would last no longer than the default does on this many cores.
const PATIENCE_CORES: f64 = 0.5;
/// Rehearsals start at this many members, and grow by this factor until one is long enough to time.
const FIRST_REHEARSAL: usize = 1000;
const GROWTH: usize = 4;
const LONG_ENOUGH: Duration = Duration::from_millis(40);

/// What a run with a hardware GPU decided, for its result to record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Choice {
    /// Members or gradients a second in the rehearsal, if there was one: on the CPU, and on the GPU.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rates: Option<[f64; 2]>,
    /// The default population, where it grew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grown_population: Option<usize>,
}

/// Opens the engine, and lets the job grow to fill it. `kept` is the backend that a resumed run had.
/// So many `copies` of the job, or of others like it, will share the engine.
pub(crate) fn open(
    job: &mut impl Job,
    run: &Run,
    kept: Option<Backend>,
    copies: usize,
) -> Result<(Engine, Option<Choice>)> {
    let (size, notice) = (job.size(), |text: String| run.tell(Event::Notice(&text)));
    let planned_s = size.seconds * copies as f64;
    let seconds = run
        .core_seconds()
        .map_or(planned_s, |limit| if size.fills_time { limit } else { limit.min(planned_s) });
    let auto = match kept {
        Some(Backend::Gpu) => Auto::Gpu,
        None if seconds >= LARGE_JOB => Auto::Hardware,
        _ => Auto::Cpu,
    };
    let mut engine = Engine::open(&run.engine, auto)?;
    let Some(width) = engine.width().filter(|_| kept.is_none()) else { return Ok((engine, None)) };
    let filling = (FILLS * width).div_ceil(size.invocations * copies);
    let mut growth = (filling / size.members).clamp(1, size.most_growth);

    let (is_free, mut choice) =
        (run.engine.backend == Backend::Auto && run.engine.adapter.is_none(), Choice::default());
    if is_free || growth > 1 && run.time_limit.is_some() {
        let on_gpu = rate(size.members * growth * copies, |members| job.rehearse(&mut engine, members))?;
        if engine.backend() == Backend::Cpu {
            return Ok((engine, None));
        }
        let mut cpu = Engine::with(None);
        let on_cpu = rate(size.members * copies, |members| job.rehearse(&mut cpu, members))?;
        let speed_up = on_gpu / on_cpu;
        choice.rates = Some([on_cpu, on_gpu]);
        if run.time_limit.is_some() {
            growth = growth.min(speed_up as usize).max(1);
        }
        if is_free {
            let is_better = pays(speed_up, growth, rayon::current_num_threads());
            let (name, flag) = if is_better { ("GPU", "gpu") } else { ("CPU", "cpu") };
            notice(format!(
                "in a rehearsal the GPU had {speed_up:.2} times the CPU's rate, so this run takes the {name}; --backend {flag} repeats that choice"
            ));
            if !is_better {
                return Ok((cpu, Some(choice)));
            }
        }
    }
    if growth > 1 {
        job.grow(growth);
        let (before, members) = (size.members, job.size().members);
        choice.grown_population = Some(members);
        notice(format!(
            "the population grows from {before} to {members}, to fill this GPU; --population sets another"
        ));
    } else if size.members * FILLS < filling && size.can_fill {
        notice(format!(
            "note: a population of {} leaves most of this GPU idle; about {filling} would fill it",
            size.members
        ));
    }
    Ok((engine, Some(choice)))
}

/// Whether a GPU with this `speed_up` over so many `threads` should take a job that has that `growth` there.
fn pays(speed_up: f64, growth: usize, threads: usize) -> bool {
    speed_up > 1.0 && growth as f64 * PATIENCE_CORES <= speed_up * threads as f64
}

/// Evaluations a second, from rehearsals of up to so many `members`.
fn rate(members: usize, mut rehearse: impl FnMut(usize) -> Result<usize>) -> Result<f64> {
    let mut sample = FIRST_REHEARSAL.min(members);
    // The first call builds the shader.
    rehearse(sample)?;
    loop {
        let started = Instant::now();
        let (evaluations, taken) = (rehearse(sample)?, started.elapsed());
        if taken > LONG_ENOUGH || sample == members {
            return Ok(evaluations as f64 / taken.as_secs_f64().max(1e-9));
        }
        sample = (sample * GROWTH).min(members);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_must_be_faster_and_must_not_make_a_default_run_long() {
        assert!(pays(1.1, 1, 64) && pays(10.0, 32, 2) && pays(2.0, 32, 16));
        assert!(!pays(0.9, 1, 1) && !pays(1.5, 32, 2));
    }

    #[test]
    fn a_slow_job_is_not_rehearsed_whole_and_a_small_one_is() {
        let mut samples = Vec::new();
        let mut rehearse = |members| {
            samples.push(members);
            std::thread::sleep(2 * LONG_ENOUGH);
            Ok(7)
        };
        assert!(rate(1 << 30, &mut rehearse).unwrap() <= 7.0 / (2.0 * LONG_ENOUGH.as_secs_f64()));
        rate(3, &mut rehearse).unwrap();
        assert_eq!(samples, [FIRST_REHEARSAL, FIRST_REHEARSAL, 3, 3]);
    }
}
