//! Whether a pulse would do far better with its phases counted the other way.

use crate::spin::{Sense, Task};
use crate::waveform::Shaped;

/// A pulse with a lower infidelity is not in doubt.
const DOUBTFUL: f64 = 1e-3;
/// Another sense is told if it leaves less than this share of the infidelity.
const FAR_BETTER: f64 = 0.5;
/// Up to so many channels, every combination is tried. Past it, each alone and all together.
const MOST_COMBINED: usize = 3;

/// The sets of channels to try the other way, as bits, with the whole set first.
pub(super) fn alternatives(channels: usize) -> impl Iterator<Item = usize> {
    let all = (1_usize << channels) - 1;
    (1..=all)
        .rev()
        .filter(move |turned| channels <= MOST_COMBINED || turned.is_power_of_two() || *turned == all)
}

/// `senses` are those that the pulse was read in, and `infidelity` is its own with no RF error or offset.
pub(super) fn warning(pulse: &Shaped, task: &Task, senses: &[Sense], infidelity: f64) -> Option<String> {
    let nominal = pulse.molecule.without_errors();
    let with = |turned: usize| {
        let mut other = Shaped { molecule: &nominal, ..pulse.clone() };
        let fields = other.fields.iter_mut().enumerate().filter(|(channel, _)| turned >> channel & 1 == 1);
        fields.flat_map(|(_, field)| field).for_each(|value| *value = value.conj());
        (turned, other.figures(task).nominal)
    };
    let (turned, better) = alternatives(senses.len())
        .filter(|_| infidelity > DOUBTFUL)
        .map(with)
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    let option = |(channel, (name, sense)): (usize, (&str, &Sense))| {
        format!("{name}={}", if turned >> channel & 1 == 1 { sense.other() } else { *sense })
    };
    (better < FAR_BETTER * infidelity).then(|| {
        format!(
            "WARNING: the other sense of phases fits far better: with no RF error, the fidelity would be {:.6} and not {:.6}. If your console counts that way, give --phase-sense {}",
            1.0 - better,
            1.0 - infidelity,
            Vec::from_iter(nominal.channel_names().into_iter().zip(senses).enumerate().map(option)).join(",")
        )
    })
}
