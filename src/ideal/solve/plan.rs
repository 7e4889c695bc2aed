//! A pulse sequence in the form that the optimiser edits.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use crate::ideal::sequence::rotation::{self, PulseThenZ, Rotation};
use crate::ideal::sequence::{Field, Sequence, Step, Timeline};
use crate::spin::Axis;

/// What happens to one spin between two intervals.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Kick {
    pub rotation: Rotation,
    /// Without a pulse, the rotation stays about z.
    pub pulsed: bool,
}

impl Kick {
    pub fn pulse(rotation: Rotation) -> Self {
        Self { rotation, pulsed: true }
    }

    /// This kick, and then `later`.
    pub fn then(self, later: Self) -> Self {
        Self { rotation: later.rotation * self.rotation, pulsed: self.pulsed || later.pulsed }
    }

    /// The flip angle of the pulse, in radians.
    pub fn flip(&self) -> f64 {
        PulseThenZ::from(self.rotation).flip
    }
}

/// A delay, or a drive.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Interval {
    pub seconds: f64,
    /// Each driven spin's field in radians a second. It lies in the xz plane: the kicks on either
    /// side carry its phase, which keeps the Hamiltonian real.
    pub fields: [Option<Vector3<f64>>; 3],
}

impl Interval {
    pub fn delay(seconds: f64) -> Self {
        Self { seconds, fields: [None; 3] }
    }

    /// What the field alone does to `spin` in a share of the interval.
    pub fn nutation(&self, spin: usize, share: f64) -> Rotation {
        self.fields[spin].map_or(Rotation::identity(), |field| Rotation::new(field * (self.seconds * share)))
    }
}

/// Intervals, with a layer of kicks before each and after the last.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub layers: Vec<[Kick; 3]>,
    pub intervals: Vec<Interval>,
}

impl Plan {
    pub fn seconds(&self) -> f64 {
        self.intervals.iter().map(|interval| interval.seconds).sum()
    }

    pub fn pulse_count(&self) -> usize {
        self.layers.iter().flatten().filter(|kick| kick.pulsed).count() + self.field_count()
    }

    pub fn field_count(&self) -> usize {
        self.intervals.iter().flat_map(|interval| interval.fields).flatten().count()
    }

    /// Removes an interval, and joins the kicks on either side so that the later steps keep their frames.
    pub fn remove_interval(&mut self, index: usize) {
        let (interval, later) = (self.intervals.remove(index), self.layers.remove(index + 1));
        for (spin, kick) in self.layers[index].iter_mut().enumerate() {
            *kick = kick
                .then(Kick {
                    rotation: interval.nutation(spin, 1.0),
                    pulsed: interval.fields[spin].is_some(),
                })
                .then(later[spin]);
        }
    }

    /// Drops a pulse. The spin's next pulse, if it has one, takes over its rotation.
    pub fn remove_pulse(&mut self, layer: usize, spin: usize) {
        let old = self.layers[layer][spin].rotation;
        let kept = rotation::about(Axis::Z, PulseThenZ::from(old).z);
        self.layers[layer][spin] = Kick { rotation: kept, pulsed: false };
        let mut owed = old * kept.inverse();
        for (interval, kicks) in self.intervals[layer..].iter().zip(&mut self.layers[layer + 1..]) {
            let passed = kicks[spin].rotation * interval.nutation(spin, 1.0);
            owed = passed * owed * passed.inverse();
            if kicks[spin].pulsed {
                kicks[spin].rotation = owed * kicks[spin].rotation;
                return;
            }
        }
    }

    /// Drops a field. Its rotation goes to the hard pulses beside it, where there are any.
    pub fn remove_field(&mut self, index: usize, spin: usize) {
        let half = self.intervals[index].nutation(spin, 0.5);
        self.intervals[index].fields[spin] = None;
        for (layer, before) in [(index, true), (index + 1, false)] {
            let kick = &mut self.layers[layer][spin];
            let share = if kick.pulsed { half } else { rotation::about(Axis::Z, PulseThenZ::from(half).z) };
            kick.rotation = if before { share * kick.rotation } else { kick.rotation * share };
        }
    }

    /// Removes what does next to nothing: short intervals, small pulses and weak fields. The
    /// thresholds are `noise` radians, and that share of the mean interval. Says whether any went.
    pub fn prune(&mut self, noise: f64, strongest_hz: f64) -> bool {
        let before = (self.intervals.len(), self.pulse_count());
        let shortest = noise * (self.seconds() / before.0.max(1) as f64).min(1.0 / strongest_hz);
        while let Some(index) = self.intervals.iter().position(|interval| interval.seconds <= shortest) {
            self.remove_interval(index);
        }
        self.undo_inversions();
        for (layer, spin) in (0..self.layers.len()).flat_map(|layer| [0, 1, 2].map(|spin| (layer, spin))) {
            if let Some(interval) = self.intervals.get(layer)
                && interval.fields[spin].is_some_and(|field| field.x.abs() * interval.seconds < noise)
            {
                self.remove_field(layer, spin);
            }
            if self.layers[layer][spin].pulsed && self.layers[layer][spin].flip() < noise {
                self.remove_pulse(layer, spin);
            }
        }
        for layer in (1..self.intervals.len()).rev() {
            let is_delay = |index: usize| self.intervals[index].fields == [None; 3];
            if is_delay(layer - 1) && is_delay(layer) && !self.layers[layer].iter().any(|kick| kick.pulsed) {
                self.intervals[layer - 1].seconds += self.intervals[layer].seconds;
                self.remove_interval(layer);
            }
        }
        before != (self.intervals.len(), self.pulse_count())
    }

    /// Inverting all three spins leaves the couplings as they are. So where a layer turns them
    /// mostly over, that much of its pulses can be passed on to the next layer.
    fn undo_inversions(&mut self) {
        let over = rotation::about(Axis::X, TAU / 2.0);
        // Pulses that vanish count for far more than pulses that shrink.
        let flip_cost = |kicks: [Kick; 3]| kicks.iter().map(|kick| kick.flip().sqrt()).sum::<f64>();
        for index in 0..self.intervals.len() {
            let mut turned = self.layers[index].map(|kick| kick.then(Kick::pulse(over)));
            if flip_cost(turned) < flip_cost(self.layers[index]) - 1e-9 {
                let mut next = self.layers[index + 1].map(|kick| Kick::pulse(over).then(kick));
                let pulses = |a: &[Kick; 3], b: &[Kick; 3]| {
                    a.iter().chain(b).filter(|kick| kick.flip() > 1e-3).count()
                };
                if pulses(&turned, &next) <= pulses(&self.layers[index], &self.layers[index + 1]) {
                    std::mem::swap(&mut self.layers[index], &mut turned);
                    std::mem::swap(&mut self.layers[index + 1], &mut next);
                    self.intervals[index].fields.iter_mut().flatten().for_each(|field| field.z = -field.z);
                }
            }
        }
    }

    pub fn sequence(&self) -> Sequence {
        let mut timeline = Timeline::default();
        for (index, kicks) in self.layers.iter().enumerate() {
            (0..3).for_each(|spin| timeline.rotate(spin, kicks[spin].rotation));
            if let Some(Interval { seconds, fields }) = self.intervals.get(index) {
                let field = |(field, spin): (&Option<Vector3<f64>>, usize)| {
                    field.map(|f| Field {
                        spin,
                        amplitude_hz: f.x / TAU,
                        phase_deg: 0.0,
                        offset_hz: f.z / TAU,
                    })
                };
                timeline.drive(*seconds, fields.iter().zip(1..).filter_map(field).collect());
            }
        }
        timeline.finish()
    }
}

impl From<&Sequence> for Plan {
    fn from(sequence: &Sequence) -> Self {
        let (mut layers, mut intervals, mut open) = (Vec::new(), Vec::new(), [Kick::default(); 3]);
        let about_z =
            |degrees: f64| Kick { rotation: rotation::about(Axis::Z, degrees.to_radians()), pulsed: false };
        for step in sequence.steps() {
            match *step {
                Step::Pulse { spin, angle_deg, phase_deg } => {
                    open[spin - 1] = open[spin - 1]
                        .then(Kick::pulse(rotation::pulse(angle_deg.to_radians(), phase_deg.to_radians())));
                }
                Step::Frame { spin, angle_deg } => open[spin - 1] = open[spin - 1].then(about_z(angle_deg)),
                Step::Delay { seconds } | Step::Drive { seconds, .. } => {
                    let (mut interval, mut next) = (Interval::delay(seconds), [Kick::default(); 3]);
                    for &Field { spin, amplitude_hz, phase_deg, offset_hz } in step.fields() {
                        interval.fields[spin - 1] = Some(TAU * Vector3::new(amplitude_hz, 0.0, offset_hz));
                        (open[spin - 1], next[spin - 1]) =
                            (open[spin - 1].then(about_z(-phase_deg)), about_z(phase_deg));
                    }
                    layers.push(std::mem::replace(&mut open, next));
                    intervals.push(interval);
                }
            }
        }
        layers.push(open);
        Self { layers, intervals }
    }
}
