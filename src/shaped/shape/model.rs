//! A task on a molecule, with its slices and amplitudes chosen and its kernel prepared.

use std::sync::Arc;

use num_complex::Complex64;

use super::kernel::{Kernel, LANES};
use crate::notice::Notice;
use crate::run::random::Stream;
use crate::shaped::waveform::{Functional, Shaped};
use crate::spin::{Molecule, Task};

/// Past this many turns in a slice, more amplitude adds little control and costs steps.
const MOST_TURNS: f64 = 0.3;
/// From this many spins on, a descent works on a few random states in place of the whole basis.
const SAMPLED_SPINS: usize = 5;

pub(crate) struct Model {
    pub task: Task,
    pub molecule: Molecule,
    pub slice_s: f64,
    /// The most that each channel is asked for.
    pub amplitudes_hz: Vec<f64>,
    pub kernel: Kernel,
    /// The functional on the whole basis, unless descents sample it.
    exact: Option<Arc<Functional>>,
}

impl Model {
    /// A model for pulses of about `duration_s`. A slice gets as many steps as the shifts and the RF need, and `least_steps` or more.
    pub fn new(task: &Task, molecule: &Molecule, slice_s: f64, duration_s: f64, least_steps: usize) -> Self {
        let amplitudes_hz = Self::amplitudes_hz(molecule, slice_s);
        Self {
            kernel: Kernel::new(molecule, &amplitudes_hz, slice_s, duration_s, least_steps),
            exact: (!Self::samples(task)).then(|| Functional::exact(task, molecule).into()),
            task: task.clone(),
            molecule: molecule.clone(),
            slice_s,
            amplitudes_hz,
        }
    }

    pub fn amplitudes_hz(molecule: &Molecule, slice_s: f64) -> Vec<f64> {
        molecule.channels().iter().map(|channel| channel.max_rf_hz.min(MOST_TURNS / slice_s)).collect()
    }

    /// The slices, the amplitudes in use and the ensemble, in words.
    pub fn limits(&self) -> Vec<Notice> {
        let (channels, mut used) =
            (self.molecule.channels(), self.molecule.description().spectrometer.clone());
        let each = || channels.iter().zip(&self.amplitudes_hz);
        used.max_rf_hz = each().map(|(channel, &hz)| (channel.nucleus.clone(), hz)).collect();
        let held_down =
            each().filter(|(channel, hz)| **hz < channel.max_rf_hz).map(|(channel, _)| channel.max_rf_hz);
        let note = held_down.reduce(f64::max).map(|hz| {
            let slice_us = (MOST_TURNS * 1e7 / hz).floor() / 10.0;
            Notice::note(format!("slices so long hold the RF below its limit of {hz:.0} Hz. That costs a long pulse little; a slice_us of {slice_us} or less would allow all of it"))
        });
        [Notice::info(used.to_string())].into_iter().chain(note).collect()
    }

    /// Whether descents work on random states.
    pub fn samples(task: &Task) -> bool {
        task.spins >= SAMPLED_SPINS && Functional::can_sample(task)
    }

    /// The number of states that a descent propagates.
    pub fn first_columns(task: &Task) -> usize {
        if Self::samples(task) { LANES } else { Functional::columns(task) }
    }

    /// The functional for a descent. If that is sampled, its states come from `stream`.
    pub fn functional(&self, stream: Stream) -> Arc<Functional> {
        let columns = Self::first_columns(&self.task);
        let sampled = || Functional::sampled(&self.task, &self.molecule, columns, &mut stream.rng()).into();
        self.exact.clone().unwrap_or_else(sampled)
    }

    /// The numbers in each slice of a pulse.
    pub fn width(&self) -> usize {
        self.kernel.width()
    }

    /// The slices of a pulse with these variables or fields.
    pub fn slices(&self, values: &[f32]) -> usize {
        values.len() / self.width()
    }

    /// The work of each of a descent's first gradients, in the unit of [`Kernel::work`].
    pub fn work(&self, slices: usize) -> u64 {
        self.kernel.work(slices, Self::first_columns(&self.task))
    }

    /// The pulse with these `fields`: slice by slice, each channel's x and y as shares of its full amplitude.
    pub fn shaped(&self, fields: &[f32]) -> Shaped<'_> {
        let mut fields_hz = vec![Vec::new(); self.amplitudes_hz.len()];
        for (&[x, y], channel) in fields.as_chunks().0.iter().zip((0..self.amplitudes_hz.len()).cycle()) {
            fields_hz[channel].push(Complex64::new(x.into(), y.into()) * self.amplitudes_hz[channel]);
        }
        Shaped::of_fields(&self.molecule, self.slice_s, fields_hz)
    }

    /// The inverse of [`Self::shaped`].
    pub fn fields(&self, shaped: &Shaped) -> Vec<f32> {
        let mut fields = Vec::new();
        for slice in 0..shaped.slices() {
            for (field, hz) in shaped.fields.iter().zip(&self.amplitudes_hz) {
                fields.extend([(field[slice].re / hz) as f32, (field[slice].im / hz) as f32]);
            }
        }
        fields
    }
}
