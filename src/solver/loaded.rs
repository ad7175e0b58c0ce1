//! A method that is ready to solve.

use super::direct::{self, Breakdown, Factorisation};
use super::iteration::{Assignment, Destination, Iteration};
use super::job::Job;
use super::outcome::Outcome;
use super::preconditioner::{self, Indefinite, Level, Mixed};
use super::strategy::{Approach, Preconditioning};
use crate::{Error, Method, Operator, Precision, Progress, Result, Status};

/// Where the diagonal may be raised, it is raised by the first of these shares that works.
const DIAGONAL_SHARES: [f64; 3] = [8.0 * f64::EPSILON, 64.0 * f64::EPSILON, 512.0 * f64::EPSILON];

pub(super) struct Loaded {
    /// The approach as it was built: its cycle has only the features that suited the levels.
    pub approach: Approach,
    pub levels: Vec<Level>,
    pub engine: Engine,
}

pub(super) enum Engine {
    Iteration(Box<Iteration>),
    Factor(Box<dyn Factorisation>),
}

impl Loaded {
    /// A matrix on which the set-up breaks down is [`Error::NoAnswer`].
    pub fn new(job: &Job, approach: Approach) -> Result<Self> {
        job.monitor().require_not_cancelled()?;
        if job.system.operator.diagonal_range().least <= 0.0 {
            return Err(refusal(job, approach.method, Status::NotPositiveDefinite));
        }
        let Preconditioning::Factorisation { may_raise_diagonal } = approach.preconditioner else {
            return Self::iterative(job, approach);
        };
        let factor = factorised(job, approach.method, may_raise_diagonal)?;
        let engine = if approach.krylov.is_some() {
            let planned = job.base.on_host().with_system(&job.system);
            Engine::Iteration(Iteration::new(job, approach, planned, Box::new(factor))?.into())
        } else {
            Engine::Factor(factor)
        };
        Ok(Self { approach, levels: Vec::new(), engine })
    }

    /// An iteration whose preconditioner is recorded in a plan.
    fn iterative(job: &Job, mut approach: Approach) -> Result<Self> {
        let Job { base, system, placement, .. } = job;
        let Approach { method, preconditioner: design, precision, .. } = approach;
        let record =
            |base: &_, system: &_| preconditioner::record(base, system, design, &placement.host());
        let recording = match precision {
            Precision::Mixed => {
                let (base, system) = Mixed::narrowed(&system.operator);
                record(&base, &system)
            }
            _ => record(base, system),
        };
        let (plan, routines, recorded) =
            recording.map_err(|Indefinite| refusal(job, method, Status::Stalled))?;
        approach.preconditioner = recorded.built;
        let levels = recorded.levels.clone();

        let iteration = if precision == Precision::Mixed {
            let mixed = Mixed::new(job, approach, (plan, routines, recorded))?;
            Iteration::new(job, approach, base.with_system(system), Box::new(mixed))?
        } else {
            Iteration::new(job, approach, (plan, routines), Box::new(recorded))?
        };
        Ok(Self { approach, levels, engine: Engine::Iteration(iteration.into()) })
    }

    pub fn iteration(&mut self) -> Option<&mut Iteration> {
        if let Engine::Iteration(iteration) = &mut self.engine { Some(iteration) } else { None }
    }

    /// A factor has no use for a guess or a goal, and does not know its error.
    pub fn solve(&mut self, assignment: Assignment, values: &mut Destination) -> Result<Outcome> {
        if let Some(iteration) = self.iteration() {
            return iteration.solve(assignment, values);
        }
        values.slice().copy_from_slice(assignment.rhs);
        self.precondition(values.slice())?;
        Ok(Outcome::new(Status::Converged, vec![Progress::START; 2]))
    }

    /// Replaces each column r of `values` by B r.
    pub fn precondition(&mut self, values: &mut [f64]) -> Result<()> {
        match &mut self.engine {
            Engine::Iteration(iteration) => iteration.precondition(values)?,
            Engine::Factor(factor) => factor.solve(values),
        }
        Ok(())
    }
}

fn refusal(job: &Job, method: Method, status: Status) -> Error {
    Error::no_answer(job.report(method, &Outcome::at_start(status)))
}

/// After a breakdown, the error reports what it shows about the matrix.
fn factorised(job: &Job, method: Method, may_raise: bool) -> Result<Box<dyn Factorisation>> {
    let (operator, monitor) = (&job.system.operator, &job.monitor());
    let factorise = |operator: &Operator| direct::factorise(method, operator, monitor);
    let row = match factorise(operator) {
        Ok(factor) => return Ok(factor),
        Err(Breakdown::Other(error)) => return Err(error),
        Err(Breakdown::Pivot(row)) => row,
    };
    let outcome =
        Outcome::after_breakdown(direct::bound_from_pivot(method, operator, row, monitor)?);
    let may_raise = may_raise && outcome.status != Status::NotPositiveDefinite;
    let mut shares = DIAGONAL_SHARES.into_iter().filter(|_| may_raise);
    let raised = shares.find_map(|share| factorise(&operator.with_raised_diagonal(share)).ok());
    raised.ok_or_else(|| Error::no_answer(job.report(method, &outcome)))
}
