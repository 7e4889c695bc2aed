//! What the CPU does again, since a driver may compile a shader wrongly, and a device may go wrong later.

use super::super::workload::starts;
use super::super::{Member, Model, cpu};
use crate::device::{Processor, spot_sample};
use crate::error::Result;
use crate::run::random::Stream;
use crate::stop::NEVER;

/// The survivors of a chunk that are scored again. They fill one vector of AVX2.
const CHECKED_MEMBERS: usize = 8;
/// How far a score may be off, for each unit of its size. It is ten times what rounding leaves on the longest members.
const SCORE_TOLERANCE: f32 = 2e-3;
/// A new pipeline takes so many steps with so many members. The second step is the first that uses the curvature.
const TRIAL_STEPS: usize = 2;
const TRIAL_MEMBERS: usize = 3;
/// The share of the way by which those steps may end elsewhere than the CPU's.
const STEP_TOLERANCE: f32 = 0.02;

fn on_cpu(model: &Model, mut members: Vec<Member>, steps: usize) -> Vec<Member> {
    cpu::descend(Processor::best().level, model, &mut members, steps, NEVER);
    members
}

/// Whether a sample of `survivors` has the scores of its variables. The sample moves on with each `turn`.
pub(super) fn has_true_scores(model: &Model, survivors: &[&mut Member], turn: usize) -> bool {
    let sample =
        Vec::from_iter(spot_sample(survivors.len(), CHECKED_MEMBERS, turn).map(|at| survivors[at].clone()));
    sample.iter().zip(on_cpu(model, sample.clone(), 0)).all(|(found, expected)| {
        let (found, expected) = (found.score, expected.score);
        let allowed = SCORE_TOLERANCE * (1.0 + expected.miss + expected.duration);
        (found.miss - expected.miss).abs() < allowed && (found.duration - expected.duration).abs() < allowed
    })
}

/// Whether `descend` takes the CPU's steps from a few random starts of so many `layers`.
pub(super) fn takes_true_steps(
    model: &Model,
    layers: usize,
    descend: impl FnOnce(&[Member], usize) -> Result<Vec<Member>>,
) -> Result<bool> {
    let starts = starts(model, TRIAL_MEMBERS, layers, Stream::new(0));
    let (found, expected) = (descend(&starts, TRIAL_STEPS)?, on_cpu(model, starts.clone(), TRIAL_STEPS));
    let agrees =
        |at: usize| found[at].distance(&expected[at]) <= STEP_TOLERANCE * starts[at].distance(&expected[at]);
    Ok((0..TRIAL_MEMBERS).all(agrees))
}
