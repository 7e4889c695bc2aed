//! Whether a pulse would do far better with its phases counted the other way.

use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::shaped::waveform::Shaped;
use crate::spin::{Sense, Task};
use crate::stop::Stop;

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
    let (mut turned, mut better) = (0, infidelity);
    for trial in alternatives(senses.len()) {
        let mut other = Shaped { molecule: &nominal, ..pulse.clone() };
        let fields = other.fields.iter_mut().enumerate().filter(|(channel, _)| trial >> channel & 1 == 1);
        fields.flat_map(|(_, field)| field).for_each(|value| *value = value.conj());
        let own = other.figures_unless(task, stop).ok_or(Error::Stopped)?.nominal;
        if own < better {
            (turned, better) = (trial, own);
        }
    }
    let option = |(channel, (name, sense)): (usize, (&str, &Sense))| {
        format!("{name}={}", if turned >> channel & 1 == 1 { sense.other() } else { *sense })
    };
    Ok((better < FAR_BETTER * infidelity).then(|| {
        Notice::critical(format!("the other sense of phases fits far better: with no RF error, the fidelity would be {:.6} and not {:.6}. If your console counts that way, give `phase_sense={}`",
            1.0 - better,
            1.0 - infidelity,
            Vec::from_iter(nominal.channel_names().into_iter().zip(senses).enumerate().map(option)).join(",")
        ))
    }))
}
