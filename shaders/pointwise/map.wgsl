// result = function(x, y), entry by entry, with y bound as `rhs`.

// `Pointwise` in src/plan/pointwise.rs.
const SUM = 0u;
const DIFFERENCE = 1u;
const PRODUCT = 2u;
const QUOTIENT = 3u;
const POWER = 4u;
const LARGER = 5u;
const LESS = 6u;
const WHERE = 7u;
const SQRT = 8u;
const EXP = 9u;
const EXPM1 = 10u;
const LOG = 11u;
const LOG1P = 12u;
const SIN = 13u;
const COS = 14u;
const ATAN = 15u;

// The bits that describe x, y and the result in `p.slots`, as src/backend/gpu/schedule/lower.rs sets them.
const FULL_RANGE = 1u;
const ONE_ENTRY = 2u;

fn applied(kind: u32, a: Parts, b: Parts) -> Parts {
    if kind != WHERE && (is_undefined(a) || (kind < WHERE && is_undefined(b))) {
        return undefined_value();
    }
    if is_tiny(a) && (kind == EXPM1 || kind == LOG1P || kind == SIN || kind == ATAN) {
        return a;
    }
    var value = a;
    switch kind {
        case SUM, DIFFERENCE: { value = total(a, either(b, negated(b), kind == DIFFERENCE)); }
        case PRODUCT: { value = multiplied(a, b); }
        case QUOTIENT: { value = divided(a, b); }
        case POWER: { value = power(a, b); }
        case LARGER: { value = either(a, b, is_less(a, b)); }
        case LESS: { value = either(nought(), unity(), is_less(a, b)); }
        case WHERE: { value = either(a, nought(), is_nought(b)); }
        case SQRT: { value = square_root(a); }
        case EXP, EXPM1: { value = exponential(moderate(a), kind == EXPM1); }
        case LOG, LOG1P: { value = logarithm(a, kind == LOG1P); }
        case SIN, COS: { value = sine(a, i32(kind == COS)); }
        default: { value = arc_tangent(a); }
    }
    return value;
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        let is_packed = (p.slots.yzw & vec3(FULL_RANGE)) != vec3(0u);
        let at = select(vec2(e.at), vec2(e.column), (p.slots.yz & vec2(ONE_ENTRY)) != vec2(0u));
        let value = applied(p.slots.x, loaded(x[at.x], is_packed.x), loaded(rhs[at.y], is_packed.y));
        result[e.at] = stored(value, is_packed.z);
    }
}
