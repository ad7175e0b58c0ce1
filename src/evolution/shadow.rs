//! Measuring how fast the errors of a run grow or fade.
//!
//! The *shadow* is a positive vector that the linearised equation carries along with the run. By the maximum
//! principle no error grows faster than it does.

use super::dial::Dial;
use super::scheme::Stepping;
use super::states::States;
use crate::Result;
use crate::plan::{Pointwise, Reduction, Routine, Vector};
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
    values: Vector,
    dials: [Dial; 2],
    system: Routine,
    measure: Routine,
    /// The shadow becomes the first dial times x, plus the second.
    renew: Routine,
    /// Of x with the shadow, of x with the shadow times its gains, and of x alone.
    sums: [Reduction; 3],
}

impl Shadow {
    /// `gains`, if there is a reaction, will hold what R′ alone multiplies an error by in a solve: 1 + θτR′
    /// where that is above 1, and otherwise 1 / (1 − θτR′). The shadow overwrites it.
    pub fn record(base: &mut BasePlan, stepping: &Stepping, gains: Option<Vector>) -> Self {
        let (b, x, plan) = (base.b, base.x, &mut base.plan);
        let [ones, values] = [x; 2].map(|x| plan.vector_like(x));
        let dials @ [kept, fresh] = [(); 2].map(|()| Dial::new(plan, plan.space(x).number));
        let sums @ [with_old, with_driven, of_new] = [(); 3].map(|()| plan.reduction());
        let driven = gains.unwrap_or(values);
        let drive = gains.map(|gains| [x.set(Pointwise::Product.at(gains, values)), gains.set(x)]);
        let system =
            drive.into_iter().flatten().chain([b.set(stepping.mass * driven), x.set(driven)]);
        Self {
            system: plan.routine(system),
            measure: plan.routine([
                with_old.of(x, values),
                with_driven.of(x, driven),
                of_new.of(x, x),
            ]),
            renew: plan.routine([
                kept.read(),
                fresh.read(),
                values.set(kept.factor() * x),
                values.set(values + fresh.factor() * ones),
            ]),
            ones,
            values,
            dials,
            sums,
        }
    }

    /// The vectors that must outlast a solve. Each starts as `ones`.
    pub fn kept(&self) -> [Vector; 2] {
        [self.ones, self.values]
    }

    /// Carries the shadow through one solve, and returns θτ times its rate of decay. `fresh` is the share of
    /// the run's error that the last step added, which may be anywhere.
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
        states.run(
            &[self.renew],
            &[(self.dials[0], ratio(kept, new)), (self.dials[1], 1.0 - kept)],
        )?;
        if !is_measured {
            return Ok(0.0);
        }
        // The solve took the reaction and the diffusion in turn, but a step takes the sum of their rates.
        let of_reaction = if gain >= 1.0 { 1.0 - gain } else { gain.recip() - 1.0 };
        let of_diffusion = gain * old / new - 1.0;
        Ok((of_reaction + of_diffusion).max(LARGEST_GROWTH.recip() - 1.0))
    }
}
