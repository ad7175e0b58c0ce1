//! The test problem on a box: u = (1 − ρ²/R²)⁶ in the largest ball that fits, and zero outside it.
//!
//! With the exterior boundary its source depends on ρ alone. It is the integral over r of J times the
//! difference between u and its mean on the sphere of radius r.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::fractional;
use super::profile::Profile;
use crate::model::PaperProblem;
use crate::model::domain::Ball;
use crate::model::function::{AtPoints, Function, sample};
use crate::model::kernel::moments::{mass_beyond, near_origin, second_moment};
use crate::model::polynomials::{Interpolant, gauss_on};
use crate::model::quadrature::boxes::load_of_samples;
use crate::{Kernel, Model, Result};

const POWER: i32 = 6;
/// Below this fraction of R, u minus its mean on a sphere is lost to rounding, so a Taylor series is
/// used.
const TAYLOR_SHARE: f64 = 1.0 / 512.0;
/// The source is interpolated on this many panels per R, and integrated on at least as many.
const PANELS: f64 = 12.0;

#[derive(Clone, Copy)]
pub(crate) struct Bump {
    ball: Ball,
    dim: usize,
}

/// A quadrature rule for ∫ J over spheres, with radii in units of R.
struct RadialRule {
    /// Each radius, with its weight.
    rule: Vec<(f64, f64)>,
    /// The mass of J outside the smallest sphere.
    mass: f64,
    /// The second and fourth moments of J inside the smallest sphere.
    moments: [f64; 2],
}

impl Bump {
    pub fn of(model: &Model) -> Self {
        Self { ball: Ball::inside(model.mesh, model.region.as_deref()), dim: model.mesh.dim() }
    }

    #[inline]
    pub fn at_point(&self, point: &[f64]) -> f64 {
        height(self.ball.squared_distance(point) / self.ball.radius.powi(2))
    }

    /// −Δu
    pub fn curvature(&self, point: &[f64]) -> f64 {
        let (power, square) =
            (f64::from(POWER), self.ball.squared_distance(point) / self.ball.radius.powi(2));
        let bracket = self.dim as f64 * (1.0 - square) - 2.0 * (power - 1.0) * square;
        2.0 * power * bracket * (1.0 - square).max(0.0).powi(POWER - 2) / self.ball.radius.powi(2)
    }

    pub fn load(&self, model: &Model) -> Result<Vec<f64>> {
        let (mesh, radius) = (model.mesh, self.ball.radius);
        let samples = if model.paper_problem() == Some(PaperProblem::Constant) {
            let (half, volume) =
                (self.dim as f64 / 2.0, mesh.cell_volume() * mesh.cell_grid().points() as f64);
            let gammas =
                libm::tgamma(f64::from(POWER + 1)) / libm::tgamma(f64::from(POWER + 1) + half);
            let integral = gammas * (PI * radius * radius).powf(half);
            sample(
                &[mesh.node_axes()],
                None,
                &AtPoints(|point: &[f64]| volume * self.at_point(point) - integral),
            )
        } else {
            let of_side = |(side, centre): (crate::Mesh, f64)| {
                (centre - side.domain().0).max(side.domain().1 - centre).powi(2)
            };
            let furthest =
                mesh.sides().zip(self.ball.centre).map(of_side).sum::<f64>().sqrt() / radius;
            let shells = RadialRule::new(&model.kernel, radius, furthest + 1.5)?;
            let panel = |index: usize| {
                let points =
                    Interpolant::points(index as f64 / PANELS, (index + 1) as f64 / PANELS);
                Interpolant::new(&points, points.map(|rho| self.source(&shells, rho)))
            };
            let panels: Vec<_> =
                (0..(furthest * PANELS) as usize + 2).into_par_iter().map(panel).collect();
            let source = |point: &[f64]| {
                let rho = self.ball.squared_distance(point).sqrt() / radius;
                panels[(rho * PANELS) as usize].at(rho)
            };
            let mut samples = sample(&[mesh.node_axes()], None, &AtPoints(source));
            if let Some(PaperProblem::Fractional { alpha }) = model.paper_problem() {
                let (masses, heights) = (
                    fractional::outside_mass(alpha, mesh),
                    sample(&[mesh.node_axes()], None, self),
                );
                samples
                    .par_iter_mut()
                    .zip(masses)
                    .zip(heights)
                    .for_each(|((f, mass), u)| *f -= mass * u);
            }
            samples
        };
        Ok(load_of_samples(mesh, mesh.node_grid(), &samples))
    }

    fn source(&self, shells: &RadialRule, rho: f64) -> f64 {
        let [first, end] =
            [rho - 1.0, rho + 1.0].map(|r| shells.rule.partition_point(|term| term.0 < r));
        let means: f64 =
            shells.rule[first..end].iter().map(|&(r, weight)| weight * self.mean(rho, r)).sum();
        let (dim, square) = (self.dim as f64, rho * rho);
        // The Laplacian of a polynomial in ρ², from coefficients to coefficients.
        let laplacian = |terms: Vec<f64>| -> Vec<f64> {
            (1..)
                .map(f64::from)
                .zip(&terms[1..])
                .map(|(k, term)| 2.0 * k * (2.0 * k + dim - 2.0) * term)
                .collect()
        };
        let value = |terms: &[f64]| {
            f64::from(rho < 1.0) * terms.iter().rfold(0.0, |sum, term| sum * square + term)
        };
        let binomials = (0..=POWER).scan(1.0, |term: &mut f64, k| {
            Some(std::mem::replace(term, -*term * f64::from(POWER - k) / f64::from(k + 1)))
        });
        let once = laplacian(binomials.collect());
        let near = shells.moments[0] * value(&once) / (2.0 * dim)
            + shells.moments[1] * value(&laplacian(once.clone())) / (8.0 * dim * (dim + 2.0));
        shells.mass * height(square) - means - near
    }

    /// The mean of u on the sphere of radius r around a point that is ρ from the centre.
    fn mean(&self, rho: f64, r: f64) -> f64 {
        let (squares, product) = (rho * rho + r * r, 2.0 * rho * r);
        let least_cosine =
            if squares + product <= 1.0 { -1.0 } else { ((squares - 1.0) / product).min(1.0) };
        let at = |cosine: f64| height(squares - product * cosine);
        match self.dim {
            2 => {
                gauss_on(16, 0.0, least_cosine.acos())
                    .map(|(angle, weight)| weight * at(angle.cos()))
                    .sum::<f64>()
                    / PI
            }
            _ => {
                gauss_on(4, least_cosine, 1.0)
                    .map(|(cosine, weight)| weight * at(cosine))
                    .sum::<f64>()
                    / 2.0
            }
        }
    }
}

impl Function for Bump {
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        AtPoints(|point: &[f64]| self.at_point(point)).fill(coordinates, values);
    }
}

impl RadialRule {
    /// The rule for distances up to `furthest` times the `radius`.
    fn new(kernel: &Kernel, radius: f64, furthest: f64) -> Result<Self> {
        let least = TAYLOR_SHARE * radius;
        let (profile, hint) = (Profile::new(kernel, least, furthest * radius)?, &mut 0);
        let mut rule = Vec::new();
        for edges in profile.edges().windows(2) {
            let parts = (PANELS * (edges[1] - edges[0]) / radius).ceil();
            let edge = |index: usize| edges[0] + (edges[1] - edges[0]) * index as f64 / parts;
            let nodes =
                (0..parts as usize).flat_map(|index| gauss_on(6, edge(index), edge(index + 1)));
            rule.extend(nodes.map(|(r, weight)| {
                (r / radius, 2.0 * weight * kernel.shell(r) * profile.at(r, hint))
            }));
        }
        let mass = crate::runtime::sums::compensated_sum(rule.iter().map(|term| term.1))
            + 2.0 * mass_beyond(kernel, furthest * radius)?;
        let second = second_moment(kernel, least)?.0 / radius.powi(2);
        let fourth = near_origin(kernel, least, |r| (r / radius).powi(4))?;
        Ok(Self { rule, mass, moments: [2.0 * second, 2.0 * fourth] })
    }
}

/// u, given (ρ/R)².
#[inline]
fn height(square: f64) -> f64 {
    (1.0 - square).max(0.0).powi(POWER)
}
