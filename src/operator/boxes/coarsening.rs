//! Coarse operators on a box.
//!
//! A coarse point is an unknown if its own fine point is. A fine point that is left out, or lies
//! past the end, is a *wall*: it cuts the hat functions around it. That changes whole rows of R A P,
//! and their sum goes to the diagonal.

use std::f64::consts::PI;

use super::symbol_at;
use crate::grid::{AxisMap, Grid, LastPoint, MAX_AXES, Position, Tensor};
use crate::operator::toeplitz::HEAD;
use crate::operator::{OUTSIDE, Operator, Stencil, Toeplitz};
use crate::runtime::memory::zeros;
use crate::runtime::sums::add_multiple;
use crate::runtime::tasks::for_chunks;

/// Sweeps smooth an error only along the axes that are coupled at least this share as strongly as
/// the strongest, so only those are coarsened. On long cells that is the short side.
const STRONG_SHARE: f64 = 0.6;

/// Lemma 4.2 of the paper, indexed as `[to][from][k]`, with 0 for the diagonal and 1 for the
/// coupling: eight times the weight of fine entry 2i + k in coarse entry i.
const GALERKIN_WEIGHTS: [[[f64; 3]; 2]; 2] =
    [[[1.0, 4.0, 1.0], [0.0, 4.0, 4.0]], [[1.0, 0.0, 0.0], [2.0, 2.0, 0.0]]];

/// How much a fine point's diagonal entry adds to the diagonal of the coarse points around it.
struct Worth {
    of_wall: f64,
    /// An entry far above this acts like a wall, since a sweep holds its point at zero. `None` if
    /// finite entries are left to [`coarse_stencil`].
    saturation: Option<f64>,
}

impl Operator {
    pub(super) fn coarse_box(&self, last: LastPoint) -> Option<Grid> {
        let strengths = self.strengths();
        let least = STRONG_SHARE * strengths.iter().copied().fold(0.0, f64::max);
        let strong = self.grid.coarsened(last, |axis| strengths[axis] >= least);
        strong.or_else(|| self.grid.coarsened(last, |_| true))
    }

    /// R A P. It is exact if there is no wall.
    pub(in crate::operator) fn galerkin_box(&self, last: LastPoint) -> Option<Self> {
        let coarse = self.coarse_box(last)?;
        let mut stencil = coarse_stencil(&self.stencil, self.grid, coarse);
        let worth = Worth { saturation: None, ..self.worth(coarse) };
        let walls = coarse_diagonal(&self.stencil.diagonal, self.grid, coarse, &worth);
        if !walls.is_empty() {
            add_multiple(stencil.diagonal_mut(coarse.points()), 1.0, &walls);
        }
        Some(self.with_coarse_parts(coarse, stencil))
    }

    /// The levels of a cycle on bands. A stencil that is only a diagonal stays one.
    pub(crate) fn banded_hierarchy(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), |fine| {
            if !fine.stencil.coupling.is_empty() {
                return fine.galerkin_box(LastPoint::Kept);
            }
            let coarse = fine.coarse_box(LastPoint::Kept)?;
            let diagonal =
                coarse_diagonal(&fine.stencil.diagonal, fine.grid, coarse, &fine.worth(coarse));
            Some(fine.with_coarse_parts(coarse, Stencil::of_diagonal(coarse, diagonal)))
        })
    }

    fn with_coarse_parts(&self, coarse: Grid, stencil: Stencil) -> Self {
        // As on a line: the stencil [1 4 6 4 1] / 8, then every second entry.
        const WEIGHTS: [f64; 5] = [1.0, 4.0, 6.0, 4.0, 1.0];
        let terms = |k: usize| (0..5).map(move |i| ((2 * k + i).abs_diff(2), WEIGHTS[i] / 8.0));
        let column = Tensor::new(self.grid, &self.toeplitz.column[..]).mapped_to(coarse, terms);
        self.with_parts(Toeplitz::on_grid(coarse, column.into_values()), stencil)
            .with_spectrum(self.lasting_spectrum())
    }

    /// The symbol at the highest frequency along each axis that can be halved.
    fn strengths(&self) -> Vec<f64> {
        let strength = |axis: usize| match self.grid.extent(axis) {
            ..3 => 0.0,
            _ => symbol_at(&self.toeplitz.marginal(axis, HEAD), PI),
        };
        (0..self.grid.dim()).map(strength).collect()
    }

    fn worth(&self, coarse: Grid) -> Worth {
        let axis = (0..MAX_AXES).find(|&axis| coarse.extent(axis) != self.grid.extent(axis));
        let c = self.toeplitz.marginal(axis.expect("some axis is coarsened"), HEAD);
        // What cutting the last hat of a line adds to the energy of the constant vector.
        let of_wall = c[0] - 2.0 * symbol_at(&c, 0.0);
        Worth { of_wall: of_wall.max(0.0), saturation: Some(c[0].abs()) }
    }
}

impl Worth {
    /// The contribution of a fine point that lies between coarse points.
    #[inline]
    fn between(&self, entry: f64) -> f64 {
        match self.saturation {
            _ if entry == OUTSIDE => self.of_wall,
            Some(limit) if entry > 0.0 => entry * limit / (entry + limit),
            Some(_) => entry,
            None => 0.0,
        }
    }
}

/// The row sums of R diag(worth) P over the coarse unknowns; empty if they are all zero.
fn coarse_diagonal(diagonal: &[f64], fine: Grid, coarse: Grid, worth: &Worth) -> Vec<f64> {
    let is_halved = [0, 1, 2].map(|axis| coarse.extent(axis) != fine.extent(axis));
    let overhangs = |axis: usize| is_halved[axis] && 2 * coarse.extent(axis) == fine.extent(axis);
    let has_mask = diagonal.contains(&OUTSIDE);
    let diagonal = if has_mask || worth.saturation.is_some() { diagonal } else { &[] };
    if diagonal.is_empty() && !(0..MAX_AXES).any(overhangs) {
        return Vec::new();
    }
    let entry = |at: Position| match fine.contains(at) {
        true => diagonal.get(fine.index(at)).copied().unwrap_or(0.0),
        false => OUTSIDE,
    };
    let hat = fine.resized(|axis, _| if is_halved[axis] { 3 } else { 1 });
    let centre = is_halved.map(usize::from);
    let under = |at: Position, offset: Position| -> Position {
        std::array::from_fn(|axis| (at[axis] << centre[axis]) + offset[axis])
    };
    // P applied to the vector of ones on the coarse unknowns, at one point of a hat.
    let height = |at: Position, offset: Position| {
        let parents = fine.resized(|axis, _| 1 + usize::from(offset[axis] != centre[axis]));
        let is_unknown = |steps: &Position| {
            let moved = |axis: usize| (steps[axis] * offset[axis]).wrapping_sub(steps[axis]);
            let parent = std::array::from_fn(|axis| at[axis].wrapping_add(moved(axis)));
            coarse.contains(parent) && entry(under(parent, centre)) != OUTSIDE
        };
        parents.positions().filter(is_unknown).count() as f64 / parents.points() as f64
    };
    let weight = |offset: Position| {
        let along = |axis: usize| if offset[axis] == centre[axis] { 0.5 } else { 0.25 };
        (0..MAX_AXES).filter(|&axis| is_halved[axis]).map(along).product::<f64>()
    };
    let around: Vec<(Position, f64, usize)> = (hat.positions().filter(|&offset| offset != centre))
        .map(|offset| (offset, weight(offset), fine.index(offset)))
        .collect();
    let own_weight = if worth.saturation.is_some() { weight(centre) } else { 0.0 };

    let (mut sums, last) = (zeros(coarse.points()), coarse.dim() - 1);
    for_chunks(&mut sums, coarse.line_len(), |start, sums| {
        let mut at = coarse.position(start);
        let is_inner = |at: Position, axis: usize| {
            !is_halved[axis] || (1..coarse.extent(axis) - 1).contains(&at[axis])
        };
        let is_inner_line = (0..last).all(|axis| is_inner(at, axis));
        for (index, sum) in sums.iter_mut().enumerate() {
            at[last] = index;
            let own = entry(under(at, centre));
            if own == OUTSIDE {
                *sum = OUTSIDE;
                continue;
            }
            // Shortcut: away from the boundary no hat is cut off, and often all entries under it
            // are zero.
            if is_inner_line && is_inner(at, last) {
                let near = diagonal.get(fine.index(under(at, [0; 3]))..).unwrap_or_default();
                if near.is_empty() || (own == 0.0 && around.iter().all(|term| near[term.2] == 0.0))
                {
                    continue;
                }
                if !has_mask {
                    let terms = around.iter().map(|term| term.1 * worth.between(near[term.2]));
                    *sum = own_weight * own + terms.sum::<f64>();
                    continue;
                }
            }
            let term = |&(offset, weight, _): &(Position, f64, usize)| {
                let value = worth.between(entry(under(at, offset)));
                if value == 0.0 { 0.0 } else { weight * value * height(at, offset) }
            };
            *sum = own_weight * own + around.iter().map(term).sum::<f64>();
        }
    });
    sums
}

/// R E P for the finite entries: the rule of a line, along each axis in turn.
fn coarse_stencil(stencil: &Stencil, fine: Grid, coarse: Grid) -> Stencil {
    let is_nothing = |entry: &f64| *entry == 0.0 || *entry == OUTSIDE;
    if stencil.coupling.is_empty() && stencil.diagonal.iter().all(is_nothing) {
        return Stencil::zero(coarse);
    }
    let finite = |&entry: &f64| if entry == OUTSIDE { 0.0 } else { entry };
    let diagonal = match stencil.diagonal.contains(&OUTSIDE) {
        true => Tensor::new(fine, stencil.diagonal.iter().map(finite).collect::<Vec<_>>()),
        false => Tensor::new(fine, &stencil.diagonal[..]),
    };
    // One plane for each set of axes, or `None` if all its entries are zero.
    let couplings = stencil.coupling.chunks(fine.points()).map(|plane| Tensor::new(fine, plane));
    let mut planes: Vec<_> = [diagonal].into_iter().chain(couplings).map(Some).collect();
    planes.resize_with(1 << fine.dim(), || None);
    for axis in (0..fine.dim()).filter(|&axis| coarse.extent(axis) != fine.extent(axis)) {
        let halved = |set: usize| {
            let part = |from_coupling: usize| {
                let weights = GALERKIN_WEIGHTS[set >> axis & 1][from_coupling];
                // There is nothing before the first point to couple it to.
                let scale = move |i: usize| f64::from(i > 0 || set >> axis & 1 == 0) / 8.0;
                let terms = move |i: usize| [0, 1, 2].map(|k| (2 * i + k, scale(i) * weights[k]));
                let plane = planes[set & !(1 << axis) | from_coupling << axis].as_ref()?;
                Some(plane.mapped(axis, &AxisMap::new(coarse.extent(axis), terms)))
            };
            [0, 1].into_iter().filter_map(part).reduce(|mut sum, part| {
                add_multiple(sum.values.to_mut(), 1.0, &part.values);
                sum
            })
        };
        planes = (0..planes.len()).map(halved).collect();
    }
    let mut planes = planes
        .into_iter()
        .map(|plane| plane.map_or_else(|| zeros(coarse.points()), Tensor::into_values));
    let diagonal = planes.next().unwrap_or_default();
    Stencil { diagonal, coupling: planes.collect::<Vec<_>>().concat() }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::{Boundary, Kernel, Mesh, Model};

    #[test]
    fn without_walls_a_coarse_operator_is_the_dense_galerkin_product() {
        for cells in [&[16, 12][..], &[32, 4], &[8, 6, 8]] {
            let sides: Vec<Mesh> = cells.iter().map(|&n| Mesh::new(n, 0.0, 1.0).unwrap()).collect();
            let mesh = Mesh::product(&sides).unwrap();
            let model = Model::new(Kernel::fractional(1.3), Boundary::Regional, mesh).unwrap();
            let fine = model.operator().unwrap();
            let coarse = fine.coarsened(LastPoint::Kept).unwrap();
            let is_halved = |axis: &usize| coarse.grid.extent(*axis) != fine.grid.extent(*axis);
            let hat = |i: usize, j: usize| {
                let (at, centre) = (fine.grid.position(i), coarse.grid.position(j));
                let along = |axis: usize| match is_halved(&axis) {
                    true => (1.0 - at[axis].abs_diff(2 * centre[axis] + 1) as f64 / 2.0).max(0.0),
                    false => f64::from(at[axis] == centre[axis]),
                };
                (0..3).map(along).product::<f64>()
            };
            let (a, found) = (fine.dense(), coarse.dense());
            let p = Mat::from_fn(fine.points(), coarse.points(), hat);
            let expected =
                0.5f64.powi((0..3).filter(is_halved).count() as i32) * p.transpose() * &a * &p;
            assert!((found - expected).norm_max() < 1e-14 * a.norm_max(), "{cells:?}");
        }
    }
}
