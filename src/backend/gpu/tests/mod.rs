//! What the tests of the GPU back end share.

mod counts;
mod failures;
mod kernels;
mod platforms;

use super::{Device, Limits, adapter};
use crate::backend::conformance::{Deviation, Loader};
use crate::backend::plan::{Finish, Matrix, Op, Plan, Routine};
use crate::backend::{Executor, Float};
use crate::solver::placement::Placement;
use crate::{Backend, Kernel, Model, Operator, Precision, Result};

type Comparison = fn(Loader, Float, usize, usize) -> Result<Vec<Deviation>>;

/// Bindings of 64 KiB, so that a few thousand rows need several.
const SMALL_BINDING: u64 = 64 << 10;

/// The best adapter, or none if the tests are switched off.
fn device() -> Option<Device> {
    let skip = std::env::var_os("NLMG_SKIP_GPU_TESTS").is_some_and(|value| value == "1");
    (!skip).then(|| Device::open(None).expect("set NLMG_SKIP_GPU_TESTS=1 to go without a GPU"))
}

/// A device of the test's own, which enforces the limits and may be destroyed.
fn private_device(limits: wgpu::Limits) -> Option<Device> {
    device().map(|_| Device::connect(adapter::choose(None).unwrap(), limits).unwrap())
}

fn with_limits(device: &Device, change: impl Fn(&mut Limits)) -> Device {
    let mut device = device.clone();
    change(&mut device.info.limits);
    device
}

/// The schedule of a GPU, then that of a software adapter.
fn both_schedules() -> impl Iterator<Item = Device> {
    let both = |device| [true, false].map(|tiled| with_limits(&device, |l| l.tiled = tiled));
    device().into_iter().flat_map(both)
}

fn assert_conforms(device: &Device, comparison: Comparison, order: usize, columns: usize) {
    for &float in &[Float::F32, Float::F64][..1 + usize::from(device.info.f64)] {
        let load = |plan: &Plan| Ok(Box::new(device.load(plan, float)?) as Box<dyn Executor>);
        for deviation in comparison(&load, float, order, columns).unwrap() {
            let limits = device.info.limits;
            assert!(
                deviation.passed(),
                "{deviation:?}, {order} × {columns}, {float:?}, {limits:?}"
            );
        }
    }
}

/// One sweep, from vector 0 with right-hand side 1 into vector 2.
fn sweep_plan(order: usize) -> (Plan, Routine) {
    let (mut plan, mut column) = (Plan::default(), vec![0.0; order]);
    column[0] = 2.0;
    let matrix = plan.matrix(Matrix::Full(Operator::toeplitz(column).unwrap()));
    let [x, rhs, out] = [order; 3].map(|len| plan.vector(len));
    let finish = Finish::Sweep { rhs, omega: 1.0 };
    let routine = plan.routine(vec![Op::Product { matrix, x, finish, out }]);
    (plan, routine)
}

fn model(kernel: Kernel, cells: usize) -> Model {
    Model::as_in_paper(kernel, cells).unwrap()
}

fn placement(device: Device, precision: Precision) -> Placement {
    Placement { backend: Backend::Gpu, precision, device: Some(device) }
}
