//! How an iteration ended.

use super::stopping::Goal;
use crate::placement::Placement;
use crate::{Method, Progress, Report, Status, Stop};

/// From this condition number on, a failure is put down to the matrix and not to the method.
const ILL_CONDITIONED: f64 = 1e14;

/// The end and the history of a solve. For several right-hand sides, each figure is the worst.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub status: Status,
    pub host_residuals: usize,
    /// From the start to the last iterate; never empty.
    pub history: Vec<Progress>,
    /// A lower bound on the condition number of D⁻¹A, if one was found.
    pub condition: Option<f64>,
    pub audit_seconds: f64,
}

impl Outcome {
    pub fn new(status: Status, history: Vec<Progress>) -> Self {
        Self { status, host_residuals: 0, history, condition: None, audit_seconds: 0.0 }
    }

    pub fn at_start(status: Status) -> Self {
        Self::new(status, vec![Progress::START])
    }

    /// The outcome of a method that broke down, given an upper bound on λmin / λmax of D⁻¹A.
    pub fn after_breakdown(bound: f64) -> Self {
        if bound <= 0.0 {
            return Self::at_start(Status::NotPositiveDefinite);
        }
        let condition = Some(bound.recip()).filter(|&c| c >= 1.0).map(|c| c.min(f64::MAX));
        Self { condition, ..Self::at_start(Status::Stalled) }
    }

    /// Whether x is as far as the iteration could get, so that it is worth checking or refining.
    pub fn is_usable(&self) -> bool {
        self.status.is_answer() || (self.status == Status::Stalled && self.condition.is_none())
    }

    /// Keeps the larger of the two bounds on the condition number.
    pub fn with_condition_of(self, other: &Self) -> Self {
        let condition = self.condition.into_iter().chain(other.condition).reduce(f64::max);
        Self { condition, ..self }
    }

    /// Keeps this history, but takes the status of a later solve that failed. The error is then unknown.
    pub fn failed_like(mut self, other: &Self) -> Self {
        self.last_mut().error_estimate = 1.0;
        Self { status: other.status, ..self.with_condition_of(other) }
    }

    /// Adds the iterations of a round of refinement, which ended at `reached`.
    pub fn extend_by_round(&mut self, round: &Self, reached: Progress) {
        let start = self.last();
        self.history.extend(round.history[1..].iter().map(|inner| Progress {
            relative_residual: start.relative_residual * inner.relative_residual,
            error_estimate: (start.error_estimate * inner.relative_residual).min(1.0),
        }));
        *self.last_mut() = reached;
        self.host_residuals += round.host_residuals + 1;
    }

    /// Raises the estimate to the rounding of x and of a model's entries, which no iteration can see.
    pub fn allow_for_rounding(&mut self, goal: Goal) {
        let last = self.last_mut();
        last.error_estimate = last.error_estimate.max(goal.least_error());
        if goal.stop == Stop::Error && goal.tolerance < goal.least_error() {
            self.status = self.status.worse(Status::RoundingFloor);
        }
    }

    pub fn last_mut(&mut self) -> &mut Progress {
        self.history.last_mut().expect("the history is never empty")
    }

    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    pub fn last(&self) -> Progress {
        self.history[self.iterations()]
    }

    /// This iteration, continued by another from its last iterate.
    pub fn followed_by(mut self, rest: Self) -> Self {
        self.history.pop();
        self.history.extend(rest.history);
        let host_residuals = self.host_residuals + rest.host_residuals;
        Self { history: self.history, host_residuals, audit_seconds: self.audit_seconds, ..rest }
    }

    /// The worse of the two at each moment.
    pub fn worst(self, other: Self) -> Self {
        let at = |own: &Self, index: usize| own.history[index.min(own.iterations())];
        let moment = |index| at(&self, index).worse(at(&other, index));
        Self {
            status: self.status.worse(other.status),
            host_residuals: self.host_residuals.max(other.host_residuals),
            history: (0..self.history.len().max(other.history.len())).map(moment).collect(),
            ..self.clone().with_condition_of(&other)
        }
    }

    /// The caller fills in the times, and the number of right-hand sides if there are several.
    pub fn report(&self, unknowns: usize, method: Method, placement: &Placement) -> Report {
        let history = |figure: fn(&Progress) -> f64| self.history.iter().map(figure).collect();
        let adapter = placement.device().map(|device| device.info());
        let blames_matrix = !self.status.is_answer()
            && self.status != Status::NotPositiveDefinite
            && self.condition.is_some_and(|condition| condition >= ILL_CONDITIONED);
        Report {
            status: if blames_matrix { Status::IllConditioned } else { self.status },
            unknowns,
            right_hand_sides: 1,
            backend: placement.backend(),
            adapter: adapter.map(|info| info.name.clone()),
            software_adapter: adapter.is_some_and(|info| info.software),
            method,
            precision: placement.precision(),
            iterations: self.iterations(),
            newton_steps: None,
            host_residuals: if placement.is_host_in_f64() { 0 } else { self.host_residuals },
            relative_residual: self.last().relative_residual,
            error_estimate: self.last().error_estimate,
            condition_number: self.condition.filter(|_| self.status != Status::NotPositiveDefinite),
            setup_seconds: 0.0,
            audit_seconds: self.audit_seconds,
            notes: Vec::new(),
            solve_seconds: 0.0,
            history: history(|moment| moment.relative_residual),
            error_history: history(|moment| moment.error_estimate.min(1.0)),
        }
    }
}
