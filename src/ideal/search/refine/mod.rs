//! Local optimisers, which move a decomposition's angles and keep its operators.

mod gradient;
mod hill;
mod job;
mod scatter;

pub(super) use gradient::polished;
pub(super) use hill::{climb, roughly_climbed};
use job::Refinement;
pub(crate) use scatter::AngleBreeder;
use serde::{Deserialize, Serialize};

use super::evolve::check_population;
use super::{IdealOutcome, IdealRun, Runs};
use crate::error::{Error, Result};
use crate::ideal::ThreeSpinProblem;
use crate::ideal::genome::{MAX_ROWS, RealRow};
use crate::ideal::sequence::{Compiler, Decomposition, IdealSolution};
use crate::options::values;
use crate::run::execute;

/// A local optimiser.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The paper's greedy sweep of each angle over ±10°
    Hill,
    /// The paper's real-valued genetic algorithm on F3, with a mutation that learns from the population
    Ga,
    /// BFGS with analytic gradients, to the precision of f64
    #[default]
    Gradient,
}

/// The defaults of [`Method::Ga`]. The population is the paper's.
const POPULATION: usize = 2000;
const GENERATIONS: usize = 300;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[cfg_attr(feature = "cli", command(next_help_heading = "Optimiser"))]
#[serde(default)]
pub(crate) struct RefineOptions {
    /// The optimiser
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t))]
    method: Method,
    /// The members of each generation of the method ga [default: 2000, or enough to fill a GPU]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    #[serde(serialize_with = "values::or_default::<POPULATION, _>")]
    population: Option<usize>,
    /// The most generations of the method ga
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true, default_value_t = GENERATIONS))]
    generations: usize,
    /// Whether the trace keeps every generation.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip_serializing)]
    pub trace: bool,
}

impl Default for RefineOptions {
    fn default() -> Self {
        Self { method: Method::Gradient, population: None, generations: GENERATIONS, trace: false }
    }
}

/// Refines the angles of given decompositions. No decomposition comes out worse than it went in.
#[derive(Clone, Debug, Serialize)]
#[must_use]
pub struct Refine {
    #[serde(skip)]
    pub(crate) problem: ThreeSpinProblem,
    #[serde(skip)]
    starts: Vec<Decomposition>,
    #[serde(flatten)]
    pub(crate) options: RefineOptions,
    /// The limit on drives that the starts were compiled under.
    pub(crate) max_rf_hz: Option<f64>,
    /// Solutions with no decomposition, which pass through to the outcome.
    #[serde(skip)]
    pub(crate) kept: Vec<IdealSolution>,
}

impl Refine {
    pub(crate) fn of(problem: ThreeSpinProblem, starts: Vec<Decomposition>) -> Self {
        Self { problem, starts, options: RefineOptions::default(), max_rf_hz: None, kept: Vec::new() }
    }

    /// Sets the optimiser.
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// Sets the population of [`Method::Ga`]. The default is the paper's 2000, or on a hardware GPU enough to fill it.
    pub fn population(mut self, population: usize) -> Self {
        self.options.population = Some(population);
        self
    }

    /// Sets the most generations of [`Method::Ga`], which ends sooner once it has converged. The default is 300.
    pub fn generations(mut self, generations: usize) -> Self {
        self.options.generations = generations;
        self
    }

    /// As [`Search::trace`](crate::Search::trace), for [`Method::Ga`].
    pub fn trace(mut self, whole: bool) -> Self {
        self.options.trace = whole;
        self
    }

    fn compile(&self, decomposition: Decomposition) -> Result<IdealSolution> {
        decomposition.check()?;
        Compiler::new(&self.problem.system)
            .max_drive_hz(self.max_rf_hz.unwrap_or(f64::INFINITY))
            .solution(decomposition, &self.problem.gate)
    }

    pub(crate) fn execute(&self, run: &IdealRun) -> Result<IdealOutcome> {
        let Some(rows) = self.starts.iter().map(|start| start.rows().len()).max() else {
            return Err(Error::invalid(
                "there is no decomposition to refine; give a result of `search`, or `start=`",
            ));
        };
        if self.options.method == Method::Ga && rows > MAX_ROWS {
            return Err(Error::invalid(format!(
                "`method=ga` takes up to {MAX_ROWS} rows, not {rows}; use `method=gradient`"
            )));
        }
        if self.options.trace && self.options.method != Method::Ga {
            return Err(Error::invalid(
                "`trace=` follows generations, which only `method=ga` has; add that, or leave it out",
            ));
        }
        if run.long.checkpoint.is_some() {
            return Err(Error::invalid("a refinement takes no checkpoint; refine its result to go on"));
        }
        self.problem.check_reachable()?;
        let population = self.options.population.unwrap_or(POPULATION);
        check_population::<RealRow>(Runs::one(population), rows)?;
        let compile =
            |start: &Decomposition| Ok(self.compile(start.clone())?.credited_to("the start, unchanged"));
        let solutions = self.starts.iter().map(compile).collect::<Result<_>>()?;
        execute(Refinement::new(self, population, solutions), run)
    }
}
