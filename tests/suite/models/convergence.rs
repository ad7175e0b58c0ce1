//! Orders of convergence, with a dense solver so that only the discretisation is on trial.

use std::f64::consts::PI;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use nlmg::Boundary::{Exterior, Regional};
use nlmg::{ErrorNorms, Kernel, Mesh, Model};

use super::{assert_close, mesh, model};

fn solve(model: &Model, load: &[f64]) -> Vec<f64> {
    let (matrix, n) = (model.operator().unwrap(), load.len());
    let factors = Mat::from_fn(n, n, |i, j| matrix.entry(i, j)).llt(Side::Lower).unwrap();
    factors.solve(Col::from_fn(n, |i| load[i])).iter().copied().collect()
}

fn test_errors(model: &Model) -> ErrorNorms {
    let values = solve(model, &model.test_load().unwrap());
    model.mesh().errors(&values, |x| model.test_solution(x)).unwrap()
}

#[test]
fn the_papers_problems_have_the_tabulated_errors() {
    let rows = include_str!("../../data/errors.csv").lines();
    let rows: Vec<Vec<&str>> =
        rows.map(|row| row.split(',').collect()).filter(|row: &Vec<_>| row[2] == "512").collect();
    assert_eq!(rows.len(), 3);
    for row in rows {
        let kernel = row[1].parse().map_or(Kernel::constant(), Kernel::fractional);
        let error = test_errors(&model(&kernel, Regional, mesh(512))).max;
        assert_close(&[error], &[row[3].parse().unwrap()], 1e-3, row);
    }
}

#[test]
fn every_test_problem_converges_at_second_order() {
    let cases = [
        (Exterior, Kernel::fractional(0.2)),
        (Exterior, Kernel::fractional(1.0)),
        (Exterior, Kernel::fractional(1.5)),
        (Exterior, Kernel::tempered(0.7, 2.0)),
        (Regional, Kernel::tempered(1.4, 2.0)),
        (Exterior, Kernel::constant().with_horizon(0.31)),
        (Regional, Kernel::constant().with_horizon(0.31)),
        (Regional, Kernel::fractional(1.5).with_horizon(0.31)),
        (Exterior, Kernel::radial(|r| 1.0 / r).with_horizon(0.31)),
        (Exterior, Kernel::radial(|r| (1.0 + r).powf(-1.1))),
        (Regional, Kernel::radial(|r| (-r * r).exp())),
        (Regional, Kernel::radial(|r| r.powf(-2.5) / (1.0 + r))),
    ];
    for (boundary, kernel) in cases {
        let [coarse, fine] = [200, 400].map(|cells| {
            test_errors(&model(&kernel, boundary, Mesh::new(cells, -1.0, 0.5).unwrap()))
        });
        for order in [coarse.max / fine.max, coarse.l2 / fine.l2].map(f64::log2) {
            assert!((order - 2.0).abs() < 0.15, "{kernel:?}, {boundary:?}: order {order}");
        }
    }
}

/// The solution behaves like d^(α/2) at a distance d from an end, which limits the orders.
#[test]
fn a_unit_source_gives_the_known_exterior_solution() {
    for alpha in [0.3_f64, 0.7, 1.0, 1.0 + 1e-12, 1.5, 1.9] {
        let gammas = libm::tgamma(1.0 + alpha / 2.0) * libm::tgamma((1.0 + alpha) / 2.0);
        let height = PI.sqrt() / (alpha.exp2() * gammas);
        let [coarse, fine] = [256, 512].map(|cells| {
            let mesh = Mesh::new(cells, -1.0, 1.0).unwrap();
            let model = model(&Kernel::fractional(alpha), Exterior, mesh);
            let values = solve(&model, &mesh.load(|_| 1.0).unwrap());
            assert_close(&[values[cells / 2 - 1]], &[height], 2e-3, alpha);
            mesh.errors(&values, |x| height * (1.0 - x * x).powf(alpha / 2.0)).unwrap()
        });
        let (max, l2) = ((coarse.max / fine.max).log2(), (coarse.l2 / fine.l2).log2());
        assert!((max - alpha / 2.0).abs() < 0.05, "alpha {alpha}: maximum order {max}");
        // Interpolation has the order (1 + α)/2; the Galerkin solution keeps it up to 1.
        let best = (1.0 + alpha) / 2.0;
        assert!(best.min(1.0) - 0.1 < l2 && l2 < best + 0.05, "alpha {alpha}: L2 order {l2}");
    }
}
