//! The value of a key, in any of the forms that users have it.

use std::any::Any;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::Arguments;

#[derive(Clone)]
pub enum Value {
    Number(f64),
    /// A name, a formula, or the text of a flag that is yet to be parsed.
    Text(String),
    List(Vec<Value>),
    File(PathBuf),
    /// A shape, and the entries with the last axis running fastest.
    Array(Vec<usize>, Arc<Vec<f64>>),
    Function(Arc<dyn Callable>),
}

/// A user's function in another language.
pub trait Callable: Any + Send + Sync {
    /// Matches the function's parameters to the `variables` that the key has, such as `u`, `x` and `t`.
    fn bind(&self, key: &str, variables: &[&str]) -> BoundFunction;
}

/// A function that is ready to be evaluated at many points at once.
pub struct BoundFunction {
    pub fill: Box<FillValues>,
    pub uses_time: bool,
}

type FillValues = dyn Fn(Arguments, &mut [f64]) + Send + Sync;

impl Value {
    pub(super) fn list(numbers: impl IntoIterator<Item = f64>) -> Self {
        Self::List(numbers.into_iter().map(Self::Number).collect())
    }

    pub(crate) fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    pub(crate) fn whole(&self) -> Option<usize> {
        self.number().map(|number| number as usize)
    }

    pub(crate) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Whether it is an array, here or in a file.
    pub(super) fn is_array(&self) -> bool {
        matches!(self, Self::File(_) | Self::Array(..))
    }

    /// The items of a list. Any other value is its own only item.
    pub(crate) fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    /// Turns nested lists of numbers into an array, unless they are ragged.
    pub(super) fn to_array(&self) -> Option<(Vec<usize>, Vec<f64>)> {
        let Self::List(items) = self else { return Some((Vec::new(), vec![self.number()?])) };
        let parts: Vec<_> = items.iter().map(Self::to_array).collect::<Option<_>>()?;
        let inner = parts.first()?.0.clone();
        parts.iter().all(|(shape, _)| *shape == inner).then(|| {
            let entries = parts.into_iter().flat_map(|(_, entries)| entries);
            ([vec![items.len()], inner].concat(), entries.collect())
        })
    }

    /// Turns an array into nested lists.
    pub(super) fn nested(shape: &[usize], entries: &[f64]) -> Self {
        let Some((&len, inner)) = shape.split_first() else { return Self::Number(entries[0]) };
        let parts = entries.chunks((entries.len() / len.max(1)).max(1));
        Self::List(parts.map(|part| Self::nested(inner, part)).collect())
    }
}

/// Short enough for a message.
impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => f.write_str(format!("{number:?}").trim_end_matches(".0")),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::List(items) if items.len() <= 6 => f.debug_list().entries(items).finish(),
            Self::List(_) | Self::Array(..) => f.write_str("an array"),
            Self::File(path) => write!(f, "the file {}", path.display()),
            Self::Function(_) => f.write_str("a function"),
        }
    }
}
