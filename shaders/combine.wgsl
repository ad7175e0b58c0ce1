// result = keep · result + weight · x, where `keep` and `weight` are factors.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        let keep = factor(e.column, scalar(p.keep, p.keep_exponent), p.slots.xy);
        let weight = factor(e.column, scalar(p.weight, p.weight_exponent), p.slots.zw);
        var value = scaled(weight, from_source(x[e.at]));
        if !scalar_is_zero(keep) {
            value = plus(value, scaled(keep, from_target(result[e.at])));
        }
        result[e.at] = to_target(value);
    }
}
