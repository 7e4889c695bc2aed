//! The controls against finite differences, and the preconditioner against a dense matrix.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::RngExt;

use super::preconditioner::Preconditioner;
use super::stretch::stretched;
use super::{Controls, Model};
use crate::files::read::TaskReader;
use crate::run::random::Stream;
use crate::spin::Molecule;

const SLICE_S: f64 = 20e-6;
/// The numbers in a slice: x and y for each of two channels.
const WIDTH: usize = 4;

/// Spins 1 and 2 share the first channel. A field may jump by half of its full amplitude in a slice.
fn model() -> Model {
    let text = "nuclei = ['1H', '1H', '13C']\nshifts_hz = [-3000, 5000, 1000]\n\
                couplings_hz = { '1-2' = 40, '1-3' = 0, '2-3' = -200 }\npulse_90_us = [50, 50, 50]\nrise_us = 40";
    let molecule = Molecule::from_toml(text).unwrap();
    let task = TaskReader::new(&molecule).load("exp(-i pi/2 I1x)").unwrap().task;
    Model::new(&task, &molecule, SLICE_S, 2e-3, 1)
}

fn random(slices: usize, size: f32, seed: u64) -> Vec<f32> {
    let mut rng = Stream::new(seed).rng();
    (0..slices * WIDTH).map(|_| rng.random_range(-size..size)).collect()
}

/// Checks `gradient` against the central differences of `function` at `point`.
fn assert_gradient(function: impl Fn(&[f32]) -> f64, point: &[f32], gradient: &[f32], tolerance: f64) {
    const STEP: f32 = 4e-3;
    for (index, &slope) in gradient.iter().enumerate() {
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut moved = point.to_vec();
            moved[index] += step;
            function(&moved)
        });
        let difference = (above - below) / f64::from(2.0 * STEP);
        assert!((difference - f64::from(slope)).abs() < tolerance, "{index}: {slope}, not {difference}");
    }
}

#[test]
fn pull_back_gives_the_gradient_by_the_variables() {
    let (model, weights, mut variables) = (model(), random(100, 1.0, 1), random(100, 1.5, 2));
    // Weak fields take the series for `sin r / r`, and strong ones pass the top of the sine.
    variables[40..60].iter_mut().for_each(|variable| *variable *= 0.04);
    variables[60..64].fill(0.0);
    for tapered in [false, true] {
        let controls = Controls { model: &model, tapered };
        let weighted_sum = |variables: &[f32]| {
            let fields = controls.fields(variables);
            fields.iter().zip(&weights).map(|(&field, &weight)| f64::from(field) * f64::from(weight)).sum()
        };
        let mut gradient = weights.clone();
        controls.pull_back(&variables, &mut gradient);
        assert_gradient(weighted_sum, &variables, &gradient, 2e-4);
    }
}

#[test]
fn penalise_gives_its_formula_and_adds_its_gradient() {
    const SLICES: usize = 12;
    const PRICE: f32 = 0.3;
    let (model, fields) = (model(), random(SLICES, 0.5, 3));
    let controls = Controls { model: &model, tapered: false };
    // The roughness, and the cost of the jumps past 97% of their limit. The field is zero before and after the pulse.
    let formula = |fields: &[f32]| {
        let padded = [&[0.0; WIDTH], fields, &[0.0; WIDTH]].concat();
        let field = |at: usize| Complex64::new(padded[at].into(), padded[at + 1].into());
        let (mut roughness, mut excess) = (0.0, 0.0);
        for at in (WIDTH..padded.len()).step_by(2) {
            let jump = (field(at) - field(at - WIDTH)).norm();
            roughness += (jump * jump + 0.1 * field(at).norm_sqr()) / SLICES as f64;
            excess += 0.05 * (jump - 0.97 * 0.5).max(0.0).powi(2);
        }
        (roughness, excess)
    };
    let penalty_of = |fields: &[f32]| f64::from(PRICE) * formula(fields).0 + formula(fields).1;
    assert!(formula(&fields).1 > 0.01, "no jump is near its limit");

    let mut gradient = vec![1.0; fields.len()];
    let (roughness, penalty) = controls.penalise(&fields, PRICE, &mut gradient);
    assert!((f64::from(roughness) - formula(&fields).0).abs() < 1e-5, "{roughness}");
    assert!((f64::from(penalty) - penalty_of(&fields)).abs() < 1e-5, "{penalty}");
    gradient.iter_mut().for_each(|slope| *slope -= 1.0);
    assert_gradient(penalty_of, &fields, &gradient, 2e-4);
}

#[test]
fn the_preconditioner_is_the_circulant_of_the_inverse_spectrum() {
    // The shift and the sum of the couplings of each spin, by channel.
    let lines_hz = [vec![(-3000.0, 40.0), (5000.0, 240.0)], vec![(1000.0, 200.0)]];
    let model = model();
    // A pulse of 13 slices is padded to 16 frequencies.
    for (slices, bins) in [(20, 20), (13, 16)] {
        let vector = random(slices, 1.0, 4);
        let mut product = vector.clone();
        Preconditioner::new(&model, slices).apply(&mut product);
        for (spin, lines_hz) in [0, 2].into_iter().zip(&lines_hz) {
            let spectrum = |turns: f64| {
                let lorentzian = |&(shift_hz, couplings_hz): &(f64, f64)| {
                    let detuning = (turns - shift_hz * SLICE_S + 0.5).rem_euclid(1.0) - 0.5;
                    let width = couplings_hz / 2.0 * SLICE_S + 1.0 / slices as f64;
                    width * width / (width * width + detuning * detuning)
                };
                0.06 + lines_hz.iter().map(lorentzian).sum::<f64>()
            };
            let entry = |row: usize, column: usize| {
                let wave =
                    |turns| Complex64::cis(TAU * turns * (row as f64 - column as f64)) / spectrum(turns);
                (0..bins).map(|bin| wave(bin as f64 / bins as f64)).sum::<Complex64>() / bins as f64
            };
            let value = |values: &[f32], slice: usize| {
                let at = slice * WIDTH + 2 * model.molecule.channel_of(spin);
                Complex64::new(values[at].into(), values[at + 1].into())
            };
            for row in 0..slices {
                let dense: Complex64 =
                    (0..slices).map(|column| entry(row, column) * value(&vector, column)).sum();
                assert!((dense - value(&product, row)).norm() < 1e-4, "spin {spin}, slice {row} of {slices}");
            }
        }
    }
}

#[test]
fn a_stretch_leaves_tapered_ends_as_they_were() {
    let model = model();
    let controls = Controls { model: &model, tapered: true };
    let variables = vec![0.5; 200 * WIDTH];
    let before = controls.fields(&variables);
    for slices in [200, 202] {
        let after = controls.fields(&stretched(controls, &variables, slices));
        let starts = before.iter().zip(&after).take(10 * WIDTH);
        let ends = before.iter().rev().zip(after.iter().rev()).take(10 * WIDTH);
        for (before, after) in starts.chain(ends) {
            assert!((before - after).abs() < 0.02, "{before} became {after} in {slices} slices");
        }
    }
}
