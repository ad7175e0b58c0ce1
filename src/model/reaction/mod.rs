//! A reaction R(u) at a model's nodes, on the host: its rates, its slopes, and the range of u in which
//! it is defined. `poles` finds the values of u at which it is infinite.

mod poles;

pub(crate) use poles::Path;

use super::Model;
use super::field::{Field, Frozen};
use super::function::{Function, in_calls, sample};
use crate::runtime::sums::largest_magnitude;

/// R′ is a finite difference, whose step is the first of these fractions of u on which R looks
/// straight.
const DIFFERENCE_SHARES: [f64; 3] = [1e-6, 1e-9, 1e-12];

/// R is straight if its second difference is below this fraction of its first difference.
const STRAIGHT: f64 = 0.1;
/// It also counts as straight below this fraction of R itself, as at a smooth maximum.
const FLAT: f64 = 1e-10;

/// R at one time.
pub(crate) struct NodalReaction<'a> {
    model: &'a Model,
    function: Frozen,
    /// States from which to search for the range in which R is defined. Empty unless R is continued.
    anchors: Vec<f64>,
    /// For each node, the ends of the range in which R is defined, as far as they have been found.
    ranges: Vec<[f64; 2]>,
}

impl Model {
    pub(crate) fn reaction_at(&self, t: f64) -> NodalReaction<'_> {
        let function = self.terms.reaction.as_ref().unwrap_or(&Field::from(0.0)).with_state_at(t);
        NodalReaction { model: self, function, anchors: Vec::new(), ranges: Vec::new() }
    }

    /// The interior nodes that carry an unknown.
    pub(crate) fn unknown_nodes(&self) -> Vec<usize> {
        (0..self.mesh.unknowns()).filter(|&node| self.is_unknown(node)).collect()
    }
}

impl NodalReaction<'_> {
    /// Continues R as a constant outside the range of u in which it is defined. Linear elements leave
    /// ripples, so u^1.5 needs a value just below zero. The search for that range starts from the mean
    /// and the extremes of `states`, and else from zero or above.
    pub fn continue_past_edges(&mut self, states: &[f64]) {
        let values: Vec<f64> =
            self.model.unknown_nodes().iter().map(|&node| states[node]).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let extreme = |pick: fn(f64, f64) -> f64| values.iter().copied().fold(mean, pick);
        self.anchors =
            vec![mean, extreme(f64::max), extreme(f64::min), 0.0, largest_magnitude(states)];
        self.ranges.resize(states.len(), [f64::NEG_INFINITY, f64::INFINITY]);
    }

    /// R at every interior node, with zeros outside a shape.
    pub fn rates(&mut self, states: &[f64]) -> Vec<f64> {
        let mut rates = sample(&[self.model.mesh.interior_axes()], Some(states), &self.function);
        self.model.clear_outside(&mut rates);
        self.fill_gaps(|index| index, states, &mut rates);
        rates
    }

    /// R at some nodes, each with a state of its own.
    pub fn rates_at(&mut self, nodes: &[usize], states: &[f64]) -> Vec<f64> {
        let mut rates = self.sample(nodes, states);
        self.fill_gaps(|index| nodes[index], states, &mut rates);
        rates
    }

    /// R′ at each node, from one side where R is undefined on the other. `size` is that of the states
    /// that matter.
    pub fn slopes(&mut self, states: &[f64], size: f64) -> Vec<f64> {
        let rates = self.rates(states);
        let size = if size > 0.0 { size } else { 1.0 };
        let (mut slopes, mut nodes) = (vec![0.0; states.len()], self.model.unknown_nodes());
        for share in DIFFERENCE_SHARES {
            let step = |node: usize| share * (states[node].abs() + 1e-3 * size);
            let [below, above] = [-1.0, 1.0].map(|sign: f64| {
                let moved: Vec<f64> = nodes.iter().map(|&i| states[i] + sign * step(i)).collect();
                self.rates_at(&nodes, &moved)
            });
            let mut bent = Vec::new();
            for (&node, (below, above)) in nodes.iter().zip(below.into_iter().zip(above)) {
                let (left, right) = (rates[node] - below, above - rates[node]);
                let finite =
                    [(above - below) / 2.0, right, left].into_iter().find(|d| d.is_finite());
                slopes[node] = finite.unwrap_or(0.0) / step(node);
                if (right - left).abs() > STRAIGHT * (right + left).abs() + FLAT * rates[node].abs()
                {
                    bent.push(node);
                }
            }
            nodes = bent;
        }
        slopes
    }

    /// How far each state lies outside the known range of R.
    pub fn excess(&self, states: &[f64]) -> Vec<f64> {
        let past =
            |(&state, &[low, high]): (&f64, &[f64; 2])| (low - state).max(state - high).max(0.0);
        states.iter().zip(&self.ranges).map(past).collect()
    }

    /// R at these nodes and states, with no continuation.
    fn sample(&self, nodes: &[usize], states: &[f64]) -> Vec<f64> {
        in_calls(&self.function, nodes.len(), |start, rates| {
            let own = start..start + rates.len();
            let coordinates = self.model.mesh.coordinates_of(&nodes[own.clone()]);
            let arguments: Vec<_> =
                coordinates.iter().map(Vec::as_slice).chain([&states[own]]).collect();
            self.function.fill(&arguments, rates);
        })
    }

    /// Replaces each NaN by R at the edge of its range, if R is continued.
    fn fill_gaps(&mut self, node_of: impl Fn(usize) -> usize, states: &[f64], rates: &mut [f64]) {
        if self.anchors.is_empty() {
            return;
        }
        let is_gap = |&index: &usize| rates[index].is_nan() && states[index].is_finite();
        let gaps: Vec<usize> = (0..rates.len()).filter(is_gap).collect();
        let gap = |&index: &usize| (node_of(index), states[index]);
        let nearest = |[low, high]: [f64; 2], state: f64| state.max(low).min(high);
        // A gap within the known range shows that the range is narrower.
        let is_new = |&(node, state): &(usize, f64)| {
            (self.ranges[node][0]..=self.ranges[node][1]).contains(&state)
        };
        let (nodes, outside): (Vec<_>, Vec<_>) = gaps.iter().map(gap).filter(is_new).unzip();
        self.find_edges(&nodes, &outside);
        let edge = |(node, state): (usize, f64)| (node, nearest(self.ranges[node], state));
        let (nodes, edges): (Vec<_>, Vec<_>) = gaps.iter().map(gap).map(edge).unzip();
        gaps.iter().zip(self.sample(&nodes, &edges)).for_each(|(&index, rate)| rates[index] = rate);
    }

    /// Bisects between states at which R is undefined and an anchor at which it is defined.
    fn find_edges(&mut self, nodes: &[usize], states: &[f64]) {
        if nodes.is_empty() {
            return;
        }
        let (mut inside, mut outside) = (states.to_vec(), states.to_vec());
        for &anchor in self.anchors.iter().rev() {
            let rates = self.sample(nodes, &vec![anchor; nodes.len()]);
            (0..nodes.len()).filter(|&i| rates[i].is_finite()).for_each(|i| inside[i] = anchor);
        }
        for _ in 0..u64::BITS {
            let middles: Vec<f64> =
                inside.iter().zip(&outside).map(|(&a, &b)| halfway_in_rank(a, b)).collect();
            for (index, rate) in self.sample(nodes, &middles).into_iter().enumerate() {
                let end = if rate.is_finite() { &mut inside } else { &mut outside };
                end[index] = middles[index];
            }
        }
        for ((&node, state), edge) in nodes.iter().zip(states).zip(inside) {
            let side = state.total_cmp(&edge);
            if side.is_ne() {
                self.ranges[node][usize::from(side.is_gt())] = edge;
            }
        }
    }
}

/// The midpoint of `a` and `b` in the order of all f64. Bisecting by it reaches two neighbouring
/// numbers in 64 rounds, however near zero they are.
pub(crate) fn halfway_in_rank(a: f64, b: f64) -> f64 {
    let rank = |x: f64| x.abs().to_bits().cast_signed() * if x < 0.0 { -1 } else { 1 };
    let middle = rank(a).midpoint(rank(b));
    f64::from_bits(middle.unsigned_abs()).copysign(middle as f64)
}
