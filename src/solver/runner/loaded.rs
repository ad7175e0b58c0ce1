//! A method that is ready to solve.

use crate::placement::Placement;
use crate::solver::direct::{self, Breakdown, Factorisation};
use crate::solver::iteration::{Destination, Initial, Iteration};
use crate::solver::outcome::Outcome;
use crate::solver::preconditioner::Level;
use crate::solver::stopping::Goal;
use crate::solver::strategy::{Approach, Preconditioning};
use crate::solver::workspace::BasePlan;
use crate::{Error, Monitor, Operator, Progress, Result, Status};

/// Where the diagonal may be raised, it is raised by the first of these shares that works.
const DIAGONAL_SHARES: [f64; 3] = [8.0 * f64::EPSILON, 64.0 * f64::EPSILON, 512.0 * f64::EPSILON];

pub(in crate::solver) enum Loaded {
    Iteration(Box<Iteration>),
    Factor(Approach, Box<dyn Factorisation>),
}

impl Loaded {
    /// A matrix on which the set-up breaks down is [`Error::NoAnswer`].
    pub fn new(
        base: &BasePlan,
        operator: &Operator,
        approach: Approach,
        placement: &Placement,
        monitor: Monitor,
    ) -> Result<Self> {
        monitor.require_not_cancelled()?;
        let method = approach.method;
        let refusal = |outcome: Outcome| {
            Error::no_answer(outcome.report(operator.active_unknowns(), method, placement))
        };
        if operator.diagonal_range().least <= 0.0 {
            return Err(refusal(Outcome::at_start(Status::NotPositiveDefinite)));
        }
        let Preconditioning::Factorisation { may_raise_diagonal } = approach.preconditioner else {
            let iteration = Iteration::new(base, operator, approach, placement, monitor)?;
            let iteration = iteration.map_err(|_| refusal(Outcome::at_start(Status::Stalled)))?;
            return Ok(Self::Iteration(iteration.into()));
        };

        let factorise = |operator: &Operator| direct::factorise(method, operator, &monitor);
        let factor = match factorise(operator) {
            Ok(factor) => factor,
            Err(Breakdown::Other(error)) => return Err(error),
            Err(Breakdown::Pivot(row)) => {
                let bound = direct::bound_from_pivot(method, operator, row, &monitor)?;
                let outcome = Outcome::after_breakdown(bound);
                let may_raise = may_raise_diagonal && outcome.status != Status::NotPositiveDefinite;
                let shares = if may_raise { &DIAGONAL_SHARES[..] } else { &[] };
                let raised = shares
                    .iter()
                    .find_map(|&share| factorise(&operator.with_raised_diagonal(share)).ok());
                raised.ok_or_else(|| refusal(outcome))?
            }
        };
        if approach.krylov.is_none() {
            return Ok(Self::Factor(approach, factor));
        }
        let iteration =
            Iteration::around_factor(base, operator, approach, factor, placement, monitor)?;
        Ok(Self::Iteration(iteration.into()))
    }

    /// The approach as it was built: its cycle has only the features that suited the levels.
    pub fn approach(&self) -> Approach {
        match self {
            Self::Iteration(iteration) => iteration.approach,
            Self::Factor(approach, _) => *approach,
        }
    }

    pub fn levels(&self) -> &[Level] {
        match self {
            Self::Iteration(iteration) => iteration.levels(),
            Self::Factor(..) => &[],
        }
    }

    pub fn iteration(&mut self) -> Option<&mut Iteration> {
        if let Self::Iteration(iteration) = self { Some(iteration) } else { None }
    }

    /// Solves for every column of `rhs` into `values`, which may hold a guess. A factor has no use
    /// for a guess or a goal, and does not know its error.
    pub fn solve(
        &mut self,
        rhs: &[f64],
        values: &mut Destination,
        initial: Initial,
        goal: Goal,
    ) -> Result<Outcome> {
        match self {
            Self::Iteration(iteration) => iteration.solve(rhs, values, initial, goal),
            Self::Factor(_, factor) => {
                values.copy_from_slice(rhs);
                factor.solve(values);
                Ok(Outcome::new(Status::Converged, vec![Progress::START; 2]))
            }
        }
    }

    /// Replaces each column r of `values` by B r.
    pub fn precondition(&mut self, values: &mut [f64]) -> Result<()> {
        match self {
            Self::Iteration(iteration) => iteration.precondition(values)?,
            Self::Factor(_, factor) => factor.solve(values),
        }
        Ok(())
    }
}
