//! From a start to the nearest fit: the lines are assigned and the parameters fitted in turn, while the noise that both
//! allow for falls to that of the residuals.

use nalgebra::DMatrix;
use rmpfit::{MPConfig, MPFitter, MPPar, MPResult, MPSide};

use super::assign::{Assignment, Peaks};
use super::model::{Levels, Model, Parameter};

/// A guess of a shift is taken to be about this far off, though any distance is possible.
const SHIFT_DOUBT_HZ: f64 = 100.0;
/// The same for a coupling: a share of its size, and some more.
const COUPLING_DOUBT: (f64, f64) = (0.3, 1.0);
/// The least size of a coupling. Zero has no sign to keep.
const LEAST_COUPLING_HZ: f64 = 1e-3;
/// The noise falls by no more than this factor in a round, so that the assignment can follow.
const COOLING: f64 = 0.4;
/// The noise of a list that has no peak to spare to show it.
const USUAL_NOISE_HZ: f64 = 0.5;
/// Computed lines have no noise, but the least squares need some.
const LEAST_NOISE_HZ: f64 = 0.002;
/// A descent has settled once the noise changes by less than this share, and each value by less than this share of it.
const SETTLED: f64 = 0.05;
const MOST_ROUNDS: usize = 30;
/// A value is determined if no more than this share of its precision comes from the guess.
const MOST_GUESSED: f64 = 0.25;
/// Two values differ if they do by this many standard errors, and as many times the noise.
const DISTINCT: f64 = 5.0;

/// Where a descent ends.
#[derive(Clone, Debug)]
pub(super) struct Trial {
    pub values: Vec<f64>,
    /// The standard error of each value, or `None` where the guess has more say in it than the lines have.
    pub errors: Vec<Option<f64>>,
    /// One for each list of peaks.
    pub assignments: Vec<Assignment>,
    /// The standard deviation of a peak's position.
    pub noise_hz: f64,
    /// The number of assigned peaks, less that of the values that they determine.
    pub spare_peaks: usize,
    /// The logarithm of its probability, up to a constant.
    pub score: f64,
}

impl Trial {
    /// The parameters that it determines, and that are clearly different among the `other` values.
    pub fn differences(&self, other: &[f64]) -> Vec<usize> {
        let is_far = |k: usize, error_hz: f64| {
            (other[k] - self.values[k]).abs() > DISTINCT * error_hz.max(self.noise_hz)
        };
        (0..other.len()).filter(|&k| self.errors[k].is_some_and(|hz| is_far(k, hz))).collect()
    }
}

pub(super) fn doubt_hz(parameter: &Parameter) -> f64 {
    let (share, more_hz) = COUPLING_DOUBT;
    if parameter.is_coupling() { share * parameter.guess_hz.abs() + more_hz } else { SHIFT_DOUBT_HZ }
}

/// The least squares of one round. After the peaks' residuals, there is one for each parameter, which holds it at the
/// guess as far as the lines leave it open.
struct LeastSquares<'a> {
    model: &'a Model,
    peaks: &'a [Peaks],
    assignments: Vec<Assignment>,
    noise_hz: f64,
    /// The value that each parameter is held at, and how loosely.
    priors: Vec<(f64, f64)>,
    /// The levels that the assignments name, and those that were last asked for.
    named: Levels,
    latest: Levels,
    bounds: &'a [MPPar],
    config: MPConfig,
}

impl LeastSquares<'_> {
    fn move_to(&mut self, values: &[f64]) {
        if self.latest.values != values {
            self.latest = self.model.levels(values).in_order_of(&self.named);
        }
    }
}

impl MPFitter for LeastSquares<'_> {
    fn eval(&mut self, values: &[f64], residuals: &mut [f64]) -> MPResult<()> {
        self.move_to(values);
        let mut all = Vec::new();
        for (peaks, assignment) in self.peaks.iter().zip(&self.assignments) {
            for matched in &assignment.matches {
                let hz = assignment.mean(matched, |line| self.latest.hz(line.levels));
                all.push((hz - peaks.hz[matched.peak]) / self.noise_hz);
            }
        }
        all.extend(values.iter().zip(&self.priors).map(|(value, (centre, width))| (value - centre) / width));
        residuals.copy_from_slice(&all);
        Ok(())
    }

    fn jacobian(
        &mut self,
        values: &[f64],
        residuals: &mut [f64],
        columns: &mut [Option<Vec<f64>>],
    ) -> MPResult<()> {
        self.eval(values, residuals)?;
        for (parameter, column) in columns.iter_mut().flatten().enumerate() {
            let slopes = self.model.slopes(&self.latest, parameter);
            column.clear();
            for assignment in &self.assignments {
                let slope = |matched| assignment.mean(matched, |line| slopes.of(line));
                column.extend(assignment.matches.iter().map(|matched| slope(matched) / self.noise_hz));
            }
            column
                .extend((0..values.len()).map(|row| f64::from(row == parameter) / self.priors[parameter].1));
        }
        Ok(())
    }

    fn number_of_points(&self) -> usize {
        self.assignments.iter().map(|assignment| assignment.matches.len()).sum::<usize>() + self.priors.len()
    }

    fn config(&self) -> &MPConfig {
        &self.config
    }

    fn parameters(&self) -> &[MPPar] {
        self.bounds
    }
}

/// The fit that is nearest to `start`, whose lines are about `noise_hz` from their peaks. Each coupling keeps the sign
/// that it has in `start`. Returns `None` if the least squares break down.
pub(super) fn descend(model: &Model, peaks: &[Peaks], start: &[f64], mut noise_hz: f64) -> Option<Trial> {
    let (mut values, mut bounds, mut centres) = (start.to_vec(), Vec::new(), model.guess());
    for ((parameter, value), centre) in model.parameters.iter().zip(&mut values).zip(&mut centres) {
        let mut bound = MPPar { side: MPSide::User, ..MPPar::new() };
        if parameter.is_coupling() {
            let least = LEAST_COUPLING_HZ.min(parameter.guess_hz.abs());
            (bound.limited_low, bound.limit_low) = (value.is_sign_positive(), least);
            (bound.limited_up, bound.limit_up) = (value.is_sign_negative(), -least);
            (*value, *centre) = (value.abs().max(least).copysign(*value), centre.copysign(*value));
        }
        bounds.push(bound);
    }
    let mut levels = model.levels(&values);
    for round in 1.. {
        let assign = |peaks: &Peaks| peaks.assign(model.lines(&levels, peaks.channel), noise_hz);
        // A width that grows with the distance makes each prior a Cauchy distribution, which a wrong guess cannot bias.
        let prior = |k: usize| (centres[k], doubt_hz(&model.parameters[k]).hypot(values[k] - centres[k]));
        let mut problem = LeastSquares {
            model,
            peaks,
            assignments: peaks.iter().map(assign).collect(),
            noise_hz,
            priors: (0..values.len()).map(prior).collect(),
            named: levels.clone(),
            latest: levels,
            bounds: &bounds,
            // The lines are close to linear in the parameters, and the next round assigns them anew.
            config: MPConfig { max_iter: 1, ..MPConfig::new() },
        };
        let fitted = problem.mpfit(&mut values).ok()?;
        problem.move_to(&values);
        let LeastSquares { mut assignments, priors, named, latest, .. } = problem;

        let residuals = &fitted.resid[..fitted.resid.len() - values.len()];
        let squares: f64 = residuals.iter().map(|residual| residual * residual).sum();
        let guessed_shares = Vec::from_iter(
            fitted.xerror.iter().zip(&priors).map(|(error, (_, width))| (error / width).powi(2)),
        );
        let freedom =
            (residuals.len() as f64 - guessed_shares.iter().map(|share| 1.0 - share).sum::<f64>()).max(0.0);
        let spare_peaks = freedom.round() as usize;
        let shown_hz = match spare_peaks {
            0 => USUAL_NOISE_HZ,
            _ => (noise_hz * (squares / freedom).sqrt()).max(LEAST_NOISE_HZ),
        };
        let is_still = |(before, now): (&f64, &f64)| (now - before).abs() < SETTLED * noise_hz;
        let has_settled =
            (shown_hz / noise_hz - 1.0).abs() < SETTLED && named.values.iter().zip(&values).all(is_still);
        if has_settled || round == MOST_ROUNDS {
            // Laplace's approximation charges a fit for each value that it has to pin down.
            let covariance = DMatrix::from_vec(values.len(), values.len(), fitted.covar);
            let mut score = covariance.cholesky()?.ln_determinant() / 2.0 - squares / 2.0;
            score -= priors.iter().map(|(_, width)| 2.0 * width.ln()).sum::<f64>();
            score +=
                peaks.iter().zip(&assignments).map(|(peaks, one)| peaks.score(one, noise_hz)).sum::<f64>();
            let errors = fitted
                .xerror
                .iter()
                .zip(guessed_shares)
                .map(|(&error, share)| (share < MOST_GUESSED).then_some(error));
            assignments
                .iter_mut()
                .flat_map(|one| &mut one.lines)
                .for_each(|line| line.hz = latest.hz(line.levels));
            return Some(Trial {
                values,
                errors: errors.collect(),
                assignments,
                noise_hz,
                spare_peaks,
                score,
            });
        }
        (levels, noise_hz) = (latest, shown_hz.max(COOLING * noise_hz));
    }
    None
}
