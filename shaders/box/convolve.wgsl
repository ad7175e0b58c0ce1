// The innermost pass, along the first axis: the forward transform, the multipliers and the inverse.

// A line of one piece is convolved in place.
fn source(line: u32, point: u32, is_whole: bool) -> Real {
    if is_whole {
        return result[place_of(line, point)];
    }
    return x[place_of(line, point)];
}

// The real and the imaginary part of a centred spectrum each have their own multiplier.
fn multiplied(value: Complex, line: u32, slot: u32) -> Complex {
    if CENTRED {
        let at = 2u * ((line << line_bits()) + slot);
        return Complex(times(table[at], re(value)), times(table[at + 1u], im(value)));
    }
    return real_times(table[((line >> (p.dim - 1u)) << line_bits()) + slot], value);
}

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    let last = stage(id, last_stage());
    for (var turn = 0u; turn < TURNS; turn++) {
        let line = line_of(id, turn);
        load_line(stage(id, 0u), line);
        split_tile(id);
        centre(last, false);
        for (var r = 0u; r < 16u; r++) { // unrolled
            values[r] = multiplied(values[r], line % p.inner_lines, slot_of(last, r));
        }
        centre(last, true);
        join_tile(id);
        store_line(stage(id, 0u), line);
    }
}
