//! The tridiagonal part.

use super::coarse_unknowns;
use crate::memory::zeros;

#[derive(Clone)]
pub(crate) struct Tridiagonal<T = f64> {
    pub diagonal: Vec<T>,
    /// n + 1 values, zero at both ends: row i is `coupling[i]`, `diagonal[i]`, `coupling[i + 1]`.
    pub coupling: Vec<T>,
}

impl Tridiagonal {
    pub fn zero(unknowns: usize) -> Self {
        Self { diagonal: zeros(unknowns), coupling: zeros(unknowns + 1) }
    }

    /// The n − 1 entries beside the diagonal.
    pub fn off_diagonal_mut(&mut self) -> &mut [f64] {
        &mut self.coupling[1..self.diagonal.len()]
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { diagonal: scaled(&self.diagonal, factor), coupling: scaled(&self.coupling, factor) }
    }

    /// R E P (Lemma 4.2 of the paper, divided by 8).
    pub fn coarsened(&self) -> Self {
        let mut coarse = Self::zero(coarse_unknowns(self.diagonal.len()));
        let (d, c) = (&self.diagonal, &self.coupling);
        for (i, entry) in coarse.diagonal.iter_mut().enumerate() {
            let centre = d[2 * i + 1] + c[2 * i + 1] + c[2 * i + 2];
            *entry = (d[2 * i] + d[2 * i + 2] + 4.0 * centre) / 8.0;
        }
        for (i, entry) in coarse.off_diagonal_mut().iter_mut().enumerate() {
            *entry = (d[2 * i + 2] + 2.0 * (c[2 * i + 2] + c[2 * i + 3])) / 8.0;
        }
        coarse
    }
}

pub(super) fn scaled(values: &[f64], factor: f64) -> Vec<f64> {
    let mut scaled = zeros(values.len());
    scaled.iter_mut().zip(values).for_each(|(out, value)| *out = factor * value);
    scaled
}
