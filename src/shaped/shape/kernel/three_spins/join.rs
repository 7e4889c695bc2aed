//! Between the passes: the error at the start of a segment is `P · starts · costates† · U · P†`.
//!
//! `P` is the product of the propagators of the segments before it, and `U` is the product of them all.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8};
use num_complex::Complex64;

use crate::device::Processor;
use crate::numeric::lanes::transpose;
use crate::spin::Dense;

/// Gives a member's share of the infidelity, and each pulse's costates, for where the steps of each leave its states.
type Costates<'a> = &'a dyn Fn(&[Dense]) -> (f64, Vec<Dense>);

/// The real parts of each column of a matrix, and the imaginary parts.
type Square<S> = [[f32x8<S>; 8]; 2];

/// The place value of a spin's digit in a Pauli coefficient's index. The digits 0 to 3 stand for 1, x, y and z.
pub(super) const fn stride(spin: usize) -> usize {
    16 >> (2 * spin)
}

#[inline(always)]
fn square<S: Simd>(simd: S, entry: impl Fn(usize, usize, usize) -> f32) -> Square<S> {
    let mut matrix = [[f32x8::splat(simd, 0.0); 8]; 2];
    for part in 0..2 {
        for column in 0..8 {
            matrix[part][column] = f32x8::from_fn(simd, |row| entry(part, row, column));
        }
    }
    matrix
}

#[inline(always)]
fn padded<S: Simd>(simd: S, states: &Dense) -> Square<S> {
    square(simd, |part, row, column| states.get((row, column)).map_or(0.0, |z| [z.re, z.im][part] as f32))
}

#[inline(always)]
fn dense<S: Simd>([re, im]: &Square<S>, columns: usize) -> Dense {
    Dense::from_fn(8, columns, |row, column| Complex64::new(re[column][row].into(), im[column][row].into()))
}

#[inline(always)]
fn product<S: Simd>([a, b]: &Square<S>, [c, d]: &Square<S>) -> Square<S> {
    let [mut re, mut im] = [[f32x8::splat(a[0].simd, 0.0); 8]; 2];
    for column in 0..8 {
        for k in 0..8 {
            let (x, y) = (c[column].as_slice()[k], d[column].as_slice()[k]);
            re[column] = a[k].mul_add(x, (-b[k]).mul_add(y, re[column]));
            im[column] = a[k].mul_add(y, b[k].mul_add(x, im[column]));
        }
    }
    [re, im]
}

#[inline(always)]
fn adjoint<S: Simd>(&[re, mut im]: &Square<S>) -> Square<S> {
    for column in &mut im {
        *column = -*column;
    }
    [transpose(re), transpose(im)]
}

/// The first segment's propagator, the product of the first two, and so on.
#[inline(always)]
fn prefixes<S: Simd>(simd: S, propagators: &[f32]) -> Vec<Square<S>> {
    let count = propagators.len() / 128;
    let mut prefixes = Vec::with_capacity(count);
    for segment in 0..count {
        let next =
            square(simd, |part, row, column| propagators[(16 * column + 2 * row + part) * count + segment]);
        prefixes.push(if segment == 0 { next } else { product(&next, &prefixes[segment - 1]) });
    }
    prefixes
}

/// Where the segments take `starts`.
pub(super) fn ends(processor: Processor, propagators: &[f32], starts: &Dense) -> Dense {
    let whole = dispatch!(processor.level, simd => dense(&prefixes(simd, propagators)[propagators.len() / 128 - 1], 8));
    whole * starts
}

/// A member's share of the infidelity, and for each pulse its error `E` at the start of each segment. The errors are
/// given as `Im Tr(P E)`, by Pauli string `P` and then by segment.
pub(in super::super) fn errors(
    processor: Processor,
    propagators: &[&[f32]],
    starts: &Dense,
    costates: Costates,
) -> (f64, Vec<Vec<f32>>) {
    dispatch!(processor.level, simd => errors_with(simd, propagators, starts, costates))
}

#[inline(always)]
fn errors_with<S: Simd>(
    simd: S,
    propagators: &[&[f32]],
    starts: &Dense,
    costates: Costates,
) -> (f64, Vec<Vec<f32>>) {
    let (first, mut pulses, mut ends, mut errors) =
        (padded(simd, starts), Vec::new(), Vec::new(), Vec::new());
    for propagators in propagators {
        let prefixes = prefixes(simd, propagators);
        ends.push(dense(&product(&prefixes[prefixes.len() - 1], &first), starts.ncols()));
        pulses.push(prefixes);
    }
    let (share, costates) = costates(&ends);
    for (prefixes, costates) in pulses.iter().zip(&costates) {
        errors.push(errors_of_pulse(prefixes, &first, &padded(simd, costates)));
    }
    (share, errors)
}

#[inline(always)]
fn errors_of_pulse<S: Simd>(prefixes: &[Square<S>], starts: &Square<S>, costates: &Square<S>) -> Vec<f32> {
    let (count, whole) = (prefixes.len(), &prefixes[prefixes.len() - 1]);
    let cyclic = product(&product(starts, &adjoint(costates)), whole);

    // Each spin's digit starts as twice its bit in the row, plus its bit in the column.
    let spread = |bits: usize| (bits & 4) << 2 | (bits & 2) << 1 | bits & 1;
    let (mut re, mut im) = (vec![0.0; 64 * count], vec![0.0; 64 * count]);
    for segment in 0..count {
        let error = match segment.checked_sub(1) {
            Some(last) => product(&product(&prefixes[last], &cyclic), &adjoint(&prefixes[last])),
            None => cyclic,
        };
        for (row, column) in (0..64).map(|entry| (entry % 8, entry / 8)) {
            let place = (2 * spread(row) + spread(column)) * count + segment;
            (re[place], im[place]) = (error[0][column][row], error[1][column][row]);
        }
    }
    // Spin by spin, the entries 00, 01, 10 and 11 become the traces with 1, σx, σy and σz.
    for spin in 0..3 {
        let run = stride(spin) * count;
        for (re, im) in re.chunks_exact_mut(4 * run).zip(im.chunks_exact_mut(4 * run)) {
            for one in 0..run {
                let [x, y, z] = [one + run, one + 2 * run, one + 3 * run];
                (re[one], re[z], im[one], im[z]) =
                    (re[one] + re[z], re[one] - re[z], im[one] + im[z], im[one] - im[z]);
                (re[x], re[y], im[x], im[y]) = (re[x] + re[y], im[y] - im[x], im[x] + im[y], re[x] - re[y]);
            }
        }
    }
    im
}
