//! New starts for a round: drawn at random, and for a large molecule improved on its subsystems.

use rayon::prelude::*;

use super::{ROUNDS, STARTS, Setup};
use crate::device::Processor;
use crate::run::random::Stream;
use crate::shaped::shape::Candidate;
use crate::shaped::shape::starts::{self, Sketches};
use crate::shaped::shape::subsystems::{Improved, Subsystems};
use crate::stop::Stop;

pub(super) struct StartGenerator<'a> {
    pub setup: &'a Setup<'a>,
    pub stream: Stream,
    pub processor: Processor,
    pub stop: Stop<'a>,
    /// The run's work, to which that on the subsystems is added.
    pub work: &'a mut u64,
}

impl StartGenerator<'_> {
    /// Starts far shorter than `likely_slices`, whose first round takes no more than `work_left`. They cost little, and a
    /// task may be easier than it looks.
    pub fn probes(&mut self, likely_slices: usize, mut work_left: f64) -> Vec<Candidate> {
        let (setup, model, rng) = (self.setup, &self.setup.model, &mut self.stream.rng());
        let (mut probes, mut slices) = (Vec::new(), setup.least_slices);
        while slices as f64 <= STARTS.longest_probe * likely_slices as f64 {
            probes.extend((0..STARTS.starts_per_probe).map(|_| starts::noise(model, slices, rng)));
            slices = (slices as f64 * STARTS.probe_ratio).ceil() as usize;
        }
        if let Some(parts) = self.subsystems(likely_slices).first() {
            let mut improved = self.improve_on(parts, probes, STARTS.pool_allowance);
            improved.retain(|probe| probe.infidelity < STARTS.probe_miss * setup.tolerance());
            probes = improved.into_iter().map(|probe| probe.variables).collect();
            probes.sort_by_key(Vec::len);
        }
        let is_affordable = |probe: &Vec<f32>| {
            work_left -= (ROUNDS.first_allowance as u64 * model.work(model.slices(probe))) as f64;
            work_left >= 0.0
        };
        probes.into_iter().take_while(is_affordable).map(Candidate::new).collect()
    }

    /// A cohort of `size` starts. If `stop` comes first, it is smaller or rougher.
    pub fn cohort(&mut self, size: usize, slices: usize, sketches: &Sketches) -> Vec<Candidate> {
        let (model, stream, stop) = (&self.setup.model, self.stream, self.stop);
        let start = |index| (!stop()).then(|| sketches.start(model, slices, &mut stream.child(index).rng()));
        let levels = self.subsystems(slices);
        let saving = levels.first().map_or(1, |cheapest| model.work(slices) / cheapest.work(slices));
        let pool_size = size * saving.clamp(1, STARTS.pool_factor) as usize;
        let mut pool: Vec<_> = (0..pool_size).into_par_iter().filter_map(start).collect();
        // Each level halves the pool once, and the last goes on until only the cohort is left.
        for (index, level) in levels.iter().enumerate() {
            for halvings in 0.. {
                let improved = self.improve_on(level, pool, STARTS.pool_allowance << halvings);
                pool = improved.into_iter().map(|start| start.variables).collect();
                let is_last = pool.len() <= size || index + 1 < levels.len();
                pool.truncate((pool.len() / 2).max(size));
                if is_last {
                    break;
                }
            }
        }
        pool.into_iter().take(size).map(Candidate::new).collect()
    }

    /// [`Subsystems::improve`], with its work counted.
    fn improve_on(&mut self, level: &Subsystems, starts: Vec<Vec<f32>>, gradients: usize) -> Vec<Improved> {
        for start in &starts {
            *self.work += gradients as u64 * level.work(self.setup.model.slices(start));
        }
        level.improve(self.setup.controls(), starts, gradients, self.processor, self.stop)
    }

    /// The levels of subsystems that starts are improved on before the whole molecule, cheapest first.
    fn subsystems(&self, slices: usize) -> Vec<Subsystems> {
        let (model, parts) = (&self.setup.model, &self.setup.structure.parts);
        if parts.len() < 2 || model.molecule.spins() <= 3 {
            return Vec::new();
        }
        let duration_s = slices as f64 * model.slice_s;
        let if_cheap = |level: Subsystems, saving: f64| {
            (level.work(slices) as f64 * saving < model.work(slices) as f64).then_some(level)
        };
        let uncoupled = if_cheap(Subsystems::uncoupled(model, parts, duration_s), STARTS.uncoupled_saving);
        let paired = if_cheap(Subsystems::paired(model, parts, duration_s), STARTS.paired_saving);
        uncoupled.into_iter().chain(paired).collect()
    }
}
