//! The SIMD kernel for three spins, where it is twice as fast as the general one. The pulse is cut into a
//! segment for each lane, and each step is a rotation of every spin, and then each pair's whole coupling.
//!
//! A first pass finds each segment's propagator. A second carries the error along each, as 64 real
//! Pauli coefficients: that takes a third of the work of a matrix, and nine of them are the gradient.

#![allow(clippy::needless_range_loop, reason = "an index names a spin, an axis or a row in several arrays")]

use std::f64::consts::TAU;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::splitting::{COSINE, Edges, LONGEST_TWIST, Rates, SINE};
use crate::device::Processor;
use crate::numeric::lanes::polynomial;
use crate::sequence::Planar;
use crate::spin::{Dense, Isochromat, Matrix, Molecule, Pair, bit};

/// For a turn of `θ`, as Taylor's polynomial in `θ²`: `(θ − sin θ)/θ³`.
const LAG: [f32; 5] = [1.0 / 6.0, -1.0 / 120.0, 1.0 / 5040.0, -1.0 / 362_880.0, 1.0 / 39_916_800.0];

/// Real parts, then imaginary parts.
type Column<V> = [[V; 8]; 2];
/// A Hermitian matrix. Each spin has a digit of the index, which counts 1, x, y, z.
type Coefficients<V> = [V; 64];

const fn stride(spin: usize) -> usize {
    16 >> (2 * spin)
}

/// One spin's rotation in a step: about `vector` by its length, and as the quaternion `(cos, sinc · vector)`.
#[derive(Clone, Copy)]
struct Rotation<V> {
    vector: [V; 3],
    square: V,
    cos: V,
    sinc: V,
}

/// A slice of each segment. Past the pulse's end it does nothing.
struct Slice<V> {
    rotations: [Rotation<V>; 3],
    gammas: [[V; 2]; 3],
}

struct Segments<'a, S: Simd> {
    simd: S,
    model: &'a ThreeSpins,
    slices: Vec<Slice<S::f32s>>,
}

/// A step of one pair's coupling adds `γ` times a projection: on the states in which its spins differ,
/// or if it is isotropic, twice that on its singlet.
struct Coupling {
    gamma: [f32; 2],
    is_isotropic: bool,
}

/// A molecule, prepared for this kernel.
pub(super) struct ThreeSpins {
    /// In a slice.
    pub steps: usize,
    width: usize,
    channel_of: Vec<usize>,
    /// By member, and then by spin.
    rates: Vec<Vec<Rates>>,
    couplings: [Coupling; 3],
    pub edges: Vec<Edges>,
}

impl ThreeSpins {
    pub fn new(
        molecule: &Molecule,
        members: &[Isochromat],
        amplitudes_hz: &[f64],
        slice_s: f64,
        least_steps: usize,
    ) -> Self {
        let twist_hz = |coupling: &crate::spin::Coupling| {
            let [a, b] = coupling.spins;
            let [rf_a, rf_b] = [a, b].map(|spin| amplitudes_hz[molecule.channel_of[spin]]);
            // A field that both spins feel commutes with their coupling, and shows only through their shifts.
            let apart = (molecule.shifts_hz[a] - molecule.shifts_hz[b]).abs();
            let local = if molecule.shares_channel([a, b]) {
                (apart * apart.hypot(rf_a)).sqrt()
            } else {
                rf_a.hypot(rf_b)
            };
            local + 4.0 * coupling.hz.abs()
        };
        let needed_hz = molecule.couplings.iter().map(twist_hz).fold(0.0, f64::max) / LONGEST_TWIST;
        let steps = ((TAU * slice_s * needed_hz).ceil() as usize).max(least_steps);
        let step_s = slice_s / steps as f64;
        let coupling = |pair: Pair| {
            let (angle, is_isotropic) =
                (TAU * step_s * molecule.coupling_hz(pair.spins()), molecule.shares_channel(pair.spins()));
            let gamma = if is_isotropic {
                (Complex64::cis(angle) - 1.0) / 2.0
            } else {
                Complex64::cis(angle / 2.0) - 1.0
            };
            Coupling { gamma: [gamma.re as f32, gamma.im as f32], is_isotropic }
        };
        Self {
            steps,
            width: 2 * amplitudes_hz.len(),
            channel_of: molecule.channel_of.clone(),
            rates: members
                .iter()
                .map(|own| Rates::of(molecule, &molecule.shifts_hz, own, amplitudes_hz, step_s))
                .collect(),
            couplings: Pair::ALL.map(coupling),
            edges: members.iter().map(|member| Edges::new(molecule, member, step_s)).collect(),
        }
    }

    /// Where the steps take `starts`.
    pub fn forwards(&self, processor: Processor, member: usize, fields: &[f32], starts: &Dense) -> Dense {
        let product = dispatch!(processor.level, simd => in_order(simd, &Segments::new(simd, self, member, fields).propagators()));
        Dense::from_column_slice(8, 8, product.matrix().as_slice()) * starts
    }

    /// A member's share of the infidelity and of its gradient. `costates` gives that share, and the costates, for
    /// the ends of `starts`.
    pub fn gradient(
        &self,
        processor: Processor,
        member: usize,
        fields: &[f32],
        starts: &Dense,
        costates: &dyn Fn(&Dense) -> (f64, Dense),
    ) -> (f64, Vec<f32>) {
        dispatch!(processor.level, simd => gradient(Segments::new(simd, self, member, fields), member, fields.len(), starts, costates))
    }
}

#[inline(always)]
fn in_order<S: Simd>(simd: S, factors: &[Planar]) -> Planar {
    let mut product = factors[0];
    for factor in &factors[1..] {
        product = factor.times(simd, &product);
    }
    product
}

/// The gradient has `count` numbers.
#[inline(always)]
fn gradient<S: Simd>(
    segments: Segments<S>,
    member: usize,
    count: usize,
    starts: &Dense,
    costates: &dyn Fn(&Dense) -> (f64, Dense),
) -> (f64, Vec<f32>) {
    let (simd, propagators) = (segments.simd, segments.propagators());
    let product = in_order(simd, &propagators);
    let padded = |states: &Dense| {
        Planar::from(&Matrix::from_fn(|r, c| states.get((r, c)).copied().unwrap_or_default()))
    };
    let (first, columns) = (padded(starts), starts.ncols());
    let ends = product.times(simd, &first).matrix();
    let (infidelity, costates) =
        costates(&Dense::from_column_slice(8, columns, &ends.as_slice()[..8 * columns]));
    let mut cyclic = first.times(simd, &padded(&costates).adjoint()).times(simd, &product);

    // `Σ |state⟩⟨costate|` before each segment. Each spin's digit is twice its bit of the row, plus that of the column.
    let mut parts = [[S::f32s::splat(simd, 0.0); 64]; 2];
    let spread = |bits: usize| (bits & 4) << 2 | (bits & 2) << 1 | bits & 1;
    for (lane, propagator) in propagators.iter().enumerate() {
        for (row, column) in (0..64).map(|entry| (entry / 8, entry % 8)) {
            let (re, im, place) =
                (cyclic.0[0].0[row][column], cyclic.0[1].0[row][column], 2 * spread(row) + spread(column));
            parts[0][place].as_mut_slice()[lane] = re as f32;
            parts[1][place].as_mut_slice()[lane] = im as f32;
        }
        cyclic = propagator.times(simd, &cyclic).times(simd, &propagator.adjoint());
    }
    (infidelity, segments.slopes(error_of::<S>(parts), member, count))
}

/// The imaginary part of a matrix's trace with each Pauli string.
#[inline(always)]
fn error_of<S: Simd>([mut re, mut im]: [Coefficients<S::f32s>; 2]) -> Coefficients<S::f32s> {
    for spin in 0..3 {
        for one in (0..64).filter(|index| (index / stride(spin)).is_multiple_of(4)) {
            let [x, y, z] = [1, 2, 3].map(|digit| one + digit * stride(spin));
            (re[one], re[z], im[one], im[z]) =
                (re[one] + re[z], re[one] - re[z], im[one] + im[z], im[one] - im[z]);
            (re[x], re[y], im[x], im[y]) = (re[x] + re[y], im[y] - im[x], im[x] + im[y], re[x] - re[y]);
        }
    }
    im
}

impl<'a, S: Simd> Segments<'a, S> {
    const LANES: usize = S::f32s::LEN;

    #[inline(always)]
    fn new(simd: S, model: &'a ThreeSpins, member: usize, fields: &[f32]) -> Self {
        let (width, rates, zero) = (model.width, &model.rates[member], S::f32s::splat(simd, 0.0));
        let length = (fields.len() / width).div_ceil(Self::LANES);
        let mut slices = Vec::with_capacity(length);
        for index in 0..length {
            let (mut given, mut within) = ([zero; 6], zero);
            for lane in 0..Self::LANES {
                let first = (lane * length + index) * width;
                for (part, &value) in given.iter_mut().zip(fields.get(first..first + width).unwrap_or(&[])) {
                    (part.as_mut_slice()[lane], within.as_mut_slice()[lane]) = (value, 1.0);
                }
            }
            let still = Rotation { vector: [zero; 3], square: zero, cos: zero, sinc: zero };
            let mut slice = Slice { rotations: [still; 3], gammas: [[zero; 2]; 3] };
            for k in 0..3 {
                let (channel, [re, im]) = (model.channel_of[k], model.couplings[k].gamma);
                let (x, y) =
                    (given[2 * channel] * rates[k].nutation, given[2 * channel + 1] * rates[k].nutation);
                let z = within * rates[k].precession;
                let square = x.mul_add(x, y.mul_add(y, z * z));
                let (cos, sinc) = (polynomial(simd, COSINE, square), polynomial(simd, SINE, square));
                slice.rotations[k] = Rotation { vector: [x, y, z], square, cos, sinc };
                slice.gammas[k] = [within * re, within * im];
            }
            slices.push(slice);
        }
        Self { simd, model, slices }
    }

    /// Each segment's.
    #[inline(always)]
    fn propagators(&self) -> Vec<Planar> {
        let (zero, couplings) = (S::f32s::splat(self.simd, 0.0), &self.model.couplings);
        let mut columns = [[[zero; 8]; 2]; 8];
        for column in 0..8 {
            columns[column][0][column] = zero + 1.0;
        }
        for slice in &self.slices {
            let mut quaternions = [[zero; 4]; 3];
            for (quaternion, rotation) in quaternions.iter_mut().zip(&slice.rotations) {
                *quaternion = Self::quaternion(rotation);
            }
            for _ in 0..self.model.steps {
                for stored in &mut columns {
                    let mut column = *stored;
                    Self::rotate::<0>(&mut column, &quaternions[0]);
                    Self::rotate::<1>(&mut column, &quaternions[1]);
                    Self::rotate::<2>(&mut column, &quaternions[2]);
                    Self::couple::<0, 1>(&mut column, &couplings[0], slice.gammas[0]);
                    Self::couple::<1, 2>(&mut column, &couplings[1], slice.gammas[1]);
                    Self::couple::<0, 2>(&mut column, &couplings[2], slice.gammas[2]);
                    *stored = column;
                }
            }
        }
        let mut propagators = vec![Planar::default(); Self::LANES];
        for (part, row, column) in (0..128).map(|entry| (entry / 64, entry / 8 % 8, entry % 8)) {
            for (propagator, &value) in propagators.iter_mut().zip(columns[column][part][row].as_slice()) {
                propagator.0[part].0[row][column] = value.into();
            }
        }
        propagators
    }

    #[inline(always)]
    fn quaternion(&Rotation { vector: [x, y, z], cos, sinc, .. }: &Rotation<S::f32s>) -> [S::f32s; 4] {
        [cos, x * sinc, y * sinc, z * sinc]
    }

    /// Multiplies by `w − i(x σx + y σy + z σz)`.
    #[inline(always)]
    fn rotate<const SPIN: usize>([re, im]: &mut Column<S::f32s>, &[w, x, y, z]: &[S::f32s; 4]) {
        for other in 0..4 {
            let up = other / bit(SPIN) * 2 * bit(SPIN) + other % bit(SPIN);
            let down = up + bit(SPIN);
            let (a, b, c, d) = (re[up], im[up], re[down], im[down]);
            re[up] = w.mul_add(a, z.mul_add(b, x.mul_sub(d, y * c)));
            im[up] = w.mul_sub(b, z.mul_add(a, x.mul_add(c, y * d)));
            re[down] = w.mul_add(c, x.mul_add(b, y.mul_sub(a, z * d)));
            im[down] = w.mul_add(d, z.mul_add(c, y.mul_sub(b, x * a)));
        }
    }

    #[inline(always)]
    fn couple<const A: usize, const B: usize>(
        [re, im]: &mut Column<S::f32s>,
        coupling: &Coupling,
        gamma: [S::f32s; 2],
    ) {
        for third in [0, bit(3 - A - B)] {
            let (one, other) = (third + bit(A), third + bit(B));
            if coupling.is_isotropic {
                let (x, y) = Self::times(gamma, re[one] - re[other], im[one] - im[other]);
                (re[one], im[one], re[other], im[other]) =
                    (re[one] + x, im[one] + y, re[other] - x, im[other] - y);
            } else {
                (re[one], im[one]) = Self::turned(gamma, re[one], im[one]);
                (re[other], im[other]) = Self::turned(gamma, re[other], im[other]);
            }
        }
    }

    /// `γ(x + iy)`.
    #[inline(always)]
    fn times([re, im]: [S::f32s; 2], x: S::f32s, y: S::f32s) -> (S::f32s, S::f32s) {
        (re.mul_sub(x, im * y), re.mul_add(y, im * x))
    }

    /// `(1 + γ)(x + iy)`.
    #[inline(always)]
    fn turned([re, im]: [S::f32s; 2], x: S::f32s, y: S::f32s) -> (S::f32s, S::f32s) {
        (re.mul_sub(x, im.mul_sub(y, x)), re.mul_add(y, im.mul_add(x, y)))
    }

    /// Carries each segment's `error` along it, and reads the gradient off on the way.
    #[inline(always)]
    fn slopes(&self, mut error: Coefficients<S::f32s>, member: usize, count: usize) -> Vec<f32> {
        let (zero, model) = (S::f32s::splat(self.simd, 0.0), self.model);
        let (width, mut gradient) = (model.width, vec![0.0; Self::LANES * self.slices.len() * model.width]);
        for (index, slice) in self.slices.iter().enumerate() {
            let (mut matrices, mut seen) = ([[[zero; 3]; 3]; 3], [[zero; 3]; 3]);
            for spin in 0..3 {
                matrices[spin] = Self::matrix(&slice.rotations[spin]);
            }
            for _ in 0..model.steps {
                for spin in 0..3 {
                    for axis in 0..3 {
                        seen[spin][axis] += error[(axis + 1) * stride(spin)];
                    }
                }
                Self::rotate_error::<0>(&mut error, &matrices[0]);
                Self::rotate_error::<1>(&mut error, &matrices[1]);
                Self::rotate_error::<2>(&mut error, &matrices[2]);
                Self::couple_error::<0, 1>(&mut error, &model.couplings[0], slice.gammas[0]);
                Self::couple_error::<1, 2>(&mut error, &model.couplings[1], slice.gammas[1]);
                Self::couple_error::<0, 2>(&mut error, &model.couplings[2], slice.gammas[2]);
            }
            let mut slopes = [zero; 6];
            for spin in 0..3 {
                let (mean, channel) =
                    (self.mean_over(&slice.rotations[spin], seen[spin]), model.channel_of[spin]);
                for axis in 0..2 {
                    slopes[2 * channel + axis] += mean[axis] * (0.5 * model.rates[member][spin].nutation);
                }
            }
            for (part, slope) in slopes[..width].iter().enumerate() {
                for (lane, &value) in slope.as_slice().iter().enumerate() {
                    gradient[(lane * self.slices.len() + index) * width + part] = value;
                }
            }
        }
        gradient.truncate(count);
        gradient
    }

    #[inline(always)]
    fn matrix(rotation: &Rotation<S::f32s>) -> [[S::f32s; 3]; 3] {
        let [w, x, y, z] = Self::quaternion(rotation);
        let (level, [w2, x2, y2, z2]) = ((w + w).mul_sub(w, 1.0), [w + w, x + x, y + y, z + z]);
        [
            [x2.mul_add(x, level), x2.mul_sub(y, w2 * z), x2.mul_add(z, w2 * y)],
            [x2.mul_add(y, w2 * z), y2.mul_add(y, level), y2.mul_sub(z, w2 * x)],
            [x2.mul_sub(z, w2 * y), y2.mul_add(z, w2 * x), z2.mul_add(z, level)],
        ]
    }

    /// The mean of a vector over its way through a rotation.
    #[inline(always)]
    fn mean_over(&self, rotation: &Rotation<S::f32s>, start: [S::f32s; 3]) -> [S::f32s; 2] {
        let once = Self::cross(rotation.vector, start);
        let twice = Self::cross(rotation.vector, once);
        let (lead, lag) = (rotation.sinc * rotation.sinc * 2.0, polynomial(self.simd, LAG, rotation.square));
        [
            lead.mul_add(once[0], lag.mul_add(twice[0], start[0])),
            lead.mul_add(once[1], lag.mul_add(twice[1], start[1])),
        ]
    }

    #[inline(always)]
    fn cross([a, b, c]: [S::f32s; 3], [x, y, z]: [S::f32s; 3]) -> [S::f32s; 3] {
        [b.mul_sub(z, c * y), c.mul_sub(x, a * z), a.mul_sub(y, b * x)]
    }

    #[inline(always)]
    fn rotate_error<const SPIN: usize>(error: &mut Coefficients<S::f32s>, matrix: &[[S::f32s; 3]; 3]) {
        let step = stride(SPIN);
        for others in 0..16 {
            let one = others / step * 4 * step + others % step;
            let (x, y, z) = (error[one + step], error[one + 2 * step], error[one + 3 * step]);
            for (axis, row) in matrix.iter().enumerate() {
                error[one + (axis + 1) * step] = row[0].mul_add(x, row[1].mul_add(y, row[2] * z));
            }
        }
    }

    /// A coupling turns each spin's own terms into products with the other's.
    #[inline(always)]
    fn couple_error<const A: usize, const B: usize>(
        error: &mut Coefficients<S::f32s>,
        coupling: &Coupling,
        gamma: [S::f32s; 2],
    ) {
        for third in 0..4 {
            let at = |a: usize, b: usize| a * stride(A) + b * stride(B) + third * stride(3 - A - B);
            if coupling.is_isotropic {
                for [a, b, c] in [[1, 2, 3], [2, 3, 1], [3, 1, 2]] {
                    let (x, y) = Self::times(
                        gamma,
                        error[at(a, 0)] - error[at(0, a)],
                        error[at(b, c)] - error[at(c, b)],
                    );
                    (error[at(a, 0)], error[at(0, a)]) = (error[at(a, 0)] + x, error[at(0, a)] - x);
                    (error[at(b, c)], error[at(c, b)]) = (error[at(b, c)] + y, error[at(c, b)] - y);
                }
            } else {
                for [x, y] in
                    [[at(1, 0), at(2, 3)], [at(1, 3), at(2, 0)], [at(0, 1), at(3, 2)], [at(3, 1), at(0, 2)]]
                {
                    (error[x], error[y]) = Self::turned(gamma, error[x], error[y]);
                }
            }
        }
    }
}
