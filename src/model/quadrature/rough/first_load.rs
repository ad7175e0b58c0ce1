//! The load by one Gauss rule in every cell, from the data inside the domain alone.

use super::Integrand;
use crate::Result;
use crate::grid::Position;
use crate::model::function::{Function, in_batches};
use crate::model::polynomials::gauss;
use crate::model::quadrature::boxes::gauss_load;

/// `source` is the function of `data`, with its type known so that it is inlined.
pub(crate) fn first_load(data: &Integrand, source: &impl Function) -> Result<Vec<f64>> {
    let (mesh, mut load) = (data.mesh, gauss_load(data.mesh, source)?);
    let Some(region) = data.region else { return Ok(load) };
    region.clear_outside(&mut load);
    if source.constant().is_none() {
        let nodes: Vec<usize> = match region.shape {
            Some(_) => region.cut_nodes(mesh).to_vec(),
            None => region.rim(mesh).into_iter().filter(|&node| load[node].is_nan()).collect(),
        };
        for (&node, mean) in nodes.iter().zip(means_inside(data, &nodes)) {
            load[node] = mean * mesh.cell_volume();
        }
    }
    Ok(load)
}

/// The mean of the data under the part of each node's hat function that is inside the domain.
fn means_inside(data: &Integrand, nodes: &[usize]) -> Vec<f64> {
    let (mesh, rule) = (data.mesh, gauss(if data.mesh.dim() == 2 { 4 } else { 2 }));
    let offsets: Vec<f64> = rule.iter().flat_map(|&(s, _)| [-s, s]).collect();
    let weight = |at: Position| -> f64 {
        at[..mesh.dim()].iter().map(|i| rule[i / 2].1 * (1.0 - rule[i / 2].0)).product()
    };
    let weights: Vec<f64> =
        mesh.grid().resized(|_, _| offsets.len()).positions().map(weight).collect();
    let of_batch = |nodes: &[usize]| {
        let at: Vec<_> =
            nodes.iter().map(|&node| mesh.grid().position(node).map(|i| i + 1)).collect();
        // The nodes themselves are sampled last. A node is inside even if no point around it is.
        let mut coordinates = mesh.lattices_at(&at, &offsets);
        for (all, own) in coordinates.iter_mut().zip(mesh.coordinates_of(nodes)) {
            all.extend(own);
        }
        let values = data.at(&coordinates);
        let (around, at_nodes) = values.split_at(values.len() - nodes.len());
        let mean = |(values, at_node): (&[Option<f64>], &Option<f64>)| {
            let (mut total, mut sum) = (0.0, 0.0);
            for (weight, value) in weights.iter().zip(values) {
                let Some(value) = value else { continue };
                (total, sum) = (total + weight, sum + weight * value);
            }
            if total > 0.0 { sum / total } else { at_node.unwrap_or(f64::NAN) }
        };
        around.chunks(weights.len()).zip(at_nodes).map(mean).collect()
    };
    match data.region.and_then(|region| region.shape.as_deref()) {
        Some(shape) => in_batches(&[data.function, shape], nodes, weights.len(), of_batch),
        None => in_batches(&[data.function], nodes, weights.len(), of_batch),
    }
}
