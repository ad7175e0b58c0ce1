//! Each function of a reaction against the host's, over the whole range of f64.

use super::*;
use crate::plan::Pointwise::{self, *};

const FUNCTIONS: [Pointwise; 16] = [
    Sum, Difference, Product, Quotient, Power, Larger, Less, Where, Sqrt, Exp, Expm1, Log, Log1p,
    Sin, Cos, Atan,
];

/// With 40 bits, so that double-single holds each exactly.
fn operands() -> Vec<f64> {
    let sizes = [
        1e-315,
        1e-300,
        3e-160,
        1e-50,
        1e-39,
        1e-25,
        1e-17,
        1e-9,
        0.3,
        0.5,
        0.999_999_999,
        1.0,
        1.5,
        2.0,
        3.0,
        95.0,
        700.0,
        720.0,
        800.0,
        3e6,
        33_554_433.0,
        1e11,
        1e20,
        1e39,
        7e150,
        1e300,
        1.5e308,
        f64::INFINITY,
    ];
    let sizes = sizes.map(|size| f64::from_bits(size.to_bits() & !0x1fff));
    sizes.into_iter().flat_map(|size| [size, -size]).chain([0.0, f64::NAN]).collect()
}

/// What a rounding of the operands, and of the result, would change, in units of ε.
fn sensitivity(function: Pointwise, a: f64, b: f64, value: f64) -> f64 {
    match function {
        Sum | Difference => a.abs().max(b.abs()),
        Sin | Cos => a.abs().max(value.abs()),
        Power if value != 0.0 => value.abs() * value.abs().ln().abs().max(1.0),
        _ => value.abs(),
    }
}

#[test]
fn maps_have_the_range_of_f64() {
    let Some(device) = device() else { return };
    let (a, b): (Vec<f64>, Vec<f64>) =
        operands().into_iter().flat_map(|a| operands().into_iter().map(move |b| (a, b))).unzip();
    let pairs = FORMS.map(|form| (Number::DoubleSingle, form));
    let native = device.info.f64.then_some((Number::F64, Form::Floating));
    for (number, form) in pairs.into_iter().chain(native) {
        let mut plan = Plan::default();
        let vectors @ [x, y, out] =
            [(); 3].map(|()| plan.vector(Space { grid: Grid::line(a.len()), number }));
        plan.full_range.extend(vectors);
        let routines = FUNCTIONS.map(|function| plan.routine([out.set(function.at(x, y))]));
        let mut executor = GpuExecutor::load(&device.with_form(form), &plan).unwrap();
        executor.upload(x, &a).unwrap();
        executor.upload(y, &b).unwrap();
        let mut wrong = Vec::new();
        for (function, routine) in FUNCTIONS.into_iter().zip(routines) {
            let mut values = vec![0.0; a.len()];
            executor.run(routine).unwrap();
            executor.download(out, &mut values).unwrap();
            for ((&a, &b), found) in a.iter().zip(&b).zip(values) {
                let expected = function.of(a, b);
                // A subnormal number may lose its last bit.
                let limit =
                    16.0 * number.epsilon() * sensitivity(function, a, b, expected) + 1e-323;
                let is_right = match expected.is_finite() {
                    true => found == expected || (found - expected).abs() <= limit,
                    false => found == expected || (found.is_nan() && expected.is_nan()),
                };
                if !is_right {
                    wrong.push(format!("{function:?}({a:e}, {b:e}) = {found:e}, not {expected:e}"));
                }
            }
        }
        assert!(wrong.is_empty(), "{number:?}, {form:?}: {wrong:#?}");
    }
}
