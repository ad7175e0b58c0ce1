//! The inverse of a Toeplitz matrix: Durbin's form of Levinson's recursion finds its first column in
//! O(n²), and from that the formula of Gohberg and Semencul applies it in O(n log n).
//!
//! With the predictor a, its error σ, and L(a) the lower triangular Toeplitz matrix of a,
//! σ T⁻¹ = L(a) L(a)ᵀ − L(g) L(g)ᵀ for g = (0, aₙ₋₁, …, a₁).

use rayon::prelude::*;

use super::{Breakdown, Factored, Factorisation};
use crate::Monitor;
use crate::fft::sorted::{Complex64, Fourier};
use crate::runtime::sums::dot;
use crate::runtime::tasks::vectorized;

/// Correlations below this change no digit, and would decay into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-100;

pub(super) struct ToeplitzInverse {
    fourier: Fourier,
    order: usize,
    /// The spectra of a and g.
    generators: [Vec<Complex64>; 2],
    prediction_error: f64,
}

impl ToeplitzInverse {
    pub fn new(column: &[f64], monitor: &Monitor) -> Factored<Self> {
        let (mut predictor, prediction_error) = durbin(column, monitor)?;
        let fourier = Fourier::for_convolving(column.len());
        let a = fourier.spectrum(&predictor);
        predictor[0] = 0.0;
        predictor[1..].reverse();
        let generators = [a, fourier.spectrum(&predictor)];
        Ok(Self { fourier, order: column.len(), generators, prediction_error })
    }

    fn solve_column(&self, values: &mut [f64]) {
        let Self { fourier, order, generators, prediction_error } = self;
        let rhs = fourier.spectrum(values);
        let mut sum = vec![Complex64::ZERO; rhs.len()];
        for (generator, sign) in generators.iter().zip([1.0, -1.0]) {
            let correlated = rhs.iter().zip(generator).map(|(b, a)| b * a.conj()).collect();
            let transposed_product = fourier.spectrum(&fourier.values(correlated, *order));
            for ((sum, value), a) in sum.iter_mut().zip(transposed_product).zip(generator) {
                *sum += value * a * (sign / prediction_error);
            }
        }
        values.copy_from_slice(&fourier.values(sum, *order));
    }
}

impl Factorisation for ToeplitzInverse {
    fn solve(&self, values: &mut [f64]) {
        values.par_chunks_mut(self.order).for_each(|column| self.solve_column(column));
    }
}

/// Returns the predictor a and its error σ, for which a₀ = 1 and T a = (σ, 0, …, 0).
fn durbin(column: &[f64], monitor: &Monitor) -> Factored<(Vec<f64>, f64)> {
    if column[0] <= 0.0 {
        return Err(Breakdown::Pivot(0));
    }
    let unless_negligible = |value: f64| if value.abs() < NEGLIGIBLE { 0.0 } else { value };
    let reversed: Vec<f64> =
        column.iter().rev().map(|c| unless_negligible(c / column[0])).collect();
    let (n, mut error) = (column.len(), 1.0);
    let mut predictor = vec![0.0; n];
    predictor[0] = 1.0;
    for k in 1..n {
        monitor.require_not_cancelled()?;
        let a = &mut predictor[..=k];
        let reflection =
            unless_negligible(-vectorized!(dot(&a[..k], &reversed[n - 1 - k..])) / error);
        error *= (1.0 - reflection) * (1.0 + reflection);
        if error <= 0.0 || error.is_nan() {
            return Err(Breakdown::Pivot(k));
        }
        // a += reflection · (a reversed)
        let (front, rest) = a.split_at_mut(k.div_ceil(2));
        let (middle, back) = rest.split_at_mut(rest.len() - front.len());
        middle.iter_mut().for_each(|value| *value += reflection * *value);
        vectorized!(for (near, far) in front.iter_mut().zip(back.iter_mut().rev()) {
            (*near, *far) = (*near + reflection * *far, *far + reflection * *near);
        });
    }
    Ok((predictor, error * column[0]))
}
