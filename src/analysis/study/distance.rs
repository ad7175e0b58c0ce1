//! The distance between solutions on two meshes of one interval, which need not nest.

use crate::ErrorNorms;

/// The largest difference at the nodes of `coarse`, and the L2 norm of the difference of the two
/// piecewise linear functions. Both hold interior values; `width` is that of a coarse cell.
pub(super) fn between(coarse: &[f64], fine: &[f64], width: f64) -> ErrorNorms {
    // Positions count in a unit that divides the cells of both meshes.
    let (coarse_step, fine_step) = (fine.len() as u64 + 1, coarse.len() as u64 + 1);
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

fn interpolate(interior: &[f64], step: u64, position: u64) -> f64 {
    let at = |node: usize| interior.get(node.wrapping_sub(1)).copied().unwrap_or(0.0);
    let (node, fraction) = ((position / step) as usize, (position % step) as f64 / step as f64);
    at(node) + fraction * (at(node + 1) - at(node))
}
