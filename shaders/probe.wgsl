// Finds out how far shuffles reach. Each invocation writes its subgroup's size, and a bit for each distance at which
// a shuffle brought it the number that it should have.

@group(0) @binding(3) var<storage, read_write> reports: array<vec2u>;

fn work(invocation: u32) {
    var reached = 0u;
    for (var distance = 1u; distance < min(subgroup_lanes, WORKGROUP_SIZE); distance *= 2u) {
        let by_mask = subgroupShuffleXor(invocation, distance);
        let by_lane = subgroupShuffle(invocation, subgroup_lane ^ distance);
        reached |= select(0u, distance, all(vec2u(by_mask, by_lane) == vec2u(invocation ^ distance)));
    }
    reports[min(invocation, WORKGROUP_SIZE)] = vec2u(subgroup_lanes, reached);
}
