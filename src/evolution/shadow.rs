//! Measuring how fast the errors of a run grow or fade.
//!
//! The *shadow* is a positive vector that the linearised equation carries along with the run. By the maximum
//! principle no error grows faster than it does.

use super::scheme::Stepping;
use super::states::States;
use crate::Result;
use crate::plan::{Pointwise, Reduction, Routine, Scalar, Vector};
use crate::runtime::sums::ratio;
use crate::solver::stopping::Goal;
use crate::solver::workspace::BasePlan;

/// The shadow's solve ends at this tolerance, or once it has reduced its error by this factor.
const TOLERANCE: f64 = 1e-5;
const REDUCTION: f64 = 0.05;

/// A solve that succeeded is taken to have amplified an error by at most this factor.
const LARGEST_GROWTH: f64 = 100.0;

pub(super) struct Shadow {
    /// 1 at the unknowns.
    pub ones: Vector,
    /// The shadow itself, which starts as `ones`.
    pub values: Vector,
    shares: [Scalar; 2],
    system: Routine,
    measure: Routine,
    /// Sets the shadow to `shares[0]` · x + `shares[1]`.
    renew: Routine,
    /// The reductions x·shadow, x·(gains · shadow) and x·x.
    sums: [Reduction; 3],
}

impl Shadow {
    /// With a reaction, `gains` holds the factor by which the reaction alone multiplies an error in a
    /// solve: 1 + θτR′ where R′ > 0, and 1 / (1 − θτR′) elsewhere. The shadow overwrites that vector.
    pub fn record(base: &mut BasePlan, stepping: &Stepping, gains: Option<Vector>) -> Self {
        let (b, x, plan) = (base.b, base.x, &mut base.plan);
        let [ones, values] = [x; 2].map(|x| plan.vector_like(x));
        let shares @ [kept, fresh] = [(); 2].map(|()| plan.scalar());
        let sums @ [with_old, with_driven, of_new] = [(); 3].map(|()| plan.reduction());
        let driven = gains.unwrap_or(values);
        let drive = gains.map(|gains| [x.set(Pointwise::Product.at(gains, values)), gains.set(x)]);
        let system =
            drive.into_iter().flatten().chain([b.set(stepping.mass * driven), x.set(driven)]);
        let system = plan.routine(system);
        let measure =
            plan.routine([with_old.of(x, values), with_driven.of(x, driven), of_new.of(x, x)]);
        let renew = plan.routine([values.set(kept * x), values.set(values + fresh * ones)]);
        Self { ones, values, shares, system, measure, renew, sums }
    }

    /// Carries the shadow through one solve, and returns θτ times its rate of decay. `fresh` is the share of
    /// the run's error that the last step added. Its shape is unknown, so it enters as a constant.
    pub fn advance(&self, states: &mut States, fresh: f64) -> Result<f64> {
        let goal = Goal {
            reduction: REDUCTION,
            checked: false,
            reported: false,
            ..states.solver.goal(TOLERANCE)
        };
        let is_solved = states.solve(&[self.system], &[], goal)?.status.is_answer();
        let (scalars, [with_old, with_driven, of_new]) = (states.measure(self.measure)?, self.sums);
        let (old, new) = (scalars[with_old.y_max.0], scalars[of_new.y_max.0]);
        let gain = scalars[with_driven.dot.0] / scalars[with_old.dot.0];
        let is_measured = is_solved && new > 0.0 && gain > 0.0 && gain.is_finite();
        let kept = if is_measured { 1.0 - fresh } else { 0.0 };
        let shares = [(self.shares[0], ratio(kept, new)), (self.shares[1], 1.0 - kept)];
        states.run(&[self.renew], &shares)?;
        if !is_measured {
            return Ok(0.0);
        }
        // The solve took the reaction and the diffusion in turn, but a step takes the sum of their rates.
        let of_reaction = if gain >= 1.0 { 1.0 - gain } else { gain.recip() - 1.0 };
        let of_diffusion = gain * old / new - 1.0;
        Ok((of_reaction + of_diffusion).max(LARGEST_GROWTH.recip() - 1.0))
    }
}
