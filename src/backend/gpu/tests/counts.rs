//! Dispatches, submissions and traffic: what decides the speed on real hardware.

use std::sync::mpsc::channel;

use super::*;
use crate::backend::gpu::cost;
use crate::backend::tap::Crossing;
use crate::placement::GPU_DENSE_ORDER;
use crate::plan::Vector;
use crate::solver::default_plan;

#[test]
fn the_footprint_counts_the_buffers_unless_the_device_has_its_own_memory() {
    let Some(mut device) = device() else { return };
    let (plan, _) = sweep_plan(5000, Number::F32);
    let allocated = GpuExecutor::load(&device, &plan).unwrap().allocated_bytes();
    let [shared, discrete] = [false, true].map(|discrete| {
        device.info.discrete = discrete;
        GpuExecutor::footprint(&device, &crate::plan::Outline::of(&plan)).unwrap()
    });
    assert_eq!([shared.running - discrete.running, shared.peak - discrete.peak], [allocated; 2]);
}

#[test]
fn a_sweep_at_a_million_unknowns_is_three_dispatches() {
    let order = (1 << 20) - 1;
    for (number, real) in [(Number::F32, 4), (Number::F64, 8)] {
        let (plan, routine) = sweep_plan(order, number);
        let cost = cost(&plan, routine, &Limits::DISCRETE).unwrap();
        assert_eq!((cost.dispatches, cost.submissions), (3, 1));
        // x, rhs, the result, two diagonals and the symbol; then x again, and scratch four times.
        let reals_per_unknown = |bytes: u64| bytes / (real * order as u64);
        assert_eq!([cost.least_bytes, cost.bytes_moved].map(reals_per_unknown), [6, 15]);
    }
}

#[test]
fn f32_work_in_a_wider_plan_costs_what_it_does_alone() {
    let cost = |plan: &Plan, routine| cost(plan, routine, &Limits::DISCRETE).unwrap();
    for number in [Number::DoubleSingle, Number::F64] {
        let (mut plan, sweep) = sweep_plan(100_000, Number::F32);
        let alone = cost(&plan, sweep);
        let wide = plan.vector(Space { grid: Grid::line(100_000), number });
        let widen = plan.routine([wide.set(Vector(0))]);
        assert_eq!(cost(&plan, sweep).bytes_moved, alone.bytes_moved);
        // Four bytes in and eight out, and the place of a scalar.
        assert_eq!(cost(&plan, widen).bytes_moved / 100_000, 12);
    }
}

#[test]
fn long_routines_are_split_and_timed() {
    let Some(device) = device() else { return };
    let (mut plan, target, source) = (vectors_plan(&[5, 5]), Vector(0), Vector(1));
    let mut routine = plan.routine([target.set(target + source)]);
    for _ in 0..13 {
        routine = plan.routine(vec![Op::Call(routine); 2]);
    }
    let mut executor = GpuExecutor::load(&device, &plan).unwrap();
    let cost = executor.cost(routine).unwrap();
    assert_eq!((cost.dispatches, cost.submissions), (8192, 3));

    let mut values = [1.0; 5];
    executor.upload(source, &values).unwrap();
    let seconds = executor.run_timed(routine).unwrap();
    assert_eq!(seconds.is_some_and(|seconds| seconds > 0.0), device.info.timestamps);
    executor.download(target, &mut values).unwrap();
    assert_eq!(values, [8192.0; 5]);
}

#[test]
fn a_v_cycle_at_a_million_unknowns_is_one_submission() {
    for kernel in [Kernel::fractional(1.7), Kernel::constant()] {
        let operator = &model(kernel, 1 << 20).operator().unwrap();
        for method in [Method::Multigrid, Method::MgCg] {
            for number in [Number::F32, Number::F64] {
                let (plan, routines, cycle) =
                    default_plan(operator, method, number, GPU_DENSE_ORDER).unwrap();
                let cost = |routine| cost(&plan, routine, &Limits::DISCRETE).unwrap();
                let cycle = cost(cycle);
                assert!(cycle.dispatches <= 130 && cycle.submissions == 1, "{method}: {cycle:?}");
                assert_eq!(cost(routines.multiply).dispatches, 3);
            }
        }
    }
}

#[test]
fn only_scalars_cross_the_bus_while_iterating() {
    let Some(device) = device() else { return };
    let model = model(Kernel::fractional(1.7), 1 << 12);
    let (operator, rhs) = (model.operator().unwrap(), model.test_load().unwrap());
    for method in [Method::Multigrid, Method::MgCg, Method::TauCg] {
        let (sender, receiver) = channel();
        let mut solver = resident_solver(&device, &operator, method).tapped(sender);
        let report = solver.solve(&rhs).unwrap().report;

        let crossings: Vec<Crossing> = receiver.try_iter().collect();
        let [Crossing::Upload(_), between @ .., Crossing::Download(_)] = &crossings[..] else {
            panic!("{method}: {crossings:?}");
        };
        assert!(between.iter().all(|c| matches!(c, Crossing::Scalars(_))), "{crossings:?}");
        // One for each iteration, and one before the first.
        assert!(between.len() <= report.iterations + 1, "{method}: {crossings:?}");
    }
}
