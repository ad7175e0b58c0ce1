//! Gauss–Lobatto rules on [0, 1]. They sample both ends, so no jump can hide beside one.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::gauss::legendre;

pub(crate) static LOW: LazyLock<Lobatto<5>> = LazyLock::new(Lobatto::new);
pub(crate) static MIDDLE: LazyLock<Lobatto<9>> = LazyLock::new(Lobatto::new);
pub(crate) static HIGH: LazyLock<Lobatto<25>> = LazyLock::new(Lobatto::new);

/// A rule with N points, which is exact up to degree 2N − 3.
pub(crate) struct Lobatto<const N: usize> {
    pub nodes: [f64; N],
    pub weights: [f64; N],
    /// Weights that give the interpolant's two highest Legendre coefficients, scaled to a 1-norm of 1.
    null_rules: [[f64; N]; 2],
}

impl<const N: usize> Lobatto<N> {
    fn new() -> Self {
        let degree = (N - 1) as f64;
        let highest = |x: f64| legendre(x).nth(N - 1).expect("the degrees never end");
        let roots: [f64; N] = from_fn(|i| {
            (0..12).fold(-(PI * i as f64 / degree).cos(), |x, _| {
                let [top, below] = highest(x);
                x - (x * top - below) / (N as f64 * top)
            })
        });
        let polynomials = roots.map(highest);
        let weights = with_unit_norm(polynomials.map(|[top, _]| top.powi(-2)));
        let null_rules = from_fn(|k| with_unit_norm(from_fn(|i| weights[i] * polynomials[i][k])));
        Self { nodes: roots.map(|x| (1.0 + x) / 2.0), weights, null_rules }
    }

    /// How far the samples are from a polynomial of degree N − 3.
    #[inline(always)]
    pub fn roughness(&self, samples: &[f64; N]) -> f64 {
        let apply = |rule: &[f64; N]| -> f64 {
            rule.iter().zip(samples).map(|(weight, value)| weight * (value - samples[N / 2])).sum()
        };
        apply(&self.null_rules[0]).abs() + apply(&self.null_rules[1]).abs()
    }

    pub fn points(&self) -> usize {
        N
    }
}

fn with_unit_norm<const N: usize>(values: [f64; N]) -> [f64; N] {
    let norm = crate::runtime::sums::compensated_sum(values.map(f64::abs));
    values.map(|value| value / norm)
}
