// What rows cost in time. `src/ideal/fitness/improve/durations.rs` explains the fields and the smoothing.

struct DurationModel {
    // The host's rates and fees, by index. The shader reads the copies in `Tables`, which go by lane.
    rates_and_fees: array<vec4f, 32>,
    pieces: mat4x4f,
    pair_rates: vec3f,
    windings: u32,
    geodesic_from: f32,
    route_fee: f32,
    @size(40) route_rate: f32,
}

// The spins that a string acts on, a bit each.
fn support(index: u32) -> u32 {
    return (index | (index >> 3u)) & 7u;
}

// A one for the pair that a bilinear string is on, and otherwise zeros.
fn pair_of(index: u32) -> vec3f {
    return vec3f(vec3u(support(index)) == vec3u(6u, 5u, 3u));
}

fn shares_echo(a: u32, b: u32) -> bool {
    let are_bilinear = ((0x68u >> support(a)) & (0x68u >> support(b)) & 1u) != 0u;
    let agree = ((a ^ b) & ((support(a) & support(b)) * 9u)) == 0u;
    return are_bilinear & agree & (support(a) != support(b));
}

// Each φ within ±π/4. The quarter turn that this takes off is a π pulse on each spin, which takes no time.
fn folded(phis: vec3f) -> vec3f {
    return select(phis, phis - PI / 2.0 * sign(phis), abs(phis) > vec3f(PI / 4.0));
}

// A duration, its slope along one row's angle, and its curvature between that row and itself, the
// row before, and the one before that.
struct Majorant {
    duration: f32,
    slope: f32,
    curvature: vec3f,
}

// The duration of a row that is in no echo.
fn row_majorant(index: u32, angle: f32, blur: f32) -> Majorant {
    let phi = folded(vec3f(angle)).x;
    let size = abs(phi);
    let half_kappa = size * (2.0 / PI);
    let geodesic = sqrt(half_kappa * (2.0 - half_kappa));
    let trilinear = select(
        vec2f(geodesic, 2.0 / PI * (1.0 - half_kappa) / (geodesic + blur)),
        vec2f(select(0.0, tables.durations.route_fee, size > 0.0) + tables.durations.route_rate * size, tables.durations.route_rate),
        size < tables.durations.geodesic_from,
    );
    let bilinear = dot(pair_of(index), tables.durations.pair_rates) * vec2f(size, 1.0);
    let duration_and_rate = select(bilinear, trilinear, support(index) == 7u);
    let curvature = duration_and_rate.y / (size + blur);
    return Majorant(duration_and_rate.x, curvature * phi, vec3f(curvature, 0.0, 0.0));
}

// The duration of bilinear rows that run at the same time. `pairs` has the pair of one row, and of the two before.
fn echo_majorant(phis: vec3f, pairs: mat3x3f, blur: f32) -> Majorant {
    let nearest = folded(phis);
    let other_way = nearest + select(vec3f(-PI / 2.0), vec3f(PI / 2.0), nearest < vec3f());
    var duration = 1e30;
    var sums = vec4f();
    for (var winding = 0u; winding < tables.durations.windings; winding++) {
        let angles = select(nearest, other_way, (vec3u(winding) & vec3u(1u, 2u, 4u)) != vec3u());
        let wound = vec4f(angles, 0.0) * tables.durations.pieces;
        let longest = max(max(wound.x, wound.y), max(wound.z, wound.w));
        sums = select(sums, wound, longest < duration);
        duration = min(duration, longest);
    }
    let nearness = 1.0 / (duration - sums + blur);
    let shares = nearness * nearness / dot(nearness, nearness);
    let current = vec4f(pairs[0], 0.0) * tables.durations.pieces;
    let before = vec4f(pairs[1], 0.0) * tables.durations.pieces;
    let earlier = vec4f(pairs[2], 0.0) * tables.durations.pieces;
    let slope = dot(shares, current);
    let weights = 0.5 * nearness * (current - slope);
    return Majorant(duration, slope, vec3f(
        dot(weights, current - slope),
        dot(weights, before - dot(shares, before)),
        dot(weights, earlier - dot(shares, earlier)),
    ));
}
