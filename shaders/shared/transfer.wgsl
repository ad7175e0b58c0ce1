// Restriction and prolongation on a line. Coarse row i sits on fine row 2i + 1. An `Entry` is a row
// of the fine level.

fn coarse_or_zero(column: u32, i: u32) -> Real {
    if i < p.coarse_len {
        return coarse[column * p.coarse_len + i];
    }
    return Real();
}

// A row of weight · P coarse. On an odd row both terms are the same one.
fn prolonged(e: Entry) -> Real {
    let before = coarse_or_zero(e.column, (e.i + 1u) / 2u - 1u);
    return times(p.weight * 0.5, plus(before, coarse_or_zero(e.column, e.i / 2u)));
}

// Writes coarse row i from fine rows 2i, 2i + 1 and 2i + 2, the last of which may not exist.
fn store_restricted(column: u32, i: u32, fine: Near) {
    let after = select(Real(), fine.after, 2u * i + 2u < p.len);
    result[column * p.coarse_len + i] = 0.25 * plus(plus(fine.before, 2.0 * fine.own), after);
}
