//! What shaped pulses need to know beyond the couplings, as a system gives it.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::Ensemble;
use super::limits::{OFFSETS_HZ, check_names, check_range};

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
        self.ensemble.iter().try_for_each(|ensemble| ensemble.check(nuclei))
    }
}

/// The slices, the limits and the ensemble, once the defaults are filled in.
impl fmt::Display for Spectrometer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let limits: Vec<_> =
            self.max_rf_hz.iter().map(|(nucleus, hz)| format!("{nucleus} up to {hz:.0} Hz")).collect();
        let (limits, slice_us) = (limits.join(", "), self.slice_us.unwrap_or_default());
        let dead_time = self.dead_time_us.map(|us| format!("; dead time {us} µs")).unwrap_or_default();
        let ensemble = self.ensemble.clone().unwrap_or_default();
        write!(f, "slices of {slice_us} µs{dead_time}; {limits}; {ensemble}")
    }
}
