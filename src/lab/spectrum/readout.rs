//! From a result or a molecule to its spectrum.

use num_complex::Complex64;
use serde::Deserialize;

use super::levels::Levels;
use super::state::{Start, State};
use super::{Line, Spectrum};
use crate::device::memory;
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::files::record::Record;
use crate::ideal::sequence::Sequence;
use crate::shaped::waveform::{Figures, Precision, Shaped};
use crate::spin::{Dense, Description, Molecule, SpinSystem, TaskKind};
use crate::stop::{NEVER, Stop};

/// The largest block of the Hamiltonian then has 924 levels, and the next size would take ten times as long.
const MOST_SPINS: usize = 12;
/// From thermal equilibrium, every basis state goes through the pulse.
const MOST_SPINS_IN_A_MATRIX: usize = 8;
/// So many members are simulated at a time, which bounds the memory.
const MEMBERS_AT_ONCE: usize = 16;
/// The copies of each line, and of each ket, that there may be at one time.
const COPIES: usize = 4;

/// Predicts what a spectrometer shows after a pulse, on up to 12 spins, or 8 from thermal equilibrium.
///
/// ```
/// use spinsmith::{Molecule, Readout};
///
/// let spectrum = Readout::of_molecule(&Molecule::read("examples/gemini.toml")?).starting_from("10").run()?;
/// let keys: serde_json::Value = serde_json::from_str(&spectrum.to_json()).unwrap();
/// assert_eq!(keys["lines"]["1H"][1]["hz"], 348.0);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Readout<'a> {
    record: Option<&'a Record>,
    system: Description,
    pub(crate) options: ReadoutOptions,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct ReadoutOptions {
    /// Where the spins start: thermal, pps for the pseudo-pure state 0…0, or bits such as 01 [default: thermal, or what a state or a transfer was made for]
    #[cfg_attr(feature = "cli", arg(long, value_name = "thermal|pps|BITS"))]
    from: Option<String>,
    /// Which solution, counting from 1 for the shortest [default: 1]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    solution: Option<usize>,
}

impl ReadoutOptions {
    pub fn number(&self) -> usize {
        self.solution.unwrap_or(1)
    }
}

impl<'a> Readout<'a> {
    /// After solution 1 of a result.
    pub fn new(record: &'a Record) -> Self {
        Self { record: Some(record), ..Self::at_rest(record.problem.description()) }
    }

    /// With no pulse, to compare the molecule's numbers with its real spectrum.
    pub fn of_molecule(molecule: &Molecule) -> Self {
        Self::at_rest(molecule.description().clone())
    }

    /// The same for three spins, which need no RF limits here.
    pub fn of_system(system: &SpinSystem) -> Self {
        Self::at_rest(system.clone().into())
    }

    pub(crate) fn at_rest(system: Description) -> Self {
        Self { record: None, system, options: ReadoutOptions::default() }
    }

    /// Chooses the solution, counting from 1.
    pub fn solution(mut self, number: usize) -> Self {
        self.options.solution = Some(number);
        self
    }

    /// Sets where the spins start: `"thermal"`, `"pps"` for the pseudo-pure state 0…0, or bits such as `"01"`.
    /// The default is the start that a state or a transfer was made for, and otherwise thermal equilibrium.
    pub fn starting_from(mut self, start: impl Into<String>) -> Self {
        self.options.from = Some(start.into());
        self
    }

    /// Plays a shaped pulse on another calibration than its own.
    pub fn molecule(self, molecule: &Molecule) -> Self {
        Self { system: molecule.description().clone(), ..self }
    }

    /// Simulates it.
    ///
    /// # Errors
    /// If there is no such solution or start, spins of one nucleus have no shifts, or the molecule is too large for
    /// the limits or for the memory that is free.
    pub fn run(&self) -> Result<Spectrum> {
        self.run_unless(NEVER)
    }

    /// Fails if `stop` comes first.
    pub(crate) fn run_unless(&self, stop: Stop) -> Result<Spectrum> {
        let (molecule, start) = self.setting()?;
        let kets = if self.record.is_some() { molecule.members().len() << molecule.spins() } else { 0 };
        let bytes = Levels::most_transitions(&molecule) * size_of::<Line>() + kets * size_of::<Complex64>();
        memory::check_bytes(COPIES * bytes, "this spectrum", "leave out the spins that are coupled least")?;
        let (spins, mut notes) = (molecule.spins(), Vec::new());
        let (state, ideal) = match self.record {
            None if start == Start::Thermal => (State::Thermal, None),
            None => (State::Kets(start.kets(spins)), None),
            Some(record) => {
                let (state, task) = (self.after_pulse(record, &molecule, &start, stop)?, record.task());
                let ideal = start.ideal(&task, &molecule);
                if ideal.is_none() {
                    let own = Start::of(&task).describe(spins);
                    notes.push(format!("the pulse was made for {own}, so from here it has no ideal outcome"));
                }
                let has_gradient = task.kind == TaskKind::PseudoPure;
                notes.extend(has_gradient.then(|| "a field gradient is taken to follow the pulse".into()));
                (if has_gradient { state.dephased(&molecule) } else { state }, ideal)
            }
        };
        if molecule.t2_s().is_none() {
            notes.push("the system has no t2_s, so the widths of the lines are not known".into());
        }
        notes.extend(self.system.note_on_signs());
        notes.extend(self.record.and_then(|record| record.warning_on_carriers(&molecule)));

        let levels = Levels::new(&molecule, stop).ok_or(Error::Stopped)?;
        let states = Vec::from_iter([&state].into_iter().chain(&ideal));
        let lines = |(channel, nucleus): (usize, &str)| {
            let transitions = levels.transitions(channel, &states, start.full_signal(&molecule, channel));
            (nucleus.into(), Line::merged(transitions))
        };
        let system = quantity::system(&self.system);
        Ok(Spectrum {
            title: self.record.map_or(system.clone(), |record| format!("{} on {system}", record.task().name)),
            start: start.describe(spins),
            system: self.system.clone(),
            has_pulse: self.record.is_some(),
            spins,
            populations: state.populations(&molecule),
            ideal_populations: ideal.as_ref().map(|own| own.populations(&molecule)),
            lines: molecule.channel_names().into_iter().enumerate().map(lines).collect(),
            notes,
        })
    }

    /// About the seconds that one core takes for the pulse, unless the spectrum cannot be had.
    pub(crate) fn seconds(&self) -> Result<f64> {
        let ((molecule, start), Some(record)) = (self.setting()?, self.record) else { return Ok(0.0) };
        let sequence = &record.claimed(self.options.number())?.sequence;
        let columns = if let Start::Basis(_) = start { 1 } else { 1 << molecule.spins() };
        Ok(sequence.shaped(&molecule).map_or(0.0, |pulse| {
            Shaped::seconds_to_propagate(&molecule, pulse.slice_s, pulse.slices(), columns)
                * molecule.members().len() as f64
        }))
    }

    fn setting(&self) -> Result<(Molecule, Start)> {
        let (molecule, task) = (listening(self.system.clone())?, self.record.map(Record::task));
        let spins = molecule.spins();
        if spins > MOST_SPINS {
            return Err(Error::invalid(format!(
                "a spectrum takes up to {MOST_SPINS} spins, and the system has {spins}; leave out those that are coupled least"
            )));
        }
        self.record
            .iter()
            .try_for_each(|record| record.problem.description().check_same_spins(&self.system))?;
        task.iter().try_for_each(|task| task.check_fits(&molecule))?;
        let given = self.options.from.as_deref().map(|text| Start::parse(text, spins)).transpose()?;
        let start = given.or(task.as_ref().map(Start::of)).unwrap_or(Start::Thermal);
        let needs_matrix =
            |kind: &TaskKind| !matches!(start, Start::Basis(_)) || *kind == TaskKind::PseudoPure;
        if spins > MOST_SPINS_IN_A_MATRIX && task.is_some_and(|task| needs_matrix(&task.kind)) {
            return Err(Error::invalid(format!(
                "on more than {MOST_SPINS_IN_A_MATRIX} spins, only a gate or a state can be followed, and only from a basis state; give --from pps, or bits"
            )));
        }
        Ok((molecule, start))
    }

    fn after_pulse(&self, record: &Record, molecule: &Molecule, start: &Start, stop: Stop) -> Result<State> {
        let (sequence, kets): (&Sequence, _) =
            (&record.claimed(self.options.number())?.sequence, start.kets(molecule.spins()));
        if !sequence.is_shaped() {
            if self.system != record.problem.description() {
                return Err(Error::invalid("--system is for shaped pulses; leave it out"));
            }
            let matrix = sequence.matrix(&record.problem.for_sequences()?.system);
            return Ok(start.evolved(
                molecule,
                [(1.0, Dense::from_column_slice(8, 8, matrix.as_slice()) * kets)].into_iter(),
            ));
        }
        let (pulse, seconds) = (sequence.shaped(molecule)?, self.seconds()?);
        if seconds > Figures::MOST_SECONDS {
            return Err(Error::invalid(format!(
                "this spectrum would take a core about {seconds:.0} s, and the limit is {} s; give --from pps, or a --system with a smaller ensemble",
                Figures::MOST_SECONDS
            )));
        }
        let each = molecule.members().chunks(MEMBERS_AT_ONCE).flat_map(|members| {
            let ends = pulse.propagate(&kets, members, Precision::FULL, stop);
            // Members that were stopped stand still, and the state that they spoil is not used.
            let ends = ends.unwrap_or_else(|| vec![kets.clone(); members.len()]);
            members.iter().map(|member| member.weight).zip(ends)
        });
        Some(start.evolved(molecule, each)).filter(|_| !stop()).ok_or(Error::Stopped)
    }
}

/// The molecule as a receiver needs it. RF limits may be missing, and with no nuclei each spin has its own channel.
fn listening(mut system: Description) -> Result<Molecule> {
    let nuclei = system.nuclei.get_or_insert_with(|| (1..=3).map(|spin| format!("spin{spin}")).collect());
    for nucleus in nuclei {
        system.spectrometer.max_rf_hz.entry(nucleus.clone()).or_insert(1.0);
    }
    Molecule::try_from(Description { pulse_90_us: None, ..system })
}
