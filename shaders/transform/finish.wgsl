// Completes a product whose Toeplitz part unfold.wgsl has left in the result.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        result[e.at] = finished(e, result[e.at], x_near(e));
    }
}
