
// Gives the best variables of the members that survive.

@group(0) @binding(2) var<storage, read> survivors: array<u32>;
@group(0) @binding(3) var<storage, read_write> found: array<f32>;

fn work(invocation: u32) {
    if invocation / TEAM >= chunk.count {
        return;
    }
    open_record(survivors[invocation / TEAM], invocation);
    let first = invocation / TEAM * variable_count();
    let best = recall_progress().best;
    for (var slot = 0u; slot < blocks() * SPINS; slot++) {
        let at = places(slot);
        let variables = recall(item_of(slot, POINTS + best));
        if at.has_vector {
            found[first + at.of_vector] = variables.x;
            found[first + at.of_vector + 1u] = variables.y;
            found[first + at.of_vector + 2u] = variables.z;
        }
        if at.has_w {
            found[first + at.of_w] = variables.w;
        }
    }
}
