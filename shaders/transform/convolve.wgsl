// The innermost pass: the last layers of the forward transform, the multipliers, and the first
// layers of the inverse. The table has a plane for each register, so that lanes read side by side.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    load(stage(id, 0u));
    split_tile(id);
    let within_plane = stage(id, last_stage()).row / 16u;
    for (var r = 0u; r < 16u; r++) { // unrolled
        values[r] = multiplied(values[r], (r << (p.size_bits - 4u)) + within_plane);
    }
    join_tile(id);
    store(stage(id, 0u));
}
