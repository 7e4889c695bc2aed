//! The populations in which gradients and experiments leave thermal equilibrium, beside the ideal ones.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::quantity::{cell, largest};
use crate::shaped::waveform::{Figures, IdealOutcome, Playback};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Dense, Relaxation};
use crate::stop::Stop;

const MOST_STATES: usize = 16;

/// Each list has the deviation from the mean of each basis state, before any readout.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Populations {
    populations: Vec<f64>,
    relaxed_populations: Option<Vec<f64>>,
    ideal_populations: Vec<f64>,
    /// After a pseudo-pure state, the three lists as those of the pure state that it stands for.
    #[serde(skip)]
    shown: Vec<(&'static str, Vec<f64>)>,
    #[serde(skip)]
    is_pseudo_pure: bool,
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
        let mut shown = vec![("ideal", ideal_populations.clone()), ("played", populations.clone())];
        shown.extend(relaxed_populations.clone().map(|relaxed| ("relaxed", relaxed)));
        for (_, list) in shown.iter_mut().filter(|_| ideal.is_pseudo_pure) {
            *list = molecule.probabilities(list);
        }
        Ok(Self {
            populations,
            relaxed_populations,
            ideal_populations,
            shown,
            is_pseudo_pure: ideal.is_pseudo_pure,
        })
    }
}

impl Display for Populations {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let unit =
            if self.is_pseudo_pure { "as those of a pure state" } else { "as deviations from their mean" };
        writeln!(f, "Populations at the end, from thermal equilibrium, {unit}:")?;
        let (count, spins) = (self.populations.len(), self.populations.len().ilog2() as usize);
        let (width, titles) =
            (spins.max("state".len()), self.shown.iter().map(|(title, _)| format!("{title:>11}")));
        writeln!(f, "  {:width$}{}", "state", String::from_iter(titles))?;
        let size = |state: usize| self.shown.iter().fold(0.0, |most, (_, list)| list[state].abs().max(most));
        for state in largest((0..count).map(size), MOST_STATES) {
            let cells = String::from_iter(self.shown.iter().map(|(_, list)| cell(list[state])));
            writeln!(f, "  {:width$}{cells}", format!("{state:0spins$b}"))?;
        }
        if count > MOST_STATES {
            writeln!(f, "  These are the {MOST_STATES} largest of {count}; the JSON has all.")?;
        }
        Ok(())
    }
}
