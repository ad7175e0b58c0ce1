//! The names and operators that a formula may use. Each passes NaN on, so that none hides it.

use std::f64::consts::{E, PI};

use Binary::{Add, Divide, Multiply, Other, Power, Subtract};
use Unary::{Plain, Smooth};

#[derive(Clone, Copy)]
pub(super) enum Unary {
    /// A slow function that is analytic except at singular points, so a polynomial may stand in for it.
    Smooth(fn(f64) -> f64),
    Plain(fn(f64) -> f64),
}

#[derive(Clone, Copy)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Other(fn(f64, f64) -> f64),
}

impl Unary {
    #[inline]
    pub fn of(self, x: f64) -> f64 {
        let (Smooth(function) | Plain(function)) = self;
        function(x)
    }
}

impl Binary {
    #[inline]
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide => a / b,
            Power => power(a, b),
            Other(function) => function(a, b),
        }
    }
}

pub(super) const CONSTANTS: &[(&str, f64)] = &[("pi", PI), ("π", PI), ("e", E)];

pub(super) const UNARY: &[(&str, Unary)] = &[
    ("abs", Plain(f64::abs)),
    ("sqrt", Plain(f64::sqrt)),
    ("cbrt", Smooth(f64::cbrt)),
    ("exp", Smooth(f64::exp)),
    ("expm1", Smooth(f64::exp_m1)),
    ("log", Smooth(f64::ln)),
    ("ln", Smooth(f64::ln)),
    ("log1p", Smooth(f64::ln_1p)),
    ("log2", Smooth(f64::log2)),
    ("log10", Smooth(f64::log10)),
    ("sin", Smooth(f64::sin)),
    ("cos", Smooth(f64::cos)),
    ("tan", Smooth(f64::tan)),
    ("asin", Smooth(f64::asin)),
    ("acos", Smooth(f64::acos)),
    ("atan", Smooth(f64::atan)),
    ("sinh", Smooth(f64::sinh)),
    ("cosh", Smooth(f64::cosh)),
    ("tanh", Smooth(f64::tanh)),
    ("asinh", Smooth(libm::asinh)),
    ("acosh", Smooth(libm::acosh)),
    ("atanh", Smooth(libm::atanh)),
    ("erf", Smooth(libm::erf)),
    ("erfc", Smooth(libm::erfc)),
    ("gamma", Smooth(libm::tgamma)),
    ("lgamma", Smooth(libm::lgamma)),
    ("floor", Plain(f64::floor)),
    ("ceil", Plain(f64::ceil)),
    ("round", Plain(f64::round)),
    ("sign", Plain(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("step", Plain(|x| unless_nan(x, x, x >= 0.0))),
];

pub(super) const BINARY: &[(&str, Binary)] = &[
    ("min", Other(|a, b| unless_nan(a, b, a.min(b)))),
    ("max", Other(|a, b| unless_nan(a, b, a.max(b)))),
    ("pow", Power),
    ("atan2", Other(f64::atan2)),
    ("mod", Other(|a, b| a - b * (a / b).floor())),
];

pub(super) const COMPARISONS: &[(&str, Binary)] = &[
    ("<", Other(|a, b| unless_nan(a, b, a < b))),
    ("<=", Other(|a, b| unless_nan(a, b, a <= b))),
    (">", Other(|a, b| unless_nan(a, b, a > b))),
    (">=", Other(|a, b| unless_nan(a, b, a >= b))),
    ("==", Other(|a, b| unless_nan(a, b, a == b))),
    ("!=", Other(|a, b| unless_nan(a, b, a != b))),
];

pub(super) const SUMS: &[(&str, Binary)] = &[("+", Add), ("-", Subtract)];

pub(super) const PRODUCTS: &[(&str, Binary)] = &[("*", Multiply), ("/", Divide)];

pub(super) const POWERS: &[(&str, Binary)] = &[("^", Power), ("**", Power)];

pub(super) const NEGATION: Named<Unary> = &("neg", Plain(|x| -x));

/// An entry of one of these tables.
pub(super) type Named<T> = &'static (&'static str, T);

pub(super) fn find<T>(table: &'static [(&str, T)], name: &str) -> Option<Named<T>> {
    table.iter().find(|entry| entry.0 == name)
}

pub(super) fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { unless_nan(base, exponent, base.powf(exponent)) }
}

fn unless_nan(a: f64, b: f64, result: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result.into() }
}
