//! From a spectrometer's shape files to a result, which can then be verified, improved and exported.

mod channels;
mod sense;
mod slices;

use std::path::Path;

use serde::Deserialize;
use slices::Segments;

use crate::error::{Error, Result};
use crate::files::read::pulse::{Channels, ShapeFile};
use crate::files::record::ShapedRecord;
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::notice::{Notice, Notices};
use crate::options::values;
use crate::shaped::shape::{DEFAULT_FIDELITY, Shape};
use crate::shaped::waveform::{Figures, Shaped, ShapedPulse};
use crate::shaped::{Origin, ShapedProblem, ShapedSolution};
use crate::spin::{Goal, Molecule, PhaseSense, Task};
use crate::stop::Stop;

/// No laboratory plays a pulse below this fidelity, so a pulse that has less was most likely read with a wrong setting.
const LEAST_GOAL: f64 = 0.9;

/// A file's name and its content.
type NamedBytes = (String, Vec<u8>);

/// Reads a shaped pulse from Bruker, Varian, SpinQ or CSV files, and simulates it.
///
/// ```
/// use spinsmith::{Import, Molecule, TaskReader};
///
/// let molecule = Molecule::read("examples/gemini.toml")?;
/// let task = TaskReader::new(&molecule).load("exp(-i pi/2 I1x)")?.task;
/// let files = [("1H.csv", "100,0".as_bytes()), ("31P.csv", "0,0".as_bytes())];
/// let imported = Import::new(&task, &molecule).duration_s(40e-6).rf_hz([6250.0]).read_contents(&files)?;
/// assert!(imported.record.solutions()[0].infidelity < 0.01);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Import {
    task: Task,
    molecule: Molecule,
    pub(crate) options: ImportOptions,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct ImportOptions {
    /// The length of the waveform, such as 12ms or 500us [default: the one that the files state]
    #[cfg_attr(feature = "cli", arg(long = "duration", value_name = "TIME", value_parser = values::time, allow_hyphen_values = true))]
    #[serde(rename = "duration", deserialize_with = "values::de::time")]
    duration_s: Option<f64>,
    /// The field at full scale, for all channels or for each [default: the one that the files state]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "A[,B…]", value_delimiter = ',', allow_negative_numbers = true)
    )]
    rf_hz: Vec<f64>,
    /// The sense of the files' phases: model or reversed, for all channels or as in 13C=reversed,15N=model [default: the one that they state, or the format's usual one]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SENSE"))]
    #[serde(deserialize_with = "values::de::parsed")]
    phase_sense: Option<PhaseSense>,
    /// The result's goal [default: the mean fidelity that the pulse has, but from 0.9 to 0.999]
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    fidelity: Option<f64>,
}

impl Import {
    /// For a pulse that is meant to do `task` on `molecule`.
    pub fn new(task: &Task, molecule: &Molecule) -> Self {
        Self { task: task.clone(), molecule: molecule.clone(), options: ImportOptions::default() }
    }

    /// Sets the length of the waveform, without dead times. It takes the place of any that the files state.
    pub fn duration_s(mut self, seconds: f64) -> Self {
        self.options.duration_s = Some(seconds);
        self
    }

    /// Sets the field at full scale: one for all channels, or one for each in the order of the molecule's nuclei.
    pub fn rf_hz(mut self, hz: impl Into<Vec<f64>>) -> Self {
        self.options.rf_hz = hz.into();
        self
    }

    /// Sets the sense of the files' phases. By default it is the one that they state, or the format's usual one.
    pub fn phase_sense(mut self, phase_sense: PhaseSense) -> Self {
        self.options.phase_sense = Some(phase_sense);
        self
    }

    /// Sets the result's goal. By default it is the mean fidelity that the pulse has, but from 0.9 to 0.999.
    pub fn fidelity(mut self, fidelity: f64) -> Self {
        self.options.fidelity = Some(fidelity);
        self
    }

    /// Reads the files at `paths`. It fails if `stop` comes first.
    pub(crate) fn read_files(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        stop: Stop,
    ) -> Result<(ShapedRecord, Notices)> {
        let contents = paths.into_iter().map(|path| {
            Ok((path.as_ref().display().to_string(), source::read_file(path.as_ref(), MAX_INPUT_MIB)?))
        });
        self.of_files(contents, stop)
    }

    /// Parses each file. It reads at most one file too many, which is enough for them to be refused.
    fn parse(&self, contents: impl Iterator<Item = Result<NamedBytes>>) -> Result<Vec<(String, ShapeFile)>> {
        let names = self.molecule.channel_names();
        let contents: Vec<_> = contents.take(names.len() + 1).collect::<Result<_>>()?;
        let channels = Channels { names: &names, has_one_file: contents.len() == 1 };
        let parse = |(name, bytes): &NamedBytes| Ok((name.clone(), ShapeFile::read(name, bytes, channels)?));
        contents.iter().map(parse).collect()
    }

    /// The molecule with its defaults filled in. Its slice is the one that a repair will take.
    fn molecule_for(&self, pulse: &ShapedPulse, segments: usize) -> Result<Molecule> {
        // Slices that only stand for segments may be far too short to shape on.
        let (molecule, duration_s) = (self.molecule.clone(), pulse.duration_s());
        let given_us = molecule.slice_us().filter(|us| us / 1e6 <= duration_s);
        let Some(slice_s) = pulse.slice_s() else {
            let open = if given_us.is_some() { molecule } else { molecule.without_slice() };
            return Shape::for_task(&self.task, &open).duration_s(duration_s).filled_molecule();
        };
        let (pulse_us, is_cut) = (slices::tidy(slice_s * 1e6), duration_s / slice_s > segments as f64 + 0.5);
        Ok(molecule.filled(given_us.filter(|&us| is_cut && us > pulse_us).unwrap_or(pulse_us)))
    }

    /// Reads files that are given as their `contents`. It fails if `stop` comes first.
    pub(crate) fn of_files(
        &self,
        contents: impl Iterator<Item = Result<NamedBytes>>,
        stop: Stop,
    ) -> Result<(ShapedRecord, Notices)> {
        if self.task.has_steps() {
            return Err(Error::invalid("an import is one pulse, with no gradient; leave out `gradients=`"));
        }
        self.task.check_fits(&Molecule::of_isotopes(self.molecule.description().clone())?)?;
        if self.options.fidelity.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity < 1.0)) {
            return Err(Error::invalid("`fidelity=` must be above 0 and below 1, such as 0.999"));
        }
        let (files, mut notes) = (self.parse(contents)?, Notices::default());
        let mut channels = self.channels(&files, &mut notes)?;
        let duration_s = self.settle_durations(&mut channels, &files[0], &mut notes)?;
        let segments = Segments::of(&channels, duration_s)?;
        let too_fast = |_| {
            Error::invalid(
                "the pulse would turn the spins far more often than any that is played; check the units of its widths and amplitudes, and of `duration=` and `rf_hz=`",
            )
        };
        let pulse = segments.pulse(&self.molecule).map_err(too_fast)?;
        let molecule = self.molecule_for(&pulse, segments.count())?;
        let shaped = Shaped::new(&pulse, &molecule).map_err(too_fast)?;
        let from_segments = shaped.widths_s.is_some() || shaped.slices() > segments.count();
        check_cost(&shaped, &self.task)?;

        let figures = shaped.figures(&self.task, stop).ok_or(Error::Stopped)?;
        let senses = Vec::from_iter(channels.iter().map(|channel| channel.sense));
        notes.extend(molecule.description().note_on_signs());
        notes.extend(shaped.breaches().iter().map(|breach| {
            Notice::critical(format!("{breach}, so `verify` will fail; check `rf_hz=`, or raise that limit"))
        }));
        if let Some(warning) = sense::warning(&shaped, &self.task, &senses, figures.nominal, stop)? {
            notes.push(warning);
        } else if 1.0 - figures.mean < LEAST_GOAL {
            notes.push(Notice::critical("the pulse fits poorly in either sense of phases; check the target, `spins=`, `duration=`, `rf_hz=`, the order of the files, the carriers and dead_time_us"));
        }
        let goal = Goal::Asked(self.options.fidelity.unwrap_or_else(|| goal_for(figures.mean)));
        let problem = ShapedProblem { task: self.task.clone(), molecule, goal };
        let solution = ShapedSolution::new(pulse.into(), figures).credited_to(Origin::Import);
        let mut record = ShapedRecord::new(problem, vec![ShapedSolution { from_segments, ..solution }]);
        record.problem.complete(&mut record.solutions, stop);
        notes.extend(record.problem.warnings(&record.solutions[0]));
        let origins = channels.iter().map(|channel| channel.origin.as_deref().unwrap_or_default());
        record.provenance.extra.insert("imported_from".into(), origins.collect());
        Ok((record, notes))
    }
}

/// Refuses a pulse whose simulation, with the trials of the other senses, would take too long or too much memory.
fn check_cost(pulse: &Shaped, task: &Task) -> Result<()> {
    Figures::check_memory(task, pulse.molecule)?;
    let members = pulse.molecule.members().len() + sense::alternatives(pulse.fields.len()).count();
    let seconds = pulse.propagation_s(Figures::columns(task)) * members as f64;
    if seconds > Figures::MOST_SECONDS {
        return Err(Error::invalid(format!(
            "simulating this pulse would take a core about {seconds:.0} s, and the limit is {} s; check `duration=` and `rf_hz=`, or leave out spins or give a smaller ensemble",
            Figures::MOST_SECONDS
        )));
    }
    Ok(())
}

/// The fidelity that a pulse has, rounded down to two digits of its infidelity.
fn goal_for(infidelity: f64) -> f64 {
    let steps = 10_f64.powf(1.0 - infidelity.max(1.0 - DEFAULT_FIDELITY).log10().floor());
    ((((1.0 - infidelity) * steps - 1e-6).floor()) / steps).clamp(LEAST_GOAL, DEFAULT_FIDELITY)
}
