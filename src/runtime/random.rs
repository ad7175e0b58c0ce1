//! Seeded values that are the same on every machine.

/// Knuth's MMIX linear congruential generator, of which only the high bits are used.
pub(crate) struct Random(pub u64);

impl Random {
    /// Values of either sign between `size` / 2 and `size`.
    pub fn values(&mut self, len: usize, size: f64) -> Vec<f64> {
        let mut next = || {
            self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            let centred = (self.0 >> 11) as f64 / (1u64 << 53) as f64 - 0.5;
            size * (centred + 0.5f64.copysign(centred))
        };
        (0..len).map(|_| next()).collect()
    }
}
