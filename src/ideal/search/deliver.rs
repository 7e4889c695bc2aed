//! From rows to a solution that a user can be given.

use super::normal_form::{Merging, rounded, with_table_operators};
use crate::ideal::fitness::Phase;
use crate::ideal::sequence::{Compiler, Decomposition, IdealSolution, Row};
use crate::spin::{Goal, Pauli, SAME_DURATION, ThreeSpinGate};

/// An infidelity that shows that rounding the angles cost nothing.
const HARMLESS_INFIDELITY: f64 = 1e-15;
/// The greedy sweep leaves an angle about this far from where it should be.
const ROUNDING_REACH_DEG: f64 = 1e-3;

/// What the solutions are for, and the limits that they keep.
#[derive(Clone, Copy)]
pub(crate) struct SolutionBuilder<'a> {
    pub target: &'a ThreeSpinGate,
    pub goal: Goal,
    pub compiler: Compiler<'a>,
    pub most_rows: usize,
    pub phase: Phase,
}

impl SolutionBuilder<'_> {
    /// Tidies, compiles and simulates rows, unless they are too many.
    pub(super) fn deliver(&self, rows: &[Row], found_by: &str) -> Option<IdealSolution> {
        let compiler = &self.compiler;
        let build = |rows: &[Row], merging| {
            let native: Vec<_> = rows.iter().flat_map(|&row| compiler.without_uncoupled_rows(row)).collect();
            let mut rows = with_table_operators(&native, merging, compiler.system);
            if rows.len() > self.most_rows {
                return None;
            }
            if self.phase == Phase::Exact {
                let phase = self.target.matrix().dotc(&Decomposition::new(rows.clone()).matrix()).arg();
                let unity = rounded(&[Row::from_phi(Pauli::IDENTITY.into(), phase)], ROUNDING_REACH_DEG);
                rows.extend(unity.into_iter().filter(|row| row.angle_deg != 0.0));
            }
            compiler.solution(Decomposition::new(rows), self.target).ok()
        };
        let tidy = |merging| {
            let round = build(&rounded(rows, ROUNDING_REACH_DEG), merging);
            round.filter(|round| round.infidelity < HARMLESS_INFIDELITY).or_else(|| build(rows, merging))
        };
        let merged = tidy(Merging::All)?;
        let to_beat_s = merged.duration_s * (1.0 - SAME_DURATION);
        let apart = tidy(Merging::ButBilinear).filter(|apart| apart.duration_s < to_beat_s);
        Some(apart.unwrap_or(merged).credited_to(found_by))
    }
}
