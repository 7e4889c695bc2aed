
// The twin of `src/shaped/shape/kernel/three_spins/`, which explains it. A group is a pulse, with SEGMENTS invocations
// for each member, or in the first pass for each column of each member. No invocation waits for another.
//
// The header has the pulse's slices from the start of the span, and the slices in a segment. The host gives
// CHANNELS for the spins, and for the pairs GAMMAS and ISOTROPIC.

// A slice of this invocation's segment. Past the pulse's end it does nothing.
struct Slice {
    first: Rotation,
    second: Rotation,
    third: Rotation,
    gammas: mat3x2f,
}

fn field_of(slice: u32, channel: u32) -> vec2f {
    let at = fields_at + slice * FIELD_WORDS + 2u * channel * SEGMENTS + seat % SEGMENTS;
    return vec2f(given[at], given[at + SEGMENTS]);
}

fn rates_of_all(member: u32) -> mat3x2f {
    return mat3x2f(rates_of(member, 0u), rates_of(member, 1u), rates_of(member, 2u));
}

fn slice_of(slice: u32, header: vec3u, rates: mat3x2f) -> Slice {
    let within = f32(seat % SEGMENTS * header.z + slice < header.y);
    return Slice(
        rotation(field_of(slice, CHANNELS.x), rates[0] * within),
        rotation(field_of(slice, CHANNELS.y), rates[1] * within),
        rotation(field_of(slice, CHANNELS.z), rates[2] * within),
        GAMMAS * within,
    );
}

fn times(a: vec2f, z: vec2f) -> vec2f {
    return a * z.x + vec2f(-a.y, a.x) * z.y;
}
