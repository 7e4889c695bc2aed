//! The kernel as the shader in `shaders/shape/`. Each sweep takes a whole cohort, over its ensemble and its
//! states, in one dispatch, unless the device's limits or its watchdog call for more.
//!
//! A track is one state in one member of the ensemble. A workgroup takes a few tracks of one pulse.

use std::ops::Range;
use std::time::Instant;

use num_complex::Complex64;
use rayon::prelude::*;

use super::shader::{Direction, Layout};
use super::{Evaluation, Kernel};
use crate::device::{Conveyor, Dispatch, Gpu, GpuKernel};
use crate::error::Result;
use crate::spin::Dense;
use crate::waveform::Stop;

/// Amplitudes stepped in a second, assumed until measured: about what a software adapter does on one core.
const ASSUMED_RATE: f64 = 2e7;

pub(super) struct GpuShaper {
    conveyor: Conveyor,
    /// By direction: the last shader's source, and its pipeline.
    pipelines: [Option<(String, wgpu::ComputePipeline)>; 2],
    /// By direction.
    rates: [f64; 2],
}

impl GpuKernel for GpuShaper {
    fn build(gpu: Gpu) -> Result<Self> {
        Ok(Self {
            conveyor: Conveyor::new(gpu, size_of::<f32>()),
            pipelines: [None, None],
            rates: [ASSUMED_RATE; 2],
        })
    }
}

/// A workgroup's share of a sweep.
struct Group<'a> {
    pulse: usize,
    fields: &'a [f32],
    /// Each member's states in turn.
    tracks: Range<usize>,
    columns: usize,
    /// Track by track and row by row: an amplitude, and going backwards that of the costate.
    amplitudes: Vec<f32>,
    gradient: Vec<f32>,
}

impl GpuShaper {
    pub fn evaluate(&mut self, kernel: &Kernel, all: &mut [&mut Evaluation], stop: Stop) -> Result<()> {
        let members = 0..kernel.members.len();
        let starts = |own: &&mut Evaluation| {
            Vec::from_iter(members.clone().map(|m| kernel.starts(m, &own.functional)))
        };
        let mut states: Vec<_> = all.par_iter().map(starts).collect();
        let layout = Layout::new(kernel, Direction::Forwards);
        let mut groups = groups_of(&layout, all, &[&states]);
        self.sweep(&layout, &mut groups, stop)?;
        for group in groups {
            for (track, words) in group.tracks.zip(group.amplitudes.chunks_exact(layout.track_words())) {
                let mut column = states[group.pulse][track / group.columns].column_mut(track % group.columns);
                for (z, &[re, im]) in column.iter_mut().zip(words.as_chunks().0) {
                    *z = Complex64::new(re.into(), im.into());
                }
            }
        }

        let costates = |(own, ends): (&mut &mut Evaluation, &Vec<Dense>)| {
            let (shares, costates): (Vec<_>, _) =
                members.clone().map(|m| kernel.costates(m, own, &ends[m])).unzip();
            own.infidelity = shares.iter().sum();
            costates
        };
        let costates: Vec<_> = all.par_iter_mut().zip(&states).map(costates).collect();
        let layout = Layout::new(kernel, Direction::Backwards);
        let mut groups = groups_of(&layout, all, &[&states, &costates]);
        self.sweep(&layout, &mut groups, stop)?;
        let mut gradients = Vec::from_iter(all.iter().map(|own| vec![0.0; own.fields.len()]));
        for group in groups {
            gradients[group.pulse].iter_mut().zip(group.gradient).for_each(|(sum, slope)| *sum += slope);
        }
        all.iter_mut().zip(gradients).for_each(|(own, gradient)| own.gradient = gradient);
        Ok(())
    }

    fn pipeline(&mut self, layout: &Layout) -> wgpu::ComputePipeline {
        let (source, kept) = (layout.source(), &mut self.pipelines[layout.direction as usize]);
        kept.take_if(|(known, _)| *known != source);
        let build = || {
            let pipeline = self.conveyor.pipeline(&self.conveyor.gpu.shader("shape", &source), &[]);
            (source, pipeline)
        };
        kept.get_or_insert_with(build).1.clone()
    }

    /// Takes every group through its pulse, a span of slices at a time.
    fn sweep(&mut self, layout: &Layout, groups: &mut [Group], stop: Stop) -> Result<()> {
        let (kernel, pipeline, started) = (layout.kernel, self.pipeline(layout), Instant::now());
        let slices = groups.iter().map(|group| group.fields.len() / kernel.width()).max().unwrap_or(1);
        let a_slice = layout.tracks * layout.rows * kernel.steps;
        let timely = (Conveyor::timely(self.rates[layout.direction as usize]) / a_slice).max(1);
        // Shorter spans keep more workgroups side by side than smaller chunks would.
        let span = (timely / groups.len().max(1)).max(layout.batch).min(layout.most_slices()).min(slices);
        let group_bytes = (layout.input_words(span) + layout.coupling_words()) * size_of::<f32>();
        let chunk = self.conveyor.capacity(group_bytes, 1).min(timely / span).max(1);

        let mut firsts = Vec::from_iter((0..slices).step_by(span));
        if layout.direction == Direction::Backwards {
            firsts.reverse();
        }
        for first in firsts.into_iter().take_while(|_| !stop()) {
            let words = first * kernel.width()..(first + span) * kernel.width();
            let mut pending = std::collections::VecDeque::new();
            for groups in groups.chunks_mut(chunk).take_while(|_| !stop()) {
                if self.conveyor.is_full() {
                    self.receive(layout, pending.pop_front().unwrap_or_default(), &words)?;
                }
                self.conveyor.send(&Dispatch {
                    pipeline: &pipeline,
                    shape: [groups.len() as u32, span as u32],
                    input: bytemuck::cast_slice(&input(layout, groups, &words)),
                    output_bytes: groups.len() * layout.output_words(span) * size_of::<f32>(),
                    workgroups: groups.len(),
                })?;
                pending.push_back(groups);
            }
            pending.into_iter().try_for_each(|groups| self.receive(layout, groups, &words))?;
        }
        self.rates[layout.direction as usize] =
            (groups.len() * slices * a_slice) as f64 / started.elapsed().as_secs_f64().max(1e-6);
        Ok(())
    }

    /// Takes in the oldest chunk's output, which is for `groups` and these `words` of their fields.
    fn receive(&mut self, layout: &Layout, groups: &mut [Group], words: &Range<usize>) -> Result<()> {
        let each = layout.output_words(words.len() / layout.kernel.width());
        let read = |bytes: &[u8]| {
            groups.iter_mut().zip(bytemuck::cast_slice::<_, f32>(bytes).chunks_exact(each)).all(
                |(group, found)| {
                    let (amplitudes, slopes) = found[..each - 1].split_at(group.amplitudes.len());
                    group.amplitudes.copy_from_slice(amplitudes);
                    group
                        .gradient
                        .iter_mut()
                        .skip(words.start)
                        .zip(slopes)
                        .for_each(|(own, &slope)| *own = slope);
                    found[each - 1] == 1.0
                },
            )
        };
        self.conveyor.receive(read).map(drop)
    }
}

/// The groups of all pulses. `sides` holds the states, and perhaps the costates, by pulse and by member.
fn groups_of<'a>(layout: &Layout, all: &'a [&mut Evaluation], sides: &[&Vec<Vec<Dense>>]) -> Vec<Group<'a>> {
    let of_pulse = |(pulse, own): (usize, &'a &mut Evaluation)| {
        let columns = own.functional.starts.ncols();
        let count = columns * layout.kernel.members.len();
        (0..count).step_by(layout.tracks).map(move |first| {
            let tracks = first..count.min(first + layout.tracks);
            let mut amplitudes = vec![0.0; layout.tracks * layout.track_words()];
            for (track, words) in tracks.clone().zip(amplitudes.chunks_exact_mut(layout.track_words())) {
                for (side, states) in sides.iter().enumerate() {
                    let places = words.as_chunks_mut().0.iter_mut().skip(side).step_by(sides.len());
                    for (place, z) in places.zip(&states[pulse][track / columns].column(track % columns)) {
                        *place = [z.re as f32, z.im as f32];
                    }
                }
            }
            let gradient = vec![0.0; own.fields.len() * (sides.len() - 1)];
            Group { pulse, fields: &own.fields, tracks, columns, amplitudes, gradient }
        })
    };
    all.par_iter().enumerate().flat_map_iter(of_pulse).collect()
}

/// The couplings, and then for each group: its count of slices, its tracks' rates and amplitudes, and its fields.
fn input(layout: &Layout, groups: &[Group], words: &Range<usize>) -> Vec<f32> {
    let kernel = layout.kernel;
    let mut input = Vec::from(kernel.couplings.as_flattened().as_flattened());
    for group in groups {
        let fields = group.fields.get(words.start..words.end.min(group.fields.len())).unwrap_or_default();
        input.push((fields.len() / kernel.width()) as f32);
        for track in (group.tracks.start..).take(layout.tracks) {
            let rates = &kernel.rates[track.min(group.tracks.end - 1) / group.columns];
            input.extend(rates.iter().flat_map(|own| [own.nutation, own.precession]));
        }
        input.extend(&group.amplitudes);
        input.extend(fields.iter().copied().chain(std::iter::repeat(0.0)).take(words.len()));
    }
    input
}
