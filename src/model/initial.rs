//! A state from a function of position. Its values at the nodes stand for it, except where it has a
//! feature so narrow that they would miss or inflate its mass.

use super::field::{Field, Frozen, Role};
use super::function::{Bounds, Function};
use super::rough::{Effort, Integrand, steep_cells};
use super::{Model, Purpose};
use crate::memory::require_available;
use crate::{Error, Result};

/// A feature is judged against the nodes up to this many away, and mended one further.
const REACH: usize = 2;
/// It lies between the nodes if a mean passes their values by this share of their range.
const MISSED: f64 = 0.1;
/// It lies on a node if that passes the means around it by this share of their range.
const INFLATED: f64 = 0.3;
/// Differences below this share of the mean magnitude do not matter.
const NEGLIGIBLE: f64 = 1e-2;
/// If more than this share of the nodes is off, the state is noise, which its values stand for best.
const NOISY_SHARE: f64 = 0.25;
const LEAST_NOISY_NODES: usize = 16;

impl Field {
    /// Its values at a model's interior nodes at the time `t`, with zeros outside a shape. If they miss
    /// a narrow feature, a run that starts from them gets a note; see [`Self::initial_state`].
    pub fn values(&self, model: &Model, t: f64) -> Result<Vec<f64>> {
        self.state(model, t, false)
    }

    /// As [`Self::values`] at t = 0. Around a feature that is narrower than a cell, each node takes the
    /// mean under its hat function instead, which keeps the feature's mass.
    pub fn initial_state(&self, model: &Model) -> Result<Vec<f64>> {
        self.state(model, 0.0, true)
    }

    fn state(&self, model: &Model, t: f64, keeps_mass: bool) -> Result<Vec<f64>> {
        let state = self.bound(model, Role::STATE)?;
        require_available(8 * model.mesh.unknowns() as u64, "the state")?;
        model.keeping_notes(Purpose::State, |model| {
            let function = state.at(t);
            let mut values = match state.nodal_values() {
                Some(samples) => model.mesh.interior_of(samples),
                None => model.at_nodes(&function),
            };
            model.clear_outside(&mut values);
            if state.nodal_values().is_none() && (keeps_mass || !function.wants_few_calls()) {
                model.mend_narrow_features(&function, &mut values, keeps_mass)?;
            }
            Ok((values, None))
        })
    }
}

impl Model {
    fn mend_narrow_features(
        &self,
        function: &Frozen,
        values: &mut [f64],
        keeps_mass: bool,
    ) -> Result<()> {
        let mesh = self.mesh;
        if steep_cells(mesh, function, mean_magnitude(values)).is_some_and(|cells| cells.is_empty())
        {
            return Ok(());
        }
        // Only narrow features are wanted of the means, and not the place of every jump.
        let effort = Effort { panels: Effort::FULL.panels / 4, ..Effort::FULL };
        let data = Integrand { effort, ..self.integrand("the initial state", function) };
        let mut means = match self.integrals(&data, function) {
            Ok(load) => load,
            Err(Error::Input(cause)) => {
                self.note(format!("only the nodes of the initial state count, because {cause}"));
                return Ok(());
            }
            Err(other) => return Err(other),
        };
        means.iter_mut().for_each(|mean| *mean /= mesh.cell_volume());
        let narrow = self.narrow_nodes(values, &means);
        let mass = |node: &&usize| (means[**node] - values[**node]).abs();
        let Some(&worst) = narrow.iter().max_by(|a, b| mass(a).total_cmp(&mass(b))) else {
            return Ok(());
        };
        let place = mesh.place(mesh.point_of_unknown(worst));
        let is_noise =
            narrow.len() > LEAST_NOISY_NODES.max((NOISY_SHARE * values.len() as f64) as usize);
        if is_noise || !keeps_mass {
            self.note(format!(
                "the initial state varies within a cell, and only its values at the nodes count, as near \
                 {place}; smooth it, or raise Model::cells"
            ));
            return Ok(());
        }
        self.note(format!(
            "the initial state has a feature narrower than a cell, whose mass is kept but not its shape, \
             near {place}; raise Model::cells to resolve it"
        ));
        for node in narrow.into_iter().flat_map(|node| self.unknowns_near(node, REACH + 1)) {
            values[node] = means[node];
        }
        Ok(())
    }

    /// Beside a jump the values and the means differ too, but each stay within the range of the others.
    fn narrow_nodes(&self, values: &[f64], means: &[f64]) -> Vec<usize> {
        let floor = NEGLIGIBLE * mean_magnitude(means);
        let is_narrow = |&node: &usize| {
            let passes = |value: f64, others: &[f64], share: f64| {
                // The nearest nodes mostly settle it.
                [1, REACH].into_iter().all(|reach| {
                    let range =
                        Bounds::of(self.unknowns_near(node, reach).map(|other| others[other]));
                    range.excess(Bounds::at(value)) > share * range.width() + floor
                })
            };
            !values[node].is_finite()
                || (values[node] - means[node]).abs() > floor
                    && (passes(means[node], values, MISSED)
                        || passes(values[node], means, INFLATED))
        };
        // With fewer nodes, even a parabola is narrow.
        let has_room = self.mesh.grid().longest() > REACH;
        (0..values.len()).filter(|node| has_room && is_narrow(node)).collect()
    }

    fn unknowns_near(&self, node: usize, reach: usize) -> impl Iterator<Item = usize> {
        let (grid, at) = (self.mesh.grid(), self.mesh.grid().position(node));
        let steps = grid.resized(|_, _| 2 * reach + 1).positions();
        let nodes = steps.filter_map(move |step| Some(grid.index(grid.moved(at, step, reach)?)));
        nodes.filter(|&other| self.is_unknown(other))
    }
}

fn mean_magnitude(values: &[f64]) -> f64 {
    let finite = values.iter().filter(|value| value.is_finite());
    finite.map(|value| value.abs()).sum::<f64>() / values.len() as f64
}
