//! The test problem on a box: u = (1 − ρ²/R²)⁶ in the largest ball that fits, and zero outside it.
//!
//! With the exterior boundary its source depends on ρ alone. It is the integral over r of J times the
//! difference between u and its mean on the sphere of radius r.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::fractional;
use super::profile::{Detail, Profile};
use crate::model::PaperProblem;
use crate::model::domain::Ball;
use crate::model::function::{AtPoints, sample};
use crate::model::kernel::moments::{mass_beyond, near_origin, second_moment};
use crate::model::polynomials::{Interpolant, gauss_on};
use crate::model::quadrature::boxes::load_of_samples;
use crate::{Kernel, Mesh, Model, Result};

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
        let inside = 1.0 - self.ball.squared_distance(point) / self.ball.radius.powi(2);
        -self.laplacian(POWER, |power| inside.max(0.0).powi(power)) / self.ball.radius.powi(2)
    }

    /// The Laplacian of wᵖ, where w = 1 − ρ² and R = 1. It is a sum of two lower powers of w, which
    /// `lower(power)` gives.
    #[inline]
    fn laplacian(&self, p: i32, lower: impl Fn(i32) -> f64) -> f64 {
        let bend = 2.0 * f64::from(p - 1);
        2.0 * f64::from(p) * (bend * lower(p - 2) - (bend + self.dim as f64) * lower(p - 1))
    }

    pub fn load(&self, model: &Model) -> Result<Vec<f64>> {
        let mesh = model.mesh;
        let mut samples = match model.paper_problem() {
            Some(PaperProblem::Constant) => self.constant_source(mesh),
            _ => self.exterior_source(&model.kernel, mesh)?,
        };
        if let Some(PaperProblem::Fractional { alpha }) = model.paper_problem() {
            let heights = at_nodes(mesh, |point| self.at_point(point));
            let masses = fractional::outside_mass(alpha, mesh);
            samples.par_iter_mut().zip(masses).zip(heights).for_each(|((f, w), u)| *f -= w * u);
        }
        Ok(load_of_samples(mesh, mesh.node_grid(), &samples))
    }

    /// The source at all nodes, for the regional constant kernel.
    fn constant_source(&self, mesh: Mesh) -> Vec<f64> {
        let (half, radius) = (self.dim as f64 / 2.0, self.ball.radius);
        let volume = mesh.cell_volume() * mesh.cell_grid().points() as f64;
        let gammas = libm::tgamma(f64::from(POWER + 1)) / libm::tgamma(f64::from(POWER + 1) + half);
        let integral = gammas * (PI * radius * radius).powf(half);
        at_nodes(mesh, |point| volume * self.at_point(point) - integral)
    }

    /// The source at all nodes, for the exterior boundary.
    fn exterior_source(&self, kernel: &Kernel, mesh: Mesh) -> Result<Vec<f64>> {
        let Ball { centre, radius } = self.ball;
        let of_side =
            |(side, x): (Mesh, f64)| (x - side.domain().0).max(side.domain().1 - x).powi(2);
        let furthest = mesh.sides().zip(centre).map(of_side).sum::<f64>().sqrt() / radius;
        let shells = RadialRule::new(kernel, radius, furthest + 1.5)?;
        let panel = |index: usize| {
            let points = Interpolant::points(index as f64 / PANELS, (index + 1) as f64 / PANELS);
            Interpolant::new(&points, points.map(|rho| self.source(&shells, rho)))
        };
        let count = (furthest * PANELS) as usize + 2;
        let panels: Vec<_> = (0..count).into_par_iter().map(panel).collect();
        Ok(at_nodes(mesh, |point| {
            let rho = self.ball.squared_distance(point).sqrt() / radius;
            panels[(rho * PANELS) as usize].at(rho)
        }))
    }

    fn source(&self, shells: &RadialRule, rho: f64) -> f64 {
        let [first, end] =
            [rho - 1.0, rho + 1.0].map(|r| shells.rule.partition_point(|term| term.0 < r));
        let means: f64 =
            shells.rule[first..end].iter().map(|&(r, weight)| weight * self.mean(rho, r)).sum();
        let (dim, square) = (self.dim as f64, rho * rho);
        let once = |p: i32| self.laplacian(p, |power| (1.0 - square).max(0.0).powi(power));
        let near = shells.moments[0] * once(POWER) / (2.0 * dim)
            + shells.moments[1] * self.laplacian(POWER, once) / (8.0 * dim * (dim + 2.0));
        shells.mass * height(square) - means - near
    }

    /// The mean of u on the sphere of radius r around a point that is ρ from the centre.
    fn mean(&self, rho: f64, r: f64) -> f64 {
        let (squares, product) = (rho * rho + r * r, 2.0 * rho * r);
        let least_cosine =
            if squares + product <= 1.0 { -1.0 } else { ((squares - 1.0) / product).min(1.0) };
        let at = |cosine: f64| height(squares - product * cosine);
        if self.dim == 2 {
            let angles = gauss_on(16, 0.0, least_cosine.acos());
            angles.map(|(angle, weight)| weight * at(angle.cos())).sum::<f64>() / PI
        } else {
            let cosines = gauss_on(4, least_cosine, 1.0);
            cosines.map(|(cosine, weight)| weight * at(cosine)).sum::<f64>() / 2.0
        }
    }
}

impl RadialRule {
    /// The rule for distances up to `furthest` times the `radius`.
    fn new(kernel: &Kernel, radius: f64, furthest: f64) -> Result<Self> {
        let least = TAYLOR_SHARE * radius;
        let profile = Profile::new(kernel, least, furthest * radius, Detail::FINE)?;
        let (mut rule, hint) = (Vec::new(), &mut 0);
        for edges in profile.edges.windows(2) {
            let parts = (PANELS * (edges[1] - edges[0]) / radius).ceil();
            let edge = |index: usize| edges[0] + (edges[1] - edges[0]) * index as f64 / parts;
            for (r, weight) in (0..parts as usize).flat_map(|i| gauss_on(6, edge(i), edge(i + 1))) {
                rule.push((r / radius, 2.0 * weight * kernel.shell(r) * profile.at(r, hint)));
            }
        }
        let mass = crate::runtime::sums::compensated_sum(rule.iter().map(|term| term.1))
            + 2.0 * mass_beyond(kernel, furthest * radius)?;
        let second = second_moment(kernel, least)?.0 / radius.powi(2);
        let fourth = near_origin(kernel, least, |r| (r / radius).powi(4))?;
        Ok(Self { rule, mass, moments: [2.0 * second, 2.0 * fourth] })
    }
}

fn at_nodes(mesh: Mesh, function: impl Fn(&[f64]) -> f64 + Sync) -> Vec<f64> {
    sample(&[mesh.node_axes()], None, &AtPoints(function))
}

/// u, given (ρ/R)².
#[inline]
fn height(square: f64) -> f64 {
    (1.0 - square).max(0.0).powi(POWER)
}
