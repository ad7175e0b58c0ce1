//! A loaded plan with its steps, and what the host reads from it.

use super::report::Progress;
use super::steps::Steps;
use crate::Result;
use crate::backend::Executor;
use crate::backend::plan::{Routine, Scalar};

pub(crate) struct Machine {
    pub executor: Box<dyn Executor>,
    pub steps: Steps,
    /// z = B r, unless another machine supplies it.
    pub preconditioner: Option<Routine>,
    /// Full multigrid into x, if that is the start.
    pub nested: Option<Routine>,
    scalars_per_column: usize,
    scalars: Vec<f64>,
}

/// The state of one system after `measure`. Norms are Euclidean; `max` is the maximum norm.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// r · z
    pub progress: f64,
    /// p · A p of the last step
    pub curvature: f64,
    /// b · x
    pub energy: f64,
    pub rhs_norm: f64,
    pub residual_norm: f64,
    pub solution_norm: f64,
    pub correction_max: f64,
    pub solution_max: f64,
}

impl Machine {
    pub fn new(executor: Box<dyn Executor>, steps: Steps, scalars_per_column: usize) -> Self {
        let scalars = vec![0.0; scalars_per_column];
        Self { executor, steps, preconditioner: None, nested: None, scalars_per_column, scalars }
    }

    pub fn columns(&self) -> usize {
        self.scalars.len() / self.scalars_per_column
    }

    /// Returns the number granted.
    pub fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        if wanted != self.columns() {
            let granted = self.executor.set_columns(wanted)?;
            self.scalars.resize(granted * self.scalars_per_column, 0.0);
        }
        Ok(self.columns())
    }

    pub fn run(&mut self, routine: Routine) -> Result<()> {
        self.executor.run(routine)
    }

    /// z = B r, on a machine that holds its own preconditioner.
    pub(super) fn precondition(&mut self) -> Result<()> {
        self.run(self.preconditioner.expect("this machine holds the preconditioner"))
    }

    /// Sets x and r for the first iteration, and returns the number of products that took.
    pub(super) fn start(&mut self, guessed: bool) -> Result<usize> {
        match self.nested {
            _ if guessed => {}
            Some(nested) => self.run(nested)?,
            None => return self.run(self.steps.start_from_zero).map(|()| 0),
        }
        self.run(self.steps.refresh).map(|()| 1)
    }

    /// The one readback of an iteration.
    pub(super) fn measure(&mut self) -> Result<()> {
        self.executor.run(self.steps.measure)?;
        self.executor.scalars(&mut self.scalars)
    }

    pub(super) fn readings(&self) -> impl Iterator<Item = Reading> + Clone {
        let steps = &self.steps;
        self.scalars.chunks(self.scalars_per_column).map(move |scalars| {
            let at = |scalar: Scalar| scalars[scalar.0];
            Reading {
                progress: at(steps.progress.dot),
                curvature: at(steps.curvature.dot),
                energy: at(steps.load.dot),
                rhs_norm: at(steps.load.x_squares).sqrt(),
                residual_norm: at(steps.progress.x_squares).sqrt(),
                solution_norm: at(steps.size.x_squares).sqrt(),
                correction_max: at(steps.progress.y_max),
                solution_max: at(steps.size.y_max),
            }
        })
    }

    /// The largest of some figure over the columns; infinite if one is NaN.
    pub(super) fn worst(&self, figure: impl Fn(Reading) -> f64) -> f64 {
        self.readings().map(|reading| figure(reading).min(f64::INFINITY)).fold(0.0, f64::max)
    }

    /// Where the worst column stands, if the error is `amplification` times the correction.
    pub(super) fn progress(&self, amplification: f64) -> Progress {
        let error = if self.overflowed() {
            1.0
        } else {
            amplification * self.worst(Reading::relative_correction)
        };
        Progress {
            residual: self.worst(|reading| ratio(reading.residual_norm, reading.rhs_norm)),
            error: error.min(1.0),
        }
    }

    /// max |x| at the last measurement.
    pub fn solution_size(&self) -> f64 {
        self.worst(|reading| reading.solution_max)
    }

    pub(super) fn overflowed(&self) -> bool {
        self.readings().any(|reading| {
            !(reading.progress + reading.residual_norm + reading.solution_norm).is_finite()
        })
    }
}

impl Reading {
    pub fn relative_correction(self) -> f64 {
        ratio(self.correction_max, self.solution_max)
    }
}

/// A quotient in which 0 / 0 is 0: a zero right-hand side is solved exactly.
pub(super) fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}
