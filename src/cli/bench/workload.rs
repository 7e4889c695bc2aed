//! The pieces of work that `spinsmith bench` and the criterion benchmarks time.
//!
//! It is public for their sake, and is no part of the library's interface.

use std::time::Duration;

use rand::RngExt;

use crate::device::{Adapter, Engine, Gpu, Processor};
use crate::error::Result;
use crate::files::read::TaskReader;
use crate::ideal::fitness::improve::{LocalSearch, Sample};
use crate::ideal::fitness::{Fitness, NullDevice, Objective, Phase};
use crate::ideal::genome::{DigitRow, Gene, Population};
use crate::ideal::search::Runs;
use crate::ideal::search::evolve::{Breeder, Evolution, Hierarchy, check_population};
use crate::ideal::search::islands::{self, GenerationParameters, Islands, PenaltyWeights};
use crate::ideal::search::refine::AngleBreeder;
use crate::ideal::sequence::Compiler;
use crate::ideal::solve;
use crate::run::random::Stream;
use crate::shaped::shape::Shape;
use crate::shaped::shape::descent::Descent;
use crate::shaped::shape::kernel::Evaluation;
use crate::shaped::shape::model::Model;
use crate::spin::{Goal, Molecule, Task, ThreeSpinGate, ThreeSpinSystem};
use crate::stop::NEVER;

/// A random target on the chain, with the phase aligned.
pub fn objective(fitness: Fitness) -> Objective {
    let gate = ThreeSpinGate::random(&mut Stream::new(1).rng());
    Objective::of(&gate, &ThreeSpinSystem::chain(), fitness, Phase::Aligned)
}

/// The CPU or the adapter that does the work.
pub struct Hardware(Engine);

impl Hardware {
    /// The SIMD path.
    pub fn cpu() -> Self {
        Self(Engine::with(None))
    }

    /// The SIMD path at one instruction set.
    pub(crate) fn on(processor: Processor) -> Self {
        let mut engine = Engine::with(None);
        engine.processor = processor;
        Self(engine)
    }

    /// The adapter at `index` of those that `spinsmith devices` lists.
    pub fn gpu(index: usize) -> Result<Self> {
        Ok(Self::of(Gpu::open(Adapter::choose(Some(index), 0)?)?))
    }

    pub(crate) fn of(gpu: Gpu) -> Self {
        Self(Engine::with(Some(gpu)))
    }
}

/// A population of a genetic algorithm.
#[derive(Clone, Copy)]
pub struct Members {
    /// The number of members.
    pub count: usize,
    /// The rows of each member.
    pub rows: usize,
    /// The seed of the first generation, and of the breeding.
    pub seed: u64,
}

impl Members {
    /// The population after two generations: the first is not bred, and the second touches its memory for the first time.
    fn evolved<G: Gene>(
        self,
        engine: &mut Engine,
        objective: &Objective,
        breeder: &mut impl Breeder<G>,
    ) -> Result<Evolution<G>> {
        check_population::<G>(Runs::one(self.count), self.rows)?;
        let mut evolution = Evolution::new(Runs::one(self.count), self.rows)?;
        for _ in 0..2 {
            evolution.advance(engine, objective, breeder, Stream::new(self.seed), NEVER)?;
        }
        Ok(evolution)
    }

    fn evolving<G: Gene>(
        self,
        Hardware(mut engine): Hardware,
        fitness: Fitness,
        mut breeder: impl Breeder<G>,
    ) -> Result<impl FnMut() -> Result<()>> {
        let (objective, stream) = (objective(fitness), Stream::new(self.seed));
        let mut evolution = self.evolved(&mut engine, &objective, &mut breeder)?;
        Ok(move || evolution.advance(&mut engine, &objective, &mut breeder, stream, NEVER).map(drop))
    }

    fn unscored<G: Gene>(self, fitness: Fitness, mut breeder: impl Breeder<G>) -> Result<impl FnMut()> {
        let (objective, mut device) = (objective(fitness), NullDevice::default());
        let mut evolution = self.evolved(&mut Engine::with(None), &objective, &mut breeder)?;
        Ok(move || evolution.advance_unscored(&mut device, &objective, &mut breeder))
    }

    fn angle_breeder(self) -> Result<AngleBreeder> {
        let start = Population::random(1, self.rows, self.seed)?;
        Ok(AngleBreeder::around(&objective(Fitness::F3).decode::<DigitRow>(start.genes())))
    }

    /// Breeds and scores one generation of the hierarchical algorithm, each time it is called.
    pub fn generations(self, hardware: Hardware, fitness: Fitness) -> Result<impl FnMut() -> Result<()>> {
        self.evolving(hardware, fitness, Hierarchy)
    }

    /// Breeds and scores one generation of the real-valued algorithm on F3, each time it is called.
    pub fn refinement(self, hardware: Hardware) -> Result<impl FnMut() -> Result<()>> {
        self.evolving(hardware, Fitness::F3, self.angle_breeder()?)
    }

    /// Does the host's share of a generation on a GPU, each time it is called: selection, breeding, the copies to and
    /// from the device's buffers, and the spot checks.
    pub fn breeding(self) -> Result<impl FnMut()> {
        self.unscored(Fitness::F2, Hierarchy)
    }

    /// Does the host's share of a generation of the real-valued algorithm, each time it is called.
    pub fn refinement_breeding(self) -> Result<impl FnMut()> {
        self.unscored(Fitness::F3, self.angle_breeder()?)
    }

    /// Runs the improving kernel on random members that fill their slots, each time it is called.
    pub fn improvement(self, Hardware(mut engine): Hardware) -> Result<impl FnMut() -> Result<()>> {
        islands::check_room(Runs::one(2 * self.count), self.rows)?;
        let local_search = local_search()?;
        let mut sample =
            Sample::random(self.count, self.rows, &local_search.durations, &mut Stream::new(self.seed).rng());
        Ok(move || local_search.improve(&mut engine, sample.rewind()))
    }

    /// Breeds, improves and selects one generation of the default search, each time it is called.
    pub fn improved_generations(self, Hardware(mut engine): Hardware) -> Result<impl FnMut() -> Result<()>> {
        let (local_search, mut islands) = (local_search()?, self.islands()?);
        Ok(move || islands.advance(&mut engine, &self.parameters(&local_search), NEVER))
    }

    /// Makes one generation of the default search each time it is called, and gives its time outside the kernel.
    pub fn improved_generations_on_host(self) -> Result<impl FnMut() -> Result<Duration>> {
        let (local_search, mut islands) = (local_search()?, self.islands()?);
        Ok(move || islands.time_on_host(&self.parameters(&local_search)))
    }

    fn islands(self) -> Result<Islands> {
        islands::check_room(Runs::one(self.count), self.rows)?;
        Islands::new(Runs::one(self.count), self.rows)
    }

    fn parameters(self, local_search: &LocalSearch) -> GenerationParameters<'_> {
        GenerationParameters {
            local_search,
            weights: PenaltyWeights::default(),
            stream: Stream::new(self.seed),
            progress: 0.0,
            most_rows: self.rows,
            lengths: self.rows..=self.rows,
            seeds: Vec::new(),
        }
    }
}

/// The slots of each member in the workloads of the improving kernel.
pub const IMPROVED_ROWS: usize = 32;

fn local_search() -> Result<LocalSearch> {
    let (_, toffoli) = ThreeSpinGate::named("toffoli")?;
    Ok(LocalSearch::new(&toffoli, Goal::Exact, &Compiler::new(&ThreeSpinSystem::chain())))
}

/// Computes the gradient of a sequence of delays, or of drives on all spins, each time it is called.
pub fn gradient(intervals: usize, driven: bool) -> Result<impl FnMut() -> f64> {
    solve::gradient_workload(intervals, driven)
}

/// A size of member, on which the descents of `solve` are timed. The gate and the couplings are random.
#[derive(Clone, Copy)]
pub struct DescentCase {
    /// The spins of the gate.
    pub spins: usize,
    /// The delays of each member.
    pub delays: usize,
    /// The gradients that each member takes in a call. A real round has about 150, which would be slow to time on many spins.
    pub gradients: usize,
}

/// Each has about the delays that a member has late in its descent.
pub const DESCENT_CASES: [DescentCase; 4] = [
    DescentCase { spins: 3, delays: 14, gradients: 150 },
    DescentCase { spins: 4, delays: 40, gradients: 150 },
    DescentCase { spins: 5, delays: 120, gradients: 40 },
    DescentCase { spins: 6, delays: 300, gradients: 30 },
];

impl DescentCase {
    /// What a report calls it.
    pub fn name(self) -> String {
        format!("{} spins, {} delays", self.spins, self.delays)
    }

    /// The members that fill `hardware`, and a function that takes a round of their descents.
    pub fn rounds(self, Hardware(engine): Hardware) -> Result<(usize, impl FnMut() -> Result<()>)> {
        solve::descent_workload(engine, self.spins, self.delays, self.gradients)
    }

    /// Does the host's share of a cohort of `starts` on a GPU, each time it is called, and gives the gradients that it served.
    pub fn cohorts_on_host(self, starts: usize) -> Result<impl FnMut() -> usize> {
        solve::host_workload(self.spins, self.delays, starts)
    }
}

/// A molecule and a length of pulse, on which the gradients of `shape` are timed.
pub struct ShapeCase {
    /// The example molecule.
    pub name: &'static str,
    system: &'static str,
    /// The slices of each pulse.
    pub slices: usize,
    /// The least number of steps in each slice.
    steps: usize,
}

const TRIANGULUM: &str = include_str!("../../../examples/triangulum.toml");
const CROTONIC: &str = include_str!("../../../examples/crotonic.toml");
const SEVEN: &str = include_str!("../../../examples/seven.toml");
const TWELVE: &str = include_str!("../../../examples/twelve.toml");

/// The ensemble has nine members for three spins, and three for the rest. Seven and twelve spins take eight random states.
pub const SHAPE_CASES: [ShapeCase; 4] = [
    ShapeCase { name: "triangulum", system: TRIANGULUM, slices: 800, steps: 2 },
    ShapeCase { name: "crotonic", system: CROTONIC, slices: 5500, steps: 1 },
    ShapeCase { name: "seven", system: SEVEN, slices: 4000, steps: 1 },
    ShapeCase { name: "twelve", system: TWELVE, slices: 100, steps: 1 },
];

impl ShapeCase {
    /// The task, the molecule, and the length of a slice in seconds.
    fn problem(&self) -> Result<(Task, Molecule, f64)> {
        let molecule = Molecule::from_toml(self.system)?;
        let task = TaskReader::new(&molecule).load("exp(-i pi/2 I1x)")?.task;
        let slice_s = molecule.slice_us().unwrap_or_default() * 1e-6;
        Ok((task, molecule, slice_s))
    }

    fn model(&self) -> Result<Model> {
        let (task, molecule, slice_s) = self.problem()?;
        Ok(Model::new(&task, &molecule, slice_s, slice_s * self.slices as f64, self.steps))
    }

    /// The pulses that a default run of this size takes at a time on `hardware`: in a new cohort, and as its leaders.
    pub fn batches(&self, Hardware(engine): &Hardware) -> Result<[usize; 2]> {
        let (task, molecule, slice_s) = self.problem()?;
        Shape::for_task(&task, &molecule).duration_s(slice_s * self.slices as f64).batches_on(engine)
    }

    /// Measures, each time it is called, the gradients a second that the host could serve if the kernel took no time.
    pub fn rate_on_host(&self, seed: u64) -> Result<impl FnMut() -> f64 + use<>> {
        Ok(Descent::rate_on_host(self.model()?, self.slices, Stream::new(seed)))
    }

    /// Computes the gradients of `count` random pulses, each time it is called.
    pub fn gradients(
        &self,
        Hardware(mut engine): Hardware,
        count: usize,
        seed: u64,
    ) -> Result<impl FnMut() -> Result<()> + use<>> {
        let (model, stream) = (self.model()?, Stream::new(seed));
        let (functional, mut rng) = (model.functional(stream), stream.rng());
        let pulse = |_| {
            let fields = (0..self.slices * model.width()).map(|_| rng.random_range(-0.6..0.6));
            Evaluation::new(fields.collect(), functional.clone())
        };
        let mut pulses = Vec::from_iter((0..count).map(pulse));
        Ok(move || model.kernel.evaluate_all(&mut engine, &mut pulses))
    }
}
