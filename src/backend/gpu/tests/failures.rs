//! Limits, lost devices and missing adapters are errors, not panics.

use std::sync::atomic::Ordering;

use super::*;
use crate::Error;
use crate::backend::gpu::schedule::Schedule;
use crate::plan::{Outline, Vector};

#[test]
fn sizes_past_the_limits_are_refused() {
    let limits = Limits { buffer_bytes: 1 << 20, binding_bytes: SMALL_BINDING, ..Limits::DISCRETE };
    let schedule =
        |order| Schedule::new(&Outline::of(&sweep_plan(order, Number::F64).0), &limits, 1);
    let largest = limits.largest_order(Number::F64);
    let longest_buffer = schedule(largest).unwrap().buffers.into_values().max();
    assert_eq!(longest_buffer, Some(1 << 20));
    assert!(matches!(schedule(largest + 1), Err(Error::Limit(_))));
}

#[test]
fn more_memory_than_the_host_has_is_refused() {
    let Some(mut device) = device() else { return };
    device.info.discrete = false;
    let plan = vectors_plan(&vec![device.largest_order(Number::F32); 1 << 16]);
    assert!(matches!(GpuExecutor::load(&device, &plan), Err(Error::Limit(_))));
}

#[test]
fn a_refused_allocation_is_an_error() {
    let limits = wgpu::Limits { max_buffer_size: 1 << 20, ..Default::default() };
    let Some(mut device) = private_device(limits) else { return };
    device.info.limits.buffer_bytes = 1 << 30;
    let plan = |len| vectors_plan(&[len]);
    assert!(matches!(GpuExecutor::load(&device, &plan(1 << 20)), Err(Error::Device(_))));

    // A batch shrinks instead.
    device.info.limits.binding_bytes = 1 << 30;
    assert_eq!(GpuExecutor::load(&device, &plan(1 << 16)).unwrap().set_columns(16).unwrap(), 4);
}

#[test]
fn a_lost_device_is_an_error_everywhere() {
    let Some(device) = private_device(wgpu::Limits::default()) else { return };
    let (plan, routine) = sweep_plan(10, Number::F32);
    let mut executor = GpuExecutor::load(&device, &plan).unwrap();
    device.handle.destroy();
    let mut values = [0.0; 10];
    let outcomes = [
        executor.run(routine).and_then(|()| executor.download(Vector(2), &mut values)),
        executor.upload(Vector(0), &values),
        executor.run(routine),
        executor.scalars(&mut []),
        executor.set_columns(4).map(drop),
        GpuExecutor::load(&device, &plan).map(drop),
    ];
    for outcome in outcomes {
        assert!(matches!(&outcome, Err(Error::Device(m)) if m.contains("lost")), "{outcome:?}");
    }
}

#[test]
fn a_lost_device_is_an_error_under_faers_traits() {
    use faer::matrix_free::LinOp;
    let Some(device) = private_device(wgpu::Limits::default()) else { return };
    let operator = model(Kernel::fractional(1.5), 16).operator().unwrap();
    let mut solver = resident_solver(&device, &operator, Method::MgCg);
    device.handle.destroy();
    let [x, mut out] = [(); 2].map(|()| faer::Mat::<f64>::ones(15, 1));
    let stack = faer::dyn_stack::MemStack::new(&mut []);
    let outcome = solver.with_faer(|a, _| a.apply(out.as_mut(), x.as_ref(), faer::Par::Seq, stack));
    assert!(matches!(outcome, Err(Error::Device(_))) && out[(0, 0)].is_nan(), "{outcome:?}");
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
    let plan = vectors_plan(&[1]);
    assert!(GpuExecutor::load(&first, &plan).and_then(|mut e| e.scalars(&mut [])).is_err());
    assert!(GpuExecutor::load(&Device::cached(adapter).unwrap(), &plan).is_ok());
}

/// Loading, an upload of two pieces, two runs and three readbacks.
#[test]
fn any_one_dropped_submission_is_an_error() {
    const LEN: usize = (1 << 20) + 1;
    let (mut plan, target, source) = (vectors_plan(&[LEN; 2]), Vector(0), Vector(1));
    let routine = plan.routine([target.set(target + source)]);
    let work = |device: &Device| -> Result<Vec<f64>> {
        let (mut executor, mut values) = (GpuExecutor::load(device, &plan)?, vec![3.0; LEN]);
        executor.upload(source, &values)?;
        executor.run(routine)?;
        // The second leaves what the first left, unless the count differs.
        executor.scalars(&mut [])?;
        executor.scalars(&mut [])?;
        executor.run(routine)?;
        executor.download(target, &mut values).map(|()| values)
    };
    for dropped in 0.. {
        let Some(device) = private_device(wgpu::Limits::default()) else { return };
        device.queue.until_drop.store(dropped, Ordering::Relaxed);
        let outcome = work(&device);
        if device.queue.until_drop.load(Ordering::Relaxed) >= 0 {
            assert!(dropped >= 9 && outcome.unwrap().iter().all(|&value| value == 6.0));
            return;
        }
        let message =
            outcome.err().map(|error| (matches!(error, Error::Device(_)), error.to_string()));
        assert!(
            matches!(&message, Some((true, m)) if m.contains("dropped")),
            "{dropped}: {message:?}"
        );
    }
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
