//! Flags that several commands share, so that a name means the same in each.

mod equation;
mod matrix;
mod model;
mod sizes;
mod solver;

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
pub(super) use equation::EquationArgs;
pub(super) use matrix::MatrixArgs;
pub(super) use model::{KernelArgs, ModelArgs};
pub(super) use sizes::{Counts, count, counts, dimensions, for_each_axis};
pub(super) use solver::{CycleArgs, DeviceArgs, SolverArgs, StopArgs};

use crate::choice::Choice;
use crate::grid::Grid;
use crate::io::{read_field, read_samples};
use crate::{Error, Field, Formula, Mesh, Result};

/// Parses one of a library enum's names.
pub(super) fn choice<T: Choice>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::NAMES).try_map(|given| given.parse::<T>())
}

/// Parses the formula given for `flag`, if any. Its variables are the `dim` coordinates, and then
/// the `others`.
pub(super) fn formula(
    flag: &str,
    text: Option<&str>,
    dim: usize,
    others: &[&str],
) -> Result<Option<Formula>> {
    const COORDINATES: [&str; 3] = ["x", "y", "z"];
    let parse =
        |text: &str, dim: usize| Formula::parse(text, &[&COORDINATES[..dim], others].concat());
    let refusal = |text: &str, error: Error| match (dim + 1..=3)
        .find(|&more| dim > 0 && parse(text, more).is_ok())
    {
        Some(needed) => Error::Input(format!(
            "{flag}: the formula uses {}, which a problem in {dim}D does not have; add --dim {needed}",
            COORDINATES[needed - 1]
        )),
        None => Error::Input(format!("{flag}: {error}")),
    };
    text.map(|text| parse(text, dim).map_err(|error| refusal(text, error))).transpose()
}

/// The same as a field, which may also use the kernel's `alpha`.
pub(super) fn field(
    flag: &str,
    text: Option<&str>,
    dim: usize,
    others: &[&str],
) -> Result<Option<Field>> {
    formula(flag, text, dim, &[others, &["alpha"]].concat())?;
    text.map(Field::formula).transpose()
}

/// The samples in a file, at all nodes or at the interior ones.
pub(super) fn sampled_field(path: &Path, mesh: Mesh, what: &str) -> Result<Field> {
    let samples = read_samples(path, mesh)?;
    mesh.require_sample_count(what, &samples)
        .map_err(|error| Error::Input(format!("{}: {error}", path.display())))?;
    Ok(Field::at_nodes(samples))
}

/// The unknowns that a file of booleans, or of zeros and ones, keeps.
fn read_mask(path: &Path, grid: Grid) -> Result<Vec<bool>> {
    let values = read_field(path, grid)?;
    match values.iter().find(|&&value| value != 0.0 && value != 1.0) {
        Some(value) => Err(Error::Input(format!(
            "{}: the mask holds {value:?}; give booleans, or zeros and ones",
            path.display()
        ))),
        None => Ok(values.into_iter().map(|value| value == 1.0).collect()),
    }
}
