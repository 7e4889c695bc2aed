
// Complex numbers, rotations of one spin, and sums over a team.

const PI = 3.14159265358979;
// A square below this counts as this, so that the slots past a member's end stay finite.
const TINY = 1e-30;
// A rotation is the first column of its matrix, as two complex numbers.
const IDENTITY = vec4f(1.0, 0.0, 0.0, 0.0);

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conjugate(a: vec2f) -> vec2f {
    return vec2f(a.x, -a.y);
}

// A number that is smaller than `least` counts as `least`, so that it has a phase.
fn at_least(a: vec2f, least: f32) -> vec2f {
    return vec2f(select(a.x, least, dot(a, a) < least * least), a.y);
}

// A square root of a phase. Each half of the circle has a formula that does not cancel there.
fn half_phase(a: vec2f) -> vec2f {
    return normalize(select(vec2f(a.y, 1.0 - a.x), vec2f(1.0 + a.x, a.y), a.x >= 0.0));
}

// `exp(i · radians)`. Taylor's series stand in for the built-in sine, which may be off by 2⁻¹¹. They take half of
// what is left of the angle after whole turns.
fn phase_of(angle: f32) -> vec2f {
    let x = 0.5 * angle - PI * round(angle * (0.5 / PI));
    let s = x * x;
    var sums = vec2f(1.0 / 479001600.0, 1.0 / 6227020800.0);
    sums = sums * s - vec2f(1.0 / 3628800.0, 1.0 / 39916800.0);
    sums = sums * s + vec2f(1.0 / 40320.0, 1.0 / 362880.0);
    sums = sums * s - vec2f(1.0 / 720.0, 1.0 / 5040.0);
    sums = sums * s + vec2f(1.0 / 24.0, 1.0 / 120.0);
    sums = sums * s - vec2f(1.0 / 2.0, 1.0 / 6.0);
    sums = sums * s + 1.0;
    let sine = sums.y * x;
    return vec2f(1.0 - 2.0 * sine * sine, 2.0 * sine * sums.x);
}

// The rotation `first`, and then `second` backwards.
fn relative(first: vec4f, second: vec4f) -> vec4f {
    let a = times(conjugate(second.xy), first.xy) + times(conjugate(second.zw), first.zw);
    return vec4f(a, times(second.xy, first.zw) - times(second.zw, first.xy));
}

fn rotated(vector: vec3f, by: vec4f) -> vec3f {
    let axis = vec3f(-by.w, by.z, -by.y);
    let once = cross(axis, vector);
    return vector + 2.0 * (by.x * once + cross(axis, once));
}

fn add_across(part: vec4f, flip: u32) -> vec4f {
    if flip < TEAM {
        return part + take_across(part, vec4u(flip));
    }
    return part;
}

fn team_sum(part: vec4f) -> vec4f {
    return add_across(add_across(add_across(add_across(add_across(part, 1u), 2u), 4u), 8u), 16u);
}

// A sum that a team decides by. A compiler may fuse each invocation's own product into its first addition, which
// would round each one's sum differently.
fn agreed_sum(part: vec4f) -> vec4f {
    return take_four(team_sum(part), 0u);
}

// The value at the position before this invocation's, given its own values in this block and in the one before.
fn earlier(own: vec4f, in_block_before: vec4f) -> vec4f {
    return take_four(select(own, in_block_before, lane == TEAM - 1u), (lane + TEAM - 1u) % TEAM);
}

fn later(own: vec4f, in_block_after: vec4f) -> vec4f {
    return take_four(select(own, in_block_after, lane == 0u), (lane + 1u) % TEAM);
}
