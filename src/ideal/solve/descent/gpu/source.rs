//! The shaders for one kind of team: the files of `shaders/descent/`, their constants, and their loops written out.

use super::super::tuning::{
    FIRST_SCALE, FIRST_VALUE, LARGEST_RADIUS, LARGEST_SCALE, LEAST_COSINE, LEAST_RADIUS, NOISE, PAIRS,
};
use super::layout::Team;
use crate::device::{Shader, WORKGROUP_SIZE, function, team_exchange};

const _: () = assert!(PAIRS == 4, "the shader keeps the pairs as the columns of a 4×4 matrix");

const RECORD: &str = include_str!("../../../../../shaders/descent/record.wgsl");
const LOAD: &str = include_str!("../../../../../shaders/descent/load.wgsl");
const UNLOAD: &str = include_str!("../../../../../shaders/descent/unload.wgsl");
const DESCEND: &str = concat!(
    include_str!("../../../../../shaders/descent/algebra.wgsl"),
    include_str!("../../../../../shaders/descent/rotations.wgsl"),
    include_str!("../../../../../shaders/descent/sweeps.wgsl"),
    include_str!("../../../../../shaders/descent/optimiser.wgsl"),
);

/// The shaders that load members, that descend with them, and that unload the survivors.
pub(super) fn shaders(team: Team) -> [Shader; 3] {
    let sizes =
        [("SPINS", team.spins), ("TEAM", team.size)].map(|(name, size)| format!("const {name} = {size}u;\n"));
    let tuning = [
        ("FIRST_SCALE", FIRST_SCALE),
        ("FIRST_VALUE", FIRST_VALUE),
        ("LARGEST_SCALE", LARGEST_SCALE),
        ("LARGEST_RADIUS", LARGEST_RADIUS),
        ("LEAST_RADIUS", LEAST_RADIUS),
        ("NOISE", NOISE),
        ("LEAST_COSINE", LEAST_COSINE),
    ];
    let prelude = sizes.concat()
        + &tuning.map(|(name, value)| format!("const {name} = {value:e}f;\n")).concat()
        + RECORD;
    let descend = [DESCEND, team_exchange(team.shuffles), &loops(team)].concat();
    [(LOAD, false), (descend.as_str(), team.shuffles), (UNLOAD, false)]
        .map(|(body, shuffles)| Shader::new(&format!("{prelude}{body}"), WORKGROUP_SIZE, shuffles))
}

/// The function `each_NAME`, which calls `NAME` with its own `parameters` and then with each of `indices`.
fn each(name: &str, parameters: &[&str], indices: impl Iterator<Item = usize>) -> String {
    let passed = String::from_iter(
        parameters.iter().filter_map(|typed| Some(format!("{}, ", typed.split_once(':')?.0))),
    );
    function(
        &format!("each_{name}({})", parameters.join(", ")),
        indices.map(|index| format!("{name}({passed}{index}u);")),
    )
}

/// What `sweeps.wgsl` leaves to the host.
fn loops(team: Team) -> String {
    let (bits, banks, quads) = (|| 0..team.spins, || 0..team.banks(), || 0..team.quads());
    let matrix = || 0..team.banks() * team.quads();
    // The quads whose rows are in no later bank than their column. Each does the work of its mirror too.
    let mut half =
        Vec::from_iter(matrix().filter(|quad| 4 * (quad % team.quads()) / team.size <= quad / team.quads()));
    // Quads with the same shuffles come together, so that what they share leaves the registers soon.
    half.sort_by_key(|quad| 4 * quad % team.size);
    let half = || half.iter().copied();
    let torques = banks().flat_map(|bank| bits().map(move |bit| format!("read_torque({bank}u, {bit}u);")));
    [
        each("fetch_energy", &[], banks()),
        each("fetch_rotation", &["block: u32"], bits()),
        each("take_rotation", &["owner: u32", "sense: f32"], bits()),
        each("find_diagonal", &[], banks()),
        each("fetch_start", &["first: u32"], quads()),
        each("apply_diagonal", &["factor: f32"], quads()),
        each("store_product", &["first: u32"], quads()),
        each("fetch_real_matrix", &[], matrix()),
        each("turn_column", &[], banks()),
        each("transpose_pair", &[], half()),
        each("hand_in_torque", &["owner: u32"], bits()),
        each("undo_diagonal", &[], half()),
        each("store_torque", &["block: u32", "field: u32"], bits()),
        function("each_read_torque()", torques),
        function("turn_column(column: u32)", turns(0, team.spins)),
    ]
    .concat()
}

/// The calls that turn the lowest `bits` of the quads from `first`. Each half is finished first, while it is at hand.
fn turns(first: usize, bits: usize) -> Vec<String> {
    if bits == 2 {
        return vec![format!("turn_quad(column, {first}u);")];
    }
    let (top, half) = (bits - 1, (1 << bits) / 8);
    let pairs = (first..first + half).map(|quad| format!("turn_pair(column, {quad}u, {top}u);"));
    [turns(first, top), turns(first + half, top), pairs.collect()].concat()
}
