//! Ways out of a fit that is partly right.
//!
//! A multiplet is like itself: moved by one of its couplings, it still has half of its lines on peaks, and no descent
//! leaves such a place. So along each of a few directions, every pair of a line and a peak votes for the distance that
//! would bring them together, as in a Hough transform.

use super::assign::Peaks;
use super::descent::Trial;
use super::model::Model;

/// The moves that are worth a descent.
const MOST_MOVES: usize = 6;
/// No move is longer than this, which is more than most couplings.
const LONGEST_MOVE_HZ: f64 = 250.0;
/// Votes are for the same distance if they are within this many times the noise of it.
const WINDOW: f64 = 2.0;
/// A line votes if its strength and its slope are both above this.
const LEAST_VOTER: f64 = 0.25;

/// Each parameter alone, and each coupling with the shifts of its spins, so that half of each multiplet stays where it
/// is. A direction is the share of each parameter that moves.
fn directions(model: &Model) -> Vec<Vec<(usize, f64)>> {
    let mut directions = Vec::new();
    for (k, parameter) in model.parameters.iter().enumerate() {
        directions.push(vec![(k, 1.0)]);
        if let Some([a, b]) = parameter.ends {
            let halves = [[0.5, 0.5], [0.5, -0.5], [-0.5, 0.5], [-0.5, -0.5]];
            directions.extend(halves.map(|[of_a, of_b]| vec![(k, 1.0), (a, of_a), (b, of_b)]));
        }
    }
    directions
}

/// The values after the moves from `trial` that have the most votes, against those for staying. The best is last.
pub(super) fn best_moves(model: &Model, peaks: &[Peaks], trial: &Trial) -> Vec<Vec<f64>> {
    let (levels, window_hz) = (model.levels(&trial.values), WINDOW * trial.noise_hz);
    let slopes = Vec::from_iter((0..trial.values.len()).map(|k| model.slopes(&levels, k)));
    let lines = Vec::from_iter(peaks.iter().map(|peaks| model.lines(&levels, peaks.channel)));
    let mut moves = Vec::new();
    for direction in directions(model) {
        let mut distances = Vec::new();
        for (peaks, lines) in peaks.iter().zip(&lines) {
            for line in lines.iter().filter(|line| line.strength > LEAST_VOTER) {
                let slope: f64 = direction.iter().map(|&(k, share)| share * slopes[k].of(line)).sum();
                if slope.abs() > LEAST_VOTER {
                    distances.extend(peaks.hz.iter().map(|hz| (hz - line.hz) / slope));
                }
            }
        }
        let (main, _) = direction[0];
        let keeps_sign =
            |hz: f64| main < model.shifts || (trial.values[main] + hz) * trial.values[main] > 0.0;
        distances.retain(|&hz| hz.abs() < LONGEST_MOVE_HZ && keeps_sign(hz));
        distances.sort_unstable_by(f64::total_cmp);
        let below = |hz: f64| distances.partition_point(|&distance| distance < hz);
        let votes = |hz: &f64| below(hz + window_hz) - below(hz - window_hz);
        if let Some(hz) = distances.iter().copied().filter(|hz| hz.abs() > 2.0 * window_hz).max_by_key(votes)
        {
            let mut values = trial.values.clone();
            direction.iter().for_each(|&(k, share)| values[k] += share * hz);
            moves.push((votes(&hz) as f64 / (votes(&0.0) + 1) as f64, values));
        }
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    moves.into_iter().take(MOST_MOVES).rev().map(|(_, values)| values).collect()
}
