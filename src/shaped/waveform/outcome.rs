//! The state that a sequence should make of thermal equilibrium, and how far from that it ends.

use super::{MEMBERS_AT_ONCE, Playback, ShapedSequence};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::spin::{Dense, Isochromat, Molecule, Relaxation, Task, TaskKind, conjugated, diagonal};
use crate::stop::Stop;

/// Two states are the same if the square of their difference is below this share of theirs.
const SAME: f64 = 1e-18;

pub(crate) struct IdealOutcome {
    /// The deviation from the identity at the end.
    pub state: Dense,
    /// The squared norm of the state that is prepared: a pseudo-pure one, or else thermal equilibrium. A later gradient may
    /// leave nothing of it, so errors are measured against this.
    size: f64,
    /// Whether the steps make a pseudo-pure state, so that the populations stand for those of a pure one.
    pub is_pseudo_pure: bool,
    /// The names of the tasks that do not say what becomes of the state that they meet. Their pulses, played with no
    /// error, stand for them.
    undefined: Vec<String>,
}

impl IdealOutcome {
    /// Each pulse of `sequence` does its task perfectly, and nothing relaxes. It fails if the steps do not fit the task
    /// or the molecule, or `stop` comes first.
    pub fn of(sequence: &ShapedSequence, task: &Task, molecule: &Molecule, stop: Stop) -> Result<Self> {
        let (thermal, populations) =
            (diagonal(&molecule.thermal_populations()), molecule.pseudo_pure_populations());
        let (size, state) = (thermal.norm_squared(), thermal.clone());
        let mut outcome = Self { state, size, is_pseudo_pure: false, undefined: Vec::new() };
        let identity = Dense::identity(thermal.nrows(), thermal.ncols());
        let pseudo_pure = |ket: Dense| {
            (&ket * ket.adjoint()).scale(populations[0] - populations[1]) + identity.scale(populations[1])
        };
        for stage in sequence.stages(task)? {
            let is_now = |state: &Dense| (&outcome.state - state).norm_squared() < SAME * outcome.size;
            outcome.state = match stage.task.map(|task| &task.kind) {
                Some(TaskKind::Gate(gate)) => conjugated(&gate.matrix(), &outcome.state),
                Some(TaskKind::PseudoPure(_)) if is_now(&thermal) => {
                    let state = diagonal(&populations);
                    (outcome.size, outcome.is_pseudo_pure) = (state.norm_squared(), true);
                    state
                }
                Some(TaskKind::State { from, ket })
                    if is_now(&pseudo_pure(identity.columns(*from, 1).into())) =>
                {
                    pseudo_pure(ket.clone())
                }
                _ => {
                    outcome.undefined.extend(stage.task.map(|task| task.name.clone()));
                    let playback = Playback::new(&stage.sequence(), molecule)?;
                    let ends = playback.evolved(&[molecule.nominal()], vec![outcome.state], None, stop);
                    ends.and_then(|mut ends| ends.pop()).ok_or(Error::Stopped)?
                }
            };
        }
        Ok(outcome)
    }

    pub fn note(&self) -> Option<Notice> {
        (!self.undefined.is_empty()).then(|| Notice::note(format!(
            "these tasks do not say what becomes of the state that they meet, so the ideal outcome plays their pulses with no error: {}",
            self.undefined.join(", ")
        )))
    }

    /// `‖ρ − ρ₀‖² / 2‖ρ₀‖²`, over the whole matrix.
    pub fn infidelity(&self, state: &Dense) -> f64 {
        (state - &self.state).norm_squared() / (2.0 * self.size)
    }
}

impl Playback<'_> {
    /// What `look` makes of the state in which each of `members` ends, from thermal equilibrium. `None` if `stop` came
    /// first.
    pub fn ends_from_equilibrium<T>(
        &self,
        members: &[Isochromat],
        relaxation: Option<Relaxation>,
        stop: Stop,
        look: impl Fn(&Dense) -> T,
    ) -> Option<Vec<T>> {
        let thermal = self.molecule.thermal_populations();
        let (start, mut seen) = (diagonal(&thermal), Vec::new());
        let relaxation = relaxation.map(|relaxation| relaxation.towards(thermal));
        for members in members.chunks(MEMBERS_AT_ONCE) {
            let starts = vec![start.clone(); members.len()];
            seen.extend(self.evolved(members, starts, relaxation.as_ref(), stop)?.iter().map(&look));
        }
        Some(seen)
    }
}
