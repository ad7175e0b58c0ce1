//! The distance between a computed solution and a known one.

use rayon::prelude::*;

use super::Mesh;
use super::quadrature::{Integrator, NotFinite};
use super::source::{CELLS_PER_TASK, SPARE_FORKS, not_finite};
use crate::Result;
use crate::error::{require, require_finite};

/// The error of a piecewise linear function.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorNorms {
    /// The largest error at an interior node.
    pub max: f64,
    /// The L2 norm of the error over the domain, between the nodes too.
    pub l2: f64,
}

impl Mesh {
    /// Compares `exact` with the piecewise linear function that has these interior values and
    /// vanishes at both ends.
    pub fn errors(&self, values: &[f64], exact: impl Fn(f64) -> f64 + Sync) -> Result<ErrorNorms> {
        require!(
            values.len() == self.unknowns(),
            "the solution has {} values; {} cells need {}",
            values.len(),
            self.cells(),
            self.unknowns()
        );
        let scale = self.typical_size(&exact);
        let at_node = |i: usize| values.get(i.wrapping_sub(1)).copied().unwrap_or(0.0);
        let tasks = (0..self.cells()).into_par_iter().step_by(CELLS_PER_TASK).map(|first| {
            let mut integrator = Integrator::new(&exact, scale, SPARE_FORKS);
            let (mut max, mut squares) = (0.0_f64, 0.0);
            for cell in first..self.cells().min(first + CELLS_PER_TASK) {
                let (span, left, right) = (self.span(cell), at_node(cell), at_node(cell + 1));
                let square = |s: f64, value: f64| [((left - value) + s * (right - left)).powi(2)];
                squares += integrator.integrate(span, square)?[0];
                let expected = if cell == 0 { 0.0 } else { exact(span.start) };
                if !expected.is_finite() {
                    return Err(NotFinite(span.start));
                }
                max = max.max((left - expected).abs());
            }
            Ok((max, squares))
        });
        let (mut max, mut squares) = (0.0_f64, 0.0);
        for task in tasks.collect::<Vec<_>>() {
            let task =
                task.map_err(|NotFinite(x)| not_finite("the exact solution", x, exact(x)))?;
            (max, squares) = (max.max(task.0), squares + task.1);
        }
        if !squares.is_finite() {
            require_finite("the solution", values)?;
        }
        require!(squares.is_finite(), "the error's square overflows; change the units");
        Ok(ErrorNorms { max, l2: squares.sqrt() })
    }
}
