// Copies scalar `p.slots.x` of each column to `p.slots.y`.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        scalars[e.column * p.scalars + p.slots.y] = scalars[e.column * p.scalars + p.slots.x];
    }
}
