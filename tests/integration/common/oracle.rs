//! Simulates result files from their JSON alone, with Kronecker products and a Taylor series.

use std::f64::consts::TAU;

use nalgebra::{Matrix2, SMatrix};
use num_complex::Complex64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

pub type Matrix = SMatrix<Complex64, 8, 8>;

/// The operator that a word such as `z1x` or `zz1+1zz` names.
pub fn operator(words: &str) -> Matrix {
    let (o, half, i) = (Complex64::ZERO, Complex64::from(0.5), Complex64::I);
    let factor = |letter| match letter {
        b'1' => Matrix2::identity(),
        b'x' => Matrix2::new(o, half, half, o),
        b'y' => Matrix2::new(o, -i * half, i * half, o),
        b'z' => Matrix2::new(half, o, o, -half),
        _ => panic!("not an operator: {words}"),
    };
    words
        .split('+')
        .map(str::as_bytes)
        .map(|w| factor(w[0]).kronecker(&factor(w[1])).kronecker(&factor(w[2])))
        .sum()
}

/// `I_axis` of a spin that counts from 1.
pub fn on_spin(spin: u64, axis: char) -> Matrix {
    operator(&(1..=3).map(|k| if k == spin { axis } else { '1' }).collect::<String>())
}

/// `exp(−iH)` for Hermitian `H`, by a Taylor series of a small fraction, squared back up.
pub fn evolve(hamiltonian: Matrix) -> Matrix {
    let halvings = (hamiltonian.norm() + 1.0).log2().ceil() as i32;
    let step = hamiltonian * Complex64::new(0.0, -0.5_f64.powi(halvings));
    let series =
        (1..=18).rev().fold(Matrix::identity(), |sum, n| Matrix::identity() + (step * sum).unscale(n.into()));
    (0..halvings).fold(series, |power, _| power * power)
}

/// The product of `(operator, degrees)` rows, given in time order.
pub fn product<'a>(rows: impl IntoIterator<Item = (&'a str, f64)>) -> Matrix {
    rows.into_iter()
        .fold(Matrix::identity(), |m, (word, degrees)| evolve(operator(word).scale(degrees.to_radians())) * m)
}

pub fn infidelity(a: &Matrix, b: &Matrix) -> f64 {
    1.0 - (a.adjoint() * b).trace().norm() / 8.0
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("not a number: {value}"))
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("not a list: {value}"))
}

/// Eight rows of eight `[re, im]` pairs, as a matrix.
pub fn matrix(cells: &Value) -> Matrix {
    Matrix::from_fn(|r, c| Complex64::new(number(&cells[r][c][0]), number(&cells[r][c][1])))
}

pub fn rows_of(matrix: &Matrix) -> [[Complex64; 8]; 8] {
    std::array::from_fn(|r| std::array::from_fn(|c| matrix[(r, c)]))
}

pub fn cells(matrix: &Matrix) -> Value {
    serde_json::json!(rows_of(matrix).map(|row| row.map(|z| [z.re, z.im])))
}

/// A dense complex unitary with no symmetry, which exposes errors of order and sign.
pub fn random_unitary(seed: u64) -> Matrix {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let entry =
        |_, _| Complex64::from_polar((-(1.0 - rng.random::<f64>()).ln()).sqrt(), TAU * rng.random::<f64>());
    let (q, r) = Matrix::from_fn(entry).qr().unpack();
    q * Matrix::from_diagonal(&r.diagonal().map(|z| z / z.norm()))
}

/// Each spin turned about all three axes, by multiples of `degrees`.
pub fn local(degrees: f64) -> Matrix {
    let words = ["x11", "z11", "y11", "1x1", "1z1", "1y1", "11x", "11z", "11y"];
    product(words.into_iter().zip(1..).map(|(word, k)| (word, degrees * f64::from(k))))
}

/// The coupling Hamiltonian of a result's `system`, in radians a second.
pub fn couplings(system: &Value) -> Matrix {
    let term = |(pair, word)| operator(word).scale(TAU * number(&system["couplings_hz"][pair]));
    [("12", "zz1"), ("23", "1zz"), ("13", "z1z")].into_iter().map(term).sum()
}

pub fn sequence(steps: &Value, system: &Value) -> Matrix {
    let along = |of: &Value, axis| on_spin(of["spin"].as_u64().unwrap(), axis);
    let transverse = |of: &Value| {
        let (sin, cos) = number(&of["phase_deg"]).to_radians().sin_cos();
        along(of, 'x').scale(cos) + along(of, 'y').scale(sin)
    };
    let field = |f: &Value| {
        (transverse(f).scale(number(&f["amplitude_hz"])) + along(f, 'z').scale(number(&f["offset_hz"])))
            .scale(TAU)
    };
    items(steps).iter().fold(Matrix::identity(), |so_far, step| {
        let exponent = match step["type"].as_str().unwrap() {
            "pulse" => transverse(step).scale(number(&step["angle_deg"]).to_radians()),
            "frame" => along(step, 'z').scale(number(&step["angle_deg"]).to_radians()),
            "delay" => couplings(system).scale(number(&step["seconds"])),
            "drive" => (couplings(system) + items(&step["fields"]).iter().map(field).sum::<Matrix>())
                .scale(number(&step["seconds"])),
            other => panic!("not a step: {other}"),
        };
        evolve(exponent) * so_far
    })
}

pub fn decomposition(rows: &Value) -> Matrix {
    product(items(rows).iter().map(|row| (row["operator"].as_str().unwrap(), number(&row["angle_deg"]))))
}

/// Asserts every claim of a result, and returns each solution's duration and infidelity.
pub fn check(result: &Value) -> Vec<(f64, f64)> {
    let target = matrix(&result["target"]["matrix"]);
    let check_one = |solution: &Value| {
        let lengths: Vec<_> =
            items(&solution["sequence"]).iter().filter_map(|step| step["seconds"].as_f64()).collect();
        assert!(lengths.iter().all(|&seconds| seconds > 0.0));
        let duration: f64 = lengths.iter().sum();
        let error = infidelity(&sequence(&solution["sequence"], &result["system"]), &target);
        assert!((duration - number(&solution["duration_s"])).abs() <= 1e-12 * duration);
        assert!((error - number(&solution["infidelity"])).abs() < 1e-11, "{error} against {solution}");
        if !solution["decomposition"].is_null() {
            assert!((infidelity(&decomposition(&solution["decomposition"]), &target) - error).abs() < 1e-9);
        }
        (duration, error)
    };
    items(&result["solutions"]).iter().map(check_one).collect()
}
