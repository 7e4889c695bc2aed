//! Some pulses on their way to one gradient each. A batch has at most one dispatch on the device.

use rayon::prelude::*;

use super::super::Descender;
use super::sweep::{Group, Sweep};
use super::{Compiled, agrees_with_simd, gradient};
use crate::device::DispatchQueue;
use crate::error::Result;
use crate::stop::Stop;

pub(super) struct PulseBatch<'a, D> {
    compiled: &'a Compiled<'a>,
    pulses: Vec<&'a mut D>,
    /// By pulse.
    groups: Vec<Vec<Group>>,
    /// The index of the current pass: 0 or 1.
    pass: usize,
    sweep: Sweep,
}

impl<'a, D: Descender> PulseBatch<'a, D> {
    pub fn new(compiled: &'a Compiled<'a>, mut pulses: Vec<&'a mut D>) -> Self {
        let groups =
            pulses.par_iter_mut().map(|pulse| compiled.twin.first_groups(pulse.evaluation())).collect();
        Self { compiled, pulses, groups, pass: 0, sweep: Sweep::default() }
    }

    pub fn len(&self) -> usize {
        self.pulses.len()
    }

    /// Sends the next dispatch to `queue`, or returns false if both passes are done.
    pub fn send_next(&mut self, queue: &mut DispatchQueue) -> Result<bool> {
        let Compiled { twin, passes, pipelines, .. } = self.compiled;
        let groups = Vec::from_iter(self.groups.iter_mut().flatten());
        if self.sweep.send_next(queue, &passes[self.pass], &pipelines[self.pass], &groups)? {
            return Ok(true);
        }
        if self.pass == 1 {
            return Ok(false);
        }
        let each = self.pulses.par_iter_mut().zip(&mut self.groups);
        each.for_each(|(pulse, groups)| *groups = twin.second_groups(pulse.evaluation(), groups));
        (self.pass, self.sweep) = (1, Sweep::default());
        self.send_next(queue)
    }

    /// Reads the last dispatch's output, and says whether the states kept their norms.
    pub fn read(&mut self, output: &[f32]) -> bool {
        let mut groups = Vec::from_iter(self.groups.iter_mut().flatten());
        self.sweep.read(&self.compiled.passes[self.pass].layout, &mut groups, output)
    }

    /// Gives each pulse its gradient, and returns those that want another. The pulse at `checked` gets its gradient
    /// with SIMD too, and `None` means that the two differ.
    pub fn finish(mut self, checked: Option<usize>, stop: Stop) -> Option<Vec<&'a mut D>> {
        let finish = |(index, (pulse, groups)): (usize, (&mut &mut D, &Vec<Group>))| {
            let evaluation = pulse.evaluation();
            evaluation.gradient = gradient(self.compiled.kernel, &*self.compiled.twin, evaluation, groups);
            if checked == Some(index) && !agrees_with_simd(self.compiled.kernel, evaluation, stop) {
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
