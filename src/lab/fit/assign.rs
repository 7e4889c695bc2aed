//! Which of a molecule's lines each measured peak is.
//!
//! Lines and peaks keep their order, so the likeliest assignment is an alignment of two sequences. A peak may be one
//! line, several neighbours that are merged, or none, and a line may be missing. All scores are log-likelihoods.

use std::f64::consts::TAU;
use std::ops::Range;

use super::model::Line;

/// The share of ordinary lines that a list is expected to miss.
const MISSING_SHARE: f64 = 0.1;
/// The share of a list's peaks that are expected to be of something else.
const EXTRA_SHARE: f64 = 0.1;
/// The least reward for assigning a peak. While the noise is taken to exceed the gaps, none would be assigned otherwise.
const LEAST_REWARD: f64 = 2.5;
/// A list resolves lines that are as far apart as its closest peaks are. This share of the gaps may be closer by accident.
const CLOSEST_SHARE: f64 = 0.1;
/// Not even a desktop spectrometer merges lines that are further apart than this.
const MOST_MERGED_HZ: f64 = 25.0;

/// The measured peaks of one channel.
pub(super) struct Peaks {
    pub channel: usize,
    /// The offsets from the carrier, in rising order.
    pub hz: Vec<f64>,
    /// The median gap between two peaks.
    pub spacing_hz: f64,
    /// Lines that are further apart than this are not merged.
    pub resolution_hz: f64,
}

/// Neighbouring lines that may show as one peak.
struct Group {
    lines: Range<usize>,
    /// The mean of their frequencies, by their strengths.
    hz: f64,
    /// How much likelier it is that they show as a peak than that they are missing.
    gain: f64,
}

/// A peak, and the lines that it is.
#[derive(Clone, Debug)]
pub(super) struct Match {
    pub peak: usize,
    pub lines: Range<usize>,
    gain: f64,
}

/// The lines of one channel, and the peaks that they are.
#[derive(Clone, Debug)]
pub(super) struct Assignment {
    pub lines: Vec<Line>,
    pub matches: Vec<Match>,
}

fn cost_of_missing(line: &Line) -> f64 {
    -MISSING_SHARE.ln() * line.strength.min(1.0)
}

impl Peaks {
    pub fn new(channel: usize, hz: Vec<f64>) -> Self {
        let mut gaps = Vec::from_iter(hz.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0));
        gaps.sort_by(f64::total_cmp);
        let gap_at =
            |share: f64| gaps.get((share * gaps.len() as f64) as usize).copied().unwrap_or(MOST_MERGED_HZ);
        Self {
            channel,
            spacing_hz: gap_at(0.5),
            resolution_hz: gap_at(CLOSEST_SHARE).min(MOST_MERGED_HZ),
            hz,
        }
    }

    /// How much likelier a peak is to be a line that stands right there than to be of something else.
    fn reward(&self, noise_hz: f64) -> f64 {
        (self.spacing_hz / (EXTRA_SHARE * noise_hz * TAU.sqrt())).ln()
    }

    /// Every group of `lines`, by rising frequency.
    fn groups(&self, lines: &[Line]) -> Vec<Group> {
        let mut groups = Vec::new();
        for (first, lowest) in lines.iter().enumerate() {
            let (mut strength, mut moment, mut spread, mut spared) = (0.0, 0.0, 0.0, 0.0);
            for (last, line) in lines.iter().enumerate().skip(first) {
                let distance = line.hz - lowest.hz;
                if last > first && line.hz - lines[last - 1].hz > self.resolution_hz
                    || distance > 2.0 * self.resolution_hz
                {
                    break;
                }
                strength += line.strength;
                moment += line.strength * distance;
                spread += line.strength * distance * distance;
                spared += cost_of_missing(line);
                // Two equal lines that are just resolved are as unlikely to merge as one of them is to be missing.
                let variance = spread / strength - (moment / strength).powi(2);
                let cost_of_merging = -MISSING_SHARE.ln() * 4.0 * variance / self.resolution_hz.powi(2);
                let gain = spared - cost_of_merging;
                groups.push(Group { lines: first..last + 1, hz: lowest.hz + moment / strength, gain });
            }
        }
        groups.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        groups
    }

    /// The likeliest assignment of `lines`, if each is about `noise_hz` from its peak.
    pub fn assign(&self, lines: Vec<Line>, noise_hz: f64) -> Assignment {
        let (groups, reward) = (self.groups(&lines), self.reward(noise_hz).max(LEAST_REWARD));
        let most_gain = groups.iter().map(|group| group.gain).fold(0.0, f64::max);
        let reach_hz = noise_hz * (2.0 * (reward + most_gain)).sqrt();
        // Each chain of matches is its last match, and the chain before that.
        let mut chains = Vec::<(Match, Option<usize>)>::new();
        // The score and the chain that are best for the peaks so far, with no more than each number of lines.
        let (mut best, mut offers) = (vec![(0.0, None)], Vec::new());
        for (peak, &hz) in self.hz.iter().enumerate() {
            let near = &groups[groups.partition_point(|group| group.hz < hz - reach_hz)..];
            for group in near.iter().take_while(|group| group.hz <= hz + reach_hz) {
                let (score, chain) = best[group.lines.start.min(best.len() - 1)];
                offers.push((
                    group,
                    score + reward + group.gain - ((group.hz - hz) / noise_hz).powi(2) / 2.0,
                    chain,
                ));
            }
            for (group, score, chain) in offers.drain(..) {
                best.resize(best.len().max(group.lines.end + 1), best[best.len() - 1]);
                if score > best[group.lines.end].0 {
                    let worse = best[group.lines.end..].iter_mut().take_while(|slot| slot.0 < score);
                    worse.for_each(|slot| *slot = (score, Some(chains.len())));
                    chains.push((Match { peak, lines: group.lines.clone(), gain: group.gain }, chain));
                }
            }
        }
        let links = std::iter::successors(best[best.len() - 1].1, |&link| chains[link].1);
        let mut matches = Vec::from_iter(links.map(|link| chains[link].0.clone()));
        matches.reverse();
        Assignment { lines, matches }
    }

    /// The log-likelihood of an `assignment`, but for its residuals.
    pub fn score(&self, assignment: &Assignment, noise_hz: f64) -> f64 {
        let gains = assignment.matches.iter().map(|matched| self.reward(noise_hz) + matched.gain);
        gains.sum::<f64>() - assignment.lines.iter().map(cost_of_missing).sum::<f64>()
    }
}

impl Assignment {
    /// The mean of `quantity` over the lines of a peak, by their strengths.
    pub fn mean(&self, matched: &Match, quantity: impl Fn(&Line) -> f64) -> f64 {
        let lines = &self.lines[matched.lines.clone()];
        let strength: f64 = lines.iter().map(|line| line.strength).sum();
        lines.iter().map(|line| line.strength * quantity(line)).sum::<f64>() / strength
    }
}
