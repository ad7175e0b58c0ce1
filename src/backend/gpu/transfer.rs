//! Moving values between the host and the device, in pieces of bounded size.

use futures::channel::oneshot;
use serde::Serialize;
use wgpu::BufferUsages;

use super::Device;
use super::limits::bytes_of;
use crate::Result;
use crate::backend::Float;

/// The most reals in a piece. It bounds the staging memory on both sides.
const PIECE: usize = 1 << 21;

/// What has crossed the bus for one executor since it was loaded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Traffic {
    pub bytes_uploaded: u64,
    pub bytes_downloaded: u64,
    /// How often the host has waited for values: once for each vector or set of scalars.
    pub readbacks: u64,
}

pub(super) struct Bus {
    device: Device,
    float: Float,
    staging: Option<wgpu::Buffer>,
    /// Reals that wgpu may still hold a copy of.
    in_flight: usize,
    pub traffic: Traffic,
}

impl Bus {
    pub fn new(device: Device, float: Float) -> Self {
        Self { device, float, staging: None, in_flight: 0, traffic: Traffic::default() }
    }

    pub fn write(&mut self, buffer: &wgpu::Buffer, values: &[f64]) -> Result<()> {
        let Self { device, float, in_flight, .. } = self;
        for (index, piece) in values.chunks(PIECE).enumerate() {
            let offset = bytes_of(*float, index * PIECE);
            let write = |bytes: &[u8]| device.queue.write_buffer(buffer, offset, bytes);
            device.guarded(|| {
                if *in_flight + piece.len() > 2 * PIECE {
                    device.wait(device.queue.submit([]))?;
                    *in_flight = 0;
                }
                *in_flight += piece.len();
                match float {
                    Float::F64 => write(bytemuck::cast_slice(piece)),
                    Float::F32 => {
                        let rounded: Vec<f32> = piece.iter().map(|&value| value as f32).collect();
                        write(bytemuck::cast_slice(&rounded));
                    }
                }
                Ok(())
            })?;
        }
        self.traffic.bytes_uploaded += bytes_of(self.float, values.len());
        Ok(())
    }

    /// Waits for the work submitted so far, and reads the start of a buffer.
    pub fn read(&mut self, buffer: &wgpu::Buffer, values: &mut [f64]) -> Result<()> {
        let float = self.float;
        if values.is_empty() {
            self.device.guarded(|| self.device.wait(None))?;
        }
        for (index, piece) in values.chunks_mut(PIECE).enumerate() {
            let (offset, size) = (bytes_of(float, index * PIECE), bytes_of(float, piece.len()));
            self.read_bytes(buffer, offset, size, |bytes| match float {
                Float::F64 => bytemuck::cast_slice_mut(piece).copy_from_slice(bytes),
                Float::F32 => {
                    for (value, word) in piece.iter_mut().zip(bytes.as_chunks().0) {
                        *value = f32::from_ne_bytes(*word).into();
                    }
                }
            })?;
        }
        self.traffic.bytes_downloaded += bytes_of(float, values.len());
        self.traffic.readbacks += 1;
        Ok(())
    }

    pub fn read_bytes(
        &mut self,
        buffer: &wgpu::Buffer,
        offset: u64,
        size: u64,
        consume: impl FnOnce(&[u8]),
    ) -> Result<()> {
        let device = &self.device;
        let staging = match self.staging.take().filter(|staging| staging.size() >= size) {
            Some(staging) => staging,
            None => {
                let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
                device.guarded(|| Ok(device.buffer(size, usage)))?
            }
        };
        device.guarded(|| {
            let copy =
                device.submit(|e| e.copy_buffer_to_buffer(buffer, offset, &staging, 0, size));
            let (sender, mut receiver) = oneshot::channel();
            staging.map_async(wgpu::MapMode::Read, ..size, |mapped| drop(sender.send(mapped)));
            // Another thread's wait may have taken the callback, and not yet have called it.
            let mapped = loop {
                device.wait(copy.clone())?;
                match receiver.try_recv() {
                    Ok(None) => std::thread::yield_now(),
                    outcome => break matches!(outcome, Ok(Some(Ok(())))),
                }
            };
            let view = mapped.then(|| staging.get_mapped_range(..size).ok()).flatten();
            consume(&view.ok_or_else(|| device.lose("its memory could not be read"))?);
            staging.unmap();
            Ok(())
        })?;
        (self.staging, self.in_flight) = (Some(staging), 0);
        Ok(())
    }
}
