//! `spinsmith devices`.

use serde_json::json;
use sysinfo::{CpuRefreshKind, RefreshKind, System};

use super::Status;
use super::console::tell;
use crate::device::{Adapter, Processor};
use crate::error::Result;
use crate::notice::Notice;

/// List the processor's SIMD level and the GPU adapters
#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

/// The processor's own name for itself.
pub(super) fn processor() -> String {
    let kind = RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing());
    let system = System::new_with_specifics(kind);
    let brand = system.cpus().first().map_or("", |cpu| cpu.brand().trim());
    if brand.is_empty() { "unknown processor" } else { brand }.into()
}

/// Warns if the scheduler's choice of GPUs cannot be told among `adapters`.
pub(super) fn warn_of_unmatched(adapters: &[Adapter]) {
    tell(Adapter::visibility(adapters).warning.map(Notice::warning));
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (cpu, adapters) = (Processor::best(), Adapter::all());
    let levels: Vec<_> = Processor::every_level().into_iter().map(Processor::instruction_set).collect();
    let hidden = Adapter::visibility(&adapters).hidden;
    warn_of_unmatched(&adapters);
    if args.json {
        let adapter = |(index, adapter): (usize, &Adapter)| {
            let wgpu::AdapterInfo { name, backend, driver, driver_info, .. } = &adapter.info;
            json!({ "index": index, "name": name, "api": backend.to_str(), "driver": format!("{driver} {driver_info}"), "software": adapter.is_software(), "hidden": hidden[index] })
        };
        let cpu = json!({ "name": processor(), "simd": cpu.instruction_set(), "simd_levels": levels, "threads": rayon::current_num_threads() });
        let adapters = Vec::from_iter(adapters.iter().enumerate().map(adapter));
        say!("{:#}", json!({ "cpu": cpu, "adapters": adapters }));
        return Ok(Status::Done);
    }
    say!("{}: {}", cpu.name(), processor());
    for (index, adapter) in adapters.iter().enumerate() {
        let mark = if hidden[index] { "; left out by CUDA_VISIBLE_DEVICES" } else { "" };
        say!("gpu adapter {index}: {}{mark}", adapter.describe());
    }
    if adapters.iter().all(Adapter::is_software) {
        let missing = if adapters.is_empty() { "GPU adapter" } else { "hardware GPU" };
        say!("No {missing} was found, so --backend auto uses the CPU.");
    }
    Ok(Status::Done)
}
