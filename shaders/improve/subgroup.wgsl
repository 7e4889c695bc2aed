// A team's eight invocations read each other's registers through subgroup shuffles.

// The team's first invocation, counted within its subgroup.
fn leader() -> u32 {
    return subgroup_lane & ~(TEAM - 1u);
}

fn take(value: f32, source: u32) -> f32 {
    return subgroupShuffle(value, leader() + source);
}

fn take_bits(value: u32, source: u32) -> u32 {
    return subgroupShuffle(value, leader() + source);
}

fn take_four(value: vec4f, source: u32) -> vec4f {
    return subgroupShuffle(value, leader() + source);
}
