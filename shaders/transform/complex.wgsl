// Complex arithmetic, and the roots of unity.

// As in src/backend/gpu/schedule/roots.rs.
const COARSE_ROOTS = 1024u;

fn complex_plus(a: Complex, b: Complex) -> Complex {
    return Complex(plus(re(a), re(b)), plus(im(a), im(b)));
}

fn complex_minus(a: Complex, b: Complex) -> Complex {
    return Complex(minus(re(a), re(b)), minus(im(a), im(b)));
}

fn complex_times(a: Complex, b: Complex) -> Complex {
    let real = sum_of_products(re(a), re(b), -im(a), im(b));
    return Complex(real, sum_of_products(re(a), im(b), im(a), re(b)));
}

fn real_times(a: Real, b: Complex) -> Complex {
    return Complex(times(a, re(b)), times(a, im(b)));
}

fn conjugate(z: Complex) -> Complex {
    return Complex(re(z), -im(z));
}

// W(j) = exp(2πi t), where t has the bits of j mirrored about the binary point. The fine table holds
// each root minus one, which makes its rounding error negligible.
fn root(j: u32) -> Complex {
    let rough = roots[j % COARSE_ROOTS];
    return complex_plus(rough, complex_times(rough, roots[COARSE_ROOTS + j / COARSE_ROOTS]));
}

// 4 sin²(θ/2) = |1 − exp(iθ)|² at a leaf of the tree. The angle is measured from the nearer end,
// since only there do the roots keep their relative accuracy.
fn second_difference(leaf: u32) -> Real {
    let turn = reverseBits(leaf);
    let z = root(reverseBits(min(turn, ~turn + 1u)));
    let gap = minus(from_f32(1.0), re(z));
    return sum_of_products(gap, gap, im(z), im(z));
}
