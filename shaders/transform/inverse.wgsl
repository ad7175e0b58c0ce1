// A pass of the inverse transform.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    load_scratch(stage(id, last_stage()));
    join_tile(id);
    store(stage(id, 0u));
}
