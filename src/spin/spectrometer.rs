//! What shaped pulses need to know beyond the couplings, as a system gives it.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::limits::{OFFSETS_HZ, check_names, check_range};
use super::{Ensemble, nucleus};

/// Each nucleus's carrier, in ppm.
pub(crate) type Carriers = BTreeMap<String, f64>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spectrometer {
    /// Each spin's offset from its carrier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shifts_hz: Option<Vec<f64>>,
    /// The ¹H frequency and the carriers. They only tell where the offsets count from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field_mhz: Option<f64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub carriers_ppm: Carriers,
    /// Each nucleus's largest nutation frequency.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub max_rf_hz: BTreeMap<String, f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slice_us: Option<f64>,
    /// The least time from zero to the largest amplitude.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rise_us: Option<f64>,
    /// The free evolution before a waveform, and again after it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dead_time_us: Option<f64>,
    /// The nuclei that a console must decouple throughout, so that the model may leave their spins out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub decouple: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<Ensemble>,
}

impl Spectrometer {
    /// The ranges of an RF field and of a slice.
    pub const FIELDS_HZ: [f64; 2] = [1e-3, 1e7];
    pub const SLICES_US: [f64; 2] = [0.01, 1e7];

    pub(super) fn check(&self, nuclei: &[String]) -> Result<(), String> {
        let (shifts, limits) = (self.shifts_hz.iter().flatten(), self.max_rf_hz.values());
        check_range("shifts_hz", shifts, OFFSETS_HZ, "give each offset from the carrier")?;
        check_range("max_rf_hz", limits, Self::FIELDS_HZ, "give the nutation frequency in Hz")?;
        check_range("slice_us", &self.slice_us, Self::SLICES_US, "give it in microseconds")?;
        check_range("rise_us", &self.rise_us, [1e-3, 1e7], "give it in microseconds, or leave it out")?;
        check_range("dead_time_us", &self.dead_time_us, [0.0, 1e3], "give it in microseconds")?;
        check_names("max_rf_hz", &self.max_rf_hz, nuclei)?;
        check_names("carriers_ppm", &self.carriers_ppm, nuclei)?;
        self.check_decoupled(nuclei)?;
        self.ensemble.iter().try_for_each(|ensemble| ensemble.check(nuclei))
    }

    fn check_decoupled(&self, nuclei: &[String]) -> Result<(), String> {
        for (index, name) in self.decouple.iter().enumerate() {
            let is_among = |names: &[String]| names.iter().any(|other| nucleus::are_same(other, name));
            // The name will be part of programs. A nucleus of a higher spin may be decoupled too.
            let is_isotope = nucleus::check(name).is_ok() || nucleus::check_not_quadrupolar(name).is_err();
            if !is_isotope || !name.chars().all(|c| c.is_ascii_alphanumeric()) {
                return Err(format!("decouple names {name:?}, which is no isotope; write it like 1H"));
            } else if is_among(nuclei) {
                return Err(format!(
                    "decouple names {name}, whose channel plays the pulses; name only nuclei that are left out of nuclei"
                ));
            } else if is_among(&self.decouple[..index]) {
                return Err(format!("decouple names {name} twice; keep one"));
            }
        }
        Ok(())
    }
}

/// The slices, the limits and the ensemble, once the defaults are filled in.
impl fmt::Display for Spectrometer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let limits: Vec<_> =
            self.max_rf_hz.iter().map(|(nucleus, hz)| format!("{nucleus} up to {hz:.0} Hz")).collect();
        let slices =
            self.slice_us.map_or("each pulse's own slices".into(), |us| format!("slices of {us} µs"));
        let dead_time = self.dead_time_us.map(|us| format!("; dead time {us} µs")).unwrap_or_default();
        let ensemble = self.ensemble.clone().unwrap_or_default();
        write!(f, "{slices}{dead_time}; {}; {ensemble}", limits.join(", "))
    }
}
