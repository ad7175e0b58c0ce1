//! Checks a solution against a second one that is computed independently.

use super::Solver;
use crate::runtime::comparison::{PROMISED_FACTOR, relative_difference};
use crate::{Backend, Operator, Options, Result, Solution};

const REFERENCE_TOLERANCE: f64 = 1e-15;

/// The relative difference from a second solution, and whether the error estimate allows for it.
///
/// The second solution comes from the reference back end, with the default method. It ignores what
/// a model knows of its spectrum, so its error is bounded by refinement in extended precision.
pub(crate) fn verify(operator: &Operator, rhs: &[f64], solution: &Solution) -> Result<(f64, bool)> {
    let tolerance = Some(REFERENCE_TOLERANCE);
    let options = Options { backend: Backend::Reference, tolerance, ..Options::default() };
    let mut solver = Solver::new(operator, &options)?;
    solver.distrusts_estimates = true;
    let reference = solver.solve_many(rhs)?;

    let difference = relative_difference(&solution.values, &reference.values, operator.points());
    let allowed =
        PROMISED_FACTOR * solution.report.error_estimate + reference.report.error_estimate;
    Ok((difference, difference <= allowed))
}

impl Solution {
    /// The relative difference from another solution, and whether their two errors explain it.
    pub(crate) fn agreement_with(&self, other: &Self) -> (f64, bool) {
        let n = self.values.len() / self.report.right_hand_sides;
        let difference = relative_difference(&self.values, &other.values, n);
        // The estimates do not see the rounding of the matrix itself, which can add n·ε.
        let expected =
            self.report.error_estimate + other.report.error_estimate + n as f64 * f64::EPSILON;
        (difference, difference <= 100.0 * expected)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::sums::largest_magnitude;
    use crate::{Kernel, Model};

    /// An error along the soft mode leaves next to no residual.
    #[test]
    fn an_error_beyond_ten_times_the_estimate_is_caught() {
        let chain = Operator::toeplitz(vec![1e12 + 1.0, -1e12]).unwrap();
        let model = |kernel| Model::as_in_paper(kernel, 3000).unwrap().operator().unwrap();
        for operator in [chain, model(Kernel::constant()), model(Kernel::fractional(1.9))] {
            let rhs = crate::runtime::random::Random(1).values(operator.points(), 1.0);
            let mut solution =
                Solver::new(&operator, &Options::default()).unwrap().solve(&rhs).unwrap();
            assert!(verify(&operator, &rhs, &solution).unwrap().1);
            let shift = 3e-11 * largest_magnitude(&solution.values);
            solution.values.iter_mut().for_each(|value| *value += shift);
            let (difference, agrees) = verify(&operator, &rhs, &solution).unwrap();
            assert!(!agrees && (difference / 3e-11 - 1.0).abs() < 0.1, "{difference:e}");
        }
    }
}
