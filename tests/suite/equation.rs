//! The terms besides −Lu = f, and eigenvalues.

mod boundary;
mod caputo;
mod commands;
mod eigen;
mod hard_reactions;
mod potential;
mod reaction;

use faer::{Mat, Side};
use libm::tgamma;
use nlmg::{Evolution, Field, Kernel, Mesh, Model, Options, Scheme, Solution};

use crate::common::dense;
use crate::grids::{centred_box, exterior, squared_length};

fn formula(text: &str) -> Field {
    Field::formula(text).unwrap()
}

/// The exterior fractional Laplacian on (−1, 1) along each axis.
fn fractional(alpha: f64, cells: &[usize]) -> Model {
    exterior(Kernel::fractional(alpha), centred_box(cells))
}

fn on_interval(alpha: f64, cells: usize, half_length: f64) -> Model {
    exterior(Kernel::fractional(alpha), Mesh::new(cells, -half_length, half_length).unwrap())
}

fn solved(model: &Model, source: &Field, options: &Options) -> Solution {
    model.solve(source.load(model, 0.0).unwrap(), None, options).unwrap()
}

fn max_error(model: &Model, source: &Field, exact: &Field) -> f64 {
    exact.errors(model, &solved(model, source, &Options::default()).values, 0.0).unwrap().max
}

/// The fractional Laplacian of exp(−r²), by Kummer's series.
fn of_gaussian(alpha: f64, point: &[f64]) -> f64 {
    let (s, b, z) = (alpha / 2.0, point.len() as f64 / 2.0, squared_length(point));
    let terms = (0..60).map(f64::from).scan(1.0, |term, k| {
        Some(std::mem::replace(term, *term * (k - s) / (b + k) * z / (k + 1.0)))
    });
    4f64.powf(s) * tgamma(b + s) / tgamma(b) * (-z).exp() * terms.sum::<f64>()
}

fn gaussian() -> Field {
    Field::new(|point, _| (-squared_length(point)).exp()).steady()
}

/// The state at t = 1.
fn evolved(
    model: &Model,
    (initial, source): (&Field, &Field),
    (scheme, steps): (Scheme, usize),
    options: &Options,
) -> Vec<f64> {
    let initial = initial.values(model, 0.0).unwrap();
    let evolution = Evolution::new(model, &initial, scheme, 1.0 / steps as f64, options).unwrap();
    let mut evolution = evolution.with_source_field(source).unwrap();
    for _ in 0..steps {
        evolution.step().unwrap();
    }
    evolution.state().unwrap()
}

/// From runs of these steps, and of twice and four times as many.
fn order_in_time(steps: usize, run: impl Fn(usize) -> Vec<f64>) -> f64 {
    let [coarse, middle, fine] = [1, 2, 4].map(|factor| run(factor * steps));
    let difference = crate::common::relative_difference;
    (difference(&coarse, &middle) / difference(&middle, &fine)).log2()
}

/// All eigenvalues, and the M-orthonormal vectors at the unknowns, by dense algebra.
fn dense_pairs(model: &Model) -> (Vec<f64>, Mat<f64>) {
    let is_kept = |&i: &usize| model.mask().is_none_or(|mask| mask[i]);
    let kept: Vec<usize> = (0..model.mesh().unknowns()).filter(is_kept).collect();
    let [a, m] = [model.operator(), model.mass_matrix()].map(|operator| {
        let whole = dense(&operator.unwrap());
        Mat::from_fn(kept.len(), kept.len(), |i, j| whole[(kept[i], kept[j])])
    });
    let mass = m.self_adjoint_eigen(Side::Lower).unwrap();
    let root = Mat::from_fn(kept.len(), kept.len(), |i, j| mass.U()[(i, j)] / mass.S()[j].sqrt());
    let pairs = (root.transpose() * a * &root).self_adjoint_eigen(Side::Lower).unwrap();
    (pairs.S().column_vector().iter().copied().collect(), root * pairs.U())
}
