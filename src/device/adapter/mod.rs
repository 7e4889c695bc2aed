//! Finding adapters, and choosing among them.

mod visible;

use std::sync::OnceLock;

use visible::{Card, Visibility};
use wgpu::DeviceType;

use crate::error::{Error, Result};

/// The rank of the kind of adapter that comes last.
const SOFTWARE: u8 = 4;

/// The process that loaded the graphics drivers. Their threads do not survive a fork, so a child would wait for ever.
static LOADED_BY: OnceLock<u32> = OnceLock::new();

/// Refuses a process that was forked after the drivers were loaded.
pub fn check_not_forked() -> Result<()> {
    match LOADED_BY.get() {
        Some(&parent) if parent != std::process::id() => Err(Error::Gpu(
            "this process was forked after its parent had used the GPU, and no driver survives that; start workers with multiprocessing's \"spawn\", or use the CPU".into(),
        )),
        _ => Ok(()),
    }
}

/// A GPU, or a driver that emulates one.
#[derive(Clone, Debug)]
pub(crate) struct Adapter {
    pub(super) handle: wgpu::Adapter,
    pub info: wgpu::AdapterInfo,
}

impl Adapter {
    /// Every adapter that can run compute shaders, best first. `WGPU_BACKEND` narrows the APIs.
    pub fn all() -> Vec<Self> {
        if wgpu::Instance::enabled_backend_features().is_empty() || check_not_forked().is_err() {
            return Vec::new();
        }
        LOADED_BY.get_or_init(std::process::id);
        let defaults = wgpu::InstanceDescriptor::new_without_display_handle();
        let descriptor =
            wgpu::InstanceDescriptor { flags: wgpu::InstanceFlags::empty(), ..defaults }.with_env();
        let backends = descriptor.backends;
        let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
        let computes = |handle: &wgpu::Adapter| {
            handle.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        };
        let adapter = |handle: wgpu::Adapter| Self { info: handle.get_info(), handle };
        let mut adapters = Vec::from_iter(found.into_iter().filter(computes).map(adapter));
        adapters.sort_by_key(Self::class);
        adapters
    }

    /// The adapter at `index` of [`Self::all`], or else one of the best class that the job may use.
    ///
    /// The processes on one node pass their `local_rank`, and so spread over its GPUs.
    pub fn choose(index: Option<usize>, local_rank: usize) -> Result<Self> {
        check_not_forked()?;
        let mut all = Self::all();
        if all.is_empty() {
            return Err(Error::Gpu(
                "no adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use `backend=cpu`"
                    .into(),
            ));
        }
        let classes: Vec<_> = all.iter().map(Self::class).collect();
        let index = index.or_else(|| spread(&classes, &Self::visibility(&all).hidden, local_rank));
        let index = index.ok_or_else(|| {
            Error::Gpu("CUDA_VISIBLE_DEVICES leaves this job no GPU; ask the scheduler for one, or give `adapter=N` or `backend=cpu`".into())
        })?;
        if index >= all.len() {
            return Err(Error::Gpu(format!("there is no adapter {index}; `spinsmith devices` lists them")));
        }
        Ok(all.swap_remove(index))
    }

    /// Which of `adapters` the environment lets this job use.
    pub fn visibility(adapters: &[Self]) -> Visibility {
        let cards: Vec<_> = adapters.iter().map(|adapter| Card::of(&adapter.info)).collect();
        Visibility::new(&cards, |name| std::env::var(name).ok())
    }

    /// The rank of the adapter's kind, where lower is better, and that kind in words.
    fn kind(&self) -> (u8, &'static str) {
        match self.info.device_type {
            DeviceType::DiscreteGpu => (0, "discrete GPU"),
            DeviceType::IntegratedGpu => (1, "integrated GPU"),
            DeviceType::VirtualGpu => (2, "virtual GPU"),
            DeviceType::Other => (3, "unknown kind"),
            DeviceType::Cpu => (SOFTWARE, "software adapter on the CPU"),
        }
    }

    /// The ranks of the kind and of the API. One card that two APIs both list falls in two classes.
    fn class(&self) -> (u8, u8) {
        (self.kind().0, self.info.backend as u8)
    }

    pub fn is_software(&self) -> bool {
        self.info.device_type == DeviceType::Cpu
    }

    /// Whether it is a GPU with memory of its own.
    pub(super) fn is_discrete(&self) -> bool {
        self.info.device_type == DeviceType::DiscreteGpu
    }

    /// The backend, as results name it.
    pub fn name(&self) -> String {
        format!("gpu ({})", self.describe())
    }

    /// The name, the API, and a plain word where the adapter is no GPU at all.
    pub fn describe(&self) -> String {
        let (_, kind) = self.kind();
        // A node's cards tend to have one name, so the address tells them apart.
        let address = &self.info.device_pci_bus_id;
        let place = if address.is_empty() { String::new() } else { format!(" at {address}") };
        format!("{}, {:?}, {kind}{place}", self.info.name, self.info.backend)
    }
}

/// The index of the adapter for `local_rank`. Ranks take turns at the adapters of the best class that are not
/// `hidden`, and `classes` is sorted. Software is no substitute for a hidden GPU.
fn spread(classes: &[(u8, u8)], hidden: &[bool], local_rank: usize) -> Option<usize> {
    let usable = |&index: &usize| !hidden[index] && (classes[index].0 != SOFTWARE || !hidden.contains(&true));
    let mut best: Vec<_> = (0..classes.len()).filter(usable).collect();
    let class = classes[*best.first()?];
    best.retain(|&index| classes[index] == class);
    Some(best[local_rank % best.len()])
}

#[cfg(test)]
mod tests {
    #[test]
    fn ranks_spread_over_the_best_adapters_that_are_not_hidden() {
        let three_cards_a_double_and_software = [(0, 1), (0, 1), (0, 1), (0, 3), (4, 1)];
        let deal = |hidden: &[usize]| {
            let hidden = [0, 1, 2, 3, 4].map(|index| hidden.contains(&index));
            [0, 1, 2, 3].map(|rank| super::spread(&three_cards_a_double_and_software, &hidden, rank))
        };
        assert_eq!(deal(&[]), [0, 1, 2, 0].map(Some));
        assert_eq!(deal(&[0]), [1, 2, 1, 2].map(Some));
        assert_eq!(deal(&[0, 1, 2, 3]), [None; 4]);
    }
}
