//! The smallest eigenvalue of the preconditioned matrix, as conjugate gradients reveal it.
//!
//! The error is (B A)⁻¹ z, so it can exceed the correction z by the inverse of that eigenvalue.

/// r·z before a step, and the step's p·Ap.
#[derive(Clone, Copy)]
pub(super) struct Coefficients {
    pub progress: f64,
    pub curvature: f64,
}

/// Lowers `bound` until it is below every Ritz value of these consecutive steps.
pub(super) fn lowered(mut bound: f64, steps: &[Coefficients]) -> f64 {
    while bound > f64::EPSILON && !is_below_all(bound, steps) {
        bound *= 0.9;
    }
    bound
}

/// Whether the Lanczos matrix less `shift` has positive pivots.
fn is_below_all(shift: f64, steps: &[Coefficients]) -> bool {
    let mut before: Option<(Coefficients, f64)> = None;
    steps.iter().all(|&step| {
        let mut pivot = step.curvature / step.progress - shift;
        if let Some((earlier, earlier_pivot)) = before {
            let (inverse_length, turn) =
                (earlier.curvature / earlier.progress, step.progress / earlier.progress);
            pivot += turn * inverse_length * (1.0 - inverse_length / earlier_pivot);
        }
        before = Some((step, pivot));
        pivot > 0.0 || pivot.is_nan()
    })
}
