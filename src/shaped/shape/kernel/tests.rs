//! The reference against finite differences, and the fast twins against it and each other.

use rand::RngExt;

use super::*;
use crate::device::testing::{adapter, translated};
use crate::device::{Gpu, GpuKernel};
use crate::files::read::TaskReader;
use crate::run::random::Stream;
use crate::shaped::shape::model::Model;
use crate::shaped::waveform::{Precision, Shaped, ShapedPulse};
use crate::spin::{Molecule, Task};

const SLICE_S: f64 = 25e-6;
/// Long enough that the flip-flop terms of neighbours are stepped.
const LIKELY_S: f64 = 0.02;

/// A chain on up to three channels, with a dead time, in which spins 1, 2 and 5 share one.
fn molecule(spins: usize) -> Molecule {
    let nuclei = Vec::from_iter(["19F", "19F", "13C", "1H", "19F"].iter().cycle().take(spins));
    let shifts = Vec::from_iter((0..spins as i32).map(|k| (k * k * 370 + k * 900) % 3100 - 1400));
    let pair = |(a, b): (usize, usize)| format!("'{a}-{b}' = {}", [-130, 70, 50][a % 3] / (b - a) as i32);
    let pairs = (1..=spins).flat_map(|a| (a + 1..=spins.min(a + 3)).map(move |b| (a, b)));
    let text = format!(
        "nuclei = {nuclei:?}\nshifts_hz = {shifts:?}\ncouplings_hz = {{ {} }}\npulse_90_us = {:?}\ndead_time_us = 3\n\
         ensemble = {{ rf_scales = [0.9, 1.1], rf_weights = [1, 2], rf_together = true, offsets_hz = [15] }}",
        Vec::from_iter(pairs.map(pair)).join(", "),
        vec![60; spins]
    );
    Molecule::from_toml(&text).unwrap()
}

/// A gate, a state, a transfer that can be complete and one that cannot, and pseudo-pure states of one pulse and of three.
fn tasks(molecule: &Molecule) -> [Task; 6] {
    let (reader, last) = (TaskReader::new(molecule), molecule.spins());
    let gate = format!("exp(-i 0.4 I{last}x) exp(-i 0.3 I1y) exp(-i 2 I1z I{last}z)");
    let from = |start: &str| reader.clone().starting_from(start);
    let read = [
        reader.load(&gate),
        from(&"0".repeat(last)).load(&gate),
        from(&format!("I1z + I{last}y")).transfer_to(&format!("I1x - I{last}z")),
        from(&format!("I1x + 0.3 I{last}z")).transfer_to("I1y"),
        reader.load("pps"),
        reader.clone().gradients(3).load("pps"),
    ];
    read.map(|reading| reading.unwrap().task)
}

struct Case {
    model: Model,
    functional: Arc<Functional>,
}

impl Case {
    /// Past four spins, a task that can be sampled gets eight random states.
    fn new(task: &Task, molecule: &Molecule, least_steps: usize) -> Self {
        let columns = if molecule.spins() > 4 { LANES } else { 16 };
        let functional = Functional::sampled(task, molecule, columns, &mut Stream::new(1).rng()).into();
        Self { model: Model::new(task, molecule, SLICE_S, LIKELY_S, least_steps), functional }
    }

    /// A random pulse, in which some slices have no field and some have a very weak field.
    fn pulse(&self, slices: usize) -> Evaluation {
        let (mut rng, width) = (Stream::new(slices as u64).rng(), self.model.width());
        let size = |index: usize| [0.7, 0.7, 0.0, 0.7, 1e-4][index / width % 5];
        let fields = (0..slices * width).map(|index| size(index) * rng.random_range(-1.0..1.0));
        Evaluation::new(fields.collect(), self.functional.clone())
    }

    fn reference(&self, fields: &[f32]) -> (f64, Vec<f64>) {
        let Model { molecule, amplitudes_hz, .. } = &self.model;
        reference::gradient(molecule, amplitudes_hz, SLICE_S, &self.functional, &widened(fields))
    }

    fn exact_ends(&self, pulses: &[Shaped]) -> Vec<Vec<Dense>> {
        self.model.exact_ends(pulses, &self.functional.starts, Precision::FULL, NEVER).unwrap()
    }

    fn exact(&self, pulses: &[Shaped]) -> f64 {
        let each = self.exact_ends(pulses).into_iter().zip(&self.model.kernel.members);
        each.map(|(ends, member)| member.weight * self.functional.evaluate_each(&ends).0).sum()
    }

    /// The name and the output of each SIMD level, and of the shader.
    fn by_each_twin(
        &self,
        shader: &mut Option<GpuShaper>,
        pulses: &[Evaluation],
    ) -> Vec<(String, Vec<Evaluation>)> {
        let mut outputs = Vec::new();
        for processor in Processor::every_level() {
            let mut pulses = pulses.to_vec();
            for pulse in &mut pulses {
                self.model.kernel.evaluate(processor, pulse, NEVER);
            }
            outputs.push((processor.name(), pulses));
        }
        if let Some(shader) = shader {
            let mut pulses = pulses.to_vec();
            shader.descend(&self.model.kernel, &mut pulses, 0, [NEVER; 2]).unwrap();
            outputs.push(("the shader".into(), pulses));
        }
        outputs
    }
}

/// A device so small that its chunks end within a pulse, unless a pulse is one group, as on three spins.
fn shader() -> Option<GpuShaper> {
    let limits =
        wgpu::Limits { max_compute_workgroups_per_dimension: 4, ..wgpu::Limits::downlevel_defaults() };
    adapter().map(|adapter| GpuShaper::build(Gpu::with_limits(adapter, limits).unwrap()).unwrap())
}

fn widened(values: &[f32]) -> Vec<f64> {
    values.iter().map(|&value| value.into()).collect()
}

/// The largest gap between two gradients, over the largest entry.
fn gap(found: &[f32], expected: &[f64]) -> f64 {
    assert!(found.len() == expected.len() && found.iter().all(|slope| slope.is_finite()));
    let largest = expected.iter().fold(0.0, |most, slope| slope.abs().max(most));
    widened(found).iter().zip(expected).fold(0.0, |most, (a, b)| (a - b).abs().max(most)) / largest
}

#[test]
fn for_every_task_on_up_to_eight_spins_the_twins_give_the_slopes_of_the_exact_simulation() {
    let mut shader = shader();
    for molecule in (1..=8).map(molecule) {
        // On many spins, several pulses would only take longer.
        for task in tasks(&molecule).into_iter().filter(|task| task.pulse_count() == 1 || task.spins <= 5) {
            let (case, name) = (Case::new(&task, &molecule, 8), format!("{} on {}", task.name, task.spins));
            let pulse = case.pulse(5);
            let (infidelity, gradient) = case.reference(&pulse.fields);
            let shaped = case.model.shaped(&pulse.fields);
            assert!((case.exact(&shaped) - infidelity).abs() < 1e-11, "{name}");

            // Central differences along a random direction.
            let mut rng = Stream::new(2).rng();
            let direction = Vec::from_iter(gradient.iter().map(|_| rng.random_range(-1.0..1.0_f32)));
            let (change, along) = (case.model.shaped(&direction), widened(&direction));
            let at = |step: f64| {
                let mut moved = shaped.clone();
                for (moved, change) in moved.iter_mut().zip(&change) {
                    for (z, by) in moved.fields.iter_mut().flatten().zip(change.fields.iter().flatten()) {
                        *z += by * step;
                    }
                }
                case.exact(&moved)
            };
            let slope: f64 = gradient.iter().zip(along).map(|(slope, part)| slope * part).sum();
            assert!(((at(1e-4) - at(-1e-4)) / 2e-4 / slope - 1.0).abs() < 1e-5, "{name}");

            for (twin, found) in case.by_each_twin(&mut shader, std::slice::from_ref(&pulse)) {
                let gaps = ((found[0].infidelity - infidelity).abs(), gap(&found[0].gradient, &gradient));
                assert!(gaps.0 < 5e-4 && gaps.1 < 2e-2, "{twin}, {name}: {gaps:?}");
            }
        }
    }
}

#[test]
fn once_corrected_the_twins_give_the_exact_infidelity_and_one_gradient_at_any_length() {
    let mut shader = shader();
    // Lengths around the borders of the lanes and the shader's batches, and past a dispatch's span.
    let sizes: [(_, &[usize]); 6] = [
        (2, &[1, 7, 8, 9]),
        (3, &[1, 15, 16, 17, ShapedPulse::MAX_SLICES]),
        (4, &[15, 16, 17, 333]),
        (7, &[40]),
        (9, &[6]),
        (11, &[3, 4]),
    ];
    for (spins, lengths) in sizes {
        let molecule = molecule(spins);
        let case = Case::new(&tasks(&molecule)[0], &molecule, 1);
        let mut pulses = Vec::from_iter(lengths.iter().map(|&slices| case.pulse(slices)));
        let correct = |pulse: &mut Evaluation| {
            let ends = case.exact_ends(&case.model.shaped(&pulse.fields));
            case.model.kernel.correct(Processor::best(), pulse, ends)
        };
        let exact = Vec::from_iter(pulses.iter_mut().map(correct));
        let outputs = case.by_each_twin(&mut shader, &pulses);
        for (twin, found) in &outputs {
            for (index, &slices) in lengths.iter().enumerate() {
                let first = widened(&outputs[0].1[index].gradient);
                let gaps =
                    ((found[index].infidelity - exact[index]).abs(), gap(&found[index].gradient, &first));
                assert!(
                    gaps.0 < 2e-6 + 5e-7 * slices as f64 && gaps.1 < 5e-3,
                    "{twin}, {spins} spins, {slices} slices: {gaps:?}"
                );
            }
        }
    }
}

#[test]
fn the_shader_needs_no_shuffles_and_keeps_several_batches_in_flight() {
    let Some(mut shader) = shader() else { return };
    shader.features.lanes = 1;
    // One pulse fills such a device.
    shader.queue.gpu.assumed_width = Some(1);
    let mut shader = Some(shader);
    for molecule in [4, 5].map(molecule) {
        let case = Case::new(&tasks(&molecule)[1], &molecule, 1);
        let outputs = case.by_each_twin(&mut shader, &[20, 3, 41].map(|slices| case.pulse(slices)));
        for (expected, found) in outputs[0].1.iter().zip(&outputs[outputs.len() - 1].1) {
            assert!(gap(&found.gradient, &widened(&expected.gradient)) < 1e-3);
        }
    }
    assert_eq!(shader.unwrap().queue.deepest, crate::device::IN_FLIGHT);
}

#[test]
fn pulses_that_do_not_fill_the_device_go_whole_unless_memory_is_short() {
    let Some(adapter) = adapter() else { return };
    // Each placement of the states has its own count of invocations.
    for (spins, room, expected) in [(3, 9.0, 9), (4, 9.0, 9), (4, 4.0, 4), (10, 9.0, 9)] {
        let (molecule, gpu) = (molecule(spins), Gpu::open(adapter.clone()).unwrap());
        let (case, mut shader) =
            (Case::new(&tasks(&molecule)[0], &molecule, 1), GpuShaper::build(gpu.clone()).unwrap());
        shader.queue.gpu.assumed_width = Some(64_000);
        shader.queue.ignore_watchdog();
        shader.usable_bytes = 2.0 * room * 1000.0;
        shader.descend(&case.model.kernel, &mut vec![case.pulse(2); 9], 1000, [NEVER; 2]).unwrap();
        let each = case.model.kernel.invocations(case.functional.starts.ncols(), shader.features.lanes);
        assert_eq!((gpu.widest_dispatch(), shader.queue.deepest), (expected * each, 1), "{spins} spins");
    }
}

/// This needs no adapter.
#[test]
fn the_shaders_translate_for_every_number_of_spins_and_lanes() {
    for molecule in (1..=crate::spin::MOST_SPINS).map(molecule) {
        let kernel = Kernel::new(&molecule, &vec![4000.0; molecule.channels().len()], SLICE_S, LIKELY_S, 1);
        for shader in [1, 8, 32, 64].into_iter().flat_map(|lanes| kernel.shaders(lanes)) {
            let module = translated(&shader, &[]);
            let (_, found) =
                module.global_variables.iter().find(|(_, v)| v.name.as_deref() == Some("found")).unwrap();
            assert_eq!(
                found.memory_decorations.contains(naga::MemoryDecorations::COHERENT),
                shader.source.contains("read_found(output_at"),
                "a buffer must be coherent just where invocations exchange values through it"
            );
        }
    }
}
