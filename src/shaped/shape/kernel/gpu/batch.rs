//! Some pulses on their way to one gradient each. A batch has at most one dispatch on the device.

use rayon::prelude::*;

use super::super::Descender;
use super::sweep::{Group, Sweep};
use super::{Program, agrees_with_simd};
use crate::device::DispatchQueue;
use crate::error::Result;
use crate::stop::Stop;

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
    pub fn send_next(&mut self, program: &Program, queue: &mut DispatchQueue) -> Result<bool> {
        let groups = Vec::from_iter(self.groups.iter_mut().flatten());
        if self.sweep.send_next(queue, &program.passes[self.pass], &program.pipelines[self.pass], &groups)? {
            return Ok(true);
        }
        if self.pass == 1 {
            return Ok(false);
        }
        let (twin, each) = (&program.twin, self.pulses.par_iter_mut().zip(&mut self.groups));
        each.for_each(|(pulse, groups)| *groups = twin.turn_round(pulse.evaluation(), groups));
        (self.pass, self.sweep) = (1, Sweep::default());
        self.send_next(program, queue)
    }

    /// Says whether the states kept their norms.
    pub fn take_in(&mut self, program: &Program, output: &[f32]) -> bool {
        self.sweep.take_in(
            &program.passes[self.pass].layout,
            &mut Vec::from_iter(self.groups.iter_mut().flatten()),
            output,
        )
    }

    /// Gives each pulse its gradient, and returns those that want another. The pulse at `checked` gets its gradient
    /// with SIMD too, and `None` means that the two differ.
    pub fn finish(mut self, program: &Program, checked: Option<usize>, stop: Stop) -> Option<Vec<&'a mut D>> {
        let finish = |(index, (pulse, groups)): (usize, (&mut &mut D, &Vec<Group>))| {
            let evaluation = pulse.evaluation();
            evaluation.gradient = program.twin.gradient(evaluation, groups);
            if checked == Some(index) && !agrees_with_simd(program.kernel, evaluation, stop) {
                evaluation.gradient.clear();
                return None;
            }
            pulse.advance();
            Some(())
        };
        self.pulses.par_iter_mut().zip(&self.groups).enumerate().try_for_each(finish)?;
        self.pulses.retain(|pulse| !pulse.has_ended());
        Some(self.pulses)
    }
}
