//! The errors of RF strength and offset that a pulse must bear.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::spectrometer::{OFFSETS_HZ, check_range};
use crate::error::{Error, Result};

/// The most values in each list.
const MOST_LEVELS: usize = 15;
/// Each member is simulated exactly for every figure, which takes a second for this many on 1,000 slices.
const MOST_MEMBERS: usize = 1000;

/// One list for all channels, or one for each nucleus.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Levels {
    Shared(Vec<f64>),
    ByNucleus(BTreeMap<String, Vec<f64>>),
}

impl Levels {
    fn of(&self, nucleus: &str) -> &[f64] {
        match self {
            Self::Shared(list) => list,
            Self::ByNucleus(lists) => lists.get(nucleus).map_or(&[], Vec::as_slice),
        }
    }

    pub fn values(&self) -> Vec<f64> {
        match self {
            Self::Shared(list) => list.clone(),
            Self::ByNucleus(lists) => lists.values().flatten().copied().collect(),
        }
    }

    fn is_shared(&self) -> bool {
        matches!(self, Self::Shared(_))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ensemble {
    pub rf_scales: Levels,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rf_weights: Option<Levels>,
    /// Whether all channels go through their scales in step. Otherwise each takes each, whatever the others do.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub rf_together: bool,
    /// All spins move together.
    pub offsets_hz: Vec<f64>,
}

impl Default for Ensemble {
    /// A good probe, and a well-shimmed sample.
    fn default() -> Self {
        Self {
            rf_scales: Levels::Shared(vec![0.95, 1.0, 1.05]),
            rf_weights: None,
            rf_together: false,
            offsets_hz: vec![-2.0, 0.0, 2.0],
        }
    }
}

/// A member of the ensemble: one combination of errors.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Isochromat {
    /// By channel.
    pub scales: Vec<f64>,
    pub offset_hz: f64,
    pub weight: f64,
}

impl Isochromat {
    /// With one scale on all of so many channels.
    pub fn uniform(channels: usize, scale: f64, offset_hz: f64) -> Self {
        Self { scales: vec![scale; channels], offset_hz, weight: 1.0 }
    }
}

impl Ensemble {
    /// Its one member has no error.
    pub(super) fn nominal() -> Self {
        Self { rf_scales: Levels::Shared(vec![1.0]), offsets_hz: vec![0.0], ..Self::default() }
    }

    pub(super) fn check(&self, nuclei: &[String]) -> Result<()> {
        let refuse = |problem: String| Err(Error::invalid(problem));
        let Self { rf_scales, rf_weights, rf_together, offsets_hz } = self;
        check_range("rf_scales", &rf_scales.values(), [0.1, 2.0], "give factors, such as [0.95, 1, 1.05]")?;
        check_range("offsets_hz", offsets_hz, OFFSETS_HZ, "give them in Hz")?;
        let weights = rf_weights.as_ref().map(Levels::values).unwrap_or_default();
        check_range("rf_weights", &weights, [1e-12, 1e12], "give positive weights")?;
        for (key, levels) in [("rf_scales", Some(rf_scales)), ("rf_weights", rf_weights.as_ref())] {
            let Some(Levels::ByNucleus(lists)) = levels else { continue };
            if let Some(stranger) = lists.keys().find(|&nucleus| !nuclei.contains(nucleus)) {
                return refuse(format!(
                    "{key} names {stranger:?}, which is not among the nuclei; spell it as they do"
                ));
            }
            if let Some(missing) = nuclei.iter().find(|&nucleus| !lists.contains_key(nucleus)) {
                return refuse(format!("{key} has no list for {missing:?}; give one for each nucleus"));
            }
        }
        let first = nuclei.first().map_or("", String::as_str);
        for nucleus in nuclei.iter().map(String::as_str).chain([first]) {
            let scales = rf_scales.of(nucleus).len();
            if [scales, offsets_hz.len()].iter().any(|count| !(1..=MOST_LEVELS).contains(count)) {
                return refuse(format!("rf_scales and offsets_hz each take 1 to {MOST_LEVELS} values"));
            }
            let weights = rf_weights.as_ref().map(|weights| [weights.of(nucleus), weights.of(first)]);
            if let Some([own, _]) = weights.filter(|[own, _]| own.len() != scales) {
                return refuse(format!(
                    "there are {} rf_weights for {scales} rf_scales; give one for each",
                    own.len()
                ));
            }
            if *rf_together && (scales != rf_scales.of(first).len() || weights.is_some_and(|[a, b]| a != b)) {
                return refuse(
                    "with rf_together the channels take their scales in step; give each nucleus as many rf_scales, and one list of rf_weights".into(),
                );
            }
        }
        Ok(())
    }

    /// Whether the first release of shaped pulses would read it as meant.
    pub fn has_shared_lists_only(&self) -> bool {
        !self.rf_together && self.rf_scales.is_shared() && self.rf_weights.iter().all(Levels::is_shared)
    }

    /// The number of values that each independent error takes: the scales, and last the offset.
    fn sizes(&self, channels: &[&str]) -> Vec<usize> {
        let independent = if self.rf_together { &channels[..1] } else { channels };
        let scales = independent.iter().map(|nucleus| self.rf_scales.of(nucleus).len());
        scales.chain([self.offsets_hz.len()]).collect()
    }

    /// The member that takes value `choices[k]` of error `k`.
    fn member(&self, channels: &[&str], choices: &[usize]) -> Isochromat {
        let (&offset, scales) = choices.split_last().unwrap_or((&0, &[]));
        let scale = |(nucleus, &choice): (&&str, &usize)| self.rf_scales.of(nucleus)[choice];
        let weight = |(nucleus, &choice): (&&str, &usize)| {
            self.rf_weights.as_ref().map_or(1.0, |weights| weights.of(nucleus)[choice])
        };
        Isochromat {
            scales: channels.iter().zip(scales.iter().cycle()).map(scale).collect(),
            offset_hz: self.offsets_hz[offset],
            weight: channels.iter().zip(scales).map(weight).product(),
        }
    }

    /// Every member on these channels, with weights that sum to 1.
    pub(super) fn members(&self, channels: &[&str]) -> Result<Vec<Isochromat>> {
        let sizes = self.sizes(channels);
        let count = sizes.iter().fold(1_usize, |count, &size| count.saturating_mul(size));
        if count > MOST_MEMBERS {
            return Err(Error::invalid(format!(
                "the ensemble has {count} members, since each channel takes each scale, and the limit is {MOST_MEMBERS}; give fewer rf_scales or offsets_hz, or rf_together = true"
            )));
        }
        Ok(normalised((0..count).map(|mut rest| {
            let digit = |&size: &usize| {
                let digit = rest % size;
                rest /= size;
                digit
            };
            self.member(channels, &sizes.iter().map(digit).collect::<Vec<_>>())
        })))
    }

    /// An orthogonal array, in which any two errors take every pair of values, if that has fewer members than all.
    pub(super) fn orthogonal_array(&self, channels: &[&str]) -> Option<Vec<Isochromat>> {
        let sizes = self.sizes(channels);
        let (last, widest) = (sizes.len() - 1, *sizes.iter().max()?);
        let prime = [3, 5, 7, 11, 13].into_iter().find(|&prime| prime >= widest.max(last))?;
        let member = |index: usize| {
            let (a, b) = (index / prime, index % prime);
            let columns = (0..last).map(|error| (a + error * b) % prime).chain([b]);
            let choices: Vec<_> = columns.zip(&sizes).map(|(value, size)| value % size).collect();
            // A list shorter than the prime goes round again, and a value that comes twice counts half each time.
            let copies = choices.iter().zip(&sizes).map(|(choice, &size)| (prime - choice).div_ceil(size));
            let member = self.member(channels, &choices);
            Isochromat { weight: member.weight / copies.product::<usize>() as f64, ..member }
        };
        (prime * prime < sizes.iter().product()).then(|| normalised((0..prime * prime).map(member)))
    }
}

fn normalised(members: impl Iterator<Item = Isochromat>) -> Vec<Isochromat> {
    let members: Vec<_> = members.collect();
    let total: f64 = members.iter().map(|member| member.weight).sum();
    members.into_iter().map(|member| Isochromat { weight: member.weight / total, ..member }).collect()
}

impl fmt::Display for Ensemble {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let scales = match &self.rf_scales {
            Levels::Shared(list) => format!("{list:?}"),
            Levels::ByNucleus(lists) => {
                Vec::from_iter(lists.iter().map(|(nucleus, list)| format!("{list:?} on {nucleus}")))
                    .join(", ")
            }
        };
        let together = if self.rf_together { ", all channels together" } else { "" };
        write!(f, "RF scales {scales}{together}; offsets {:?} Hz", self.offsets_hz)
    }
}
