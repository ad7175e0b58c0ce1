// The arithmetic of a `Real` that the adapter has: f32 or f64, as the host defines it.
//
// WGSL cannot overload operators, so kernels compute through these functions, which every number
// type defines. Only zero as `Real()`, negation, `select` and scaling by a power of two are direct.

fn plus(a: Real, b: Real) -> Real { return a + b; }
fn minus(a: Real, b: Real) -> Real { return a - b; }
fn times(a: Real, b: Real) -> Real { return a * b; }
fn over(a: Real, b: Real) -> Real { return a / b; }
fn sum_of_products(a: Real, b: Real, c: Real, d: Real) -> Real { return a * b + c * d; }
fn magnitude(a: Real) -> Real { return abs(a); }
fn larger(a: Real, b: Real) -> Real { return max(a, b); }
fn is_zero(a: Real) -> bool { return a == 0.0; }
fn from_f32(a: f32) -> Real { return Real(a); }
fn to_f32(a: Real) -> f32 { return f32(a); }

// a · 2^exponent, for a power within the range of f32. Below that range it is zero.
fn shifted(a: Real, exponent: i32) -> Real {
    return a * Real(bitcast<f32>(u32(clamp(exponent + 127, 0, 254)) << 23u));
}

alias Complex = vec2<Real>;

fn re(z: Complex) -> Real { return z.x; }
fn im(z: Complex) -> Real { return z.y; }

// A sum over a vector, or a factor made of such sums. It may need more range than an entry.
alias Scalar = Real;

// value · 2^exponent. The host gives a native type no exponent but zero.
fn scalar(value: Real, exponent: i32) -> Scalar { return value; }
fn scalar_normalized(a: Scalar) -> Scalar { return a; }
fn scalar_negated(a: Scalar) -> Scalar { return -a; }
fn scalar_sqrt(a: Scalar) -> Scalar { return sqrt(a); }
fn scalar_plus(a: Scalar, b: Scalar) -> Scalar { return a + b; }
fn scalar_times(a: Scalar, b: Scalar) -> Scalar { return a * b; }
fn scalar_over(a: Scalar, b: Scalar) -> Scalar { return a / b; }
fn scalar_is_zero(a: Scalar) -> bool { return a == 0.0; }
fn scaled(factor: Scalar, a: Real) -> Real { return factor * a; }
