// A product with a banded matrix, and the residual or sweep that follows it.

fn operand(e: Entry) -> Real {
    return x[e.at];
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let first = group_entry(id, OWN_ROWS);
    multiply_tile(first, id.lane);
    store_own_rows(first, id.lane);
}
