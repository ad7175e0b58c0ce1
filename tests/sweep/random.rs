//! Seeded draws from the library's generator.
//!
//! The library probes a matrix with its own generator, so the cases that test it come from an
//! independent one. Consecutive seeds must give unrelated cases, which takes a mixing function.

#[path = "../../src/runtime/random.rs"]
#[expect(dead_code, reason = "the library draws other things")]
mod generator;

pub(crate) use generator::Random;

impl Random {
    /// 10 to a power between these two.
    pub fn decades(&mut self, from: f64, to: f64) -> f64 {
        10f64.powf(from + (to - from) * self.uniform())
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[(self.uniform() * choices.len() as f64) as usize].clone()
    }

    pub fn noise(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| 2.0 * self.uniform() - 1.0).collect()
    }
}
