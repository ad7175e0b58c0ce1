// The ends of a pass that has other passes outside it.

fn load(s: Stage) {
    load_scratch(s);
}

fn store(s: Stage) {
    store_scratch(s);
}
