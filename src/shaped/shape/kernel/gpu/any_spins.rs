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
    fn groups(&self, evaluation: &Evaluation, sides: &[&[Dense]]) -> Vec<Group> {
        let (fields, columns) = (Arc::from(&evaluation.fields[..]), evaluation.functional.starts.ncols());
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
        self.groups(evaluation, &[&Vec::from_iter((0..self.kernel.members.len()).map(starts))])
    }

    fn second_groups(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group> {
        let (rows, columns) = evaluation.functional.starts.shape();
        let pairs = groups.iter().flat_map(|group| group.state.as_chunks().0);
        let mut amplitudes = pairs.map(|&[re, im]| Complex64::new(re.into(), im.into()));
        let (mut ends, mut shares, mut costates) = (Vec::new(), Vec::new(), Vec::new());
        for member in 0..self.kernel.members.len() {
            ends.push(Dense::from_iterator(rows, columns, amplitudes.by_ref().take(rows * columns)));
            let (share, of_member) = self.kernel.costates(member, evaluation, &ends[member]);
            shares.push(share);
            costates.push(of_member);
        }
        evaluation.infidelity = shares.iter().sum();
        self.groups(evaluation, &[&ends, &costates])
    }

    fn gradient(&self, evaluation: &Evaluation, groups: &[Group]) -> Vec<f32> {
        let mut gradient = vec![0.0; evaluation.fields.len()];
        for group in groups {
            gradient.iter_mut().zip(&group.slopes).for_each(|(sum, slope)| *sum += slope);
        }
        gradient
    }
}
