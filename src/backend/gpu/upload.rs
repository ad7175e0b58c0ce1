//! Moving values to the device. The host converts one piece while the device copies the last.

use rayon::prelude::*;
use wgpu::util::StagingBelt;

use super::encoding::{bytes_of, encode};
use super::queue::Ticket;
use super::{Device, PIECE_BYTES};
use crate::Result;
use crate::plan::Number;
use crate::runtime::tasks::THREADED_FROM;

/// Values are converted this many at a time, in the first-level cache.
const RUN: usize = 1 << 10;

/// Collects writes, which reach the device at the latest with [`Self::flush`].
pub(super) struct Uploader {
    device: Device,
    belt: StagingBelt,
    /// The copies that are yet to be submitted, and their size.
    pending: Option<wgpu::CommandEncoder>,
    pending_bytes: u64,
    in_flight: Option<Ticket>,
}

impl Uploader {
    /// `total_bytes` is about the most that will be written between two flushes.
    pub fn new(device: Device, total_bytes: u64) -> Self {
        let chunk_bytes = total_bytes.min(PIECE_BYTES).next_multiple_of(wgpu::MAP_ALIGNMENT);
        let belt = StagingBelt::new(device.handle.clone(), chunk_bytes);
        Self { device, belt, pending: None, pending_bytes: 0, in_flight: None }
    }

    /// Writes `values` from entry `start` of the buffer on.
    pub fn write(
        &mut self,
        buffer: &wgpu::Buffer,
        number: Number,
        start: usize,
        values: &[f64],
    ) -> Result<()> {
        let len = PIECE_BYTES as usize / number.bytes();
        for (start, piece) in (start..).step_by(len).zip(values.chunks(len)) {
            let (offset, size) = (bytes_of(number, start), bytes_of(number, piece.len()));
            self.stage(buffer, offset, size, |staged| encode_staged(number, piece, staged))?;
        }
        Ok(())
    }

    pub fn write_bytes(&mut self, buffer: &wgpu::Buffer, offset: u64, bytes: &[u8]) -> Result<()> {
        self.stage(buffer, offset, bytes.len() as u64, |mut staged| staged.copy_from_slice(bytes))
    }

    pub fn flush(&mut self) -> Result<()> {
        let Self { device, belt, pending, pending_bytes, in_flight } = self;
        let Some(encoder) = pending.take() else { return Ok(()) };
        *pending_bytes = 0;
        device.guarded(|| {
            belt.finish();
            let ticket = device.queue.submit_copies(encoder);
            belt.recall();
            in_flight.replace(ticket).map_or(Ok(()), |earlier| device.wait(earlier))
        })
    }

    fn stage(
        &mut self,
        buffer: &wgpu::Buffer,
        offset: u64,
        size: u64,
        fill: impl FnOnce(wgpu::WriteOnly<[u8]>),
    ) -> Result<()> {
        let Some(size) = wgpu::BufferSize::new(size) else { return Ok(()) };
        if self.pending_bytes + size.get() > PIECE_BYTES {
            self.flush()?;
        }
        let Self { device, belt, pending, pending_bytes, .. } = self;
        *pending_bytes += size.get().next_multiple_of(wgpu::MAP_ALIGNMENT);
        let mut view = device.guarded(|| {
            let encoder = pending.get_or_insert_with(|| device.encoder());
            Ok(belt.write_buffer(encoder, buffer, offset, size))
        })?;
        // Not under the guard: rayon may give this thread another task that needs it.
        fill(view.slice(..));
        Ok(())
    }
}

/// Staging memory may only be written, so each run is converted beside it and then copied.
fn encode_staged(number: Number, values: &[f64], staged: wgpu::WriteOnly<[u8]>) {
    let encode_task = |(values, mut staged): (&[f64], wgpu::WriteOnly<[u8]>)| {
        if number == Number::F64 {
            return staged.copy_from_slice(bytemuck::cast_slice(values));
        }
        let mut converted = [0; RUN * size_of::<f64>()];
        for (index, run) in values.chunks(RUN).enumerate() {
            let (start, len) = (index * RUN * number.bytes(), run.len() * number.bytes());
            encode(number, run, &mut converted[..len]);
            staged.slice(start..start + len).copy_from_slice(&converted[..len]);
        }
    };
    if values.len() <= THREADED_FROM {
        return encode_task((values, staged));
    }
    let (mut tasks, mut rest) = (Vec::new(), staged);
    for values in values.chunks(THREADED_FROM) {
        let (own, others) = rest.split_at(values.len() * number.bytes());
        tasks.push((values, own));
        rest = others;
    }
    tasks.into_par_iter().for_each(encode_task);
}
