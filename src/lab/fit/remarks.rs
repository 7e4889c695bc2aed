//! Whether a fit is bad, and what its peaks cannot determine.

use super::assign::Peaks;
use super::descent::{Trial, descend, doubt_hz};
use super::model::Model;
use super::search::{AS_LIKELY, Found};
use super::{FitReport, pair_name};
use crate::files::quantity::trimmed;
use crate::notice::{Notice, enumerated};
use crate::spin::Molecule;

/// A fit is bad if it leaves more than this share of the peaks unexplained. A coupling that the guess lacks leaves a
/// third of them on three spins, and a quarter on four.
const MOST_EXTRA: f64 = 0.2;
/// A solvent and a reference give this many extra peaks, which a short list may have if they are the fewer.
const USUAL_EXTRA: f64 = 2.0;
/// Any lines can be brought to within about this share of the gap between peaks.
const CHANCE: f64 = 0.25;
/// A fit that too few runs found is mostly wrong, unless no more than this share of its peaks is left over.
const FLAWLESS: f64 = 0.02;
/// A fit that has this share of its peaks extra, and as many lines missing, may have a multiplet in the wrong place.
const SUSPECT: f64 = 0.08;
/// A sign is told by the peaks if the scores of the two differ by this much, which second-order shifts do.
const DECISIVE: f64 = 3.0 * AS_LIKELY;
/// A sign that is reversed may move the lines by less than the noise, or by far more. So descents allow for these
/// multiples of it.
const SIGN_NOISES: [f64; 2] = [1.0, 4.0];
/// A fit is bad if it has this many lines missing for each peak, since few peaks fit anywhere.
const MOST_MISSING: f64 = 2.0;
/// A coupling is far from its guess if it has moved by this many times the doubt of that.
const FAR: f64 = 2.0;

/// Why the fit is bad, if it is.
pub(super) fn problem(
    report: &FitReport,
    peaks: &[Peaks],
    found: &Found,
    tolerance_hz: f64,
) -> Option<String> {
    let [assigned, extra, missing] = report.counts().map(|count| count as f64);
    let spacing_hz = peaks.iter().max_by_key(|peaks| peaks.hz.len())?.spacing_hz;
    let Trial { noise_hz, spare_peaks, .. } = found.best;
    let cause = if extra > (MOST_EXTRA * (assigned + extra)).max(USUAL_EXTRA.min(assigned / 2.0)) {
        format!("{extra} of its {} peaks are of no line", assigned + extra)
    } else if report.rms_hz > tolerance_hz {
        format!("its residuals are above {tolerance_hz} Hz RMS, which `tolerance=` sets")
    } else if missing > MOST_MISSING * assigned {
        format!("{missing} lines have no peak, and only {assigned} have one")
    } else if extra.min(missing) > spare_peaks as f64 {
        "it has more peaks and lines left over than peaks that confirm it".into()
    } else if spare_peaks > 0 && noise_hz > CHANCE * spacing_hz {
        "its residuals are so near to the gaps between the peaks that other values would do as well".into()
    } else if !found.is_confirmed && extra.min(missing) > FLAWLESS * assigned {
        "too few runs of the search agree, so it may be only partly right".into()
    } else {
        return None;
    };
    Some(format!(
        "the fit is bad: {cause}. Check that the guess has every spin and coupling, with its sign and about its size, and that the list has only the molecule's peaks"
    ))
}

pub(super) fn remarks(
    report: &FitReport,
    molecule: &Molecule,
    model: &Model,
    peaks: &[Peaks],
    found: &Found,
) -> Vec<Notice> {
    let (best, mut remarks) = (&found.best, on_signs(report, model, peaks, &found.best));
    let open = Vec::from_iter(
        report.values.iter().filter(|value| value.error_hz.is_none()).map(|value| &value.name),
    );
    if !open.is_empty() {
        remarks.push(Notice::warning(format!(
            "the peaks do not determine {}: there the guess decides what they leave open",
            enumerated(open)
        )));
    }
    let zeros =
        Vec::from_iter(molecule.pairs().filter(|&pair| molecule.coupling_hz(pair) == 0.0).map(pair_name));
    if !zeros.is_empty() {
        remarks.push(
            format!("the guess has no {}, and only couplings that it has are fitted", enumerated(zeros))
                .into(),
        );
    }
    if report.problem.is_some() {
        return remarks;
    }
    let differences = |rival: &Vec<f64>| {
        let value = |k: usize| {
            let hz = if k < model.shifts { rival[k] } else { rival[k].copysign(report.values[k].hz) };
            format!("{} = {}", report.values[k].name, trimmed(hz, 2))
        };
        Some(enumerated(best.differences(rival).into_iter().map(value))).filter(|text| !text.is_empty())
    };
    if let Some(other) = found.rivals.iter().find_map(differences) {
        remarks.push(Notice::warning(format!(
            "the peaks fit about as well with {other} Hz; more peaks or a nearer guess would decide"
        )));
    }
    let is_far = |&k: &usize| {
        (best.values[k] - model.parameters[k].guess_hz).abs() > FAR * doubt_hz(&model.parameters[k])
    };
    let far =
        Vec::from_iter((model.shifts..best.values.len()).filter(is_far).map(|k| &report.values[k].name));
    if !far.is_empty() {
        remarks.push(Notice::warning(format!(
            "the fit is far from the guess in {}. If the guess was good, check the order of its spins, and that a higher shift has a higher offset in the list",
            enumerated(far)
        )));
    }
    let [assigned, extra, missing] = report.counts();
    if extra.min(missing) > 1 && extra.min(missing) as f64 > SUSPECT * assigned as f64 {
        remarks.push(Notice::warning(
            "the fit may be only partly right, with a multiplet out of place; look at its picture, and try a nearer guess",
        ));
    } else if extra as f64 > USUAL_EXTRA.max(SUSPECT * assigned as f64) {
        remarks.push(Notice::warning(format!(
            "{extra} peaks are of no line. If they are the molecule's, the guess lacks a coupling or a spin, and the fit is wrong"
        )));
    }
    if best.spare_peaks == 0 {
        remarks.push(
            format!(
                "no peak is left over to check the fit, so its errors assume peaks that are right to {} Hz",
                trimmed(best.noise_hz, 2)
            )
            .into(),
        );
    }
    remarks
}

/// Fits again with each sign reversed, to find which of them the peaks tell.
fn on_signs(report: &FitReport, model: &Model, peaks: &[Peaks], best: &Trial) -> Vec<Notice> {
    let (mut borne_out, mut better) = (Vec::new(), None);
    for k in model.shifts..best.values.len() {
        let mut reversed = best.values.clone();
        reversed[k] = -reversed[k];
        let trials = SIGN_NOISES.map(|factor| descend(model, peaks, &reversed, factor * best.noise_hz));
        let Some(trial) = trials.into_iter().flatten().max_by(|a, b| a.score.total_cmp(&b.score)) else {
            continue;
        };
        let least_score =
            better.as_ref().map_or(best.score + DECISIVE, |(_, other): &(_, Trial)| other.score);
        if trial.score < best.score - DECISIVE {
            borne_out.push(&report.values[k].name);
        } else if trial.score > least_score {
            better = Some((&report.values[k].name, trial));
        }
    }
    let kept = "the couplings keep the guess's signs, and a wrong one spoils a pulse";
    vec![match (better, &borne_out[..]) {
        _ if model.shifts == best.values.len() => return Vec::new(),
        (Some((name, trial)), _) => Notice::critical(format!(
            "{kept}. With {name} reversed the peaks scatter by {} Hz, and not {}: check its sign against the others",
            trimmed(trial.noise_hz, 3),
            trimmed(best.noise_hz, 3)
        )),
        (None, []) => Notice::note(format!(
            "{kept}. The peaks cannot determine them: they fit alike with any one reversed"
        )),
        (None, _) => Notice::note(format!(
            "{kept}. The peaks fit worse with one of {} reversed. They cannot determine any other sign, nor that of all together",
            enumerated(borne_out)
        )),
    }]
}
