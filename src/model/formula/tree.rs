//! A formula as a tree of named calls, for code that evaluates it elsewhere.

use std::sync::Arc;

use super::{Formula, Node};

#[derive(Clone)]
pub(crate) enum FormulaTree {
    /// The variable that the caller supplies, such as u in a reaction.
    Argument,
    /// A part of the formula that does not depend on that variable.
    Coefficient(Formula),
    /// A function or an operator, as it is written. A minus sign before a value is `neg`.
    Call(&'static str, Vec<FormulaTree>),
}

impl Formula {
    /// The formula's tree, with variable i replaced by `terms[i]` wherever that is given.
    pub(crate) fn with_terms(&self, terms: &[Option<FormulaTree>]) -> FormulaTree {
        self.term_of(&self.root, terms)
    }

    fn term_of(&self, node: &Node, terms: &[Option<FormulaTree>]) -> FormulaTree {
        let given = |index: usize| terms.get(index).and_then(Option::as_ref);
        if let Node::Variable(index) = node
            && let Some(term) = given(*index)
        {
            return term.clone();
        }
        let is_coefficient = !node.has_variable(&|index| given(index).is_some());
        match node {
            Node::Unary((name, _), argument) if !is_coefficient => {
                FormulaTree::Call(name, vec![self.term_of(argument, terms)])
            }
            Node::Binary((name, _), pair) if !is_coefficient => {
                FormulaTree::Call(name, pair.iter().map(|side| self.term_of(side, terms)).collect())
            }
            _ => {
                let copy = node.fixing(usize::MAX, 0.0);
                FormulaTree::Coefficient(Self { root: Arc::new(copy), ..self.clone() })
            }
        }
    }
}
