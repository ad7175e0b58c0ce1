//! Loads (f, φᵢ) of a user's source.

use super::boxes;
use super::rough::{Effort, Integrand, Verdict, first_load};
use crate::error::require;
use crate::model::function::Function;
use crate::runtime::memory::require_available;
use crate::runtime::sums::{largest_magnitude, require_finite};
use crate::{Mesh, Model, Result};

impl Model {
    /// Pairs a function with this model's domain. `name` is what messages call it.
    pub(crate) fn integrand<'a>(
        &'a self,
        name: &'static str,
        function: &'a dyn Function,
    ) -> Integrand<'a> {
        Integrand { region: self.region.as_deref(), ..self.mesh.integrand(name, function) }
    }

    /// The integrals of `data` against the hat functions. `function` is that of `data`, with its type.
    pub(crate) fn integrals(&self, data: &Integrand, function: &impl Function) -> Result<Vec<f64>> {
        let (load, verdict) = data.load(function)?;
        verdict.note.into_iter().for_each(|note| self.note(note));
        Ok(load)
    }
}

impl Integrand<'_> {
    /// `function` is [`Self::function`] with its type known, so that a closure is inlined.
    fn load(&self, function: &impl Function) -> Result<(Vec<f64>, Verdict)> {
        require_available(8 * self.mesh.unknowns() as u64, "the load")?;
        match self.mesh.dim() {
            1 => self.completed(
                self.mesh.adaptive_load(self.name, function, self.effort.panels),
                function,
            ),
            _ => self.gauss_load(function),
        }
    }

    /// Adds to an `adaptive` load on an interval what a formula hides between its samples. If that rule
    /// has failed, the rule of boxes takes over in two cases: at a strong pole, which f64 cannot approach
    /// closely enough, and for a costly function, on which the adaptive rule may give up early.
    pub(crate) fn completed(
        &self,
        adaptive: Result<Vec<f64>>,
        function: &impl Function,
    ) -> Result<(Vec<f64>, Verdict)> {
        match adaptive {
            Ok(mut load) => self.repair(&mut load, true).map(|verdict| (load, verdict)),
            Err(error) => match self.gauss_load(function) {
                Ok((load, verdict)) if verdict.has_pole => Ok((load, verdict)),
                Ok((load, verdict)) if function.is_costly() => {
                    let note = Some(format!(
                        "{} has too many jumps or kinks to be integrated accurately; smooth it, or \
                         give its values at the nodes",
                        self.name
                    ));
                    Ok((load, Verdict { note, ..verdict }))
                }
                _ => Err(error),
            },
        }
    }

    /// By one Gauss rule in every cell, refined where that does not resolve the function.
    fn gauss_load(&self, function: &impl Function) -> Result<(Vec<f64>, Verdict)> {
        let mut load = first_load(self, function)?;
        let is_constant = function.constant().is_some();
        let verdict = if is_constant { Verdict::default() } else { self.repair(&mut load, false)? };
        if !largest_magnitude(&load).is_finite() {
            let node = load.iter().position(|entry| !entry.is_finite()).unwrap_or_default();
            return Err(self.mesh.not_finite(self.name, self.mesh.point_of_unknown(node)));
        }
        Ok((load, verdict))
    }
}

impl Mesh {
    /// The integrals of `source` against the interior hat functions.
    ///
    /// The quadrature adapts to jumps, kinks and integrable singularities at the ends. A source
    /// that is not finite or not integrable is refused, naming the place. For a source that depends
    /// on more than x, see [`Model::load`](crate::Model::load).
    pub fn load(&self, source: impl Fn(f64) -> f64 + Sync) -> Result<Vec<f64>> {
        Ok(self.integrand("the source", &source).load(&source)?.0)
    }

    fn integrand<'a>(&self, name: &'static str, function: &'a dyn Function) -> Integrand<'a> {
        let (mesh, effort) = (*self, Effort::FULL);
        Integrand { name, function, mesh, region: None, may_diverge_at_boundary: false, effort }
    }

    /// The load of a source known at all the nodes, or at the interior ones only.
    ///
    /// Each hat function is integrated against the parabola through its three samples. Missing
    /// end values are extrapolated.
    pub fn load_from_samples(&self, samples: &[f64]) -> Result<Vec<f64>> {
        self.require_sample_count("the source", samples)?;
        require_finite("the source", samples)?;
        require_available(8 * (self.dim() * self.node_grid().points()) as u64, "the load")?;
        let grid = if samples.len() == self.unknowns() { self.grid() } else { self.node_grid() };
        let load = boxes::load_of_samples(*self, grid, samples);
        require_finite("the load", &load).map(|()| load)
    }

    pub(crate) fn require_sample_count(&self, what: &str, samples: &[f64]) -> Result<()> {
        let (unknowns, all) = (self.unknowns(), self.node_grid().points());
        require!(
            samples.len() == unknowns || samples.len() == all,
            "{what} has {} samples; {} cells need {all} (all nodes) or {unknowns} (interior nodes)",
            samples.len(),
            self.cell_grid()
        );
        Ok(())
    }
}
