//! The `nlmg` command.

fn main() {}
