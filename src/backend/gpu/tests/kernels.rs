//! The kernels against the reference, on both sides of every change of schedule.

use super::*;
use crate::backend::conformance::Coverage;
use crate::backend::reference::Reference;
use crate::plan::{Matrix, Vector};
use crate::runtime::sums::compensated_sum;

#[test]
fn every_kernel_conforms_at_awkward_sizes() {
    // Around a stage, a dense matrix, a banded tile, a reduction's stretch and a transform's tile.
    let orders = [1, 2, 3, 4, 16, 17, 255, 256, 959, 960, 961, 962, 1921, 2048, 2049, 4096, 4097];
    for device in both_schedules() {
        for order in orders {
            assert_conforms(&device, Coverage::All, order, 1 + order % 3);
        }
        assert_conforms(&device, Coverage::All, 300_000, 1);
    }
}

#[test]
fn scalars_conform_in_every_number_type() {
    let Some(device) = device() else { return };
    assert_conforms(&device, Coverage::Scalars, 300, 5);
    for form in FORMS {
        assert_conforms_in(
            Number::DoubleSingle,
            &device.with_form(form),
            Coverage::Scalars,
            (300, 5),
        );
    }
}

#[test]
fn transforms_conform_at_every_power_of_two() {
    for device in both_schedules() {
        // Three passes begin at 2^21 in f32 and at 2^22 in f64, and at 2^9 without tiles.
        let last = if device.info.limits.tiled { 22 } else { 17 };
        for bits in 1..=last {
            assert_conforms(&device, Coverage::Transforms, (1 << bits) - 1, 1);
        }
    }
}

#[test]
fn thousands_of_columns_conform() {
    for device in both_schedules() {
        assert_conforms(&device, Coverage::All, 37, 2001);
    }
}

#[test]
fn vectors_longer_than_a_binding_conform() {
    let Some(device) = device() else { return };
    // The dense matrix of the full comparison needs 508 KiB.
    let small = with_limits(&device, |l| l.binding_bytes = 512 << 10);
    for order in [65_535, 65_536, 130_305, 131_072, 261_377] {
        assert_conforms(&small, Coverage::All, order, 2);
    }
    for device in both_schedules() {
        let tiny = with_limits(&device, |l| l.binding_bytes = SMALL_BINDING);
        for order in [2048, 2049, 4096, 4097, 8191, 8192, 8193, 16_383, 16_384, 40_001] {
            assert_conforms(&tiny, Coverage::Transforms, order, 3);
        }
    }
}

#[test]
fn grids_wider_than_the_limit_conform() {
    for device in both_schedules() {
        let narrow = with_limits(&device, |l| l.workgroups_per_dimension = 4);
        assert_conforms(&narrow, Coverage::All, 5000, 7);
    }
}

#[test]
fn kernels_conform_under_webgpu_default_limits() {
    let Some(mut device) = private_device(wgpu::Limits::default()) else { return };
    device.info.limits.tiled = true;
    for order in [2048, 2049, 4097] {
        assert_conforms(&device, Coverage::All, order, 2);
    }
}

#[test]
fn a_batch_is_cut_to_what_fits_a_binding() {
    let Some(device) = device() else { return };
    let tiny = with_limits(&device, |l| l.binding_bytes = SMALL_BINDING);
    let mut executor = GpuExecutor::load(&tiny, &sweep_plan(1000, Number::F32).0).unwrap();
    assert_eq!(executor.set_columns(3).unwrap(), 3);
    let granted = executor.set_columns(1000).unwrap();
    assert!((8..=16).contains(&granted), "{granted}");
    assert_conforms(&tiny, Coverage::Transforms, 1000, 1000);
}

#[test]
fn threads_share_a_device() {
    let Some(device) = device() else { return };
    std::thread::scope(|scope| {
        for order in 100..104 {
            let device = &device;
            scope.spawn(move || assert_conforms(device, Coverage::All, order, 2));
        }
    });
}

/// The device computes these symbols itself. The energy of a smooth vector depends on their
/// values near zero, which are 10⁻⁸ of the largest.
#[test]
fn long_symbols_keep_their_small_values() {
    let Some(device) = device() else { return };
    let operator = model(Kernel::fractional(1.7), 1 << 16).operator().unwrap();
    let n = operator.points();
    let wave: Vec<f64> = (0..n).map(|i| ((i + 1) * (n - i)) as f64).collect();
    let product = |executor: &mut dyn Executor, routine| {
        let mut values = wave.clone();
        executor.upload(Vector(0), &values).unwrap();
        executor.run(routine).unwrap();
        executor.download(Vector(1), &mut values).unwrap();
        compensated_sum(values.iter().zip(&wave).map(|(a, b)| a * b))
    };
    let numbers = [Number::DoubleSingle, Number::F64];
    for &number in &numbers[..1 + usize::from(device.info.f64)] {
        let mut plan = Plan::default();
        let [x, y] = [(); 2].map(|()| plan.vector(Space { grid: operator.grid(), number }));
        let matrix = plan.matrix(Matrix::Full(operator.clone()), number);
        let routine = plan.routine([y.set(matrix * x)]);
        let found = product(&mut GpuExecutor::load(&device, &plan).unwrap(), routine);
        let error = (found / product(&mut Reference::load(&plan), routine) - 1.0).abs();
        assert!(error <= 16.0 * number.epsilon(), "{number:?}: {error:e}");
    }
}

/// Random data cannot show that smooth vectors keep their digits under a symbol that spans 10¹⁰.
#[test]
fn the_schedule_of_a_gpu_solves_a_million_unknowns_accurately() {
    let Some(device) = both_schedules().next() else { return };
    let model = model(Kernel::fractional(1.7), 1 << 20);
    let (operator, rhs) = (model.operator().unwrap(), model.test_load().unwrap());
    let values = resident_solver(&device, &operator, Method::MgCg).solve(&rhs).unwrap().values;
    let error = model.mesh().errors(&values, |x| model.test_solution(x)).unwrap().max;
    assert!(error <= 1e-11, "{error:e}");
}
