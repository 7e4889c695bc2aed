//! Putting what a reader found on the spins of a molecule.

use num_complex::Complex64;

use super::{
    Body, Content, Grid, MORE_SPINS, QubitOrder, Refusal, Source, Wanted, check_shape, spins_in_words,
    with_commas,
};
use crate::spin::{Gate, ThreeSpinGate, nearest_unitary, spread};

/// A gate or a ket, with its qubits on spins.
pub(crate) enum Placed {
    Gate(Gate),
    /// The amplitudes, as a column, and the spins that they are for.
    Ket(Grid, Vec<usize>),
}

/// A gate or a ket on a molecule's spins, with what the user should know about how it was read.
pub(crate) struct PlacedTarget {
    pub name: String,
    pub placed: Placed,
    /// The number of spins that it is among.
    pub spins: usize,
    /// The fidelity that a rounded matrix can vouch for.
    pub goal: Option<f64>,
    pub notes: Vec<String>,
}

/// Puts `content` on the `wanted` spins. It is called `name`, unless it has a name of its own.
pub(super) fn place(content: Content, name: &str, wanted: Wanted) -> Result<PlacedTarget, Refusal> {
    if wanted.variable.is_some() && content.source != Source::Variable {
        return Err(Refusal::new("it has no variables to choose from; leave out `variable=`"));
    }
    let (rows, columns) = match &content.body {
        Body::Entries(grid) => {
            check_shape(grid.nrows(), grid.ncols())?;
            grid.shape()
        }
        Body::Gate(gate) => (1 << gate.spins, 1 << gate.spins),
    };
    if rows != columns && !wanted.takes_kets {
        return Err(Refusal::new(format!(
            "it is {rows}×{columns}, so it is a ket and no gate; give a square matrix, or make the state with `spinsmith solve` or `spinsmith shape`"
        )));
    }
    let (name, mut notes) = (content.name.unwrap_or_else(|| name.into()), content.notes);
    let spins = spins_of(rows, columns, content.source, wanted, &mut notes)?;
    let (gate, goal) = match content.body {
        Body::Gate(gate) => (gate, None),
        Body::Entries(grid) if rows != columns => {
            let placed = Placed::Ket(ket(&grid, &mut notes)?, spins);
            return Ok(PlacedTarget { name, placed, spins: wanted.spins, goal: content.goal, notes });
        }
        Body::Entries(grid) => {
            let (matrix, goal) = nearest_unitary(&grid, ThreeSpinGate::ROUNDING).map_err(Refusal::new)?;
            let moved = (&matrix - grid).iter().fold(0.0, |most, z| z.norm().max(most));
            if moved > 1e-10 {
                notes.push(format!(
                    "the matrix is rounded, so the nearest unitary is used; no entry moved by more than {moved:.1e}"
                ));
            }
            (Gate::of(matrix), goal)
        }
    };
    let placed = Placed::Gate(gate.placed(&spins, wanted.spins));
    Ok(PlacedTarget { name, placed, spins: wanted.spins, goal: content.goal.or(goal), notes })
}

/// The spin of each bit of a basis index, from the high bit down, with a note where that may surprise.
fn spins_of(
    rows: usize,
    columns: usize,
    source: Source,
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<Vec<usize>, Refusal> {
    let (qubits, count) = (rows.max(columns).ilog2() as usize, wanted.spins);
    if qubits > count {
        return Err(Refusal::new(format!(
            "a {rows}×{columns} matrix is for {qubits} qubits, and there {} {}; {MORE_SPINS}",
            if count == 1 { "is" } else { "are" },
            spins_in_words(count),
        )));
    }
    let example =
        if (qubits, count) == (2, 3) { "1,3".into() } else { with_commas(count + 1 - qubits..=count) };
    let mut spins: Vec<_> = match wanted.chosen_spins {
        Some(given) if given.len() == qubits => given.iter().map(|spin| spin - 1).collect(),
        None if qubits == count => (0..count).collect(),
        None if source == Source::Circuit => {
            notes.push(match qubits {
                1 => format!("the circuit has one qubit, which is put on spin 1; `spins={example}` would choose another"),
                2 => format!("the circuit has two qubits, which are put on spins 1 and 2; `spins={example}` would choose others"),
                _ => format!("the circuit has {qubits} qubits, which are put on spins 1 to {qubits}; `spins={example}` would choose others"),
            });
            (0..qubits).collect()
        }
        _ => {
            let what = if rows == columns { "gate acts on" } else { "ket is for" };
            return Err(Refusal::new(format!(
                "a {rows}×{columns} {what} {qubits} of the spins; name that many, as in `spins={example}`"
            )));
        }
    };
    if wanted.qubit_order == QubitOrder::Big {
        return Ok(spins);
    }
    if matches!(source, Source::Circuit | Source::Product) {
        notes.push("`qubit_order=` is for matrices, and is ignored here: the first qubit is spin 1".into());
        return Ok(spins);
    }
    if source == Source::OwnMatrix {
        let note = "spinsmith writes spin 1 as the high bit, and this looks like its own matrix; \
                    `qubit_order=little` reverses the spins, so leave it out unless you mean that";
        notes.push(note.into());
    }
    spins.reverse();
    Ok(spins)
}

/// The entries of a row or a column, as a column with a norm of 1.
fn ket(grid: &Grid, notes: &mut Vec<String>) -> Result<Grid, Refusal> {
    let norm = grid.norm();
    if !norm.is_normal() {
        return Err(Refusal::new("the ket's norm is zero or not a number; check its amplitudes"));
    }
    if (norm - 1.0).abs() > 1e-6 {
        notes.push(format!("the ket has a norm of {norm:.6}, and is divided by that"));
    }
    Ok(Grid::from_column_slice(grid.len(), 1, grid.as_slice()).unscale(norm))
}

impl Placed {
    /// The state to reach from the basis state `from` of `count` spins. Spins that a ket leaves out keep their bits.
    pub fn state_from(&self, from: usize, count: usize) -> Grid {
        let mut state = Grid::zeros(1 << count, 1);
        match self {
            Self::Gate(gate) => {
                state[from] = Complex64::ONE;
                gate.applied_to(state)
            }
            Self::Ket(ket, spins) => {
                let rest = from & !spread(ket.len() - 1, spins, count);
                for (index, &amplitude) in ket.iter().enumerate() {
                    state[rest | spread(index, spins, count)] = amplitude;
                }
                state
            }
        }
    }
}
