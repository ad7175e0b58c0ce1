//! The model that a problem describes, or else the user's own matrix.

use super::key::Applied;
use super::value::Value;
use super::wording::with_keywords;
use super::{Problem, keys};
use crate::grid::Grid;
use crate::io::{read_any_field, read_vector};
use crate::runtime::memory::require_available;
use crate::{Eigenpairs, Error, Kernel, Mesh, Model, Operator, Options, Result};

/// No task on a shape takes less memory for each node.
const LEAST_BYTES: u64 = 100;

#[derive(Clone)]
pub enum Subject {
    Model(Box<Model>),
    Matrix(Operator),
}

impl Subject {
    /// Which points are unknowns, if not all are.
    pub fn mask(&self) -> Option<Vec<bool>> {
        match self {
            Self::Model(model) => model.mask().map(<[bool]>::to_vec),
            Self::Matrix(matrix) => matrix
                .is_masked()
                .then(|| (0..matrix.points()).map(|i| matrix.is_active(i)).collect()),
        }
    }
}

#[doc(hidden)]
impl Problem {
    pub fn subject(&self) -> Result<Subject> {
        Ok(match self.get("toeplitz") {
            Some(entries) => Subject::Matrix(self.build_matrix(entries)?),
            None => Subject::Model(self.build_model()?.into()),
        })
    }

    pub fn eigenpairs(&self, subject: &Subject, options: &Options) -> Result<Eigenpairs> {
        let count = self.whole("count").unwrap_or_default();
        match subject {
            Subject::Model(model) => model.eigenpairs(count, options),
            Subject::Matrix(operator) => operator.eigenpairs(count, options),
        }
    }
}

impl Problem {
    pub(crate) fn build_model(&self) -> Result<Model> {
        let mut model = self.model_without_terms()?;
        for (key, value) in self.among(keys::MODEL) {
            let extended = match (&key.applied, value) {
                (Applied::AsNumber(add), &Value::Number(number)) => add(model, number),
                (Applied::AsField(add), _) => {
                    let field = self.field(key.name, Some(model.mesh()))?;
                    field.into_iter().try_fold(model, add)
                }
                _ => Ok(model),
            };
            model = extended.map_err(|error| match (error, &self.entries[key.name].place) {
                (Error::Input(cause), Some(place)) => {
                    Error::Input(format!("{place}: {}", with_keywords(&cause)))
                }
                (error, _) => error,
            })?;
        }
        Ok(model)
    }

    fn model_without_terms(&self) -> Result<Model> {
        let kernel = match (self.own_kernel()?, self.number("alpha")) {
            (Some(kernel), _) => kernel,
            (None, Some(alpha)) => Kernel::tempered(alpha, self.number("tempering").unwrap_or(0.0)),
            (None, None) => Kernel::constant(),
        };
        let kernel = self.number("horizon").into_iter().fold(kernel, Kernel::with_horizon);
        let boundary = self.get("boundary").map(keys::named).unwrap_or_default();
        let (cells, ends) = (self.full_meshes().concat(), self.ends());
        let side = |(&cells, ends): (&usize, &[f64])| Mesh::new(cells, ends[0], ends[1]);
        let sides = cells.iter().zip(ends.chunks(2)).map(side).collect::<Result<Vec<_>>>()?;
        let (mesh, shape) = (Mesh::product(&sides)?, self.field("inside", None)?);
        if shape.is_some() || self.has("mask") {
            Model::require_shapeable(mesh, boundary)?;
            let task = format!("a grid of {} cells", mesh.cell_grid());
            require_available(LEAST_BYTES * mesh.unknowns() as u64, &task)?;
        }
        let model = Model::new(kernel, boundary, mesh)?;
        match (shape, self.mask(mesh.grid())?) {
            (Some(shape), _) => model.where_positive(&shape),
            (_, Some(mask)) => model.masked(&mask),
            _ => Ok(model),
        }
    }

    fn build_matrix(&self, entries: &Value) -> Result<Operator> {
        let mut operator = match entries {
            Value::File(path) if self.dim() == 1 => Operator::toeplitz(read_vector(path)?)?,
            Value::File(path) => read_any_field(path, self.dim())
                .and_then(|(shape, entries)| Operator::multilevel(&shape, entries))?,
            Value::Array(shape, entries) => Operator::multilevel(shape, entries.to_vec())?,
            _ => return self.refuse("toeplitz", &format!("is {entries:?}; give an array")),
        };
        let grid = operator.grid();
        if let Some(values) = self.vector("diagonal", grid)? {
            operator = operator.plus_diagonal(&values)?;
        }
        if self.has("off_diagonal") {
            // A box refuses an off-diagonal, whatever it holds.
            let beside = grid.is_line().then(|| Grid::line(grid.points() - 1));
            let values = beside.map(|grid| self.vector("off_diagonal", grid)).transpose()?;
            operator = operator.plus_off_diagonal(&values.flatten().unwrap_or_default())?;
        }
        self.mask(grid)?.iter().try_fold(operator, |operator, mask| operator.masked(mask))
    }

    /// Whether making the subject reads files, whose time is no part of the set-up.
    #[cfg(feature = "cli")]
    pub(crate) fn subject_reads_files(&self) -> bool {
        self.among(keys::MODEL.iter().chain(keys::MATRIX))
            .any(|(_, value)| matches!(value, Value::File(_)))
    }
}
