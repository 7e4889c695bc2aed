
@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) seat: u32) {
    work_and_sign(workgroup.x, seat);
}

