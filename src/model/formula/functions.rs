//! The names and operators that a formula may use. Each passes NaN on, so that none hides it.

use std::f64::consts::{E, PI};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

pub(super) const CONSTANTS: &[(&str, f64)] = &[("pi", PI), ("π", PI), ("e", E)];

pub(super) const UNARY: &[(&str, Unary)] = &[
    ("abs", f64::abs),
    ("sqrt", f64::sqrt),
    ("cbrt", f64::cbrt),
    ("exp", f64::exp),
    ("expm1", f64::exp_m1),
    ("log", f64::ln),
    ("ln", f64::ln),
    ("log1p", f64::ln_1p),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("asinh", libm::asinh),
    ("acosh", libm::acosh),
    ("atanh", libm::atanh),
    ("erf", libm::erf),
    ("erfc", libm::erfc),
    ("gamma", libm::tgamma),
    ("lgamma", libm::lgamma),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
    ("round", f64::round),
    ("sign", |x| if x == 0.0 { 0.0 } else { x.signum() }),
    ("step", |x| unless_nan(x, x, x >= 0.0)),
];

pub(super) const BINARY: &[(&str, Binary)] = &[
    ("min", |a, b| unless_nan(a, b, a.min(b))),
    ("max", |a, b| unless_nan(a, b, a.max(b))),
    ("pow", power),
    ("atan2", f64::atan2),
    ("mod", |a, b| a - b * (a / b).floor()),
];

pub(super) const COMPARISONS: &[(&str, Binary)] = &[
    ("<", |a, b| unless_nan(a, b, a < b)),
    ("<=", |a, b| unless_nan(a, b, a <= b)),
    (">", |a, b| unless_nan(a, b, a > b)),
    (">=", |a, b| unless_nan(a, b, a >= b)),
    ("==", |a, b| unless_nan(a, b, a == b)),
    ("!=", |a, b| unless_nan(a, b, a != b)),
];

pub(super) const SUMS: &[(&str, Binary)] = &[("+", |a, b| a + b), ("-", |a, b| a - b)];

pub(super) const PRODUCTS: &[(&str, Binary)] = &[("*", |a, b| a * b), ("/", |a, b| a / b)];

pub(super) const POWERS: &[(&str, Binary)] = &[("^", power), ("**", power)];

pub(super) fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { unless_nan(base, exponent, base.powf(exponent)) }
}

fn unless_nan(a: f64, b: f64, result: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result.into() }
}
