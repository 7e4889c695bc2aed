//! A task on a molecule, with its slices and amplitudes chosen and its kernel prepared.
//!
//! Pulses that are made together have one length. A slice holds the fields of each in turn, so to a search they are one
//! pulse with more tracks. A track is one channel of one pulse.

use std::sync::Arc;

use num_complex::Complex64;

use super::kernel::{Kernel, LANES, deinterleaved, interleaved};
use crate::notice::Notice;
use crate::run::random::Stream;
use crate::shaped::waveform::{Functional, Playback, Precision, Shaped, ShapedStep};
use crate::spin::{Dense, Molecule, Task};
use crate::stop::Stop;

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

    /// The channel of each track.
    pub fn tracks(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.amplitudes_hz.len()).cycle().take(self.width() / 2)
    }

    /// The numbers in each slice: x and y for each track.
    pub fn width(&self) -> usize {
        self.task.pulse_count() * self.kernel.width()
    }

    /// The slices of a pulse with these variables or fields.
    pub fn slices(&self, values: &[f32]) -> usize {
        values.len() / self.width()
    }

    /// The work of each of a descent's first gradients, in the unit of [`Kernel::work`].
    pub fn work(&self, slices: usize) -> u64 {
        self.work_on(slices, Self::first_columns(&self.task))
    }

    /// The work of a gradient on `columns` states.
    pub fn work_on(&self, slices: usize, columns: usize) -> u64 {
        self.task.pulse_count() as u64 * self.kernel.work(slices, columns)
    }

    /// The pulses with these `fields`: slice by slice, each track's x and y as shares of its full amplitude.
    pub fn shaped(&self, fields: &[f32]) -> Vec<Shaped<'_>> {
        let shaped = |fields: &[f32]| {
            let mut fields_hz = vec![Vec::new(); self.amplitudes_hz.len()];
            for (&[x, y], channel) in fields.as_chunks().0.iter().zip((0..self.amplitudes_hz.len()).cycle()) {
                fields_hz[channel].push(Complex64::new(x.into(), y.into()) * self.amplitudes_hz[channel]);
            }
            Shaped::of_fields(&self.molecule, self.slice_s, fields_hz)
        };
        let pulses = deinterleaved(fields, self.kernel.width(), self.task.pulse_count());
        pulses.iter().map(|fields| shaped(fields)).collect()
    }

    /// The inverse of [`Self::shaped`].
    pub fn fields<'a>(&self, pulses: impl IntoIterator<Item = &'a Shaped<'a>>) -> Vec<f32> {
        let of_pulse = |shaped: &Shaped| {
            let mut fields = Vec::new();
            for slice in 0..shaped.slices() {
                for (field, hz) in shaped.fields.iter().zip(&self.amplitudes_hz) {
                    fields.extend([(field[slice].re / hz) as f32, (field[slice].im / hz) as f32]);
                }
            }
            fields
        };
        interleaved(pulses.into_iter().map(of_pulse).collect(), self.kernel.width())
    }

    /// The task's steps, with these `pulses` among them.
    pub fn playback<'a>(&'a self, pulses: Vec<Shaped<'a>>) -> Playback<'a> {
        Playback::of_steps(&self.molecule, ShapedStep::of_task(&self.task, pulses))
    }

    /// Where `pulses` take `starts`, by member of the kernel and then by pulse. `None` if `stop` came first.
    pub fn exact_ends(
        &self,
        pulses: &[Shaped],
        starts: &Dense,
        precision: Precision,
        stop: Stop,
    ) -> Option<Vec<Vec<Dense>>> {
        let mut by_member = vec![Vec::new(); self.kernel.members.len()];
        for shaped in pulses {
            let ends = shaped.propagate(starts, &self.kernel.members, precision, stop)?;
            by_member.iter_mut().zip(ends).for_each(|(of_member, ends)| of_member.push(ends));
        }
        Some(by_member)
    }
}
