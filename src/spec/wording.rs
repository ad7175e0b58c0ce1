//! Spelling the settings in a message as its reader types them.
//!
//! The library names a setting by its owner and its field, as in `Options::method = mg-cg`.

const OWNERS: [&str; 5] = ["Problem::", "Model::", "Options::", "Analyzer::", "Request::"];

/// Replaces each setting by what `spell` makes of its key, and of its value if it has one.
pub(crate) fn reworded(message: &str, spell: fn(&str, Option<&str>) -> String) -> String {
    let reword = |piece: &str| {
        let (field, rest) = split_while(piece, |c| c.is_ascii_lowercase() || c == '_');
        let key = if field == "tolerance" { "tol" } else { field };
        let Some(rest) = rest.strip_prefix(" = ") else { return spell(key, None) + rest };
        let (word, _) = split_while(rest, |c| c.is_ascii_alphanumeric() || "-.".contains(c));
        let (value, rest) = rest.split_at(word.trim_end_matches('.').len());
        spell(key, Some(value)) + rest
    };
    OWNERS.into_iter().fold(message.to_owned(), |message, owner| {
        let mut pieces = message.split(owner);
        pieces.next().map(String::from).into_iter().chain(pieces.map(reword)).collect()
    })
}

fn split_while(text: &str, belongs: fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// Spells settings as Python and problem files do: `method="mg-cg"`.
pub fn with_keywords(message: &str) -> String {
    reworded(message, |key, value| match value {
        None => key.into(),
        Some("true") => format!("{key}=True"),
        Some(number) if number.parse::<f64>().is_ok() => format!("{key}={number}"),
        Some(name) => format!("{key}=\"{name}\""),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_become_keywords() {
        assert_eq!(
            with_keywords(
                "raise Options::tolerance, set Model::dim = 2. Or Options::method = mg-cg."
            ),
            "raise tol, set dim=2. Or method=\"mg-cg\"."
        );
    }
}
