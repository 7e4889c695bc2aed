//! The shader's source, and the uniforms that it reads. A test holds their layouts to the shader's.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use num_complex::Complex64;

use crate::fitness::Objective;
use crate::genome::Table;
use crate::sequence::Operator;

pub(super) const SHADER: &str = include_str!("../../../shaders/fitness.wgsl");
pub(super) const WORKGROUP_SIZE: usize = 64;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tables {
    start: [[f32; 16]; 8],
    goal: [[f32; 16]; 8],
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
            goal: objective.tables.goal.columns.map(|line| line.0),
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

    use wgpu::naga;

    use super::*;
    use crate::device::testing::{layout, validated};
    use crate::fitness::Fitness;

    /// This needs no adapter.
    #[test]
    fn the_shader_is_valid_and_agrees_with_the_host() {
        let module = validated(SHADER, naga::valid::Capabilities::empty());
        assert_eq!(
            layout(&module, "Tables"),
            [
                offset_of!(Tables, start),
                offset_of!(Tables, goal),
                offset_of!(Tables, operators),
                size_of::<Tables>()
            ]
        );
        assert_eq!(layout(&module, "Shape"), [0, 4, 8]);
        assert_eq!(module.entry_points[0].workgroup_size, [WORKGROUP_SIZE as u32, 1, 1]);
        for fitness in <Fitness as clap::ValueEnum>::value_variants() {
            assert!(SHADER.contains(&format!(
                "const {} = {}u;",
                format!("{fitness:?}").to_uppercase(),
                *fitness as u32
            )));
        }
    }
}
