// The TEAM invocations of a team read each other's values through workgroup memory, on a device whose subgroups are
// missing or too small. `seat` is an invocation's place in its workgroup.

var<workgroup> exchange: array<vec4u, WORKGROUP_SIZE>;

fn offer(value: vec4u) {
    workgroupBarrier();
    exchange[seat] = value;
    workgroupBarrier();
}

fn swap(value: vec4u, source: u32) -> vec4u {
    offer(value);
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

fn take_across(value: vec4f, flips: vec4u) -> vec4f {
    offer(bitcast<vec4u>(value));
    let seats = vec4u(seat) ^ flips;
    return bitcast<vec4f>(vec4u(exchange[seats.x].x, exchange[seats.y].y, exchange[seats.z].z, exchange[seats.w].w));
}
