//! The general shader for one molecule: every bit, channel and flip-flop term in it is a constant, so that no array in
//! registers is indexed.

use super::super::Kernel;
use super::super::splitting::Exchange;
use super::sweep::{GroupLayout, Pass, rate_table, unrolled};
use crate::device::{MOST_ITERATIONS, Shader, WORKGROUP_SIZE, function};

const FORWARDS: &str = include_str!("../../../../../shaders/shape/forwards.wgsl");
const BACKWARDS: &str = include_str!("../../../../../shaders/shape/backwards.wgsl");
const ROWS: &str = include_str!("../../../../../shaders/shape/rows.wgsl");
const IN_REGISTERS: &str = include_str!("../../../../../shaders/shape/registers.wgsl");
const IN_STORAGE: &str = include_str!("../../../../../shaders/shape/storage.wgsl");

/// The spins whose rows an invocation holds.
const LOCAL_BITS: usize = 3;
/// The largest molecule in which an invocation may hold one more spin. Past it, RADV's compiler runs out of registers.
const MOST_SPINS_FOR_ANOTHER: usize = 7;
/// In storage: the size of a workgroup, and the rows that an invocation takes in a pass.
const STORAGE_INVOCATIONS: usize = 128;
const ROWS_PER_PASS: usize = 8;
/// The words of workgroup memory in which slopes wait to be summed.
const SHARE_WORDS: usize = 2048;
/// The operations on an amplitude for each spin and each flip-flop term: forwards, and backwards.
const FORWARD_WORK: usize = 12;
const BACKWARD_WORK: usize = 32;

/// Where the states are kept.
#[derive(Clone, Copy)]
pub(super) enum StateMemory {
    /// A group is as many lanes as can shuffle.
    Registers {
        lanes: usize,
        local_bits: usize,
    },
    Storage,
}

impl StateMemory {
    pub fn new(spins: usize, lanes: usize) -> Self {
        let local_bits = spins.saturating_sub(lanes.ilog2() as usize).max(spins.min(LOCAL_BITS));
        if local_bits <= LOCAL_BITS + usize::from(spins <= MOST_SPINS_FOR_ANOTHER) {
            Self::Registers { lanes, local_bits }
        } else {
            Self::Storage
        }
    }

    /// The tracks in a group.
    pub fn tracks(self, spins: usize) -> usize {
        match self {
            Self::Registers { lanes, local_bits } => lanes >> (spins - local_bits),
            Self::Storage => ((STORAGE_INVOCATIONS * ROWS_PER_PASS) >> spins).max(1),
        }
    }

    /// The invocations in a group.
    pub fn invocations(self) -> usize {
        match self {
            Self::Registers { lanes, .. } => lanes,
            Self::Storage => STORAGE_INVOCATIONS,
        }
    }

    /// Vulkan shows one invocation's writes to another only in a buffer marked coherent. Metal needs no such mark,
    /// and only its later versions have one.
    pub fn pass(self, kernel: &Kernel, is_reversed: bool, has_coherent_buffers: bool) -> Pass {
        let (direction, words, work) =
            if is_reversed { (BACKWARDS, 4, BACKWARD_WORK) } else { (FORWARDS, 2, FORWARD_WORK) };
        let amplitudes = self.tracks(kernel.spins) << kernel.spins;
        let mut tables = rate_table(&kernel.rates);
        tables.extend(kernel.couplings.as_flattened().as_flattened());
        let layout = GroupLayout {
            invocations: self.invocations(),
            state_words: amplitudes * words,
            field_words: kernel.width(),
            slope_words: if is_reversed { kernel.width() } else { 0 },
        };
        let ((body, most_slices), workgroup_size, shuffles) = match self {
            Self::Registers { lanes, local_bits } => {
                // A pulse has few invocations, and small workgroups spread them over more of the device.
                let workgroup_size = (4 * lanes).clamp(WORKGROUP_SIZE / 2, WORKGROUP_SIZE);
                (in_registers(kernel, lanes, local_bits, is_reversed), workgroup_size, lanes > 1)
            }
            Self::Storage => (in_storage(kernel, amplitudes, is_reversed), STORAGE_INVOCATIONS, false),
        };
        let is_coherent = has_coherent_buffers && matches!(self, Self::Storage);
        let prelude =
            layout.prelude(&tables, [kernel.members.len(), kernel.spins, kernel.steps], is_coherent);
        let terms = kernel.steps * (kernel.spins + kernel.exchanges.len());
        Pass {
            shader: Shader::new(&[&prelude, direction, ROWS, &body].concat(), workgroup_size, shuffles),
            layout,
            tables,
            is_reversed,
            most_slices,
            work: (work * terms * amplitudes) as f64,
        }
    }
}

/// `calls` in the order in which a pass makes them.
fn in_order(calls: impl Iterator<Item = String>, is_reversed: bool) -> Vec<String> {
    let mut calls = Vec::from_iter(calls);
    if is_reversed {
        calls.reverse();
    }
    calls
}

/// The source for states in registers, and the most slices that a dispatch may have.
fn in_registers(kernel: &Kernel, lanes: usize, local_bits: usize, is_reversed: bool) -> (String, usize) {
    let Kernel { spins, channels, channel_of, exchanges, .. } = kernel;
    let rows = 1 << local_bits;
    // A row is paired with its partner if that is in the same invocation, and otherwise with its neighbour.
    let pairs = |flip: usize| {
        let apart = (flip % rows).max(1);
        (0..rows).filter(move |row| *row < row ^ apart).map(move |row| format!("{row}u, {}u", row ^ apart))
    };
    let rotation = |bit: usize| format!("rotation(fields[{}], rates[{bit}])", channel_of[bit]);
    let exchange = |&Exchange { bits: [high, low], cos, sin, .. }: &Exchange| {
        let calls = pairs(1 << high | 1 << low)
            .map(|pair| format!(" exchange_rows({pair}, {high}u, {low}u, {cos:?}, sin);"));
        let sine = format!("exchange_sine({}, {}, vec2f({cos:?}, {sin:?}))", rotation(high), rotation(low));
        format!("{{ let sin = {sine};{} }}", String::from_iter(calls))
    };
    let shear = |bit: usize| {
        let calls =
            Vec::from_iter(pairs(1 << bit).map(|pair| format!("shear_rows({pair}, {bit}u, shear(by))")));
        let adding = if is_reversed { &format!("add_slope({}u, seen, by);", channel_of[bit]) } else { "" };
        format!("{{ let by = {}; let seen = {}; {adding} }}", rotation(bit), calls.join(" + "))
    };
    let mut diagonals = vec!["begin_diagonals();".into()];
    diagonals.extend((0..*spins).map(|bit| format!("take_diagonal({bit}u, {});", rotation(bit))));
    diagonals.extend(unrolled("couple_row", rows));
    let step = exchanges.iter().map(exchange).chain((0..*spins).map(shear)).chain(["couple();".into()]);

    let rates = (0..*spins).map(|bit| format!("rates[{bit}] = rates_of(member, {bit}u);"));
    let fields =
        (0..*channels).map(|channel| format!("fields[{channel}] = given_pair(at + {}u);", 2 * channel));
    let slopes =
        (0..*channels).filter(|_| is_reversed).map(|channel| format!("send_slopes(slice, {channel}u);"));
    let mut sum = vec!["var sum = part;".into()];
    sum.extend((0..lanes.ilog2()).map(|bit| format!("sum += subgroupShuffleXor(sum, {}u);", 1 << bit)));
    sum.push("return sum;".into());
    let shuffle = if lanes > 1 { "return subgroupShuffleXor(a, flip);" } else { "return a;" };
    let source = [
        format!("const LOCAL_BITS = {local_bits}u;\n{IN_REGISTERS}"),
        function("shuffled(a: Amplitude, flip: u32) -> Amplitude", [shuffle.into()]),
        function("group_sum(part: vec2f) -> vec2f", sum),
        function("begin(member: u32)", rates.chain(unrolled("bring_in", rows))),
        function("begin_slice(at: u32)", fields),
        function("couple()", diagonals),
        function("advance()", in_order(step, is_reversed)),
        function("end_slice(slice: u32)", slopes),
        function("end()", unrolled("send_out", rows)),
    ];
    (source.concat(), MOST_ITERATIONS / (kernel.steps + 2))
}

/// The source for a workgroup with its `amplitudes` in storage, and the most slices that a dispatch may have.
fn in_storage(kernel: &Kernel, amplitudes: usize, is_reversed: bool) -> (String, usize) {
    let Kernel { spins, channel_of, exchanges, .. } = kernel;
    let exchange = |&Exchange { bits: [high, low], cos, sin, .. }: &Exchange| {
        format!("exchange(slice, {high}u, {low}u, {}u, vec2f({cos:?}, {sin:?}));", channel_of[high])
    };
    let rotate = |first: usize| {
        // The top pass may reach down over spins that another has turned.
        let base = first.min(spins - 3);
        let turned = |bit: usize| if bit >= first { channel_of[bit] as i32 } else { -1 };
        let [a, b, c] = [base, base + 1, base + 2].map(turned);
        format!("rotate(slice, {base}u, vec3i({a}, {b}, {c}), {});", first == 0)
    };
    let calls =
        in_order(exchanges.iter().map(exchange).chain((0..*spins).step_by(3).rev().map(rotate)), is_reversed);

    // The rest counts iterations against `MOST_ITERATIONS`. A loop counts once more than it goes round.
    let batch = (SHARE_WORDS / (STORAGE_INVOCATIONS * kernel.width())).max(1);
    let rounds = amplitudes / (ROWS_PER_PASS * STORAGE_INVOCATIONS);
    let (a_step, a_sum) = (1 + calls.len() * (rounds + 1), STORAGE_INVOCATIONS + 3);
    let copying = 4 * ROWS_PER_PASS * rounds + SHARE_WORDS / STORAGE_INVOCATIONS + kernel.width();
    let most_slices =
        (MOST_ITERATIONS - copying - a_sum) / (3 + kernel.steps * a_step + a_sum.div_ceil(batch));
    (format!("const BATCH = {batch}u;\n{IN_STORAGE}{}", function("advance(slice: u32)", calls)), most_slices)
}
