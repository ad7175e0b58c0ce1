//! Moving a shape's boundary from the nodes to where it really is, by entries on the diagonal.
//!
//! On a half-line, adding γ to the first diagonal entry shifts the discrete solution by exactly
//! τ = γ / (γ + Λ) cells far from the end, where Λ is the geometric mean of the symbol. This follows
//! from the Wiener–Hopf factors of the Toeplitz matrix. Without γ, the solution already behaves as if
//! the boundary lay a little inside the last node that is zero, by an *inset* δ. So a boundary θ cells
//! from the first unknown takes γ = Λ (1 / (θ + δ) − 1).

use std::f64::consts::{PI, TAU};

use super::{spread_angles, symbol_at};
use crate::grid::{Grid, Position};
use crate::operator::{MASS, Toeplitz};

/// The symbol along an axis is computed from this many entries, at this many angles.
const ENTRIES: usize = 256;
const ANGLES: usize = 32;

pub(crate) struct Walls {
    /// For each set of axes, the share of Λ that a step along all of them carries.
    weights: Vec<f64>,
    inset: f64,
}

impl Walls {
    pub fn new(toeplitz: &Toeplitz) -> Self {
        let dim = toeplitz.grid.dim();
        let lines: Vec<_> =
            (0..dim).map(|axis| half_line(&toeplitz.marginal(axis, ENTRIES))).collect();
        let strongest = lines.iter().max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is an axis");
        // As α nears 2, the weights of the Q1 Laplacian place a straight boundary exactly.
        let of_laplacian = |set: usize| {
            let moves = |axis: usize| set >> axis & 1 == 1;
            let term = |axis: usize| {
                let mass = |other: usize| MASS[usize::from(moves(other))];
                let across: f64 = (0..dim).filter(|&other| other != axis).map(mass).product();
                lines[axis].0 * across * if moves(axis) { 1.0 } else { -2.0 }
            };
            (0..dim).map(term).sum::<f64>()
        };
        let of_axes =
            |set: usize| if set.is_power_of_two() { lines[set.ilog2() as usize].0 } else { 0.0 };
        // On long cells some of those weights are negative. Mix in weights along the axes until
        // none is.
        let allowed = |set: usize| match (of_laplacian(set), of_axes(set)) {
            (weight @ ..0.0, plain) => plain / (plain - weight),
            _ => 1.0,
        };
        let share = (1..1 << dim).map(allowed).fold(1.0, f64::min);
        let weight = |set| share * of_laplacian(set) + (1.0 - share) * of_axes(set);
        Self { weights: (0..1 << dim).map(weight).collect(), inset: inset(strongest.1) }
    }

    /// The steps to the neighbours whose weight is not negligible, as positions in a 3 × 3 (× 3)
    /// grid.
    pub fn steps(&self, grid: Grid) -> Vec<Position> {
        let heaviest = self.weights[1..].iter().copied().fold(0.0, f64::max);
        let counts = |&step: &Position| {
            let set = moved_axes(grid.dim(), step);
            set != 0 && self.weights[set] > 1e-3 * heaviest
        };
        grid.resized(|_, _| 3).positions().filter(counts).collect()
    }

    /// γ for a node from which the boundary lies at this `fraction` of a step.
    pub fn entry(&self, dim: usize, step: Position, fraction: f64) -> f64 {
        self.weights[moved_axes(dim, step)] * ((fraction + self.inset).recip() - 1.0)
    }
}

fn moved_axes(dim: usize, step: Position) -> usize {
    (0..dim).map(|axis| usize::from(step[axis] != 1) << axis).sum()
}

/// Λ, and the order α that the symbol shows at the scale of a few cells.
fn half_line(column: &[f64]) -> (f64, f64) {
    let symbol = |angle: f64| symbol_at(column, angle).max(1e-6 * column[0].abs());
    let over_mass = |angle: f64| symbol(angle) / (2.0 + angle.cos());
    let order = (over_mass(PI / 4.0) / over_mass(PI / 8.0)).log2().clamp(0.0, 2.0);
    // Dividing by (2 sin(θ/2))^α, whose geometric mean is 1, leaves a smooth function to average.
    let logarithm = |angle: &f64| (symbol(*angle) / (2.0 * (angle / 2.0).sin()).powf(order)).ln();
    ((spread_angles(ANGLES).iter().map(logarithm).sum::<f64>() / ANGLES as f64).exp(), order)
}

/// δ for linear elements and the symbol |ξ|^α: from 0.29 at α = 0 down to 0 at α = 2.
fn inset(alpha: f64) -> f64 {
    const IMAGES: i32 = 200;
    let term = |&angle: &f64| {
        let chord = 2.0 * (angle / 2.0).sin();
        let image = |m: i32| (chord / (angle + TAU * f64::from(m)).abs()).powf(4.0 - alpha);
        (-IMAGES..=IMAGES).map(image).sum::<f64>().ln() / (chord * chord)
    };
    let mean = spread_angles(ANGLES).iter().map(term).sum::<f64>() / ANGLES as f64;
    ((1.0 - alpha / 2.0) / 2.0 + mean).max(0.0)
}
