// A map's entries in double-single. Those of a full-range vector are packed as the two words of an
// f64, the low one first. They are bound as integers, since a copy of an f32 need not keep its bits.

alias Source = vec2<u32>;
alias Target = vec2<u32>;

const SIGN_BIT = 0x80000000u;
const EXPONENT_BITS = 0x7ff00000u;
const LEADING_ONE = 0x100000u;
const BIAS = 1023;

// Of the 53 bits of a significand, 24 go with the high word of a `Real`, and 29 with the low one.
fn unpacked(words: vec2<u32>) -> Parts {
    let biased = i32((words.y & EXPONENT_BITS) >> 20u);
    let leading = words.y % LEADING_ONE + select(0u, LEADING_ONE, biased != 0);
    let is_below_zero = words.y >= SIGN_BIT;
    if biased == 2 * BIAS + 1 {
        return either(undefined_value(), infinity(is_below_zero), leading == LEADING_ONE && words.x == 0u);
    }
    let high = (leading << 3u) + (((words.x >> 28u) + 1u) >> 1u);
    let low = bitcast<i32>(words.x << 3u) >> 3u;
    let size = two_sum(f32(high) * 0x1p-23f, f32(low) * 0x1p-52f);
    return rebalanced(Parts(select(size, -size, is_below_zero), max(biased, 1) - BIAS));
}

// It overflows and underflows where f64 does.
fn packed_words(a: Parts) -> vec2<u32> {
    if is_undefined(a) {
        return vec2(0u, EXPONENT_BITS + LEADING_ONE / 2u);
    }
    let parts = rebalanced(a);
    var size = magnitude(parts.fraction);
    let doublings = i32(size.x < 1.0 || (size.x == 1.0 && size.y < 0.0));
    size = shifted(size, doublings);
    let biased = parts.exponent - doublings + BIAS;
    let sign_bit = select(0u, SIGN_BIT, is_negative(a));
    if biased > 2 * BIAS || biased < -52 {
        return vec2(0u, sign_bit + select(0u, EXPONENT_BITS, biased > 0));
    }
    let low = i32(round(size.y * 0x1p52f));
    let high = u32(i32(size.x * 0x1p23f) + (low >> 29u));
    var words = vec2((high << 29u) | (bitcast<u32>(low) & 0x1fffffffu), high >> 3u);
    // A subnormal number loses its last bits.
    for (var lost = biased; lost < 1; lost++) {
        words = vec2((words.x >> 1u) | (words.y << 31u), words.y >> 1u);
    }
    // The leading one adds the last 1 to the exponent.
    return vec2(words.x, sign_bit + (u32(max(biased, 1) - 1) << 20u) + words.y);
}

fn loaded(entry: Source, is_packed: bool) -> Parts {
    if is_packed {
        return unpacked(entry);
    }
    return parts_of(bitcast<Real>(entry));
}

fn stored(a: Parts, is_packed: bool) -> Target {
    if is_packed {
        return packed_words(a);
    }
    return bitcast<Target>(real_of(a));
}
