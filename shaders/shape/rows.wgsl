
// What a step does to one row of a state, given its partner: the row that differs in one spin, or in two.
// A spin's `side` is 1 where it is up, and −1 where it is down.

fn times(a: Amplitude, z: vec2f) -> Amplitude {
    return a * z.x + times_i(a) * z.y;
}

// The factor of the `Iz Iz` terms. The tables have them after the rates: eight real parts, then eight imaginary parts.
fn coupling(row: u32) -> vec2f {
    let at = 2u * MEMBERS * SPINS + 2u * row - row % 8u;
    return vec2f(given[at], given[at + 8u] * SENSE);
}

// A flip-flop term acts in the frame of the middle of the step. This is the sine of its `angle`, with that phase.
fn exchange_sine(high: Rotation, low: Rotation, angle: vec2f) -> vec2f {
    let p = vec2f(high.cos, high.sine * high.vector.z);
    let q = vec2f(low.cos, low.sine * low.vector.z);
    return normalize(vec2f(dot(p, q), p.y * q.x - p.x * q.y)) * (angle.y * SENSE);
}

// Row `a` after a flip-flop term. `side` is that of the term's higher spin, or 0 where its two spins are alike.
fn exchanged(a: Amplitude, partner: Amplitude, side: f32, cos: f32, sin: vec2f) -> Amplitude {
    return select(a * cos + times(partner, vec2f(side * sin.y, -sin.x)), a, side == 0.0);
}
