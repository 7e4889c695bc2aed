//! The backend that a run uses, and what happens when it fails.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::{Gpu, Processor, shuffle_lanes};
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

/// What a run with a hardware GPU decided, for its result to record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct BackendChoice {
    /// Members or gradients a second in the rehearsal, if there was one: on the CPU, and on the GPU.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rates: Option<[f64; 2]>,
    /// The populations that `rates` are for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rehearsed_populations: Option<[usize; 2]>,
    /// What the default population grew to, if it grew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grown_population: Option<usize>,
    /// The most invocations that one dispatch had.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub widest_dispatch: Option<usize>,
}

/// A shader with its pipelines and buffers, which an [`Engine`] builds when it is first needed.
pub(crate) trait GpuKernel: Any + Send + Sized {
    fn build(gpu: Gpu) -> Result<Self>;
}

pub(crate) struct Engine {
    pub processor: Processor,
    pub choice: Option<BackendChoice>,
    gpu: Option<Gpu>,
    /// The kernel that was last used on `gpu`.
    kernel: Option<Box<dyn Any + Send>>,
    may_fall_back: bool,
    /// The name of the GPU that was given up, and the warning about that until it is taken.
    abandoned: Option<String>,
    warning: Option<Notice>,
}

impl Engine {
    /// The engine that uses `gpu`, or without one the CPU.
    pub fn with(gpu: Option<Gpu>) -> Self {
        let (processor, choice) = (Processor::best(), None);
        Self { processor, choice, gpu, kernel: None, may_fall_back: false, abandoned: None, warning: None }
    }

    /// The engine that uses the GPU called `name` unless that failed to open or fails later, and then the CPU.
    pub fn with_fallback(name: String, opened: Result<Gpu>) -> Self {
        let mut engine = Self { may_fall_back: true, ..Self::with(None) };
        match opened {
            Ok(gpu) => engine.gpu = Some(gpu),
            Err(failure) => engine.abandon(name, &failure),
        }
        engine
    }

    fn abandon(&mut self, name: String, failure: &Error) {
        (self.gpu, self.kernel, self.abandoned) = (None, None, Some(name));
        self.warning = Some(Notice::warning(format!("{failure}; finishing on the CPU")));
    }

    pub fn backend(&self) -> Backend {
        if self.gpu.is_some() { Backend::Gpu } else { Backend::Cpu }
    }

    /// About how many invocations fill the GPU, if there is a hardware GPU.
    pub fn width(&self) -> Option<usize> {
        self.gpu.as_ref().filter(|gpu| gpu.is_hardware()).map(Gpu::width)
    }

    /// How far the GPU's shuffles reach. A GPU that fails here fails again in its first kernel, which handles that.
    pub fn lanes(&self) -> usize {
        self.gpu.as_ref().and_then(|gpu| gpu.guard(|| shuffle_lanes(gpu)).ok()).unwrap_or(1)
    }

    /// The choice that led to this engine, with the widest dispatch so far.
    pub fn recorded_choice(&self) -> Option<BackendChoice> {
        let widest_dispatch = self.gpu.as_ref().map(Gpu::widest_dispatch);
        Some(BackendChoice { widest_dispatch, ..self.choice.clone()? })
    }

    pub fn name(&self) -> String {
        match (&self.gpu, &self.abandoned) {
            (Some(gpu), _) => gpu.name(),
            (None, Some(gpu)) => format!("{gpu}, then {}", self.processor.name()),
            (None, None) => self.processor.name(),
        }
    }

    /// The warning that a failure has sent the work to the CPU. Only the first call after the failure returns it.
    pub fn fallback_warning(&mut self) -> Option<Notice> {
        self.warning.take()
    }

    /// Does `work` with a kernel on the GPU. `None` means that the CPU must do it: there is no
    /// GPU, or it has just failed and been given up.
    pub fn on_gpu<K: GpuKernel, T>(&mut self, work: impl FnOnce(&mut K) -> Result<T>) -> Result<Option<T>> {
        let Some(gpu) = &self.gpu else { return Ok(None) };
        let outcome = gpu.guard(|| {
            let mut kernel = match self.kernel.take().and_then(|last| last.downcast().ok()) {
                Some(last) => last,
                None => Box::new(K::build(gpu.clone())?),
            };
            let outcome = work(&mut kernel);
            self.kernel = Some(kernel);
            outcome
        });
        match outcome {
            Err(failure) if self.may_fall_back => {
                self.abandon(gpu.name(), &failure);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}
