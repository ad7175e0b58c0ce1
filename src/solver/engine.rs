//! One method, loaded and ready to run on batches of right-hand sides.

use super::dense::Cholesky;
use super::iterate::{Goal, Iteration};
use super::machine::{Machine, ratio};
use super::mixed::Mixed;
use super::placement::Placement;
use super::recording::{LevelSummary, Recording};
use super::report::{Observer, Outcome, Progress};
use super::scaling::normalizer;
use super::steps::Steps;
use super::{Method, Options, Precision, Report, Status};
use crate::backend::cpu::Cpu;
use crate::backend::plan::Plan;
use crate::{Operator, Result};

pub(crate) struct Engine {
    /// Holds b and x in f64.
    pub machine: Machine,
    pub method: Method,
    pub levels: Vec<LevelSummary>,
    pub(super) goal: Goal,
    corrector: Corrector,
    order: usize,
    batch_width: usize,
    /// The rounding of a user's entries alone can give a vector this Rayleigh quotient.
    singular_below: f64,
}

/// Where the corrections z come from.
enum Corrector {
    /// The machine's own preconditioner.
    Resident,
    /// f32 work elsewhere: whole solves if `refines`, otherwise single uses of the preconditioner.
    Mixed {
        mixed: Box<Mixed>,
        refines: bool,
    },
    Dense(Cholesky),
}

impl Engine {
    pub fn new(
        operator: &Operator,
        options: &Options,
        method: Method,
        placement: &Placement,
    ) -> Result<Self> {
        Ok(Self::extended(operator, options, method, placement, |_, _| ())?.0)
    }

    /// `extend` adds to the plan that holds b and x, and its result is passed on.
    pub fn extended<T>(
        operator: &Operator,
        options: &Options,
        method: Method,
        placement: &Placement,
        extend: impl FnOnce(&mut Plan, &Steps) -> T,
    ) -> Result<(Self, T)> {
        let (order, (least, matrix_scale)) = (operator.unknowns(), operator.diagonal_range());
        let indefinite = || {
            Report::new(&Outcome::not_positive_definite(), order, method, placement).into_error()
        };
        if least <= 0.0 {
            return Err(indefinite());
        }
        let options = &Options { precision: placement.precision, ..options.clone() };
        let record = |operator: &Operator| {
            Recording::new(operator, options, method, placement.dense_order())
                .ok_or_else(indefinite)
        };
        let (mut recording, corrector) = if method == Method::Cholesky {
            let factor = Cholesky::new(operator).ok_or_else(indefinite)?;
            (Recording::steps_only(operator, false), Corrector::Dense(factor))
        } else if placement.precision == Precision::Mixed {
            let scale = normalizer(&[matrix_scale]);
            let inner = record(&operator.scaled(scale))?;
            let mixed =
                Box::new(Mixed::new(inner.machine(placement.load(&inner.plan)?), scale, order));
            // In f32 a near-null vector that the symbol does not show, as the constant kernel has, is lost.
            let refines = method != Method::Multigrid && super::tuning::has_band(operator);
            let mut outer = Recording::steps_only(operator, true);
            outer.levels = inner.levels;
            (outer, Corrector::Mixed { mixed, refines })
        } else {
            (record(operator)?, Corrector::Resident)
        };
        let extension = extend(&mut recording.plan, &recording.steps);
        let executor = match corrector {
            Corrector::Mixed { .. } => Box::new(Cpu::<f64>::load(&recording.plan)),
            _ => placement.load(&recording.plan)?,
        };
        let (stop, tolerance, max_iterations) =
            (options.stop, options.tolerance(order), options.max_iterations(method));
        let engine = Self {
            machine: recording.machine(executor),
            method,
            levels: recording.levels,
            goal: Goal { stop, tolerance, max_iterations, matrix_scale, confirmed: true },
            corrector,
            order,
            batch_width: placement.batch_width(order),
            singular_below: if operator.from_model {
                f64::NEG_INFINITY
            } else {
                4.0 * f64::EPSILON * least
            },
        };
        Ok((engine, extension))
    }

    /// Solves for every column of `rhs` into `values`, which hold the start if `guessed`.
    pub fn solve(
        &mut self,
        rhs: &[f64],
        values: &mut Vec<f64>,
        mut guessed: bool,
        observer: Observer,
    ) -> Result<Outcome> {
        if let Corrector::Dense(factor) = &self.corrector {
            factor.solve(rhs, values);
            if let Some(outcome) = self.checked_direct(rhs, values)? {
                return Ok(outcome);
            }
            guessed = true;
        }
        let mut worst: Option<Outcome> = None;
        let mut done = 0;
        while done < rhs.len() && worst.as_ref().is_none_or(|outcome| outcome.status.is_answer()) {
            let batch = self.upload_batch(done, rhs, guessed.then_some(&values[..]))?;
            let outcome = self.iterate(guessed, observer)?;
            let Machine { executor, steps, .. } = &mut self.machine;
            if batch.len() == values.len() {
                executor.take(steps.solution, values)?;
            } else {
                executor.download(steps.solution, &mut values[batch.clone()])?;
            }
            worst = worst.into_iter().chain([outcome]).reduce(Outcome::worst);
            done = batch.end;
        }
        Ok(worst.expect("there is at least one column"))
    }

    /// Solves the systems that the machine holds, from its x if `guessed`.
    pub fn iterate(&mut self, guessed: bool, observer: Observer) -> Result<Outcome> {
        let (goal, mut earlier) = (self.goal, None);
        if let Corrector::Mixed { mixed, refines: true } = &mut self.corrector {
            earlier = Some(mixed.refine(&mut self.machine, goal, guessed, observer)?);
        }
        let mut outcome = match earlier {
            // Its floor can be that of f32's noise in a residual, which conjugate gradients get under.
            Some(outcome) if outcome.status == Status::Converged => outcome,
            Some(outcome) => {
                let max_iterations = goal.max_iterations.saturating_sub(outcome.iterations());
                let rest = self.iterate_to(
                    Goal { max_iterations, ..goal },
                    guessed || outcome.host_residuals > 0,
                    observer,
                )?;
                outcome.followed_by(rest)
            }
            None => self.iterate_to(goal, guessed, observer)?,
        };
        if outcome.status.is_answer() && self.looks_singular() {
            outcome.status = Status::NotPositiveDefinite;
        }
        if !matches!(self.corrector, Corrector::Mixed { .. }) {
            outcome.host_residuals = 0;
        }
        Ok(outcome)
    }

    /// A `values`, for one vector.
    pub fn multiply(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, |machine, _| machine.run(machine.steps.multiply))
    }

    /// B `values`, for one vector: one cycle from zero, in a multigrid method.
    pub fn precondition(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, |machine, corrector| corrector.apply(machine))
    }

    fn map(
        &mut self,
        values: &mut [f64],
        work: impl FnOnce(&mut Machine, &mut Corrector) -> Result<()>,
    ) -> Result<()> {
        self.set_columns(1)?;
        let Steps { residual, correction, .. } = self.machine.steps;
        self.machine.executor.upload(residual, values)?;
        work(&mut self.machine, &mut self.corrector)?;
        self.machine.executor.download(correction, values)
    }

    fn iterate_to(&mut self, goal: Goal, guessed: bool, observer: Observer) -> Result<Outcome> {
        let iteration = Iteration::start(&mut self.machine, goal, guessed, observer)?;
        let precondition = &mut |machine: &mut Machine| self.corrector.apply(machine);
        match self.method {
            Method::Multigrid | Method::Cholesky => {
                iteration.stationary(precondition, self.method == Method::Cholesky)
            }
            _ => iteration.conjugate_gradients(precondition),
        }
    }

    /// Accepts a dense solve if it needs no refinement. Every residual is checked; the error is
    /// estimated on the column whose residual is the largest, to save a second solve of them all.
    fn checked_direct(&mut self, rhs: &[f64], values: &[f64]) -> Result<Option<Outcome>> {
        let (mut residual, mut worst, mut done) = (0.0f64, (0.0, 0), 0);
        while done < rhs.len() {
            let batch = self.upload_batch(done, rhs, Some(values))?;
            self.machine.start(true)?;
            self.machine.measure()?;
            if self.machine.overflowed() || self.looks_singular() {
                return Ok(None);
            }
            residual = residual.max(self.machine.progress(1.0).residual);
            for (start, reading) in batch.clone().step_by(self.order).zip(self.machine.readings()) {
                worst = std::cmp::max_by(
                    worst,
                    (ratio(reading.residual_norm, reading.solution_norm), start),
                    |a, b| a.0.total_cmp(&b.0),
                );
            }
            done = batch.end;
        }
        let column = worst.1..worst.1 + self.order;
        self.upload_batch(0, &rhs[column.clone()], Some(&values[column]))?;
        self.machine.start(true)?;
        self.corrector.apply(&mut self.machine)?;
        self.machine.measure()?;
        let reached = Progress { residual, error: self.machine.progress(1.0).error };
        let outcome = Outcome {
            status: Status::Converged,
            host_residuals: 0,
            history: vec![Progress::START, reached],
        };
        Ok((self.goal.distance(reached) <= self.goal.tolerance).then_some(outcome))
    }

    /// Uploads as many columns from entry `start` on as fit, and returns their range.
    fn upload_batch(
        &mut self,
        start: usize,
        rhs: &[f64],
        guess: Option<&[f64]>,
    ) -> Result<std::ops::Range<usize>> {
        let columns = self.set_columns(self.batch_width.min((rhs.len() - start) / self.order))?;
        let (batch, steps) = (start..start + columns * self.order, self.machine.steps);
        self.machine.executor.upload(steps.rhs, &rhs[batch.clone()])?;
        if let Some(guess) = guess {
            self.machine.executor.upload(steps.solution, &guess[batch.clone()])?;
        }
        Ok(batch)
    }

    fn set_columns(&mut self, mut wanted: usize) -> Result<usize> {
        if let Corrector::Mixed { mixed, .. } = &mut self.corrector {
            wanted = mixed.device.set_columns(wanted)?;
        }
        self.machine.set_columns(wanted)
    }

    fn looks_singular(&self) -> bool {
        self.machine.readings().any(|x| x.energy < self.singular_below * x.solution_norm.powi(2))
    }
}

impl Corrector {
    fn apply(&mut self, machine: &mut Machine) -> Result<()> {
        match self {
            Self::Resident => machine.precondition(),
            Self::Mixed { mixed, .. } => mixed.precondition(machine),
            Self::Dense(factor) => {
                let mut values = vec![0.0; factor.order() * machine.columns()];
                machine.executor.download(machine.steps.residual, &mut values)?;
                factor.solve(&values.clone(), &mut values);
                machine.executor.upload(machine.steps.correction, &values)
            }
        }
    }
}
