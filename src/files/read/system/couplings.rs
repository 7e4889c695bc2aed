//! The couplings of a system file: by pair, as three numbers, as a J matrix, or by a name such as `chain:4`.

use toml::{Table, Value};

use super::keys::{misplaced, number};
use crate::files::source::excerpt;
use crate::spin::{Coupling, Graph, MOST_SPINS};

const EXAMPLE: &str = r#"give the couplings as couplings_hz = { 12 = 161, 23 = -192, 13 = 48 }, with keys such as "1-12" past nine spins, or as a J matrix"#;

/// The pairs of a plain list of couplings.
pub(super) const LISTED_PAIRS: [&str; 3] = ["12", "23", "13"];

/// Replaces couplings that have a name with a number for each pair.
pub(super) fn spell_out(table: &mut Table) -> crate::error::Result<()> {
    let Some(Value::String(name)) = table.get("couplings_hz") else { return Ok(()) };
    let system = Graph::parse(name)?;
    let entry = |[a, b]: [usize; 2]| {
        (format!("{}-{}", a + 1, b + 1), system.description().coupling_hz([a, b]).into())
    };
    table.insert("couplings_hz".into(), Table::from_iter(Coupling::pairs(system.spins()).map(entry)).into());
    Ok(())
}

/// The fewest spins that the `given` couplings can be for. Where they do not tell, there are three.
pub(super) fn spins_named(given: Option<&Value>) -> usize {
    match given {
        Some(Value::Table(by_pair)) => {
            let pairs = by_pair.keys().filter_map(|key| Coupling::spins_of(key, MOST_SPINS));
            pairs.map(|[_, last]| last + 1).max().unwrap_or(3)
        }
        Some(Value::Array(rows)) if rows.iter().all(Value::is_array) => {
            let lengths = rows.iter().filter_map(Value::as_array).map(Vec::len).filter(|&length| length > 0);
            match Vec::from_iter(lengths)[..] {
                [1] | [2, 2] => 2,
                // A larger triangle is taken to have its diagonal, so that shifts there never pass for couplings.
                ref lengths => lengths.len().max(3),
            }
        }
        Some(Value::Array(list)) if list.len() == 1 => 2,
        _ => 3,
    }
}

/// The `given` couplings of a molecule of `spins` spins, as a table with a key for each pair.
pub(super) fn by_pair(given: Option<Value>, spins: usize) -> Result<Table, String> {
    match given {
        None if spins == 1 => Ok(Table::new()),
        Some(Value::Table(by_pair)) => Ok(by_pair),
        Some(Value::Array(rows)) if rows.iter().all(Value::is_array) => from_matrix(&rows, spins),
        Some(Value::Array(list)) if (list.len(), spins) == (3, 3) || (list.len(), spins) == (1, 2) => {
            Ok(LISTED_PAIRS.map(String::from).into_iter().zip(list).collect())
        }
        _ => Err(EXAMPLE.into()),
    }
}

/// Refuses a `key` that names no pair of the molecule.
pub(super) fn check_key(key: &str, spins: usize) -> Result<(), String> {
    if Coupling::spins_of(key, spins).is_some() {
        return Ok(());
    }
    let digits: String = key.chars().filter(char::is_ascii_digit).collect();
    let advice = match (misplaced(key), Coupling::spins_of(&digits, spins)) {
        (Some(advice), _) => advice.into(),
        (_, Some([a, b])) => format!("did you mean {}{}?", a + 1, b + 1),
        _ if spins == 3 => "the keys are 12, 23, 13; for more spins, list them all in nuclei".into(),
        _ => format!(r#"a key is two different spins from 1 to {spins}, as in "1-2""#),
    };
    Err(format!("unknown key {}; {advice}", excerpt(key)))
}

/// The row and the first column in the full matrix of each of some rows with these `lengths`, if they are a whole matrix
/// or one triangle.
pub(super) fn matrix_layout(lengths: &[usize], spins: usize) -> Option<Vec<[usize; 2]>> {
    let has_lengths = |length: &dyn Fn(usize) -> usize| (0..lengths.len()).all(|r| lengths[r] == length(r));
    let (count, no_diagonal) = (lengths.len(), usize::from(lengths.len() + 1 == spins));
    let is_square = count == spins && has_lengths(&|_| spins);
    let is_lower = !is_square && has_lengths(&|r| r + 1);
    let fits = count + no_diagonal == spins && (is_square || is_lower || has_lengths(&|r| count - r));
    // A lower triangle without its diagonal starts on the second row. Other rows end on the last column.
    let place = |r: usize| if is_lower { [r + no_diagonal, 0] } else { [r, spins - lengths[r]] };
    fits.then(|| (0..count).map(place).collect())
}

/// Reads a full matrix, a matrix with zeros in either triangle, or only a triangle, with its diagonal or without.
fn from_matrix(rows: &[Value], spins: usize) -> Result<Table, String> {
    let numbers = |row: &Value| row.as_array()?.iter().map(number).collect::<Option<Vec<_>>>();
    let rows: Vec<_> =
        rows.iter().map(numbers).collect::<Option<_>>().ok_or("a J matrix holds only numbers")?;
    let rows = Vec::from_iter(rows.into_iter().filter(|row| !row.is_empty()));
    let layout = matrix_layout(&Vec::from_iter(rows.iter().map(Vec::len)), spins).ok_or_else(|| {
        format!(
            "the J matrix needs {spins} rows of {spins} numbers, a row for each spin, or one triangle of them"
        )
    })?;
    let mut matrix = vec![vec![0.0; spins]; spins];
    for (row, [spin, first]) in rows.iter().zip(layout) {
        matrix[spin][first..first + row.len()].copy_from_slice(row);
    }
    if let Some(spin) = (0..spins).find(|&spin| matrix[spin][spin] != 0.0) {
        return Err(format!(
            "the J matrix has {} on its diagonal; put zeros there, and any shifts in shifts_hz. If the triangle has no diagonal, list the nuclei",
            matrix[spin][spin]
        ));
    }
    let pairs = || (0..spins).flat_map(|a| (a + 1..spins).map(move |b| (a, b)));
    let is_full = pairs().any(|(a, b)| matrix[a][b] != 0.0) && pairs().any(|(a, b)| matrix[b][a] != 0.0);
    let entry = |(a, b): (usize, usize)| {
        let (key, upper, lower) = (format!("{}-{}", a + 1, b + 1), matrix[a][b], matrix[b][a]);
        if is_full && upper != lower {
            return Err(format!(
                "the J matrix gives the pair {key} both {upper} and {lower} Hz; make it symmetric, or fill one triangle"
            ));
        }
        Ok((key, Value::Float(if upper == 0.0 { lower } else { upper })))
    };
    pairs().map(entry).collect()
}
