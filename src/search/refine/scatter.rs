//! The paper's second local optimiser: Cross 4 alone, on real angles scattered over ±10°.

use crate::genome::RealRow;
use crate::run::random::{Draws, Rng};
use crate::search::evolve::{Breeder, crossover_span};
use crate::sequence::Decomposition;

const SCATTER_DEG: f64 = 10.0;

/// Breeds the angles of one decomposition. Its operators never change.
pub(crate) struct Scatter {
    centre: Vec<RealRow>,
    /// For each row, how many steps of its angle change F3's distance by about 1.
    steps_per_distance: Vec<f32>,
}

impl Scatter {
    pub fn around(decomposition: &Decomposition) -> Self {
        let rows = || decomposition.rows().iter().rev();
        let steps = |scale: f64| ((1.0 / (8.0 * scale)).to_degrees() / RealRow::STEP_DEG) as f32;
        Self {
            centre: rows().map(|&row| row.into()).collect(),
            steps_per_distance: rows().map(|row| steps(row.operator.scale())).collect(),
        }
    }
}

/// Uniform from `−reach` to `reach`.
#[inline(always)]
fn within(reach: usize, draws: &mut Draws) -> i32 {
    draws.below(2 * reach + 1) as i32 - reach as i32
}

const SCATTER_STEPS: usize = (SCATTER_DEG / RealRow::STEP_DEG) as usize;

impl Breeder<RealRow> for Scatter {
    fn found(&self, block: &mut [RealRow], rows: usize, rng: &mut Rng) {
        for member in block.chunks_exact_mut(rows) {
            for (gene, centre) in member.iter_mut().zip(&self.centre) {
                *gene = centre.nudged(within(SCATTER_STEPS, &mut Draws::from(rng)));
            }
        }
        block[..rows].copy_from_slice(&self.centre);
    }

    /// Cross 4 mutates half of its children. Here that moves an angle, by up to the size of the
    /// error that is left, since exchanges alone could only recombine the first generation's values.
    #[inline(always)]
    fn breed(&self, block: &mut [RealRow], rows: usize, best_distance: f32, rng: &mut Rng) {
        for pair in block.chunks_exact_mut(2 * rows) {
            let (a, b) = pair.split_at_mut(rows);
            let mut draws = Draws::from(rng);
            let span = crossover_span(rows, &mut draws);
            for (row, (a, b)) in a.iter_mut().zip(b).enumerate() {
                (*a, *b) = if span.contains(&row) { (*b, *a) } else { (*a, *b) };
            }
            let row = draws.below(rows);
            let reach = ((best_distance * self.steps_per_distance[row]) as usize).min(SCATTER_STEPS)
                >> draws.below(8);
            a[row] = a[row].nudged(within(reach + 1, &mut draws));
        }
    }
}
