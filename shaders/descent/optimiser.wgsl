
// L-BFGS as in `src/ideal/solve/descent/cpu/optimiser.rs`, with a member for each team.
//
// The two-loop recursion would pass over the vectors eight times, with a sum over the team after each. Here one pass
// finds the products of the vectors with each other, and the recursion works on those alone. The four pairs are the
// columns of a matrix, with the newest first.

@group(0) @binding(3) var<storage, read_write> scores: array<vec2f>;

// This invocation's place in its workgroup.
var<private> seat: u32;

// The products of the steps, of the changes of the gradient along them, and of the best point's gradient.
struct Products {
    // Column `j` has each step times change `j`.
    steps_changes: mat4x4f,
    changes_changes: mat4x4f,
    steps_gradient: vec4f,
    changes_gradient: vec4f,
    // The square of the newest step.
    square: f32,
}

struct Evaluation {
    value: f32,
    // The miss and the duration.
    score: vec2f,
}

// Scores one of the two points, and writes its gradient.
fn evaluate(point: u32) -> Evaluation {
    let objective = recall(OBJECTIVE);
    let price = objective.x;
    let pull = objective.y;
    let delay_unit = objective.w;
    // An aim is the matrix to start from and the matrix to end at.
    let start = u32(recall(AIM).x) * 2u * MATRIX_ITEMS;

    let duration = factorise(POINTS + point, delay_unit);
    let excess = duration - objective.z;
    let trace = sweep_forwards(start);
    let miss = compare(start + MATRIX_ITEMS, trace) * 0.5 * tables.share;
    sweep_back(GRADIENTS + point);
    pull_back(POINTS + point, GRADIENTS + point, delay_unit, price + pull * excess);
    return Evaluation(miss + price * duration + 0.5 * pull * excess * excess, vec2f(miss, duration));
}

// A slot of the pairs that are `age` evaluations older than the pair of evaluation `newest`.
fn item_of_pair(slot: u32, field: u32, newest: u32, age: u32) -> u32 {
    return item_of(slot, field + (newest + 4u - age) % 4u);
}

fn with_older(first: vec4f, slot: u32, field: u32, newest: u32) -> mat4x4f {
    let second = recall(item_of_pair(slot, field, newest, 1u));
    let third = recall(item_of_pair(slot, field, newest, 2u));
    return mat4x4f(first, second, third, recall(item_of_pair(slot, field, newest, 3u)));
}

fn agreed_matrix(part: mat4x4f) -> mat4x4f {
    return mat4x4f(agreed_sum(part[0]), agreed_sum(part[1]), agreed_sum(part[2]), agreed_sum(part[3]));
}

// Puts the pair from the best point to the trial in the place of the oldest.
fn add_pair(best: u32, newest: u32) -> Products {
    var sums = Products();
    for (var slot = 0u; slot < blocks() * SPINS; slot++) {
        let gradient = recall(item_of(slot, GRADIENTS + best));
        let change = recall(item_of(slot, GRADIENTS + 1u - best)) - gradient;
        let step = recall(item_of(slot, POINTS + 1u - best)) - recall(item_of(slot, POINTS + best));
        keep(item_of_pair(slot, STEPS, newest, 0u), step);
        keep(item_of_pair(slot, CHANGES, newest, 0u), change);
        let steps = with_older(step, slot, STEPS, newest);
        let changes = with_older(change, slot, CHANGES, newest);
        sums.steps_changes += transpose(steps) * changes;
        sums.changes_changes += transpose(changes) * changes;
        sums.steps_gradient += gradient * steps;
        sums.changes_gradient += gradient * changes;
        sums.square += dot(step, step);
    }
    return Products(
        agreed_matrix(sums.steps_changes),
        agreed_matrix(sums.changes_changes),
        agreed_sum(sums.steps_gradient),
        agreed_sum(sums.changes_gradient),
        agreed_sum(vec4f(sums.square)).x,
    );
}

fn diagonal_of(m: mat4x4f) -> vec4f {
    return vec4f(m[0].x, m[1].y, m[2].z, m[3].w);
}

// The inverse of each pair's product, or 0 if the pair is of no use.
fn inverse_curvatures(products: Products) -> vec4f {
    let curvatures = diagonal_of(products.steps_changes);
    let is_convex = curvatures > diagonal_of(products.changes_changes) / LARGEST_SCALE + TINY;
    return select(vec4f(), 1.0 / max(curvatures, vec4f(TINY)), is_convex);
}

// The two-loop recursion. It gives what the direction has of each change, and of each step.
fn shares(products: Products, scale: f32) -> mat2x4f {
    let rho = inverse_curvatures(products);
    let changes_steps = transpose(products.steps_changes);
    var alpha = vec4f();
    alpha.x = rho.x * products.steps_gradient.x;
    alpha.y = rho.y * (products.steps_gradient.y - dot(changes_steps[1], alpha));
    alpha.z = rho.z * (products.steps_gradient.z - dot(changes_steps[2], alpha));
    alpha.w = rho.w * (products.steps_gradient.w - dot(changes_steps[3], alpha));
    let along_changes = scale * (products.changes_gradient - products.changes_changes * alpha);
    var of_steps = vec4f();
    of_steps.w = alpha.w - rho.w * along_changes.w;
    of_steps.z = alpha.z - rho.z * (along_changes.z + dot(products.steps_changes[2], of_steps));
    of_steps.y = alpha.y - rho.y * (along_changes.y + dot(products.steps_changes[1], of_steps));
    of_steps.x = alpha.x - rho.x * (along_changes.x + dot(products.steps_changes[0], of_steps));
    return mat2x4f(-scale * alpha, of_steps);
}

// Writes the next trial.
fn propose(products: Products, progress: Progress, newest: u32) {
    let of_pairs = shares(products, progress.scale);
    let trial = POINTS + 1u - progress.best;
    var square = 0.0;
    for (var slot = 0u; slot < blocks() * SPINS; slot++) {
        let steps = with_older(recall(item_of_pair(slot, STEPS, newest, 0u)), slot, STEPS, newest);
        let changes = with_older(recall(item_of_pair(slot, CHANGES, newest, 0u)), slot, CHANGES, newest);
        let gradient = recall(item_of(slot, GRADIENTS + progress.best));
        let direction = progress.scale * gradient + changes * of_pairs[0] + steps * of_pairs[1];
        keep(item_of(slot, trial), direction);
        square += dot(direction, direction);
    }
    let factor = progress.radius / max(sqrt(agreed_sum(vec4f(square)).x), progress.radius);
    for (var slot = 0u; slot < blocks() * SPINS; slot++) {
        keep(item_of(slot, trial), recall(item_of(slot, POINTS + progress.best)) - factor * recall(item_of(slot, trial)));
    }
}

// Evaluates the trial, learns from it, and writes the next. All that it leaves is in the record, so a member's descent
// does not depend on where a dispatch ends.
fn advance(evaluation: u32) {
    var progress = recall_progress();
    let trial = evaluate(1u - progress.best);
    var products = add_pair(progress.best, evaluation);

    // Where rounding hides a gain in the value, the slopes at both ends of the step still show it.
    let curvature = products.steps_changes[0].x;
    let slopes_fall = 2.0 * products.steps_gradient.x + curvature < 0.0;
    let noise = NOISE * (progress.value + sqrt(abs(progress.value)));
    if trial.value < progress.value + select(-noise, noise, slopes_fall) {
        progress = Progress(trial.value, progress.scale, 2.0 * progress.radius, 1u - progress.best);
        products.steps_gradient += products.steps_changes[0];
        products.changes_gradient += products.changes_changes[0];
        keep(SCORE, vec4f(trial.score, 0.0, 0.0));
    } else {
        progress.radius = 0.5 * sqrt(products.square);
    }
    progress.radius = clamp(progress.radius, LEAST_RADIUS, LARGEST_RADIUS);
    let measured = curvature / max(products.changes_changes[0].x, TINY);
    progress.scale = select(min(2.0 * progress.scale, LARGEST_SCALE), measured, inverse_curvatures(products).x > 0.0);
    keep_progress(progress);
    propose(products, progress, evaluation);
}

fn work(invocation: u32) {
    seat = invocation % WORKGROUP_SIZE;
    open_record(invocation / TEAM, invocation);
    each_fetch_energy();
    for (var evaluation = tables.done; evaluation < tables.done + tables.evaluations; evaluation++) {
        advance(evaluation);
    }
    if lane == 0u && invocation / TEAM < chunk.count {
        scores[invocation / TEAM] = recall(SCORE).xy;
    }
}
