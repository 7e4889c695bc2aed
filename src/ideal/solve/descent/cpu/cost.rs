//! The cost of a group of members and its gradient: from variables to steps, through the sweeps, and back.
//!
//! A spin's rotation between two delays is `g · diag(1, u) · [[1, −t], [t, 1]] · diag(1, v)`, with `t` real. The
//! diagonals of all spins merge with the delay's, so a step takes `2n + 4` multiply-adds for each amplitude.

use fearless_simd::prelude::*;

use super::super::tuning::LEAST_COSINE;
use super::super::{Member, Model};
use super::sweeps::{Step, Sweeps};
use super::{Complex, Lanes, conjugate, times};
use crate::numeric::lanes::sin_cos;

type Vector<S> = [Lanes<S>; 3];
/// The first column of a rotation's matrix.
type Spinor<S> = [Complex<S>; 2];

pub(super) struct Cost<S: Simd> {
    simd: S,
    spins: usize,
    layers: usize,
    energies: Vec<f32>,
    /// The different energies, and which of them each state has.
    levels: Vec<f32>,
    level_of: Vec<usize>,
    delay_unit: Lanes<S>,
    price: Lanes<S>,
    pull: Lanes<S>,
    length: Lanes<S>,
    /// What the steps act on. For a gate that is the aim's adjoint, so the product should be the identity.
    start: Vec<Complex<S>>,
    /// The state to reach, which is empty for a gate.
    ket: Vec<Complex<S>>,
    /// For each layer and spin, a rotation that carries z to the axis, and the axis over its squared length.
    frames: Vec<(Spinor<S>, Vector<S>)>,
    /// For each step and spin: `t` in the order of the bits, and `u` and `v`.
    tangents: Vec<Lanes<S>>,
    factors: Vec<[Complex<S>; 2]>,
    /// For each step, the product of its `g`.
    scales: Vec<Complex<S>>,
    /// A diagonal before the first step, and one for each step.
    diagonals: Vec<Complex<S>>,
    phases: Vec<Complex<S>>,
    product: Vec<Complex<S>>,
    real_matrix: Vec<Lanes<S>>,
    /// For each step, what [`Sweeps`] read just before it.
    responses: Vec<Lanes<S>>,
    /// The miss and the duration in the last evaluation.
    pub score: [Lanes<S>; 2],
}

/// Calls a method of the [`Sweeps`] for a number of spins, compiled apart from its caller.
macro_rules! sweep {
    ($cost:expr, $method:ident($($argument:expr),*)) => {
        match $cost.spins {
            2 => $cost.simd.vectorize(#[inline(always)] || Sweeps::<1, 4>::$method::<S>($($argument),*)),
            3 => $cost.simd.vectorize(#[inline(always)] || Sweeps::<1, 8>::$method::<S>($($argument),*)),
            4 => $cost.simd.vectorize(#[inline(always)] || Sweeps::<4, 4>::$method::<S>($($argument),*)),
            5 => $cost.simd.vectorize(#[inline(always)] || Sweeps::<8, 4>::$method::<S>($($argument),*)),
            _ => $cost.simd.vectorize(#[inline(always)] || Sweeps::<8, 8>::$method::<S>($($argument),*)),
        }
    };
}

impl<S: Simd> Cost<S> {
    /// The cost of up to a vector's worth of `members`. Spare lanes repeat them.
    pub fn new(simd: S, model: &Model, members: &[Member], layers: usize) -> Self {
        let (spins, states, zero) = (model.spins, model.states(), Lanes::<S>::splat(simd, 0.0));
        let gather = |value: &dyn Fn(&Member) -> f32| {
            Lanes::<S>::from_fn(simd, |lane| value(&members[lane % members.len()]))
        };
        let aim = |row, column| {
            let entry = |member: &Member| model.aims[member.objective.aim as usize][(row, column)];
            [gather(&|member| entry(member).re as f32), gather(&|member| entry(member).im as f32)]
        };
        let (start, ket) = match model.from {
            None => (
                (0..states * states).map(|at| conjugate::<S>(aim(at / states, at % states))).collect(),
                Vec::new(),
            ),
            Some(from) => {
                let amplitude = |row| [zero + f32::from(u8::from(row == from)), zero];
                ((0..states).map(amplitude).collect(), (0..states).map(|row| aim(row, 0)).collect())
            }
        };
        let energies = Vec::from_iter(model.energies().into_iter().map(|energy| energy as f32));
        let mut levels = energies.clone();
        levels.sort_by(f32::total_cmp);
        levels.dedup();
        let level_of =
            energies.iter().map(|&energy| levels.partition_point(|&level| level < energy)).collect();
        Self {
            simd,
            spins,
            layers,
            delay_unit: gather(&|member| member.delay_unit),
            price: gather(&|member| member.objective.price),
            pull: gather(&|member| member.objective.pull),
            length: gather(&|member| member.objective.length),
            start,
            ket,
            frames: vec![([[zero; 2]; 2], [zero; 3]); layers * spins],
            tangents: vec![zero; (layers + 1) * spins],
            factors: vec![[[zero; 2]; 2]; (layers + 1) * spins],
            scales: vec![[zero; 2]; layers + 1],
            diagonals: vec![[zero; 2]; (layers + 2) * states],
            phases: vec![[zero; 2]; levels.len()],
            product: Vec::new(),
            real_matrix: vec![zero; model.columns() * (states + 1)],
            responses: vec![zero; (layers + 1) * model.layer_variables()],
            score: [zero; 2],
            energies,
            levels,
            level_of,
        }
    }

    /// The cost at `point`. The gradient there is written to `gradient`.
    #[inline(always)]
    pub fn evaluate(&mut self, point: &[Lanes<S>], gradient: &mut [Lanes<S>]) -> Lanes<S> {
        self.factorise_rotations(point);
        self.merge_diagonals(point);
        self.sweep_forwards();
        self.sweep_back();
        let [miss, duration] = self.score;
        let excess = duration - self.length;
        self.pull_back(point, self.pull.mul_add(excess, self.price), gradient);
        self.price.mul_add(duration, (self.pull * excess).mul_add(excess * 0.5, miss))
    }

    #[inline(always)]
    fn constants(&self) -> (Lanes<S>, Lanes<S>) {
        (Lanes::<S>::splat(self.simd, 0.0), Lanes::<S>::splat(self.simd, 1.0))
    }

    #[inline(always)]
    fn factorise_rotations(&mut self, point: &[Lanes<S>]) {
        let ((zero, one), spins, stride) = (self.constants(), self.spins, 1 + 3 * self.spins);
        for (layer, frames) in self.frames.chunks_exact_mut(spins).enumerate() {
            for (frame, &axis) in frames.iter_mut().zip(point[layer * stride + 1..].as_chunks().0) {
                *frame = frame_of::<S>(one, axis);
            }
        }
        let last_rotations = point[self.layers * stride..].as_chunks::<4>().0;
        for step in 0..=self.layers {
            let mut scale = [one, zero];
            for spin in 0..spins {
                let at = step * spins + spin;
                let [a, b] = if step < self.layers {
                    let [a, b] = self.frames[at].0;
                    [conjugate::<S>(a), [-b[0], -b[1]]]
                } else {
                    let [w, x, y, z] = last_rotations[spin];
                    let shrink = one / (w * w + x * x + y * y + z * z).sqrt();
                    [[w * shrink, -z * shrink], [y * shrink, -x * shrink]]
                };
                let [a, b] = if step == 0 { [a, b] } else { compose::<S>([a, b], self.frames[at - spins].0) };
                let ((cos, a), (sin, b)) =
                    (polar::<S>(one, a, LEAST_COSINE), polar::<S>(one, b, LEAST_COSINE.powi(2)));
                self.tangents[step * spins + spins - 1 - spin] = sin / cos;
                self.factors[at] = [times::<S>(b, conjugate::<S>(a)), conjugate::<S>(times::<S>(a, b))];
                scale = times::<S>(scale, [a[0] * cos, a[1] * cos]);
            }
            self.scales[step] = scale;
        }
    }

    #[inline(always)]
    fn merge_diagonals(&mut self, point: &[Lanes<S>]) {
        let ((zero, one), spins) = (self.constants(), self.spins);
        self.score[1] = zero;
        // Diagonal `k` lies between steps `k − 1` and `k`.
        for (next, diagonal) in self.diagonals.chunks_exact_mut(1 << spins).enumerate() {
            diagonal[0] = if next == 0 { [one, zero] } else { self.scales[next - 1] };
            for bit in 0..spins {
                let at = next * spins + spins - 1 - bit;
                let factor = match next {
                    0 => self.factors[at][1],
                    _ if next > self.layers => self.factors[at - spins][0],
                    _ => times::<S>(self.factors[at - spins][0], self.factors[at][1]),
                };
                let (known, new) = diagonal.split_at_mut(1 << bit);
                for (new, known) in new.iter_mut().zip(known) {
                    *new = times::<S>(*known, factor);
                }
            }
            if (1..=self.layers).contains(&next) {
                let root = point[(next - 1) * (1 + 3 * spins)];
                let delay = self.delay_unit * root * root;
                self.score[1] += delay;
                for (phase, &level) in self.phases.iter_mut().zip(&self.levels) {
                    let (sin, cos) = sin_cos(self.simd, delay * -level);
                    *phase = [cos, sin];
                }
                for (entry, &level) in diagonal.iter_mut().zip(&self.level_of) {
                    *entry = times::<S>(*entry, self.phases[level]);
                }
            }
        }
    }

    /// Leaves the product with its global phase aligned, and its score.
    #[inline(always)]
    fn sweep_forwards(&mut self) {
        let ((zero, one), spins, states) = (self.constants(), self.spins, 1 << self.spins);
        self.product.clone_from(&self.start);
        for column in self.product.chunks_exact_mut(states) {
            for (amplitude, &factor) in column.iter_mut().zip(&self.diagonals) {
                *amplitude = times::<S>(*amplitude, factor);
            }
        }
        for (tangents, diagonal) in
            self.tangents.chunks_exact(spins).zip(self.diagonals[states..].chunks_exact(states))
        {
            sweep!(self, apply(&mut self.product, &Step { tangents, diagonal }));
        }
        let mut overlap = [zero; 2];
        for row in 0..states {
            let term = match self.ket.get(row) {
                Some(&wanted) => times::<S>(self.product[row], conjugate::<S>(wanted)),
                None => self.product[row * (states + 1)],
            };
            overlap = [overlap[0] + term[0], overlap[1] + term[1]];
        }
        // The difference is squared, since one minus the overlap would drown in rounding.
        let (alignment, mut miss) = (conjugate::<S>(polar::<S>(one, overlap, LEAST_COSINE).1), zero);
        for (index, column) in self.product.chunks_exact_mut(states).enumerate() {
            let mut sum = zero;
            for (row, amplitude) in column.iter_mut().enumerate() {
                *amplitude = times::<S>(*amplitude, alignment);
                let wanted = match self.ket.get(row) {
                    Some(&wanted) => wanted,
                    None => [if row == index { one } else { zero }, zero],
                };
                let [re, im] = [amplitude[0] - wanted[0], amplitude[1] - wanted[1]];
                sum += re.mul_add(re, im * im);
            }
            miss += sum;
        }
        let share = states as f32 / self.product.len() as f32;
        self.score[0] = miss * (share / 2.0);
    }

    #[inline(always)]
    fn sweep_back(&mut self) {
        let (simd, spins, states) = (self.simd, self.spins, 1 << self.spins);
        if self.ket.is_empty() {
            for row in 0..states {
                for column in 0..states {
                    self.real_matrix[row * (states + 1) + column] = real_entry::<S>(
                        self.product[column * states + row],
                        self.product[row * states + column],
                    );
                }
            }
        } else {
            self.product.extend_from_slice(&self.ket);
        }
        for (index, out) in self.responses.chunks_exact_mut(1 + 3 * spins).enumerate().rev() {
            let step = Step {
                tangents: &self.tangents[index * spins..],
                diagonal: &self.diagonals[(index + 1) * states..],
            };
            if self.ket.is_empty() {
                sweep!(self, undo_on_gate(simd, &mut self.real_matrix, &step, out, &self.energies));
            } else {
                sweep!(self, undo_on_state(simd, &mut self.product, &step, out, &self.energies));
            }
        }
    }

    /// The chain rule. Turning an axis turns its delay alone, so it feels the torque after it less the torque before.
    #[inline(always)]
    fn pull_back(&self, point: &[Lanes<S>], price: Lanes<S>, gradient: &mut [Lanes<S>]) {
        let (spins, stride) = (self.spins, 1 + 3 * self.spins);
        let weight = -((1 << spins) as f32) / self.start.len() as f32;
        for layer in 0..self.layers {
            let slope = self.responses[(layer + 1) * stride].mul_add(weight, price);
            gradient[layer * stride] = slope * (self.delay_unit * 2.0) * point[layer * stride];
        }
        for spin in 0..spins {
            let mut before = self.torque(0, spin, weight);
            for layer in 0..self.layers {
                let (frame, axis) = self.frames[layer * spins + spin];
                let after = rotate::<S>(frame, self.torque(layer + 1, spin, weight));
                let change = [after[0] - before[0], after[1] - before[1], after[2] - before[2]];
                gradient[layer * stride + 1 + 3 * spin..][..3].copy_from_slice(&cross::<S>(change, axis));
                before = after;
            }
            let at = self.layers * stride + 4 * spin;
            let (w, vector) = (point[at], [point[at + 1], point[at + 2], point[at + 3]]);
            let half_norm = w.mul_add(w, dot::<S>(vector, vector)) * 0.5;
            let across = cross::<S>(vector, before);
            gradient[at] = -dot::<S>(vector, before) / half_norm;
            for k in 0..3 {
                gradient[at + 1 + k] = w.mul_add(before[k], across[k]) / half_norm;
            }
        }
    }

    /// The slope of the miss for a small rotation of `spin`, at the end of the delay before `step` and in its frame.
    #[inline(always)]
    fn torque(&self, step: usize, spin: usize, weight: f32) -> Vector<S> {
        let read = &self.responses[step * (1 + 3 * self.spins) + 1 + 3 * spin..][..3];
        let [x, y] =
            times::<S>([read[0], read[1]], conjugate::<S>(self.factors[step * self.spins + spin][1]));
        [x * (weight / 2.0), y * (weight / 2.0), read[2] * (weight / 2.0)]
    }
}

/// An entry of `Re A + Im A`, from that entry of `state · costate†` and from the entry opposite it.
#[inline(always)]
fn real_entry<S: Simd>([re, im]: Complex<S>, [opposite_re, opposite_im]: Complex<S>) -> Lanes<S> {
    ((im + opposite_im) + (opposite_re - re)) * 0.5
}

/// A rotation that carries z to `axis`, and the axis over its squared length. Each hemisphere has a formula that
/// does not cancel there. They differ by a rotation about z, which commutes with the delay.
#[inline(always)]
fn frame_of<S: Simd>(one: Lanes<S>, axis @ [x, y, z]: Vector<S>) -> (Spinor<S>, Vector<S>) {
    let (square, zero) = (dot::<S>(axis, axis), one * 0.0);
    let (length, is_up) = (square.sqrt(), z.simd_ge(zero));
    let long = length + z.abs();
    let (shrink, inverse) = (one / (length * long * 2.0).sqrt(), one / square);
    let [re, im, long] = [x * shrink, y * shrink, long * shrink];
    let spinor =
        [[is_up.select(long, re), is_up.select(zero, -im)], [is_up.select(re, long), is_up.select(im, zero)]];
    (spinor, [x * inverse, y * inverse, z * inverse])
}

/// The size and the phase of a number. One that is smaller than `least` counts as `least`.
#[inline(always)]
fn polar<S: Simd>(one: Lanes<S>, [re, im]: Complex<S>, least: f32) -> (Lanes<S>, Complex<S>) {
    let re = re.mul_add(re, im * im).simd_lt(least * least).select(one * least, re);
    let size = re.mul_add(re, im * im).sqrt();
    let inverse = one / size;
    (size, [re * inverse, im * inverse])
}

/// The rotation `first`, and then `[a, b]`.
#[inline(always)]
fn compose<S: Simd>([a, b]: Spinor<S>, first: Spinor<S>) -> Spinor<S> {
    let (p, q) = (times::<S>(a, first[0]), times::<S>(conjugate::<S>(b), first[1]));
    let (r, s) = (times::<S>(b, first[0]), times::<S>(conjugate::<S>(a), first[1]));
    [[p[0] - q[0], p[1] - q[1]], [r[0] + s[0], r[1] + s[1]]]
}

#[inline(always)]
fn rotate<S: Simd>([a, b]: Spinor<S>, vector: Vector<S>) -> Vector<S> {
    let axis = [-b[1], b[0], -a[1]];
    let once = cross::<S>(axis, vector);
    let (twice, mut turned) = (cross::<S>(axis, once), vector);
    for k in 0..3 {
        turned[k] = a[0].mul_add(once[k], twice[k]).mul_add(2.0, vector[k]);
    }
    turned
}

#[inline(always)]
fn dot<S: Simd>([a, b, c]: Vector<S>, [x, y, z]: Vector<S>) -> Lanes<S> {
    a.mul_add(x, b.mul_add(y, c * z))
}

#[inline(always)]
fn cross<S: Simd>([a, b, c]: Vector<S>, [x, y, z]: Vector<S>) -> Vector<S> {
    [b.mul_sub(z, c * y), c.mul_sub(x, a * z), a.mul_sub(y, b * x)]
}
