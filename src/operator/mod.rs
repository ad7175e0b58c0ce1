//! Symmetric Toeplitz-plus-local matrices on the host, in f64.
//!
//! Other modules build an [`Operator`] from its parts, and from then on only ask it questions.

mod accurate;
mod band;
mod boxes;
mod coarsening;
mod dominance;
mod estimates;
mod potential;
mod sliced;
mod smoother;
mod soft_mode;
mod stencil;
mod structure;
pub(crate) mod symbol;
mod tau;
mod terms;
mod toeplitz;

use std::sync::{Arc, OnceLock};

pub(crate) use accurate::{AccurateProduct, Residual};
pub(crate) use band::{Band, MAX_BANDWIDTH};
pub(crate) use boxes::Walls;
pub(crate) use potential::Potential;
use rayon::prelude::*;
pub(crate) use smoother::Smoother;
pub(crate) use soft_mode::SoftMode;
pub(crate) use stencil::{Link, OUTSIDE, Rows, Stencil};
use symbol::Symbol;
pub(crate) use terms::{MASS, add_mass_product, diffusion_taps, mass_product, mass_taps};
pub(crate) use toeplitz::Toeplitz;

use crate::error::require;
use crate::grid::{Grid, MAX_AXES};
use crate::runtime::memory::MAX_UNKNOWNS;
use crate::runtime::sums::{largest, require_finite};
use crate::runtime::tasks::CHUNK;
use crate::{Error, Result};

/// A matrix A = T + E, with T symmetric Toeplitz and E symmetric tridiagonal. In two and three
/// dimensions T is multilevel Toeplitz, and E couples each point to those around it.
///
/// It takes O(n) storage, and clones share it.
///
/// ```
/// let matrix = nlmg::Operator::toeplitz(vec![4.0, -1.0, -0.5])?.plus_diagonal(&[1.0, 2.0, 3.0])?;
/// assert_eq!(matrix.entry(1, 1), 6.0);
/// assert_eq!(matrix.entry(2, 0), -0.5);
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone)]
pub struct Operator {
    grid: Grid,
    toeplitz: Arc<Toeplitz>,
    stencil: Arc<Stencil>,
    properties: Properties,
    spectrum: Spectrum,
    diagonal_range: Arc<OnceLock<DiagonalRange>>,
}

/// What is known of a matrix from how it was built. Each property survives coarsening, scaling and
/// adding a non-negative diagonal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Properties {
    /// It is positive definite.
    pub definite: bool,
    /// It comes from a non-negative kernel, so smooth vectors have the least energy.
    pub diffusive: bool,
    /// Its symbol has full relative accuracy, even where it is far below the diagonal.
    pub accurate_symbol: bool,
    /// It includes a potential, so it may be far from Toeplitz even if its diagonal looks even.
    pub has_potential: bool,
    /// Its potential is so negative somewhere that a [`Band`], which lumps the potential on the
    /// diagonal, might be indefinite.
    pub has_well: bool,
}

impl Properties {
    pub const OF_A_MODEL: Self = Self {
        definite: true,
        diffusive: true,
        accurate_symbol: true,
        has_potential: false,
        has_well: false,
    };
}

/// What a model knows of its matrix's spectrum. That decides how the error of a solve is found.
#[derive(Clone, Copy)]
pub(crate) enum Spectrum {
    /// There may be small eigenvalues that an iteration never meets.
    Unknown,
    /// The kernel decreases and holds u at the boundary, or a mass matrix outweighs it. The default
    /// preconditioners then leave no small eigenvalue.
    Regular,
    /// Regular but for one small eigenvalue, whose vector is known.
    OneSoftMode(SoftMode),
}

impl Spectrum {
    fn scaled(self, factor: f64) -> Self {
        match self {
            Self::OneSoftMode(mode) => Self::OneSoftMode(SoftMode { unit: factor * mode.unit }),
            other => other,
        }
    }
}

/// A matrix counts as regular if its diagonal is at most this factor, to the power of the
/// dimension, above its least eigenvalue.
const WELL_CONDITIONED: f64 = 6.0;

/// The extremes of the main diagonal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DiagonalRange {
    pub least: f64,
    pub greatest: f64,
    /// How many points the mask keeps.
    unknowns: usize,
}

impl DiagonalRange {
    /// Whether the diagonal varies too much for any Toeplitz matrix to approximate the matrix.
    pub fn is_uneven(self) -> bool {
        self.greatest > 4.0 * self.least
    }
}

impl Operator {
    /// The symmetric Toeplitz matrix with this first column.
    pub fn toeplitz(column: Vec<f64>) -> Result<Self> {
        require!(!column.is_empty(), "the Toeplitz column is empty; give at least one entry");
        Self::multilevel(&[column.len()], column)
    }

    /// The symmetric multilevel Toeplitz matrix on a grid of this `shape`, of one to three axes.
    /// Entry \[i, j\] of `entries` couples the points that are ±i and ±j apart. Like every vector on
    /// the grid, it is laid out with the last axis running fastest.
    ///
    /// ```
    /// let laplacian = nlmg::Operator::multilevel(&[2, 2], vec![4.0, -1.0, -1.0, 0.0])?;
    /// assert_eq!((laplacian.entry(0, 2), laplacian.entry(0, 3)), (-1.0, 0.0));
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn multilevel(shape: &[usize], entries: Vec<f64>) -> Result<Self> {
        let points = shape.iter().fold(1, |points: usize, &extent| points.saturating_mul(extent));
        require!(
            (1..=MAX_AXES).contains(&shape.len()) && points > 0,
            "the shape {shape:?} is not a grid; give one to three positive extents"
        );
        if points > MAX_UNKNOWNS {
            return Err(Error::Limit("a system has at most 2^30 unknowns; use fewer".into()));
        }
        require!(
            entries.len() == points,
            "there are {} Toeplitz entries; the shape {shape:?} needs {points}",
            entries.len()
        );
        require_finite("the Toeplitz column", &entries)?;
        Ok(Self::convolution(Toeplitz::on_grid(Grid::new(shape), entries)))
    }

    /// Adds n values to the diagonal.
    pub fn plus_diagonal(mut self, values: &[f64]) -> Result<Self> {
        let n = self.points();
        add_checked("the diagonal", Arc::make_mut(&mut self.stencil).diagonal_mut(n), values)?;
        let is_non_negative = values.iter().all(|&value| value >= 0.0);
        let properties = if is_non_negative { self.properties } else { Properties::default() };
        Ok(Self::from_parts(self.toeplitz, self.stencil, properties))
    }

    /// Adds n − 1 values to the diagonals just above and just below the main one.
    pub fn plus_off_diagonal(mut self, values: &[f64]) -> Result<Self> {
        require!(
            self.grid.is_line(),
            "an off-diagonal needs one dimension; in more, add to the Toeplitz entries or the diagonal"
        );
        let off_diagonal = Arc::make_mut(&mut self.stencil).off_diagonal_mut();
        add_checked("the off-diagonal", off_diagonal, values)?;
        Ok(Self::from_parts(self.toeplitz, self.stencil, Properties::default()))
    }

    /// The order n of the matrix: the length of its vectors, which have an entry for every point of
    /// the grid. It includes the points that a mask or a shape leaves out, whereas
    /// [`Self::active_unknowns`] and [`Report::unknowns`](crate::Report::unknowns) do not.
    pub fn unknowns(&self) -> usize {
        self.points()
    }

    /// The length of a vector. Inside the crate, "unknowns" are only the points that a mask keeps.
    pub(crate) fn points(&self) -> usize {
        self.grid.points()
    }

    /// A copy of `vectors`, or an error unless they are whole vectors with finite entries.
    pub(crate) fn checked_copy(&self, vectors: &[f64]) -> Result<Vec<f64>> {
        let n = self.points();
        require!(
            !vectors.is_empty() && vectors.len().is_multiple_of(n),
            "the vector has {} values; the matrix needs {n}",
            vectors.len()
        );
        require_finite("the vector", vectors).map(|()| vectors.to_vec())
    }

    /// The points along each axis of its grid.
    pub fn shape(&self) -> &[usize] {
        self.grid.extents()
    }

    /// One entry, counting from zero. A point that a mask leaves out is coupled to no other.
    ///
    /// # Panics
    /// If an index is n or more.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        let (grid, n) = (self.grid, self.points());
        assert!(row.max(column) < n, "({row}, {column}) is outside the matrix");
        if !(self.is_active(row) && self.is_active(column)) {
            return if row == column { self.diagonal_range().greatest } else { 0.0 };
        }
        // On a line, skip the divisions that `position` takes.
        let [p, q] =
            [row, column].map(|i| if grid.is_line() { [i, 0, 0] } else { grid.position(i) });
        let offset = [0, 1, 2].map(|axis| p[axis].abs_diff(q[axis]));
        let local = match offset {
            [0, 0, 0] => self.stencil.diagonal_at(row),
            [..2, ..2, ..2] if !self.stencil.coupling.is_empty() => {
                self.stencil.coupling[stencil::coupling_index(grid, p, q)]
            }
            _ => 0.0,
        };
        self.toeplitz.column[grid.index(offset)] + local
    }

    fn dense(&self) -> faer::Mat<f64> {
        faer::Mat::from_fn(self.points(), self.points(), |i, j| self.entry(i, j))
    }

    /// aᵢᵢ, which is infinite at a point that a mask leaves out.
    #[inline]
    fn diagonal_entry(&self, index: usize) -> f64 {
        self.toeplitz.column[0] + self.stencil.diagonal_at(index)
    }

    pub(crate) fn from_parts(
        toeplitz: impl Into<Arc<Toeplitz>>,
        stencil: impl Into<Arc<Stencil>>,
        properties: Properties,
    ) -> Self {
        let (toeplitz, stencil) = (toeplitz.into(), stencil.into());
        let (grid, diagonal_range) = (toeplitz.grid, Arc::default());
        Self { grid, toeplitz, stencil, properties, spectrum: Spectrum::Unknown, diagonal_range }
    }

    pub(crate) fn convolution(toeplitz: Toeplitz) -> Self {
        let stencil = Stencil::zero(toeplitz.grid);
        Self::from_parts(toeplitz, stencil, Properties::default())
    }

    pub(crate) fn with_spectrum(self, spectrum: Spectrum) -> Self {
        Self { spectrum, ..self }
    }

    pub(crate) fn grid(&self) -> Grid {
        self.grid
    }

    pub(crate) fn properties(&self) -> Properties {
        self.properties
    }

    pub(crate) fn spectrum(&self) -> Spectrum {
        self.spectrum
    }

    pub(crate) fn is_regular(&self) -> bool {
        matches!(self.spectrum, Spectrum::Regular)
    }

    /// The symbol of T, by which a back end multiplies between its transforms.
    pub(crate) fn symbol(&self) -> Symbol<'_> {
        Symbol::of(&self.toeplitz)
    }

    /// What a back end needs to finish a product once it has T x.
    pub(crate) fn rows(&self) -> Rows {
        Rows::new(self.grid, self.toeplitz.column[0], self.stencil.clone(), 0.0)
    }

    /// A diagonal entry that shows the scale of the matrix.
    pub(crate) fn typical_entry(&self) -> f64 {
        if self.grid.is_line() { self.entry(0, 0) } else { self.toeplitz.column[0] }
    }

    pub(crate) fn diagonal_range(&self) -> DiagonalRange {
        if let Some(&known) = self.diagonal_range.get() {
            return known;
        }
        // Not inside `get_or_init`: rayon may give this thread another task that asks the same.
        let (origin, diagonal) = (self.toeplitz.column[0], &self.stencil.diagonal);
        let count_outside = |part: &[f64]| part.iter().filter(|&&entry| entry == OUTSIDE).count();
        let outside = match self.grid.is_line() {
            true => 0,
            false => diagonal.par_chunks(CHUNK).map(count_outside).sum(),
        };
        let [least, greatest] = [-1.0, 1.0].map(|sign: f64| {
            let signed =
                |i: usize| if diagonal[i] == OUTSIDE { f64::NAN } else { sign * diagonal[i] };
            let has_entries = outside < diagonal.len();
            origin + if has_entries { sign * largest(diagonal.len(), signed) } else { 0.0 }
        });
        let unknowns = self.points() - outside;
        *self.diagonal_range.get_or_init(|| DiagonalRange { least, greatest, unknowns })
    }

    /// `factor` · A, for a positive factor.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        self.with_parts(self.toeplitz.scaled(factor), self.stencil.scaled(factor))
            .with_spectrum(self.spectrum.scaled(factor))
    }

    /// `factor` · A plus a mass matrix. `mass` holds that matrix's diagonal and off-diagonal entry
    /// in one dimension; on a box it is their tensor product.
    pub(crate) fn scaled_plus_mass(&self, factor: f64, mass: [f64; 2]) -> Self {
        let toeplitz = self.toeplitz.scaled(factor).plus(&band::tensor_taps(self.grid, 1.0, mass));
        let sum = self.with_parts(toeplitz, self.stencil.scaled(factor));
        let along_axis = WELL_CONDITIONED * (mass[0] - 2.0 * mass[1]);
        let is_regular = self.is_regular()
            || sum.diagonal_range().greatest <= along_axis.powi(self.grid.dim() as i32);
        sum.with_spectrum(if is_regular { Spectrum::Regular } else { Spectrum::Unknown })
    }

    /// S A S with S = diag(1, −1, 1, …), if that moves a zero of the symbol from π to 0 and leaves
    /// a matrix like one of diffusion.
    pub(crate) fn alternated_into_diffusion(&self) -> Option<Self> {
        if !self.grid.is_line() || self.properties.diffusive || self.toeplitz.at(1) <= 0.0 {
            return None;
        }
        let toeplitz = self.toeplitz.alternated();
        let vanishes_at_zero = toeplitz.row_sum.abs() < 0.1 * toeplitz.column[0];
        (vanishes_at_zero && toeplitz.tail().decays_from_below).then(|| {
            let mut stencil = Stencil::clone(&self.stencil);
            stencil.coupling.iter_mut().for_each(|entry| *entry = -*entry);
            self.with_parts(toeplitz, stencil)
        })
    }

    fn with_parts(&self, toeplitz: Toeplitz, stencil: Stencil) -> Self {
        Self::from_parts(toeplitz, stencil, self.properties)
    }

    /// A copy with a change to the stencil's diagonal, after which `properties` hold.
    fn with_diagonal(&self, properties: Properties, change: impl FnOnce(&mut [f64])) -> Self {
        let mut stencil = Stencil::clone(&self.stencil);
        change(stencil.diagonal_mut(self.points()));
        Self::from_parts(self.toeplitz.clone(), stencil, properties)
    }
}

fn add_checked(what: &str, target: &mut [f64], values: &[f64]) -> Result<()> {
    require!(
        values.len() == target.len(),
        "{what} has {} entries; this Toeplitz column needs {}",
        values.len(),
        target.len()
    );
    let sum = |(old, value): (&f64, &f64)| if *old == OUTSIDE { *value } else { old + value };
    require_finite(what, &target.iter().zip(values).map(sum).collect::<Vec<_>>())?;
    target.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    Ok(())
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Operator").field("unknowns", &self.points()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Kernel, Model};

    #[test]
    fn properties_survive_a_non_negative_diagonal_only() {
        let model = Model::as_in_paper(Kernel::fractional(1.5), 4).unwrap().operator().unwrap();
        let plus = |values| model.clone().plus_diagonal(values).unwrap();
        assert_eq!(plus(&[0.0, 1.0, 1e9]).properties(), Properties::OF_A_MODEL);
        assert_eq!(plus(&[0.0, -1e-9, 1.0]).properties(), Properties::default());
        let coupled = model.clone().plus_off_diagonal(&[1.0, 1.0]).unwrap();
        assert_eq!(coupled.properties(), Properties::default());

        let before = model.diagonal_range();
        assert!(plus(&[0.0, 1e9, 0.0]).diagonal_range().is_uneven() && !before.is_uneven());
    }
}
