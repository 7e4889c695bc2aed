//! The evaluator that a run uses: which one, and what happens when it fails.

use serde::{Deserialize, Serialize};

use super::gpu::{Adapter, Fault};
use super::{CpuEvaluator, Evaluator, GpuEvaluator, Objective};
use crate::error::{Error, Result};
use crate::genome::Gene;

/// Members are made, and handed to threads, in blocks of this many. A block fits a core's cache.
pub(crate) const BLOCK: usize = 2048;

/// Below this many members a generation, a GPU's round trip outweighs its speed.
const GPU_WORTHWHILE: usize = 100_000;

/// What scores the populations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU for 100,000 members or more, and otherwise the CPU
    #[default]
    Auto,
    /// SIMD on all threads
    Cpu,
    /// The compute shader, even on a software adapter
    Gpu,
}

/// Writes the members of the block with a given index. It must give the same members each time.
pub(crate) type Fill<'a, G> = &'a (dyn Fn(usize, &mut [G]) + Sync);

/// A generation that is yet to be made and scored.
pub(crate) struct Batch<'a, G> {
    pub rows: usize,
    pub genes: &'a mut [G],
    pub distances: &'a mut [f32],
    pub fill: Fill<'a, G>,
    /// Asked now and then whether to give up.
    pub stop: &'a (dyn Fn() -> bool + Sync),
}

/// How to choose an [`Engine`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EngineChoice {
    pub backend: Backend,
    /// An index into the list of adapters.
    pub adapter: Option<usize>,
    /// This process's number among those on its node.
    pub local_rank: usize,
    pub fault: Option<Fault>,
}

pub(crate) struct Engine {
    cpu: CpuEvaluator,
    gpu: Option<GpuEvaluator>,
    may_fall_back: bool,
    /// The GPU that was given up, and why.
    abandoned: Option<(String, Error)>,
}

impl Engine {
    /// The engine for generations of `members`. For the CPU, no graphics driver is even loaded.
    pub fn open(choice: &EngineChoice, members: usize) -> Result<Self> {
        let adapter = || Adapter::choose(choice.adapter, choice.local_rank);
        let mut engine = Self::with(None);
        match choice.backend {
            Backend::Cpu => {}
            Backend::Gpu => engine.gpu = Some(GpuEvaluator::on(adapter()?)?),
            Backend::Auto => {
                engine.may_fall_back = true;
                let wanted = match choice.adapter {
                    Some(_) => Some(adapter()?),
                    None => (members >= GPU_WORTHWHILE)
                        .then(adapter)
                        .and_then(Result::ok)
                        .filter(|a| !a.is_software()),
                };
                match wanted.map(|adapter| (adapter.describe(), GpuEvaluator::on(adapter))) {
                    Some((_, Ok(gpu))) => engine.gpu = Some(gpu),
                    Some((name, Err(failure))) => engine.abandoned = Some((format!("gpu ({name})"), failure)),
                    None => {}
                }
            }
        }
        engine.gpu.iter_mut().for_each(|gpu| gpu.inject(choice.fault));
        Ok(engine)
    }

    /// The engine that uses `gpu`, or without one the CPU.
    pub fn with(gpu: Option<GpuEvaluator>) -> Self {
        Self { cpu: CpuEvaluator::new(), gpu, may_fall_back: false, abandoned: None }
    }

    pub fn name(&self) -> String {
        match (&self.gpu, &self.abandoned) {
            (Some(gpu), _) => gpu.name(),
            (None, Some((gpu, _))) => format!("{gpu}, then {}", self.cpu.name()),
            (None, None) => self.cpu.name(),
        }
    }

    /// The failure that sent the work to the CPU, if one did.
    pub fn fallback_cause(&self) -> Option<&Error> {
        self.abandoned.as_ref().map(|(_, cause)| cause)
    }

    /// Makes and scores a generation, and returns how many members it got through: all, unless
    /// asked to stop, and never none.
    pub fn fill_and_score<G: Gene>(&mut self, objective: &Objective, batch: &mut Batch<G>) -> Result<usize> {
        if let Some(gpu) = &mut self.gpu {
            match gpu.fill_and_score(objective, batch) {
                Err(failure) if self.may_fall_back => self.abandoned = Some((gpu.name(), failure)),
                outcome => return outcome,
            }
            self.gpu = None;
        }
        Ok(self.cpu.fill_and_score(objective, batch))
    }
}
