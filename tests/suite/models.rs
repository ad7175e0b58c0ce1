//! Kernels, meshes, loads and formulas, through the public library.

mod bilinear_form;
mod convergence;
mod data;
mod forms;
mod formulas;
mod loads;
mod noise;
mod operators;
mod refusals;

use std::fmt::Debug;

use nlmg::{Boundary, Kernel, Mesh, Model};

fn mesh(cells: usize) -> Mesh {
    Mesh::new(cells, 0.0, 2.0).unwrap()
}

fn model(kernel: &Kernel, boundary: Boundary, mesh: Mesh) -> Model {
    Model::new(kernel.clone(), boundary, mesh).unwrap()
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// Compares in the maximum norm, relative to that of `expected`.
#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64, case: impl Debug) {
    assert_eq!(actual.len(), expected.len());
    let error = largest(actual.iter().zip(expected).map(|(a, b)| a - b));
    let relative = error / largest(expected.iter().copied());
    assert!(relative <= tolerance, "{case:?} is off by {relative:e}");
}

#[track_caller]
fn assert_refused<T: Debug>(result: nlmg::Result<T>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "`{message}` lacks `{words}`");
}
