//! The buffers for one chunk of a population on its way through the device.

use wgpu::BufferUsages as Usage;

use super::device::Device;
use super::tables::{Shape, WORKGROUP_SIZE};
use crate::error::{Error, Result};

/// Several lanes take turns, so that one is filled while another is scored and a third read back.
pub(super) struct Lane {
    shape: wgpu::Buffer,
    genes: wgpu::Buffer,
    distances: wgpu::Buffer,
    readback: wgpu::Buffer,
    bindings: wgpu::BindGroup,
}

impl Lane {
    pub fn layout(device: &Device) -> wgpu::BindGroupLayout {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let kinds = [Uniform, Uniform, Storage { read_only: true }, Storage { read_only: false }];
        let entries = [0, 1, 2, 3].map(|binding| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: kinds[binding as usize],
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        });
        device
            .handle
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    pub fn new(
        device: &Device,
        layout: &wgpu::BindGroupLayout,
        tables: &wgpu::Buffer,
        members: usize,
        gene_bytes: usize,
    ) -> Self {
        let shape = device.buffer(size_of::<Shape>(), Usage::UNIFORM | Usage::COPY_DST);
        let genes = device.buffer(gene_bytes, Usage::STORAGE | Usage::COPY_DST);
        let distances = device.buffer(4 * members, Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST);
        let readback = device.buffer(4 * members, Usage::MAP_READ | Usage::COPY_DST);
        let entries: Vec<_> = (0..)
            .zip([tables, &shape, &genes, &distances])
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let bindings = device.handle.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        });
        Self { shape, genes, distances, readback, bindings }
    }

    pub fn holds(&self, members: usize, gene_bytes: usize) -> bool {
        self.distances.size() >= 4 * members as u64 && self.genes.size() >= gene_bytes as u64
    }

    pub fn upload(&self, device: &Device, shape: Shape, genes: &[u8]) {
        device.queue.write_buffer(&self.shape, 0, bytemuck::bytes_of(&shape));
        // Copies come in whole words, and an odd number of digit rows leaves half of one.
        let (words, rest) = genes.split_at(genes.len() / 4 * 4);
        device.queue.write_buffer(&self.genes, 0, words);
        if let [low, high] = *rest {
            device.queue.write_buffer(&self.genes, words.len() as u64, &[low, high, 0, 0]);
        }
    }

    /// Records the scoring of the uploaded members.
    pub fn dispatch(
        &self,
        device: &Device,
        pipeline: &wgpu::ComputePipeline,
        members: usize,
    ) -> wgpu::CommandEncoder {
        let mut commands = device.handle.create_command_encoder(&Default::default());
        commands.clear_buffer(&self.distances, 0, Some(4 * members as u64));
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(members.div_ceil(WORKGROUP_SIZE) as u32, 1, 1);
        drop(pass);
        commands
    }

    /// Starts scoring the uploaded members and reading their distances back.
    pub fn launch(
        &self,
        device: &mut Device,
        pipeline: &wgpu::ComputePipeline,
        members: usize,
    ) -> Result<wgpu::SubmissionIndex> {
        let bytes = 4 * members as u64;
        let mut commands = self.dispatch(device, pipeline, members);
        commands.copy_buffer_to_buffer(&self.distances, 0, &self.readback, 0, bytes);
        let submission = device.submit(commands)?;
        // A failure to map shows when `collect` asks for the range.
        self.readback.map_async(wgpu::MapMode::Read, ..bytes, drop);
        Ok(submission)
    }

    pub fn collect(
        &self,
        device: &Device,
        submission: wgpu::SubmissionIndex,
        distances: &mut [f32],
    ) -> Result<()> {
        device.wait(Some(submission))?;
        let mapped = (self.readback.get_mapped_range(..4 * distances.len() as u64))
            .map_err(|cause| Error::Gpu(format!("cannot read the scores back: {cause}")))?;
        let mut sound = true;
        for (distance, word) in distances.iter_mut().zip(mapped.as_chunks::<4>().0) {
            // An unwritten zero becomes a NaN.
            *distance = f32::from_bits(u32::from_le_bytes(*word).wrapping_sub(1));
            sound &= *distance >= 0.0;
        }
        drop(mapped);
        self.readback.unmap();
        if sound {
            Ok(())
        } else {
            Err(Error::Gpu("the device left members unscored, as after a reset".into()))
        }
    }
}
