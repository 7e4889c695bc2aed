
// The second pass: `E ← U E U†` along a segment, on the error's coefficients `Im Tr(P E)` for the 64 Pauli strings `P`.
// The spins' digits in a coefficient's index have the strides 16, 4 and 1.

var<private> error: array<f32, 64>;

fn axes_of(by: Rotation) -> mat3x3f {
    let v = by.vector * by.sine;
    let w = 2.0 * by.cos * v;
    let level = 2.0 * by.cos * by.cos - 1.0;
    return mat3x3f(
        2.0 * v.x * v + vec3f(level, w.z, -w.y),
        2.0 * v.y * v + vec3f(-w.z, level, w.x),
        2.0 * v.z * v + vec3f(w.y, -w.x, level),
    );
}

// The coefficients of a spin's x, y and z, where the other spins' digits add up to `at`.
fn triple(at: u32, stride: u32) -> vec3f {
    return vec3f(error[at + stride], error[at + 2u * stride], error[at + 3u * stride]);
}

fn rotate_triple(at: u32, stride: u32, axes: mat3x3f) {
    let rotated = axes * triple(at, stride);
    error[at + stride] = rotated.x;
    error[at + 2u * stride] = rotated.y;
    error[at + 3u * stride] = rotated.z;
}

fn rotate_four(at: u32, apart: u32, stride: u32, axes: mat3x3f) {
    rotate_triple(at, stride, axes);
    rotate_triple(at + apart, stride, axes);
    rotate_triple(at + 2u * apart, stride, axes);
    rotate_triple(at + 3u * apart, stride, axes);
}

// Rotates the spin with this `stride`. The other two have the strides `a` and `b`.
fn rotate(stride: u32, a: u32, b: u32, axes: mat3x3f) {
    rotate_four(0u, b, stride, axes);
    rotate_four(a, b, stride, axes);
    rotate_four(2u * a, b, stride, axes);
    rotate_four(3u * a, b, stride, axes);
}

// An isotropic coupling turns the difference of `at.x` and `at.y` into that of `at.z` and `at.w`.
fn turn_differences(at: vec4u, gamma: vec2f) {
    let change = times(vec2f(error[at.x] - error[at.y], error[at.z] - error[at.w]), gamma);
    error[at.x] += change.x;
    error[at.y] -= change.x;
    error[at.z] += change.y;
    error[at.w] -= change.y;
}

fn turn_plane(x: u32, y: u32, gamma: vec2f) {
    let change = times(vec2f(error[x], error[y]), gamma);
    error[x] += change.x;
    error[y] += change.y;
}

// Couples the spins with the strides `a` and `b`, where the third one's digit comes to `at`.
fn couple_at(at: u32, a: u32, b: u32, is_isotropic: bool, gamma: vec2f) {
    if is_isotropic {
        turn_differences(at + a * vec4u(1u, 0u, 2u, 3u) + b * vec4u(0u, 1u, 3u, 2u), gamma);
        turn_differences(at + a * vec4u(2u, 0u, 3u, 1u) + b * vec4u(0u, 2u, 1u, 3u), gamma);
        turn_differences(at + a * vec4u(3u, 0u, 1u, 2u) + b * vec4u(0u, 3u, 2u, 1u), gamma);
    } else {
        turn_plane(at + a, at + 2u * a + 3u * b, gamma);
        turn_plane(at + a + 3u * b, at + 2u * a, gamma);
        turn_plane(at + b, at + 3u * a + 2u * b, gamma);
        turn_plane(at + 3u * a + b, at + 2u * b, gamma);
    }
}

fn couple(a: u32, b: u32, third: u32, is_isotropic: bool, gamma: vec2f) {
    couple_at(0u, a, b, is_isotropic, gamma);
    couple_at(third, a, b, is_isotropic, gamma);
    couple_at(2u * third, a, b, is_isotropic, gamma);
    couple_at(3u * third, a, b, is_isotropic, gamma);
}

// The state is by member and coefficient, and then by segment.
fn word_of(index: u32) -> u32 {
    return (seat / SEGMENTS * 64u + index) * SEGMENTS + seat % SEGMENTS;
}

fn bring_in(index: u32) {
    error[index] = given[state_at + word_of(index)];
}

fn send_out(index: u32) {
    found[output_at + word_of(index)] = error[index];
}

// Each member's slopes of a slice are laid out as its fields are. `slopes` are by spin.
fn send_slopes(slice: u32, channel: u32, slopes: mat3x2f) {
    if 2u * channel * SEGMENTS < FIELD_WORDS && !is_spare {
        let sum = slopes * vec3f(CHANNELS == vec3u(channel));
        let at = output_at + STATE_WORDS + slice * SLOPE_WORDS + seat / SEGMENTS * FIELD_WORDS + seat % SEGMENTS;
        found[at + 2u * channel * SEGMENTS] = sum.x;
        found[at + (2u * channel + 1u) * SEGMENTS] = sum.y;
    }
}

fn work(invocation: u32) {
    let header = join_group(invocation);
    let rates = rates_of_all(seat / SEGMENTS);
    begin();
    for (var index = 0u; index < header.x; index++) {
        let slice = slice_of(index, header, rates);
        var seen = mat3x3f();
        for (var count = 0u; count < STEPS; count++) {
            seen += mat3x3f(triple(0u, 16u), triple(0u, 4u), triple(0u, 1u));
            rotate(16u, 4u, 1u, axes_of(slice.first));
            rotate(4u, 16u, 1u, axes_of(slice.second));
            rotate(1u, 16u, 4u, axes_of(slice.third));
            couple(16u, 4u, 1u, ISOTROPIC.x, slice.gammas[0]);
            couple(4u, 1u, 16u, ISOTROPIC.y, slice.gammas[1]);
            couple(16u, 1u, 4u, ISOTROPIC.z, slice.gammas[2]);
        }
        let slopes = mat3x2f(slope(seen[0], slice.first, 1.0), slope(seen[1], slice.second, 1.0), slope(seen[2], slice.third, 1.0));
        send_slopes(index, 0u, slopes);
        send_slopes(index, 1u, slopes);
        send_slopes(index, 2u, slopes);
    }
    if !is_spare {
        end();
    }
}
