//! How a shaped pulse fares beyond its ensemble, and what it asks of the amplifier.

use serde::Serialize;

use super::{Figures, Functional, IdealOutcome, Playback, Precision, Shaped, ShapedSequence};
use crate::error::{Error, Result};
use crate::spin::{Isochromat, Molecule, Task};
use crate::stop::Stop;

/// The choices for the points along each side of the grid. It takes the first that fits in `MOST_SECONDS` of one core.
const POINTS: [usize; 3] = [11, 5, 3];
const MOST_SECONDS: f64 = 10.0;
/// From this many spins on, the grid comes from random states.
const SAMPLED_SPINS: usize = 6;
/// This many random states give an infidelity to about a tenth.
const SAMPLED_STATES: usize = 4;
/// The grid reaches this many times as far as the ensemble does.
const WIDER: f64 = 2.0;
/// It reaches at least this far in RF scale and in offset, so that a narrow ensemble still gives a map.
const LEAST_SCALE_REACH: f64 = 0.1;
const LEAST_REACH_HZ: f64 = 5.0;

/// A shaped pulse under errors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Robustness {
    /// The mean over the system's ensemble.
    pub mean_fidelity: f64,
    /// The fidelity of the ensemble's worst member.
    pub worst_fidelity: f64,
    /// The rows of the grid. Here all channels are scaled alike.
    pub rf_scales: Vec<f64>,
    /// The columns of the grid.
    pub offsets_hz: Vec<f64>,
    /// The fidelity at each point of the grid.
    pub fidelities: Vec<Vec<f64>>,
    /// The number of random states that the grid comes from, unless it is exact.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampled_states: Option<usize>,
    /// What each channel must deliver.
    pub channels: Vec<Load>,
    /// The duration over the shortest T2, if the system gives that.
    pub duration_over_t2: Option<f64>,
}

/// What a shaped pulse asks of one channel.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Load {
    /// The channel.
    pub nucleus: String,
    /// The largest amplitude.
    pub peak_hz: f64,
    /// The root of the mean square amplitude.
    pub rms_hz: f64,
    /// The largest change of `x + iy` between two slices, or at either end.
    pub largest_jump_hz: f64,
}

impl Load {
    /// The load on each channel during the shapes of `playback`.
    pub(crate) fn of(playback: &Playback) -> Vec<Self> {
        let shapes_s: f64 = playback.shapes().map(Shaped::duration_s).sum();
        let load = |channel: usize| {
            let most = |of: fn(&Shaped, usize) -> f64| {
                playback.shapes().map(|shaped| of(shaped, channel)).fold(0.0, f64::max)
            };
            let share = |shaped: &Shaped| shaped.rms_hz(channel) * (shaped.duration_s() / shapes_s).sqrt();
            Self {
                nucleus: playback.molecule.channels()[channel].nucleus.clone(),
                peak_hz: most(|shaped, channel| shaped.peak_hz(channel)),
                rms_hz: playback.shapes().map(share).fold(0.0, f64::hypot),
                largest_jump_hz: most(|shaped, channel| shaped.largest_jump_hz(channel)),
            }
        };
        (0..playback.molecule.channels().len()).map(load).collect()
    }
}

impl Robustness {
    /// The sequence's `mean` and `worst` infidelity are known. The grid's offsets reach `offset_hz`, if that is given.
    /// It fails if `stop` comes first.
    pub(crate) fn test(
        sequence: &ShapedSequence,
        task: &Task,
        molecule: &Molecule,
        [mean, worst]: [f64; 2],
        offset_hz: Option<f64>,
        stop: Stop,
    ) -> Result<Self> {
        let (playback, ensemble) = (Playback::new(sequence, molecule)?, molecule.ensemble());
        let columns = if task.spins >= SAMPLED_SPINS { SAMPLED_STATES } else { 1 << task.spins };
        let judge = match playback.only_shape().filter(|_| !task.has_steps()) {
            Some(shaped) => Judge::Kets(shaped, Figures::functional(task, molecule, columns, 0)),
            None => Judge::Matrix(&playback, IdealOutcome::of(sequence, task, molecule, stop)?),
        };
        let sampled_states =
            matches!(&judge, Judge::Kets(_, functional) if functional.is_sampled()).then_some(columns);
        let each_s = playback.propagation_s(match &judge {
            Judge::Kets(_, functional) => functional.starts.ncols(),
            Judge::Matrix(..) => 1 << task.spins,
        });
        let is_affordable = |points: &usize| (points * points) as f64 * each_s < MOST_SECONDS;
        let points = POINTS.into_iter().find(is_affordable).unwrap_or(POINTS[2]);
        let reach = |values: &[f64], centre: f64, least: f64| {
            values.iter().fold(least, |most, value| most.max(WIDER * (value - centre).abs()))
        };
        let axis = |centre: f64, reach: f64| -> Vec<f64> {
            let point = |index| centre + reach * (2.0 * index as f64 / (points - 1) as f64 - 1.0);
            (0..points).map(|index| (point(index) * 1e9).round() / 1e9).collect()
        };
        let rf_scales = axis(1.0, reach(&ensemble.rf_scales.values(), 1.0, LEAST_SCALE_REACH).min(1.0));
        let offsets_hz =
            axis(0.0, offset_hz.unwrap_or_else(|| reach(&ensemble.offsets_hz, 0.0, LEAST_REACH_HZ)));
        let row = |&scale: &f64| {
            let member = |&offset_hz: &f64| Isochromat::uniform(molecule.channels().len(), scale, offset_hz);
            judge.fidelities(&Vec::from_iter(offsets_hz.iter().map(member)), stop).filter(|_| !stop())
        };
        Ok(Self {
            mean_fidelity: 1.0 - mean,
            worst_fidelity: 1.0 - worst,
            fidelities: rf_scales.iter().map(row).collect::<Option<_>>().ok_or(Error::Stopped)?,
            sampled_states,
            rf_scales,
            offsets_hz,
            channels: Load::of(&playback),
            duration_over_t2: molecule.shortest_t2_s().map(|t2_s| playback.duration_s() / t2_s),
        })
    }
}

/// One shape is judged by where it takes some kets, and several steps by where they take thermal equilibrium.
enum Judge<'a> {
    Kets(&'a Shaped<'a>, Functional),
    Matrix(&'a Playback<'a>, IdealOutcome),
}

impl Judge<'_> {
    fn fidelities(&self, members: &[Isochromat], stop: Stop) -> Option<Vec<f64>> {
        match self {
            Self::Kets(shaped, functional) => {
                let ends = shaped.propagate(&functional.starts, members, Precision::FULL, stop)?;
                Some(ends.iter().map(|ends| 1.0 - functional.evaluate(ends).0).collect())
            }
            Self::Matrix(playback, ideal) => {
                playback.ends_from_equilibrium(members, None, stop, |state| 1.0 - ideal.infidelity(state))
            }
        }
    }
}
