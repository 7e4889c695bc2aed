
// The passes over a member's matrix, forwards and back, in its team's registers. They are those of
// `src/ideal/solve/descent/cpu/sweeps.rs`, which explains the real matrix that is carried back.
//
// An invocation holds column `bank · TEAM + lane` in each of its BANKS. Place `k` of a column has row `k ^ lane`.
// So a spin's partner is in the same invocation, and so are the entries that a torque is read from, all at constant
// places. The entry across the diagonal is one shuffle away, at a constant place too, which makes transposing cheap.
//
// The host adds the functions whose names start with `each_`, so that every index into an array is a constant.

const TEAM_QUADS = TEAM / 4u;

// Forwards these are the real and the imaginary parts of one column. On the way back they are the real matrix.
var<private> quads: array<vec4f, max(2u, BANKS) * QUADS>;
var<private> energies: array<f32, BANKS>;

// This invocation's position in the current block: its rotations by bit, and its `size`. On the way back its torques
// take the registers of its rotations, once those have been handed round.
var<private> own: array<vec4f, SPINS>;
var<private> own_size: f32;

// The current position: its rotations, the product of their cosines, and the entry of its diagonal for each bank.
var<private> rotations: array<vec4f, SPINS>;
var<private> size: f32;
var<private> diagonal: array<vec2f, BANKS>;

// The torques of this invocation's columns. Each has the slope by the delay in its `w`.
var<private> torques: array<vec4f, SPINS>;

// This is 1 where a spin is up in a bank's column, and −1 where it is down.
fn side(bank: u32, bit: u32) -> f32 {
    return select(1.0, -1.0, (select(bank * TEAM, lane, (1u << bit) < TEAM) & (1u << bit)) != 0u);
}

// The lanes whose columns are a quad's rows differ from this lane in these bits.
fn flips(quad: u32) -> vec4u {
    return vec4u(0u, 1u, 2u, 3u) + 4u * (quad % TEAM_QUADS);
}

// The bank whose columns are a quad's rows.
fn bank_of_rows(quad: u32) -> u32 {
    return quad % QUADS / TEAM_QUADS;
}

// The quad in which other lanes have the entries across the diagonal.
fn mirror(quad: u32) -> u32 {
    return bank_of_rows(quad) * QUADS + quad / QUADS * TEAM_QUADS + quad % TEAM_QUADS;
}

fn transposed(quad: u32) -> vec4f {
    return take_across(quads[mirror(quad)], flips(quad));
}

fn slot_of(block: u32, bit: u32) -> u32 {
    return block * SPINS + SPINS - 1u - bit;
}

fn fetch_energy(bank: u32) {
    let state = bank * TEAM + lane;
    energies[bank] = tables.energies[state / 4u][state % 4u];
}

fn fetch_rotation(block: u32, bit: u32) {
    own[bit] = recall(item_of(slot_of(block, bit), ROTATION));
    own_size *= inverseSqrt(1.0 + own[bit].x * own[bit].x);
}

// Returns the positions that the block has.
fn begin_block(block: u32) -> u32 {
    own_size = 1.0;
    each_fetch_rotation(block);
    return min(TEAM, positions() - block * TEAM);
}

// Where a lane has a spin down, the two places of each pair have swapped rows. That reverses the turn.
fn take_rotation(owner: u32, sense: f32, bit: u32) {
    rotations[bit] = take_four(own[bit], owner);
    rotations[bit].x *= sense * side(0u, bit);
}

fn with_phase(entry: vec2f, bank: u32, bit: u32) -> vec2f {
    let phase = rotations[bit % SPINS].yz * vec2f(1.0, side(bank, bit));
    return select(entry, times(entry, phase), bit < SPINS);
}

// The low bits come first, since all banks share their product.
fn find_diagonal(bank: u32) {
    let first = rotations[0].yz * vec2f(1.0, side(bank, 0u));
    let low = with_phase(with_phase(first, bank, 1u), bank, 2u);
    let whole = with_phase(with_phase(with_phase(low, bank, 3u), bank, 4u), bank, 5u);
    diagonal[bank] = times(whole, phase_of(-energies[bank] * rotations[SPINS - 1u].w));
}

// Makes the position of the invocation `owner` the current one. The `sense` is −1 on the way back.
fn take_position(owner: u32, sense: f32) {
    each_take_rotation(owner, sense);
    size = take(own_size, owner);
    each_find_diagonal();
}

// Turns the two lowest bits, which lie within a quad.
fn turn_quad(column: u32, quad: u32) {
    let a = quads[column * QUADS + quad];
    let b = a + rotations[0].x * vec4f(-a.y, a.x, -a.w, a.z);
    quads[column * QUADS + quad] = b + rotations[1].x * vec4f(-b.zw, b.xy);
}

fn turn_pair(column: u32, quad: u32, bit: u32) {
    let up = column * QUADS + quad;
    let down = up + (1u << bit) / 4u;
    let a = quads[up];
    quads[up] = a - rotations[bit].x * quads[down];
    quads[down] += rotations[bit].x * a;
}

// The real and the imaginary parts of the diagonal in a quad's rows, times `factor`.
fn diagonal_in_rows(quad: u32, factor: f32) -> mat2x4f {
    let entry = diagonal[bank_of_rows(quad)] * factor;
    return mat2x4f(take_across(vec4f(entry.x), flips(quad)), take_across(vec4f(entry.y), flips(quad)));
}

fn apply_diagonal(factor: f32, quad: u32) {
    let by = diagonal_in_rows(quad, factor);
    let re = quads[quad];
    quads[quad] = re * by[0] - quads[QUADS + quad] * by[1];
    quads[QUADS + quad] = re * by[1] + quads[QUADS + quad] * by[0];
}

fn fetch_start(first: u32, quad: u32) {
    quads[quad] = kept_item(first + 2u * quad);
    quads[QUADS + quad] = kept_item(first + 2u * quad + 1u);
}

fn store_product(first: u32, quad: u32) {
    keep(first + 2u * quad, quads[quad]);
    keep(first + 2u * quad + 1u, quads[QUADS + quad]);
}

// Applies every position to the matrix at the item `start`, a bank at a time. Writes the PRODUCT, and returns its trace.
fn sweep_forwards(start: u32) -> vec2f {
    var trace = vec4f();
    for (var bank = 0u; bank < BANKS; bank++) {
        each_fetch_start(start + 2u * bank * QUADS);
        // A position's size follows its turns, since a device may flush a tiny amplitude to zero.
        var size_before = 1.0;
        for (var block = 0u; block < blocks(); block++) {
            let count = begin_block(block);
            for (var owner = 0u; owner < count; owner++) {
                take_position(owner, 1.0);
                each_apply_diagonal(size_before);
                turn_column(0u);
                turn_column(1u);
                size_before = size;
            }
        }
        each_store_product(PRODUCT + 2u * bank * QUADS);
        let on_diagonal = PRODUCT + 2u * bank * (QUADS + TEAM_QUADS);
        trace += vec4f(recall(on_diagonal).x, recall(on_diagonal + 1u).x, 0.0, 0.0);
    }
    return agreed_sum(trace).xy;
}

// The squared distance of the PRODUCT, with the phase of its `trace` undone, from the matrix at the item `wanted`.
// The PRODUCT becomes what each entry gives to the real matrix: in its own place, and across the diagonal.
fn compare(wanted: u32, trace: vec2f) -> f32 {
    let phase = normalize(at_least(trace, LEAST_COSINE));
    var sum = vec4f();
    for (var item = 0u; item < MATRIX_ITEMS; item += 2u) {
        let entries = mat2x4f(recall(PRODUCT + item), recall(PRODUCT + item + 1u));
        let re = entries * phase;
        let im = entries * vec2f(-phase.y, phase.x);
        let off = mat2x4f(re - kept_item(wanted + item), im - kept_item(wanted + item + 1u));
        sum += off[0] * off[0] + off[1] * off[1];
        keep(PRODUCT + item, im - re);
        keep(PRODUCT + item + 1u, im + re);
    }
    return agreed_sum(vec4f(dot(sum, vec4f(1.0)))).x;
}

// The factor makes the sums that are read from the matrix into slopes of the miss, by the angle of a spin.
fn fetch_real_matrix(quad: u32) {
    let across = take_across(recall(PRODUCT + 2u * mirror(quad) + 1u), flips(quad));
    quads[quad] = (recall(PRODUCT + 2u * quad) + across) * (-0.25 * tables.share);
}

fn transpose_pair(quad: u32) {
    let entries = transposed(quad) * size;
    quads[mirror(quad)] = transposed(mirror(quad)) * size;
    quads[quad] = entries;
}

fn entry_at(bank: u32, place: u32) -> f32 {
    return quads[bank * QUADS + place / 4u][place % 4u];
}

// The matrix is transposed here, which reverses the torque about y.
fn read_torque(bank: u32, bit: u32) {
    let on_diagonal = entry_at(bank, bank * TEAM);
    let flipped = entry_at(bank, (bank * TEAM) ^ (1u << bit));
    let sides = vec2f(-flipped, on_diagonal) * side(bank, bit);
    torques[bit] += vec4f(flipped, sides, 2.0 * energies[bank] * on_diagonal);
}

fn hand_in_torque(owner: u32, bit: u32) {
    own[bit] = select(own[bit], team_sum(torques[bit] * size), lane == owner);
    torques[bit] = vec4f();
}

fn store_torque(block: u32, field: u32, bit: u32) {
    keep(item_of(slot_of(block, bit), field), own[bit]);
}

// A quad before the diagonal, from the transposed matrix after it.
fn before_diagonal(quad: u32) -> vec4f {
    let of_rows = diagonal_in_rows(quad, 1.0);
    let of_column = diagonal[quad / QUADS] * size;
    return (of_rows * of_column) * transposed(quad) + (of_rows * vec2f(of_column.y, -of_column.x)) * quads[quad];
}

fn undo_diagonal(quad: u32) {
    let entries = before_diagonal(quad);
    quads[mirror(quad)] = before_diagonal(mirror(quad));
    quads[quad] = entries;
}

// Carries the real matrix back, and writes each slot's torque to `field`. Each side's turns are followed by their size.
fn sweep_back(field: u32) {
    each_fetch_real_matrix();
    for (var blocks_left = blocks(); blocks_left > 0u; blocks_left--) {
        for (var left = begin_block(blocks_left - 1u); left > 0u; left--) {
            take_position(left - 1u, -1.0);
            each_turn_column();
            each_transpose_pair();
            each_turn_column();
            each_read_torque();
            each_hand_in_torque(left - 1u);
            each_undo_diagonal();
        }
        each_store_torque(blocks_left - 1u, field);
    }
}
