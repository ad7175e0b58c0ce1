//! An open device: its pipelines, and the guard that turns its failures into errors.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use super::Adapter;
use super::adapter::{self, Found};
use super::queue::{COUNT_SHADER, Queue, Ticket, lock};
use super::shader::{Form, Shader};
use crate::plan::Number;
use crate::{Error, Result};

/// A handle to an open adapter. A process opens each adapter once, and shares its pipelines.
#[derive(Clone)]
pub(crate) struct Device {
    pub(super) info: Adapter,
    pub(super) handle: wgpu::Device,
    pub(super) queue: Arc<Queue>,
    /// The form of double-single arithmetic that works here, once that has been tried.
    pub(super) form: Arc<OnceLock<Option<Form>>>,
    compiled: Arc<Mutex<Compiled>>,
    /// Why the device is lost, once it is.
    lost: Arc<OnceLock<String>>,
    /// GL has one context, and wgpu panics if a thread waits long for it.
    turn: Option<Arc<Mutex<()>>>,
    /// Stands in for a faulty compiler, by rewriting each kernel's source.
    #[cfg(test)]
    pub(super) miscompile: Option<fn(String) -> String>,
}

#[derive(Default)]
struct Compiled {
    pipelines: HashMap<Shader, wgpu::ComputePipeline>,
    seconds: f64,
}

impl Device {
    /// Opens the best adapter whose label contains `name`, hardware before software.
    pub fn open(name: Option<&str>) -> Result<Self> {
        Self::cached(adapter::choose(name)?)
    }

    /// As `open`, but never a software adapter, and at almost no cost where there is no GPU.
    pub fn open_hardware(name: Option<&str>) -> Option<Self> {
        let adapter = adapter::hardware_may_exist().then(|| adapter::choose(name))?.ok()?;
        (!adapter.info.software).then(|| Self::cached(adapter))?.ok()
    }

    pub fn info(&self) -> &Adapter {
        &self.info
    }

    /// The most unknowns that the device's buffers can hold, whatever memory there is.
    pub fn largest_order(&self, number: Number) -> usize {
        self.info.limits.largest_order(number)
    }

    /// The time this process has spent compiling pipelines for the device.
    #[cfg(feature = "cli")]
    pub fn compile_seconds(&self) -> f64 {
        lock(&self.compiled).seconds
    }

    /// The time this process has spent waiting for the device to do its work.
    #[cfg(feature = "cli")]
    pub fn waited_seconds(&self) -> f64 {
        self.queue.waited_seconds()
    }

    pub(super) fn cached(adapter: &'static Found) -> Result<Self> {
        static OPEN: Mutex<Vec<(&Found, Device)>> = Mutex::new(Vec::new());
        let mut open = lock(&OPEN);
        open.retain(|(_, device)| device.lost.get().is_none());
        if let Some((_, device)) = open.iter().find(|(known, _)| std::ptr::eq(*known, adapter)) {
            return Ok(device.clone());
        }
        let device = Self::connect(adapter, adapter.handle.limits())?;
        open.push((adapter, device.clone()));
        Ok(device)
    }

    pub(super) fn connect(adapter: &Found, limits: wgpu::Limits) -> Result<Self> {
        let mut info = adapter.info.clone();
        info.limits = super::Limits::of(&limits, &adapter.handle.get_info());
        let useful = wgpu::Features::SHADER_F64 | wgpu::Features::TIMESTAMP_QUERY;
        let request = adapter.handle.request_device(&wgpu::DeviceDescriptor {
            required_features: adapter.handle.features() & useful,
            required_limits: limits,
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        });
        let (handle, queue) = pollster::block_on(request)
            .map_err(|cause| failure(&info, &format!("could not be opened ({cause})")))?;

        let lost = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (lost.clone(), lost.clone());
        handle.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("{reason:?} {message}").trim().to_lowercase());
        });
        handle.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| error.to_string());
        }));
        let turn = (info.api == "GL").then(Arc::default);
        let counted = catch_unwind(AssertUnwindSafe(|| {
            Queue::new(&handle, queue, compile(&handle, "Count", COUNT_SHADER), info.software)
        }));
        let queue =
            counted.map_err(|_| failure(&info, "could not be opened (its driver failed)"))?;
        Ok(Self {
            info,
            handle,
            queue: queue.into(),
            form: Arc::default(),
            compiled: Arc::default(),
            lost,
            turn,
            #[cfg(test)]
            miscompile: None,
        })
    }

    /// Makes calls to wgpu, and turns its error callbacks and its panics into errors. Guards must not
    /// nest.
    pub(super) fn guarded<T>(&self, calls: impl FnOnce() -> Result<T>) -> Result<T> {
        let _turn = self.turn.as_deref().map(lock);
        self.require_alive()?;
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [Validation, Internal, OutOfMemory].map(|f| self.handle.push_error_scope(f));
        let outcome = catch_unwind(AssertUnwindSafe(calls));
        let errors: Vec<wgpu::Error> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        if !errors.is_empty() {
            // wgpu reports a lost device only when it is polled.
            drop(catch_unwind(AssertUnwindSafe(|| self.wait(None))));
        }
        if let Some(wgpu::Error::OutOfMemory { .. }) = errors.first() {
            return Err(Error::Device(format!(
                "{} ran out of memory; use a smaller size, mixed precision or the cpu back end",
                self.info.label()
            )));
        }
        let outcome = outcome.unwrap_or_else(|_| Err(self.lose("its driver failed")));
        self.require_alive()?;
        match errors.first() {
            Some(error) => Err(failure(&self.info, &format!("failed ({error})"))),
            None => outcome,
        }
    }

    /// Blocks until a submission is done, or all of them.
    pub(super) fn wait(&self, submission_index: Ticket) -> Result<()> {
        let until_done = wgpu::PollType::Wait { submission_index, timeout: None };
        let status = self.queue.waiting(|| self.handle.poll(until_done));
        status.map_err(|cause| self.lose(&cause.to_string()))?;
        self.require_alive()
    }

    /// Gives the device up, so that the next `open` makes a new one.
    pub(super) fn lose(&self, cause: &str) -> Error {
        let cause = self.lost.get_or_init(|| cause.into());
        failure(&self.info, &format!("was lost ({cause})"))
    }

    fn require_alive(&self) -> Result<()> {
        self.lost.get().map_or(Ok(()), |cause| Err(self.lose(cause)))
    }

    pub(super) fn pipeline(&self, shader: Shader) -> Result<wgpu::ComputePipeline> {
        let mut compiled = lock(&self.compiled);
        if let Some(pipeline) = compiled.pipelines.get(&shader) {
            return Ok(pipeline.clone());
        }
        let started = Instant::now();
        let (label, source) = (format!("{:?}", shader.kernel), shader.source());
        #[cfg(test)]
        let source = self.miscompile.unwrap_or(std::convert::identity)(source);
        let pipeline = self.guarded(|| Ok(compile(&self.handle, &label, &source)))?;
        compiled.seconds += started.elapsed().as_secs_f64();
        compiled.pipelines.insert(shader, pipeline.clone());
        Ok(pipeline)
    }

    pub(super) fn buffer(&self, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.handle.create_buffer(&descriptor)
    }

    pub(super) fn encoder(&self) -> wgpu::CommandEncoder {
        self.handle.create_command_encoder(&Default::default())
    }
}

fn compile(device: &wgpu::Device, label: &str, source: &str) -> wgpu::ComputePipeline {
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: Some(label),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    });
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(label),
        layout: None,
        module: &module,
        entry_point: None,
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            // Every kernel writes its workgroup memory before it reads it.
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    })
}

fn failure(info: &Adapter, what: &str) -> Error {
    Error::Device(format!(
        "{} {what}; try again, update its driver, or use another adapter or the cpu back end",
        info.label()
    ))
}
