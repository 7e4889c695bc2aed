//! The options of `search`.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ideal::fitness::{Fitness, Phase};
use crate::ideal::genome::MAX_ROWS;
use crate::options::values;

// Result files and checkpoints record these, under the names of the fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct SearchOptions {
    /// Run the published algorithm and nothing else
    #[cfg_attr(feature = "cli", arg(long))]
    pub paper: bool,
    /// Find the shortest sequence that reaches this fidelity, such as 0.999 [default: exact, or what a rounded matrix can vouch for]
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fidelity: Option<f64>,
    #[cfg_attr(feature = "cli", command(flatten))]
    #[serde(flatten, skip_deserializing)]
    pub genetics: Genetics,
    /// Make N independent runs side by side, each with the whole population
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true, help_heading = None))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<usize>,
    /// Give up to N different decompositions, new kinds first, in place of the usual solutions
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true, help_heading = None))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep: Option<usize>,
    /// Whether the trace keeps every generation. That changes no answer, so a checkpoint does not depend on it.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip_serializing)]
    pub trace: bool,
}

impl SearchOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if self.runs == Some(0) {
            return Err(Error::invalid("`runs=` must be 1 or more"));
        }
        check_keep(self.keep)?;
        if self.fidelity.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity <= 1.0)) {
            return Err(Error::invalid("`fidelity=` must be above 0 and at most 1, such as 0.999 for 99.9%"));
        }
        if let Some([first, last]) = self.genetics.rows
            && (first == 0 || first > last || last > MAX_ROWS)
        {
            return Err(Error::invalid(format!(
                "`rows={first}..{last}` is out of range; give counts from 1 to {MAX_ROWS}, the smaller first"
            )));
        }
        if self.genetics.generations.is_some_and(|generations| !(1..=1 << 40).contains(&generations)) {
            return Err(Error::invalid("`generations=` must be from 1 to 2^40"));
        }
        Ok(())
    }

    /// Whether the search runs the published algorithm, alone or first.
    pub fn runs_published(&self) -> bool {
        self.paper || self.genetics.fitness.is_some_and(|fitness| fitness != Fitness::Fidelity)
    }
}

pub(crate) fn check_keep(keep: Option<usize>) -> Result<()> {
    if keep == Some(0) { Err(Error::invalid("`keep=` must be 1 or more")) } else { Ok(()) }
}

/// The settings of the genetic algorithm. What is left unset depends on the kind of search.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[cfg_attr(feature = "cli", command(next_help_heading = "Genetic algorithm"))]
#[serde(default)]
#[must_use]
pub struct Genetics {
    /// The row counts to start from; no decomposition gets more [default: as many as pay; for the published algorithm, 3..10]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N|A..B", value_parser = values::range))]
    #[serde(deserialize_with = "values::de::range")]
    pub(super) rows: Option<[usize; 2]>,
    /// The members of each generation; for `solve`, the number of starts [default: 1000; for `solve`, by the number of spins]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    pub(crate) population: Option<usize>,
    /// The generations to breed [default: up to 200; for `solve`, 30; for the published algorithm, 50 for each row count]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    pub(super) generations: Option<usize>,
    /// What the published algorithm selects by [default: f2]; with f1 to f3, any search runs that algorithm first
    #[cfg_attr(feature = "cli", arg(long, value_enum))]
    pub(super) fitness: Option<Fitness>,
    /// Whether F1, F2 and F3 see the global phase
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t))]
    pub(super) phase: Phase,
}

/// The sizes of the published algorithm, which are the paper's where the user has not said.
pub(crate) struct PublishedSizes {
    pub rows: RangeInclusive<usize>,
    pub population: usize,
    pub generations: usize,
}

pub(super) const PUBLISHED_POPULATION: usize = 1000;

impl Genetics {
    /// The defaults. For [`Search::paper`](crate::Search::paper) they are the paper's: 1000 members and 50 generations for
    /// each row count from 3 to 10.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts from these row counts, and lets no decomposition grow past the last.
    pub fn rows(self, rows: RangeInclusive<usize>) -> Self {
        Self { rows: Some(rows.into_inner().into()), ..self }
    }

    /// Sets the number of members.
    pub fn population(self, population: usize) -> Self {
        Self { population: Some(population), ..self }
    }

    /// Sets the number of generations bred. The published algorithm breeds them for each row count.
    pub fn generations(self, generations: usize) -> Self {
        Self { generations: Some(generations), ..self }
    }

    /// Sets the fitness of the published algorithm, which is F2 by default. With F1, F2 or F3, the
    /// full search runs that algorithm first, and starts from what it finds.
    pub fn fitness(self, fitness: Fitness) -> Self {
        Self { fitness: Some(fitness), ..self }
    }

    /// With [`Phase::Exact`], each decomposition also gets the unity row that makes it equal the target.
    pub fn phase(self, phase: Phase) -> Self {
        Self { phase, ..self }
    }

    pub(crate) fn published(&self) -> PublishedSizes {
        PublishedSizes {
            rows: self.rows.map_or(3..=10, |[first, last]| first..=last),
            population: self.population.unwrap_or(PUBLISHED_POPULATION),
            generations: self.generations.unwrap_or(50),
        }
    }
}
