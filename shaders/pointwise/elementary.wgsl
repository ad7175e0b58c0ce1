// Elementary functions for every number type. WGSL's own exist in f32 only, and promise few digits.
// Each reduces its argument to a short range, and sums a Taylor series there.

const QUARTER_PI: Real = 0.7853981633974483;
const TWO_PI: Real = 6.283185307179586;
const LN_2: Real = 0.6931471805599453;
// ln 2 and π/2 are split into parts. The leading parts have so few bits that their multiples are
// exact.
const LN_2_HIGH: Real = 0.693359375;
const LN_2_LOW: Real = -2.1219444005469057e-4;
const HALF_PI_HIGH: Real = 1.5703125;
const HALF_PI_MIDDLE: Real = 4.837512969970703e-4;
const HALF_PI_LOW: Real = 7.549789954891882e-8;
// Past this, f32 does not find the nearest multiple of π/2.
const LARGEST_ANGLE = 1e6;
// `power` splits off at most this power of two. Beyond the largest logarithm, eˣ is out of range even
// after that.
const MOST_DOUBLINGS = 4000.0;
const LARGEST_LOGARITHM = 5000.0;

// Whether a is so small that sin a, atan a, eᵃ − 1 and ln(1 + a) all round to a.
fn is_tiny(a: Parts) -> bool {
    return a.exponent < -60;
}

// a minus the nearest integer. Each pass subtracts as much as an f32 can hold.
fn fractional_part(a: Real) -> Real {
    var rest = a;
    for (var passes = 0u; passes < 4u; passes++) {
        rest = minus(rest, from_f32(round(to_f32(rest))));
    }
    return rest;
}

// s + s q / 3 + s q² / 5 + …, which is atanh s for q = s², and atan s for q = −s².
fn odd_series(s: Real, q: Real, terms: u32) -> Real {
    var sum = Real();
    for (var k = terms; k > 0u; k--) {
        sum = plus(times(sum, q), over(ONE, from_f32(f32(2u * k - 1u))));
    }
    return times(s, sum);
}

fn square_root(a: Parts) -> Parts {
    if is_nought(a) || is_negative(a) {
        return either(undefined_value(), a, is_nought(a));
    }
    let square = shifted(a.fraction, a.exponent & 1);
    var root = from_f32(sqrt(to_f32(square)));
    for (var newton = 0u; newton < 2u; newton++) {
        root = times(from_f32(0.5), plus(root, over(square, root)));
    }
    return Parts(root, a.exponent >> 1u);
}

// eᵃ, less one if `is_reduced`.
fn exponential(a: Real, is_reduced: bool) -> Parts {
    var value = either(infinity(false), nought(), to_f32(a) < 0.0);
    if abs(to_f32(a)) < LARGEST_LOGARITHM {
        let k = round(to_f32(a) * 1.442695);
        let r = minus(minus(a, times(from_f32(k), LN_2_HIGH)), times(from_f32(k), LN_2_LOW));
        var sum = Real();
        for (var n = 14u; n > 0u; n--) {
            sum = over(times(r, plus(ONE, sum)), from_f32(f32(n)));
        }
        if is_reduced && k == 0.0 {
            return Parts(sum, 0);
        }
        value = Parts(plus(ONE, sum), i32(k));
    }
    return either(value, total(value, negated(unity())), is_reduced);
}

// ln(1 + excess), for 1 + excess between √½ and √2.
fn logarithm_near_one(excess: Real) -> Real {
    let s = over(excess, plus(from_f32(2.0), excess));
    return shifted(odd_series(s, times(s, s), 11u), 1);
}

// ln a, or ln(1 + a) if `is_reduced`.
fn logarithm(a: Parts, is_reduced: bool) -> Parts {
    let whole = either(a, rebalanced(total(unity(), a)), is_reduced);
    if is_negative(whole) {
        return undefined_value();
    }
    if is_nought(whole) || is_infinite(whole) {
        return infinity(is_nought(whole));
    }
    let excess = select(minus(whole.fraction, ONE), moderate(a), is_reduced && whole.exponent == 0);
    let k = from_f32(f32(whole.exponent));
    let small = plus(logarithm_near_one(excess), times(k, LN_2_LOW));
    return Parts(plus(times(k, LN_2_HIGH), small), 0);
}

// (f · 2ᵏ)ʸ = 2^(k y) · e^(y ln f). The whole part of k y stays out of the series, so a base of any
// size keeps its digits.
fn power(base: Parts, exponent: Parts) -> Parts {
    if is_nought(exponent) {
        return unity();
    }
    let y = moderate(exponent);
    let half_turns = fractional_part(shifted(y, -1));
    let is_odd = is_zero(minus(magnitude(half_turns), from_f32(0.5)));
    let is_below_zero = is_negative(base) && is_odd;
    if is_nought(base) || is_infinite(base) {
        return either(nought(), infinity(is_below_zero), is_nought(base) == is_negative(exponent));
    }
    if is_negative(base) && !is_odd && (!is_zero(half_turns) || is_tiny(exponent)) {
        return undefined_value();
    }
    let doublings = times(from_f32(f32(base.exponent)), y);
    let whole = clamp(round(to_f32(doublings)), -MOST_DOUBLINGS, MOST_DOUBLINGS);
    let of_fraction = logarithm_near_one(minus(magnitude(base.fraction), ONE));
    let rest = exponential(sum_of_products(minus(doublings, from_f32(whole)), LN_2, y, of_fraction), false);
    return Parts(select(rest.fraction, -rest.fraction, is_below_zero), rest.exponent + i32(whole));
}

// sin(angle + quarter_turns · π/2)
fn sine(angle: Parts, quarter_turns: i32) -> Parts {
    if is_infinite(angle) {
        return undefined_value();
    }
    var a = moderate(angle);
    // This errs by about as much as the rounding of the angle itself.
    if abs(to_f32(a)) > LARGEST_ANGLE {
        a = times(fractional_part(over(a, TWO_PI)), TWO_PI);
    }
    let k = round(to_f32(a) * 0.63661975);
    let near = minus(minus(a, times(from_f32(k), HALF_PI_HIGH)), times(from_f32(k), HALF_PI_MIDDLE));
    let r = minus(near, times(from_f32(k), HALF_PI_LOW));
    let quadrant = i32(k) + quarter_turns;
    let is_cosine = (quadrant & 1) == 1;
    var sum = ONE;
    for (var n = select(19, 18, is_cosine); n > 1; n -= 2) {
        sum = minus(ONE, over(times(times(r, r), sum), from_f32(f32(n * (n - 1)))));
    }
    let value = select(times(r, sum), sum, is_cosine);
    return Parts(select(value, -value, (quadrant & 2) == 2), 0);
}

fn arc_tangent(a: Parts) -> Parts {
    let size = magnitude(moderate(a));
    var eighth_turns = 0.0f;
    var s = size;
    if to_f32(size) > 0.41421357 {
        let is_steep = to_f32(size) > 2.4142137;
        eighth_turns = select(1.0f, 2.0f, is_steep);
        s = over(select(minus(size, ONE), -ONE, is_steep), select(plus(size, ONE), size, is_steep));
    }
    let angle = plus(times(from_f32(eighth_turns), QUARTER_PI), odd_series(s, -times(s, s), 21u));
    return Parts(select(angle, -angle, is_negative(a)), 0);
}
