
// A step takes each row `a` and its partner `b` to `(cos ∓ i·z) a + (∓y − i·x) b`, spin by spin, where
// `(cos, x, y, z)` is the spin's quaternion.
//
// This sweep is for states that are too large for the registers of a subgroup. They are worked on where they will be
// read back, and a group is a workgroup. In a pass an invocation takes eight rows of one state, and turns three spins.
//
// The host adds `advance`, which lists the passes of a step.
//
// DirectX's older compiler refuses a barrier in a loop or a branch that could differ between invocations. So every group
// meets the barriers of the whole span, and past the end of its own pulse it only skips the work between them.

const ROWS = 1u << SPINS;
const TRACKS = STATE_WORDS / (ROWS * WORDS);
// The invocations that share a track, and the passes that each must make to cover it.
const SHARERS = GROUP_SIZE / TRACKS;
const ROUNDS = ROWS / (8u * SHARERS);

// What each invocation has found of each slope, for BATCH slices. It starts as zeros. The spare word in each
// list puts neighbouring lists in different banks.
const SHARE_STRIDE = GROUP_SIZE + 1u;
var<workgroup> shares: array<f32, BATCH * FIELD_WORDS * SHARE_STRIDE>;
var<private> member: u32;
// The slices of the span that this group's pulse has.
var<private> own_slices: u32;

fn rounds_in(slice: u32) -> u32 {
    return select(0u, ROUNDS, slice < own_slices);
}

// Which eight rows of its track this invocation takes in a round.
fn octet(round: u32) -> u32 {
    return seat % SHARERS + round * SHARERS;
}

// `index` with `count` zeros put in at `bit`.
fn opened(index: u32, bit: u32, count: u32) -> u32 {
    return ((index >> bit) << (bit + count)) | (index & ((1u << bit) - 1u));
}

// Where the words of one of this track's amplitudes start, among those of the group.
fn word_of(row: u32) -> u32 {
    return (seat / SHARERS * ROWS + row) * WORDS;
}

fn load(row: u32) -> Amplitude {
    return read_found(output_at + word_of(row));
}

fn save(row: u32, a: Amplitude) {
    write_found(output_at + word_of(row), a);
}

fn rotation_of(slice: u32, bit: u32, channel: u32) -> Rotation {
    return rotation(given_pair(fields_at + slice * FIELD_WORDS + 2u * channel), rates_of(member, bit));
}

fn turned(a: Amplitude, partner: Amplitude, side: f32, by: Rotation) -> Amplitude {
    let v = by.vector * (by.sine * SENSE);
    return times(a, vec2f(by.cos, -side * v.z)) + times(partner, vec2f(-side * v.y, -v.x));
}

fn both_overlaps(up: Amplitude, down: Amplitude) -> vec3f {
    return overlaps(up, down, 1.0) + overlaps(down, up, -1.0);
}

alias Octet = array<Amplitude, 8>;

// Turns the spin in the lowest bit of the rows' order, unless its channel is −1, and moves that bit to the top.
// Three calls turn three spins, and leave the order as it was.
fn turn_lowest(r: Octet, slice: u32, bit: u32, channel: i32) -> Octet {
    if channel < 0 {
        return Octet(r[0], r[2], r[4], r[6], r[1], r[3], r[5], r[7]);
    }
    let by = rotation_of(slice, bit, u32(channel));
    if SENSE < 0.0 {
        let seen = both_overlaps(r[0], r[1]) + both_overlaps(r[2], r[3]) + both_overlaps(r[4], r[5]) + both_overlaps(r[6], r[7]);
        let share = slope(seen, by, SENSE);
        let at = ((slice % BATCH) * FIELD_WORDS + 2u * u32(channel)) * SHARE_STRIDE + seat;
        shares[at] += share.x;
        shares[at + SHARE_STRIDE] += share.y;
    }
    return Octet(
        turned(r[0], r[1], 1.0, by), turned(r[2], r[3], 1.0, by), turned(r[4], r[5], 1.0, by), turned(r[6], r[7], 1.0, by),
        turned(r[1], r[0], -1.0, by), turned(r[3], r[2], -1.0, by), turned(r[5], r[4], -1.0, by), turned(r[7], r[6], -1.0, by),
    );
}

// A row times the factor of the `Iz Iz` terms, if it `applies`.
fn coupled(a: Amplitude, row: u32, applies: bool) -> Amplitude {
    if !applies {
        return a;
    }
    return times(a, coupling(row));
}

fn take(row: u32, couples: bool) -> Amplitude {
    return coupled(load(row), row, couples && SENSE < 0.0);
}

fn put(row: u32, a: Amplitude, couples: bool) {
    save(row, coupled(a, row, couples && SENSE > 0.0));
}

// Turns the three spins from `bit` up. The pass that `couples` is a step's last, and applies the `Iz Iz` terms.
fn rotate(slice: u32, bit: u32, channels: vec3i, couples: bool) {
    for (var round = 0u; round < rounds_in(slice); round++) {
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
    storageBarrier();
}

// Mixes the rows in which the two spins differ, and the others are as in `index`.
fn mix_rows(index: u32, high: u32, low: u32, cos: f32, sin: vec2f) {
    let rest = opened(opened(index, low, 1u), high, 1u);
    let one = load(rest | (1u << low));
    let other = load(rest | (1u << high));
    save(rest | (1u << low), exchanged(one, other, 1.0, cos, sin));
    save(rest | (1u << high), exchanged(other, one, -1.0, cos, sin));
}

// A flip-flop term, by the cosine and the sine of its `angle`.
fn exchange(slice: u32, high: u32, low: u32, channel: u32, angle: vec2f) {
    let sin = exchange_sine(rotation_of(slice, high, channel), rotation_of(slice, low, channel), angle);
    for (var round = 0u; round < rounds_in(slice); round++) {
        mix_rows(2u * octet(round), high, low, angle.x, sin);
        mix_rows(2u * octet(round) + 1u, high, low, angle.x, sin);
    }
    storageBarrier();
}

// After the last slice of a batch, an invocation sums each of its slopes over the workgroup. The order is the same
// wherever a span begins, so that a seed repeats.
fn send_slopes(slice: u32) {
    workgroupBarrier();
    for (var word = seat; word < min(BATCH, chunk.length - slice) * FIELD_WORDS; word += GROUP_SIZE) {
        var sum = 0.0;
        for (var count = 0u; count < GROUP_SIZE; count++) {
            let at = word * SHARE_STRIDE + count;
            sum += shares[at];
            shares[at] = 0.0;
        }
        found[output_at + STATE_WORDS + slice * FIELD_WORDS + word] = sum;
    }
    workgroupBarrier();
}

// The header has the group's first track, and the tracks in each member.
fn work(invocation: u32) {
    let header = join_group(invocation);
    member = (header.y + seat / SHARERS) / header.z;
    own_slices = header.x;
    for (var word = seat; word < STATE_WORDS; word += GROUP_SIZE) {
        found[output_at + word] = given[state_at + word];
    }
    storageBarrier();
    for (var done = 0u; done < chunk.length; done++) {
        let slice = select(chunk.length - 1u - done, done, SENSE > 0.0);
        for (var count = 0u; count < STEPS; count++) {
            advance(slice);
        }
        if SENSE < 0.0 && slice % BATCH == 0u {
            send_slopes(slice);
        }
    }
}
