//! The buffers of one chunk, and the commands that use them.

use wgpu::BufferUsages as Usage;

use super::{Dispatch, Gpu, Upload};
use crate::error::{Error, Result};

/// The bytes of a chunk's shape and serial number.
const HEADER: usize = size_of::<[u32; 3]>();

pub(super) struct Buffers {
    /// The header and then the input, as the host writes them. It is mapped whenever it is not in flight.
    staging: wgpu::Buffer,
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
        let kinds = [Uniform, Uniform, Storage { read_only: true }, written, written, written];
        let entries = &Vec::from_iter((0..).zip(kinds).map(entry));
        gpu.handle.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries })
    }

    /// Buffers with the given [`Self::room`], which are bound beside the `tables` and the `kept` memory of their queue.
    pub fn new(
        gpu: &Gpu,
        layout: &wgpu::BindGroupLayout,
        [tables, kept]: [&wgpu::Buffer; 2],
        room: [usize; 3],
    ) -> Self {
        let [input, output, receipts] = room;
        let chunk = gpu.buffer(HEADER, Usage::UNIFORM | Usage::COPY_DST);
        let input = gpu.buffer(input, Usage::STORAGE | Usage::COPY_DST);
        let staging = gpu.buffer(HEADER + input.size() as usize, Usage::MAP_WRITE | Usage::COPY_SRC);
        let [output, receipts] =
            [output, receipts].map(|bytes| gpu.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC));
        let readback =
            gpu.buffer((output.size() + receipts.size()) as usize, Usage::MAP_READ | Usage::COPY_DST);
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let resources =
            [tables, &chunk, &input, &output, &receipts, kept].map(wgpu::Buffer::as_entire_binding);
        let entries = &Vec::from_iter((0..).zip(resources).map(entry));
        let bindings =
            gpu.handle.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });
        Self { staging, chunk, input, output, receipts, readback, bindings }
    }

    /// The bytes of input, of output and of receipts that fit.
    pub fn room(&self) -> [usize; 3] {
        [&self.input, &self.output, &self.receipts].map(|buffer| buffer.size() as usize)
    }

    /// Lets `fill` write the input, and returns commands that begin with its copy to where the shader reads it.
    pub fn upload(
        &self,
        gpu: &Gpu,
        &Dispatch { shape: [count, length], input_bytes, .. }: &Dispatch,
        serial: u32,
        fill: impl FnOnce(Upload),
    ) -> Result<wgpu::CommandEncoder> {
        let mut commands = gpu.handle.create_command_encoder(&Default::default());
        let mut mapped = (self.staging.get_mapped_range_mut(..))
            .map_err(|cause| Error::Gpu(format!("cannot write to the device: {cause}")))?;
        let mut upload = Upload(mapped.slice(..HEADER + input_bytes));
        upload.write(&[count, length, serial]);
        fill(upload);
        drop(mapped);
        self.staging.unmap();
        commands.copy_buffer_to_buffer(&self.staging, 0, &self.chunk, 0, HEADER as u64);
        // Copies come in whole words, and an input of 16-bit values may end in half a word.
        let whole_words = input_bytes.next_multiple_of(size_of::<u32>()) as u64;
        commands.copy_buffer_to_buffer(&self.staging, HEADER as u64, &self.input, 0, whole_words);
        Ok(commands)
    }

    /// Has the staging buffer mapped again once the submitted upload is done. A failure shows in the next upload.
    pub fn reclaim_staging(&self) {
        self.staging.map_async(wgpu::MapMode::Write, .., drop);
    }

    pub fn record_work(&self, commands: &mut wgpu::CommandEncoder, dispatch: &Dispatch) {
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(&dispatch.pipeline.handle);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(dispatch.workgroups() as u32, 1, 1);
    }

    /// The receipts go last, so that a copy which is cut short leaves old receipts.
    pub fn record_copy(&self, commands: &mut wgpu::CommandEncoder, dispatch: &Dispatch) {
        let (output_bytes, receipt_bytes) = (dispatch.output_bytes as u64, dispatch.receipt_bytes() as u64);
        commands.copy_buffer_to_buffer(&self.output, 0, &self.readback, 0, output_bytes);
        commands.copy_buffer_to_buffer(&self.receipts, 0, &self.readback, output_bytes, receipt_bytes);
    }
}
