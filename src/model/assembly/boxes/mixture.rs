//! The fractional Laplacian as a mixture of heat flows, which separate into the axes:
//!
//! ```text
//! |ξ|^α = s / Γ(1 − s) ∫ (1 − exp(−t |ξ|²)) t^(−1−s) dt,    s = α / 2.
//! ```
//!
//! The trapezoidal rule in ln t is exact to rounding. So anything linear in the operator is a short sum
//! of products of functions of one axis each.

use rayon::prelude::*;

use crate::Mesh;
use crate::grid::{Grid, Tensor};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{add_multiple, compensated_sum};
use crate::runtime::tasks::vectorized;

const STEP: f64 = 0.25;
/// Before this ln t, in units of the shortest side, every integrand is proportional to t.
const FIRST_LOGARITHM: f64 = -72.0;
/// After the flow has crossed the domain, every integrand falls at least like 1/t.
const LAST_LOGARITHM: f64 = 38.0;

pub(super) struct Mixture {
    /// Each time, in units of the shortest side of a cell, with its weight.
    terms: Vec<(f64, f64)>,
    /// The total weight of the later times, when all the heat has left.
    final_weight: f64,
    shortest: f64,
}

/// A function along one axis, and how the heat flow changes it.
pub(super) struct AxisFactor {
    start: Vec<f64>,
    /// For each time, the leading values after the flow and what they have lost, both to full relative
    /// accuracy. The other values are unchanged.
    flows: Vec<Flow>,
}

#[derive(Default)]
pub(super) struct Flow {
    pub kept: Vec<f64>,
    pub lost: Vec<f64>,
}

impl Mixture {
    pub fn new(alpha: f64, mesh: Mesh) -> Self {
        let (s, shortest) = (alpha / 2.0, mesh.shortest_width());
        let crossed = 2.0 * (mesh.length() / shortest).ln();
        let factor = STEP * s / libm::tgamma(1.0 - s);
        // The steps widen once the flow has crossed the domain.
        let term = |index: u32| {
            let u = FIRST_LOGARITHM + STEP * f64::from(index);
            let widening = (u - crossed).exp();
            (u + widening, factor * (1.0 + widening) * (-s * (u + widening)).exp())
        };
        let terms = (0..).map(term).take_while(|term| term.0 < crossed + LAST_LOGARITHM);
        let mut terms: Vec<_> =
            terms.map(|(logarithm, weight)| (logarithm.exp(), weight)).collect();
        // The earlier terms are a geometric series.
        terms[0].1 /= -(-(1.0 - s) * STEP).exp_m1();
        // The weight of the later times is chosen to make the rule exact for one known frequency.
        let known = (crossed - 5.0).exp();
        let found: f64 = terms.iter().map(|(t, weight)| -weight * (-t / known).exp_m1()).sum();
        let unit = shortest.powf(-alpha);
        terms.iter_mut().for_each(|term| term.1 *= unit);
        Self { terms, final_weight: unit * (known.powf(-s) - found), shortest }
    }

    /// The factor of an axis whose cells have this `width`. `flow` gets each time in units of width².
    pub fn factor(
        &self,
        width: f64,
        start: Vec<f64>,
        flow: impl Fn(f64) -> Flow + Sync,
    ) -> AxisFactor {
        let scale = (self.shortest / width).powi(2);
        let flows = self.terms.par_iter().map(|term| flow(scale * term.0)).collect();
        AxisFactor { start, flows }
    }

    /// `scale` times the mixture of Π start − Π kept, at each combination of the factors' entries.
    pub fn expanded(&self, factors: &[&AxisFactor], scale: f64) -> Tensor<'static> {
        let grid = Grid::new(&factors.iter().map(|factor| factor.start.len()).collect::<Vec<_>>());
        let (last, outer) = factors.split_last().expect("there is an axis");
        let mut values = zeros(grid.points());
        values.par_chunks_mut(grid.line_len()).enumerate().for_each(|(line, out)| {
            let at = grid.position(line * out.len());
            let start: f64 = outer.iter().zip(at).map(|(factor, i)| factor.start[i]).product();
            let mut of_start = self.final_weight * start;
            // A line adds nothing until the flow has reached it.
            let arrival = |(factor, i): (&&AxisFactor, usize)| match factor.start[i] {
                0.0 => factor.flows.partition_point(|flow| flow.kept.len() <= i),
                _ => 0,
            };
            let first = outer.iter().zip(at).map(arrival).max().unwrap_or(0);
            vectorized!(for (index, (&(_, weight), flow)) in
                self.terms.iter().zip(&last.flows).enumerate().skip(first)
            {
                let (mut kept, mut lost) = (1.0, 0.0);
                for (factor, i) in outer.iter().zip(at) {
                    let own = &factor.flows[index];
                    lost = lost * factor.start[i] + kept * own.lost.get(i).unwrap_or(&0.0);
                    kept *= own.kept.get(i).unwrap_or(&factor.start[i]);
                }
                // Either form is the same, but only one is free of cancellation.
                if start != 0.0 {
                    of_start += weight * lost;
                    add_multiple(out, scale * weight * kept, &flow.lost);
                } else if kept != 0.0 {
                    add_multiple(out, -scale * weight * kept, &flow.kept);
                }
            });
            add_multiple(out, scale * of_start, &last.start);
        });
        Tensor::new(grid, values)
    }
}

impl AxisFactor {
    /// The factor with one entry: the sum of these entries and of their mirror images.
    pub fn summed(&self) -> Self {
        let sum =
            |values: &[f64]| vec![compensated_sum(values.iter().chain(&values[1..]).copied())];
        // Nothing is lost before the flow reaches the end.
        let of_flow = |flow: &Flow| match flow.lost.len() == self.start.len() {
            true => Flow { kept: sum(&flow.kept), lost: sum(&flow.lost) },
            false => Flow::default(),
        };
        Self { start: sum(&self.start), flows: self.flows.iter().map(of_flow).collect() }
    }
}
