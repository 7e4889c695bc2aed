//! The host's share of a round, with a device that takes no time.

use super::super::{Member, Model, Score, Select, take_each};
use super::{Quad, checks, read_variables, write_members};
use crate::device::Upload;

/// Does all that the host does to `members` in a round on a GPU. They take no steps, and their scores are made up.
pub(crate) fn serve(model: &Model, members: &[Member], select: Select) -> Vec<Member> {
    let each = size_of::<[Quad; 2]>() / size_of::<f32>() + members[0].variables.len();
    let mut input = vec![0.0_f32; members.len() * each];
    write_members(members, Upload::to(&mut input));
    let scored = |member: &Member| {
        let score = Score { miss: 0.0, duration: 1.0 + member.variables[1].abs() };
        Member { variables: Vec::new(), score, ..*member }
    };
    let scored = Vec::from_iter(members.iter().map(scored));
    let chosen = select(&scored);
    let output = Vec::from_iter(chosen.iter().map(|&index| &members[index].variables[..])).concat();
    let mut survivors = take_each(scored, &chosen);
    let mut unloaded = Vec::from_iter(&mut survivors);
    read_variables(&output, &mut unloaded);
    std::hint::black_box((input, checks::has_true_scores(model, &unloaded, 0)));
    survivors
}
