// The outermost pass reads the real x, padded with zeros, and writes the finished product.

fn load(s: Stage) {
    for (var r = 0u; r < 16u; r++) { // unrolled
        let e = entry(s.column, s.row + (r << s.bit));
        if e.i < p.len && e.column < p.columns {
            values[r] = Complex(x[e.at], Real());
        }
    }
}

// The entry of a register, or one that is safe to read in its place.
fn readable_entry(s: Stage, r: u32) -> Entry {
    return entry(min(s.column, p.columns - 1u), min(s.row + (r << s.bit), p.len - 1u));
}

var<private> rows: array<Real, 16>;

// Brings the next four rows to the front, so that a loop over the quarters has constant indices.
fn rotate_rows() {
    let old = rows;
    for (var r = 0u; r < 16u; r++) { // unrolled
        rows[r] = old[(r + 4u) % 16u];
    }
}

// The steps of `finished`, each for all rows at once. With no branch and no store between them,
// the loads of a step wait for memory together, and not one after another.
fn store(s: Stage) {
    for (var r = 0u; r < 16u; r++) { // unrolled
        rows[r] = re(values[r]);
    }
    if p.mode >= PLAIN {
        for (var quarter = 0u; quarter < 4u; quarter++) { // unrolled if native
            for (var k = 0u; k < 4u; k++) { // unrolled
                let e = readable_entry(s, 4u * quarter + k);
                rows[k] = with_tridiagonal(e, rows[k], x_near(e));
            }
            rotate_rows();
        }
    }
    if p.mode >= RESIDUAL {
        for (var r = 0u; r < 16u; r++) { // unrolled
            rows[r] = minus(rhs[readable_entry(s, r).at], rows[r]);
        }
    }
    if p.mode == SWEEP {
        // The cache still has these operands.
        for (var quarter = 0u; quarter < 4u; quarter++) { // unrolled if native
            for (var k = 0u; k < 4u; k++) { // unrolled
                let e = readable_entry(s, 4u * quarter + k);
                rows[k] = plus(x[e.at], jacobi_step(e, rows[k]));
            }
            rotate_rows();
        }
    }
    for (var r = 0u; r < 16u; r++) { // unrolled
        let e = entry(s.column, s.row + (r << s.bit));
        if e.i < p.len && e.column < p.columns {
            result[e.at] = rows[r];
        }
    }
}
