//! Formulas as users type them.

mod blocks;
mod bounds;
mod functions;
mod parser;
mod tokens;
mod tree;

use std::fmt;
use std::sync::Arc;

use self::functions::{Binary, Named, Unary};
pub(crate) use self::tree::FormulaTree;
use crate::{Error, Result};

/// The most characters in a formula. This also bounds the depth of its tree.
const MAX_LENGTH: usize = 4096;

/// The most brackets, signs and powers inside one another.
const MAX_NESTING: usize = 64;

/// A real function of named variables, with the precedence of mathematics.
///
/// ```
/// let formula = nlmg::Formula::parse("-x^2 + 2^-t * (x > 1)", &["x", "t"])?;
/// assert_eq!(formula.eval(&[3.0, 1.0]), -8.5);
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone)]
pub struct Formula {
    text: Arc<str>,
    root: Arc<Node>,
    used: Arc<[String]>,
}

enum Node {
    Number(f64),
    Variable(usize),
    Unary(Named<Unary>, Box<Node>),
    Binary(Named<Binary>, Box<[Node; 2]>),
}

impl Formula {
    /// Reads up to 4096 characters, nested up to 64 deep. An error names the position and cause.
    pub fn parse(text: &str, variables: &[&str]) -> Result<Self> {
        if text.chars().nth(MAX_LENGTH).is_some() {
            return Err(Error::Limit(format!(
                "a formula has at most {MAX_LENGTH} characters; shorten it"
            )));
        }
        let (root, used) = parser::parse(text, variables)?;
        Ok(Self { text: text.into(), root: Arc::new(root), used: used.into() })
    }

    /// The value, given those of the variables in the order they were named. It is NaN where the
    /// formula is undefined, or if it uses a variable that has no value.
    #[inline]
    pub fn eval(&self, values: &[f64]) -> f64 {
        self.root.eval(values)
    }

    /// Whether the variable appears in it.
    pub fn uses(&self, name: &str) -> bool {
        self.used.iter().any(|used| used == name)
    }

    pub(crate) fn number(value: f64) -> Self {
        Self { text: value.to_string().into(), root: Node::Number(value).into(), used: [].into() }
    }

    /// The same formula with a number in place of the variable that has this index.
    pub(crate) fn fixing(&self, variable: usize, value: f64) -> Self {
        Self { root: Arc::new(self.root.fixing(variable, value)), ..self.clone() }
    }

    /// Whether the variable with this index appears in it, and has not been fixed.
    pub(crate) fn depends_on(&self, variable: usize) -> bool {
        self.root.has_variable(&|own| own == variable)
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Whether it is just the number zero.
    pub(crate) fn is_zero(&self) -> bool {
        self.used.is_empty() && self.eval(&[]) == 0.0
    }
}

impl Node {
    /// Leaves are most of a tree, and are read without a call.
    #[inline(always)]
    fn eval(&self, values: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Variable(index) => values.get(*index).copied().unwrap_or(f64::NAN),
            _ => self.apply(values),
        }
    }

    fn apply(&self, values: &[f64]) -> f64 {
        match self {
            Self::Unary((_, function), argument) => function.of(argument.eval(values)),
            Self::Binary((_, function), pair) => {
                function.of(pair[0].eval(values), pair[1].eval(values))
            }
            leaf => leaf.eval(values),
        }
    }

    fn fixing(&self, variable: usize, value: f64) -> Self {
        let fixed = |node: &Self| node.fixing(variable, value);
        match self {
            Self::Number(number) => Self::Number(*number),
            Self::Variable(index) if *index == variable => Self::Number(value),
            Self::Variable(index) => Self::Variable(*index),
            Self::Unary(function, argument) => Self::unary(function, fixed(argument)),
            Self::Binary(function, pair) => {
                Self::binary(function, fixed(&pair[0]), fixed(&pair[1]))
            }
        }
    }

    fn has_variable(&self, counts: &dyn Fn(usize) -> bool) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Variable(index) => counts(*index),
            Self::Unary(_, argument) => argument.has_variable(counts),
            Self::Binary(_, pair) => pair.iter().any(|side| side.has_variable(counts)),
        }
    }

    /// Folds constants: a function of a number is evaluated here, once.
    fn unary(function: Named<Unary>, argument: Self) -> Self {
        match argument {
            Self::Number(number) => Self::Number(function.1.of(number)),
            _ => Self::Unary(function, Box::new(argument)),
        }
    }

    fn binary(function: Named<Binary>, left: Self, right: Self) -> Self {
        match [left, right] {
            [Self::Number(a), Self::Number(b)] => Self::Number(function.1.of(a, b)),
            pair => Self::Binary(function, Box::new(pair)),
        }
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Formula").field(&self.text).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knows_which_variables_it_uses() {
        let formula = Formula::parse("exp(t) + tan(1)", &["x", "t"]).unwrap();
        assert!(formula.uses("t") && !formula.uses("x"));
    }
}
