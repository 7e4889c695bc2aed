//! From a spectrometer's shape files to a result, which can then be verified, improved and exported.

mod channels;
mod sense;
mod slices;

use std::path::Path;

use serde::Deserialize;
use slices::Segments;

use crate::error::{Error, Result};
use crate::files::read::pulse::{Channels, ShapeFile};
use crate::files::record::Record;
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::ideal::sequence::{Sequence, Solution, Step};
use crate::options::values;
use crate::shaped::shape::{DEFAULT_FIDELITY, Shape};
use crate::shaped::waveform::{Figures, Shaped};
use crate::spin::{Molecule, PhaseSense, Task};
use crate::stop::{NEVER, Stop};

/// No laboratory plays a pulse below this, so one that has less was most likely read with a wrong setting.
const LEAST_GOAL: f64 = 0.9;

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

/// A pulse that was read, with what the user should know about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// A result with the pulse as its one solution.
    pub record: Record,
    /// Such as that the other sense of phases fits far better.
    pub notes: Vec<String>,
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

    /// Reads a file for each channel, in the order of the molecule's nuclei, or one that holds several.
    /// A channel that has no shape is idle.
    ///
    /// # Errors
    /// If a file cannot be read or is no shape, the files do not fit the channels, the length or the field is
    /// neither stated nor set, or the pulse is too large to simulate.
    pub fn read(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Imported> {
        self.read_unless(paths, NEVER)
    }

    /// Fails if `stop` comes first.
    pub(crate) fn read_unless(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        stop: Stop,
    ) -> Result<Imported> {
        let contents = paths.into_iter().map(|path| {
            Ok((path.as_ref().display().to_string(), source::read_file(path.as_ref(), MAX_INPUT_MIB)?))
        });
        self.of_files(contents, stop)
    }

    /// The same from each file's name, which messages use, and its content.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn read_contents(&self, files: &[(&str, &[u8])]) -> Result<Imported> {
        let contents = files.iter().map(|&(origin, bytes)| {
            Ok((origin.into(), source::read(bytes, Path::new(origin), MAX_INPUT_MIB)?))
        });
        self.of_files(contents, NEVER)
    }

    /// One file too many is enough to be refused.
    fn parse(
        &self,
        contents: impl Iterator<Item = Result<(String, Vec<u8>)>>,
    ) -> Result<Vec<(String, ShapeFile)>> {
        let names = self.molecule.channel_names();
        let contents: Vec<_> = contents.take(names.len() + 1).collect::<Result<_>>()?;
        let channels = Channels { names: &names, has_one_file: contents.len() == 1 };
        contents
            .iter()
            .map(|(origin, bytes)| Ok((origin.clone(), ShapeFile::read(origin, bytes, channels)?)))
            .collect()
    }

    /// The molecule with its defaults filled in. Its slice is the one that `shape --start` will take.
    fn molecule_for(&self, step: &Step, segments: usize) -> Result<Molecule> {
        // Slices that only stand for segments may be far too short to shape on.
        let given_us = self.molecule.slice_us().filter(|us| us / 1e6 <= step.seconds());
        let &Step::Shape { slice_s, .. } = step else {
            let open = if given_us.is_some() {
                self.molecule.clone()
            } else {
                self.molecule.clone().without_slice()
            };
            return Shape::for_task(&self.task, &open).duration_s(step.seconds()).molecule();
        };
        let (own_us, is_cut) =
            (slices::tidy(slice_s * 1e6), step.seconds() / slice_s > segments as f64 + 0.5);
        Ok(self.molecule.clone().filled(given_us.filter(|&us| is_cut && us > own_us).unwrap_or(own_us)))
    }

    fn of_files(
        &self,
        contents: impl Iterator<Item = Result<(String, Vec<u8>)>>,
        stop: Stop,
    ) -> Result<Imported> {
        self.task.check_fits(&Molecule::of_isotopes(self.molecule.description().clone())?)?;
        if self.options.fidelity.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity < 1.0)) {
            return Err(Error::invalid("--fidelity must be above 0 and below 1, such as 0.999"));
        }
        let (files, mut notes) = (self.parse(contents)?, Vec::new());
        let mut channels = self.channels(&files, &mut notes)?;
        let duration_s = self.settle_durations(&mut channels, &files[0], &mut notes)?;
        let segments = Segments::of(&channels, duration_s)?;
        let step = segments.step(&self.molecule);
        let (molecule, sequence) = (self.molecule_for(&step, segments.count())?, Sequence::new(vec![step]));
        let shaped = sequence.shaped(&molecule).map_err(|_| {
            Error::invalid(
                "the pulse would turn the spins far more often than any that is played; check the units of its widths and amplitudes, and of --duration and --rf-hz",
            )
        })?;
        let from_segments = shaped.widths_s.is_some() || shaped.slices() > segments.count();
        check_cost(&shaped, &self.task)?;

        let figures = shaped.figures_unless(&self.task, stop).ok_or(Error::Stopped)?;
        let senses = Vec::from_iter(channels.iter().map(|channel| channel.sense));
        notes.extend(molecule.description().note_on_signs());
        notes.extend(shaped.breaches().iter().map(|breach| {
            format!("WARNING: {breach}, so `verify` will fail; check --rf-hz, or raise that limit")
        }));
        notes.extend(sense::warning(&shaped, &self.task, &senses, figures.nominal, stop)?.or_else(|| {
            (1.0 - figures.mean < LEAST_GOAL).then(|| {
                "WARNING: the pulse fits poorly in either sense of phases; check the target, --spins, --duration, --rf-hz, the order of the files, the carriers and dead_time_us".into()
            })
        }));
        let goal = self.options.fidelity.unwrap_or_else(|| goal_for(figures.mean));
        let solution = Solution::of_shape(sequence, figures, Some(goal)).credited_to(Solution::IMPORTED);
        let solution = Solution { from_segments, ..solution };
        let mut record = Record { solutions: vec![solution], ..Record::new(self.task.clone(), molecule) };
        record.extra.insert(
            "imported_from".into(),
            channels.iter().map(|channel| channel.origin.as_deref().unwrap_or_default()).collect(),
        );
        Ok(Imported { record, notes })
    }
}

/// Refuses a pulse whose figures, and trials of the other senses, nobody would wait for, or the memory cannot hold.
fn check_cost(pulse: &Shaped, task: &Task) -> Result<()> {
    Figures::check_memory(task, pulse.molecule)?;
    let members = pulse.molecule.members().len() + sense::alternatives(pulse.fields.len()).count();
    let seconds = pulse.own_seconds_to_propagate(Figures::columns(task)) * members as f64;
    if seconds > Figures::MOST_SECONDS {
        return Err(Error::invalid(format!(
            "simulating this pulse would take a core about {seconds:.0} s, and the limit is {} s; check --duration and --rf-hz, or leave out spins or give a smaller ensemble",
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
