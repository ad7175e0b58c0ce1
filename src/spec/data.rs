//! Reading a key's data, whatever their form: as a field, or as vectors on a grid.

use super::key::Key;
use super::value::Value;
use super::{Problem, keys};
use crate::grid::Grid;
use crate::io::{read_field, read_grid, read_samples, read_with_gaps};
use crate::{Arguments, Error, Field, Formula, Kernel, Mesh, Result};

const COORDINATES: [&str; 3] = ["x", "y", "z"];

/// The variables of a key's formula, but for `alpha`, in the order that a function takes them.
pub(super) fn variables(key: &Key, dim: usize, has_time: bool) -> Vec<&'static str> {
    let has = |name| key.variables.contains(&name);
    if has("r") {
        return vec!["r"];
    }
    let (state, time) = (has("u").then_some("u"), (has("t") && has_time).then_some("t"));
    state.into_iter().chain(COORDINATES.into_iter().take(dim)).chain(time).collect()
}

impl Problem {
    pub(super) fn variables(&self, key: &Key) -> Vec<&'static str> {
        variables(key, self.dim(), self.task.has_time())
    }

    /// The data of a key, if it has any. Samples need the `mesh` that they lie on.
    pub(crate) fn field(&self, name: &str, mesh: Option<Mesh>) -> Result<Option<Field>> {
        let Some((key, value)) = self.among(keys::find(name)).next() else { return Ok(None) };
        Ok(Some(match value {
            &Value::Number(number) => number.into(),
            Value::Text(text) => self.require_variables(key, text).and(Field::formula(text))?,
            Value::Function(function) => {
                let bound = function.bind(name, &self.variables(key));
                let field = Field::of_arrays(bound.fill);
                if bound.uses_time { field } else { field.steady() }
            }
            _ => self.samples(name, mesh)?,
        }))
    }

    /// Refuses a formula that does not parse, or that uses a variable which this problem lacks.
    fn require_variables(&self, key: &Key, text: &str) -> Result<()> {
        let (named, dim) = (self.named(key.name), self.dim());
        let parse = |dim, has_time| {
            Formula::parse(text, &[variables(key, dim, has_time), vec!["alpha"]].concat())
        };
        let cause = match parse(dim, self.task.has_time()) {
            Ok(formula) if !formula.uses("alpha") || self.suits_kernel("alpha") => return Ok(()),
            Ok(_) => {
                "the formula uses alpha, which only the fractional and tempered kernels have; \
                      write its value"
                    .into()
            }
            Err(error) => match (dim..=3).find(|&dim| parse(dim, true).is_ok()) {
                Some(needed) if needed > dim => format!(
                    "the formula uses {}, which a problem in {dim}D does not have; add Problem::dim = {needed}",
                    COORDINATES[needed - 1]
                ),
                Some(_) => {
                    "the formula uses t, which a steady problem does not have; give one without it"
                        .into()
                }
                None => error.to_string(),
            },
        };
        Err(Error::Input(format!("{named}: {cause}")))
    }

    pub(super) fn own_kernel(&self) -> Result<Option<Kernel>> {
        let of_formula = |text: &str| {
            Formula::parse(text, &["r"])
                .map_err(|error| Error::Input(format!("{}: {error}", self.named("kernel_expr"))))
        };
        Ok(match self.get("kernel_expr") {
            Some(Value::Text(text)) => Some(of_formula(text)?.into()),
            Some(Value::Number(number)) => Some(of_formula(&format!("{number:e}"))?.into()),
            Some(Value::Function(function)) => {
                let fill = function.bind("kernel_expr", &["r"]).fill;
                Some(Kernel::of_arrays(move |r, values| {
                    fill(Arguments { coordinates: &[r], t: 0.0, u: None, alpha: None }, values)
                }))
            }
            _ => None,
        })
    }

    /// The values of an array or a file, at all nodes or at the interior ones.
    fn samples(&self, name: &str, mesh: Option<Mesh>) -> Result<Field> {
        let entry = &self.entries[name];
        if let Some(field) = entry.samples.get() {
            return Ok(field.clone());
        }
        let mesh = mesh.expect("a completed problem has samples only where there is one mesh");
        let samples = match &entry.value {
            Value::File(path) => {
                let samples = read_samples(path, mesh)?;
                mesh.require_sample_count(&format!("the {name} file"), &samples)
                    .map_err(|error| Error::Input(format!("{}: {error}", path.display())))?;
                samples
            }
            _ => self.entries_on(name, &[mesh.grid(), mesh.node_grid()], false)?,
        };
        Ok(entry.samples.get_or_init(|| Field::at_nodes(samples)).clone())
    }

    /// One value for each point of the grid.
    pub(super) fn vector(&self, name: &str, grid: Grid) -> Result<Option<Vec<f64>>> {
        let read = |value: &Value| match value {
            Value::File(path) => read_field(path, grid),
            _ => self.entries_on(name, &[grid], false),
        };
        self.get(name).map(read).transpose()
    }

    /// One vector for each system, one after another. Under a mask, unused entries need not be finite.
    pub(super) fn vectors(&self, name: &str, grid: Grid, is_masked: bool) -> Result<Vec<f64>> {
        match self.get(name) {
            Some(Value::File(path)) if is_masked && !grid.is_line() => read_with_gaps(path, grid),
            Some(Value::File(path)) => read_grid(path, grid.extents()),
            _ => self.entries_on(name, &[grid], true),
        }
    }

    pub(super) fn mask(&self, grid: Grid) -> Result<Option<Vec<bool>>> {
        let Some(values) = self.vector("mask", grid)? else { return Ok(None) };
        if let Some(value) = values.iter().find(|&&value| value != 0.0 && value != 1.0) {
            let cause = format!("holds {value:?}; give booleans, or zeros and ones");
            return self.refuse("mask", &cause);
        }
        Ok(Some(values.into_iter().map(|value| value == 1.0).collect()))
    }

    /// The entries of an array that is flat or has the shape of one of the `grids`. A number fills
    /// the first grid. If it `allows_several`, a last axis counts systems.
    fn entries_on(&self, name: &str, grids: &[Grid], allows_several: bool) -> Result<Vec<f64>> {
        let Some(Value::Array(shape, entries)) = self.get(name) else {
            return Ok(vec![self.number(name).unwrap_or_default(); grids[0].points()]);
        };
        let flat = [grids[0].points()];
        let mut shapes: Vec<&[usize]> = grids.iter().map(Grid::extents).collect();
        shapes.extend((!grids[0].is_line()).then_some(&flat[..]));
        let systems = shapes.iter().find_map(|fitting| match *shape.strip_prefix(*fitting)? {
            [] => Some(1),
            [systems] => allows_several.then_some(systems),
            _ => None,
        });
        let tuple = |shape: &[usize]| format!("{shape:?}").replace('[', "(").replace(']', ")");
        let Some(systems) = systems else {
            let wanted = shapes.into_iter().map(tuple).collect::<Vec<_>>().join(" or ");
            return self
                .refuse(name, &format!("has the shape {}; it needs {wanted}", tuple(shape)));
        };
        let mut vectors = Vec::with_capacity(entries.len());
        (0..systems).for_each(|first| vectors.extend(entries[first..].iter().step_by(systems)));
        Ok(vectors)
    }
}
