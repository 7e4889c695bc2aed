//! Some pulses on their way to one gradient each. A batch has at most one dispatch on the device.

use rayon::prelude::*;

use super::super::Descender;
use super::Program;
use super::sweep::{Group, Sweep};
use crate::device::Conveyor;
use crate::error::Result;

pub(super) struct Batch<'a, D> {
    pulses: Vec<&'a mut D>,
    /// By pulse.
    groups: Vec<Vec<Group>>,
    /// 0 or 1.
    pass: usize,
    sweep: Sweep,
}

impl<'a, D: Descender> Batch<'a, D> {
    pub fn new(Program { twin, .. }: &Program, mut pulses: Vec<&'a mut D>) -> Self {
        let groups = pulses.par_iter_mut().map(|pulse| twin.begin(pulse.evaluation())).collect();
        Self { pulses, groups, pass: 0, sweep: Sweep::default() }
    }

    pub fn len(&self) -> usize {
        self.pulses.len()
    }

    /// Returns false if both passes are done.
    pub fn send_next(&mut self, program: &Program, conveyor: &mut Conveyor) -> Result<bool> {
        let groups = Vec::from_iter(self.groups.iter_mut().flatten());
        let pipeline = &program.pipelines[self.pass];
        if let Some(parcel) = self.sweep.next(conveyor, &program.passes[self.pass], pipeline, &groups) {
            return parcel.send(conveyor, pipeline).map(|()| true);
        }
        if self.pass == 1 {
            return Ok(false);
        }
        let (twin, each) = (&program.twin, self.pulses.par_iter_mut().zip(&mut self.groups));
        each.for_each(|(pulse, groups)| *groups = twin.turn_round(pulse.evaluation(), groups));
        (self.pass, self.sweep) = (1, Sweep::default());
        self.send_next(program, conveyor)
    }

    pub fn take_in(&mut self, program: &Program, output: &[f32]) {
        self.sweep.take_in(
            &program.passes[self.pass].layout,
            &mut Vec::from_iter(self.groups.iter_mut().flatten()),
            output,
        );
    }

    /// Gives each pulse its gradient, and returns those that want another.
    pub fn finish(mut self, Program { twin, .. }: &Program) -> Vec<&'a mut D> {
        self.pulses.par_iter_mut().zip(&self.groups).for_each(|(pulse, groups)| {
            let evaluation = pulse.evaluation();
            evaluation.gradient = twin.gradient(evaluation, groups);
            pulse.advance();
        });
        self.pulses.retain(|pulse| !pulse.has_ended());
        self.pulses
    }
}
