//! Where kernels run: instruction sets, adapters, buffers, submissions, faults, and the choice among them.

mod adapter;
mod buffers;
mod engine;
mod gpu;
pub(crate) mod memory;
mod probe;
mod processor;
mod queue;
mod shader;
#[cfg(test)]
pub(crate) mod testing;
mod throttle;
mod upload;

pub(crate) use adapter::Adapter;
pub use adapter::check_not_forked;
pub use engine::Backend;
pub(crate) use engine::{BackendChoice, Engine, GpuKernel};
pub(crate) use gpu::{DISCRETE_WIDTH, Fault, Gpu};
pub(crate) use probe::shuffle_lanes;
pub(crate) use processor::Processor;
pub(crate) use queue::{DispatchQueue, IN_FLIGHT, MemberCost, overlapping_chunk, spot_sample};
pub(crate) use shader::{
    Dispatch, MOST_ITERATIONS, Pipeline, Shader, WORKGROUP_SIZE, function, team_exchange,
};
pub(crate) use upload::{BYTES_PER_COPY, Upload};
