//! The kernels against the reference, on each kind of schedule, and the ways a device can fail.

use super::kernel::Shader;
use super::schedule::{Outline, Schedule};
use super::{Device, Limits, adapter, cost};
use crate::backend::conformance::{Deviation, Loader, compare, compare_transforms};
use crate::backend::plan::{Finish, Matrix, Op, Plan, Routine, Vector};
use crate::backend::{Executor, Float};
use crate::{Error, Operator, Result};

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

#[test]
fn every_kernel_conforms_at_awkward_sizes() {
    // Around a stage, a dense matrix, a banded tile, a reduction's stretch and a transform's tile.
    let orders = [1, 2, 3, 4, 16, 17, 255, 256, 959, 960, 961, 962, 1921, 2048, 2049, 4096, 4097];
    for device in both_schedules() {
        for order in orders {
            assert_conforms(&device, compare, order, 1 + order % 3);
        }
        assert_conforms(&device, compare, 300_000, 1);
    }
}

#[test]
fn transforms_conform_at_every_power_of_two() {
    for device in both_schedules() {
        // Three passes begin at 2^21 in f32 and at 2^22 in f64, and at 2^9 without tiles.
        let last = if device.info.limits.tiled { 22 } else { 17 };
        for bits in 1..=last {
            assert_conforms(&device, compare_transforms, (1 << bits) - 1, 1);
        }
    }
}

#[test]
fn thousands_of_columns_conform() {
    for device in both_schedules() {
        assert_conforms(&device, compare, 37, 2001);
    }
}

#[test]
fn vectors_longer_than_a_binding_conform() {
    let Some(device) = device() else { return };
    // The dense matrix of the full comparison needs 508 KiB.
    let small = with_limits(&device, |l| l.binding_bytes = 512 << 10);
    for order in [65_535, 65_536, 130_305, 131_072, 261_377] {
        assert_conforms(&small, compare, order, 2);
    }
    for device in both_schedules() {
        let tiny = with_limits(&device, |l| l.binding_bytes = SMALL_BINDING);
        for order in [2048, 2049, 4096, 4097, 8191, 8192, 8193, 16_383, 16_384, 40_001] {
            assert_conforms(&tiny, compare_transforms, order, 3);
        }
    }
}

#[test]
fn grids_wider_than_the_limit_conform() {
    for device in both_schedules() {
        let narrow = with_limits(&device, |l| l.workgroups_per_dimension = 4);
        assert_conforms(&narrow, compare, 5000, 7);
    }
}

#[test]
fn kernels_conform_under_webgpu_default_limits() {
    let Some(mut device) = private_device(wgpu::Limits::default()) else { return };
    device.info.limits.tiled = true;
    for order in [2048, 2049, 4097] {
        assert_conforms(&device, compare, order, 2);
    }
}

#[test]
fn a_batch_is_cut_to_what_fits_a_binding() {
    let Some(device) = device() else { return };
    let tiny = with_limits(&device, |l| l.binding_bytes = SMALL_BINDING);
    let mut executor = tiny.load(&sweep_plan(1000).0, Float::F32).unwrap();
    assert_eq!(executor.set_columns(3).unwrap(), 3);
    let granted = executor.set_columns(1000).unwrap();
    assert!((8..=16).contains(&granted), "{granted}");
    assert_conforms(&tiny, compare_transforms, 1000, 1000);
}

#[test]
fn long_routines_are_split_and_timed() {
    let Some(device) = device() else { return };
    let mut plan = Plan::default();
    let [target, source] = [5; 2].map(|len| plan.vector(len));
    let one = crate::backend::plan::Factor::ONE;
    let mut routine = plan.routine(vec![Op::Combine { target, keep: one, add: one, source }]);
    for _ in 0..13 {
        routine = plan.routine(vec![Op::Call(routine); 2]);
    }
    let mut executor = device.load(&plan, Float::F32).unwrap();
    let cost = executor.cost(routine);
    assert_eq!((cost.dispatches, cost.submissions), (8192, 3));

    let mut values = [1.0; 5];
    executor.upload(source, &values).unwrap();
    let seconds = executor.run_timed(routine).unwrap();
    assert_eq!(seconds.is_some_and(|seconds| seconds > 0.0), device.info.timestamps);
    executor.download(target, &mut values).unwrap();
    assert_eq!(values, [8192.0; 5]);
    let traffic = executor.traffic();
    assert_eq!((traffic.bytes_uploaded, traffic.bytes_downloaded, traffic.readbacks), (20, 20, 1));
}

#[test]
fn threads_share_a_device() {
    let Some(device) = device() else { return };
    std::thread::scope(|scope| {
        for order in 100..104 {
            let device = &device;
            scope.spawn(move || assert_conforms(device, compare, order, 2));
        }
    });
}

#[test]
fn a_sweep_at_a_million_unknowns_is_three_dispatches() {
    let order = (1 << 20) - 1;
    let (plan, routine) = sweep_plan(order);
    for (float, real) in [(Float::F32, 4), (Float::F64, 8)] {
        let cost = cost(&plan, routine, float, &Limits::DISCRETE).unwrap();
        assert_eq!((cost.dispatches, cost.submissions), (3, 1));
        // x, rhs, the result, two diagonals and the symbol; then x again, and scratch four times.
        let reals_per_unknown = |bytes: u64| bytes / (real * order as u64);
        assert_eq!([cost.least_bytes, cost.bytes_moved].map(reals_per_unknown), [6, 15]);
    }
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let limits = Limits { buffer_bytes: 1 << 20, binding_bytes: SMALL_BINDING, ..Limits::DISCRETE };
    let schedule =
        |order| Schedule::new(&Outline::of(&sweep_plan(order).0), Float::F64, &limits, 1);
    let largest = limits.largest_order(Float::F64);
    let longest_buffer = schedule(largest).unwrap().buffers.into_values().max();
    assert_eq!(longest_buffer, Some(1 << 17));
    assert!(matches!(schedule(largest + 1), Err(Error::Limit(_))));
}

#[test]
fn more_memory_than_the_host_has_is_refused() {
    let Some(device) = device().filter(|device| !device.info.discrete) else { return };
    let plan = Plan { vectors: vec![device.largest_order(Float::F32); 1 << 16], ..Plan::default() };
    assert!(matches!(device.load(&plan, Float::F32), Err(Error::Limit(_))));
}

#[test]
fn a_refused_allocation_is_an_error() {
    let limits = wgpu::Limits { max_buffer_size: 1 << 20, ..Default::default() };
    let Some(mut device) = private_device(limits) else { return };
    device.info.limits.buffer_bytes = 1 << 30;
    let plan = |len| Plan { vectors: vec![len], ..Plan::default() };
    assert!(matches!(device.load(&plan(1 << 20), Float::F32), Err(Error::Device(_))));

    // A batch shrinks instead.
    device.info.limits.binding_bytes = 1 << 30;
    assert_eq!(device.load(&plan(1 << 16), Float::F32).unwrap().set_columns(16).unwrap(), 4);
}

#[test]
fn a_lost_device_is_an_error_everywhere() {
    let Some(device) = private_device(wgpu::Limits::default()) else { return };
    let (plan, routine) = sweep_plan(10);
    let mut executor = device.load(&plan, Float::F32).unwrap();
    device.handle.destroy();
    let mut values = [0.0; 10];
    let outcomes = [
        executor.run(routine).and_then(|()| executor.download(Vector(2), &mut values)),
        executor.upload(Vector(0), &values),
        executor.run(routine),
        executor.scalars(&mut []),
        executor.set_columns(4).map(drop),
        device.load(&plan, Float::F32).map(drop),
    ];
    for outcome in outcomes {
        assert!(matches!(&outcome, Err(Error::Device(m)) if m.contains("lost")), "{outcome:?}");
    }
}

#[test]
fn a_lost_device_is_replaced_when_opened_again() {
    if device().is_none() {
        return;
    }
    // A copy of the adapter has a place of its own in the cache, apart from the other tests.
    let adapter = Box::leak(Box::new(adapter::choose(None).unwrap().clone()));
    let first = Device::cached(adapter).unwrap();
    assert_eq!(Device::cached(adapter).unwrap().handle, first.handle);
    first.handle.destroy();
    let plan = Plan { vectors: vec![1], ..Plan::default() };
    assert!(first.load(&plan, Float::F32).and_then(|mut e| e.scalars(&mut [])).is_err());
    assert!(Device::cached(adapter).unwrap().load(&plan, Float::F32).is_ok());
}

#[test]
fn adapters_are_chosen_by_name() {
    let Some(device) = device() else { return };
    let label = device.info.label();
    assert_eq!(Device::open(Some(&label.to_uppercase())).unwrap().info.label(), label);
    let unknown = Device::open(Some("no such adapter"));
    assert!(matches!(unknown, Err(Error::Device(message)) if message.contains(&label)));
    assert_eq!(Device::open_hardware(None).is_none(), device.info.software);
}

/// The f32 shaders that the comparison's plans use, over every kind of schedule.
fn all_f32_shaders() -> std::collections::HashSet<Shader> {
    let shaders = std::cell::RefCell::new(std::collections::HashSet::new());
    let collect = |plan: &Plan| {
        for (binding_bytes, tiled) in [(1 << 30, true), (1 << 30, false), (256 << 10, true)] {
            let limits = Limits { binding_bytes, tiled, ..Limits::DISCRETE };
            let schedule = Schedule::new(&Outline::of(plan), Float::F32, &limits, 1)?;
            let kernels = schedule.dispatches.iter().map(|dispatch| dispatch.kernel);
            shaders.borrow_mut().extend(kernels.map(|kernel| Shader { kernel, float: Float::F32 }));
        }
        Ok(Box::new(crate::backend::reference::Reference::load(plan)) as Box<dyn Executor>)
    };
    for order in [3, 40_000] {
        compare(&collect, Float::F32, order, 1).unwrap();
    }
    shaders.into_inner()
}

#[test]
fn every_f32_shader_translates_to_msl_and_hlsl() {
    use naga::back::{hlsl, msl};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    let shaders = all_f32_shaders();
    // Fourteen kernels, and a transform's four roles, outer or not, with tiles or without.
    assert_eq!(shaders.len(), 14 + 4 * 2 * 2);
    for shader in shaders {
        let source = shader.source();
        assert!(!source.contains("// unrolled"), "{shader:?} keeps a marked loop");
        let module = naga::front::wgsl::parse_str(&source).unwrap();
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        let info = validator.validate(&module).unwrap();

        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.entry_point_names[0].is_ok(), "{shader:?}");
        let (mut text, options, pipeline) = (String::new(), Default::default(), Default::default());
        let direct3d =
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None);
        assert!(direct3d.unwrap().entry_point_names[0].is_ok(), "{shader:?}");
    }
}
