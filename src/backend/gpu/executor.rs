//! A plan on a device.

use super::download::Downloader;
use super::encoding::{decode_scalars, encode_scalar, scalar_bytes};
use super::program::{DeviceBuffers, DeviceProgram};
use super::schedule::{Schedule, Storage};
use super::tables::{self, TableWriter};
use super::upload::Uploader;
use super::{Device, PIECE_BYTES};
use crate::backend::{Executor, Footprint};
use crate::plan::{Outline, Plan, Routine, Scalar, Vector};
use crate::runtime::memory;
use crate::{Error, Result};

/// The most memory for a batch of columns. wgpu cannot tell how much a GPU has, and a batch of
/// this size keeps any of them busy.
const BATCH_BYTES: u64 = 512 << 20;

pub(crate) struct GpuExecutor {
    device: Device,
    outline: Outline,
    most_columns: usize,
    /// The buffers of the matrices, which are kept when the number of columns changes.
    fixed: DeviceBuffers,
    /// `None` if the buffers for a new number of columns could not be allocated.
    program: Option<DeviceProgram>,
    uploader: Uploader,
    downloader: Downloader,
}

impl GpuExecutor {
    /// Checks the plan against the device's limits, then allocates and compiles all it needs.
    pub fn load(device: &Device, plan: &Plan) -> Result<Self> {
        let rows: Vec<_> = plan.matrices.iter().map(|(matrix, _)| matrix.rows()).collect();
        let (outline, limits) = (Outline::with_rows(plan, &rows), device.info.limits);
        let device = device.clone();
        device.require(outline.wide)?;
        let schedule = Schedule::new(&outline, &limits, 1)?;
        let bytes = footprint(&device, &outline, &schedule).peak;
        memory::require_available(bytes, "the GPU back end")?;
        let affordable = (BATCH_BYTES / schedule.state_bytes().max(1)) as usize;
        let most_columns = schedule.room(&limits).min(affordable).max(1);

        let mut uploader = Uploader::new(device.clone(), schedule.bytes());
        let program = DeviceProgram::new(&device, schedule, &DeviceBuffers::new(), &mut uploader)?;
        let buffers = program.buffers.clone();
        TableWriter { device: &device, outline: &outline, buffers, uploader: &mut uploader }
            .fill(plan, rows)?;
        let mut fixed = program.buffers.clone();
        fixed.retain(|id, _| matches!(id, Storage::Fixed(_)));
        let (program, downloader) = (Some(program), Downloader::new(device.clone()));
        Ok(Self { device, outline, most_columns, fixed, program, uploader, downloader })
    }

    /// Fails if the plan is past the device's limits.
    pub fn footprint(device: &Device, outline: &Outline) -> Result<Footprint> {
        Ok(footprint(device, outline, &Schedule::new(outline, &device.info.limits, 1)?))
    }

    /// What a routine costs on this device, with the present columns.
    #[cfg(any(test, feature = "cli"))]
    pub fn cost(&self, routine: Routine) -> Result<super::Cost> {
        Ok(self.program()?.schedule.cost(routine))
    }

    /// Runs a routine and waits for it. Returns its seconds by the device's clock, if it has one.
    #[cfg(any(test, feature = "cli"))]
    pub fn run_timed(&mut self, routine: Routine) -> Result<Option<f64>> {
        use wgpu::BufferUsages;
        self.uploader.flush()?;
        let device = &self.device;
        if !device.info.timestamps {
            self.program()?.replay(routine, None)?;
            return self.scalars(&mut []).map(|()| None);
        }
        let descriptor =
            wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = device.guarded(|| Ok(device.handle.create_query_set(&descriptor)))?;
        self.program()?.replay(routine, Some(&queries))?;
        let resolved = device.guarded(|| {
            let resolved = device.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
            device.wait(None)?;
            let mut encoder = device.encoder();
            encoder.resolve_query_set(&queries, 0..2, &resolved, 0);
            device.queue.submit_copies(encoder);
            Ok(resolved)
        })?;
        let ticks: [u64; 2] =
            bytemuck::pod_read_unaligned(&self.downloader.read_bytes(&resolved, 16)?);
        let tick = device.queue.tick_seconds();
        Ok(ticks[1].checked_sub(ticks[0]).map(|ticks| ticks as f64 * tick))
    }

    #[cfg(test)]
    pub fn allocated_bytes(&self) -> u64 {
        let buffers = self.program.iter().flat_map(|program| program.buffers.values());
        buffers.map(wgpu::Buffer::size).sum()
    }

    fn program(&self) -> Result<&DeviceProgram> {
        let cause = "the GPU could not allocate this solver's buffers; build the solver again";
        self.program.as_ref().ok_or_else(|| Error::Device(cause.into()))
    }

    fn buffer(&self, storage: Storage) -> Result<wgpu::Buffer> {
        Ok(self.program()?.buffers[&storage].clone())
    }
}

/// The device's buffers count too, unless it has memory of its own.
fn footprint(device: &Device, outline: &Outline, schedule: &Schedule) -> Footprint {
    let buffers = if device.info.discrete { 0 } else { schedule.bytes() };
    // Uploads and downloads each stage two pieces.
    let running = buffers + 2 * 2 * PIECE_BYTES.min(schedule.bytes());
    Footprint { peak: running + tables::working_bytes(outline), running }
}

impl Executor for GpuExecutor {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        let mut columns = wanted.clamp(1, self.most_columns);
        if self.program.as_ref().is_some_and(|program| program.schedule.columns == columns) {
            return Ok(columns);
        }
        self.program = None;
        let Self { device, outline, fixed, uploader, .. } = self;
        loop {
            let schedule = Schedule::new(outline, &device.info.limits, columns)?;
            let affordable = match device.info.discrete {
                true => Ok(()),
                false => memory::require_available(schedule.state_bytes(), "the GPU back end"),
            };
            match affordable.and_then(|()| DeviceProgram::new(device, schedule, fixed, uploader)) {
                Err(_) if columns > 1 => columns /= 2,
                outcome => {
                    self.program = Some(outcome?);
                    return Ok(columns);
                }
            }
            self.most_columns = columns;
        }
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        let buffer = &self.buffer(Storage::Vector(vector.0))?;
        self.uploader.write(buffer, self.outline.encoding(vector), 0, values)?;
        self.uploader.flush()
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        let buffer = &self.buffer(Storage::Vector(vector.0))?;
        self.downloader.read(buffer, self.outline.encoding(vector), values)
    }

    /// The writes collect in the uploader, and go as one submission before the next run or readback.
    fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()> {
        let (buffer, number) = (self.buffer(Storage::Scalars)?, self.outline.wide);
        for (column, &value) in values.iter().enumerate() {
            let offset = scalar_bytes(number) * (column * self.outline.scalars + scalar.0) as u64;
            self.uploader.write_bytes(&buffer, offset, &encode_scalar(number, value))?;
        }
        Ok(())
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        self.uploader.flush()?;
        self.program()?.replay(routine, None)
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        self.uploader.flush()?;
        let number = self.outline.wide;
        let size = scalar_bytes(number) * values.len() as u64;
        let bytes = self.downloader.read_bytes(&self.buffer(Storage::Scalars)?, size)?;
        decode_scalars(number, &bytes, values);
        Ok(())
    }
}
