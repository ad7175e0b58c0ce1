//! What is known about a key: the values that it takes, the tasks that use it, and what it does.

use super::lists::{self, MAX_CASES, Parsed};
use super::value::Value;
use crate::choice::choice;
use crate::{Field, Model, Options, Result};

choice! {
    /// What a problem is posed for: a command, or the Python function of that name.
    TaskKind {
        /// The model alone, for any later use.
        Model = "model",
        Solve = "solve",
        Evolve = "evolve",
        Eigen = "eigen",
        Analyze = "analyze",
        Study = "study",
        Bench = "bench",
        Reproduce = "reproduce",
    }
}

impl TaskKind {
    /// The default cells in one, two and three dimensions.
    pub(crate) fn default_cells(self) -> [&'static str; 3] {
        match self {
            Self::Model | Self::Solve | Self::Reproduce => ["2^16", "1024", "64"],
            Self::Evolve => ["2^12", "128", "32"],
            Self::Eigen => ["2^14", "256", "32"],
            Self::Analyze => ["2^16", "64", "16"],
            Self::Study => ["2^8..2^14", "16..512", "8..64"],
            Self::Bench => ["2^10..2^24", "32..4096", "16..256"],
        }
    }

    /// Whether the data may depend on t.
    pub(super) fn has_time(self) -> bool {
        matches!(self, Self::Model | Self::Evolve)
    }
}

pub(crate) struct Key {
    pub name: &'static str,
    pub accepts: Accepts,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub help: &'static str,
    pub tasks: &'static [TaskKind],
    /// The tasks that take a list of values, and run each.
    pub swept_by: &'static [TaskKind],
    /// The default, as a user would type it.
    pub default: Option<&'static str>,
    /// The key that gives the same thing in another form. Only one of the two may be given.
    pub rival: Option<&'static str>,
    /// The variables of a formula or a function, besides the coordinates and `alpha`.
    pub variables: &'static [&'static str],
    /// Whether a function is evaluated outside the domain too.
    pub reaches_outside: bool,
    /// Whether it drives the solution, so that the problem is not the test problem.
    pub drives: bool,
    /// What it adds to the problem's description, with `{}` for its value.
    pub phrase: &'static str,
    pub applied: Applied,
}

/// The values that a key takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accepts {
    Number,
    Whole,
    Name(&'static [&'static str]),
    Text,
    Cells,
    Domain,
    /// A number, a formula or a function.
    Formula,
    /// Those, or samples at the nodes. A file of samples has the key's name with `_file` added.
    Samples,
    /// Those, or one vector for each system. A text names a file if it can.
    Guess,
    /// An array or its file.
    Array,
}

/// How a key reaches the library.
pub(crate) enum Applied {
    /// The code that needs it asks for it by name.
    ByName,
    AsField(fn(Model, Field) -> Result<Model>),
    AsNumber(fn(Model, f64) -> Result<Model>),
    AsOption(fn(&mut Options, &Value)),
}

impl Key {
    pub(super) const fn new(
        name: &'static str,
        accepts: Accepts,
        tasks: &'static [TaskKind],
    ) -> Self {
        Self {
            name,
            accepts,
            help: "",
            tasks,
            swept_by: &[],
            default: None,
            rival: None,
            variables: &[],
            reaches_outside: false,
            drives: false,
            phrase: "",
            applied: Applied::ByName,
        }
    }

    /// Whether its value is a function of position.
    pub fn is_datum(&self) -> bool {
        matches!(self.accepts, Accepts::Formula | Accepts::Samples | Accepts::Guess)
    }

    /// The second spelling that a key of samples has, for their file.
    pub fn file_spelling(&self) -> Option<String> {
        (self.accepts == Accepts::Samples).then(|| format!("{}_file", self.name))
    }

    pub(super) fn default_value(&self) -> Option<Value> {
        self.accept(Value::Text(self.default?.into())).ok()
    }

    /// Checks a value's type, and parses it if it is a text that stands for numbers.
    pub(super) fn accept(&self, value: Value) -> Parsed<Value> {
        if self.is_datum() || self.accepts == Accepts::Array {
            return self.accept_data(value);
        }
        let value = match value {
            Value::Array(shape, entries) if entries.len() <= MAX_CASES => {
                Value::nested(&shape, &entries)
            }
            other => other,
        };
        let is_swept = !self.swept_by.is_empty();
        let items = match self.accepts {
            Accepts::Cells => return lists::cells(&value),
            Accepts::Domain => return lists::domain(&value),
            Accepts::Number if is_swept => {
                lists::stepped(&value)?.into_iter().map(Value::Number).collect()
            }
            Accepts::Number => vec![Value::Number(lists::number(&value)?)],
            Accepts::Whole => vec![Value::Number(lists::whole(&value)?)],
            Accepts::Name(names) => {
                let items = if is_swept { lists::split(&value) } else { vec![value] };
                if !items.iter().all(|item| item.text().is_some_and(|name| names.contains(&name))) {
                    return Err(format!("use one of {}", names.join(", ")));
                }
                items
            }
            _ if value.text().is_some() => vec![value],
            _ => return Err("give a string".into()),
        };
        if items.is_empty() {
            return Err("give at least one value".into());
        }
        Ok(<[Value; 1]>::try_from(items).map_or_else(Value::List, |[only]| only))
    }

    fn accept_data(&self, value: Value) -> Parsed<Value> {
        match (self.accepts, value) {
            (_, Value::Number(number)) if !number.is_finite() => Err("give a finite number".into()),
            (Accepts::Formula, Value::List(_) | Value::Array(..) | Value::File(_)) => {
                Err("it is needed off the nodes too, so give a formula or a function".into())
            }
            (Accepts::Array, Value::Function(_)) => Err("give an array".into()),
            (Accepts::Array, Value::Text(path)) => Ok(Value::File(path.into())),
            (_, list @ Value::List(_)) => {
                let (shape, entries) =
                    list.to_array().ok_or("give rows of numbers that have equal lengths")?;
                Ok(Value::Array(shape, entries.into()))
            }
            (_, value) => Ok(value),
        }
    }
}
