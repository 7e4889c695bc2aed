//! Matrices in JSON: rows of `[re, im]` pairs, numbers or strings, bare or inside a result file.

use num_complex::Complex64;
use serde_json::Value;

use super::{Grid, Refusal, check_shape, number};
use crate::formats::source::excerpt;

/// Reads the matrix, and the name if the file has one.
pub(super) fn parse(value: &Value, name: &mut String) -> Result<Grid, Refusal> {
    let holder = value.get("target").unwrap_or(value);
    if let Some(own) = holder.get("name").and_then(Value::as_str) {
        own.clone_into(name);
    }
    let matrix = holder.get("matrix").unwrap_or(holder);
    let Some((re, im)) = parts(matrix) else { return grid(matrix) };
    let (re, im) = (grid(re)?, grid(im)?);
    if re.shape() != im.shape() {
        return Err(Refusal::new("the real and imaginary parts differ in size"));
    }
    Ok(re + im * Complex64::I)
}

fn parts(value: &Value) -> Option<(&Value, &Value)> {
    [("re", "im"), ("real", "imag")].into_iter().find_map(|(re, im)| value.get(re).zip(value.get(im)))
}

fn grid(matrix: &Value) -> Result<Grid, Refusal> {
    let rows: Option<Vec<_>> = matrix.as_array().and_then(|rows| rows.iter().map(Value::as_array).collect());
    let rows = rows
        .ok_or_else(|| Refusal::new("the JSON holds no matrix; give eight rows of eight [re, im] pairs"))?;
    let columns = rows.first().map_or(0, |row| row.len());
    if let Some((row, number)) = rows.iter().zip(1..).find(|(row, _)| row.len() != columns) {
        return Err(Refusal::new(format!("row {number} has {} entries, and row 1 has {columns}", row.len())));
    }
    check_shape(rows.len(), columns)?;
    let mut grid = Grid::zeros(columns, columns);
    for (r, c) in (0..columns).flat_map(|r| (0..columns).map(move |c| (r, c))) {
        let found = || excerpt(&rows[r][c].to_string());
        grid[(r, c)] = entry(&rows[r][c]).ok_or_else(|| {
            Refusal::new(format!("row {}, column {} is {}; give a number or [re, im]", r + 1, c + 1, found()))
        })?;
    }
    Ok(grid)
}

fn entry(value: &Value) -> Option<Complex64> {
    let (re, im) = match value {
        Value::Number(real) => return real.as_f64().map(Complex64::from),
        Value::String(text) => return number::complex(text),
        Value::Array(pair) if pair.len() == 2 => (&pair[0], &pair[1]),
        other => parts(other)?,
    };
    Some(Complex64::new(re.as_f64()?, im.as_f64()?))
}
