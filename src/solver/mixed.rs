//! f32 work on one machine that supplies the corrections of an f64 iteration on the host.

use super::iterate::{Goal, Iteration};
use super::machine::{Machine, ratio};
use super::report::{Observer, Outcome, Progress};
use super::scaling::{normalizer, rescale};
use super::{Status, Stop};
use crate::Result;
use crate::memory::zeros;

/// How far each f32 solve is taken. Going on to f32's rounding saves no round at large sizes.
const INNER_TOLERANCE: f64 = 3e-4;
const INNER_ITERATIONS: usize = 40;

pub(super) struct Mixed {
    /// It holds the matrix times `scale`, to keep clear of the ends of f32's range.
    pub device: Machine,
    scale: f64,
    order: usize,
    staging: Vec<f64>,
    factors: Vec<f64>,
}

impl Mixed {
    pub fn new(device: Machine, scale: f64, order: usize) -> Self {
        Self { device, scale, order, staging: Vec::new(), factors: Vec::new() }
    }

    /// z = B r, by one use of the preconditioner.
    pub fn precondition(&mut self, host: &mut Machine) -> Result<()> {
        self.fetch_residual(host)?;
        let steps = self.device.steps;
        self.device.executor.upload(steps.residual, &self.staging)?;
        self.device.precondition()?;
        self.device.executor.download(steps.correction, &mut self.staging)?;
        self.deliver_correction(host)
    }

    /// Iterative refinement. Its iterations are the steps of all the f32 solves.
    pub fn refine(
        &mut self,
        host: &mut Machine,
        goal: Goal,
        guessed: bool,
        observer: Observer,
    ) -> Result<Outcome> {
        let (mut steps, mut silent) = (Vec::new(), |_| {});
        let mut solve = |host: &mut Machine| {
            let max_iterations = goal.max_iterations - steps.len();
            self.solve(host, Goal { max_iterations, ..goal }, |progress| {
                steps.push(progress);
                observer(progress);
            })
        };
        let rounds =
            Iteration::start(host, goal, guessed, &mut silent)?.stationary(&mut solve, true)?;
        let mut history = [&rounds.history[..1], &steps].concat();
        history[steps.len()] = rounds.last();
        Ok(Outcome { history, ..rounds })
    }

    /// z ≈ A⁻¹ r, by conjugate gradients in f32. `outer` is the iteration it serves; `note` gets the
    /// progress of each inner step, in the outer system's terms.
    fn solve(
        &mut self,
        host: &mut Machine,
        outer: Goal,
        mut note: impl FnMut(Progress),
    ) -> Result<()> {
        host.measure()?;
        self.fetch_residual(host)?;
        let steps = self.device.steps;
        self.device.executor.upload(steps.rhs, &self.staging)?;
        let goal = Goal {
            stop: Stop::Error,
            tolerance: INNER_TOLERANCE,
            max_iterations: outer.max_iterations.min(INNER_ITERATIONS),
            confirmed: false,
            ..outer
        };

        // The size of a correction in units of the solution it corrects.
        let weights: Vec<f64> = host
            .readings()
            .zip(&self.factors)
            .map(|(outer, factor)| self.scale / factor / outer.solution_max)
            .collect();
        let share = |device: &Machine| {
            device
                .readings()
                .zip(&weights)
                .map(|(inner, weight)| ratio(inner.solution_max, weight.recip()))
                .fold(0.0, f64::max)
                .min(1.0)
        };
        let mut silent = |_| {};
        let enough = |device: &Machine| (outer.tolerance / 4.0 / share(device)).min(0.1);
        let mut iteration = Iteration::start(&mut self.device, goal, false, &mut silent)?;
        if outer.stop == Stop::Error {
            iteration.relax(&enough);
        }
        let outcome = iteration.conjugate_gradients(&mut Machine::precondition)?;
        let (residual, share) = (host.progress(1.0).residual, share(&self.device));
        for step in &outcome.history[1..] {
            note(Progress { residual: residual * step.residual, error: share * step.error });
        }
        if outcome.status != Status::Converged {
            // A small but wrong correction would pass for convergence; this ends the outer iteration.
            self.staging.fill(f64::NAN);
        } else {
            self.device.executor.download(steps.solution, &mut self.staging)?;
        }
        self.deliver_correction(host)
    }

    fn fetch_residual(&mut self, host: &mut Machine) -> Result<()> {
        if self.staging.len() != self.order * host.columns() {
            self.staging = zeros(self.order * host.columns());
        }
        host.executor.download(host.steps.residual, &mut self.staging)?;
        self.factors.clear();
        for column in self.staging.chunks_mut(self.order) {
            let factor = normalizer(column);
            rescale(column, factor);
            self.factors.push(factor);
        }
        Ok(())
    }

    fn deliver_correction(&mut self, host: &mut Machine) -> Result<()> {
        for (column, factor) in self.staging.chunks_mut(self.order).zip(&self.factors) {
            rescale(column, self.scale / factor);
        }
        host.executor.upload(host.steps.correction, &self.staging)
    }
}
