//! Fresh plans, and changes to a plan's shape.

use std::array::from_fn;
use std::f64::consts::PI;

use nalgebra::Vector3;
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::plan::{Interval, Kick, Kicks, Plan};
use crate::ideal::sequence::rotation::{self, PulseThenZ, Rotation};
use crate::run::random::Rng;
use crate::spin::{Axis, IdealSystem, MOST_IDEAL_SPINS};

/// A rotation by up to `reach` radians about each axis.
fn random_rotation(reach: f64, rng: &mut Rng) -> Rotation {
    Rotation::new(Vector3::from_fn(|_, _| rng.random_range(-reach..=reach)))
}

impl Plan {
    /// A random plan of `count` intervals that last about `seconds` in all.
    pub fn random(count: usize, seconds: f64, driven: bool, system: &IdealSystem, rng: &mut Rng) -> Self {
        // Simple gates leave some spins alone between the first layer and the last.
        let sparse = count <= 6 && rng.random_bool(0.5);
        let busy: [bool; MOST_IDEAL_SPINS] =
            from_fn(|spin| !system.is_isolated(spin) && (!sparse || rng.random_bool(0.5)));
        let reach = *[0.7, 1.5, PI].choose(rng).unwrap_or(&PI);
        let mut plan =
            Self { spins: system.spins(), layers: vec![Kicks::default(); count + 1], intervals: Vec::new() };
        for (index, spin) in plan.places(count + 1) {
            let is_outer = index == count || index == 0 && !system.is_isolated(spin);
            if is_outer || busy[spin] {
                plan.layers[index][spin] =
                    Kick::pulse(random_rotation(if is_outer { PI } else { reach }, rng));
            }
        }
        let interval = |_| {
            let seconds = seconds / count as f64 * rng.random_range(0.6..1.4);
            let field = |busy: bool| {
                (busy && driven).then(|| {
                    Vector3::new(rng.random_range(0.0..reach), 0.0, rng.random_range(-reach..reach)) / seconds
                })
            };
            Interval { seconds, fields: busy.map(field) }
        };
        Self { intervals: (0..count).map(interval).collect(), ..plan }
    }

    /// Whether `spin` moves between the first layer and the last.
    fn is_busy(&self, spin: usize) -> bool {
        let inner = self.layers.get(1..self.intervals.len()).unwrap_or_default();
        inner.iter().any(|kicks| kicks[spin].pulsed)
            || self.intervals.iter().any(|interval| interval.fields[spin].is_some())
    }

    /// The spins that a move may give new pulses or fields: the busy ones, or now and then all that are coupled.
    fn movable(&self, system: &IdealSystem, rng: &mut Rng) -> [bool; MOST_IDEAL_SPINS] {
        let all = rng.random_bool(0.3) || !(0..self.spins).any(|spin| self.is_busy(spin));
        from_fn(|spin| !system.is_isolated(spin) && (all || self.is_busy(spin)))
    }

    /// Cuts `count` long intervals in two, with slight pulses between the halves.
    pub fn split(&mut self, count: usize, system: &IdealSystem, rng: &mut Rng) {
        let movable = self.movable(system, rng);
        for _ in 0..count {
            let lengths = self.intervals.iter().map(|interval| interval.seconds * rng.random_range(0.6..1.0));
            let Some((index, _)) = lengths.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) else { return };
            self.intervals[index].seconds /= 2.0;
            self.intervals.insert(index, self.intervals[index]);
            self.layers.insert(index + 1, Kicks::default());
            self.turn(index + 1, movable, 0.05, rng);
        }
    }

    /// Turns each `movable` spin at random during one interval, by up to `reach`, and turns it back afterwards.
    fn turn(&mut self, index: usize, movable: [bool; MOST_IDEAL_SPINS], reach: f64, rng: &mut Rng) {
        for spin in (0..self.spins).filter(|&spin| movable[spin]) {
            let (by, nutation) = (random_rotation(reach, rng), self.intervals[index].nutation(spin, 1.0));
            let back = nutation * by.inverse() * nutation.inverse();
            self.layers[index][spin] = self.layers[index][spin].then(Kick::pulse(by));
            self.layers[index + 1][spin] = Kick::pulse(back).then(self.layers[index + 1][spin]);
        }
    }

    /// Turns the spins at random in a few neighbouring intervals, to reach another basin.
    pub fn shake(&mut self, system: &IdealSystem, rng: &mut Rng) {
        let (movable, count) = (self.movable(system, rng), self.intervals.len());
        let length = rng.random_range(1..=count.div_ceil(3));
        let first = rng.random_range(0..=count - length);
        let reach = rng.random_range(0.5..2.0);
        for index in first..first + length {
            self.turn(index, movable, reach, rng);
        }
    }

    /// Gives a short interval's time to its neighbour, and removes it.
    pub fn merge(&mut self, rng: &mut Rng) {
        let lengths = self.intervals.iter().map(|interval| interval.seconds * rng.random_range(0.3..1.0));
        let shortest = lengths.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((index, _)) = shortest.filter(|_| self.intervals.len() > 1) else { return };
        let seconds = self.intervals[index].seconds;
        self.remove_interval(index);
        let neighbour = &mut self.intervals[index.saturating_sub(1)];
        for field in neighbour.fields.iter_mut().flatten() {
            *field *= neighbour.seconds / (neighbour.seconds + seconds);
        }
        neighbour.seconds += seconds;
    }

    /// Gives each undriven spin a field, with probability `share`. The field takes over part of
    /// the next pulse, so that the spin moves smoothly where it used to jump.
    pub fn add_fields(&mut self, share: f64, system: &IdealSystem, rng: &mut Rng) {
        let movable = self.movable(system, rng);
        for (index, spin) in self.places(self.intervals.len()) {
            if !movable[spin] || self.intervals[index].fields[spin].is_some() || !rng.random_bool(share) {
                continue;
            }
            let [before, after] = [self.layers[index][spin], self.layers[index + 1][spin]];
            let next = PulseThenZ::from(after.rotation);
            let interval = &mut self.intervals[index];
            interval.fields[spin] = Some(Vector3::x() * (0.05 + next.flip.min(1.0) / 2.0) / interval.seconds);
            let (phase, back) = (rotation::about(Axis::Z, next.phase), interval.nutation(spin, -0.5));
            // Hard pulses make up for the field's rotation. Where there is none, the optimiser must.
            self.layers[index][spin].rotation =
                if before.pulsed { back } else { Rotation::identity() } * phase.inverse() * before.rotation;
            self.layers[index + 1][spin].rotation =
                after.rotation * phase * if after.pulsed { back } else { Rotation::identity() };
        }
    }

    /// Removes one pulse or field, a small one most likely.
    pub fn thin(&mut self, rng: &mut Rng) {
        let hard = self
            .places(self.layers.len())
            .filter(|&(index, spin)| self.layers[index][spin].pulsed)
            .map(|(index, spin)| (self.layers[index][spin].flip(), index, spin, true));
        let soft = self.places(self.layers.len()).filter_map(|(index, spin)| {
            let interval = self.intervals.get(index)?;
            Some((interval.fields[spin]?.x.abs() * interval.seconds, index, spin, false))
        });
        let drawn = *[1, 3, 8, 20].choose(rng).unwrap_or(&1);
        match hard.chain(soft).sample(rng, drawn).into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, index, spin, true)) => self.remove_pulse(index, spin),
            Some((_, index, spin, false)) => self.remove_field(index, spin),
            None => {}
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::ideal::solve::problem::ShorteningProblem;
    use crate::ideal::solve::workload::random_problem;
    use crate::run::random::Stream;

    /// Calls `test` with plans of every kind: on each number of spins, for gates and states, with and without
    /// drives, and with pulses missing.
    pub fn each_random_plan(mut test: impl FnMut(&Plan, &ShorteningProblem)) {
        let mut rng = Stream::new(6).rng();
        for (spins, is_state, trials) in
            [(2, false, 4), (3, false, 12), (3, true, 4), (4, false, 4), (5, true, 3), (6, false, 1)]
        {
            let problem = random_problem(spins, is_state, &mut rng).unwrap();
            for trial in 0..trials {
                let driven = problem.allows_drives() && trial % 2 == 0;
                let mut plan = Plan::random(1 + trial % 5, 2.0, driven, &problem.ideal.system, &mut rng);
                (0..trial / 2).for_each(|_| plan.thin(&mut rng));
                test(&plan, &problem);
            }
        }
    }

    #[test]
    fn a_plan_survives_conversion_and_the_dropping_of_nothing() {
        each_random_plan(|plan, problem| {
            let mut copy = Plan::of(&plan.sequence(), plan.spins);
            copy.prune(1e-12, 1.0);
            let [before, after] = [plan, &copy].map(|plan| plan.sequence().propagator(&problem.ideal.system));
            let overlap = before.dotc(&after).norm() / before.nrows() as f64;
            assert!(1.0 - overlap < 1e-13 && copy.pulse_count() <= plan.pulse_count());
        });
    }
}
