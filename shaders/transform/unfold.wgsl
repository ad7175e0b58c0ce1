// The adjoint of fold.wgsl: adds the share of one block to a piece of the result.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        var value = p.twiddle_re * scratch[e.i].x + p.twiddle_im * scratch[e.i].y;
        if p.keep != 0.0 {
            value += result[e.i];
        }
        result[e.i] = value;
    }
}
