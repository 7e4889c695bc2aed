
// Going forwards, an amplitude is a state's real and imaginary part, and no slopes are read.

alias Amplitude = vec2f;
const WORDS = 2u;
const SENSE = 1.0;

fn times_i(a: Amplitude) -> Amplitude {
    return vec2f(-a.y, a.x);
}

fn read_given(at: u32) -> Amplitude {
    return vec2f(given[at], given[at + 1u]);
}

fn read_found(at: u32) -> Amplitude {
    return vec2f(found[at], found[at + 1u]);
}

fn write_found(at: u32, a: Amplitude) {
    found[at] = a.x;
    found[at + 1u] = a.y;
}

fn overlaps(a: Amplitude, partner: Amplitude, side: f32) -> vec3f {
    return vec3f();
}
