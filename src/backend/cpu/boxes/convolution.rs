//! A product by transform on a box.

use super::BoxRows;
use super::spares::Spares;
use crate::Operator;
use crate::backend::cpu::rows::LoadedFinish;
use crate::backend::cpu::tables::{reordered, same_type};
use crate::backend::spectrum::boxes;
use crate::fft::{Aligned, BoxTransform, Buffers, Multiplier, Real};
use crate::grid::Grid;
use crate::operator::Rows;
use crate::runtime::tasks::vectorized;

pub(in crate::backend::cpu) struct BoxConvolution<T> {
    transform: BoxTransform<T>,
    multiplier: Multiplier<Aligned<T>>,
    /// A sine matrix has no rows.
    pub rows: Option<BoxRows<T>>,
    buffers: Spares<Vec<Buffers<T>>>,
}

impl<T: Real> BoxConvolution<T> {
    pub fn of_operator(operator: &Operator, rows: Rows) -> Self {
        let exact = exact_transform(operator.grid());
        let table = boxes::toeplitz(operator.symbol(), &exact);
        Self::new(operator.grid(), exact, Multiplier::Real(table), Some(BoxRows::new(rows)))
    }

    pub fn of_sines(grid: Grid, eigenvalues: &[f64]) -> Self {
        let exact = exact_transform(grid);
        let tables = boxes::scrambled_sine(grid, eigenvalues, &exact);
        Self::new(grid, exact, Multiplier::Symmetric(tables), None)
    }

    fn new(
        grid: Grid,
        exact: BoxTransform<f64>,
        tables: Multiplier<Aligned<f64>>,
        rows: Option<BoxRows<T>>,
    ) -> Self {
        let (transform, multiplier) =
            same_type((exact, tables)).unwrap_or_else(|(exact, tables)| {
                let transform = BoxTransform::<T>::new(grid, exact.sizes());
                let multiplier =
                    tables.map(|table| reordered(&table, exact.line(), transform.line()));
                (transform, multiplier)
            });
        Self { transform, multiplier, rows, buffers: Spares::default() }
    }

    pub fn product(&self, x: &[T], finish: LoadedFinish<T>, spectrum: &mut [T], out: &mut [T]) {
        debug_assert_eq!(spectrum.len(), self.transform.spectrum_len());
        let mut buffers = self.buffers.lend(|| self.transform.buffers());
        let (multiplier, scratch) = (self.multiplier.borrowed(), (spectrum, &mut buffers[..]));
        self.transform.convolve(x, multiplier, scratch, out, |start, product, out| {
            match &self.rows {
                Some(rows) => vectorized!({
                    rows.add_couplings(x, start, product);
                    rows.finish(finish, start, &x[start..], product, out);
                }),
                None => out.copy_from_slice(product),
            }
        });
    }
}

fn exact_transform(grid: Grid) -> BoxTransform<f64> {
    BoxTransform::new(grid, BoxTransform::<f64>::sizes_for(grid))
}
