//! What a system file says, for any number of spins. Each value is in range, but any may be missing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Pair, Spectrometer, check_spins};
use crate::error::{Error, Result};

/// Sizes outside this range would overflow.
const COUPLING_RANGE_HZ: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// The scalar coupling of two spins, the lower first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coupling {
    pub spins: [usize; 2],
    pub hz: f64,
}

impl Coupling {
    /// The coupling in Hz that `all` lists for spins `a` and `b`, or 0.
    pub fn between(all: &[Self], [a, b]: [usize; 2]) -> f64 {
        all.iter().find(|pair| pair.spins == [a.min(b), a.max(b)]).map_or(0.0, |pair| pair.hz)
    }

    /// Every two of `count` spins, in order.
    pub fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
        (0..count).flat_map(move |a| (a + 1..count).map(move |b| [a, b]))
    }

    pub fn check_size(hz: f64) -> Result<()> {
        if hz == 0.0 || COUPLING_RANGE_HZ.contains(&hz.abs()) {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "a coupling of {hz:e} Hz is out of range; give 0, or a size from 1e-12 to 1e12 Hz"
        )))
    }

    /// The two different spins, out of `count`, that a key such as `1-12` or `12` names.
    pub fn spins_of(key: &str, count: usize) -> Option<[usize; 2]> {
        let (a, b) = key.split_once('-').or_else(|| key.split_at_checked(1).filter(|_| key.len() == 2))?;
        let spin = |digits: &str| digits.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&k| k < count);
        let (a, b) = (spin(a)?, spin(b)?);
        (a != b).then_some([a.min(b), a.max(b)])
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Keys", into = "Keys")]
pub(crate) struct Description {
    pub name: Option<String>,
    /// The number of spins, where it is not three and there are no nuclei to count.
    pub spin_count: Option<usize>,
    /// The Hamiltonian's coefficients that are not zero, in the order of their spins.
    pub couplings: Vec<Coupling>,
    /// Whether the couplings were given as tables have them, and some coefficients therefore have the other sign.
    pub signs_applied: bool,
    /// Isotopes such as `1H`, a spin each.
    pub nuclei: Option<Vec<String>>,
    pub pulse_90_us: Option<Vec<f64>>,
    pub t1_s: Option<Vec<f64>>,
    pub t2_s: Option<Vec<f64>>,
    pub spectrometer: Spectrometer,
}

impl Description {
    /// A system of `spins` spins that has nothing but `couplings`.
    pub fn of_couplings(spins: usize, mut couplings: Vec<Coupling>) -> Self {
        couplings.retain(|coupling| coupling.hz != 0.0);
        couplings.sort_by_key(|coupling| coupling.spins);
        Self { spin_count: (spins != 3).then_some(spins), couplings, ..Self::default() }
    }

    pub fn spins(&self) -> usize {
        self.nuclei.as_ref().map(Vec::len).or(self.spin_count).unwrap_or(3)
    }

    pub fn coupling_hz(&self, spins: [usize; 2]) -> f64 {
        Coupling::between(&self.couplings, spins)
    }

    /// Refuses a value that is out of range, and a list that does not have a value for each spin.
    pub(super) fn check(&self) -> Result<()> {
        let Self { nuclei, couplings, pulse_90_us, t1_s, t2_s, spectrometer, .. } = self;
        let spins = self.spins();
        check_spins(spins)?;
        spectrometer.check(nuclei.as_deref().unwrap_or_default()).map_err(Error::invalid)?;
        let times = [("pulse_90_us", pulse_90_us), ("t1_s", t1_s), ("t2_s", t2_s)];
        for (key, values) in times.into_iter().chain([("shifts_hz", &spectrometer.shifts_hz)]) {
            if values.as_ref().is_some_and(|values| values.len() != spins) {
                return Err(Error::invalid(format!("{key} needs a value for each of the {spins} spins")));
            }
        }
        for (key, values) in times {
            if let Some(time) = values.iter().flatten().find(|&&time| !(time.is_finite() && time > 0.0)) {
                return Err(Error::invalid(format!(
                    "{key} holds {time}; give a positive number for each spin"
                )));
            }
        }
        self.check_t1()?;
        couplings.iter().try_for_each(|coupling| Coupling::check_size(coupling.hz))
    }

    /// Whatever relaxes a spin along z also dephases it, so no T2 is longer than twice its T1.
    fn check_t1(&self) -> Result<()> {
        let Some(t1_s) = &self.t1_s else { return Ok(()) };
        let Some(t2_s) = &self.t2_s else {
            return Err(Error::invalid(
                "t1_s needs t2_s beside it; a line that is w Hz wide has a T2 of 1/(πw)",
            ));
        };
        match (0..t1_s.len()).find(|&spin| t2_s[spin] > 2.0 * t1_s[spin]) {
            Some(spin) => Err(Error::invalid(format!(
                "spin {} has a T2 of {} s, which is more than twice its T1 of {} s, and no spin can; check the order and the units of t1_s and t2_s",
                spin + 1,
                t2_s[spin],
                t1_s[spin]
            ))),
            None => Ok(()),
        }
    }

    /// The system of `spins` alone, in that order.
    pub(super) fn restricted_to(&self, spins: &[usize]) -> Self {
        fn chosen<T: Clone>(values: &Option<Vec<T>>, spins: &[usize]) -> Option<Vec<T>> {
            values.as_ref().map(|values| spins.iter().map(|&spin| values[spin].clone()).collect())
        }
        let renumbered = |coupling: &Coupling| {
            let [a, b] = coupling.spins.map(|spin| spins.iter().position(|&kept| kept == spin));
            Some(Coupling { spins: [a?.min(b?), a?.max(b?)], hz: coupling.hz })
        };
        let shifts_hz = chosen(&self.spectrometer.shifts_hz, spins);
        Self {
            couplings: self.couplings.iter().filter_map(renumbered).collect(),
            nuclei: chosen(&self.nuclei, spins),
            pulse_90_us: chosen(&self.pulse_90_us, spins),
            t1_s: chosen(&self.t1_s, spins),
            t2_s: chosen(&self.t2_s, spins),
            spectrometer: Spectrometer { shifts_hz, ..self.spectrometer.clone() },
            ..self.clone()
        }
    }

    /// Refuses `other` as a calibration of this molecule, if it has another number of spins.
    pub fn check_same_spins(&self, other: &Self) -> Result<()> {
        let (stored, given) = (self.spins(), other.spins());
        if stored == given {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the result is for {stored} spins, and that system has {given}; give another calibration of the same molecule"
        )))
    }

    /// Whether every shaped pulse acts alike on both systems. Names, relaxation, carriers and decoupling have no say in
    /// that, nor do the lengths of hard pulses where every nucleus has its RF limit.
    pub fn acts_as(&self, other: &Self) -> bool {
        let bare = |system: &Self| {
            let is_limited = |nucleus| system.spectrometer.max_rf_hz.contains_key(nucleus);
            let has_limits = system.nuclei.iter().flatten().all(is_limited);
            let mut bare = Self {
                name: None,
                t1_s: None,
                t2_s: None,
                signs_applied: false,
                ..system.without_carriers()
            };
            bare.spectrometer.decouple.clear();
            bare.pulse_90_us.take_if(|_| has_limits);
            bare
        };
        bare(self) == bare(other)
    }

    pub fn relaxes_as(&self, other: &Self) -> bool {
        (&self.t1_s, &self.t2_s) == (&other.t1_s, &other.t2_s)
    }

    pub fn without_carriers(&self) -> Self {
        let mut bare = self.clone();
        (bare.spectrometer.field_mhz, bare.spectrometer.carriers_ppm) = Default::default();
        bare
    }
}

/// A description as results and checkpoints hold it.
#[derive(Serialize, Deserialize)]
struct Keys {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    spin_count: Option<usize>,
    couplings_hz: Map<String, Value>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    signs_applied: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    nuclei: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pulse_90_us: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    t1_s: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    t2_s: Option<Vec<f64>>,
    #[serde(flatten)]
    spectrometer: Spectrometer,
}

impl TryFrom<Keys> for Description {
    type Error = Error;

    fn try_from(keys: Keys) -> Result<Self> {
        let mut description = Self {
            name: keys.name,
            spin_count: keys.spin_count.filter(|&count| count != 3 && keys.nuclei.is_none()),
            couplings: Vec::new(),
            signs_applied: keys.signs_applied,
            nuclei: keys.nuclei,
            pulse_90_us: keys.pulse_90_us,
            t1_s: keys.t1_s,
            t2_s: keys.t2_s,
            spectrometer: keys.spectrometer,
        };
        description.check()?;
        description.couplings = read_couplings(&keys.couplings_hz, description.spins())?;
        Ok(description)
    }
}

/// The couplings that are not zero, from the table `couplings_hz` of a system of `count` spins.
fn read_couplings(by_key: &Map<String, Value>, count: usize) -> Result<Vec<Coupling>> {
    let refuse = |problem: String| Err(Error::invalid(format!("couplings_hz {problem}")));
    let mut by_pair = BTreeMap::new();
    for (key, value) in by_key {
        let spins = match Coupling::spins_of(key, count) {
            Some(spins) => spins,
            // In a result of three spins, other programs may have added keys of their own.
            None if count == 3 => continue,
            None => return refuse(format!("has {key:?}, which is no pair of {count} spins")),
        };
        let Some(hz) = value.as_f64() else {
            return refuse(format!("needs a finite number for the pair {key}"));
        };
        Coupling::check_size(hz)?;
        if by_pair.insert(spins, hz).is_some() {
            return refuse(format!("has the pair {key} twice; keep one"));
        }
    }
    // Among three spins a missing pair is more likely forgotten than uncoupled.
    for [a, b] in Pair::ALL.map(Pair::spins) {
        if count == 3 && !by_pair.contains_key(&[a, b]) {
            let key = format!("{}{}", a + 1, b + 1);
            return refuse(format!("needs a number for the pair {key}; give 0 if it is uncoupled"));
        }
    }
    Ok(by_pair.into_iter().filter(|&(_, hz)| hz != 0.0).map(|(spins, hz)| Coupling { spins, hz }).collect())
}

impl From<Description> for Keys {
    fn from(description: Description) -> Self {
        let (pairs, dash): (Vec<_>, _) = match description.spins() {
            3 => (Pair::ALL.map(Pair::spins).into(), ""),
            _ => (description.couplings.iter().map(|coupling| coupling.spins).collect(), "-"),
        };
        let mut couplings_hz = Map::new();
        for [a, b] in pairs {
            couplings_hz.insert(format!("{}{dash}{}", a + 1, b + 1), description.coupling_hz([a, b]).into());
        }
        Self {
            name: description.name,
            spin_count: description.spin_count,
            couplings_hz,
            signs_applied: description.signs_applied,
            nuclei: description.nuclei,
            pulse_90_us: description.pulse_90_us,
            t1_s: description.t1_s,
            t2_s: description.t2_s,
            spectrometer: description.spectrometer,
        }
    }
}
