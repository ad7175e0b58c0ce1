//! The rules of docs/architecture.md that the compiler does not enforce.

// With the path spelt out, this file also compiles alone, by `rustc --test`.
#[path = "layers/source.rs"]
mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use source::Crate;

fn nlmg() -> Crate {
    let root = env!("CARGO_MANIFEST_DIR");
    Crate::read(&|file| fs::read_to_string(format!("{root}/src/{file}")).ok())
}

/// For each pair of modules side by side of which the first names the second, the modules inside
/// the first that do so. A module may use what its parent defines, so that is no dependency.
fn dependencies(all: &Crate) -> BTreeMap<(String, String), BTreeSet<String>> {
    let mut edges = BTreeMap::<_, BTreeSet<_>>::new();
    for from in all.modules.keys() {
        for to in all.named_by(from) {
            if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
                let edge = (from[..=fork].join("::"), to[..=fork].join("::"));
                edges.entry(edge).or_default().insert(from.join("::"));
            }
        }
    }
    edges
}

/// The dependencies that lie on a cycle, each as "a → b, in a::x, a::y".
fn cycles(all: &Crate) -> Vec<String> {
    let edges = dependencies(all);
    let leads_to = |start: &String, goal: &String| {
        let (mut pending, mut seen) = (vec![start], BTreeSet::new());
        while let Some(module) = pending.pop() {
            let next = edges.keys().filter(|(from, _)| from == module).map(|(_, to)| to);
            pending.extend(next.filter(|&to| seen.insert(to)));
        }
        seen.contains(goal)
    };
    (edges.iter().filter(|((from, to), _)| leads_to(to, from)))
        .map(|((from, to), places)| {
            format!("{from} → {to}, in {}", Vec::from_iter(places.clone()).join(", "))
        })
        .collect()
}

#[test]
fn no_modules_import_each_other() {
    let all = nlmg();
    let known = ("solver".to_owned(), "plan".to_owned());
    assert!(dependencies(&all).contains_key(&known), "the imports were not understood");
    let cycles = cycles(&all);
    assert!(cycles.is_empty(), "{cycles:#?}");
}

/// The cycles of a made-up crate in which `b` imports `a`, and `a` has the given source.
fn cycles_with(a: &str) -> Vec<String> {
    let files = BTreeMap::from([
        ("lib.rs", "mod a; mod b; mod c; pub use b::Exported; use b as alias;"),
        ("a.rs", a),
        ("b/mod.rs", "use crate::a::A; pub mod inner; pub struct Exported;"),
        ("b/inner.rs", "pub fn f() {}"),
        ("c.rs", "pub struct C;"),
    ]);
    cycles(&Crate::read(&|file| files.get(file).map(|&text| text.to_owned())))
}

#[test]
fn a_cycle_is_found_behind_every_kind_of_path() {
    for a in [
        "use crate::b::Exported;",
        "use crate::{c::{self, C}, b::{inner::{f}}};",
        "use {std::fmt, crate::b as other};",
        "use crate::b::{self};",
        "use crate::b::*;",
        "fn g() { crate::b::inner::f() }",
        "fn g() { for _ in 0..super::b::inner::f() {} }",
        "fn g() -> Vec<crate::b::Exported> {}",
        "fn g() { use crate::b::inner::f; }",
        "use crate as root; fn g() { root::b::inner::f() }",
        "use crate::alias;",
        "macro_rules! m { () => { $crate::b::inner::f() }; }",
        "macro_rules! m { () => { use $crate::b::inner; }; }",
        "use crate::Exported;",
        "fn g() -> crate::Exported {}",
        "use super::*; fn g() -> Exported {}",
        "mod nested { fn g() { super::super::b::inner::f() } }",
        "#[cfg(test)] mod tests { fn g() { '}'; } } use crate::b;",
        "#[cfg(test)] fn g() {} mod after { use crate::b; }",
        r##"fn g<'a>(_: &'a str) { ('"', '\'', "\\", "//", r#"""#); crate::b::inner::f() }"##,
    ] {
        let found = cycles_with(a);
        assert!(found.len() == 2 && found[0].starts_with("a → b, in a"), "{a}: {found:?}");
    }
}

#[test]
fn a_cycle_is_found_among_children_that_meet_through_their_parent() {
    let a = "pub use y::*; mod x { use super::Y; } mod y { pub struct Y(super::x::X); }";
    assert_eq!(cycles_with(a), ["a::x → a::y, in a::x", "a::y → a::x, in a::y"]);
    let a = "mod x { use crate::a; fn g() { a::y::g() } } mod y { use super::z::Z; }
             mod z { use super::x; } mod outside { use super::x; }";
    assert_eq!(cycles_with(a).len(), 3);
}

#[test]
fn comments_strings_tests_and_namesakes_make_no_cycle() {
    for a in [
        "use crate::c::C; // crate::b::Exported",
        "/* use crate::b; */ const TEXT: &str = \"use crate::b;\";",
        "#[cfg(test)] mod tests { use crate::b; } #[cfg(test)] pub mod more_tests;",
        "use super::*; struct Exported; fn g(b: Exported) { b.alias }",
        "mod b { pub fn f() {} } fn g() { b::f() }",
        "use rayon::*; use pulp::*; use log::log;",
    ] {
        assert_eq!(cycles_with(a), [""; 0], "{a}");
    }
}

#[test]
fn only_the_command_line_names_flags_and_only_the_gpu_back_end_names_wgpu() {
    for (path, module) in nlmg().modules {
        let name = path.join("::");
        let mut after_dashes = module.tokens.iter().flat_map(|token| token.split("--").skip(1));
        let names_flag = after_dashes.any(|rest| rest.starts_with(char::is_lowercase));
        assert!(!names_flag || name.starts_with("cli"), "{name} names a flag");
        let names_wgpu = module.tokens.windows(2).any(|pair| pair == ["wgpu", "::"]);
        assert!(!names_wgpu || name.starts_with("backend::gpu"), "{name} names wgpu");
    }
}

#[test]
fn nothing_outside_the_solver_names_the_trials() {
    let all = nlmg();
    let is_trials = |word: &String| word == "trials" || word == "Trials";
    let names_trials = |path: &&source::Path| {
        all.modules[*path].tokens.iter().any(is_trials)
            || all.named_by(path).iter().flatten().any(is_trials)
    };
    let (inside, outside): (Vec<_>, Vec<_>) = (all.modules.keys().filter(names_trials))
        .map(|path| path.join("::"))
        .partition(|name| name.starts_with("solver"));
    assert!(!inside.is_empty(), "the trials have another name now");
    assert!(outside.is_empty(), "{outside:#?}");
}

const BACK_ENDS: &[&str] = &["backend::reference", "backend::cpu", "backend::gpu"];

/// Names that several types may have, and the modules under which those types lie.
const SHARED_NAMES: &[(&str, &[&str])] = &[
    // clap's convention for the arguments of each command.
    ("Args", &["cli"]),
    // Each back end has its own form of a loaded matrix.
    ("LoadedMatrix", BACK_ENDS),
];

#[test]
fn no_two_types_share_a_name() {
    let mut places = BTreeMap::<String, Vec<String>>::new();
    for (path, module) in nlmg().modules {
        // A module may define a type twice, for different platforms.
        for name in BTreeSet::from_iter(module.types) {
            places.entry(name).or_default().push(path.join("::"));
        }
    }
    places.retain(|_, modules| modules.len() > 1);
    for (name, allowed) in SHARED_NAMES {
        let is_allowed = |module: &String| allowed.iter().any(|prefix| module.starts_with(prefix));
        places.retain(|other, modules| other != name || !modules.iter().all(is_allowed));
    }
    let clashes: Vec<_> =
        places.iter().map(|(name, modules)| format!("{name} in {}", modules.join(", "))).collect();
    assert!(clashes.is_empty(), "{clashes:#?}");
}
