//! The matrix of a potential V.

use super::stencil::coupling_index;
use super::{Operator, Properties, Spectrum, Stencil, add_mass_product, mass_taps};
use crate::grid::{Grid, LastPoint, Tensor};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{add_multiple, largest};
use crate::runtime::tasks::{CHUNK, for_chunks};

/// A negative potential leaves a matrix regular if it takes at most this share of any energy.
const HARMLESS_SHARE: f64 = 0.7;

/// [`HARMLESS_SHARE`] is tested on the first coarse level with at most this many points.
const TESTED_ORDER: usize = 350;

/// A potential has a wall where neighbouring diagonal entries differ by more than this factor.
const WALL_JUMP: f64 = 4.0;

/// The matrix of V u: `constant` times M, plus a stencil.
#[derive(Clone)]
pub(crate) struct Potential {
    pub grid: Grid,
    /// The volume of a cell.
    pub volume: f64,
    pub constant: f64,
    pub stencil: Stencil,
    /// The mean of V under each hat function.
    pub means: Vec<f64>,
    /// A lower bound: this matrix minus `floor` · M is positive semi-definite.
    pub floor: f64,
}

impl Potential {
    /// Splits V at `level`, which is at least min V and defaults to it. The matrix is `level` · M,
    /// plus the part of V above the level lumped on the diagonal, plus the part below it as a
    /// weighted mass matrix.
    ///
    /// The part below cannot be lumped. A diagonal weighs a checkerboard vector up to 3ᵈ times as
    /// much as M does, so a negative one would make checkerboards the lowest modes.
    pub fn split_at(
        level: Option<f64>,
        grid: Grid,
        volume: f64,
        mut means: Vec<f64>,
        mask: Option<&[bool]>,
    ) -> Self {
        let is_active = |i: usize| mask.is_none_or(|mask| mask[i]);
        let active_means = (0..means.len()).filter(|&i| is_active(i)).map(|i| means[i]);
        let floor = active_means.fold(f64::INFINITY, f64::min);
        let constant = level.unwrap_or(floor).max(floor);
        (0..means.len()).filter(|&i| !is_active(i)).for_each(|i| means[i] = constant);
        let lumped = || means.iter().map(|mean| volume * (mean - constant)).collect();
        let is_flat = means.iter().all(|&mean| mean == constant);
        let stencil =
            if is_flat { Stencil::zero(grid) } else { Stencil::of_diagonal(grid, lumped()) };
        let mut potential = Self { grid, volume, constant, stencil, means, floor };
        if constant > floor {
            potential.spread_wells(is_active);
        }
        potential
    }

    /// min(V − level, 0) at a node of a box. It also weighs that node's coupling to the boundary
    /// values.
    pub fn well_at(&self, node: usize) -> f64 {
        if self.grid.is_line() { 0.0 } else { (self.means[node] - self.constant).min(0.0) }
    }

    /// Moves the negative entries from the diagonal to the couplings, in the proportions of M.
    /// Couplings that share a midpoint all take the lowest V around it, which keeps the matrix
    /// above its floor.
    fn spread_wells(&mut self, is_active: impl Fn(usize) -> bool) {
        let (grid, n) = (self.grid, self.grid.points());
        let (taps, offsets) = (mass_taps(grid, self.volume), grid.resized(|_, _| 2));
        // For each neighbour, its entry in M and, if it is an unknown, the index of its coupling.
        let neighbours = |node: usize| {
            let (at, taps, is_active) = (grid.position(node), &taps, &is_active);
            grid.resized(|_, _| 3).positions().filter_map(move |step| {
                let moves = [0, 1, 2].map(|axis| usize::from(axis < grid.dim() && step[axis] != 1));
                let other = grid.moved(at, step, 1).filter(|&other| is_active(grid.index(other)));
                let index = || other.map(|other| coupling_index(grid, at, other));
                (moves != [0; 3]).then(|| (taps[offsets.index(moves)], index()))
            })
        };
        let mut coupling: Vec<f64> = zeros(((1 << grid.dim()) - 1) * n);
        for node in 0..n {
            let well = self.well_at(node);
            for (mass, index) in (well < 0.0).then(|| neighbours(node)).into_iter().flatten() {
                match index {
                    Some(index) => coupling[index] = coupling[index].min(mass * well),
                    None => self.stencil.diagonal[node] -= mass * well,
                }
            }
        }
        for node in (0..n).filter(|&node| is_active(node)) {
            for index in neighbours(node).filter_map(|(_, index)| index) {
                self.stencil.diagonal[node] -= coupling[index];
            }
        }
        self.stencil.coupling = coupling;
    }

    pub fn varies(&self) -> bool {
        self.means.iter().any(|&mean| mean != self.means[0])
    }

    /// An approximation of this potential on a coarser grid.
    pub fn restricted(&self, coarse: Grid) -> Self {
        let means = Tensor::new(self.grid, &self.means[..]).restricted(coarse).into_values();
        Self::split_at(None, coarse, self.volume, means, None)
    }

    /// `out` += V `x`
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        if self.constant != 0.0 {
            add_mass_product(self.grid, self.constant * self.volume, x, out);
        }
        let (Stencil { diagonal, coupling }, n) = (&self.stencil, self.grid.points());
        let links = self.stencil.links(self.grid);
        for_chunks(&mut out[..diagonal.len()], CHUNK, |start, out| {
            (start..).zip(&mut *out).for_each(|(i, sum)| *sum += diagonal[i] * x[i]);
            for link in &links {
                let rows = link.rows(n).start.max(start)..link.rows(n).end.min(start + out.len());
                if !rows.is_empty() {
                    let entries = link.entries(coupling, n, rows.start);
                    let terms = entries.iter().zip(&x[link.neighbour(rows.start)..]);
                    let sums = &mut out[rows.start - start..rows.end - start];
                    sums.iter_mut().zip(terms).for_each(|(sum, (entry, x))| *sum += entry * x);
                }
            }
        });
    }
}

impl Operator {
    /// Adds `factor` times a potential. If that `is_harmless`, the sum is as definite and as regular as
    /// this matrix.
    pub(crate) fn plus_potential(
        &self,
        potential: &Potential,
        factor: f64,
        is_harmless: bool,
    ) -> Self {
        let mut stencil = Stencil::clone(&self.stencil);
        let Stencil { diagonal, coupling } = &potential.stencil;
        if !diagonal.is_empty() {
            add_multiple(stencil.diagonal_mut(self.points()), factor, diagonal);
            stencil.coupling.resize(stencil.coupling.len().max(coupling.len()), 0.0);
            add_multiple(&mut stencil.coupling, factor, coupling);
        }
        let toeplitz = match factor * potential.constant * potential.volume {
            0.0 => self.toeplitz.clone(),
            mass => (*self.toeplitz).clone().plus(&mass_taps(self.grid, mass)).into(),
        };
        let definite = self.properties.definite && is_harmless;
        let has_well =
            potential.floor < potential.constant || (potential.floor < 0.0 && !is_harmless);
        let properties = Properties { definite, has_potential: true, has_well, ..self.properties };
        let spectrum = if is_harmless { self.lasting_spectrum() } else { Spectrum::Unknown };
        Self::from_parts(toeplitz, stencil, properties).with_spectrum(spectrum)
    }

    /// Whether a negative potential takes at most [`HARMLESS_SHARE`] of any vector's energy. The
    /// least eigenvalue belongs to a smooth vector, so a coarse level shows it. A mask only raises
    /// it, and is ignored.
    pub(crate) fn outweighs(&self, potential: &Potential) -> bool {
        if potential.floor >= 0.0 {
            return true;
        }
        let stencil =
            if self.is_masked() { Stencil::zero(self.grid).into() } else { self.stencil.clone() };
        let mut levels = Self::from_parts(self.toeplitz.clone(), stencil, self.properties)
            .hierarchy(LastPoint::Kept);
        let Some(coarse) = levels.find(|level| level.points() <= TESTED_ORDER) else {
            return false;
        };
        let taken = mass_taps(coarse.grid, potential.floor * potential.volume / HARMLESS_SHARE);
        let toeplitz = (*coarse.toeplitz).clone().plus(&taken);
        let rest = Self::from_parts(toeplitz, coarse.stencil, self.properties);
        rest.dense().llt(faer::Side::Lower).is_ok()
    }

    /// Whether a potential on a line makes the diagonal jump from one point to the next.
    pub(crate) fn has_wall(&self) -> bool {
        let entry = |i: usize| self.diagonal_entry(i);
        let jump = |i: usize| (entry(i) / entry(i + 1)).max(entry(i + 1) / entry(i));
        self.grid.is_line()
            && self.properties.has_potential
            && largest(self.points() - 1, jump) > WALL_JUMP
    }
}
