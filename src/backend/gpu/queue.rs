//! A queue that counts its submissions on the device.
//!
//! A driver may report a submission as done without running it, as Metal does with one that the
//! system has killed. So each ends by raising a counter, and each readback brings the count along.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use wgpu::{BufferUsages, CommandEncoder};

pub(super) const COUNT_SHADER: &str = include_str!("../../../shaders/count.wgsl");

/// The size of the count, and of each field of `Counter` in that shader.
pub(super) const COUNT_BYTES: u64 = 4;

/// Identifies a submission to wait for. `None` stands for all of them.
pub(super) type Ticket = Option<wgpu::SubmissionIndex>;

pub(super) struct Queue {
    handle: wgpu::Queue,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    counter: wgpu::Buffer,
    one: wgpu::Buffer,
    /// What the counter will show once all submissions have run.
    expected: Mutex<u32>,
    software: bool,
    /// The seconds that the host has spent waiting for the adapter.
    waited: Mutex<f64>,
    /// Tests set this to the number of submissions that run before one is dropped.
    #[cfg(test)]
    pub until_drop: std::sync::atomic::AtomicIsize,
}

impl Queue {
    /// `pipeline` is that of [`COUNT_SHADER`].
    pub fn new(
        device: &wgpu::Device,
        handle: wgpu::Queue,
        pipeline: wgpu::ComputePipeline,
        software: bool,
    ) -> Self {
        use wgpu::util::{BufferInitDescriptor, DeviceExt};
        let one = device.create_buffer_init(&BufferInitDescriptor {
            label: None,
            contents: &1u32.to_ne_bytes(),
            usage: BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
        });
        let counter = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 2 * COUNT_BYTES,
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding: 0, resource: counter.as_entire_binding() }],
        });
        Self {
            handle,
            pipeline,
            bindings,
            counter,
            one,
            expected: Mutex::new(0),
            software,
            waited: Mutex::new(0.0),
            #[cfg(test)]
            until_drop: (-1).into(),
        }
    }

    /// The seconds between two timestamps that differ by one.
    #[cfg(any(test, feature = "cli"))]
    pub fn tick_seconds(&self) -> f64 {
        1e-9 * f64::from(self.handle.get_timestamp_period())
    }

    /// Ends a pass with the count. Metal runs or kills each pass on its own.
    pub fn count(&self, mut pass: wgpu::ComputePass) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(1, 1, 1);
    }

    /// Submits one pass that ends with [`Self::count`].
    pub fn submit_pass(&self, encoder: CommandEncoder) -> Ticket {
        self.submit(encoder, 1).0
    }

    pub fn submit_copies(&self, mut encoder: CommandEncoder) -> Ticket {
        encoder.copy_buffer_to_buffer(&self.one, 0, &self.counter, COUNT_BYTES, COUNT_BYTES);
        self.count(encoder.begin_compute_pass(&Default::default()));
        self.submit(encoder, 2).0
    }

    /// Submits the encoder's copies, and also copies the counter to `offset` in `staging`. Returns
    /// the count that must arrive there. It differs from any that an earlier readback left.
    pub fn submit_readback(
        &self,
        mut encoder: CommandEncoder,
        staging: &wgpu::Buffer,
        offset: u64,
    ) -> (Ticket, u32) {
        encoder.copy_buffer_to_buffer(&self.counter, 0, staging, offset, COUNT_BYTES);
        self.count(encoder.begin_compute_pass(&Default::default()));
        self.submit(encoder, 1)
    }

    /// Also returns the count before this submission, which raises it by `step`.
    fn submit(&self, encoder: CommandEncoder, step: u32) -> (Ticket, u32) {
        let commands = Some(encoder.finish());
        #[cfg(test)]
        let commands = commands
            .filter(|_| self.until_drop.fetch_sub(1, std::sync::atomic::Ordering::Relaxed) != 0);
        // The lock keeps the counts of several threads in the order of their submissions.
        let mut expected = lock(&self.expected);
        let before = *expected;
        *expected = before.wrapping_add(step);
        // A software adapter may do the work right here.
        let submit = || self.handle.submit(commands);
        (if self.software { self.waiting(submit) } else { submit() }, before)
    }

    #[cfg(feature = "cli")]
    pub fn waited_seconds(&self) -> f64 {
        *lock(&self.waited)
    }

    /// Adds the time that `wait` takes to the time spent waiting for the adapter.
    pub fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = wait();
        *lock(&self.waited) += started.elapsed().as_secs_f64();
        outcome
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
