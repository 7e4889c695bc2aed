//! Writing a chunk's input where the device will read it.

use bytemuck::NoUninit;
use rayon::prelude::*;

/// The bytes that one thread copies at a time: enough to pay for handing them out.
pub(crate) const BYTES_PER_COPY: usize = 1 << 16;

/// Memory that is written from front to back, and never read, since a mapped buffer may bypass the caches.
pub(crate) struct Upload<'a>(pub(super) wgpu::WriteOnly<'a, [u8]>);

impl<'a> Upload<'a> {
    /// Writes to ordinary memory, where the CPU does the device's work.
    pub fn to<T: bytemuck::Pod>(memory: &'a mut [T]) -> Self {
        Self(wgpu::WriteOnly::from_mut(bytemuck::cast_slice_mut(memory)))
    }

    /// Takes the room for the next `count` values, so that another thread can write them.
    pub fn take<T>(&mut self, count: usize) -> Self {
        let (front, rest) = std::mem::take(&mut self.0).split_at(count * size_of::<T>());
        self.0 = rest;
        Self(front)
    }

    pub fn write<T: NoUninit>(&mut self, values: &[T]) {
        self.take::<T>(values.len()).0.copy_from_slice(bytemuck::cast_slice(values));
    }

    /// [`Self::write`] on all threads.
    pub fn write_in_parallel<T: NoUninit + Sync>(&mut self, values: &[T]) {
        let pieces = values.chunks(BYTES_PER_COPY / size_of::<T>());
        let pieces = Vec::from_iter(pieces.map(|piece| (piece, self.take::<T>(piece.len()))));
        pieces.into_par_iter().for_each(|(piece, mut room)| room.write(piece));
    }
}
