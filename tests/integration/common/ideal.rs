//! The oracle for ideal sequences on any number of spins, and results that are written from it.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::oracle::{items, number};
use super::shapes::{Dense, evolve, operator};

/// A result's `system`, in which every two spins have another coupling, of either sign.
pub fn system(spins: usize) -> Value {
    let mut couplings = serde_json::Map::new();
    for a in 1..=spins {
        for b in a + 1..=spins {
            let hz = (40 * a + 7 * b) as f64 * if (a + b) % 3 == 0 { -1.0 } else { 1.0 };
            couplings.insert(format!("{a}-{b}"), hz.into());
        }
    }
    json!({ "spin_count": spins, "couplings_hz": couplings })
}

/// `layers` random delays, each after a pulse on every spin, and then a frame shift of the last spin.
pub fn random_steps(spins: usize, layers: usize, seed: u64) -> Vec<Value> {
    let (mut rng, mut steps) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
    for _ in 0..layers {
        for spin in 1..=spins {
            let (angle, phase) = (rng.random_range(10.0..180.0), rng.random_range(0.0..360.0));
            steps.push(json!({ "type": "pulse", "spin": spin, "angle_deg": angle, "phase_deg": phase }));
        }
        steps.push(json!({ "type": "delay", "seconds": rng.random_range(1e-3..4e-3) }));
    }
    steps.push(json!({ "type": "frame", "spin": spins, "angle_deg": 33.0 }));
    steps
}

pub fn propagator(steps: &[Value], system: &Value, spins: usize) -> Dense {
    let size = 1 << spins;
    let along = |of: &Value, axis| operator(&format!("I{}{axis}", of["spin"]), spins);
    let transverse = |of: &Value| {
        let (sin, cos) = number(&of["phase_deg"]).to_radians().sin_cos();
        along(of, 'x').scale(cos) + along(of, 'y').scale(sin)
    };
    let mut couplings = Dense::zeros(size, size);
    for (pair, hz) in system["couplings_hz"].as_object().unwrap() {
        let (a, b) = pair.split_once('-').unwrap_or(pair.split_at(1));
        couplings += operator(&format!("I{a}z I{b}z"), spins).scale(number(hz));
    }
    let mut product = Dense::identity(size, size);
    for step in steps {
        let exponent = match step["type"].as_str().unwrap() {
            "pulse" => transverse(step).scale(number(&step["angle_deg"]).to_radians()),
            "frame" => along(step, 'z').scale(number(&step["angle_deg"]).to_radians()),
            _ => {
                let mut hz = couplings.clone();
                for field in step.get("fields").map_or(&[][..], items) {
                    hz += transverse(field).scale(number(&field["amplitude_hz"]));
                    hz += along(field, 'z').scale(number(&field["offset_hz"]));
                }
                hz.scale(TAU * number(&step["seconds"]))
            }
        };
        product = evolve(exponent) * product;
    }
    product
}

/// The matrix that sends each basis state to the one that `map` gives. Bits are listed with spin 1 first.
pub fn classical(spins: usize, map: impl Fn(&[usize]) -> Vec<usize>) -> Dense {
    let bits = |state: usize| Vec::from_iter((0..spins).rev().map(|place| state >> place & 1));
    Dense::from_fn(1 << spins, 1 << spins, |row, column| f64::from(map(&bits(column)) == bits(row)).into())
}

/// The permutation that moves qubit k to spin `order[k]`.
pub fn permutation(order: &[usize]) -> Dense {
    let source = |spin: usize| order.iter().position(|&place| place == spin).unwrap();
    classical(order.len(), |bits| (1..=order.len()).map(|spin| bits[source(spin)]).collect())
}

pub fn infidelity(a: &Dense, b: &Dense) -> f64 {
    1.0 - (a.adjoint() * b).trace().norm() / a.ncols() as f64
}

fn pairs<'a>(numbers: impl IntoIterator<Item = &'a Complex64>) -> Value {
    numbers.into_iter().map(|z| json!([z.re, z.im])).collect()
}

pub fn cells(matrix: &Dense) -> Value {
    matrix.row_iter().map(|row| pairs(row.iter())).collect()
}

pub fn gate_task(matrix: &Dense) -> Value {
    let spins = matrix.nrows().ilog2();
    let factor = json!({ "spins": Vec::from_iter(1..=spins), "matrix": cells(matrix) });
    json!({ "name": "gate", "spins": spins, "kind": "gate", "factors": [factor] })
}

pub fn state_task(from: &str, ket: &Dense) -> Value {
    json!({ "name": "state", "spins": from.len(), "kind": "state", "from": from, "ket": pairs(ket) })
}

/// A solution that claims to be exact.
pub fn solution(steps: &[Value]) -> Value {
    let duration_s: f64 = steps.iter().filter_map(|step| step["seconds"].as_f64()).sum();
    json!({ "duration_s": duration_s, "infidelity": 0.0, "sequence": steps })
}

pub fn result(task: Value, system: Value, solutions: &[Value]) -> Value {
    json!({ "format": "spinsmith/4", "task": task, "system": system, "solutions": solutions })
}
