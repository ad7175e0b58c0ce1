// The adjoint of `load_line`. Four points are loaded before any is stored, so that their latencies
// overlap.

fn store_line(s: Stage, line: u32) {
    for (var piece = 0u; piece < p.pieces; piece++) {
        let factor = piece_factor(piece);
        for (var quarter = 0u; quarter < 4u; quarter++) {
            var outcomes: array<Real, 4>;
            for (var k = 0u; k < 4u; k++) { // unrolled
                let point = min(point_of(s, 4u * quarter + k, piece), p.extent - 1u);
                let value = sum_of_products(re(factor), re(values[k]), im(factor), im(values[k]));
                outcomes[k] = outcome(min(line, p.end - 1u), point, value);
            }
            for (var k = 0u; k < 4u; k++) { // unrolled
                let point = point_of(s, 4u * quarter + k, piece);
                if line < p.end && point < p.extent {
                    result[place_of(line, point)] = outcomes[k];
                }
            }
            rotate_values();
        }
    }
}

// Each block of a long line adds its share to those of the earlier ones.
fn outcome(line: u32, point: u32, share: Real) -> Real {
    var value = share;
    if !is_zero(p.keep) {
        value = plus(value, result[place_of(line, point)]);
    }
    return completed(line, point, value);
}
