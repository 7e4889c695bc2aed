//! The errors of RF strength and offset that a pulse must bear.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::limits::{OFFSETS_HZ, check_names, check_range};
use crate::error::{Error, Result};

/// The most values in each list.
const MOST_LEVELS: usize = 15;
/// Each member is simulated exactly for every figure, which takes a second for this many on 1,000 slices.
const MOST_MEMBERS: usize = 1000;

/// The values that an error takes: one list for all channels, or a list for each nucleus.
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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ensemble {
    pub rf_scales: Levels,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rf_weights: Option<Levels>,
    /// Whether all channels go through their scales in step. Otherwise every combination of scales occurs.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub rf_together: bool,
    /// The errors of resonance, each of which moves all spins together.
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
    /// The factor on each channel's RF field.
    pub scales: Vec<f64>,
    pub offset_hz: f64,
    pub weight: f64,
}

impl Isochromat {
    /// The member that has one `scale` on each of its `channels`.
    pub fn uniform(channels: usize, scale: f64, offset_hz: f64) -> Self {
        Self { scales: vec![scale; channels], offset_hz, weight: 1.0 }
    }
}

impl Ensemble {
    /// The ensemble whose one member has no error.
    pub fn nominal() -> Self {
        Self { rf_scales: Levels::Shared(vec![1.0]), offsets_hz: vec![0.0], ..Self::default() }
    }

    fn weights_of(&self, nucleus: &str) -> Option<&[f64]> {
        self.rf_weights.as_ref().map(|weights| weights.of(nucleus))
    }

    pub(super) fn check(&self, nuclei: &[String]) -> Result<(), String> {
        let Self { rf_scales, rf_weights, rf_together, offsets_hz } = self;
        check_range("rf_scales", &rf_scales.values(), [0.1, 2.0], "give factors, such as [0.95, 1, 1.05]")?;
        check_range("offsets_hz", offsets_hz, OFFSETS_HZ, "give them in Hz")?;
        let weights = rf_weights.as_ref().map(Levels::values).unwrap_or_default();
        check_range("rf_weights", &weights, [1e-12, 1e12], "give positive weights")?;
        for (key, levels) in [("rf_scales", Some(rf_scales)), ("rf_weights", rf_weights.as_ref())] {
            let Some(Levels::ByNucleus(lists)) = levels else { continue };
            check_names(key, lists, nuclei)?;
            if let Some(missing) = nuclei.iter().find(|&nucleus| !lists.contains_key(nucleus)) {
                return Err(format!("{key} has no list for {missing:?}; give one for each nucleus"));
            }
        }
        // A system may name no nuclei, and its shared lists are then checked under an empty name.
        let first = nuclei.first().map_or("", String::as_str);
        for nucleus in nuclei.iter().map(String::as_str).chain([first]) {
            let scales = rf_scales.of(nucleus).len();
            if [scales, offsets_hz.len()].iter().any(|count| !(1..=MOST_LEVELS).contains(count)) {
                return Err(format!("rf_scales and offsets_hz each take 1 to {MOST_LEVELS} values"));
            }
            let weights = self.weights_of(nucleus);
            if let Some(count) = weights.map(<[f64]>::len).filter(|&count| count != scales) {
                return Err(format!(
                    "there are {count} rf_weights for {scales} rf_scales; give one for each"
                ));
            }
            if *rf_together && (scales != rf_scales.of(first).len() || weights != self.weights_of(first)) {
                return Err(
                    "with rf_together the channels take their scales in step; give each nucleus as many rf_scales, and one list of rf_weights".into(),
                );
            }
        }
        Ok(())
    }

    /// Whether the first release of shaped pulses would read this ensemble as it is meant.
    pub fn has_shared_lists_only(&self) -> bool {
        let is_shared = |levels: &Levels| matches!(levels, Levels::Shared(_));
        !self.rf_together && is_shared(&self.rf_scales) && self.rf_weights.iter().all(is_shared)
    }

    /// The number of values that each independent error takes: the scales, and last the offset.
    fn sizes(&self, channels: &[&str]) -> Vec<usize> {
        let independent = if self.rf_together { &channels[..1] } else { channels };
        let scales = independent.iter().map(|nucleus| self.rf_scales.of(nucleus).len());
        scales.chain([self.offsets_hz.len()]).collect()
    }

    /// The member that takes value `choices[k]` of error `k`. With `rf_together`, one choice serves every channel.
    fn member(&self, channels: &[&str], choices: &[usize]) -> Isochromat {
        let (&offset, scales) = choices.split_last().unwrap_or((&0, &[]));
        let scale = |(nucleus, &choice): (&&str, &usize)| self.rf_scales.of(nucleus)[choice];
        let weight =
            |(nucleus, &choice): (&&str, &usize)| self.weights_of(nucleus).map_or(1.0, |list| list[choice]);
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
        let mut members = Vec::new();
        for mut index in 0..count {
            // The choices are the digits of the index, each in the base of its error's size.
            let mut choices = Vec::new();
            for size in &sizes {
                choices.push(index % size);
                index /= size;
            }
            members.push(self.member(channels, &choices));
        }
        Ok(normalised(members))
    }

    /// An orthogonal array, in which any two errors take every pair of values, if it is smaller than the ensemble.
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
        (prime * prime < sizes.iter().product()).then(|| normalised((0..prime * prime).map(member).collect()))
    }
}

fn normalised(mut members: Vec<Isochromat>) -> Vec<Isochromat> {
    let total: f64 = members.iter().map(|member| member.weight).sum();
    members.iter_mut().for_each(|member| member.weight /= total);
    members
}

impl fmt::Display for Ensemble {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let scales = match &self.rf_scales {
            Levels::Shared(list) => format!("{list:?}"),
            Levels::ByNucleus(lists) => {
                let each = lists.iter().map(|(nucleus, list)| format!("{list:?} on {nucleus}"));
                Vec::from_iter(each).join(", ")
            }
        };
        let together = if self.rf_together { ", all channels together" } else { "" };
        write!(f, "RF scales {scales}{together}; offsets {:?} Hz", self.offsets_hz)
    }
}
