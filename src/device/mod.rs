//! Where kernels run: instruction sets, adapters, buffers, submissions, faults, and the choice among them.

mod adapter;
mod conveyor;
mod engine;
mod gpu;
pub(crate) mod memory;
mod processor;
mod speed_test;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use adapter::Adapter;
pub use adapter::check_not_forked;
pub(crate) use conveyor::{Conveyor, Dispatch};
pub use engine::Backend;
pub(crate) use engine::{Auto, Engine, EngineChoice, GpuKernel};
pub(crate) use gpu::{Fault, Gpu};
pub(crate) use processor::Processor;
pub(crate) use speed_test::SpeedTest;
