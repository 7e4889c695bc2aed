//! A sequence as a spectrometer runs it: pulses that take time, and no frame shifts but the last.

mod console;

use num_complex::Complex64;

use super::{Field, Sequence, Step, Timeline};
use crate::spin::MOST_IDEAL_SPINS;

/// A hard pulse, with angles in degrees.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulse {
    pub angle_deg: f64,
    pub phase_deg: f64,
    /// How many times longer, and weaker, it is than at full power.
    pub slowdown: f64,
}

/// A pulse, or none, for each spin that there may be.
type Layer = [Option<Pulse>; MOST_IDEAL_SPINS];

#[derive(Clone, Debug)]
pub(crate) enum Block {
    /// Pulses on each spin, centred on one another.
    Pulses(Layer),
    /// A delay if there are no fields, and otherwise a drive with at most one field for each spin.
    Evolve { seconds: f64, fields: Vec<Field> },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub blocks: Vec<Block>,
    /// The z rotation of each spin that is left at the end, in degrees.
    pub leftover_deg: [f64; MOST_IDEAL_SPINS],
    /// The length of each spin's 90° pulse. If the lengths are not given, hard pulses take no time.
    pub pulse_90_us: Option<Vec<f64>>,
    /// The wait before and after each drive or slowed pulse, in which power and frequency are switched.
    /// Zero stands for a simulator, which has none of a console's limits.
    pub switching_s: f64,
    /// The number of pulses that were too small for a console.
    pub omitted_pulses: usize,
    /// The spin and the amplitude of each power level for drives, in order. A simulator needs none.
    levels: Vec<(usize, f64)>,
}

impl Program {
    pub fn new(sequence: &Sequence, pulse_90_us: Option<Vec<f64>>, switching_s: f64) -> Self {
        let mut timeline = Timeline::default();
        for step in sequence.steps() {
            match step.rotation() {
                Some((spin, rotation)) => timeline.rotate(spin, rotation),
                None => timeline.drive(step.seconds(), one_field_per_spin(step.fields())),
            }
        }
        let mut program = Self { pulse_90_us, switching_s, ..Self::default() };
        for step in timeline.finish().steps() {
            match *step {
                Step::Pulse { spin, angle_deg, phase_deg } => {
                    let mut pulses = match program.blocks.pop_if(|block| matches!(block, Block::Pulses(_))) {
                        Some(Block::Pulses(earlier)) => earlier,
                        _ => Layer::default(),
                    };
                    pulses[spin - 1] = Some(Pulse { angle_deg, phase_deg, slowdown: 1.0 });
                    program.blocks.push(Block::Pulses(pulses));
                }
                Step::Frame { spin, angle_deg } => program.leftover_deg[spin - 1] = angle_deg,
                Step::Delay { seconds } | Step::Drive { seconds, .. } => {
                    program.blocks.push(Block::Evolve { seconds, fields: step.fields().to_vec() })
                }
            }
        }
        program
    }

    /// The wait on either side of `pulses`.
    fn wait_s(&self, pulses: &Layer) -> f64 {
        if pulses.iter().flatten().any(|pulse| pulse.slowdown > 1.0) { self.switching_s } else { 0.0 }
    }

    /// The field and the length of each of `pulses`, if they take time.
    fn tones(&self, pulses: &Layer) -> Vec<(Field, f64)> {
        let tone = |spin: usize| {
            let Pulse { angle_deg, phase_deg, slowdown } = pulses[spin]?;
            let ninety_us = self.pulse_90_us.as_ref()?[spin] * slowdown;
            let field = Field { spin: spin + 1, amplitude_hz: 0.25e6 / ninety_us, phase_deg, offset_hz: 0.0 };
            Some((field, angle_deg / 90.0 * ninety_us * 1e-6))
        };
        (0..MOST_IDEAL_SPINS).filter_map(tone).collect()
    }

    /// Allows for the time that pulses take, and for the limits of a console.
    pub fn compensated(mut self) -> Self {
        if self.switching_s == 0.0 {
            self.shorten(0.0);
        } else {
            self.lengthen_pulses();
            self.shorten(Self::SHORTEST_PULSE_S);
            self.drop_short_delays();
            self.share_levels();
        }
        self
    }

    /// Shortens each delay and drive so that the pulses' centres fall where the ideal pulses were.
    /// A drive keeps its flip angle, half of its length, and `shortest_s` at the least.
    fn shorten(&mut self, shortest_s: f64) {
        let half = |block: &Block| match block {
            Block::Pulses(pulses) => longest(&self.tones(pulses)) / 2.0 + self.wait_s(pulses),
            Block::Evolve { .. } => 0.0,
        };
        let halves: Vec<_> = [0.0].into_iter().chain(self.blocks.iter().map(half)).chain([0.0]).collect();
        for (block, around) in self.blocks.iter_mut().zip(halves.windows(3)) {
            let Block::Evolve { seconds, fields } = block else { continue };
            let left = *seconds - around[0] - around[2];
            let left = if fields.is_empty() {
                left.max(0.0)
            } else {
                (left - 2.0 * self.switching_s).max(*seconds / 2.0).max(shortest_s)
            };
            let left = if self.switching_s > 0.0 { console::in_whole_ticks(left) } else { left };
            for field in fields {
                field.amplitude_hz = field.amplitude_hz * *seconds / left;
                field.offset_hz = field.offset_hz * *seconds / (left + self.switching_s);
            }
            *seconds = left;
        }
        self.blocks.retain(|block| !matches!(block, Block::Evolve { seconds: 0.0, .. }));
    }

    /// What the spins see, step by step. The leftover rotation is included.
    pub fn realised(&self) -> Sequence {
        let mut steps = Vec::new();
        let wait = |seconds: f64| (seconds > 0.0).then_some(Step::Delay { seconds });
        for block in &self.blocks {
            match block {
                Block::Pulses(pulses) => {
                    steps.extend(wait(self.wait_s(pulses)));
                    steps.extend(self.realise_pulses(pulses));
                    steps.extend(wait(self.wait_s(pulses)));
                }
                Block::Evolve { seconds, fields } if fields.is_empty() => steps.extend(wait(*seconds)),
                Block::Evolve { seconds, fields } => {
                    // The carrier has moved by the start of the first wait, and is back by the start of the second.
                    let silent: Vec<_> = fields.iter().map(|&field| (field, 0.0)).collect();
                    let (tones, silence_s) = self.played(*seconds, fields);
                    steps.extend(centred(&silent, self.switching_s));
                    steps.extend(centred(&tones, longest(&tones) + 2.0 * silence_s));
                    steps.extend(wait(self.switching_s));
                }
            }
        }
        for (spin, angle_deg) in (1..).zip(self.leftover_deg) {
            steps.extend((angle_deg != 0.0).then_some(Step::Frame { spin, angle_deg }));
        }
        Sequence::new(steps)
    }

    fn realise_pulses(&self, pulses: &Layer) -> Vec<Step> {
        if self.pulse_90_us.is_some() {
            let tones = self.tones(pulses);
            return centred(&tones, longest(&tones));
        }
        let ideal = |spin: usize| {
            let Pulse { angle_deg, phase_deg, .. } = pulses[spin - 1]?;
            Some(Step::Pulse { spin, angle_deg, phase_deg })
        };
        (1..=MOST_IDEAL_SPINS).filter_map(ideal).collect()
    }
}

fn longest(tones: &[(Field, f64)]) -> f64 {
    tones.iter().fold(0.0, |most, &(_, length)| length.max(most))
}

/// Fields of unequal length in the middle of `seconds`, as drives in which they come on, and go off,
/// in turn. Their offsets last throughout.
fn centred(tones: &[(Field, f64)], seconds: f64) -> Vec<Step> {
    let lengths = tones.iter().map(|&(_, length)| length).chain([seconds]).filter(|&length| length > 0.0);
    let mut edges: Vec<_> = lengths.flat_map(|length| [-length / 2.0, length / 2.0]).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let mut drives = Vec::new();
    for ends in edges.windows(2) {
        let mut fields = Vec::new();
        for &(field, length) in tones {
            if (ends[0] + ends[1]).abs() < length {
                fields.push(field);
            } else if field.offset_hz != 0.0 {
                fields.push(Field { amplitude_hz: 0.0, ..field });
            }
        }
        drives.push(Step::Drive { seconds: ends[1] - ends[0], fields });
    }
    drives
}

/// A file may list two fields on one spin, and a channel plays their sum.
fn one_field_per_spin(fields: &[Field]) -> Vec<Field> {
    let phasor = |field: Field| Complex64::from_polar(field.amplitude_hz, field.phase_deg.to_radians());
    let sum = |spin: usize| {
        fields.iter().filter(|field| field.spin == spin).copied().reduce(|a, b| {
            let (amplitude_hz, phase) = (phasor(a) + phasor(b)).to_polar();
            Field { spin, amplitude_hz, phase_deg: phase.to_degrees(), offset_hz: a.offset_hz + b.offset_hz }
        })
    };
    (1..=MOST_IDEAL_SPINS).filter_map(sum).collect()
}
