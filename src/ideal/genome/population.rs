//! Members stored end to end in one allocation.

use super::{DigitRow, Gene};
use crate::error::{Error, Result};
use crate::run::random::{Draws, Stream};

/// The most rows that a member can have.
pub const MAX_ROWS: usize = 128;

/// Members with equally many rows. A member's first row is its leftmost factor, which acts last.
#[derive(Clone, Debug, PartialEq)]
pub struct Population<G> {
    rows: usize,
    genes: Vec<G>,
}

impl<G: Gene> Population<G> {
    /// The population whose members are the successive groups of `rows` genes.
    ///
    /// # Errors
    /// Unless `rows` is from 1 to [`MAX_ROWS`] and divides the number of genes.
    pub fn new(rows: usize, genes: Vec<G>) -> Result<Self> {
        if !(1..=MAX_ROWS).contains(&rows) || !genes.len().is_multiple_of(rows) {
            return Err(Error::invalid(format!(
                "{} genes do not make members of {rows} rows; give whole members of 1 to {MAX_ROWS} rows",
                genes.len()
            )));
        }
        Ok(Self { rows, genes })
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.genes.len() / self.rows
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.genes.is_empty()
    }

    /// The number of rows in each member.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Each member's rows.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &[G]> {
        self.genes.chunks_exact(self.rows)
    }

    pub(crate) fn genes(&self) -> &[G] {
        &self.genes
    }
}

impl Population<DigitRow> {
    /// Members whose digits are all uniformly random.
    ///
    /// # Errors
    /// Unless `rows` is from 1 to [`MAX_ROWS`].
    pub fn random(members: usize, rows: usize, seed: u64) -> Result<Self> {
        let mut population = Self::new(rows, Vec::new())?;
        let mut rng = Stream::new(seed).rng();
        population.genes.resize_with(members * rows, || DigitRow::random(&mut Draws::from(&mut rng)));
        Ok(population)
    }
}
