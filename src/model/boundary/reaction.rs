//! What a reaction adds to the load through its values on the boundary.
//!
//! The load of R is M times its nodal values, including R(g) on the boundary. But a strong reaction
//! pulls u away from g within less than a cell, and R(g) is then not typical of the cell. With R =
//! −exp(u) and g = 12, it would drive the nodes inside far below zero. There, the neighbouring
//! unknown's own rate replaces R(g).

use super::rim::Rim;
use crate::Model;
use crate::operator::{MASS, mass_taps};
use crate::runtime::memory::zeros;
use crate::runtime::sums::largest_magnitude;

/// Let δ be how far R(g) would move the next node. R(g) counts in full if R(g + δ) is smaller by less
/// than the first of these fractions, and not at all if it is smaller by more than the second.
const FADING: [f64; 2] = [0.5, 0.9];

/// If R changes sign within this fraction of g, then u stays near g and no note is needed.
const NEAR: f64 = 0.05;

const THIN_LAYER: &str = "the reaction is so strong at the boundary value that u leaves it within one \
    cell, so the result is rough near the boundary; compare it with that of more Model::cells";

/// Part of the mass matrix's coupling of an unknown to the boundary, moved to its diagonal.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Fold {
    pub node: usize,
    /// In units of a cell's volume.
    pub share: f64,
}

/// The part of R(g) that counts at each node of the rim, and the folds that replace the rest. g has
/// these `values` at the time `t`. `stiffness` is the rate at which diffusion pulls one node towards
/// the others.
pub(super) fn rim_rates(
    model: &Model,
    rim: &Rim,
    (values, t): (&[f64], f64),
    stiffness: f64,
) -> (Vec<f64>, Vec<Fold>) {
    let Some(reaction) = &model.terms.reaction else {
        return (vec![0.0; values.len()], Vec::new());
    };
    let reaction = reaction.with_state_at(t);
    let mut rates = rim.rates(model, &reaction, values);
    // A reaction that has no value on the boundary, as u log u has none, counts as zero there.
    rates.iter_mut().filter(|rate| !rate.is_finite()).for_each(|rate| *rate = 0.0);
    let moved: Vec<f64> =
        values.iter().zip(&rates).map(|(g, rate)| g + MASS[1] * rate / stiffness).collect();
    let folded_share = |(&rate, later): (&f64, f64)| match 1.0 - later / rate {
        _ if rate == 0.0 => 0.0,
        lost if lost.is_nan() => 1.0,
        lost => ((lost - FADING[0]) / (FADING[1] - FADING[0])).clamp(0.0, 1.0),
    };
    let shares: Vec<f64> =
        rates.iter().zip(rim.rates(model, &reaction, &moved)).map(folded_share).collect();
    if shares.iter().all(|&share| share == 0.0) {
        return (rates, Vec::new());
    }
    let step = NEAR * largest_magnitude(values);
    let near: Vec<f64> =
        values.iter().zip(&rates).map(|(g, rate)| g + step.copysign(*rate)).collect();
    let leaves = |((share, rate), near): ((&f64, &f64), f64)| *share == 1.0 && rate * near > 0.0;
    if shares.iter().zip(&rates).zip(rim.rates(model, &reaction, &near)).any(leaves) {
        model.note(THIN_LAYER);
    }
    rates.iter_mut().zip(&shares).for_each(|(rate, share)| *rate *= 1.0 - share);
    let mut sums = zeros(model.mesh.unknowns());
    rim.add_product(&mass_taps(model.mesh.grid(), 1.0), 1.0, &shares, &mut sums);
    (rates, rim.unknowns.iter().map(|&node| Fold { node, share: sums[node] }).collect())
}
