// What the shaders of `shape` share. `src/shaped/shape/kernel/gpu/sweep.rs` lays out their input, and the host puts
// the constants in front of this file.
//
// A group of GROUP_SIZE invocations takes some states through a span of one pulse. Its input is a header, its state
// and the span's fields. Its output is its state, and then any slopes.

const HEADER_WORDS = 3u;

// The tables, the words of state that each group is given, and then each group's input. The tables start with each
// member's rates, spin by spin. The host adds `found`, the output.
@group(0) @binding(2) var<storage, read> given: array<f32>;

// This invocation's place in its group, and where the group's parts start.
var<private> seat: u32;
var<private> state_at: u32;
var<private> fields_at: u32;
var<private> output_at: u32;
// Invocations past the last group repeat its work, so that all keep step, and write nothing.
var<private> is_spare: bool;

// Returns the header: the slices in the span, and two numbers whose meaning is up to the shader.
fn join_group(invocation: u32) -> vec3u {
    let group = min(invocation / GROUP_SIZE, chunk.count - 1u);
    let state_words = u32(given[TABLE_WORDS]);
    let at = TABLE_WORDS + 1u + group * (HEADER_WORDS + state_words + chunk.length * FIELD_WORDS);
    is_spare = group != invocation / GROUP_SIZE;
    seat = invocation % GROUP_SIZE;
    state_at = at + HEADER_WORDS;
    fields_at = state_at + state_words;
    output_at = group * (STATE_WORDS + chunk.length * SLOPE_WORDS);
    return vec3u(u32(given[at]), u32(given[at + 1u]), u32(given[at + 2u]));
}

fn given_pair(at: u32) -> vec2f {
    return vec2f(given[at], given[at + 1u]);
}

// The angles of a step: of nutation at full amplitude, and of precession.
fn rates_of(member: u32, spin: u32) -> vec2f {
    return given_pair(2u * (min(member, MEMBERS - 1u) * SPINS + spin));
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
fn rotation(field: vec2f, rates: vec2f) -> Rotation {
    let vector = vec3f(field * rates.x, rates.y);
    let s = dot(vector, vector);
    let tail = -1.0 / 46080.0 + s * (1.0 / 10321920.0 - s * (1.0 / 3715891200.0));
    let cos = 1.0 + s * (-1.0 / 8.0 + s * (1.0 / 384.0 + s * tail));
    let sine = 0.5 + s * (-1.0 / 48.0 + s * (1.0 / 3840.0 + s * (-1.0 / 645120.0 + s * (1.0 / 185794560.0))));
    return Rotation(vector, s, cos, sine, rates.x);
}

// The slope by a field is half the nutation times the mean of a spin's overlaps `v` over its rotation, which is
// `v ± (1 − cos θ)/θ² · θ×v + (θ − sin θ)/θ³ · θ×(θ×v)`. They are `seen` at its start, or at its end if `sense` is −1.
fn slope(seen: vec3f, by: Rotation, sense: f32) -> vec2f {
    let s = by.square;
    let lag = 1.0 / 6.0 + s * (-1.0 / 120.0 + s * (1.0 / 5040.0 + s * (-1.0 / 362880.0 + s * (1.0 / 39916800.0))));
    let once = cross(by.vector, seen);
    return 0.5 * by.nutation * (seen + (2.0 * sense * by.sine * by.sine) * once + lag * cross(by.vector, once)).xy;
}
