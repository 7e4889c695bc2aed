//! From a result or a molecule to its spectrum.

use num_complex::Complex64;
use serde::Deserialize;

use super::levels::EnergyLevels;
use super::outcome::Outcome;
use super::play::Play;
use super::state::{InitialState, State};
use super::{Readouts, SpectralLine, Spectrum};
use crate::device::memory;
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::files::record::{AnyRecord, Results, Stated};
use crate::notice::Notices;
use crate::options::values;
use crate::spin::{
    Description, Ensemble, MOST_MIXED_SPINS, Molecule, Relaxation, Task, TaskKind, are_different_spins,
};
use crate::stop::Stop;

/// The largest block of the Hamiltonian then has 924 levels, and the next size would take ten times as long.
const MOST_SPINS: usize = 12;
/// The copies of each line, and of each ket, that there may be at one time.
const COPIES: usize = 4;

/// The spectrum after a result's pulse, or of a molecule with no pulse.
pub(crate) struct SpectrumJob<'a> {
    pub results: Option<&'a Results>,
    /// The system to simulate, which may be another calibration than the result's.
    pub system: Description,
    pub options: ReadoutOptions,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct ReadoutOptions {
    /// Where the spins start: thermal, pps for the pseudo-pure state 0…0, or bits such as 01 [default: thermal, or what a state or a transfer was made for]
    #[cfg_attr(feature = "cli", arg(long, value_name = "thermal|pps|BITS"))]
    pub from: Option<String>,
    /// Which solution, counting from 1 for the shortest [default: 1]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub solution: Option<usize>,
    /// Read these spins one at a time, each by a 90° pulse of its own, so that a basis state shows one line [default: what an experiment reads, or else each nucleus at once]
    #[cfg_attr(feature = "cli", arg(long, value_name = "K,…", value_parser = values::spins))]
    #[serde(default, deserialize_with = "values::de::spins")]
    pub read: Option<std::vec::Vec<usize>>,
}

impl ReadoutOptions {
    pub fn number(&self) -> usize {
        self.solution.unwrap_or(1)
    }
}

impl SpectrumJob<'_> {
    /// Simulates the pulse and the readout. It fails if `stop` comes first.
    pub fn run(&self, stop: Stop) -> Result<Spectrum> {
        let as_solved = |results: &Results| -> Result<Stated> {
            Ok(Stated { task: results.task_of(self.options.number())?, ..results.stated() })
        };
        let stated = self.results.map(as_solved).transpose()?;
        let (molecule, start) = self.molecule_and_start(stated.as_ref())?;
        let kets = if self.results.is_some() { molecule.members().len() << molecule.spins() } else { 0 };
        let bytes = EnergyLevels::most_transitions(&molecule) * size_of::<SpectralLine>()
            + kets * size_of::<Complex64>();
        memory::check_bytes(COPIES * bytes, "this spectrum", "leave out the spins that are coupled least")?;
        let (task, mut notes) = (stated.as_ref().map(|stated| &stated.task), Notices::default());
        let played_read = task.map(Task::spins_read).unwrap_or_default();
        let read = self.spins_to_read(played_read, molecule.spins())?;
        let outcome = match self.play(&molecule, &start)?.zip(task) {
            Some((play, task)) => Outcome::of(&play, task, &mut notes, stop)?,
            None if start == InitialState::Thermal => Outcome::unchanged(State::Thermal),
            None => Outcome::unchanged(State::Kets(start.kets(molecule.spins()))),
        };
        let is_at_rest = task.is_none() && start == InitialState::Thermal;
        let tips_like_spins = read.is_empty() && molecule.has_like_spins() && !is_at_rest;
        if tips_like_spins {
            notes.push("like spins are tipped together, so no single line names their state; `read=` reads one at a time");
        }
        if molecule.t2_s().is_none() {
            notes.push("the system has no t2_s, so the widths of the lines are not known");
        }
        notes.extend(self.system.note_on_signs());
        notes.extend(stated.as_ref().and_then(|stated| stated.warning_on_carriers(&molecule)));

        let levels = EnergyLevels::new(&molecule, stop).ok_or(Error::Stopped)?;
        let mut lines = Vec::new();
        for (channel, nucleus) in molecule.channel_names().into_iter().enumerate() {
            let of_nucleus = outcome.lines(&levels, channel, &read, start.full_signal(&molecule, channel));
            if read.is_empty() || !of_nucleus.is_empty() {
                lines.push((nucleus.into(), of_nucleus));
            }
        }
        let Outcome { state, ideal, is_pseudo_pure, .. } = &outcome;
        let (populations, ideal_populations) =
            (state.populations(&molecule), ideal.as_ref().map(|ideal| ideal.populations(&molecule)));
        let probabilities = ideal_populations.as_ref().filter(|_| *is_pseudo_pure);
        let probabilities =
            probabilities.map(|ideal| [&populations, ideal].map(|list| molecule.probabilities(list)));
        let gate = task.map(|task| format!("{} on ", task.name));
        Ok(Spectrum {
            title: gate.unwrap_or_default() + &quantity::system(&self.system),
            start: start.describe(molecule.spins()),
            system: self.system.clone(),
            played: task.map(|task| if task.has_steps() { "the steps" } else { "the pulse" }),
            is_relaxed: self.relaxation(task, &molecule).is_some(),
            readouts: match read.is_empty() {
                true => Readouts::ByNucleus { tips_like_spins },
                false => Readouts::BySpin {
                    are_played: read.iter().all(|spin| played_read.contains(spin)),
                    spins: read,
                },
            },
            spins: molecule.spins(),
            populations,
            ideal_populations,
            probabilities,
            lines,
            notes,
        })
    }

    /// Roughly the seconds that one core takes for the pulse. It fails if the spectrum cannot be had.
    pub fn seconds(&self) -> Result<f64> {
        let (molecule, start) = self.molecule_and_start(self.results.map(Results::stated).as_ref())?;
        self.play(&molecule, &start)?.map_or(Ok(0.0), |play| play.seconds())
    }

    /// The spins that are read one at a time, where an experiment has readouts for those that are `played`. With none, each nucleus is read at once.
    fn spins_to_read(&self, played: &[usize], count: usize) -> Result<Vec<usize>> {
        match &self.options.read {
            None => Ok(played.into()),
            Some(spins) if !spins.is_empty() && are_different_spins(spins, count) => {
                Ok(spins.iter().map(|spin| spin - 1).collect())
            }
            Some(_) => Err(Error::invalid(format!("`read=` takes different spins from 1 to {count}"))),
        }
    }

    /// Earlier releases took T2 only for the widths of lines. So a single pulse relaxes only if the system has T1 too.
    fn relaxation(&self, task: Option<&Task>, molecule: &Molecule) -> Option<Relaxation> {
        let relaxes = task?.has_steps() || self.system.t1_s.is_some() && molecule.spins() <= MOST_MIXED_SPINS;
        Relaxation::of(&self.system).filter(|_| relaxes)
    }

    fn play<'a>(&'a self, molecule: &'a Molecule, start: &'a InitialState) -> Result<Option<Play<'a>>> {
        let Some(results) = self.results else { return Ok(None) };
        let ((record, index), stated) = (results.locate(self.options.number())?, results.stated());
        if matches!(record, AnyRecord::Ideal(_)) && self.system != stated.system {
            return Err(Error::invalid("`system=` is for shaped pulses; leave it out"));
        }
        let relaxation = self.relaxation(Some(&stated.task), molecule);
        let relaxation = relaxation.map(|relaxation| start.returning(relaxation, molecule));
        Ok(Some(Play { record, index, molecule, start, relaxation }))
    }

    /// `stated` is the task and the system of the result, if there is one.
    fn molecule_and_start(&self, stated: Option<&Stated>) -> Result<(Molecule, InitialState)> {
        let mut system = self.system.clone();
        // Only a shaped pulse is played over the ensemble, which on six channels would be too large.
        if !self.results.is_some_and(Results::has_shapes) {
            system.spectrometer.ensemble = Some(Ensemble::nominal());
        }
        let (molecule, task) = (Molecule::for_receiver(system)?, stated.map(|stated| &stated.task));
        let spins = molecule.spins();
        if spins > MOST_SPINS {
            return Err(Error::invalid(format!(
                "a spectrum takes up to {MOST_SPINS} spins, and the system has {spins}; leave out those that are coupled least"
            )));
        }
        stated.iter().try_for_each(|stated| stated.system.check_same_spins(&self.system))?;
        task.iter().try_for_each(|task| task.check_fits(&molecule))?;
        let given = self.options.from.as_deref().map(|text| InitialState::parse(text, spins)).transpose()?;
        let start = given.or(task.map(InitialState::of)).unwrap_or(InitialState::Thermal);
        let needs_matrix = |kind: &TaskKind| {
            !matches!(start, InitialState::Basis(_)) || matches!(kind, TaskKind::PseudoPure(_))
        };
        if spins > MOST_MIXED_SPINS && task.is_some_and(|task| needs_matrix(&task.kind)) {
            return Err(Error::invalid(format!(
                "on more than {MOST_MIXED_SPINS} spins, only a gate or a state can be followed, and only from a basis state; give `from=pps`, or bits"
            )));
        }
        Ok((molecule, start))
    }
}
