// Where a pass along any axis but the last reads and writes: in the interleaved arrays.

fn place_of(line: u32, point: u32) -> u32 {
    return interleaved(line, point, p.extent, p.low + 1u);
}

fn completed(line: u32, point: u32, value: Real) -> Real {
    return value;
}
