//! The populations in which gradients and experiments leave thermal equilibrium, beside the ideal ones.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::table::write_populations;
use crate::shaped::waveform::{Figures, IdealOutcome, Playback};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Dense, Relaxation};
use crate::stop::Stop;

/// Each list has the deviation from the mean of each basis state, before any readout.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Populations {
    populations: Vec<f64>,
    relaxed_populations: Option<Vec<f64>>,
    ideal_populations: Vec<f64>,
    /// Where the steps make a pseudo-pure state: the ideal, the played and any relaxed list, as those of the pure state
    /// that it stands for.
    #[serde(skip)]
    probabilities: Option<Vec<Vec<f64>>>,
}

impl Populations {
    /// It fails if `stop` comes first.
    pub fn of(
        problem: &ShapedProblem,
        solution: &ShapedSolution,
        ideal: &IdealOutcome,
        stop: Stop,
    ) -> Result<Self> {
        let (molecule, members) = (&problem.molecule, problem.molecule.members());
        let playback = Playback::new(&solution.sequence, molecule)?;
        let diagonal = |state: &Dense| state.map_diagonal(|entry| entry.re);
        let mean = |relaxation: Option<Relaxation>| {
            let each =
                playback.ends_from_equilibrium(members, relaxation, stop, diagonal).ok_or(Error::Stopped)?;
            let weighted =
                each.into_iter().zip(members).map(|(populations, member)| populations * member.weight);
            Ok::<_, Error>(weighted.sum::<nalgebra::DVector<f64>>().as_slice().to_vec())
        };
        let is_affordable = |relaxation: &Relaxation| {
            playback.evolution_s(Some(relaxation)) * (members.len() as f64) < Figures::MOST_SECONDS
        };
        let relaxation = Relaxation::of(molecule.description()).filter(is_affordable);
        let relaxed_populations = relaxation.map(|relaxation| mean(Some(relaxation))).transpose()?;
        let (populations, ideal_populations) = (mean(None)?, diagonal(&ideal.state).as_slice().to_vec());
        let mut all = Self { populations, relaxed_populations, ideal_populations, probabilities: None };
        if ideal.is_pseudo_pure {
            all.probabilities =
                Some(all.lists().into_iter().map(|list| molecule.probabilities(list)).collect());
        }
        Ok(all)
    }

    fn lists(&self) -> Vec<&Vec<f64>> {
        [&self.ideal_populations, &self.populations].into_iter().chain(&self.relaxed_populations).collect()
    }
}

impl Display for Populations {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (unit, lists) = match &self.probabilities {
            Some(lists) => ("as those of a pure state", lists.iter().collect()),
            None => ("as deviations from their mean", self.lists()),
        };
        writeln!(f, "Populations at the end, from thermal equilibrium, {unit}:")?;
        write_populations(f, &["ideal", "played", "relaxed"], &lists)
    }
}
