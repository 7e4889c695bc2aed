//! Shaped pulses with the figures that their simulation gave.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::waveform::{Figures, ShapedSequence};
use crate::numeric::rounded_sum;
use crate::run::Answer;
use crate::spin::{Goal, Judged, Score, Scored};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ShapedSolution {
    pub duration_s: f64,
    /// The infidelity with no RF error or offset.
    pub infidelity: f64,
    /// The mean over the ensemble, and that of its worst member. Only a file that was written by hand lacks them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_infidelity: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_infidelity: Option<f64>,
    /// See [`Figures`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zero_quantum: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub infidelity_with_coherences: Option<f64>,
    /// The mean with relaxation. A search adds it only to the solutions that it delivers, and only if there is time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relaxed_infidelity: Option<f64>,
    #[serde(default)]
    pub pulse_count: usize,
    #[serde(default)]
    pub rf_flip_deg: f64,
    #[serde(default, rename = "found_by", skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// Whether it was imported from segments of several widths, which its exports then keep.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_segments: bool,
    /// In an experiment: those of each pulse of the sequence, and then of each readout.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pulse_figures: Vec<PulseFigures>,
    pub sequence: ShapedSequence,
    /// In an experiment: a shape for each spin that it reads. Each follows the sequence in a scan of its own.
    #[serde(default, skip_serializing_if = "ShapedSequence::is_empty")]
    pub readout_shapes: ShapedSequence,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub extra: Map<String, Value>,
}

/// How well one pulse of an experiment does its own task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PulseFigures {
    /// The name of its task.
    pub name: String,
    /// Its length. That of a pseudo-pure state includes the gradients.
    pub duration_s: f64,
    /// The mean over the ensemble.
    pub mean_infidelity: f64,
    /// That of the ensemble's worst member.
    pub worst_infidelity: f64,
    /// The mean with relaxation, where the system has T2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relaxed_infidelity: Option<f64>,
    /// The mean fidelity that it is to reach.
    pub fidelity_goal: f64,
}

impl PulseFigures {
    /// Whether its mean fidelity reaches [`Self::fidelity_goal`].
    pub fn meets_goal(&self) -> bool {
        self.mean_infidelity <= Goal::Asked(self.fidelity_goal).tolerance()
    }
}

/// Where a pulse came from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub(crate) enum Origin {
    Shaping,
    /// It is the start of a run, unchanged.
    Start,
    /// It was read from a spectrometer's files.
    Import,
    /// A library made it from the pulse of the gate with this name.
    Derived(String),
    /// A file gives these other words.
    Other(String),
}

impl Origin {
    pub const DERIVED_FROM: &str = "derived from ";
}

impl From<Origin> for String {
    fn from(origin: Origin) -> Self {
        match origin {
            Origin::Shaping => "shaping".into(),
            Origin::Start => "the start".into(),
            Origin::Import => "import".into(),
            Origin::Derived(gate) => format!("{}{gate}", Origin::DERIVED_FROM),
            Origin::Other(words) => words,
        }
    }
}

impl From<String> for Origin {
    fn from(words: String) -> Self {
        if let Some(gate) = words.strip_prefix(Self::DERIVED_FROM) {
            return Self::Derived(gate.into());
        }
        let mut plain = [Self::Shaping, Self::Start, Self::Import].into_iter();
        plain.find(|origin| String::from(origin.clone()) == words).unwrap_or(Self::Other(words))
    }
}

impl ShapedSolution {
    pub fn new(sequence: ShapedSequence, figures: Figures) -> Self {
        Self {
            duration_s: rounded_sum(sequence.duration_s()),
            infidelity: figures.nominal,
            mean_infidelity: Some(figures.mean),
            worst_infidelity: Some(figures.worst),
            standard_error: figures.standard_error,
            zero_quantum: figures.zero_quantum,
            infidelity_with_coherences: figures.with_coherences,
            relaxed_infidelity: None,
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            origin: None,
            from_segments: false,
            pulse_figures: Vec::new(),
            sequence,
            readout_shapes: ShapedSequence::default(),
            extra: Map::new(),
        }
    }

    pub fn credited_to(self, origin: Origin) -> Self {
        Self { origin: Some(origin), ..self }
    }

    pub fn is_imported(&self) -> bool {
        self.origin == Some(Origin::Import)
    }

    /// The mean infidelity, which it is judged by.
    pub fn mean(&self) -> f64 {
        self.mean_infidelity.unwrap_or(self.infidelity)
    }

    /// The mean infidelity of a pseudo-pure state of one pulse, if a gradient leaves coherences that its mean does not count.
    pub fn with_coherences(&self) -> Option<f64> {
        self.infidelity_with_coherences.filter(|_| self.zero_quantum != Some(0.0))
    }

    pub fn mean_and_worst(&self) -> [f64; 2] {
        [self.mean(), self.worst_infidelity.unwrap_or(self.mean())]
    }
}

impl Scored for ShapedSolution {
    const MEASURE: &str = "mean fidelity";

    fn score(&self) -> Score {
        Score { infidelity: self.mean(), duration_s: self.duration_s }
    }

    /// In an experiment the errors of the pulses add up, so each pulse has a goal and the whole has none.
    fn is_within(&self, tolerance: f64) -> bool {
        match self.pulse_figures.is_empty() {
            true => self.mean() <= tolerance,
            false => self.pulse_figures.iter().all(PulseFigures::meets_goal),
        }
    }

    fn break_tie(&self, other: &Self) -> Ordering {
        self.mean().total_cmp(&other.mean()).then(self.rf_flip_deg.total_cmp(&other.rf_flip_deg))
    }
}

impl Answer for Judged<ShapedSolution> {
    type Score = Score;

    fn score(&self) -> Score {
        self.solution.score()
    }

    fn meets_goal(&self) -> bool {
        self.goal.is_met_by(&self.solution)
    }

    /// A pulse of a given length can only become more faithful, and that counts even once the goal is met.
    fn improves_on(&self, earlier: &Score) -> bool {
        let is_more_faithful =
            self.solution.duration_s == earlier.duration_s && self.solution.mean() < earlier.infidelity;
        self.beats(earlier) || is_more_faithful && self.meets_goal()
    }
}

/// The shaped pulses that no other beats in both duration and mean infidelity, best first.
pub(crate) fn front_of_shapes(mut solutions: Vec<ShapedSolution>, goal: Goal) -> Vec<ShapedSolution> {
    /// A longer pulse must leave less than this share of a shorter one's infidelity.
    const GAIN: f64 = 0.85;
    /// A pulse that misses by more is no gate at all.
    const USELESS: f64 = 0.2;
    // The best by the goal stays in any case.
    let mut best = solutions.iter().min_by(|a, b| goal.rank(*a, b)).cloned();
    solutions.sort_by(|a, b| a.duration_s.total_cmp(&b.duration_s).then(a.mean().total_cmp(&b.mean())));
    let mut to_beat = USELESS;
    solutions.retain(|solution| {
        let stays = best.take_if(|best| best == solution).is_some() || solution.mean() < to_beat;
        if stays {
            to_beat = to_beat.min(GAIN * solution.mean());
        }
        stays
    });
    goal.sort(&mut solutions);
    solutions
}
