//! What a spectrometer should show after a pulse: the populations, and each nucleus's lines after a 90° readout.

mod levels;
mod readout;
mod state;
mod text;

use levels::Transition;
pub use readout::Readout;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::record::to_json;
use crate::spin::Description;

/// Transitions closer than this are one line.
const SAME_HZ: f64 = 1e-6;

/// The populations and the lines that a [`Readout`] gives. It prints as two tables.
#[derive(Clone, Debug)]
pub struct Spectrum {
    pub(crate) title: String,
    /// Where the spins start, in words.
    pub(crate) start: String,
    pub(crate) system: Description,
    pub(crate) has_pulse: bool,
    pub(crate) spins: usize,
    /// By basis state.
    pub(crate) populations: Vec<f64>,
    pub(crate) ideal_populations: Option<Vec<f64>>,
    /// By nucleus, lowest frequency first.
    pub(crate) lines: Vec<(String, Vec<Line>)>,
    notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Line {
    /// From the carrier.
    pub hz: f64,
    /// The area in absorption. The lines of one spin add up to 1 if it is 0, or at equilibrium.
    pub intensity: f64,
    pub dispersion: f64,
    pub ideal_intensity: Option<f64>,
    pub ideal_dispersion: Option<f64>,
    /// At half height.
    pub width_hz: Option<f64>,
    /// The basis states that its two levels have most of.
    pub states: [String; 2],
}

impl Line {
    /// One for each frequency among `transitions`. The strongest there gives it its states.
    fn merged(mut transitions: Vec<Transition>, spins: usize) -> Vec<Self> {
        transitions.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        let line = |same: &[Transition]| {
            let size = |own: &Transition| own.signals[0].norm();
            let main =
                same.iter().reduce(|best, own| if size(own) > 1.001 * size(best) { own } else { best })?;
            let sum = |state: usize| {
                same.iter().map(|own| own.signals.get(state)).sum::<Option<num_complex::Complex64>>()
            };
            let (signal, ideal) = (sum(0)?, sum(1));
            Some(Self {
                hz: main.hz,
                intensity: signal.re,
                dispersion: signal.im,
                ideal_intensity: ideal.map(|z| z.re),
                ideal_dispersion: ideal.map(|z| z.im),
                width_hz: main.width_hz,
                states: main.states.map(|state| format!("{state:0spins$b}")),
            })
        };
        transitions.chunk_by(|a, b| b.hz - a.hz < SAME_HZ).filter_map(line).collect()
    }

    /// Its states as one, with a dot for each spin that flips.
    pub fn label(&self) -> String {
        self.states[0]
            .chars()
            .zip(self.states[1].chars())
            .map(|(a, b)| if a == b { a } else { '•' })
            .collect()
    }

    /// The largest of its signals.
    pub fn size(&self) -> f64 {
        let ideal = self.ideal_intensity.unwrap_or_default().hypot(self.ideal_dispersion.unwrap_or_default());
        self.intensity.hypot(self.dispersion).max(ideal)
    }
}

/// The indices of the `most` largest of `sizes`, in order.
fn largest(sizes: impl Iterator<Item = f64>, most: usize) -> Vec<usize> {
    let mut ranked = Vec::from_iter(sizes.enumerate());
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut indices = Vec::from_iter(ranked.into_iter().take(most).map(|(index, _)| index));
    indices.sort_unstable();
    indices
}

impl Spectrum {
    /// What the user should know, such as that the system has no T2.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What `spinsmith spectrum --json` prints: `populations` by basis state, and `lines` by nucleus.
    pub fn to_json(&self) -> String {
        let by_state = |populations: &Vec<f64>| {
            Map::from_iter(
                populations.iter().enumerate().map(|(state, &own)| (self.bits(state), Value::from(own))),
            )
        };
        to_json(&json!({
            "title": self.title,
            "from": self.start,
            "carriers_ppm": self.system.spectrometer.carriers_ppm,
            "populations": by_state(&self.populations),
            "ideal_populations": self.ideal_populations.as_ref().map(by_state),
            "lines": Map::from_iter(self.lines.iter().map(|(nucleus, lines)| (nucleus.clone(), json!(lines)))),
        }))
    }

    pub(crate) fn bits(&self, state: usize) -> String {
        format!("{state:0width$b}", width = self.spins)
    }

    /// The `most` basis states whose populations are furthest from zero, in order.
    pub(crate) fn main_states(&self, most: usize) -> Vec<usize> {
        let ideal = |state: usize| self.ideal_populations.as_ref().map_or(0.0, |all| all[state].abs());
        largest(self.populations.iter().enumerate().map(|(state, own)| own.abs().max(ideal(state))), most)
    }

    /// What the lines are of, as a sentence.
    pub(crate) fn caption(&self) -> String {
        let pulse = if self.has_pulse { "the pulse, and then " } else { "" };
        format!("From {}, after {pulse}a 90° readout of each nucleus.", self.start)
    }
}
