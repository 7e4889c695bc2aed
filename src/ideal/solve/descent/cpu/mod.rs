//! Descents in SIMD and in `f32`. Each lane is a member, so no value ever crosses lanes.

#![allow(
    clippy::needless_range_loop,
    reason = "an index names a spin, a row or a variable in several arrays"
)]

mod cost;
mod history;
mod optimiser;
mod sweeps;

use cost::Cost;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{Member, Model, Score};
use crate::stop::Stop;

type Lanes<S> = <S as Simd>::f32s;
type Complex<S> = [Lanes<S>; 2];

#[inline(always)]
fn times<S: Simd>([a, b]: Complex<S>, [c, d]: Complex<S>) -> Complex<S> {
    [a.mul_sub(c, b * d), a.mul_add(d, b * c)]
}

#[inline(always)]
fn conjugate<S: Simd>([re, im]: Complex<S>) -> Complex<S> {
    [re, -im]
}

/// The members that one thread takes at a time.
fn lanes(level: Level) -> usize {
    fn of<S: Simd>(_: S) -> usize {
        Lanes::<S>::LEN
    }
    dispatch!(level, simd => of(simd))
}

/// Takes `steps` steps with each of `members`.
pub(super) fn descend(level: Level, model: &Model, members: &mut [Member], steps: usize, stop: Stop) {
    let groups = members.par_chunks_mut(lanes(level)).with_max_len(1);
    groups.for_each(|group| dispatch!(level, simd => descend_group(simd, model, group, steps, stop)));
}

#[inline(always)]
fn descend_group<S: Simd>(simd: S, model: &Model, members: &mut [Member], steps: usize, stop: Stop) {
    let layers = model.layers_of(&members[0]);
    let mut cost = Cost::new(simd, model, members, layers);
    let variable = |k: usize| Lanes::<S>::from_fn(simd, |lane| members[lane % members.len()].variables[k]);
    let mut point = Vec::from_iter((0..model.variables(layers)).map(variable));
    let score = optimiser::minimise(simd, &mut cost, &mut point, steps, stop);
    for (lane, member) in members.iter_mut().enumerate() {
        let [miss, duration] = score.map(|values| values.as_slice()[lane]);
        member.score = Score { miss, duration };
        for (variable, values) in member.variables.iter_mut().zip(&point) {
            *variable = values.as_slice()[lane];
        }
    }
}
