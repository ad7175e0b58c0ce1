//! The smallest eigenvalue of the preconditioned matrix B A, as conjugate gradients reveal it.
//!
//! The error is (B A)⁻¹ z, where z = B r, so it can exceed z by the inverse of that eigenvalue.

use crate::runtime::sturm::is_below_spectrum;

/// The bound is lowered by this factor at a time.
const RESOLUTION: f64 = 0.9;

/// r·z before a step, and the step's p·Ap.
#[derive(Clone, Copy)]
pub(super) struct Coefficients {
    pub rho: f64,
    pub curvature: f64,
}

/// Lowers `bound` until it is below every Ritz value of these consecutive steps.
pub(super) fn lowered(mut bound: f64, steps: &[Coefficients]) -> f64 {
    // The Lanczos matrix has the diagonal 1/αₖ + βₖ/αₖ₋₁, and √βₖ/αₖ₋₁ beside it.
    let inverse_alpha = |k: usize| steps[k].curvature / steps[k].rho;
    let beta = |k: usize| steps[k].rho / steps[k - 1].rho;
    let row = |k: usize| match k {
        0 => [inverse_alpha(0), 0.0, 0.0],
        _ => [inverse_alpha(k), beta(k) * inverse_alpha(k - 1), inverse_alpha(k - 1)],
    };
    while bound > f64::EPSILON && !is_below_spectrum(bound, (0..steps.len()).map(row)) {
        bound *= RESOLUTION;
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_steps_find_the_smaller_of_two_eigenvalues() {
        // Conjugate gradients on diag(0.01, 1) with b = (1, 1), by hand.
        let (rho, curvature) = (2.0, 1.01);
        let r = 1.0 - 0.01 * rho / curvature;
        let p = [r + r * r, -r + r * r];
        let second = Coefficients { rho: 2.0 * r * r, curvature: 0.01 * p[0] * p[0] + p[1] * p[1] };
        let bound = lowered(1.0, &[Coefficients { rho, curvature }, second]);
        assert!((0.01 * RESOLUTION..0.01).contains(&bound), "{bound}");
    }
}
