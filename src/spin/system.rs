//! Three spins and their couplings, for `search` and `solve`.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::{Coupling, Description, Goal, Pair, Spectrometer, ThreeSpinGate, nucleus};
use crate::error::{Error, Result};
use crate::notice::Notice;

/// Three weakly coupled spins, each in its own rotating frame: `H = 2π Σ J_kl I_kz I_lz`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Description", into = "Description")]
pub(crate) struct ThreeSpinSystem {
    couplings_hz: [f64; 3],
    /// See [`Description::signs_applied`].
    signs_applied: bool,
    pub(crate) name: Option<String>,
    /// Isotopes such as `1H`, a spin each.
    pub(crate) nuclei: Option<[String; 3]>,
    pub(crate) pulse_90_us: Option<[f64; 3]>,
    pub(crate) t2_s: Option<[f64; 3]>,
    pub(crate) spectrometer: Box<Spectrometer>,
}

impl ThreeSpinSystem {
    /// Beyond this ratio, one coupling would drown in the rounding of another.
    const WIDEST_RATIO: f64 = 1e7;

    /// The system with couplings `[J12, J23, J13]` in Hz, each of either sign or zero.
    pub fn new(couplings_hz: [f64; 3]) -> Result<Self> {
        let sizes = couplings_hz.iter().map(|j| j.abs()).filter(|&j| j != 0.0);
        couplings_hz.into_iter().try_for_each(Coupling::check_size)?;
        if sizes.clone().fold(0.0, f64::max) > Self::WIDEST_RATIO * sizes.fold(f64::INFINITY, f64::min) {
            return Err(Error::invalid("the couplings are more than 1e7 times apart; set the weakest to 0"));
        }
        Ok(Self { couplings_hz, ..Self::default() })
    }

    /// The paper's chain, `J12 = J23 = 1 Hz` and `J13 = 0`, on which seconds read as `1/J`.
    pub fn chain() -> Self {
        Self { couplings_hz: [1.0, 1.0, 0.0], ..Self::default() }
    }

    /// `[J12, J23, J13]` in Hz, as the Hamiltonian has them. Between nuclei of opposite γ, tables have the other sign.
    pub fn couplings_hz(&self) -> [f64; 3] {
        self.couplings_hz
    }

    /// A warning for each pair of spins that no hard pulse could tell apart, and for a nucleus that is not known.
    pub fn warnings(&self) -> Vec<String> {
        let Some(nuclei) = &self.nuclei else { return Vec::new() };
        let mut warnings = Vec::new();
        for (spins, isotope) in nucleus::shared(nuclei) {
            let [a, b] = spins.map(|spin| spin + 1);
            warnings.push(format!(
                "spins {a} and {b} share the nucleus {isotope}, but the model assumes hard pulses that are selective for each spin; `spinsmith shape` makes pulses for such a molecule"
            ));
        }
        warnings.extend(nuclei.iter().find_map(|name| nucleus::check(name).err()));
        warnings
    }

    pub(crate) fn note_on_signs(&self) -> Option<Notice> {
        Description::from(self.clone()).note_on_signs()
    }

    pub(crate) fn coupling(&self, pair: Pair) -> f64 {
        self.couplings_hz[pair as usize]
    }

    pub(crate) fn is_coupled(&self, pair: Pair) -> bool {
        self.coupling(pair) != 0.0
    }

    /// Whether `spin` is coupled to neither of the others.
    pub(crate) fn is_isolated(&self, spin: usize) -> bool {
        !Pair::without(spin).others().into_iter().any(|pair| self.is_coupled(pair))
    }

    /// The size of the largest coupling, in Hz.
    pub(crate) fn strongest_hz(&self) -> f64 {
        self.couplings_hz.iter().fold(0.0, |most, j| j.abs().max(most))
    }

    /// The coupling that sets the time scale: the weaker of the two strongest, since those connect the spins.
    /// Where nothing is coupled, nothing takes time, and any unit will do.
    pub(crate) fn pace_hz(&self) -> f64 {
        let mut sizes = self.couplings_hz.map(f64::abs);
        sizes.sort_by(f64::total_cmp);
        sizes[1..].iter().copied().find(|&hz| hz > 0.0).unwrap_or(1.0)
    }

    pub(crate) fn shortest_t2_s(&self) -> Option<f64> {
        self.t2_s.map(|t2| t2.into_iter().fold(f64::INFINITY, f64::min))
    }

    /// The diagonal of `H`, in radians a second.
    pub(crate) fn energies(&self) -> [f64; 8] {
        std::array::from_fn(|state| {
            Pair::ALL.iter().map(|&pair| TAU * self.coupling(pair) * pair.izz(state)).sum()
        })
    }

    /// Refuses a gate that no sequence on these couplings can bring within `goal`.
    pub(crate) fn check_reaches(&self, gate: &ThreeSpinGate, goal: Goal) -> Result<()> {
        match (0..3).find(|&spin| self.is_isolated(spin) && gate.entangles(spin, goal)) {
            Some(spin) => Err(Error::Uncoupled { spin: spin + 1 }),
            None => Ok(()),
        }
    }
}

impl TryFrom<Description> for ThreeSpinSystem {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        if description.spins() != 3 {
            return Err(Error::invalid(format!(
                "`search`, `solve` and `refine` take three spins, and this system has {}; use `spinsmith shape`, which takes any number",
                description.spins()
            )));
        }
        let couplings_hz = Pair::ALL.map(|pair| description.coupling_hz(pair.spins()));
        let Description { name, signs_applied, nuclei, pulse_90_us, t2_s, spectrometer, .. } = description;
        Ok(Self {
            name,
            signs_applied,
            nuclei: nuclei.and_then(|list| list.try_into().ok()),
            pulse_90_us: pulse_90_us.and_then(|list| list.try_into().ok()),
            t2_s: t2_s.and_then(|list| list.try_into().ok()),
            spectrometer: spectrometer.into(),
            ..Self::new(couplings_hz)?
        })
    }
}

impl From<ThreeSpinSystem> for Description {
    fn from(system: ThreeSpinSystem) -> Self {
        let coupled = [Pair::P12, Pair::P13, Pair::P23].into_iter().filter(|&pair| system.is_coupled(pair));
        let coupling = |pair: Pair| Coupling { spins: pair.spins(), hz: system.coupling(pair) };
        Self {
            couplings: coupled.map(coupling).collect(),
            name: system.name,
            signs_applied: system.signs_applied,
            nuclei: system.nuclei.map(Vec::from),
            pulse_90_us: system.pulse_90_us.map(Vec::from),
            t2_s: system.t2_s.map(Vec::from),
            spectrometer: *system.spectrometer,
        }
    }
}
