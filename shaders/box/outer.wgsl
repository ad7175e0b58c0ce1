// The pass along the last axis reads x, and writes the finished product.

fn place_of(line: u32, point: u32) -> u32 {
    return line * p.extent + point - p.base;
}

fn completed(line: u32, point: u32, value: Real) -> Real {
    let i = line * p.extent + point;
    return finished_point(box_entry(i / p.len, i % p.len), value);
}
