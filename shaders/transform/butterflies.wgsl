// Sixteen values in registers, and the radix-16 steps on them.
//
// The transform reduces a polynomial modulo the factors of zᴺ − i, down a binary tree. Node j
// stands for zᴹ − W(j), and its children 2j and 2j + 1 for z^(M/2) ∓ W(2j). The top node is 2.
// Each layer of the tree pairs the indices that differ in one bit, from the highest bit down.
//
// Every layer pairs register r with r + 8, and a shuffle then brings up the next bit (Pease's
// form). So the layers can stay a loop where the arithmetic is too long to write out four times.

const COS_EIGHTH: Real = 0.70710678118654752440;
const COS_SIXTEENTH: Real = 0.92387953251128675613;
const SIN_SIXTEENTH: Real = 0.38268343236508977173;

var<private> values: array<Complex, 16>;

// The twiddle of a pair in a layer: w · W(2c), where c is the pair's node within the layer.
fn twiddle(w: Complex, depth: u32, pair: u32) -> Complex {
    let c = low_bits(pair, depth);
    if c < 2u {
        return w;
    }
    let sixteenth = Complex(COS_SIXTEENTH, SIN_SIXTEENTH);
    let odd = select(sixteenth, Complex(SIN_SIXTEENTH, COS_SIXTEENTH), c >= 6u);
    return complex_times(w, select(Complex(COS_EIGHTH, COS_EIGHTH), odd, c >= 4u));
}

// Multiplies t by i for an odd pair, whose twiddle is a quarter turn past that of the even pair
// before it. The first layer has only one twiddle.
fn turned(t: Complex, depth: u32, odd: u32) -> Complex {
    return select(t, Complex(-im(t), re(t)), low_bits(odd, depth) == 1u);
}

// Does the four layers below `node`, skipping the first `done` of them.
fn split(node: u32, done: u32) {
    for (var depth = 0u; depth < 4u; depth++) { // unrolled if native
        if depth >= done {
            let w = root(node << (depth + 1u));
            for (var couple = 0u; couple < 4u; couple++) { // unrolled
                let t = twiddle(w, depth, 2u * couple);
                for (var odd = 0u; odd < 2u; odd++) { // unrolled
                    const a = 2u * couple + odd;
                    let twisted = complex_times(values[a + 8u], turned(t, depth, odd));
                    values[a + 8u] = complex_minus(values[a], twisted);
                    values[a] = complex_plus(values[a], twisted);
                }
            }
        }
        let old = values;
        for (var r = 0u; r < 16u; r++) { // unrolled
            values[r] = old[r / 2u + r % 2u * 8u];
        }
    }
}

// The adjoint of `split`.
fn join(node: u32, done: u32) {
    for (var height = 0u; height < 4u; height++) { // unrolled if native
        let depth = 3u - height;
        let old = values;
        for (var r = 0u; r < 16u; r++) { // unrolled
            values[r / 2u + r % 2u * 8u] = old[r];
        }
        if depth >= done {
            let w = root(node << (depth + 1u));
            for (var couple = 0u; couple < 4u; couple++) { // unrolled
                let t = twiddle(w, depth, 2u * couple);
                for (var odd = 0u; odd < 2u; odd++) { // unrolled
                    const a = 2u * couple + odd;
                    let difference = complex_minus(values[a], values[a + 8u]);
                    values[a] = complex_plus(values[a], values[a + 8u]);
                    values[a + 8u] = complex_times(difference, conjugate(turned(t, depth, odd)));
                }
            }
        }
    }
}
