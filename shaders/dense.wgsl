// result = table · x, for a small matrix stored column after column.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        // Four sums at a time keep four loads in flight.
        var sums = vec4<Real>();
        for (var first = 0u; first < p.len; first += 4u) {
            for (var k = 0u; k < 4u; k++) { // unrolled
                let j = min(first + k, p.len - 1u);
                let term = table[j * p.len + e.i] * x[e.column * p.len + j];
                sums[k] += select(Real(0), term, first + k < p.len);
            }
        }
        result[e.at] = (sums.x + sums.y) + (sums.z + sums.w);
    }
}
