//! What a solution makes of the state that the spins start in, over the whole ensemble.

use super::state::{InitialState, State};
use crate::error::{Error, Result};
use crate::files::record::AnyRecord;
use crate::shaped::ShapedSolution;
use crate::shaped::waveform::{Figures, MEMBERS_AT_ONCE, Playback, Precision, ShapedSequence};
use crate::spin::{Dense, Molecule, Relaxation};
use crate::stop::Stop;

pub(super) struct Play<'a> {
    pub record: &'a AnyRecord,
    pub index: usize,
    pub molecule: &'a Molecule,
    pub start: &'a InitialState,
    /// It returns to equilibrium in the units of the start.
    pub relaxation: Option<Relaxation>,
}

impl Play<'_> {
    /// Roughly the seconds that one core takes.
    pub fn seconds(&self) -> Result<f64> {
        let AnyRecord::Shaped(record) = self.record else { return Ok(0.0) };
        let ShapedSolution { sequence, readout_shapes, .. } = &record.solutions[self.index];
        let (playback, readouts) =
            (Playback::new(sequence, self.molecule)?, Playback::new(readout_shapes, self.molecule)?);
        let each_s = match self.start {
            InitialState::Basis(_) if self.relaxation.is_none() && playback.only_shape().is_some() => {
                playback.propagation_s(1)
            }
            _ => playback.evolution_s(self.relaxation.as_ref()),
        };
        Ok((each_s + readouts.evolution_s(self.relaxation.as_ref())) * self.molecule.members().len() as f64)
    }

    /// The state after the steps, and then the state after each of an experiment's readouts. It fails if `stop` comes first.
    pub fn states(&self, stop: Stop) -> Result<Vec<State>> {
        let Self { molecule, start, .. } = *self;
        let kets = start.kets(molecule.spins());
        let solution = match self.record {
            AnyRecord::Shaped(record) => &record.solutions[self.index],
            AnyRecord::Ideal(record) => {
                let (sequence, system) = (&record.solutions[self.index].sequence, &record.problem.system);
                let Some(relaxation) = &self.relaxation else {
                    return Ok(vec![
                        start.evolved(molecule, std::iter::once((1.0, sequence.propagator(system) * kets))),
                    ]);
                };
                let pieces = sequence.pieces(system, sequence.longest_piece_s(system, relaxation));
                let state =
                    pieces.fold(start.matrix(molecule), |state, piece| relaxation.advanced(state, &piece));
                return Ok(vec![State::Matrix(state)]);
            }
        };
        let seconds = self.seconds()?;
        if seconds > Figures::MOST_SECONDS {
            return Err(Error::invalid(format!(
                "this spectrum would take a core about {seconds:.0} s, and the limit is {} s; give `from=pps`, or a `system=` with a smaller ensemble",
                Figures::MOST_SECONDS
            )));
        }
        let playback = Playback::new(&solution.sequence, molecule)?;
        let Some(pulse) =
            playback.only_shape().filter(|_| self.relaxation.is_none() && solution.readout_shapes.is_empty())
        else {
            return self.matrices(&playback, &solution.readout_shapes, stop);
        };
        let each = molecule.members().chunks(MEMBERS_AT_ONCE).flat_map(|members| {
            let ends = pulse.propagate(&kets, members, Precision::FULL, stop);
            // Members that were stopped stand still, and the state that they spoil is not used.
            let ends = ends.unwrap_or_else(|| vec![kets.clone(); members.len()]);
            members.iter().map(|member| member.weight).zip(ends)
        });
        let state = start.evolved(molecule, each);
        if stop() { Err(Error::Stopped) } else { Ok(vec![state]) }
    }

    /// A member has the same errors during its readout as before it, so the mean is taken last.
    fn matrices(&self, playback: &Playback, readouts: &ShapedSequence, stop: Stop) -> Result<Vec<State>> {
        let (start, relaxation) = (self.start.matrix(self.molecule), self.relaxation.as_ref());
        let readouts = readouts.shapes().map(|shape| Playback::new(&shape.clone().into(), self.molecule));
        let readouts: Vec<_> = readouts.collect::<Result<_>>()?;
        let mut means = vec![Dense::zeros(start.nrows(), start.ncols()); 1 + readouts.len()];
        for members in self.molecule.members().chunks(MEMBERS_AT_ONCE) {
            let evolved = |steps: &Playback, states| {
                steps.evolved(members, states, relaxation, stop).ok_or(Error::Stopped)
            };
            let mut add = |scan: usize, states: &[Dense]| {
                members
                    .iter()
                    .zip(states)
                    .for_each(|(member, state)| means[scan] += state.scale(member.weight));
            };
            let ends = evolved(playback, vec![start.clone(); members.len()])?;
            add(0, &ends);
            for (scan, readout) in (1..).zip(&readouts) {
                add(scan, &evolved(readout, ends.clone())?);
            }
        }
        Ok(means.into_iter().map(State::Matrix).collect())
    }
}
