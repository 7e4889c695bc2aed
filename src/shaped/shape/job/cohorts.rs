//! The length and the starts of a new cohort.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::rounds::FIRST_ALLOWANCE;
use super::sketches::OVER_IDEAL;
use super::{ShapeJob, ShapeState};
use crate::device::Processor;
use crate::run::random::Stream;
use crate::shaped::shape::descent::Candidate;
use crate::shaped::shape::starts;
use crate::shaped::shape::subsystems::Subsystems;
use crate::shaped::waveform::Shaped;
use crate::stop::Stop;

/// A cohort's length, as a share of the best so far...
const AROUND: std::ops::Range<f64> = 0.92..1.05;
/// ...or until there is one, of the last cohort's, up to so many times the first.
const LONGER: [f64; 2] = [1.2, 1.8];
const LONGEST: f64 = 6.0;
/// Within that range it follows the miss. Where robustness is what lacks, the infidelity falls as this power of time.
const FALL: f64 = 3.0;
/// The share of starts that are ideal sequences, where each spin has a channel.
const LAID: f64 = 0.75;
/// Short lengths are tried from the least possible, each this many times the last, up to this share of the likely one.
const PROBE_GROWTH: f64 = 1.5;
const LONGEST_PROBE: f64 = 0.6;
const STARTS_A_PROBE: usize = 2;
/// They get no more than this share of the run.
pub(super) const PROBES_SHARE: f64 = 0.1;
/// One that misses by more than this factor on the uncoupled parts is not tried on the whole molecule.
const PROBE_MISS: f64 = 3.0;
/// Uncoupled parts, and pairs of parts, are used where a gradient on them is this many times cheaper than on the
/// whole molecule. The first give a start its slope, and the second only save time.
const LEAST_SAVINGS: [f64; 2] = [1.5, 8.0];
/// Up to so many times the cohort is tried on them, since most starts are trapped there. That pool is halved like
/// a cohort, from so many gradients.
const POOL: u64 = 16;
const SUBSYSTEM_GRADIENTS: usize = 100;

impl ShapeJob<'_> {
    /// No cohort or leader grows past this.
    pub(super) fn most_slices(&self) -> usize {
        let slowest = (self.demands.slowest_s() / self.model.slice_s / 2.0).max(self.state.slices[0] as f64);
        ((LONGEST * slowest) as usize).min(Shaped::MAX_SLICES)
    }

    /// Starts at lengths far below the likely one. They cost little, and a task may be easier than it looks.
    pub(super) fn probes(
        &self,
        next: &mut ShapeState,
        stream: Stream,
        processor: Processor,
        stop: Stop,
    ) -> Vec<Candidate> {
        let longer = |slices: &usize| Some((*slices as f64 * PROBE_GROWTH).ceil() as usize);
        let longest = LONGEST_PROBE * self.state.slices[0] as f64;
        let lengths =
            std::iter::successors(Some(self.least_slices), longer).take_while(|&own| own as f64 <= longest);
        let rng = &mut stream.rng();
        let each = lengths.flat_map(|slices| [slices; STARTS_A_PROBE]);
        let mut starts = Vec::from_iter(each.map(|slices| starts::noise(&self.model, slices, rng)));
        if let Some(parts) = self.subsystems(self.state.slices[0]).first() {
            let improved = self.improve_on(parts, starts, SUBSYSTEM_GRADIENTS, next, processor, stop);
            let hopeful = improved.into_iter().filter(|(sum, _)| *sum < PROBE_MISS * self.tolerance());
            starts = hopeful.map(|(_, variables)| variables).collect();
            starts.sort_by_key(Vec::len);
        }
        let mut left = PROBES_SHARE * self.affordable_work();
        let is_affordable = |own: &Vec<f32>| {
            left -= (FIRST_ALLOWANCE as u64 * self.model.work(self.slices_of(own))) as f64;
            left >= 0.0
        };
        starts.into_iter().take_while(is_affordable).map(Candidate::new).collect()
    }

    /// [`Subsystems::improve`], with its work counted in `next`.
    fn improve_on(
        &self,
        level: &Subsystems,
        starts: Vec<Vec<f32>>,
        gradients: usize,
        next: &mut ShapeState,
        processor: Processor,
        stop: Stop,
    ) -> Vec<(f64, Vec<f32>)> {
        next.work += starts.iter().map(|own| gradients as u64 * level.work(self.slices_of(own))).sum::<u64>();
        level.improve(self.controls(), starts, gradients, processor, stop)
    }

    /// What starts are improved on before the whole molecule, cheapest first.
    fn subsystems(&self, slices: usize) -> Vec<Subsystems> {
        let (parts, duration_s) = (&self.demands.parts, slices as f64 * self.model.slice_s);
        if parts.len() < 2 || self.model.molecule.spins() <= 3 {
            return Vec::new();
        }
        let levels = [Subsystems::uncoupled, Subsystems::paired].map(|of| of(&self.model, parts, duration_s));
        let pays = |(level, saving): &(Subsystems, f64)| {
            level.work(slices) as f64 * saving < self.model.work(slices) as f64
        };
        levels.into_iter().zip(LEAST_SAVINGS).filter(pays).map(|(level, _)| level).collect()
    }

    /// Makes a new cohort of `size` in `next`. If `stop` comes first, it is smaller or rougher.
    pub(super) fn found(
        &self,
        next: &mut ShapeState,
        size: usize,
        stream: Stream,
        processor: Processor,
        stop: Stop,
    ) {
        let [first, last] = next.slices;
        let slices = match (self.mode.fixed_slices(), self.best_slices()) {
            (Some(fixed), _) => fixed as f64,
            (None, Some(best)) => {
                (best as f64 * stream.rng().random_range(AROUND)).max(self.least_slices as f64)
            }
            (None, None) if next.allowance == 0 && self.shape.start.is_none() => first as f64,
            (None, None) => {
                let needed = (self.best().mean() / self.tolerance()).powf(FALL.recip());
                (last as f64 * needed.clamp(LONGER[0], LONGER[1])).min(self.most_slices() as f64)
            }
        };
        let slices = (slices.ceil() as usize).min(Shaped::MAX_SLICES);
        let duration_s = slices as f64 * self.model.slice_s;
        let sketches = next.sketches.iter().flatten();
        let fitting =
            Vec::from_iter(sketches.filter(|sketch| sketch.duration_s() <= duration_s * OVER_IDEAL));
        let start = |index: usize| {
            let rng = &mut stream.child(index).rng();
            (!stop()).then(|| match fitting.choose(rng).filter(|_| rng.random_bool(LAID)) {
                Some(sketch) => starts::laid(&self.model, sketch, slices, rng),
                None => starts::noise(&self.model, slices, rng),
            })
        };

        let (whole, levels) = (self.model.work(slices), self.subsystems(slices));
        let pool = levels.first().map_or(1, |first| (whole / first.work(slices)).clamp(1, POOL) as usize);
        let mut variables: Vec<_> = (0..size * pool).into_par_iter().filter_map(start).collect();
        for (index, level) in levels.iter().enumerate() {
            for gradients in (0..).map(|halvings| SUBSYSTEM_GRADIENTS << halvings) {
                let improved = self.improve_on(level, variables, gradients, next, processor, stop);
                variables = improved.into_iter().map(|(_, variables)| variables).collect();
                let is_last = variables.len() <= size || index + 1 < levels.len();
                variables.truncate((variables.len() / 2).max(size));
                if is_last {
                    break;
                }
            }
        }
        variables.truncate(size);
        next.cohort = variables.into_iter().map(Candidate::new).collect();
        next.slices[1] = slices;
    }
}
