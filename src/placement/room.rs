//! Loading a plan on its back end, and refusing one that will not fit.

use super::{Placement, Processor};
use crate::backend::Executor;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::GpuExecutor;
use crate::backend::reference::Reference;
use crate::error::require;
use crate::grid::Grid;
use crate::plan::Plan;
use crate::runtime::memory;
use crate::{Backend, Error, Method, Precision, Result};

/// The most unknowns of `Method::Cholesky`: the factor then takes 512 MiB.
const MAX_CHOLESKY_ORDER: usize = 8192;
/// The most unknowns of `Method::Levinson`, which then takes about a minute.
const MAX_LEVINSON_ORDER: usize = 1 << 19;

impl Placement {
    pub fn load(&self, plan: &Plan) -> Result<Box<dyn Executor>> {
        #[cfg(test)]
        let plan = &{
            let mut spoiled = plan.clone();
            self.sabotage.inspect(|sabotage| sabotage(&mut spoiled));
            spoiled
        };
        Ok(match &self.processor {
            Processor::Reference => Box::new(Reference::load(plan)),
            Processor::Cpu => Box::new(Cpu::load(plan)),
            Processor::Gpu(device) => Box::new(GpuExecutor::load(device, plan)?),
        })
    }

    pub fn require_room(&self, method: Method, grid: Grid, extra_bytes: u64) -> Result<()> {
        require_within_limit(method, grid)?;
        let (unknowns, padded) =
            (grid.points(), grid.resized(|_, n| n.next_power_of_two()).points());
        if let Some(device) = self.device() {
            let largest = device.largest_order(self.number);
            if unknowns > largest {
                return Err(Error::Limit(format!(
                    "{} takes at most {largest} unknowns in {} precision; use fewer, or \
                     Options::backend = cpu",
                    device.info().name,
                    self.precision()
                )));
            }
        }
        // Bytes for each unknown, and for each point of the padded transform, rounded up from runs.
        let (vectors, transforms) = match (self.backend(), self.precision()) {
            (Backend::Reference, _) => (140, 85 << grid.dim()),
            (Backend::Cpu, Precision::F64) if !grid.is_line() => (65, 25),
            (_, Precision::Mixed) => (130, 40),
            (Backend::Gpu, _) => (40, 50),
            _ => (100, 40),
        };
        let for_method = match method {
            Method::Multigrid => 20,
            Method::Cholesky => 8 * unknowns,
            _ => 0,
        };
        let for_sines =
            if method == Method::TauCg && !grid.is_line() { 20 << grid.dim() } else { 0 };
        let bytes = (vectors + for_method) as u64 * unknowns as u64
            + (transforms + for_sines) * padded as u64;
        memory::require_available(
            bytes.saturating_add(extra_bytes),
            &format!("solving for {unknowns} unknowns"),
        )
    }
}

pub(crate) fn require_within_limit(method: Method, grid: Grid) -> Result<()> {
    require!(
        method != Method::Levinson || grid.is_line(),
        "levinson takes one dimension only; use Options::method = auto"
    );
    let most = match method {
        Method::Cholesky => MAX_CHOLESKY_ORDER,
        Method::Levinson => MAX_LEVINSON_ORDER,
        _ => usize::MAX,
    };
    if grid.points() > most {
        return Err(Error::Limit(format!(
            "{method} takes at most {most} unknowns; use Options::method = auto"
        )));
    }
    Ok(())
}
