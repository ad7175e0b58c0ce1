//! Dispatches, submissions and traffic: what decides the speed on real hardware.

use std::sync::mpsc::{Sender, channel};

use super::*;
use crate::backend::gpu::cost;
use crate::backend::plan::{Factor, Vector};
use crate::backend::reference::Reference;
use crate::solver::engine::Engine;
use crate::solver::recording::Recording;
use crate::{Method, Options};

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
fn long_routines_are_split_and_timed() {
    let Some(device) = device() else { return };
    let mut plan = Plan::default();
    let [target, source] = [5; 2].map(|len| plan.vector(len));
    let one = Factor::ONE;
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
fn a_v_cycle_at_a_million_unknowns_is_one_submission() {
    let Some(device) = device() else { return };
    let placement = placement(device, Precision::F64);
    for kernel in [Kernel::fractional(1.7), Kernel::constant()] {
        let operator = model(kernel, 1 << 20).operator().unwrap();
        for method in [Method::Multigrid, Method::MgCg] {
            let Recording { plan, steps, preconditioner, .. } =
                Recording::new(&operator, &Options::default(), method, placement.dense_order())
                    .unwrap();
            for float in [Float::F32, Float::F64] {
                let cost = |routine| cost(&plan, routine, float, &Limits::DISCRETE).unwrap();
                let cycle = cost(preconditioner.unwrap());
                assert!(cycle.dispatches <= 130 && cycle.submissions == 1, "{method}: {cycle:?}");
                assert_eq!(cost(steps.multiply).dispatches, 3);
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Crossing {
    Upload,
    Download,
    Scalars,
}

/// An executor that tells of everything that crosses the bus.
struct Watched(Box<dyn Executor>, Sender<Crossing>);

impl Executor for Watched {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.0.set_columns(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        self.1.send(Crossing::Upload).unwrap();
        self.0.upload(vector, values)
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        self.1.send(Crossing::Download).unwrap();
        self.0.download(vector, values)
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        self.0.run(routine)
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        self.1.send(Crossing::Scalars).unwrap();
        self.0.scalars(values)
    }
}

#[test]
fn with_f64_only_scalars_cross_the_bus_while_iterating() {
    let Some(device) = device().filter(|device| device.info.f64) else { return };
    let model = model(Kernel::fractional(1.7), 1 << 12);
    let (operator, rhs) = (model.operator().unwrap(), model.test_load().unwrap());
    let (options, placement) = (Options::default(), placement(device, Precision::F64));
    for method in [Method::Multigrid, Method::MgCg, Method::TauCg] {
        let mut engine = Engine::new(&operator, &options, method, &placement).unwrap();
        let (sender, receiver) = channel();
        let idle = Box::new(Reference::load(&Plan::default()));
        let executor = std::mem::replace(&mut engine.machine.executor, idle);
        engine.machine.executor = Box::new(Watched(executor, sender));
        let outcome = engine.solve(&rhs, &mut vec![0.0; rhs.len()], false, &mut |_| {}).unwrap();
        assert!(outcome.status.is_answer());

        let crossings: Vec<Crossing> = receiver.try_iter().collect();
        let [Crossing::Upload, between @ .., Crossing::Download] = &crossings[..] else {
            panic!("{method}: {crossings:?}");
        };
        assert!(between.iter().all(|&crossing| crossing == Crossing::Scalars), "{crossings:?}");
        // One for each iteration, and one before the first.
        assert!(between.len() <= outcome.iterations() + 1, "{method}: {crossings:?}");
    }
}
