//! A sequence on its molecule, and what it makes of a density matrix.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::{Precision, Shaped, ShapedSequence, ShapedStep};
use crate::error::{Error, Result};
use crate::spin::{Dense, FreeEvolution, Isochromat, Molecule, Piece, Relaxation, conjugated, product};
use crate::stop::Stop;

/// The members that are simulated at a time, which bounds the memory.
pub(crate) const MEMBERS_AT_ONCE: usize = 16;
/// Relaxation acts at least this often in a turn of the fastest spin. At a whole turn it would always find that spin
/// alike, where it should see its mean.
const PIECES_PER_TURN: f64 = 4.0;

pub(crate) struct Playback<'a> {
    pub molecule: &'a Molecule,
    pub steps: Vec<ShapedStep<Shaped<'a>>>,
    /// Only gradients and delays need it.
    free: OnceLock<FreeEvolution>,
}

impl<'a> Playback<'a> {
    /// Fails unless every shape has the molecule's channels, and can be simulated on it.
    pub fn new(sequence: &ShapedSequence, molecule: &'a Molecule) -> Result<Self> {
        let played = |(step, number): (&ShapedStep, usize)| {
            step.converted(|pulse| Shaped::new(pulse, molecule))
                .map_err(|fault| Error::invalid(format!("step {number}: {fault}")))
        };
        Ok(Self::of_steps(molecule, sequence.0.iter().zip(1..).map(played).collect::<Result<_>>()?))
    }

    pub fn of_steps(molecule: &'a Molecule, steps: Vec<ShapedStep<Shaped<'a>>>) -> Self {
        Self { molecule, steps, free: OnceLock::new() }
    }

    /// The sequence as it is delivered, with its numbers rounded.
    pub fn rounded(&self) -> Result<ShapedSequence> {
        self.steps
            .iter()
            .map(|step| step.converted(Shaped::rounded))
            .collect::<Result<_>>()
            .map(ShapedSequence)
    }

    pub fn shapes(&self) -> impl Iterator<Item = &Shaped<'a>> {
        self.steps.iter().filter_map(ShapedStep::shape)
    }

    /// The shape, if it is the only step.
    pub fn only_shape(&self) -> Option<&Shaped<'a>> {
        if let [ShapedStep::Shape(shaped)] = &self.steps[..] { Some(shaped) } else { None }
    }

    /// The sum of the steps, which leaves out the dead times.
    pub fn duration_s(&self) -> f64 {
        let shapes_s: f64 = self.shapes().map(Shaped::duration_s).sum();
        shapes_s + self.steps.iter().filter_map(ShapedStep::wait_s).sum::<f64>()
    }

    /// Each of the molecule's limits that a shape breaks, in words.
    pub fn breaches(&self) -> Vec<String> {
        self.shapes().flat_map(Shaped::breaches).collect()
    }

    fn free(&self) -> &FreeEvolution {
        self.free.get_or_init(|| FreeEvolution::new(self.molecule.hamiltonian()))
    }

    /// What one step's Hamiltonian does in a `member`. `None` if `stop` came first.
    fn propagator_of(&self, step: &ShapedStep<Shaped>, member: &Isochromat, stop: Stop) -> Option<Dense> {
        match step {
            ShapedStep::Shape(shaped) => {
                let (size, member) = (1 << self.molecule.spins(), std::slice::from_ref(member));
                shaped.propagate(&Dense::identity(size, size), member, Precision::FULL, stop)?.pop()
            }
            &ShapedStep::Gradient(seconds) | &ShapedStep::Delay(seconds) => {
                Some(self.free().propagator(seconds, member.offset_hz))
            }
        }
    }

    /// The whole propagator with no RF error or offset. It fails if there is a gradient, or `stop` comes first.
    pub fn propagator(&self, stop: Stop) -> Result<Dense> {
        let mut whole: Option<Dense> = None;
        for step in &self.steps {
            if let ShapedStep::Gradient(_) = step {
                return Err(Error::invalid(
                    "a sequence with a gradient has no propagator; `spectrum` tells the state that it leaves",
                ));
            }
            let next = self.propagator_of(step, &self.molecule.nominal(), stop).ok_or(Error::Stopped)?;
            whole = Some(match whole {
                Some(earlier) => product(&next, &earlier),
                None => next,
            });
        }
        let size = 1 << self.molecule.spins();
        Ok(whole.unwrap_or_else(|| Dense::identity(size, size)))
    }

    /// The longest piece of `step` for following a state as it relaxes.
    pub(super) fn longest_piece_s(&self, step: &ShapedStep<Shaped>, relaxation: &Relaxation) -> f64 {
        let molecule = self.molecule;
        let coupling_hz =
            molecule.hamiltonian().pairs.iter().fold(0.0, |most, term| term.zz_hz.abs().max(most));
        let peak_hz = |shaped: &Shaped| {
            (0..shaped.fields.len()).map(|channel| shaped.peak_hz(channel)).fold(0.0, f64::max)
        };
        let by_fields =
            relaxation.longest_piece_s(self.duration_s(), coupling_hz + step.shape().map_or(0.0, peak_hz));
        by_fields.min((PIECES_PER_TURN * molecule.fastest_hz()).recip())
    }

    /// What the steps make of `state` in one `member`. `None` if `stop` came first.
    fn evolved_in(
        &self,
        member: &Isochromat,
        mut state: Dense,
        relaxation: Option<&Relaxation>,
        stop: Stop,
    ) -> Option<Dense> {
        for step in &self.steps {
            match (step, relaxation) {
                (_, None) => state = conjugated(&self.propagator_of(step, member, stop)?, &state),
                (ShapedStep::Shape(shaped), Some(relaxation)) => {
                    for piece in shaped.pieces(member, self.longest_piece_s(step, relaxation), stop) {
                        state = relaxation.advanced(state, &piece);
                    }
                }
                (&ShapedStep::Gradient(whole_s) | &ShapedStep::Delay(whole_s), Some(relaxation)) => {
                    let count = (whole_s / self.longest_piece_s(step, relaxation)).ceil().max(1.0);
                    let seconds = whole_s / count;
                    let piece =
                        Piece { propagator: self.free().propagator(seconds, member.offset_hz), seconds };
                    for _ in (0..count as usize).take_while(|_| !stop()) {
                        state = relaxation.advanced(state, &piece);
                    }
                }
            }
            if stop() {
                return None;
            }
            if let ShapedStep::Gradient(_) = step {
                state = self.molecule.dephased(&state);
            }
        }
        Some(state)
    }

    /// What the steps make of the states of `members`, which have one each. `None` if `stop` came first.
    pub fn evolved(
        &self,
        members: &[Isochromat],
        states: Vec<Dense>,
        relaxation: Option<&Relaxation>,
        stop: Stop,
    ) -> Option<Vec<Dense>> {
        let in_member = |(member, state)| self.evolved_in(member, state, relaxation, stop);
        members.par_iter().zip(states).with_max_len(1).map(in_member).collect()
    }

    /// About the seconds that one core takes to carry `columns` states through the shapes, in one member.
    pub fn propagation_s(&self, columns: usize) -> f64 {
        let of_shape = |shaped: &Shaped| {
            Shaped::seconds_to_propagate(self.molecule, shaped.slice_s, shaped.slices(), columns)
        };
        self.shapes().map(of_shape).sum()
    }

    /// The same for a density matrix, with any `relaxation`.
    pub fn evolution_s(&self, relaxation: Option<&Relaxation>) -> f64 {
        let spins = self.molecule.spins();
        let pieces = |(step, relaxation): (&ShapedStep<Shaped>, &Relaxation)| {
            let seconds = step.shape().map(Shaped::duration_s).or(step.wait_s()).unwrap_or_default();
            seconds / self.longest_piece_s(step, relaxation)
        };
        let count: f64 = self.steps.iter().zip(relaxation.into_iter().cycle()).map(pieces).sum();
        self.propagation_s(1 << spins) + count * Relaxation::seconds_per_piece(spins, false)
    }
}
