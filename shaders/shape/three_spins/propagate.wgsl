
// The first pass: a column of a segment's propagator, `Π (C₁₃ C₂₃ C₁₂ · R₁ R₂ R₃)` over its steps.

var<private> column: array<vec2f, 8>;

fn turn_rows(up: u32, down: u32, cos: f32, v: vec3f) {
    let a = column[up];
    let b = column[down];
    column[up] = times(a, vec2f(cos, -v.z)) + times(b, vec2f(-v.y, -v.x));
    column[down] = times(a, vec2f(v.y, -v.x)) + times(b, vec2f(cos, v.z));
}

// Turns the spin at `bit`. The other two have the bits `a` and `b`.
fn rotate(bit: u32, a: u32, b: u32, by: Rotation) {
    let v = by.vector * by.sine;
    turn_rows(0u, bit, by.cos, v);
    turn_rows(a, a + bit, by.cos, v);
    turn_rows(b, b + bit, by.cos, v);
    turn_rows(a + b, a + b + bit, by.cos, v);
}

fn couple_rows(one: u32, other: u32, is_isotropic: bool, gamma: vec2f) {
    let a = column[one];
    let b = column[other];
    column[one] = a + times(select(a, a - b, is_isotropic), gamma);
    column[other] = select(b + times(b, gamma), b - times(a - b, gamma), is_isotropic);
}

fn couple(a: u32, b: u32, is_isotropic: bool, gamma: vec2f) {
    couple_rows(a, b, is_isotropic, gamma);
    couple_rows(7u - b, 7u - a, is_isotropic, gamma);
}

// The state is by member, column, row and part, and then by segment.
fn word_of(row: u32) -> u32 {
    return (seat / SEGMENTS * 16u + 2u * row) * SEGMENTS + seat % SEGMENTS;
}

// A segment's propagator starts as the identity, which the host does not send.
fn bring_in(row: u32) {
    if fields_at == state_at {
        column[row] = vec2f(f32(row == seat / SEGMENTS % 8u), 0.0);
    } else {
        column[row] = vec2f(given[state_at + word_of(row)], given[state_at + word_of(row) + SEGMENTS]);
    }
}

fn send_out(row: u32) {
    found[output_at + word_of(row)] = column[row].x;
    found[output_at + word_of(row) + SEGMENTS] = column[row].y;
}

fn work(invocation: u32) {
    let header = join_group(invocation);
    let rates = rates_of_all(seat / (8u * SEGMENTS));
    begin();
    for (var index = 0u; index < header.x; index++) {
        let slice = slice_of(index, header, rates);
        for (var count = 0u; count < STEPS; count++) {
            rotate(4u, 2u, 1u, slice.first);
            rotate(2u, 4u, 1u, slice.second);
            rotate(1u, 4u, 2u, slice.third);
            couple(4u, 2u, ISOTROPIC.x, slice.gammas[0]);
            couple(2u, 1u, ISOTROPIC.y, slice.gammas[1]);
            couple(4u, 1u, ISOTROPIC.z, slice.gammas[2]);
        }
    }
    if !is_spare {
        end();
    }
}
