//! Checking a solution with nothing that produced it.

use super::Solver;
use crate::runtime::sums::{largest, largest_magnitude, ratio};
use crate::{Backend, Operator, Options, Result, Solution};

/// The error of a solution is promised to be at most this many times its estimate.
const PROMISED_FACTOR: f64 = 10.0;
const REFERENCE_TOLERANCE: f64 = 1e-15;

/// The relative difference from a second solution, and whether the error estimate allows for it.
///
/// The second comes from the reference back end, with the default method. What a model knows of its
/// spectrum is set aside, so that its error is bounded by refinement in extended precision.
pub(crate) fn verify(operator: &Operator, rhs: &[f64], solution: &Solution) -> Result<(f64, bool)> {
    let tolerance = Some(REFERENCE_TOLERANCE);
    let options = Options { backend: Backend::Reference, tolerance, ..Options::default() };
    let mut solver = Solver::new(operator, &options)?;
    solver.distrusts_estimates = true;
    let reference = solver.solve_many(rhs)?;

    let n = operator.unknowns();
    let relative = |(ours, theirs): (&[f64], &[f64])| {
        ratio(largest(n, |i| (ours[i] - theirs[i]).abs()), largest_magnitude(theirs))
    };
    let difference =
        solution.values.chunks(n).zip(reference.values.chunks(n)).map(relative).fold(0.0, f64::max);
    let allowed =
        PROMISED_FACTOR * solution.report.error_estimate + reference.report.error_estimate;
    Ok((difference, difference <= allowed))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Kernel, Model};

    /// An error along the soft mode leaves next to no residual.
    #[test]
    fn an_error_beyond_ten_times_the_estimate_is_caught() {
        let chain = Operator::toeplitz(vec![1e12 + 1.0, -1e12]).unwrap();
        let model = |kernel| Model::as_in_paper(kernel, 3000).unwrap().operator().unwrap();
        for operator in [chain, model(Kernel::constant()), model(Kernel::fractional(1.9))] {
            let rhs = crate::runtime::random::Random(1).values(operator.unknowns(), 1.0);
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
