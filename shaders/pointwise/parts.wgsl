// Arithmetic with the range of f64 and its infinities, in every number type. A double-single has
// only the range of f32, and fast-math compilers need not honour infinities or NaN.

// fraction · 2^exponent. The fraction of an operand is zero or between √½ and √2 in size.
struct Parts {
    fraction: Real,
    exponent: i32,
}

const ONE: Real = 1.0;

// The exponents that mark zero, infinity and NaN. After a sum, product or quotient with a finite
// number they are still far outside the range of f64, so the stored result is right.
const VANISHING = -1000000;
const INFINITE = 1000000;
const UNDEFINED = 100000000;

// No finite f64 has an exponent of this size.
const PAST_F64 = 1100;

fn nought() -> Parts { return Parts(Real(), VANISHING); }
fn unity() -> Parts { return Parts(ONE, 0); }
fn infinity(is_below_zero: bool) -> Parts { return Parts(select(ONE, -ONE, is_below_zero), INFINITE); }
fn undefined_value() -> Parts { return Parts(ONE, UNDEFINED); }

fn is_nought(a: Parts) -> bool { return is_zero(a.fraction); }
fn is_infinite(a: Parts) -> bool { return a.exponent == INFINITE; }
fn is_undefined(a: Parts) -> bool { return a.exponent == UNDEFINED; }
fn is_negative(a: Parts) -> bool { return to_f32(a.fraction) < 0.0; }

fn negated(a: Parts) -> Parts { return Parts(-a.fraction, a.exponent); }

// `select` takes no structures.
fn either(if_false: Parts, if_true: Parts, condition: bool) -> Parts {
    return Parts(
        select(if_false.fraction, if_true.fraction, condition),
        select(if_false.exponent, if_true.exponent, condition),
    );
}

// a · 2^exponent, in steps that f32 can hold.
fn shifted_by(a: Real, exponent: i32) -> Real {
    var value = a;
    for (var left = clamp(exponent, -PAST_F64, PAST_F64); left != 0; left -= clamp(left, -100, 100)) {
        value = shifted(value, clamp(left, -100, 100));
    }
    return value;
}

// Normalises a result, so that its fraction is zero or between √½ and √2 in size.
fn rebalanced(a: Parts) -> Parts {
    var parts = a;
    // A fraction outside the range of f32 takes several tries.
    for (var tries = 0u; tries < 12u && !is_nought(parts); tries++) {
        let bits = bitcast<u32>(to_f32(parts.fraction) * 1.4142135);
        let exponent = clamp(i32((bits >> 23u) & 0xffu) - 127, -100, 100);
        parts = Parts(shifted(parts.fraction, -exponent), parts.exponent + exponent);
        if abs(exponent) < 100 {
            break;
        }
    }
    return either(parts, nought(), is_nought(parts));
}

fn parts_of(a: Real) -> Parts {
    let bits = bitcast<u32>(to_f32(a));
    if (bits & 0x7fffffffu) > 0x7f800000u {
        return undefined_value();
    }
    let parts = rebalanced(Parts(a, 0));
    return either(parts, infinity(bits >= 0x80000000u), parts.exponent >= PAST_F64);
}

// A constant expression may not be infinite or NaN.
fn real_of(a: Parts) -> Real {
    if is_undefined(a) {
        return from_f32(bitcast<f32>(0x7fc00000u | p.zero));
    }
    return shifted_by(a.fraction, a.exponent);
}

// The value of a, with its exponent clamped. A clamped value is so large or so small that a
// function's series can take it for infinity or for zero.
fn moderate(a: Parts) -> Real {
    return shifted(a.fraction, clamp(a.exponent, -127, 80));
}

fn total(a: Parts, b: Parts) -> Parts {
    if is_infinite(a) && is_infinite(b) && is_negative(a) != is_negative(b) {
        return undefined_value();
    }
    let top = max(a.exponent, b.exponent);
    return Parts(plus(shifted(a.fraction, a.exponent - top), shifted(b.fraction, b.exponent - top)), top);
}

fn multiplied(a: Parts, b: Parts) -> Parts {
    if (is_infinite(a) && is_nought(b)) || (is_nought(a) && is_infinite(b)) {
        return undefined_value();
    }
    return Parts(times(a.fraction, b.fraction), a.exponent + b.exponent);
}

fn divided(a: Parts, b: Parts) -> Parts {
    if (is_nought(a) && is_nought(b)) || (is_infinite(a) && is_infinite(b)) {
        return undefined_value();
    }
    if is_nought(b) {
        return infinity(is_negative(a));
    }
    return Parts(over(a.fraction, b.fraction), a.exponent - b.exponent);
}

fn is_less(a: Parts, b: Parts) -> bool {
    return is_negative(total(a, negated(b)));
}
