// A pass of the forward transform.

@compute @workgroup_size(LANES)
fn main(id: Invocation) {
    load(stage(id, 0u));
    split_tile(id);
    store_scratch(stage(id, last_stage()));
}
