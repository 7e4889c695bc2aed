
// A spin's rotation is `[[d, b], [−b*, d*]] = diag(d, d*) · [[1, b/d], [−b*/d*, 1]]`: a shear, which adds a multiple of
// its partner to each row, and then a diagonal. The diagonals of all spins merge with the couplings, which halves the
// multiply-adds.
//
// This sweep keeps the states in registers. A team of invocations shares a state: the low LOCAL_BITS of a row are its
// place in an invocation, and the others are the invocation's place in the team. So a spin's partner is in the same
// invocation or one shuffle away.
//
// The host adds `shuffled`, and the functions that list the rows, so that every index into an array is a constant.

const OWN_ROWS = 1u << LOCAL_BITS;
const TEAM = 1u << (SPINS - LOCAL_BITS);

var<private> amplitudes: array<Amplitude, OWN_ROWS>;
var<private> couplings: array<vec2f, OWN_ROWS>;
var<private> rates: array<vec2f, SPINS>;
// The current slice's fields and slopes, by channel.
var<private> fields: array<vec2f, FIELD_WORDS / 2u>;
var<private> slopes: array<vec2f, FIELD_WORDS / 2u>;
// For the current step: each local spin's diagonal where it is up, and the product of the other spins' diagonals.
var<private> diagonals: array<vec2f, LOCAL_BITS>;
var<private> team_factor: vec2f;
// Backwards, a diagonal shrinks the overlaps until its shear has followed. This factor makes up for the shrinking.
var<private> enlargement: f32;

fn product(a: vec2f, b: vec2f) -> vec2f {
    return a * b.x + vec2f(-a.y, a.x) * b.y;
}

// A rotation's diagonal where the spin is on this `side`. Its modulus is cos 1 at least.
fn diagonal(by: Rotation, side: f32) -> vec2f {
    return vec2f(by.cos, -side * by.sine * by.vector.z);
}

// What a row takes of its partner, where the spin is up.
fn shear(by: Rotation) -> vec2f {
    let down = diagonal(by, -1.0);
    return product(by.vector.yx, down) * (-SENSE * by.sine / dot(down, down));
}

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

// Shears a spin in two rows, which are each other's partners if the spin is local. Returns their earlier overlaps.
fn shear_rows(one: u32, other: u32, bit: u32, by: vec2f) -> vec3f {
    let a = amplitudes[one];
    let b = amplitudes[other];
    let c = partner_of(one, 1u << bit);
    let d = partner_of(other, 1u << bit);
    amplitudes[one] = a + times(c, vec2f(side_of(one, bit) * by.x, by.y));
    amplitudes[other] = b + times(d, vec2f(side_of(other, bit) * by.x, by.y));
    return overlaps(a, c, side_of(one, bit)) + overlaps(b, d, side_of(other, bit));
}

// The overlaps from `shear_rows` are `seen` with the spin's diagonal undone, which has turned them about z.
fn add_slope(channel: u32, seen: vec3f, by: Rotation) {
    let down = diagonal(by, -1.0);
    let across = product(seen.xy, product(down, down)) / dot(down, down);
    slopes[channel] += slope(vec3f(across, seen.z), by, SENSE) * enlargement;
    enlargement *= dot(down, down);
}

// Applies a flip-flop term to two rows, which are each other's partners if both of its spins are local.
fn exchange_rows(one: u32, other: u32, high: u32, low: u32, cos: f32, sin: vec2f) {
    let c = partner_of(one, (1u << high) | (1u << low));
    let d = partner_of(other, (1u << high) | (1u << low));
    amplitudes[one] = exchanged(amplitudes[one], c, 0.5 * (side_of(one, high) - side_of(one, low)), cos, sin);
    amplitudes[other] = exchanged(amplitudes[other], d, 0.5 * (side_of(other, high) - side_of(other, low)), cos, sin);
}

fn begin_diagonals() {
    team_factor = vec2f(1.0, 0.0);
    enlargement = 1.0;
}

fn take_diagonal(bit: u32, by: Rotation) {
    let entry = diagonal(by, SENSE * side_of(0u, bit));
    enlargement /= dot(entry, entry);
    if bit < LOCAL_BITS {
        diagonals[bit % LOCAL_BITS] = entry;
    } else {
        team_factor = product(team_factor, entry);
    }
}

// `factor` times a spin's diagonal in a row, if the spin is local.
fn with_diagonal(factor: vec2f, row: u32, bit: u32) -> vec2f {
    return select(factor, product(factor, diagonals[bit % LOCAL_BITS] * vec2f(1.0, side_of(row, bit))), bit < LOCAL_BITS);
}

// Applies the diagonals and the couplings. Neighbouring rows share most of the product.
fn couple_row(row: u32) {
    let upper = with_diagonal(with_diagonal(team_factor, row, 3u), row, 2u);
    let factor = with_diagonal(with_diagonal(upper, row, 1u), row, 0u);
    amplitudes[row] = times(amplitudes[row], product(factor, couplings[row]));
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
