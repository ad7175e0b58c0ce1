// The multiplier of a Toeplitz matrix: its symbol.

fn multiplied(value: Complex, at: u32) -> Complex {
    return table[at] * value;
}
