// The ends of the outermost pass: real x padded with zeros in, the finished product out.

fn load(s: Stage) {
    for (var r = 0u; r < 16u; r++) { // unrolled
        let e = entry(s.column, s.row + (r << s.bit));
        if e.i < p.len && e.column < p.columns {
            values[r].x = x[e.at];
        }
    }
}

fn store(s: Stage) {
    for (var r = 0u; r < 16u; r++) { // unrolled
        let e = entry(s.column, s.row + (r << s.bit));
        if e.i < p.len && e.column < p.columns {
            var value = values[r].x;
            if p.mode != BARE {
                value = finished(e, value, x_near(e));
            }
            result[e.at] = value;
        }
    }
}
