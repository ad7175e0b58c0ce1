//! Integrals of J(|z|) times a polynomial over a box with no negative coordinate.
//!
//! The box is halved until J is nearly a polynomial on it. If J has a jump or a kink on a sphere that
//! cuts the box, the integral is nested, with the most radial axis innermost. Each level is then split
//! wherever the sphere meets a face of the levels inside it.

use super::profile::Profile;
use crate::model::domain::cuboid::Point;
use crate::model::polynomials::gauss;
use crate::runtime::sums::add_multiple;

/// Limits for a box that is not halved: its side over its distance from the origin, and J's roughness.
const LARGEST: (f64, f64) = (1.0 / 3.0, 1e-7);
/// Within these tighter limits, a box gets a rule with fewer points.
const EASY: (f64, f64) = (1.0 / 16.0, 1e-10);
/// A rough box is not halved below this fraction of the profile's first distance.
const FINEST: f64 = 1.0 / 16.0;

/// An axis gets one point fewer for each factor of this by which it is shorter than the longest.
const THINNER: f64 = 4.0;
const FEWEST_POINTS: usize = 4;

/// One integral for each product of four polynomials along each axis, at the index i + 4j + 16k.
pub(super) type Integrals = [f64; 64];

pub(super) struct Cubature<'a> {
    pub profile: &'a Profile,
    /// J is taken as zero below this distance.
    pub least_distance: f64,
}

/// A box that needs no more halving.
struct NestedIntegral<'a, P> {
    cubature: &'a Cubature<'a>,
    polynomials: &'a P,
    low: Point,
    high: Point,
    /// The axes, from the outermost integral to the innermost.
    axes: &'a [usize],
    spheres: &'a [f64],
    points: [usize; 3],
}

impl Cubature<'_> {
    /// Adds to `sums` the integrals of J against the products of the cubic `polynomials(axis, x)`.
    pub fn over(
        &self,
        (low, high): (Point, Point),
        polynomials: &impl Fn(usize, f64) -> [f64; 4],
        sums: &mut Integrals,
    ) {
        let length = |point: Point| point.iter().map(|x| x * x).sum::<f64>().sqrt();
        let (near, far) = (length(low).max(self.least_distance), length(high));
        if far <= near || near >= self.profile.end() {
            return;
        }
        let (dim, side) = (self.profile.dim, |axis: usize| high[axis] - low[axis]);
        let longest = (0..dim).max_by(|&a, &b| side(a).total_cmp(&side(b))).unwrap_or(0);
        let roughness = self.profile.roughness(near, far);
        if side(longest) > LARGEST.0 * near
            || (roughness > LARGEST.1 && side(longest) > FINEST * self.profile.start())
        {
            let (mut middle_low, mut middle_high) = (low, high);
            middle_low[longest] += side(longest) / 2.0;
            middle_high[longest] = middle_low[longest];
            self.over((low, middle_high), polynomials, sums);
            return self.over((middle_low, high), polynomials, sums);
        }
        let mut spheres = self.profile.breaks_within(near, far).to_vec();
        spheres.extend(Some(near).filter(|&near| near > length(low)));
        let is_easy = side(longest) <= EASY.0 * near && roughness <= EASY.1;
        let most = if is_easy { 5 } else { 7 };
        let points = [0, 1, 2].map(|axis| match spheres.is_empty() {
            true => (FEWEST_POINTS..most)
                .find(|&fewer| side(axis) * THINNER.powi((most - fewer) as i32) <= side(longest))
                .unwrap_or(most),
            false => most + 3,
        });
        let axes = &mut [0, 1, 2][..dim];
        axes.sort_by(|&a, &b| (low[a] + high[a]).total_cmp(&(low[b] + high[b])));
        let nested = &mut [0.0; 64][..1 << (2 * dim)];
        NestedIntegral { cubature: self, polynomials, low, high, axes, spheres: &spheres, points }
            .nested(0, 0.0, &mut 0, nested);
        for (index, integral) in nested.iter().enumerate() {
            let digits = axes.iter().rev().enumerate();
            let place: usize = digits.map(|(k, axis)| (index >> (2 * k) & 3) << (2 * axis)).sum();
            sums[place] += integral;
        }
    }
}

impl<P: Fn(usize, f64) -> [f64; 4]> NestedIntegral<'_, P> {
    /// Adds the integrals over the axes from `depth` on, with the innermost running fastest. The
    /// squares of the other coordinates add up to `used`.
    fn nested(&self, depth: usize, used: f64, hint: &mut usize, sums: &mut [f64]) {
        let (axis, inner) = (self.axes[depth], &self.axes[depth + 1..]);
        let mut cuts = Vec::new();
        for radius in self.spheres {
            for faces in 0..1 << inner.len() {
                let face = |(bit, &axis): (usize, &usize)| {
                    [self.low, self.high][faces >> bit & 1][axis].powi(2)
                };
                let inner_squares: f64 = inner.iter().enumerate().map(face).sum();
                let cut = (radius * radius - used - inner_squares).sqrt();
                cuts.extend(Some(cut).filter(|&cut| self.low[axis] < cut && cut < self.high[axis]));
            }
        }
        cuts.sort_by(f64::total_cmp);
        // Where a circle on a face ends on an axis, its width behaves like a square root, so
        // substitute.
        let has_roots = !self.spheres.is_empty() && inner.len() == 2 && self.low[inner[0]] == 0.0;
        let rule = gauss(if has_roots { 16 } else { self.points[axis] });
        let mut from = self.low[axis];
        for to in cuts.into_iter().chain([self.high[axis]]) {
            for &(node, share) in rule {
                let (node, share) =
                    if has_roots { (1.0 - node * node, 2.0 * node * share) } else { (node, share) };
                let (x, weight) = (from + (to - from) * node, (to - from) * share);
                let factors = (self.polynomials)(axis, x).map(|factor| weight * factor);
                if inner.is_empty() {
                    let r = (used + x * x).sqrt();
                    if r >= self.cubature.least_distance {
                        add_multiple(sums, self.cubature.profile.at(r, hint), &factors);
                    }
                    continue;
                }
                let within = &mut [0.0; 16][..sums.len() / 4];
                self.nested(depth + 1, used + x * x, hint, within);
                for (sums, factor) in sums.chunks_exact_mut(within.len()).zip(factors) {
                    add_multiple(sums, factor, within);
                }
            }
            from = to;
        }
    }
}
