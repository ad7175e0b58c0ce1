// Sixteen values in registers, and the radix-16 steps on them.
//
// The transform reduces a polynomial modulo the factors of zᴺ − i, down a binary tree. Node j
// stands for zᴹ − W(j), and its children 2j and 2j + 1 for z^(M/2) ∓ W(2j), where W(j) is
// exp(2πi t) and t has the bits of j mirrored about the binary point. The top node is 2.
// Each layer of the tree pairs the indices that differ in one bit, from the highest bit down.

// As in src/backend/gpu/tables.rs.
const COARSE_ROOTS = 1024u;

const COS_EIGHTH = 0.70710678118654752440;
const COS_SIXTEENTH = 0.92387953251128675613;
const SIN_SIXTEENTH = 0.38268343236508977173;

var<private> values: array<Complex, 16>;

fn times(a: Complex, b: Complex) -> Complex {
    return Complex(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

// W(j). The fine table holds its roots less one, so their rounding errors do not count.
fn root(j: u32) -> Complex {
    let rough = roots[j % COARSE_ROOTS];
    return rough + times(rough, roots[COARSE_ROOTS + j / COARSE_ROOTS]);
}

// w · W(2c), for a constant c below 8.
fn turned(w: Complex, c: u32) -> Complex {
    var t = w;
    if c / 2u == 1u {
        t = times(w, Complex(COS_EIGHTH, COS_EIGHTH));
    } else if c / 2u == 2u {
        t = times(w, Complex(COS_SIXTEENTH, SIN_SIXTEENTH));
    } else if c / 2u == 3u {
        t = times(w, Complex(SIN_SIXTEENTH, COS_SIXTEENTH));
    }
    return select(t, Complex(-t.y, t.x), c % 2u == 1u);
}

// Goes four layers down from `node`, but for the first `done` of them.
fn split(node: u32, done: u32) {
    for (var depth = 0u; depth < 4u; depth++) { // unrolled
        if depth >= done {
            let w = root(node << (depth + 1u));
            const span = 8u >> depth;
            for (var pair = 0u; pair < 8u; pair++) { // unrolled
                const a = pair + pair / span * span;
                let twisted = times(values[a + span], turned(w, pair / span));
                values[a + span] = values[a] - twisted;
                values[a] += twisted;
            }
        }
    }
}

// The adjoint of `split`.
fn join(node: u32, done: u32) {
    for (var height = 0u; height < 4u; height++) { // unrolled
        if 3u - height >= done {
            let w = root(node << (4u - height));
            const span = 1u << height;
            for (var pair = 0u; pair < 8u; pair++) { // unrolled
                const a = pair + pair / span * span;
                let t = turned(w, pair / span);
                let difference = values[a] - values[a + span];
                values[a] += values[a + span];
                values[a + span] = times(difference, Complex(t.x, -t.y));
            }
        }
    }
}
