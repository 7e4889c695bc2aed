//! The paper's first local optimiser: a greedy sweep of each angle over ±10°.

use crate::ideal::sequence::{Expansion, Row};
use crate::spin::ThreeSpinGate;
use crate::stop::{NEVER, Stop};

const MAX_SWEEPS: usize = 300;
/// The spacings of the grids, in degrees. The paper stops at 0.1°, but these go on, so that a solution comes out exact.
const SPACINGS: [f64; 7] = [1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];

/// Gives each angle in turn the best value within ±10°, until a sweep changes nothing. Returns the infidelity.
pub(crate) fn climb(rows: &mut [Row], target: &ThreeSpinGate, stop: Stop) -> f64 {
    climb_on_grids(rows, target, &SPACINGS, stop)
}

/// The infidelity that [`climb`] reaches on its coarsest grid alone, in a small share of the time.
pub(crate) fn roughly_climbed(rows: &[Row], target: &ThreeSpinGate) -> f64 {
    climb_on_grids(&mut rows.to_vec(), target, &SPACINGS[..1], NEVER)
}

fn climb_on_grids(rows: &mut [Row], target: &ThreeSpinGate, spacings: &[f64], stop: Stop) -> f64 {
    let mut best = 0.0;
    for _ in (0..MAX_SWEEPS).take_while(|_| !stop()) {
        let mut cut = Expansion::cut(target, rows);
        let mut moved = false;
        for row in rows.iter_mut() {
            cut.take(*row);
            let centre = row.angle_deg;
            best = cut.fidelity_with(*row);
            for spacing in spacings {
                let around = row.angle_deg;
                for angle_deg in (-10..=10).map(|step| around + spacing * f64::from(step)) {
                    let fidelity = cut.fidelity_with(Row { angle_deg, ..*row });
                    if fidelity > best + 4.0 * f64::EPSILON && (angle_deg - centre).abs() <= 10.0 {
                        (best, row.angle_deg, moved) = (fidelity, angle_deg, true);
                    }
                }
            }
            cut.put(*row);
        }
        if !moved {
            break;
        }
    }
    1.0 - best
}
