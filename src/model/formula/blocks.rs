//! Evaluating a formula at many points, one operation at a time.
//!
//! Every operation is applied at every point, so no spike is lost. Where the arguments of a smooth
//! function such as `exp` lie close together, a polynomial that matches it to rounding takes its place.

use super::functions::{Binary, Unary, power};
use super::{Formula, Node};
use crate::model::function::Function;
use crate::model::polynomials::Interpolant;
use crate::runtime::tasks::vectorized;

/// Points at a time: few enough to stay in the fastest cache.
const BLOCK: usize = 512;

/// On fewer points, neither blocks nor polynomials pay.
const SHORTEST_BLOCK: usize = 64;

/// The axes are the formula's variables, in the order they were named.
impl Function for Formula {
    fn constant(&self) -> Option<f64> {
        if let Node::Number(number) = *self.root { Some(number) } else { None }
    }

    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        if coordinates.len() == 1 && values.len() < SHORTEST_BLOCK {
            return (|x| self.eval(&[x])).fill(coordinates, values);
        }
        for (index, block) in values.chunks_mut(BLOCK).enumerate() {
            self.root.fill(coordinates, index * BLOCK, block);
        }
    }
}

impl Node {
    /// The values at the points from index `first` on. A tree can be 2048 deep, so all the work is kept
    /// out of this function's frame.
    fn fill(&self, points: &[&[f64]], first: usize, values: &mut [f64]) {
        match self {
            Self::Number(number) => values.fill(*number),
            Self::Variable(axis) => copy(points.get(*axis), first, values),
            Self::Unary((_, function), argument) => {
                argument.fill(points, first, values);
                apply(*function, values);
            }
            Self::Binary((_, operator), pair) => {
                pair[0].fill(points, first, values);
                combine(*operator, values, &pair[1], points, first);
            }
        }
    }
}

fn copy(along: Option<&&[f64]>, first: usize, values: &mut [f64]) {
    match along {
        Some(along) => values.copy_from_slice(&along[first..][..values.len()]),
        None => values.fill(f64::NAN),
    }
}

#[inline(never)]
fn apply(function: Unary, values: &mut [f64]) {
    match function {
        Unary::Smooth(function) => apply_smooth(&function, values),
        Unary::Plain(function) => values.iter_mut().for_each(|value| *value = function(*value)),
    }
}

#[inline(never)]
fn combine(operator: Binary, left: &mut [f64], right: &Node, points: &[&[f64]], first: usize) {
    #[inline(always)]
    fn each(left: &mut [f64], right: &[f64], operator: impl Fn(f64, f64) -> f64) {
        vectorized!(left.iter_mut().zip(right).for_each(|(a, &b)| *a = operator(*a, b)));
    }
    match (operator, right) {
        (Binary::Power, Node::Number(2.0)) => left.iter_mut().for_each(|base| *base *= *base),
        (Binary::Power, &Node::Number(exponent)) => {
            apply_smooth(&|base| power(base, exponent), left)
        }
        _ => {
            let mut values = vec![0.0; left.len()];
            right.fill(points, first, &mut values);
            match operator {
                Binary::Add => each(left, &values, |a, b| a + b),
                Binary::Subtract => each(left, &values, |a, b| a - b),
                Binary::Multiply => each(left, &values, |a, b| a * b),
                Binary::Divide => each(left, &values, |a, b| a / b),
                _ => each(left, &values, |a, b| operator.of(a, b)),
            }
        }
    }
}

fn apply_smooth(function: &dyn Fn(f64) -> f64, values: &mut [f64]) {
    if values.len() < SHORTEST_BLOCK {
        values.iter_mut().for_each(|value| *value = function(*value));
    } else if values.iter().all(|value| value.to_bits() == values[0].to_bits()) {
        // On a box, all but one coordinate stay the same along a line.
        values.fill(function(values[0]));
    } else if let Some(polynomial) = stand_in(function, values) {
        polynomial.apply(values);
    } else {
        let (left, right) = values.split_at_mut(values.len() / 2);
        apply_smooth(function, left);
        apply_smooth(function, right);
    }
}

/// A polynomial that equals `function` to its last digits over the range of `arguments`.
fn stand_in(function: &dyn Fn(f64) -> f64, arguments: &[f64]) -> Option<Interpolant> {
    // Numbers of one sign are ordered as their bits are, and extremes of integers vectorise.
    let widen = |(low, high): (u64, u64), x: &f64| (low.min(x.to_bits()), high.max(x.to_bits()));
    let (low, high) = vectorized!(arguments.iter().fold((u64::MAX, 0), widen));
    let (near, far) = (f64::from_bits(low), f64::from_bits(high));
    if near.is_sign_negative() != far.is_sign_negative() || !far.is_finite() {
        return None;
    }
    let points = Interpolant::points(near.min(far), near.max(far));
    let values = points.map(function);
    // Near a zero, the polynomial would lack the function's relative accuracy.
    let is_level = values.iter().all(|value| (0.75..1.5).contains(&(value / values[0])));
    let polynomial = Interpolant::new(&points, values);
    let is_exact = polynomial.roughness() <= 2.0 * f64::EPSILON * values[0].abs();
    (is_level && is_exact).then_some(polynomial)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::super::functions::UNARY;
    use super::*;

    #[test]
    fn blocks_agree_with_single_points_for_every_function() {
        let calls = UNARY.iter().map(|(name, _)| format!("{name}(x)"));
        let others = [
            "x^2",
            "x^-1.5",
            "x^3",
            "2^x",
            "(1 - x) / (x * y)",
            "min(x, y) + (x > 1)",
            "sqrt(x - 1)^0",
        ];
        for text in calls.chain(others.map(String::from)) {
            let formula = Formula::parse(&text, &["x", "y"]).unwrap();
            for (start, step) in
                [(-3.0, 1e-3), (-1e-3, 1e-6), (0.3, 1e-5), (0.999, 1e-6), (30.0, 1e-7)]
            {
                let x: Vec<f64> = (0..5000).map(|i| start + f64::from(i) * step).collect();
                let (y, mut values) = (vec![0.7; x.len()], vec![0.0; x.len()]);
                formula.fill(&[&x, &y], &mut values);
                for (&x, found) in x.iter().zip(values) {
                    let expected = formula.eval(&[x, 0.7]);
                    let is_close = (found - expected).abs() <= 16.0 * f64::EPSILON * expected.abs();
                    let is_same = found == expected || found.is_nan() && expected.is_nan();
                    assert!(is_close || is_same, "{text} at {x} is {found}, not {expected}");
                }
            }
        }
    }

    #[test]
    fn close_arguments_take_few_calls() {
        let calls = Cell::new(0);
        let mut values: Vec<f64> = (0..512).map(|i| 1.0 + f64::from(i) * 1e-5).collect();
        let counted = |x: f64| {
            calls.set(calls.get() + 1);
            x.sin()
        };
        apply_smooth(&counted, &mut values);
        assert_eq!(calls.get(), 9);
    }

    #[test]
    fn the_deepest_tree_fits_on_a_threads_stack() {
        let formula = Formula::parse(&["x"; 2048].join("+"), &["x"]).unwrap();
        assert_eq!(formula.at_each(&[0.5; 100]), [1024.0; 100]);
        #[cfg(feature = "cli")]
        assert_eq!(formula.fixing(0, 0.5).eval(&[]), 1024.0);
    }
}
