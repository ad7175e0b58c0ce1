//! One approximate eigenpair of a block.

/// What is known of one vector x of X, with x·M x = 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Pair {
    pub value: f64,
    /// x·P x, for the matrix P that the preconditioner inverts.
    pub energy: f64,
    /// ‖r‖₂ / ‖x‖₂
    pub residual: f64,
    /// max |w| / max |x|
    pub correction: f64,
    /// r·w
    pub gain: f64,
}

impl Pair {
    /// The scale for the eigenvalue's relative error. A potential may move the value itself to zero.
    pub fn size(&self) -> f64 {
        self.value.abs().max(self.energy)
    }
}
