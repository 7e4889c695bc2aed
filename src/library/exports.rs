//! A library's exports, and which of their notes the user is told.

use num_complex::Complex64;

use super::folder::{Contents, Folder, names};
use crate::error::Result;
use crate::export::{Export, Format};
use crate::record::Record;
use crate::sequence::{Sequence, Solution};
use crate::spin::{Gate, Molecule, Task};
use crate::waveform::Shaped;

/// Of the weak pulse that each format is tried on: its slices, and its share of the RF limit.
const TRIAL: (usize, f64) = (8, 0.01);

pub(super) struct Exports<'a> {
    folder: Folder<'a>,
    each: Vec<(Format, Export)>,
    /// The notes on the trial that have not been told. One that a gate gets too is about the format, so it is told once.
    general: Vec<(Format, String)>,
}

impl<'a> Exports<'a> {
    /// Fails now if a format cannot hold a pulse for `molecule`, which has its defaults filled in.
    pub fn new(folder: Folder<'a>, contents: &Contents, molecule: &Molecule) -> Result<Self> {
        let export = |&format: &Format| match format {
            Format::Svg | Format::Html => (format, Export::new(format)),
            _ => (format, Export::new(format).phase_sense(contents.phase_sense.clone())),
        };
        let each = Vec::from_iter(contents.exports.iter().map(export));
        let fields =
            molecule.channels.iter().map(|own| vec![Complex64::from(TRIAL.1 * own.max_rf_hz); TRIAL.0]);
        let slice_s = molecule.description.spectrometer.slice_us.unwrap_or_default() / 1e6;
        let pulse = Sequence::from(&Shaped::of_fields(molecule, slice_s, fields.collect()));
        let mut trial =
            Record::new(Task::gate(String::new(), Gate::identity(molecule.spins())), molecule.clone());
        trial.solutions.push(Solution::new(pulse, 0.0, None));
        let mut general = Vec::new();
        for (format, export) in
            each.iter().filter(|(format, _)| !matches!(format, Format::Svg | Format::Html))
        {
            let notes = export
                .render_for(&trial, Some(&folder.export(".trial", *format)), crate::waveform::NEVER)?
                .notes;
            general.extend(notes.into_iter().map(|note| (*format, note)));
        }
        Ok(Self { folder, each, general })
    }

    /// Writes a gate in each format, and returns what to tell the user. Every note is in the file too.
    pub fn write(&mut self, name: &str, record: &Record) -> Result<Vec<String>> {
        let mut told = Vec::new();
        for (format, export) in &self.each {
            for note in export.write_record(record, self.folder.export(name, *format))?.notes {
                if self.general.extract_if(.., |own| (own.0, &own.1) == (*format, &note)).count() > 0 {
                    told.push(format!("note: {}: {note}", names(*format)[0]));
                } else if note.starts_with("WARNING") {
                    told.push(format!("{name}: {note}"));
                }
            }
        }
        Ok(told)
    }
}
