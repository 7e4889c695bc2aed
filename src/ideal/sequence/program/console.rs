//! Fitting a program to what a console can play: no pulse too short, and few power levels.

use super::{Block, Field, Program, Pulse, longest};
use crate::spin::MOST_IDEAL_SPINS;

/// A short pulse is slowed by powers of this, so that a channel needs few levels for all of them.
const SLOWDOWN_STEP: f64 = 10.0;
/// The step of a console's clock.
const TICK_S: f64 = 12.5e-9;
/// A delay of fewer than eight ticks is left out.
const SHORTEST_DELAY_S: f64 = 1e-7;

pub(super) fn in_whole_ticks(seconds: f64) -> f64 {
    (seconds / TICK_S).round() * TICK_S
}

/// The power that some fields on one channel have in common.
struct PowerLevel {
    spin: usize,
    amplitude_hz: f64,
    /// Above this amplitude, one of the level's fields would become too short.
    ceiling_hz: f64,
    /// Flip angle times length, summed over the level's fields. It measures the harm of playing them in less time.
    weight: f64,
}

impl Program {
    /// An amplifier takes about a tenth of this to rise and to fall.
    pub const SHORTEST_PULSE_S: f64 = 1e-6;
    /// Leaving out a pulse of this angle costs under 10⁻⁸, far less than switching the power for it.
    pub const SMALLEST_PULSE_DEG: f64 = 0.01;
    /// Stands in for a 90° pulse length that the system does not give.
    pub const TYPICAL_90_US: f64 = 10.0;
    /// The levels that a program may set, beside those of the hard pulses.
    pub const POWER_LEVELS: usize = 30;

    /// The length of a 90° pulse at full power on `spin`, from 0, or else a typical length.
    pub fn ninety_us(&self, spin: usize) -> f64 {
        self.pulse_90_us.iter().flatten().nth(spin).copied().unwrap_or(Self::TYPICAL_90_US)
    }

    /// Lowers the power of each pulse that would be too short, omits negligible pulses, and rounds lengths to ticks.
    pub(super) fn lengthen_pulses(&mut self) {
        let ninety_s: [f64; MOST_IDEAL_SPINS] = std::array::from_fn(|spin| self.ninety_us(spin) * 1e-6);
        for block in &mut self.blocks {
            let Block::Pulses(pulses) = block else { continue };
            for (pulse, ninety_s) in pulses.iter_mut().zip(ninety_s) {
                if pulse.take_if(|pulse| pulse.angle_deg < Self::SMALLEST_PULSE_DEG).is_some() {
                    self.omitted_pulses += 1;
                }
                let Some(Pulse { angle_deg, slowdown, .. }) = pulse else { continue };
                while *slowdown * *angle_deg / 90.0 * ninety_s < Self::SHORTEST_PULSE_S {
                    *slowdown *= SLOWDOWN_STEP;
                }
                if self.pulse_90_us.is_some() {
                    let degree_s = *slowdown * ninety_s / 90.0;
                    *angle_deg = in_whole_ticks(*angle_deg * degree_s) / degree_s;
                }
            }
        }
        self.blocks
            .retain(|block| !matches!(block, Block::Pulses(pulses) if pulses.iter().all(Option::is_none)));
    }

    pub(super) fn drop_short_delays(&mut self) {
        self.blocks.retain(|block| match block {
            Block::Evolve { seconds, fields } => {
                !fields.is_empty() || *seconds > SHORTEST_DELAY_S - TICK_S / 2.0
            }
            Block::Pulses(_) => true,
        });
    }

    /// Chooses the drives' power levels. If there are too few for all, a field takes a stronger level of its channel,
    /// and is shortened to keep its flip angle.
    pub(super) fn share_levels(&mut self) {
        let mut slowed: Vec<_> = self.slowed_pulses().collect();
        slowed.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        slowed.dedup();
        let levels = thinned(self.drive_levels(), Self::POWER_LEVELS.saturating_sub(slowed.len()));
        self.levels = levels.iter().map(|level| (level.spin, level.amplitude_hz)).collect();
    }

    /// Each of a drive's `fields` at its power level, with its length, and the silence on either side.
    pub fn played(&self, seconds: f64, fields: &[Field]) -> (Vec<(Field, f64)>, f64) {
        let mut tones = Vec::new();
        for &field in fields {
            tones.push(match self.levels.iter().find(|&&level| level >= (field.spin, field.amplitude_hz)) {
                Some(&(_, amplitude_hz)) => {
                    let length_s = in_whole_ticks(seconds * (field.amplitude_hz / amplitude_hz));
                    (Field { amplitude_hz, ..field }, length_s)
                }
                None => (field, seconds),
            });
        }
        let silence_s = in_whole_ticks((seconds - longest(&tones)) / 2.0);
        (tones, if silence_s < SHORTEST_DELAY_S { 0.0 } else { silence_s })
    }

    /// The spin, from 0, and the slowdown of each pulse at lower power.
    pub fn slowed_pulses(&self) -> impl Iterator<Item = (usize, f64)> {
        let mut slowed = Vec::new();
        for block in &self.blocks {
            let Block::Pulses(pulses) = block else { continue };
            slowed.extend((0..pulses.len()).filter_map(|spin| Some((spin, pulses[spin]?.slowdown))));
        }
        slowed.into_iter().filter(|&(_, slowdown)| slowdown > 1.0)
    }

    /// The amplitude of the strongest drive.
    pub fn peak_drive_hz(&self) -> f64 {
        self.drive_levels().iter().map(|level| level.amplitude_hz).fold(0.0, f64::max)
    }

    /// A level for each field, by channel and then by strength.
    fn drive_levels(&self) -> Vec<PowerLevel> {
        let mut levels = Vec::new();
        for block in &self.blocks {
            let Block::Evolve { seconds, fields } = block else { continue };
            levels.extend(fields.iter().map(|field| PowerLevel {
                spin: field.spin,
                amplitude_hz: field.amplitude_hz,
                ceiling_hz: field.amplitude_hz * (seconds / Self::SHORTEST_PULSE_S),
                weight: field.amplitude_hz * seconds * seconds,
            }));
        }
        levels.sort_by(|a, b| a.spin.cmp(&b.spin).then(a.amplitude_hz.total_cmp(&b.amplitude_hz)));
        levels
    }
}

/// Merges sorted `levels` upwards, the least harmful first, until `most` are left or none can rise.
fn thinned(mut levels: Vec<PowerLevel>, most: usize) -> Vec<PowerLevel> {
    while levels.len() > most {
        let harm = |index: usize| {
            let (weak, strong) = (&levels[index], &levels[index + 1]);
            let can_rise = weak.spin == strong.spin && strong.amplitude_hz <= weak.ceiling_hz;
            can_rise.then(|| (index, weak.weight * (1.0 - weak.amplitude_hz / strong.amplitude_hz)))
        };
        let least = (0..levels.len() - 1).filter_map(harm).min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((index, _)) = least else { break };
        let weak = levels.remove(index);
        levels[index].weight += weak.weight;
        levels[index].ceiling_hz = levels[index].ceiling_hz.min(weak.ceiling_hz);
    }
    levels
}
