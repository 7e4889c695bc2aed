
// From ten spins on, a track is too large for workgroup memory, and is worked on where it will be read back.

fn load(row: u32) -> Amplitude {
    return read_found(output_at + word_of(row));
}

fn save(row: u32, a: Amplitude) {
    write_found(output_at + word_of(row), a);
}

fn synchronise() {
    storageBarrier();
}
