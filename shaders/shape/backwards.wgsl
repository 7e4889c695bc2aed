
// Going backwards, an amplitude is a state's real and imaginary part, and then its costate's.

alias Amplitude = vec4f;
const WORDS = 4u;
const SENSE = -1.0;

fn times_i(a: Amplitude) -> Amplitude {
    return vec4f(-a.y, a.x, -a.w, a.z);
}

fn read_given(at: u32) -> Amplitude {
    return vec4f(given[at], given[at + 1u], given[at + 2u], given[at + 3u]);
}

fn read_found(at: u32) -> Amplitude {
    return vec4f(found[at], found[at + 1u], found[at + 2u], found[at + 3u]);
}

fn write_found(at: u32, a: Amplitude) {
    found[at] = a.x;
    found[at + 1u] = a.y;
    found[at + 2u] = a.z;
    found[at + 3u] = a.w;
}

// `Im(costate* · state)`, with the state of `a` and the costate of `b`.
fn overlap(a: Amplitude, b: Amplitude) -> f32 {
    return b.z * a.y - b.w * a.x;
}

// Row `a`'s share of `Im ⟨costate|σ|state⟩`, for the three axes of the spin in which its `partner` differs.
fn overlaps(a: Amplitude, partner: Amplitude, side: f32) -> vec3f {
    return vec3f(overlap(partner, a), -side * dot(a.zw, partner.xy), side * overlap(a, a));
}
