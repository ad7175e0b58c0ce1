//! Which keys go together, and what their defaults are.

use super::key::{Accepts, Applied, Key, TaskKind};
use super::lists::{self, lowest_terms};
use super::value::Value;
use super::{Problem, keys};
use crate::error::require;
use crate::grid::MAX_AXES;
use crate::{Error, Formula, Result};

/// The parameters that only some kernels have, each with those kernels.
const KERNEL_PARAMETERS: [(&str, &[&str]); 2] =
    [("alpha", &["fractional", "tempered"]), ("tempering", &["tempered"])];

/// The meshes of a sweep, which all have the same proportions.
pub(crate) struct Ladder {
    /// The cells along the first axis, in rising order.
    pub cells: Vec<usize>,
    /// The ratio of the cells along the axes, in its lowest terms.
    pub proportions: Vec<usize>,
}

#[doc(hidden)]
impl Problem {
    /// Adds the values of `base`, but for those that this problem gives too, in any form.
    pub fn over(mut self, mut base: Self) -> Self {
        let axes = base.meshes().iter().map(Vec::len).max().unwrap_or(1);
        let could_be_a_sweep =
            !base.has("dim") && base.meshes().iter().any(|mesh| mesh.is_sorted_by(|a, b| a < b));
        let given: Vec<&Key> = self.among(keys::all()).map(|(key, _)| key).collect();
        for key in keys::all() {
            if given.iter().any(|own| own.rival == Some(key.name) || key.rival == Some(own.name)) {
                base.entries.remove(key.name);
            }
        }
        if self.has("kernel") || self.has("kernel_expr") {
            base.entries.retain(|name, _| self.suits_kernel(name));
        }
        base.entries.append(&mut self.entries);
        let Self { entries, file, named_files, .. } = base;
        let mut both = Self { entries, file, named_files, ..self };
        // One number of cells in place of a pair leaves the problem in 2D.
        if axes > 1 && !both.has("dim") && both.meshes().iter().all(|mesh| mesh.len() == 1) {
            both.put("dim", Value::Number(axes as f64));
            let note = format!(
                "the cells that were replaced have {axes} axes, so the problem stays in {axes}D"
            );
            both.notes.extend(could_be_a_sweep.then_some(note));
        }
        both
    }

    /// Leaves out what the task does not use, checks the rest, and adds the defaults.
    pub fn completed(mut self) -> Result<Self> {
        self.require_no_conflict()?;
        // Unused keys count here: the steady problem of a run from an initial state has no source.
        self.fill_source();
        self.leave_out_unused()?;
        if self.has("toeplitz") {
            self.complete_matrix()?;
        } else {
            self.complete_mesh()?;
        }
        for (key, value) in self.among(keys::all()).filter(|(key, _)| !key.swept_by.is_empty()) {
            let takes_list = key.swept_by.contains(&self.task) || key.accepts == Accepts::Cells;
            if !takes_list && matches!(value, Value::List(_)) {
                return self
                    .refuse(key.name, "is a list, which only a study takes; give one value");
            }
        }
        let array = self.values().find(|(_, value)| value.is_array());
        if let (TaskKind::Study, Some((name, _))) = (self.task, array) {
            let cause = "is an array, which fits only one mesh; give a study a formula";
            return self.refuse(name, cause);
        }
        self.fill_defaults();
        Ok(self)
    }
}

impl Problem {
    /// With no data at all, the problem is the test problem, whose solution is known.
    pub(super) fn is_test_problem(&self) -> bool {
        !self.among(keys::all()).any(|(key, _)| key.drives)
    }

    /// Refuses two forms of one thing, and a parameter that the kernel does not have.
    pub(super) fn require_no_conflict(&self) -> Result<()> {
        for (key, _) in self.among(keys::all()) {
            if let Some(rival) = key.rival.filter(|rival| self.has(rival)) {
                let other = self.named(key.name);
                return self.refuse(rival, &format!("cannot be used with {other}; leave one out"));
            }
        }
        for (name, kernels) in KERNEL_PARAMETERS {
            require!(
                !self.has(name) || self.suits_kernel(name),
                "{} is only for a {} kernel; leave it out, or give Problem::kernel = {}",
                self.named(name),
                kernels.join(" or "),
                kernels[0]
            );
        }
        Ok(())
    }

    /// `None` for a user's own kernel.
    pub(super) fn kernel_name(&self) -> Option<&str> {
        let implied = if self.has("tempering") { "tempered" } else { "fractional" };
        let named = self.get("kernel").and_then(Value::text);
        (!self.has("kernel_expr")).then(|| named.unwrap_or(implied))
    }

    /// False for a parameter that the kernel does not have.
    pub(super) fn suits_kernel(&self, name: &str) -> bool {
        let kernels = KERNEL_PARAMETERS.iter().find(|(parameter, _)| *parameter == name);
        kernels.is_none_or(|(_, kernels)| self.kernel_name().is_some_and(|k| kernels.contains(&k)))
    }

    pub(super) fn fill_source(&mut self) {
        if !self.is_test_problem() && !self.has("source") && !self.has("rhs") {
            self.put("source", Value::Number(0.0));
        }
    }

    /// Terms and options get no value, since leaving them out has the same effect.
    pub(super) fn fill_defaults(&mut self) {
        let has_model = !self.has("toeplitz");
        if let Some(kernel) = self.kernel_name().filter(|_| has_model) {
            self.put("kernel", Value::Text(kernel.into()));
        }
        for key in keys::all().filter(|key| matches!(key.applied, Applied::ByName)) {
            let is_missing = key.tasks.contains(&self.task)
                && !self.has(key.name)
                && key.name != "kernel"
                && self.suits_kernel(key.name)
                && (has_model || !keys::MODEL.iter().any(|other| other.name == key.name));
            if let Some(default) = key.default_value().filter(|_| is_missing) {
                self.put(key.name, default);
            }
        }
    }

    /// One problem file serves every task, so a task passes over the keys of the others, and says so.
    fn leave_out_unused(&mut self) -> Result<()> {
        let (task, mut passed_over) = (self.task, Vec::new());
        let is_unused = |&(key, value): &(&Key, &Value)| {
            // The exact solution of a run says nothing about its steady state.
            let is_of_a_run = key.name == "exact" && self.entries[key.name].place.is_some();
            !key.tasks.contains(&task) || (is_of_a_run && !task.has_time() && uses_time(value))
        };
        let unused: Vec<&Key> =
            self.among(keys::all()).filter(is_unused).map(|(key, _)| key).collect();
        for key in unused {
            // Without its mask, its matrix or its right-hand side, it would be another problem.
            let is_needless = key.name == "rhs" && !Self::keys(task).contains(&"source");
            require!(
                key.accepts != Accepts::Array || is_needless,
                "{task} cannot take {}; describe the problem by formulas",
                self.named(key.name)
            );
            let place = self.entries.remove(key.name).and_then(|entry| entry.place);
            passed_over.extend(place.map(|_| key.name));
        }
        if let Some(file) = self.file.as_ref().filter(|_| !passed_over.is_empty()) {
            let names = passed_over.join(", ");
            self.notes
                .push(format!("{task} does not use these keys of {}: {names}", file.display()));
        }
        Ok(())
    }

    fn complete_matrix(&mut self) -> Result<()> {
        let is_of_model = |(key, _): &(&Key, _)| !["dim", "mask"].contains(&key.name);
        if let Some((Key { name, .. }, _)) = self.among(keys::MODEL).find(is_of_model) {
            let matrix = self.named("toeplitz");
            let cause = format!("describes a model, and {matrix} your own matrix; leave one out");
            return self.refuse(name, &cause);
        }
        if let Some(Value::Array(shape, _)) = self.get("toeplitz") {
            let (axes, dim) = (shape.len(), self.whole("dim").unwrap_or(shape.len()));
            let (matrix, stated) = (self.named("toeplitz"), self.named("dim"));
            require!(
                axes == dim,
                "{matrix} has {axes} axes, and {stated} is {dim}; make them agree"
            );
            self.put("dim", Value::Number(dim as f64));
        }
        self.checked_dim().map(drop)
    }

    /// Writes the meshes so that no task can mistake them: a list of lists for a sweep, and else a
    /// number or a flat list. The dimension is stated if it is not 1.
    fn complete_mesh(&mut self) -> Result<()> {
        if let Some((key, _)) = self.among(keys::MATRIX).next() {
            return self
                .refuse(key.name, "is added to your own matrix; give Problem::toeplitz too");
        }
        let dim = self.checked_dim()?;
        if !self.has("cells") {
            let default = Value::Text(self.task.default_cells()[dim - 1].into());
            self.put("cells", lists::cells(&default).map_err(Error::Input)?);
        }
        let as_list = |mesh: &Vec<usize>| Value::list(mesh.iter().map(|&cells| cells as f64));
        let cells = match &self.meshes()[..] {
            meshes if self.sweeps_cells() => Value::List(meshes.iter().map(as_list).collect()),
            [mesh] if mesh.len() == 1 => Value::Number(mesh[0] as f64),
            [mesh] => as_list(mesh),
            _ => {
                self.refuse("cells", "lists several meshes, which only a study takes; give one")?
            }
        };
        self.put("cells", cells);
        if dim > 1 {
            self.put("dim", Value::Number(dim as f64));
        }
        Ok(())
    }

    fn checked_dim(&self) -> Result<usize> {
        let of_cells = self.meshes().into_iter().map(|mesh| ("cells", mesh.len()));
        let axes: Vec<_> = of_cells.chain([("domain", self.axes_of_domain())]).collect();
        let dim = self.whole("dim").or(axes.iter().map(|&(_, axes)| axes).max()).unwrap_or(1);
        require!(
            (1..=MAX_AXES).contains(&dim),
            "{} gives {dim} dimensions; a problem has 1, 2 or 3",
            self.named(if self.has("dim") { "dim" } else { "cells" })
        );
        for (name, axes) in axes {
            require!(
                axes == 1 || axes == dim,
                "{} has {axes} axes, and the problem has {dim}; make Problem::dim, Problem::cells \
                 and Problem::domain agree",
                self.named(name)
            );
        }
        Ok(dim)
    }

    pub(super) fn dim(&self) -> usize {
        self.whole("dim").unwrap_or(1)
    }

    fn axes_of_domain(&self) -> usize {
        (self.items("domain").len() / 2).max(1)
    }

    /// The two ends of each axis, one after another.
    pub(super) fn ends(&self) -> Vec<f64> {
        self.items("domain").iter().filter_map(Value::number).cycle().take(2 * self.dim()).collect()
    }

    fn sweeps_cells(&self) -> bool {
        keys::find("cells").is_some_and(|key| key.swept_by.contains(&self.task))
    }

    /// Each mesh as it was given: one number of cells, or one for each axis.
    ///
    /// A flat list is one mesh, except that a sweep takes rising numbers for several meshes, unless
    /// `dim` or `domain` says that the problem has that many axes.
    fn meshes(&self) -> Vec<Vec<usize>> {
        let items = self.items("cells");
        let each = items.iter().map(|item| item.items().iter().filter_map(Value::whole).collect());
        let Some(flat) = items.iter().map(Value::whole).collect::<Option<Vec<_>>>() else {
            return each.collect();
        };
        let axes = self.whole("dim").unwrap_or(self.axes_of_domain());
        let is_sweep =
            flat.len() > MAX_AXES || (flat.is_sorted_by(|a, b| a < b) && flat.len() != axes);
        let is_one_mesh = !(flat.is_empty() || (self.sweeps_cells() && is_sweep));
        if is_one_mesh { vec![flat] } else { each.collect() }
    }

    /// The cells along each axis of each mesh.
    pub(super) fn full_meshes(&self) -> Vec<Vec<usize>> {
        let for_each_axis = |mesh: Vec<usize>| mesh.into_iter().cycle().take(self.dim()).collect();
        self.meshes().into_iter().map(for_each_axis).collect()
    }

    pub(crate) fn ladder(&self) -> Result<Ladder> {
        let meshes = self.full_meshes();
        let proportions = lowest_terms(&meshes[0]);
        if meshes.iter().any(|mesh| mesh.contains(&0)) {
            return self.refuse("cells", "has a mesh of no cells; give at least 2");
        }
        require!(
            meshes.iter().all(|mesh| lowest_terms(mesh) == proportions),
            "all meshes in {} must have the same proportions, as 64x32 and 100x50 have",
            self.named("cells")
        );
        let mut cells: Vec<usize> = meshes.iter().map(|mesh| mesh[0]).collect();
        cells.sort_unstable();
        cells.dedup();
        Ok(Ladder { cells, proportions })
    }

    /// One case of a sweep, with this many `cells` along the first axis.
    pub(crate) fn case(&self, proportions: &[usize], cells: usize, alpha: Option<f64>) -> Self {
        let along = |part: &usize| (cells / proportions[0]).saturating_mul(*part) as f64;
        let mut case = Self { task: TaskKind::Solve, ..self.clone() };
        case.put("cells", Value::list(proportions.iter().map(along)));
        alpha.into_iter().for_each(|alpha| case.put("alpha", Value::Number(alpha)));
        case
    }
}

fn uses_time(value: &Value) -> bool {
    let parse = |text| Formula::parse(text, &["x", "y", "z", "t", "alpha"]).ok();
    value.text().and_then(parse).is_some_and(|formula| formula.uses("t"))
}
