//! `state ← U · state` through a pulse, and back beside the costates with `Im ⟨costate|σ|state⟩` read on the way:
//! the twin of the [general SIMD kernel](super::super::cpu), as shaders.
//!
//! A track is one state in one member of the ensemble, and a group takes a few tracks of one pulse.

use std::sync::Arc;

use num_complex::Complex64;

use super::super::{Evaluation, Kernel};
use super::source::StateMemory;
use super::sweep::{Group, Pass};
use super::{Features, Twin};
use crate::spin::Dense;

pub(super) struct AnySpins<'a> {
    kernel: &'a Kernel,
    memory: StateMemory,
    has_coherent_buffers: bool,
}

impl<'a> AnySpins<'a> {
    pub fn new(kernel: &'a Kernel, Features { lanes, has_coherent_buffers }: Features) -> Self {
        Self { kernel, memory: StateMemory::new(kernel.spins, lanes), has_coherent_buffers }
    }

    /// `sides` holds the states, and perhaps the costates, by member. In a track their rows alternate.
    fn groups(&self, fields: &[f32], sides: &[&[Dense]]) -> Vec<Group> {
        let (fields, columns) = (Arc::from(fields), sides[0][0].ncols());
        let tracks = self.memory.tracks(self.kernel.spins);
        let track_words = (2 * sides.len()) << self.kernel.spins;
        let count = columns * self.kernel.members.len();
        let group = |first: usize| {
            let mut state = vec![0.0; tracks * track_words];
            for (track, words) in (first..count).zip(state.chunks_exact_mut(track_words)) {
                for (side, states) in sides.iter().enumerate() {
                    let places = words.as_chunks_mut().0.iter_mut().skip(side).step_by(sides.len());
                    for (place, z) in places.zip(&states[track / columns].column(track % columns)) {
                        *place = [z.re as f32, z.im as f32];
                    }
                }
            }
            let (fields, header) = (Arc::clone(&fields), [first, columns]);
            Group { fields, header, counts_down: false, state, slopes: Vec::new() }
        };
        (0..count).step_by(tracks).map(group).collect()
    }
}

impl Twin for AnySpins<'_> {
    fn passes(&self) -> [Pass; 2] {
        [false, true].map(|is_reversed| self.memory.pass(self.kernel, is_reversed, self.has_coherent_buffers))
    }

    fn invocations(&self, columns: usize) -> usize {
        let groups = (columns * self.kernel.members.len()).div_ceil(self.memory.tracks(self.kernel.spins));
        groups * self.memory.invocations()
    }

    fn first_groups(&self, evaluation: &Evaluation) -> Vec<Group> {
        let starts = |member| self.kernel.starts(member, &evaluation.functional);
        let starts = Vec::from_iter((0..self.kernel.members.len()).map(starts));
        self.kernel.fields(evaluation).iter().flat_map(|fields| self.groups(fields, &[&starts])).collect()
    }

    fn second_groups(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group> {
        let ((rows, columns), pulses) =
            (evaluation.functional.starts.shape(), evaluation.functional.pulses());
        let by_pulse = Vec::from_iter(groups.chunks(groups.len() / pulses));
        let mut amplitudes = Vec::from_iter(by_pulse.iter().map(|groups| {
            let pairs = groups.iter().flat_map(|group| group.state.as_chunks().0);
            pairs.map(|&[re, im]| Complex64::new(re.into(), im.into()))
        }));
        // Each pulse's ends, and its costates, by member.
        let (mut sides, mut shares) = (vec![[Vec::new(), Vec::new()]; pulses], Vec::new());
        for member in 0..self.kernel.members.len() {
            let ends = amplitudes
                .iter_mut()
                .map(|next| Dense::from_iterator(rows, columns, next.take(rows * columns)));
            let ends = Vec::from_iter(ends);
            let (share, costates) = self.kernel.costates(member, evaluation, &ends);
            shares.push(share);
            for ([all_ends, all_costates], (ends, costates)) in
                sides.iter_mut().zip(ends.into_iter().zip(costates))
            {
                all_ends.push(ends);
                all_costates.push(costates);
            }
        }
        evaluation.infidelity = shares.iter().sum();
        let pulses = by_pulse.iter().zip(&sides);
        pulses
            .flat_map(|(groups, [ends, costates])| self.groups(&groups[0].fields, &[ends, costates]))
            .collect()
    }

    fn gradient(&self, values: usize, groups: &[Group]) -> Vec<f32> {
        let mut gradient = vec![0.0; values];
        for group in groups {
            gradient.iter_mut().zip(&group.slopes).for_each(|(sum, slope)| *sum += slope);
        }
        gradient
    }
}
