//! Groups of states on their way through a pulse on the device, a span of slices and a chunk of groups at a time.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::super::rotation::Rates;
use crate::device::{Dispatch, DispatchQueue, MemberCost, Pipeline, Shader, Upload};
use crate::error::Result;

/// A group's input starts with the number of slices in the span, and its [`Group::header`].
const HEADER_WORDS: usize = 3;
/// The fewest slices in a span, so that sending the states to and fro stays the smaller part of the work.
const LEAST_SPAN: usize = 16;
/// The most words in a span's fields or slopes. Every device can bind that many times over.
const MOST_SPAN_WORDS: usize = 1 << 20;
/// The share of its squared norm that a state may gain or lose in a span. Rounding leaves up to 3% on the longest.
const NORM_TOLERANCE: f32 = 0.2;

/// The size of each of a shader's groups.
#[derive(Clone, Copy)]
pub(super) struct GroupLayout {
    pub invocations: usize,
    pub state_words: usize,
    /// The words of fields in each slice, and then of slopes.
    pub field_words: usize,
    pub slope_words: usize,
}

impl GroupLayout {
    /// The source that all the shaders start with. `tables` start with a [`rate_table`] of `members` and `spins`.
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

/// The rates of each member's spins, as the shaders read them.
pub(super) fn rate_table(rates: &[Vec<Rates>]) -> Vec<f32> {
    rates.iter().flatten().flat_map(|spin| [spin.nutation, spin.precession]).collect()
}

/// Calls of the WGSL function `name` with each index below `count`. A loop would index an array in registers.
pub(super) fn unrolled(name: &str, count: usize) -> impl Iterator<Item = String> {
    (0..count).map(move |index| format!("{name}({index}u);"))
}

/// One pass of a kernel, for one molecule.
pub(super) struct Pass {
    pub shader: Shader,
    pub layout: GroupLayout,
    pub tables: Vec<f32>,
    /// Whether it takes the slices from the last to the first.
    pub is_reversed: bool,
    /// The most slices that a dispatch may have.
    pub most_slices: usize,
    /// The operations that a group takes for a slice.
    pub work: f64,
}

/// States of one pulse that a group of invocations takes through a pass.
pub(super) struct Group {
    pub fields: Arc<[f32]>,
    /// Two numbers whose meaning is up to the shader, for a span that starts at the pulse's first slice.
    pub header: [usize; 2],
    /// Whether `header[0]` counts slices, and so falls as the spans go by.
    pub counts_down: bool,
    /// If this is empty, each invocation starts from a unit vector.
    pub state: Vec<f32>,
    /// Slice by slice.
    pub slopes: Vec<f32>,
}

impl Group {
    /// Writes the group's input for a span of `slices`.
    fn write(&self, layout: &GroupLayout, slices: Range<usize>, mut upload: Upload) {
        let (words, [a, b]) = (layout.field_words, self.header);
        let fields = self.fields.get(slices.start * words..self.fields.len().min(slices.end * words));
        let fields = fields.unwrap_or_default();
        let a = if self.counts_down { a.saturating_sub(slices.start) } else { a };
        upload.write(&[fields.len() / words, a, b].map(|number| number as f32));
        upload.write(&self.state);
        upload.write(fields);
        upload.write(&vec![0.0_f32; slices.len() * words - fields.len()]);
    }

    /// Reads the group's output for a span from `first_slice`. Says whether the state kept its norm, as it must.
    fn read(&mut self, layout: &GroupLayout, first_slice: usize, output: &[f32]) -> bool {
        let (state, slopes) = output.split_at(layout.state_words);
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

/// The sum of squares, taken in eight lanes so that the loop vectorises.
fn squared_norm(values: &[f32]) -> f32 {
    let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for eight in eights {
        sums.iter_mut().zip(eight).for_each(|(sum, value)| *sum += value * value);
    }
    sums.iter().sum::<f32>() + rest.iter().map(|value| value * value).sum::<f32>()
}

/// The slices of the longest pulse among `groups`.
fn longest(layout: &GroupLayout, groups: &[&mut Group]) -> usize {
    groups.iter().map(|group| group.fields.len() / layout.field_words).max().unwrap_or(0)
}

/// How far some groups have got through a pass.
#[derive(Default)]
pub(super) struct Sweep {
    /// The slices of all spans so far, the current span included.
    done: usize,
    /// The span and the chunk of the last dispatch.
    slices: Range<usize>,
    groups: Range<usize>,
}

impl Sweep {
    /// All of `groups` and the whole of their pulses as one dispatch.
    pub fn whole(layout: &GroupLayout, groups: &[&mut Group]) -> Self {
        let slices = longest(layout, groups);
        Self { done: slices, slices: 0..slices, groups: 0..groups.len() }
    }

    /// Sends the next dispatch, unless the groups are through. The last dispatch must have been [read](Self::read).
    pub fn send_next(
        &mut self,
        queue: &mut DispatchQueue,
        pass: &Pass,
        pipeline: &Pipeline,
        groups: &[&mut Group],
    ) -> Result<bool> {
        let GroupLayout { invocations, state_words, field_words, slope_words } = pass.layout;
        if self.slices.is_empty() || self.groups.end == groups.len() {
            let left = longest(&pass.layout, groups) - self.done;
            // To suit the watchdog, shorter spans keep more groups side by side than smaller chunks would. A chunk too
            // small to fill a hardware GPU would take no less time, so there a span may fall below `LEAST_SPAN`.
            let filling = if queue.gpu.is_hardware() { queue.gpu.width().div_ceil(invocations) } else { 1 };
            let span_for = |count: usize| queue.allows(pass.work * count as f64);
            let timely = span_for(groups.len()).max(LEAST_SPAN).min(span_for(filling.min(groups.len())));
            let fitting = pass.most_slices.min(MOST_SPAN_WORDS / field_words.max(slope_words));
            let span = timely.min(fitting).max(1).min(left);
            self.slices = if pass.is_reversed { left - span..left } else { self.done..self.done + span };
            (self.done, self.groups) = (self.done + span, 0..0);
        }
        let span = self.slices.len();
        if span == 0 {
            return Ok(false);
        }
        let words = pass.tables.len() + 1 + HEADER_WORDS + state_words + span * field_words.max(slope_words);
        let each = MemberCost { bytes: words * size_of::<f32>(), invocations, work: pass.work * span as f64 };
        let count = queue.largest_chunk(pipeline, each).min(groups.len() - self.groups.end);
        self.groups = self.groups.end..self.groups.end + count;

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
        let each = groups.par_iter().zip(rooms);
        each.for_each(|(group, room)| group.write(&pass.layout, self.slices.clone(), room));
    }

    /// Reads the output of the last dispatch, on all threads, and says whether every state kept its norm.
    pub fn read(&self, layout: &GroupLayout, groups: &mut [&mut Group], output: &[f32]) -> bool {
        let outputs = output.par_chunks_exact(layout.state_words + self.slices.len() * layout.slope_words);
        let each = groups[self.groups.clone()].par_iter_mut().zip(outputs);
        each.map(|(group, output)| group.read(layout, self.slices.start, output))
            .reduce(|| true, |a, b| a & b)
    }
}
