//! A verification for people.

use std::fmt::{self, Display, Formatter};

use super::Verification;
use crate::files::quantity::{self, Units};
use crate::files::record::summary::write_load;
use crate::ideal::sequence::{Laboratory, Verdict};
use crate::shaped::waveform::Robustness;

/// Solutions beyond this many are listed only if they fail.
const MOST_LISTED: usize = 5;

/// The report that `spinsmith verify` prints.
impl Display for Verification {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write_verdicts(f, &self.solutions, self.units)?;
        let goal = quantity::goal(&self.solutions[self.number - 1].measured);
        match (self.holds(), self.passed(), self.recalibrated) {
            (false, ..) => writeln!(
                f,
                "FAILED: the file claims figures that its steps do not give, or they break a limit."
            ),
            (_, false, true) => match self.first_to_meet_goal() {
                Some(other) => writeln!(
                    f,
                    "FAILED: on this system solution {} is not {goal}; take --solution {other}, which is, or repair it with `shape --start`.",
                    self.number
                ),
                None => {
                    writeln!(f, "FAILED: on this system no solution is {goal}; `shape --start` repairs one.")
                }
            },
            (_, false, false) => writeln!(f, "FAILED: the figures hold, but no solution is {goal}."),
            (_, true, true) => writeln!(f, "The goal is met on this system."),
            (_, true, false) => writeln!(f, "Every duration and infidelity holds."),
        }?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note: {}", quantity::printable(note)))?;
        self.laboratory.iter().try_for_each(|tests| write_laboratory(f, tests, self.number, self.units))?;
        self.robustness.iter().try_for_each(|tests| write_robustness(f, tests, self.number))
    }
}

fn write_robustness(f: &mut Formatter, robustness: &Robustness, number: usize) -> fmt::Result {
    let Robustness { mean_fidelity, worst_fidelity, rf_scales, offsets_hz, fidelities, channels, .. } =
        robustness;
    writeln!(
        f,
        "\nSolution {number} over its ensemble: mean fidelity {mean_fidelity:.6}, worst {worst_fidelity:.6}"
    )?;
    channels.iter().try_for_each(|load| write_load(f, load))?;
    match robustness.duration_over_t2 {
        Some(share) => writeln!(f, "  duration over the shortest T2: {share:.6}")?,
        None => writeln!(f, "  duration over the shortest T2: needs t2_s in the system file")?,
    }
    let sampled =
        robustness.sampled_states.map(|count| format!(", from {count} random states")).unwrap_or_default();
    writeln!(f, "\nFidelity by RF scale, with all channels alike, and by offset in Hz{sampled}:")?;
    writeln!(
        f,
        "{:>7}{}",
        "",
        offsets_hz.iter().map(|&hz| format!("{:>8}", quantity::trimmed(hz, 2))).collect::<String>()
    )?;
    for (scale, row) in rf_scales.iter().zip(fidelities) {
        writeln!(
            f,
            "{scale:>7.3}{}",
            row.iter().map(|fidelity| format!("{fidelity:>8.4}")).collect::<String>()
        )?;
    }
    Ok(())
}

fn write_verdicts(f: &mut Formatter, verdicts: &[Verdict], units: Units) -> fmt::Result {
    let mut unlisted = 0;
    for (Verdict { measured, faults, .. }, number) in verdicts.iter().zip(1..) {
        if number > MOST_LISTED && faults.is_empty() && measured.meets_goal() {
            unlisted += 1;
            continue;
        }
        let (duration, verdict) =
            (quantity::duration(measured.duration_s, units), quantity::verdict(measured));
        let figures = match measured.mean_infidelity {
            Some(mean) => format!("mean infidelity {mean:.2e}"),
            None => {
                format!("{}, infidelity {:.1e}", quantity::pulses(measured.pulse_count), measured.infidelity)
            }
        };
        writeln!(f, "solution {number}: {duration}, {figures}, {verdict}")?;
        quantity::caveats(measured).try_for_each(|text| writeln!(f, "  {text}"))?;
        faults.iter().try_for_each(|fault| writeln!(f, "  FAILED: {fault}"))?;
    }
    if unlisted > 0 {
        writeln!(f, "and {unlisted} more, all {}", quantity::goal(&verdicts[0].measured))?;
    }
    Ok(())
}

fn write_laboratory(f: &mut Formatter, laboratory: &Laboratory, number: usize, units: Units) -> fmt::Result {
    let line = |f: &mut Formatter, condition: &str, value: Option<f64>, key: &str| match value {
        Some(value) => writeln!(f, "  {condition:<46}{value:.6}"),
        None => writeln!(f, "  {condition:<46}needs {key} in a --system file"),
    };
    writeln!(f, "\nFidelity of solution {number} in the laboratory, one imperfection at a time:")?;
    line(f, "with finite pulses", laboratory.finite_pulses, "pulse_90_us")?;
    if laboratory.finite_pulses.is_some() {
        line(f, "with finite pulses and shortened delays", laboratory.finite_pulses_compensated, "")?;
    }
    line(f, "with RF 5% weak", Some(laboratory.rf_minus_5_percent), "")?;
    line(f, "with RF 5% strong", Some(laboratory.rf_plus_5_percent), "")?;
    let offset = quantity::frequency(laboratory.offset_hz, units);
    line(f, &format!("with offsets of ±{offset}, at worst"), Some(laboratory.with_offsets), "")?;
    writeln!(f, "Against relaxation:")?;
    line(f, "duration over the shortest T2", laboratory.duration_over_t2, "t2_s")
}
