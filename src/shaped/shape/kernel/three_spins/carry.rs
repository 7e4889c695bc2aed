//! The second pass: `∂F/∂x = ½ · nutation · Σ mean e(σx)` over a slice's steps and a channel's spins.
//!
//! `e(P) = Im Tr(P E)` is the error's coefficient of the Pauli string `P`. A step `U` takes `E` to `U E U†`, and doing
//! that on the 64 real coefficients takes a third of the work of a matrix.

use fearless_simd::prelude::*;

use super::ThreeSpins;
use super::join::stride;
use super::segments::{Quaternion, Segments, times, turned};
use crate::numeric::lanes::polynomial;

/// For a turn of `θ`, as Taylor's polynomial in `θ²`: `(θ − sin θ)/θ³`.
const LAG: [f32; 5] = [1.0 / 6.0, -1.0 / 120.0, 1.0 / 5040.0, -1.0 / 362_880.0, 1.0 / 39_916_800.0];

/// A rotation of a spin's axes.
type Axes<V> = [[V; 3]; 3];

#[inline(always)]
pub(super) fn slopes<S: Simd>(
    simd: S,
    model: &ThreeSpins,
    member: usize,
    segments: &Segments,
    errors: &[f32],
) -> Vec<f32> {
    let (zero, lanes) = (S::f32s::splat(simd, 0.0), S::f32s::LEN);
    let (mut error, mut gradient) = ([zero; 64], vec![0.0; segments.fields.len()]);
    for (coefficient, across) in error.iter_mut().zip(errors.chunks_exact(lanes)) {
        *coefficient = S::f32s::from_slice(simd, across);
    }
    let isotropic = model.couplings.each_ref().map(|coupling| coupling.is_isotropic);
    for (index, slopes) in gradient.chunks_exact_mut(model.width * lanes).enumerate() {
        let (rotations, gammas) =
            (segments.rotations(simd, model, member, index), segments.gammas(simd, model, index));
        let (mut axes, mut sums) = ([[[zero; 3]; 3]; 3], [[zero; 3]; 3]);
        for spin in 0..3 {
            axes[spin] = axes_of::<S>(&rotations[spin]);
        }
        for _ in 0..model.steps {
            for spin in 0..3 {
                for axis in 0..3 {
                    sums[spin][axis] += error[(axis + 1) * stride(spin)];
                }
            }
            rotate::<S, 0>(&mut error, &axes[0]);
            rotate::<S, 1>(&mut error, &axes[1]);
            rotate::<S, 2>(&mut error, &axes[2]);
            couple::<S, 0, 1>(&mut error, isotropic[0], gammas[0]);
            couple::<S, 1, 2>(&mut error, isotropic[1], gammas[1]);
            couple::<S, 0, 2>(&mut error, isotropic[2], gammas[2]);
        }
        for spin in 0..3 {
            let mean = mean_over(simd, &rotations[spin], sums[spin]);
            for axis in 0..2 {
                let slope = &mut slopes[(2 * model.channel_of[spin] + axis) * lanes..][..lanes];
                let sum = mean[axis]
                    .mul_add(0.5 * model.rates[member][spin].nutation, S::f32s::from_slice(simd, slope));
                sum.store_slice(slope);
            }
        }
    }
    gradient
}

#[inline(always)]
fn rotate<S: Simd, const SPIN: usize>(error: &mut [S::f32s; 64], &[a, b, c]: &Axes<S::f32s>) {
    let step = stride(SPIN);
    for others in 0..16 {
        let one = others / step * 4 * step + others % step;
        let (x, y, z) = (error[one + step], error[one + 2 * step], error[one + 3 * step]);
        error[one + step] = a[0].mul_add(x, a[1].mul_add(y, a[2] * z));
        error[one + 2 * step] = b[0].mul_add(x, b[1].mul_add(y, b[2] * z));
        error[one + 3 * step] = c[0].mul_add(x, c[1].mul_add(y, c[2] * z));
    }
}

/// The coupling of spins `A` and `B` turns terms on one of them into products on both, and back.
#[inline(always)]
fn couple<S: Simd, const A: usize, const B: usize>(
    error: &mut [S::f32s; 64],
    is_isotropic: bool,
    gamma: [S::f32s; 2],
) {
    for third in 0..4 {
        let at = |a: usize, b: usize| a * stride(A) + b * stride(B) + third * stride(3 - A - B);
        if is_isotropic {
            for a in 1..4 {
                let (b, c) = (a % 3 + 1, (a + 1) % 3 + 1);
                let [i, j, k, l] = [at(a, 0), at(0, a), at(b, c), at(c, b)];
                let [x, y] = times::<S>(gamma, [error[i] - error[j], error[k] - error[l]]);
                (error[i], error[j], error[k], error[l]) =
                    (error[i] + x, error[j] - x, error[k] + y, error[l] - y);
            }
        } else {
            for [x, y] in
                [[at(1, 0), at(2, 3)], [at(1, 3), at(2, 0)], [at(0, 1), at(3, 2)], [at(3, 1), at(0, 2)]]
            {
                [error[x], error[y]] = turned::<S>(gamma, [error[x], error[y]]);
            }
        }
    }
}

/// The rotation matrix of a quaternion.
#[inline(always)]
fn axes_of<S: Simd>(
    &Quaternion { vector: [x, y, z], cos: w, sinc, .. }: &Quaternion<S::f32s>,
) -> Axes<S::f32s> {
    let [x, y, z] = [x * sinc, y * sinc, z * sinc];
    let (cos, [w2, x2, y2, z2]) = ((w + w).mul_sub(w, 1.0), [w + w, x + x, y + y, z + z]);
    [
        [x2.mul_add(x, cos), x2.mul_sub(y, w2 * z), x2.mul_add(z, w2 * y)],
        [x2.mul_add(y, w2 * z), y2.mul_add(y, cos), y2.mul_sub(z, w2 * x)],
        [x2.mul_sub(z, w2 * y), y2.mul_add(z, w2 * x), z2.mul_add(z, cos)],
    ]
}

/// The x and y of a vector's mean over a rotation: `v + (1 − cos θ)/θ² · θ×v + (θ − sin θ)/θ³ · θ×(θ×v)`.
#[inline(always)]
fn mean_over<S: Simd>(simd: S, rotation: &Quaternion<S::f32s>, start: [S::f32s; 3]) -> [S::f32s; 2] {
    let once = cross::<S>(rotation.vector, start);
    let twice = cross::<S>(rotation.vector, once);
    let (lead, lag) = (rotation.sinc * rotation.sinc * 2.0, polynomial(simd, LAG, rotation.square));
    [
        lead.mul_add(once[0], lag.mul_add(twice[0], start[0])),
        lead.mul_add(once[1], lag.mul_add(twice[1], start[1])),
    ]
}

#[inline(always)]
fn cross<S: Simd>([a, b, c]: [S::f32s; 3], [x, y, z]: [S::f32s; 3]) -> [S::f32s; 3] {
    [b.mul_sub(z, c * y), c.mul_sub(x, a * z), a.mul_sub(y, b * x)]
}
