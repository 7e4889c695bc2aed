//! Fitting a molecule's shifts and couplings to the peaks of its spectrum.

mod assign;
mod descent;
mod model;
mod offsets;
mod picture;
mod remarks;
mod report;
mod search;
mod voting;

use assign::Peaks;
use model::Model;
use offsets::Scale;
pub(crate) use report::FitReport;
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::files::read::peaks::{self, Peak};
use crate::files::read::with_values;
use crate::files::source::Named;
use crate::notice::{Notices, enumerated};
use crate::options::values;
use crate::spin::nucleus::are_same;
use crate::spin::{Coupling, Description, Molecule};
use crate::stop::Stop;

/// Eight spins have a thousand lines, and no list resolves more.
const MOST_SPINS: usize = 8;
/// A desktop spectrometer's peaks are picked to about 1 Hz.
const DEFAULT_TOLERANCE_HZ: f64 = 2.0;
/// What starts the comment at the top of a fitted file, by which the next fit finds and replaces it.
const STAMP: &str = "# spinsmith fit: ";

#[derive(Clone, Debug)]
pub(crate) struct FitJob {
    /// A system file.
    pub guess: Named,
    pub lists: Vec<Named>,
    pub options: FitOptions,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct FitOptions {
    /// The nucleus of each list that does not name its own, such as 1H,13C [default: the molecule's only one]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N[,N…]", value_delimiter = ','))]
    pub nucleus: Vec<String>,
    /// What the numbers are: ppm, hz for offsets from the carrier, or hz-from-0-ppm [default: what a list says, or else what suits the guess]
    #[cfg_attr(feature = "cli", arg(long, value_name = "UNIT"))]
    #[serde(deserialize_with = "values::de::parsed")]
    pub unit: Option<Scale>,
    /// The largest RMS residual of a good fit [default: 2]
    #[cfg_attr(feature = "cli", arg(long, value_name = "HZ", allow_negative_numbers = true))]
    pub tolerance: Option<f64>,
}

/// The peaks of one channel, as offsets in rising order.
#[derive(Clone, Default)]
struct Measured {
    peaks: Vec<Peak>,
    /// Whether some were given as offsets, so that the fit holds only at the guess's carrier.
    needs_carrier: bool,
}

impl FitJob {
    /// Fails on bad input, or if `stop` comes first. A bad fit is no failure, and its report says what is wrong.
    pub fn run(&self, stop: Stop) -> Result<FitReport> {
        let tolerance_hz = self.options.tolerance.unwrap_or(DEFAULT_TOLERANCE_HZ);
        if !(tolerance_hz > 0.0 && tolerance_hz.is_finite()) {
            return Err(Error::invalid("`tolerance=` needs a positive number of Hz, such as 2"));
        }
        let (origin, text) = &self.guess;
        let system = Description::parse(text, origin)?;
        let molecule = guess_of(&system).map_err(|cause| Error::content(origin, None, cause))?;
        let (model, mut notes) = (Model::new(&molecule), Notices::default());
        let measured = self.measured(&molecule, &model, &mut notes)?;
        let heard = measured.iter().enumerate().filter(|(_, measured)| !measured.peaks.is_empty());
        let hz = |measured: &Measured| measured.peaks.iter().map(|peak| peak.position).collect();
        let peaks = Vec::from_iter(heard.map(|(channel, measured)| Peaks::new(channel, hz(measured))));

        let found = search::search(&model, &peaks, stop).filter(|_| !stop()).ok_or_else(|| match stop() {
            true => Error::Stopped,
            false => Error::invalid(
                "no fit could be computed; check the sizes and the units of the shifts and the peaks",
            ),
        })?;
        let mut report = FitReport::new(&molecule, &model, &measured, &peaks, &found.best);
        report.problem = remarks::problem(&report, &peaks, &found, tolerance_hz);
        notes.extend(remarks::remarks(&report, &molecule, &model, &peaks, &found));
        report.notes = notes;

        let names = molecule.channel_names().into_iter().zip(&measured);
        let held = Vec::from_iter(names.filter(|(_, measured)| measured.needs_carrier).map(|(name, _)| name));
        let fitted = self.fitted_text(&system, &model, &found.best.values, &held)?;
        report.system_file = format!("{STAMP}{}\n{fitted}", report.headline());
        Ok(report)
    }

    /// The text of the guess, whose content is `system`, with these `values` and without the stamp of an earlier fit.
    /// The carriers of the `held` nuclei are written down.
    fn fitted_text(
        &self,
        system: &Description,
        model: &Model,
        values: &[f64],
        held: &[&str],
    ) -> Result<String> {
        let (origin, text) = &self.guess;
        let (mut shifts_hz, mut couplings) = (vec![0.0; system.spins()], Vec::new());
        for (parameter, &hz) in model.parameters.iter().zip(values) {
            parameter.spins.iter().for_each(|&spin| shifts_hz[spin] = hz);
            couplings.extend(parameter.pairs.iter().map(|&spins| Coupling { spins, hz }));
        }
        let unstamped =
            text.split_once('\n').filter(|_| text.starts_with(STAMP)).map_or(&**text, |(_, rest)| rest);
        with_values(unstamped, system, &shifts_hz, &couplings, held).ok_or_else(|| {
            Error::content(origin, None, "its values cannot be replaced; write them as plain numbers")
        })
    }

    /// The peaks of each of the molecule's channels.
    fn measured(&self, molecule: &Molecule, model: &Model, notes: &mut Notices) -> Result<Vec<Measured>> {
        let (names, levels) = (molecule.channel_names(), model.levels(&model.guess()));
        let given = &self.options.nucleus;
        if self.lists.is_empty() || given.len() > 1 && given.len() != self.lists.len() {
            return Err(Error::invalid(
                "give at least one list of peaks, and in `nucleus=` one nucleus for each, or one for all",
            ));
        }
        let mut measured = vec![Measured::default(); names.len()];
        for (index, (origin, text)) in self.lists.iter().enumerate() {
            let (mut own_notes, asked) =
                (Notices::default(), given.get(index).or(given.first()).map(String::as_str));
            let refuse = |problem: String| Error::content(origin, None, problem);
            for list in peaks::parse(text, origin, &mut own_notes)? {
                let nucleus = list.nucleus.or(asked).or((names.len() == 1).then_some(names[0])).ok_or_else(|| {
                    refuse(format!(
                        "it does not say which of {} its peaks are of; put a line such as {}: above them, or give `nucleus=`",
                        enumerated(&names),
                        names[0]
                    ))
                })?;
                let channel = names.iter().position(|name| are_same(name, nucleus)).ok_or_else(|| {
                    refuse(format!(
                        "its peaks are of {nucleus:?}, and the system has only {}; give a list of those",
                        enumerated(&names)
                    ))
                })?;
                let lines_hz = Vec::from_iter(model.lines(&levels, channel).iter().map(|line| line.hz));
                let (peaks, scale) = offsets::offsets(
                    &list,
                    names[channel],
                    self.options.unit,
                    molecule.description(),
                    &lines_hz,
                    &mut own_notes,
                )
                .map_err(|cause| refuse(cause.to_string()))?;
                measured[channel].peaks.extend(peaks);
                measured[channel].needs_carrier |= scale == Scale::HzFromCarrier;
            }
            notes.extend(own_notes.iter().map(|note| note.about(origin)));
        }
        measured.iter_mut().for_each(|one| one.peaks.sort_by(|a, b| a.position.total_cmp(&b.position)));
        Ok(measured)
    }
}

fn guess_of(system: &Description) -> Result<Molecule> {
    if system.nuclei.is_none() {
        return Err(Error::invalid(r#"a fit needs the nuclei; put nuclei = ["13C", "13C", "1H"] in it"#));
    }
    if system.spins() > MOST_SPINS {
        return Err(Error::invalid(format!(
            "it has {} spins, and a fit takes up to {MOST_SPINS}; decouple a nucleus, and fit the others",
            system.spins()
        )));
    }
    Molecule::for_receiver(system.clone())
}

/// A coupling's name, such as `J12`.
fn pair_name([a, b]: [usize; 2]) -> String {
    format!("J{}{}", a + 1, b + 1)
}

/// The coupling of `pair` with the sign that the user gave it, if its coefficient has the size of `hz`.
fn as_typed(hz: f64, pair: [usize; 2], molecule: &Molecule) -> f64 {
    hz.copysign(Coupling::between(&molecule.description().typed_couplings(), pair))
}
