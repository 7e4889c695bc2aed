//! Two to six spins and their couplings, for ideal sequences.

use std::f64::consts::TAU;

use super::{Coupling, Description, Goal, IdealTarget, MOST_IDEAL_SPINS, MOST_SPINS, connected, nucleus};
use crate::error::{Error, Result};
use crate::notice::enumerated;

/// Beyond this ratio, one coupling would drown in the rounding of another.
const WIDEST_RATIO: f64 = 1e7;

/// From 2 to 6 weakly coupled spins, each in its own rotating frame: `H = 2π Σ J_kl I_kz I_lz`.
#[derive(Clone, Debug, PartialEq)]
pub struct IdealSystem {
    description: Description,
    /// Neighbours come first, as in J12, J23, J13.
    couplings: Vec<Coupling>,
}

impl TryFrom<Description> for IdealSystem {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        Self::check_spins(description.spins())?;
        description.check()?;
        let mut couplings = description.couplings.clone();
        couplings.sort_by_key(|coupling| coupling.spins[1] - coupling.spins[0]);
        let system = Self { description, couplings };
        if system.couplings.iter().any(|coupling| system.strongest_hz() > WIDEST_RATIO * coupling.hz.abs()) {
            return Err(Error::invalid("the couplings are more than 1e7 times apart; set the weakest to 0"));
        }
        Ok(system)
    }
}

impl From<IdealSystem> for Description {
    fn from(system: IdealSystem) -> Self {
        system.description
    }
}

impl IdealSystem {
    pub(crate) fn check_spins(count: usize) -> Result<()> {
        let advice = match count {
            2..=MOST_IDEAL_SPINS => return Ok(()),
            ..2 => "a gate on one spin is a single pulse, which `spinsmith shape` makes robust".into(),
            _ => format!(
                "leave out the spins that are not needed, or use `spinsmith shape`, which takes up to {MOST_SPINS}"
            ),
        };
        Err(Error::invalid(format!("`solve` takes 2 to {MOST_IDEAL_SPINS} spins, not {count}; {advice}")))
    }

    /// The number of spins.
    pub fn spins(&self) -> usize {
        self.description.spins()
    }

    /// What a file stores of the system, and what messages tell.
    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    /// The couplings that are not zero, as the Hamiltonian has them.
    pub(crate) fn couplings(&self) -> &[Coupling] {
        &self.couplings
    }

    /// A warning for each set of spins that no hard pulse could tell apart, and for a nucleus that is not known.
    pub fn warnings(&self) -> Vec<String> {
        let Some(nuclei) = &self.description.nuclei else { return Vec::new() };
        let mut warnings = Vec::new();
        for (spins, isotope) in nucleus::shared(nuclei) {
            let spins = enumerated(spins.iter().map(|spin| spin + 1));
            warnings.push(format!(
                "spins {spins} share the nucleus {isotope}, but the model assumes hard pulses that are selective for each spin; `spinsmith shape` makes pulses for such a molecule"
            ));
        }
        warnings.extend(nuclei.iter().find_map(|name| nucleus::check(name).err()));
        warnings
    }

    /// Whether `spin` is coupled to no other.
    pub(crate) fn is_isolated(&self, spin: usize) -> bool {
        !self.couplings.iter().any(|coupling| coupling.spins.contains(&spin))
    }

    /// The size of the largest coupling, in Hz.
    pub(crate) fn strongest_hz(&self) -> f64 {
        self.couplings.iter().fold(0.0, |most, coupling| coupling.hz.abs().max(most))
    }

    /// The size of the coupling that sets the time scale: the weakest in a maximum spanning forest, since those
    /// connect the spins. Where nothing is coupled, nothing takes time, and any unit will do.
    pub(crate) fn pace_hz(&self) -> f64 {
        let sizes = self.couplings.iter().map(|coupling| coupling.hz.abs());
        let fewest_sets = self.sets_joined_by(0.0).len();
        sizes.filter(|&hz| self.sets_joined_by(hz).len() == fewest_sets).reduce(f64::max).unwrap_or(1.0)
    }

    /// The sets of spins that couplings of `least_hz` or more join.
    fn sets_joined_by(&self, least_hz: f64) -> Vec<Vec<usize>> {
        let strong = self.couplings.iter().filter(|coupling| coupling.hz.abs() >= least_hz);
        connected(self.spins(), strong.map(|coupling| coupling.spins.into()))
    }

    pub(crate) fn shortest_t2_s(&self) -> Option<f64> {
        self.description.t2_s.iter().flatten().copied().reduce(f64::min)
    }

    /// The diagonal of `H`, in radians a second.
    pub(crate) fn energies(&self) -> Vec<f64> {
        let last = self.spins() - 1;
        let mut energies = vec![0.0; 1 << self.spins()];
        for &Coupling { spins: [a, b], hz } in &self.couplings {
            for (state, energy) in energies.iter_mut().enumerate() {
                let are_parallel = state >> (last - a) & 1 == state >> (last - b) & 1;
                *energy += TAU * hz * if are_parallel { 0.25 } else { -0.25 };
            }
        }
        energies
    }

    /// Refuses a target that no sequence on these couplings can bring within `goal`.
    pub(crate) fn check_reaches(&self, target: &IdealTarget, goal: Goal) -> Result<()> {
        let mut sets = self.sets_joined_by(0.0);
        sets.retain(|set| set.len() < self.spins() && target.infidelity_if_apart(set) > goal.tolerance());
        let Some(set) = sets.iter().min_by_key(|set| set.len()) else { return Ok(()) };
        if self.spins() == 3 && set.len() == 1 {
            return Err(Error::Uncoupled { spin: set[0] + 1 });
        }
        let listed = |is_in_set: bool| {
            let spins = (0..self.spins()).filter(|spin| set.contains(spin) == is_in_set);
            let numbers = Vec::from_iter(spins.map(|spin| (spin + 1).to_string()));
            format!("spin{} {}", if numbers.len() == 1 { "" } else { "s" }, numbers.join(", "))
        };
        Err(Error::invalid(format!(
            "no coupling joins {} to {}, so no pulse sequence can entangle or swap them as the target requires; give a coupling between the two, or put the target on other `spins=`",
            listed(true),
            listed(false)
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shared_nucleus_gets_one_warning_that_names_all_its_spins() {
        let mut description = Description::of_couplings(6, Vec::new());
        description.nuclei = Some(["13C", "1H", "13C", "19F", "1H", "13C"].map(String::from).into());
        let warnings = IdealSystem::try_from(description).unwrap().warnings();
        let causes = Vec::from_iter(warnings.iter().filter_map(|warning| warning.split(", but").next()));
        assert_eq!(causes, ["spins 1, 3 and 6 share the nucleus 13C", "spins 2 and 5 share the nucleus 1H"]);
    }

    #[test]
    fn the_pace_is_the_weakest_coupling_that_some_spins_cannot_do_without() {
        let pace = |couplings: &[([usize; 2], f64)]| {
            let couplings = couplings.iter().map(|&(spins, hz)| Coupling { spins, hz }).collect();
            IdealSystem::try_from(Description::of_couplings(5, couplings)).unwrap().pace_hz()
        };
        let triangle = [([0, 1], 70.0), ([1, 2], -40.0), ([0, 2], 2.0)];
        assert_eq!(pace(&triangle), 40.0);
        assert_eq!(pace(&[&triangle[..], &[([3, 4], 9.0)]].concat()), 9.0);
        assert_eq!(pace(&[]), 1.0);
    }
}
