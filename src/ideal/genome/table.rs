//! The table of operators. The paper's figure is lost; this is a reconstruction from its text.

use super::RealRow;
use crate::ideal::sequence::Operator;
use crate::spin::Axis::{self, X, Y, Z};
use crate::spin::{Pair, Pauli, ThreeSpinSystem};

/// The axes of two spins in squares 1 to 9. The text fixes square 7 as `zy`.
const SQUARES: [(Axis, Axis); 9] = [(X, Y), (X, Z), (X, X), (Y, Y), (Y, Z), (Y, X), (Z, Y), (Z, Z), (Z, X)];

/// The operator behind each code, for one spin system.
pub(crate) type OperatorTable = [Operator; 256];

pub(crate) fn operator_table(system: &ThreeSpinSystem) -> OperatorTable {
    let mut operators = [Pauli::IDENTITY.into(); 256];
    for subspace in 1..=9 {
        for square in 1..=9 {
            operators[16 * subspace + square] = entry(subspace, square, system);
        }
    }
    for operator in Operator::all() {
        operators[RealRow::FIRST_CODE + operator.index()] = operator;
    }
    operators
}

/// The operator that a digit row's first two digits name.
fn entry(subspace: usize, square: usize, system: &ThreeSpinSystem) -> Operator {
    let (a, b) = SQUARES[square - 1];
    let single = |spin| Pauli::on(&[(spin, Axis::ALL[(square - 1) / 3])]).into();
    let bilinear = |pair: Pair| Pauli::on(&[(pair.spins()[0], a), (pair.spins()[1], b)]).into();
    match subspace {
        1 | 3 | 5 => single(subspace / 2),
        // With a spin cut off, the subspaces that would entangle it repeat what can still be built.
        _ if (0..3).any(|spin| system.is_isolated(spin)) => {
            Pair::ALL.into_iter().find(|&pair| system.is_coupled(pair)).map_or(single(subspace % 3), bilinear)
        }
        2 | 4 | 6 => match Pair::ALL[subspace / 2 - 1] {
            pair if system.is_coupled(pair) => bilinear(pair),
            pair => Operator::combined(pair),
        },
        _ => Pauli::on(&[(0, Axis::ALL[subspace - 7]), (1, a), (2, b)]).into(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn words(couplings: [f64; 3]) -> Vec<String> {
        let table = operator_table(&ThreeSpinSystem::new(couplings).unwrap());
        table[..RealRow::FIRST_CODE].iter().map(Operator::to_string).collect()
    }

    #[test]
    fn holds_the_whole_basis_where_the_text_puts_it() {
        let table = words([1.0; 3]);
        assert_eq!(table.iter().collect::<HashSet<_>>().len(), 64);
        let found = [0x05, 0x13, 0x34, 0x59, 0x21, 0x47, 0x66, 0x73, 0x98].map(|code| table[code].as_str());
        assert_eq!(found, ["111", "x11", "1y1", "11z", "xy1", "1zy", "y1x", "xxx", "zzz"]);
    }

    #[test]
    fn an_uncoupled_pair_holds_the_combined_propagator() {
        assert!(words([1.0, 1.0, 0.0])[0x61..=0x69].iter().all(|word| word == "zz1+1zz"));
        assert_eq!(words([0.0, 1.0, 2.0])[0x25], "1zz+z1z");
    }

    #[test]
    fn nothing_entangles_an_isolated_spin() {
        assert!(words([1.0, 0.0, 0.0]).iter().all(|word| word.ends_with('1') || word.starts_with("11")));
    }
}
