//! Gauss–Legendre rules on (0, 1).

use std::f64::consts::PI;
use std::sync::LazyLock;

const MOST_POINTS: usize = 16;

/// The nodes, in rising order, each with its weight.
pub(crate) fn gauss(points: usize) -> &'static [(f64, f64)] {
    static RULES: LazyLock<Vec<Vec<(f64, f64)>>> =
        LazyLock::new(|| (0..=MOST_POINTS).map(|n| (0..n).map(|i| node(n, i)).collect()).collect());
    &RULES[points]
}

/// The rule scaled to the interval from `from` to `to`.
pub(crate) fn gauss_on(points: usize, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    let width = to - from;
    gauss(points).iter().map(move |(node, weight)| (from + width * node, width * weight))
}

/// The Legendre polynomials at x, from degree 0 on. Each comes with the one of the degree below.
pub(crate) fn legendre(x: f64) -> impl Iterator<Item = [f64; 2]> {
    (0..).map(f64::from).scan([1.0, 0.0], move |pair, k| {
        let [top, below] = *pair;
        *pair = [((2.0 * k + 1.0) * x * top - k * below) / (k + 1.0), top];
        Some([top, below])
    })
}

/// A node and its weight, by Newton's method on the Legendre polynomial of degree n.
fn node(n: usize, index: usize) -> (f64, f64) {
    let (mut x, mut slope) = (-(PI * (index as f64 + 0.75) / (n as f64 + 0.5)).cos(), 1.0);
    for _ in 0..6 {
        let [value, before] = legendre(x).nth(n).expect("the degrees never end");
        slope = n as f64 * (before - x * value) / (1.0 - x * x);
        x -= value / slope;
    }
    ((1.0 + x) / 2.0, ((1.0 - x * x) * slope * slope).recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_is_exact_to_twice_its_order() {
        for points in 1..=MOST_POINTS {
            let degree = 2 * points as i32 - 1;
            let sum: f64 = gauss(points).iter().map(|(x, weight)| weight * x.powi(degree)).sum();
            assert!((sum * f64::from(degree + 1) - 1.0).abs() < 1e-14, "{points}");
        }
    }
}
