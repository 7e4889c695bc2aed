//! What only the shader has: teams, chunks, dispatches and faults.

use std::mem::offset_of;

use super::super::descend;
use super::super::tests::{assert_follows_reference, members, model};
use super::layout::{FIELDS, HEADER_ITEMS};
use super::*;
use crate::device::testing::{adapter, layout, translated};
use crate::device::{Engine, Fault};
use crate::run::random::Stream;

fn population(spins: usize, count: usize, layers: usize) -> (Model, Vec<Member>) {
    let mut rng = Stream::new(3).rng();
    let model = model(spins, None, &mut rng);
    let members = members(&model, count, layers, &mut rng);
    (model, members)
}

/// The ten with the least miss. It is rounded, so that there are ties.
fn best_ten(members: &[Member]) -> Vec<usize> {
    let mut ranked = everyone(members);
    ranked.sort_by_key(|&index| (members[index].score.miss * 20.0) as u32);
    ranked.truncate(10);
    ranked
}

#[test]
fn teams_that_exchange_through_memory_take_the_steps_of_the_reference() {
    let Some(adapter) = adapter() else { return };
    let mut kernel = GpuDescender { lanes: 1, ..GpuDescender::build(Gpu::open(adapter).unwrap()).unwrap() };
    for (spins, layers) in [(2, 7), (3, 15)] {
        let (model, members) = population(spins, 3, layers);
        let found = kernel.descend(&model, &members, 3, &everyone, NEVER).unwrap();
        assert_follows_reference(&model, &members, 3, [("through memory".into(), found)]);
    }
}

#[test]
fn the_survivors_do_not_depend_on_the_chunks() {
    let Some(adapter) = adapter() else { return };
    let (model, members) = population(3, 150, 5);
    let survivors = |bytes: u64| {
        let limits =
            wgpu::Limits { max_storage_buffer_binding_size: bytes, ..wgpu::Limits::downlevel_defaults() };
        let gpu = Gpu::with_limits(adapter.clone(), limits).unwrap();
        let found =
            descend(&mut Engine::with(Some(gpu.clone())), &model, members.clone(), 4, &best_ten, NEVER);
        (found.unwrap(), gpu.submissions())
    };
    let ((whole, few), (in_chunks, many)) = (survivors(1 << 24), survivors(1 << 17));
    assert!(whole.len() == 10 && whole == in_chunks);
    assert!(many > few + 10, "{many} submissions against {few}");
}

/// One run has as many steps in a dispatch as lavapipe allows, and the other has one.
#[test]
fn a_descent_does_not_depend_on_where_its_dispatches_end() {
    const STEPS: usize = 100;
    let Some(adapter) = adapter() else { return };
    let (model, members) = population(3, 2, 300);
    let mut gpu = Gpu::open(adapter).unwrap();
    let mut unthrottled = GpuDescender::build(gpu.clone()).unwrap();
    unthrottled.queue.ignore_watchdog();
    let expected = unthrottled.descend(&model, &members, STEPS, &everyone, NEVER).unwrap();
    assert!(gpu.submissions() < STEPS / 5);

    gpu.assumed_width = Some(usize::MAX);
    let found = GpuDescender::build(gpu.clone()).unwrap().descend(&model, &members, STEPS, &everyone, NEVER);
    assert!(found.unwrap() == expected && gpu.submissions() > STEPS);
}

#[test]
fn a_fault_in_any_submission_is_an_error_or_sends_the_round_to_the_cpu() {
    let Some(adapter) = adapter() else { return };
    let (model, members) = population(2, 20, 3);
    let round = |engine: &mut Engine| descend(engine, &model, members.clone(), 3, &best_ten, NEVER);
    let on_cpu = round(&mut Engine::with(None)).unwrap();
    let sound = Gpu::open(adapter.clone()).unwrap();
    round(&mut Engine::with(Some(sound.clone()))).unwrap();

    // The last three submissions load, descend and unload, and the three before them are the trial.
    let last = sound.submissions() - 1;
    let late = [Fault::Wrong(last), Fault::Stale(last), Fault::Lost(last - 1), Fault::Stale(last - 2)];
    for fault in late.into_iter().chain([Fault::OutOfMemory(last - 2), Fault::Wrong(last - 3)]) {
        let faulty = || {
            let mut gpu = Gpu::open(adapter.clone()).unwrap();
            gpu.fault = Some(fault);
            gpu
        };
        assert!(round(&mut Engine::with(Some(faulty()))).is_err(), "{fault:?}");
        let mut engine = Engine::with_fallback("faulty".into(), Ok(faulty()));
        assert!(round(&mut engine).unwrap() == on_cpu && engine.fallback_warning().is_some(), "{fault:?}");
    }
}

#[test]
fn the_checks_refuse_what_is_a_little_wrong() {
    let (model, members) = population(3, 4, 9);
    let on_cpu = |members: &[Member], steps| {
        descend(&mut Engine::with(None), &model, members.to_vec(), steps, &everyone, NEVER)
    };
    assert!(checks::takes_true_steps(&model, 8, on_cpu).unwrap());
    assert!(!checks::takes_true_steps(&model, 8, |members, steps| on_cpu(members, steps - 1)).unwrap());
    for (error, is_sound) in [(0.0, true), (0.02, false), (f32::INFINITY, false), (f32::NAN, false)] {
        let mut found = on_cpu(&members, 5).unwrap();
        found[1].score.miss += error;
        assert_eq!(checks::has_true_scores(&model, &Vec::from_iter(&mut found), 0), is_sound, "{error}");
    }
}

/// This needs no adapter.
#[test]
fn the_shaders_translate_and_agree_with_the_host() {
    let teams = (2..=6).map(|spins| Team::new(spins, 32)).chain([Team::new(5, 8), Team::new(5, 1)]);
    for shader in teams.flat_map(source::shaders) {
        let offsets =
            [offset_of!(Uniforms, done), offset_of!(Uniforms, evaluations), offset_of!(Uniforms, aim_items)];
        let expected = [&[0], &offsets[..], &[offset_of!(Uniforms, share), size_of::<Uniforms>()]].concat();
        assert_eq!(layout(&translated(&shader, &[]), "Tables"), expected);
        for constant in [format!("const PRODUCT = {HEADER_ITEMS}u;"), format!("const FIELDS = {FIELDS}u;")] {
            assert!(shader.source.contains(&constant), "{constant}");
        }
    }
}
