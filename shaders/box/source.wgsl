// A pass that reads its lines from x.

fn source(line: u32, point: u32, is_whole: bool) -> Real {
    return x[place_of(line, point)];
}
