// What every shader starts with. The host puts `const WORKGROUP_SIZE` in front of it, and the shader's own part
// has `fn work(invocation: u32)`, which counts invocations over the whole dispatch.

struct Chunk {
    // The number of members, or of groups of tracks.
    count: u32,
    // The rows that each member has room for, or the slices of each group.
    length: u32,
    // The submission's number, which no other submission has.
    serial: u32,
}

@group(0) @binding(1) var<uniform> chunk: Chunk;
@group(0) @binding(4) var<storage, read_write> receipts: array<u32>;

// A workgroup writes the serial number last, which proves to the host that its output is whole and is not old.
fn work_and_write_receipt(workgroup: u32, local_index: u32) {
    work(workgroup * WORKGROUP_SIZE + local_index);
    storageBarrier();
    if local_index == 0u {
        receipts[workgroup] = chunk.serial;
    }
}
