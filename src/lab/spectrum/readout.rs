//! From a result or a molecule to its spectrum.

use num_complex::Complex64;
use serde::Deserialize;

use super::levels::EnergyLevels;
use super::state::{InitialState, State};
use super::{SpectralLine, Spectrum};
use crate::device::memory;
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::files::record::{AnyRecord, Results, Stated};
use crate::notice::Notices;
use crate::shaped::waveform::{Figures, MEMBERS_AT_ONCE, Precision, Shaped};
use crate::spin::{Description, Ensemble, Molecule, TaskKind};
use crate::stop::Stop;

/// The largest block of the Hamiltonian then has 924 levels, and the next size would take ten times as long.
const MOST_SPINS: usize = 12;
/// From thermal equilibrium, every basis state goes through the pulse.
const MOST_SPINS_IN_A_MATRIX: usize = 8;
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
        let (spins, mut notes) = (molecule.spins(), Notices::default());
        let (state, ideal) = match self.results.zip(stated.as_ref()) {
            None if start == InitialState::Thermal => (State::Thermal, None),
            None => (State::Kets(start.kets(spins)), None),
            Some((results, Stated { task, .. })) => {
                let state = self.after_pulse(results, &molecule, &start, stop)?;
                let ideal = start.ideal(task, &molecule);
                if ideal.is_none() {
                    let made_for = InitialState::of(task).describe(spins);
                    notes.push(format!(
                        "the pulse was made for {made_for}, so from here it has no ideal outcome"
                    ));
                }
                let has_gradient = task.kind == TaskKind::PseudoPure;
                notes.extend(has_gradient.then_some("a field gradient is taken to follow the pulse"));
                (if has_gradient { state.dephased(&molecule) } else { state }, ideal)
            }
        };
        if molecule.t2_s().is_none() {
            notes.push("the system has no t2_s, so the widths of the lines are not known");
        }
        notes.extend(self.system.note_on_signs());
        notes.extend(stated.as_ref().and_then(|stated| stated.warning_on_carriers(&molecule)));

        let levels = EnergyLevels::new(&molecule, stop).ok_or(Error::Stopped)?;
        let states = Vec::from_iter([&state].into_iter().chain(&ideal));
        let lines = |(channel, nucleus): (usize, &str)| {
            let transitions = levels.transitions(channel, &states, start.full_signal(&molecule, channel));
            (nucleus.into(), SpectralLine::merged(transitions))
        };
        let gate = stated.map(|stated| format!("{} on ", stated.task.name));
        Ok(Spectrum {
            title: gate.unwrap_or_default() + &quantity::system(&self.system),
            start: start.describe(spins),
            system: self.system.clone(),
            has_pulse: self.results.is_some(),
            spins,
            populations: state.populations(&molecule),
            ideal_populations: ideal.as_ref().map(|ideal| ideal.populations(&molecule)),
            lines: molecule.channel_names().into_iter().enumerate().map(lines).collect(),
            notes,
        })
    }

    /// Roughly the seconds that one core takes for the pulse. It fails if the spectrum cannot be had.
    pub fn seconds(&self) -> Result<f64> {
        let (molecule, start) = self.molecule_and_start(self.results.map(Results::stated).as_ref())?;
        let located = self.results.map(|results| results.locate(self.options.number())).transpose()?;
        let Some((AnyRecord::Shaped(record), index)) = located else { return Ok(0.0) };
        Ok(seconds_to_play(&Shaped::new(&record.solutions[index].pulse, &molecule)?, &start))
    }

    /// `stated` is the task and the system of the result, if there is one.
    fn molecule_and_start(&self, stated: Option<&Stated>) -> Result<(Molecule, InitialState)> {
        let mut system = self.system.clone();
        // Only a shaped pulse is played over the ensemble, which on six channels would be too large.
        if !self.results.is_some_and(Results::has_shapes) {
            system.spectrometer.ensemble = Some(Ensemble::nominal());
        }
        let (molecule, task) = (for_receiver(system)?, stated.map(|stated| &stated.task));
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
        let needs_matrix =
            |kind: &TaskKind| !matches!(start, InitialState::Basis(_)) || *kind == TaskKind::PseudoPure;
        if spins > MOST_SPINS_IN_A_MATRIX && task.is_some_and(|task| needs_matrix(&task.kind)) {
            return Err(Error::invalid(format!(
                "on more than {MOST_SPINS_IN_A_MATRIX} spins, only a gate or a state can be followed, and only from a basis state; give `from=pps`, or bits"
            )));
        }
        Ok((molecule, start))
    }

    fn after_pulse(
        &self,
        results: &Results,
        molecule: &Molecule,
        start: &InitialState,
        stop: Stop,
    ) -> Result<State> {
        let kets = start.kets(molecule.spins());
        let pulse = match results.locate(self.options.number())? {
            (AnyRecord::Shaped(record), index) => Shaped::new(&record.solutions[index].pulse, molecule)?,
            _ if self.system != results.stated().system => {
                return Err(Error::invalid("`system=` is for shaped pulses; leave it out"));
            }
            _ => {
                let propagator = results.propagator(self.options.number(), stop)?;
                return Ok(start.evolved(molecule, std::iter::once((1.0, propagator * kets))));
            }
        };
        let seconds = seconds_to_play(&pulse, start);
        if seconds > Figures::MOST_SECONDS {
            return Err(Error::invalid(format!(
                "this spectrum would take a core about {seconds:.0} s, and the limit is {} s; give `from=pps`, or a `system=` with a smaller ensemble",
                Figures::MOST_SECONDS
            )));
        }
        let each = molecule.members().chunks(MEMBERS_AT_ONCE).flat_map(|members| {
            let ends = pulse.propagate(&kets, members, Precision::FULL, stop);
            // Members that were stopped stand still, and the state that they spoil is not used.
            let ends = ends.unwrap_or_else(|| vec![kets.clone(); members.len()]);
            members.iter().map(|member| member.weight).zip(ends)
        });
        let state = start.evolved(molecule, each);
        if stop() { Err(Error::Stopped) } else { Ok(state) }
    }
}

fn seconds_to_play(pulse: &Shaped, start: &InitialState) -> f64 {
    let (molecule, members) = (pulse.molecule, pulse.molecule.members().len() as f64);
    let columns = if let InitialState::Basis(_) = start { 1 } else { 1 << molecule.spins() };
    Shaped::seconds_to_propagate(molecule, pulse.slice_s, pulse.slices(), columns) * members
}

/// The molecule as a receiver needs it. RF limits may be missing, and with no nuclei each spin has its own channel.
fn for_receiver(mut system: Description) -> Result<Molecule> {
    let stand_ins = (1..=system.spins()).map(|spin| format!("spin{spin}"));
    let nuclei = system.nuclei.get_or_insert_with(|| stand_ins.collect());
    for nucleus in nuclei {
        system.spectrometer.max_rf_hz.entry(nucleus.clone()).or_insert(1.0);
    }
    Molecule::try_from(Description { pulse_90_us: None, ..system })
}
