//! The buffers of one chunk, and the commands that use them.

use wgpu::BufferUsages as Usage;

use super::{Dispatch, Gpu};

/// The bytes of a workgroup's receipt.
const RECEIPT: usize = size_of::<u32>();

pub(super) struct Buffers {
    chunk: wgpu::Buffer,
    input: wgpu::Buffer,
    output: wgpu::Buffer,
    receipts: wgpu::Buffer,
    /// A copy of the output, and then of the receipts.
    pub readback: wgpu::Buffer,
    bindings: wgpu::BindGroup,
}

impl Buffers {
    pub fn layout(gpu: &Gpu) -> wgpu::BindGroupLayout {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let written = Storage { read_only: false };
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        };
        let entries = Vec::from_iter(
            (0..).zip([Uniform, Uniform, Storage { read_only: true }, written, written]).map(entry),
        );
        gpu.handle
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    /// With room for so many bytes of input, of output and of receipts.
    pub fn new(
        gpu: &Gpu,
        layout: &wgpu::BindGroupLayout,
        tables: &wgpu::Buffer,
        [input, output, receipts]: [usize; 3],
    ) -> Self {
        let chunk = gpu.buffer(size_of::<[u32; 3]>(), Usage::UNIFORM | Usage::COPY_DST);
        let input = gpu.buffer(input, Usage::STORAGE | Usage::COPY_DST);
        let [output, receipts] =
            [output, receipts].map(|bytes| gpu.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC));
        let readback =
            gpu.buffer((output.size() + receipts.size()) as usize, Usage::MAP_READ | Usage::COPY_DST);
        let entries: Vec<_> = (0..)
            .zip([tables, &chunk, &input, &output, &receipts])
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let bindings = gpu.handle.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        });
        Self { chunk, input, output, receipts, readback, bindings }
    }

    pub fn room(&self) -> [usize; 3] {
        [&self.input, &self.output, &self.receipts].map(|buffer| buffer.size() as usize)
    }

    pub fn room_for(dispatch: &Dispatch) -> [usize; 3] {
        [dispatch.input.len(), dispatch.output_bytes, RECEIPT * dispatch.workgroups()]
    }

    /// What is read back of a chunk.
    pub fn read_bytes(output_bytes: usize, workgroups: usize) -> u64 {
        (output_bytes + RECEIPT * workgroups) as u64
    }

    pub fn upload(&self, gpu: &Gpu, &Dispatch { shape: [count, length], input, .. }: &Dispatch, serial: u32) {
        gpu.queue.write_buffer(&self.chunk, 0, bytemuck::bytes_of(&[count, length, serial]));
        // Copies come in whole words, and an odd number of digit rows leaves half of one.
        let (words, rest) = input.split_at(input.len() / 4 * 4);
        gpu.queue.write_buffer(&self.input, 0, words);
        if let [low, high] = *rest {
            gpu.queue.write_buffer(&self.input, words.len() as u64, &[low, high, 0, 0]);
        }
    }

    pub fn record_work(&self, commands: &mut wgpu::CommandEncoder, dispatch: &Dispatch) {
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(&dispatch.pipeline.handle);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(dispatch.workgroups() as u32, 1, 1);
    }

    /// The receipts go last, so that a copy which is cut short leaves old ones.
    pub fn record_copy(&self, commands: &mut wgpu::CommandEncoder, dispatch: &Dispatch) {
        let bytes = dispatch.output_bytes as u64;
        commands.copy_buffer_to_buffer(&self.output, 0, &self.readback, 0, bytes);
        commands.copy_buffer_to_buffer(
            &self.receipts,
            0,
            &self.readback,
            bytes,
            (RECEIPT * dispatch.workgroups()) as u64,
        );
    }
}
