//! The distance between a computed solution and a known one.

use super::adaptive::{Integrator, LEAST_POINTS, NotFinite};
use super::boxes;
use super::line::{CELLS_PER_TASK, SPARE_FORKS, not_finite};
use super::rough::Effort;
use crate::error::require;
use crate::model::domain::region::Region;
use crate::model::function::{Function, try_tasks};
use crate::runtime::sums::require_finite;
use crate::{ErrorNorms, Mesh, Result};

/// If the third difference is below this fraction of the error, a parabola gives the L2 norm to 7
/// digits.
const NEGLIGIBLE_CUBIC: f64 = 1e-5;

/// Ripples in the exact solution below this share of the error are averaged, and not followed one by
/// one. A solution that is interpolated from a finer mesh has thousands.
const SLIGHT_RIPPLE: f64 = 1e-3;

impl Mesh {
    /// Compares `exact` with the piecewise linear function that has these interior values and
    /// vanishes at both ends.
    pub fn errors(&self, values: &[f64], exact: impl Fn(f64) -> f64 + Sync) -> Result<ErrorNorms> {
        self.errors_within(None, values, &exact)
    }

    /// [`Self::errors`] for any function, over a `region` of a box or over the whole mesh.
    pub(crate) fn errors_within(
        &self,
        region: Option<&Region>,
        values: &[f64],
        exact: &impl Function,
    ) -> Result<ErrorNorms> {
        self.require_nodal(values)?;
        if self.dim() > 1 {
            return boxes::errors(*self, region, values, exact);
        }
        let budget = self.bisections(exact, Effort::FULL.panels);
        let (scale, firsts) = (self.typical_size(exact), (0..self.cells()).step_by(CELLS_PER_TASK));
        let tasks = try_tasks(exact, firsts, 2 * CELLS_PER_TASK, |first, exact| {
            self.errors_from(*first, values, exact, (scale, budget))
        })
        .map_err(|NotFinite(x)| not_finite("the exact solution", x, exact.at(x)))?;
        let max = tasks.iter().map(|task| task.0).fold(0.0, f64::max);
        let squares: f64 = tasks.iter().map(|task| task.1).sum();
        if !squares.is_finite() {
            require_finite("the solution", values)?;
        }
        require!(squares.is_finite(), "the error's square overflows; change the units");
        Ok(ErrorNorms { max, l2: squares.sqrt() })
    }

    pub(crate) fn require_nodal(&self, values: &[f64]) -> Result<()> {
        require!(
            values.len() == self.unknowns(),
            "the solution has {} values; {} cells need {}",
            values.len(),
            self.cell_grid(),
            self.unknowns()
        );
        Ok(())
    }

    /// The largest error and the integral of its square, over one task's cells.
    ///
    /// On a fine mesh the error is a parabola on most cells, so the nodes and the midpoints are enough.
    fn errors_from(
        &self,
        first: usize,
        values: &[f64],
        exact: &impl Function,
        (scale, budget): (f64, usize),
    ) -> std::result::Result<(f64, f64), NotFinite> {
        let (h, last) = (self.width(), self.unknowns());
        let cells = first..self.cells().min(first + CELLS_PER_TASK);
        // The function may be undefined at the two ends, so only interior nodes are sampled.
        let nodes = first.max(1)..=cells.end.min(last);
        let middles = cells.clone().map(|cell| self.node(cell) + h / 2.0);
        let points: Vec<f64> = middles.chain(nodes.clone().map(|i| self.node(i))).collect();
        let mut samples = vec![0.0; points.len()];
        exact.fill(&[&points], &mut samples);
        let (at_middles, at_nodes) = samples.split_at(cells.len());
        // NaN sends a cell to the adaptive rule.
        let at_node = |i: usize| match values.get(i.wrapping_sub(1)) {
            Some(&value) => (value, at_nodes[i - nodes.start()]),
            None => (0.0, f64::NAN),
        };
        let is_fine = self.cells() >= LEAST_POINTS;
        let mut integrator = Integrator::new(exact, scale, SPARE_FORKS).limited_to(budget);
        let (mut max, mut squares) = (0.0, 0.0);
        let ((mut left, mut exact_left), mut exact_before) = (at_node(first), f64::NAN);
        for (cell, &exact_middle) in cells.zip(at_middles) {
            let (right, exact_right) = at_node(cell + 1);
            let (a, b) = (left - exact_left, right - exact_right);
            let middle = (left + right) / 2.0 - exact_middle;
            let cubic = (exact_before - exact_right) + 3.0 * (exact_middle - exact_left);
            let rounding = 16.0 * f64::EPSILON * (exact_middle.abs() + scale);
            if is_fine && cubic.abs() < NEGLIGIBLE_CUBIC * middle.abs() + rounding {
                let ends = 2.0 * (a * a + b * b) - a * b;
                squares += h / 15.0 * (ends + 2.0 * middle * (a + b + 4.0 * middle));
            } else if cell < last && !exact_right.is_finite() {
                return Err(NotFinite(self.node(cell + 1)));
            } else {
                let square = |s: f64, value: f64| [((left - value) + s * (right - left)).powi(2)];
                integrator.slight = SLIGHT_RIPPLE * middle.abs().min(scale);
                squares += integrator.integrate(self.segment(cell), square)?[0];
            }
            if b.abs() > max {
                max = b.abs();
            }
            (left, exact_left, exact_before) = (right, exact_right, exact_middle);
        }
        Ok((max, squares))
    }
}
