//! A shaped pulse on its molecule: the limits that it must keep, and its averages over other slices.

use num_complex::Complex64;

use super::{ShapedPulse, Timing, Waveform};
use crate::error::{Error, Result};
use crate::spin::{Channel, Molecule};

/// The share by which a field may pass a limit through rounding alone.
const SLACK: f64 = 1e-9;
/// The most turns in one slice. More would take long to simulate, and is a sign of a wrong unit.
const MAX_TURNS: f64 = 10.0;

/// A waveform for each of a molecule's channels.
#[derive(Clone, Debug)]
pub(crate) struct Shaped<'a> {
    pub molecule: &'a Molecule,
    /// The length of a slice, or the mean of `widths_s`.
    pub slice_s: f64,
    /// Each slice's own length, if they differ. Such slices are called segments.
    pub widths_s: Option<Vec<f64>>,
    /// Each channel's `x + iy`, in Hz.
    pub fields: Vec<Vec<Complex64>>,
}

impl<'a> Shaped<'a> {
    pub fn of_fields(molecule: &'a Molecule, slice_s: f64, fields: Vec<Vec<Complex64>>) -> Self {
        Self { molecule, slice_s, widths_s: None, fields }
    }

    /// The same fields, in segments of `widths_s`.
    pub fn in_segments(self, widths_s: Vec<f64>) -> Self {
        Self {
            slice_s: widths_s.iter().sum::<f64>() / widths_s.len() as f64,
            widths_s: Some(widths_s),
            ..self
        }
    }

    /// Fails unless `pulse` has the molecule's channels, and can be simulated on it.
    pub fn new(pulse: &ShapedPulse, molecule: &'a Molecule) -> Result<Self> {
        let refuse = |fault: String| Err(Error::Invalid(fault));
        let mut fields = Vec::new();
        for wave in Waveform::by_channel(molecule, pulse.channels()) {
            let values = wave.amplitude_hz.iter().zip(&wave.phase_deg);
            fields
                .push(values.map(|(&hz, degrees)| Complex64::from_polar(hz, degrees.to_radians())).collect());
        }
        if fields.len() != pulse.channels().len() || fields.len() != molecule.channels().len() {
            let names = molecule.channel_names().join(", ");
            return refuse(format!("its channels are not the system's, {names}"));
        }
        let mut shaped = Self::of_fields(molecule, pulse.slice_s().unwrap_or(0.0), fields);
        if let Timing::Segments { widths_s } = pulse.timing() {
            shaped = shaped.in_segments(widths_s.clone());
            // A segment may be a long delay, so only their sum is limited.
            let most = MAX_TURNS * ShapedPulse::MAX_SLICES as f64;
            if !(shaped.turns().sum::<f64>() <= most && shaped.duration_s().is_finite()) {
                return refuse(format!(
                    "its segments must make at most {most} turns in all; check the units"
                ));
            }
        } else if !shaped.turns().all(|turns| turns <= MAX_TURNS) {
            return refuse(format!("its slices must make at most {MAX_TURNS} turns; check the units"));
        }
        Ok(shaped)
    }

    /// The turns that the fastest term of the Hamiltonian makes in each slice.
    fn turns(&self) -> impl Iterator<Item = f64> {
        let fastest_hz = self.molecule.fastest_hz();
        (0..self.slices()).map(move |slice| {
            let strongest_hz = self.fields.iter().fold(0.0, |most, field| field[slice].norm().max(most));
            self.width_s(slice) * strongest_hz.max(fastest_hz)
        })
    }

    pub fn width_s(&self, slice: usize) -> f64 {
        self.widths_s.as_ref().map_or(self.slice_s, |widths_s| widths_s[slice])
    }

    /// Every jump of the field is held to what this slice allows.
    pub fn shortest_slice_s(&self) -> f64 {
        self.widths_s.iter().flatten().copied().fold(self.slice_s, f64::min)
    }

    /// Whether two slices have the same field on every channel.
    pub fn are_alike(&self, a: usize, b: usize) -> bool {
        self.fields.iter().all(|field| field[a] == field[b])
    }

    pub fn slices(&self) -> usize {
        self.fields[0].len()
    }

    pub fn duration_s(&self) -> f64 {
        self.slice_s * self.slices() as f64
    }

    /// The pulse as it is delivered, with its numbers rounded.
    pub fn rounded(&self) -> Result<ShapedPulse> {
        let timing = match self.widths_s.clone() {
            Some(widths_s) => Timing::Segments { widths_s },
            None => Timing::Slices { slice_s: self.slice_s },
        };
        let nuclei = self.molecule.channels().iter().map(|channel| channel.nucleus.clone());
        ShapedPulse::new(timing, nuclei.zip(self.fields.iter().map(|field| Waveform::of(field))).collect())
    }

    pub fn peak_hz(&self, channel: usize) -> f64 {
        self.fields[channel].iter().fold(0.0, |peak, z| z.norm().max(peak))
    }

    pub fn rms_hz(&self, channel: usize) -> f64 {
        let weighted = |(slice, z): (usize, &Complex64)| z.norm_sqr() * (self.width_s(slice) / self.slice_s);
        (self.fields[channel].iter().enumerate().map(weighted).sum::<f64>() / self.slices() as f64).sqrt()
    }

    /// The largest jump from one slice to the next, or from and to zero at the ends.
    pub fn largest_jump_hz(&self, channel: usize) -> f64 {
        let (field, zero) = (&self.fields[channel], [Complex64::ZERO]);
        zero.iter()
            .chain(field)
            .zip(field.iter().chain(&zero))
            .fold(0.0, |most, (a, b)| (a - b).norm().max(most))
    }

    pub fn keeps_rise(&self, channel: usize) -> bool {
        self.largest_jump_hz(channel)
            <= self.molecule.max_jump_hz(channel, self.shortest_slice_s()) * (1.0 + SLACK)
    }

    /// Whether a channel's field jumps by more than its whole range, in a system that does not say what jump it allows.
    pub fn jumps_past_limit(&self, channel: usize) -> bool {
        self.molecule.rise_s().is_none()
            && self.largest_jump_hz(channel) > self.molecule.channels()[channel].max_rf_hz * (1.0 + SLACK)
    }

    /// Each of the molecule's limits that it breaks, in words.
    pub fn breaches(&self) -> Vec<String> {
        let mut breaches = Vec::new();
        for (index, Channel { nucleus, max_rf_hz, .. }) in self.molecule.channels().iter().enumerate() {
            let mut check = |verb: &str, hz: f64, key: &str, most: f64| {
                if hz > most * (1.0 + SLACK) {
                    breaches.push(format!("{nucleus} {verb} {hz:.1} Hz, and {key} allows {most:.1} Hz"));
                }
            };
            check("reaches", self.peak_hz(index), "max_rf_hz", *max_rf_hz);
            let most_jump_hz = self.molecule.max_jump_hz(index, self.shortest_slice_s());
            check("jumps by", self.largest_jump_hz(index), "rise_us", most_jump_hz);
        }
        breaches
    }

    /// The same pulse in the fewest equal slices that hold its segments, or else in as many as there may be.
    pub fn on_equal_slices(&self) -> Self {
        let Some(widths_s) = &self.widths_s else { return self.averaged(self.slices()) };
        self.averaged(common_slices(widths_s, ShapedPulse::MAX_SLICES).unwrap_or(ShapedPulse::MAX_SLICES))
    }

    /// The same pulse in `slices` equal slices.
    pub fn averaged(&self, slices: usize) -> Self {
        let widths = Vec::from_iter((0..self.slices()).map(|slice| self.width_s(slice) / self.slice_s));
        let fields = self.fields.iter().map(|field| averaged(field, &widths, slices)).collect();
        Self::of_fields(self.molecule, self.duration_s() / slices as f64, fields)
    }
}

/// The mean of a field over each of `slices` equal slices, which keeps its integral over each. `widths` are those of its
/// present slices, in any unit.
fn averaged(field: &[Complex64], widths: &[f64], slices: usize) -> Vec<Complex64> {
    let (total, mut means, mut start) = (widths.iter().sum::<f64>(), vec![Complex64::ZERO; slices], 0.0);
    for (value, width) in field.iter().zip(widths) {
        let end = start + width / total * slices as f64;
        for (slice, mean) in means.iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize) {
            *mean += value * (end.min(slice as f64 + 1.0) - start.max(slice as f64));
        }
        start = end;
    }
    means
}

/// The fewest equal slices, up to `most`, whose edges include those of segments of these `widths`.
pub(crate) fn common_slices(widths: &[f64], most: usize) -> Option<usize> {
    /// The share of a slice by which an edge may miss it, through the rounding of sums.
    const NEAR: f64 = 1e-7;
    let total: f64 = widths.iter().sum();
    let fits = |&slices: &usize| {
        let is_whole = |count: f64| count > 0.5 && (count - count.round()).abs() < NEAR;
        widths.iter().all(|width| is_whole(width / total * slices as f64))
    };
    (widths.len()..=most).find(fits)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_slice_that_straddles_an_edge_takes_a_share_of_each_side() {
        let means = super::averaged(&[4.0.into(), 0.0.into(), 8.0.into()], &[3.0, 2.0, 1.0], 3);
        assert!(
            means.iter().zip([4.0, 2.0, 4.0]).all(|(mean, truth)| (mean - truth).norm() < 1e-12),
            "{means:?}"
        );
    }
}
