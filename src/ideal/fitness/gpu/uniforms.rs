//! The shader's source, and the uniforms that it reads. A test holds their layouts to the shader's.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use num_complex::Complex64;

use crate::device::{Shader, WORKGROUP_SIZE};
use crate::ideal::fitness::{Fitness, Objective, Phase};
use crate::ideal::genome::Table;
use crate::ideal::sequence::Operator;

pub(super) fn shader() -> Shader {
    Shader::new(include_str!("../../../../shaders/fitness.wgsl"), WORKGROUP_SIZE, false)
}

/// The shader's overridable constants.
pub(super) fn constants(is_real: bool, fitness: Fitness, phase: Phase) -> [(&'static str, f64); 3] {
    [
        ("REAL", is_real.into()),
        ("FITNESS", (fitness as u32).into()),
        ("ALIGNED", (phase == Phase::Aligned).into()),
    ]
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tables {
    start: [[f32; 16]; 8],
    goals: [[[f32; 16]; 8]; 2],
    operators: [u32; 256],
}

impl Tables {
    pub fn new(objective: &Objective) -> Self {
        // Real rows have a code for every operator, whatever the system.
        static WORDS: LazyLock<[u32; 256]> = LazyLock::new(|| {
            let mut words = [0; 256];
            Operator::all()
                .for_each(|operator| words[usize::from(Table::real_code(operator))] = word(operator));
            words
        });
        Self {
            start: objective.tables.start.columns.map(|line| line.0),
            goals: [objective.tables.goal.columns.map(|line| line.0); 2],
            operators: objective
                .table
                .operators()
                .map(|operator| WORDS[usize::from(Table::real_code(operator))]),
        }
    }
}

/// The shader documents the bits. Two `Iz Iz` terms sum to 0 or to twice either, so a combined
/// propagator is one row of twice the angle that leaves half of the basis alone.
fn word(operator: Operator) -> u32 {
    let entry = |row| Complex64::I * operator.terms().map(|pauli| pauli.entry(row)).sum::<Complex64>();
    let rows_where =
        |test: fn(Complex64) -> bool| (0..8).map(|row| u32::from(test(entry(row))) << row).sum::<u32>();
    let flips = operator.single().map_or(0, |pauli| pauli.x_mask() as u32);
    let imaginary = u32::from(rows_where(|z| z.im != 0.0) != 0);
    let halvings = operator.weight() - u32::from(operator.single().is_none());
    flips
        | imaginary << 3
        | halvings << 4
        | rows_where(|z| z.re + z.im < 0.0) << 8
        | rows_where(|z| z == Complex64::ZERO) << 16
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::*;
    use crate::device::testing::{layout, translated};

    /// This needs no adapter.
    #[test]
    fn the_shader_translates_and_agrees_with_the_host() {
        let module = translated(&shader(), &constants(false, Fitness::F2, Phase::Exact));
        assert_eq!(
            layout(&module, "Tables"),
            [
                offset_of!(Tables, start),
                offset_of!(Tables, goals),
                offset_of!(Tables, operators),
                size_of::<Tables>()
            ]
        );
        for fitness in <Fitness as clap::ValueEnum>::value_variants() {
            translated(&shader(), &constants(true, *fitness, Phase::Aligned));
            assert!(shader().source.contains(&format!(
                "const {} = {}u;",
                format!("{fitness:?}").to_uppercase(),
                *fitness as u32
            )));
        }
    }
}
