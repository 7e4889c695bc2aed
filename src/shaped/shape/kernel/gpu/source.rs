//! The general shader for one molecule: every bit, channel and flip-flop term in it is a constant, so that no array in
//! registers is indexed.

use super::super::Kernel;
use super::super::splitting::Exchange;
use super::sweep::{Layout, MOST_ITERATIONS, Pass, function};
use crate::device::{Shader, WORKGROUP_SIZE};

const FORWARDS: &str = include_str!("../../../../../shaders/shape/forwards.wgsl");
const BACKWARDS: &str = include_str!("../../../../../shaders/shape/backwards.wgsl");
const ROWS: &str = include_str!("../../../../../shaders/shape/rows.wgsl");
const IN_REGISTERS: &str = include_str!("../../../../../shaders/shape/registers.wgsl");
const IN_STORAGE: &str = include_str!("../../../../../shaders/shape/storage.wgsl");

/// The spins whose rows an invocation holds. It may hold one more in a molecule of up to so many spins, past which
/// RADV's compiler runs out of registers.
const LOCAL_BITS: usize = 3;
const MOST_SPINS_FOR_ANOTHER: usize = 7;
/// In storage: the size of a workgroup, and the rows that an invocation takes in a pass.
const STORAGE_INVOCATIONS: usize = 128;
const ROWS_A_PASS: usize = 8;
/// The words of workgroup memory in which slopes wait to be summed.
const SHARE_WORDS: usize = 2048;
/// The operations on an amplitude for each spin and each flip-flop term: forwards, and backwards.
const WORK: [usize; 2] = [12, 32];

/// Where the states are kept.
#[derive(Clone, Copy)]
pub(super) enum Placement {
    /// A group is as many lanes as can shuffle.
    Registers {
        lanes: usize,
        local_bits: usize,
    },
    Storage,
}

impl Placement {
    pub fn new(spins: usize, lanes: usize) -> Self {
        let local_bits = spins.saturating_sub(lanes.ilog2() as usize).max(spins.min(LOCAL_BITS));
        if local_bits <= LOCAL_BITS + usize::from(spins <= MOST_SPINS_FOR_ANOTHER) {
            Self::Registers { lanes, local_bits }
        } else {
            Self::Storage
        }
    }

    /// In a group.
    pub fn tracks(self, spins: usize) -> usize {
        match self {
            Self::Registers { lanes, local_bits } => lanes >> (spins - local_bits),
            Self::Storage => ((STORAGE_INVOCATIONS * ROWS_A_PASS) >> spins).max(1),
        }
    }

    /// Of a group.
    pub fn invocations(self) -> usize {
        match self {
            Self::Registers { lanes, .. } => lanes,
            Self::Storage => STORAGE_INVOCATIONS,
        }
    }

    /// Vulkan shows one invocation's writes to another only in a buffer marked coherent. Metal needs no such mark,
    /// and only its later versions have one.
    pub fn pass(self, kernel: &Kernel, is_reversed: bool, has_coherent_buffers: bool) -> Pass {
        let (direction, words) = if is_reversed { (BACKWARDS, 4) } else { (FORWARDS, 2) };
        let amplitudes = self.tracks(kernel.spins) << kernel.spins;
        let rates = kernel.rates.iter().flatten().flat_map(|own| [own.nutation, own.precession]);
        let tables =
            Vec::from_iter(rates.chain(kernel.couplings.as_flattened().as_flattened().iter().copied()));
        let layout = Layout {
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
            work: (WORK[usize::from(is_reversed)] * terms * amplitudes) as f64,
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

/// The source, and the most slices that a dispatch may have.
fn in_registers(kernel: &Kernel, lanes: usize, local_bits: usize, is_reversed: bool) -> (String, usize) {
    let Kernel { spins, channels, channel_of, exchanges, .. } = kernel;
    let each_row = |name: &'static str| (0..1 << local_bits).map(move |row| format!("{name}({row}u);"));
    // The rows two by two: each with its partner, if that is in the same invocation.
    let pairs = |flip: usize| {
        let apart = (flip % (1 << local_bits)).max(1);
        (0..1 << local_bits)
            .filter(move |row| *row < row ^ apart)
            .map(move |row| format!("{row}u, {}u", row ^ apart))
    };
    let rotation = |bit: usize| format!("rotation(fields[{}], rates[{bit}])", channel_of[bit]);
    let exchange = |&Exchange { bits: [high, low], cos, sin, .. }: &Exchange| {
        let calls = pairs(1 << high | 1 << low)
            .map(|rows| format!(" exchange_rows({rows}, {high}u, {low}u, {cos:?}, sin);"));
        let sine = format!("exchange_sine({}, {}, vec2f({cos:?}, {sin:?}))", rotation(high), rotation(low));
        format!("{{ let sin = {sine};{} }}", String::from_iter(calls))
    };
    let shear = |bit: usize| {
        let seen =
            Vec::from_iter(pairs(1 << bit).map(|rows| format!("shear_rows({rows}, {bit}u, shear(by))")))
                .join(" + ");
        let adding = format!("add_slope({}u, seen, by);", channel_of[bit]);
        format!(
            "{{ let by = {}; let seen = {seen}; {} }}",
            rotation(bit),
            if is_reversed { &adding } else { "" }
        )
    };
    let diagonals = (0..*spins).map(|bit| format!("take_diagonal({bit}u, {});", rotation(bit)));
    let diagonals = ["begin_diagonals();".into()].into_iter().chain(diagonals).chain(each_row("couple_row"));
    let step = exchanges.iter().map(exchange).chain((0..*spins).map(shear)).chain(["couple();".into()]);

    let rates = (0..*spins).map(|bit| format!("rates[{bit}] = rates_of(member, {bit}u);"));
    let fields =
        (0..*channels).map(|channel| format!("fields[{channel}] = given_pair(at + {}u);", 2 * channel));
    let slopes =
        (0..*channels).filter(|_| is_reversed).map(|channel| format!("send_slopes(slice, {channel}u);"));
    let halvings = (0..lanes.ilog2()).map(|bit| format!("sum += subgroupShuffleXor(sum, {}u);", 1 << bit));
    let shuffle = if lanes > 1 { "return subgroupShuffleXor(a, flip);" } else { "return a;" };
    let source = [
        format!("const LOCAL_BITS = {local_bits}u;\n{IN_REGISTERS}"),
        function("shuffled(a: Amplitude, flip: u32) -> Amplitude", [shuffle.into()]),
        function(
            "group_sum(own: vec2f) -> vec2f",
            ["var sum = own;".into()].into_iter().chain(halvings).chain(["return sum;".into()]),
        ),
        function("begin(member: u32)", rates.chain(each_row("bring_in"))),
        function("begin_slice(at: u32)", fields),
        function("couple()", diagonals),
        function("advance()", in_order(step, is_reversed)),
        function("end_slice(slice: u32)", slopes),
        function("end()", each_row("send_out")),
    ];
    (source.concat(), MOST_ITERATIONS / (kernel.steps + 2))
}

/// The same for a workgroup with so many `amplitudes` in storage.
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

    // A loop counts once more than it goes round.
    let batch = (SHARE_WORDS / (STORAGE_INVOCATIONS * kernel.width())).max(1);
    let rounds = amplitudes / (ROWS_A_PASS * STORAGE_INVOCATIONS);
    let (a_step, a_sum) = (1 + calls.len() * (rounds + 1), STORAGE_INVOCATIONS + 3);
    let copying = 4 * ROWS_A_PASS * rounds + SHARE_WORDS / STORAGE_INVOCATIONS + kernel.width();
    let most_slices =
        (MOST_ITERATIONS - copying - a_sum) / (3 + kernel.steps * a_step + a_sum.div_ceil(batch));
    (format!("const BATCH = {batch}u;\n{IN_STORAGE}{}", function("advance(slice: u32)", calls)), most_slices)
}
