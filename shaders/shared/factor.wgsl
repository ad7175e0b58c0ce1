// The `Factor` of src/plan/ops.rs.

const NO_SCALAR = 0xffffffffu;

// constant · numerator / denominator, or zero if the denominator is zero. `ratio` holds the indices
// of those two scalars, and either may be `NO_SCALAR`.
fn factor(column: u32, constant: Scalar, ratio: vec2<u32>) -> Scalar {
    var value = constant;
    if ratio.x != NO_SCALAR {
        value = scalar_times(value, scalars[column * p.scalars + ratio.x]);
    }
    if ratio.y == NO_SCALAR {
        return value;
    }
    let denominator = scalars[column * p.scalars + ratio.y];
    if scalar_is_zero(denominator) {
        return Scalar();
    }
    return scalar_over(value, denominator);
}
