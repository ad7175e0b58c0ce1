//! Operators and their solvers.

use nlmg::cli::embedded::room_for;
use nlmg::{Options, Product, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Array, Values, array, json};
use crate::job::{Shared, run, run_with};
use crate::values::options;

#[pyclass(frozen, module = "nlmg._native")]
pub struct Operator {
    pub matrix: nlmg::Operator,
}

#[pymethods]
impl Operator {
    #[new]
    fn new(
        py: Python,
        shape: Vec<usize>,
        entries: Values,
        diagonal: Option<Values>,
        off_diagonal: Option<Values>,
        mask: Option<Values<bool>>,
    ) -> PyResult<Self> {
        run(py, None, move |_| {
            let matrix = nlmg::Operator::multilevel(&shape, entries.0)?;
            let matrix = diagonal
                .iter()
                .try_fold(matrix, |matrix, values| matrix.plus_diagonal(&values.0))?;
            let matrix = off_diagonal
                .iter()
                .try_fold(matrix, |matrix, values| matrix.plus_off_diagonal(&values.0))?;
            Ok(Self {
                matrix: mask.iter().try_fold(matrix, |matrix, mask| matrix.masked(&mask.0))?,
            })
        })
    }

    /// All entries, row after row.
    fn dense(&self, py: Python) -> PyResult<Array> {
        let (matrix, n) = (self.matrix.clone(), self.matrix.unknowns());
        let entries = run(py, None, move |_| {
            let mut entries = room_for(n * n)?;
            entries.extend((0..n * n).map(|k| matrix.entry(k / n, k % n)));
            Ok(entries)
        })?;
        Ok(array(py, entries))
    }

    fn product(&self, py: Python) -> PyResult<Multiplier> {
        let matrix = self.matrix.clone();
        Shared::build(py, Options::default(), move |_| Product::new(&matrix)).map(Multiplier)
    }

    /// One solve, with a solver that is then dropped.
    fn solve(
        &self,
        py: Python,
        rhs: Values,
        guess: Option<Values>,
        keywords: &Bound<PyDict>,
    ) -> PyResult<(Array, String)> {
        let (matrix, mut options) = (self.matrix.clone(), options(keywords)?);
        options.expected_solves = (rhs.0.len() / matrix.unknowns()).max(1);
        let solve =
            move |options: &Options| solve(&mut nlmg::Solver::new(&matrix, options)?, &rhs, guess);
        Ok(solved(py, run_with(py, options, solve)?))
    }
}

#[pyclass(frozen, module = "nlmg._native")]
pub struct Multiplier(Shared<Product>);

#[pymethods]
impl Multiplier {
    fn apply(&self, py: Python, x: Values) -> PyResult<Array> {
        Ok(array(py, self.0.run(py, move |product| product.apply(&x.0))?))
    }
}

#[pyclass(frozen, module = "nlmg._native")]
pub struct Solver(Shared<nlmg::Solver>);

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, operator: &Operator, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let matrix = operator.matrix.clone();
        Shared::build(py, options(keywords)?, move |options| nlmg::Solver::new(&matrix, options))
            .map(Self)
    }

    fn solve(&self, py: Python, rhs: Values, guess: Option<Values>) -> PyResult<(Array, String)> {
        Ok(solved(py, self.0.run(py, move |solver| solve(solver, &rhs, guess))?))
    }

    fn precondition(&self, py: Python, residual: Values) -> PyResult<Array> {
        Ok(array(py, self.0.run(py, move |solver| solver.precondition(&residual.0))?))
    }

    fn levels(&self, py: Python) -> PyResult<String> {
        self.0.run(py, |solver| Ok(json(&solver.levels())))
    }
}

fn solve(solver: &mut nlmg::Solver, rhs: &Values, guess: Option<Values>) -> nlmg::Result<Solution> {
    match guess {
        Some(guess) => solver.solve_from(&rhs.0, &guess.0),
        None => solver.solve_many(&rhs.0),
    }
}

pub fn solved(py: Python, Solution { values, report, .. }: Solution) -> (Array, String) {
    (array(py, values), json(&report))
}
