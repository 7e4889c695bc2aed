//! A system as shaped pulses see it: any number of spins, shared channels and an ensemble, with nothing left open.

use serde::{Deserialize, Serialize};

use super::{Coupling, Description, Ensemble, Hamiltonian, Isochromat, SpinTerm, nucleus};
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Channel {
    pub nucleus: String,
    pub max_rf_hz: f64,
    pub pulse_90_us: Option<f64>,
}

impl Channel {
    /// The nutation frequency of the channel's 90° pulse.
    pub fn hard_hz(&self) -> Option<f64> {
        self.pulse_90_us.map(|us| 0.25e6 / us)
    }
}

/// From 1 to 14 spins ½ on a spectrometer: all that [`Shape`](crate::Shape) needs to know.
///
/// ```
/// let molecule = spinsmith::Molecule::read("examples/crotonic.toml")?;
/// assert_eq!(molecule.spins(), 4);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Description", into = "Description")]
pub struct Molecule {
    /// The system as it was given, with no default filled in.
    description: Description,
    hamiltonian: Hamiltonian,
    /// The channels, in the order in which their nuclei first appear.
    channels: Vec<Channel>,
    ensemble: Ensemble,
    /// The whole ensemble, with weights that sum to 1.
    members: Vec<Isochromat>,
}

/// The channels, and the index of each spin's channel.
fn channels(given: &Description) -> Result<(Vec<Channel>, Vec<usize>), String> {
    let missing = r#"a shaped pulse needs the nuclei; put nuclei = ["13C", "13C", "1H"] in the system file"#;
    let nuclei = given.nuclei.as_ref().ok_or(missing)?;
    let (mut channels, mut channel_of) = (Vec::<Channel>::new(), Vec::new());
    for (spin, nucleus) in nuclei.iter().enumerate() {
        // The name will be part of file names and programs.
        if !(1..=8).contains(&nucleus.len()) || !nucleus.chars().all(|c| c.is_ascii_alphanumeric()) {
            return Err(format!("{nucleus:?} is no name of a nucleus; write it like 13C"));
        }
        let pulse_90_us = given.pulse_90_us.as_ref().map(|lengths| lengths[spin]);
        let limit = given.spectrometer.max_rf_hz.get(nucleus).copied();
        let max_rf_hz = limit.or(pulse_90_us.map(|us| 0.25e6 / us)).ok_or(format!(
            "the RF limit of {nucleus} is missing; give max_rf_hz = {{ {nucleus} = 10000 }}, or pulse_90_us"
        ))?;
        let shared = channels.iter().position(|channel| channel.nucleus.eq_ignore_ascii_case(nucleus));
        match shared.map(|index| &channels[index]) {
            None => channels.push(Channel { nucleus: nucleus.clone(), max_rf_hz, pulse_90_us }),
            Some(Channel { nucleus: other, .. }) if other != nucleus => {
                return Err(format!("the nuclei hold both {other} and {nucleus}; spell them alike"));
            }
            Some(other) if other.pulse_90_us != pulse_90_us => {
                return Err(format!("the {nucleus} spins share a channel; give them the same pulse_90_us"));
            }
            Some(_) => {}
        }
        channel_of.push(shared.unwrap_or(channels.len() - 1));
    }
    Ok((channels, channel_of))
}

impl TryFrom<Description> for Molecule {
    type Error = Error;

    /// Every molecule is made here. Fails if `description` has a value out of range, lacks a value that has no
    /// default, or contradicts itself.
    fn try_from(description: Description) -> Result<Self> {
        description.check()?;
        let (channels, channel_of) = channels(&description).map_err(Error::invalid)?;
        let given = &description.spectrometer;
        let on_resonance = || (channels.len() == channel_of.len()).then(|| vec![0.0; channels.len()]);
        let shifts_hz = given.shifts_hz.clone().or_else(on_resonance).ok_or_else(|| {
            Error::invalid(
                "only their shifts tell spins of one nucleus apart; give shifts_hz, or shifts_ppm and field_mhz",
            )
        })?;
        let ensemble = given.ensemble.clone().unwrap_or_default();
        let names = Vec::from_iter(channels.iter().map(|channel| channel.nucleus.as_str()));
        let members = ensemble.members(&names)?;
        let spins =
            shifts_hz.into_iter().zip(channel_of).map(|(shift_hz, channel)| SpinTerm { shift_hz, channel });
        let hamiltonian = Hamiltonian::new(spins.collect(), &description.couplings);
        Ok(Self { description, hamiltonian, channels, ensemble, members })
    }
}

impl From<Molecule> for Description {
    fn from(molecule: Molecule) -> Self {
        molecule.description
    }
}

impl Molecule {
    /// A molecule for new work, whose nuclei must be isotopes. A stored result may hold any names, since earlier
    /// releases took them.
    pub(crate) fn of_isotopes(description: Description) -> Result<Self> {
        for name in description.nuclei.iter().flatten() {
            nucleus::check(name).map_err(Error::invalid)?;
        }
        let molecule = Self::try_from(description)?;
        molecule.check_channels_differ().map(|()| molecule)
    }

    /// The molecule as a receiver needs it. RF limits may be missing, and with no nuclei each spin has its own channel.
    pub(crate) fn for_receiver(mut system: Description) -> Result<Self> {
        let stand_ins = (1..=system.spins()).map(|spin| format!("spin{spin}"));
        let nuclei = system.nuclei.get_or_insert_with(|| stand_ins.collect());
        for nucleus in nuclei {
            system.spectrometer.max_rf_hz.entry(nucleus.clone()).or_insert(1.0);
        }
        Self::try_from(Description { pulse_90_us: None, ..system })
    }

    /// Refuses two channels that a console would have to play as one.
    pub(crate) fn check_channels_differ(&self) -> Result<()> {
        let names = self.channel_names();
        let Some((alike, isotope)) = nucleus::shared(&names).into_iter().next() else { return Ok(()) };
        Err(Error::invalid(format!(
            "{} and {} have a channel each, but both are {isotope}; write {isotope} for both in the system file, and shape the pulse again",
            names[alike[0]], names[alike[1]]
        )))
    }

    /// The number of spins.
    pub fn spins(&self) -> usize {
        self.hamiltonian.spins.len()
    }

    /// What a file stores of the molecule, and what messages tell.
    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    pub(crate) fn hamiltonian(&self) -> &Hamiltonian {
        &self.hamiltonian
    }

    pub(crate) fn channels(&self) -> &[Channel] {
        &self.channels
    }

    pub(crate) fn ensemble(&self) -> &Ensemble {
        &self.ensemble
    }

    pub(crate) fn members(&self) -> &[Isochromat] {
        &self.members
    }

    pub(crate) fn shift_hz(&self, spin: usize) -> f64 {
        self.hamiltonian.spins[spin].shift_hz
    }

    pub(crate) fn shifts_hz(&self) -> Vec<f64> {
        self.hamiltonian.spins.iter().map(|term| term.shift_hz).collect()
    }

    pub(crate) fn channel_of(&self, spin: usize) -> usize {
        self.hamiltonian.spins[spin].channel
    }

    /// The channel of each spin.
    pub(crate) fn channel_by_spin(&self) -> Vec<usize> {
        self.hamiltonian.spins.iter().map(|term| term.channel).collect()
    }

    pub(crate) fn spins_on(&self, channel: usize) -> Vec<usize> {
        (0..self.spins()).filter(|&spin| self.channel_of(spin) == channel).collect()
    }

    /// Each channel's nucleus.
    pub(crate) fn channel_names(&self) -> Vec<&str> {
        self.channels.iter().map(|channel| channel.nucleus.as_str()).collect()
    }

    /// This molecule with every default written out.
    pub(crate) fn filled(mut self, slice_us: f64) -> Self {
        self.description.spectrometer.slice_us = Some(slice_us);
        self.filled_but_for_slice()
    }

    pub(crate) fn filled_but_for_slice(mut self) -> Self {
        let (shifts_hz, given) = (self.shifts_hz(), &mut self.description.spectrometer);
        let limit = |channel: &Channel| (channel.nucleus.clone(), channel.max_rf_hz);
        given.max_rf_hz = self.channels.iter().map(limit).collect();
        (given.shifts_hz, given.ensemble) = (Some(shifts_hz), Some(self.ensemble.clone()));
        self
    }

    /// The molecule of `spins` alone, in that order. It keeps every channel, so that it plays the same pulses.
    pub(crate) fn subsystem(&self, spins: &[usize]) -> Self {
        let description = self.description.restricted_to(spins);
        let terms = spins.iter().map(|&spin| self.hamiltonian.spins[spin]).collect();
        Self { hamiltonian: Hamiltonian::new(terms, &description.couplings), description, ..self.clone() }
    }

    pub(crate) fn coupling_hz(&self, spins: [usize; 2]) -> f64 {
        self.hamiltonian.pair(spins).zz_hz
    }

    pub(crate) fn shares_channel(&self, [a, b]: [usize; 2]) -> bool {
        self.channel_of(a) == self.channel_of(b)
    }

    /// Every two spins with the same nucleus, shift and couplings to the others. Every pulse commutes with their swap.
    pub(crate) fn equivalent_pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        self.pairs().filter(|&[a, b]| {
            let mut others = (0..self.spins()).filter(|other| ![a, b].contains(other));
            self.shares_channel([a, b])
                && self.shift_hz(a) == self.shift_hz(b)
                && others.all(|other| self.coupling_hz([a, other]) == self.coupling_hz([b, other]))
        })
    }

    /// Every two spins.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        Coupling::pairs(self.spins())
    }

    /// The bit of a basis index that holds `spin`.
    pub(crate) fn bit(&self, spin: usize) -> usize {
        self.hamiltonian.bit(spin)
    }

    /// The most turns that [the fastest term](Self::fastest_hz) may make in a slice of `shape`.
    pub(crate) const MOST_PRECESSION: f64 = 0.5;

    /// The largest shift, coupling or offset.
    pub(crate) fn fastest_hz(&self) -> f64 {
        let couplings = self.hamiltonian.pairs.iter().map(|term| &term.zz_hz);
        let shifts = self.hamiltonian.spins.iter().map(|term| &term.shift_hz);
        shifts.chain(couplings).chain(&self.ensemble.offsets_hz).fold(0.0, |most, hz| hz.abs().max(most))
    }

    pub(crate) fn rise_s(&self) -> Option<f64> {
        self.description.spectrometer.rise_us.map(|us| us * 1e-6)
    }

    /// The slice that the system gives, or that was [filled in](Self::filled).
    pub(crate) fn slice_us(&self) -> Option<f64> {
        self.description.spectrometer.slice_us
    }

    /// This molecule with the choice of a slice left to `shape`.
    pub(crate) fn without_slice(mut self) -> Self {
        self.description.spectrometer.slice_us = None;
        self
    }

    /// The dead time, if the system gives one.
    pub(crate) fn dead_time_us(&self) -> Option<f64> {
        self.description.spectrometer.dead_time_us
    }

    /// The free evolution before the waveform, and again after it.
    pub(crate) fn dead_time_s(&self) -> f64 {
        self.dead_time_us().unwrap_or(0.0) * 1e-6
    }

    /// The most that a channel's `x + iy` may change by between two slices.
    pub(crate) fn max_jump_hz(&self, channel: usize, slice_s: f64) -> f64 {
        self.rise_s().map_or(f64::INFINITY, |rise_s| self.channels[channel].max_rf_hz * slice_s / rise_s)
    }

    pub(crate) fn t2_s(&self) -> Option<&[f64]> {
        self.description.t2_s.as_deref()
    }

    pub(crate) fn shortest_t2_s(&self) -> Option<f64> {
        self.description.t2_s.iter().flatten().copied().reduce(f64::min)
    }

    /// The member that has no RF error and no offset.
    pub(crate) fn nominal(&self) -> Isochromat {
        Isochromat::uniform(self.channels.len(), 1.0, 0.0)
    }

    /// This molecule with the [nominal](Self::nominal) member as its whole ensemble.
    pub(crate) fn without_errors(&self) -> Self {
        let mut nominal = self.clone();
        (nominal.ensemble, nominal.members) = (Ensemble::nominal(), vec![self.nominal()]);
        nominal.description.spectrometer.ensemble = Some(Ensemble::nominal());
        nominal
    }

    pub(crate) fn with_dead_time(mut self, dead_time_us: f64) -> Result<Self> {
        self.description.spectrometer.dead_time_us = Some(dead_time_us);
        self.description.check().map(|()| self)
    }

    /// The members to optimise on: an orthogonal array where that is smaller, and otherwise all.
    pub(crate) fn sample(&self) -> Vec<Isochromat> {
        self.ensemble.orthogonal_array(&self.channel_names()).unwrap_or_else(|| self.members.clone())
    }
}
