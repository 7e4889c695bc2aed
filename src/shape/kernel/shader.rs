//! The shader for one molecule: every bit, channel and flip-flop term in it is a constant, so that no array in
//! registers is indexed.

use super::Kernel;
use super::splitting::Exchange;

const COMMON: &str = include_str!("../../../shaders/shape/sweep.wgsl");
const FORWARDS: &str = include_str!("../../../shaders/shape/forwards.wgsl");
const BACKWARDS: &str = include_str!("../../../shaders/shape/backwards.wgsl");
const IN_REGISTERS: &str = include_str!("../../../shaders/shape/registers.wgsl");
const IN_WORKGROUP: &str = include_str!("../../../shaders/shape/workgroup.wgsl");
const IN_STORAGE: &str = include_str!("../../../shaders/shape/storage.wgsl");

/// An invocation turns three spins at a time.
const ROWS_A_PASS: usize = 8;
/// The words of workgroup memory in which slopes wait to be summed. With the states, that is within the 16 KiB
/// that every device has.
const SHARE_WORDS: usize = 1024;
/// Mesa's lavapipe silently ends all loops after 65,535 iterations in one invocation.
const MOST_ITERATIONS: usize = 60_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Forwards,
    Backwards,
}

/// How a workgroup holds its tracks.
pub(super) struct Layout<'a> {
    pub kernel: &'a Kernel,
    pub direction: Direction,
    /// Of a track. Fewer than three spins are padded with zeros.
    pub rows: usize,
    pub tracks: usize,
    /// The slices whose slopes are summed at once.
    pub batch: usize,
    invocations: usize,
    /// The part of the shader that says where amplitudes are kept.
    memory: &'static str,
}

impl<'a> Layout<'a> {
    pub fn new(kernel: &'a Kernel, direction: Direction) -> Self {
        let rows = ROWS_A_PASS.max(1 << kernel.spins);
        let (invocations, memory) = match kernel.spins {
            ..=3 => (32, IN_REGISTERS),
            4..=9 => (64, IN_WORKGROUP),
            _ => (128, IN_STORAGE),
        };
        let tracks = (invocations * ROWS_A_PASS / rows).max(1);
        let batch = (SHARE_WORDS / (invocations * kernel.width())).max(1);
        Self { kernel, direction, rows, tracks, batch, invocations, memory }
    }

    pub fn track_words(&self) -> usize {
        self.rows * if self.direction == Direction::Forwards { 2 } else { 4 }
    }

    pub fn coupling_words(&self) -> usize {
        2 * self.rows
    }

    /// Of a workgroup, for so many slices.
    pub fn input_words(&self, span: usize) -> usize {
        1 + self.tracks * (2 * self.kernel.spins + self.track_words()) + span * self.kernel.width()
    }

    /// The amplitudes, any slopes, and a 1 to show that the work was done.
    pub fn output_words(&self, span: usize) -> usize {
        let slopes = if self.direction == Direction::Forwards { 0 } else { span * self.kernel.width() };
        self.tracks * self.track_words() + slopes + 1
    }

    /// In one dispatch. A loop counts once more than it goes round.
    pub fn most_slices(&self) -> usize {
        let rounds = self.rows * self.tracks / (ROWS_A_PASS * self.invocations);
        let a_step = 1 + self.calls().len() * (rounds + 1);
        let a_sum =
            (self.batch * self.kernel.width()).div_ceil(self.invocations) * (self.invocations + 2) + 1;
        let copying = 2 * (ROWS_A_PASS * rounds + 1) + SHARE_WORDS / self.invocations + self.kernel.width();
        ((MOST_ITERATIONS - copying - a_sum) / (3 + self.kernel.steps * a_step + a_sum.div_ceil(self.batch)))
            .max(1)
    }

    /// The passes of a step, in the order in which they are made.
    fn calls(&self) -> Vec<String> {
        let Kernel { spins, channel_of, exchanges, .. } = self.kernel;
        let exchange = |&Exchange { bits: [high, low], cos, sin, .. }: &Exchange| {
            format!("exchange(slice, {high}u, {low}u, {}u, vec2f({cos:?}, {sin:?}));", channel_of[high])
        };
        let rotate = |first: usize| {
            // The top pass may reach down over spins that another has turned.
            let base = first.min(spins.saturating_sub(3));
            let turned =
                |bit: usize| channel_of.get(bit).filter(|_| bit >= first).map_or(-1, |&own| own as i32);
            let [a, b, c] = [base, base + 1, base + 2].map(turned);
            format!("rotate(slice, {base}u, vec3i({a}, {b}, {c}), {});", first == 0)
        };
        let mut calls =
            Vec::from_iter(exchanges.iter().map(exchange).chain((0..*spins).step_by(3).rev().map(rotate)));
        if self.direction == Direction::Backwards {
            calls.reverse();
        }
        calls
    }

    pub fn source(&self) -> String {
        let constants = [
            ("SPINS", self.kernel.spins),
            ("WIDTH", self.kernel.width()),
            ("STEPS", self.kernel.steps),
            ("ROWS", self.rows),
            ("TRACKS", self.tracks),
            ("BATCH", self.batch),
            ("INVOCATIONS", self.invocations),
        ];
        let constants: String = constants.map(|(name, value)| format!("const {name} = {value}u;\n")).concat();
        let direction = if self.direction == Direction::Forwards { FORWARDS } else { BACKWARDS };
        let step = format!("fn advance(slice: u32) {{\n    {}\n}}\n", self.calls().join("\n    "));
        [&constants, COMMON, direction, self.memory, &step].concat()
    }
}
