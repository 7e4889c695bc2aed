
// Makes a record for each member. The input has a member's first two items, and then its variables.

@group(0) @binding(2) var<storage, read> given: array<f32>;

fn given_vector(at: u32) -> vec3f {
    return vec3f(given[at], given[at + 1u], given[at + 2u]);
}

fn work(invocation: u32) {
    open_record(invocation / TEAM, invocation);
    // Teams past the last member get a copy of it, so that a workgroup can keep step.
    let header = min(invocation / TEAM, chunk.count - 1u) * (8u + variable_count());
    keep(OBJECTIVE, vec4f(given_vector(header), given[header + 3u]));
    keep(AIM, vec4f(given_vector(header + 4u), 0.0));
    // The first trial is the start itself. It beats this value, and its step of no length doubles the scale.
    keep_progress(Progress(FIRST_VALUE, FIRST_SCALE / 2.0, LARGEST_RADIUS, 0u));
    for (var slot = 0u; slot < blocks() * SPINS; slot++) {
        let at = places(slot);
        var variables = vec4f();
        if at.has_vector {
            variables = vec4f(given_vector(header + 8u + at.of_vector), 0.0);
        }
        if at.has_w {
            variables.w = given[header + 8u + at.of_w];
        }
        for (var field = 0u; field < ROTATION; field++) {
            keep(item_of(slot, field), select(vec4f(), variables, field < GRADIENTS));
        }
    }
}
