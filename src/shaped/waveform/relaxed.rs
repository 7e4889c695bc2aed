//! The fidelity of a sequence whose spins relax. No search looks at it.

use rayon::prelude::*;

use super::{Figures, IdealOutcome, Playback, ShapedSequence, ShapedStep};
use crate::error::{Error, Result};
use crate::spin::{Dense, Isochromat, MOST_MIXED_SPINS, Molecule, Relaxation, Task, TaskKind};
use crate::stop::Stop;

/// The whole ensemble is simulated if that takes one core no longer than this. Otherwise the member with no error stands
/// for all, since relaxation costs each about the same share.
const WHOLE_ENSEMBLE_S: f64 = 2.0;

/// The mean infidelity with relaxation, of a sequence that has `mean` without it. There is none if the molecule has no
/// T2, or is too large. It fails if `stop` comes first.
pub(crate) fn relaxed_infidelity(
    sequence: &ShapedSequence,
    task: &Task,
    molecule: &Molecule,
    mean: f64,
    stop: Stop,
) -> Result<Option<f64>> {
    let relaxation = Relaxation::of(molecule.description()).filter(|_| molecule.spins() <= MOST_MIXED_SPINS);
    let Some(relaxation) = relaxation else { return Ok(None) };
    let playback = Playback::new(sequence, molecule)?;
    let (duration_s, is_gate) = (playback.duration_s(), matches!(task.kind, TaskKind::Gate(_)));
    let gate_piece_s = relaxation.longest_gate_piece_s(duration_s);
    let each_s = match is_gate {
        true => {
            playback.evolution_s(None)
                + duration_s / gate_piece_s * Relaxation::seconds_per_piece(task.spins, true)
        }
        false => playback.evolution_s(Some(&relaxation)),
    };
    if each_s > Figures::MOST_SECONDS {
        return Ok(None);
    }
    let is_affordable = each_s * molecule.members().len() as f64 <= WHOLE_ENSEMBLE_S;
    let members = if is_affordable { molecule.members().to_vec() } else { vec![molecule.nominal()] };

    let fidelities = match (&task.kind, &playback.steps[..]) {
        (
            TaskKind::Gate(_) | TaskKind::State { .. } | TaskKind::Transfer(_),
            [step @ ShapedStep::Shape(shaped)],
        ) => {
            let longest_s = if is_gate { gate_piece_s } else { playback.longest_piece_s(step, &relaxation) };
            let in_member = |member| relaxation.fidelities(task, shaped.pieces(member, longest_s, stop));
            members.par_iter().with_max_len(1).map(in_member).collect()
        }
        _ => of_outcome(
            &playback,
            &IdealOutcome::of(sequence, task, molecule, stop)?,
            task,
            &members,
            relaxation,
            stop,
        ),
    };
    let (mut own, mut relaxed) = (0.0, 0.0);
    for (member, [without, with]) in members.iter().zip(fidelities.filter(|_| !stop()).ok_or(Error::Stopped)?)
    {
        own += member.weight * without;
        relaxed += member.weight * with;
    }
    // Over the whole ensemble, `own` is `1 − mean`. The cap keeps a pulse that fails with no error from dividing by zero.
    Ok(Some(mean + (own - relaxed) * ((1.0 - mean) / own).abs().min(1.0)))
}

/// Each member's fidelity by the state that it ends in, without relaxation and with it.
fn of_outcome(
    playback: &Playback,
    ideal: &IdealOutcome,
    task: &Task,
    members: &[Isochromat],
    relaxation: Relaxation,
    stop: Stop,
) -> Option<Vec<[f64; 2]>> {
    // A pseudo-pure state of one pulse counts on a gradient that is not among its steps.
    let fidelity = |state: &Dense| match task.has_steps() {
        true => 1.0 - ideal.infidelity(state),
        false => 1.0 - ideal.infidelity(&playback.molecule.dephased(state)),
    };
    let without = playback.ends_from_equilibrium(members, None, stop, fidelity)?;
    let with = playback.ends_from_equilibrium(members, Some(relaxation), stop, fidelity)?;
    Some(without.into_iter().zip(with).map(Into::into).collect())
}
