// The error-free transformations in floating point: each gives a rounded result and its error.
// By algebra every error is zero, and compilers know it, so each intermediate is made opaque.

// Knuth's two-sum.
fn two_sum(a: f32, b: f32) -> Real {
    let sum = opaque(a + b);
    let from_b = opaque(sum - a);
    let from_a = opaque(sum - from_b);
    return Real(sum, opaque(opaque(a - from_a) + opaque(b - from_b)));
}

// Dekker's two-sum, for a `low` no larger than `high`.
fn normalized(high: f32, low: f32) -> Real {
    let small = opaque(low);
    let sum = opaque(high + small);
    return Real(sum, small - opaque(sum - high));
}

// Splits a into two halves of twelve bits, whose products are exact.
fn halves(a: f32) -> vec2<f32> {
    let high = bitcast<f32>(bitcast<u32>(a) & 0xfffff000u);
    return vec2(high, opaque(a - high));
}

// Dekker's product. `fma` would be shorter, but WGSL does not promise that it is fused.
fn two_product(a: f32, b: f32) -> Real {
    let product = opaque(a * b);
    let u = halves(a);
    let v = halves(b);
    var error = opaque(u.x * v.x - product);
    error = opaque(u.x * v.y + error);
    error = opaque(u.y * v.x + error);
    return Real(product, u.y * v.y + error);
}
