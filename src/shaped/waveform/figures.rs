//! The figures of a shaped pulse over its whole ensemble.

use num_complex::Complex64;

use super::{Functional, IdealOutcome, MEMBERS_AT_ONCE, Playback, Precision, Shaped, ShapedSequence};
use crate::device::memory;
use crate::error::{Error, Result};
use crate::run::random::Stream;
use crate::spin::{EXACT, Isochromat, Molecule, Task, TaskKind};
use crate::stop::Stop;

/// Random states have this many amplitudes between them at first, which usually meets `STANDARD_ERROR`.
/// Up to six spins, that is the whole basis.
const AMPLITUDES: usize = 4096;
/// As many again are added until the standard error is below this share of the infidelity.
const STANDARD_ERROR: f64 = 0.03;
/// Fewer states would not tell their own spread.
const LEAST_STATES: usize = 4;
/// A transfer's figures are from the whole basis up to this many spins, and past it where they can be sampled.
const EXACT_TRANSFER_SPINS: usize = 8;
/// The same states are used for every pulse, so that `verify` repeats a figure. No descent ever sees them.
const SEED: u64 = 0x5eed_f19e;

/// The infidelities of a pulse.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Figures {
    /// The infidelity with no RF error or offset.
    pub nominal: f64,
    pub mean: f64,
    pub worst: f64,
    /// The standard error of the mean, where that comes from random states.
    pub standard_error: Option<f64>,
    /// See [`Functional::zero_quantum`]. It is the mean over the ensemble.
    pub zero_quantum: Option<f64>,
    /// For a pseudo-pure state of one pulse: the mean infidelity once those coherences count too.
    pub with_coherences: Option<f64>,
}

impl Figures {
    /// The seconds of one core past which no user would wait for the figures of a pulse.
    pub const MOST_SECONDS: f64 = 600.0;

    /// The figures of any sequence. It fails if the steps do not fit the task or the molecule, or `stop` comes first.
    pub fn of(sequence: &ShapedSequence, task: &Task, molecule: &Molecule, stop: Stop) -> Result<Self> {
        let playback = Playback::new(sequence, molecule)?;
        if let Some(shaped) = playback.only_shape().filter(|_| !task.has_steps()) {
            return shaped.figures(task, stop).ok_or(Error::Stopped);
        }
        playback.figures(&IdealOutcome::of(sequence, task, molecule, stop)?, stop).ok_or(Error::Stopped)
    }

    /// The number of states that is tried first.
    pub fn columns(task: &Task) -> usize {
        let is_transfer = matches!(task.kind, TaskKind::Transfer(_));
        if !Functional::can_sample(task) || is_transfer && task.spins <= EXACT_TRANSFER_SPINS {
            return Functional::columns(task);
        }
        // A transfer propagates two columns for each random state.
        let states = (AMPLITUDES >> task.spins).max(LEAST_STATES);
        (if is_transfer { 2 * states } else { states }).min(1 << task.spins)
    }

    /// The functional on one `batch` of the states that figures come from.
    pub(super) fn functional(task: &Task, molecule: &Molecule, columns: usize, batch: usize) -> Functional {
        Functional::sampled(task, molecule, columns, &mut Stream::new(SEED).child(batch).rng())
    }

    /// Refuses a task whose states the free memory cannot hold.
    pub fn check_memory(task: &Task, molecule: &Molecule) -> Result<()> {
        /// The copies of the states that are held besides each member's.
        const COPIES: usize = 4;
        let (columns, copies) = (Self::columns(task), molecule.members().len().min(MEMBERS_AT_ONCE) + COPIES);
        Ok(memory::check_bytes(
            (copies * columns * size_of::<Complex64>()) << task.spins,
            &format!("simulating {columns} states of {} spins", task.spins),
            "leave out spins, or give a smaller ensemble",
        )?)
    }

    /// About the seconds that one core takes for the figures of a pulse.
    pub fn seconds(task: &Task, molecule: &Molecule, slice_s: f64, slices: usize) -> f64 {
        Shaped::seconds_to_propagate(molecule, slice_s, slices, Self::columns(task))
            * (task.pulse_count() * molecule.members().len()) as f64
    }
}

impl Shaped<'_> {
    /// The figures over the whole ensemble, unless `stop` comes first.
    pub fn figures(&self, task: &Task, stop: Stop) -> Option<Figures> {
        let mut sums = Sums::new(self.molecule);
        loop {
            sums.add_batch(self, task, stop)?;
            let figures = sums.figures();
            // Below `EXACT` the spread is that of rounding.
            if figures.standard_error.is_none_or(|error| error < STANDARD_ERROR * figures.mean.max(EXACT)) {
                return Some(figures);
            }
        }
    }
}

impl Playback<'_> {
    /// The figures of the state that the steps make of thermal equilibrium, unless `stop` comes first.
    pub fn figures(&self, ideal: &IdealOutcome, stop: Stop) -> Option<Figures> {
        let sums = Sums::new(self.molecule);
        let by_member =
            self.ends_from_equilibrium(&sums.members, None, stop, |state| ideal.infidelity(state))?;
        Some(Sums { by_member, batches: 1, ..sums }.figures())
    }
}

/// The infidelities that batches of states have given so far.
#[derive(Default)]
struct Sums {
    /// The ensemble, and with no weight the member that has no RF error or offset, if it lacks that.
    members: Vec<Isochromat>,
    /// The index of that member.
    nominal: usize,
    batches: usize,
    by_member: Vec<f64>,
    /// Each random state's mean over the ensemble.
    by_state: Vec<f64>,
    zero_quantum: Option<f64>,
    /// What those coherences add to the mean infidelity.
    of_coherences: f64,
}

impl Sums {
    fn new(molecule: &Molecule) -> Self {
        let (mut members, nominal) = (molecule.members().to_vec(), molecule.nominal());
        let is_nominal = |member: &Isochromat| member.scales == nominal.scales && member.offset_hz == 0.0;
        let nominal = members.iter().position(is_nominal).unwrap_or_else(|| {
            members.push(Isochromat { weight: 0.0, ..nominal.clone() });
            members.len() - 1
        });
        Self { by_member: vec![0.0; members.len()], members, nominal, ..Self::default() }
    }

    fn add_batch(&mut self, pulse: &Shaped, task: &Task, stop: Stop) -> Option<()> {
        let functional = Figures::functional(task, pulse.molecule, Figures::columns(task), self.batches);
        let (known, chunks) = (self.by_state.len(), self.members.chunks(MEMBERS_AT_ONCE));
        for (members, sums) in chunks.zip(self.by_member.chunks_mut(MEMBERS_AT_ONCE)) {
            // A short pulse ends before it looks at the clock.
            if stop() {
                return None;
            }
            let ends = pulse.propagate(&functional.starts, members, Precision::FULL, stop)?;
            for ((member, sum), ends) in members.iter().zip(sums).zip(&ends) {
                *sum += functional.evaluate(ends).0.max(0.0);
                if let Some(share) = functional.zero_quantum(pulse.molecule, ends) {
                    *self.zero_quantum.get_or_insert(0.0) += member.weight * share;
                    self.of_coherences += member.weight * share * share / 2.0;
                }
                let each = functional.by_each_state(ends);
                self.by_state.resize(known + each.len(), 0.0);
                for (sum, infidelity) in self.by_state[known..].iter_mut().zip(each) {
                    *sum += member.weight * infidelity;
                }
            }
        }
        self.batches += 1;
        Some(())
    }

    fn figures(&self) -> Figures {
        let each = Vec::from_iter(self.by_member.iter().map(|sum| sum / self.batches as f64));
        let weighted = || self.members.iter().zip(&each).filter(|(member, _)| member.weight > 0.0);
        let mean: f64 = weighted().map(|(member, infidelity)| member.weight * infidelity).sum();
        let squares: f64 = self.by_state.iter().map(|infidelity| (infidelity - mean).powi(2)).sum();
        let count = self.by_state.len() as f64;
        Figures {
            nominal: each[self.nominal],
            mean,
            worst: weighted().fold(0.0, |worst, (_, infidelity)| infidelity.max(worst)),
            standard_error: (count > 0.0).then(|| (squares / (count * (count - 1.0))).sqrt()),
            zero_quantum: self.zero_quantum,
            with_coherences: self.zero_quantum.map(|_| mean + self.of_coherences),
        }
    }
}
