//! What a system file says, for any number of spins. Each value is in range, but any may be missing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{MOST_SPINS, Pair, Spectrometer};
use crate::error::{Error, Result};

/// Sizes outside this range would overflow.
const COUPLING_RANGE_HZ: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

pub(crate) fn check_spins(count: usize) -> Result<()> {
    (1..=MOST_SPINS).contains(&count).then_some(()).ok_or_else(|| {
        Error::invalid(format!(
            "there are {count} spins; give 1 to {MOST_SPINS}, and leave out any that are decoupled"
        ))
    })
}

/// The scalar coupling of two spins, the lower first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coupling {
    pub spins: [usize; 2],
    pub hz: f64,
}

impl Coupling {
    /// That of two spins among `all`, or 0.
    pub fn between(all: &[Self], [a, b]: [usize; 2]) -> f64 {
        all.iter().find(|own| own.spins == [a.min(b), a.max(b)]).map_or(0.0, |own| own.hz)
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Keys", into = "Keys")]
pub(crate) struct Description {
    pub name: Option<String>,
    /// The Hamiltonian's coefficients that are not zero, in the order of their spins.
    pub couplings: Vec<Coupling>,
    /// Whether they were given as tables have them, and some differ from that in sign.
    pub signs_applied: bool,
    /// Isotopes such as `1H`, a spin each.
    pub nuclei: Option<Vec<String>>,
    pub pulse_90_us: Option<Vec<f64>>,
    pub t2_s: Option<Vec<f64>>,
    pub spectrometer: Spectrometer,
}

impl Description {
    /// A system that names no nuclei has three spins.
    pub fn spins(&self) -> usize {
        self.nuclei.as_ref().map_or(3, Vec::len)
    }

    pub fn coupling_hz(&self, spins: [usize; 2]) -> f64 {
        Coupling::between(&self.couplings, spins)
    }

    /// Refuses a value that is out of range, and a list that does not have one for each spin.
    pub(super) fn check(&self) -> Result<()> {
        let Self { nuclei, couplings, pulse_90_us, t2_s, spectrometer, .. } = self;
        let spins = self.spins();
        check_spins(spins)?;
        spectrometer.check(nuclei.as_deref().unwrap_or_default())?;
        for (key, values) in
            [("pulse_90_us", pulse_90_us), ("t2_s", t2_s), ("shifts_hz", &spectrometer.shifts_hz)]
        {
            if values.as_ref().is_some_and(|values| values.len() != spins) {
                return Err(Error::invalid(format!("{key} needs a value for each of the {spins} spins")));
            }
        }
        for (key, values) in [("pulse_90_us", pulse_90_us), ("t2_s", t2_s)] {
            if let Some(value) = values.iter().flatten().find(|&&value| !(value.is_finite() && value > 0.0)) {
                return Err(Error::invalid(format!(
                    "{key} holds {value}; give a positive number for each spin"
                )));
            }
        }
        couplings.iter().try_for_each(|coupling| Coupling::check_size(coupling.hz))
    }

    /// These `spins` alone, in this order.
    pub(super) fn restricted_to(&self, spins: &[usize]) -> Self {
        fn chosen<T: Clone>(values: &Option<Vec<T>>, spins: &[usize]) -> Option<Vec<T>> {
            values.as_ref().map(|values| spins.iter().map(|&spin| values[spin].clone()).collect())
        }
        let mut couplings = Vec::new();
        for coupling in &self.couplings {
            if let [Some(a), Some(b)] = coupling.spins.map(|spin| spins.iter().position(|&kept| kept == spin))
            {
                couplings.push(Coupling { spins: [a.min(b), a.max(b)], ..*coupling });
            }
        }
        let shifts_hz = chosen(&self.spectrometer.shifts_hz, spins);
        Self {
            couplings,
            nuclei: chosen(&self.nuclei, spins),
            pulse_90_us: chosen(&self.pulse_90_us, spins),
            t2_s: chosen(&self.t2_s, spins),
            spectrometer: Spectrometer { shifts_hz, ..self.spectrometer.clone() },
            ..self.clone()
        }
    }

    /// Refuses `other` as a calibration of this molecule, if it has another number of spins.
    pub fn check_same_spins(&self, other: &Self) -> Result<()> {
        (self.spins() == other.spins()).then_some(()).ok_or_else(|| {
            Error::invalid(format!(
                "the result is for {} spins, and that system has {}; give another calibration of the same molecule",
                self.spins(),
                other.spins()
            ))
        })
    }

    /// Whether any shaped pulse does the same on both. Their names, T2 and carriers have no say in that, nor do
    /// the lengths of hard pulses where every nucleus has its RF limit.
    pub fn acts_as(&self, other: &Self) -> bool {
        let bare = |system: &Self| {
            let is_limited = |nucleus| system.spectrometer.max_rf_hz.contains_key(nucleus);
            let has_limits = system.nuclei.iter().flatten().all(is_limited);
            let mut bare = Self { name: None, t2_s: None, signs_applied: false, ..system.without_carriers() };
            bare.pulse_90_us.take_if(|_| has_limits);
            bare
        };
        bare(self) == bare(other)
    }

    pub fn without_carriers(&self) -> Self {
        let mut bare = self.clone();
        (bare.spectrometer.field_mhz, bare.spectrometer.carriers_ppm) = Default::default();
        bare
    }
}

#[derive(Serialize, Deserialize)]
struct Keys {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    couplings_hz: Map<String, Value>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    signs_applied: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    nuclei: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pulse_90_us: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    t2_s: Option<Vec<f64>>,
    #[serde(flatten)]
    spectrometer: Spectrometer,
}

impl TryFrom<Keys> for Description {
    type Error = Error;

    fn try_from(keys: Keys) -> Result<Self> {
        let Keys { name, couplings_hz, signs_applied, nuclei, pulse_90_us, t2_s, spectrometer } = keys;
        let mut description =
            Self { name, couplings: Vec::new(), signs_applied, nuclei, pulse_90_us, t2_s, spectrometer };
        description.check()?;
        description.couplings = couplings(&couplings_hz, description.spins())?;
        Ok(description)
    }
}

fn couplings(by_key: &Map<String, Value>, count: usize) -> Result<Vec<Coupling>> {
    let mut by_pair = BTreeMap::new();
    for (key, value) in by_key {
        // In a result of three spins, other programs may have added keys of their own.
        let Some(spins) = Coupling::spins_of(key, count) else {
            if count == 3 {
                continue;
            }
            return Err(Error::invalid(format!(
                "couplings_hz has {key:?}, which is no pair of {count} spins"
            )));
        };
        let hz = value.as_f64().ok_or_else(|| {
            Error::invalid(format!("couplings_hz needs a finite number for the pair {key}"))
        })?;
        Coupling::check_size(hz)?;
        if by_pair.insert(spins, hz).is_some() {
            return Err(Error::invalid(format!("couplings_hz has the pair {key} twice; keep one")));
        }
    }
    // Among three spins a missing pair is more likely forgotten than uncoupled.
    if let Some([a, b]) = Pair::ALL.map(Pair::spins).iter().find(|&p| count == 3 && !by_pair.contains_key(p))
    {
        return Err(Error::invalid(format!(
            "couplings_hz needs a number for the pair {}{}; give 0 if it is uncoupled",
            a + 1,
            b + 1
        )));
    }
    Ok(by_pair.into_iter().filter(|&(_, hz)| hz != 0.0).map(|(spins, hz)| Coupling { spins, hz }).collect())
}

impl From<Description> for Keys {
    fn from(description: Description) -> Self {
        let (pairs, dash): (Vec<_>, _) = match description.spins() {
            3 => (Pair::ALL.map(Pair::spins).into(), ""),
            _ => (description.couplings.iter().map(|coupling| coupling.spins).collect(), "-"),
        };
        let entry = |[a, b]: [usize; 2]| {
            (format!("{}{dash}{}", a + 1, b + 1), description.coupling_hz([a, b]).into())
        };
        let couplings_hz = pairs.into_iter().map(entry).collect();
        let Description { name, signs_applied, nuclei, pulse_90_us, t2_s, spectrometer, .. } = description;
        Self { name, couplings_hz, signs_applied, nuclei, pulse_90_us, t2_s, spectrometer }
    }
}
