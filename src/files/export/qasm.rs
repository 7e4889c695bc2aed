//! An OpenQASM 2 circuit that equals a solution up to a global phase.

use std::f64::consts::TAU;

use super::Subject;
use crate::error::{Error, Result};
use crate::files::record::rows_agree;
use crate::ideal::IdealProblem;
use crate::ideal::sequence::{IdealSolution, Step};
use crate::spin::{Axis, Coupling, IdealSystem};

pub(super) fn write(subject: &Subject) -> Result<String> {
    let (problem, number) = (subject.problem, subject.export.number);
    let gates = circuit(problem, &subject.solution).ok_or_else(|| {
        let other = subject.record.solutions.iter().position(|solution| circuit(problem, solution).is_some());
        let advice = other.map_or("solve with `hard_only=`, or use `search`".into(), |index| {
            format!("solution {0} has one, so give `solution={0}`", subject.first + index)
        });
        let lack = match subject.solution.decomposition {
            Some(_) => "its decomposition disagrees with its steps",
            None => "it has no decomposition",
        };
        Error::invalid(format!(
            "solution {number} has no circuit: {lack}, and a drive is no product of standard gates; {advice}"
        ))
    })?;
    let order = "// q[0] is spin 1, the high bit. Qiskit's Operator makes it the low bit: see reverse_qargs.";
    Ok(format!(
        "OPENQASM 2.0;\ninclude \"qelib1.inc\";\n{}{order}\nqreg q[{}];\n{gates}",
        subject.comments("//"),
        problem.system.spins()
    ))
}

/// The gates of the solution's decomposition, or else of its steps. `None` if that meets a drive.
fn circuit(problem: &IdealProblem, solution: &IdealSolution) -> Option<String> {
    // In a file edited by hand, the decomposition may no longer be what the steps do.
    let Some(product) = solution.decomposition.as_ref().filter(|_| rows_agree(problem, solution)) else {
        return solution.sequence.steps().iter().map(|step| gates(step, &problem.system)).collect();
    };
    let mut text = String::new();
    for row in product.rows() {
        text.extend(
            row.operator.terms().map(|pauli| rotation(&Vec::from_iter(pauli.factors()), 2.0 * row.phi())),
        );
    }
    Some(text)
}

fn gates(step: &Step, system: &IdealSystem) -> Option<String> {
    match *step {
        Step::Pulse { spin, angle_deg, phase_deg } => {
            let [theta, phi, lambda] = [angle_deg, phase_deg - 90.0, 90.0 - phase_deg].map(f64::to_radians);
            Some(format!("u3({theta},{phi},{lambda}) q[{}];\n", spin - 1))
        }
        Step::Frame { spin, angle_deg } => Some(rotation(&[(spin - 1, Axis::Z)], angle_deg.to_radians())),
        Step::Delay { seconds } => {
            let evolve = |&Coupling { spins, hz }| {
                rotation(&spins.map(|spin| (spin, Axis::Z)), TAU * hz * seconds / 2.0)
            };
            Some(system.couplings().iter().map(evolve).collect())
        }
        Step::Drive { .. } => None,
    }
}

/// `exp(−iθP/2)` for the Pauli string `P` with these `factors`: turn each axis to z, gather the parity on the last
/// qubit, rotate it, and undo the rest.
fn rotation(factors: &[(usize, Axis)], theta: f64) -> String {
    let last = match factors[..] {
        [] => return String::new(),
        [(spin, axis)] => return format!("r{}({theta}) q[{spin}];\n", axis.letter()),
        [.., (last, _)] => last,
    };
    let turns = |sign: &str| -> String {
        let turn = |&(spin, axis): &(usize, Axis)| match axis {
            Axis::X => format!("h q[{spin}];\n"),
            Axis::Y => format!("rx({sign}pi/2) q[{spin}];\n"),
            Axis::Z => String::new(),
        };
        factors.iter().map(turn).collect()
    };
    let parity: String =
        factors[..factors.len() - 1].iter().map(|(spin, _)| format!("cx q[{spin}],q[{last}];\n")).collect();
    format!("{}{parity}rz({theta}) q[{last}];\n{parity}{}", turns(""), turns("-"))
}
