// Scores a population, with one invocation for each member.
//
// The inverse of a row is cos φ + i sin φ · P, and the Pauli string P is a signed permutation, so
// each 8×8 product is four `select`s, a multiply and a multiply-add for each real number. No private
// array is indexed by a variable, which keeps the matrix in registers, and no branch depends on the member.

// Whether genes are 32-bit rows with real angles, or 16-bit rows of digits.
override REAL: bool;
// One of the four constants below.
override FITNESS: u32;
override ALIGNED: bool;

const F1 = 0u;
const F2 = 1u;
const F3 = 2u;
const FIDELITY = 3u;

// A squared trace below this has no phase worth aligning to.
const NO_TRACE = 1e-20;

// Eight complex numbers: rows 0 to 3 are `low`, and rows 4 to 7 are `high`.
struct Column {
    re_low: vec4f,
    re_high: vec4f,
    im_low: vec4f,
    im_high: vec4f,
}

// Four columns.
struct Half {
    a: Column,
    b: Column,
    c: Column,
    d: Column,
}

struct Matrix {
    left: Half,
    right: Half,
}

struct Tables {
    start: Matrix,
    // Two copies of the goal. F3 reads it twice, and a compiler would keep the first reading in too few
    // scalar registers.
    goals: array<Matrix, 2>,
    // A word for each operator code. Bits 0–2: the basis bits that P flips. Bit 3: iP is
    // imaginary. Bits 4–5: how often to halve the angle. Bits 8–15: the rows of iP with a minus
    // sign. Bits 16–23: the rows that a combined propagator leaves alone.
    operators: array<vec4u, 64>,
}

@group(0) @binding(0) var<uniform> tables: Tables;
@group(0) @binding(2) var<storage, read> genes: array<u32>;
@group(0) @binding(3) var<storage, read_write> distances: array<f32>;

// A row's inverse: each real number becomes `keep` times itself plus `mix` times its partner. The
// partner's row differs in the bits `flips.xyz`, and with `flips.w` it is the other part.
struct Turn {
    flips: vec4<bool>,
    keep_low: vec4f,
    keep_high: vec4f,
    mix: Column,
}

// The sine of phase / 2³² turns. The built-in may be off by 2⁻¹¹, which a search would exploit.
fn sine(phase: u32) -> f32 {
    let past_a_quarter = ((phase ^ (phase << 1u)) >> 31u) != 0u;
    let folded = select(phase, 0x80000000u - phase, past_a_quarter);
    let x = f32(bitcast<i32>(folded)) * (6.283185307179586 / 4294967296.0);
    let y = x * x;
    return x + x * y * (-0.16666657 + y * (8.333017e-3 + y * (-1.9806615e-4 + y * 2.6000547e-6)));
}

fn four_bits(word: u32, first: u32) -> vec4<bool> {
    return (vec4u(word) & (vec4u(1u, 2u, 4u, 8u) << vec4u(first))) != vec4u(0u);
}

fn decode(index: u32) -> Turn {
    var gene: u32;
    // θ as a fraction of 2880°, in 32 bits.
    var angle: u32;
    if REAL {
        gene = genes[index];
        angle = gene & 0xffffff00u;
    } else {
        gene = genes[index >> 1u] >> (16u * (index & 1u));
        // 5° is 2³² / 576.
        angle = (9u * ((gene >> 12u) & 15u) + ((gene >> 8u) & 15u)) * 7456540u;
    }
    let words = tables.operators[(gene & 255u) >> 2u];
    let pair = select(words.xy, words.zw, (gene & 2u) != 0u);
    let word = select(pair.x, pair.y, (gene & 1u) != 0u);

    let phase = angle << (3u - ((word >> 4u) & 3u));
    let sin = vec4f(sine(phase));
    let cos = vec4f(sine(phase + 0x40000000u));
    let idle_low = four_bits(word, 16u);
    let idle_high = four_bits(word, 20u);
    let low = select(select(sin, -sin, four_bits(word, 8u)), vec4f(), idle_low);
    let high = select(select(sin, -sin, four_bits(word, 12u)), vec4f(), idle_high);
    let flips = four_bits(word, 0u);
    return Turn(
        flips,
        select(cos, vec4f(1.0), idle_low),
        select(cos, vec4f(1.0), idle_high),
        Column(select(low, -low, flips.w), select(high, -high, flips.w), low, high),
    );
}

// Four entries of a permuted column: those of `same`, or of `other` if the high bit flips.
fn permute(same: vec4f, other: vec4f, flips: vec4<bool>) -> vec4f {
    let four = select(same, other, flips.z);
    let two = select(four, four.zwxy, flips.y);
    return select(two, two.yxwz, flips.x);
}

fn apply(t: Turn, v: Column) -> Column {
    let p = Column(
        permute(v.re_low, v.re_high, t.flips),
        permute(v.re_high, v.re_low, t.flips),
        permute(v.im_low, v.im_high, t.flips),
        permute(v.im_high, v.im_low, t.flips),
    );
    return Column(
        t.keep_low * v.re_low + t.mix.re_low * select(p.re_low, p.im_low, t.flips.w),
        t.keep_high * v.re_high + t.mix.re_high * select(p.re_high, p.im_high, t.flips.w),
        t.keep_low * v.im_low + t.mix.im_low * select(p.im_low, p.re_low, t.flips.w),
        t.keep_high * v.im_high + t.mix.im_high * select(p.im_high, p.re_high, t.flips.w),
    );
}

fn apply_half(t: Turn, m: Half) -> Half {
    return Half(apply(t, m.a), apply(t, m.b), apply(t, m.c), apply(t, m.d));
}

// G† · start.
fn product(member: u32) -> Matrix {
    // With the first row apart, the start is used as it is read, and need not fit in a GPU's scalar registers.
    let first = decode(member * chunk.length);
    var left = apply_half(first, tables.start.left);
    var right = apply_half(first, tables.start.right);
    for (var row = 1u; row < chunk.length; row++) {
        let t = decode(member * chunk.length + row);
        left = apply_half(t, left);
        right = apply_half(t, right);
    }
    return Matrix(left, right);
}

fn modulus(re: vec4f, im: vec4f) -> vec4f {
    return sqrt(re * re + im * im);
}

fn total(v: vec4f) -> f32 {
    return (v.x + v.y) + (v.z + v.w);
}

// The unit complex number that the goal is multiplied by.
fn phase_of(trace: vec2f) -> vec2f {
    let square = dot(trace, trace);
    return select(vec2f(1.0, 0.0), trace / sqrt(max(square, NO_TRACE)), ALIGNED && square > NO_TRACE);
}

// What F1, F2 and the fidelity need of half of G†U.
struct Digest {
    diagonal_re: vec4f,
    diagonal_im: vec4f,
    off_diagonal: f32,
}

fn off_diagonal(v: Column, diagonal: u32) -> vec4f {
    return select(modulus(v.re_low, v.im_low), vec4f(), four_bits(diagonal, 0u))
        + select(modulus(v.re_high, v.im_high), vec4f(), four_bits(diagonal, 4u));
}

fn digest(m: Half, right: bool) -> Digest {
    let first = select(1u, 16u, right);
    return Digest(
        select(
            vec4f(m.a.re_low.x, m.b.re_low.y, m.c.re_low.z, m.d.re_low.w),
            vec4f(m.a.re_high.x, m.b.re_high.y, m.c.re_high.z, m.d.re_high.w),
            right,
        ),
        select(
            vec4f(m.a.im_low.x, m.b.im_low.y, m.c.im_low.z, m.d.im_low.w),
            vec4f(m.a.im_high.x, m.b.im_high.y, m.c.im_high.z, m.d.im_high.w),
            right,
        ),
        total(
            off_diagonal(m.a, first) + off_diagonal(m.b, first << 1u)
                + off_diagonal(m.c, first << 2u) + off_diagonal(m.d, first << 3u)
        ),
    );
}

fn distance_from_identity(m: Matrix) -> f32 {
    let left = digest(m.left, false);
    let right = digest(m.right, true);
    let trace = vec2f(total(left.diagonal_re + right.diagonal_re), total(left.diagonal_im + right.diagonal_im));
    if FITNESS == FIDELITY {
        return max(0.0, 1.0 - length(trace) / 8.0);
    }
    let phase = phase_of(trace);
    let diagonal = total(
        modulus(left.diagonal_re - phase.x, left.diagonal_im - phase.y)
            + modulus(right.diagonal_re - phase.x, right.diagonal_im - phase.y)
    );
    return select(diagonal + left.off_diagonal + right.off_diagonal, diagonal, FITNESS == F1);
}

fn column_overlap(v: Column, g: Column) -> vec2f {
    return vec2f(
        total(v.re_low * g.re_low + v.im_low * g.im_low + v.re_high * g.re_high + v.im_high * g.im_high),
        total(v.im_low * g.re_low - v.re_low * g.im_low + v.im_high * g.re_high - v.re_high * g.im_high),
    );
}

fn overlap(m: Half, g: Half) -> vec2f {
    return column_overlap(m.a, g.a) + column_overlap(m.b, g.b) + column_overlap(m.c, g.c) + column_overlap(m.d, g.d);
}

fn column_gap(v: Column, g: Column, p: vec2f) -> vec4f {
    return modulus(v.re_low - p.x * g.re_low + p.y * g.im_low, v.im_low - p.x * g.im_low - p.y * g.re_low)
        + modulus(v.re_high - p.x * g.re_high + p.y * g.im_high, v.im_high - p.x * g.im_high - p.y * g.re_high);
}

fn gap(m: Half, g: Half, p: vec2f) -> f32 {
    return total(column_gap(m.a, g.a, p) + column_gap(m.b, g.b, p) + column_gap(m.c, g.c, p) + column_gap(m.d, g.d, p));
}

fn distance_from_goal(m: Matrix) -> f32 {
    let phase = phase_of(overlap(m.left, tables.goals[0].left) + overlap(m.right, tables.goals[0].right));
    return gap(m.left, tables.goals[1].left, phase) + gap(m.right, tables.goals[1].right, phase);
}

fn work(invocation: u32) {
    // Spare invocations repeat the last member, so that control flow stays uniform.
    let member = min(invocation, chunk.count - 1u);
    let m = product(member);
    var distance: f32;
    if FITNESS == F3 {
        distance = distance_from_goal(m);
    } else {
        distance = distance_from_identity(m);
    }
    if invocation < chunk.count {
        distances[member] = distance;
    }
}
