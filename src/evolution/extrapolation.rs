//! Guessing the next solve's result from the earlier ones, by a polynomial in time.
//!
//! The back end keeps the last result w and its backward differences ∇w, ∇²w, …. The sum of the first
//! m of them extrapolates with an error of the next ∇ᵐw, so the smallest difference tells the best m.

use crate::plan::{Op, Plan, Reduction, Routine, Vector};

/// More terms would amplify the errors of the solves by more than they gain.
pub(super) const TERMS: usize = 7;

pub(super) struct Extrapolation {
    /// ∇⁰w to ∇⁶w.
    pub differences: [Vector; TERMS],
    /// Entry m − 1 sets w to the sum of m terms.
    pub guesses: [Routine; TERMS],
    /// Entry m − 1 measures the error that a guess of m terms would have had in the last step.
    pub errors: [Reduction; TERMS],
}

impl Extrapolation {
    pub fn record(plan: &mut Plan, w: Vector) -> Self {
        let differences = [w; TERMS].map(|w| plan.vector_like(w));
        let guess = |last: usize| {
            let higher = differences[1..=last].iter().map(|&difference| w.set(w + difference));
            plan.routine([w.set(differences[0])].into_iter().chain(higher))
        };
        let guesses = std::array::from_fn(guess);
        Self { differences, guesses, errors: [(); TERMS].map(|()| plan.reduction()) }
    }

    /// Takes in a new `w`. It overwrites `spare`.
    pub fn update(&self, w: Vector, spare: Vector) -> Vec<Op> {
        // What the longest guess missed is the highest difference.
        let mut ops = vec![spare.set(w)];
        ops.extend(self.differences.map(|difference| spare.set(spare - 1.0 * difference)));
        let mut higher = spare;
        for (m, &difference) in self.differences.iter().enumerate().rev() {
            ops.push(self.errors[m].of(higher, higher));
            ops.push(if m == 0 { difference.set(w) } else { difference.set(difference + higher) });
            higher = difference;
        }
        ops
    }
}

/// The number of terms whose guess had the least error.
pub(super) fn best_terms(errors: &[f64]) -> usize {
    (1..=TERMS).min_by(|a, b| errors[a - 1].total_cmp(&errors[b - 1])).unwrap_or(1)
}
