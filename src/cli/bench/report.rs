//! What `bench` has measured.

use serde::Serialize;

use super::timing::Rate;

/// What can be timed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum BenchJob {
    /// Scoring alone
    Evaluation,
    /// Whole generations of `search --paper`
    Paper,
    /// Whole generations of `refine --method ga`
    Refine,
    /// The default search's kernel alone
    Improve,
    /// Whole generations of the default search
    Search,
    /// Gradients of `shape`, on 3, 4, 7 and 12 spins
    Shape,
    /// Whole descents of `solve`, on 3 to 6 spins
    Descents,
    /// Gradients of the shortening in `solve`, on one thread
    Solve,
    /// The kernels with each of the processor's instruction sets
    Levels,
    /// The most that the host could serve, if a GPU took no time
    Ceilings,
}

/// The jobs that are timed at each size of population, with what the plot calls them.
pub(super) const BY_SIZE: [(BenchJob, &str); 5] = [
    (BenchJob::Evaluation, "evaluation"),
    (BenchJob::Paper, "generations"),
    (BenchJob::Refine, "refinement"),
    (BenchJob::Improve, "improvement"),
    (BenchJob::Search, "default search"),
];

/// The indices of [`BenchReport::backends`]. The adapters follow.
pub(super) const REFERENCE: usize = 0;
pub(super) const CPU: usize = 1;
/// Added to the case of an evaluation whose population is already on the device.
pub(super) const WITHOUT_TRANSFERS: &str = ", without transfers";

#[derive(Serialize)]
pub(super) struct BenchReport {
    pub version: &'static str,
    pub seed: u64,
    pub processor: String,
    pub threads: usize,
    pub rows: usize,
    pub repeats: usize,
    pub backends: Vec<TimedBackend>,
    pub measurements: Vec<Measurement>,
}

#[derive(Serialize)]
pub(super) struct TimedBackend {
    /// What the table calls it, such as `adapter 0`.
    pub label: String,
    pub name: String,
    /// Whether this is a software adapter, whose figures say nothing of a GPU.
    pub software: bool,
    /// The largest error of F2's distance, against the reference.
    pub max_error: f64,
}

#[derive(Serialize)]
pub(super) struct Measurement {
    pub job: BenchJob,
    /// The fitness, the molecule or whatever else tells this measurement from the job's others.
    pub case: String,
    /// An index into the backends.
    pub backend: usize,
    pub threads: usize,
    /// The members, pulses or gradients in each call.
    pub members: usize,
    #[serde(flatten)]
    pub rate: Rate,
    /// An adapter's rate over the CPU's for the same case.
    pub speed_up: Option<f64>,
}

impl BenchReport {
    pub fn of(&self, job: BenchJob) -> impl DoubleEndedIterator<Item = &Measurement> + Clone {
        self.measurements.iter().filter(move |measurement| measurement.job == job)
    }

    /// The fitness that stands for all where there is room for one: F2, or else the first that was timed.
    pub fn main_fitness(&self) -> &str {
        let timed = self.of(BenchJob::Paper).chain(self.of(BenchJob::Evaluation));
        let mut cases = timed.map(|measurement| measurement.case.as_str());
        let first = cases.clone().next().unwrap_or_default();
        cases.find(|&case| case == "f2").unwrap_or(first)
    }

    /// The least size from which an adapter's generations of `search --paper` beat the CPU's.
    pub fn overtakes_cpu_at(&self, backend: usize) -> Option<usize> {
        let fitness = self.main_fitness();
        let sizes = self.of(BenchJob::Paper).filter(|size| size.backend == backend && size.case == fitness);
        sizes.rev().take_while(|size| size.speed_up > Some(1.0)).last().map(|size| size.members)
    }
}
