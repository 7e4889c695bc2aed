//! From a pulse's fields to the numbers of each step, and from the sweeps' overlaps back to a gradient.
//!
//! A rotation is `Rz(φ + α) Ry(β) Rz(α − φ)`, where `φ` follows the field's phase, and `α` and `β` its size `u`. So the
//! slope along a field is `½ β′ y + ½ α′ (z_before + z_after)`, and across it `(z_after − z_before) / 2u`.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use super::super::rotation::{COSINE, Rates, SINE};
use super::super::{Kernel, LANES};
use super::passes::{Complex, first_bit, times};
use crate::device::Processor;
use crate::numeric::lanes::{polynomial, transpose};

/// The derivative of [`SINE`]'s function, over `θ`.
const SINE_SLOPE: [f32; 4] = [-1.0 / 24.0, 1.0 / 960.0, -1.0 / 107_520.0, 1.0 / 23_224_320.0];

/// The slope across a field divides by the field's size. Below this angle, in radians a step, that would magnify
/// the rounding of the `σz` overlaps, so the `σx` overlaps are read instead.
const WEAK_ANGLE: f32 = 1e-3;

/// Several lists over the boundaries. Each is padded, so that a vector may start at any boundary.
pub(super) struct TimeSeries {
    values: Vec<f32>,
    length: usize,
}

impl TimeSeries {
    pub fn new(count: usize, boundaries: usize) -> Self {
        let length = boundaries.next_multiple_of(LANES) + LANES;
        Self { values: vec![0.0; count * length], length }
    }

    #[inline(always)]
    pub fn get(&self, list: usize, at: usize) -> f32 {
        self.values[list * self.length + at]
    }

    #[inline(always)]
    pub fn set(&mut self, list: usize, at: usize, value: f32) {
        self.values[list * self.length + at] = value;
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, list: usize, at: usize) -> f32x8<S> {
        f32x8::from_slice(simd, &self.values[list * self.length + at..][..LANES])
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, list: usize, at: usize, vector: f32x8<S>) {
        vector.store_slice(&mut self.values[list * self.length + at..][..LANES]);
    }

    /// The real parts from list `2 · pair`, and the imaginary parts from the next.
    #[inline(always)]
    fn complex<S: Simd>(&self, simd: S, pair: usize, at: usize) -> Complex<S> {
        [self.load(simd, 2 * pair, at), self.load(simd, 2 * pair + 1, at)]
    }

    #[inline(always)]
    fn store_complex<S: Simd>(&mut self, pair: usize, at: usize, [re, im]: Complex<S>) {
        self.store(2 * pair, at, re);
        self.store(2 * pair + 1, at, im);
    }
}

/// A pulse's fields in polar form, by channel. All members share it.
pub(in super::super) struct Drive {
    pub(super) steps: usize,
    sizes: TimeSeries,
    /// The turn that carries y to the field's direction. It is 1 before the first step and after the last.
    frames: TimeSeries,
    /// By channel: the size below which a field is weak.
    weak_below: Vec<f32>,
    /// For each boundary: whether any field of the step before it is weak.
    pub(super) has_weak: Vec<bool>,
}

/// By channel: the slope along the field, and across it.
pub(in super::super) struct Slopes(TimeSeries);

impl Drive {
    pub fn new(kernel: &Kernel, fields: &[f32]) -> Self {
        let (channels, steps) = (kernel.channels, fields.len() / kernel.width() * kernel.steps);
        let (mut sizes, mut frames) =
            (TimeSeries::new(channels, steps + 1), TimeSeries::new(2 * channels, steps + 1));
        let (mut weak_below, mut has_weak) = (vec![0.0; channels], vec![false; steps + 1]);
        for (&channel, rates) in kernel.channel_of.iter().zip(&kernel.rates[0]) {
            weak_below[channel] = WEAK_ANGLE / rates.nutation;
        }
        for channel in 0..channels {
            for (index, slice) in fields.chunks_exact(kernel.width()).enumerate() {
                let (x, y) = (slice[2 * channel], slice[2 * channel + 1]);
                let size = (x * x + y * y).sqrt();
                let [re, im] = if size > 1e-15 { [y / size, -x / size] } else { [1.0, 0.0] };
                for at in index * kernel.steps + 1..=(index + 1) * kernel.steps {
                    sizes.set(channel, at, size);
                    frames.set(2 * channel, at, re);
                    frames.set(2 * channel + 1, at, im);
                    has_weak[at] |= size < weak_below[channel];
                }
            }
            frames.set(2 * channel, 0, 1.0);
            frames.set(2 * channel, steps + 1, 1.0);
        }
        Self { steps, sizes, frames, weak_below, has_weak }
    }

    /// The sum of `parts`, as slopes by each slice's x and y.
    pub fn gradient(&self, kernel: &Kernel, parts: impl Iterator<Item = Slopes>) -> Vec<f32> {
        let mut sum = TimeSeries::new(kernel.width(), self.steps + 1);
        for Slopes(part) in parts {
            sum.values.iter_mut().zip(part.values).for_each(|(sum, slope)| *sum += slope);
        }
        let mut gradient = vec![0.0; self.steps / kernel.steps * kernel.width()];
        for (index, slice) in gradient.chunks_exact_mut(kernel.width()).enumerate() {
            for at in index * kernel.steps + 1..=(index + 1) * kernel.steps {
                for part in (0..kernel.width()).step_by(2) {
                    let (along, across) = (sum.get(part, at), sum.get(part + 1, at));
                    let (x, y) = (-self.frames.get(part + 1, at), self.frames.get(part, at));
                    slice[part] += along * x - across * y;
                    slice[part + 1] += along * y + across * x;
                }
            }
        }
        gradient
    }
}

/// One spin's rotation in eight steps. About y, its matrix is `[[cos − i·tilt, −sine·angle], [sine·angle, cos + i·tilt]]`.
struct SpinTurn<S: Simd> {
    angle: f32x8<S>,
    /// `θ²` of the whole turn, shift included.
    square: f32x8<S>,
    cos: f32x8<S>,
    sine: f32x8<S>,
    tilt: f32x8<S>,
    /// The squared size of a diagonal entry.
    diagonal: f32x8<S>,
}

impl<S: Simd> SpinTurn<S> {
    #[inline(always)]
    fn new(simd: S, size: f32x8<S>, Rates { nutation, precession }: Rates) -> Self {
        let angle = size * nutation;
        let square = angle.mul_add(angle, precession * precession);
        let (cos, sine) = (polynomial(simd, COSINE, square), polynomial(simd, SINE, square));
        let tilt = sine * precession;
        Self { angle, square, cos, sine, tilt, diagonal: cos.mul_add(cos, tilt * tilt) }
    }
}

/// A pulse in one member of the ensemble.
pub(in super::super) struct Steps<'a> {
    pub(super) level: Level,
    pub(super) kernel: &'a Kernel,
    pub(super) drive: &'a Drive,
    rates: &'a [Rates],
    /// By bit: `t`.
    pub(super) tangents: TimeSeries,
    /// By bit, as complex numbers: the `u` of the step before a boundary times the `v` of the one after it.
    pub(super) phases: TimeSeries,
    /// For each boundary: the factors of the first eight rows, less the couplings. They hold each spin's `g`.
    pub(super) first_rows: Vec<[[f32; LANES]; 2]>,
}

/// What a backward sweep reads, by bit. Each is the imaginary part of `⟨costate|σ|state⟩`, over all states.
pub(super) struct Overlaps {
    /// At the start of a step, and only where a field is weak.
    pub x: TimeSeries,
    /// Within a step, at the scale that its pass finds the states in.
    pub y: TimeSeries,
    pub z: TimeSeries,
}

impl<'a> Steps<'a> {
    pub fn new(Processor { level }: Processor, kernel: &'a Kernel, drive: &'a Drive, member: usize) -> Self {
        let (spins, boundaries) = (kernel.spins, drive.steps + 1);
        let mut steps = Self {
            level,
            kernel,
            drive,
            rates: &kernel.rates[member],
            tangents: TimeSeries::new(spins, boundaries),
            phases: TimeSeries::new(2 * spins, boundaries),
            first_rows: Vec::with_capacity(boundaries.next_multiple_of(LANES)),
        };
        dispatch!(level, simd => steps.fill(simd));
        steps
    }

    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S) {
        let (kernel, drive, zero) = (self.kernel, self.drive, f32x8::splat(simd, 0.0));
        let (boundaries, one) = (drive.steps + 1, [zero + 1.0, zero]);
        let mut scales = vec![one; boundaries.div_ceil(LANES)];
        for (bit, &channel) in kernel.channel_of.iter().enumerate() {
            for (block, scale) in scales.iter_mut().enumerate() {
                let at = block * LANES;
                let size = drive.sizes.load(simd, channel, at);
                let SpinTurn { angle, cos, sine, tilt, diagonal, .. } =
                    SpinTurn::new(simd, size, self.rates[bit]);
                let inverse = one[0] / diagonal.sqrt();
                self.tangents.store(bit, at, sine * angle * inverse);
                self.phases.store_complex(bit, at, [cos * inverse, tilt * inverse]);
                *scale = times(*scale, [cos, -tilt]);
            }
            for outside in [0, boundaries] {
                self.phases.set(2 * bit, outside, 1.0);
                self.phases.set(2 * bit + 1, outside, 0.0);
            }
            for at in (0..boundaries).step_by(LANES) {
                let [re, im] = drive.frames.complex(simd, channel, at + 1);
                let turn = times(drive.frames.complex(simd, channel, at), [re, -im]);
                let both = times(self.phases.complex(simd, bit, at), self.phases.complex(simd, bit, at + 1));
                self.phases.store_complex(bit, at, times(both, turn));
            }
        }
        (scales[0][0].as_mut_slice()[0], scales[0][1].as_mut_slice()[0]) = (1.0, 0.0);
        for (block, scale) in scales.into_iter().enumerate() {
            let (mut re, mut im) = ([scale[0]; LANES], [scale[1]; LANES]);
            for bit in 0..3 {
                let phase =
                    if bit < kernel.spins { self.phases.complex(simd, bit, block * LANES) } else { one };
                for row in 0..1 << bit {
                    [re[row + (1 << bit)], im[row + (1 << bit)]] = times([re[row], im[row]], phase);
                }
            }
            let (re, im) = (transpose(re), transpose(im));
            for lane in 0..LANES {
                self.first_rows.push([re[lane].into(), im[lane].into()]);
            }
        }
    }

    pub(super) fn slopes(&self, overlaps: &Overlaps) -> Slopes {
        dispatch!(self.level, simd => self.chain_rule(simd, overlaps))
    }

    #[inline(always)]
    fn chain_rule<S: Simd>(&self, simd: S, Overlaps { x, y, z }: &Overlaps) -> Slopes {
        let (kernel, drive, one) = (self.kernel, self.drive, f32x8::splat(simd, 1.0));
        let mut slopes = TimeSeries::new(kernel.width(), drive.steps + 1);
        for at in (1..=drive.steps).step_by(LANES) {
            // A pass finds the states scaled down by its own spins and those above, which are yet to be turned back.
            let (mut scale, mut top) = (one, kernel.spins);
            while top > 0 {
                let bits = first_bit(kernel.spins, top - 1)..top;
                top = bits.start;
                for bit in bits.clone() {
                    let tangent = self.tangents.load(simd, bit, at);
                    scale *= tangent.mul_add(tangent, 1.0);
                }
                for bit in bits {
                    let (channel, rates) = (kernel.channel_of[bit], self.rates[bit]);
                    let size = drive.sizes.load(simd, channel, at);
                    let SpinTurn { angle, square, cos, sine, diagonal, .. } =
                        SpinTurn::new(simd, size, rates);
                    let (bend, inverse) = (polynomial(simd, SINE_SLOPE, square), one / diagonal);
                    let half_beta = (angle * angle).mul_add(bend, sine) * inverse.sqrt();
                    let half_alpha =
                        (sine * sine).mul_add(0.5, cos * bend) * inverse * angle * (0.5 * rates.precession);
                    let (before, after) = (z.load(simd, bit, at - 1), z.load(simd, bit, at));
                    let along =
                        half_beta.mul_add(y.load(simd, bit, at) * scale, half_alpha * (before + after));
                    let across = size.simd_lt(drive.weak_below[channel]).select(
                        x.load(simd, bit, at) * sine * -rates.nutation,
                        (after - before) * 0.5 / size,
                    );
                    let along = along.mul_add(rates.nutation, slopes.load(simd, 2 * channel, at));
                    slopes.store(2 * channel, at, along);
                    slopes.store(2 * channel + 1, at, across + slopes.load(simd, 2 * channel + 1, at));
                }
            }
        }
        Slopes(slopes)
    }
}
