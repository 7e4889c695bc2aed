//! The pieces of work that `spinsmith bench` and the criterion benchmarks time.
//!
//! It is public for their sake, and is no part of the library's interface.

use rand::RngExt;

use crate::device::{Adapter, Engine, Gpu, Processor};
use crate::error::Result;
use crate::fitness::improve::{Landscape, Sample};
use crate::fitness::{Fitness, Objective, Phase};
use crate::genome::{DigitRow, Gene, Population};
use crate::run::random::Stream;
use crate::search::evolve::{Breeder, Evolution, Hierarchy, check_population};
use crate::search::islands::{self, GenerationParameters, Islands, PenaltyWeights};
use crate::search::refine::Scatter;
use crate::sequence::Compiler;
use crate::shape::kernel::Model;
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
    let objective = objective(Fitness::F3);
    let start = objective.decode::<DigitRow>(Population::random(1, rows, 0)?.genes());
    evolving(site, members, rows, objective, Scatter::around(&start))
}

fn evolving<G: Gene>(
    Site(mut engine): Site,
    members: usize,
    rows: usize,
    objective: Objective,
    breeder: impl Breeder<G>,
) -> Result<impl FnMut() -> Result<()>> {
    check_population::<G>(members, rows)?;
    let mut evolution = Evolution::new(members, rows)?;
    let mut advance =
        move || evolution.advance(&mut engine, &objective, &breeder, Stream::new(0), &|| false).map(drop);
    // The first generation is not bred, and the second touches its memory for the first time.
    advance().and_then(|()| advance())?;
    Ok(advance)
}

/// Selects and breeds one generation without scoring it, each time it is called.
pub fn breeding(members: usize, rows: usize) -> Result<impl FnMut()> {
    check_population::<DigitRow>(members, rows)?;
    let (mut evolution, objective) = (Evolution::new(members, rows)?, objective(Fitness::F2));
    evolution.advance(&mut Engine::with(None), &objective, &Hierarchy, Stream::new(0), &|| false)?;
    Ok(move || evolution.rehearse(&objective, &Hierarchy))
}

/// The slots of each member in the workloads of the improving kernel.
pub const IMPROVED_ROWS: usize = 32;

fn landscape() -> Result<Landscape> {
    Ok(Landscape::new(&Target::named("toffoli")?.matrix, &Compiler::new(&SpinSystem::chain())))
}

/// Runs the improving kernel on random members that fill their slots, each time it is called.
pub fn improvement(Site(mut engine): Site, members: usize) -> Result<impl FnMut() -> Result<()>> {
    islands::check_room(2 * members, IMPROVED_ROWS)?;
    let landscape = landscape()?;
    let mut sample = Sample::random(members, IMPROVED_ROWS, &landscape.durations, &mut Stream::new(0).rng());
    Ok(move || landscape.improve(&mut engine, sample.rewind()))
}

/// Breeds, improves and selects one generation of the default search, each time it is called.
pub fn improved_generations(Site(mut engine): Site, members: usize) -> Result<impl FnMut() -> Result<()>> {
    islands::check_room(members, IMPROVED_ROWS)?;
    let (landscape, mut islands) = (landscape()?, Islands::new(members, IMPROVED_ROWS)?);
    Ok(move || {
        let parameters = GenerationParameters {
            landscape: &landscape,
            weights: PenaltyWeights::default(),
            stream: Stream::new(0),
            progress: 0.0,
            most_rows: IMPROVED_ROWS,
            lengths: IMPROVED_ROWS..=IMPROVED_ROWS,
            seeds: Vec::new(),
        };
        islands.advance(&mut engine, &parameters, &|| false)
    })
}

/// Computes the gradient of a sequence of delays, or of drives on all spins, each time it is called.
pub fn gradient(intervals: usize, driven: bool) -> impl FnMut() -> f64 {
    crate::solve::gradient_workload(intervals, driven)
}

/// The pulses in the workload of the shaping kernel.
pub const SHAPES: usize = 8;

/// Computes the gradients of [`SHAPES`] pulses of 800 slices, each time it is called. They are for three
/// fluorines and an ensemble of nine, with two split steps in a slice.
pub fn shape_gradients(Site(mut engine): Site) -> Result<impl FnMut() -> Result<()>> {
    let molecule = Molecule::of(&SpinSystem::from_toml(include_str!("../examples/triangulum.toml"))?)?;
    let (model, mut rng) =
        (Model::new(&Target::named("toffoli")?.matrix, &molecule, 25e-6, 2), Stream::new(0).rng());
    let mut trials =
        [(); SHAPES].map(|()| model.trial((0..800 * 2).map(|_| rng.random_range(-0.6..0.6)).collect()));
    Ok(move || model.evaluate_all(&mut engine, &mut trials))
}
