//! Rows of numbers in text, where spaces can leave open whether `1 -2i` is one entry or two.

use num_complex::Complex64;

use super::{Grid, Refusal};
use crate::spin::MOST_DENSE_SPINS;

/// More than any row has, even with labels, remarks, and each entry in two parts.
pub(super) const MAX_ENTRIES: usize = 2 * (1 << MOST_DENSE_SPINS) + 48;

/// How a number in a row was written, which tells whether it may be the imaginary part of the number before it.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    /// It starts with a sign, and only a space comes before that.
    pub is_signed: bool,
    /// It ends with the imaginary unit.
    pub is_imaginary: bool,
}

#[derive(Clone)]
pub(super) struct MatrixRow {
    line: usize,
    pub has_commas: bool,
    /// With `1 -2i` as two entries, as MATLAB reads it.
    pub entries: Vec<Complex64>,
    /// With `1 -2i` as one entry, as NumPy prints it.
    joined: Vec<Complex64>,
}

impl MatrixRow {
    pub fn new(line: usize, numbers: &[(Complex64, Spelling)], has_commas: bool) -> Self {
        let (mut joined, mut after_real) = (Vec::<Complex64>::new(), false);
        for &(z, spelling) in numbers {
            let may_join = after_real && spelling.is_signed && spelling.is_imaginary && z.re == 0.0;
            match joined.last_mut() {
                Some(last) if may_join => *last += z,
                _ => joined.push(z),
            }
            after_real = !spelling.is_imaginary && z.im == 0.0;
        }
        Self { line, has_commas, entries: numbers.iter().map(|&(z, _)| z).collect(), joined }
    }

    pub fn plain(line: usize, entries: Vec<Complex64>) -> Self {
        Self { line, has_commas: false, joined: entries.clone(), entries }
    }

    /// The entries of a row that should have `size`, which decides between the two readings.
    fn read(&self, size: usize) -> Result<&[Complex64], Refusal> {
        if self.joined.len() < size && size < self.entries.len() {
            let problem = "it is ambiguous which spaces divide entries, as in \"1 -2i\"; put commas between the entries";
            return Err(Refusal::at(self.line, problem));
        }
        Ok(if self.entries.len() == size { &self.entries } else { &self.joined })
    }
}

/// The matrix of one row or more, which is square if the rows allow that.
pub(super) fn grid(rows: &[MatrixRow]) -> Result<Grid, Refusal> {
    let size = rows.len();
    let entries = rows.iter().map(|row| row.read(size)).collect::<Result<Vec<_>, _>>()?;
    let usual = if entries.iter().any(|row| row.len() == size) { size } else { entries[size / 2].len() };
    let lengths = entries.iter().map(|row| row.len());
    if let Some((row, odd)) = rows.iter().zip(lengths).find(|&(_, length)| length != usual) {
        let problem =
            format!("this row has {odd} entries, and others have {usual}; every row needs the same number");
        return Err(Refusal::at(row.line, problem));
    }
    Ok(Grid::from_row_slice(size, usual, &entries.concat()))
}
