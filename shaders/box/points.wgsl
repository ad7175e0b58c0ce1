// Points of a box, the stencil at them, and the residual or sweep that finishes a product.
//
// A kernel may see only a window of each vector, which starts at point `p.base`.

const HAS_DIAGONAL = 1u;
const HAS_COUPLING = 2u;

// A diagonal entry above this marks a point that the matrix leaves out.
const OUTSIDE_FROM = 1e37f;

fn box_entry(column: u32, i: u32) -> Entry {
    return Entry(column, i, column * p.len + i - p.base);
}

fn own_point(id: Invocation) -> Entry {
    let e = own_entry(id);
    return box_entry(e.column, e.i);
}

// The slab, the line and the point on it.
fn position(shape: vec3<u32>, i: u32) -> vec3<u32> {
    let line = i / shape.z;
    return vec3(line / shape.y, line % shape.y, i - line * shape.z);
}

fn index_of(shape: vec3<u32>, at: vec3<u32>) -> u32 {
    return (at.x * shape.y + at.y) * shape.z + at.z;
}

fn diagonal_at(i: u32) -> Real {
    if (p.stencil & HAS_DIAGONAL) != 0u {
        return diagonal[i - p.base];
    }
    return Real();
}

fn is_outside(entry: Real) -> bool {
    return to_f32(entry) > OUTSIDE_FROM;
}

// The distance in memory of one step along each axis whose bit is set.
fn step_along(axes: u32) -> u32 {
    return (axes & 1u) * p.strides.x + ((axes >> 1u) & 1u) * p.strides.y + (axes >> 2u) * p.strides.z;
}

// The stencil's off-diagonal terms in a row. `Link` in src/operator/stencil.rs has the layout, but
// here the entries of one point lie side by side.
fn coupled(e: Entry) -> Real {
    let sets = (1u << p.dim) - 1u;
    var sum = Real();
    for (var axes = 1u; axes <= sets; axes++) {
        for (var forward = axes; ; forward = (forward - 1u) & axes) {
            let ahead = step_along(forward);
            let behind = step_along(axes ^ forward);
            if e.i >= behind && e.i + ahead < p.len {
                let entry = coupling[(e.i + ahead - p.base) * sets + axes - 1u];
                sum = plus(sum, times(entry, x[e.at + ahead - behind]));
            }
            if forward == 0u {
                break;
            }
        }
    }
    return sum;
}

// Adds the stencil's part to the Toeplitz part of a row, and does whatever `p.mode` asks for.
fn finished_point(e: Entry, toeplitz: Real) -> Real {
    if p.mode == BARE {
        return toeplitz;
    }
    let entry = diagonal_at(e.i);
    let own = x[e.at];
    var value = plus(toeplitz, times(entry, own));
    if (p.stencil & HAS_COUPLING) != 0u {
        value = plus(value, coupled(e));
    }
    if p.mode >= RESIDUAL {
        value = minus(rhs[e.at], value);
    }
    if p.mode == SWEEP {
        value = plus(own, over(times(p.omega, value), plus(p.origin, entry)));
    }
    return select(value, Real(), is_outside(entry));
}
