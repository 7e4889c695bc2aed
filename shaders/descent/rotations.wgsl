
// From a member's variables to the rotations that the sweeps apply, and from the sweeps' torques to its gradient.
// Each invocation works on its own positions.
//
// A spin's rotation into a position is `diag(q, q*) · cos · [[1, −t], [t, 1]] · diag(p, p*)`, with `t` real. The phase
// `p` merges with the `q` and the delay of the position before, so a position is one diagonal and then real turns.

// A rotation that carries z to `axis`. Each hemisphere has a formula that does not cancel there. They differ by a
// rotation about z, which commutes with the delay.
fn frame_of(axis: vec3f) -> vec4f {
    let far = length(axis) + abs(axis.z);
    return select(vec4f(axis.x, -axis.y, far, 0.0), vec4f(far, 0.0, axis.xy), axis.z >= 0.0);
}

// Writes each slot's ROTATION, which has `t`, the merged phase and the delay before it. Its FRAME leads from where the
// sweeps read its torque to the toggling frame. Returns the duration.
fn factorise(point: u32, delay_unit: f32) -> f32 {
    var duration = 0.0;
    for (var spin = 0u; spin < SPINS; spin++) {
        var carried_frame = IDENTITY;
        var carried_ending = IDENTITY;
        for (var block = 0u; block < blocks(); block++) {
            let position = block * TEAM + lane;
            let slot = block * SPINS + spin;
            let variables = recall(item_of(slot, point));
            let undone_last = vec4f(variables.w, variables.z, -variables.y, variables.x);
            let unscaled = select(undone_last, frame_of(variables.xyz), position < layers());
            let frame = unscaled * inverseSqrt(max(dot(unscaled, unscaled), TINY));
            let before = earlier(frame, carried_frame);

            let rotation = select(IDENTITY, relative(before, frame), position <= layers());
            let a = at_least(rotation.xy, LEAST_COSINE);
            let b = at_least(rotation.zw, LEAST_COSINE * LEAST_COSINE);
            let over_cosine = inverseSqrt(dot(a, a));
            let p = half_phase(times(a * over_cosine, normalize(b)));
            let delay = select(0.0, delay_unit * variables.w * variables.w, position < layers());
            let ending = vec4f(times(a * over_cosine, conjugate(p)), delay, 0.0);
            let ending_before = earlier(ending, carried_ending);

            keep(item_of(slot, ROTATION), vec4f(length(b) * over_cosine, times(ending_before.xy, p), ending_before.z));
            keep(item_of(slot, FRAME), vec4f(times(before.xy, conjugate(p)), times(before.zw, conjugate(p))));
            carried_frame = frame;
            carried_ending = ending;
            duration += delay;
        }
    }
    return agreed_sum(vec4f(duration)).x;
}

// The chain rule, which replaces the torques in the field `gradient`. Turning an axis turns its delay alone, so it
// feels the torque after it less the torque before. `price` is the slope of the cost by the duration.
fn pull_back(point: u32, gradient: u32, delay_unit: f32, price: f32) {
    for (var spin = 0u; spin < SPINS; spin++) {
        var carried = vec4f();
        for (var left = blocks(); left > 0u; left--) {
            let position = (left - 1u) * TEAM + lane;
            let slot = (left - 1u) * SPINS + spin;
            let torque = recall(item_of(slot, gradient));
            let before = vec4f(rotated(torque.xyz, recall(item_of(slot, FRAME))), torque.w);
            let after = later(before, carried);
            carried = before;

            let variables = recall(item_of(slot, point));
            let vector = variables.xyz;
            let of_axis = cross(after.xyz - before.xyz, vector) / max(dot(vector, vector), TINY);
            let of_layer = vec4f(of_axis, (after.w + price) * 2.0 * delay_unit * variables.w);
            let turning = vec4f(variables.w * before.xyz + cross(vector, before.xyz), -dot(vector, before.xyz));
            let of_last = turning * (2.0 / max(dot(variables, variables), TINY));
            keep(item_of(slot, gradient), select(of_last, of_layer, position < layers()));
        }
    }
}
