//! The twin of the kernel for three spins. Its segments give a GPU many invocations for each pulse, and short ones.

use std::sync::Arc;

use super::super::three_spins::{Segments, ThreeSpins, errors};
use super::super::{Evaluation, Kernel};
use super::Twin;
use super::sweep::{Group, Layout, MOST_ITERATIONS, Pass, function};
use crate::device::{Processor, Shader, WORKGROUP_SIZE};
use crate::spin::Dense;

/// More would shorten each invocation further, but the host must join them.
const SEGMENTS: usize = 16;
/// The operations of an invocation in a step of each pass.
const WORK: [usize; 2] = [300, 900];

const SEGMENT: &str = include_str!("../../../../../shaders/shape/three_spins/segments.wgsl");
const PROPAGATE: &str = include_str!("../../../../../shaders/shape/three_spins/propagate.wgsl");
const CARRY: &str = include_str!("../../../../../shaders/shape/three_spins/carry.wgsl");

pub(super) struct InSegments<'a> {
    kernel: &'a Kernel,
    three: &'a ThreeSpins,
    processor: Processor,
}

impl<'a> InSegments<'a> {
    pub fn new(kernel: &'a Kernel, three: &'a ThreeSpins) -> Self {
        Self { kernel, three, processor: Processor::best() }
    }

    fn pass(&self, is_second: bool) -> Pass {
        let ThreeSpins { steps, width, channel_of, rates, couplings } = self.three;
        let (body, sharers, entries, words) =
            if is_second { (CARRY, 1, 64, 64) } else { (PROPAGATE, 8, 8, 128) };
        let (segments, tables) = (
            rates.len() * SEGMENTS,
            Vec::from_iter(rates.iter().flatten().flat_map(|own| [own.nutation, own.precession])),
        );
        let layout = Layout {
            invocations: segments * sharers,
            state_words: segments * words,
            field_words: SEGMENTS * width,
            slope_words: if is_second { segments * width } else { 0 },
        };
        let [a, b, c] = couplings.each_ref().map(|own| format!("{:?}, {:?}", own.gamma[0], own.gamma[1]));
        let [i, j, k] = couplings.each_ref().map(|own| own.is_isotropic);
        let each = |name: &'static str| (0..entries).map(move |entry| format!("{name}({entry}u);"));
        let source = [
            &layout.prelude(&tables, [rates.len(), 3, *steps], false),
            &format!("const SEGMENTS = {SEGMENTS}u;\n"),
            &format!("const CHANNELS = vec3u({}, {}, {});\n", channel_of[0], channel_of[1], channel_of[2]),
            &format!("const GAMMAS = mat3x2f({a}, {b}, {c});\nconst ISOTROPIC = vec3({i}, {j}, {k});\n"),
            SEGMENT,
            body,
            &function("begin()", each("bring_in")),
            &function("end()", each("send_out")),
        ];
        Pass {
            shader: Shader::new(&source.concat(), WORKGROUP_SIZE, false),
            layout,
            tables,
            is_reversed: false,
            most_slices: MOST_ITERATIONS / (steps + 2),
            work: (WORK[usize::from(is_second)] * steps * layout.invocations) as f64,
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

    fn begin(&self, evaluation: &Evaluation) -> Vec<Group> {
        let Segments { fields, slices, length, .. } =
            Segments::new(&evaluation.fields, self.three.width, SEGMENTS);
        vec![Group {
            fields: fields.into(),
            header: [slices, length],
            counts_down: true,
            state: Vec::new(),
            slopes: Vec::new(),
        }]
    }

    fn turn_round(&self, evaluation: &mut Evaluation, groups: &[Group]) -> Vec<Group> {
        let (kernel, group, mut state, mut infidelity) = (self.kernel, &groups[0], Vec::new(), 0.0);
        for (member, propagators) in group.state.chunks_exact(128 * SEGMENTS).enumerate() {
            let costates = |stepped: &Dense| kernel.costates(member, evaluation, stepped);
            let (share, errors) = errors(
                self.processor,
                propagators,
                &kernel.starts(member, &evaluation.functional),
                &costates,
            );
            infidelity += share;
            state.extend(errors);
        }
        evaluation.infidelity = infidelity;
        vec![Group { fields: Arc::clone(&group.fields), state, slopes: Vec::new(), ..*group }]
    }

    fn gradient(&self, evaluation: &Evaluation, groups: &[Group]) -> Vec<f32> {
        let (words, mut sums) = (SEGMENTS * self.three.width, vec![0.0; groups[0].fields.len()]);
        for (sums, slice) in
            sums.chunks_exact_mut(words).zip(groups[0].slopes.chunks_exact(words * self.kernel.members.len()))
        {
            for member in slice.chunks_exact(words) {
                sums.iter_mut().zip(member).for_each(|(sum, slope)| *sum += slope);
            }
        }
        Segments::in_order(&sums, SEGMENTS, evaluation.fields.len())
    }
}
