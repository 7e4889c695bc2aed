//! What a result file that is already there is good for.

use std::path::Path;

use super::list::Item;
use crate::error::{Error, Result};
use crate::record::Record;
use crate::sequence::Solution;
use crate::spin::{Molecule, nucleus};

pub(super) enum Stored {
    Nothing,
    /// For another calibration of the molecule.
    Outdated(Record),
    /// For this one. Its first solution has been simulated again.
    Current(Record),
}

impl Stored {
    /// Refuses a file that is no pulse for `item` on these nuclei, since the library would replace it.
    pub fn read(path: &Path, item: &Item, molecule: &Molecule) -> Result<Self> {
        if !path.exists() {
            return Ok(Self::Nothing);
        }
        let refuse = |why: &str| {
            Error::invalid(format!(
                "{why}. The library's {} would take its place; move it, or give another folder",
                item.name
            ))
        };
        let other = |what: &str| refuse(&format!("{} is {what}", path.display()));
        let mut record = Record::read(path).map_err(|cause| refuse(&cause.to_string()))?;
        let own = record.molecule().ok().filter(|_| record.solutions[0].sequence.is_shaped());
        let own = own.ok_or_else(|| other("no shaped pulse"))?;
        let nuclei = |of: &Molecule| of.description.nuclei.clone().unwrap_or_default();
        if own.spins() != molecule.spins()
            || !nuclei(&own).iter().zip(nuclei(molecule)).all(|(a, b)| nucleus::are_same(a, &b))
        {
            return Err(other("for a molecule with other nuclei"));
        }
        if !record.task().is_same(&item.task) {
            return Err(other("for another gate"));
        }
        let slice_us = molecule.description.spectrometer.slice_us.or(own.description.spectrometer.slice_us);
        if molecule.clone().filled(slice_us.unwrap_or_default()).description != own.description {
            return Ok(Self::Outdated(record));
        }
        let verdict = record.problem.verdict(&record.solutions[0]);
        record.solutions[0] = verdict.measured;
        Ok(if verdict.faults.is_empty() { Self::Current(record) } else { Self::Outdated(record) })
    }

    /// The result, if it is for this molecule and has the length that is asked for.
    pub fn current(&self, item: &Item) -> Option<&Record> {
        let Self::Current(record) = self else { return None };
        let slice_s = record.problem.description().spectrometer.slice_us.unwrap_or_default() / 1e6;
        let has_length = |seconds: f64| {
            (-1e-9..1.0 - 1e-9).contains(&((seconds - record.solutions[0].duration_s) / slice_s))
        };
        item.duration_s.is_none_or(has_length).then_some(record)
    }

    /// A pulse to repair. One that missed its own goal is no better a start than those of a new search.
    pub fn start(&self) -> Option<&Solution> {
        let (Self::Outdated(record) | Self::Current(record)) = self else { return None };
        Some(&record.solutions[0]).filter(|pulse| pulse.meets_goal())
    }
}
