//! The shader's source, and the uniforms that it reads. A test holds their layouts to the shader's.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use num_complex::Complex64;

use crate::device::{Shader, WORKGROUP_SIZE};
use crate::ideal::fitness::{Fitness, Objective, Phase};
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

/// The shader's `Tables`, where the fields are explained.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Uniforms {
    start: [[f32; 16]; 8],
    goals: [[[f32; 16]; 8]; 2],
    operators: [u32; 256],
}

impl Uniforms {
    pub fn new(objective: &Objective) -> Self {
        static WORDS: LazyLock<Vec<u32>> = LazyLock::new(|| Operator::all().map(word).collect());
        Self {
            start: objective.tables.start.columns.map(|line| line.0),
            goals: [objective.tables.goal.columns.map(|line| line.0); 2],
            operators: objective.table.map(|operator| WORDS[operator.index()]),
        }
    }
}

/// An operator as the shader reads it. The shader documents the bits.
///
/// Two `Iz Iz` terms sum to 0 or to twice either, so a combined propagator is one row of twice the angle that leaves
/// half of the basis alone.
fn word(operator: Operator) -> u32 {
    let flips = operator.single().map_or(0, |pauli| pauli.x_mask() as u32);
    let halvings = operator.weight() - u32::from(operator.single().is_none());
    let mut word = flips | halvings << 4;
    for row in 0..8 {
        let entry = Complex64::I * operator.terms().map(|pauli| pauli.entry(row)).sum::<Complex64>();
        word |= u32::from(entry.im != 0.0) << 3;
        word |= u32::from(entry.re + entry.im < 0.0) << (8 + row);
        word |= u32::from(entry == Complex64::ZERO) << (16 + row);
    }
    word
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
        let offsets =
            [offset_of!(Uniforms, start), offset_of!(Uniforms, goals), offset_of!(Uniforms, operators)];
        assert_eq!(layout(&module, "Tables"), [&offsets[..], &[size_of::<Uniforms>()]].concat());
        for &fitness in <Fitness as clap::ValueEnum>::value_variants() {
            translated(&shader(), &constants(true, fitness, Phase::Aligned));
            let name = fitness.name().to_uppercase();
            assert!(shader().source.contains(&format!("const {name} = {}u;", fitness as u32)));
        }
    }
}
