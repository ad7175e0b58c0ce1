// Between passes, the values wait in the scratch buffer.

fn load_scratch(s: Stage) {
    if s.column < p.columns {
        for (var r = 0u; r < 16u; r++) { // unrolled
            values[r] = scratch[s.index + (r << s.bit)];
        }
    }
}

fn store_scratch(s: Stage) {
    if s.column < p.columns {
        for (var r = 0u; r < 16u; r++) { // unrolled
            scratch[s.index + (r << s.bit)] = values[r];
        }
    }
}
