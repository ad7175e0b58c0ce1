//! What the tests of the GPU back end share.

mod boxes;
mod counts;
mod double_single;
mod failures;
mod kernels;
mod maps;
mod platforms;
mod solves;

use super::shader::Form;
use super::{Device, GpuExecutor, Limits, adapter};
use crate::backend::Executor;
use crate::backend::conformance::{Coverage, compare};
use crate::grid::Grid;
use crate::placement::{Placement, Processor};
use crate::plan::{Number, Op, Plan, Routine, Space};
use crate::{Kernel, Method, Model, Operator, Options, Result, Solver};

/// The points of a line, or the extents of a box.
trait Size: Copy + std::fmt::Debug {
    fn grid(self) -> Grid;
}

impl Size for usize {
    fn grid(self) -> Grid {
        Grid::line(self)
    }
}

impl<const AXES: usize> Size for [usize; AXES] {
    fn grid(self) -> Grid {
        Grid::new(&self)
    }
}

/// Bindings of 64 KiB, so that a few thousand rows need several.
const SMALL_BINDING: u64 = 64 << 10;

const FORMS: [Form; 2] = [Form::Floating, Form::Integer];

/// The best adapter, or none if the tests are switched off.
pub(crate) fn device() -> Option<Device> {
    let skip = std::env::var_os("NLMG_SKIP_GPU_TESTS").is_some_and(|value| value == "1");
    (!skip).then(|| Device::open(None).expect("set NLMG_SKIP_GPU_TESTS=1 to go without a GPU"))
}

/// A device of the test's own, which enforces the limits and may be destroyed.
fn private_device(limits: wgpu::Limits) -> Option<Device> {
    device().map(|_| Device::connect(adapter::choose(None).unwrap(), limits).unwrap())
}

/// A device of the test's own, whose compiler rewrites every kernel.
fn miscompiling(rewrite: fn(String) -> String) -> Device {
    let mut device = private_device(wgpu::Limits::default()).expect("the tests are on");
    device.miscompile = Some(rewrite);
    device
}

/// A device whose compiler loses the low word of every sum.
pub(crate) fn without_double_single() -> Device {
    miscompiling(|source| source.replace("high.y + (a.y + b.y)", "0.0"))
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

/// In the types that the adapter has.
fn assert_conforms(device: &Device, coverage: Coverage, grid: impl Size, columns: usize) {
    for &number in &[Number::F32, Number::F64][..1 + usize::from(device.info.f64)] {
        assert_conforms_in(number, device, coverage, (grid, columns));
    }
}

fn assert_conforms_in(
    number: Number,
    device: &Device,
    coverage: Coverage,
    size: (impl Size, usize),
) {
    let load = |plan: &Plan| Ok(Box::new(GpuExecutor::load(device, plan)?) as Box<dyn Executor>);
    for deviation in compare(&load, coverage, number, size.0.grid(), size.1).unwrap() {
        let (form, limits) = (device.form.get(), device.info.limits);
        assert!(deviation.passed(), "{deviation:?}, {size:?}, {number:?}, {form:?}, {limits:?}");
    }
}

fn sweep_plan(order: usize, number: Number) -> (Plan, Routine) {
    let mut column = vec![0.0; order];
    column[0] = 2.0;
    super::sweep_plan(&Operator::toeplitz(column).unwrap(), number)
}

/// A plan of f32 vectors of these lengths, and nothing else.
fn vectors_plan(lengths: &[usize]) -> Plan {
    let space = |&len: &usize| Space { grid: Grid::line(len), number: Number::F32 };
    Plan { vectors: lengths.iter().map(space).collect(), ..Plan::default() }
}

fn model(kernel: Kernel, cells: usize) -> Model {
    Model::as_in_paper(kernel, cells).unwrap()
}

/// A solver with all its work on the device, in f64.
fn resident_solver(device: &Device, operator: &Operator, method: Method) -> Solver {
    assert!(
        device.info.f64,
        "{} has no f64, which this test needs; select lavapipe, or set NLMG_SKIP_GPU_TESTS=1",
        device.info.label()
    );
    let placement = Placement::new(Processor::Gpu(device.clone()), Number::F64);
    Solver::placed(operator, &Options { method, ..Options::default() }, || Ok(placement)).unwrap()
}
