// The TEAM invocations of a team read each other's registers through subgroup shuffles.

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

// Each part comes from the invocation whose place differs from this one's in the bits of its constant `flips`.
fn take_across(value: vec4f, flips: vec4u) -> vec4f {
    let taken = vec4f(
        subgroupShuffleXor(value.x, flips.x),
        subgroupShuffleXor(value.y, flips.y),
        subgroupShuffleXor(value.z, flips.z),
        subgroupShuffleXor(value.w, flips.w),
    );
    return select(taken, value, flips == vec4u());
}
