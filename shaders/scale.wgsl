// result = keep · result, where `keep` is a factor. A factor of zero clears even a NaN.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        let keep = factor(e.column, scalar(p.keep, p.keep_exponent), p.slots.xy);
        var value = Real();
        if !scalar_is_zero(keep) {
            value = scaled(keep, from_target(result[e.at]));
        }
        result[e.at] = to_target(value);
    }
}
