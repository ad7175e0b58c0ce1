//! The entries of any radial kernel: the volume of a cell times ∫ J(|z|) (B(k) − B(k + z/h)) dz, where
//! B is the product of cubic B-splines.
//!
//! Within the ball whose radius is a cell's shortest side, the integral has a closed form in J's
//! moments. Outside it, an entry is a short filter of J's values at the nodes where J is smooth, and
//! needs cubature elsewhere.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::cubature::{Cubature, Integrals};
use super::profile::{Detail, Profile};
use super::{fractional, spline_at};
use crate::grid::{AxisMap, Grid, Position, Tensor};
use crate::model::domain::cuboid::Point;
use crate::model::kernel::Family;
use crate::model::kernel::moments::{mass_beyond, near_origin, second_moment};
use crate::operator::Toeplitz;
use crate::runtime::memory::zeros;
use crate::runtime::sums::add_multiple;
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{Kernel, Mesh, Operator, Result};

/// The mean under the spline, in even central differences. The next term is 10⁻⁵ times the tenth.
const DIFFERENCES: [f64; 5] = [1.0, 1.0 / 6.0, -1.0 / 720.0, 1.0 / 3024.0, -41.0 / 725_760.0];
const FILTER_REACH: usize = DIFFERENCES.len() - 1;
/// The filter is used where the tenth difference of J is at most this fraction of J.
const SMOOTH_SHARE: f64 = 1e-5;
/// It is used only from this many cells on, since |z| itself is not smooth at the origin.
const FILTERED_FROM: f64 = 20.0;
/// The mean of B(k + y) and B(k − y) for 0 ≤ y ≤ 1, as the coefficients of 1, y² and y³.
const NEAR_SPLINE: [[f64; 3]; 3] =
    [[2.0 / 3.0, -1.0, 0.5], [1.0 / 6.0, 0.5, -1.0 / 3.0], [0.0, 0.0, 1.0 / 12.0]];
const NEAR_POWERS: [i32; 3] = [0, 2, 3];

/// The offsets between nodes, and the step along each axis.
struct OffsetGrid {
    grid: Grid,
    widths: Point,
}

/// The matrix, and whether J never grows with the distance, as far as the mesh can tell.
pub(super) fn toeplitz(kernel: &Kernel, mesh: Mesh) -> Result<(Toeplitz, bool)> {
    let (grid, radius) = (mesh.grid(), mesh.shortest_width());
    // This is beyond the furthest node that the filter reads.
    let furthest = mesh.length() + (4 * FILTER_REACH + 8) as f64 * mesh.cell_diagonal();
    let profile = Profile::new(kernel, radius, furthest, Detail::FINE)?;
    let widths =
        [0, 1, 2].map(|axis| if axis < grid.dim() { mesh.side(axis).width() } else { 0.0 });
    let lattice = OffsetGrid { grid, widths };
    let mut column = lattice.outside_ball(&profile);

    let mut moments = vec![0.0, 0.0, second_moment(kernel, radius)?.0 / radius.powi(2)];
    for power in 3..=3 * grid.dim() as i32 {
        moments.push(near_origin(kernel, radius, |r| (r / radius).powi(power))?);
    }
    let beyond = 2.0 * mass_beyond(kernel, radius)?;
    for at in grid.resized(|_, extent| extent.min(3)).positions() {
        let overlap: f64 = at[..grid.dim()].iter().map(|&k| spline_at(k)).product();
        column[grid.index(at)] += overlap * beyond + lattice.within_ball(at, radius, &moments);
    }
    let volume = mesh.cell_volume();
    for_chunks(&mut column, CHUNK, |_, part| part.iter_mut().for_each(|entry| *entry *= volume));
    let mut toeplitz = Toeplitz::on_grid(grid, column);
    if let Some(row_sum) = lattice.row_sum(kernel, &profile)? {
        toeplitz = toeplitz.adding_up_to(volume * row_sum);
    }
    Ok((toeplitz, profile.decreases()))
}

impl Kernel {
    /// The integrals of J against the splines centred on a lattice with these steps, with zeros beside
    /// the origin. If J `has_rings` finer than a step, they are averaged.
    pub(crate) fn spline_integrals(
        &self,
        grid: Grid,
        steps: Point,
        has_rings: bool,
    ) -> Result<Vec<f64>> {
        let side =
            |(&extent, step): (&usize, f64)| Mesh::new(extent + 1, 0.0, (extent + 1) as f64 * step);
        let sides: Result<Vec<Mesh>> = grid.extents().iter().zip(steps).map(side).collect();
        let mesh = sides.and_then(|sides| Mesh::product(&sides));
        let mut column = if let (&Family::Power { alpha, .. }, Ok(mesh)) = (&self.family, mesh)
            && self.reach().is_infinite()
            && grid.dim() > 1
        {
            let matrix = Operator::convolution(fractional::toeplitz(alpha, mesh));
            (0..grid.points()).map(|j| matrix.entry(0, j) / mesh.cell_volume()).collect()
        } else {
            let lattice = OffsetGrid { grid, widths: steps };
            let beyond = [0, 1, 2].map(|axis| grid.extent(axis) + 4 * FILTER_REACH + 8);
            let shortest = steps[..grid.dim()].iter().copied().fold(f64::INFINITY, f64::min);
            let detail = if has_rings { Detail::COARSE } else { Detail::FINE };
            let profile = Profile::new(self, shortest, lattice.distance(beyond, 0.0), detail)?;
            lattice.outside_ball(&profile)
        };
        grid.resized(|_, _| 2).positions().for_each(|at| column[grid.index(at)] = 0.0);
        column.iter_mut().for_each(|entry| *entry = -*entry);
        Ok(column)
    }
}

impl OffsetGrid {
    fn point(&self, at: Position, shift: f64) -> Point {
        [0, 1, 2].map(|axis| (at[axis] as f64 + shift) * self.widths[axis])
    }

    #[inline]
    fn distance(&self, at: Position, shift: f64) -> f64 {
        self.point(at, shift).iter().map(|x| x * x).sum::<f64>().sqrt()
    }

    /// −∫ J B, as if J were smooth everywhere.
    fn filtered(&self, profile: &Profile) -> Vec<f64> {
        let (wide, last) =
            (self.grid.resized(|_, extent| extent + FILTER_REACH), self.grid.dim() - 1);
        let volume: f64 = self.widths[..=last].iter().product();
        let mut samples = zeros(wide.points());
        for_chunks(&mut samples, wide.line_len(), |start, line| {
            let (mut at, hint) = (wide.position(start), &mut 0);
            for (index, sample) in line.iter_mut().enumerate() {
                at[last] = index;
                *sample = -volume * profile.at(self.distance(at, 0.0), hint);
            }
        });
        let mut taps = [0.0; 2 * FILTER_REACH + 1];
        for (order, factor) in DIFFERENCES.into_iter().enumerate() {
            let weights = Vec::from_iter(difference(2 * order));
            add_multiple(&mut taps[FILTER_REACH - order..], factor, &weights);
        }
        let terms =
            |k: usize| (k..).zip(taps).map(|(index, tap)| (index.abs_diff(FILTER_REACH), tap));
        let filter = |axis: usize| Some(AxisMap::new(self.grid.extent(axis), terms));
        Tensor::new(wide, samples).mapped_by(filter).into_values()
    }

    /// −∫ J B over the profile's distances. Cubature replaces the entries whose filter comes near a
    /// distance at which J is not smooth.
    fn outside_ball(&self, profile: &Profile) -> Vec<f64> {
        let mut column = self.filtered(profile);
        let (grid, step) = (self.grid, self.widths.into_iter().fold(0.0, f64::max));
        let (diagonal, hint) = (self.distance([1; 3], 0.0), &mut 0);
        let cells = grid.resized(|_, extent| extent + 1);
        let mut is_rough = |shell: usize| {
            let (r, reach) =
                ((shell as f64 + 0.5) * step, FILTER_REACH as f64 * diagonal + step / 2.0);
            let values = (0..11).map(|i| profile.at(r + f64::from(i - 5) * step, hint));
            let tenth: f64 = difference(10).zip(values).map(|(weight, value)| weight * value).sum();
            r < FILTERED_FROM * step
                || profile.has_feature(r - reach, r + reach, step / 8.0)
                || tenth.abs() > SMOOTH_SHARE * profile.at(r, hint)
        };
        let shells =
            (self.distance([0, 1, 2].map(|axis| cells.extent(axis)), 0.0) / step) as usize + 1;
        // The tenth difference has zeros where J is rough, so each shell looks at its neighbours too.
        let rough = widened(&(0..shells).map(&mut is_rough).collect::<Vec<_>>(), 1);
        let needed = widened(&rough, (1.5 * diagonal / step).ceil() as usize);
        let is_mended = |at: Position| rough[(self.distance(at, 0.0) / step) as usize];
        for_chunks(&mut column, grid.line_len(), |start, line| {
            let mut at = grid.position(start);
            for (index, entry) in line.iter_mut().enumerate() {
                at[grid.dim() - 1] = index;
                *entry = if is_mended(at) { 0.0 } else { *entry };
            }
        });

        let cubature = Cubature { profile, least_distance: profile.start() };
        let is_needed = |&cell: &Position| {
            needed[(self.distance(cell, 0.5) / step) as usize]
                && self.distance(cell, 0.0) < profile.end()
        };
        let (mut wanted, pieces) =
            (cells.positions().filter(is_needed).peekable(), grid.resized(|_, _| 4));
        while wanted.peek().is_some() {
            let batch: Vec<Position> = wanted.by_ref().take(1 << 12).collect();
            let integrals: Vec<_> =
                batch.par_iter().map(|&cell| self.against_splines(&cubature, cell)).collect();
            for (cell, integrals) in batch.into_iter().zip(integrals) {
                for piece in pieces.positions() {
                    // The spline of offset 0 has the same piece in this cell and in its mirror image.
                    let (mut at, mut copies) = ([0; 3], 1.0);
                    for axis in 0..grid.dim() {
                        at[axis] = (cell[axis] + piece[axis]).abs_diff(1);
                        copies *= if at[axis] == 0 { 2.0 } else { 1.0 };
                    }
                    if grid.contains(at) && is_mended(at) {
                        column[grid.index(at)] -=
                            copies * integrals[piece[0] + 4 * piece[1] + 16 * piece[2]];
                    }
                }
            }
        }
        column
    }

    /// The integrals over a cell against each product of the four pieces of a spline.
    fn against_splines(&self, cubature: &Cubature, cell: Position) -> Integrals {
        let (low, scales, mut sums) =
            (self.point(cell, 0.0), self.widths.map(f64::recip), [0.0; 64]);
        let pieces = |axis: usize, x: f64| spline_pieces((x - low[axis]) * scales[axis]);
        cubature.over((low, self.point(cell, 1.0)), &pieces, &mut sums);
        sums
    }

    /// An entry's part from |z| < `radius`. `moments[p]` is ∫ J (r / radius)ᵖ over half of that ball.
    fn within_ball(&self, offset: Position, radius: f64, moments: &[f64]) -> f64 {
        let dim = self.grid.dim();
        let term = |choice: Position| {
            let degree: i32 = choice.iter().map(|&index| NEAR_POWERS[index]).sum();
            let along = |axis: usize| {
                let power = NEAR_POWERS[choice[axis]];
                let of_sphere = libm::tgamma(f64::from(power + 1) / 2.0) / PI.sqrt();
                NEAR_SPLINE[offset[axis]][choice[axis]]
                    * (radius / self.widths[axis]).powi(power)
                    * of_sphere
            };
            let gammas = libm::tgamma(dim as f64 / 2.0)
                / libm::tgamma((dim as f64 + f64::from(degree)) / 2.0);
            -2.0 * moments[degree as usize] * gammas * (0..dim).map(along).product::<f64>()
        };
        self.grid.resized(|_, _| 3).positions().map(term).sum()
    }

    /// A row's sum: ∫ J (1 − Σ B), over the splines B of all offsets. `None` on a grid so small that
    /// the integrand reaches the origin. There the entries can be added up without cancellation.
    fn row_sum(&self, kernel: &Kernel, profile: &Profile) -> Result<Option<f64>> {
        let (grid, dim) = (self.grid, self.grid.dim());
        let whole = |axis: usize| (grid.extent(axis) as f64 - 2.0) * self.widths[axis];
        let radius = (0..dim).map(whole).fold(f64::INFINITY, f64::min);
        if radius < profile.start() {
            return Ok(None);
        }
        let (cubature, mut covered) = (Cubature { profile, least_distance: radius }, [0.0; 64]);
        for part in grid.resized(|_, _| 4).positions() {
            let high = [0, 1, 2].map(|axis| whole(axis) + part[axis] as f64 * self.widths[axis]);
            let low = [0, 1, 2]
                .map(|axis| if part[axis] == 0 { 0.0 } else { high[axis] - self.widths[axis] });
            let pieces = |axis: usize, x: f64| spline_pieces((x - low[axis]) / self.widths[axis]);
            let covering = |axis: usize, x: f64| match part[axis] {
                0 => [1.0; 4],
                cell => [pieces(axis, x)[..4 - cell].iter().sum(); 4],
            };
            cubature.over((low, high), &covering, &mut covered);
        }
        Ok(Some(2.0 * mass_beyond(kernel, radius)? - f64::from(1 << dim) * covered[0]))
    }
}

/// The four splines centred on the nodes c − 1 to c + 2, at the fraction s of cell c.
#[inline]
fn spline_pieces(s: f64) -> [f64; 4] {
    let (t, inner) = (1.0 - s, |y: f64| 2.0 / 3.0 - y * y * (1.0 - y / 2.0));
    [t * t * t / 6.0, inner(s), inner(t), s * s * s / 6.0]
}

/// The weights of a central difference of even order.
fn difference(order: usize) -> impl Iterator<Item = f64> {
    let next = move |weight: &mut f64, i: usize| {
        Some(std::mem::replace(weight, -*weight * (order - i) as f64 / (i + 1) as f64))
    };
    (0..=order).scan(1.0, next)
}

fn widened(flags: &[bool], by: usize) -> Vec<bool> {
    let around = |i: usize| &flags[i.saturating_sub(by)..flags.len().min(i + by + 1)];
    (0..flags.len()).map(|i| around(i).contains(&true)).collect()
}
