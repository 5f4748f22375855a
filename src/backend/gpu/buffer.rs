//! Memory on the device, and what is known of its contents.

use std::sync::{Arc, Mutex};

use wgpu::BufferUsages;

use super::Gpu;
use super::audit::checksum;
use crate::program::matrix::{DeviceFault, Fallible, Precision};
use crate::sync::lock;

/// The most bytes in one buffer, whatever the adapter allows: addresses in shaders are 32 bits.
const MAX_BUFFER_BYTES: u64 = 1 << 30;

/// A storage buffer. Clones share it.
#[derive(Clone)]
pub(super) struct Buffer {
    pub handle: wgpu::Buffer,
    /// The checksum that it should have, until a submission has shown that it does.
    unproved: Arc<Mutex<Option<u32>>>,
}

impl Buffer {
    /// In bytes.
    pub fn size(&self) -> usize {
        self.handle.size() as usize
    }

    pub fn unproved(&self) -> Option<u32> {
        *lock(&self.unproved)
    }

    pub fn mark_proved(&self) {
        *lock(&self.unproved) = None;
    }
}

impl Gpu {
    /// The most reals in one buffer.
    pub(super) fn max_numbers(&self) -> usize {
        let limits = &self.0.limits;
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(MAX_BUFFER_BYTES) as usize
            / self.real_size()
    }

    fn buffer(&self, size: usize, unproved: Option<u32>) -> Fallible<Buffer> {
        if size > self.max_numbers() * self.real_size() {
            return Err(DeviceFault::Unable("a buffer is past the adapter's limit".into()));
        }
        let usage = BufferUsages::STORAGE | BufferUsages::UNIFORM | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let descriptor = wgpu::BufferDescriptor { label: None, size: size as u64, usage, mapped_at_creation: false };
        let handle = self.guarded(|| Ok(self.0.device.create_buffer(&descriptor)))?;
        Ok(Buffer { handle, unproved: Arc::new(unproved.into()) })
    }

    /// At least so many bytes, with unspecified contents.
    pub(super) fn scratch(&self, bytes: usize) -> Fallible<Buffer> {
        self.buffer(bytes.max(1).next_multiple_of(8), None)
    }

    /// `len` reals, all 0.
    pub(super) fn blank(&self, len: usize) -> Fallible<Buffer> {
        self.buffer(len.max(2) * self.real_size(), Some(0))
    }

    /// A buffer that holds `items`, or one zeroed item if there are none.
    pub(super) fn upload<T: bytemuck::Pod>(&self, items: &[T]) -> Fallible<Buffer> {
        let nothing = [T::zeroed()];
        let contents = bytemuck::cast_slice(if items.is_empty() { &nothing } else { items });
        let buffer = self.buffer(contents.len(), Some(checksum(contents)))?;
        self.note(|usage| usage.bytes += contents.len() as u64);
        let sent = &contents[..4 * self.0.drill.carried_out(contents.len() / 4)];
        self.guarded(|| {
            self.0.queue.write_buffer(&buffer.handle, 0, sent);
            Ok(buffer)
        })
    }

    /// A buffer that holds `values` as reals.
    pub(super) fn upload_reals(&self, values: &[f64]) -> Fallible<Buffer> {
        match self.0.precision {
            Precision::F64 => self.upload(values),
            Precision::F32 => self.upload(&values.iter().map(|&value| value as f32).collect::<Vec<_>>()),
        }
    }

    /// The reals that these bytes from the device stand for.
    pub(super) fn reals(&self, bytes: &[u8]) -> Vec<f64> {
        match self.0.precision {
            Precision::F64 => bytes.as_chunks().0.iter().map(|&real| f64::from_le_bytes(real)).collect(),
            Precision::F32 => bytes.as_chunks().0.iter().map(|&real| f32::from_le_bytes(real).into()).collect(),
        }
    }

    /// Working memory for at least `len` reals, with unspecified contents.
    pub(super) fn borrow_memory(&self, len: usize) -> Fallible<Buffer> {
        let spare = lock(&self.0.spare).pop().map(|handle| Buffer { handle, unproved: Arc::default() });
        let spare = spare.filter(|buffer| buffer.size() >= len * self.real_size());
        spare.map_or_else(|| self.scratch(len.max((len + len / 2).min(self.max_numbers())) * self.real_size()), Ok)
    }

    pub(super) fn return_memory(&self, buffer: Buffer) {
        lock(&self.0.spare).push(buffer.handle);
    }
}
