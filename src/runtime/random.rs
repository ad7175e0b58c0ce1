//! Seeded values that are the same on every machine. Results depend on them, so they must not change.

/// Knuth's MMIX linear congruential generator, of which only the high bits are used.
pub(crate) struct Random(pub u64);

impl Random {
    /// A value in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Values of either sign, with magnitudes between `size` / 2 and `size`.
    pub fn values(&mut self, len: usize, size: f64) -> Vec<f64> {
        let away_from_zero = |centred: f64| size * (centred + 0.5f64.copysign(centred));
        (0..len).map(|_| away_from_zero(self.uniform() - 0.5)).collect()
    }
}
