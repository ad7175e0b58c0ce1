//! Caputo's derivative, with a history that does not grow.
//!
//! The scheme is the convolution quadrature whose weights are the series of
//! (1 − ζ)^β (1 + c (1 − ζ)) / τ^β. With c = β/2 it is of second order, and BDF2 at β = 1; with c = 0 it
//! is backward Euler. For the *filtered* states pₙ = (1 + c) uₙ − c uₙ₋₁ that reads
//!
//! ```text
//! τ^β ∂^β uₙ = Σ kⱼ (pₙ₋ⱼ − pₙ₋ⱼ₋₁),    kⱼ = ∫ qʲ dμ(q),
//! ```
//!
//! where μ is the beta distribution with the parameters 1 − β and β. A quadrature rule for μ turns the sum
//! over the past into a few dozen *modes*, each of which fades by its own q in a step.

use std::f64::consts::PI;

use faer::{Mat, Side};

use crate::plan::{Op, Plan, Vector};

/// Up to this many steps, the quadrature gives the kⱼ to about 10⁻⁸.
pub(super) const MAX_STEPS: usize = 1 << 24;

/// The spacing of the trapezoidal rule in ln((1 − q) / q).
const SPACING: f64 = 0.47;
/// How far that rule extends at each end, before Gauss rules condense its tails.
const TAIL: f64 = 40.0;

/// Gauss rules of this many points replace the modes that hardly fade, and those that fade at once.
const SLOW_MODES: usize = 4;
const FAST_MODES: usize = 6;

#[derive(Clone, Copy)]
struct FadingMode {
    /// q
    fading: f64,
    weight: f64,
}

/// The derivative of an order in (0, 1], in units of the step.
#[derive(Clone)]
pub(super) struct Derivative {
    /// c
    filter: f64,
    modes: Vec<FadingMode>,
}

/// The past of a vector on a back end.
pub(super) struct History {
    derivative: Derivative,
    last: Vector,
    filtered: Vector,
    modes: Vec<Vector>,
}

/// The past of a short vector on the host.
pub(super) struct HostHistory {
    derivative: Derivative,
    /// For each entry: the last value, the filtered one, and the modes.
    entries: Vec<(f64, f64, Vec<f64>)>,
}

impl Derivative {
    pub fn new(order: f64, filter: f64) -> Self {
        Self { filter, modes: if order < 1.0 { modes(order) } else { Vec::new() } }
    }
}

impl History {
    /// `None` for the ordinary derivative.
    pub fn record(plan: &mut Plan, derivative: Derivative, like: Vector) -> Option<Self> {
        if derivative.modes.is_empty() {
            return None;
        }
        let [last, filtered] = [like; 2].map(|like| plan.vector_like(like));
        let modes = derivative.modes.iter().map(|_| plan.vector_like(like)).collect();
        Some(Self { derivative, last, filtered, modes })
    }

    /// At t = 0 the first two are the state, and the others zero.
    pub fn vectors(&self) -> Vec<Vector> {
        [&[self.last, self.filtered], &self.modes[..]].concat()
    }

    /// Sets the v for which the derivative at the next state w is (1 + c) (w − v).
    pub fn base(&self, v: Vector) -> Vec<Op> {
        let Derivative { filter, modes } = &self.derivative;
        let theta = (1.0 + filter).recip();
        let mut ops = vec![v.set(theta * self.filtered), v.set(v + theta * filter * self.last)];
        for (mode, &z) in modes.iter().zip(&self.modes) {
            ops.push(v.set(v - theta * mode.weight * z));
        }
        ops
    }

    /// Takes in the next state. It overwrites `change`.
    pub fn update(&self, state: Vector, change: Vector) -> Vec<Op> {
        let (Derivative { filter, modes }, &Self { last, filtered, .. }) = (&self.derivative, self);
        let mut ops = vec![
            change.set((1.0 + filter) * state),
            change.set(change - *filter * last),
            change.set(change - 1.0 * filtered),
            filtered.set(filtered + change),
            last.set(state),
        ];
        ops.extend(
            modes.iter().zip(&self.modes).map(|(mode, &z)| z.set(mode.fading * z + 1.0 * change)),
        );
        ops
    }
}

impl HostHistory {
    pub fn new(derivative: Derivative, initial: &[f64]) -> Self {
        let at_rest = |&value: &f64| (value, value, vec![0.0; derivative.modes.len()]);
        Self { entries: initial.iter().map(at_rest).collect(), derivative }
    }

    /// Takes in the next values, and returns the derivative there.
    pub fn advance(&mut self, values: &[f64]) -> Vec<f64> {
        let Derivative { filter, modes } = &self.derivative;
        let of_entry = |((last, filtered, past), &value): (&mut (f64, f64, Vec<f64>), &f64)| {
            let change = (value + filter * (value - *last)) - *filtered;
            (*last, *filtered) = (value, *filtered + change);
            modes.iter().zip(past).fold(change, |sum, (mode, z)| {
                sum + mode.weight * std::mem::replace(z, mode.fading * *z + change)
            })
        };
        self.entries.iter_mut().zip(values).map(of_entry).collect()
    }
}

/// kⱼ = Σ weight · fading^(j − 1), for j from 1 on.
fn modes(order: f64) -> Vec<FadingMode> {
    let slowest = -(MAX_STEPS as f64).ln();
    let node = |index: i32| {
        let x = (SPACING * f64::from(index)).exp();
        (x, SPACING * (PI * order).sin() / PI * x.powf(order) / (1.0 + x).powi(2))
    };
    let [first, slow_end, last] =
        [slowest - TAIL, slowest, TAIL].map(|logarithm| (logarithm / SPACING).floor() as i32);
    // The slow modes are told apart by x, since their q are all 1 to many digits.
    let mut slow: Vec<_> =
        (first..=slow_end).map(node).map(|(x, weight)| (x * MAX_STEPS as f64, weight)).collect();
    slow[0].1 /= -(-order * SPACING).exp_m1();
    let of_x = |(x, weight): (f64, f64)| ((1.0 + x).recip(), weight);
    let fast: Vec<_> = (0..=last).map(node).map(of_x).collect();
    (gauss_rule(&slow, SLOW_MODES).into_iter().map(|(x, weight)| (x / MAX_STEPS as f64, weight)))
        .chain((slow_end + 1..0).map(node))
        .map(of_x)
        .chain(gauss_rule(&fast, FAST_MODES))
        .map(|(fading, weight)| FadingMode { fading, weight })
        .collect()
}

/// The Gauss rule for a sum over weighted points, by the methods of Stieltjes and of Golub and Welsch.
fn gauss_rule(points: &[(f64, f64)], count: usize) -> Vec<(f64, f64)> {
    let total: f64 = points.iter().map(|point| point.1).sum();
    let mut now: Vec<f64> = points.iter().map(|point| (point.1 / total).sqrt()).collect();
    let (mut before, mut beside, mut jacobi) =
        (vec![0.0; points.len()], 0.0, Mat::<f64>::zeros(count + 1, count));
    for k in 0..count {
        let centre: f64 =
            points.iter().zip(&now).map(|(point, value)| point.0 * value * value).sum();
        let next: Vec<f64> = (0..points.len())
            .map(|i| (points[i].0 - centre) * now[i] - beside * before[i])
            .collect();
        beside = crate::runtime::sums::dot(&next, &next).sqrt();
        (jacobi[(k, k)], jacobi[(k + 1, k)]) = (centre, beside);
        before = std::mem::replace(&mut now, next.iter().map(|value| value / beside).collect());
    }
    let pairs = jacobi
        .subrows(0, count)
        .self_adjoint_eigen(Side::Lower)
        .expect("a small tridiagonal matrix has eigenpairs");
    (0..count).map(|k| (pairs.S()[k], total * pairs.U()[(0, k)].powi(2))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modes_give_the_binomial_series_up_to_the_last_step() {
        for order in [1e-3, 0.1, 0.5, 0.9, 0.999_999] {
            let (modes, mut exact) = (modes(order), 1.0);
            assert!(modes.len() < 50);
            for j in 1..=MAX_STEPS {
                exact *= 1.0 - order / j as f64;
                if j < 100 || j.count_ones() <= 2 {
                    let found: f64 = modes
                        .iter()
                        .map(|mode| mode.weight * mode.fading.powf(j as f64 - 1.0))
                        .sum();
                    assert!(
                        (found / exact - 1.0).abs() < 1e-7,
                        "order {order}, step {j}: {found} for {exact}"
                    );
                }
            }
        }
    }
}
