//! Choosing the back end and the precision, and refusing a size that they cannot take.

use super::{Backend, Method, Options, Precision, dense};
use crate::backend::cpu::Cpu;
use crate::backend::gpu::Device;
use crate::backend::plan::Plan;
use crate::backend::reference::Reference;
use crate::backend::{Executor, Float};
use crate::error::require;
use crate::{Error, Result, memory};

/// Below this many unknowns the CPU is done before a GPU has compiled its shaders.
const GPU_PAYS_FROM: usize = 1 << 22;
const CPU_DENSE_ORDER: usize = 63;
/// On a GPU, dispatches cost more than arithmetic.
pub(crate) const GPU_DENSE_ORDER: usize = 255;

#[derive(Clone)]
pub(crate) struct Placement {
    /// Never `Auto`.
    pub backend: Backend,
    /// Never `Auto`.
    pub precision: Precision,
    pub device: Option<Device>,
}

impl Placement {
    /// Allocates nothing of the problem's size. `extra_bytes` is memory the caller has yet to take.
    pub fn choose(options: &Options, unknowns: usize, extra_bytes: u64) -> Result<Self> {
        options.validate()?;
        let adapter = options.adapter.as_deref();
        let on_host = matches!(options.backend, Backend::Cpu | Backend::Reference);
        let device = match options.backend {
            _ if on_host => None,
            Backend::Auto if adapter.is_none() => Self::faster_device(options, unknowns),
            _ => Some(Device::open(adapter)?),
        };
        let backend = if device.is_some() {
            Backend::Gpu
        } else if on_host {
            options.backend
        } else {
            Backend::Cpu
        };
        let lacks_f64 = device.as_ref().map(Device::info).filter(|info| !info.f64);
        let precision = match (options.precision, lacks_f64) {
            (Precision::F64, Some(info)) => {
                return Err(Error::Device(format!(
                    "{} has no f64 shaders; use --precision mixed, which reaches the same accuracy",
                    info.name
                )));
            }
            (Precision::Auto, Some(_)) | (Precision::Mixed, _) => Precision::Mixed,
            _ => Precision::F64,
        };
        require!(
            (backend, precision) != (Backend::Reference, Precision::Mixed),
            "the reference back end works in f64 only; use --backend cpu for mixed precision"
        );
        require!(
            options.method != Method::Cholesky
                || (backend != Backend::Gpu && precision == Precision::F64),
            "cholesky runs on the host in f64; use --backend cpu and --precision f64, or another method"
        );
        let placement = Self { backend, precision, device };
        placement.require_room(options.method, unknowns, extra_bytes)?;
        Ok(placement)
    }

    /// Without f64 the host does as many products as the whole solve takes there, so only a
    /// discrete GPU with f64 is expected to win.
    fn faster_device(options: &Options, unknowns: usize) -> Option<Device> {
        let device = (unknowns + 1 >= GPU_PAYS_FROM && options.method != Method::Cholesky)
            .then(|| Device::open_hardware(None))??;
        (device.info().discrete
            && device.info().f64
            && unknowns <= device.largest_order(Float::F64))
        .then_some(device)
    }

    fn require_room(&self, method: Method, unknowns: usize, extra_bytes: u64) -> Result<()> {
        if method == Method::Cholesky && unknowns > dense::MAX_ORDER {
            return Err(Error::Limit(format!(
                "cholesky takes at most {} unknowns; use --method auto",
                dense::MAX_ORDER
            )));
        }
        if let Some(device) = &self.device {
            let largest = device.largest_order(self.float());
            if unknowns > largest {
                return Err(Error::Limit(format!(
                    "{} takes at most {largest} unknowns in {} precision; use fewer, or --backend cpu",
                    device.info().name,
                    self.precision
                )));
            }
        }
        // Bytes for each unknown, and for each point of the padded transform, rounded up from runs.
        let (vectors, transforms) = match (self.backend, self.precision) {
            (Backend::Reference, _) => (140, 170),
            (_, Precision::Mixed) => (130, 40),
            (Backend::Gpu, _) => (40, 50),
            _ => (100, 40),
        };
        let for_method = match method {
            Method::Multigrid => 20,
            Method::Cholesky => 8 * unknowns,
            _ => 0,
        };
        let bytes = (vectors + for_method) as u64 * unknowns as u64
            + transforms * unknowns.next_power_of_two() as u64;
        memory::require_available(
            bytes.saturating_add(extra_bytes),
            &format!("solving for {unknowns} unknowns"),
        )
    }

    /// The arithmetic of the bulk of the work.
    pub fn float(&self) -> Float {
        if self.precision == Precision::Mixed { Float::F32 } else { Float::F64 }
    }

    pub fn load(&self, plan: &Plan) -> Result<Box<dyn Executor>> {
        Ok(match (&self.device, self.backend, self.float()) {
            (Some(device), _, float) => Box::new(device.load(plan, float)?),
            (None, Backend::Reference, _) => Box::new(Reference::load(plan)),
            (None, _, Float::F32) => Box::new(Cpu::<f32>::load(plan)),
            (None, _, Float::F64) => Box::new(Cpu::<f64>::load(plan)),
        })
    }

    /// Levels up to this order are one dense product.
    pub fn dense_order(&self) -> usize {
        if self.device.is_some() { GPU_DENSE_ORDER } else { CPU_DENSE_ORDER }
    }

    /// How many systems of this order to work on at once.
    pub fn batch_width(&self, order: usize) -> usize {
        const GPU_BATCH_ENTRIES: usize = 1 << 21;
        match self.backend {
            Backend::Gpu => (GPU_BATCH_ENTRIES / order).clamp(1, 4096),
            Backend::Reference => 1,
            _ => crate::backend::cpu::batch_width(order),
        }
    }
}
