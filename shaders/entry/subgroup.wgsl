
// Invocations are numbered subgroup by subgroup, since no standard says how `local_invocation_index` falls on subgroups.

var<private> subgroup_lane: u32;
var<private> subgroup_lanes: u32;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(
    @builtin(workgroup_id) workgroup: vec3u,
    @builtin(subgroup_id) subgroup: u32,
    @builtin(subgroup_size) size: u32,
    @builtin(subgroup_invocation_id) lane: u32,
) {
    subgroup_lane = lane;
    subgroup_lanes = size;
    work_and_write_receipt(workgroup.x, subgroup * size + lane);
}

