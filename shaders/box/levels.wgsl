// Transfers between the levels of a box. The window of the coarse level starts at point
// `p.coarse_base`.

fn is_halved() -> vec3<bool> {
    return p.shape.xyz != p.coarse_shape.xyz;
}

fn coarse_offset(column: u32, i: u32) -> u32 {
    return column * p.coarse_len + i - p.coarse_base;
}

// A point of weight · P coarse. Along each axis it lies on one coarse point, or between two.
fn prolonged_point(e: Entry) -> Real {
    let at = position(p.shape.xyz, e.i);
    let is_between = select(vec3(0u), (at + 1u) % 2u, is_halved());
    let last = select(at, at / 2u, is_halved());
    let low = max(last, is_between) - is_between;
    let end = min(last + 1u, p.coarse_shape.xyz);
    var sum = Real();
    for (var slab = low.x; slab < end.x; slab++) {
        for (var line = low.y; line < end.y; line++) {
            for (var point = low.z; point < end.z; point++) {
                let i = index_of(p.coarse_shape.xyz, vec3(slab, line, point));
                sum = plus(sum, coarse[coarse_offset(e.column, i)]);
            }
        }
    }
    return times(times(p.weight, halved(is_between.x + is_between.y + is_between.z)), sum);
}

// 2^−count, built from its bits because a division need not be exact.
fn halved(count: u32) -> Real {
    return from_f32(bitcast<f32>((127u - count) << 23u));
}
