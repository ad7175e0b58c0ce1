//! The integral over a part of a cell, and its error.

use std::array::from_fn;
use std::sync::LazyLock;

use rayon::prelude::*;

use super::{Integrand, PointValue};
use crate::Result;
use crate::grid::{Grid, MAX_AXES, Position};
use crate::model::domain::cuboid::{Cuboid, GENERIC, Point, point_among};
use crate::model::function::Bounds;
use crate::model::quadrature::adaptive::LARGEST_VALUE;

/// The rule's points along each axis.
const POINTS: usize = 4;
const MOST_SAMPLES: usize = POINTS.pow(MAX_AXES as u32);
pub(super) const CORNERS: usize = 1 << MAX_AXES;

/// The outer points on (−1, 1). They are near enough to the ends that a jump can hardly hide beyond
/// them, but miss a pole on a cell's face.
const OUTER_POINT: f64 = 0.98;

/// A sample this many times the panel's median may have hit a pole.
const OUTLIER: f64 = 8.0;
/// It has hit one if it halves when moved by the first fraction of the panel. It then moves by the
/// second.
const NUDGES: [f64; 2] = [1e-4, 0.1];

/// A suspect part's error is taken to be at least `SUSPECT_SHARE` of its variation. A panel is rough if
/// its error is above `ROUGH_SHARE` of its variation.
const SUSPECT_SHARE: f64 = 0.02;
const ROUGH_SHARE: f64 = 0.002;
/// Values that differ by less than this fraction count as equal.
const FLAT_SHARE: f64 = 1e-3;

/// A panel is not halved below this many times the spacing of f64.
const NARROWEST: f64 = 256.0;

/// A rule on (0, 1) that is exact to degree 5.
struct PanelRule {
    nodes: [f64; POINTS],
    weights: [f64; POINTS],
    /// Weights that give the coefficients of the orthonormal polynomials of degrees 1 to 3.
    coefficients: [[f64; POINTS]; 3],
}

static RULE: LazyLock<PanelRule> = LazyLock::new(|| {
    let outer = OUTER_POINT * OUTER_POINT;
    let inner = (outer / 3.0 - 0.2) / (outer - 1.0 / 3.0);
    let share = (1.0 / 3.0 - inner) / (outer - inner);
    let x = [-OUTER_POINT, -inner.sqrt(), inner.sqrt(), OUTER_POINT];
    let weights = [share, 1.0 - share, 1.0 - share, share].map(|weight| weight / 2.0);
    let polynomials = [x, x.map(|x| x * x - 1.0 / 3.0), x.map(|x| x * (x * x - 0.6))];
    let coefficients = polynomials.map(|p| {
        let norm = (0..POINTS).map(|i| weights[i] * p[i] * p[i]).sum::<f64>().sqrt();
        from_fn(|i| weights[i] * p[i] / norm)
    });
    PanelRule { nodes: x.map(|x| (1.0 + x) / 2.0), weights, coefficients }
});

/// A part of a cell.
#[derive(Clone, Copy)]
pub(super) struct Part {
    /// The cell's index in the refinement's list.
    pub owner: usize,
    pub cell: Position,
    pub block: Cuboid,
    /// How often each side of the cell was halved.
    pub halvings: [u8; MAX_AXES],
    /// An earlier sample in this part. If the new samples are far from it, they have missed a feature.
    pub witness: Option<PointValue>,
    /// Whether it may hold a pole, so that samples which happen to fit a parabola prove nothing.
    pub is_suspect: bool,
}

/// A part that has been sampled. Its integrals are divided by the volume of the cell.
#[derive(Clone, Copy)]
pub(super) struct Panel {
    pub part: Part,
    /// The integrals of f, and of 1 inside the domain, against the hat function of each corner.
    pub moments: [[f64; CORNERS]; 2],
    /// The integral of |f|.
    pub size: f64,
    /// `error` is estimated from the samples. `hidden` may lie between them, by the bounds or a
    /// witness.
    pub error: f64,
    pub hidden: f64,
    /// The range of the samples inside the domain.
    pub range: Bounds,
    /// The sample furthest from their mean.
    pub extreme: PointValue,
    pub is_cut: bool,
    /// Whether the samples are far from any smooth function.
    is_rough: bool,
    /// The axis to halve next. `None` if the panel is as narrow as f64 allows.
    pub axis: Option<usize>,
}

impl Panel {
    pub fn doubt(&self) -> f64 {
        self.error + self.hidden
    }

    /// The two halves along [`Self::axis`], each with the earlier sample that it must account for.
    pub fn halves(&self) -> [Part; 2] {
        let witnesses = [
            self.part.witness.filter(|sample| !self.range.contains(sample.value)),
            Some(self.extreme),
        ];
        let mut halves = [self.part; 2];
        if let Some(axis) = self.axis {
            for (half, block) in halves.iter_mut().zip(self.part.block.halves(axis)) {
                half.block = block;
                half.halvings[axis] += 1;
                half.is_suspect = self.is_rough && block.contains(self.extreme.point);
                half.witness =
                    witnesses.into_iter().flatten().find(|sample| block.contains(sample.point));
            }
        }
        halves
    }
}

impl Integrand<'_> {
    /// Samples all these parts together. `scale` is the typical size of the function.
    pub(super) fn panels(&self, parts: &[Part], scale: f64) -> Result<Vec<Panel>> {
        let lattice = self.mesh.grid().resized(|_, _| POINTS);
        let values = self.values_in(parts)?;
        let each = parts.par_iter().zip(values.par_chunks(lattice.points())).with_min_len(256);
        Ok(each.map(|(part, values)| self.panel(*part, lattice, values, scale)).collect())
    }

    /// The lattice of points at these `shares` of each part's sides.
    pub(super) fn lattices_in(&self, parts: &[Part], shares: &[f64]) -> Vec<Vec<f64>> {
        let span = |side: Bounds| (side.low, side.width());
        self.mesh.lattices(parts, shares, |part, axis| span(part.block.sides[axis]))
    }

    /// The values at the rule's points in each part. A single point does not change an integral, so a
    /// sample on a pole is taken again beside it.
    fn values_in(&self, parts: &[Part]) -> Result<Vec<Option<f64>>> {
        let coordinates = &self.lattices_in(parts, &RULE.nodes);
        let mut values = self.at(coordinates);
        let (len, is_usable) =
            (values.len() / parts.len(), |value: f64| value.abs() < LARGEST_VALUE);
        let mut outliers = Vec::new();
        for (first, values) in (0..).step_by(len).zip(values.chunks(len)) {
            let mut sizes = mapped(values, f64::abs);
            let median = *sizes[..len].select_nth_unstable_by(len / 2 - 1, f64::total_cmp).1;
            let stands_out =
                |value: f64| !is_usable(value) || (median > 0.0 && value.abs() > OUTLIER * median);
            outliers
                .extend((0..len).filter(|&i| values[i].is_some_and(stands_out)).map(|i| first + i));
        }
        if outliers.is_empty() {
            return Ok(values);
        }
        let nudged = |i: usize, share: f64| -> Point {
            let (point, block) = (point_among(coordinates, i), parts[i / len].block);
            let step = |axis: usize| share * GENERIC[axis] * block.sides[axis].width();
            from_fn(|axis| {
                point[axis] + step(axis).copysign(block.sides[axis].point(0.5) - point[axis])
            })
        };
        let points: Vec<Point> =
            outliers.iter().flat_map(|&i| NUDGES.map(|by| nudged(i, by))).collect();
        for (&i, moved) in outliers.iter().zip(self.at_points(&points).chunks(2)) {
            let value = values[i].unwrap_or(0.0);
            if !is_usable(value) || moved[0].is_some_and(|near| near.abs() < value.abs() / 2.0) {
                values[i] = moved[1];
            }
            if !values[i].is_none_or(is_usable) {
                return Err(self.mesh.not_finite(self.name, point_among(coordinates, i)));
            }
        }
        Ok(values)
    }

    fn panel(&self, part: Part, lattice: Grid, values: &[Option<f64>], scale: f64) -> Panel {
        let (rule, dim, cell) = (&*RULE, lattice.dim(), Cuboid::of_cell(self.mesh, part.cell));
        let volume = 0.5f64.powi(part.halvings.iter().map(|&count| i32::from(count)).sum());
        let inside = values.iter().flatten().copied();
        let (range, count) = (Bounds::of(inside.clone()), inside.clone().count());
        let mean = inside.sum::<f64>() / count.max(1) as f64;
        // The falling and the rising hat along each axis, times the rule's weights.
        let hats: [[[f64; POINTS]; 2]; MAX_AXES] = from_fn(|axis| {
            let (own, whole) = (part.block.sides[axis], cell.sides[axis]);
            let rising = rule.nodes.map(|share| (own.point(share) - whole.low) / whole.width());
            [rising.map(|s| 1.0 - s), rising].map(|hat| from_fn(|i| rule.weights[i] * hat[i]))
        });
        let integrals = |of_value: &dyn Fn(f64) -> f64| {
            contracted(mapped(values, of_value), &hats[..dim]).map(|integral| volume * integral)
        };
        let moments = [integrals(&|value| value), integrals(&|_| 1.0)];
        let size = if range.low < 0.0 { integrals(&f64::abs) } else { moments[0] }.iter().sum();
        // Only the hats of unknowns count, and they vanish on the boundary of the box.
        let corners = self.mesh.nodes_around(part.cell, 0).zip(moments[1]);
        let unknowns = corners.filter(|(node, _)| node.is_some_and(|node| self.is_unknown(node)));
        let weight: f64 = unknowns.map(|(_, weight)| weight).sum();

        let mut fits = [LineFit::default(); MAX_AXES];
        (0..dim).for_each(|axis| fits[axis] = LineFit::along(axis, lattice, values, mean));
        // The box is widened slightly here, to catch a pole on a face, and narrowed below, to skip a
        // jump.
        let widened = part.block.scaled(1.0 + 1e-9).bounds(self.function);
        let is_unbounded = widened.is_some_and(|bounds| bounds.width().is_infinite());
        let least_share = if part.is_suspect || is_unbounded { SUSPECT_SHARE } else { 0.0 };
        let errors = fits.map(|fit| fit.error.max(least_share * fit.variation));
        let is_rough = fits.iter().any(|fit| fit.error > ROUGH_SHARE * fit.variation);
        let distance = |i: &usize| values[*i].map_or(-1.0, |value| (value - mean).abs());
        let furthest =
            (0..values.len()).max_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let point = part.block.point(lattice.position(furthest).map(|i| rule.nodes[i]));
        let (error, is_cut) = (errors.iter().sum::<f64>(), count < values.len());
        let size_seen = range.low.abs().max(range.high.abs());
        let excess = match part.block.scaled(1.0 - 1e-9).bounds(self.function) {
            _ if count == 0 => 0.0,
            // The bounds include values outside the shape, so they would flag its whole boundary.
            Some(_) if is_cut && part.halvings[..dim].iter().all(|&count| count > 1) => 0.0,
            // Samples show a pole well enough, unless they are all alike.
            Some(_) if is_unbounded && range.width() > FLAT_SHARE * size_seen => 0.0,
            Some(bounds) if bounds.width().is_infinite() => {
                size_seen + scale + f64::MIN_POSITIVE.sqrt()
            }
            Some(bounds) => range.excess(bounds),
            // Rough samples show a pole here too, and the witness may have hit the pole itself.
            None if is_rough && error > SUSPECT_SHARE * scale => 0.0,
            None => part.witness.map_or(0.0, |witness| range.excess(Bounds::at(witness.value))),
        };
        let hidden =
            if excess > 4.0 * range.width() + FLAT_SHARE * size_seen { excess } else { 0.0 };

        let can_halve = |axis: &usize| {
            part.block.sides[*axis].width() > NARROWEST * self.mesh.side(*axis).resolution()
        };
        let axis = match hidden > 0.0 {
            true => (0..dim).filter(can_halve).min_by_key(|&axis| {
                (!self.hides_across(&part.block, axis, range, hidden), part.halvings[axis])
            }),
            false => (0..dim).max_by(|&a, &b| errors[a].total_cmp(&errors[b])).filter(can_halve),
        };
        Panel {
            part,
            moments,
            size,
            error: weight * error,
            hidden: weight * hidden,
            range,
            extreme: PointValue { point, value: values[furthest].unwrap_or(0.0) },
            is_cut,
            is_rough,
            axis,
        }
    }

    /// Whether a slice across this axis misses the hidden feature. If so, halving the axis closes in on
    /// it.
    fn hides_across(&self, block: &Cuboid, axis: usize, range: Bounds, hidden: f64) -> bool {
        RULE.nodes[1..3].iter().any(|&share| {
            let mut slice = block.scaled(1.0 - 1e-9);
            slice.sides[axis] = Bounds::at(block.sides[axis].point(share));
            slice.bounds(self.function).is_some_and(|bounds| range.excess(bounds) < hidden / 2.0)
        })
    }
}

/// A function of each sample of a panel, with zeros outside the domain.
fn mapped(values: &[Option<f64>], function: impl Fn(f64) -> f64) -> [f64; MOST_SAMPLES] {
    let mut results = [0.0; MOST_SAMPLES];
    results.iter_mut().zip(values).for_each(|(to, value)| *to = value.map_or(0.0, &function));
    results
}

/// The sums of the samples times each product of `hats`, with the last axis running fastest.
fn contracted(mut samples: [f64; MOST_SAMPLES], hats: &[[[f64; POINTS]; 2]]) -> [f64; CORNERS] {
    let mut len = POINTS.pow(hats.len() as u32);
    for pair in hats.iter().rev() {
        // The last axis is summed over, and its two results become the first axis.
        let (lines, before) = (len / POINTS, samples);
        for (side, hat) in pair.iter().enumerate() {
            for (line, values) in before[..len].chunks_exact(POINTS).enumerate() {
                samples[side * lines + line] = (0..POINTS).map(|i| hat[i] * values[i]).sum();
            }
        }
        len = 2 * lines;
    }
    from_fn(|corner| if corner < len { samples[corner] } else { 0.0 })
}

/// How well a parabola fits the samples along one axis, averaged over the panel's lines.
#[derive(Clone, Copy, Default)]
struct LineFit {
    /// The rule's error. It is near the cubic coefficient, unless the coefficients fall quickly.
    error: f64,
    /// The sum of the magnitudes of the linear and the quadratic coefficient.
    variation: f64,
}

impl LineFit {
    /// Samples outside the domain count as the `mean` of the others.
    fn along(axis: usize, lattice: Grid, values: &[Option<f64>], mean: f64) -> Self {
        let (rule, stride, mut fit) = (&*RULE, lattice.stride(axis), Self::default());
        let share = POINTS as f64 / values.len() as f64;
        let starts = (0..values.len()).step_by(POINTS * stride);
        for first in starts.flat_map(|start| start..start + stride) {
            let line: [f64; POINTS] =
                from_fn(|i| values[first + i * stride].unwrap_or(mean) - mean);
            let coefficient =
                |row: [f64; POINTS]| (0..POINTS).map(|i| row[i] * line[i]).sum::<f64>();
            let [linear, quadratic, cubic] = rule.coefficients.map(|row| coefficient(row).abs());
            let error = cubic / 4.0 * (3.0 * cubic / linear.max(quadratic)).min(1.0).powi(2);
            // A peak at the centre has no cubic part, however sharp it is.
            let of_peak = if quadratic > linear { SUSPECT_SHARE * quadratic } else { 0.0 };
            fit.error += share * error.max(of_peak);
            fit.variation += share * (linear + quadratic);
        }
        fit
    }
}
