//! Matrices in JSON: rows of `[re, im]` pairs, numbers or strings, bare or inside a result file.

use num_complex::Complex64;
use serde::Deserialize;
use serde_json::Value;

use super::{Content, Grid, Refusal, Source, check_shape, number};
use crate::files::goal::{FIDELITY_GOAL, goal_of, is_shaped, stated_fidelity};
use crate::files::source::excerpt;
use crate::spin::{Task, TaskKind};

/// The spellings of the keys of a real and an imaginary part.
const PARTS: [[&str; 2]; 2] = [["re", "im"], ["real", "imag"]];

pub(super) fn parse(value: &Value) -> Result<Content, Refusal> {
    if value["format"].is_string() && value["task"].is_object() {
        return of_task(value);
    }
    let holder =
        value.get("target").filter(|target| target.is_object() || target.is_array()).unwrap_or(value);
    let name = holder.get("name").and_then(Value::as_str).map(str::to_owned);
    let matrix = holder.get("matrix").unwrap_or(holder);
    let is_result = value["format"].as_str().is_some_and(|format| format.starts_with("spinsmith/"));
    let is_shown = name.is_some() && holder["matrix"][0][0].is_array();
    let (grid, mut notes) = (joined(matrix)?, Vec::new());
    if !is_result {
        // A key such as "transposed" would mean something to its writer.
        let part_keys = PARTS.iter().find(|keys| keys.iter().all(|key| matrix.get(key).is_some()));
        let is_read = |object: &Value, key: &str| {
            ["target", "name", "matrix", FIDELITY_GOAL].contains(&key)
                || (std::ptr::eq(object, matrix) && part_keys.is_some_and(|keys| keys.contains(&key)))
        };
        let unread = [value, holder, matrix]
            .into_iter()
            .find_map(|object| object.as_object()?.keys().find(|key| !is_read(object, key)));
        if let Some(key) = unread.map(|key| excerpt(key)) {
            notes.push(format!("only the matrix and its name are read, and not a key such as {key}"));
        }
    }
    let source = if is_result || is_shown { Source::OwnMatrix } else { Source::Matrix };
    Ok(Content {
        name,
        goal: rounding_goal(value).map_err(Refusal::new)?,
        ..Content::new(grid, source, notes)
    })
}

/// The gate of a `result` that has a task, or the ket that its ideal sequences make.
fn of_task(result: &Value) -> Result<Content, Refusal> {
    let Task { name, spins, kind } = Task::deserialize(&result["task"]).map_err(Refusal::new)?;
    let content = match kind {
        TaskKind::Gate(gate) => {
            Content { name: Some(name), ..Content::of_gate(gate, Source::OwnMatrix, Vec::new()) }
        }
        TaskKind::State { from, ket } if !is_shaped(&result["solutions"][0]) => {
            let note =
                format!("only the result's ket is read, and not its start, which is `from={from:0spins$b}`");
            Content::new(ket, Source::OwnMatrix, vec![note])
        }
        _ => return Err(Refusal::new("the result is not for a whole gate; give it to `shape start=`")),
    };
    Ok(Content { goal: rounding_goal(result).map_err(Refusal::new)?, ..content })
}

/// The goal of a matrix that was rounded once, and has been made unitary since.
fn rounding_goal(value: &Value) -> Result<Option<f64>, String> {
    let of_result = goal_of(&value["solutions"][0], value)?.inherited();
    Ok(stated_fidelity(value)?.or(of_result.fidelity()).filter(|&fidelity| fidelity < 1.0))
}

/// A matrix given whole, or as its real and imaginary parts.
fn joined(matrix: &Value) -> Result<Grid, Refusal> {
    let Some((re, im)) = parts(matrix) else { return grid(matrix) };
    let (re, im) = (grid(re)?, grid(im)?);
    if re.shape() != im.shape() {
        return Err(Refusal::new("the real and imaginary parts differ in size"));
    }
    Ok(re + im * Complex64::I)
}

fn parts(value: &Value) -> Option<(&Value, &Value)> {
    PARTS.into_iter().find_map(|[re, im]| value.get(re).zip(value.get(im)))
}

fn grid(matrix: &Value) -> Result<Grid, Refusal> {
    // A flat list is a ket. A list of pairs would be a matrix.
    let flat = |value: &Value| entry(value).filter(|_| !value.is_array());
    if let Some(ket) = matrix.as_array().and_then(|list| list.iter().map(flat).collect::<Option<Vec<_>>>()) {
        return Ok(Grid::from_vec(ket.len(), 1, ket));
    }
    let rows: Option<Vec<_>> = matrix.as_array().and_then(|rows| rows.iter().map(Value::as_array).collect());
    let rows = rows.ok_or_else(|| {
        Refusal::new("the JSON holds no matrix; give rows of [re, im] pairs, such as eight rows of eight")
    })?;
    let columns = rows.first().map_or(0, |row| row.len());
    if let Some((row, number)) = rows.iter().zip(1..).find(|(row, _)| row.len() != columns) {
        return Err(Refusal::new(format!("row {number} has {} entries, and row 1 has {columns}", row.len())));
    }
    check_shape(rows.len(), columns)?;
    let mut grid = Grid::zeros(rows.len(), columns);
    for (r, row) in rows.iter().enumerate() {
        for (c, cell) in row.iter().enumerate() {
            grid[(r, c)] = entry(cell).ok_or_else(|| {
                let found = excerpt(&cell.to_string());
                Refusal::new(format!("row {}, column {} is {found}; give a number or [re, im]", r + 1, c + 1))
            })?;
        }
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
