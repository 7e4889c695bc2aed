//! Scoring arrays of genomes.

use std::sync::{LazyLock, Mutex, PoisonError};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;

use super::inputs::{System, Target};
use super::keywords::Keywords;
use super::{detached, exception};
use crate::error::{Error, Result};
use crate::ideal::fitness::{Backend, CpuEvaluator, Evaluator, Fitness, GpuEvaluator, Objective, Phase};
use crate::ideal::genome::{DigitRow, Gene, Population, RealRow};
use crate::ideal::sequence::{Operator, Row};
use crate::run::ComputeOptions;

/// The CPU packs and scores this many members at a time, so that the packed rows never leave its cache.
const BLOCK: usize = 2048;

/// Opening a device takes far longer than a call does, so it stays open until it fails.
static GPU: Mutex<Option<GpuEvaluator>> = Mutex::new(None);

static OPERATORS: LazyLock<Vec<Operator>> = LazyLock::new(|| {
    let word =
        |index: usize| String::from_iter([16, 4, 1].map(|place| ['1', 'x', 'y', 'z'][index / place % 4]));
    let combined = ["zz1+1zz", "zz1+z1z", "1zz+z1z"].map(String::from);
    (0..64).map(word).chain(combined).filter_map(|word| word.parse().ok()).collect()
});

/// The operators of real rows, by their numbers.
#[pyfunction]
pub fn operators() -> Vec<String> {
    OPERATORS.iter().map(Operator::to_string).collect()
}

/// The rows of all members, end to end.
#[derive(FromPyObject)]
enum Rows<'py> {
    Digits(PyReadonlyArray1<'py, u8>),
    Real(PyReadonlyArray1<'py, f64>),
}

fn digit_rows(digits: &[[u8; 4]]) -> Result<Vec<DigitRow>> {
    DigitRow::pack_all(digits).ok_or_else(|| {
        Error::Invalid("a row's four digits are each from 0 to 9, and the second is not 0".into())
    })
}

fn real_rows(pairs: &[[f64; 2]]) -> Result<Vec<RealRow>> {
    const MOST_DEGREES: f64 = 1e9;
    static UNTURNED: LazyLock<Vec<RealRow>> =
        LazyLock::new(|| OPERATORS.iter().map(|&operator| Row::new(operator, 0.0).into()).collect());
    let unturned = UNTURNED.as_slice();
    let mut rows = vec![unturned[0]; pairs.len()];
    for (row, &[number, angle_deg]) in rows.iter_mut().zip(pairs) {
        let index = number as i32;
        *row = match unturned.get(index as usize) {
            Some(row) if number == f64::from(index) && angle_deg.abs() <= MOST_DEGREES => {
                row.at_degrees(angle_deg)
            }
            _ => return Err(not_a_row(number, angle_deg)),
        };
    }
    Ok(rows)
}

#[cold]
fn not_a_row(number: f64, angle_deg: f64) -> Error {
    Error::Invalid(format!(
        "[{number}, {angle_deg}] is not a row; give an index into OPERATORS, and degrees within ±1e9"
    ))
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Scoring {
    fitness: Option<Fitness>,
    phase: Phase,
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Scorer {
    objective: Objective,
    fitness: Fitness,
    compute: ComputeOptions,
}

impl Scorer {
    fn score<T: Sync, G: Gene>(
        &self,
        cells: &[T],
        rows: usize,
        pack: fn(&[T]) -> Result<Vec<G>>,
    ) -> Result<Vec<f32>> {
        // This refuses a count of rows that is out of range, even with no members.
        Population::<G>::new(rows, Vec::new())?;
        let mut scores = vec![0.0; cells.len() / rows];
        let finish = |distance: &mut f32| *distance = self.fitness.of_distance((*distance).into()) as f32;
        if self.compute.backend == Backend::Gpu {
            let population = Population::new(rows, pack(cells)?)?;
            // A forked child must not touch its parent's device, nor even drop it.
            crate::device::check_not_forked()?;
            let mut kept = GPU.lock().unwrap_or_else(PoisonError::into_inner);
            let mut gpu = kept.take().map_or_else(GpuEvaluator::on_best_adapter, Ok)?;
            gpu.evaluate(&self.objective, &population, &mut scores)?;
            *kept = Some(gpu);
            scores.iter_mut().for_each(finish);
        } else {
            cells.par_chunks(BLOCK * rows).zip(scores.par_chunks_mut(BLOCK)).try_for_each(
                |(cells, scores)| {
                    let population = Population::new(rows, pack(cells)?)?;
                    let scored = CpuEvaluator::new().evaluate(&self.objective, &population, scores);
                    scored.map(|()| scores.iter_mut().for_each(finish))
                },
            )?;
        }
        Ok(scores)
    }
}

#[pymethods]
impl Scorer {
    #[new]
    fn new(target: &Target, system: &System, keywords: Keywords) -> PyResult<Self> {
        let (Scoring { fitness, phase }, compute) = (keywords.fill()?, keywords.fill()?);
        let fitness = fitness.unwrap_or(Fitness::F2);
        let objective = Objective::of(&target.0.gate, &system.three_spins()?, fitness, phase);
        Ok(Self { objective, fitness, compute })
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        cells: Rows,
        rows: usize,
    ) -> PyResult<Bound<'py, PyArray1<f32>>> {
        let scores = match &cells {
            Rows::Digits(digits) => {
                let cells = digits.as_slice()?.as_chunks().0;
                detached(py, self.compute.threads, || self.score(cells, rows, digit_rows))
            }
            Rows::Real(pairs) => {
                let cells = pairs.as_slice()?.as_chunks().0;
                detached(py, self.compute.threads, || self.score(cells, rows, real_rows))
            }
        };
        Ok(scores?.into_pyarray(py))
    }

    /// The product of exponentials that one member stands for.
    fn decode(&self, cells: Rows) -> PyResult<String> {
        let product = match &cells {
            Rows::Digits(digits) => {
                digit_rows(digits.as_slice()?.as_chunks().0).map(|rows| self.objective.decode(&rows))
            }
            Rows::Real(pairs) => {
                real_rows(pairs.as_slice()?.as_chunks().0).map(|rows| self.objective.decode(&rows))
            }
        };
        product.map(|product| product.to_string()).map_err(exception)
    }
}
