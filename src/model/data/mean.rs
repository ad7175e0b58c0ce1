//! Whether a source has the mean zero that a mild regional kernel needs.
//!
//! The entries of a load add up to ∫ f, less the integrals against the half hats at both ends.

use crate::grid::Tensor;
use crate::model::function::{Function, try_tasks};
use crate::model::quadrature::adaptive::{ACCEPTED_DOUBT, Integrator, LEAST_POINTS, NotFinite};
use crate::model::quadrature::line::SPARE_FORKS;
use crate::model::quadrature::rough::Effort;
use crate::runtime::sums::{compensated_sum, largest_magnitude};
use crate::{Mesh, Model};

impl Model {
    /// Whether a source has a nonzero mean. `None` if that does not matter, or on a box, where the load
    /// decides.
    pub(crate) fn mean_of(&self, source: &impl Function, load: &[f64]) -> Option<bool> {
        (self.mesh.dim() == 1 && !self.pins_boundary_values())
            .then(|| self.mesh.source_has_mean(source, load))
    }
}

impl Mesh {
    /// Whether ∫ f over an interval is certainly not zero, given f and its `load`.
    fn source_has_mean(&self, source: &impl Function, load: &[f64]) -> bool {
        let (scale, budget) =
            (self.typical_size(source), self.bisections(source, Effort::FULL.panels));
        let ends = try_tasks(source, [()], LEAST_POINTS, |(), source| {
            let mut integrator = Integrator::new(source, scale, SPARE_FORKS).limited_to(budget);
            let [left] = integrator.integrate(self.segment(0), |s, f| [(1.0 - s) * f])?;
            let [right] = integrator.integrate(self.segment(self.unknowns()), |s, f| [s * f])?;
            Ok::<_, NotFinite>([left, right])
        });
        let Ok(ends) = ends else { return false };
        // A bound on the integral nearer to an end than f64 can sample, for poles up to distance^−0.99.
        let ((a, b), step) = (self.domain(), self.resolution());
        let [first, last] = source.at_each(&[a + step, b - step]);
        let unseen = 100.0 * step * (first.abs() + last.abs());
        exceeds(load, ends[0], unseen + ACCEPTED_DOUBT * scale * self.length())
    }

    /// Whether ∫ f is certainly not zero, given only the load of f. On a box, the sums over the other
    /// axes must show it along each axis.
    pub(crate) fn load_has_mean(&self, load: &[f64]) -> bool {
        let grid = self.grid();
        let with_ends = |line: &[f64]| {
            let [left, right] = half_hats(line);
            vec![line.iter().sum::<f64>() + left + right]
        };
        let along = |axis: usize| {
            let others = (0..grid.dim()).rev().filter(|&other| other != axis);
            others
                .fold(Tensor::new(grid, load), |sums, other| sums.mapped_lines(other, 1, with_ends))
        };
        // The error of extrapolating along the other axes is below this.
        let size = || load.iter().map(|entry| entry.abs()).sum::<f64>();
        let least = if grid.is_line() { 0.0 } else { 1e-3 * size() };
        (0..grid.dim())
            .map(along)
            .all(|sums| load_has_mean(&sums.values) && with_ends(&sums.values)[0].abs() >= least)
    }
}

fn load_has_mean(load: &[f64]) -> bool {
    // Fourth differences bound what extrapolation misses, and what sampling does to a jump.
    let fourth = |b: &[f64]| (b[0] + b[4] - 4.0 * (b[1] + b[3]) + 6.0 * b[2]).abs();
    let roughness = load.windows(5).map(fourth).sum::<f64>() / 2.0;
    (load.len() >= 5 && exceeds(load, half_hats(load), roughness))
        || exceeds(load, [0.0; 2], 4.0 * largest_magnitude(load))
}

/// The integrals against the half hats at both ends. Each is extrapolated from the next four entries of
/// the load as (1/2 − Δ/3 + Δ²/4 − Δ³/5) b₁, which is exact for a cubic. A shorter load gives zeros.
fn half_hats(load: &[f64]) -> [f64; 2] {
    let half_hat =
        |b1: f64, b2: f64, b3: f64, b4: f64| (77.0 * b1 - 86.0 * b2 + 51.0 * b3 - 12.0 * b4) / 60.0;
    match (load.first_chunk(), load.last_chunk()) {
        (Some(&[a, b, c, d]), Some(&[w, x, y, z])) => [half_hat(a, b, c, d), half_hat(z, y, x, w)],
        _ => [0.0; 2],
    }
}

fn exceeds(load: &[f64], ends: [f64; 2], uncertainty: f64) -> bool {
    let parts = || load.iter().copied().chain(ends);
    let size: f64 = parts().map(f64::abs).sum();
    compensated_sum(parts()).abs() > uncertainty + ACCEPTED_DOUBT * size
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    const WITHOUT_MEAN: [fn(f64) -> f64; 6] = [
        |x| (PI * x).cos(),
        |x| x * x - 4.0 / 3.0,
        |x| (3.0 * x).exp() - 6f64.exp_m1() / 6.0,
        |x| f64::from(x > 0.7) - 0.65,
        |x| (7.0 * PI * x).cos(),
        |x| x.powf(-0.5) - 2f64.sqrt(),
    ];

    #[test]
    fn a_formula_shows_a_mean_of_a_thousandth_on_any_mesh() {
        for cells in [2, 3, 4, 7, 16, 100, 5000] {
            let mesh = Mesh::new(cells, 0.0, 2.0).unwrap();
            for (index, f) in WITHOUT_MEAN.into_iter().enumerate() {
                for mean in [0.0, 1e-3] {
                    let source = |x| f(x) + mean;
                    let found = mesh.source_has_mean(&source, &mesh.load(source).unwrap());
                    assert_eq!(found, mean > 0.0, "source {index} on {cells} cells");
                }
            }
        }
    }

    #[test]
    fn samples_raise_no_false_alarm_and_show_a_small_mean_once_resolved() {
        let has_mean = |cells, f: &dyn Fn(f64) -> f64| {
            let mesh = Mesh::new(cells, 0.0, 2.0).unwrap();
            let samples: Vec<f64> = (0..=cells).map(|i| f(mesh.node(i))).collect();
            load_has_mean(&mesh.load_from_samples(&samples).unwrap())
        };
        for cells in (2..40).chain([100, 5000]) {
            for (index, f) in WITHOUT_MEAN[..4].iter().enumerate() {
                assert!(!has_mean(cells, f), "source {index} on {cells} cells");
            }
        }
        for f in &WITHOUT_MEAN[..2] {
            assert!(has_mean(32, &|x| f(x) + 1e-3));
        }
    }
}
