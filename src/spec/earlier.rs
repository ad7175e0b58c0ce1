//! Reading the identities that the Python package of version 0.1.0 stored.
//!
//! It wrote the keywords that were given as one text, such as `alpha=1.5, domain=[[0.0, 2.0]]`, under
//! the key `problem`. An array or a function is there as a digest that only Python can compute.

use serde_json::{Map, Value as Json};

use super::key::{Accepts, TaskKind};
use super::value::Value;
use super::{Problem, keys};

impl Problem {
    /// Splits such a text into keys, and adds their defaults. Any other identity stays as it is.
    pub(super) fn upgraded(stored: &Map<String, Json>, has_time: bool) -> Map<String, Json> {
        let text = stored.get("problem").and_then(Json::as_str);
        let Some(text) = text.filter(|text| text.contains("domain=[[")) else {
            return stored.clone();
        };
        let mut problem = Self::new(if has_time { TaskKind::Evolve } else { TaskKind::Study });
        let mut lists = Map::new();
        for (name, text) in keywords(text) {
            match keys::find(name).map(|key| (key.name, key.accepts)) {
                Some((_, Accepts::Cells | Accepts::Whole)) => {}
                Some((name, Accepts::Number)) => {
                    problem.put(name, Value::Number(text.parse().unwrap_or(f64::NAN)));
                }
                Some((_, Accepts::Domain)) | None => {
                    let numbers =
                        text.split(['[', ']', ',']).map(|part| part.trim().parse::<f64>());
                    lists.insert(name.into(), numbers.flatten().collect());
                }
                Some((name, _)) => problem.put(name, Value::Text(text)),
            }
        }
        problem.fill_source();
        problem.fill_defaults();
        let others = stored.clone().into_iter().filter(|(name, _)| name != "problem");
        problem.outline().into_iter().chain(lists).chain(others).collect()
    }

    /// Whether `stored` is that version's digest of this key's array or function.
    pub(crate) fn had_the_name(&self, name: &str, stored: &Json) -> bool {
        let Some((key, value)) = self.among(keys::find(name)).next() else { return false };
        let (Some(name_of), Some(stored)) = (self.earlier_name, stored.as_str()) else {
            return false;
        };
        matches!(value, Value::Array(..) | Value::Function(_))
            && stored == name_of(name, value, &self.ends(), &self.variables(key))
    }
}

/// The names and values in the text. A value may itself hold commas.
fn keywords(text: &str) -> Vec<(&str, String)> {
    let mut found: Vec<(&str, String)> = Vec::new();
    for part in text.split(", ") {
        let is_keyword = |(name, value): &(&str, &str)| {
            !value.starts_with('=') && (keys::find(name).is_some() || *name == "proportions")
        };
        match (part.split_once('=').filter(is_keyword), found.last_mut()) {
            (Some((name, value)), _) => found.push((name, value.into())),
            (None, Some((_, value))) => *value += &format!(", {part}"),
            (None, None) => found.push(("problem", part.into())),
        }
    }
    found
}
