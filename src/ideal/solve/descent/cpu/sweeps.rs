//! The passes over the amplitudes, forwards and back. Each lane is a member.
//!
//! The way back needs only the Hermitian part `A` of `−i · state · costate†`, since a perturbation `exp(−iεH)`
//! changes the miss by `−ε Tr HA`. For a gate, `A` is carried back as the one real matrix `Re A + Im A`, which
//! takes a third of the work of carrying back the states and their costates.

use fearless_simd::prelude::*;

use super::{Complex, Lanes, conjugate, times};

/// The square of a smaller diagonal would underflow. It is that small where several spins turn by almost 180° at once.
const SMALL_DIAGONAL: f32 = 1e-15;

/// `⊗ [[1, −t], [t, 1]]` on the spins, and then a complex factor for each basis state.
pub(super) struct Step<'a, S: Simd> {
    /// By the bit of a basis index.
    pub tangents: &'a [Lanes<S>],
    pub diagonal: &'a [Complex<S>],
}

/// Multiplies `R` real rows by `[[1, −t], [t, 1]]` on each of their bits.
#[inline(always)]
fn turn<S: Simd, const R: usize>(values: &mut [Lanes<S>; R], tangents: &[Lanes<S>]) {
    for bit in 0..R.ilog2() as usize {
        for up in 0..R {
            let down = up | 1 << bit;
            if up != down {
                let (a, b, tangent) = (values[up], values[down], tangents[bit]);
                (values[up], values[down]) = ((-tangent).mul_add(b, a), tangent.mul_add(a, b));
            }
        }
    }
}

/// [`turn`] on the `R` values that lie `stride` apart from `first`.
#[inline(always)]
fn turn_at<S: Simd, const R: usize>(
    all: &mut [Lanes<S>],
    first: usize,
    stride: usize,
    tangents: &[Lanes<S>],
) {
    let mut values = [tangents[0]; R];
    for row in 0..R {
        values[row] = all[first + row * stride];
    }
    turn::<S, R>(&mut values, tangents);
    for row in 0..R {
        all[first + row * stride] = values[row];
    }
}

/// The sweeps on `LOW · HIGH` basis states. They take the low bits and the high bits in a pass each, since more
/// than eight rows would not fit in the registers.
pub(super) struct Sweeps<const LOW: usize, const HIGH: usize>;

impl<const LOW: usize, const HIGH: usize> Sweeps<LOW, HIGH> {
    const STATES: usize = LOW * HIGH;
    const SPINS: usize = Self::STATES.ilog2() as usize;
    const LOW_BITS: usize = LOW.ilog2() as usize;
    /// The distance between rows of the real matrix. A power of two would crowd a column into one set of the cache.
    const PITCH: usize = Self::STATES + 1;

    /// A copy of the tangents that can stay in registers, times `sign`.
    #[inline(always)]
    fn tangents<S: Simd>(step: &Step<S>, sign: f32) -> [Lanes<S>; 6] {
        let mut tangents = [step.tangents[0]; 6];
        for bit in 0..Self::SPINS {
            tangents[bit] = step.tangents[bit] * sign;
        }
        tangents
    }

    /// Turns all the bits of the real column whose entries lie `stride` apart.
    #[inline(always)]
    fn turn_column<S: Simd>(column: &mut [Lanes<S>], stride: usize, tangents: &[Lanes<S>; 6]) {
        let column = &mut column[..(Self::STATES - 1) * stride + 1];
        for high in 0..if LOW > 1 { HIGH } else { 0 } {
            turn_at::<S, LOW>(column, high * LOW * stride, stride, tangents);
        }
        for low in 0..LOW {
            turn_at::<S, HIGH>(column, low * stride, LOW * stride, &tangents[Self::LOW_BITS..]);
        }
    }

    /// Applies `step` to each of `columns`.
    #[inline(always)]
    pub fn apply<S: Simd>(columns: &mut [Complex<S>], step: &Step<S>) {
        let (tangents, diagonal) = (Self::tangents(step, 1.0), &step.diagonal[..Self::STATES]);
        for column in columns.chunks_exact_mut(Self::STATES) {
            for high in 0..if LOW > 1 { HIGH } else { 0 } {
                turn_at::<S, LOW>(column.as_flattened_mut(), 2 * LOW * high, 2, &tangents);
                turn_at::<S, LOW>(column.as_flattened_mut(), 2 * LOW * high + 1, 2, &tangents);
            }
            for low in 0..LOW {
                let [mut re, mut im] = [[tangents[0]; HIGH]; 2];
                for high in 0..HIGH {
                    [re[high], im[high]] = column[high * LOW + low];
                }
                turn::<S, HIGH>(&mut re, &tangents[Self::LOW_BITS..]);
                turn::<S, HIGH>(&mut im, &tangents[Self::LOW_BITS..]);
                for high in 0..HIGH {
                    column[high * LOW + low] = times::<S>([re[high], im[high]], diagonal[high * LOW + low]);
                }
            }
        }
    }

    /// Carries a state and its costate back through `step`, and reads their responses there.
    #[inline(always)]
    pub fn undo_on_state<S: Simd>(
        simd: S,
        both: &mut [Complex<S>],
        step: &Step<S>,
        out: &mut [Lanes<S>],
        energies: &[f32],
    ) {
        let tangents = Self::tangents(step, -1.0);
        for column in both.chunks_exact_mut(Self::STATES) {
            for (amplitude, &factor) in column.iter_mut().zip(step.diagonal) {
                *amplitude = times::<S>(*amplitude, conjugate::<S>(factor));
            }
            for part in 0..2 {
                Self::turn_column::<S>(&mut column.as_flattened_mut()[part..], 2, &tangents);
            }
        }
        let (state, costate) = both[..2 * Self::STATES].split_at(Self::STATES);
        Self::respond(
            simd,
            out,
            energies,
            #[inline(always)]
            |row| state[row][1].mul_sub(costate[row][0], state[row][0] * costate[row][1]),
            #[inline(always)]
            |up, down| {
                let ([a, b], [c, d], [e, f], [g, h]) = (state[up], costate[down], state[down], costate[up]);
                [b.mul_add(c, f * g) - a.mul_add(d, e * h), a.mul_add(c, b * d) - e.mul_add(g, f * h)]
            },
        );
    }

    /// Carries a gate's real matrix back through `step`, and reads its responses there.
    #[inline(always)]
    pub fn undo_on_gate<S: Simd>(
        simd: S,
        matrix: &mut [Lanes<S>],
        step: &Step<S>,
        out: &mut [Lanes<S>],
        energies: &[f32],
    ) {
        let (tangents, diagonal) = (Self::tangents(step, -1.0), &step.diagonal[..Self::STATES]);
        let matrix = &mut matrix[..Self::STATES * Self::PITCH];
        // The diagonal shrinks the matrix as much as the turns on both sides enlarge it. If it is small, half of that
        // shrinking is put off until one side has been turned.
        let (size, one) = (diagonal[0][0].abs() + diagonal[0][1].abs(), Lanes::<S>::splat(simd, 1.0));
        let is_small = size.simd_lt(SMALL_DIAGONAL);
        let (put_off, boost) = (is_small.select(size, one), is_small.select(one / size, one));
        for row in 0..Self::STATES {
            let left = [diagonal[row][0] * boost, diagonal[row][1] * -boost];
            matrix[row * Self::PITCH + row] *= times::<S>(left, diagonal[row])[0];
            for column in row + 1..Self::STATES {
                let [cos, sin] = times::<S>(left, diagonal[column]);
                let (upper, lower) = (row * Self::PITCH + column, column * Self::PITCH + row);
                let (a, b) = (matrix[upper], matrix[lower]);
                (matrix[upper], matrix[lower]) = (cos.mul_add(a, sin * b), cos.mul_sub(b, sin * a));
            }
            Self::turn_column::<S>(&mut matrix[row * Self::PITCH..], 1, &tangents);
        }
        if is_small.any_true() {
            matrix.iter_mut().for_each(|entry| *entry *= put_off);
        }
        for column in 0..Self::STATES {
            Self::turn_column::<S>(&mut matrix[column..], Self::PITCH, &tangents);
        }
        Self::respond(
            simd,
            out,
            energies,
            #[inline(always)]
            |row| matrix[row * Self::PITCH + row],
            #[inline(always)]
            |up, down| {
                let (upper, lower) = (matrix[up * Self::PITCH + down], matrix[down * Self::PITCH + up]);
                [upper + lower, lower - upper]
            },
        );
    }

    /// Writes `Tr HA` for the Hamiltonian, and then for `σx`, `σy` and `σz` of each spin. `on_diagonal` gives an entry
    /// of `A`, and `across` gives the share in `σx` and `σy` of two states that differ in one spin.
    #[inline(always)]
    fn respond<S: Simd>(
        simd: S,
        out: &mut [Lanes<S>],
        energies: &[f32],
        on_diagonal: impl Fn(usize) -> Lanes<S>,
        across: impl Fn(usize, usize) -> [Lanes<S>; 2],
    ) {
        let (zero, energies) = (Lanes::<S>::splat(simd, 0.0), &energies[..Self::STATES]);
        let (mut energy, mut along) = (zero, [zero; 6]);
        for state in 0..Self::STATES {
            let response = on_diagonal(state);
            energy = response.mul_add(energies[state], energy);
            for bit in 0..Self::SPINS {
                along[bit] = response.mul_add(1.0 - (2 * (state >> bit & 1)) as f32, along[bit]);
            }
        }
        out[0] = energy;
        for bit in 0..Self::SPINS {
            let (mut x, mut y) = (zero, zero);
            for pair in 0..Self::STATES / 2 {
                let up = (pair + (pair >> bit << bit)) % Self::STATES;
                let down = (up | 1 << bit) % Self::STATES;
                let [to_x, to_y] = across(up, down);
                (x, y) = (x + to_x, y + to_y);
            }
            let at = 1 + 3 * (Self::SPINS - 1 - bit);
            out[at..at + 3].copy_from_slice(&[x, y, along[bit]]);
        }
    }
}
