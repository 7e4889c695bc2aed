// A member's record, which stays on the device through a round. `src/ideal/solve/descent/gpu/layout.rs` gives its size,
// and the host puts `const SPINS` and `const TEAM` in front of this file.
//
// A record is a list of items, and each invocation of the member's team has its own `vec4f` of every item. None reads
// what another wrote, so the buffer need not be coherent, and a team's accesses are always adjacent.
//
// A member's positions are its layers, then its last rotations, and then one that only ends the product. They come in
// blocks, with one position for each invocation. A position has a slot for each spin.

const STATES = 1u << SPINS;
// The columns of a matrix that each invocation holds, and the fours of entries in a column.
const BANKS = STATES / TEAM;
const QUADS = STATES / 4u;
// A complex matrix has the real and then the imaginary parts of each four.
const MATRIX_ITEMS = 2u * BANKS * QUADS;

// The first items. Each invocation has the same values in those before the product.
const OBJECTIVE = 0u;
const AIM = 1u;
const PROGRESS = 2u;
const SCORE = 3u;
const PRODUCT = 4u;

// The fields of each slot, which follow. A slot's variables are an axis, with the root of the delay in the first spin's
// `w`, or else a quaternion. There are two points, with their gradients: the best so far, and the trial.
const POINTS = 0u;
const GRADIENTS = 2u;
const STEPS = 4u;
const CHANGES = 8u;
const ROTATION = 12u;
const FRAME = 13u;
const FIELDS = 14u;

struct Tables {
    // Each basis state's energy, in radians for a unit of time.
    energies: array<vec4f, 16>,
    // The evaluations that each member has had, and those that it gets in this dispatch.
    done: u32,
    evaluations: u32,
    // The items in front of the records, which are those of the aims.
    aim_items: u32,
    // One over the columns of an aim.
    share: f32,
}

// What the optimiser knows beside its vectors.
struct Progress {
    value: f32,
    // The inverse curvature where no pair tells of it.
    scale: f32,
    radius: f32,
    // Which of the two points is the best.
    best: u32,
}

@group(0) @binding(0) var<uniform> tables: Tables;
@group(0) @binding(5) var<storage, read_write> kept: array<vec4f>;

// This invocation's place in its team, and the first item of its member's record.
var<private> lane: u32;
var<private> record: u32;

fn layers() -> u32 {
    return chunk.length;
}

fn positions() -> u32 {
    return layers() + 2u;
}

fn blocks() -> u32 {
    return (positions() + TEAM - 1u) / TEAM;
}

fn open_record(member: u32, invocation: u32) {
    lane = invocation % TEAM;
    record = tables.aim_items + member * item_of(blocks() * SPINS, 0u);
}

fn item_of(slot: u32, field: u32) -> u32 {
    return PRODUCT + MATRIX_ITEMS + slot * FIELDS + field;
}

fn kept_item(item: u32) -> vec4f {
    return kept[item * TEAM + lane];
}

fn recall(item: u32) -> vec4f {
    return kept_item(record + item);
}

fn keep(item: u32, value: vec4f) {
    kept[(record + item) * TEAM + lane] = value;
}

fn recall_progress() -> Progress {
    let parts = recall(PROGRESS);
    return Progress(parts.x, parts.y, parts.z, u32(parts.w));
}

fn keep_progress(progress: Progress) {
    keep(PROGRESS, vec4f(progress.value, progress.scale, progress.radius, f32(progress.best)));
}

// Where a slot's variables are in the host's list of them.
struct Places {
    of_vector: u32,
    of_w: u32,
    has_vector: bool,
    has_w: bool,
}

fn places(slot: u32) -> Places {
    let position = slot / SPINS * TEAM + lane;
    let spin = slot % SPINS;
    let first = position * (1u + 3u * SPINS);
    if position == layers() {
        return Places(first + 4u * spin + 1u, first + 4u * spin, true, true);
    }
    return Places(first + 3u * spin + 1u, first, position < layers(), position < layers() && spin == 0u);
}

fn variable_count() -> u32 {
    return layers() * (1u + 3u * SPINS) + 4u * SPINS;
}
