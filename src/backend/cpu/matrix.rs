//! A plan's matrices in the form the CPU multiplies by.

use super::banded::Banded;
use super::boxes::{BoxBand, BoxConvolution, BoxRows};
use super::rows::{LoadedFinish, LoadedRows};
use super::tables::{reordered, same_type};
use crate::backend::spectrum;
use crate::fft::{Aligned, Multiplier, Real, Scratch, Transform, rounded};
use crate::grid::Grid;
use crate::operator::Rows;
use crate::plan::Matrix;
use crate::runtime::tasks::{CHUNK, for_chunks, vectorized};

pub(super) enum LoadedMatrix<T> {
    /// A product by FFT on a line. A sine matrix has no `rows`.
    Convolution {
        transform: Transform<T>,
        multiplier: Multiplier<Aligned<T>>,
        rows: Option<LoadedRows<T>>,
    },
    Banded(Banded<T>),
    Dense(Vec<T>),
    BoxConvolution(BoxConvolution<T>),
    BoxBand(BoxBand<T>),
}

impl<T: Real> LoadedMatrix<T> {
    /// `rows` is [`Matrix::rows`].
    pub fn new(matrix: &Matrix, rows: Option<Rows>) -> Self {
        match (matrix, rows) {
            (Matrix::Dense { entries, .. }, _) => Self::Dense(rounded(entries)),
            (Matrix::Banded(band), Some(rows)) if band.grid().is_line() => {
                Self::Banded(Banded { taps: rounded(band.taps()), rows: LoadedRows::new(rows) })
            }
            (Matrix::Banded(band), Some(rows)) => Self::BoxBand(BoxBand::new(band, rows)),
            (_, rows) if matrix.grid().is_line() => Self::convolution(matrix, rows),
            (_, rows) => Self::BoxConvolution(BoxConvolution::new(matrix, rows)),
        }
    }

    fn convolution(matrix: &Matrix, rows: Option<Rows>) -> Self {
        let exact = Transform::<f64>::new(matrix.grid().points());
        let tables = match matrix {
            Matrix::Full(operator) => {
                Multiplier::Real(spectrum::scrambled_toeplitz(&operator.symbol(), &exact))
            }
            Matrix::Sine { eigenvalues, .. } => {
                Multiplier::Symmetric(spectrum::scrambled_sine(eigenvalues, &exact))
            }
            _ => unreachable!("no other matrix is multiplied by FFT"),
        };
        let rows = rows.map(LoadedRows::new);
        let (transform, multiplier) =
            same_type((exact, tables)).unwrap_or_else(|(exact, tables)| {
                let transform = Transform::<T>::new(exact.size());
                let multiplier = tables.map(|table| reordered(&table, &exact, &transform));
                (transform, multiplier)
            });
        Self::Convolution { transform, multiplier, rows }
    }

    pub fn box_rows(&self) -> Option<&BoxRows<T>> {
        match self {
            Self::BoxConvolution(convolution) => convolution.rows.as_ref(),
            Self::BoxBand(band) => Some(&band.rows),
            _ => None,
        }
    }

    pub fn descend(&self, omega: T, rhs: &[T], coarse: (Grid, &mut [T])) {
        match self {
            Self::Banded(banded) => banded.descend(omega, rhs, coarse.1),
            Self::BoxBand(band) => band.descend(omega, rhs, coarse),
            _ => unreachable!("plans fuse banded levels only"),
        }
    }

    pub fn ascend(&self, omega: T, rhs: &[T], coarse: (Grid, &[T]), weight: T, out: &mut [T]) {
        match self {
            Self::Banded(banded) => banded.ascend(omega, rhs, coarse.1, weight, out),
            Self::BoxBand(band) => band.ascend(omega, rhs, coarse, weight, out),
            _ => unreachable!("plans fuse banded levels only"),
        }
    }

    pub fn product(&self, x: &[T], finish: LoadedFinish<T>, scratch: Scratch<T>, out: &mut [T]) {
        match self {
            Self::Convolution { transform, multiplier, rows } => {
                let multiplier = multiplier.borrowed();
                transform.convolve(x, multiplier, scratch, out, |start, product, out| match rows {
                    Some(rows) => vectorized!({
                        rows.add_tridiagonal_of(x, start, product);
                        rows.finish(finish, start, &x[start..], product, out);
                    }),
                    None => out.copy_from_slice(product),
                });
            }
            Self::Banded(banded) => banded.product(x, finish, out),
            Self::BoxConvolution(convolution) => {
                convolution.product(x, finish, scratch.spectrum, out)
            }
            Self::BoxBand(band) => band.product(x, finish, out),
            Self::Dense(entries) => vectorized!({
                out.fill(T::zero());
                for (column, &x) in entries.chunks_exact(x.len()).zip(x) {
                    for (out, &entry) in out.iter_mut().zip(column) {
                        *out = *out + entry * x;
                    }
                }
            }),
        }
    }

    pub fn first_sweep(&self, omega: T, rhs: &[T], out: &mut [T]) {
        match self {
            Self::Convolution { rows: Some(rows), .. } | Self::Banded(Banded { rows, .. }) => {
                for_chunks(out, CHUNK, |start, out| {
                    vectorized!(rows.first_sweep(omega, rhs, start, out))
                });
            }
            Self::BoxBand(band) => band.first_sweep(omega, rhs, out),
            _ => {
                self.box_rows().expect("plans sweep on operators only").first_sweep(omega, rhs, out)
            }
        }
    }
}
