//! Drawing the values of a problem's unknowns: as curves on a line, and as maps on a box.

use std::borrow::Cow;
use std::path::Path;

use crate::io::{Axis, MapPlot, Plot};
use crate::spec::Subject;
use crate::{Mesh, Model, Result};

/// More curves than this would not be told apart.
pub(super) const MAX_CURVES: usize = 8;

pub(super) struct Canvas<'a> {
    /// `None` for a user's own matrix, whose axes count the unknowns.
    model: Option<&'a Model>,
    mesh: Mesh,
    mask: Option<Cow<'a, [bool]>>,
    title: &'a str,
}

impl<'a> Canvas<'a> {
    pub fn of_model(model: &'a Model, title: &'a str) -> Self {
        Self { model: Some(model), mesh: model.mesh(), mask: model.mask().map(Cow::from), title }
    }

    pub fn of(subject: &'a Subject, title: &'a str) -> Result<Self> {
        let operator = match subject {
            Subject::Model(model) => return Ok(Self::of_model(model, title)),
            Subject::Matrix(operator) => operator,
        };
        let first = if operator.grid().is_line() { 1.0 } else { 0.0 };
        let side = |&n: &usize| Mesh::new(n + 1, first - 1.0, first + n as f64);
        let mesh = Mesh::product(&operator.shape().iter().map(side).collect::<Result<Vec<_>>>()?)?;
        Ok(Self { model: None, mesh, mask: subject.mask().map(Cow::from), title })
    }

    pub fn is_line(&self) -> bool {
        self.mesh.dim() == 1
    }

    /// The values with a model's boundary data of the time `t` around them, if there are any.
    pub fn with_boundary<'b>(&self, values: &'b [f64], t: f64) -> Result<Cow<'b, [f64]>> {
        match self.model.filter(|model| model.terms().boundary_value.is_some()) {
            Some(model) => model.at_all_nodes(values, t).map(Cow::from),
            None => Ok(values.into()),
        }
    }

    pub fn frame(&self, y_label: &str) -> Plot {
        let x_label = if self.model.is_some() { "x" } else { "index" };
        Plot::new(Axis::linear(x_label), Axis::linear(y_label)).title(self.title)
    }

    /// The points of values at all nodes, or at the interior ones. A model's curve reaches its ends.
    pub fn curve(&self, values: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + use<'a> {
        let (mesh, n) = (self.mesh, self.mesh.unknowns());
        let (nodes, first) =
            (if self.model.is_some() { 0..=n + 1 } else { 1..=n }, usize::from(values.len() == n));
        nodes
            .map(move |i| (mesh.node(i), values.get(i.wrapping_sub(first)).copied().unwrap_or(0.0)))
    }

    pub fn map<'b>(&'b self, values: &'b [f64], label: &str) -> MapPlot<'b> {
        let [x, y, z] = if self.model.is_some() { ["x", "y", "z"] } else { ["i", "j", "k"] };
        MapPlot::new(self.mesh, values)
            .mask(self.mask.as_deref())
            .labels([x, y, z, label])
            .title(self.title)
    }

    /// Draws several vectors, each with its label, in one picture.
    pub fn save_together(
        &self,
        vectors: impl Iterator<Item = (String, &'a [f64])>,
        y_label: &str,
        path: &Path,
    ) -> Result<()> {
        if self.is_line() {
            let add =
                |plot: Plot, (label, values): (String, _)| plot.line(label, self.curve(values));
            return vectors.fold(self.frame(y_label), add).save(path);
        }
        let maps: Vec<_> =
            vectors.map(|(label, values)| self.map(values, y_label).title(label)).collect();
        MapPlot::save_as_panels(&maps, self.title, path)
    }
}
