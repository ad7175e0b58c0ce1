//! The system that `solve`'s flags describe.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::cli::args::{EquationArgs, MatrixArgs, ModelArgs, field, sampled_field};
use crate::error::require;
use crate::grid::Grid;
use crate::io::{Layout, read_grid, read_with_gaps};
use crate::problem::steady::Steady;
use crate::{Error, Field, Model, Options, Result};

const DEFAULT_CELLS: [usize; 3] = [1 << 16, 1024, 64];

#[derive(clap::Args)]
pub(super) struct ProblemArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// The source f, as a formula in x, y and z [default: that of the test problem, or with g or R, 0]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with_all = ["source_file", "rhs", "toeplitz"], help_heading = "Data")]
    source: Option<String>,
    /// Samples of f at all nodes, or at the interior ones
    #[arg(long, value_name = "FILE", conflicts_with_all = ["rhs", "toeplitz"], help_heading = "Data")]
    source_file: Option<PathBuf>,
    /// The exact solution, as a formula in x, y and z, to measure errors against
    #[arg(
        long,
        value_name = "EXPR",
        allow_hyphen_values = true,
        conflicts_with = "toeplitz",
        help_heading = "Data"
    )]
    exact: Option<String>,
    /// The vector b itself, with a column or a last axis for several systems
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    rhs: Option<PathBuf>,
    #[command(flatten)]
    equation: EquationArgs,
    /// A starting guess: a file shaped like the solution, or a formula in x, y and z
    #[arg(long, value_name = "FILE|EXPR", allow_hyphen_values = true, help_heading = "Data")]
    guess: Option<PathBuf>,
    #[command(flatten)]
    matrix: MatrixArgs,
}

pub(super) struct Problem {
    pub description: String,
    pub system: Steady,
    pub guess: Option<Vec<f64>>,
    pub exact: Option<Field>,
    /// Time spent on the model's matrix and load. Reading files does not count.
    pub assembly_seconds: f64,
}

impl Problem {
    /// `None` for a user's own matrix.
    pub fn model(&self) -> Option<&Model> {
        self.system.model.as_ref()
    }

    pub fn layout(&self) -> Layout {
        self.model().map_or(self.system.operator.grid().into(), |model| model.mesh().into())
    }
}

impl ProblemArgs {
    pub fn assemble(&self, options: &Options) -> Result<Problem> {
        let mut problem = match self.matrix.read(&self.model)? {
            Some(operator) => {
                require!(
                    !self.equation.is_driven(),
                    "--boundary-value and --reaction need a model; leave them or --toeplitz out"
                );
                let path = self.rhs.as_ref().ok_or_else(|| {
                    Error::Input("--toeplitz needs a right-hand side; add --rhs FILE".into())
                })?;
                let rhs = read_vectors(
                    path,
                    operator.grid(),
                    operator.active_unknowns() < operator.unknowns(),
                )?;
                Problem {
                    description: "your own matrix".into(),
                    system: Steady::of_matrix(operator, rhs),
                    guess: None,
                    exact: None,
                    assembly_seconds: 0.0,
                }
            }
            None => self.assemble_model(options)?,
        };
        problem.guess = self.guess.as_ref().map(|given| guess(given, &problem)).transpose()?;
        Ok(problem)
    }

    fn assemble_model(&self, options: &Options) -> Result<Problem> {
        let settings = self.model.settings(DEFAULT_CELLS)?.with_equation(&self.equation);
        let started = Instant::now();
        let model = settings.model()?;
        // Finding the nodes of a shape is part of the set-up.
        let shaping = if settings.reads_files() { Duration::ZERO } else { started.elapsed() };
        let mesh = model.mesh();
        let source = field("--source", self.source.as_deref(), mesh.dim(), &[])?;
        let exact = field("--exact", self.exact.as_deref(), mesh.dim(), &[])?;
        model.require_room(options)?;

        let given = self
            .rhs
            .as_ref()
            .map(|path| read_vectors(path, mesh.grid(), model.mask().is_some()))
            .transpose()?;
        let sampled = self.source_file.as_ref().map(|path| sampled_field(path, mesh, "the source"));
        let source =
            source.or(sampled.transpose()?).or(self.equation.is_driven().then(|| 0.0.into()));
        let started = Instant::now();
        let own_load = match given {
            Some(loads) => Some(loads),
            None => source.map(|source| source.load(&model, 0.0)).transpose()?,
        };
        let (description, exact) = match own_load {
            Some(_) => (settings.to_string(), exact),
            None => {
                (format!("test problem, {settings}"), exact.or_else(|| Some(model.test_field())))
            }
        };
        let rhs = own_load.map_or_else(|| model.test_load(), Ok)?;
        require!(
            exact.is_none() || rhs.len() == mesh.unknowns(),
            "--exact describes one solution, and --rhs has several columns; leave one of them out"
        );
        Ok(Problem {
            description,
            system: Steady::new(&model, rhs)?,
            guess: None,
            exact,
            assembly_seconds: (shaping + started.elapsed()).as_secs_f64(),
        })
    }
}

/// The entries that a mask leaves out need not be finite.
fn read_vectors(path: &Path, grid: Grid, is_masked: bool) -> Result<Vec<f64>> {
    if is_masked && !grid.is_line() {
        read_with_gaps(path, grid)
    } else {
        read_grid(path, grid.extents())
    }
}

/// A file if there is one of that name, or if the name ends as an array file's does.
fn guess(given: &Path, problem: &Problem) -> Result<Vec<f64>> {
    let ends_like_a_file = given
        .extension()
        .and_then(|end| end.to_str())
        .is_some_and(|end| end.chars().all(char::is_alphabetic));
    match (given.to_str(), problem.model()) {
        (Some(text), Some(model)) if !given.exists() && !ends_like_a_file => {
            let formula = field(
                "--guess names no file, and is no formula",
                Some(text),
                model.mesh().dim(),
                &[],
            )?;
            let values = formula.unwrap_or(0.0.into()).values(model, 0.0)?;
            Ok(values.repeat(problem.system.rhs.len() / values.len()))
        }
        _ => {
            let operator = &problem.system.operator;
            read_vectors(given, operator.grid(), operator.active_unknowns() < operator.unknowns())
        }
    }
}
