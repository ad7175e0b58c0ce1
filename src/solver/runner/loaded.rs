//! A method that is ready to solve.

use crate::placement::Placement;
use crate::solver::direct::{self, Breakdown, Factorisation};
use crate::solver::iteration::{Destination, Initial, Iteration};
use crate::solver::outcome::Outcome;
use crate::solver::preconditioner::{Indefinite, Level};
use crate::solver::stopping::Goal;
use crate::solver::strategy::{Approach, Preconditioning};
use crate::solver::system::System;
use crate::solver::workspace::BasePlan;
use crate::{Error, Method, Monitor, Operator, Progress, Result, Status};

/// Where the diagonal may be raised, it is raised by the first of these shares that works.
const DIAGONAL_SHARES: [f64; 3] = [8.0 * f64::EPSILON, 64.0 * f64::EPSILON, 512.0 * f64::EPSILON];

pub(in crate::solver) enum Loaded {
    Iteration(Box<Iteration>),
    Factor(Approach, Box<dyn Factorisation>),
}

impl Loaded {
    /// A matrix on which the set-up breaks down is [`Error::NoAnswer`].
    pub fn new(
        (base, system): (&BasePlan, &System),
        approach: Approach,
        placement: &Placement,
        monitor: Monitor,
    ) -> Result<Self> {
        monitor.require_not_cancelled()?;
        let (operator, method) = (&system.operator, approach.method);
        let refusal = |outcome: Outcome| {
            Error::no_answer(outcome.report(operator.active_unknowns(), method, placement))
        };
        if operator.diagonal_range().least <= 0.0 {
            return Err(refusal(Outcome::at_start(Status::NotPositiveDefinite)));
        }
        let factor = match approach.preconditioner {
            Preconditioning::Factorisation { may_raise_diagonal } => {
                Some(factorised(operator, method, may_raise_diagonal, &monitor)?.map_err(refusal)?)
            }
            _ => None,
        };
        let Some(krylov) = approach.krylov else {
            return Ok(Self::Factor(approach, factor.expect("only a factorisation solves alone")));
        };
        match Iteration::new((base, system), (approach, krylov), factor, placement, monitor)? {
            Ok(iteration) => Ok(Self::Iteration(iteration.into())),
            Err(Indefinite) => Err(refusal(Outcome::at_start(Status::Stalled))),
        }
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

/// The factorisation, or else what its breakdown shows about the matrix.
fn factorised(
    operator: &Operator,
    method: Method,
    may_raise_diagonal: bool,
    monitor: &Monitor,
) -> Result<std::result::Result<Box<dyn Factorisation>, Outcome>> {
    let factorise = |operator: &Operator| direct::factorise(method, operator, monitor);
    let row = match factorise(operator) {
        Ok(factor) => return Ok(Ok(factor)),
        Err(Breakdown::Other(error)) => return Err(error),
        Err(Breakdown::Pivot(row)) => row,
    };
    let outcome =
        Outcome::after_breakdown(direct::bound_from_pivot(method, operator, row, monitor)?);
    let may_raise = may_raise_diagonal && outcome.status != Status::NotPositiveDefinite;
    let mut shares = DIAGONAL_SHARES.into_iter().filter(|_| may_raise);
    Ok(shares
        .find_map(|share| factorise(&operator.with_raised_diagonal(share)).ok())
        .ok_or(outcome))
}
