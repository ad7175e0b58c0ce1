// The tridiagonal part of an operator, Jacobi steps, and what becomes of a product.

const BARE = 0u; // a matrix with no tridiagonal part
const PLAIN = 1u;
const RESIDUAL = 2u;
const SWEEP = 3u;

fn jacobi_step(e: Entry, residual: Real) -> Real {
    return p.omega * residual / (p.origin + diagonal[e.i]);
}

// Completes a row from its Toeplitz part and the operand at rows i − 1, i and i + 1.
fn finished(e: Entry, toeplitz: Real, near: vec3<Real>) -> Real {
    let own = diagonal[e.i];
    let product = toeplitz + (coupling[e.i] * near.x + own * near.y + coupling[e.i + 1u] * near.z);
    if p.mode == PLAIN {
        return product;
    }
    let residual = rhs[e.at] - product;
    if p.mode == RESIDUAL {
        return residual;
    }
    return near.y + p.omega * residual / (p.origin + own);
}

fn x_near(e: Entry) -> vec3<Real> {
    let first = e.i == 0u;
    let last = e.i + 1u == p.len;
    let before = select(x[e.at - u32(!first)], Real(0), first);
    let after = select(x[e.at + u32(!last)], Real(0), last);
    return vec3(before, x[e.at], after);
}
