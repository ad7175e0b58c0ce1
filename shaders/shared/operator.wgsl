// The tridiagonal part of an operator, Jacobi steps, and the residual or sweep that finishes a
// product.

const BARE = 0u; // a matrix with no tridiagonal part
const PLAIN = 1u;
const RESIDUAL = 2u;
const SWEEP = 3u;

fn jacobi_step(e: Entry, residual: Real) -> Real {
    return over(times(p.omega, residual), plus(p.origin, diagonal[e.i]));
}

// A row of the product, from its Toeplitz part and the operand around that row.
fn with_tridiagonal(e: Entry, toeplitz: Real, near: Near) -> Real {
    let first_two = sum_of_products(coupling[e.i], near.before, diagonal[e.i], near.own);
    return plus(toeplitz, plus(first_two, times(coupling[e.i + 1u], near.after)));
}

// A row of the product, the residual or the sweep, as `p.mode` says.
fn finished(e: Entry, toeplitz: Real, near: Near) -> Real {
    let product = with_tridiagonal(e, toeplitz, near);
    if p.mode == PLAIN {
        return product;
    }
    let residual = minus(rhs[e.at], product);
    if p.mode == RESIDUAL {
        return residual;
    }
    return plus(near.own, jacobi_step(e, residual));
}

fn x_near(e: Entry) -> Near {
    let first = e.i == 0u;
    let last = e.i + 1u == p.len;
    let before = select(x[e.at - u32(!first)], Real(), first);
    let after = select(x[e.at + u32(!last)], Real(), last);
    return Near(before, x[e.at], after);
}
