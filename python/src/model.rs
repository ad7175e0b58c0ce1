//! Models, and their steady problems.

use std::path::PathBuf;
use std::time::Instant;

use nlmg::{ErrorNorms, Mesh};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Array, Settings, Values, array, array_of};
use crate::data::{Field, Kernel};
use crate::job::{run, run_with};
use crate::matrix::{Operator, Pairs, pairs, solved};

/// A model but for its cells and its order α, with the defaults filled in.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Recipe {
    own_kernel: Option<Kernel>,
    tempering: Option<f64>,
    horizon: Option<f64>,
    boundary: String,
    domain: Vec<(f64, f64)>,
    inside: Option<Field>,
    mask: Option<Values<bool>>,
    potential: Option<Field>,
    diffusion: f64,
    boundary_value: Option<Field>,
    reaction: Option<Field>,
    time_order: f64,
}

impl Recipe {
    /// With neither a kernel of its own nor `alpha`, it has the constant kernel.
    pub fn model(&self, cells: &[usize], alpha: Option<f64>) -> nlmg::Result<nlmg::Model> {
        let kernel = match (&self.own_kernel, alpha) {
            (Some(own), _) => own.0.clone(),
            (None, Some(alpha)) => nlmg::Kernel::tempered(alpha, self.tempering.unwrap_or(0.0)),
            (None, None) => nlmg::Kernel::constant(),
        };
        let kernel = self.horizon.into_iter().fold(kernel, nlmg::Kernel::with_horizon);
        let boundary = self
            .boundary
            .parse()
            .map_err(|cause| nlmg::Error::Input(format!("boundary: {cause}")))?;
        let model = nlmg::Model::new(kernel, boundary, mesh(cells, &self.domain)?)?;
        let model =
            self.inside.iter().try_fold(model, |model, shape| model.where_positive(&shape.0))?;
        let model = self.mask.iter().try_fold(model, |model, mask| model.masked(&mask.0))?;
        let given = |field: &Option<Field>| field.clone().map(|field| field.0).into_iter();
        let model = given(&self.potential).try_fold(model, nlmg::Model::with_potential)?;
        let model =
            given(&self.boundary_value).try_fold(model, nlmg::Model::with_boundary_value)?;
        let model = given(&self.reaction).try_fold(model, nlmg::Model::with_reaction)?;
        model.with_diffusion(self.diffusion)?.with_time_order(self.time_order)
    }
}

fn mesh(cells: &[usize], domain: &[(f64, f64)]) -> nlmg::Result<Mesh> {
    let sides = cells.iter().zip(domain).map(|(&cells, &(a, b))| Mesh::new(cells, a, b));
    Mesh::product(&sides.collect::<nlmg::Result<Vec<_>>>()?)
}

/// Writes values at the interior nodes, in the format that the path's extension names.
#[pyfunction]
pub fn save(
    py: Python,
    path: PathBuf,
    cells: Vec<usize>,
    domain: Vec<(f64, f64)>,
    values: Values,
) -> PyResult<()> {
    run(py, None, move |_| nlmg::io::write_grid(path, mesh(&cells, &domain)?, &values.0))
}

/// A source or a guess as a field, or the vectors themselves.
#[derive(FromPyObject)]
enum Given {
    Field(Field),
    Vectors(Values),
}

#[pyclass(frozen, module = "nlmg._native")]
pub struct Model {
    pub model: nlmg::Model,
    threads: Option<usize>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(
        py: Python,
        recipe: Recipe,
        cells: Vec<usize>,
        alpha: Option<f64>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        run(py, threads, move |_| Ok(Self { model: recipe.model(&cells, alpha)?, threads }))
    }

    fn mask(&self, py: Python) -> PyResult<Option<Py<PyArray1<bool>>>> {
        self.model.mask().map(|mask| array_of(py, mask)).transpose()
    }

    fn stiffness(&self, py: Python) -> PyResult<Operator> {
        self.run(py, |model| Ok(Operator { matrix: model.operator()? }))
    }

    fn mass(&self, py: Python) -> PyResult<Operator> {
        self.run(py, |model| Ok(Operator { matrix: model.mass_matrix()? }))
    }

    fn test_solution(&self) -> Field {
        Field(self.model.test_field())
    }

    fn load(&self, py: Python, source: Field, t: f64) -> PyResult<Array> {
        Ok(array(py, self.run(py, move |model| source.0.load(model, t))?))
    }

    fn boundary_load(&self, py: Python, t: f64) -> PyResult<Array> {
        Ok(array(py, self.run(py, move |model| model.boundary_load(t))?))
    }

    fn at_all_nodes(&self, py: Python, values: Values, t: f64) -> PyResult<Array> {
        Ok(array(py, self.run(py, move |model| model.at_all_nodes(&values.0, t))?))
    }

    /// The largest error at a node, and that in L2.
    fn errors(&self, py: Python, exact: Field, values: Values, t: f64) -> PyResult<(f64, f64)> {
        let ErrorNorms { max, l2, .. } =
            self.run(py, move |model| exact.0.errors(model, &values.0, t))?;
        Ok((max, l2))
    }

    /// With no `load`, it solves the test problem.
    fn solve(
        &self,
        py: Python,
        load: Option<Given>,
        guess: Option<Given>,
        options: Settings,
    ) -> PyResult<(Array, String)> {
        let model = self.model.clone();
        let solution = run_with(py, options.0, move |options| {
            model.require_room(options)?;
            let started = Instant::now();
            let load = match load {
                Some(Given::Field(source)) => source.0.load(&model, 0.0)?,
                Some(Given::Vectors(loads)) => loads.0,
                None => model.test_load()?,
            };
            let guess = match guess {
                Some(Given::Field(field)) => {
                    Some(field.0.values(&model, 0.0)?.repeat(load.len() / model.mesh().unknowns()))
                }
                Some(Given::Vectors(values)) => Some(values.0),
                None => None,
            };
            let load_seconds = started.elapsed().as_secs_f64();
            let mut solution = model.solve(load, guess.as_deref(), options)?;
            solution.report.setup_seconds += load_seconds;
            Ok(solution)
        })?;
        Ok(solved(py, solution))
    }

    fn eigenpairs(&self, py: Python, count: usize, options: Settings) -> PyResult<Pairs> {
        let model = self.model.clone();
        Ok(pairs(py, run_with(py, options.0, move |options| model.eigenpairs(count, options))?))
    }
}

impl Model {
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&nlmg::Model) -> nlmg::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let model = self.model.clone();
        run(py, self.threads, move |_| work(&model))
    }
}
