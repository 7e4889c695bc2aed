//! The backend that a run uses: which one, and what happens when it fails.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::{Adapter, Fault, Gpu, Processor, shuffle_lanes};
use crate::error::{Error, Result};
use crate::notice::Notice;

/// What scores the populations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, or a hardware GPU if a brief trial of the job finds it faster
    #[default]
    Auto,
    /// SIMD on all threads
    Cpu,
    /// The compute shader, even on a software adapter
    Gpu,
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
    /// See [`Gpu::assumed_width`].
    pub assumed_width: Option<usize>,
}

/// What [`Backend::Auto`] comes to, where no adapter is named.
pub(crate) enum Auto {
    Cpu,
    /// The best adapter, if there is one.
    Gpu,
    /// The same, unless it is a software one.
    Hardware,
}

/// A shader with its pipelines and buffers, which an [`Engine`] builds when it is first needed.
pub(crate) trait GpuKernel: Any + Send + Sized {
    fn build(gpu: Gpu) -> Result<Self>;
}

pub(crate) struct Engine {
    pub processor: Processor,
    gpu: Option<Gpu>,
    /// The kernel that was last used on it.
    kernel: Option<Box<dyn Any + Send>>,
    may_fall_back: bool,
    /// The GPU that was given up, and why.
    abandoned: Option<(String, Error)>,
    has_warned: bool,
}

impl Engine {
    /// For the CPU, no graphics driver is even loaded.
    pub fn open(choice: &EngineChoice, auto: Auto) -> Result<Self> {
        let adapter = || Adapter::choose(choice.adapter, choice.local_rank);
        let mut engine = Self::with(None);
        match choice.backend {
            Backend::Cpu => {}
            Backend::Gpu => engine.gpu = Some(Gpu::open(adapter()?)?),
            Backend::Auto => {
                engine.may_fall_back = true;
                let wanted = match (choice.adapter, auto) {
                    (Some(_), _) => Some(adapter()?),
                    (None, Auto::Cpu) => None,
                    (None, Auto::Gpu) => adapter().ok(),
                    (None, Auto::Hardware) => {
                        adapter().ok().filter(|own| choice.assumed_width.is_some() || !own.is_software())
                    }
                };
                match wanted.map(|adapter| (adapter.name(), Gpu::open(adapter))) {
                    Some((_, Ok(gpu))) => engine.gpu = Some(gpu),
                    Some((name, Err(failure))) => engine.abandoned = Some((name, failure)),
                    None => {}
                }
            }
        }
        engine
            .gpu
            .iter_mut()
            .for_each(|gpu| (gpu.fault, gpu.assumed_width) = (choice.fault, choice.assumed_width));
        Ok(engine)
    }

    /// The engine that uses `gpu`, or without one the CPU.
    pub fn with(gpu: Option<Gpu>) -> Self {
        Self {
            processor: Processor::best(),
            gpu,
            kernel: None,
            may_fall_back: false,
            abandoned: None,
            has_warned: false,
        }
    }

    pub fn backend(&self) -> Backend {
        if self.gpu.is_some() { Backend::Gpu } else { Backend::Cpu }
    }

    /// About how many invocations fill its GPU, if it has one that is hardware.
    pub fn width(&self) -> Option<usize> {
        self.gpu.as_ref().filter(|gpu| gpu.is_hardware()).map(Gpu::width)
    }

    /// How far its GPU's shuffles reach. A GPU that fails to tell fails again in its first kernel, where that is handled.
    pub fn lanes(&self) -> usize {
        self.gpu.as_ref().and_then(|gpu| gpu.guard(|| shuffle_lanes(gpu)).ok()).unwrap_or(1)
    }

    /// The most invocations that one dispatch has had, if it has a GPU.
    pub fn widest_dispatch(&self) -> Option<usize> {
        self.gpu.as_ref().map(Gpu::widest_dispatch)
    }

    pub fn name(&self) -> String {
        match (&self.gpu, &self.abandoned) {
            (Some(gpu), _) => gpu.name(),
            (None, Some((gpu, _))) => format!("{gpu}, then {}", self.processor.name()),
            (None, None) => self.processor.name(),
        }
    }

    /// The failure that sent the work to the CPU, if one did.
    pub fn fallback_cause(&self) -> Option<&Error> {
        self.abandoned.as_ref().map(|(_, cause)| cause)
    }

    /// The same in words, once.
    pub fn fallback_warning(&mut self) -> Option<Notice> {
        let warning = Notice::warning(format!("{}; finishing on the CPU", self.fallback_cause()?));
        (!std::mem::replace(&mut self.has_warned, true)).then_some(warning)
    }

    /// Does `work` with a kernel on the GPU. `None` means that the CPU must do it: there is no
    /// GPU, or it has just failed and been given up.
    pub fn on_gpu<K: GpuKernel, T>(&mut self, work: impl FnOnce(&mut K) -> Result<T>) -> Result<Option<T>> {
        let Some(gpu) = &self.gpu else { return Ok(None) };
        let outcome = gpu.guard(|| {
            let kept = self.kernel.take().and_then(|kernel| kernel.downcast().ok());
            let mut kernel = kept.map_or_else(|| K::build(gpu.clone()).map(Box::new), Ok)?;
            let outcome = work(&mut kernel);
            self.kernel = Some(kernel);
            outcome
        });
        match outcome {
            Err(failure) if self.may_fall_back => {
                (self.abandoned, self.gpu, self.kernel) = (Some((gpu.name(), failure)), None, None);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}
