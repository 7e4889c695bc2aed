//! A sequence as a spectrometer runs it: pulses that take time, and no frame shifts but the last.

use super::{Field, Sequence, Step, Timeline};
use crate::spin::{Axis, rotation};

/// A hard pulse, with angles in degrees.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulse {
    pub angle_deg: f64,
    pub phase_deg: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum Block {
    /// Pulses on each spin, centred on one another.
    Pulses([Option<Pulse>; 3]),
    /// A delay if there are no fields, and otherwise a drive with at most one for each spin.
    Evolve { seconds: f64, fields: Vec<Field> },
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub blocks: Vec<Block>,
    /// The z rotation of each spin that is left at the end, in degrees.
    pub leftover_deg: [f64; 3],
    /// Without them, hard pulses take no time.
    pub pulse_90_us: Option<[f64; 3]>,
    /// The wait before and after each drive, in which its power and frequency are switched.
    pub switching_s: f64,
}

impl Program {
    pub fn new(sequence: &Sequence, pulse_90_us: Option<[f64; 3]>, switching_s: f64) -> Self {
        let mut timeline = Timeline::default();
        for step in sequence.steps() {
            match *step {
                Step::Pulse { spin, angle_deg, phase_deg } => {
                    timeline.rotate(spin - 1, rotation::pulse(angle_deg.to_radians(), phase_deg.to_radians()))
                }
                Step::Frame { spin, angle_deg } => {
                    timeline.rotate(spin - 1, rotation::about(Axis::Z, angle_deg.to_radians()))
                }
                Step::Delay { seconds } | Step::Drive { seconds, .. } => {
                    timeline.drive(seconds, one_field_a_spin(step.fields()))
                }
            }
        }
        let mut program = Self { blocks: Vec::new(), leftover_deg: [0.0; 3], pulse_90_us, switching_s };
        for step in timeline.finish().steps() {
            match *step {
                Step::Pulse { spin, angle_deg, phase_deg } => {
                    let mut pulses = [None; 3];
                    if let Some(Block::Pulses(earlier)) =
                        program.blocks.pop_if(|block| matches!(block, Block::Pulses(_)))
                    {
                        pulses = earlier;
                    }
                    pulses[spin - 1] = Some(Pulse { angle_deg, phase_deg });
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

    fn lengths_s(&self, pulses: &[Option<Pulse>; 3]) -> [f64; 3] {
        let length = |spin: usize| Some(pulses[spin]?.angle_deg / 90.0 * self.pulse_90_us?[spin] * 1e-6);
        [0, 1, 2].map(|spin| length(spin).unwrap_or(0.0))
    }

    /// Shortens each delay and drive so that the pulses' centres fall where the ideal pulses were.
    /// A drive keeps its flip angle, and at least half of its length.
    pub fn compensated(mut self) -> Self {
        let half = |block: &Block| {
            if let Block::Pulses(pulses) = block {
                self.lengths_s(pulses).into_iter().fold(0.0, f64::max) / 2.0
            } else {
                0.0
            }
        };
        let halves: Vec<_> = [0.0].into_iter().chain(self.blocks.iter().map(half)).chain([0.0]).collect();
        for (block, around) in self.blocks.iter_mut().zip(halves.windows(3)) {
            let Block::Evolve { seconds, fields } = block else { continue };
            let left = *seconds - around[0] - around[2];
            let left = if fields.is_empty() {
                left.max(0.0)
            } else {
                (left - 2.0 * self.switching_s).max(*seconds / 2.0)
            };
            for field in fields {
                (field.amplitude_hz, field.offset_hz) = (
                    field.amplitude_hz * *seconds / left,
                    field.offset_hz * *seconds / (left + self.switching_s),
                );
            }
            *seconds = left;
        }
        self.blocks.retain(|block| !matches!(block, Block::Evolve { seconds: 0.0, .. }));
        self
    }

    /// The amplitude of the strongest drive.
    pub fn peak_drive_hz(&self) -> f64 {
        let fields = self
            .blocks
            .iter()
            .flat_map(|block| if let Block::Evolve { fields, .. } = block { fields.as_slice() } else { &[] });
        fields.fold(0.0, |peak, field| field.amplitude_hz.max(peak))
    }

    /// What the spins see, step by step. The leftover rotation is included.
    pub fn realised(&self) -> Sequence {
        let mut steps = Vec::new();
        for block in &self.blocks {
            match block {
                Block::Pulses(pulses) => steps.extend(self.realise_pulses(pulses)),
                Block::Evolve { seconds, fields } if fields.is_empty() => {
                    steps.push(Step::Delay { seconds: *seconds })
                }
                Block::Evolve { seconds, fields } => {
                    // The carrier has moved by the start of the first wait, and is back by the start of the second.
                    let silent = fields.iter().map(|&field| Field { amplitude_hz: 0.0, ..field }).collect();
                    let (before, after) = (
                        Step::Drive { seconds: self.switching_s, fields: silent },
                        Step::Delay { seconds: self.switching_s },
                    );
                    let drive = Step::Drive { seconds: *seconds, fields: fields.clone() };
                    steps.extend([before, drive, after].into_iter().filter(|step| step.seconds() > 0.0));
                }
            }
        }
        steps.extend(
            (1..)
                .zip(self.leftover_deg)
                .filter(|&(_, angle)| angle != 0.0)
                .map(|(spin, angle_deg)| Step::Frame { spin, angle_deg }),
        );
        Sequence::new(steps)
    }

    /// Centred pulses of unequal length are drives in which the fields come on, and go off, in turn.
    fn realise_pulses(&self, pulses: &[Option<Pulse>; 3]) -> Vec<Step> {
        let present = || (0..3).filter_map(|spin| Some((spin, pulses[spin]?)));
        let Some(pulse_90_us) = self.pulse_90_us else {
            return present()
                .map(|(spin, Pulse { angle_deg, phase_deg })| Step::Pulse {
                    spin: spin + 1,
                    angle_deg,
                    phase_deg,
                })
                .collect();
        };
        let lengths = self.lengths_s(pulses);
        let mut edges: Vec<_> =
            present().flat_map(|(spin, _)| [-lengths[spin] / 2.0, lengths[spin] / 2.0]).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let stretch = |ends: &[f64]| {
            let on = present().filter(|&(spin, _)| (ends[0] + ends[1]).abs() < lengths[spin]);
            let field = |(spin, pulse): (usize, Pulse)| Field {
                spin: spin + 1,
                amplitude_hz: 0.25e6 / pulse_90_us[spin],
                phase_deg: pulse.phase_deg,
                offset_hz: 0.0,
            };
            Step::Drive { seconds: ends[1] - ends[0], fields: on.map(field).collect() }
        };
        edges.windows(2).map(stretch).collect()
    }
}

/// A file may list two fields on one spin, and a channel plays their sum.
fn one_field_a_spin(fields: &[Field]) -> Vec<Field> {
    let sum = |spin: usize| {
        fields.iter().filter(|field| field.spin == spin).copied().reduce(|a, b| {
            let phasor = |field: Field| {
                num_complex::Complex64::from_polar(field.amplitude_hz, field.phase_deg.to_radians())
            };
            let (amplitude_hz, phase) = (phasor(a) + phasor(b)).to_polar();
            Field { spin, amplitude_hz, phase_deg: phase.to_degrees(), offset_hz: a.offset_hz + b.offset_hz }
        })
    };
    (1..=3).filter_map(sum).collect()
}
