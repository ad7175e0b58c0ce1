//! The short stencils that stand in for an operator on a box, and for its inverse, in a cycle.
//!
//! No short stencil has the symbol of a heavy-tailed kernel near θ = 0. That does no harm if the
//! smoother S vanishes there too, because the cycle only uses the two together. So they are fitted
//! alternately by least squares. The band must match the symbol where S is large. S must invert the
//! symbol on the errors that the coarse grid leaves, and be small where the band is wrong.

use std::f64::consts::PI;
use std::sync::Arc;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::{cosines, spread_angles};
use crate::grid::{Grid, LastPoint, Tensor};
use crate::operator::toeplitz::copies_at;
use crate::operator::{Band, Operator, Smoother, Stencil};
use crate::runtime::sums::{add_multiple, dot};
use crate::runtime::tasks::for_chunks;

/// The fit uses this many frequencies along each axis.
const ANGLES: usize = 8;
const TURNS: usize = 2;
/// A narrower band is taken if its misfit is at most this many times the best.
const TOLERATED_MISFIT: f64 = 1.1;
/// Past this misfit, exact products do better.
const WORST_MISFIT: f64 = 0.35;
/// The largest eigenvalue allowed for S times the band. From 2 on, a sweep would amplify some
/// vector.
const LARGEST_GAIN: f64 = 1.7;
/// Sweeps ignore entries of a regional stencil below this share of the diagonal.
const NEGLIGIBLE_SHARE: f64 = 1e-3;

struct Frequency {
    angles: [f64; 3],
    /// The symbol here, divided by its largest value.
    symbol: f64,
    /// The share of an error at this frequency that an exact coarse correction leaves.
    left: f64,
    /// The weight of the band's error here. All octaves weigh the same, since each level smooths
    /// one.
    weight: f64,
}

struct BandFit {
    band: Vec<f64>,
    smoother: Smoother,
    misfit: f64,
}

impl Operator {
    /// The narrowest band that fits well, with its smoother. Its stencil is only a diagonal.
    pub(in crate::operator) fn fitted_band(&self) -> Option<Band> {
        if self.properties.has_well {
            return None;
        }
        let (dim, coarse) = (self.grid.dim(), self.coarse_box(LastPoint::Kept)?);
        let (samples, unit) = self.samples(coarse)?;
        let reaches: &[usize] = if dim == 2 { &[1, 2, 4] } else { &[1, 2] };
        let best_with = |&reach: &usize| {
            let fits =
                [0.0, 1.0].into_iter().filter_map(|at_zero| fit(&samples, dim, reach, at_zero));
            Some((reach, fits.min_by(|a, b| a.misfit.total_cmp(&b.misfit))?))
        };
        let fits: Vec<_> = reaches.iter().filter_map(best_with).collect();
        let least = fits.iter().map(|(_, fit)| fit.misfit).fold(f64::INFINITY, f64::min);
        let allowed = WORST_MISFIT.min(TOLERATED_MISFIT * least);
        let (reach, BandFit { band, smoother, .. }) =
            fits.into_iter().find(|(_, fit)| fit.misfit <= allowed)?;
        let smoother = Smoother {
            taps: smoother.taps.iter().map(|tap| tap / unit).collect(),
            level: smoother.level / unit,
        };
        let taps: Vec<f64> = band.iter().map(|tap| tap * unit).collect();
        let stencil =
            self.stencil_beside(Tensor::new(self.grid.resized(|_, _| reach + 1), &taps[..]));
        Some(Band::new(self.grid, reach, taps, stencil).with_smoother(smoother))
    }

    /// The diagonal that goes with these taps. A regional stencil cancels the part of T's row sums
    /// that comes from the boundary. A band reaches less far, so its diagonal is chosen to give a
    /// constant vector the same boundary effect as the operator does.
    fn stencil_beside(&self, taps: Tensor) -> Arc<Stencil> {
        if self.stencil.coupling.is_empty() {
            return self.stencil.clone();
        }
        let (grid, half) = (self.grid, self.grid.resized(|_, extent| extent.div_ceil(2)));
        let column = Tensor::new(grid, &self.toeplitz.column[..]);
        let tap_sum: f64 =
            taps.grid.positions().zip(&*taps.values).map(|(at, tap)| copies_at(at) * tap).sum();
        let [of_column, of_band] = [column, taps].map(|entries| times_ones(entries, grid));
        let (offset, negligible) =
            (tap_sum - self.toeplitz.row_sum, NEGLIGIBLE_SHARE * self.toeplitz.column[0]);
        let mut sums = self.stencil.row_sums(grid, |diagonal| diagonal, |entry| entry);
        for_chunks(&mut sums, grid.line_len(), |start, sums| {
            let at = grid.position(start);
            let line =
                half.index([0, 1, 2].map(|axis| at[axis].min(grid.extent(axis) - 1 - at[axis])));
            for (i, sum) in (0..grid.line_len()).zip(sums) {
                let own = line + i.min(grid.line_len() - 1 - i);
                let entry = *sum + of_column[own] - of_band[own] + offset;
                *sum = if entry.abs() > negligible { entry } else { 0.0 };
            }
        });
        Stencil::of_diagonal(grid, sums).into()
    }

    /// The frequencies to fit at, with zero last, and the symbol's largest value. `None` unless the
    /// symbol is positive at all of them.
    fn samples(&self, coarse: Grid) -> Option<(Vec<Frequency>, f64)> {
        let (angles, lattice) = (spread_angles(ANGLES), self.grid.resized(|_, _| ANGLES));
        let symbol = self.toeplitz.head_symbol(&angles);
        let unit = symbol.iter().copied().fold(0.0, f64::max);
        let halved: Vec<usize> = (0..lattice.dim())
            .filter(|&axis| coarse.extent(axis) != self.grid.extent(axis))
            .collect();
        // The energy that a prolonged wave has at one of its aliases.
        let energy = |at: [usize; 3]| {
            let share = halved.iter().map(|&axis| (angles[at[axis]] / 2.0).cos().powi(4));
            share.product::<f64>() * symbol[lattice.index(at)]
        };
        let sample = |at: [usize; 3]| {
            let alias = |set: usize| {
                let mut alias = at;
                let flipped = halved.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1);
                flipped.for_each(|(_, &axis)| alias[axis] = ANGLES - 1 - at[axis]);
                alias
            };
            let all: f64 = (0..1 << halved.len()).map(|set| energy(alias(set))).sum();
            let squares: f64 = halved.iter().map(|&axis| (angles[at[axis]] / PI).powi(2)).sum();
            Frequency {
                angles: at.map(|index| angles[index]),
                symbol: symbol[lattice.index(at)] / unit,
                left: (1.0 - energy(at) / all) / symbol.len() as f64,
                weight: squares.sqrt().powi(-(halved.len() as i32)),
            }
        };
        let mut samples: Vec<Frequency> = lattice.positions().map(sample).collect();
        let total: f64 = samples.iter().map(|sample| sample.weight).sum();
        samples.iter_mut().for_each(|sample| sample.weight /= total);
        let at_zero = self.toeplitz.row_sum / unit;
        samples.push(Frequency { angles: [0.0; 3], symbol: at_zero, left: 0.0, weight: 1.0 });
        symbol.iter().all(|&value| value > 0.0).then_some((samples, unit))
    }
}

/// The row sums of the Toeplitz matrix with these entries, on the first half of each axis.
fn times_ones(entries: Tensor, grid: Grid) -> Vec<f64> {
    let summed = (0..grid.dim()).rev().fold(entries, |entries, axis| {
        let n = grid.extent(axis);
        entries.mapped_lines(axis, n.div_ceil(2), |line| {
            let add = |sum: &mut f64, entry: &f64| {
                *sum += entry;
                Some(*sum)
            };
            let sums: Vec<f64> = line.iter().scan(0.0, add).collect();
            let up_to = |offset: usize| sums[offset.min(sums.len() - 1)];
            (0..n.div_ceil(2)).map(|i| up_to(i) + up_to(n - 1 - i) - line[0]).collect()
        })
    });
    summed.into_values()
}

/// Fits a band and a smoother, starting from a smoother whose symbol is 1, but `at_zero` at θ = 0.
fn fit(samples: &[Frequency], dim: usize, reach: usize, at_zero: f64) -> Option<BandFit> {
    let [of_band, of_smoother] = [reach, 1].map(|reach| symbols_of_taps(samples, dim, reach));
    let mut smoothing = vec![1.0; samples.len()];
    smoothing[samples.len() - 1] = at_zero;
    let (mut band, mut taps, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let for_band = |(sample, s): (&Frequency, &f64)| (sample.weight * s * s, sample.symbol);
        band = least_squares(&of_band, samples.iter().zip(&smoothing).map(for_band))?;
        errors = samples.iter().zip(values(&of_band, &band)).map(|(at, a)| a - at.symbol).collect();
        // left · (1 − S a)² + weight · (2 S error)², as one square and a constant.
        let for_smoother = |(sample, error): (&Frequency, &f64)| {
            let weight = sample.left * sample.symbol.powi(2) + 4.0 * sample.weight * error * error;
            (weight, if weight > 0.0 { sample.left * sample.symbol / weight } else { 0.0 })
        };
        taps = least_squares(&of_smoother, samples.iter().zip(&errors).map(for_smoother))?;
        smoothing = values(&of_smoother, &taps);
    }
    let lift = -smoothing.iter().copied().fold(0.0, f64::min);
    taps[0] += lift;
    let (mut squares, mut gain, mut largest) = (0.0, 0.0_f64, 0.0_f64);
    for ((sample, error), s) in samples.iter().zip(errors).zip(smoothing.iter().map(|s| s + lift)) {
        squares += sample.left * (1.0 - s * sample.symbol).powi(2);
        squares += sample.weight * (2.0 * s * error).powi(2);
        (gain, largest) = (gain.max(s * (sample.symbol + error)), largest.max(s));
    }
    let smoother = Smoother { taps, level: largest.sqrt() };
    (gain <= LARGEST_GAIN).then_some(BandFit { band, smoother, misfit: squares.sqrt() })
}

/// For each sample, the symbol of each single tap.
fn symbols_of_taps(samples: &[Frequency], dim: usize, reach: usize) -> Vec<Vec<f64>> {
    let outer = |products: Vec<f64>, &angle: &f64| {
        let along: Vec<f64> = cosines(angle, reach + 1).map(|(_, weight)| weight).collect();
        products
            .iter()
            .flat_map(|product| along.iter().map(move |cosine| product * cosine))
            .collect()
    };
    samples.iter().map(|sample| sample.angles[..dim].iter().fold(vec![1.0], outer)).collect()
}

fn values(rows: &[Vec<f64>], taps: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| dot(row, taps)).collect()
}

/// The taps with the least Σ weight · (value − target)².
fn least_squares(rows: &[Vec<f64>], aims: impl Iterator<Item = (f64, f64)>) -> Option<Vec<f64>> {
    let len = rows[0].len();
    let (mut normal, mut rhs) = (Mat::<f64>::zeros(len, len), Mat::<f64>::zeros(len, 1));
    for (row, (weight, target)) in rows.iter().zip(aims) {
        for (j, entry) in row.iter().enumerate() {
            add_multiple(normal.col_as_slice_mut(j), weight * entry, row);
            rhs[(j, 0)] += weight * entry * target;
        }
    }
    Some(normal.llt(Side::Lower).ok()?.solve(rhs).col_as_slice(0).to_vec())
}
