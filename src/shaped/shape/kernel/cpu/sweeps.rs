//! Eight states through all the steps of a pulse, `state ← U · state`, and back beside their costates, reading the
//! overlaps `Im ⟨costate|σ|state⟩` of every spin on the way.
//!
//! `N` is the number of spins, or 0 if that is only known when the sweep runs.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::super::LANES;
use super::super::splitting::Exchange;
use super::passes::{self, Both, Complex, first_bit, overlap, times, width};
use super::steps::{Overlaps, Steps, TimeSeries};
use crate::numeric::lanes::sum_each;
use crate::stop::Stop;

/// The most spins on which eight states and their costates fit in the first-level cache. Larger states are taken in
/// tiles of that size.
const CACHED_SPINS: usize = 7;
/// The low bits that are turned while a tile is in the cache.
const TILED_BITS: usize = 6;
/// The rows to go through between two looks at the clock, as a power of two: a few milliseconds.
const LOOK_BITS: usize = 18;

/// How many bits are turned within a tile, how many a tile spans, and how many a row's index has.
#[inline(always)]
fn bit_counts<const N: usize>(steps: &Steps) -> [usize; 3] {
    let spins = if N > 0 { N } else { steps.kernel.spins };
    if spins <= CACHED_SPINS { [spins; 3] } else { [TILED_BITS, CACHED_SPINS, spins] }
}

/// The flip-flop terms within a tile, which are applied while the step before has the tile in the cache, and the rest.
#[inline(always)]
fn exchanges<'a>(steps: &Steps<'a>, tile: usize) -> (&'a [Exchange], &'a [Exchange]) {
    let all = &steps.kernel.exchanges;
    all.split_at(all.partition_point(|term| term.bits[0] < tile))
}

/// The entries of a table for `2^bits` rows.
#[inline(always)]
fn blocks(bits: usize) -> usize {
    (1_usize << bits).div_ceil(LANES)
}

#[inline(always)]
fn should_stop(spins: usize, boundary: usize, stop: Stop) -> bool {
    (boundary + 1).is_multiple_of(1 << (LOOK_BITS - spins)) && stop()
}

/// Row `row` of the states that lie end to end in `block`.
#[inline(always)]
fn gather<S: Simd>(simd: S, block: &[Complex64], row: usize, rows: usize) -> Complex<S> {
    let mut parts = [[0.0; LANES]; 2];
    for (lane, z) in block[row..].iter().step_by(rows).enumerate() {
        (parts[0][lane], parts[1][lane]) = (z.re as f32, z.im as f32);
    }
    [f32x8::load_array(simd, parts[0]), f32x8::load_array(simd, parts[1])]
}

/// Puts each row's factor at a boundary in `table`, eight rows to an entry.
#[inline(always)]
fn tabulate<S: Simd>(simd: S, steps: &Steps, spins: usize, boundary: usize, table: &mut [Complex<S>]) {
    let [re, im] = &steps.first_rows[boundary];
    table[0] = [f32x8::load_array_ref(simd, re), f32x8::load_array_ref(simd, im)];
    for bit in 3..spins {
        let phase = [steps.phases.get(2 * bit, boundary), steps.phases.get(2 * bit + 1, boundary)];
        let phase = [f32x8::splat(simd, phase[0]), f32x8::splat(simd, phase[1])];
        let (known, rest) = table.split_at_mut(1 << (bit - 3));
        for (next, known) in rest.iter_mut().zip(known) {
            *next = times(*known, phase);
        }
    }
    if boundary > 0 {
        for (factors, [re, im]) in table.iter_mut().zip(&steps.kernel.couplings) {
            *factors = times(*factors, [f32x8::load_array_ref(simd, re), f32x8::load_array_ref(simd, im)]);
        }
    }
}

#[inline(always)]
fn factor<S: Simd>(simd: S, [re, im]: &Complex<S>, row: usize) -> Complex<S> {
    [f32x8::splat(simd, re.as_slice()[row]), f32x8::splat(simd, im.as_slice()[row])]
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, rows: &mut [Complex<S>], table: &[Complex<S>]) {
    for (block, factors) in rows.chunks_exact_mut(rows.len().min(LANES)).zip(table) {
        for (index, row) in block.iter_mut().enumerate() {
            *row = times(*row, factor(simd, factors, index));
        }
    }
}

/// The `t` of each of the `K` spins from `bit` up, times `sign`.
#[inline(always)]
fn tangents<S: Simd, const K: usize>(
    simd: S,
    steps: &Steps,
    bit: usize,
    boundary: usize,
    sign: f32,
) -> [f32x8<S>; K] {
    let mut tangents = [f32x8::splat(simd, 0.0); K];
    for spin in 0..K {
        tangents[spin] = f32x8::splat(simd, steps.tangents.get(bit + spin, boundary)) * sign;
    }
    tangents
}

/// Turns the spins at `bits` as the step before `boundary` does.
#[inline(always)]
fn rotate<S: Simd>(
    simd: S,
    steps: &Steps,
    spins: usize,
    bits: [usize; 2],
    boundary: usize,
    rows: &mut [Complex<S>],
) {
    let mut top = bits[1];
    while top > bits[0] {
        let bit = first_bit(spins, top - 1);
        match top - bit {
            1 => passes::rotate::<S, 1, 2>(rows, bit, tangents(simd, steps, bit, boundary, 1.0)),
            2 => passes::rotate::<S, 2, 4>(rows, bit, tangents(simd, steps, bit, boundary, 1.0)),
            _ => passes::rotate::<S, 3, 8>(rows, bit, tangents(simd, steps, bit, boundary, 1.0)),
        }
        top = bit;
    }
}

#[inline(always)]
pub(super) fn forwards<S: Simd, const N: usize>(simd: S, steps: &Steps, block: &mut [Complex64], stop: Stop) {
    let [tiled, tile, spins] = bit_counts::<N>(steps);
    let (near, far) = exchanges(steps, tile);
    let zero = [f32x8::splat(simd, 0.0); 2];
    let (mut rows, mut table) = (vec![zero; 1 << spins], vec![zero; blocks(spins)]);
    let (rows, table) = (&mut rows[..1 << spins], &mut table[..blocks(spins)]);
    for row in 0..rows.len() {
        rows[row] = gather(simd, block, row, rows.len());
    }
    tabulate(simd, steps, spins, 0, table);
    multiply(simd, rows, table);
    for term in near {
        passes::exchange(simd, rows, term);
    }
    for boundary in 1..=steps.drive.steps {
        if should_stop(spins, boundary, stop) {
            return;
        }
        tabulate(simd, steps, spins, boundary, table);
        for term in far {
            passes::exchange(simd, rows, term);
        }
        rotate(simd, steps, spins, [tiled, spins], boundary, rows);
        for (rows, table) in rows.chunks_exact_mut(1 << tile).zip(table.chunks_exact(blocks(tile))) {
            rotate(simd, steps, spins, [0, tiled], boundary, rows);
            multiply(simd, rows, table);
            for term in if boundary < steps.drive.steps { near } else { &[] } {
                passes::exchange(simd, rows, term);
            }
        }
    }
    for (lane, column) in block.chunks_exact_mut(rows.len()).enumerate() {
        for (z, [re, im]) in column.iter_mut().zip(rows.iter()) {
            *z = Complex64::new(re.as_slice()[lane].into(), im.as_slice()[lane].into());
        }
    }
}

/// The overlaps of one spin at eight boundaries, before their lanes are summed.
type Unsummed<S> = [f32x8<S>; LANES];

/// Takes the factors off `rows`. Adds the overlaps of `σz` on the three low bits to `z`, and puts each
/// block's whole overlap in `totals`.
#[inline(always)]
fn divide<S: Simd>(
    simd: S,
    rows: &mut [Both<S>],
    table: &[Complex<S>],
    totals: &mut [f32x8<S>],
    z: &mut [f32x8<S>; 3],
) {
    for ((block, factors), total) in rows.chunks_exact_mut(rows.len().min(LANES)).zip(table).zip(totals) {
        let mut each = [f32x8::splat(simd, 0.0); LANES];
        for (index, [state, costate]) in block.iter_mut().enumerate() {
            let [re, im] = factor(simd, factors, index);
            each[index] = overlap(*state, *costate);
            (*state, *costate) = (times(*state, [re, -im]), times(*costate, [re, -im]));
        }
        let pairs = [each[0] + each[1], each[2] + each[3], each[4] + each[5], each[6] + each[7]];
        let halves = [pairs[0] + pairs[1], pairs[2] + pairs[3]];
        *total = halves[0] + halves[1];
        z[0] += ((each[0] + each[2]) + (each[4] + each[6])).mul_sub(2.0, *total);
        z[1] += (pairs[0] + pairs[2]).mul_sub(2.0, *total);
        z[2] += halves[0] - halves[1];
    }
}

/// Turns the spins at `bits` back through the step before `boundary`, and adds their overlaps of `σy` to `y`.
#[inline(always)]
fn rotate_back<S: Simd>(
    simd: S,
    steps: &Steps,
    spins: usize,
    bits: [usize; 2],
    boundary: usize,
    rows: &mut [Both<S>],
    y: &mut [Unsummed<S>],
) {
    let mut bit = bits[0];
    macro_rules! pass {
        ($spins:literal) => {{
            let tangents = tangents(simd, steps, bit, boundary, -1.0);
            let overlaps = passes::rotate_both::<S, $spins, { 1 << $spins }>(simd, rows, bit, tangents);
            for spin in 0..$spins {
                y[bit + spin][boundary % LANES] += overlaps[spin];
            }
        }};
    }
    while bit < bits[1] {
        match width(spins, bit) {
            1 => pass!(1),
            2 => pass!(2),
            _ => pass!(3),
        }
        bit += width(spins, bit);
    }
}

#[inline(always)]
pub(super) fn backwards<S: Simd, const N: usize>(
    simd: S,
    steps: &Steps,
    ends: &[Complex64],
    costates: &[Complex64],
    stop: Stop,
) -> Overlaps {
    let ([tiled, tile, spins], zero) = (bit_counts::<N>(steps), f32x8::splat(simd, 0.0));
    let ((near, far), count) = (exchanges(steps, tile), blocks(spins));
    let mut rows = vec![[[zero; 2]; 2]; 1 << spins];
    let (mut table, mut totals) = (vec![[zero; 2]; count], vec![zero; count]);
    let (rows, table, totals) = (&mut rows[..1 << spins], &mut table[..count], &mut totals[..count]);
    for row in 0..rows.len() {
        rows[row] = [gather(simd, ends, row, rows.len()), gather(simd, costates, row, rows.len())];
    }
    let [x, y, z] = [(); 3].map(|()| TimeSeries::new(spins, steps.drive.steps + 1));
    let mut overlaps = Overlaps { x, y, z };
    let mut unsummed = vec![[zero; LANES]; 2 * spins];
    let (y, z) = unsummed[..2 * spins].split_at_mut(spins);
    for boundary in (0..=steps.drive.steps).rev() {
        if should_stop(spins, boundary, stop) {
            break;
        }
        // No step comes before boundary 0, but nothing reads the states after it, so it needs no special case.
        let (slot, mut low) = (boundary % LANES, [zero; 3]);
        tabulate(simd, steps, spins, boundary, table);
        let tiles = rows.chunks_exact_mut(1 << tile).zip(table.chunks_exact(blocks(tile)));
        for ((rows, table), totals) in tiles.zip(totals.chunks_exact_mut(blocks(tile))) {
            for term in if boundary < steps.drive.steps { near } else { &[] }.iter().rev() {
                passes::undo_exchange(simd, rows, term);
            }
            divide(simd, rows, table, totals, &mut low);
            rotate_back(simd, steps, spins, [0, tiled], boundary, rows, y);
        }
        rotate_back(simd, steps, spins, [tiled, spins], boundary, rows, y);
        for bit in 0..spins.min(3) {
            z[bit][slot] = low[bit];
        }
        for bit in (3..spins).rev() {
            let ((up, down), mut sum) = (totals.split_at_mut(1 << (bit - 3)), zero);
            for (up, down) in up.iter_mut().zip(down) {
                (sum, *up) = (sum + (*up - *down), *up + *down);
            }
            z[bit][slot] = sum;
        }
        if steps.drive.has_weak[boundary] {
            for bit in 0..spins {
                overlaps.x.set(bit, boundary, passes::x_overlap(simd, rows, bit));
            }
        }
        for term in far.iter().rev() {
            passes::undo_exchange(simd, rows, term);
        }
        if slot == 0 {
            for bit in 0..spins {
                overlaps.y.store(bit, boundary, sum_each(std::mem::replace(&mut y[bit], [zero; LANES])));
                overlaps.z.store(bit, boundary, sum_each(z[bit]));
            }
        }
    }
    overlaps
}
