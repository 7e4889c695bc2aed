//! What `shape` refuses before it starts, what it warns of in a system, and the slice that it takes if none is given.

use super::TaskStructure;
use crate::error::{Obstacle, Result};
use crate::notice::Notice;
use crate::shaped::waveform::{Figures, ShapedPulse};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Dense, Molecule, Task, TaskKind, ThreeSpinSystem};
use crate::stop::Stop;

/// A default slice turns the spin furthest from its carrier by no more than this many turns.
const PRECESSION: f64 = 0.2;
/// It turns a spin at full amplitude by no more than this many.
const NUTATION: f64 = 0.25;
/// That limit gives way if the gate would then need more slices than this.
const AMPLE_SLICES: f64 = 400.0;
/// Fewer slices leave too few numbers to make a general gate robust.
const LEAST_SLICES: f64 = 100.0;

/// Above this goal, a transfer or a pseudo-pure state needs all the spins that it names.
const SURELY_ENTANGLING: f64 = 0.99;

/// About the dead time that consoles leave on each side of a shape.
const USUAL_DEAD_US: f64 = 5.0;
/// What that costs a pulse is worth a note from this many times its own infidelity, or its goal's if that is larger.
const NOTABLE_LOSS: f64 = 2.0;

/// A round slice for a pulse of about `duration_s`.
pub(super) fn default_slice_us(molecule: &Molecule, duration_s: f64) -> f64 {
    let strongest_hz = molecule.channels().iter().fold(0.0, |most, channel| channel.max_rf_hz.max(most));
    let furthest_hz = molecule.shifts_hz().iter().fold(0.0, |most, hz| hz.abs().max(most));
    let by_rf_s = (NUTATION / strongest_hz).max(duration_s / AMPLE_SLICES);
    let longest_us = 1e6 * by_rf_s.min(PRECESSION / furthest_hz).min(duration_s / LEAST_SLICES);
    let round = (-1..7).flat_map(|power| [1.0, 2.0, 2.5, 5.0].map(|digits| digits * 10_f64.powi(power)));
    round.take_while(|&us| us <= longest_us * (1.0 + 1e-9)).last().unwrap_or(0.1)
}

/// The slices in `duration_s`. Refuses a slice that cannot address every spin, and a duration that takes too few or too many.
pub(super) fn slices(molecule: &Molecule, slice_us: f64, duration_s: f64) -> Result<usize, Obstacle> {
    let fastest_hz = molecule.fastest_hz();
    if fastest_hz * slice_us > Molecule::MOST_PRECESSION * 1e6 {
        return Err(Obstacle::new(
            format!("slices of {slice_us} µs cannot follow a shift or a coupling of {fastest_hz} Hz"),
            format!("give a slice_us of {:.1} or less, or leave it out", PRECESSION * 1e6 / fastest_hz),
        ));
    }
    match (duration_s * 1e6 / slice_us * (1.0 + 1e-9)) as usize {
        0 => Err(Obstacle::new(
            format!("`duration=` is shorter than one slice of {slice_us} µs"),
            "give its unit, as in 12ms",
        )),
        slices if slices > ShapedPulse::MAX_SLICES => Err(Obstacle::new(
            format!(
                "a pulse of {:.1} ms has {slices} slices of {slice_us} µs, and the limit is {}",
                duration_s * 1e3,
                ShapedPulse::MAX_SLICES
            ),
            "give a longer slice_us or a shorter `duration=`",
        )),
        slices => Ok(slices),
    }
}

/// Refuses a task that no pulse can do on the molecule.
pub(super) fn reachable(problem: &ShapedProblem, structure: &TaskStructure) -> Result<(), Obstacle> {
    let ShapedProblem { task, molecule, goal } = problem;
    let fidelity = goal.fidelity().unwrap_or(1.0);
    if let Some(gate) = task.three_spin_gate()
        && let Ok(system) = ThreeSpinSystem::try_from(molecule.description().clone())
    {
        system.check_reaches(&(&gate).into(), *goal)?;
    } else if let Some([a, b]) = structure.unreachable()
        // Part of a transfer or of a pseudo-pure state may be within reach, and enough for the goal.
        && (!structure.parts.is_empty() || fidelity > SURELY_ENTANGLING)
    {
        return Err(Obstacle::new(
            format!(
                "no couplings lead from spin {} to spin {}, so no pulse can make them act on one another as the task does",
                a + 1,
                b + 1
            ),
            "add the coupling to couplings_hz, or check `spins=`",
        ));
    }
    for [a, b] in molecule.equivalent_pairs() {
        if symmetric_share(task, molecule.bit(a) | molecule.bit(b)) < fidelity - 1e-12 {
            return Err(Obstacle::new(
                format!(
                    "spins {} and {} have the same nucleus, shift and couplings, so no pulse can tell them apart as the target does",
                    a + 1,
                    b + 1
                ),
                "correct the system, or choose a target that treats them alike",
            ));
        }
    }
    Ok(())
}

/// A warning, if the shifts look like ppm that were typed as Hz.
pub(super) fn warning_on_shifts(molecule: &Molecule) -> Option<Notice> {
    let (mut widest_hz, mut strongest_hz) = (0.0_f64, 0.0_f64);
    for [a, b] in molecule.pairs().filter(|&pair| molecule.shares_channel(pair)) {
        widest_hz = widest_hz.max((molecule.shift_hz(a) - molecule.shift_hz(b)).abs());
        strongest_hz = strongest_hz.max(molecule.coupling_hz([a, b]).abs());
    }
    let was_in_hz = molecule.description().spectrometer.field_mhz.is_none();
    (was_in_hz && widest_hz > 0.0 && widest_hz < strongest_hz).then(|| Notice::warning(format!("the shifts of one nucleus span only {widest_hz:.3} Hz, less than their coupling, so they look like ppm; if they are, give shifts_ppm and field_mhz"
    )))
}

/// A note, if the system says nothing of a dead time and a usual one would spoil the pulse.
pub(super) fn note_on_dead_time(
    problem: &ShapedProblem,
    pulse: &ShapedSolution,
    stop: Stop,
) -> Option<Notice> {
    let ShapedProblem { task, molecule, goal } = problem;
    if molecule.dead_time_us().is_some() || problem.is_empty_miss(pulse) {
        return None;
    }
    let delayed = molecule.without_errors().with_dead_time(USUAL_DEAD_US).ok()?;
    let infidelity = Figures::of(&pulse.sequence, task, &delayed, stop).ok()?.nominal;
    (infidelity > NOTABLE_LOSS * pulse.mean().max(goal.slack())).then(|| {
        Notice::note(format!("if the console waits {USUAL_DEAD_US} µs before and after the shape, this pulse's fidelity falls to {:.3}; \
             put its dead_time_us in the system file, or 0 if it has none",
            1.0 - infidelity
        ))
    })
}

/// A bound on the fidelity of pulses that commute with the swap of the two spins at `bits`.
fn symmetric_share(task: &Task, bits: usize) -> f64 {
    /// The basis states that a large gate is judged on. They are spread over all the others.
    const COLUMNS: usize = 64;
    let swapped = |row: usize| if (row & bits).count_ones() == 1 { row ^ bits } else { row };
    let swap =
        |states: &Dense| Dense::from_fn(states.nrows(), states.ncols(), |r, c| states[(swapped(r), c)]);
    let size = 1_usize << task.spins;
    match &task.kind {
        TaskKind::Gate(gate) => {
            let (count, stride) = (size.min(COLUMNS), (size / COLUMNS) | 1);
            let basis = Dense::from_fn(size, count, |r, c| f64::from(r == c * stride % size).into());
            let mirrored = swap(&gate.applied_to(swap(&basis)));
            (gate.applied_to(basis) + mirrored).norm() / (2.0 * (count as f64).sqrt())
        }
        // A start that the swap leaves as it is can only reach such states.
        TaskKind::State { from, ket } if swapped(*from) == *from => (ket + swap(ket)).norm_squared() / 4.0,
        _ => 1.0,
    }
}
