//! One way of writing each product, so that equal ones can be told apart from distinct ones.

use crate::ideal::sequence::{Operator, Row};
use crate::spin::{Pair, Pauli, ThreeSpinSystem};

/// An angle, in degrees, that does nothing worth a row.
const NEGLIGIBLE_DEG: f64 = 1e-7;
/// An angle this near to a whole turn is one. Making it so costs an infidelity below 10⁻¹².
const WHOLE_DEG: f64 = 1e-4;

/// Which rows of one operator become one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Merging {
    All,
    /// Two bilinear rows can ride on two echoes, and so take less time than their sum would.
    ButBilinear,
}

/// Merges rows that commute their way to each other, drops empty ones and global phases, reduces
/// angles, and puts commuting neighbours in order.
fn normalise(rows: &[Row], merging: Merging) -> Vec<Row> {
    let mut merged: Vec<Row> = Vec::with_capacity(rows.len());
    for &row in rows.iter().filter(|row| row.operator.weight() > 0) {
        let blocker = merged.iter().rposition(|earlier| !earlier.operator.commutes_with(row.operator));
        let free_from = blocker.map_or(0, |k| k + 1);
        let reachable = &merged[free_from..];
        let may_merge = merging == Merging::All || row.operator.weight() != 2;
        let merges = |earlier: &Row| may_merge && earlier.operator == row.operator;
        let (place, angle_deg) = match reachable.iter().position(merges) {
            Some(k) => (free_from + k, row.angle_deg + merged.remove(free_from + k).angle_deg),
            None => {
                let order = |row: Row| (std::cmp::Reverse(row.operator.weight()), row.operator);
                let precedes = |earlier: &&Row| order(**earlier) < order(row);
                (free_from + reachable.iter().take_while(precedes).count(), row.angle_deg)
            }
        };
        // Half a turn of φ is only a sign.
        let period = 180.0 / row.operator.scale();
        let angle_deg = angle_deg - period * (angle_deg / period - 0.5).ceil();
        if angle_deg.abs() > NEGLIGIBLE_DEG {
            merged.insert(place, Row { angle_deg, ..row });
        }
    }
    merged
}

/// Each way of writing the product with one row added to an earlier one of its operator, which it commutes its way to.
pub(super) fn with_one_pair_joined(rows: &[Row]) -> Vec<Vec<Row>> {
    let mut ways = Vec::new();
    for (later, row) in rows.iter().enumerate() {
        let reachable = (0..later).rev().take_while(|&k| rows[k].operator.commutes_with(row.operator));
        for earlier in reachable.filter(|&k| rows[k].operator == row.operator) {
            let mut joined = rows.to_vec();
            joined[earlier].angle_deg += joined.remove(later).angle_deg;
            ways.push(joined);
        }
    }
    ways
}

/// A multiple of one of `units` within `reach` of `angle`, if there is one. The first unit is tried first.
pub(super) fn near_multiple(angle: f64, units: [f64; 2], reach: f64) -> Option<f64> {
    units.into_iter().map(|unit| (angle / unit).round() * unit).find(|round| (round - angle).abs() < reach)
}

/// The rows, with each angle rounded that is within `reach_deg` of a multiple of 2.5° or of 180°/32.
pub(super) fn rounded(rows: &[Row], reach_deg: f64) -> Vec<Row> {
    let round = |angle_deg| near_multiple(angle_deg, [2.5, 5.625], reach_deg).unwrap_or(angle_deg);
    rows.iter().map(|row| Row::new(row.operator, round(row.angle_deg))).collect()
}

/// The nearest number of times that a row applies its string, and the angle that is left.
fn turns_and_rest(row: Row) -> (f64, f64) {
    let turn_deg = 90.0 / row.operator.scale();
    let turns = (row.angle_deg / turn_deg).round();
    (turns, row.angle_deg - turns * turn_deg)
}

/// Whether a row's operator entangles, but its angle only makes whole turns.
pub(super) fn is_whole_turn(row: Row) -> bool {
    row.operator.weight() > 1 && turns_and_rest(row).1.abs() < WHOLE_DEG
}

/// The product with no entangling row that only makes a whole turn, and with every row merged that can be.
///
/// Such a row is a Pauli string, and so a 180° pulse on each of its spins. Those pulses come last.
pub(super) fn without_whole_turns(rows: &[Row], merging: Merging) -> Vec<Row> {
    let (mut rows, last) = move_strings_to_the_end(rows, merging, is_whole_turn);
    rows.extend(last.factors().map(|factor| Row::new(Pauli::on(&[factor]).into(), 180.0)));
    rows
}

/// The operators of a product, in a form that no whole turn, 180° pulse or order of commuting rows changes.
pub(super) fn skeleton(rows: &[Row]) -> Vec<Operator> {
    move_strings_to_the_end(&terms(rows), Merging::All, |_| true).0.iter().map(|row| row.operator).collect()
}

/// Splits each row `exp(−iφP)` into a power of `P` and a rest with `|φ| ≤ π/4`, if it `qualifies`.
/// Returns the rows in normal form, and the one string that all those powers come to after them.
fn move_strings_to_the_end(
    rows: &[Row],
    merging: Merging,
    qualifies: impl Fn(Row) -> bool,
) -> (Vec<Row>, Pauli) {
    let (mut rows, mut last) = (rows.to_vec(), Pauli::IDENTITY);
    // Rows that merge can make another whole turn, or let two more rows meet.
    loop {
        let (mut string, mut rests) = (Pauli::IDENTITY, Vec::new());
        for &given in &rows {
            for mut row in passed_by(string, given) {
                if qualifies(row) {
                    let (turns, rest_deg) = turns_and_rest(row);
                    row.angle_deg = if rest_deg.abs() < WHOLE_DEG { 0.0 } else { rest_deg };
                    for term in row.operator.terms().filter(|_| turns % 2.0 != 0.0) {
                        string = string.times(term).1;
                    }
                }
                rests.push(row);
            }
        }
        (rows, last) = (normalise(&rests, merging), last.times(string).1);
        if rows.len() == rests.len() {
            return (rows, last);
        }
    }
}

/// What `row` becomes when `string` moves past it: each term that anticommutes with that turns the other way.
fn passed_by(string: Pauli, row: Row) -> Vec<Row> {
    let angle_deg = |term: Pauli| if string.commutes_with(term) { row.angle_deg } else { -row.angle_deg };
    let terms = Vec::from_iter(row.operator.terms().map(|term| Row::new(term.into(), angle_deg(term))));
    let stays_combined = terms.len() == 2 && terms[0].angle_deg == terms[1].angle_deg;
    if stays_combined { vec![Row::new(row.operator, terms[0].angle_deg)] } else { terms }
}

/// The same product, with each combined propagator as its two rows.
fn terms(rows: &[Row]) -> Vec<Row> {
    rows.iter()
        .flat_map(|row| row.operator.terms().map(|term| Row::new(term.into(), row.angle_deg)))
        .collect()
}

/// The normal form, with combined propagators wherever they save a row and nowhere else.
pub(super) fn with_table_operators(rows: &[Row], merging: Merging, system: &ThreeSpinSystem) -> Vec<Row> {
    let (as_given, mut regrouped) = (normalise(rows, merging), normalise(&terms(rows), merging));
    combine(&mut regrouped, system);
    if regrouped.len() <= as_given.len() { regrouped } else { as_given }
}

/// Writes neighbouring `Iz Iz` rows of one angle as the table's combined propagator, where it has one.
fn combine(rows: &mut Vec<Row>, system: &ThreeSpinSystem) {
    for uncoupled in Pair::ALL.into_iter().filter(|&pair| !system.is_coupled(pair)) {
        let combined = Operator::combined(uncoupled);
        let is_term = |row: &Row| combined.terms().any(|term| row.operator == term.into());
        rows.dedup_by(|later, earlier| {
            let joins = is_term(later)
                && is_term(earlier)
                && later.operator != earlier.operator
                && later.angle_deg == earlier.angle_deg;
            earlier.operator = if joins { combined } else { earlier.operator };
            joins
        });
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::ideal::sequence::Decomposition;
    use crate::run::random::{Rng, Stream, below};
    use crate::spin::infidelity;

    pub fn rows(list: &[(&str, f64)]) -> Vec<Row> {
        list.iter().map(|&(word, angle)| Row::new(word.parse().unwrap(), angle)).collect()
    }

    #[test]
    fn rows_merge_across_those_that_commute_and_no_others() {
        let messy = rows(&[
            ("z11", 100.0),
            ("zz1", 800.0),
            ("111", 5.0),
            ("z11", 170.0),
            ("x11", 30.0),
            ("z11", 10.0),
            ("1y1", 360.0),
        ]);
        assert_eq!(
            normalise(&messy, Merging::All),
            rows(&[("zz1", 80.0), ("z11", -90.0), ("x11", 30.0), ("z11", 10.0)])
        );
    }

    #[test]
    fn a_pair_is_joined_only_across_rows_that_commute_with_it() {
        let given = rows(&[("zz1", 10.0), ("x11", 5.0), ("zz1", 20.0), ("z11", 7.0), ("zz1", 40.0)]);
        let joined = rows(&[("zz1", 10.0), ("x11", 5.0), ("zz1", 60.0), ("z11", 7.0)]);
        assert_eq!(with_one_pair_joined(&given), [joined]);
    }

    /// Few operators and round angles, so that rows often merge and make whole turns.
    fn random_rows(rng: &mut Rng) -> Vec<Row> {
        let words = ["zz1", "1zz", "zz1+1zz", "xz1", "zzx", "x11", "1z1", "11y"];
        let angles = [90.0, 180.0, -180.0, 360.0, 720.0, 270.0, 33.0];
        Vec::from_iter((0..8).map(|_| Row::new(words[below(8, rng)].parse().unwrap(), angles[below(7, rng)])))
    }

    #[test]
    fn whole_turns_go_and_the_product_stays() {
        let rng = &mut Stream::new(1).rng();
        for given in (0..300).map(|_| random_rows(rng)) {
            let clean = without_whole_turns(&given, Merging::All);
            let [before, after] = [&given, &clean].map(|rows| Decomposition::new(rows.clone()).matrix());
            assert!(infidelity(&before, &after) < 1e-13, "{given:?}");
            let is_whole = |row: &Row| row.operator.weight() > 1 && (2.0 * row.phi()).sin().abs() < 1e-9;
            assert!(!clean.iter().any(is_whole), "{clean:?}");
        }
    }

    #[test]
    fn a_skeleton_ignores_whole_turns_and_the_order_of_commuting_rows_and_nothing_else() {
        let plain = rows(&[("zzx", 360.0), ("zz1", -180.0), ("11x", -90.0), ("x11", 20.0)]);
        let reordered = rows(&[("11x", -90.0), ("zz1", -180.0), ("zzx", 360.0), ("x11", 20.0)]);
        let turned = rows(&[
            ("1yz", 360.0),
            ("zzx", 360.0),
            ("zz1", 180.0),
            ("1yz", 360.0),
            ("11x", -90.0),
            ("x11", 20.0),
        ]);
        let other = rows(&[("x11", 20.0), ("zzx", 360.0), ("zz1", -180.0), ("11x", -90.0)]);
        assert!(skeleton(&plain) == skeleton(&reordered) && skeleton(&plain) == skeleton(&turned));
        assert!(skeleton(&plain).len() == 4 && skeleton(&plain) != skeleton(&other));
    }
}
