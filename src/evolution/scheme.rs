//! The time-stepping schemes, recorded around one implicit solve.
//!
//! Every step solves (M + θτA) w = M v + θτ f and moves the state u along w − u, so one matrix
//! serves the whole run.

use crate::Operator;
use crate::backend::plan::{Factor, Finish, Matrix, Op, Plan, Routine, Vector};
use crate::operator::{Toeplitz, Tridiagonal};
use crate::solver::options::choice;
use crate::solver::steps::Steps;

/// The start of the column of the mass matrix M, in units of the cell width.
pub(super) const MASS: [f64; 2] = [2.0 / 3.0, 1.0 / 6.0];

choice! {
    /// How to step in time. All are stable for any step.
    #[derive(Default)]
    Scheme {
        /// First order; never oscillates.
        BackwardEuler = "backward-euler",
        /// Second order; damps rough data only slowly.
        CrankNicolson = "crank-nicolson",
        /// Second order, and damps rough data.
        #[default]
        Bdf2 = "bdf2",
    }
}

impl Scheme {
    pub(super) fn theta(self) -> f64 {
        match self {
            Self::BackwardEuler => 1.0,
            Self::CrankNicolson => 0.5,
            Self::Bdf2 => 2.0 / 3.0,
        }
    }
}

/// One kind of step: what runs before and after the solve.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub before: Routine,
    pub after: Routine,
    /// The fraction of the step at which w and f stand.
    pub reach: f64,
}

pub(super) struct Stepping {
    pub state: Vector,
    /// The state one step earlier.
    pub previous: Vector,
    /// θτ f, in the units of [`MASS`].
    pub load: Vector,
    /// The θ-method. It also starts BDF2, with no loss of order.
    pub first: Stage,
    pub later: Stage,
}

impl Stepping {
    pub fn record(plan: &mut Plan, steps: &Steps, scheme: Scheme) -> Self {
        let n = plan.vectors[steps.rhs.0];
        let [state, previous, load] = [(); 3].map(|()| plan.vector(n));
        let operator = Operator::from_parts(Toeplitz::new(vec![0.0; n]), Tridiagonal::zero(n));
        let mass = plan.matrix(Matrix::Banded { operator, taps: MASS.to_vec() });
        let combine = |target, keep, add, source| Op::Combine {
            target,
            keep: Factor::Constant(keep),
            add: Factor::Constant(add),
            source,
        };

        let mut stage = |history: &[Op], v: Vector, reach: f64| {
            let system = [
                Op::Product { matrix: mass, x: v, finish: Finish::Plain, out: steps.rhs },
                combine(steps.rhs, 1.0, 1.0, load),
                combine(steps.solution, 0.0, 1.0, state),
            ];
            let advance = combine(state, 1.0 - 1.0 / reach, 1.0 / reach, steps.solution);
            Stage {
                before: plan.routine([history, &system].concat()),
                after: plan.routine(vec![combine(previous, 0.0, 1.0, state), advance]),
                reach,
            }
        };
        let first = stage(&[], state, scheme.theta());
        let spare = steps.residual;
        let history =
            [combine(spare, 0.0, 4.0 / 3.0, state), combine(spare, 1.0, -1.0 / 3.0, previous)];
        let later = if scheme == Scheme::Bdf2 { stage(&history, spare, 1.0) } else { first };
        Self { state, previous, load, first, later }
    }
}
