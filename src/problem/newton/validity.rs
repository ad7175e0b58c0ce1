//! Whether a root that Newton's method has found is a solution of the user's equation.

use super::Newton;
use crate::Result;
use crate::operator::mass_product;
use crate::runtime::sums::{largest, largest_magnitude};

/// u may leave the values at which R is defined by this share of its size, and that counts as rounding.
const HARMLESS_EXCESS: f64 = 1e-9;
/// If a local mean of u leaves them by more than this share, that is more than a ripple.
const LARGEST_EXCESS: f64 = 0.05;

/// If the rate used at a node differs from R(u) by this share of the largest rate, u is at a jump of R.
const JUMP: f64 = 0.01;

/// M spreads each node's rate over its neighbours. A note says if that moves one by this share of u's size.
const LARGEST_RIPPLE: f64 = 0.25;

const STABILITY_REDUCTION: f64 = 1e-6;

/// Whether a root stays within the values of u at which R is defined.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Range {
    Inside,
    /// Ripples reach past it.
    Grazed,
    /// The solution itself leaves it, as far as this state.
    Left(f64),
}

impl Newton<'_> {
    /// Where the root lies. This also gives a note if R was not used exactly as it was written. Sizes are
    /// compared with `decay` times that of the root.
    pub fn range(&mut self, decay: f64) -> Range {
        let (model, u) = (self.equation.system.model, &self.point.u);
        let (reaction, size) = (&mut self.equation.reaction, decay * largest_magnitude(u));
        let own_rates = reaction.rates(u);
        let misfit = largest(u.len(), |i| (own_rates[i] - self.point.rates[i]).abs());
        if misfit > JUMP * largest_magnitude(&own_rates).max(largest_magnitude(&self.point.rates)) {
            model.note(
                "u stays at a value where the reaction jumps, so the equation has no classical solution; this is \
                 the limit of ever steeper smooth reactions",
            );
        }
        let (grid, rates) = (model.mesh().grid(), &self.point.rates);
        let ones = model.zero_outside(&vec![1.0; u.len()]);
        let [weights, spread] = [&ones, rates].map(|x| mass_product(grid, 1.0, x));
        let stiffness = self.equation.system.assembly.stiffness(model.mesh());
        let ripple = |i: usize| {
            ones[i] * (spread[i] - weights[i] * rates[i]).abs() / (stiffness + self.slopes[i].abs())
        };
        if largest(u.len(), ripple) > LARGEST_RIPPLE * size {
            model.note(
                "the reaction changes so much from one node to the next that it leaves large ripples in u; smooth \
                 the jumps of the data, or raise Model::cells",
            );
        }
        let excess = reaction.excess(u);
        if largest_magnitude(&excess) == 0.0 {
            return Range::Inside;
        }
        let sums = mass_product(grid, 1.0, u);
        // Beside the boundary a ripple is offset by g, which is not known here.
        let mean = |i: usize| if weights[i] > 1.0 - 1e-9 { sums[i] } else { f64::NAN };
        let means: Vec<f64> = (0..u.len()).map(mean).collect();
        let lasting = self.equation.reaction.excess(&means);
        let worst = (0..u.len()).max_by(|&i, &j| lasting[i].total_cmp(&lasting[j])).unwrap_or(0);
        if lasting[worst] > LARGEST_EXCESS * size {
            return Range::Left(u[worst]);
        }
        if largest_magnitude(&excess) > HARMLESS_EXCESS * size {
            model.note(
                "u goes slightly past the values at which the reaction is defined, as ripples below zero do under \
                 u^1.5; there the reaction keeps its last value; write max(u, 0) for u to say so yourself",
            );
        }
        Range::Grazed
    }

    /// Whether the root of a time step is the one that follows from the state before it. The test is that
    /// a positive load raises u wherever R′ exceeds `inertia`, which is 1 / θτ.
    pub fn is_stable(&mut self, inertia: f64) -> Result<bool> {
        if self.steepest_slopes()[1] < inertia {
            return Ok(true);
        }
        let load = self.equation.unit_load();
        let response = self.equation.jacobian(&self.slopes)?.solve(&load, STABILITY_REDUCTION)?;
        let follows = |(slope, change): (&f64, &f64)| *slope < inertia || *change > 0.0;
        Ok(response.is_converged && self.slopes.iter().zip(&response.x).all(follows))
    }
}
