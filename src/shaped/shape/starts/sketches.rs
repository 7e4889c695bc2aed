//! Sketches: ideal sequences from `solve`, which give a first duration and are laid on the slices as starts.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::{noise, on_channels};
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::ideal::sequence::{Sequence, Step};
use crate::ideal::solve::sketch;
use crate::run::random::{Rng, Stream, log_uniform};
use crate::shaped::ShapedProblem;
use crate::shaped::shape::{Model, TaskStructure};
use crate::spin::{Coupling, Description, Gate, IdealTarget, Part, Task, TaskKind, nearest_unitary};
use crate::stop::Stop;

/// A shaped pulse takes about this many times as long as the ideal sequence, besides the time to address the spins.
const OVER_IDEAL: f64 = 1.05;
/// The most spins that a sketch is sought on. On five, `solve` would take longer than `shape` does by default.
const MOST_SPINS: usize = 4;
/// The most on which it gives the first duration. On four, pulses end shorter from the estimate that the couplings give.
const MOST_TIMED_SPINS: usize = 3;
/// The share of starts that are sketches, where any fits. The others are noise.
const SKETCHED_SHARE: f64 = 0.75;
/// The range of the share of the full amplitude at which a sketch's pulses are laid.
const AMPLITUDES: [f64; 2] = [0.5, 0.95];

/// The sequences that the channels can play.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Sketches(Vec<Sequence>);

impl Sketches {
    /// Runs `solve` briefly. If `needs_duration`, it also gives the likely duration of a shaped pulse, where it can.
    pub fn seek(
        problem: &ShapedProblem,
        structure: &TaskStructure,
        needs_duration: bool,
        stream: Stream,
        stop: Stop,
    ) -> Result<(Self, Option<f64>)> {
        let (molecule, involved) = (&problem.molecule, structure.involved().len());
        let is_whole = molecule.spins() <= 3 || involved == molecule.spins() && involved <= MOST_SPINS;
        // Spins that share a channel cannot be given hard pulses of their own.
        let is_playable = is_whole && molecule.channels().len() == molecule.spins();
        let needs_duration = needs_duration && involved <= MOST_TIMED_SPINS;
        let found = match is_playable || needs_duration {
            true => ideal_problem(problem, structure, is_whole).map(|ideal| sketch(ideal, stream, stop)),
            false => None,
        };
        let found = found.transpose()?.unwrap_or_default();
        let shortest = found.first().filter(|_| needs_duration);
        let likely_s = shortest.map(|shortest| OVER_IDEAL * shortest.duration_s + structure.addressing_s());
        let playable = found.into_iter().filter(|_| is_playable).map(|solution| solution.sequence);
        Ok((Self(playable.collect()), likely_s))
    }

    /// The variables of a random start: mostly one of the sketches that fit in `slices`, and otherwise noise.
    pub fn start(&self, model: &Model, slices: usize, rng: &mut Rng) -> Vec<f32> {
        let longest_s = slices as f64 * model.slice_s * OVER_IDEAL;
        let fitting = Vec::from_iter(self.0.iter().filter(|sketch| sketch.duration_s() <= longest_s));
        match fitting.choose(rng) {
            Some(sketch) if rng.random_bool(SKETCHED_SHARE) => laid(model, sketch, slices, rng),
            _ => noise(model, slices, rng),
        }
    }
}

/// The gate as `solve` takes it, on the whole molecule or on the spins that it involves. Idle spins make up the number to three.
fn ideal_problem(problem: &ShapedProblem, structure: &TaskStructure, is_whole: bool) -> Option<IdealProblem> {
    let TaskKind::Gate(whole) = &problem.task.kind else { return None };
    let (gate, spins) = if is_whole {
        (whole.clone(), Vec::from_iter(0..whole.spins))
    } else {
        let involved = structure.involved();
        let parts = structure.parts.iter().filter(|part| involved.contains(&part.spins[0]));
        match parts.cloned().reduce(|all, part| all.joined(&part))? {
            Part { spins, task: Task { kind: TaskKind::Gate(gate), .. } } => (gate, spins),
            _ => return None,
        }
    };
    let (within, count) = (problem.molecule.subsystem(&spins), spins.len().max(3));
    let couplings = Coupling::pairs(count).map(|spins| Coupling { spins, hz: within.coupling_hz(spins) });
    let system = Description::of_couplings(count, couplings.filter(|coupling| coupling.hz != 0.0).collect())
        .try_into()
        .ok()?;
    // A part that was split off a rounded gate is not quite unitary.
    let target = IdealTarget::Gate(nearest_unitary(&Gate { spins: count, ..gate }.matrix(), 0.1).ok()?.0);
    let ideal = IdealProblem { name: String::new(), target, system, goal: problem.goal };
    ideal.check_reachable().ok().map(|()| ideal)
}

/// The variables for `sequence`, stretched to `slices`. Each spin must have a channel of its own.
fn laid(model: &Model, sequence: &Sequence, slices: usize, rng: &mut Rng) -> Vec<f32> {
    let duration_s = slices as f64 * model.slice_s;
    let share = log_uniform(AMPLITUDES, rng);
    let field = |spin: usize| {
        // Each pulse's share of the way through, its angle and its phase.
        let (mut pulses, mut now_s) = (Vec::new(), 0.0);
        let mut frame =
            -TAU * model.molecule.shift_hz(spin) * (duration_s + 2.0 * model.molecule.dead_time_s());
        for step in sequence.steps() {
            match *step {
                Step::Pulse { spin: number, angle_deg, phase_deg } if number == spin + 1 => {
                    let when = now_s / sequence.duration_s().max(f64::MIN_POSITIVE);
                    pulses.push((when, angle_deg.to_radians(), phase_deg.to_radians()));
                }
                Step::Frame { spin: number, angle_deg } if number == spin + 1 => {
                    frame += angle_deg.to_radians()
                }
                _ => now_s += step.seconds(),
            }
        }
        // Two inversions make the z rotation that is left.
        let phase = rng.random_range(0.0..TAU);
        pulses.extend([(1.0, PI, phase), (1.0, PI, phase + frame / 2.0)]);

        let slice_angle = TAU * model.slice_s * share * model.amplitudes_hz[model.molecule.channel_of(spin)];
        let length = |angle: f64| (angle / slice_angle).ceil() as usize;
        let (mut field, mut left) = (Vec::new(), pulses.iter().map(|pulse| length(pulse.1)).sum::<usize>());
        for (when, angle, phase) in pulses {
            let first = ((when * slices as f64) as usize)
                .saturating_sub(length(angle) / 2)
                .min(slices.saturating_sub(left));
            field.resize(first.max(field.len()), Complex64::ZERO);
            let hz = angle / (TAU * model.slice_s * length(angle) as f64);
            field.extend(std::iter::repeat_n(Complex64::from_polar(hz, phase), length(angle)));
            left -= length(angle);
        }
        field.resize(slices, Complex64::ZERO);
        field
    };
    on_channels(model, &Vec::from_iter((0..model.molecule.spins()).map(field)))
}
