//! Groups of states on their way through a pulse on the device, a span of slices and a chunk of groups at a time.

use std::ops::Range;
use std::sync::Arc;

use crate::device::{Conveyor, Demand, Dispatch, Pipeline, Shader};
use crate::error::Result;

/// The slices in the span, and two numbers of the shader's own.
const HEADER_WORDS: usize = 3;
/// Mesa's lavapipe silently ends all loops after 65,535 iterations in one invocation.
pub(super) const MOST_ITERATIONS: usize = 60_000;
/// A span is no shorter, so that sending the states to and fro stays the smaller part of the work.
const LEAST_SPAN: usize = 16;
/// Nor are its fields and slopes larger than this, in words, which every device can bind many times over.
const MOST_SPAN_WORDS: usize = 1 << 20;

/// What each group of a shader has, in words.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub invocations: usize,
    pub state_words: usize,
    /// For each slice.
    pub field_words: usize,
    pub slope_words: usize,
}

impl Layout {
    /// What all the shaders start with. `tables` start with the rates of so many `members` and `spins`.
    pub fn prelude(&self, tables: &[f32], [members, spins, steps]: [usize; 3]) -> String {
        let constants = [
            ("GROUP_SIZE", self.invocations),
            ("TABLE_WORDS", tables.len()),
            ("STATE_WORDS", self.state_words),
            ("FIELD_WORDS", self.field_words),
            ("SLOPE_WORDS", self.slope_words),
            ("MEMBERS", members),
            ("SPINS", spins),
            ("STEPS", steps),
        ];
        constants.map(|(name, value)| format!("const {name} = {value}u;\n")).concat()
            + include_str!("../../../../shaders/shape/group.wgsl")
    }
}

/// A function of WGSL with these statements.
pub(super) fn function(signature: &str, statements: impl IntoIterator<Item = String>) -> String {
    format!(
        "\nfn {signature} {{\n{}}}\n",
        String::from_iter(statements.into_iter().map(|own| format!("    {own}\n")))
    )
}

/// One pass of a kernel, for one molecule.
pub(super) struct Pass {
    pub shader: Shader,
    pub layout: Layout,
    pub tables: Vec<f32>,
    /// Whether it takes the slices from the last to the first.
    pub is_reversed: bool,
    /// In a dispatch.
    pub most_slices: usize,
    /// Of a group in a slice.
    pub work: f64,
}

pub(super) struct Group {
    pub fields: Arc<[f32]>,
    /// The header's own two numbers, for a span that starts at the pulse's first slice.
    pub header: [usize; 2],
    /// Whether the first of them counts slices, and so falls as the spans go by.
    pub counts_down: bool,
    pub state: Vec<f32>,
    /// Slice by slice.
    pub slopes: Vec<f32>,
}

impl Group {
    pub fn make_room(&mut self, layout: &Layout) {
        self.slopes.resize(self.fields.len() / layout.field_words * layout.slope_words, 0.0);
    }
}

/// How far some groups have got through a pass.
#[derive(Default)]
pub(super) struct Sweep {
    /// The slices that all have been through.
    done: usize,
    /// What was last sent.
    slices: Range<usize>,
    groups: Range<usize>,
}

/// A dispatch that is yet to be sent.
pub(super) struct Parcel {
    shape: [u32; 2],
    input: Vec<f32>,
    output_words: usize,
    invocations: usize,
    work: f64,
}

impl Parcel {
    pub fn send(&self, conveyor: &mut Conveyor, pipeline: &Pipeline) -> Result<()> {
        let Self { shape, invocations, work, .. } = *self;
        let (input, output_bytes) = (bytemuck::cast_slice(&self.input), self.output_words * size_of::<f32>());
        conveyor.send(&Dispatch { pipeline, shape, input, output_bytes, invocations, work })
    }
}

impl Sweep {
    /// The next dispatch, or `None` if the groups are through. The last one must have been [taken in](Self::take_in).
    pub fn next(
        &mut self,
        conveyor: &Conveyor,
        pass: &Pass,
        pipeline: &Pipeline,
        groups: &[&mut Group],
    ) -> Option<Parcel> {
        let Layout { invocations, state_words, field_words, slope_words } = pass.layout;
        if self.slices.is_empty() || self.groups.end == groups.len() {
            let left = groups.iter().map(|group| group.fields.len() / field_words).max()? - self.done;
            // Shorter spans keep more groups side by side than smaller chunks would.
            let timely = conveyor
                .allows(pass.work * groups.len() as f64)
                .max(LEAST_SPAN)
                .min(conveyor.allows(pass.work));
            let span = timely
                .min(pass.most_slices)
                .min(MOST_SPAN_WORDS / field_words.max(slope_words))
                .max(1)
                .min(left);
            self.slices = if pass.is_reversed { left - span..left } else { self.done..self.done + span };
            (self.done, self.groups) = (self.done + span, 0..0);
        }
        let (Range { start: first, end }, span) = (self.slices.clone(), self.slices.len());
        if span == 0 {
            return None;
        }
        let words = pass.tables.len() + HEADER_WORDS + state_words + span * field_words.max(slope_words);
        let each = Demand { bytes: words * size_of::<f32>(), invocations, work: pass.work * span as f64 };
        self.groups =
            self.groups.end..groups.len().min(self.groups.end + conveyor.largest_chunk(pipeline, each));

        let count = self.groups.len();
        let mut input =
            Vec::with_capacity(pass.tables.len() + count * (HEADER_WORDS + state_words + span * field_words));
        input.extend(&pass.tables);
        for Group { fields, header: [a, b], counts_down, state, .. } in
            groups[self.groups.clone()].iter().map(|group| &**group)
        {
            let fields =
                fields.get(first * field_words..fields.len().min(end * field_words)).unwrap_or_default();
            let a = if *counts_down { a.saturating_sub(first) } else { *a };
            input.extend([fields.len() / field_words, a, *b].map(|number| number as f32));
            input.extend(state);
            input.extend(fields);
            input.resize(input.len() + span * field_words - fields.len(), 0.0);
        }
        Some(Parcel {
            shape: [count as u32, span as u32],
            input,
            output_words: count * (state_words + span * slope_words),
            invocations: count * invocations,
            work: count as f64 * each.work,
        })
    }

    /// Takes in the output of the last dispatch.
    pub fn take_in(&self, layout: &Layout, groups: &mut [&mut Group], output: &[f32]) {
        let each = layout.state_words + self.slices.len() * layout.slope_words;
        for (group, found) in groups[self.groups.clone()].iter_mut().zip(output.chunks_exact(each)) {
            let (state, slopes) = found.split_at(layout.state_words);
            group.state.copy_from_slice(state);
            group.make_room(layout);
            let own = group.slopes.get_mut(self.slices.start * layout.slope_words..).unwrap_or_default();
            own.iter_mut().zip(slopes).for_each(|(own, &slope)| *own = slope);
        }
    }
}
