//! Turns a function into a state. The state is its values at the nodes, except around a feature so
//! narrow that those would miss or inflate its mass. The same test finds narrow features of a reaction.

use crate::model::field::{Frozen, Role};
use crate::model::function::{Bounds, sample_at};
use crate::model::notes::Purpose;
use crate::model::quadrature::rough::{Effort, Integrand, steep_cells};
use crate::runtime::memory::require_available;
use crate::{Error, Field, Model, Result};

/// A node is compared with those up to this many away. A repair reaches one node further.
const REACH: usize = 2;
/// A feature lies between nodes if a hat's mean is outside the nearby values by this much of their
/// range.
const MISSED: f64 = 0.1;
/// It lies on a node if the value there is outside the nearby means by this much of their range.
const INFLATED: f64 = 0.3;
/// A value this close to its own hat's mean, relative to the mean magnitude, is only a cusp.
const CUSP: f64 = 0.5;
/// Differences below this share of the mean magnitude do not matter.
const NEGLIGIBLE: f64 = 1e-2;
/// If more than this fraction of the nodes is off, the state is noise, and its nodal values are kept.
const NOISY_SHARE: f64 = 0.25;
const LEAST_NOISY_NODES: usize = 16;
/// A note says if the nodal values are off by this share of the mass.
const NOTABLE_MASS: f64 = 0.25;
/// A reaction is examined at this fraction of the largest u, where it is unlikely to be zero.
const TYPICAL_STATE: f64 = 0.83;
/// A feature has no width if it ends within this share of a cell.
const POINT_WIDTH: f64 = 1e-6;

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
            if let Some(samples) = state.nodal_values() {
                let mut values = model.mesh.interior_of(samples);
                model.clear_outside(&mut values);
                return Ok((values, None));
            }
            let function = state.at(t);
            let mut values = model.at_nodes(&function);
            model.mend_narrow_features(&function, &mut values, keeps_mass)?;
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
        let means = match self.means_if_steep(function, values) {
            Ok(Some(means)) => means,
            Ok(None) => return Ok(()),
            Err(Error::Input(cause)) => {
                self.note(format!("only the nodes of the initial state count, because {cause}"));
                return Ok(());
            }
            Err(other) => return Err(other),
        };
        let mut narrow = self.narrow_nodes(values, &means);
        if narrow.is_empty() {
            self.note_lost_mass(values, &means);
        }
        self.drop_point_values(function, &mut narrow, (values, &means));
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

    /// A reaction is evaluated at the nodes only. This warns if its formula has a feature between them,
    /// for a state of this `size` and either sign.
    pub(crate) fn note_narrow_reaction(&self, size: f64, t: f64) {
        let narrow_node = |u: f64| {
            let rate = self.terms.reaction.as_ref()?.at_state(TYPICAL_STATE * u, t)?;
            let values = self.at_nodes(&rate);
            let means = self.with_blank_notes().means_if_steep(&rate, &values).ok()??;
            self.narrow_nodes(&values, &means).first().copied()
        };
        if let Some(node) = [size, -size].into_iter().find_map(narrow_node) {
            self.note(format!(
                "the reaction varies within a cell, and only its values at the nodes count, as near {}; raise \
                 Model::cells, or give that part as a source or a potential",
                self.mesh.place(self.mesh.point_of_unknown(node))
            ));
        }
    }

    /// The means under the hat functions, unless the function is known to be smooth between its nodal `values`.
    /// Its notes and errors speak of the initial state; those on a reaction are dropped.
    fn means_if_steep(&self, function: &Frozen, values: &[f64]) -> Result<Option<Vec<f64>>> {
        let steep = steep_cells(self.mesh, function, mean_magnitude(values));
        if steep.is_some_and(|cells| cells.is_empty()) {
            return Ok(None);
        }
        // The means only have to show narrow features, not to place every jump, so less effort will do.
        let effort = Effort { panels: Effort::FULL.panels / 4, ..Effort::FULL };
        let data = Integrand { effort, ..self.integrand("the initial state", function) };
        let load = self.integrals(&data, function)?;
        Ok(Some(load.into_iter().map(|entry| entry / self.mesh.cell_volume()).collect()))
    }

    /// A feature of one or two cells has nodes on it, but they may still hold half or twice its mass.
    fn note_lost_mass(&self, values: &[f64], means: &[f64]) {
        let lost: f64 = values.iter().zip(means).map(|(value, mean)| mean - value).sum();
        let share = lost.abs() / (mean_magnitude(means) * means.len() as f64);
        if share > NOTABLE_MASS {
            self.note(format!(
                "the initial state is so narrow that its values at the nodes have the wrong mass, by {:.0}%; raise \
                 Model::cells",
                100.0 * share
            ));
        }
    }

    /// Drops those of `nodes` at which the function has a spike of no width. `x == 0` asks for a discrete
    /// delta.
    fn drop_point_values(
        &self,
        function: &Frozen,
        nodes: &mut Vec<usize>,
        (values, means): (&[f64], &[f64]),
    ) {
        let count = nodes.len();
        for (axis, side) in self.mesh.sides().enumerate() {
            let [below, above] = [-POINT_WIDTH, POINT_WIDTH].map(|share| {
                let mut beside = self.mesh.coordinates_of(nodes);
                beside[axis].iter_mut().for_each(|x| *x += share * side.width());
                sample_at(&beside, function)
            });
            let is_point = |i: usize, node: usize| {
                let has_ended =
                    |near: f64| (near - means[node]).abs() < (near - values[node]).abs();
                values[node].is_finite() && has_ended(below[i]) && has_ended(above[i])
            };
            *nodes =
                (0..nodes.len()).filter(|&i| !is_point(i, nodes[i])).map(|i| nodes[i]).collect();
        }
        if nodes.len() < count {
            self.note("the initial state has a value of its own at a single node; it counts as that node's hat function");
        }
    }

    /// The nodes at a narrow feature. At a jump, values and means differ too, but stay in each other's
    /// range.
    fn narrow_nodes(&self, values: &[f64], means: &[f64]) -> Vec<usize> {
        let typical = mean_magnitude(means);
        let floor = NEGLIGIBLE * typical;
        let is_narrow = |&node: &usize| {
            let passes = |value: f64, others: &[f64], share: f64| {
                // The nearest nodes mostly settle it.
                [1, REACH].into_iter().all(|reach| {
                    let range =
                        Bounds::of(self.unknowns_near(node, reach).map(|other| others[other]));
                    range.excess(Bounds::at(value)) > share * range.width() + floor
                })
            };
            let is_cusp = (values[node] - means[node]).abs() < CUSP * typical;
            !values[node].is_finite()
                || (values[node] - means[node]).abs() > floor
                    && (passes(means[node], values, MISSED)
                        || !is_cusp && passes(values[node], means, INFLATED))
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
