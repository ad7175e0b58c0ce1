//! A product by transform on a box.

use super::BoxRows;
use super::spares::Spares;
use crate::backend::cpu::rows::LoadedFinish;
use crate::backend::cpu::tables::{reordered, same_type};
use crate::backend::spectrum::boxes;
use crate::fft::{Aligned, BoxTransform, Buffers, Multiplier, Real};
use crate::operator::Rows;
use crate::plan::Matrix;
use crate::runtime::tasks::vectorized;

pub(in crate::backend::cpu) struct BoxConvolution<T> {
    transform: BoxTransform<T>,
    multiplier: Multiplier<Aligned<T>>,
    /// A sine matrix has no rows.
    pub rows: Option<BoxRows<T>>,
    buffers: Spares<Vec<Buffers<T>>>,
}

impl<T: Real> BoxConvolution<T> {
    pub fn new(matrix: &Matrix, rows: Option<Rows>) -> Self {
        let grid = matrix.grid();
        let exact = BoxTransform::<f64>::new(grid, BoxTransform::<f64>::sizes_for(grid));
        let tables = match matrix {
            Matrix::Full(operator) => Multiplier::Real(boxes::toeplitz(operator.symbol(), &exact)),
            Matrix::Sine { eigenvalues, .. } => {
                Multiplier::Symmetric(boxes::scrambled_sine(grid, eigenvalues, &exact))
            }
            _ => unreachable!("no other matrix is multiplied by FFT"),
        };
        let rows = rows.map(BoxRows::new);
        let (transform, multiplier) =
            same_type((exact, tables)).unwrap_or_else(|(exact, tables)| {
                let transform = BoxTransform::<T>::new(grid, exact.sizes());
                let multiplier =
                    tables.map(|table| reordered(&table, exact.line(), transform.line()));
                (transform, multiplier)
            });
        Self { transform, multiplier, rows, buffers: Spares::new() }
    }

    pub fn product(&self, x: &[T], finish: LoadedFinish<T>, spectrum: &mut [T], out: &mut [T]) {
        debug_assert_eq!(spectrum.len(), self.transform.spectrum_len());
        let finish = |start: usize, product: &mut [T], out: &mut [T]| match &self.rows {
            Some(rows) => vectorized!({
                rows.add_couplings(x, start, product);
                rows.finish(finish, start, &x[start..], product, out);
            }),
            None => out.copy_from_slice(product),
        };
        let (multiplier, make) = (self.multiplier.borrowed(), || self.transform.buffers());
        self.buffers.lend(make, |buffers| {
            self.transform.convolve(x, multiplier, (spectrum, &mut buffers[..]), out, finish)
        });
    }
}
