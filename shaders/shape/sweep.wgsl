// A sweep of states through a span of a shaped pulse. `src/shape/kernel/shader.rs` adds the constants, a
// direction, a place for the amplitudes, and `advance`, which lists the passes of one step.
//
// A workgroup holds TRACKS states of one pulse. In a pass an invocation takes eight rows of one of them, and
// works out the rotations that it needs from the fields. The steps are those of the SIMD kernel.

// The invocations that share a track, and the passes that each must make to cover it.
const SHARERS = INVOCATIONS / TRACKS;
const ROUNDS = ROWS / (8u * SHARERS);
// In words of a workgroup's input, after its count of slices.
const RATES_AT = 1u;
const AMPLITUDES_AT = RATES_AT + TRACKS * 2u * SPINS;
const FIELDS_AT = AMPLITUDES_AT + TRACKS * ROWS * WORDS;

struct Shape {
    workgroups: u32,
    // The slices that each workgroup has room for.
    span: u32,
}

@group(0) @binding(1) var<uniform> shape: Shape;
// The factors of the couplings, eight real parts and then eight imaginary parts, and then each workgroup's input.
@group(0) @binding(2) var<storage, read> given: array<f32>;
// For each workgroup: its amplitudes, any slopes, and a 1 that is written last.
@group(0) @binding(3) var<storage, read_write> found: array<f32>;

var<private> input_at: u32;
var<private> output_at: u32;
var<private> invocation: u32;

fn track() -> u32 {
    return invocation % TRACKS;
}

// Which eight rows of its track this invocation takes in a round.
fn octet(round: u32) -> u32 {
    return select(invocation / TRACKS + round * SHARERS, 0u, ROWS == 8u);
}

// `index` with `count` zeros put in at `bit`.
fn opened(index: u32, bit: u32, count: u32) -> u32 {
    return ((index >> bit) << (bit + count)) | (index & ((1u << bit) - 1u));
}

fn times(a: Amplitude, z: vec2f) -> Amplitude {
    return a * z.x + times_i(a) * z.y;
}

// A step turns a spin about `vector` by its length. As a quaternion that is `(cos, sine · vector)`.
struct Rotation {
    vector: vec3f,
    square: f32,
    cos: f32,
    sine: f32,
    // The angle at full amplitude.
    nutation: f32,
}

// Taylor's series stand in for the built-in sine, which may be off by 2⁻¹¹.
fn rotation(slice: u32, bit: u32, channel: u32) -> Rotation {
    let rates = input_at + RATES_AT + 2u * (track() * SPINS + bit);
    let field = input_at + FIELDS_AT + slice * WIDTH + 2u * channel;
    let vector = vec3f(vec2f(given[field], given[field + 1u]) * given[rates], given[rates + 1u]);
    let s = dot(vector, vector);
    let tail = -1.0 / 46080.0 + s * (1.0 / 10321920.0 - s * (1.0 / 3715891200.0));
    let cos = 1.0 + s * (-1.0 / 8.0 + s * (1.0 / 384.0 + s * tail));
    let sine = 0.5 + s * (-1.0 / 48.0 + s * (1.0 / 3840.0 + s * (-1.0 / 645120.0 + s * (1.0 / 185794560.0))));
    return Rotation(vector, s, cos, sine, given[rates]);
}

// Two rows that differ in one spin.
struct Pair {
    up: Amplitude,
    down: Amplitude,
}

fn turned(up: Amplitude, down: Amplitude, own: Rotation) -> Pair {
    let v = own.vector * (own.sine * SENSE);
    return Pair(
        times(up, vec2f(own.cos, -v.z)) + times(down, vec2f(-v.y, -v.x)),
        times(up, vec2f(v.y, -v.x)) + times(down, vec2f(own.cos, v.z)),
    );
}

alias Octet = array<Amplitude, 8>;

// Turns the spin in the lowest bit of the rows' order, unless its channel is −1, and moves that bit to the top.
// Three calls turn three spins, and leave the order as it was.
fn turn_lowest(r: Octet, slice: u32, bit: u32, channel: i32) -> Octet {
    if channel < 0 {
        return Octet(r[0], r[2], r[4], r[6], r[1], r[3], r[5], r[7]);
    }
    let own = rotation(slice, bit, u32(channel));
    let a = turned(r[0], r[1], own);
    let b = turned(r[2], r[3], own);
    let c = turned(r[4], r[5], own);
    let d = turned(r[6], r[7], own);
    read_slope(a, b, c, d, own, slice, u32(channel));
    return Octet(a.up, b.up, c.up, d.up, a.down, b.down, c.down, d.down);
}

// A row times the factor of the `Iz Iz` terms, if it `applies`.
fn coupled(a: Amplitude, row: u32, applies: bool) -> Amplitude {
    if !applies {
        return a;
    }
    let at = opened(row, 3u, 1u);
    return times(a, vec2f(given[at], given[at + 8u] * SENSE));
}

fn take(row: u32, couples: bool) -> Amplitude {
    return coupled(load(row), row, couples && SENSE < 0.0);
}

fn put(row: u32, a: Amplitude, couples: bool) {
    save(row, coupled(a, row, couples && SENSE > 0.0));
}

// Turns the three spins from `bit` up. The pass that `couples` is a step's last, and applies the `Iz Iz` terms.
fn rotate(slice: u32, bit: u32, channels: vec3i, couples: bool) {
    for (var round = 0u; round < ROUNDS; round++) {
        let low = opened(octet(round), bit, 3u) + (vec4u(0u, 1u, 2u, 3u) << vec4u(bit));
        let high = low + (4u << bit);
        var r = Octet(
            take(low.x, couples), take(low.y, couples), take(low.z, couples), take(low.w, couples),
            take(high.x, couples), take(high.y, couples), take(high.z, couples), take(high.w, couples),
        );
        r = turn_lowest(r, slice, bit, channels.x);
        r = turn_lowest(r, slice, bit + 1u, channels.y);
        r = turn_lowest(r, slice, bit + 2u, channels.z);
        put(low.x, r[0], couples);
        put(low.y, r[1], couples);
        put(low.z, r[2], couples);
        put(low.w, r[3], couples);
        put(high.x, r[4], couples);
        put(high.y, r[5], couples);
        put(high.z, r[6], couples);
        put(high.w, r[7], couples);
    }
    synchronise();
}

// Mixes the rows in which the two spins differ, and the others are as in `index`.
fn mix_rows(index: u32, high: u32, low: u32, cos: f32, sin: vec2f) {
    let rest = opened(opened(index, low, 1u), high, 1u);
    let one = load(rest | (1u << low));
    let other = load(rest | (1u << high));
    save(rest | (1u << low), one * cos + times(other, vec2f(sin.y, -sin.x)));
    save(rest | (1u << high), other * cos + times(one, vec2f(-sin.y, -sin.x)));
}

// A flip-flop term, by the cosine and the sine of its `angle`. It acts in the frame of the middle of the step.
fn exchange(slice: u32, high: u32, low: u32, channel: u32, angle: vec2f) {
    let a = rotation(slice, high, channel);
    let b = rotation(slice, low, channel);
    let p = vec2f(a.cos, a.sine * a.vector.z);
    let q = vec2f(b.cos, b.sine * b.vector.z);
    let sin = normalize(vec2f(dot(p, q), p.y * q.x - p.x * q.y)) * (angle.y * SENSE);
    for (var round = 0u; round < ROUNDS; round++) {
        mix_rows(2u * octet(round), high, low, angle.x, sin);
        mix_rows(2u * octet(round) + 1u, high, low, angle.x, sin);
    }
    synchronise();
}

// Where the words of one of this track's amplitudes start, among those of the workgroup.
fn word_of(row: u32) -> u32 {
    return (track() * ROWS + row) * WORDS;
}

fn bring_in(row: u32) {
    save(row, read_given(input_at + AMPLITUDES_AT + word_of(row)));
}

fn send_out(row: u32) {
    write_found(output_at + word_of(row), load(row));
}

@compute @workgroup_size(INVOCATIONS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) index: u32) {
    let input = 2u * ROWS + workgroup.x * (FIELDS_AT + shape.span * WIDTH);
    let outputs = TRACKS * ROWS * WORDS + select(shape.span * WIDTH, 0u, SENSE > 0.0) + 1u;
    input_at = input;
    output_at = workgroup.x * outputs;
    invocation = index;
    for (var round = 0u; round < ROUNDS; round++) {
        let first = 8u * octet(round);
        bring_in(first); bring_in(first + 1u); bring_in(first + 2u); bring_in(first + 3u);
        bring_in(first + 4u); bring_in(first + 5u); bring_in(first + 6u); bring_in(first + 7u);
    }
    synchronise();

    let slices = u32(given[input]);
    for (var done = 0u; done < slices; done++) {
        let slice = select(slices - 1u - done, done, SENSE > 0.0);
        for (var count = 0u; count < STEPS; count++) {
            advance(slice);
        }
        end_slice(slice, slices);
    }

    for (var round = 0u; round < ROUNDS; round++) {
        let first = 8u * octet(round);
        send_out(first); send_out(first + 1u); send_out(first + 2u); send_out(first + 3u);
        send_out(first + 4u); send_out(first + 5u); send_out(first + 6u); send_out(first + 7u);
    }
    storageBarrier();
    if index == 0u {
        found[output_at + outputs - 1u] = 1.0;
    }
}
