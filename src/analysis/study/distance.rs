//! The distance between solutions on two meshes of one domain, which need not nest.

use crate::grid::{AxisMap, Grid, Tensor, three_point};
use crate::runtime::sums::{dot, largest};
use crate::{ErrorNorms, Model, Result};

/// The largest difference at the nodes of `coarse`, and the L2 norm of the difference. On a box the
/// norm is computed from the difference at the fine nodes, which is exact if the meshes nest.
pub(super) fn between(
    (model, coarse): (&Model, &[f64]),
    (fine_model, fine): (&Model, &[f64]),
) -> Result<ErrorNorms> {
    let (mesh, fine_mesh) = (model.mesh(), fine_model.mesh());
    let (all_coarse, all_fine) =
        (model.at_all_nodes(coarse, 0.0)?, fine_model.at_all_nodes(fine, 0.0)?);
    if mesh.dim() == 1 {
        return Ok(on_interval(&all_coarse, &all_fine, mesh.width()));
    }
    let fine_grid = fine_mesh.grid();
    let mut difference = resampled(Tensor::new(mesh.node_grid(), all_coarse), fine_grid);
    let all_fine = || Tensor::new(fine_mesh.node_grid(), &all_fine[..]);
    difference
        .iter_mut()
        .zip(resampled(all_fine(), fine_grid))
        .for_each(|(value, fine)| *value -= fine);
    let mut sampled = resampled(all_fine(), mesh.grid());
    model.clear_outside(&mut sampled);
    let mass =
        |axis| Some(AxisMap::new(fine_grid.extent(axis), three_point([2.0 / 3.0, 1.0 / 6.0])));
    let squares = dot(&difference, &Tensor::new(fine_grid, &difference[..]).mapped_by(mass).values);
    Ok(ErrorNorms {
        max: largest(coarse.len(), |i| (coarse[i] - sampled[i]).abs()),
        l2: (fine_mesh.cell_volume() * squares).sqrt(),
    })
}

/// Interpolates values at all nodes of one mesh to the interior nodes of another.
fn resampled(values: Tensor, grid: Grid) -> Vec<f64> {
    let from = values.grid;
    let of_axis = |axis: usize| {
        let (old_cells, cells) = (from.extent(axis) - 1, grid.extent(axis) + 1);
        Some(AxisMap::new(cells - 1, move |i| {
            let (node, fraction) =
                ((i + 1) * old_cells / cells, ((i + 1) * old_cells % cells) as f64 / cells as f64);
            [(node, 1.0 - fraction), (node + 1, fraction)]
        }))
    };
    values.mapped_by(of_axis).into_values()
}

/// Both norms, exactly, from the values at all nodes of two meshes. `width` is that of a coarse cell.
fn on_interval(coarse: &[f64], fine: &[f64], width: f64) -> ErrorNorms {
    // Positions count in a unit that divides the cells of both meshes.
    let (coarse_step, fine_step) = (fine.len() as u64 - 1, coarse.len() as u64 - 1);
    let next_node = |position: u64, step: u64| (position / step + 1) * step;
    let (mut position, mut left, mut max, mut squares) = (0, 0.0, 0.0_f64, 0.0);
    while position < coarse_step * fine_step {
        let next = next_node(position, coarse_step).min(next_node(position, fine_step));
        let right = interpolate(coarse, coarse_step, next) - interpolate(fine, fine_step, next);
        squares += (next - position) as f64 * (left * left + left * right + right * right) / 3.0;
        if next.is_multiple_of(coarse_step) {
            max = max.max(right.abs());
        }
        (position, left) = (next, right);
    }
    ErrorNorms { max, l2: (squares * width / coarse_step as f64).sqrt() }
}

fn interpolate(values: &[f64], step: u64, position: u64) -> f64 {
    let at = |node: usize| values.get(node).copied().unwrap_or(0.0);
    let (node, fraction) = ((position / step) as usize, (position % step) as f64 / step as f64);
    at(node) + fraction * (at(node + 1) - at(node))
}
