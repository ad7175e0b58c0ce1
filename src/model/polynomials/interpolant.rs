//! A polynomial that stands in for a costly function on a short interval.

use std::array::from_fn;

use super::lobatto::MIDDLE;
use crate::runtime::tasks::vectorized;

const POINTS: usize = 9;

/// The order of the nodes. Starting in the middle and spreading out keeps Newton's form stable.
const ORDER: [usize; POINTS] = [4, 0, 8, 2, 6, 1, 7, 3, 5];

/// Newton's form of degree 8, in a variable that runs from −1 to 1.
#[derive(Clone)]
pub(crate) struct Interpolant {
    centre: f64,
    inverse_radius: f64,
    nodes: [f64; POINTS],
    coefficients: [f64; POINTS],
}

impl Interpolant {
    /// Where to sample a function on this interval.
    pub fn points(from: f64, to: f64) -> [f64; POINTS] {
        ORDER.map(|i| (from + (to - from) * MIDDLE.nodes[i]).min(to))
    }

    /// The polynomial through `values` at the [`Self::points`], allowing for the points' rounding.
    pub fn new(points: &[f64; POINTS], mut values: [f64; POINTS]) -> Self {
        let (centre, inverse_radius) = (points[0], 2.0 / (points[2] - points[1]));
        let nodes: [f64; POINTS] = from_fn(|i| (points[i] - centre) * inverse_radius);
        // Divided differences turn the values into the coefficients.
        for order in 1..POINTS {
            for i in (order..POINTS).rev() {
                values[i] = (values[i] - values[i - 1]) / (nodes[i] - nodes[i - order]);
            }
        }
        Self { centre, inverse_radius, nodes, coefficients: values }
    }

    /// An error estimate: about the size of the two highest Chebyshev coefficients. NaN if a value is.
    pub fn roughness(&self) -> f64 {
        self.coefficients[7].abs() / 64.0 + self.coefficients[8].abs() / 128.0
    }

    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        let t = (x - self.centre) * self.inverse_radius;
        let mut sum = self.coefficients[POINTS - 1];
        for k in (0..POINTS - 1).rev() {
            sum = sum * (t - self.nodes[k]) + self.coefficients[k];
        }
        sum
    }

    /// Replaces each point by the value there.
    pub fn apply(&self, points: &mut [f64]) {
        vectorized!(for point in points.iter_mut() {
            *point = self.at(*point);
        });
    }
}
