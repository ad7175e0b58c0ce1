//! Reading values back. The host converts one piece while the device copies the next.

use futures::channel::oneshot;
use wgpu::BufferUsages;

use super::encoding::{bytes_of, decode};
use super::queue::{COUNT_BYTES, Ticket};
use super::{Device, PIECE_BYTES};
use crate::Result;
use crate::plan::Number;
use crate::runtime::tasks::{CHUNK, for_chunks};

pub(super) struct Downloader {
    device: Device,
    /// Staging buffers that are not in use.
    spare: Vec<wgpu::Buffer>,
}

/// A piece that is being copied to a staging buffer. The queue's count of submissions follows it
/// there.
struct Readback {
    staging: wgpu::Buffer,
    size: u64,
    ticket: Ticket,
    count: u32,
    mapped: oneshot::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Downloader {
    pub fn new(device: Device) -> Self {
        Self { device, spare: Vec::new() }
    }

    /// Waits for the work submitted so far, checks that it all ran, and reads the start of a buffer.
    pub fn read(
        &mut self,
        buffer: &wgpu::Buffer,
        number: Number,
        values: &mut [f64],
    ) -> Result<()> {
        self.read_pieces(buffer, bytes_of(number, values.len()), |offset, bytes| {
            let piece = &mut values[offset / number.bytes()..][..bytes.len() / number.bytes()];
            for_chunks(piece, CHUNK, |start, values| {
                let bytes = &bytes[start * number.bytes()..][..values.len() * number.bytes()];
                decode(number, bytes, values);
            });
        })
    }

    /// As `read`, for the first `size` bytes as they are.
    pub fn read_bytes(&mut self, buffer: &wgpu::Buffer, size: u64) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        self.read_pieces(buffer, size, |_, bytes| all.extend_from_slice(bytes))?;
        Ok(all)
    }

    /// Calls `consume(offset, bytes)` for each piece, of which there is at least one.
    fn read_pieces(
        &mut self,
        buffer: &wgpu::Buffer,
        size: u64,
        mut consume: impl FnMut(usize, &[u8]),
    ) -> Result<()> {
        let mut next = Some(self.request(buffer, 0, size)?);
        let mut offset = 0;
        while let Some(mut request) = next {
            let end = offset + request.size;
            next = (end < size).then(|| self.request(buffer, end, size - end)).transpose()?;
            let view = self.receive(&mut request)?;
            // Not under the guard: rayon may give this thread another task that needs it.
            consume(offset as usize, &view[..request.size as usize]);
            drop(view);
            self.device.guarded(|| {
                request.staging.unmap();
                Ok(())
            })?;
            self.spare.push(request.staging);
            offset = end;
        }
        Ok(())
    }

    /// Asks for the first piece of the `remaining` bytes from `offset` on.
    fn request(&mut self, buffer: &wgpu::Buffer, offset: u64, remaining: u64) -> Result<Readback> {
        let (device, size) = (&self.device, remaining.min(PIECE_BYTES));
        let staged = size + COUNT_BYTES;
        let spare = self.spare.pop().filter(|staging| staging.size() >= staged);
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let staging =
            spare.map_or_else(|| device.guarded(|| Ok(device.buffer(staged, usage))), Ok)?;
        device.guarded(|| {
            let mut encoder = device.encoder();
            encoder.copy_buffer_to_buffer(buffer, offset, &staging, 0, size);
            let (ticket, count) = device.queue.submit_readback(encoder, &staging, size);
            let (sender, mapped) = oneshot::channel();
            staging.map_async(wgpu::MapMode::Read, ..staged, move |done| drop(sender.send(done)));
            Ok(Readback { staging, size, ticket, count, mapped })
        })
    }

    fn receive(&self, request: &mut Readback) -> Result<wgpu::BufferView> {
        let (device, Readback { staging, size, ticket, count, mapped }) = (&self.device, request);
        device.guarded(|| {
            // Once the wait has succeeded, the callback has been called, or another thread's wait has
            // taken it and is about to call it. If wgpu drops it instead, the channel is cancelled.
            device.wait(ticket.clone())?;
            let is_mapped = pollster::block_on(mapped) == Ok(Ok(()));
            let view = is_mapped.then(|| staging.get_mapped_range(..*size + COUNT_BYTES).ok());
            let view = view.flatten().ok_or_else(|| device.lose("its memory could not be read"))?;
            if view[*size as usize..] != count.to_ne_bytes() {
                return Err(device.lose("its driver dropped some of the work"));
            }
            Ok(view)
        })
    }
}
