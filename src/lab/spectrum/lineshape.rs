//! The sum of a nucleus's Lorentzians, sampled so that no peak is missed.
//!
//! A line with the signal `c`, at `ν` and with the half width `r`, adds `Im c / (f − z)` at the frequency `f`, where
//! `z = ν + ir`. There may be millions, so distant groups are summed by their multipole series (Barnes and Hut, 1986).

use num_complex::Complex64;
use rayon::prelude::*;

use super::SpectralLine;

/// A cluster's series is used beyond this many times its radius. Each term is then smaller than the last by that factor...
const DISTANT: f64 = 3.0;
/// ...so this number of terms leaves an error of 2e-5.
const TERMS: usize = 10;
/// A cluster of no more lines than this is summed line by line.
const LEAF_LINES: usize = 64;
/// A line is sampled at these multiples of its half width on each side...
const AROUND: [f64; 8] = [0.0, 0.25, 0.5, 1.0, 1.5, 2.5, 4.0, 10.0];
/// ...on a grid whose step is this share of that half width, which finds the height of a peak to 0.4%.
const GRID: f64 = 1.0 / 8.0;
/// The most lines that are sampled in one column of a picture, tallest first. The others still count in the sum.
const LINES_PER_COLUMN: usize = 64;

/// The heights of the two curves: after the pulse, and after the ideal gate.
pub(super) type Heights = [f64; 2];

struct Pole {
    z: Complex64,
    signals: [Complex64; 2],
}

/// Some of the poles, which are a range of the list.
struct Cluster {
    centre: Complex64,
    radius: f64,
    /// `Σ c (z − centre)ⁿ`, for each `n`.
    moments: [[Complex64; 2]; TERMS],
    /// The first and the second half of the range.
    halves: Option<Box<(Cluster, Cluster)>>,
}

impl Cluster {
    /// Reorders `poles`, so that each half is compact.
    fn of(poles: &mut [Pole]) -> Self {
        let (mut low, mut high) = (Complex64::new(f64::MAX, f64::MAX), Complex64::new(f64::MIN, f64::MIN));
        for Pole { z, .. } in poles.iter() {
            low = Complex64::new(low.re.min(z.re), low.im.min(z.im));
            high = Complex64::new(high.re.max(z.re), high.im.max(z.im));
        }
        let (centre, size) = ((low + high) / 2.0, high - low);
        let mut moments = [[Complex64::ZERO; 2]; TERMS];
        for pole in poles.iter() {
            let mut terms = pole.signals;
            for moment in &mut moments {
                *moment = [moment[0] + terms[0], moment[1] + terms[1]];
                terms = terms.map(|term| term * (pole.z - centre));
            }
        }
        let halves = (poles.len() > LEAF_LINES).then(|| {
            let along = |pole: &Pole| if size.re > size.im { pole.z.re } else { pole.z.im };
            let middle = poles.len() / 2;
            poles.select_nth_unstable_by(middle, |a, b| along(a).total_cmp(&along(b)));
            let (first, second) = poles.split_at_mut(middle);
            Box::new(rayon::join(|| Self::of(first), || Self::of(second)))
        });
        Self { centre, radius: size.norm() / 2.0, moments, halves }
    }

    fn heights(&self, poles: &[Pole], hz: f64) -> Heights {
        let distance = hz - self.centre;
        match self.halves.as_deref() {
            _ if distance.norm_sqr() > (DISTANT * self.radius).powi(2) => {
                let inverse = distance.inv();
                let sum = |curve: usize| {
                    self.moments.iter().rfold(Complex64::ZERO, |sum, moment| (sum + moment[curve]) * inverse)
                };
                [sum(0).im, sum(1).im]
            }
            Some((first, second)) => {
                let (head, tail) = poles.split_at(poles.len() / 2);
                let (a, b) = (first.heights(head, hz), second.heights(tail, hz));
                [a[0] + b[0], a[1] + b[1]]
            }
            None => poles.iter().fold([0.0; 2], |[real, ideal], Pole { z, signals }| {
                let inverse = (hz - z).inv();
                [real + (signals[0] * inverse).im, ideal + (signals[1] * inverse).im]
            }),
        }
    }
}

/// A line on its grid. The grid's `step` is a power of two, so that the grids of different widths nest.
struct Peak {
    centre: f64,
    step: f64,
    height: f64,
}

pub(super) struct Lineshape<'a> {
    /// The lines, lowest frequency first.
    lines: &'a [SpectralLine],
    /// The width of lines whose own is not known.
    usual_width_hz: f64,
    poles: Vec<Pole>,
    all: Cluster,
}

impl<'a> Lineshape<'a> {
    pub fn new(lines: &'a [SpectralLine], usual_width_hz: f64) -> Self {
        let pole = |line: &SpectralLine| Pole {
            z: Complex64::new(line.hz, line.width_hz().unwrap_or(usual_width_hz) / 2.0),
            signals: [line.signal, line.ideal],
        };
        let mut poles = Vec::from_iter(lines.iter().map(pole));
        Self { lines, usual_width_hz, all: Cluster::of(&mut poles), poles }
    }

    /// The curve from `low` to `high`, for a picture that is `columns` wide. Each column has its first point, and its
    /// highest and lowest.
    pub fn curve(&self, [low, high]: [f64; 2], columns: usize) -> Vec<(f64, Heights)> {
        let edge = |column: usize| low + (high - low) * column as f64 / columns as f64;
        let near = |column| self.near_lines([edge(column), edge(column + 1)]);
        let mut samples: Vec<f64> = (0..columns).into_par_iter().flat_map_iter(near).collect();
        samples.retain(|hz| (low..=high).contains(hz));
        samples.extend((0..=columns).map(edge));
        samples.sort_by(f64::total_cmp);
        samples.dedup();
        let points: Vec<_> =
            samples.into_par_iter().map(|hz| (hz, self.all.heights(&self.poles, hz))).collect();
        let column_of = |hz: f64| ((hz - low) / (high - low) * columns as f64 + 1e-6) as usize;
        points.chunk_by(|a, b| column_of(a.0) == column_of(b.0)).flat_map(extremes).collect()
    }

    /// Frequencies around the lines from `low` to `high`. Lines that overlap share them.
    fn near_lines(&self, [low, high]: [f64; 2]) -> Vec<f64> {
        let [first, end] = [low, high].map(|hz| self.lines.partition_point(|line| line.hz < hz));
        let mut peaks = Vec::new();
        for line in &self.lines[first..end] {
            let half_width = line.width_hz().unwrap_or(self.usual_width_hz) / 2.0;
            let step = (GRID * half_width).log2().floor().exp2();
            let centre = (line.hz / step).round() * step;
            peaks.push(Peak { centre, step, height: line.size() / half_width });
        }
        peaks.sort_by(|a, b| a.centre.total_cmp(&b.centre).then(a.step.total_cmp(&b.step)));
        peaks.dedup_by(|next, kept| {
            let is_same = (next.centre, next.step) == (kept.centre, kept.step);
            kept.height += if is_same { next.height } else { 0.0 };
            is_same
        });
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        let around =
            |peak: &Peak| AROUND.map(|times| [-times, times].map(|k| peak.centre + k / GRID * peak.step));
        peaks.iter().take(LINES_PER_COLUMN).flat_map(around).flatten().collect()
    }
}

/// The first and the last of `points`, and the highest and the lowest of each curve, in order.
fn extremes(points: &[(f64, Heights)]) -> Vec<(f64, Heights)> {
    let mut kept = vec![0, points.len() - 1];
    for curve in 0..2 {
        let by_height = |a: &usize, b: &usize| points[*a].1[curve].total_cmp(&points[*b].1[curve]);
        kept.extend((0..points.len()).min_by(by_height));
        kept.extend((0..points.len()).max_by(by_height));
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|index| points[index]).collect()
}
