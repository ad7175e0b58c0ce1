//! Reads a crate's source well enough to say which modules each module names.
//!
//! Test modules are left out. Method calls and macro expansions are not followed: only paths are.

use std::collections::{BTreeMap, BTreeSet};

/// The segments of a path, such as `["solver", "cg"]`. The crate's root is the empty path.
pub type Path = Vec<String>;

/// What one module says. An inline `mod name { … }` is a module of its own.
#[derive(Default)]
pub struct Module {
    /// Words, string literals with their quotes, `::` and single characters. Comments are dropped.
    pub tokens: Vec<String>,
    /// The structs, enums, traits and type aliases that it defines.
    pub types: Vec<String>,
    /// Each name that a `use` brings in, and its path. The name of a glob is `*`.
    imports: Vec<(String, Path)>,
    /// The paths outside `use` statements, single names included.
    inline_paths: BTreeSet<Path>,
}

pub struct Crate {
    pub modules: BTreeMap<Path, Module>,
}

impl Crate {
    /// Follows the `mod` declarations from `lib.rs`. `file` gives the text of a file under `src`.
    pub fn read(file: &dyn Fn(&str) -> Option<String>) -> Self {
        let mut all = Self { modules: BTreeMap::new() };
        all.add(Path::new(), &tokens(&file("lib.rs").unwrap()), file);
        all
    }

    fn add(&mut self, name: Path, mut rest: &[String], file: &dyn Fn(&str) -> Option<String>) {
        let mut module = Module::default();
        let (mut depth, mut is_test_item) = (0, false);
        while let Some(token) = rest.first() {
            let ahead: Vec<&str> = rest.iter().take(7).map(String::as_str).collect();
            let mut length = 1;
            match ahead[..] {
                ["#", "[", "cfg", "(", "test", ")", "]"] => is_test_item = true,
                ["mod", child, opening, ..] => {
                    let child = [&name[..], &[child.to_owned()]].concat();
                    let end = if opening == "{" { 2 + closing_brace(&rest[2..]) } else { 2 };
                    if !is_test_item && opening == "{" {
                        self.add(child, &rest[3..end], file);
                    } else if !is_test_item {
                        let stem = child.join("/");
                        let text = file(&format!("{stem}.rs")).or(file(&format!("{stem}/mod.rs")));
                        self.add(child, &tokens(&text.expect(&stem)), file);
                    }
                    (rest, is_test_item) = (&rest[end + 1..], false);
                    continue;
                }
                ["use", next, ..] if next != "<" => {
                    length = rest.iter().position(|token| token == ";").unwrap();
                    module.imports.extend(imports(&rest[1..length]));
                }
                ["struct" | "enum" | "trait", word, ..] if is_word(word) => {
                    module.types.push(word.to_owned());
                }
                // Inside braces, `type` is an associated type.
                ["type", word, ..] if depth == 0 => module.types.push(word.to_owned()),
                ["{" | "}" | ";", ..] => {
                    depth += i32::from(token == "{") - i32::from(token == "}");
                    is_test_item = false;
                }
                [".", field, ..] if is_word(field) => length = 2,
                [word, ..] if is_word(word) => {
                    while matches!(&rest[length..], [a, b, ..] if a == "::" && is_word(b)) {
                        length += 2;
                    }
                    module.inline_paths.insert(rest[..length].iter().step_by(2).cloned().collect());
                }
                _ => {}
            }
            module.tokens.extend_from_slice(&rest[..length]);
            rest = &rest[length..];
        }
        self.modules.insert(name, module);
    }

    /// The modules that the paths in `from` lead to or through, re-exports included.
    pub fn named_by(&self, from: &Path) -> BTreeSet<Path> {
        let module = &self.modules[from];
        // A `use` may end in a module, and `follow` enters one only if a segment comes after it.
        let imported = module.imports.iter().map(|(_, path)| [path, &["self".into()][..]].concat());
        let mut reached = BTreeSet::new();
        for path in imported.chain(module.inline_paths.iter().cloned()) {
            self.follow(from, &path, &[], &mut reached);
        }
        reached
    }

    /// Resolves `path` from the module `at`. As in Rust, an import cannot help to resolve itself, so
    /// `used` holds those that led here.
    fn follow(&self, at: &[String], path: &[String], used: &[&Path], reached: &mut BTreeSet<Path>) {
        reached.insert(at.to_vec());
        let Some((name, rest)) = path.split_first() else { return };
        let child = [at, &path[..1]].concat();
        match name.as_str() {
            "crate" => self.follow(&[], rest, used, reached),
            "self" => self.follow(at, rest, used, reached),
            "super" => self.follow(&at[..at.len().saturating_sub(1)], rest, used, reached),
            _ if !rest.is_empty() && self.modules.contains_key(&child) => {
                self.follow(&child, rest, used, reached);
            }
            _ => {
                let module = &self.modules[at];
                let hides_globs = module.types.contains(name)
                    || module.imports.iter().any(|(imported, _)| imported == name);
                let (wanted, tail) = if hides_globs { (name.as_str(), rest) } else { ("*", path) };
                for (imported, target) in &module.imports {
                    if imported == wanted && !used.iter().any(|&old| std::ptr::eq(old, target)) {
                        let path = [target, tail].concat();
                        self.follow(at, &path, &[used, &[target]].concat(), reached);
                    }
                }
            }
        }
    }
}

/// Multiplies out the braces of a `use` statement: `a::{b as c, d::*}` gives `(c, a::b)` and
/// `(*, a::d)`.
fn imports(statement: &[String]) -> Vec<(String, Path)> {
    let (mut found, mut path, mut prefix_lengths) = (Vec::new(), Path::new(), Vec::new());
    let mut name = None;
    let mut tokens = statement.iter().map(String::as_str).chain([","]);
    while let Some(token) = tokens.next() {
        match token {
            "::" | "$" => {}
            "{" => {
                prefix_lengths.push(path.len());
                name = None;
            }
            "," | "}" => {
                found.extend(name.take().map(|name| (name, path.clone())));
                path.truncate(prefix_lengths.last().copied().unwrap_or(0));
                if token == "}" {
                    prefix_lengths.pop();
                }
            }
            "as" => name = tokens.next().map(str::to_owned),
            "*" => name = Some("*".to_owned()),
            "self" if !path.is_empty() => name = path.last().cloned(),
            segment => {
                path.push(segment.to_owned());
                name = Some(segment.to_owned());
            }
        }
    }
    found
}

/// The position of the brace that closes the one at `tokens[0]`.
fn closing_brace(tokens: &[String]) -> usize {
    let mut depth = 0;
    let closes = |token: &String| {
        depth += i32::from(token == "{") - i32::from(token == "}");
        depth == 0
    };
    tokens.iter().position(closes).unwrap()
}

fn is_word(token: &str) -> bool {
    token.chars().all(is_word_character)
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn tokens(mut text: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    while !text.trim_start().is_empty() {
        text = text.trim_start();
        let (token, rest) = text.split_at(token_length(text));
        if !token.starts_with("//") && !token.starts_with("/*") {
            tokens.push(token.to_owned());
        }
        text = rest;
    }
    tokens
}

/// The length in bytes of the token or comment that `text` starts with.
fn token_length(text: &str) -> usize {
    let through = |start: usize, end: &str| start + text[start..].find(end).unwrap() + end.len();
    let through_unescaped = |quote: char| {
        let mut is_escaped = false;
        let closes = |character: char| {
            let closes = character == quote && !is_escaped;
            is_escaped = character == '\\' && !is_escaped;
            closes
        };
        text[1..].find(closes).unwrap() + 2
    };
    if let Some(raw) = text.strip_prefix("r").or(text.strip_prefix("br"))
        && let Some(body) = raw.trim_start_matches('#').strip_prefix('"')
    {
        let hashes = &raw[..raw.len() - body.len() - 1];
        return through(text.len() - body.len(), &format!("\"{hashes}"));
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => text.find('\n').unwrap_or(text.len()),
        ['/', '*', ..] => through(2, "*/"),
        ['"', ..] => through_unescaped('"'),
        // Any other apostrophe starts a lifetime.
        ['\'', '\\', _] | ['\'', _, '\''] => through_unescaped('\''),
        [':', ':', ..] | ['.', '.', ..] => 2,
        [first, ..] if !is_word_character(first) => first.len_utf8(),
        _ => text.find(|character| !is_word_character(character)).unwrap_or(text.len()),
    }
}
