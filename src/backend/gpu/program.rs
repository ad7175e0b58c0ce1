//! A schedule with its buffers, pipelines and bind groups, ready to replay.

use std::collections::HashMap;

use wgpu::BufferUsages;

use super::Device;
use super::queue::Ticket;
use super::schedule::{Dispatch, Schedule, Storage, Submission};
use super::shader::Form;
use super::upload::Uploader;
use crate::Result;
use crate::plan::Routine;

/// The bytes for one dispatch's parameters. No device needs a stricter alignment of uniform bindings.
const UNIFORM_BYTES: usize = 256;

pub(super) type DeviceBuffers = HashMap<Storage, wgpu::Buffer>;

pub(super) struct DeviceProgram {
    device: Device,
    pub schedule: Schedule,
    pub buffers: DeviceBuffers,
    /// One for each dispatch of the schedule.
    launches: Vec<Launch>,
}

struct Launch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    grid: [u32; 2],
}

impl DeviceProgram {
    /// Allocates the schedule's buffers, but reuses those in `kept` that are large enough.
    pub fn new(
        device: &Device,
        schedule: Schedule,
        kept: &DeviceBuffers,
        uploader: &mut Uploader,
    ) -> Result<Self> {
        let most_groups = device.info.limits.workgroups_per_dimension;
        // The form is unknown only if the plan has no use for it.
        let form = device.form.get().copied().flatten().unwrap_or(Form::Floating);
        let compile = |dispatch: &Dispatch| device.pipeline(dispatch.shader(form));
        let pipelines: Vec<_> = schedule.dispatches.iter().map(compile).collect::<Result<_>>()?;

        let mut parameters = Vec::new();
        for dispatch in &schedule.dispatches {
            parameters.extend(dispatch.uniform(dispatch.grid(most_groups)[0]));
            parameters.resize(parameters.len().next_multiple_of(UNIFORM_BYTES), 0);
        }
        let mut buffers = DeviceBuffers::new();
        let uniforms = device.guarded(|| {
            let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
            for (&id, &size) in &schedule.buffers {
                let kept = kept.get(&id).filter(|buffer| buffer.size() >= size).cloned();
                buffers.insert(id, kept.unwrap_or_else(|| device.buffer(size, usage)));
            }
            let usage = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
            Ok(device.buffer(parameters.len() as u64, usage))
        })?;
        uploader.write_bytes(&uniforms, 0, &parameters)?;
        uploader.flush()?;

        let launch =
            |(index, (dispatch, pipeline)): (usize, (&Dispatch, wgpu::ComputePipeline))| {
                let own = entry(0, &uniforms, (index * UNIFORM_BYTES) as u64, UNIFORM_BYTES as u64);
                let storage = dispatch.bindings.iter().map(|b| {
                    let (offset, size) = (b.window.start as u64, b.window.len() as u64);
                    entry(b.slot as u32, &buffers[&b.storage], offset, size)
                });
                let bindings = device.handle.create_bind_group(&wgpu::BindGroupDescriptor {
                    label: None,
                    layout: &pipeline.get_bind_group_layout(0),
                    entries: &storage.chain([own]).collect::<Vec<_>>(),
                });
                Launch { pipeline, bindings, grid: dispatch.grid(most_groups) }
            };
        let pairs = schedule.dispatches.iter().zip(pipelines).enumerate();
        let launches = device.guarded(|| Ok(pairs.map(launch).collect()))?;
        Ok(Self { device: device.clone(), schedule, buffers, launches })
    }

    /// Starts a routine. The timestamps, if any, are written before and after it.
    pub fn replay(&self, routine: Routine, timestamps: Option<&wgpu::QuerySet>) -> Result<()> {
        self.device.guarded(|| {
            let mut submissions = self.schedule.submissions(routine).peekable();
            let mut previous = None;
            while let Some(submission) = submissions.next() {
                let (first, last) = (previous.is_none(), submissions.peek().is_none());
                let writes = timestamps.filter(|_| first || last).map(|query_set| {
                    wgpu::ComputePassTimestampWrites {
                        query_set,
                        beginning_of_pass_write_index: first.then_some(0),
                        end_of_pass_write_index: last.then_some(1),
                    }
                });
                // One submission runs while the next is recorded, and no more pile up.
                if let Some(earlier) = previous.replace(self.submit(&submission, writes)) {
                    self.device.wait(earlier)?;
                }
            }
            Ok(())
        })
    }

    fn submit(
        &self,
        submission: &Submission,
        timestamp_writes: Option<wgpu::ComputePassTimestampWrites>,
    ) -> Ticket {
        let mut encoder = self.device.encoder();
        let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
        let mut pass = encoder.begin_compute_pass(&descriptor);
        for launch in submission.iter().map(|&index| &self.launches[index]) {
            pass.set_pipeline(&launch.pipeline);
            pass.set_bind_group(0, &launch.bindings, &[]);
            pass.dispatch_workgroups(launch.grid[0], launch.grid[1], 1);
        }
        self.device.queue.count(pass);
        self.device.queue.submit_pass(encoder)
    }
}

fn entry(binding: u32, buffer: &wgpu::Buffer, offset: u64, size: u64) -> wgpu::BindGroupEntry<'_> {
    let window = wgpu::BufferBinding { buffer, offset, size: wgpu::BufferSize::new(size) };
    wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(window) }
}
