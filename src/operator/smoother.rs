//! What a sweep with a band on a box multiplies its residual by.

/// A sweep adds (W S W + `level` · W max(1 − W, 0)) r to the iterate. S is a short stencil, and W
/// is diagonal: [`Self::weight`] of each point's diagonal entry d in the operator's stencil. The
/// whole is S where d = 0, and tends to 1/d as d grows.
#[derive(Clone)]
pub(crate) struct Smoother {
    /// S, as the taps of a band that reaches one point.
    pub taps: Vec<f64>,
    /// A typical value of the symbol of S.
    pub level: f64,
}

impl Smoother {
    /// A negative d counts with this factor, because the W above 1 that it gives is applied twice.
    pub const NEGATIVE_SHARE: f64 = 0.75;
    /// W is at most the inverse of this, however negative d is.
    pub const LEAST_DIVISOR: f64 = 0.625;

    /// W at a point with this diagonal entry.
    pub fn weight(&self, entry: f64) -> f64 {
        let counted = entry.max(Self::NEGATIVE_SHARE * entry);
        (1.0 + self.level * counted).max(Self::LEAST_DIVISOR).recip()
    }

    /// Division by the diagonal.
    pub fn jacobi(dim: usize, toeplitz_diagonal: f64) -> Self {
        let level = if toeplitz_diagonal > 0.0 { toeplitz_diagonal.recip() } else { 0.0 };
        let mut taps = vec![0.0; 1 << dim];
        taps[0] = level;
        Self { taps, level }
    }
}
