// One pass of a transform on a box: whole lines along one axis, 2^`p.low` of them in a tile.
// src/backend/gpu/schedule/boxes/transform.rs has the layout of the arrays between the passes.
//
// A workgroup takes two tiles in turn, so that all it reads and writes are whole cache lines. The
// kernel defines `source(line, point, is_whole)`, where a whole line has one piece.

const TURNS = 2u;

fn line_bits() -> u32 {
    return p.size_bits - p.low;
}

fn line_of(id: Invocation, turn: u32) -> u32 {
    return p.start + ((group_index(id) * TURNS + turn) << p.low) + low_bits(id.lane, p.low);
}

// The place of a point in an array whose lines of `len` points are interleaved, 2^`bits` at a time.
fn interleaved(line: u32, point: u32, len: u32, bits: u32) -> u32 {
    return (((line >> bits) * len + point) << bits) + low_bits(line, bits);
}

// The point of a register in the first stage. A line that is longer than a tile has several pieces.
fn point_of(s: Stage, r: u32, piece: u32) -> u32 {
    return ((s.row + (r << s.bit)) >> p.low) + (piece << line_bits());
}

// Where the frequency of a register in the last stage is kept, so that lanes lie side by side.
fn slot_of(s: Stage, r: u32) -> u32 {
    return (r << (line_bits() - 4u)) + (s.row >> (p.low + 4u));
}

fn leaf_of(s: Stage, r: u32) -> u32 {
    return (p.node << line_bits()) + (s.row >> p.low) + r;
}

// W(`p.node`) to a power: the factor on a piece, modulo this block's polynomial.
fn piece_factor(piece: u32) -> Complex {
    return root(reverseBits(reverseBits(p.node) * piece));
}

// A point of a line, or zero past the ends. It loads without a branch, so that the latencies of all
// loads overlap.
fn source_or_zero(line: u32, point: u32, is_whole: bool) -> Real {
    let value = source(min(line, p.end - 1u), min(point, p.extent - 1u), is_whole);
    return select(Real(), value, (line < p.end) & (point < p.extent));
}

fn load_line(s: Stage, line: u32) {
    if p.pieces == 1u {
        for (var r = 0u; r < 16u; r++) { // unrolled
            values[r] = Complex(source_or_zero(line, point_of(s, r, 0u), true), Real());
        }
        return;
    }
    values = array<Complex, 16>();
    for (var piece = 0u; piece < p.pieces; piece++) {
        let factor = piece_factor(piece);
        for (var r = 0u; r < 16u; r++) { // unrolled
            let term = real_times(source_or_zero(line, point_of(s, r, piece), false), factor);
            values[r] = complex_plus(values[r], term);
        }
    }
}

// Brings the next four values to the front, so that a loop over the quarters has constant indices.
fn rotate_values() {
    let old = values;
    for (var r = 0u; r < 16u; r++) { // unrolled
        values[r] = old[(r + 4u) % 16u];
    }
}

// Moves the origin to the middle of the line, or back.
fn centre(s: Stage, back: bool) {
    for (var quarter = 0u; CENTRED && quarter < 4u; quarter++) {
        for (var k = 0u; k < 4u; k++) { // unrolled
            let half_angle = reverseBits(leaf_of(s, 4u * quarter + k)) >> 1u;
            let turn = root(reverseBits(half_angle * (p.extent - 1u)));
            values[k] = complex_times(values[k], select(conjugate(turn), turn, back));
        }
        rotate_values();
    }
}

// The place in `scratch` of a frequency of a line. Its two parts are two lines of the next pass.
fn spectrum_place(line: u32, slot: u32) -> u32 {
    let outer = line / p.inner_lines;
    let next_line = (((outer / p.next_extent) << line_bits()) + slot) * p.inner_lines + line % p.inner_lines;
    return interleaved(next_line, outer % p.next_extent, p.next_extent, p.next_bits);
}
