// Matrices as 64 Pauli coefficients, shared out among a team of eight invocations.
//
// The basis is Z^z X^x. An invocation holds the eight coefficients whose x is its lane, so
// multiplying by a string is one shuffle and three selects for each, and no array is indexed.

const TEAM = 8u;
const PI = 3.14159265358979;

// This invocation's place in its workgroup, and in its team.
var<private> seat: u32;
var<private> lane: u32;

// One real number for each z: 0 to 3 are `low`, and 4 to 7 are `high`.
struct Line {
    low: vec4f,
    high: vec4f,
}

struct Product {
    re: Line,
    im: Line,
}

// A Pauli string, taken apart. It is `sign · Z^z X^x`, times −i if it has an odd number of Ys.
struct Pauli {
    x: u32,
    z: u32,
    odd: bool,
    sign: f32,
}

// Whether three bits have an odd number of ones.
fn is_odd(bits: u32) -> bool {
    return ((0x96u >> bits) & 1u) != 0u;
}

fn minus_if(condition: bool) -> f32 {
    return select(1.0, -1.0, condition);
}

fn pauli_of(index: u32) -> Pauli {
    let x = index & 7u;
    let z = (index >> 3u) & 7u;
    return Pauli(x, z, is_odd(x & z), minus_if(((0xe8u >> (x & z)) & 1u) != 0u));
}

// For each z, −1 to the number of bits that it shares with `mask`.
fn walsh(mask: u32) -> Line {
    let first = minus_if((mask & 1u) != 0u);
    let second = minus_if((mask & 2u) != 0u);
    let low = vec4f(1.0, first, second, first * second);
    return Line(low, low * minus_if((mask & 4u) != 0u));
}

fn flipped_four(four: vec4f, p: Pauli) -> vec4f {
    let pairs = select(four, four.yxwz, (p.z & 1u) != 0u);
    return take_four(select(pairs, pairs.zwxy, (p.z & 2u) != 0u), lane ^ p.x);
}

// The line with each index XORed with the string's.
fn flipped(line: Line, p: Pauli) -> Line {
    let halves = (p.z & 4u) != 0u;
    return Line(
        flipped_four(select(line.low, line.high, halves), p),
        flipped_four(select(line.high, line.low, halves), p),
    );
}

fn either(otherwise: Line, then: Line, condition: bool) -> Line {
    return Line(select(otherwise.low, then.low, condition), select(otherwise.high, then.high, condition));
}

// The string's entry, for the whole team.
fn entry(line: Line, p: Pauli) -> f32 {
    let four = select(line.low, line.high, (p.z & 4u) != 0u);
    let two = select(four.xy, four.zw, (p.z & 2u) != 0u);
    return take(select(two.x, two.y, (p.z & 1u) != 0u), p.x);
}

// `amount` at the string's entry, and zero elsewhere.
fn only(amount: f32, p: Pauli) -> Line {
    let four = select(vec4f(), vec4f(select(0.0, amount, lane == p.x)), vec4u(p.z & 3u) == vec4u(0u, 1u, 2u, 3u));
    let high = select(vec4f(), four, (p.z & 4u) != 0u);
    return Line(four - high, high);
}

fn team_sum(value: f32) -> f32 {
    let two = value + take(value, lane ^ 1u);
    let four = two + take(two, lane ^ 2u);
    return four + take(four, lane ^ 4u);
}

// The cosine and sine of an angle from −π/2 to π/2, by Taylor's series. The built-in ones may be off
// by 2⁻¹¹, which a search would exploit.
fn turn(phi: f32) -> vec2f {
    let x = phi * phi;
    let tail = vec2f(-1.0 / 3628800.0, -1.0 / 39916800.0) + x * vec2f(1.0 / 479001600.0, 0.0);
    let middle = vec2f(-1.0 / 720.0, -1.0 / 5040.0) + x * (vec2f(1.0 / 40320.0, 1.0 / 362880.0) + x * tail);
    let series = 1.0 + x * (vec2f(-0.5, -1.0 / 6.0) + x * (vec2f(1.0 / 24.0, 1.0 / 120.0) + x * middle));
    return series * vec2f(1.0, phi);
}

// The angle of a turn whose cosine is not negative, from the tangent of a quarter of it.
fn angle(of_turn: vec2f) -> f32 {
    let quarter = of_turn.y / (1.0 + of_turn.x + sqrt(2.0 + 2.0 * of_turn.x));
    let x = quarter * quarter;
    let tail = 1.0 / 9.0 - x * (1.0 / 11.0 - x * (1.0 / 13.0 - x * (1.0 / 15.0)));
    return 4.0 * quarter * (1.0 - x * (1.0 / 3.0 - x * (1.0 / 5.0 - x * (1.0 / 7.0 - x * tail))));
}

// Multiplies by `cos − i sin · P`, given the signs of a multiplication by `Z^z X^x` from that side.
fn multiply(m: Product, p: Pauli, by: vec2f, signs: Line) -> Product {
    let re = flipped(m.re, p);
    let im = flipped(m.im, p);
    let into_re = either(im, re, p.odd);
    let into_im = either(re, im, p.odd);
    let low = signs.low * (by.y * p.sign);
    let high = signs.high * (by.y * p.sign);
    let twist = minus_if(!p.odd);
    return Product(
        Line(by.x * m.re.low + low * into_re.low, by.x * m.re.high + high * into_re.high),
        Line(by.x * m.im.low + twist * low * into_im.low, by.x * m.im.high + twist * high * into_im.high),
    );
}

fn from_left(m: Product, p: Pauli, by: vec2f) -> Product {
    return multiply(m, p, by, walsh(p.x));
}

fn from_right(m: Product, p: Pauli, by: vec2f) -> Product {
    let signs = vec4f(minus_if(is_odd(lane & p.z)));
    return multiply(m, p, by, Line(signs, signs));
}

fn scaled(m: Product, by: vec2f) -> Product {
    return Product(
        Line(m.re.low * by.x - m.im.low * by.y, m.re.high * by.x - m.im.high * by.y),
        Line(m.re.low * by.y + m.im.low * by.x, m.re.high * by.y + m.im.high * by.x),
    );
}

fn trace(m: Product) -> vec2f {
    return vec2f(take(m.re.low.x, 0u), take(m.im.low.x, 0u));
}

// The sum of squares over all strings but the identity.
fn remainder(m: Product) -> f32 {
    let low = m.re.low * m.re.low + m.im.low * m.im.low;
    let all = low * vec4f(f32(lane != 0u), 1.0, 1.0, 1.0) + m.re.high * m.re.high + m.im.high * m.im.high;
    return team_sum(all.x + all.y + all.z + all.w);
}

// The slope of the fidelity if a row of each string is put in, but for that string's `sign`.
fn slopes(m: Product) -> Line {
    let parity = walsh(lane);
    return Line(
        select(m.im.low, m.re.low, parity.low < vec4f()),
        select(m.im.high, m.re.high, parity.high < vec4f()),
    );
}

// Subtracts `amount · P` from a Hermitian matrix held as `slopes` holds it, and then conjugates it by
// the row of `P` whose angle is half that of `doubled`. That turns the strings that do not commute with `P`.
fn pass_row(matrix: Line, p: Pauli, amount: f32, doubled: vec2f) -> Line {
    let left = walsh(p.x);
    let right = minus_if(is_odd(lane & p.z));
    let parity = walsh(select(lane, 0u, p.odd));
    let sine = 0.5 * doubled.y * p.sign * minus_if(!p.odd);
    let mean = 0.5 + 0.5 * doubled.x;
    let spread = (0.5 - 0.5 * doubled.x) * right;
    let partners = flipped(matrix, p);
    let less = only(amount * p.sign, p);
    return Line(
        matrix.low * (mean + spread * left.low) + partners.low * (left.low - right) * parity.low * sine - less.low,
        matrix.high * (mean + spread * left.high) + partners.high * (left.high - right) * parity.high * sine - less.high,
    );
}
