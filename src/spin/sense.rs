//! Which way a file counts phases.
//!
//! The model's phase is that of the radio wave, `cos(ωt + φ)`. A phase that rises with time excites a spin above
//! the carrier, whatever the sign of its γ.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::nucleus::{are_same, has_negative_gamma};
use crate::error::{Error, Result};

/// What starts the statement of the senses in a file.
const HEADING: &str = "phase sense: ";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Sense {
    Model,
    Reversed,
}

impl Sense {
    /// The factor that turns the model's phase into the file's, and back.
    pub fn sign(self) -> f64 {
        if self == Self::Model { 1.0 } else { -1.0 }
    }

    pub fn other(self) -> Self {
        if self == Self::Model { Self::Reversed } else { Self::Model }
    }
}

impl fmt::Display for Sense {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Model { "model" } else { "reversed" })
    }
}

/// Whose way of counting a file follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Convention {
    /// Varian and SpinQ also count as the model does.
    Model,
    /// A console does not know the sign of γ, so all its channels count alike.
    Bruker,
    /// SIMPSON's phases are in the spins' frame, where a nucleus of positive γ precesses backwards.
    Simpson,
}

impl Convention {
    pub fn sense(self, nucleus: &str) -> Sense {
        match self {
            Self::Simpson if has_negative_gamma(nucleus) => Sense::Model,
            Self::Simpson | Self::Bruker => Sense::Reversed,
            Self::Model => Sense::Model,
        }
    }
}

/// The sense of a file's phases, where it is not the usual one for the format.
///
/// `model` is that of the result file, and `reversed` its negative. Either word alone sets every channel.
/// A list sets some, each by its nucleus or as `f1`, `f2` and so on.
///
/// ```
/// use spinsmith::{Export, Format};
///
/// let export = Export::new(Format::Bruker).phase_sense("15N=model,1H=reversed".parse()?);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PhaseSense {
    all: Option<Sense>,
    by_channel: Vec<(String, Sense)>,
}

impl FromStr for PhaseSense {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut senses = Self::default();
        for entry in text.split(',').map(str::trim) {
            let (channel, word) = entry.rsplit_once(['=', ' ']).unwrap_or(("", entry));
            let is_named = |sense: &Sense| word.eq_ignore_ascii_case(&sense.to_string());
            let sense = [Sense::Model, Sense::Reversed].into_iter().find(is_named).ok_or_else(|| {
                Error::invalid(
                    "give model or reversed, for all channels or by nucleus, as in 13C=reversed,15N=model",
                )
            })?;
            match channel.trim_end_matches(['=', ' ']) {
                "" => senses.all = Some(sense),
                channel => senses.by_channel.push((channel.into(), sense)),
            }
        }
        Ok(senses)
    }
}

impl PhaseSense {
    /// Each channel's sense in words, for a file's comments and for people. [`Self::stated_in`] reads them back.
    pub(crate) fn statement<'a>(senses: impl IntoIterator<Item = (&'a str, Sense)>) -> String {
        let each = senses.into_iter().map(|(channel, sense)| format!("{channel} {sense}"));
        format!("{HEADING}{}", Vec::from_iter(each).join(", "))
    }

    /// The senses that `text` states. The last statement counts, since a title, which may say anything, comes first.
    pub(crate) fn stated_in(text: &str) -> Option<Self> {
        text.rsplit_once(HEADING)?.1.split(['\n', '.']).next()?.parse().ok()
    }

    /// The sense that is given for the channel at `index`, if any.
    pub(crate) fn of(&self, index: usize, nucleus: &str) -> Option<Sense> {
        let entry = self.by_channel.iter().rfind(|(name, _)| names(name, index, nucleus));
        entry.map(|&(_, sense)| sense).or(self.all)
    }

    /// The sense of each of `channels`, where `usual` gives the sense of a channel for which none is given.
    pub(crate) fn resolve(&self, channels: &[&str], usual: impl Fn(usize) -> Sense) -> Result<Vec<Sense>> {
        let is_known = |name: &str| (0..channels.len()).any(|index| names(name, index, channels[index]));
        if let Some((unknown, _)) = self.by_channel.iter().find(|(name, _)| !is_known(name)) {
            return Err(Error::invalid(format!(
                "`phase_sense=` names {unknown:?}, which is no channel here; they are {}",
                channels.join(", ").escape_debug()
            )));
        }
        let sense = |index: usize| self.of(index, channels[index]).unwrap_or_else(|| usual(index));
        Ok((0..channels.len()).map(sense).collect())
    }
}

/// Whether `name` stands for the channel at `index`, whose nucleus is `nucleus`.
fn names(name: &str, index: usize, nucleus: &str) -> bool {
    are_same(name, nucleus) || name == format!("f{}", index + 1)
}
