//! Products by the textbook: a circulant embedding and complex transforms from rustfft.

use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::zip_with;
use crate::grid::{Grid, Position};
use crate::operator::{Band, OUTSIDE, Rows};
use crate::plan::{Convolution, Matrix, MatrixKind, MatrixOutline};

pub(super) enum LoadedMatrix {
    Full { circulant: Circulant, rows: Rows },
    Banded { band: Band, rows: Rows },
    Dense(Vec<f64>),
    Sine(Circulant),
}

impl LoadedMatrix {
    pub fn new(matrix: &Matrix) -> Self {
        let grid = matrix.grid();
        match matrix {
            Matrix::Full(operator) => {
                let halves = half_period(grid, Convolution::Toeplitz);
                let circulant = Circulant::new(grid, halves, operator.symbol().sampled(halves));
                Self::Full { circulant, rows: operator.rows() }
            }
            Matrix::Banded(band) => Self::Banded { band: band.clone(), rows: band.rows() },
            Matrix::Dense { entries, .. } => Self::Dense(entries.clone()),
            Matrix::Sine { eigenvalues, .. } => {
                let framed = grid.resized(|_, extent| extent + 2).positions().map(|at| {
                    let inner = grid.moved(at, [0; 3], 1);
                    inner.map_or(0.0, |at| eigenvalues[grid.index(at)])
                });
                let halves = half_period(grid, Convolution::Sine);
                Self::Sine(Circulant::new(grid, halves, framed.collect()))
            }
        }
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let n = x.len();
        match self {
            Self::Full { circulant, rows } => {
                self.inside(plus_stencil(circulant.times_padded(x), rows, x))
            }
            Self::Banded { band, rows } => {
                self.inside(plus_stencil(banded(rows.grid, band.reach(), band.taps(), x), rows, x))
            }
            Self::Dense(entries) => {
                (0..n).map(|i| (0..n).map(|j| entries[j * n + i] * x[j]).sum()).collect()
            }
            Self::Sine(circulant) => circulant.times_odd(x),
        }
    }

    pub fn residual(&self, b: &[f64], x: &[f64]) -> Vec<f64> {
        self.inside(zip_with(b, &self.times(x), |b, product| b - product))
    }

    pub fn first_sweep(&self, omega: f64, b: &[f64]) -> Vec<f64> {
        let rows = self.rows();
        let diagonal = |i: usize| rows.stencil.diagonal_at(i);
        match self {
            Self::Banded { band, .. } if !rows.grid.is_line() => {
                let (taps, level) = (&band.smoother().taps, band.smoother().level);
                let weights: Vec<f64> =
                    (0..b.len()).map(|i| band.smoother().weight(diagonal(i))).collect();
                let weighted = self.inside(zip_with(&weights, b, |weight, b| weight * b));
                let smoothed = banded(rows.grid, 1, taps, &weighted);
                let step = |i: usize| {
                    weights[i] * smoothed[i] + level * (1.0 - weights[i]).max(0.0) * weighted[i]
                };
                self.inside((0..b.len()).map(|i| omega * step(i)).collect())
            }
            _ => (0..b.len())
                .map(|i| omega * b[i] / (rows.toeplitz_diagonal + diagonal(i)))
                .collect(),
        }
    }

    pub fn sweep(&self, omega: f64, b: &[f64], x: &[f64]) -> Vec<f64> {
        self.inside(zip_with(x, &self.first_sweep(omega, &self.residual(b, x)), |x, step| x + step))
    }

    /// `values`, with zeros at the points that the matrix leaves out.
    pub fn inside(&self, mut values: Vec<f64>) -> Vec<f64> {
        let entries = values.iter_mut().zip(&self.rows().stencil.diagonal);
        entries.filter(|(_, entry)| **entry == OUTSIDE).for_each(|(value, _)| *value = 0.0);
        values
    }

    fn rows(&self) -> &Rows {
        let (Self::Full { rows, .. } | Self::Banded { rows, .. }) = self else {
            unreachable!("plans sweep on operators only")
        };
        rows
    }
}

/// How many f64 a matrix keeps, and how many more one product with it takes.
pub(super) fn lens(&MatrixOutline { grid, kind, .. }: &MatrixOutline) -> [usize; 2] {
    match kind {
        MatrixKind::Transform(convolution) => {
            let halves = half_period(grid, convolution);
            let period = halves.resized(|_, half| 2 * half);
            // Each axis has a complex twiddle factor for each point, forward and inverse. A product
            // takes one complex period, and the same again to transform it.
            let twiddles = 2 * 2 * period.extents().iter().sum::<usize>();
            [halves.points() + twiddles, 2 * 2 * period.points()]
        }
        // The Toeplitz part's product, the stencil's, and their sum.
        MatrixKind::Banded { .. } => [0, 3 * grid.points()],
        MatrixKind::Dense => [grid.points().pow(2), grid.points()],
    }
}

fn half_period(grid: Grid, convolution: Convolution) -> Grid {
    grid.resized(|_, extent| match convolution {
        Convolution::Toeplitz => extent.next_power_of_two(),
        Convolution::Sine => extent + 1,
    })
}

fn banded(grid: Grid, reach: usize, taps: &[f64], x: &[f64]) -> Vec<f64> {
    let tap = |step: Position| {
        step[..grid.dim()].iter().fold(0, |index, k| index * (reach + 1) + k.abs_diff(reach))
    };
    let stencil = grid.resized(|_, _| 2 * reach + 1);
    let steps: Vec<_> = stencil.positions().map(|step| (step, taps[tap(step)])).collect();
    let row = |at: Position| {
        let term = |&(step, tap): &(Position, f64)| {
            Some(tap * x[grid.index(grid.moved(at, step, reach)?)])
        };
        steps.iter().filter_map(term).sum()
    };
    grid.positions().map(row).collect()
}

fn plus_stencil(y: Vec<f64>, rows: &Rows, x: &[f64]) -> Vec<f64> {
    let (n, stencil) = (x.len(), &rows.stencil);
    let mut local: Vec<f64> = (0..n).map(|i| stencil.diagonal_at(i) * x[i]).collect();
    for link in stencil.links(rows.grid) {
        for row in link.rows(n) {
            local[row] += link.entries(&stencil.coupling, n, row)[0] * x[link.neighbour(row)];
        }
    }
    zip_with(&y, &local, |y, local| y + local)
}

/// A matrix that is a symmetric circulant along each axis. The vectors that it multiplies lie on
/// `grid`, inside one `period`.
pub(super) struct Circulant {
    grid: Grid,
    period: Grid,
    /// The eigenvalues for θ from 0 to π, both included, along each axis.
    eigenvalues: Vec<f64>,
    /// Forward and inverse, for each axis.
    transforms: Vec<[Arc<dyn Fft<f64>>; 2]>,
}

impl Circulant {
    fn new(grid: Grid, halves: Grid, eigenvalues: Vec<f64>) -> Self {
        let (mut planner, period) = (FftPlanner::new(), halves.resized(|_, half| 2 * half));
        let plan =
            |&order: &usize| [planner.plan_fft_forward(order), planner.plan_fft_inverse(order)];
        Self { grid, period, eigenvalues, transforms: period.extents().iter().map(plan).collect() }
    }

    /// The product with `x` padded by zeros.
    fn times_padded(&self, x: &[f64]) -> Vec<f64> {
        let value =
            |at: Position| if self.grid.contains(at) { x[self.grid.index(at)] } else { 0.0 };
        let product = self.times(value);
        self.grid.positions().map(|at| product[self.period.index(at)].re).collect()
    }

    /// The product with `x` continued as an odd function, whose zeros frame the grid.
    fn times_odd(&self, x: &[f64]) -> Vec<f64> {
        let value = |at: Position| {
            let folded = self.folded(at);
            let sign =
                (-1.0_f64).powi((0..3).filter(|&axis| folded[axis] != at[axis]).count() as i32);
            self.grid.moved(folded, [0; 3], 1).map_or(0.0, |at| sign * x[self.grid.index(at)])
        };
        let product = self.times(value);
        let framed = |at| self.period.moved(at, [2; 3], 1).expect("the period is the larger");
        self.grid.positions().map(|at| product[self.period.index(framed(at))].re).collect()
    }

    fn folded(&self, at: Position) -> Position {
        [0, 1, 2].map(|axis| at[axis].min(self.period.extent(axis) - at[axis]))
    }

    fn times(&self, value: impl Fn(Position) -> f64) -> Vec<Complex64> {
        let mut values: Vec<Complex64> =
            self.period.positions().map(|at| value(at).into()).collect();
        self.transform(0, &mut values);
        let stored = self.period.resized(|_, order| order / 2 + 1);
        for (at, value) in self.period.positions().zip(&mut values) {
            *value *= self.eigenvalues[stored.index(self.folded(at))] / self.period.points() as f64;
        }
        self.transform(1, &mut values);
        values
    }

    fn transform(&self, direction: usize, values: &mut [Complex64]) {
        for (axis, transforms) in self.transforms.iter().enumerate() {
            let (len, run) = (self.period.extent(axis), self.period.stride(axis));
            if run == 1 {
                transforms[direction].process(values);
                continue;
            }
            for block in values.chunks_mut(len * run) {
                let mut lines: Vec<_> =
                    (0..block.len()).map(|i| block[i % len * run + i / len]).collect();
                transforms[direction].process(&mut lines);
                (0..block.len()).for_each(|i| block[i % len * run + i / len] = lines[i]);
            }
        }
    }
}
