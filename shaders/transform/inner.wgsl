// Every pass but the outermost reads and writes the scratch buffer.

fn load(s: Stage) {
    load_scratch(s);
}

fn store(s: Stage) {
    store_scratch(s);
}
