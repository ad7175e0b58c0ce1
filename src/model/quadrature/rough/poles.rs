//! Whether a function is unbounded near a point, and if so whether it can be integrated there.

use std::array::from_fn;

use super::Integrand;
use crate::grid::Position;
use crate::model::domain::cuboid::{GENERIC, Point};

/// Growth is measured at `NEAREST` cells from a pole, and at two more distances, each `FURTHER` times
/// the last.
const NEAREST: f64 = 1.0 / (1 << 28) as f64;
const FURTHER: f64 = 16.0;
/// A function that grows with a lower order counts as bounded.
const LEAST_ORDER: f64 = 0.02;
/// To tell a point from a line or a surface, a second search starts this many cells away.
const DISPLACEMENT: f64 = 1.0 / 16.0;

/// The function grows like the distance to the power −`order` from a point, a line or a surface.
#[derive(Clone, Copy)]
pub(super) struct Pole {
    pub point: Point,
    pub order: f64,
    /// 1 for a surface, 2 for a line in space, and so on.
    pub codimension: u32,
}

impl Pole {
    pub fn is_integrable(&self) -> bool {
        self.order < f64::from(self.codimension) - 2e-3
    }

    /// The ratio of a panel's true error to the estimate, since its samples miss the top of the pole.
    pub fn unseen_factor(&self) -> f64 {
        (0.5 / (f64::from(self.codimension) - self.order)).max(1.0)
    }
}

impl Integrand<'_> {
    /// The pole within `reach` cells of a large sample, if there is one.
    pub(super) fn pole_near(&self, peak: Point, reach: f64) -> Option<Pole> {
        let all = (1u32 << self.mesh.dim()) - 1;
        let point = self.climb(peak, all, reach);
        let isolated = Pole { point, order: self.order_at(point)?, codimension: all.count_ones() };
        // From a point beside the pole, a search along k axes finds it again if its codimension is k or
        // less.
        let mut subsets: Vec<u32> = (1..all).collect();
        subsets.sort_by_key(|axes| axes.count_ones());
        let centre = self.mesh.cuboid().point([0.5; 3]);
        let inwards =
            |axis: usize| (DISPLACEMENT * GENERIC[axis]).copysign(centre[axis] - point[axis]);
        let beside = self.moved(point, from_fn(inwards));
        let extended = subsets.into_iter().find_map(|axes| {
            let order = self.order_at(self.climb(beside, axes, 4.0 * DISPLACEMENT))?;
            Some(Pole { point, order, codimension: axes.count_ones() })
        });
        Some(extended.unwrap_or(isolated))
    }

    pub(super) fn is_on_boundary(&self, point: Point) -> bool {
        let step = |axis: usize, by: f64| {
            self.moved(point, from_fn(|own| if own == axis { by } else { 0.0 }))
        };
        let around: Vec<Point> =
            (0..self.mesh.dim()).flat_map(|axis| [-1e-3, 1e-3].map(|by| step(axis, by))).collect();
        around.iter().any(|&point| !self.is_in_box(point))
            || self.at_points(&around).contains(&None)
    }

    /// Where |f| is largest within about `reach` cells along the axes whose bits are set.
    fn climb(&self, mut best: Point, axes: u32, mut reach: f64) -> Point {
        let lattice = self.mesh.grid().resized(|axis, _| if axes >> axis & 1 == 1 { 9 } else { 1 });
        while reach > NEAREST / 1024.0 {
            let offset = |at: Position, axis| at[axis] as f64 - (lattice.extent(axis) / 2) as f64;
            let point = |at| self.moved(best, from_fn(|axis| reach / 4.0 * offset(at, axis)));
            let points: Vec<Point> = lattice.positions().map(point).collect();
            let sizes = self.magnitudes(&points);
            let higher = |top: usize, i: usize| if sizes[i] > sizes[top] { i } else { top };
            best = points[(0..points.len()).fold(points.len() / 2, higher)];
            reach /= 3.0;
        }
        best
    }

    /// The order of a pole at this point, if the function follows a power there.
    fn order_at(&self, point: Point) -> Option<f64> {
        let blur =
            self.mesh.sides().map(|side| side.resolution() / side.width()).fold(0.0, f64::max);
        let nearest = NEAREST.max(1024.0 * blur);
        // The function may have its pole on one side only.
        let mut points = Vec::new();
        for signs in self.mesh.grid().resized(|_, _| 2).positions() {
            let step: Point = from_fn(|axis| [1.0, -1.0][signs[axis]] * GENERIC[axis] * nearest);
            points.extend([0, 1, 2].map(|k| self.moved(point, step.map(|s| s * FURTHER.powi(k)))));
        }
        let sizes = self.magnitudes(&points);
        let sizes = sizes.chunks(3).max_by(|a, b| a[2].total_cmp(&b[2]))?;
        let [near, far] = [0, 1].map(|k| (sizes[k] / sizes[k + 1]).log(FURTHER));
        (far > LEAST_ORDER && far.is_finite() && (near - far).abs() < 0.25 * far).then_some(far)
    }

    /// The point moved by so many cell widths along each axis.
    fn moved(&self, point: Point, cells: Point) -> Point {
        from_fn(|axis| point[axis] + cells[axis] * self.mesh.side(axis).width())
    }

    fn is_in_box(&self, point: Point) -> bool {
        self.mesh.sides().zip(point).all(|(side, x)| side.domain().0 < x && x < side.domain().1)
    }

    /// |f|, with zero outside the domain and where it is undefined.
    fn magnitudes(&self, points: &[Point]) -> Vec<f64> {
        let within: Vec<Point> =
            points.iter().copied().filter(|&point| self.is_in_box(point)).collect();
        let mut values = self.at_points(&within).into_iter();
        let mut next = |point| self.is_in_box(point).then(|| values.next()?).flatten();
        points.iter().map(|&point| next(point).map_or(0.0, |value| value.abs().max(0.0))).collect()
    }
}
