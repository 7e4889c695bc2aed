//! The search for the best fit: an iterated local search, run afresh until several runs agree.

use rand::RngExt;
use rand::seq::{IndexedRandom, index};
use rayon::prelude::*;

use super::assign::Peaks;
use super::descent::{Trial, descend, doubt_hz};
use super::model::Model;
use super::voting::best_moves;
use crate::run::random::{Rng, Stream, log_uniform};
use crate::stop::Stop;

/// The runs that go side by side. A fixed number keeps the answer from depending on the threads.
const BATCH: usize = 4;
const MOST_RUNS: usize = 16;
/// The search ends when this many runs have found the best fit.
const AGREEING_RUNS: usize = 3;
/// Fits whose scores differ by less than this are about as likely.
pub(super) const AS_LIKELY: f64 = 3.0;
/// A fit is a step forward if its score is higher by this much. Less is the same fit again.
const LEAST_GAIN: f64 = 0.5;
/// A run ends after so many descents in a row that bring nothing: the first number over that of the peaks, within the
/// range. Patience always helps, and a descent costs more than in proportion to the peaks.
const PATIENCE: (usize, [usize; 2]) = (15_000, [40, 200]);
/// A run starts with this many descents from the guess, each with a noise in this range of Hz.
const FIRST_DESCENTS: (usize, [f64; 2]) = (4, [3.0, 1000.0]);
/// A change affects up to this many spins, so that it leaves the other multiplets as they are.
const MOST_CHANGED: usize = 4;
/// A change puts couplings within so many times their doubt of the guess. The wide end is for a poor guess.
const DOUBTS: [f64; 2] = [0.3, 4.0];
/// The share of changes that also swap two couplings of a spin, which its own multiplet cannot tell apart.
const SWAP_SHARE: f64 = 0.3;
/// A changed multiplet moves by up to this share of its width, and the descent allows for as much noise.
const WIDTH_SHARE: f64 = 0.3;
/// A descent allows for at least this many times the noise of the best fit, or it could not leave its start.
const LEAST_NOISE: f64 = 2.0;
/// But it may allow for as little as this share of the gap between peaks, or it could not leave a fit that is all noise.
const GAP_SHARE: f64 = 0.1;
/// After a move that was voted for, a descent allows for this many times the noise, since lines do not move straight.
const MOVE_NOISES: [f64; 2] = [1.5, 6.0];

pub(super) struct Found {
    pub best: Trial,
    /// Whether more than one run from the guess agreed.
    pub is_confirmed: bool,
    /// The values of every fit on the way that is about as likely.
    pub rivals: Vec<Vec<f64>>,
}

/// A start near `best`, with a few spins changed at random, and the noise to allow for.
fn changed(model: &Model, peaks: &[Peaks], best: &Trial, rng: &mut Rng) -> (Vec<f64>, f64) {
    let spacing_hz = peaks.iter().map(|peaks| peaks.spacing_hz).fold(f64::INFINITY, f64::min);
    let (mut values, least_hz) =
        (best.values.clone(), (LEAST_NOISE * best.noise_hz).min(GAP_SHARE * spacing_hz));
    let count = rng.random_range(1..=MOST_CHANGED).min(model.shifts);
    let chosen = index::sample(rng, model.shifts, count).into_vec();
    let doubts = log_uniform(DOUBTS, rng);
    for (value, parameter) in values.iter_mut().zip(&model.parameters) {
        if parameter.ends.is_some_and(|ends| ends.iter().all(|end| chosen.contains(end))) {
            let away_hz = doubts * doubt_hz(parameter) * rng.random_range(-1.0..1.0);
            *value = (parameter.guess_hz + away_hz).copysign(*value);
        }
    }
    if let (true, Some([a, b])) =
        (rng.random_bool(SWAP_SHARE), model.couplings_of(chosen[0]).sample_array(rng))
    {
        (values[a], values[b]) = (values[b].copysign(values[a]), values[a].copysign(values[b]));
    }
    let mut most_hz = least_hz;
    for shift in chosen {
        let reach_hz = WIDTH_SHARE * model.couplings_of(shift).iter().map(|&k| values[k].abs()).sum::<f64>();
        values[shift] += reach_hz * rng.random_range(-1.0..1.0);
        most_hz = most_hz.max(reach_hz);
    }
    (values, log_uniform([least_hz, most_hz], rng))
}

/// The fits of one run that are about as likely as its best, which is last. It goes on from `start`, or else begins
/// at the guess.
fn run(model: &Model, peaks: &[Peaks], start: Option<&Trial>, rng: &mut Rng, stop: Stop) -> Vec<Trial> {
    let ((count, noises_hz), (work, [least, most])) = (FIRST_DESCENTS, PATIENCE);
    let patience = (work / peaks.iter().map(|peaks| peaks.hz.len()).sum::<usize>()).clamp(least, most);
    let from_guess = |_| descend(model, peaks, &model.guess(), log_uniform(noises_hz, rng));
    let first = || (0..count).filter_map(from_guess).max_by(|a, b| a.score.total_cmp(&b.score));
    let Some(mut best) = start.cloned().or_else(first) else { return Vec::new() };
    let (mut others, mut idle, mut moves) = (Vec::<Trial>::new(), 0, best_moves(model, peaks, &best));
    while idle < patience && !stop() {
        let (start, noise_hz) = match moves.pop() {
            Some(values) => (values, log_uniform(MOVE_NOISES, rng) * best.noise_hz),
            None => changed(model, peaks, &best, rng),
        };
        idle += 1;
        let Some(mut trial) = descend(model, peaks, &start, noise_hz) else { continue };
        if trial.score > best.score + LEAST_GAIN {
            std::mem::swap(&mut trial, &mut best);
            (idle, moves) = (0, best_moves(model, peaks, &best));
        }
        others.push(trial);
        others.retain(|other| other.score > best.score - AS_LIKELY);
    }
    others.push(best);
    others
}

/// Returns `None` if no descent gives a fit. After `stop`, the fit is not the best.
pub(super) fn search(model: &Model, peaks: &[Peaks], stop: Stop) -> Option<Found> {
    let mut runs = Vec::new();
    let add_batch = |runs: &mut Vec<Vec<Trial>>, start: Option<&Trial>| {
        let batch = (runs.len()..runs.len() + BATCH).into_par_iter();
        runs.par_extend(
            batch.map(|index| run(model, peaks, start, &mut Stream::new(0).child(index).rng(), stop)),
        );
        let score = |run: &Vec<Trial>| run.last().map_or(f64::MIN, |best| best.score);
        runs.sort_by(|a, b| score(b).total_cmp(&score(a)));
        runs[0].last().cloned()
    };
    let (mut best, agreeing) = loop {
        let best = add_batch(&mut runs, None)?;
        // Where many lines merge, the same values may have assignments whose scores differ.
        let agrees = |other: &&Trial| {
            other.score > best.score - AS_LIKELY || best.differences(&other.values).is_empty()
        };
        let agreeing = runs.iter().filter_map(|run| run.last()).filter(agrees).count();
        if agreeing >= AGREEING_RUNS || runs.len() >= MOST_RUNS || stop() {
            break (best, agreeing);
        }
    };
    // Runs that do not agree have mostly ended too soon, so the best goes on for as long as it gains.
    let mut gain = if agreeing < AGREEING_RUNS { f64::INFINITY } else { 0.0 };
    while gain > AS_LIKELY {
        let next = add_batch(&mut runs, Some(&best))?;
        (gain, best) = (next.score - best.score, next);
    }
    let rivals = runs.into_iter().flatten().filter(|trial| trial.score > best.score - AS_LIKELY);
    Some(Found { rivals: rivals.map(|trial| trial.values).collect(), is_confirmed: agreeing > 1, best })
}
