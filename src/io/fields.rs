//! Values on a grid in files: `u[ix, iy, iz]`, with one more axis for several systems.

use std::io::{self, Write};
use std::path::Path;

use super::array_file::{Format, format_of, open, read, write_text};
use super::output::write_atomically;
use super::shape::Expected;
use super::{npy, read_columns, text, vti};
use crate::error::require;
use crate::grid::{Grid, MAX_AXES};
use crate::runtime::memory;
use crate::{Error, Mesh, Result};

/// The grid of the values in a file. Without a mesh, their coordinates are their indices.
#[derive(Clone, Copy)]
pub(crate) struct FieldLayout {
    pub grid: Grid,
    pub mesh: Option<Mesh>,
    /// Whether even one system gets a last axis.
    pub is_stack: bool,
}

impl From<Grid> for FieldLayout {
    fn from(grid: Grid) -> Self {
        Self { grid, mesh: None, is_stack: false }
    }
}

impl From<Mesh> for FieldLayout {
    fn from(mesh: Mesh) -> Self {
        Self { grid: mesh.grid(), mesh: Some(mesh), is_stack: false }
    }
}

/// Reads the values on a grid of this `shape`, with the last axis running fastest. If the file has
/// one more axis, for several systems, they follow one another.
///
/// The file may also have one row for each point, which is how text holds three axes.
pub fn read_grid(path: impl AsRef<Path>, shape: &[usize]) -> Result<Vec<f64>> {
    require!(
        (1..=MAX_AXES).contains(&shape.len()),
        "a grid has one to three axes, not {}",
        shape.len()
    );
    match *shape {
        [rows] => Ok(read_columns(path, rows)?.into_values()),
        _ => read_among(path.as_ref(), &[Grid::new(shape)], true, Expected::Matrix),
    }
}

/// Writes values at the interior nodes of a mesh, for one system or for several one after another,
/// to a `.npy`, `.vti`, `.csv` or `.txt` file. An old file is replaced atomically.
pub fn write_grid(path: impl AsRef<Path>, mesh: Mesh, values: &[f64]) -> Result<()> {
    write_fields(path.as_ref(), values, mesh.into())
}

/// Reads the values of one system.
pub(crate) fn read_field(path: &Path, grid: Grid) -> Result<Vec<f64>> {
    if grid.is_line() {
        Ok(read(path, Expected::Length(grid.points()))?.into_values())
    } else {
        read_among(path, &[grid], false, Expected::Matrix)
    }
}

/// As [`read_grid`] on a box with a mask. The caller checks that the values it keeps are finite.
pub(crate) fn read_with_gaps(path: &Path, grid: Grid) -> Result<Vec<f64>> {
    read_among(path, &[grid], true, Expected::WithGaps)
}

/// Reads values at the interior nodes or at all. On a line, the caller checks their number, and on a
/// box that they are finite.
pub(crate) fn read_samples(path: &Path, mesh: Mesh) -> Result<Vec<f64>> {
    if mesh.dim() == 1 {
        super::read_vector(path)
    } else {
        read_among(path, &[mesh.grid(), mesh.node_grid()], false, Expected::WithGaps)
    }
}

/// Reads an array of `dim` axes, whatever its shape.
pub(crate) fn read_any_field(path: &Path, dim: usize) -> Result<(Vec<usize>, Vec<f64>)> {
    let (shape, values) = read_shaped(path, Expected::Matrix)?;
    require!(
        shape.len() == dim,
        "{}: the array has shape {shape:?}; {dim} dimensions need {dim} axes{}",
        path.display(),
        if dim == 3 { ", in a .npy file" } else { "" }
    );
    Ok((shape, values))
}

fn read_shaped(path: &Path, expected: Expected) -> Result<(Vec<usize>, Vec<f64>)> {
    let (start, file, size) = open(path)?;
    let source = io::Read::chain(start.as_slice(), file);
    if start.starts_with(npy::MAGIC) {
        return npy::read_shaped(path, source, size, expected);
    }
    let array = text::read(path, &start, source, size, expected)?;
    Ok((vec![array.rows(), array.columns()], transposed(array.values(), array.rows())?))
}

/// Reads the values on the first of these grids that the file fits.
fn read_among(
    path: &Path,
    grids: &[Grid],
    allows_several: bool,
    expected: Expected,
) -> Result<Vec<f64>> {
    let (shape, values) = read_shaped(path, expected)?;
    let systems = |grid: &Grid| {
        let rest =
            shape.strip_prefix(grid.extents()).or_else(|| shape.strip_prefix(&[grid.points()]))?;
        match *rest {
            [] | [1] => Some(1),
            [systems] => allows_several.then_some(systems),
            _ => None,
        }
    };
    match grids.iter().find_map(systems) {
        Some(1) => Ok(values),
        Some(systems) => transposed(&values, systems),
        None => {
            let is_reversed = |grid: &Grid| grid.extents().iter().rev().eq(&shape);
            let remedy = match grids {
                _ if grids.iter().any(is_reversed) => "transpose it, so that x comes first",
                [_] => {
                    "give one value for each interior node, which is one less than the cells along each axis"
                }
                _ => "give the values at the interior nodes, or at all",
            };
            let needed: Vec<String> =
                grids.iter().map(|grid| format!("{:?}", grid.extents())).collect();
            let (path, needed) = (path.display(), needed.join(" or "));
            Err(Error::Input(format!(
                "{path}: the array has shape {shape:?}, not {needed}; {remedy}"
            )))
        }
    }
}

/// The transpose of a matrix that is stored in rows of `row_len` values.
fn transposed(values: &[f64], row_len: usize) -> Result<Vec<f64>> {
    memory::require_available(size_of_val(values) as u64, "reordering an array")?;
    Ok((0..row_len).flat_map(|first| values[first..].iter().step_by(row_len).copied()).collect())
}

pub(crate) fn write_fields(path: &Path, values: &[f64], layout: FieldLayout) -> Result<()> {
    let (format, grid) = (format_of(path)?, layout.grid);
    require!(
        !values.is_empty() && values.len().is_multiple_of(grid.points()),
        "{}: {} values do not fill a grid of {grid} points; give one for each",
        path.display(),
        values.len()
    );
    write_atomically(path, |out| match format {
        Format::Npy if grid.is_line() && !(layout.is_stack && values.len() == grid.points()) => {
            npy::write(out, values, grid.points())
        }
        Format::Npy => npy::write_shaped(out, values, grid, layout.is_stack),
        Format::Vti => vti::write(out, values, layout.grid, layout.mesh),
        Format::Text { separator } => write_as_text(out, values, grid, separator),
    })
}

/// Writes one system on two axes as a matrix, and anything else with a row for each point.
pub(crate) fn write_as_text(
    out: &mut dyn Write,
    values: &[f64],
    grid: Grid,
    separator: char,
) -> io::Result<()> {
    if grid.dim() == 2 && values.len() == grid.points() {
        return values
            .chunks(grid.line_len())
            .try_for_each(|row| write_text(out, row, 1, separator));
    }
    write_text(out, values, grid.points(), separator)
}
