// A map's entries in a number type that the adapter has. Each is a `Real`.

alias Source = Real;
alias Target = Real;

fn loaded(entry: Source, is_packed: bool) -> Parts { return parts_of(entry); }
fn stored(a: Parts, is_packed: bool) -> Target { return real_of(a); }
