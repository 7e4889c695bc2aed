//! The oracle for shaped pulses on any molecule: dense exponentials, from a result's JSON alone.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use num_complex::Complex64;
use serde_json::Value;

use super::oracle::{items, number};

pub type Dense = DMatrix<Complex64>;

pub fn example(name: &str) -> String {
    format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

fn numbers(list: &Value) -> Vec<f64> {
    items(list).iter().map(number).collect()
}

fn complex(pair: &Value) -> Complex64 {
    Complex64::new(number(&pair[0]), number(&pair[1]))
}

pub fn dense(rows: &Value) -> Dense {
    Dense::from_fn(items(rows).len(), items(&rows[0]).len(), |r, c| complex(&rows[r][c]))
}

/// `matrix` on `spins`, which count from 1, among `count`.
pub fn embedded(matrix: &Dense, spins: &[usize], count: usize) -> Dense {
    let own = |state: usize| spins.iter().fold(0, |own, spin| 2 * own + (state >> (count - spin) & 1));
    let rest = |state: usize| spins.iter().fold(state, |rest, spin| rest & !(1 << (count - spin)));
    let entry = |r, c| if rest(r) == rest(c) { matrix[(own(r), own(c))] } else { Complex64::ZERO };
    Dense::from_fn(1 << count, 1 << count, entry)
}

/// A product such as `I1x I2z`.
pub fn operator(product: &str, count: usize) -> Dense {
    let factor = |name: &str| {
        let (half, i) = (Complex64::from(0.5), Complex64::I);
        let entries = match &name[name.len() - 1..] {
            "x" => [0.0.into(), half, half, 0.0.into()],
            "y" => [0.0.into(), -i * half, i * half, 0.0.into()],
            _ => [half, 0.0.into(), 0.0.into(), -half],
        };
        embedded(&Dense::from_row_slice(2, 2, &entries), &[name[1..name.len() - 1].parse().unwrap()], count)
    };
    product.split(' ').map(factor).reduce(|a, b| a * b).unwrap()
}

pub fn evolve(hamiltonian: Dense) -> Dense {
    (hamiltonian * -Complex64::I).exp()
}

/// The whole gate of a result.
pub fn gate(result: &Value) -> Dense {
    let Some(count) = result["task"]["spins"].as_u64().map(|count| count as usize) else {
        return dense(&result["target"]["matrix"]);
    };
    items(&result["task"]["factors"]).iter().fold(
        Dense::identity(1 << count, 1 << count),
        |so_far, factor| {
            let spins = Vec::from_iter(numbers(&factor["spins"]).into_iter().map(|spin| spin as usize));
            embedded(&dense(&factor["matrix"]), &spins, count) * so_far
        },
    )
}

fn field(wave: &Value) -> Vec<Complex64> {
    let slices = numbers(&wave["amplitude_hz"]).into_iter().zip(numbers(&wave["phase_deg"]));
    slices.map(|(hz, degrees)| Complex64::from_polar(hz, degrees.to_radians())).collect()
}

fn width(shape: &Value, slice: usize) -> f64 {
    number(shape.get("slice_s").unwrap_or(&shape["widths_s"][slice]))
}

fn nuclei(system: &Value) -> Vec<&str> {
    items(&system["nuclei"]).iter().map(|nucleus| nucleus.as_str().unwrap()).collect()
}

/// The Hamiltonian in Hz with no field, and with every spin moved by `offset_hz`.
pub fn drift(system: &Value, offset_hz: f64) -> Dense {
    let (nuclei, shifts) = (nuclei(system), numbers(&system["shifts_hz"]));
    let spin = |k: usize, axis: char| operator(&format!("I{k}{axis}"), nuclei.len());
    let mut drift: Dense = (1..).zip(shifts).map(|(k, hz)| spin(k, 'z').scale(hz + offset_hz)).sum();
    for (pair, hz) in system["couplings_hz"].as_object().unwrap() {
        let (a, b) = pair.split_once('-').unwrap_or(pair.split_at(1));
        let [a, b]: [usize; 2] = [a, b].map(|digits| digits.parse().unwrap());
        for axis in if nuclei[a - 1] == nuclei[b - 1] { "xyz" } else { "z" }.chars() {
            drift += (spin(a, axis) * spin(b, axis)).scale(number(hz));
        }
    }
    drift
}

/// The sum of the `axis` of a nucleus's spins.
pub fn total(system: &Value, nucleus: &str, axis: char) -> Dense {
    let all = nuclei(system);
    let own = (1..).zip(&all).filter(|(_, own)| **own == nucleus);
    own.map(|(k, _)| operator(&format!("I{k}{axis}"), all.len())).sum()
}

fn thermal(system: &Value) -> Dense {
    let gammas = [("13C", 0.2514502), ("31P", 0.40480742), ("19F", 0.94094011), ("1H", 1.0)];
    let own = gammas.into_iter().filter(|(nucleus, _)| nuclei(system).contains(nucleus));
    own.map(|(nucleus, gamma)| total(system, nucleus, 'z').scale(gamma)).sum()
}

/// The infidelity of `state` as the pseudo-pure one.
pub fn pseudo_pure_infidelity(state: &Dense, system: &Value) -> f64 {
    let (top, size) = (thermal(system)[0], state.nrows());
    let mut wanted = Dense::from_diagonal_element(size, size, -top / (size - 1) as f64);
    wanted[0] = top;
    (state - &wanted).norm_squared() / (2.0 * wanted.norm_squared())
}

/// With each nucleus's field scaled by `scale`, and every spin moved by `offset_hz`.
fn propagator(shape: &Value, system: &Value, scale: impl Fn(&str) -> f64, offset_hz: f64) -> Dense {
    let (nuclei, drift) = (nuclei(system), drift(system, offset_hz));
    let (count, spin) = (nuclei.len(), |k: usize, axis: char| operator(&format!("I{k}{axis}"), nuclei.len()));
    let drive = |k: usize| {
        (
            field(&shape["channels"][nuclei[k - 1]]),
            ['x', 'y'].map(|axis| spin(k, axis).scale(scale(nuclei[k - 1]))),
        )
    };
    let drives = Vec::from_iter((1..=count).map(drive));
    let dead = evolve(drift.scale(TAU * 1e-6 * system["dead_time_us"].as_f64().unwrap_or(0.0)));
    let played = (0..drives[0].0.len()).fold(dead.clone(), |so_far, slice| {
        let rf: Dense =
            drives.iter().map(|(field, [x, y])| x.scale(field[slice].re) + y.scale(field[slice].im)).sum();
        evolve((&drift + rf).scale(TAU * width(shape, slice))) * so_far
    });
    dead * played
}

/// The infidelity of a propagator, for the result's task.
fn infidelity(result: &Value, made: &Dense) -> f64 {
    let (task, size) = (&result["task"], made.nrows());
    let count = size.ilog2() as usize;
    let sum = |terms: &Value| -> Dense {
        terms
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, weight)| operator(name, count).scale(number(weight)))
            .sum()
    };
    match task["kind"].as_str().unwrap_or("gate") {
        "gate" => 1.0 - gate(result).dotc(made).norm() / size as f64,
        "state" => {
            let ket = Dense::from_iterator(size, 1, items(&task["ket"]).iter().map(complex));
            1.0 - ket
                .dotc(&made.column(usize::from_str_radix(task["from"].as_str().unwrap(), 2).unwrap()))
                .norm_sqr()
        }
        "transfer" => {
            let (from, to) = (sum(&task["from"]), sum(&task["to"]));
            let [a, b] = [&from, &to].map(|operator| {
                let mut values = operator.symmetric_eigenvalues();
                values.as_mut_slice().sort_by(f64::total_cmp);
                values
            });
            1.0 - to.dotc(&(made * from * made.adjoint())).re / a.dot(&b)
        }
        _ => {
            let populations = (made * thermal(&result["system"]) * made.adjoint()).diagonal();
            pseudo_pure_infidelity(&Dense::from_diagonal(&populations), &result["system"])
        }
    }
}

/// Each member's weight, and its scale for each of `channels`.
fn scalings(ensemble: &Value, channels: &[&String]) -> Vec<(f64, Vec<f64>)> {
    let list = |key: &str, nucleus: &str| ensemble[key].get(nucleus).unwrap_or(&ensemble[key]).clone();
    let levels = |nucleus: &str| {
        let weight = |index: usize| list("rf_weights", nucleus)[index].as_f64().unwrap_or(1.0);
        Vec::from_iter((0..).map(weight).zip(numbers(&list("rf_scales", nucleus))))
    };
    if ensemble["rf_together"] == true {
        let member = |(index, (weight, _))| {
            (weight, channels.iter().map(|own| levels(own)[index]).map(|level: (f64, f64)| level.1).collect())
        };
        return levels(channels[0]).into_iter().enumerate().map(member).collect();
    }
    channels.iter().fold(vec![(1.0, Vec::new())], |members, nucleus| {
        let extended = |(so_far, scales): (f64, Vec<f64>)| {
            levels(nucleus)
                .into_iter()
                .map(move |(weight, scale)| (so_far * weight, [&scales[..], &[scale]].concat()))
        };
        members.into_iter().flat_map(extended).collect()
    })
}

/// Each member's weight, and the state that shapes, gradients and delays make of thermal equilibrium in it.
pub fn played(steps: &[Value], system: &Value) -> Vec<(f64, Dense)> {
    let mut names = Vec::from_iter(nuclei(system).into_iter().map(String::from));
    names.sort();
    names.dedup();
    let zs = Vec::from_iter(names.iter().map(|nucleus| total(system, nucleus, 'z')));
    let survives = |row, column| f64::from(zs.iter().all(|z| z[(row, row)] == z[(column, column)]));
    let mut members = Vec::new();
    for (weight, scales) in scalings(&system["ensemble"], &Vec::from_iter(&names)) {
        let scale = |nucleus: &str| scales[names.iter().position(|own| own == nucleus).unwrap()];
        for hz in numbers(&system["ensemble"]["offsets_hz"]) {
            let mut state = thermal(system);
            for step in steps {
                let made = match step["seconds"].as_f64() {
                    Some(seconds) => evolve(drift(system, hz).scale(TAU * seconds)),
                    None => propagator(step, system, scale, hz),
                };
                state = &made * state * made.adjoint();
                if step["type"] == "gradient" {
                    state = state.map_with_location(|row, column, entry| entry * survives(row, column));
                }
            }
            members.push((weight, state));
        }
    }
    let sum: f64 = members.iter().map(|(weight, _)| weight).sum();
    members.into_iter().map(|(weight, state)| (weight / sum, state)).collect()
}

/// A pulse's duration and infidelities.
pub struct Figures {
    pub duration: f64,
    pub nominal: f64,
    pub mean: f64,
    pub worst: f64,
}

/// Asserts that a solution keeps the limits of the result's system.
pub fn measure(result: &Value, solution: &Value) -> Figures {
    let system = &result["system"];
    let (shape, mut slices) = (&solution["sequence"][0], 0);
    let channels = shape["channels"].as_object().unwrap();
    for (nucleus, wave) in channels {
        let (most, field) = (
            number(&system["max_rf_hz"][nucleus]),
            [vec![0.0.into()], field(wave), vec![0.0.into()]].concat(),
        );
        let jump = system["rise_us"]
            .as_f64()
            .map_or(f64::INFINITY, |rise| most * number(&system["slice_us"]) / rise);
        assert!(
            field
                .windows(2)
                .all(|pair| pair[0].norm() <= most * (1.0 + 1e-12) && (pair[1] - pair[0]).norm() <= jump)
        );
        slices = field.len() - 2;
    }
    // Only an imported pulse may have other slices than its system's.
    assert!(
        solution["from_segments"] == true
            || (width(shape, 0) / number(&system["slice_us"]) - 1e-6).abs() < 1e-15
    );
    let (mut errors, mut weighted, mut total) = (Vec::new(), 0.0, 0.0);
    for (weight, scales) in scalings(&system["ensemble"], &Vec::from_iter(channels.keys())) {
        let scale = |nucleus: &str| scales[channels.keys().position(|own| own == nucleus).unwrap()];
        for hz in numbers(&system["ensemble"]["offsets_hz"]) {
            let error = infidelity(result, &propagator(shape, system, scale, hz));
            (weighted, total) = (weighted + weight * error, total + weight);
            errors.push(error);
        }
    }
    Figures {
        duration: shape
            .get("widths_s")
            .map_or(slices as f64 * width(shape, 0), |widths| numbers(widths).iter().sum()),
        nominal: infidelity(result, &propagator(shape, system, |_| 1.0, 0.0)),
        mean: weighted / total,
        worst: errors.into_iter().fold(0.0, f64::max),
    }
}

/// Asserts every claim and limit of a result, and returns each solution's duration and mean infidelity.
pub fn check(result: &Value) -> Vec<(f64, f64)> {
    let check_one = |solution: &Value| {
        let Figures { duration, nominal, mean, worst } = measure(result, solution);
        assert!((number(&solution["duration_s"]) - duration).abs() < 1e-10);
        let figures = [("infidelity", nominal), ("mean_infidelity", mean), ("worst_infidelity", worst)];
        // Figures from random states may be off by a few standard errors.
        let standard_error = solution["standard_error"].as_f64().unwrap_or(0.0);
        assert!(standard_error <= 0.03 * number(&solution["mean_infidelity"]));
        for (key, truth) in figures {
            assert!((number(&solution[key]) - truth).abs() < 1e-10 + 5.0 * standard_error, "{key}: {truth}");
        }
        (duration, mean)
    };
    items(&result["solutions"]).iter().map(check_one).collect()
}
