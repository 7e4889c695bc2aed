
// From four spins to nine, the tracks are in workgroup memory, with their rows side by side.

var<workgroup> amplitudes: array<Amplitude, ROWS * TRACKS>;

fn load(row: u32) -> Amplitude {
    return amplitudes[row * TRACKS + track()];
}

fn save(row: u32, a: Amplitude) {
    amplitudes[row * TRACKS + track()] = a;
}

fn synchronise() {
    workgroupBarrier();
}
