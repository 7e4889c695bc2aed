
// A sweep that keeps the states in registers. A team of invocations shares a state: the low LOCAL_BITS of a row are its
// place in an invocation, and the others are the invocation's place in the team. So a spin's partner is in the same
// invocation or one shuffle away.
//
// The host adds `shuffled`, and the functions that list the rows, so that every index into an array is a constant.

const OWN_ROWS = 1u << LOCAL_BITS;
const TEAM = 1u << (SPINS - LOCAL_BITS);

var<private> amplitudes: array<Amplitude, OWN_ROWS>;
var<private> couplings: array<vec2f, OWN_ROWS>;
var<private> rates: array<vec2f, SPINS>;
// Of the slice in hand, by channel.
var<private> fields: array<vec2f, FIELD_WORDS / 2u>;
var<private> slopes: array<vec2f, FIELD_WORDS / 2u>;

// A row's index in the whole state.
fn whole(row: u32) -> u32 {
    return row | (seat % TEAM * OWN_ROWS);
}

fn side_of(row: u32, bit: u32) -> f32 {
    return select(1.0, -1.0, (select(whole(row), row, bit < LOCAL_BITS) & (1u << bit)) != 0u);
}

// The row whose index differs in the bits of `flip`.
fn partner_of(row: u32, flip: u32) -> Amplitude {
    let a = amplitudes[(row ^ flip) % OWN_ROWS];
    if flip < OWN_ROWS {
        return a;
    }
    return shuffled(a, flip / OWN_ROWS);
}

// Turns a spin in two rows, which are each other's partners unless it is not local. Returns their overlaps.
fn turn_rows(one: u32, other: u32, bit: u32, by: Rotation) -> vec3f {
    let a = amplitudes[one];
    let b = amplitudes[other];
    let c = partner_of(one, 1u << bit);
    let d = partner_of(other, 1u << bit);
    amplitudes[one] = turned(a, c, side_of(one, bit), by);
    amplitudes[other] = turned(b, d, side_of(other, bit), by);
    return overlaps(a, c, side_of(one, bit)) + overlaps(b, d, side_of(other, bit));
}

// The same for a flip-flop term.
fn exchange_rows(one: u32, other: u32, high: u32, low: u32, cos: f32, sin: vec2f) {
    let c = partner_of(one, (1u << high) | (1u << low));
    let d = partner_of(other, (1u << high) | (1u << low));
    amplitudes[one] = exchanged(amplitudes[one], c, 0.5 * (side_of(one, high) - side_of(one, low)), cos, sin);
    amplitudes[other] = exchanged(amplitudes[other], d, 0.5 * (side_of(other, high) - side_of(other, low)), cos, sin);
}

fn couple_row(row: u32) {
    amplitudes[row] = times(amplitudes[row], couplings[row]);
}

fn bring_in(row: u32) {
    amplitudes[row] = read_given(state_at + (seat * OWN_ROWS + row) * WORDS);
    couplings[row] = coupling(whole(row));
}

fn send_out(row: u32) {
    write_found(output_at + (seat * OWN_ROWS + row) * WORDS, amplitudes[row]);
}

// Sums a channel's slopes over the group.
fn send_slopes(slice: u32, channel: u32) {
    let sum = group_sum(slopes[channel]);
    slopes[channel] = vec2f();
    if seat == 0u && !is_spare {
        let at = output_at + STATE_WORDS + slice * SLOPE_WORDS + 2u * channel;
        found[at] = sum.x;
        found[at + 1u] = sum.y;
    }
}

// The header has the group's first track, and the tracks in each member.
fn work(invocation: u32) {
    let header = join_group(invocation);
    begin((header.y + seat / TEAM) / header.z);
    for (var done = 0u; done < header.x; done++) {
        let slice = select(header.x - 1u - done, done, SENSE > 0.0);
        begin_slice(fields_at + slice * FIELD_WORDS);
        for (var count = 0u; count < STEPS; count++) {
            advance();
        }
        end_slice(slice);
    }
    if !is_spare {
        end();
    }
}
