//! Formulas: their values, their errors and their limits.

use std::f64::consts::{E, PI};

use nlmg::{Error, Formula};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{assert_close, assert_refused};

fn parse(text: &str) -> nlmg::Result<Formula> {
    Formula::parse(text, &["x", "t"])
}

fn value(text: &str) -> f64 {
    parse(text).unwrap().eval(&[3.0, 0.5])
}

#[test]
fn precedence_is_that_of_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("(-x)**2", 9.0),
        ("2^3^2", 512.0),
        ("2^-x", 0.125),
        ("2^-x*8", 1.0),
        ("-2^-2^2", -0.0625),
        ("10-x-t", 6.5),
        ("12/x/t", 8.0),
        ("12/x*t", 2.0),
        ("1 - -x + +t", 4.5),
        ("1 + x > 2 * t", 1.0),
        ("(x<=3) + (x<3) + 2*(x>=3) + 4*(x==3) + 8*(x!=3)", 7.0),
        ("1e-3 * 1E+3 + .5 + 2.", 3.5),
        ("\tmin(x, t) - max(x, t)\n", -2.5),
        ("step(0) + step(-t) + sign(-x) + sign(0) + floor(-t) + abs(-x) + mod(-1, x)", 4.0),
    ];
    for (text, expected) in cases {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn functions_have_their_usual_values() {
    let cases = [
        ("gamma(t)^2", PI),
        ("exp(lgamma(5))", 24.0),
        ("erf(t)", 0.520_499_877_813_046_5),
        ("erf(x) + erfc(x)", 1.0),
        ("log(e^x) + ln(e) + log10(100) + log2(8)", 9.0),
        ("6*asin(t) + 3*acos(t) + 4*atan(1) + atan2(0, -1)", 4.0 * PI),
        ("sin(pi/6) + cos(π/3) + tan(pi/4)", 2.0),
        ("sinh(1) + cosh(1)", E),
        ("atanh(tanh(t)) + asinh(sinh(x)) + acosh(cosh(1)) + log1p(expm1(t))", 5.0),
        ("sqrt(9) + cbrt(-8) + pow(x, x) + ceil(0.1) + round(1.6)", 31.0),
    ];
    for (text, expected) in cases {
        assert_close(&[value(text)], &[expected], 1e-15, text);
    }
    for text in ["max(0, sqrt(-x))", "step(log(-x))", "sqrt(-x) > 0", "1^sqrt(-x)"] {
        assert!(value(text).is_nan(), "{text}");
    }
    assert!(parse("t").unwrap().eval(&[1.0]).is_nan());
}

#[test]
fn mistakes_name_the_position_and_the_cause() {
    let cases = [
        ("", "position 1: it ends"),
        ("x +", "position 4: it ends"),
        ("2x", "position 2: an operator is missing"),
        ("x(1-x)", "position 2: an operator is missing"),
        ("π*(x", "position 3: this `(` is never closed"),
        ("x)", "position 2: this `)` closes nothing"),
        ("1 + y", "position 5: `y` is unknown; use x, t, pi, e"),
        ("sine(x)", "position 1: `sine` is unknown; use abs"),
        ("sin x", "`sin` takes one argument"),
        ("min(x)", "`min` takes two arguments"),
        ("1,5", "position 2: a comma"),
        ("1.2.3", "`1.2.3` is not a number"),
        ("1e999", "too large"),
        ("0 < x < 1", "position 7: comparisons do not chain"),
        ("x * / 2", "position 5: `/` stands where"),
        ("x²", "position 2: `²` is no operator"),
    ];
    for (text, words) in cases {
        assert_refused(parse(text), words);
    }
}

#[test]
fn the_limits_are_the_stated_ones() {
    let nested = |depth| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
    let longest = format!(" x{}", "+x".repeat(2047));
    assert_eq!((value(&nested(64)), value(&longest)), (3.0, 3.0 * 2048.0));
    for text in [nested(65), longest + " ", "-".repeat(4000), "x^".repeat(2000)] {
        assert!(matches!(parse(&text), Err(Error::Limit(_))));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_read_or_refused_with_a_position(
        text in r"([-+*/^(),.<=> xte0-9]|[xt1][-+*^]|sin\(|min\(|\PC){0,12}"
    ) {
        match parse(&text) {
            Ok(formula) => {
                let (plain, bracketed) = (formula.eval(&[3.0, 0.5]), value(&format!("({text})")));
                prop_assert!(plain == bracketed || plain.is_nan() && bracketed.is_nan());
            }
            Err(error) => prop_assert!(error.to_string().contains("position")),
        }
    }
}
