//! The slow calls that are not runs, in forms that the Python package can stop. Each fails if `stop` comes first.

use std::path::{Path, PathBuf};

use num_complex::Complex64;

use crate::error::Result;
use crate::waveform::Stop;
use crate::{
    Export, Exported, Import, Imported, Merge, Merged, Readout, Record, Spectrum, Verification, Verify,
};

pub fn remeasured(record: &Record, stop: Stop) -> Result<Record> {
    record.remeasured_unless(stop)
}

pub fn propagator(record: &Record, number: usize, stop: Stop) -> Result<Vec<Vec<Complex64>>> {
    record.propagator_unless(number, stop)
}

pub fn verify(verify: &Verify, record: &Record, stop: Stop) -> Result<Verification> {
    verify.run_unless(record, stop)
}

pub fn spectrum(readout: &Readout, stop: Stop) -> Result<Spectrum> {
    readout.run_unless(stop)
}

pub fn import(import: &Import, paths: &[PathBuf], stop: Stop) -> Result<Imported> {
    import.read_unless(paths, stop)
}

pub fn merge(merge: &Merge, parts: Vec<(String, Record)>, stop: Stop) -> Result<Merged> {
    merge.run_unless(parts, stop)
}

pub fn export(export: &Export, record: &Record, path: Option<&Path>, stop: Stop) -> Result<Exported> {
    match path {
        Some(path) => export.write_unless(record, path, stop),
        None => export.render_for(record, None, stop),
    }
}
