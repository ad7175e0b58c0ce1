//! Faer's solvers on nlmg's matrix and preconditioner, against dense algebra.

use nlmg::faer::dyn_stack::{MemBuffer, MemStack};
use nlmg::faer::linalg::solvers::Solve;
use nlmg::faer::matrix_free::bicgstab::{BicgParams, bicgstab};
use nlmg::faer::matrix_free::conjugate_gradient::{CgParams, conjugate_gradient};
use nlmg::faer::matrix_free::eigen::partial_self_adjoint_eigen;
use nlmg::faer::matrix_free::{BiLinOp, BiPrecond, LinOp, Precond};
use nlmg::faer::{Col, Mat, Par, Side};
use nlmg::{Backend, Error, MatrixFree, Method, Monitor, Operator, Options, Solver};

use crate::common::gpu_is_skipped;

/// The fractional Laplacian of order 1.5 by centred differences, plus a varying diagonal.
fn line(n: usize) -> Operator {
    let next = |&(k, entry): &(f64, f64)| Some((k + 1.0, entry * (k - 0.75) / (k + 1.75)));
    let column = std::iter::successors(Some((0.0, 1.0)), next).map(|(_, entry)| entry).take(n);
    let diagonal: Vec<f64> = (0..n).map(|i| 1e-3 * (i % 7) as f64).collect();
    Operator::toeplitz(column.collect()).unwrap().plus_diagonal(&diagonal).unwrap()
}

/// The Laplacian on a disc, so large that the solver has to scale it.
fn disc() -> Operator {
    let mut entries = vec![0.0; 15 * 15];
    (entries[0], entries[1], entries[15]) = (4e50, -1e50, -1e50);
    let is_inside = |i: i32| (i / 15 - 7).pow(2) + (i % 15 - 7).pow(2) < 50;
    let mask: Vec<bool> = (0..15 * 15).map(is_inside).collect();
    Operator::multilevel(&[15, 15], entries).unwrap().masked(&mask).unwrap()
}

fn dense(operator: &Operator) -> Mat<f64> {
    Mat::from_fn(operator.unknowns(), operator.unknowns(), |i, j| operator.entry(i, j))
}

fn waves(rows: usize, columns: usize) -> Mat<f64> {
    Mat::from_fn(rows, columns, |i, j| ((i * i * (j + 1)) as f64).cos())
}

fn solver(operator: &Operator, change: impl Fn(&mut Options)) -> Solver {
    let mut options = Options::default();
    options.method = Method::MgCg;
    change(&mut options);
    Solver::new(operator, &options).unwrap()
}

fn with_stack<T>(work: impl FnOnce(&mut MemStack) -> T) -> T {
    work(MemStack::new(&mut MemBuffer::new(nlmg::faer::dyn_stack::StackReq::new::<f64>(1 << 18))))
}

fn assert_close(found: &Mat<f64>, expected: &Mat<f64>, tolerance: f64) {
    let error = (found - expected).norm_l2() / expected.norm_l2();
    assert!(error <= tolerance, "{error:e}");
}

/// Returns x and the number of iterations.
fn by_bicgstab(a: MatrixFree, b: MatrixFree, rhs: &Mat<f64>) -> (Mat<f64>, usize) {
    let mut x = Mat::zeros(rhs.nrows(), rhs.ncols());
    let params = BicgParams { rel_tolerance: 1e-12, ..Default::default() };
    let none = nlmg::faer::matrix_free::IdentityPrecond { dim: rhs.nrows() };
    let info = with_stack(|stack| {
        bicgstab(x.as_mut(), none, b, a, rhs.as_ref(), params, |_| {}, Par::Seq, stack)
    });
    (x, info.unwrap().iter_count)
}

#[test]
fn faers_iterations_agree_with_cholesky_in_few_steps() {
    let mut cases = vec![
        (line(200), Backend::Cpu, Method::MgCg),
        (line(200), Backend::Cpu, Method::TauCg),
        (line(50), Backend::Cpu, Method::Cholesky),
        (disc(), Backend::Cpu, Method::MgCg),
    ];
    cases.extend((!gpu_is_skipped()).then(|| (line(600), Backend::Gpu, Method::MgCg)));
    for (operator, backend, method) in cases {
        let rhs = waves(operator.unknowns(), 2);
        let expected = dense(&operator).llt(Side::Lower).unwrap().solve(&rhs);
        let both = |a: MatrixFree, b: MatrixFree| {
            let mut x = Mat::zeros(rhs.nrows(), 2);
            let params = CgParams { rel_tolerance: 1e-12, max_iters: 25, ..Default::default() };
            with_stack(|stack| {
                conjugate_gradient(x.as_mut(), b, a, rhs.as_ref(), params, |_| {}, Par::Seq, stack)
            })
            .unwrap();
            assert_close(&x, &expected, 1e-9);
            let (x, iterations) = by_bicgstab(a, b, &rhs);
            assert_close(&x, &expected, 1e-9);
            assert!(iterations <= 25, "{method}: {iterations}");
        };
        solver(&operator, |o| (o.backend, o.method) = (backend, method)).with_faer(both).unwrap();
    }
}

#[test]
fn faers_eigensolver_finds_the_largest_eigenvalues() {
    let (operator, n) = (line(120), 120);
    let expected = dense(&operator).self_adjoint_eigenvalues(Side::Lower).unwrap();
    let (mut vectors, mut values, start) =
        (Mat::zeros(n, 3), [0.0; 3], Col::from_fn(n, |i| ((i * i) as f64).cos()));
    let search = |a: MatrixFree, _: MatrixFree| {
        with_stack(|stack| {
            partial_self_adjoint_eigen(
                vectors.as_mut(),
                &mut values,
                &a,
                start.as_ref(),
                1e-12,
                Par::Seq,
                stack,
                Default::default(),
            )
        })
    };
    assert_eq!(solver(&operator, |_| {}).with_faer(search).unwrap().n_converged_eigen, 3);
    for (found, expected) in values.iter().zip(expected.iter().rev()) {
        assert!((found - expected).abs() < 1e-10, "{found} {expected}");
    }
}

#[test]
fn any_view_is_multiplied_and_the_preconditioner_is_symmetric() {
    for operator in [line(100), disc()] {
        let n = operator.unknowns();
        let products = |a: MatrixFree, b: MatrixFree| {
            with_stack(|stack| {
                // Rows of one matrix, backwards, go into rows of another.
                let (x, mut out) = (waves(3, n), Mat::zeros(3, n));
                let x = x.transpose().reverse_rows();
                a.transpose_apply(out.as_mut().transpose_mut(), x, Par::Seq, stack);
                assert_close(&out.transpose().to_owned(), &(dense(&operator) * x), 1e-14);
                a.apply(Mat::zeros(n, 0).as_mut(), Mat::zeros(n, 0).as_ref(), Par::Seq, stack);

                let [mut plain, mut transposed] = [(); 2].map(|()| Mat::identity(n, n));
                b.apply_in_place(plain.as_mut(), Par::Seq, stack);
                b.transpose_apply_in_place(transposed.as_mut(), Par::Seq, stack);
                assert_close(&transposed, &plain.transpose().to_owned(), 1e-13);
            })
        };
        solver(&operator, |_| {}).with_faer(products).unwrap();
    }
}

#[test]
fn a_failed_product_ends_the_work_with_its_error() {
    let (monitor, rhs) = (Monitor::default(), waves(100, 1));
    let mut solver = solver(&line(100), |o| (o.monitor, o.pre) = (Some(monitor.clone()), 2));
    let mut refusal = |x: Mat<f64>, columns: usize| {
        let product = |_: MatrixFree, b: MatrixFree| {
            with_stack(|stack| {
                b.transpose_apply(Mat::zeros(100, columns).as_mut(), x.as_ref(), Par::Seq, stack)
            })
        };
        solver.with_faer(product).unwrap_err().to_string()
    };
    assert!(refusal(waves(99, 1), 1).contains("100 rows"));
    assert!(refusal(waves(100, 1), 2).contains("same columns"));
    assert!(refusal(waves(100, 1), 1).contains("not symmetric"));

    let mut spoiled = rhs.clone();
    spoiled[(7, 0)] = f64::NAN;
    assert!(matches!(solver.with_faer(|a, b| by_bicgstab(a, b, &spoiled)), Err(Error::Input(_))));
    monitor.cancel();
    assert!(matches!(solver.with_faer(|a, b| by_bicgstab(a, b, &rhs)), Err(Error::Cancelled)));
    monitor.reset();
    let (x, _) = solver.with_faer(|a, b| by_bicgstab(a, b, &rhs)).unwrap();
    assert_close(&(dense(&line(100)) * x), &rhs, 1e-10);
}

#[test]
#[should_panic(expected = "the caller's own")]
fn a_panic_in_the_work_is_passed_on() {
    solver(&line(10), |_| {}).with_faer(|_, _| panic!("the caller's own")).ok();
}
