//! `C₁₃ C₂₃ C₁₂ · R₁ R₂ R₃` as shaders: the twin of the [kernel for three spins](super::super::three_spins).
//! Its segments give a GPU many short invocations for each pulse.

use std::sync::Arc;

use super::super::three_spins::{Segments, ThreeSpins};
use super::super::{Evaluation, Kernel};
use super::Twin;
use super::sweep::{Group, GroupLayout, Pass, rate_table, unrolled};
use crate::device::{MOST_ITERATIONS, Processor, Shader, WORKGROUP_SIZE, function};

/// More segments would shorten each invocation further, but the host must join them.
const SEGMENTS: usize = 16;
/// The operations of an invocation in a step of the first pass, and of the second.
const PROPAGATE_WORK: usize = 300;
const CARRY_WORK: usize = 900;

const SEGMENT: &str = include_str!("../../../../../shaders/shape/three_spins/segments.wgsl");
const PROPAGATE: &str = include_str!("../../../../../shaders/shape/three_spins/propagate.wgsl");
const CARRY: &str = include_str!("../../../../../shaders/shape/three_spins/carry.wgsl");

pub(super) struct InSegments<'a> {
    pub kernel: &'a Kernel,
    pub three: &'a ThreeSpins,
}

impl InSegments<'_> {
    fn pass(&self, is_second: bool) -> Pass {
        let ThreeSpins { steps, width, channel_of, rates, couplings } = self.three;
        // One invocation carries a segment's 64 coefficients, and eight share its propagator by columns.
        let (body, work, sharers, entries, words) =
            if is_second { (CARRY, CARRY_WORK, 1, 64, 64) } else { (PROPAGATE, PROPAGATE_WORK, 8, 8, 128) };
        let (segments, tables) = (rates.len() * SEGMENTS, rate_table(rates));
        let layout = GroupLayout {
            invocations: segments * sharers,
            state_words: segments * words,
            field_words: SEGMENTS * width,
            slope_words: if is_second { segments * width } else { 0 },
        };
        let [a, b, c] = couplings.each_ref().map(|pair| format!("{:?}, {:?}", pair.gamma[0], pair.gamma[1]));
        let [i, j, k] = couplings.each_ref().map(|pair| pair.is_isotropic);
        let source = [
            &layout.prelude(&tables, [rates.len(), 3, *steps], false),
            &format!("const SEGMENTS = {SEGMENTS}u;\n"),
            &format!("const CHANNELS = vec3u({}, {}, {});\n", channel_of[0], channel_of[1], channel_of[2]),
            &format!("const GAMMAS = mat3x2f({a}, {b}, {c});\nconst ISOTROPIC = vec3({i}, {j}, {k});\n"),
            SEGMENT,
            body,
            &function("begin()", unrolled("bring_in", entries)),
            &function("end()", unrolled("send_out", entries)),
        ];
        Pass {
            shader: Shader::new(&source.concat(), WORKGROUP_SIZE, false),
            layout,
            tables,
            is_reversed: false,
            most_slices: MOST_ITERATIONS / (steps + 2),
            work: (work * steps * layout.invocations) as f64,
        }
    }
}

impl Twin for InSegments<'_> {
    fn passes(&self) -> [Pass; 2] {
        [false, true].map(|is_second| self.pass(is_second))
    }

    fn invocations(&self, _columns: usize) -> usize {
        8 * SEGMENTS * self.kernel.members.len()
    }

    fn first_groups(&self, evaluation: &Evaluation) -> Vec<Group> {
        let group = |fields: &[f32]| {
            let cut = Segments::new(fields, self.three.width, SEGMENTS);
            let (fields, header) = (cut.fields.into(), [cut.slices, cut.length]);
            Group { fields, header, counts_down: true, state: Vec::new(), slopes: Vec::new() }
        };
        self.kernel.fields(evaluation).iter().map(|fields| group(fields)).collect()
    }

    fn second_groups(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group> {
        const WORDS: usize = 128 * SEGMENTS;
        let emptied = |group: &Group| Group {
            fields: Arc::clone(&group.fields),
            state: Vec::new(),
            slopes: Vec::new(),
            ..*group
        };
        let (mut second, mut infidelity) = (Vec::from_iter(groups.iter().map(emptied)), 0.0);
        for member in 0..self.kernel.members.len() {
            let propagators =
                Vec::from_iter(groups.iter().map(|group| &group.state[member * WORDS..][..WORDS]));
            let (share, errors) = self.kernel.errors(Processor::best(), member, evaluation, &propagators);
            infidelity += share;
            second.iter_mut().zip(errors).for_each(|(group, errors)| group.state.extend(errors));
        }
        evaluation.infidelity = infidelity;
        second
    }

    fn gradient(&self, values: usize, groups: &[Group]) -> Vec<f32> {
        let (words, mut sums) = (SEGMENTS * self.three.width, vec![0.0; groups[0].fields.len()]);
        let slices = groups[0].slopes.chunks_exact(words * self.kernel.members.len());
        for (sums, slice) in sums.chunks_exact_mut(words).zip(slices) {
            for member in slice.chunks_exact(words) {
                sums.iter_mut().zip(member).for_each(|(sum, slope)| *sum += slope);
            }
        }
        Segments::in_order(&sums, SEGMENTS, values)
    }
}
