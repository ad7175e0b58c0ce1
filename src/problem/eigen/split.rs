//! A matrix that may be indefinite, as a definite one on a back end plus local terms on the host.

use crate::model::Assembly;
use crate::monitor::Monitor;
use crate::operator::Potential;
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::solver::outcome::Outcome;
use crate::{Options, Report, Result, Solver, Start, Stop};

/// A solve that stands in for the preconditioner needs only one digit.
const ROUGH_TOLERANCE: f64 = 0.05;

/// A = P − `diagonal` + V, where P is the diffusion plus that diagonal.
pub(super) struct Split {
    /// The solver of P.
    pub solver: Solver,
    diagonal: Vec<f64>,
    potential: Option<Potential>,
}

impl Split {
    /// An empty `diagonal` is zero.
    pub fn new(assembly: &Assembly, diagonal: Vec<f64>, options: &Options) -> Result<Self> {
        let options = Options {
            start: Start::Zero,
            stop: Stop::Error,
            tolerance: Some(ROUGH_TOLERANCE),
            max_iterations: None,
            monitor: options.monitor.as_ref().map(Monitor::silent),
            ..options.clone()
        };
        Ok(Self {
            solver: Solver::new(&assembly.diffusion.plus_lumped(&diagonal), &options)?,
            diagonal,
            potential: assembly.potential.clone(),
        })
    }

    /// Turns P `x` into A `x`, for one vector. The result is not yet zero outside a shape.
    pub fn complete_product(&self, x: &[f64], product: &mut [f64]) {
        let diagonal = &self.diagonal;
        for_chunks(&mut product[..diagonal.len()], CHUNK, |start, sums| {
            let terms = diagonal[start..].iter().zip(&x[start..]);
            sums.iter_mut().zip(terms).for_each(|(sum, (entry, x))| *sum -= entry * x);
        });
        self.potential.iter().for_each(|potential| potential.add_product(x, product));
    }

    /// The report of an outer iteration on this matrix, even if it gave no answer.
    pub fn report(&self, outcome: &Outcome) -> Report {
        self.solver.describe(outcome)
    }
}
