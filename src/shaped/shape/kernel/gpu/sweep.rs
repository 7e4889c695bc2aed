//! Groups of states on their way through a pulse on the device, a span of slices and a chunk of groups at a time.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::device::{Demand, Dispatch, DispatchQueue, Pipeline, Shader, Upload};
use crate::error::Result;

/// The slices in the span, and two numbers of the shader's own.
const HEADER_WORDS: usize = 3;
/// Mesa's lavapipe silently ends all loops after 65,535 iterations in one invocation.
pub(super) const MOST_ITERATIONS: usize = 60_000;
/// A span is no shorter, so that sending the states to and fro stays the smaller part of the work.
const LEAST_SPAN: usize = 16;
/// Nor are its fields and slopes larger than this, in words, which every device can bind many times over.
const MOST_SPAN_WORDS: usize = 1 << 20;
/// The share of its squared norm that a state may gain or lose in a span. Rounding leaves up to 3% on the longest.
const NORM_TOLERANCE: f32 = 0.2;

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
    /// The output must be coherent if invocations read what others wrote to it.
    pub fn prelude(&self, tables: &[f32], [members, spins, steps]: [usize; 3], is_coherent: bool) -> String {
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
            + include_str!("../../../../../shaders/shape/group.wgsl")
            + if is_coherent { "\n@coherent " } else { "\n" }
            + "@group(0) @binding(3) var<storage, read_write> found: array<f32>;\n"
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
    /// It is empty where each invocation starts from a unit vector of its own.
    pub state: Vec<f32>,
    /// Slice by slice.
    pub slopes: Vec<f32>,
}

impl Group {
    /// Writes its input for a span of `slices`.
    fn write(&self, layout: &Layout, slices: Range<usize>, mut upload: Upload) {
        let (words, [a, b]) = (layout.field_words, self.header);
        let fields = self.fields.get(slices.start * words..self.fields.len().min(slices.end * words));
        let fields = fields.unwrap_or_default();
        let a = if self.counts_down { a.saturating_sub(slices.start) } else { a };
        upload.write(&[fields.len() / words, a, b].map(|number| number as f32));
        upload.write(&self.state);
        upload.write(fields);
        upload.write(&vec![0.0_f32; slices.len() * words - fields.len()]);
    }

    /// Takes in its output for a span from `first_slice`, and says whether that kept the norm, as every step must.
    fn take_in(&mut self, layout: &Layout, first_slice: usize, found: &[f32]) -> bool {
        let (state, slopes) = found.split_at(layout.state_words);
        let before =
            if self.state.is_empty() { layout.invocations as f32 } else { squared_norm(&self.state) };
        state.clone_into(&mut self.state);
        self.slopes.resize(self.fields.len() / layout.field_words * layout.slope_words, 0.0);
        let places = self.slopes.get_mut(first_slice * layout.slope_words..).unwrap_or_default();
        places.iter_mut().zip(slopes).for_each(|(place, &slope)| *place = slope);
        // A device may flush the smallest numbers to zero.
        (squared_norm(&self.state) - before).abs() <= NORM_TOLERANCE * before + f32::MIN_POSITIVE.sqrt()
    }
}

/// In eight lanes, so that the loop vectorises.
fn squared_norm(values: &[f32]) -> f32 {
    let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for eight in eights {
        sums.iter_mut().zip(eight).for_each(|(sum, value)| *sum += value * value);
    }
    sums.iter().sum::<f32>() + rest.iter().map(|value| value * value).sum::<f32>()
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

impl Sweep {
    /// All of `groups` and the whole of their pulses as one dispatch.
    pub fn whole(layout: &Layout, groups: &[&mut Group]) -> Self {
        let slices = groups.iter().map(|group| group.fields.len() / layout.field_words).max().unwrap_or(0);
        Self { done: slices, slices: 0..slices, groups: 0..groups.len() }
    }

    /// Sends the next dispatch, unless the groups are through. The last one must have been [taken in](Self::take_in).
    pub fn send_next(
        &mut self,
        queue: &mut DispatchQueue,
        pass: &Pass,
        pipeline: &Pipeline,
        groups: &[&mut Group],
    ) -> Result<bool> {
        let Layout { invocations, state_words, field_words, slope_words } = pass.layout;
        if self.slices.is_empty() || self.groups.end == groups.len() {
            let left =
                groups.iter().map(|group| group.fields.len() / field_words).max().unwrap_or(0) - self.done;
            // Shorter spans keep more groups side by side than smaller chunks would. A chunk that did not fill a hardware GPU
            // would take it no less time, so that sets no least span.
            let filling = if queue.gpu.is_hardware() { queue.gpu.width().div_ceil(invocations) } else { 1 };
            let timely = queue
                .allows(pass.work * groups.len() as f64)
                .max(LEAST_SPAN)
                .min(queue.allows(pass.work * filling.min(groups.len()) as f64));
            let span = timely
                .min(pass.most_slices)
                .min(MOST_SPAN_WORDS / field_words.max(slope_words))
                .max(1)
                .min(left);
            self.slices = if pass.is_reversed { left - span..left } else { self.done..self.done + span };
            (self.done, self.groups) = (self.done + span, 0..0);
        }
        let span = self.slices.len();
        if span == 0 {
            return Ok(false);
        }
        let words = pass.tables.len() + 1 + HEADER_WORDS + state_words + span * field_words.max(slope_words);
        let each = Demand { bytes: words * size_of::<f32>(), invocations, work: pass.work * span as f64 };
        self.groups =
            self.groups.end..groups.len().min(self.groups.end + queue.largest_chunk(pipeline, each));

        let count = self.groups.len();
        let [input_bytes, output_bytes] = self.words(pass, groups).map(|words| words * size_of::<f32>());
        let dispatch = Dispatch {
            pipeline,
            shape: [count as u32, span as u32],
            input_bytes,
            output_bytes,
            invocations: count * invocations,
            work: count as f64 * each.work,
        };
        queue.send(&dispatch, |upload| self.write(pass, groups, upload)).map(|()| true)
    }

    /// The words of the dispatch's input, and of its output.
    pub fn words(&self, pass: &Pass, groups: &[&mut Group]) -> [usize; 2] {
        let (count, span, layout) = (self.groups.len(), self.slices.len(), &pass.layout);
        let given = HEADER_WORDS + groups[self.groups.start].state.len() + span * layout.field_words;
        [pass.tables.len() + 1 + count * given, count * (layout.state_words + span * layout.slope_words)]
    }

    /// Writes the dispatch's input, on all threads.
    pub fn write(&self, pass: &Pass, groups: &[&mut Group], mut upload: Upload) {
        let groups = &groups[self.groups.clone()];
        let state_words = groups[0].state.len();
        upload.write(&pass.tables);
        upload.write(&[state_words as f32]);
        let words = HEADER_WORDS + state_words + self.slices.len() * pass.layout.field_words;
        let rooms = Vec::from_iter(groups.iter().map(|_| upload.take::<f32>(words)));
        groups
            .par_iter()
            .zip(rooms)
            .for_each(|(group, room)| group.write(&pass.layout, self.slices.clone(), room));
    }

    /// Takes in the output of the last dispatch, on all threads, and says whether every state kept its norm.
    pub fn take_in(&self, layout: &Layout, groups: &mut [&mut Group], output: &[f32]) -> bool {
        let outputs = output.par_chunks_exact(layout.state_words + self.slices.len() * layout.slope_words);
        let each = groups[self.groups.clone()].par_iter_mut().zip(outputs);
        each.map(|(group, found)| group.take_in(layout, self.slices.start, found))
            .reduce(|| true, |a, b| a & b)
    }
}
