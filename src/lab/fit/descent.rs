//! From a start to the nearest fit: the lines are assigned and the parameters fitted in turn, while the noise that both
//! allow for falls to that of the residuals.

use nalgebra::DMatrix;
use rmpfit::{MPConfig, MPFitter, MPPar, MPResult, MPSide, MPStatus};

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
/// Above this share the peaks add only noise to a value, so the guess is kept to the digit.
const ALL_GUESSED: f64 = 0.8;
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

/// The value that a parameter is held at, and how loosely.
struct Prior {
    centre_hz: f64,
    width_hz: f64,
}

/// The least squares of one round. After the peaks' residuals, there is one for each parameter, which holds it at the
/// guess as far as the lines leave it open.
struct LeastSquares<'a> {
    model: &'a Model,
    peaks: &'a [Peaks],
    assignments: Vec<Assignment>,
    noise_hz: f64,
    priors: Vec<Prior>,
    /// The levels that the assignments name, and those that were last asked for.
    named: Levels,
    latest: Levels,
    bounds: &'a [MPPar],
    config: MPConfig,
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
        all.extend(
            values.iter().zip(&self.priors).map(|(value, prior)| (value - prior.centre_hz) / prior.width_hz),
        );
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
            column.extend(
                (0..values.len()).map(|row| f64::from(row == parameter) / self.priors[parameter].width_hz),
            );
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

/// The bounds that keep a coupling's sign as it is in `value`.
fn bounds_of(parameter: &Parameter, value: f64) -> MPPar {
    let least_hz = LEAST_COUPLING_HZ.min(parameter.guess_hz.abs());
    MPPar {
        limited_low: parameter.is_coupling() && value.is_sign_positive(),
        limit_low: least_hz,
        limited_up: parameter.is_coupling() && value.is_sign_negative(),
        limit_up: -least_hz,
        side: MPSide::User,
        ..MPPar::new()
    }
}

impl Prior {
    /// For a parameter that is now at `value`, where lines are resolved from `resolution_hz` on.
    fn new(parameter: &Parameter, value: f64, resolution_hz: f64) -> Self {
        let guess_hz =
            if parameter.is_coupling() { parameter.guess_hz.copysign(value) } else { parameter.guess_hz };
        // Merged lines say nothing of their coupling, but that it is too small to part them, whatever the guess.
        let is_refuted =
            parameter.is_coupling() && value.abs() < resolution_hz && guess_hz.abs() > resolution_hz;
        Self {
            centre_hz: if is_refuted { (resolution_hz / 2.0).copysign(value) } else { guess_hz },
            // A width that grows with the distance makes it a Cauchy distribution, so that a wrong guess has no pull.
            width_hz: doubt_hz(parameter).hypot(value - guess_hz),
        }
    }
}

impl LeastSquares<'_> {
    fn move_to(&mut self, values: &[f64]) {
        if self.latest.values != values {
            self.latest = self.model.levels(values).in_order_of(&self.named);
        }
    }

    /// The share of each value's precision that comes from its prior.
    fn guessed_shares(&self, fitted: &MPStatus) -> Vec<f64> {
        fitted
            .xerror
            .iter()
            .zip(&self.priors)
            .map(|(error, prior)| (error / prior.width_hz).powi(2))
            .collect()
    }

    /// The sum of the squares of the peaks' residuals, and their degrees of freedom.
    fn scatter(&self, fitted: &MPStatus) -> (f64, f64) {
        let residuals = &fitted.resid[..fitted.resid.len() - self.priors.len()];
        let determined: f64 = self.guessed_shares(fitted).iter().map(|share| 1.0 - share).sum();
        (residuals.iter().map(|residual| residual * residual).sum(), residuals.len() as f64 - determined)
    }

    fn into_trial(mut self, fitted: &MPStatus) -> Option<Trial> {
        let (mut values, shares) = (self.latest.values.clone(), self.guessed_shares(fitted));
        let (squares, freedom) = self.scatter(fitted);
        // Laplace's approximation charges a fit for each value that it has to pin down.
        let covariance = DMatrix::from_column_slice(values.len(), values.len(), &fitted.covar);
        let mut score = (covariance.cholesky()?.ln_determinant() - squares) / 2.0;
        for (peaks, assignment) in self.peaks.iter().zip(&self.assignments) {
            score += peaks.score(assignment, self.noise_hz);
        }
        let mut errors = Vec::new();
        for (k, prior) in self.priors.iter().enumerate() {
            score -= 2.0 * prior.width_hz.ln();
            errors.push((shares[k] < MOST_GUESSED).then_some(fitted.xerror[k]));
            if shares[k] > ALL_GUESSED {
                values[k] = prior.centre_hz;
            }
        }
        self.move_to(&values);
        let Self { mut assignments, latest, noise_hz, .. } = self;
        for line in assignments.iter_mut().flat_map(|assignment| &mut assignment.lines) {
            line.hz = latest.hz(line.levels);
        }
        Some(Trial { values, errors, assignments, noise_hz, spare_peaks: freedom.round() as usize, score })
    }
}

/// The fit that is nearest to `start`, whose lines are about `noise_hz` from their peaks. Each coupling keeps the sign
/// that it has in `start`. Returns `None` if the least squares break down.
pub(super) fn descend(model: &Model, peaks: &[Peaks], start: &[f64], mut noise_hz: f64) -> Option<Trial> {
    let (mut values, mut bounds) = (start.to_vec(), Vec::new());
    for (parameter, value) in model.parameters.iter().zip(&mut values) {
        let bound = bounds_of(parameter, *value);
        if parameter.is_coupling() {
            *value = value.abs().max(bound.limit_low).copysign(*value);
        }
        bounds.push(bound);
    }
    let resolution_hz = peaks.iter().map(|peaks| peaks.resolution_hz).fold(f64::INFINITY, f64::min);
    let (mut levels, mut round) = (model.levels(&values), 1);
    loop {
        let assign = |peaks: &Peaks| peaks.assign(model.lines(&levels, peaks.channel), noise_hz);
        let prior = |(parameter, &value)| Prior::new(parameter, value, resolution_hz);
        let mut problem = LeastSquares {
            model,
            peaks,
            assignments: peaks.iter().map(assign).collect(),
            noise_hz,
            priors: model.parameters.iter().zip(&values).map(prior).collect(),
            named: levels.clone(),
            latest: levels,
            bounds: &bounds,
            // The lines are close to linear in the parameters, and the next round assigns them anew.
            config: MPConfig { max_iter: 1, ..MPConfig::new() },
        };
        let mut fitted = problem.mpfit(&mut values).ok()?;
        // The crate gives no error to a coupling that the peaks have pushed to zero, and it is known as well as a peak is.
        for k in 0..values.len() {
            if fitted.xerror[k] == 0.0 {
                (fitted.xerror[k], fitted.covar[k * values.len() + k]) = (noise_hz, noise_hz * noise_hz);
            }
        }
        problem.move_to(&values);

        let (squares, freedom) = problem.scatter(&fitted);
        let shown_hz = match freedom.round() > 0.0 {
            true => (noise_hz * (squares / freedom).sqrt()).max(LEAST_NOISE_HZ),
            false => USUAL_NOISE_HZ,
        };
        let is_still = |(before, now): (&f64, &f64)| (now - before).abs() < SETTLED * noise_hz;
        let has_settled = (shown_hz / noise_hz - 1.0).abs() < SETTLED
            && problem.named.values.iter().zip(&values).all(is_still);
        if has_settled || round == MOST_ROUNDS {
            return problem.into_trial(&fitted);
        }
        (levels, noise_hz, round) = (problem.latest, shown_hz.max(COOLING * noise_hz), round + 1);
    }
}
