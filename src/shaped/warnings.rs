//! What may keep a pulse from doing on a spectrometer what its fidelity says.

use super::waveform::Shaped;
use super::{ShapedProblem, ShapedSolution};
use crate::notice::Notice;

pub(crate) const ADVICE_ON_COHERENCES: &str = "a gradient leaves the zero-quantum coherences of like spins, and `shape gradients=2` makes a state that has none";
pub(crate) const ADVICE_ON_JUMPS: &str = "a probe cannot follow that, and its response is not modelled. Put the amplifier's rise time in the system file, such as rise_us = 50, and make the pulse again";

impl ShapedProblem {
    /// The mean infidelity of a pseudo-pure state with its coherences, if those make it miss its goal.
    pub fn spoilt_by_coherences(&self, solution: &ShapedSolution) -> Option<f64> {
        solution.with_coherences().filter(|&infidelity| infidelity > self.goal.tolerance())
    }

    /// The channel with the largest jump that is [past its limit](Shaped::jumps_past_limit), and that jump.
    pub fn jump_past_limit(&self, solution: &ShapedSolution) -> Option<(usize, f64)> {
        let mut jumps = Vec::new();
        for pulse in solution.sequence.shapes().chain(solution.readout_shapes.shapes()) {
            let shaped = Shaped::new(pulse, &self.molecule).ok()?;
            let channels = (0..shaped.fields.len()).filter(|&channel| shaped.jumps_past_limit(channel));
            jumps.extend(channels.map(|channel| (channel, shaped.largest_jump_hz(channel))));
        }
        jumps.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn warnings(&self, solution: &ShapedSolution) -> Vec<Notice> {
        if self.is_empty_miss(solution) {
            return Vec::new();
        }
        let of_coherences = self.spoilt_by_coherences(solution).map(|infidelity| {
            let (whole, populations) = (1.0 - infidelity, 1.0 - solution.mean());
            format!("this state's true fidelity is {whole:.4}, and only its populations have {populations:.4}: {ADVICE_ON_COHERENCES}")
        });
        let has_one_gradient = self.task.gradients().is_some_and(|gradients| gradients.count == 1);
        let needs_another =
            has_one_gradient && self.molecule.has_like_spins() && !self.goal.is_met_by(solution);
        let of_coherences = of_coherences.or_else(|| needs_another.then(|| ADVICE_ON_COHERENCES.into()));
        let of_jump = self.jump_past_limit(solution).map(|(channel, hz)| {
            let channel = &self.molecule.channels()[channel];
            let (nucleus, limit_hz) = (&channel.nucleus, channel.max_rf_hz);
            format!("the field of {nucleus} jumps by {hz:.0} Hz in one slice, where its limit is {limit_hz:.0} Hz: {ADVICE_ON_JUMPS}")
        });
        of_coherences.map(Notice::critical).into_iter().chain(of_jump.map(Notice::warning)).collect()
    }
}
