//! The search for the best fit: an iterated local search, run afresh until several runs agree.

use rand::RngExt;
use rand::seq::index;
use rayon::prelude::*;

use super::assign::Peaks;
use super::descent::{Trial, descend, doubt_hz};
use super::model::Model;
use super::voting::best_moves;
use crate::run::random::{Rng, Stream, log_uniform};
use crate::stop::Stop;

/// The runs that go side by side. A fixed number keeps the answer from depending on the threads.
const BATCH: usize = 4;
/// The search gives up after so many runs: the first number over that of the peaks, within the range.
const MOST_RUNS: (usize, [usize; 2]) = (8000, [16, 48]);
/// The search ends when this many runs have found the best fit. On eight spins, two may well agree on a wrong one.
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
/// A changed multiplet moves by up to this share of its width, and the descent allows for as much noise.
const WIDTH_SHARE: f64 = 0.3;
/// A descent allows for at least this many times the noise of the best fit, or it could not leave its start.
const LEAST_NOISE: f64 = 2.0;
/// But it may allow for as little as this share of the gap between peaks, or it could not leave a fit that is all noise.
const GAP_SHARE: f64 = 0.1;

pub(super) struct Found {
    pub best: Trial,
    /// Whether enough runs agreed.
    pub is_confirmed: bool,
    /// The values of every fit on the way that is about as likely.
    pub rivals: Vec<Vec<f64>>,
}

/// `work` over the number of peaks, within a range.
fn allowance((work, [least, most]): (usize, [usize; 2]), peaks: &[Peaks]) -> usize {
    (work / peaks.iter().map(|peaks| peaks.hz.len()).sum::<usize>()).clamp(least, most)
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
    let mut most_hz = least_hz;
    for shift in chosen {
        let reach_hz = WIDTH_SHARE * model.couplings_of(shift).iter().map(|&k| values[k].abs()).sum::<f64>();
        values[shift] += reach_hz * rng.random_range(-1.0..1.0);
        most_hz = most_hz.max(reach_hz);
    }
    (values, log_uniform([least_hz, most_hz], rng))
}

/// The fits of one run from the guess that are about as likely as its best, which is last.
fn run(model: &Model, peaks: &[Peaks], rng: &mut Rng, stop: Stop) -> Vec<Trial> {
    let ((count, noises_hz), patience) = (FIRST_DESCENTS, allowance(PATIENCE, peaks));
    let from_guess = |_| descend(model, peaks, &model.guess(), log_uniform(noises_hz, rng));
    let first = (0..count).filter_map(from_guess).max_by(|a, b| a.score.total_cmp(&b.score));
    let Some(mut best) = first else { return Vec::new() };
    let (mut others, mut idle, mut moves) = (Vec::<Trial>::new(), 0, best_moves(model, peaks, &best));
    while idle < patience && !stop() {
        let (start, noise_hz) = match moves.pop() {
            Some(values) => (values, LEAST_NOISE * best.noise_hz),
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
    let mut runs = Vec::<Vec<Trial>>::new();
    let (best, is_confirmed) = loop {
        let batch = (runs.len()..runs.len() + BATCH).into_par_iter();
        runs.par_extend(batch.map(|index| run(model, peaks, &mut Stream::new(0).child(index).rng(), stop)));
        let best =
            runs.iter().filter_map(|run| run.last()).max_by(|a, b| a.score.total_cmp(&b.score))?.clone();
        // Where many lines merge, the same values may have assignments whose scores differ.
        let agrees = |other: &&Trial| {
            other.score > best.score - AS_LIKELY || best.differences(&other.values).is_empty()
        };
        let is_confirmed = runs.iter().filter_map(|run| run.last()).filter(agrees).count() >= AGREEING_RUNS;
        if is_confirmed || runs.len() >= allowance(MOST_RUNS, peaks) || stop() {
            break (best, is_confirmed);
        }
    };
    let rivals = runs.into_iter().flatten().filter(|trial| trial.score > best.score - AS_LIKELY);
    Some(Found { rivals: rivals.map(|trial| trial.values).collect(), is_confirmed, best })
}
