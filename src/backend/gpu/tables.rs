//! The content of the fixed buffers, computed on the host in f64.

use std::f64::consts::{FRAC_PI_2, PI};

use rayon::prelude::*;

use super::schedule::Blocks;
use crate::backend::plan::{Matrix, Plan};
use crate::memory::zeros;

/// As in shaders/transform/butterflies.wgsl, which also defines W.
const COARSE_ROOTS: usize = 1024;

/// The host memory that computing a plan's tables takes, one after another.
pub(super) fn working_bytes(plan: &Plan) -> u64 {
    let bytes = |matrix: &Matrix| {
        let per_frequency = match matrix {
            Matrix::Full(_) => 48,
            Matrix::Sine { .. } => 96,
            Matrix::Banded { .. } | Matrix::Dense { .. } => 0,
        };
        per_frequency * matrix.order().next_power_of_two() as u64
    };
    plan.matrices.iter().map(bytes).max().unwrap_or(0)
}

/// The angle of W(`node`), in units of 2⁻³² turns.
fn angle(node: usize) -> u32 {
    (node as u32).reverse_bits()
}

/// W(`node`) to a power.
pub(super) fn root(node: usize, power: usize) -> [f64; 2] {
    // Whole quarter turns come off exactly, which leaves at most an eighth to round.
    let turns = angle(node).wrapping_mul(power as u32);
    let quarters = turns.wrapping_add(1 << 29) >> 30;
    let rest = turns.wrapping_sub(quarters << 30) as i32;
    let (sin, cos) = (FRAC_PI_2 * f64::from(rest) / f64::from(1 << 30)).sin_cos();
    [[cos, sin], [-sin, cos], [-cos, -sin], [sin, -cos]][quarters as usize]
}

/// The reals in the table of roots for transforms up to this size, whose nodes are below 3 · size.
pub(super) fn roots_len(size: usize) -> usize {
    2 * (COARSE_ROOTS + (3 * size).div_ceil(COARSE_ROOTS))
}

/// W(j) for the first `COARSE_ROOTS` nodes, then W(j · `COARSE_ROOTS`) − 1.
pub(super) fn roots(len: usize) -> Vec<f64> {
    let fine = |j: usize| {
        let half = PI * f64::from(angle(j * COARSE_ROOTS)) / 2f64.powi(32);
        [-2.0 * half.sin().powi(2), (2.0 * half).sin()]
    };
    (0..COARSE_ROOTS).map(|j| root(j, 1)).chain((0..).map(fine)).flatten().take(len).collect()
}

/// One block's share of a table with one or more reals to each frequency, divided by the transform's
/// size, in the order that shaders/transform/convolve.wgsl reads it.
pub(super) fn scrambled(table: &[f64], blocks: Blocks, block: usize) -> Vec<f64> {
    let (size, width) = (blocks.size(), table.len() / blocks.size());
    let mut values = zeros(width * blocks.len);
    let (scale, unused_bits) = (1.0 / size as f64, usize::BITS - size.ilog2());
    let planes = values.par_chunks_mut(blocks.len / 16).enumerate();
    planes.with_min_len((1 << 18) / blocks.len + 1).for_each(|(plane, values)| {
        let (part, register) = (plane / 16, plane % 16);
        for (lane, value) in values.iter_mut().enumerate() {
            let frequency =
                (block * blocks.len + 16 * lane + register).reverse_bits() >> unused_bits;
            *value = scale * table[width * frequency + part];
        }
    });
    values
}
