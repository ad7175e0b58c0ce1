// One step of arithmetic on the scalars of each column. `p.slots` holds the kind of step, the
// indices of its two operands, and the index of its result.

// The kinds of `Calculation` in src/plan/ops.rs. The square root is the remaining one.
const FACTOR = 0u;
const SUM = 1u;
const DIFFERENCE = 2u;
const PRODUCT = 3u;

fn operand(column: u32, slot: u32) -> Scalar {
    return scalar_normalized(scalars[column * p.scalars + slot]);
}

fn calculated(column: u32) -> Scalar {
    if p.slots.x == FACTOR {
        return factor(column, scalar(p.weight, p.weight_exponent), p.slots.yz);
    }
    let a = operand(column, p.slots.y);
    let b = operand(column, p.slots.z);
    if p.slots.x == SUM {
        return scalar_plus(a, b);
    } else if p.slots.x == DIFFERENCE {
        return scalar_plus(a, scalar_negated(b));
    } else if p.slots.x == PRODUCT {
        return scalar_times(a, b);
    }
    return scalar_sqrt(a);
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let e = own_entry(id);
    if e.column < p.columns {
        scalars[e.column * p.scalars + p.slots.w] = scalar_normalized(calculated(e.column));
    }
}
