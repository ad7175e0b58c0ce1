//! Interval arithmetic: bounds on a formula over a box, which no spike escapes however narrow it is.
//!
//! The bounds only guide a search, so they are not rounded outwards. They ignore arguments at which a
//! function is undefined.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::functions::{Binary, Named, Unary, power};
use super::{Formula, Node};
use crate::model::function::Bounds;

/// Where the gamma function is least.
const LEAST_GAMMA_AT: f64 = 1.461_632_144_968_362;

impl Formula {
    /// Bounds on the formula, given those of its variables in the order they were named.
    pub(crate) fn bounds_within(&self, variables: &[Bounds]) -> Bounds {
        self.root.bounds(variables)
    }
}

impl Node {
    fn bounds(&self, variables: &[Bounds]) -> Bounds {
        match self {
            Self::Number(number) => Bounds::at(*number),
            Self::Variable(index) => variables.get(*index).copied().unwrap_or(Bounds::ALL),
            Self::Unary(function, argument) => of_unary(function, argument.bounds(variables)),
            Self::Binary(function, pair) => {
                let right = pair[1].bounds(variables);
                match pair[0].cofactor(&pair[1]).filter(|_| function.0 == "*") {
                    Some(factor) => product(factor.bounds(variables), of_power(right, 2.0)),
                    None => of_binary(function, pair[0].bounds(variables), right),
                }
            }
        }
    }

    /// The c for which this node is c · `factor`. It lets x * x be bounded as a square, never negative.
    fn cofactor(&self, factor: &Self) -> Option<&Self> {
        match self {
            _ if self.is_same(factor) => Some(&Self::Number(1.0)),
            Self::Unary(("neg", _), inner) if inner.is_same(factor) => Some(&Self::Number(-1.0)),
            Self::Binary(("*", _), pair) if pair[1].is_same(factor) => Some(&pair[0]),
            _ => None,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a == b,
            (Self::Variable(a), Self::Variable(b)) => a == b,
            (Self::Unary(f, a), Self::Unary(g, b)) => f.0 == g.0 && a.is_same(b),
            (Self::Binary(f, a), Self::Binary(g, b)) => {
                f.0 == g.0 && a[1].is_same(&b[1]) && a[0].is_same(&b[0])
            }
            _ => false,
        }
    }
}

#[inline(never)]
fn of_unary(&(name, function): Named<Unary>, x: Bounds) -> Bounds {
    let at_ends = |x: Bounds| Bounds::of([function.of(x.low), function.of(x.high)]);
    let within = |low, high| at_ends(Bounds::of([x.low, x.high].map(|end| end.clamp(low, high))));
    let passes = |first: f64, period: f64| {
        ((x.low - first) / period).ceil() <= ((x.high - first) / period).floor()
    };
    match name {
        "abs" | "cosh" => at_ends(magnitude(x)),
        "sqrt" | "log" | "ln" | "log2" | "log10" => within(0.0, f64::INFINITY),
        "log1p" => within(-1.0, f64::INFINITY),
        "acosh" => within(1.0, f64::INFINITY),
        "asin" | "acos" | "atanh" => within(-1.0, 1.0),
        "sin" | "cos" => {
            let (crest, ends) = (if name == "sin" { FRAC_PI_2 } else { 0.0 }, at_ends(x));
            Bounds {
                low: if passes(crest + PI, TAU) { -1.0 } else { ends.low },
                high: if passes(crest, TAU) { 1.0 } else { ends.high },
            }
        }
        "tan" if passes(FRAC_PI_2, PI) => Bounds::ALL,
        "gamma" | "lgamma" if x.low <= 0.0 && passes(0.0, 1.0) => Bounds::ALL,
        "gamma" | "lgamma" => at_ends(x).with(function.of(LEAST_GAMMA_AT.max(x.low).min(x.high))),
        _ => at_ends(x),
    }
}

#[inline(never)]
fn of_binary(&(name, function): Named<Binary>, a: Bounds, b: Bounds) -> Bounds {
    let at_corners = |a: Bounds| {
        let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
        Bounds::of(corners.map(|(a, b)| function.of(a, b)))
    };
    match (name, function) {
        (_, Binary::Add) => Bounds { low: a.low + b.low, high: a.high + b.high },
        (_, Binary::Subtract) => Bounds { low: a.low - b.high, high: a.high - b.low },
        (_, Binary::Multiply) => product(a, b),
        (_, Binary::Divide) => product(a, reciprocal(b)),
        (_, Binary::Power) if b.low == b.high => of_power(a, b.low),
        (_, Binary::Power) => at_corners(Bounds::of([a.low.max(0.0), a.high.max(0.0)])),
        ("atan2", _) if a.contains(0.0) && b.low <= 0.0 => Bounds { low: -PI, high: PI },
        ("mod", _) => match product(a, reciprocal(b)) {
            turns if turns.low.floor() == turns.high.floor() => at_corners(a),
            _ => b.with(0.0),
        },
        ("==" | "!=", _) if a.low <= b.high && b.low <= a.high => {
            at_corners(a).with(function.of(0.0, 0.0))
        }
        _ => at_corners(a),
    }
}

fn of_power(base: Bounds, exponent: f64) -> Bounds {
    let base = match exponent % 2.0 {
        0.0 => magnitude(base),
        1.0 => base,
        -1.0 => return reciprocal(of_power(base, -exponent)),
        _ => Bounds::of([base.low.max(0.0), base.high.max(0.0)]),
    };
    Bounds::of([power(base.low, exponent), power(base.high, exponent)])
}

fn magnitude(x: Bounds) -> Bounds {
    let ends = Bounds::of([x.low.abs(), x.high.abs()]);
    if x.contains(0.0) { ends.with(0.0) } else { ends }
}

fn product(a: Bounds, b: Bounds) -> Bounds {
    let times = |(a, b): (f64, f64)| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
    Bounds::of([(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)].map(times))
}

fn reciprocal(x: Bounds) -> Bounds {
    match x {
        _ if !x.contains(0.0) => Bounds::of([x.low.recip(), x.high.recip()]),
        Bounds { low: 0.0, high } => Bounds { low: high.recip(), high: f64::INFINITY },
        Bounds { low, high: 0.0 } => Bounds { low: f64::NEG_INFINITY, high: low.recip() },
        _ => Bounds::ALL,
    }
}

#[cfg(test)]
mod tests {
    use super::super::functions::{BINARY, COMPARISONS, UNARY};
    use super::*;
    use crate::runtime::random::Random;

    #[test]
    fn every_function_stays_within_its_bounds() {
        let unary = UNARY.iter().map(|(name, _)| format!("{name}(x)"));
        let binary = BINARY.iter().map(|(name, _)| format!("{name}(x, y)"));
        let comparisons = COMPARISONS.iter().map(|(name, _)| format!("x {name} y"));
        let others = ["x-y", "x/y", "x^3", "x^-3", "x^-2", "x^0.3", "-x*x", "y*x*x", "1/abs(x)"];
        for text in unary.chain(binary).chain(comparisons).chain(others.map(String::from)) {
            let formula = Formula::parse(&text, &["x", "y"]).unwrap();
            for ends in Random(1).values(400, 3.0).chunks(4) {
                // The gamma function is bounded only roughly between its poles.
                let first =
                    [ends[0], ends[1]].map(|x| if text.contains("gamma") { x.abs() } else { x });
                let sides = [Bounds::of(first), Bounds::of([ends[2], ends[3]])];
                let bounds = formula.bounds_within(&sides);
                for shares in [[0.1, 0.8], [0.4, 0.3], [0.6, 0.6], [0.9, 0.1]] {
                    let value = formula.eval(&[0, 1].map(|i| sides[i].point(shares[i])));
                    assert!(value.is_nan() || bounds.contains(value), "{text} on {ends:?}");
                }
            }
        }
    }
}
