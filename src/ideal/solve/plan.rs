//! A pulse sequence in the form that the optimiser edits.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use super::descent::Trajectory;
use crate::ideal::sequence::rotation::{self, PulseThenZ, Rotation};
use crate::ideal::sequence::{Field, Sequence, Step, Timeline};
use crate::spin::{Axis, MOST_IDEAL_SPINS};

/// A kick for each spin. Those of the spins that a system lacks stay as they began.
pub(super) type Kicks = [Kick; MOST_IDEAL_SPINS];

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

    pub fn about_z(radians: f64) -> Self {
        Self { rotation: rotation::about(Axis::Z, radians), pulsed: false }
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
    pub fields: [Option<Vector3<f64>>; MOST_IDEAL_SPINS],
}

impl Interval {
    pub fn is_delay(&self) -> bool {
        self.fields.iter().all(Option::is_none)
    }

    /// What the field alone does to `spin` in a share of the interval.
    pub fn nutation(&self, spin: usize, share: f64) -> Rotation {
        self.fields[spin].map_or(Rotation::identity(), |field| Rotation::new(field * (self.seconds * share)))
    }
}

/// Intervals, with a layer of kicks before each and after the last.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub spins: usize,
    pub layers: Vec<Kicks>,
    pub intervals: Vec<Interval>,
}

impl Plan {
    /// The plan of a trajectory whose unit of time is `unit_s`.
    pub fn of_trajectory(mut trajectory: Trajectory, unit_s: f64) -> Self {
        trajectory.align();
        let Trajectory { layers, last } = trajectory;
        let mut plan = Self {
            spins: last.len(),
            layers: vec![Kicks::default(); layers.len() + 1],
            intervals: Vec::new(),
        };
        for (spin, last) in last.into_iter().enumerate() {
            let mut frame = Rotation::identity();
            for (kicks, layer) in plan.layers.iter_mut().zip(&layers) {
                let next = rotation::z_onto(&layer.axes[spin]);
                (kicks[spin], frame) = (Kick::pulse(next.inverse() * frame), next);
            }
            plan.layers[layers.len()][spin] = Kick::pulse(last * frame);
        }
        plan.intervals.extend(
            layers.iter().map(|layer| Interval { seconds: layer.delay * unit_s, ..Interval::default() }),
        );
        plan
    }

    /// Each pair of an index below `count` and a spin, in order of time.
    pub fn places(&self, count: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let spins = self.spins;
        (0..count).flat_map(move |index| (0..spins).map(move |spin| (index, spin)))
    }

    pub fn stretch(&mut self, factor: f64) {
        self.intervals.iter_mut().for_each(|interval| interval.seconds *= factor);
    }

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
        for (spin, kick) in self.layers[index][..self.spins].iter_mut().enumerate() {
            let (rotation, pulsed) = (interval.nutation(spin, 1.0), interval.fields[spin].is_some());
            *kick = kick.then(Kick { rotation, pulsed }).then(later[spin]);
        }
    }

    /// Drops a pulse. The spin's next pulse, if it has one, takes over its rotation.
    pub fn remove_pulse(&mut self, layer: usize, spin: usize) {
        let old = self.layers[layer][spin].rotation;
        let kept = Kick::about_z(PulseThenZ::from(old).z);
        self.layers[layer][spin] = kept;
        let mut owed = old * kept.rotation.inverse();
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
        for (layer, spin) in self.places(self.layers.len()) {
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
            let joins_delays = self.intervals[layer - 1].is_delay() && self.intervals[layer].is_delay();
            if joins_delays && !self.layers[layer].iter().any(|kick| kick.pulsed) {
                self.intervals[layer - 1].seconds += self.intervals[layer].seconds;
                self.remove_interval(layer);
            }
        }
        before != (self.intervals.len(), self.pulse_count())
    }

    /// Inverting all the spins leaves the couplings as they are. So where a layer turns them
    /// mostly over, that much of its pulses can be passed on to the next layer.
    fn undo_inversions(&mut self) {
        let (over, spins) = (Kick::pulse(rotation::about(Axis::X, TAU / 2.0)), self.spins);
        // Pulses that vanish count for far more than pulses that shrink.
        let flip_cost = |kicks: Kicks| kicks[..spins].iter().map(|kick| kick.flip().sqrt()).sum::<f64>();
        let pulses = |layers: &[Kicks]| {
            layers.iter().flat_map(|kicks| &kicks[..spins]).filter(|kick| kick.flip() > 1e-3).count()
        };
        for (index, interval) in self.intervals.iter_mut().enumerate() {
            let pair = &mut self.layers[index..index + 2];
            let mut inverted = [pair[0], pair[1]];
            for spin in 0..spins {
                (inverted[0][spin], inverted[1][spin]) = (pair[0][spin].then(over), over.then(pair[1][spin]));
            }
            if flip_cost(inverted[0]) < flip_cost(pair[0]) - 1e-9 && pulses(&inverted) <= pulses(pair) {
                pair.copy_from_slice(&inverted);
                interval.fields.iter_mut().flatten().for_each(|field| field.z = -field.z);
            }
        }
    }

    pub fn sequence(&self) -> Sequence {
        let mut timeline = Timeline::default();
        for (index, kicks) in self.layers.iter().enumerate() {
            (0..self.spins).for_each(|spin| timeline.rotate(spin, kicks[spin].rotation));
            if let Some(Interval { seconds, fields }) = self.intervals.get(index) {
                let fields = fields.iter().zip(1..).filter_map(|(field, spin)| {
                    let hz = (*field)? / TAU;
                    Some(Field { spin, amplitude_hz: hz.x, phase_deg: 0.0, offset_hz: hz.z })
                });
                timeline.drive(*seconds, fields.collect());
            }
        }
        timeline.finish()
    }

    pub fn of(sequence: &Sequence, spins: usize) -> Self {
        let (mut layers, mut intervals, mut open) = (Vec::new(), Vec::new(), Kicks::default());
        let about_z = |degrees: f64| Kick::about_z(degrees.to_radians());
        for step in sequence.steps() {
            if let Some((spin, rotation)) = step.rotation() {
                open[spin] = open[spin].then(Kick { rotation, pulsed: matches!(step, Step::Pulse { .. }) });
                continue;
            }
            let (mut fields, mut next) = ([None; MOST_IDEAL_SPINS], Kicks::default());
            for &Field { spin, amplitude_hz, phase_deg, offset_hz } in step.fields() {
                fields[spin - 1] = Some(TAU * Vector3::new(amplitude_hz, 0.0, offset_hz));
                open[spin - 1] = open[spin - 1].then(about_z(-phase_deg));
                next[spin - 1] = about_z(phase_deg);
            }
            layers.push(std::mem::replace(&mut open, next));
            intervals.push(Interval { seconds: step.seconds(), fields });
        }
        layers.push(open);
        Self { spins, layers, intervals }
    }
}
