//! Making a sequence last longer, by echoes that do nothing.

use std::f64::consts::PI;

use super::plan::{Interval, Kick, Kicks, Plan};
use crate::ideal::sequence::rotation;
use crate::spin::{Axis, Coupling};

/// A colour for each spin, which no spin that it is coupled to has. Low colours come first, since they need fewer pulses.
fn colours(spins: usize, couplings: &[Coupling]) -> Vec<usize> {
    let mut colours = Vec::new();
    for spin in 0..spins {
        let is_coupled = |other: usize| Coupling::between(couplings, [other, spin]) != 0.0;
        let is_taken = |colour: usize| (0..spin).any(|other| colours[other] == colour && is_coupled(other));
        colours.push((0..spins).find(|&colour| !is_taken(colour)).unwrap_or(spin));
    }
    colours
}

/// Whether Walsh's function with so many sign `changes` is negative in the `slot` of so many `slots`.
fn is_negative(changes: usize, slot: usize, slots: usize) -> bool {
    let gray = changes ^ (changes >> 1);
    let bits = 0..slots.ilog2();
    bits.filter(|bit| gray >> bit & 1 == 1 && slot & (slots >> (bit + 1)) != 0).count() % 2 == 1
}

impl Plan {
    /// Adds delays of `seconds` in all before the last kicks. Coupled spins are turned over in them by different
    /// Walsh functions. Those are orthogonal, so every coupling cancels exactly.
    pub fn pad(&mut self, seconds: f64, couplings: &[Coupling]) {
        let colours = colours(self.spins, couplings);
        let slots = (colours.iter().max().unwrap_or(&0) + 1).next_power_of_two();
        let last = self.layers.pop().unwrap_or_default();
        for slot in 0..=slots {
            let mut kicks = Kicks::default();
            for (kick, &colour) in kicks.iter_mut().zip(&colours) {
                // Each spin is upright before the first slot and after the last.
                let is_over = |slot: usize| is_negative(colour, slot % slots, slots);
                if is_over(slot) != is_over(slot.saturating_sub(1)) {
                    *kick = Kick::pulse(rotation::about(Axis::X, PI));
                }
            }
            if slot < slots {
                self.intervals.push(Interval { seconds: seconds / slots as f64, ..Interval::default() });
            } else {
                kicks.iter_mut().zip(last).for_each(|(kick, last)| *kick = kick.then(last));
            }
            self.layers.push(kicks);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::solve::descent::Trajectory;
    use crate::ideal::solve::workload::random_problem;
    use crate::run::random::Stream;

    #[test]
    fn padding_adds_its_time_and_leaves_the_gate_as_it_was() {
        let rng = &mut Stream::new(1).rng();
        for spins in 2..=6 {
            let problem = random_problem(spins, false, rng).unwrap();
            let mut plan = Plan::of_trajectory(Trajectory::random(spins, 3, 1.0, 2.0, rng), 1.0);
            let before = problem.made_by(&plan.sequence());
            plan.pad(0.37, problem.ideal.system.couplings());
            let overlap = problem.made_by(&plan.sequence()).dotc(&before).norm() / before.ncols() as f64;
            assert!((overlap - 1.0).abs() < 1e-13 && (plan.seconds() - 1.37).abs() < 1e-13, "{spins} spins");
        }
    }

    #[test]
    fn a_chain_needs_one_echo_on_every_other_spin() {
        let chain = Vec::from_iter((0..5).map(|spin| Coupling { spins: [spin, spin + 1], hz: 1.0 }));
        let mut plan = Plan { spins: 6, layers: vec![Kicks::default()], intervals: Vec::new() };
        plan.pad(1.0, &chain);
        assert_eq!((plan.intervals.len(), plan.pulse_count()), (2, 6));
    }
}
