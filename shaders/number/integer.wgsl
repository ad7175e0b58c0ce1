// The transformations of floating.wgsl on the significands as integers, where no compiler may
// take liberties. Floating point only scales by powers of two, which also carries signs,
// infinities and NaN through. Subnormal numbers count as zero.

const SIGN = 0x80000000u;
const EXPONENT = 0x7f800000u;
const IMPLIED_BIT = 0x800000u;

fn significand(bits: u32) -> u32 {
    return select(0u, bits % IMPLIED_BIT + IMPLIED_BIT, (bits & EXPONENT) != 0u);
}

// The number without its significand: ±2^exponent.
fn signed_power(bits: u32) -> f32 {
    return bitcast<f32>(bits & (SIGN | EXPONENT));
}

// Rounds n to the 24 significant bits that f32 holds.
fn rounded(n: u32) -> u32 {
    let dropped = firstLeadingBit(n | IMPLIED_BIT) - 23u;
    return ((n + ((1u << dropped) >> 1u)) >> dropped) << dropped;
}

fn two_sum(a: f32, b: f32) -> Real {
    let bits = bitcast<vec2<u32>>(vec2(a, b));
    let ordered = select(bits, bits.yx, (bits.x & ~SIGN) < (bits.y & ~SIGN));
    let gap = min(((ordered.x & EXPONENT) - (ordered.y & EXPONENT)) >> 23u, 31u);

    // Six guard bits keep a sum that cancels exact. Bits that are shifted out below them go to the
    // error.
    let large = significand(ordered.x) << 6u;
    let small = significand(ordered.y) << 6u;
    let aligned = small >> gap;
    let lost = small - (aligned << gap);
    let total = select(large + aligned, large - aligned, (bits.x ^ bits.y) >= SIGN);
    let sum = rounded(total);

    let power = signed_power(ordered.x);
    let rounding = opaque(f32(bitcast<i32>(total - sum)) * 0x1p-29f) * power;
    let error = rounding + opaque(f32(lost) * 0x1p-29f) * signed_power(ordered.y);
    return Real(opaque(f32(sum) * 0x1p-29f) * power, error);
}

fn normalized(high: f32, low: f32) -> Real {
    return two_sum(high, low);
}

fn two_product(a: f32, b: f32) -> Real {
    let m = significand(bitcast<u32>(a));
    let n = significand(bitcast<u32>(b));
    // The top 31 of the product's 48 bits. The low 32, which m · n wraps to, give the error.
    let high = vec2(m, n) >> vec2(12u);
    let low = vec2(m, n) & vec2(0xfffu);
    let middle = high.x * low.y + low.x * high.y + ((low.x * low.y) >> 12u);
    let top = ((high.x * high.y) << 7u) + (middle >> 5u);
    let product = rounded(top);
    let error = bitcast<i32>(m * n - (product << 17u));

    let power = signed_power(bitcast<u32>(a)) * signed_power(bitcast<u32>(b));
    return Real(opaque(f32(product) * 0x1p-29f), opaque(f32(error) * 0x1p-46f)) * power;
}
