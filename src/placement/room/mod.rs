//! Loading a plan on its back end, and refusing one that will not fit.

mod sketch;
#[cfg(test)]
mod tests;

use sketch::{Sketch, operator_len};

use super::{Placement, Processor};
use crate::backend::cpu::Cpu;
use crate::backend::gpu::GpuExecutor;
use crate::backend::reference::Reference;
use crate::backend::{Executor, Footprint};
use crate::error::require;
use crate::grid::Grid;
use crate::plan::{Number, Outline, Plan, Space};
use crate::runtime::memory;
use crate::{Error, Method, Result};

/// The most unknowns of `Method::Cholesky`: the factor then takes 512 MiB.
const MAX_CHOLESKY_ORDER: usize = 8192;
/// The most unknowns of `Method::Levinson`, which then takes about a minute.
const MAX_LEVINSON_ORDER: usize = 1 << 19;
/// A sketch counts no buffers of threads, since the pool does not exist yet. `load` counts them.
const NO_THREADS: usize = 0;

impl Placement {
    /// Fails with [`Error::Limit`], before it allocates, if the plan will not fit.
    pub fn load(&self, plan: &Plan) -> Result<Box<dyn Executor>> {
        #[cfg(test)]
        let plan = &{
            let mut spoiled = plan.clone();
            self.sabotage.inspect(|sabotage| sabotage(&mut spoiled));
            spoiled
        };
        Ok(match &self.processor {
            Processor::Reference => {
                let bytes = Reference::footprint(&Outline::of(plan)).peak;
                memory::require_large(bytes, "the reference back end")?;
                Box::new(Reference::load(plan))
            }
            Processor::Cpu => Box::new(Cpu::load(plan)?),
            Processor::Gpu(device) => Box::new(GpuExecutor::load(device, plan)?),
        })
    }

    /// Refuses a size that will not fit, before the matrix is assembled. `extra_bytes` is what the
    /// caller has yet to allocate. A plan that turns out larger than its sketch is refused by `load`.
    pub fn require_room(&self, method: Method, grid: Grid, extra_bytes: u64) -> Result<()> {
        require_within_limit(method, grid)?;
        let points = grid.points();
        if let Some(device) = self.device() {
            let largest = device.largest_order(self.number);
            if points > largest {
                return Err(Error::Limit(format!(
                    "{} takes at most {largest} unknowns in {} precision; use fewer, or \
                     Options::backend = cpu",
                    device.info().name,
                    self.precision()
                )));
            }
        }
        let bytes = self.bytes_to_solve(method, grid).saturating_add(extra_bytes);
        memory::require_available(bytes, &format!("solving for {points} unknowns"))
    }

    /// The host memory that setting up a solver and solving once takes, beside the matrix and b.
    fn bytes_to_solve(&self, method: Method, grid: Grid) -> u64 {
        let space = Space { grid, number: self.number };
        let sketch = Sketch::iteration(space).preconditioned(method, self.dense_order());
        let array = |len: usize| size_of::<f64>() as u64 * len as u64;
        let vector = array(grid.points());
        // The set-up's arrays are freed before a solve takes its own: x, and a scaled copy of b.
        let (mut setting_up, mut solving) = (array(sketch.set_up_len), 2 * vector);
        if self.number == Number::F32 {
            // The f32 plan is made from a scaled copy of the matrix. An iteration in f64 runs around
            // it on the host, and one vector goes back and forth between them.
            setting_up += array(operator_len(grid));
            let outer = Sketch::iteration(Space { grid, number: Number::F64 }).flexible();
            solving += self.host().footprint(outer.outline(), NO_THREADS).peak + vector;
        }
        let factor = if method == Method::Cholesky { vector * grid.points() as u64 } else { 0 };
        let Footprint { peak, running } = self.footprint(sketch.outline(), NO_THREADS);
        (peak + setting_up).max(running + solving) + factor
    }

    fn footprint(&self, outline: Outline, threads: usize) -> Footprint {
        match &self.processor {
            Processor::Reference => Reference::footprint(&outline),
            Processor::Cpu => Cpu::footprint(outline, threads),
            // A plan that is past the device's limits may yet fall back to the CPU.
            Processor::Gpu(device) => GpuExecutor::footprint(device, &outline)
                .unwrap_or_else(|_| Cpu::footprint(outline, threads)),
        }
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
