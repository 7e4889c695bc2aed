//! The twin of the general SIMD kernel: states go forwards through the pulse, and come back beside their costates.
//!
//! A track is one state in one member of the ensemble, and a group takes a few tracks of one pulse.

use std::sync::Arc;

use num_complex::Complex64;

use super::super::{Evaluation, Kernel};
use super::source::Placement;
use super::sweep::{Group, Pass};
use super::{Abilities, Twin};
use crate::spin::Dense;

pub(super) struct AnySpins<'a> {
    kernel: &'a Kernel,
    placement: Placement,
    has_coherent_buffers: bool,
}

impl<'a> AnySpins<'a> {
    pub fn new(kernel: &'a Kernel, Abilities { lanes, has_coherent_buffers }: Abilities) -> Self {
        Self { kernel, placement: Placement::new(kernel.spins, lanes), has_coherent_buffers }
    }

    /// `sides` holds the states, and perhaps the costates, by member. Their rows take turns in a track.
    fn groups(&self, evaluation: &Evaluation, sides: &[&[Dense]]) -> Vec<Group> {
        let (fields, columns) = (Arc::from(&evaluation.fields[..]), evaluation.functional.starts.ncols());
        let (tracks, track_words) =
            (self.placement.tracks(self.kernel.spins), (2 * sides.len()) << self.kernel.spins);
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
            Group {
                fields: Arc::clone(&fields),
                header: [first, columns],
                counts_down: false,
                state,
                slopes: Vec::new(),
            }
        };
        (0..count).step_by(tracks).map(group).collect()
    }
}

impl Twin for AnySpins<'_> {
    fn passes(&self) -> [Pass; 2] {
        [false, true]
            .map(|is_reversed| self.placement.pass(self.kernel, is_reversed, self.has_coherent_buffers))
    }

    fn invocations(&self, columns: usize) -> usize {
        let groups = (columns * self.kernel.members.len()).div_ceil(self.placement.tracks(self.kernel.spins));
        groups * self.placement.invocations()
    }

    fn begin(&self, evaluation: &Evaluation) -> Vec<Group> {
        let starts =
            (0..self.kernel.members.len()).map(|member| self.kernel.starts(member, &evaluation.functional));
        self.groups(evaluation, &[&Vec::from_iter(starts)])
    }

    fn turn_round(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group> {
        let (rows, columns) = evaluation.functional.starts.shape();
        let mut amplitudes = groups
            .iter()
            .flat_map(|group| group.state.as_chunks().0)
            .map(|&[re, im]| Complex64::new(re.into(), im.into()));
        let ends = Vec::from_iter(
            self.kernel
                .members
                .iter()
                .map(|_| Dense::from_iterator(rows, columns, amplitudes.by_ref().take(rows * columns))),
        );
        let (shares, costates): (Vec<_>, Vec<_>) = ends
            .iter()
            .enumerate()
            .map(|(member, ends)| self.kernel.costates(member, evaluation, ends))
            .unzip();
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
