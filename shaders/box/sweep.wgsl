// result = ω S rhs + x + weight · P coarse. x is left out if `p.keep` is zero.
//
// S is the `Smoother` of src/operator/smoother.rs, whose level is `p.origin`. With no taps it is
// the inverse of the diagonal.

const NEGATIVE_SHARE = 0.75f;
const LEAST_DIVISOR = 0.625f;

fn weight_of(entry: Real) -> Real {
    if is_outside(entry) {
        return Real();
    }
    if is_zero(entry) {
        return from_f32(1.0);
    }
    let share = select(NEGATIVE_SHARE, 1.0, to_f32(entry) > 0.0);
    let divisor = plus(from_f32(1.0), times(p.origin, times(from_f32(share), entry)));
    return over(from_f32(1.0), select(divisor, from_f32(LEAST_DIVISOR), to_f32(divisor) < LEAST_DIVISOR));
}

fn operand(e: Entry) -> Real {
    return times(weight_of(diagonal_at(e.i)), rhs[e.at]);
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_point(id);
    if e.column >= p.columns {
        return;
    }
    let entry = diagonal_at(e.i);
    var value = Real();
    if p.taps == 0u {
        value = over(rhs[e.at], plus(p.origin, entry));
    } else {
        let weight = weight_of(entry);
        let own = select(Real(), times(p.origin, minus(from_f32(1.0), weight)), to_f32(entry) > 0.0);
        value = times(weight, plus(band_sum(e), times(own, rhs[e.at])));
    }
    value = times(p.omega, value);
    if !is_zero(p.keep) {
        value = plus(value, x[e.at]);
    }
    if !is_zero(p.weight) {
        value = plus(value, prolonged_point(e));
    }
    result[e.at] = select(value, Real(), is_outside(entry));
}
