//! The loads of a run: the source's, and that of the boundary.

use super::caputo::HostHistory;
use super::scheme::{Scheme, StepRule};
use super::states::States;
use crate::Result;
use crate::model::{BoundaryTerms, Fold};
use crate::plan::Vector;
use crate::runtime::memory;
use crate::runtime::sums::{largest_magnitude, normalizer, require_finite};
use crate::solver::scaling::rescale;

pub(super) enum Load {
    /// A vector that stays on the back end, times a function of t.
    Separable(Vec<f64>, fn(f64) -> f64),
    Varying(Box<dyn Fn(f64) -> Result<Vec<f64>> + Send>),
    Boundary(Box<BoundaryLoad>),
}

/// Boundary data that change in time also act through the mass matrix, by their time derivative.
pub(super) struct BoundaryLoad {
    terms: BoundaryTerms,
    /// The past of the boundary data, and the number of steps that it covers.
    history: Option<(HostHistory, usize)>,
}

/// A load, and what the back end holds of it.
pub(super) struct HeldLoad {
    load: Load,
    /// The load is this times the back end's vector. `None` until the load is uploaded.
    unit: Option<f64>,
}

impl HeldLoad {
    pub fn new(load: Load) -> Self {
        Self { load, unit: None }
    }

    pub fn of_boundary(terms: BoundaryTerms) -> Self {
        Self::new(Load::Boundary(BoundaryLoad { terms, history: None }.into()))
    }

    /// The folds of the boundary load that was prepared last.
    pub fn folds(&self) -> &[Fold] {
        if let Load::Boundary(boundary) = &self.load { &boundary.terms.folds } else { &[] }
    }

    /// Whether the load that was prepared last is zero everywhere.
    pub fn is_zero(&self) -> bool {
        self.unit == Some(0.0)
    }

    pub fn forget_upload(&mut self) {
        self.unit = None;
    }

    /// Puts the load of step `index` into `vector`, and returns what that must be multiplied by.
    pub fn prepare(&mut self, states: &mut States, vector: Vector, index: usize) -> Result<f64> {
        let rule = states.stepping.rule;
        let (t, is_missing) = (rule.data_time(index), self.unit.is_none());
        let (new_load, amplitude) = match &mut self.load {
            Load::Separable(load, amplitude) => (is_missing.then(|| load.clone()), amplitude(t)),
            Load::Varying(load) => (Some(load(t)?), 1.0),
            Load::Boundary(boundary) if is_missing || boundary.terms.varies() => {
                match boundary.load(rule, index)? {
                    None if is_missing => {
                        (Some(memory::zeros(states.solver.operator().points())), 0.0)
                    }
                    None => (None, 0.0),
                    load => (load, 1.0),
                }
            }
            Load::Boundary(_) => (None, 1.0),
        };
        if let Some(mut load) = new_load {
            require_finite("the load", &load)?;
            let (factor, is_zero) = (normalizer(&load), largest_magnitude(&load) == 0.0);
            rescale(&mut load, factor);
            states.upload(vector, &load)?;
            self.unit = Some(if is_zero { 0.0 } else { factor.recip() });
        }
        Ok(amplitude * self.unit.unwrap_or(0.0))
    }
}

impl BoundaryLoad {
    fn load(&mut self, rule: StepRule, index: usize) -> Result<Option<Vec<f64>>> {
        let derivative =
            self.terms.data_vary().then(|| self.derivative(rule, index)).transpose()?;
        self.terms.load(rule.data_time(index), derivative.as_deref())
    }

    /// The history is not saved: a run that resumes, or repeats a step, goes through the data again.
    fn derivative(&mut self, rule: StepRule, index: usize) -> Result<Vec<f64>> {
        let at_step = |step: usize| self.terms.values(step as f64 * rule.time_step);
        let (mut history, taken) = match self.history.take().filter(|&(_, taken)| taken <= index) {
            Some(known) => known,
            None => {
                let first = if rule.order < 1.0 { 0 } else { index.saturating_sub(1) };
                (HostHistory::new(rule.derivative(), &at_step(first)?), first)
            }
        };
        let mut derivative = Vec::new();
        for step in taken..=index {
            derivative = history.advance(&at_step(step + 1)?);
        }
        self.history = Some((history, index + 1));
        let share = if rule.scheme == Scheme::Bdf2 { rule.fraction(index) } else { 1.0 };
        rescale(&mut derivative, share / rule.span());
        Ok(derivative)
    }
}
