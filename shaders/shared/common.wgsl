// Every kernel starts with this file. Before it come a number type from number/ and the host's
// definitions: `LANES` (invocations in a workgroup), `TILED`, `CENTRED`, and the types `Source` and
// `Target` with their conversions from and to `Real`. Both types are `Real`, unless a kernel converts
// f32.
//
// The host also writes out each loop marked "unrolled", so that arrays stay in registers, and
// splits each `const NAME: Real` into the words of the number type.

// The twin of `Params` in src/backend/gpu/schedule/dispatch.rs, which describes the fields.
struct Params {
    grid_width: u32,
    columns: u32,
    len: u32,
    start: u32,
    end: u32,
    mode: u32,
    taps: u32,
    scalars: u32,
    slots: vec4<u32>,
    first_partial: u32,
    partials: u32,
    size_bits: u32,
    node: u32,
    low: u32,
    high: u32,
    pending: u32,
    run_bits: u32,
    coarse_len: u32,
    zero: u32,
    keep_exponent: i32,
    weight_exponent: i32,
    shape: vec4<u32>,
    coarse_shape: vec4<u32>,
    strides: vec4<u32>,
    dim: u32,
    base: u32,
    coarse_base: u32,
    stencil: u32,
    first_tap: u32,
    extent: u32,
    pieces: u32,
    inner_lines: u32,
    next_extent: u32,
    next_bits: u32,
    origin: Real,
    omega: Real,
    keep: Real,
    weight: Real,
    twiddle_re: Real,
    twiddle_im: Real,
}

// A kernel binds only the buffers it uses. The numbers are those of `Slot` on the host.
@group(0) @binding(0) var<uniform> p: Params;
@group(0) @binding(1) var<storage, read> x: array<Source>;
@group(0) @binding(2) var<storage, read> rhs: array<Source>;
@group(0) @binding(3) var<storage, read> coarse: array<Real>;
@group(0) @binding(4) var<storage, read> diagonal: array<Real>;
@group(0) @binding(5) var<storage, read> coupling: array<Real>;
@group(0) @binding(6) var<storage, read> table: array<Real>;
@group(0) @binding(7) var<storage, read> roots: array<Complex>;
@group(0) @binding(8) var<storage, read_write> result: array<Target>;
@group(0) @binding(9) var<storage, read_write> scratch: array<Complex>;
@group(0) @binding(10) var<storage, read_write> scalars: array<Scalar>;
@group(0) @binding(11) var<storage, read_write> partials: array<Totals>;

// x · y, x · x and max |y| over some rows.
struct Totals {
    product: Scalar,
    squares: Scalar,
    largest: Real,
}

// Three adjacent rows.
struct Near {
    before: Real,
    own: Real,
    after: Real,
}

struct Invocation {
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
}

// Workgroups come in two dimensions only because one dimension holds at most 65,535.
fn group_index(id: Invocation) -> u32 {
    return id.group.y * p.grid_width + id.group.x;
}

// Row `i` of a column, and its offset in a vector of `p.len` rows. A row "before" the first wraps
// around, so that `i < p.len` checks both ends.
struct Entry {
    column: u32,
    i: u32,
    at: u32,
}

fn entry(column: u32, i: u32) -> Entry {
    return Entry(column, i, column * p.len + i);
}

// For kernels with an invocation to each row from `p.start` to `p.end` of each column.
fn own_entry(id: Invocation) -> Entry {
    let index = group_index(id) * LANES + id.lane;
    let column = index / (p.end - p.start);
    return entry(column, p.start + index - column * (p.end - p.start));
}

// For kernels with a workgroup to each `rows` rows: the first of them.
fn group_entry(id: Invocation, rows: u32) -> Entry {
    let groups = (p.end - p.start + rows - 1u) / rows;
    return entry(group_index(id) / groups, p.start + group_index(id) % groups * rows);
}
