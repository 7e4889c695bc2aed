//! What a spectrometer should show after a pulse: the populations, and the lines after a 90° readout.

mod json;
mod levels;
mod lineshape;
mod outcome;
mod picture;
mod play;
mod readout;
mod state;
mod text;

pub(crate) use json::SpectrumJson;
use num_complex::Complex64;
pub(crate) use readout::{ReadoutOptions, SpectrumJob};

use crate::notice::Notices;
use crate::spin::Description;

/// Transitions closer than this are one line.
const SAME_HZ: f64 = 1e-6;
/// A transition must be this many times as strong as an earlier one to name their line, so that rounding breaks no tie.
const STRONGER: f64 = 1.001;

/// The populations and the lines to expect. It prints as two tables.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub(crate) title: String,
    /// Where the spins start, in words.
    pub(crate) start: String,
    pub(crate) system: Description,
    /// What is played before the readout, in words, if anything is.
    pub(crate) played: Option<&'static str>,
    /// Whether the spins relax meanwhile.
    pub(crate) is_relaxed: bool,
    pub(crate) readouts: Readouts,
    pub(crate) spins: usize,
    /// The population of each basis state.
    pub(crate) populations: Vec<f64>,
    pub(crate) ideal_populations: Option<Vec<f64>>,
    /// Where the steps make a pseudo-pure state: both lists of populations, as those of the pure state that it stands for.
    pub(crate) probabilities: Option<[Vec<f64>; 2]>,
    /// Each nucleus with its lines, lowest frequency first.
    pub(crate) lines: Vec<(String, Vec<SpectralLine>)>,
    pub(crate) notes: Notices,
}

/// Which spins each scan tips.
#[derive(Clone, Debug)]
pub(crate) enum Readouts {
    /// Unless the spins are at rest, like spins that are tipped together show every line of their multiplets.
    ByNucleus { tips_like_spins: bool },
    /// Each of these spins has a scan of its own, which gives its multiplet. Either an experiment's own pulses tip them
    /// all, or some are tipped perfectly.
    BySpin { spins: Vec<usize>, are_played: bool },
}

/// A transition, or all those of one frequency. It is kept small, since twelve spins may have millions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpectralLine {
    /// The offset from the carrier.
    pub hz: f64,
    /// The area in absorption, and then in dispersion. The lines of one spin add up to 1 if it is 0, or at equilibrium.
    pub signal: Complex64,
    /// The signal after the ideal gate, or 0 if there is none.
    pub ideal: Complex64,
    /// The full width at half height, or 0 if the molecule has no T2.
    width_hz: f64,
    /// The two basis states, one flip apart, that give it most of its strength. The spin is 0 in the first.
    pub states: [u16; 2],
    /// Whether its two levels are closest to basis states that differ in more than one spin.
    pub is_combination: bool,
}

impl SpectralLine {
    /// A line for each frequency among `transitions`. Their signals add up, and the strongest supplies the other fields.
    fn merged(mut transitions: Vec<Self>) -> Vec<Self> {
        transitions.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        let line = |same: &[Self]| {
            let mut strongest = same[0];
            for next in &same[1..] {
                if next.signal.norm() > STRONGER * strongest.signal.norm() {
                    strongest = *next;
                }
            }
            let signal = same.iter().map(|line| line.signal).sum();
            Self { signal, ideal: same.iter().map(|line| line.ideal).sum(), ..strongest }
        };
        transitions.chunk_by(|a, b| b.hz - a.hz < SAME_HZ).map(line).collect()
    }

    pub fn width_hz(&self) -> Option<f64> {
        Some(self.width_hz).filter(|&hz| hz > 0.0)
    }

    /// The bit of the spin that flips.
    pub fn flipped(&self) -> u16 {
        self.states[0] ^ self.states[1]
    }

    /// The larger of its signals.
    pub fn size(&self) -> f64 {
        self.signal.norm_sqr().max(self.ideal.norm_sqr()).sqrt()
    }
}

impl Spectrum {
    /// A line's signal after the ideal gate, if there is one.
    pub(crate) fn ideal(&self, line: &SpectralLine) -> Option<Complex64> {
        self.ideal_populations.as_ref().map(|_| line.ideal)
    }

    /// The states of a line's other spins, with a dot for the one that flips.
    pub(crate) fn label(&self, line: &SpectralLine) -> String {
        let [upper, lower] = line.states.map(|state| self.bits(state.into()));
        upper.chars().zip(lower.chars()).map(|(a, b)| if a == b { a } else { '•' }).collect()
    }

    pub(crate) fn bits(&self, state: usize) -> String {
        format!("{state:0width$b}", width = self.spins)
    }

    /// The populations as people are shown them, and then any ideal ones.
    pub(crate) fn shown_populations(&self) -> Vec<&[f64]> {
        match &self.probabilities {
            Some([played, ideal]) => vec![played, ideal],
            None => [&self.populations[..]].into_iter().chain(self.ideal_populations.as_deref()).collect(),
        }
    }

    /// The spins that are read one at a time.
    pub(crate) fn spins_read(&self) -> &[usize] {
        if let Readouts::BySpin { spins, .. } = &self.readouts { spins } else { &[] }
    }

    /// What the lines are of, as a sentence.
    pub(crate) fn caption(&self) -> String {
        let relaxation = if self.is_relaxed { ", with relaxation" } else { "" };
        let played = self.played.map(|played| format!("{played}{relaxation}, and then ")).unwrap_or_default();
        let readout = match self.readouts {
            Readouts::ByNucleus { .. } => "a 90° readout of each nucleus",
            Readouts::BySpin { are_played: true, .. } => {
                "its 90° pulse on one spin. Each multiplet is from a scan of its own"
            }
            Readouts::BySpin { .. } => "a 90° readout of one spin. Each multiplet is from a scan of its own",
        };
        format!("From {}, after {played}{readout}.", self.start)
    }

    /// How to read the lines, in two sentences.
    pub(crate) fn key(&self) -> [&'static str; 2] {
        let meaning = match self.readouts {
            Readouts::ByNucleus { tips_like_spins: true } => {
                "Like spins are tipped together, so their lines do NOT name the state. Only the sum of a multiplet tells of its spin: up for 0, and down for 1."
            }
            _ => {
                "Its height is the population with 0 there, less that with 1. So a lone line points up if that spin is 0, and down if it is 1."
            }
        };
        ["A line is named by the states of the other spins, with • for the one that flips.", meaning]
    }
}

/// A line's `hz`, `intensity`, `dispersion`, `ideal_intensity`, `ideal_dispersion` and `width_hz`, and its two states.
/// What is not known is NaN.
pub type LineRow = [f64; 8];

/// The JSON of all but the lines, and a table of lines for each nucleus. Millions of lines cannot go to Python as text.
pub(crate) fn spectrum_tables(spectrum: &Spectrum) -> (String, Vec<(String, Vec<LineRow>)>) {
    let row = |line: &SpectralLine| {
        let ideal = spectrum.ideal(line).unwrap_or(Complex64::new(f64::NAN, f64::NAN));
        let ([upper, lower], width_hz) = (line.states.map(f64::from), line.width_hz().unwrap_or(f64::NAN));
        [line.hz, line.signal.re, line.signal.im, ideal.re, ideal.im, width_hz, upper, lower]
    };
    let tables =
        spectrum.lines.iter().map(|(nucleus, lines)| (nucleus.clone(), lines.iter().map(row).collect()));
    (spectrum.head().to_string(), tables.collect())
}
