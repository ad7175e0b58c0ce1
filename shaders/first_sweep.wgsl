// result = ω D⁻¹ rhs

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        result[e.at] = jacobi_step(e, rhs[e.at]);
    }
}
