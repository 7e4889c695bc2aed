//! An open device, whose every way of failing ends as an error value.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use wgpu::{CommandEncoder, SubmissionIndex};

use super::Adapter;
use crate::error::{Error, Result};

/// This is far longer than any submission, and short enough that a hung device is noticed.
const TIMEOUT: Duration = Duration::from_secs(30);
/// The invocations that fill a discrete GPU, which has some 60 compute units with a thousand resident on each.
pub(crate) const DISCRETE_WIDTH: usize = 64_000;
/// An integrated GPU has some 16 compute units.
const INTEGRATED_WIDTH: usize = 16_000;
/// The most bytes that a discrete GPU keeps between dispatches. They hold the descents that fill it on six spins.
const DISCRETE_BUFFER_BYTES: u64 = 1 << 30;

/// A failure to provoke, so that the recovery from it can be tested.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    /// The device is destroyed after this many submissions.
    Lost(usize),
    /// Memory runs out after this many submissions.
    OutOfMemory(usize),
    /// After this many submissions, the next is not copied back, and no error is raised.
    Stale(usize),
    /// After this many submissions, the output is zeros, with proper receipts.
    Wrong(usize),
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once(':').map(|(kind, count)| (kind, count.parse())) {
            Some(("lost", Ok(count))) => Ok(Self::Lost(count)),
            Some(("memory", Ok(count))) => Ok(Self::OutOfMemory(count)),
            Some(("stale", Ok(count))) => Ok(Self::Stale(count)),
            Some(("wrong", Ok(count))) => Ok(Self::Wrong(count)),
            _ => Err(Error::invalid("give lost:N, memory:N, stale:N or wrong:N")),
        }
    }
}

/// What the clones of a [`Gpu`], and wgpu's callbacks, have in common.
#[derive(Default)]
pub(super) struct Shared {
    /// The first failure that was reported.
    failure: OnceLock<String>,
    submissions: AtomicUsize,
    pub widest_dispatch: AtomicUsize,
    /// What [`shuffle_lanes`](super::shuffle_lanes) found.
    pub lanes: OnceLock<usize>,
}

impl Shared {
    fn fail(&self, cause: impl ToString) {
        self.failure.get_or_init(|| cause.to_string());
    }

    fn report(&self, error: &wgpu::Error) {
        match error {
            wgpu::Error::OutOfMemory { .. } => self.fail("the device ran out of memory"),
            other => self.fail(other),
        }
    }

    fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| Err(Error::Gpu(cause.clone())))
    }
}

/// Clones are the same device.
#[derive(Clone)]
pub(crate) struct Gpu {
    pub adapter: Adapter,
    pub handle: wgpu::Device,
    pub queue: wgpu::Queue,
    pub fault: Option<Fault>,
    /// For tests, the device counts as hardware that this many invocations fill.
    pub assumed_width: Option<usize>,
    pub(super) shared: Arc<Shared>,
}

impl Gpu {
    pub fn open(adapter: Adapter) -> Result<Self> {
        let mut limits = wgpu::Limits::default();
        if adapter.is_discrete() {
            limits.max_storage_buffer_binding_size = DISCRETE_BUFFER_BYTES;
            limits.max_buffer_size = DISCRETE_BUFFER_BYTES;
        }
        let limits = limits.or_worse_values_from(&adapter.handle.limits());
        Self::with_limits(adapter, limits)
    }

    pub fn with_limits(adapter: Adapter, limits: wgpu::Limits) -> Result<Self> {
        let wanted = wgpu::Features::SUBGROUP | wgpu::Features::MEMORY_DECORATION_COHERENT;
        let required_features = adapter.handle.features() & wanted;
        let descriptor =
            wgpu::DeviceDescriptor { required_limits: limits, required_features, ..Default::default() };
        let name = &adapter.info.name;
        let (handle, queue) = pollster::block_on(adapter.handle.request_device(&descriptor))
            .map_err(|cause| Error::Gpu(format!("cannot open {name}: {cause}; try `backend=cpu`")))?;
        let shared = Arc::<Shared>::default();
        let (on_error, on_loss) = (shared.clone(), shared.clone());
        handle.on_uncaptured_error(Arc::new(move |error| on_error.report(&error)));
        handle.set_device_lost_callback(move |reason, _| {
            on_loss.fail(format!("the device was lost ({reason:?})"))
        });
        Ok(Self { adapter, handle, queue, fault: None, assumed_width: None, shared })
    }

    pub fn name(&self) -> String {
        self.adapter.name()
    }

    /// About how many invocations fill the device. No API tells, and a seed must repeat, so only its kind counts.
    pub fn width(&self) -> usize {
        self.assumed_width.unwrap_or(if self.adapter.is_discrete() {
            DISCRETE_WIDTH
        } else {
            INTEGRATED_WIDTH
        })
    }

    pub fn is_hardware(&self) -> bool {
        self.assumed_width.is_some() || !self.adapter.is_software()
    }

    /// The most invocations that one dispatch has had.
    pub fn widest_dispatch(&self) -> usize {
        self.shared.widest_dispatch.load(Ordering::Relaxed)
    }

    /// Whether a shader can mark a buffer `@coherent`.
    pub fn has_coherent_buffers(&self) -> bool {
        self.handle.features().contains(wgpu::Features::MEMORY_DECORATION_COHERENT)
    }

    /// The error for a shader whose results, for some `items`, are not those of the CPU.
    pub fn mismatch(&self, items: &str) -> Error {
        let name = &self.adapter.info.name;
        Error::Gpu(format!(
            "{name} gave wrong results for {items} that the CPU checked, which is a fault of the device or its driver"
        ))
    }

    #[cfg(test)]
    pub fn submissions(&self) -> usize {
        self.shared.submissions.load(Ordering::Relaxed)
    }

    /// Runs wgpu calls, some of which panic on a lost device although they return a `Result`.
    pub fn guard<T>(&self, calls: impl FnOnce() -> Result<T>) -> Result<T> {
        self.shared.check()?;
        let outcome = catch_unwind(AssertUnwindSafe(calls))
            .unwrap_or_else(|_| Err(Error::Gpu("the driver failed".into())));
        if let Err(Error::Gpu(cause)) = &outcome {
            self.shared.fail(cause);
        }
        self.shared.check().and(outcome)
    }

    /// A buffer that the host writes to starts out mapped.
    pub(super) fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let size = bytes.max(1).next_multiple_of(16) as u64;
        let mapped_at_creation = usage.contains(wgpu::BufferUsages::MAP_WRITE);
        self.handle.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation })
    }

    /// The number of the next submission. It counts from 1, since a new buffer holds zeros.
    pub(super) fn next_serial(&self) -> u32 {
        (self.shared.submissions.fetch_add(1, Ordering::Relaxed) % u32::MAX as usize) as u32 + 1
    }

    /// The injected fault, if it strikes this submission.
    pub(super) fn fault_at(&self, serial: u32) -> Option<Fault> {
        let earlier = serial as usize - 1;
        self.fault.filter(|&fault| match fault {
            Fault::Lost(after) | Fault::OutOfMemory(after) | Fault::Stale(after) => earlier == after,
            Fault::Wrong(after) => earlier >= after,
        })
    }

    pub(super) fn submit(&self, commands: CommandEncoder, serial: u32) -> Result<SubmissionIndex> {
        match self.fault_at(serial) {
            Some(Fault::Lost(_)) => {
                self.handle.destroy();
                self.wait(None)?;
            }
            Some(Fault::OutOfMemory(_)) => {
                self.shared.report(&wgpu::Error::OutOfMemory { source: "injected".into() });
            }
            _ => {}
        }
        let index = self.queue.submit([commands.finish()]);
        self.shared.check()?;
        index.ok_or_else(|| Error::Gpu("the device refused a submission".into()))
    }

    /// Waits for one submission, or for all.
    pub(super) fn wait(&self, submission_index: Option<SubmissionIndex>) -> Result<()> {
        let polled = self.handle.poll(wgpu::PollType::Wait { submission_index, timeout: Some(TIMEOUT) });
        self.shared.check()?;
        polled.map(drop).map_err(|cause| Error::Gpu(format!("the device did not answer: {cause}")))
    }
}
