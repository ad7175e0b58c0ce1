// Adds a piece of x, times a twiddle, to a block of a transform too long for one binding.
// The piece has `p.len` rows, and the block `p.end`.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        var value = Complex();
        if e.i < p.len {
            value = Complex(p.twiddle_re, p.twiddle_im) * x[e.i];
        }
        if p.keep != 0.0 {
            value += scratch[e.i];
        }
        scratch[e.i] = value;
    }
}
