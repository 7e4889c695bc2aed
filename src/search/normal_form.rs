//! One way of writing each product, so that equal ones can be told apart from distinct ones.

use crate::sequence::{Operator, Row};
use crate::spin::{Pair, SpinSystem};

/// An angle, in degrees, that does nothing worth a row.
const NEGLIGIBLE_DEG: f64 = 1e-7;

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
        let free_from = merged
            .iter()
            .rposition(|earlier| !earlier.operator.commutes_with(row.operator))
            .map_or(0, |k| k + 1);
        let reachable = &merged[free_from..];
        let may_merge = merging == Merging::All || row.operator.weight() != 2;
        let merges = |earlier: &Row| may_merge && earlier.operator == row.operator;
        let (place, angle_deg) = match reachable.iter().position(merges) {
            Some(k) => (free_from + k, row.angle_deg + merged.remove(free_from + k).angle_deg),
            None => (
                free_from
                    + reachable
                        .iter()
                        .take_while(|earlier| order(earlier.operator) < order(row.operator))
                        .count(),
                row.angle_deg,
            ),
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

fn order(operator: Operator) -> impl Ord {
    (std::cmp::Reverse(operator.weight()), operator)
}

/// The rows with each angle that is nearly a multiple of 2.5° or of 180°/32 made one.
pub(super) fn rounded(rows: &[Row]) -> Vec<Row> {
    let round = |row: &Row| {
        let nearby = [2.5, 5.625].map(|unit| (row.angle_deg / unit).round() * unit);
        Row::new(
            row.operator,
            nearby.into_iter().find(|angle| (angle - row.angle_deg).abs() < 1e-3).unwrap_or(row.angle_deg),
        )
    };
    rows.iter().map(round).collect()
}

/// The normal form, with combined propagators wherever they save a row and nowhere else.
pub(super) fn with_table_operators(rows: &[Row], merging: Merging, system: &SpinSystem) -> Vec<Row> {
    let terms =
        rows.iter().flat_map(|row| row.operator.terms().map(|term| Row::new(term.into(), row.angle_deg)));
    let (as_given, mut regrouped) =
        (normalise(rows, merging), normalise(&terms.collect::<Vec<_>>(), merging));
    combine(&mut regrouped, system);
    if regrouped.len() <= as_given.len() { regrouped } else { as_given }
}

/// Writes neighbouring `Iz Iz` rows of one angle as the table's combined propagator, where it has one.
fn combine(rows: &mut Vec<Row>, system: &SpinSystem) {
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
mod tests {
    use super::*;

    fn rows(list: &[(&str, f64)]) -> Vec<Row> {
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
}
