//! Users' matrices that multigrid was not made for.

mod interop;

use nlmg::{Error, Method, Operator, Options, Solver, Status};

use crate::common::*;

fn banded(head: &[f64], n: usize) -> Operator {
    Operator::toeplitz((0..n).map(|k| head.get(k).copied().unwrap_or(0.0)).collect()).unwrap()
}

fn toeplitz(n: usize, entry: impl Fn(f64) -> f64) -> Operator {
    Operator::toeplitz((0..n).map(|k| entry(k as f64)).collect()).unwrap()
}

/// Each with the accuracy that its condition number allows at up to 5000 unknowns.
fn awkward(n: usize) -> Vec<(&'static str, Operator, f64)> {
    let wild: Vec<f64> = noise(n, 6).iter().map(|x| 10f64.powf(4.0 * x)).collect();
    let graded: Vec<f64> = (0..n).map(|i| 10f64.powf(12.0 * i as f64 / n as f64 - 6.0)).collect();
    let exponential = || toeplitz(n, |k| (-k / 50.0).exp());
    let noise_increments =
        |k: f64| ((k + 1.0).powf(1.8) - 2.0 * k.powf(1.8) + (k - 1.0).abs().powf(1.8)) / 2.0;
    let springs: Vec<f64> = noise(n + 1, 7).iter().map(|x| 10f64.powf(*x)).collect();
    let chain = banded(&[0.0], n)
        .plus_diagonal(&springs.windows(2).map(|pair| pair[0] + pair[1]).collect::<Vec<_>>())
        .unwrap();
    vec![
        ("Laplacian", banded(&[2.0, -1.0], n), 1e-9),
        ("zero at π", banded(&[2.0, 1.0], n), 1e-9),
        ("zero at π/2", banded(&[2.0, 0.0, 1.0], n), 1e-8),
        ("fourth-order zero", banded(&[6.0, -4.0, 1.0], n), 1e-4),
        ("exponential covariance", exponential(), 1e-9),
        (
            "Gaussian covariance",
            toeplitz(n, |k| (-(k / 10.0).powi(2)).exp()).plus_diagonal(&vec![1e-4; n]).unwrap(),
            1e-8,
        ),
        (
            "nearly singular covariance",
            toeplitz(n, |k| (-(k / 30.0).powi(2)).exp()).plus_diagonal(&vec![1e-6; n]).unwrap(),
            1e-6,
        ),
        ("long memory", toeplitz(n, noise_increments), 1e-9),
        ("dominant diagonal", banded(&[1e8, -1.0], n), 1e-11),
        ("wild diagonal", banded(&[2.0, -1.0], n).plus_diagonal(&wild).unwrap(), 1e-10),
        ("graded diagonal", banded(&[2.0, -1.0], n).plus_diagonal(&graded).unwrap(), 1e-9),
        (
            "zero at π, graded diagonal",
            banded(&[2.0, 1.0], n).plus_diagonal(&graded).unwrap(),
            1e-9,
        ),
        ("covariance, wild diagonal", exponential().plus_diagonal(&wild).unwrap(), 1e-9),
        (
            "tridiagonal alone",
            chain.plus_off_diagonal(&springs[1..n].iter().map(|k| -k).collect::<Vec<_>>()).unwrap(),
            1e-7,
        ),
        ("tiny entries", banded(&[3e-200, -1e-200], n), 1e-11),
        ("huge entries", banded(&[3e200, 1e200], n), 1e-11),
    ]
}

/// Solves for a known x, whose product is formed entry by entry.
fn assert_recovers(n: usize, back_ends: &[Options]) {
    let x: Vec<f64> = noise(n, 8).iter().map(|x| (8.0 * x).round()).collect();
    for (name, operator, allowed) in awkward(n) {
        let rhs: Vec<f64> =
            (0..n).map(|i| (0..n).map(|j| operator.entry(i, j) * x[j]).sum()).collect();
        for options in back_ends {
            let mut solver = Solver::new(&operator, options).unwrap();
            assert!(relative_difference(&solver.apply(&x).unwrap(), &rhs) < 1e-13, "{name}");
            let solution =
                solver.solve(&rhs).unwrap_or_else(|error| panic!("{name}, {options:?}: {error}"));
            let error = relative_difference(&solution.values, &x);
            assert!(error < allowed, "{name}: {error:e}, {:?}", solution.report);
        }
    }
}

#[test]
fn auto_copes_with_awkward_matrices_on_every_back_end() {
    assert_recovers(400, &all_back_ends());
}

#[test]
fn auto_copes_with_them_past_the_reach_of_dense_algebra() {
    assert_recovers(4200, &[Options::default()]);
}

#[test]
fn indefinite_and_singular_matrices_get_the_answer_or_a_refusal() {
    for n in [5, 200, 1001] {
        let ends = [vec![-1.0], vec![0.0; n - 2], vec![-1.0]].concat();
        let cases = [
            (banded(&[-2.0, 1.0], n), false),
            (banded(&[1.0, -1.0], n + 1), false),
            (banded(&[1.999, -1.0], n), false),
            (banded(&[1.0, 0.3, -0.9], n), false),
            (banded(&[0.0], n), true),
            (toeplitz(n, |_| 1.0), true),
            (toeplitz(n, |k| (0.3 * k).cos()), true),
            (banded(&[2.0, -1.0], n).plus_diagonal(&ends).unwrap(), true),
        ];
        for (index, (operator, singular)) in cases.iter().enumerate() {
            let rhs = noise(operator.unknowns(), 9);
            for mut options in all_back_ends() {
                for method in [Method::Auto, Method::Multigrid, Method::MgCg, Method::TauCg] {
                    (options.method, options.max_iterations) = (method, Some(200));
                    match Solver::new(operator, &options).and_then(|mut solver| solver.solve(&rhs))
                    {
                        Ok(solution) => assert!(
                            !singular
                                && relative_difference(
                                    &solution.values,
                                    &dense_solve(&dense(operator), &rhs)
                                ) < 1e-8,
                            "case {index}: {:?}",
                            solution.report
                        ),
                        Err(Error::NoAnswer { report, message, .. }) => {
                            assert!(
                                method != Method::Auto || message.contains("singular"),
                                "case {index}: {message}"
                            );
                            assert!(!matches!(
                                report.status,
                                Status::Converged | Status::RoundingFloor
                            ));
                        }
                        Err(other) => panic!("case {index}: {other}"),
                    }
                }
            }
        }
    }
}

#[test]
fn wrong_lengths_and_non_numbers_are_refused() {
    let refused = |error: Error, expected: &str| {
        assert!(matches!(&error, Error::Input(text) if text.contains(expected)), "{error}")
    };
    let matrix = || banded(&[2.0, -1.0], 3);
    refused(Operator::toeplitz(vec![]).unwrap_err(), "empty");
    refused(Operator::toeplitz(vec![1.0, f64::NAN]).unwrap_err(), "entry 2");
    refused(matrix().plus_diagonal(&[1.0]).unwrap_err(), "needs 3");
    refused(matrix().plus_off_diagonal(&[1.0; 3]).unwrap_err(), "needs 2");
    let mut solver = Solver::new(&matrix(), &Options::default()).unwrap();
    refused(solver.solve(&[1.0; 6]).unwrap_err(), "needs 3");
    refused(solver.solve_many(&[1.0; 4]).unwrap_err(), "needs 3");
    refused(solver.solve(&[1.0, f64::INFINITY, 1.0]).unwrap_err(), "finite");
    refused(solver.solve_from(&[1.0; 3], &[1.0]).unwrap_err(), "guess");
    refused(
        Solver::new(&banded(&[1e-200], 1), &Options::default())
            .unwrap()
            .solve(&[1e200])
            .unwrap_err(),
        "too large",
    );
}
