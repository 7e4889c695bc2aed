//! Whether a pulse would do far better with its phases counted the other way.

use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::shaped::waveform::Shaped;
use crate::spin::{Sense, Task};
use crate::stop::Stop;

/// The sense of a pulse whose infidelity is below this is not in doubt.
const DOUBTFUL: f64 = 1e-3;
/// The user is told of another sense if it leaves less than this share of the infidelity.
const FAR_BETTER: f64 = 0.5;
/// On up to this number of channels, every combination is tried. On more, each channel is tried alone, and all together.
const MOST_COMBINED: usize = 3;

/// The sets of channels to try the other way, as bits, with the whole set first.
pub(super) fn alternatives(channels: usize) -> impl Iterator<Item = usize> {
    let all = (1_usize << channels) - 1;
    let is_tried = move |&set: &usize| channels <= MOST_COMBINED || set.is_power_of_two() || set == all;
    (1..=all).rev().filter(is_tried)
}

/// A warning, if other senses fit far better than `senses`, in which the pulse has `infidelity` with no RF error or
/// offset.
pub(super) fn warning(
    pulse: &Shaped,
    task: &Task,
    senses: &[Sense],
    infidelity: f64,
    stop: Stop,
) -> Result<Option<Notice>> {
    if infidelity <= DOUBTFUL {
        return Ok(None);
    }
    let nominal = pulse.molecule.without_errors();
    let (mut best_set, mut least) = (0, infidelity);
    for set in alternatives(senses.len()) {
        let mut trial = Shaped { molecule: &nominal, ..pulse.clone() };
        let fields = trial.fields.iter_mut().enumerate().filter(|(channel, _)| set >> channel & 1 == 1);
        fields.flat_map(|(_, field)| field).for_each(|value| *value = value.conj());
        let trial_infidelity = trial.figures(task, stop).ok_or(Error::Stopped)?.nominal;
        if trial_infidelity < least {
            (best_set, least) = (set, trial_infidelity);
        }
    }
    let mut settings = Vec::new();
    for (channel, (name, &sense)) in nominal.channel_names().into_iter().zip(senses).enumerate() {
        settings.push(format!("{name}={}", if best_set >> channel & 1 == 1 { sense.other() } else { sense }));
    }
    let (better, now, settings) = (1.0 - least, 1.0 - infidelity, settings.join(","));
    Ok((least < FAR_BETTER * infidelity).then(|| Notice::critical(format!(
        "the other sense of phases fits far better: with no RF error, the fidelity would be {better:.6} and not {now:.6}. If your console counts that way, give `phase_sense={settings}`"
    ))))
}
