//! The paper's statements about coarse levels, checked on our hierarchy.

use crate::grid::LastPoint;
use crate::{Boundary, Kernel, Mesh, Model, Operator};

/// Each level with its number k, from 1. The paper restricts by L = 4 R and prolongs by Lᵀ = 2 P,
/// so its matrices gain a factor of 8 on each level.
fn levels(finest: Operator) -> impl Iterator<Item = (i32, Operator)> {
    (1..).zip(std::iter::successors(Some(finest), |level| {
        Some(level.coarsened(LastPoint::Dropped)?.scaled(8.0))
    }))
}

/// The paper's B, which is A when h = 1.
fn constant_kernel(cells: usize) -> Operator {
    let mesh = Mesh::new(cells, 0.0, cells as f64).unwrap();
    Model::new(Kernel::constant(), Boundary::Regional, mesh).unwrap().operator().unwrap()
}

/// The weight of fine entry m in entry j of level k, by Lemma 4.1.
fn weight(k: i32, j: usize, m: usize) -> f64 {
    let (s, m) = (2f64.powi(k - 1), m as f64);
    let c = 2f64.powi(k - 2) * (s * s - 1.0) / 3.0;
    let cubic = |x: f64| if x > 0.0 { (x - 1.0) * x * (x + 1.0) } else { 0.0 };
    let distance = (m - j as f64 * s).abs();
    match j {
        0 if m == 0.0 => 4.0 * c + s,
        0 if m <= s => 8.0 * c - (m * m - 1.0) * (2.0 * s - m),
        0 => cubic(2.0 * s - m) / 3.0,
        1 if m == 0.0 => c,
        1 if m <= s => 2.0 * c + m * m * s - 2.0 / 3.0 * cubic(m),
        _ if distance <= s => {
            let near = s - distance;
            2.0 * c + near * near * s - cubic(distance) / 6.0 - 2.0 / 3.0 * cubic(near)
        }
        _ => cubic(2.0 * s - distance) / 6.0,
    }
}

#[test]
fn coarse_toeplitz_entries_follow_lemma_4_1() {
    let column: Vec<f64> = (0..127).map(|m| f64::from(m * m + 1).sin()).collect();
    for (k, level) in levels(Operator::toeplitz(column.clone()).unwrap()).skip(1) {
        for j in 0..level.points() {
            let expected: f64 = column.iter().enumerate().map(|(m, a)| weight(k, j, m) * a).sum();
            let error = (level.entry(0, j) - expected).abs();
            assert!(error < 1e-13 * 16f64.powi(k - 1), "entry {j} of level {k} is off by {error}");
        }
    }
}

#[test]
fn coarse_entries_of_the_constant_kernel_follow_lemma_4_6() {
    for (k, level) in levels(constant_kernel(256)) {
        for j in 0..level.points() {
            let mass = [2f64.powi(3 * k - 2), 2f64.powi(3 * k - 4), 0.0][j.min(2)] / 3.0 * 256.0;
            let error = (level.entry(0, j) - (mass - 2f64.powi(4 * k - 4))).abs();
            assert!(error < 1e-14 * level.entry(0, 0), "entry {j} of level {k} is off by {error}");
        }
    }
}

#[test]
fn every_level_is_semi_definite_as_in_lemma_4_7() {
    for (k, level) in levels(constant_kernel(128)) {
        let (n, factor) = (level.points(), 2f64.powi(3 * k - 5) / 3.0 * 128.0);
        let is_definite = |relative_shift: f64| {
            let stencil = [relative_shift * level.entry(0, 0) - 2.0 * factor, factor, 0.0];
            let entry = |i: usize, j| level.entry(i, j) + stencil[i.abs_diff(j).min(2)];
            faer::Mat::from_fn(n, n, entry).llt(faer::Side::Lower).is_ok()
        };
        assert!(is_definite(1e-12) && !is_definite(-1e-12), "level {k} is not singular and ≥ 0");
    }
}
