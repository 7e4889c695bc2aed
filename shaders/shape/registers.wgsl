
// Up to three spins, an invocation has a track to itself. Every row that it names is a constant.

var<private> amplitudes: Octet;

fn load(row: u32) -> Amplitude {
    return amplitudes[row];
}

fn save(row: u32, a: Amplitude) {
    amplitudes[row] = a;
}

fn synchronise() {}
