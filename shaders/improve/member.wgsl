// Improves and scores a population, one member for each team of eight invocations.
//
// These are the steps of `src/ideal/fitness/improve/member.rs`, which explains them. Slots come in blocks
// of eight, one in each invocation's registers: work on single rows is done for a block at once, and
// only work on the matrix goes row by row. No branch depends on the member.
//
// The host puts `const BLOCKS`, the most blocks in a member, in front of this file.

const HEADER_WORDS = 4u;
const MOST_UPDATES = 16u;
const ANGLE_STEP = PI / 16777216.0;
const OCTANT = 0.41421356;
const TINY = 1e-30;

override BLUR: f32;
override DAMPING: f32;
override SOLVED: f32;

struct Update {
    iterations: u32,
    price: f32,
    @size(8) prune: f32,
}

struct Tables {
    durations: DurationModel,
    // For each lane, the target's inverse, and the rates and the fees that a sweep charges. They are read when they
    // are needed, since they would take 32 registers.
    start: array<Product, TEAM>,
    rates: array<Line, TEAM>,
    fees: array<Line, TEAM>,
    updates: array<Update, MOST_UPDATES>,
    @size(64) stage_count: u32,
}

@group(0) @binding(0) var<uniform> tables: Tables;
@group(0) @binding(2) var<storage, read> given: array<u32>;
@group(0) @binding(3) var<storage, read_write> improved: array<u32>;

// For this invocation's slot in each block: the string's index, and above its six bits how many
// rows of the same echo come before it.
var<private> strings: array<u32, BLOCKS>;
var<private> phis: array<f32, BLOCKS>;
// The Hessian's diagonal, and the price's part of the two bands below it.
var<private> diagonal: array<f32, BLOCKS>;
var<private> near_band: array<f32, BLOCKS>;
var<private> far_band: array<f32, BLOCKS>;
// The vectors of conjugate gradients.
var<private> residual: array<f32, BLOCKS>;
var<private> direction: array<f32, BLOCKS>;
var<private> steps: array<f32, BLOCKS>;
var<private> moved: array<f32, BLOCKS>;

fn blocks() -> u32 {
    return (chunk.length + TEAM - 1u) / TEAM;
}

// A value of the slot `distance` places later, given this block's and the next one's.
fn later(current: u32, next: u32, distance: u32) -> u32 {
    return take_bits(select(current, next, lane < distance), (lane + distance) % TEAM);
}

fn earlier(current: u32, previous: u32, distance: u32) -> u32 {
    return take_bits(select(current, previous, lane + distance >= TEAM), (lane - distance) % TEAM);
}

// The string and the angle's bits in a block. Beyond either end the slots are empty.
fn row_in(block: u32) -> vec2u {
    let known = min(block, BLOCKS - 1u);
    return select(vec2u(), vec2u(strings[known], bitcast<u32>(phis[known])), block < blocks());
}

fn link() {
    var previous = vec2u();
    var depth = 0u;
    for (var block = 0u; block < blocks(); block++) {
        let current = strings[block] & 63u;
        var linked = current;
        for (var slot = 0u; slot < TEAM; slot++) {
            let string = take_bits(current, slot);
            let fits = (depth == 0u) | ((depth == 1u) & shares_echo(string, previous.y));
            depth = select(0u, depth + 1u, fits & shares_echo(string, previous.x));
            previous = vec2u(string, previous.x);
            linked = select(linked, current | (depth << 6u), slot == lane);
        }
        strings[block] = linked;
    }
}

fn product() -> Product {
    var m = tables.start[lane];
    for (var block = blocks() - 1u; block < BLOCKS; block--) {
        let string = strings[block];
        let current = turn(phis[block]);
        for (var slot = TEAM - 1u; slot < TEAM; slot--) {
            m = from_right(m, pauli_of(take_bits(string, slot)), vec2f(take(current.x, slot), take(current.y, slot)));
        }
    }
    let phase = trace(m);
    let parts = select(vec2f(1.0, -1.0), vec2f(-1.0, 1.0), phase < vec2f());
    return scaled(m, normalize(select(vec2f(), parts, abs(phase) >= abs(phase.yx) * OCTANT)));
}

// Each gain carries its string's index in its last six bits, so one maximum finds both.
fn best_string(slope: Line, penalties: Line, fees: Line) -> u32 {
    let surplus = Line(max(abs(slope.low) - penalties.low, vec4f()), max(abs(slope.high) - penalties.high, vec4f()));
    let indices = vec4i(0, 8, 16, 24) + i32(lane);
    let low = (bitcast<vec4i>(surplus.low * surplus.low - fees.low) & vec4i(-64)) | indices;
    let high = (bitcast<vec4i>(surplus.high * surplus.high - fees.high) & vec4i(-64)) | (indices + 32);
    let four = max(low, high);
    var best = u32(max(max(max(four.x, four.y), max(four.z, four.w)), 0));
    best = max(best, take_bits(best, lane ^ 1u));
    best = max(best, take_bits(best, lane ^ 2u));
    return max(best, take_bits(best, lane ^ 4u)) & 63u;
}

fn sweep(first: Product, price: f32, slots: u32) {
    var m = first;
    var previous = 0u;
    let rates = tables.rates[lane];
    let fees = Line(price * tables.fees[lane].low, price * tables.fees[lane].high);
    for (var block = 0u; block < blocks(); block++) {
        let old_string = strings[block] & 63u;
        let old_turn = turn(phis[block]);
        let next = later(old_string, row_in(block + 1u).x, 1u) & 63u;
        let old_word = old_string | (u32(shares_echo(old_string, next)) << 6u);
        var new_string = 0u;
        var new_turn = vec2f(1.0, 0.0);
        for (var slot = 0u; slot < TEAM; slot++) {
            let word = take_bits(old_word, slot);
            let current = pauli_of(word);
            m = from_right(m, current, vec2f(take(old_turn.x, slot), -take(old_turn.y, slot)));
            let level = take(m.re.low.x, 0u);
            let all_slopes = slopes(m);
            let rebate = only(select(0.0, 0.5 * price, (word >= 64u) | shares_echo(word & 63u, previous)), current);
            let penalties = Line(rates.low * (price - rebate.low), rates.high * (price - rebate.high));
            previous = select(0u, best_string(all_slopes, penalties, fees), block * TEAM + slot < slots);
            let chosen = pauli_of(previous);
            let slope = entry(all_slopes, chosen) * chosen.sign;
            let penalty = entry(penalties, chosen);
            let best = vec2f(level + penalty * abs(slope), (abs(slope) - penalty * level) * minus_if(slope < 0.0));
            let by = normalize(select(best, vec2f(1.0, 0.0), previous == 0u));
            m = from_left(m, chosen, by);
            new_string = select(new_string, previous, slot == lane);
            new_turn = select(new_turn, by, slot == lane);
        }
        strings[block] = new_string;
        phis[block] = angle(new_turn * minus_if(new_turn.x < 0.0));
    }
}

fn prune(least: f32) {
    for (var block = 0u; block < blocks(); block++) {
        phis[block] = select(phis[block], 0.0, abs(phis[block]) < least);
    }
}

// Returns the duration. Sets up the Hessian, and `residual` as the slope of `−price · duration`.
fn expand_penalty(price: f32, damping: f32) -> f32 {
    let blur = price * BLUR + 1e-9;
    var total = 0.0;
    var previous = vec2u();
    var current = row_in(0u);
    for (var block = 0u; block < blocks(); block++) {
        let next = row_in(block + 1u);
        let depth = current.x >> 6u;
        var before = mat3x3f(pair_of(current.x & 63u), vec3f(), vec3f());
        var angles = before[0] * bitcast<f32>(current.y);
        var is_echo = depth > 0u;
        for (var distance = 1u; distance <= 2u; distance++) {
            let back = pair_of(earlier(current.x, previous.x, distance) & 63u) * f32(depth >= distance);
            let string = later(current.x, next.x, distance);
            let joins = (string >> 6u) >= distance;
            angles += back * bitcast<f32>(earlier(current.y, previous.y, distance));
            angles += pair_of(string & 63u) * f32(joins) * bitcast<f32>(later(current.y, next.y, distance));
            before = mat3x3f(before[0], select(before[1], back, distance == 1u), back);
            is_echo |= joins;
        }
        let alone = row_majorant(current.x & 63u, bitcast<f32>(current.y), blur);
        let together = echo_majorant(angles, before, blur);
        let curvature = price * select(alone.curvature, together.curvature, is_echo);
        total += select(0.0, select(alone.duration, together.duration, is_echo), depth == 0u);
        residual[block] = -price * select(alone.slope, together.slope, is_echo);
        diagonal[block] = curvature.x + 1.0 + damping;
        near_band[block] = curvature.y;
        far_band[block] = curvature.z;
        previous = current;
        current = next;
    }
    return team_sum(total);
}

// What a pass along the rows carries: the error that its solution leaves, and its last two values.
struct Carry {
    error: Line,
    last: vec2f,
}

// One block of the solution of either triangle of the Hessian.
fn solve(carry: ptr<function, Carry>, block: u32, value: f32, bands: vec2f, backwards: bool) -> f32 {
    let string = strings[block];
    let pivot = select(1.0 / diagonal[block], 0.0, phis[block] == 0.0);
    let current = turn(phis[block]);
    let doubled = vec2f(current.x * current.x - current.y * current.y, 2.0 * current.x * current.y * minus_if(backwards));
    var solution = 0.0;
    for (var count = 0u; count < TEAM; count++) {
        let slot = select(count, TEAM - 1u - count, backwards);
        let p = pauli_of(take_bits(string, slot));
        let amount = take((value - dot(bands, (*carry).last) + p.sign * entry((*carry).error, p)) * pivot, slot);
        let by = vec2f(take(doubled.x, slot), take(doubled.y, slot));
        *carry = Carry(pass_row((*carry).error, p, amount, by), vec2f(amount, (*carry).last.x));
        solution = select(solution, amount, slot == lane);
    }
    return solution;
}

// Sets `residual` from `error`, or after a step of `length` brings it up to date. Returns its size.
fn forward(error: Line, is_first: bool, length: f32) -> f32 {
    var carry = Carry(error, vec2f());
    var size = 0.0;
    for (var block = 0u; block < blocks(); block++) {
        let value = select(direction[block] - diagonal[block] * steps[block], residual[block], is_first);
        let solved = solve(&carry, block, value, vec2f(near_band[block], far_band[block]), false);
        let current = select(residual[block] - length * (steps[block] + solved), solved, is_first);
        residual[block] = current;
        size += current * current * diagonal[block];
    }
    return team_sum(size);
}

// Turns `direction`, of which the share `kept` stays, and sets `steps`. Returns the curvature along `steps`.
fn backward(kept: f32) -> f32 {
    var carry = Carry();
    var bend = 0.0;
    var next = vec2u();
    for (var block = blocks() - 1u; block < BLOCKS; block--) {
        let current = bitcast<vec2u>(vec2f(near_band[block], far_band[block]));
        let bands = bitcast<vec2f>(vec2u(later(current.x, next.x, 1u), later(current.y, next.y, 2u)));
        let value = diagonal[block] * residual[block] + kept * direction[block];
        let solved = solve(&carry, block, value, bands, true);
        direction[block] = value;
        steps[block] = solved;
        bend += solved * (2.0 * value - diagonal[block] * solved);
        next = current;
    }
    return team_sum(bend);
}

// The Gauss-Newton step for what `expand_penalty` set up.
fn newton(m: Product, iterations: u32) {
    var error = slopes(m);
    var last_size = 1.0;
    var enough = 0.0;
    var length = 0.0;
    var going = true;
    for (var iteration = 0u; iteration < iterations; iteration++) {
        let size = forward(error, iteration == 0u, length);
        enough = max(enough, size * SOLVED + TINY);
        going &= size >= enough;
        let bend = backward(select(0.0, size / last_size, going & (iteration > 0u)));
        length = select(0.0, size / max(bend, size * 1e-6), going);
        last_size = size;
        error = Line();
        for (var block = 0u; block < blocks(); block++) {
            moved[block] = select(moved[block], phis[block], iteration == 0u) + length * steps[block];
        }
    }
    for (var block = 0u; block < blocks(); block++) {
        phis[block] = moved[block] - PI * floor(moved[block] / PI + 0.5);
    }
}

fn work(invocation: u32) {
    seat = invocation % WORKGROUP_SIZE;
    lane = invocation % TEAM;
    // Teams past the end repeat the last member, so that all keep step.
    let record = min(invocation / TEAM, chunk.count - 1u) * (HEADER_WORDS + chunk.length);
    let slots = given[record];
    let member_price = bitcast<f32>(given[record + 1u]);
    for (var block = 0u; block < blocks(); block++) {
        let slot = block * TEAM + lane;
        let word = select(0u, given[record + HEADER_WORDS + min(slot, chunk.length - 1u)], slot < slots);
        strings[block] = word & 63u;
        phis[block] = f32(bitcast<i32>(word) >> 8u) * ANGLE_STEP;
    }

    // The update after the last, which is all zeros, only scores.
    var scores = vec2f();
    var is_linked = false;
    for (var index = 0u; index <= tables.stage_count; index++) {
        let update = tables.updates[index];
        prune(member_price * update.prune);
        let m = product();
        if update.iterations == 0u && index < tables.stage_count {
            sweep(m, member_price * update.price, slots);
            is_linked = false;
            continue;
        }
        if !is_linked {
            link();
            is_linked = true;
        }
        let miss = remainder(m);
        scores = vec2f(miss / (1.0 + sqrt(max(1.0 - miss, 0.0))), expand_penalty(member_price * update.price, sqrt(miss) * DAMPING));
        if update.iterations > 0u {
            newton(m, update.iterations);
        }
    }

    if invocation / TEAM >= chunk.count {
        return;
    }
    if lane < HEADER_WORDS {
        let header = select(vec2u(slots, bitcast<u32>(member_price)), bitcast<vec2u>(scores), lane >= 2u);
        improved[record + lane] = select(header.x, header.y, lane % 2u == 1u);
    }
    for (var slot = lane; slot < chunk.length; slot += TEAM) {
        let angle_bits = bitcast<u32>(i32(round(phis[slot / TEAM] / ANGLE_STEP))) << 8u;
        improved[record + HEADER_WORDS + slot] = select(angle_bits | (strings[slot / TEAM] & 63u), 0u, angle_bits == 0u);
    }
}
