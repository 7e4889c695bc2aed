// A team's eight invocations read each other's values through workgroup memory, on a device
// whose subgroups are missing or smaller than a team.

var<workgroup> exchange: array<vec4u, WORKGROUP_SIZE>;

fn swap(value: vec4u, source: u32) -> vec4u {
    workgroupBarrier();
    exchange[seat] = value;
    workgroupBarrier();
    return exchange[(seat & ~(TEAM - 1u)) + source];
}

fn take(value: f32, source: u32) -> f32 {
    return bitcast<f32>(take_bits(bitcast<u32>(value), source));
}

fn take_bits(value: u32, source: u32) -> u32 {
    return swap(vec4u(value), source).x;
}

fn take_four(value: vec4f, source: u32) -> vec4f {
    return bitcast<vec4f>(swap(bitcast<vec4u>(value), source));
}
