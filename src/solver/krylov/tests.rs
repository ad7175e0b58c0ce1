//! GMRES on sums of terms, against Gaussian elimination.

use std::sync::mpsc::channel;

use faer::Mat;
use faer::linalg::solvers::Solve;

use crate::backend::gpu::tests::device;
use crate::backend::tap::Crossing;
use crate::operator::Band;
use crate::placement::{Placement, Processor};
use crate::plan::{Matrix, Number};
use crate::runtime::comparison::relative_difference;
use crate::runtime::random::Random;
use crate::solver::iteration::{Assignment, Destination};
use crate::solver::stopping::Goal;
use crate::solver::{Solver, System};
use crate::{Boundary, Kernel, Mesh, Method, Model, Operator, Options, Status, Stop};

/// D₁ A D₂ − `shift` I for a model's A. It is not symmetric, and indefinite if the shift is large.
struct Example {
    system: System,
    dense: Mat<f64>,
}

impl Example {
    fn new(operator: &Operator, shift: f64) -> Self {
        let (grid, n) = (operator.grid(), operator.points());
        let [left, right] = [3.0, 7.0].map(|waves: f64| {
            (0..n).map(|i| 1.5 + (waves * i as f64 / n as f64).sin()).collect::<Vec<_>>()
        });
        let shift = shift * operator.typical_entry();
        let dense = Mat::from_fn(n, n, |i, j| {
            left[i] * operator.entry(i, j) * right[j] - shift * f64::from(i == j)
        });
        let diagonal = |entries| Matrix::Banded(Band::diagonal(grid, entries));
        let product = vec![diagonal(left), Matrix::Full(operator.clone()), diagonal(right)];
        let terms = vec![product, vec![diagonal(vec![-shift; n])]];
        Self { system: System::sum(terms, operator.clone()), dense }
    }

    fn solver(&self, method: Method, placement: Placement) -> Solver {
        let options = Options { method, stop: Stop::Residual, ..Options::default() };
        Solver::placed(self.system.clone(), &options, || Ok(placement)).unwrap()
    }

    /// Solves for three right-hand sides, of which one is zero. Returns the number of iterations.
    fn assert_is_solved_by(&self, mut solver: Solver) -> usize {
        let n = self.dense.nrows();
        let mut rhs = Random(5).values(3 * n, 1.0);
        rhs[n..2 * n].fill(0.0);
        self.system.operator.clear_outside(&mut rhs);
        let exact = self.dense.partial_piv_lu().solve(Mat::from_fn(n, 3, |i, k| rhs[k * n + i]));
        let exact: Vec<f64> = exact.col_iter().flat_map(|column| column.iter().copied()).collect();

        let mut x = vec![f64::NAN; 3 * n];
        let outcome = solver.solve_unchecked(&rhs, None, &mut Destination::Borrowed(&mut x), 1e-12);
        let (outcome, error) = (outcome.unwrap(), relative_difference(&x, &exact, n));
        assert!(outcome.status == Status::Converged && error < 1e-9, "{error:e}, {solver:?}");
        outcome.iterations()
    }
}

fn line(cells: usize) -> Operator {
    Model::as_in_paper(Kernel::fractional(1.5), cells).unwrap().operator().unwrap()
}

fn disc() -> Operator {
    let side = Mesh::new(14, -1.0, 1.0).unwrap();
    let mesh = Mesh::product(&[side, side]).unwrap();
    let model = Model::new(Kernel::fractional(1.2), Boundary::Exterior, mesh).unwrap();
    model.inside(|point| point[0].hypot(point[1]) < 1.0).unwrap().operator().unwrap()
}

fn cpu() -> Placement {
    Placement::new(Processor::Cpu, Number::F64)
}

#[test]
fn a_sum_is_solved_on_every_back_end() {
    let mut placements = vec![cpu(), Placement::new(Processor::Reference, Number::F64)];
    placements.push(Placement::new(Processor::Cpu, Number::F32));
    for number in [Number::F32, Number::DoubleSingle, Number::F64] {
        let able = device().filter(|device| device.require(number).is_ok());
        placements.extend(able.map(|device| Placement::new(Processor::Gpu(device), number)));
    }
    for example in [Example::new(&line(100), 0.0), Example::new(&disc(), 0.0)] {
        for placement in &placements {
            example.assert_is_solved_by(example.solver(Method::Auto, placement.clone()));
        }
    }
}

#[test]
fn every_preconditioner_serves_at_any_scale() {
    for scale in [1.0, 1e-120] {
        let example = Example::new(&line(100).scaled(scale), 0.0);
        for method in [Method::Multigrid, Method::TauCg, Method::Cholesky, Method::Levinson] {
            example.assert_is_solved_by(example.solver(method, cpu()));
        }
    }
}

/// Without restarts, GMRES ends after at most n steps.
#[test]
fn the_basis_grows_for_an_indefinite_system() {
    let example = Example::new(&line(120), 1.0);
    let iterations = example.assert_is_solved_by(example.solver(Method::Auto, cpu()));
    assert!((65..=119).contains(&iterations), "{iterations}");
}

#[test]
fn a_checked_solve_reports_its_true_residual_and_ends_at_rounding() {
    let example = Example::new(&line(100), 0.1);
    let (rhs, mut x) = (Random(2).values(99, 1.0), vec![0.0; 99]);
    for (tolerance, limit, status) in [
        (1e-10, 500, Status::Converged),
        (1e-10, 5, Status::MaxIterations),
        (1e-19, 5000, Status::Stalled),
    ] {
        let goal = Goal::new(Stop::Residual, tolerance, limit);
        let mut solver = example.solver(Method::Auto, cpu());
        let into = &mut Destination::Borrowed(&mut x);
        let outcome =
            solver.current.solve(Assignment { rhs: &rhs, guess: None, goal }, into).unwrap();
        let [b, x] = [&rhs, &x].map(|values| Mat::from_fn(99, 1, |i, _| values[i]));
        let residual = (&b - &example.dense * x).norm_l2() / b.norm_l2();
        let reported = outcome.last().relative_residual;
        assert_eq!(outcome.status, status);
        assert!((reported - residual).abs() < 1e-13, "{reported:e}, {residual:e}");
    }
}

#[test]
fn only_scalars_cross_the_bus_while_gmres_iterates() {
    let (example, (sender, receiver)) = (Example::new(&line(100), 0.0), channel());
    let mut solver = example.solver(Method::Auto, cpu()).tapped(sender);
    let into = &mut Destination::Borrowed(&mut [0.0; 99]);
    let iterations = solver.solve_unchecked(&[1.0; 99], None, into, 1e-3).unwrap().iterations();
    let crossings: Vec<Crossing> = receiver.try_iter().collect();
    let vectors =
        crossings.iter().filter(|c| matches!(c, Crossing::Upload(99) | Crossing::Download(_)));
    assert!(iterations > 3 && vectors.count() == 2, "{iterations}: {crossings:?}");
}
