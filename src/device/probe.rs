//! How far a device's shuffles reach, found by trying them.
//!
//! The adapter's own figures will not do. Metal reports a least subgroup size of 4 on every chip, and so does
//! DirectX 12 with its older compiler. A subgroup may also be only partly filled.

use super::{Dispatch, DispatchQueue, Gpu, Shader, WORKGROUP_SIZE};
use crate::error::Result;

/// The least subgroup size that Metal and DirectX 12 report whatever the chip.
const UNINFORMED_LEAST: u32 = 4;

fn shader() -> Shader {
    Shader::new(include_str!("../../shaders/probe.wgsl"), WORKGROUP_SIZE, true)
}

/// The number of neighbouring invocations that can shuffle values among themselves, which is 1 where none can.
pub(crate) fn shuffle_lanes(gpu: &Gpu) -> Result<usize> {
    if !gpu.handle.features().contains(wgpu::Features::SUBGROUP) {
        return Ok(1);
    }
    if let Some(&known) = gpu.shared.lanes.get() {
        return Ok(known);
    }
    let mut queue = DispatchQueue::new(gpu.clone(), 0);
    let pipeline = queue.pipeline(&shader(), &[]);
    // An extra slot takes what an invocation with no proper number would write.
    let output_bytes = (WORKGROUP_SIZE + 1) * size_of::<[u32; 2]>();
    let dispatch = Dispatch {
        pipeline: &pipeline,
        shape: [0; 2],
        input_bytes: 0,
        output_bytes,
        invocations: WORKGROUP_SIZE,
        work: 0.0,
    };
    queue.send(&dispatch, |_| ())?;
    let least = gpu.adapter.info.subgroup_min_size;
    let lanes = queue.receive(|bytes| Ok(reach(&bytemuck::cast_slice(bytes)[..WORKGROUP_SIZE], least)))?;
    Ok(*gpu.shared.lanes.get_or_init(|| lanes.unwrap_or(1)))
}

/// The lanes that shuffles reach. Each of `reports` has an invocation's subgroup size, and a bit for each distance
/// that it reached. `least` is the least subgroup size that the adapter reports.
fn reach(reports: &[[u32; 2]], least: u32) -> usize {
    let is_regular = reports.iter().all(|&[size, _]| size == reports[0][0] && size.is_power_of_two());
    let reached = reports.iter().fold(if is_regular { u32::MAX } else { 0 }, |all, &[_, bits]| all & bits);
    // Intel's and AMD's compilers choose a size for each shader, so another shader may get fewer lanes than the probe.
    (1 << reached.trailing_ones()).min(if least > UNINFORMED_LEAST { least as usize } else { WORKGROUP_SIZE })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::testing::{adapter, layout, translated};

    #[test]
    fn shuffles_are_used_as_far_as_every_invocation_reached() {
        let apple = [[32, 31]; WORKGROUP_SIZE];
        assert_eq!(reach(&apple, 4), 32);
        assert_eq!(reach(&apple, 8), 8);
        assert_eq!(reach(&[[128, 63]; WORKGROUP_SIZE], 128), 64);
        for (report, lanes) in [([32, 23], 8), ([16, 15], 1), ([0, 0], 1)] {
            let mut reports = apple;
            reports[40] = report;
            assert_eq!(reach(&reports, 4), lanes, "{report:?}");
        }
    }

    #[test]
    fn the_shader_translates_and_agrees_with_the_host() {
        assert_eq!(layout(&translated(&shader(), &[]), "Chunk"), [0, 4, 8, size_of::<[u32; 3]>()]);
    }

    #[test]
    fn the_probe_finds_the_size_that_an_honest_adapter_states() {
        let Some(gpu) = adapter().map(|adapter| Gpu::open(adapter).unwrap()) else { return };
        let (lanes, info) = (shuffle_lanes(&gpu).unwrap() as u32, &gpu.adapter.info);
        match gpu.handle.features().contains(wgpu::Features::SUBGROUP) {
            true => {
                assert!((info.subgroup_min_size.min(64)..=info.subgroup_max_size).contains(&lanes), "{lanes}")
            }
            false => assert_eq!(lanes, 1),
        }
        if let Ok(expected) = std::env::var("SPINSMITH_EXPECT_LANES") {
            assert_eq!(lanes.to_string(), expected);
        }
    }
}
