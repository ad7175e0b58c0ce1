//! The host's side of the two iterations: when to go on, when to check, and when to stop.

use super::machine::{Machine, Reading, ratio};
use super::report::{Observer, Outcome, Progress};
use super::ritz::{self, Coefficients};
use super::{Status, Stop};
use crate::Result;

/// Rounding that leaves a larger error than this is reported as a stall, not as an answer.
const WORST_FLOOR: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    /// The largest diagonal entry, as the scale of the matrix.
    pub matrix_scale: f64,
    /// Whether convergence must be confirmed on the true residual.
    pub confirmed: bool,
}

impl Goal {
    pub fn distance(&self, progress: Progress) -> f64 {
        if self.stop == Stop::Error { progress.error } else { progress.residual }
    }
}

/// The status of an iteration that rounding keeps from going further.
fn at_floor(progress: Progress) -> Status {
    if progress.error <= WORST_FLOOR { Status::RoundingFloor } else { Status::Stalled }
}

/// Sets the correction z from the residual r.
pub(super) type Precondition<'a> = &'a mut dyn FnMut(&mut Machine) -> Result<()>;

pub(super) struct Iteration<'a, 'b> {
    machine: &'a mut Machine,
    goal: Goal,
    relaxed: Option<&'a dyn Fn(&Machine) -> f64>,
    observer: Observer<'b>,
    history: Vec<Progress>,
    products: usize,
}

impl<'a, 'b> Iteration<'a, 'b> {
    /// Starts from the machine's x if that is `guessed`.
    pub fn start(
        machine: &'a mut Machine,
        goal: Goal,
        guessed: bool,
        observer: Observer<'b>,
    ) -> Result<Self> {
        Ok(Self {
            products: machine.start(guessed)?,
            machine,
            goal,
            relaxed: None,
            observer,
            history: Vec::new(),
        })
    }

    /// Also accepts this tolerance, which may depend on the current iterate.
    pub fn relax(&mut self, tolerance: &'a dyn Fn(&Machine) -> f64) {
        self.relaxed = Some(tolerance);
    }

    /// Conjugate gradients. The updated residual falls for ever while the true one has a floor, so
    /// each arrival is checked on the true one; if that fails, the iteration starts afresh from it,
    /// and if that gains nothing, it has reached the floor.
    pub fn conjugate_gradients(mut self, precondition: Precondition) -> Result<Outcome> {
        let (goal, steps) = (self.goal, self.machine.steps);
        let mut coefficients = vec![Vec::new(); self.machine.columns()];
        let mut earlier: Vec<Reading> = Vec::new();
        let (mut least_eigenvalue, mut target, mut last_check) =
            (1.0, goal.tolerance, f64::INFINITY);
        let (mut is_true, mut arrived, mut may_predict) = (true, false, goal.confirmed);
        loop {
            precondition(self.machine)?;
            self.machine.measure()?;
            let readings = self.machine.readings();
            let is_active =
                |reading: &Reading| reading.relative_correction() > f64::EPSILON.powi(2);
            let mut indefinite = false;
            for ((steps, before), now) in
                coefficients.iter_mut().zip(&earlier).zip(readings.clone())
            {
                if is_active(before) {
                    steps
                        .push(Coefficients { progress: before.progress, curvature: now.curvature });
                    indefinite |= now.curvature <= 0.0;
                }
            }
            let slowest = readings
                .clone()
                .zip(&coefficients)
                .max_by(|a, b| a.0.relative_correction().total_cmp(&b.0.relative_correction()));
            least_eigenvalue =
                ritz::lowered(least_eigenvalue, slowest.map_or(&[], |(_, steps)| steps));
            let broke_down = readings.clone().any(|now| is_active(&now) && now.progress <= 0.0);
            earlier.clear();
            earlier.extend(readings);

            // Before the first step nothing is known of the eigenvalue.
            let progress =
                self.note(if self.history.is_empty() { 100.0 } else { 1.0 / least_eigenvalue });
            let distance = goal.distance(progress);
            let tolerance =
                self.relaxed.map_or(0.0, |relaxed| relaxed(self.machine)).max(goal.tolerance);
            let verdict = if indefinite {
                Some(Status::NotPositiveDefinite)
            } else if self.machine.overflowed() {
                Some(Status::Diverged)
            } else if distance <= tolerance && (is_true || !goal.confirmed) {
                Some(Status::Converged)
            } else if arrived && distance > last_check / 2.0 {
                Some(at_floor(progress))
            } else if broke_down {
                Some(Status::Stalled)
            } else {
                None
            };
            if let Some(status) = verdict {
                return Ok(self.outcome(status));
            }
            if arrived {
                (last_check, target) = (distance, goal.tolerance.max(distance / 8.0));
            }

            let exhausted = self.history.len() > goal.max_iterations;
            if exhausted && (is_true || !goal.confirmed) {
                return Ok(self.outcome(Status::MaxIterations));
            }
            arrived = !is_true && (distance <= target || progress.error <= f64::EPSILON / 8.0);
            if arrived || exhausted {
                self.history.pop();
                earlier.clear();
            } else {
                if is_true {
                    coefficients.iter_mut().for_each(Vec::clear);
                }
                self.machine.run(if is_true { steps.first_step } else { steps.next_step })?;
                self.products += 1;
                // Checking at once, where this step should do, saves a use of the preconditioner.
                is_true = may_predict
                    && self.rate().is_some_and(|rate| rate < 0.3 && rate * distance <= target);
                may_predict &= !is_true;
                if !is_true {
                    continue;
                }
            }
            self.refresh()?;
            is_true = true;
        }
    }

    /// x += B r, over and over. With a `nearly_exact` B this is iterative refinement.
    pub fn stationary(mut self, precondition: Precondition, nearly_exact: bool) -> Result<Outcome> {
        let patience = if nearly_exact { 2 } else { 6 };
        let mut corrections = Vec::new();
        let (mut best, mut idle, mut amplification) = (f64::INFINITY, 0, 2.0);
        loop {
            precondition(self.machine)?;
            self.machine.measure()?;
            let correction = self.machine.worst(|reading| reading.correction_max);
            corrections.push(correction);
            let at_rounding = self.machine.readings().all(|reading| {
                reading.residual_norm
                    <= 100.0 * f64::EPSILON * self.goal.matrix_scale * reading.solution_norm
            });
            // The remaining corrections form a geometric series, until they are mere noise.
            match mean_rate(&corrections) {
                _ if nearly_exact => {}
                Some(rate) if rate < 0.9 || !at_rounding => {
                    amplification = 1.0 / (1.0 - rate).max(1e-6)
                }
                Some(_) => {}
                None => amplification = 100.0,
            }
            let progress = self.note(amplification);
            let gain = if nearly_exact { 0.25 } else { 0.999 };
            (best, idle) =
                if correction < gain * best { (correction, 0) } else { (best, idle + 1) };

            let status = if self.machine.overflowed()
                || correction > 1e6 * corrections[0].max(f64::MIN_POSITIVE) && !at_rounding
            {
                Status::Diverged
            } else if self.goal.distance(progress) <= self.goal.tolerance {
                Status::Converged
            } else if idle >= patience && at_rounding {
                at_floor(progress)
            } else if idle >= patience && nearly_exact {
                Status::Stalled
            } else if self.history.len() > self.goal.max_iterations {
                if correction > 10.0 * best { Status::Diverged } else { Status::MaxIterations }
            } else {
                self.machine.run(self.machine.steps.correct)?;
                self.refresh()?;
                continue;
            };
            return Ok(self.outcome(status));
        }
    }

    fn refresh(&mut self) -> Result<()> {
        self.products += 1;
        self.machine.run(self.machine.steps.refresh)
    }

    fn note(&mut self, amplification: f64) -> Progress {
        let progress = self.machine.progress(amplification);
        self.history.push(progress);
        (self.observer)(progress);
        progress
    }

    /// The factor by which the last step reduced the distance.
    fn rate(&self) -> Option<f64> {
        let [_, .., before, now] = self.history[..] else { return None };
        Some(ratio(self.goal.distance(now), self.goal.distance(before)))
    }

    fn outcome(self, status: Status) -> Outcome {
        Outcome { status, host_residuals: self.products, history: self.history }
    }
}

/// The mean ratio of the last few values.
fn mean_rate(values: &[f64]) -> Option<f64> {
    let recent = &values[values.len().saturating_sub(4)..];
    let [first, .., last] = *recent else { return None };
    Some(ratio(last, first).powf(1.0 / (recent.len() - 1) as f64))
}
