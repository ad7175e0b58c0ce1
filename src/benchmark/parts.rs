//! Times of the parts of a solve, on vectors that stay in a back end's memory.

use serde::Serialize;

use super::problem::record;
use super::timing::{Timing, clocked};
use crate::backend::Executor;
use crate::backend::gpu::GpuExecutor;
use crate::placement::Placement;
use crate::plan::Op;
use crate::runtime::sums::normalizer;
use crate::solver::scaling::rescale;
use crate::{Method, Operator, Result};

/// A sample repeats its work until it covers this many entries, since a solve too does several
/// operations between two waits.
const ENTRIES_PER_SAMPLE: usize = 1 << 17;
const MOST_REPEATS: usize = 16;
/// A product must at least read x, the symbol and two diagonals, and write its result.
const PRODUCT_REALS: usize = 5;
const COPY_REALS: usize = 2;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Parts {
    pub product: Timing,
    /// One use of the method's preconditioner.
    pub cycle: Timing,
    /// The times of the product and the cycle by the adapter's timestamps.
    pub product_timestamp_seconds: Option<f64>,
    pub cycle_timestamp_seconds: Option<f64>,
    /// The time to upload one vector and download it again.
    pub transfer_seconds: Option<f64>,
    /// The bytes that a product cannot avoid, over its time.
    pub useful_bytes_per_second: f64,
    /// The bytes that a product's dispatches read and write, over its time.
    pub moved_bytes_per_second: Option<f64>,
    pub copy_bytes_per_second: f64,
}

impl Parts {
    /// `allowance` is the seconds for each timing.
    pub(super) fn measure(
        operator: &Operator,
        mut vector: Vec<f64>,
        method: Method,
        placement: &Placement,
        allowance: f64,
    ) -> Result<Self> {
        // Scale the matrix and the vector to about 1, as a solve does: f32 is slow on subnormal
        // numbers.
        let operator = operator.scaled(normalizer(&[operator.diagonal_range().greatest]));
        let factor = normalizer(&vector);
        rescale(&mut vector, factor);

        let (mut plan, steps, cycle) =
            record(&operator, method, placement.number, placement.dense_order())?;
        let (source, target) = (steps.vectors.r, steps.vectors.z);
        let copy = target.set(source);
        let repeats = (ENTRIES_PER_SAMPLE / vector.len()).clamp(1, MOST_REPEATS);
        let routines = [Op::Call(steps.multiply), Op::Call(cycle), copy]
            .map(|op| plan.routine(vec![op; repeats]));
        let vector_bytes = placement.number.bytes() * vector.len();
        let rate = |reals: usize, seconds: f64| (reals * vector_bytes) as f64 / seconds;
        let on_host_clock = |executor: &mut dyn Executor| -> Result<Self> {
            executor.upload(source, &vector)?;
            let mut scalars = vec![0.0; plan.scalars];
            let [product, cycle, copy] = routines.map(|routine| {
                // Reading the scalars is how a solve waits for its work.
                let mut run =
                    || executor.run(routine).and_then(|()| executor.scalars(&mut scalars));
                Timing::sample(allowance, || Ok(clocked(&mut run)? / repeats as f64))
            });
            let (product, cycle, copy) = (product?, cycle?, copy?);
            Ok(Self {
                product,
                cycle,
                useful_bytes_per_second: rate(PRODUCT_REALS, product.seconds),
                copy_bytes_per_second: rate(COPY_REALS, copy.seconds),
                ..Self::default()
            })
        };
        let Some(device) = placement.device() else {
            return on_host_clock(placement.load(&plan)?.as_mut());
        };

        let mut executor = GpuExecutor::load(device, &plan)?;
        let parts = on_host_clock(&mut executor)?;
        // A time is `None` if the adapter has no clock, or too coarse a one.
        let [product, cycle, copy] = routines.map(|routine| {
            let take = || Ok(executor.run_timed(routine)?.unwrap_or(0.0) / repeats as f64);
            Timing::sample(allowance, take).map(|time| (time.seconds > 0.0).then_some(time.seconds))
        });
        let (product, cycle, copy) = (product?, cycle?, copy?);
        let transfer = Timing::sample(allowance, || {
            clocked(|| {
                executor.upload(source, &vector)?;
                executor.download(source, &mut vector)
            })
        })?;
        let product_seconds = product.unwrap_or(parts.product.seconds);
        let moved = executor.cost(steps.multiply)?.bytes_moved;
        Ok(Self {
            product_timestamp_seconds: product,
            cycle_timestamp_seconds: cycle,
            transfer_seconds: Some(transfer.seconds),
            useful_bytes_per_second: rate(PRODUCT_REALS, product_seconds),
            moved_bytes_per_second: Some(moved as f64 / product_seconds),
            copy_bytes_per_second: copy
                .map_or(parts.copy_bytes_per_second, |seconds| rate(COPY_REALS, seconds)),
            ..parts
        })
    }
}
