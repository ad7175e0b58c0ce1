// result = keep · result + weight · x. Either factor may carry a ratio of two scalars.

const NO_SCALAR = 0xffffffffu;

fn factor(column: u32, scale: Real, ratio: vec2<u32>) -> Real {
    if ratio.x == NO_SCALAR {
        return scale;
    }
    let denominator = scalars[column * p.scalars + ratio.y];
    if denominator == 0.0 {
        return Real(0);
    }
    return scale * scalars[column * p.scalars + ratio.x] / denominator;
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        let keep = factor(e.column, p.keep, p.slots.xy);
        var value = factor(e.column, p.weight, p.slots.zw) * x[e.at];
        if keep != 0.0 {
            value += keep * result[e.at];
        }
        result[e.at] = value;
    }
}
