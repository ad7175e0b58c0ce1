//! Whole solves and runs on devices that lack f64, miscompile, or fail on the way.

use std::sync::atomic::Ordering;
use std::sync::mpsc::channel;

use super::*;
use crate::backend::tap::Crossing;
use crate::{Backend, Error, Evolution, Precision, Report, Scheme};

const CELLS: usize = 1 << 10;

fn without_f64(mut device: Device) -> Device {
    device.info.f64 = false;
    device
}

fn placed_on(device: &Device, options: &Options) -> Placement {
    Placement::on(Processor::Gpu(device.clone()), options).unwrap()
}

fn solver_on(device: &Device, model: &Model, options: &Options) -> Solver {
    Solver::placed(&model.operator().unwrap(), options, || Ok(placed_on(device, options))).unwrap()
}

fn assert_close(values: &[f64], expected: &[f64], tolerance: f64) {
    let size = crate::runtime::sums::largest_magnitude(expected);
    let error = values.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(error <= tolerance * size, "{:e}", error / size);
}

/// Solves the test problem, and compares the result with dense Cholesky's.
fn checked_solve(solver: &mut Solver, model: &Model) -> Result<Report> {
    let load = model.test_load().unwrap();
    let dense = Options { method: Method::Cholesky, ..Options::default() };
    let expected = Solver::new(&model.operator().unwrap(), &dense).unwrap().solve(&load).unwrap();
    let solution = solver.solve(&load)?;
    assert_close(&solution.values, &expected.values, 1e-11);
    Ok(solution.report)
}

/// A run that decays by many orders, so that its unit has to change.
fn decay(placement: Placement, options: &Options) -> Evolution {
    let (model, initial) = (model(Kernel::fractional(1.5), CELLS), vec![1.0; CELLS - 1]);
    Evolution::placed(&model, &initial, Scheme::BackwardEuler, 5.0, options, placement).unwrap()
}

fn after_steps(evolution: &mut Evolution, steps: usize) -> Report {
    (0..steps).map(|_| evolution.step().unwrap()).last().unwrap()
}

fn decayed_on_the_reference(steps: usize) -> Vec<f64> {
    let reference = Placement::new(Processor::Reference, Number::F64);
    let mut evolution = decay(reference, &Options::default());
    after_steps(&mut evolution, steps);
    evolution.state().unwrap()
}

#[test]
fn a_device_without_f64_gets_the_best_arithmetic_that_it_has() {
    let Some(intact) = device() else { return };
    let folding = miscompiling(|source| source.replace("opaque(b - from_b)", "0.0"));
    let model = model(Kernel::fractional(1.7), CELLS);
    for (device, precision, note) in [
        (intact, Precision::DoubleSingle, None),
        (folding, Precision::DoubleSingle, Some("integers")),
        (without_double_single(), Precision::Mixed, Some("the host corrects")),
    ] {
        let mut solver = solver_on(&without_f64(device), &model, &Options::default());
        let report = checked_solve(&mut solver, &model).unwrap();
        assert_eq!(report.precision, precision);
        assert_eq!(report.notes.len(), usize::from(note.is_some()), "{report:?}");
        assert!(note.is_none_or(|note| report.notes[0].contains(note)), "{report:?}");
    }
}

#[test]
fn double_single_takes_at_most_two_more_iterations_than_f64() {
    let Some(device) = device().map(without_f64) else { return };
    for alpha in [1.05, 1.3, 1.5, 1.7, 1.95] {
        let model = model(Kernel::fractional(alpha), 1 << 15);
        let mut on_device = solver_on(&device, &model, &Options::default());
        let mut on_host = Solver::new(&model.operator().unwrap(), &Options::default()).unwrap();
        let mesh = model.mesh();
        let jump = mesh.load(|x| (x - 0.7).signum()).unwrap();
        for load in [model.test_load().unwrap(), mesh.load(|_| 1.0).unwrap(), jump] {
            let (paired, wide) = (on_device.solve(&load).unwrap(), on_host.solve(&load).unwrap());
            assert!(paired.report.iterations <= wide.report.iterations + 2, "α = {alpha}");
            assert_eq!(paired.report.host_residuals, 0);
            assert_close(&paired.values, &wide.values, 1e-11);
        }
    }
}

#[test]
fn only_scalars_cross_the_bus_in_a_run() {
    let Some(device) = device() else { return };
    let (options, expected) = (Options::default(), decayed_on_the_reference(12));
    assert!(crate::runtime::sums::largest_magnitude(&expected) < 1e-8);
    for device in [device.clone(), without_f64(device)] {
        let (sender, receiver) = channel();
        let mut evolution = decay(placed_on(&device, &options), &options).tapped(sender);
        after_steps(&mut evolution, 12);
        let is_vector = |crossing: &Crossing| {
            matches!(crossing, Crossing::Upload(2..) | Crossing::Download(2..))
        };
        let vectors: Vec<_> = receiver.try_iter().filter(is_vector).collect();
        assert_eq!(vectors, [Crossing::Upload(CELLS - 1)], "only the load");
        assert_close(&evolution.state().unwrap(), &expected, 1e-9);
    }
}

#[test]
fn a_reaction_and_a_fractional_history_stay_on_the_device() {
    let Some(device) = device() else { return };
    let reaction = crate::Field::formula("u - u^3 + exp(-u) * cos(t)").unwrap();
    let model = model(Kernel::fractional(1.5), CELLS)
        .with_reaction(reaction)
        .unwrap()
        .with_time_order(0.7)
        .unwrap();
    let (options, (sender, receiver)) = (Options::default(), channel());
    let (initial, placement) = (vec![0.5; CELLS - 1], placed_on(&device, &options));
    let evolution =
        crate::Evolution::placed(&model, &initial, crate::Scheme::Bdf2, 0.01, &options, placement);
    let mut evolution = evolution.unwrap().tapped(sender);
    for _ in 0..4 {
        evolution.step().unwrap();
    }
    let downloads =
        receiver.try_iter().filter(|crossing| matches!(crossing, Crossing::Download(2..)));
    assert_eq!(downloads.count(), 0);
}

#[test]
fn the_cpu_takes_over_a_solve_only_if_the_back_end_was_left_open() {
    let model = model(Kernel::fractional(1.5), CELLS);
    for backend in [Backend::Auto, Backend::Gpu] {
        let Some(device) = private_device(wgpu::Limits::default()) else { return };
        let mut solver = solver_on(&device, &model, &Options { backend, ..Options::default() });
        device.queue.until_drop.store(2, Ordering::Relaxed);
        match checked_solve(&mut solver, &model) {
            Ok(report) => {
                assert_eq!((backend, report.backend), (Backend::Auto, Backend::Cpu));
                assert!(report.notes[0].contains("the CPU took over"), "{report:?}");
            }
            Err(error) => assert!(matches!((backend, error), (Backend::Gpu, Error::Device(_)))),
        }
    }
}

#[test]
fn the_cpu_takes_over_a_run() {
    let Some(device) = private_device(wgpu::Limits::default()) else { return };
    let options = Options::default();
    let mut evolution = decay(placed_on(&device, &options), &options);
    assert_eq!(after_steps(&mut evolution, 3).backend, Backend::Gpu);
    device.queue.until_drop.store(2, Ordering::Relaxed);
    let report = after_steps(&mut evolution, 3);
    assert!(report.backend == Backend::Cpu && report.notes[0].contains("the CPU took over"));
    assert_close(&evolution.state().unwrap(), &decayed_on_the_reference(6), 1e-9);
}
