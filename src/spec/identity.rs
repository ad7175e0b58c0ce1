//! What tells a problem from others, in snapshots and in the results of a study.
//!
//! An identity is a JSON object of keys. An absent key has its default, so a new key leaves the
//! identity of every stored problem as it is.

use serde_json::{Map, Value as Json, json};

use super::data::variables;
use super::key::{Accepts, Applied, Key, TaskKind};
use super::value::Value;
use super::{Problem, keys};
use crate::evolution::snapshots::digest;
use crate::{Arguments, Formula};

pub(crate) type Identity = Map<String, Json>;

/// A function is known by its values at this many points, at each of these times.
const POINTS: usize = 4096;
const TIMES: [f64; 5] = [0.0, 0.0137, 0.41, 3.3, 71.0];
const ALPHA: f64 = 1.3;
/// These last bits of each value are rounded off, so that two ways to compute it agree.
const DROPPED_BITS: u32 = 24;

/// A key that has another value in a stored identity.
pub(crate) struct Difference {
    pub key: String,
    pub ours: Json,
    pub theirs: Json,
}

impl Problem {
    /// One line that describes the model.
    #[cfg(feature = "cli")]
    pub(crate) fn description(&self) -> String {
        if self.has("toeplitz") {
            return "your own matrix".into();
        }
        let is_test = self.is_test_problem() && Self::keys(self.task).contains(&"source");
        let model = describe(&self.outline(), keys::MODEL);
        if is_test { format!("test problem, {model}") } else { model }
    }

    /// The identity, with `true` in place of each array and function.
    pub(crate) fn outline(&self) -> Identity {
        let left_out: &[&str] = match self.task {
            // Each row has its own mesh and order.
            TaskKind::Study => &["dim", "cells", "alpha"],
            // A run may be extended, and measured against any solution.
            _ => &["dim", "t_end", "steps", "exact"],
        };
        let mut identity = Identity::new();
        for (key, value) in self.among([keys::MODEL, keys::DATA, keys::TIME].into_iter().flatten())
        {
            let json = match (key.accepts, &self.full_meshes().concat()[..]) {
                (Accepts::Cells, [cells]) => json!(cells),
                (Accepts::Cells, cells) => json!(cells),
                (Accepts::Domain, _) => json!(self.ends()),
                _ => to_json(key, value),
            };
            let has_no_effect =
                matches!(key.applied, Applied::AsNumber(_)) && json == default_of(key);
            if !left_out.contains(&key.name) && !has_no_effect {
                identity.insert(key.name.into(), json);
            }
        }
        if self.task == TaskKind::Evolve && self.is_test_problem() {
            identity.insert("source".into(), json!("test problem"));
        }
        identity
    }

    /// The outline, with a digest of the values of each function.
    pub(crate) fn identity(&self) -> Identity {
        let mut identity = self.outline();
        for (key, value) in self.among(keys::all()) {
            if let (Value::Function(function), Some(json)) = (value, identity.get_mut(key.name)) {
                let fill = function.bind(key.name, &self.variables(key)).fill;
                *json = fingerprint(key, &self.ends(), self.task.has_time(), &fill);
            }
        }
        identity
    }
}

fn to_json(key: &Key, value: &Value) -> Json {
    match value {
        // A number and the formula that spells it are the same datum.
        Value::Number(number) if key.is_datum() => json!(number.to_string()),
        Value::Number(number) => json!(number),
        Value::Text(text) => json!(text),
        Value::List(items) => items.iter().map(|item| to_json(key, item)).collect(),
        Value::File(_) | Value::Array(..) | Value::Function(_) => json!(true),
    }
}

fn default_of(key: &Key) -> Json {
    key.default_value().map_or(Json::Null, |value| to_json(key, &value))
}

/// The first key in which two identities differ. `is_same` may still accept a key and their value.
pub(crate) fn difference(
    ours: &Identity,
    theirs: &Identity,
    has_time: bool,
    is_same: &dyn Fn(&str, &Json) -> bool,
) -> Option<Difference> {
    let sides = [ours, theirs].map(|side| Problem::upgraded(side, has_time));
    let ends = numbers(sides[0].get("domain"));
    sides.iter().flat_map(Map::keys).find_map(|name| {
        let key = keys::find(name);
        let [ours, theirs] = sides.each_ref().map(|side| {
            let given = side.get(name).filter(|value| !value.is_null()).cloned();
            given.or(key.map(default_of)).unwrap_or_default()
        });
        let agree = match key {
            Some(key) if key.is_datum() => is_same_datum(key, &ours, &theirs, &ends, has_time),
            None if name == "proportions" => ratios(&ours) == ratios(&theirs),
            _ => is_equal(&ours, &theirs),
        };
        let key = name.escape_debug().to_string();
        (!agree && !is_same(name, &theirs)).then_some(Difference { key, ours, theirs })
    })
}

/// Tools that rewrite JSON turn 2.0 into 2.
fn is_equal(a: &Json, b: &Json) -> bool {
    match (a, b) {
        (Json::Number(a), Json::Number(b)) => a.as_f64() == b.as_f64(),
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_equal(a, b))
        }
        _ => a == b,
    }
}

/// Samples cover the domain, but not every u, every distance r, or all of the outside.
fn has_unbounded_argument(key: &Key) -> bool {
    key.reaches_outside || key.variables.iter().any(|name| ["u", "r"].contains(name))
}

/// Two formulas may differ in their spaces. A formula equals a function that has its values on the domain.
fn is_same_datum(key: &Key, a: &Json, b: &Json, ends: &[f64], has_time: bool) -> bool {
    match (a, b) {
        (Json::String(a), Json::String(b)) => {
            let [a, b] = [a, b].map(|text| text.replace(char::is_whitespace, ""));
            a == b || a.parse::<f64>().is_ok_and(|number| b.parse() == Ok(number))
        }
        (Json::String(text), function) | (function, Json::String(text))
            if function.get("function").is_some() && !has_unbounded_argument(key) =>
        {
            let names = [variables(key, ends.len() / 2, has_time), vec!["alpha"]].concat();
            let Ok(formula) = Formula::parse(text, &names) else { return false };
            let fill = |Arguments { coordinates, t, .. }: Arguments, values: &mut [f64]| {
                for (i, value) in values.iter_mut().enumerate() {
                    let mut point: Vec<f64> = coordinates.iter().map(|x| x[i]).collect();
                    point.extend(names.contains(&"t").then_some(t).into_iter().chain([ALPHA]));
                    *value = formula.eval(&point);
                }
            };
            fingerprint(key, ends, has_time, &fill) == *function
        }
        _ => a == b,
    }
}

/// A digest of a function's values on the box with these `ends`.
fn fingerprint(
    key: &Key,
    ends: &[f64],
    has_time: bool,
    fill: &dyn Fn(Arguments, &mut [f64]),
) -> Json {
    // Multiples of an irrational number fill (0, 1) evenly. If `is_wide`, every other lies in (−2, 3).
    let shares = |prime: f64, is_wide: bool| {
        (1..=POINTS).map(move |i| {
            let share = (i as f64 * prime.sqrt()).fract();
            if is_wide && i % 2 == 1 { 5.0 * share - 2.0 } else { share }
        })
    };
    let has = |name| variables(key, 0, has_time).contains(&name);
    let along = |(ends, prime): (&[f64], f64)| {
        shares(prime, key.reaches_outside).map(|s| ends[0] + (ends[1] - ends[0]) * s).collect()
    };
    let axes: Vec<Vec<f64>> = if has("r") {
        vec![shares(2.0, true).map(|share| (4.0 * share).exp()).collect()]
    } else {
        ends.chunks_exact(2).zip([2.0, 3.0, 5.0]).map(along).collect()
    };
    let coordinates: &[&[f64]] = &axes.iter().map(Vec::as_slice).collect::<Vec<_>>();
    let states: Vec<f64> = shares(7.0, true).collect();
    let mut values = vec![0.0; POINTS * if has("t") { TIMES.len() } else { 1 }];
    for (values, t) in values.chunks_mut(POINTS).zip(TIMES) {
        let u = has("u").then_some(&states[..]);
        fill(Arguments { coordinates, t, u, alpha: Some(ALPHA) }, values);
    }
    let rounded = |value: &f64| match *value {
        value if key.name == "inside" => f64::from(value > 0.0),
        value if value.is_nan() => f64::MAX,
        value => {
            let nearest = value.to_bits() + (1 << (DROPPED_BITS - 1));
            f64::from_bits(nearest >> DROPPED_BITS << DROPPED_BITS)
        }
    };
    json!({ "function": digest(&values.iter().map(rounded).collect::<Vec<_>>()) })
}

fn numbers(list: Option<&Json>) -> Vec<f64> {
    list.and_then(Json::as_array).into_iter().flatten().filter_map(Json::as_f64).collect()
}

/// Each proportion over the first, or nothing if all are equal.
fn ratios(proportions: &Json) -> Vec<f64> {
    let parts = numbers(Some(proportions));
    let ratios: Vec<f64> = parts.iter().map(|part| part / parts[0]).collect();
    if ratios.iter().all(|&ratio| ratio == 1.0) { Vec::new() } else { ratios }
}

/// One line that describes a study's model and data.
pub(crate) fn caption(identity: &Identity) -> String {
    let identity = Problem::upgraded(identity, false);
    let name = identity.get("problem").and_then(Json::as_str).unwrap_or_default();
    let proportions = identity.get("proportions").filter(|parts| !ratios(parts).is_empty());
    let proportions = proportions.map(|parts| format!(", cells in the proportions {parts}"));
    let (model, data) = (describe(&identity, keys::MODEL), describe(&identity, keys::DATA));
    format!("{name}{model}{}{data}", proportions.unwrap_or_default())
}

fn describe(identity: &Identity, keys: &[Key]) -> String {
    let phrase = |key: &Key| {
        let text = match identity.get(key.name)? {
            Json::Null => return None,
            Json::String(text) => text.clone(),
            Json::Number(number) => number.as_f64()?.to_string(),
            Json::Object(_) => "a function".into(),
            Json::Bool(_) => "samples".into(),
            ends => {
                let side = |ends: &[f64]| format!("({}, {})", ends[0], ends[1]);
                numbers(Some(ends)).chunks_exact(2).map(side).collect::<Vec<_>>().join(" × ")
            }
        };
        Some(key.phrase.replace("{}", &text))
    };
    keys.iter().filter_map(phrase).collect()
}
