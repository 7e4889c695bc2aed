//! The states that a spectrum is of, and the scans that read them.

use super::SpectralLine;
use super::levels::EnergyLevels;
use super::play::Play;
use super::state::{InitialState, State};
use crate::error::Result;
use crate::files::record::AnyRecord;
use crate::notice::Notices;
use crate::shaped::ADVICE_ON_COHERENCES;
use crate::shaped::waveform::IdealOutcome;
use crate::spin::{MOST_MIXED_SPINS, Task, TaskKind};
use crate::stop::Stop;

pub(super) struct Outcome {
    /// The state before any readout.
    pub state: State,
    /// Each spin that an experiment reads, and the state after its readout.
    readouts: Vec<(usize, State)>,
    pub ideal: Option<State>,
    /// Whether the steps make a pseudo-pure state of thermal equilibrium.
    pub is_pseudo_pure: bool,
}

impl Outcome {
    pub fn unchanged(state: State) -> Self {
        Self { state, readouts: Vec::new(), ideal: None, is_pseudo_pure: false }
    }

    pub fn of(play: &Play, task: &Task, notes: &mut Notices, stop: Stop) -> Result<Self> {
        let Play { molecule, start, .. } = *play;
        let mut states = play.states(stop)?;
        let mut outcome = Self::unchanged(states.remove(0));
        outcome.readouts = task.spins_read().iter().copied().zip(states).collect();
        outcome.ideal = match play.record {
            AnyRecord::Shaped(record) if task.has_steps() && *start == InitialState::Thermal => {
                let ideal = IdealOutcome::of(&record.solutions[play.index].sequence, task, molecule, stop)?;
                notes.extend(ideal.note());
                outcome.is_pseudo_pure = ideal.is_pseudo_pure;
                Some(State::Matrix(ideal.state))
            }
            _ => start.ideal(task, molecule),
        };
        if outcome.ideal.is_none() {
            let made_for = InitialState::of(task).describe(task.spins);
            notes.push(format!("the pulse was made for {made_for}, so from here it has no ideal outcome"));
        }
        if task.kind == TaskKind::PseudoPure(None) {
            notes.push("a field gradient is taken to follow the pulse");
            notes.extend(molecule.has_like_spins().then_some(ADVICE_ON_COHERENCES));
            outcome.state = outcome.state.dephased(molecule);
        }
        if task.protocol().is_some_and(|protocol| protocol.read.is_empty()) {
            notes.push("the experiment has no `read`, so its programs have no readout pulse, and a perfect one is taken here");
        }
        if molecule.description().t1_s.is_some() && play.relaxation.is_none() {
            notes.push(format!("relaxation is left out, since it takes up to {MOST_MIXED_SPINS} spins"));
        }
        Ok(outcome)
    }

    /// The lines of `channel`, in rising order. Each of its spins in `read` gives its own multiplet, from a scan of its
    /// own. With none to `read`, one scan tips them all.
    pub fn lines(
        &self,
        levels: &EnergyLevels,
        channel: usize,
        read: &[usize],
        full_signal: f64,
    ) -> Vec<SpectralLine> {
        let scan = |played: (&State, &[usize]), tipped: &[usize]| {
            let mut states = vec![played];
            states.extend(self.ideal.as_ref().map(|ideal| (ideal, tipped)));
            SpectralLine::merged(levels.transitions(channel, &states, full_signal))
        };
        let spins = levels.molecule.spins_on(channel);
        if read.is_empty() {
            return scan((&self.state, &spins), &spins);
        }
        let mut lines = Vec::new();
        for spin in spins.into_iter().filter(|spin| read.contains(spin)) {
            let all = match self.readouts.iter().find(|(own, _)| *own == spin) {
                Some((_, tipped_already)) => scan((tipped_already, &[]), &[spin]),
                None => scan((&self.state, &[spin]), &[spin]),
            };
            lines.extend(
                all.into_iter().filter(|line| usize::from(line.flipped()) == levels.molecule.bit(spin)),
            );
        }
        lines.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        lines
    }
}
