//! A task as files hold it. Spins count from 1, and a complex number is `[re, im]`.

use std::collections::BTreeMap;

use num_complex::Complex64;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    Axis, Dense, Factor, Gate, Gradients, MOST_DENSE_SPINS, Observable, PauliString, Protocol, Task,
    TaskKind, ThreeSpinGate, Transfer, are_different_spins, check_spins, nearest_unitary, rows_of,
};
use crate::error::{Error, Result};

#[derive(Serialize, Deserialize)]
struct TaskKeys {
    #[serde(default)]
    name: String,
    spins: usize,
    #[serde(flatten)]
    kind: KindKeys,
}

/// The coefficient of each product operator, such as `I1x I2z`.
type Terms = BTreeMap<String, f64>;

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum KindKeys {
    Gate {
        factors: Vec<FactorKeys>,
    },
    State {
        from: String,
        ket: Vec<[f64; 2]>,
    },
    Transfer {
        from: Terms,
        to: Terms,
    },
    PseudoPure {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        gradients: Option<usize>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        gradient_s: Option<f64>,
    },
    Experiment {
        pulses: Vec<PulseKeys>,
        read: Vec<usize>,
    },
}

#[derive(Serialize, Deserialize)]
struct PulseKeys {
    task: Task,
    fidelity_goal: f64,
}

#[derive(Serialize, Deserialize)]
struct FactorKeys {
    spins: Vec<usize>,
    matrix: Vec<Vec<[f64; 2]>>,
}

fn pairs<'a>(numbers: impl IntoIterator<Item = &'a Complex64>) -> Vec<[f64; 2]> {
    numbers.into_iter().map(|z| [z.re, z.im]).collect()
}

fn complex(&[re, im]: &[f64; 2]) -> Complex64 {
    Complex64::new(re, im)
}

/// A string on `n` spins is `2ⁿ` times its product operator, since `I = σ/2`.
fn terms(operator: &Observable) -> Terms {
    let term = |(string, weight): (&PauliString, &f64)| {
        let factors =
            Vec::from_iter(string.spins().map(|k| format!("I{}{}", k + 1, string.axis(k).letter())));
        (factors.join(" "), weight * f64::from(1 << factors.len()))
    };
    operator.0.iter().map(term).collect()
}

fn operator(terms: &Terms, count: usize) -> Result<Observable> {
    let term = |(name, coefficient): (&String, &f64)| {
        let (mut string, mut weight) = (PauliString::IDENTITY, *coefficient);
        for factor in name.split(' ') {
            let mut rest = factor.strip_prefix('I')?.chars();
            let axis = Axis::from_letter(rest.next_back()?)?;
            let spin = rest.as_str().parse::<usize>().ok()?.checked_sub(1)?;
            if spin >= count || string.spins().any(|earlier| earlier == spin) {
                return None;
            }
            (string, weight) = (string.times(PauliString::on(spin, axis)).1, weight / 2.0);
        }
        Some((string, weight))
    };
    terms.iter().map(term).collect::<Option<_>>().map(Observable).ok_or_else(|| {
        Error::invalid(format!("a term of the task is no product of operators from I1x to I{count}z"))
    })
}

fn factor(FactorKeys { spins, matrix }: &FactorKeys, count: usize) -> Result<Factor> {
    let size = 1 << spins.len().min(MOST_DENSE_SPINS);
    let is_square = matrix.len() == size && matrix.iter().all(|row| row.len() == size);
    if !(spins.len() <= MOST_DENSE_SPINS && is_square && are_different_spins(spins, count)) {
        return Err(Error::invalid(format!(
            "a factor of the gate needs different spins from 1 to {count}, and a matrix of their size"
        )));
    }
    let (matrix, _) =
        nearest_unitary(&Dense::from_fn(size, size, |r, c| complex(&matrix[r][c])), ThreeSpinGate::PRECISE)?;
    Ok(Factor { spins: spins.iter().map(|spin| spin - 1).collect(), matrix })
}

impl Serialize for Task {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let spins = self.spins;
        let factor = |Factor { spins, matrix }: &Factor| FactorKeys {
            spins: spins.iter().map(|spin| spin + 1).collect(),
            matrix: rows_of(matrix).iter().map(pairs).collect(),
        };
        let kind = match &self.kind {
            TaskKind::Gate(gate) => KindKeys::Gate { factors: gate.factors.iter().map(factor).collect() },
            TaskKind::State { from, ket } => {
                KindKeys::State { from: format!("{from:0spins$b}"), ket: pairs(ket) }
            }
            TaskKind::Transfer(Transfer { given: [from, to], .. }) => {
                KindKeys::Transfer { from: terms(from), to: terms(to) }
            }
            TaskKind::PseudoPure(gradients) => KindKeys::PseudoPure {
                gradients: gradients.map(|gradients| gradients.count),
                gradient_s: gradients.map(|gradients| gradients.seconds),
            },
            TaskKind::Experiment(Protocol { pulses, read }) => KindKeys::Experiment {
                pulses: pulses
                    .iter()
                    .cloned()
                    .map(|(task, fidelity_goal)| PulseKeys { task, fidelity_goal })
                    .collect(),
                read: read.iter().map(|spin| spin + 1).collect(),
            },
        };
        TaskKeys { name: self.name.clone(), spins, kind }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Task {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        task(TaskKeys::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

fn task(TaskKeys { name, spins, kind }: TaskKeys) -> Result<Task> {
    check_spins(spins)?;
    let kind = match kind {
        KindKeys::Gate { factors } => {
            let factors = factors.iter().map(|keys| factor(keys, spins)).collect::<Result<_>>()?;
            let gate = Gate { spins, factors };
            gate.check_length().map_err(Error::invalid)?;
            TaskKind::Gate(gate)
        }
        KindKeys::State { from, ket } => {
            let ket = Dense::from_iterator(ket.len(), 1, ket.iter().map(complex));
            if !(ket.len() == 1 << spins && (ket.norm() - 1.0).abs() < 1e-10) {
                return Err(Error::invalid(format!(
                    "the ket needs {} amplitudes, and a norm of 1",
                    1 << spins
                )));
            }
            TaskKind::State { from: Task::basis_state(&from, spins)?, ket }
        }
        KindKeys::Transfer { from, to } => {
            TaskKind::Transfer(Transfer::new([operator(&from, spins)?, operator(&to, spins)?], spins)?)
        }
        KindKeys::PseudoPure { gradients, gradient_s } => {
            let seconds = gradient_s.unwrap_or(Gradients::USUAL_S);
            TaskKind::PseudoPure(gradients.map(|count| Gradients::new(count, seconds)).transpose()?)
        }
        KindKeys::Experiment { pulses, read } => TaskKind::Experiment(protocol(pulses, &read, spins)?),
    };
    Ok(Task { name, spins, kind })
}

fn protocol(pulses: Vec<PulseKeys>, read: &[usize], spins: usize) -> Result<Protocol> {
    let is_pulse = |PulseKeys { task, fidelity_goal }: &PulseKeys| {
        task.spins == spins && task.protocol().is_none() && *fidelity_goal > 0.0 && *fidelity_goal < 1.0
    };
    if !pulses.iter().all(is_pulse) || !are_different_spins(read, spins) {
        return Err(Error::invalid(format!(
            "an experiment's pulses each need a task on {spins} spins and a goal between 0 and 1, and it reads different spins from 1 to {spins}"
        )));
    }
    Ok(Protocol {
        pulses: pulses.into_iter().map(|pulse| (pulse.task, pulse.fidelity_goal)).collect(),
        read: read.iter().map(|spin| spin - 1).collect(),
    })
}
