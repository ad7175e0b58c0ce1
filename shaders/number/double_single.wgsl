// A `Real` as the sum of two f32, the second at most half an ulp of the first. The functions are
// those of native.wgsl. floating.wgsl or integer.wgsl gives the error-free transformations.

alias Real = vec2<f32>;

// Hides from the compiler where a value came from, so that it cannot simplify across it.
fn opaque(value: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(value) ^ p.zero);
}

// The error is small relative to a and b, but not to their sum if it cancels. That is no worse than
// rounding a and b, and takes half the work of an exact sum.
fn plus(a: Real, b: Real) -> Real {
    let high = two_sum(a.x, b.x);
    return normalized(high.x, high.y + (a.y + b.y));
}

fn minus(a: Real, b: Real) -> Real {
    return plus(a, -b);
}

// A product that is not normalised: its low word may be a few ulps of the high one.
fn loose_product(a: Real, b: Real) -> Real {
    let high = two_product(a.x, b.x);
    return Real(high.x, high.y + (a.x * b.y + a.y * b.x));
}

fn times(a: Real, b: Real) -> Real {
    let product = loose_product(a, b);
    return normalized(product.x, product.y);
}

// Long division. It takes three digits, since an f32 quotient may be off by 2.5 ulps.
fn over(a: Real, b: Real) -> Real {
    let first = opaque(a.x / b.x);
    let rest = minus(a, loose_product(Real(first, 0.0), b));
    let second = opaque(rest.x / b.x);
    let last = two_product(second, b.x);
    let third = (opaque(rest.x - last.x) + (rest.y - last.y - second * b.y)) / b.x;
    let high = normalized(first, second);
    return normalized(high.x, high.y + third);
}

fn sum_of_products(a: Real, b: Real, c: Real, d: Real) -> Real {
    return plus(loose_product(a, b), loose_product(c, d));
}

fn magnitude(a: Real) -> Real {
    return select(a, -a, a.x < 0.0);
}

fn larger(a: Real, b: Real) -> Real {
    return select(a, b, b.x > a.x || (b.x == a.x && b.y > a.y));
}

fn is_zero(a: Real) -> bool { return a.x == 0.0; }
fn from_f32(a: f32) -> Real { return Real(a, 0.0); }
fn to_f32(a: Real) -> f32 { return a.x; }

alias Complex = vec4<f32>;

fn re(z: Complex) -> Real { return z.xy; }
fn im(z: Complex) -> Real { return z.zw; }

// value · 2^exponent. The square of an entry can be far outside the range of f32.
struct Scalar {
    value: Real,
    exponent: i32,
}

// The exponent of zero is below that of any product, so a zero never sets the scale of a sum.
const EXPONENT_OF_ZERO = -10000;

// 2^exponent, or zero if that is below the range of f32.
fn power_of_two(exponent: i32) -> f32 {
    return bitcast<f32>(u32(clamp(exponent + 127, 0, 254)) << 23u);
}

// value · 2^exponent, normalised so that the stored value is near one.
fn scalar(value: Real, exponent: i32) -> Scalar {
    let own = min(i32((bitcast<u32>(value.x) >> 23u) & 0xffu) - 127, 126);
    return Scalar(shifted(value, -own), select(exponent + own, EXPONENT_OF_ZERO, is_zero(value)));
}

fn shifted(a: Real, exponent: i32) -> Real {
    let power = power_of_two(exponent);
    return Real(opaque(a.x * power), opaque(a.y * power));
}

fn scalar_normalized(a: Scalar) -> Scalar { return scalar(a.value, a.exponent); }
fn scalar_negated(a: Scalar) -> Scalar { return Scalar(-a.value, a.exponent); }

// Two of Newton's steps from the root in f32. An odd exponent gives a factor of two to the value.
fn scalar_sqrt(a: Scalar) -> Scalar {
    if scalar_is_zero(a) {
        return a;
    }
    let square = shifted(a.value, a.exponent & 1);
    var root = from_f32(sqrt(square.x));
    for (var newton = 0u; newton < 2u; newton++) {
        root = shifted(plus(root, over(square, root)), -1);
    }
    return Scalar(root, a.exponent >> 1u);
}

fn scalar_plus(a: Scalar, b: Scalar) -> Scalar {
    let top = max(a.exponent, b.exponent);
    return Scalar(plus(shifted(a.value, a.exponent - top), shifted(b.value, b.exponent - top)), top);
}

fn scalar_times(a: Scalar, b: Scalar) -> Scalar {
    return Scalar(times(a.value, b.value), a.exponent + b.exponent);
}

fn scalar_over(a: Scalar, b: Scalar) -> Scalar {
    return scalar(over(a.value, b.value), a.exponent - b.exponent);
}

fn scalar_is_zero(a: Scalar) -> bool {
    return is_zero(a.value);
}

// factor · a. The exponent is applied in two halves, each of which f32 can hold.
fn scaled(factor: Scalar, a: Real) -> Real {
    let first = factor.exponent >> 1u;
    return shifted(times(factor.value, shifted(a, first)), factor.exponent - first);
}
