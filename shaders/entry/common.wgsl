// What every shader starts with. The host puts `const WORKGROUP_SIZE` in front of it, and the shader's own part
// has `fn work(invocation: u32)`, which counts invocations over the whole dispatch.

struct Chunk {
    // The number of members, or of groups of tracks.
    count: u32,
    // The rows or the slices that each has room for.
    length: u32,
    // No two submissions have the same.
    serial: u32,
}

@group(0) @binding(1) var<uniform> chunk: Chunk;
@group(0) @binding(4) var<storage, read_write> receipts: array<u32>;

// A workgroup writes the serial number last, which proves to the host that its output is whole and is not old.
fn work_and_sign(workgroup: u32, seat: u32) {
    work(workgroup * WORKGROUP_SIZE + seat);
    storageBarrier();
    if seat == 0u {
        receipts[workgroup] = chunk.serial;
    }
}
