
// Going backwards, an amplitude is a state's real and imaginary part, and then its costate's.

alias Amplitude = vec4f;
const WORDS = 4u;
const SENSE = -1.0;

// What each invocation has found of each slope, for BATCH slices. It starts as zeros.
var<workgroup> shares: array<f32, BATCH * WIDTH * INVOCATIONS>;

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

// The imaginary part of the conjugate of `b`'s costate times `a`'s state.
fn overlap(a: Amplitude, b: Amplitude) -> f32 {
    return b.z * a.y - b.w * a.x;
}

// The imaginary part of `⟨costate|σ|state⟩`, for the three axes.
fn overlaps(p: Pair) -> vec3f {
    return vec3f(
        overlap(p.up, p.down) + overlap(p.down, p.up),
        dot(p.down.zw, p.up.xy) - dot(p.up.zw, p.down.xy),
        overlap(p.up, p.up) - overlap(p.down, p.down),
    );
}

// The slope by a field is the mean of the overlaps over their way through the rotation, from its start.
fn read_slope(a: Pair, b: Pair, c: Pair, d: Pair, own: Rotation, slice: u32, channel: u32) {
    let start = overlaps(a) + overlaps(b) + overlaps(c) + overlaps(d);
    let s = own.square;
    let lag = 1.0 / 6.0 + s * (-1.0 / 120.0 + s * (1.0 / 5040.0 + s * (-1.0 / 362880.0 + s * (1.0 / 39916800.0))));
    let once = cross(own.vector, start);
    let mean = start + (2.0 * own.sine * own.sine) * once + lag * cross(own.vector, once);
    let at = ((slice % BATCH) * WIDTH + 2u * channel) * INVOCATIONS + invocation;
    shares[at] += 0.5 * own.nutation * mean.x;
    shares[at + INVOCATIONS] += 0.5 * own.nutation * mean.y;
}

// After the last slice of a batch, an invocation sums each of its slopes over the workgroup.
fn end_slice(slice: u32, slices: u32) {
    if slice % BATCH != 0u {
        return;
    }
    workgroupBarrier();
    for (var word = invocation; word < min(BATCH, slices - slice) * WIDTH; word += INVOCATIONS) {
        var sum = 0.0;
        for (var count = 0u; count < INVOCATIONS; count++) {
            // Neighbours start at different places, and so in different banks.
            let at = word * INVOCATIONS + (count + word) % INVOCATIONS;
            sum += shares[at];
            shares[at] = 0.0;
        }
        found[output_at + TRACKS * ROWS * WORDS + slice * WIDTH + word] = sum;
    }
    workgroupBarrier();
}
