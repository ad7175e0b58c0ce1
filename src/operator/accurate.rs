//! Residuals b − A x in about twice the precision of f64, each with a bound on its own rounding.
//!
//! Sizes are measured in the *scaled norm* ‖D⁻¹r‖₂, where D is the diagonal of A, so that a row
//! with huge entries does not hide the others.

use std::sync::Arc;

use super::sliced::SlicedProduct;
use super::toeplitz::copies_at;
use super::{Operator, Stencil};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{compensated_sum, compensated_total, euclidean_norm, largest, two_sum};
use crate::runtime::tasks::{CHUNK, vectorized};

/// Up to this bandwidth, summing the diagonals one by one is faster than transforms.
const DIRECT_BANDWIDTH: usize = 48;
/// The rounding of a sum of pairs of f64, relative to the sizes of its terms.
const PAIR_ROUNDING: f64 = 8.0 * f64::EPSILON * f64::EPSILON;

pub(crate) struct AccurateProduct {
    operator: Operator,
    /// The operator's stencil, with zeros at the points that a mask leaves out.
    stencil: Arc<Stencil>,
    /// D⁻¹
    pub weights: Vec<f64>,
    /// max D⁻¹, so that ‖D⁻¹r‖₂ is at most this times ‖r‖₂.
    pub largest_weight: f64,
    /// The amount to add to c₀ so that the column sums exactly to a model's known row sum.
    diagonal_remainder: f64,
    /// A bound on the sum of any row of D⁻¹ (|T| + |E|).
    row_size: f64,
    bandwidth: usize,
    sliced: Option<SlicedProduct>,
}

/// A residual in twice the precision, as `high` + `low`, where `low` is below the rounding of
/// `high`.
#[derive(Default)]
pub(crate) struct Residual {
    pub high: Vec<f64>,
    low: Vec<f64>,
    /// A bound on the scaled norm of its error.
    pub noise: f64,
}

impl Residual {
    pub fn new(rhs: &[f64]) -> Self {
        Self { high: rhs.to_vec(), low: zeros(rhs.len()), noise: 0.0 }
    }

    /// Subtracts `factors[i] · values[i]` from row `first + i`, keeping the rounding errors in
    /// `low`.
    #[inline(always)]
    fn subtract_products(
        &mut self,
        first: usize,
        factors: impl Iterator<Item = f64>,
        values: &[f64],
    ) {
        let rows = self.high[first..].iter_mut().zip(&mut self.low[first..]);
        for ((high, low), (factor, &value)) in rows.zip(factors.zip(values)) {
            let product = factor * value;
            let (sum, lost) = two_sum(*high, -product);
            (*high, *low) = (sum, *low + (lost - factor.mul_add(value, -product)));
        }
    }

    fn subtract_multiple(&mut self, first: usize, factor: f64, values: &[f64]) {
        if factor != 0.0 {
            vectorized!(self.subtract_products(first, values.iter().map(|_| factor), values));
        }
    }
}

impl AccurateProduct {
    /// The diagonal must be positive.
    pub fn new(operator: &Operator) -> Self {
        let (toeplitz, column) = (&operator.toeplitz, &operator.toeplitz.column);
        let grid = operator.grid;
        let diagonal_remainder = if !operator.properties.accurate_symbol {
            0.0
        } else if grid.is_line() {
            -2.0 * compensated_total(&column[1..], [column[0] / 2.0, -toeplitz.row_sum / 2.0])
        } else {
            let terms = toeplitz.entries().map(|(at, entry)| -copies_at(at) * entry);
            compensated_sum(terms.chain([toeplitz.row_sum]))
        };
        let mut stencil = operator.stencil.clone();
        if operator.is_masked() {
            operator.clear_outside(&mut Arc::make_mut(&mut stencil).diagonal);
        }
        let weight = |i: usize| match operator.is_active(i) {
            true => operator.diagonal_entry(i).recip(),
            false => operator.diagonal_range().greatest.recip(),
        };
        let weights: Vec<f64> = (0..grid.points()).map(weight).collect();
        let column_size = toeplitz.total(f64::abs) + column[0].abs();
        let sizes = stencil.row_sums(grid, |diagonal| column_size + diagonal.abs(), f64::abs);
        let bandwidth = direct_bandwidth(operator);
        Self {
            operator: operator.clone(),
            stencil,
            row_size: largest(weights.len(), |i| weights[i] * sizes[i]),
            weights,
            largest_weight: operator.diagonal_range().least.recip(),
            diagonal_remainder,
            bandwidth: bandwidth.unwrap_or(0),
            sliced: bandwidth.is_none().then(|| SlicedProduct::new(grid, column)),
        }
    }

    /// The host memory that a product with this operator takes, its residual included.
    pub fn bytes(operator: &Operator) -> u64 {
        let sliced = direct_bandwidth(operator).map_or(SlicedProduct::bytes(operator.grid), |_| 0);
        32 * operator.points() as u64 + sliced
    }

    pub fn scaled_norm(&self, residual: &[f64]) -> f64 {
        euclidean_norm(residual.iter().zip(&self.weights).map(|(r, weight)| r * weight))
    }

    /// ‖D^½ x‖₂
    pub fn diagonal_norm(&self, x: &[f64]) -> f64 {
        euclidean_norm(x.iter().zip(&self.weights).map(|(x, weight)| x / weight.sqrt()))
    }

    /// b − A x, with an error of up to `allowed`, as in [`Self::subtract`].
    pub fn residual(&self, rhs: &[f64], x: &[f64], allowed: f64) -> Residual {
        let mut residual = Residual::new(rhs);
        self.subtract(x, &mut residual, allowed);
        residual
    }

    /// r −= A x. To save work, the product may add an error of up to `allowed` to the residual's
    /// noise.
    pub fn subtract(&self, x: &[f64], residual: &mut Residual, allowed: f64) {
        let (n, stencil, column) = (x.len(), &self.stencil, &self.operator.toeplitz.column);
        let terms = self.scaled_norm(&residual.high)
            + 2.0 * self.row_size * euclidean_norm(x.iter().copied());
        residual.noise += PAIR_ROUNDING * terms;

        match &self.sliced {
            Some(sliced) => {
                let subtract = |unit: f64, part: &[f64]| residual.subtract_multiple(0, unit, part);
                let noise = sliced.multiply(x, allowed / self.largest_weight, subtract);
                residual.noise += self.largest_weight * noise;
            }
            None => {
                for (start, near) in (0..n).step_by(CHUNK).zip(x.chunks(CHUNK)) {
                    residual.subtract_multiple(start, column[0], near);
                    for (k, &entry) in column[..=self.bandwidth].iter().enumerate().skip(1) {
                        let skipped = k.saturating_sub(start).min(near.len());
                        residual.subtract_multiple(n.min(start + k), entry, near);
                        let above = (start + skipped).saturating_sub(k);
                        residual.subtract_multiple(above, entry, &near[skipped..]);
                    }
                }
            }
        }
        residual.subtract_multiple(0, self.diagonal_remainder, x);
        let links = stencil.links(self.operator.grid);
        vectorized!({
            residual.subtract_products(0, stencil.diagonal.iter().copied(), x);
            for link in links.iter().rev() {
                let first = link.rows(n).start;
                let entries = link.entries(&stencil.coupling, n, first).iter().copied();
                residual.subtract_products(first, entries, &x[link.neighbour(first)..]);
            }
            for (high, low) in residual.high.iter_mut().zip(&mut residual.low) {
                (*high, *low) = two_sum(*high, *low);
            }
        });
        self.operator.clear_outside(&mut residual.high);
        self.operator.clear_outside(&mut residual.low);
    }

    /// An upper bound on xᵀA x / xᵀD x. If it is negative, A is not positive definite.
    pub fn rayleigh_bound(&self, x: &[f64]) -> f64 {
        let image = self.residual(&zeros(x.len()), x, 0.0);
        let size = self.diagonal_norm(x);
        let exposure =
            euclidean_norm(x.iter().zip(&self.weights).map(|(x, weight)| x / size / weight));
        let terms = x.iter().zip(&image.high).map(|(x, image)| -(x / size) * (image / size));
        let (energy, magnitude) =
            terms.fold((0.0, 0.0), |(sum, all), term| (sum + term, all + term.abs()));
        energy + (x.len() + 4) as f64 * f64::EPSILON * magnitude + exposure * image.noise / size
    }
}

/// The bandwidth, if the diagonals are to be summed one by one.
fn direct_bandwidth(operator: &Operator) -> Option<usize> {
    let bandwidth = operator.toeplitz.bandwidth();
    (operator.grid.is_line() && bandwidth <= DIRECT_BANDWIDTH).then_some(bandwidth)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Entries of 52 bits, so that i128 holds each row's sum exactly.
    #[test]
    fn residuals_are_within_their_noise_of_exact_integer_arithmetic() {
        let mut generator = crate::runtime::random::Random(1);
        let mut random = |len: usize, bias: i64| -> Vec<f64> {
            let integer = |_| ((generator.uniform() - 0.5) * 2f64.powi(50)).floor() + bias as f64;
            (0..len).map(integer).collect()
        };
        // A bias makes all entries alike, which is the worst case for a transform's rounding.
        for (n, bandwidth, bias) in
            [(1, 0, 0), (5, 4, 0), (9000, 40, 0), (700, 699, 0), (2048, 2047, 1 << 51)]
        {
            let mut column = random(n, bias);
            column[bandwidth + 1..].fill(0.0);
            column[0] = 2f64.powi(52);
            let (diagonal, beside, x) = (random(n, 0), random(n - 1, 0), random(n, bias));
            let operator = Operator::toeplitz(column).unwrap().plus_diagonal(&diagonal).unwrap();
            let operator = operator.plus_off_diagonal(&beside).unwrap();
            let row = |i: usize| -> i128 {
                let near = i.saturating_sub(bandwidth.max(1))..n.min(i + bandwidth.max(1) + 1);
                near.map(|j| operator.entry(i, j) as i128 * x[j] as i128).sum()
            };
            let exact: Vec<i128> = (0..n).map(row).collect();
            let rhs: Vec<f64> = exact.iter().map(|&value| value as f64).collect();

            let product = AccurateProduct::new(&operator);
            let size = product.scaled_norm(&rhs);
            for allowed in [1e-10, 1e-17, 1e-22, 0.0] {
                let mut residual = Residual::new(&rhs);
                product.subtract(&x, &mut residual, allowed * size);
                let error = |i: usize| residual.high[i] - (rhs[i] as i128 - exact[i]) as f64;
                let error = product.scaled_norm(&(0..n).map(error).collect::<Vec<_>>());
                let noise = residual.noise;
                assert!(error <= noise, "{n}, {allowed}: {error:e} > {noise:e}");
                assert!(noise <= (allowed + 1e-28) * size, "{n}: {:e}", noise / size);
            }
        }
    }
}
