//! The pieces of work that `spinsmith bench` and the criterion benchmarks time.
//!
//! It is public for their sake, and is no part of the library's interface.

use std::time::Duration;

use rand::RngExt;

use crate::device::{Adapter, Engine, Gpu, Processor};
use crate::error::Result;
use crate::fitness::improve::{Landscape, Sample};
use crate::fitness::{Fitness, FreeDevice, Objective, Phase};
use crate::genome::{DigitRow, Gene, Population};
use crate::read::TaskReader;
use crate::run::random::Stream;
use crate::search::Runs;
use crate::search::evolve::{Breeder, Evolution, Hierarchy, check_population};
use crate::search::islands::{self, GenerationParameters, Islands, PenaltyWeights};
use crate::search::refine::Scatter;
use crate::sequence::Compiler;
use crate::shape::descent::Descent;
use crate::shape::kernel::Evaluation;
use crate::shape::model::Model;
use crate::spin::{Molecule, SpinSystem, Target, Unitary};

/// A random target on the chain, with the phase aligned.
pub fn objective(fitness: Fitness) -> Objective {
    Objective::new(&Unitary::random(&mut Stream::new(1).rng()), &SpinSystem::chain(), fitness, Phase::Aligned)
}

/// Where the work is done.
pub struct Site(Engine);

impl Site {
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
        Ok(Self(Engine::with(Some(Gpu::open(Adapter::choose(Some(index), 0)?)?))))
    }
}

/// Breeds and scores one generation of the hierarchical algorithm, on F2, each time it is called.
pub fn generations(site: Site, members: usize, rows: usize) -> Result<impl FnMut() -> Result<()>> {
    evolving(site, members, rows, objective(Fitness::F2), Hierarchy)
}

/// The same for the real-valued algorithm, on F3.
pub fn refinement(site: Site, members: usize, rows: usize) -> Result<impl FnMut() -> Result<()>> {
    evolving(site, members, rows, objective(Fitness::F3), scatter(rows)?)
}

fn scatter(rows: usize) -> Result<Scatter> {
    Ok(Scatter::around(&objective(Fitness::F3).decode::<DigitRow>(Population::random(1, rows, 0)?.genes())))
}

fn evolving<G: Gene>(
    Site(mut engine): Site,
    members: usize,
    rows: usize,
    objective: Objective,
    mut breeder: impl Breeder<G>,
) -> Result<impl FnMut() -> Result<()>> {
    check_population::<G>(Runs::one(members), rows)?;
    let mut evolution = Evolution::new(Runs::one(members), rows)?;
    let mut advance =
        move || evolution.advance(&mut engine, &objective, &mut breeder, Stream::new(0), &|| false).map(drop);
    // The first generation is not bred, and the second touches its memory for the first time.
    advance().and_then(|()| advance())?;
    Ok(advance)
}

/// Selects and breeds one generation without scoring it, each time it is called.
pub fn breeding(members: usize, rows: usize) -> Result<impl FnMut()> {
    unscored(members, rows, objective(Fitness::F2), Hierarchy)
}

/// The same for the real-valued algorithm.
pub fn refinement_breeding(members: usize, rows: usize) -> Result<impl FnMut()> {
    unscored(members, rows, objective(Fitness::F3), scatter(rows)?)
}

fn unscored<G: Gene>(
    members: usize,
    rows: usize,
    objective: Objective,
    mut breeder: impl Breeder<G>,
) -> Result<impl FnMut()> {
    check_population::<G>(Runs::one(members), rows)?;
    let mut evolution = Evolution::new(Runs::one(members), rows)?;
    evolution.advance(&mut Engine::with(None), &objective, &mut breeder, Stream::new(0), &|| false)?;
    let mut device = FreeDevice::default();
    Ok(move || evolution.advance_unscored(&mut device, &objective, &mut breeder))
}

/// The slots of each member in the workloads of the improving kernel.
pub const IMPROVED_ROWS: usize = 32;

fn landscape() -> Result<Landscape> {
    Ok(Landscape::new(&Target::named("toffoli")?.matrix, &Compiler::new(&SpinSystem::chain())))
}

/// Runs the improving kernel on random members that fill their slots, each time it is called.
pub fn improvement(Site(mut engine): Site, members: usize) -> Result<impl FnMut() -> Result<()>> {
    islands::check_room(Runs::one(2 * members), IMPROVED_ROWS)?;
    let landscape = landscape()?;
    let mut sample = Sample::random(members, IMPROVED_ROWS, &landscape.durations, &mut Stream::new(0).rng());
    Ok(move || landscape.improve(&mut engine, sample.rewind()))
}

/// Breeds, improves and selects one generation of the default search, each time it is called.
pub fn improved_generations(Site(mut engine): Site, members: usize) -> Result<impl FnMut() -> Result<()>> {
    islands::check_room(Runs::one(members), IMPROVED_ROWS)?;
    let (landscape, mut islands) = (landscape()?, Islands::new(Runs::one(members), IMPROVED_ROWS)?);
    Ok(move || islands.advance(&mut engine, &parameters(&landscape), &|| false))
}

/// Makes such a generation each time it is called, and gives the time that it took outside the kernel.
pub fn improved_generations_on_host(members: usize) -> Result<impl FnMut() -> Result<Duration>> {
    islands::check_room(Runs::one(2 * members), IMPROVED_ROWS)?;
    let (landscape, mut islands) = (landscape()?, Islands::new(Runs::one(members), IMPROVED_ROWS)?);
    // The founders are not bred.
    islands.time_on_host(&parameters(&landscape))?;
    Ok(move || islands.time_on_host(&parameters(&landscape)))
}

fn parameters(landscape: &Landscape) -> GenerationParameters<'_> {
    GenerationParameters {
        landscape,
        weights: PenaltyWeights::default(),
        stream: Stream::new(0),
        progress: 0.0,
        most_rows: IMPROVED_ROWS,
        lengths: IMPROVED_ROWS..=IMPROVED_ROWS,
        seeds: Vec::new(),
    }
}

/// Computes the gradient of a sequence of delays, or of drives on all spins, each time it is called.
pub fn gradient(intervals: usize, driven: bool) -> impl FnMut() -> f64 {
    crate::solve::gradient_workload(intervals, driven)
}

/// Gradients for the shaping kernel to take.
pub struct Shaping {
    /// The example molecule.
    pub name: &'static str,
    system: &'static str,
    /// In each pulse.
    pub slices: usize,
    /// In each slice, at least.
    steps: usize,
    /// In each call.
    pub pulses: usize,
}

/// Three spins over nine members, and then four, seven and twelve over three. The last two take eight random states.
pub const SHAPINGS: [Shaping; 4] = [
    Shaping {
        name: "triangulum",
        system: include_str!("../examples/triangulum.toml"),
        slices: 800,
        steps: 2,
        pulses: 8,
    },
    Shaping {
        name: "crotonic",
        system: include_str!("../examples/crotonic.toml"),
        slices: 5500,
        steps: 1,
        pulses: 4,
    },
    Shaping {
        name: "seven",
        system: include_str!("../examples/seven.toml"),
        slices: 4000,
        steps: 1,
        pulses: 2,
    },
    Shaping {
        name: "twelve",
        system: include_str!("../examples/twelve.toml"),
        slices: 100,
        steps: 1,
        pulses: 2,
    },
];

impl Shaping {
    fn model(&self) -> Result<Model> {
        let molecule = Molecule::from_toml(self.system)?;
        let task = TaskReader::new(&molecule).load("exp(-i pi/2 I1x)")?.task;
        let slice_s = molecule.description.spectrometer.slice_us.unwrap_or_default() * 1e-6;
        Ok(Model::new(&task, &molecule, slice_s, slice_s * self.slices as f64, self.steps))
    }

    /// The gradients a second of a descent on each thread, if the kernel took no time.
    pub fn rate_on_host(&self) -> Result<f64> {
        /// Twice as many as L-BFGS remembers.
        const GRADIENTS: usize = 160;
        let model = self.model()?;
        let rate = |thread: rayon::BroadcastContext| {
            let mut descent = Descent::trial(&model, self.slices, Stream::new(0).child(thread.index()));
            let times = Vec::from_iter(
                (0..GRADIENTS).map_while(|_| (!descent.has_ended).then(|| descent.time_on_host(&model))),
            );
            times.len() as f64 / times.iter().sum::<Duration>().as_secs_f64()
        };
        Ok(rayon::broadcast(rate).iter().sum())
    }

    /// Computes the gradients of random pulses, each time it is called.
    pub fn gradients(&self, Site(mut engine): Site) -> Result<impl FnMut() -> Result<()> + use<>> {
        let (model, stream) = (self.model()?, Stream::new(0));
        let (functional, mut rng) = (model.functional(stream), stream.rng());
        let pulse = |_| {
            let fields = (0..self.slices * model.width()).map(|_| rng.random_range(-0.6..0.6));
            Evaluation::new(fields.collect(), functional.clone())
        };
        let mut pulses = Vec::from_iter((0..self.pulses).map(pulse));
        Ok(move || model.kernel.evaluate_all(&mut engine, &mut pulses))
    }
}
