// Reduces a stretch of x and y (bound as `rhs`) to one partial result, or straight to the scalars
// if it is the only one.

const ROWS = 16u * LANES;

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let first = group_entry(id, ROWS);
    let live = first.column < p.columns;
    var own = vec3<Real>();
    for (var i = first.i + id.lane; live && i < min(first.i + ROWS, p.end); i += LANES) {
        let at = entry(first.column, i).at;
        own = merged(own, vec3(x[at] * rhs[at], x[at] * x[at], abs(rhs[at])));
    }
    let total = reduce_group(id.lane, own);
    if live && id.lane == 0u {
        if p.partials == 1u {
            store_scalars(first.column, total);
        } else {
            partials[p.first_partial + group_index(id)] = vec4(total, Real(0));
        }
    }
}
