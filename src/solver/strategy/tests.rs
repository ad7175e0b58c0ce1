//! The policy as a table, against what docs/solving.md and docs/method.md promise.

use super::*;
use crate::solver::System;
use crate::{Boundary, Kernel, Mesh, Model, Operator, Options, Solver};

const CPU: Offer =
    Offer { backend: Backend::Cpu, precision: Precision::F64, epsilon: 2e-16, dense_order: 63 };
const GPU: Offer = Offer { backend: Backend::Gpu, dense_order: 255, ..CPU };
const MIXED: Offer = Offer { precision: Precision::Mixed, ..CPU };

fn covariance(points: usize) -> System {
    (&Operator::toeplitz((0..points).map(|k| 1.0 / (1 + k) as f64).collect()).unwrap()).into()
}

fn constant_kernel(points: usize) -> System {
    (&Model::as_in_paper(Kernel::constant(), points + 1).unwrap().operator().unwrap()).into()
}

fn fractional(dim: usize) -> System {
    let side = Mesh::new(if dim == 1 { 1 << 17 } else { 8 }, 0.0, 1.0).unwrap();
    let mesh = Mesh::product(&vec![side; dim]).unwrap();
    let model = Model::new(Kernel::fractional(1.5), Boundary::Exterior, mesh).unwrap();
    (&model.operator().unwrap()).into()
}

fn choose(matrix: &System, offer: Offer, change: impl FnOnce(&mut Options)) -> Strategy {
    let mut options = Options::default();
    change(&mut options);
    Strategy::choose(matrix, &options, offer)
}

#[test]
fn the_first_choice_suits_the_matrix() {
    use ErrorBound::{Certificate, Estimate, SoftMode};
    let ramp: Vec<f64> = (0..1 << 16).map(f64::from).collect();
    let uneven = System::from(&covariance(1 << 16).operator.plus_diagonal(&ramp).unwrap());
    for (matrix, offer, method, error_bound) in [
        (fractional(1), CPU, Method::MgCg, Estimate),
        (fractional(3), GPU, Method::MgCg, Estimate),
        (constant_kernel(1000), CPU, Method::MgCg, SoftMode),
        (constant_kernel(1 << 16), CPU, Method::TauCg, SoftMode),
        (covariance(100), CPU, Method::Levinson, Certificate),
        (covariance(100), GPU, Method::TauCg, Certificate),
        (covariance(100), MIXED, Method::TauCg, Certificate),
        (covariance(1 << 16), CPU, Method::TauCg, Certificate),
        (uneven, CPU, Method::MgCg, Certificate),
    ] {
        let approach = choose(&matrix, offer, |_| ()).approach;
        assert_eq!((approach.method, approach.error_bound), (method, error_bound));
    }
}

#[test]
fn the_options_decide_the_error_bound() {
    let bound =
        |matrix, change: fn(&mut Options)| choose(&matrix, CPU, change).approach.error_bound;
    assert_eq!(bound(fractional(1), |o| o.omega_pre = Some(0.1)), ErrorBound::Audit);
    assert_eq!(bound(fractional(1), |o| o.method = Method::Banded), ErrorBound::Certificate);
    assert_eq!(bound(covariance(100), |o| o.stop = Stop::Residual), ErrorBound::ExtendedAudit);
    assert_eq!(bound(covariance(100), |o| o.method = Method::Multigrid), ErrorBound::ExtendedAudit);
}

#[test]
fn a_cycle_may_be_in_f32_only_where_that_is_faster_and_safe() {
    for (matrix, offer, precision, in_f32) in [
        (fractional(1), GPU, Precision::Auto, true),
        (fractional(1), GPU, Precision::F64, false),
        (fractional(2), CPU, Precision::Auto, false),
        (fractional(3), CPU, Precision::Auto, true),
        (constant_kernel(1000), GPU, Precision::Auto, false),
    ] {
        let approach = choose(&matrix, offer, |o| o.precision = precision).approach;
        assert_eq!(approach.cycle().unwrap().in_f32, in_f32);
    }
}

#[test]
fn a_sum_of_terms_gets_gmres_around_the_preconditioner_of_its_operator() {
    let sum = System::sum(Vec::new(), fractional(2).operator);
    for offer in [CPU, GPU, MIXED] {
        for method in [Method::Auto, Method::Multigrid, Method::TauCg, Method::Cholesky] {
            let [alone, in_sum] = [&fractional(2), &sum]
                .map(|matrix| choose(matrix, offer, |o| o.method = method).approach);
            assert_eq!(in_sum.preconditioner, alone.preconditioner);
            assert_eq!((in_sum.krylov, in_sum.refines_in_f32), (Some(KrylovMethod::Gmres), false));
        }
    }
}

#[test]
fn a_nested_start_gets_multigrid() {
    for matrix in [covariance(100), constant_kernel(1 << 16)] {
        let approach = choose(&matrix, CPU, |o| o.start = Start::Nested).approach;
        assert_eq!(approach.cycle().unwrap().start, Start::Nested);
    }
}

#[test]
fn the_sweeps_change_nothing_else() {
    for matrix in [fractional(1), fractional(3), constant_kernel(1 << 16), covariance(100)] {
        for offer in [CPU, GPU, MIXED] {
            for (pre, post) in [(2, 1), (2, 2), (0, 1), (1, 3)] {
                let mut expected =
                    Strategy { has_tuned_cycle: true, ..choose(&matrix, offer, |_| ()) };
                let trials = expected.trials.iter_mut().map(|trial| &mut trial.approach);
                for approach in trials.chain([&mut expected.approach]) {
                    let Preconditioning::Multigrid(cycle) = &mut approach.preconditioner else {
                        continue;
                    };
                    (cycle.pre, cycle.post) = (pre, post);
                    if pre != post {
                        approach.krylov = Some(KrylovMethod::FlexibleCg);
                    }
                }
                assert_eq!(choose(&matrix, offer, |o| (o.pre, o.post) = (pre, post)), expected);
            }
        }
    }
}

/// The strategy permits wall sweeps, but this matrix has no wall.
#[test]
fn a_solver_describes_the_cycle_that_it_has() {
    let operator = Model::as_in_paper(Kernel::fractional(1.5), 512).unwrap().operator().unwrap();
    let strategy = Solver::new(&operator, &Options::default()).unwrap().strategy();
    let text = strategy.to_string();
    assert!(text.contains("v, with 1 + 1 sweeps on bands; nested start\n"), "{text}");
    let json = serde_json::to_value(&strategy).unwrap();
    assert_eq!(json["preconditioner"]["wall_sweeps"], false);
    assert_eq!(json["trials"][1], serde_json::json!({"method": "tau-cg", "iterations": 60}));
}
