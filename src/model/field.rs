//! A user's data, in any of the forms that users have them.

use std::sync::Arc;

use super::Model;
use super::formula::FormulaTree;
use super::function::{Bounds, Function};
use crate::error::require;
use crate::{Error, Formula, Result};

const VARIABLES: [&str; 6] = ["x", "y", "z", "u", "t", "alpha"];
/// The indices of u, t and alpha in `VARIABLES`.
pub(crate) const STATE: usize = 3;
pub(crate) const TIME: usize = 4;
const ALPHA: usize = 5;

type FieldFill = dyn Fn(Arguments, &mut [f64]) + Send + Sync;

/// A function of the position and the time, and for a reaction also of u: a number, a formula, a
/// closure, or values at the nodes.
///
/// ```
/// use nlmg::Field;
///
/// let constant = Field::from(2.0);
/// let typed = Field::formula("exp(-x^2) * cos(t)")?;
/// let well = Field::new(|point, _| point[0].powi(2)).steady();
/// let logistic = Field::of_state(|u, _, _| u * (1.0 - u)).steady();
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone)]
pub struct Field(Definition);

#[derive(Clone)]
enum Definition {
    Formula(Formula),
    Closure { fill: Arc<FieldFill>, alpha: Option<f64>, is_steady: bool, is_costly: bool },
    Nodal(Arc<[f64]>),
}

/// The points at which [`Field::of_arrays`] is asked for its values.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Arguments<'a> {
    /// A slice for each axis.
    pub coordinates: &'a [&'a [f64]],
    /// The time, which is zero in a steady problem.
    pub t: f64,
    /// The state at each point, if the field is a reaction.
    pub u: Option<&'a [f64]>,
    /// The order of the model's kernel, if it has one.
    pub alpha: Option<f64>,
}

/// A field at a fixed time, as a [`Function`]. A reaction takes u after the coordinates.
pub(crate) struct Frozen {
    form: Definition,
    t: f64,
    has_state: bool,
}

/// What a field stands for, which decides the variables that it may use.
#[derive(Clone, Copy)]
pub(crate) struct Role {
    name: &'static str,
    has_time: bool,
    has_state: bool,
    takes_nodal_values: bool,
}

impl Role {
    pub const SOURCE: Self = Self::nodal("the source");
    pub const STATE: Self = Self::nodal("the state");
    pub const POTENTIAL: Self = Self { has_time: false, ..Self::nodal("the potential") };
    pub const BOUNDARY: Self = Self::function("the boundary value");
    pub const EXACT: Self = Self::function("the exact solution");
    pub const SHAPE: Self = Self { has_time: false, ..Self::function("the shape") };
    pub const REACTION: Self = Self { has_state: true, ..Self::function("the reaction") };

    const fn nodal(name: &'static str) -> Self {
        Self { name, has_time: true, has_state: false, takes_nodal_values: true }
    }

    const fn function(name: &'static str) -> Self {
        Self { takes_nodal_values: false, ..Self::nodal(name) }
    }
}

impl Field {
    /// A [`Formula`] in `x`, `y`, `z`, `t`, `u` and the kernel's `alpha`, as far as its use has them.
    pub fn formula(text: &str) -> Result<Self> {
        Formula::parse(text, &VARIABLES).map(|formula| Self(Definition::Formula(formula)))
    }

    /// A closure that takes a point and the time.
    pub fn new(function: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::of_state(move |_, point, t| function(point, t))
    }

    /// A reaction that takes u, a point and the time.
    pub fn of_state(function: impl Fn(f64, &[f64], f64) -> f64 + Send + Sync + 'static) -> Self {
        let fill = move |Arguments { coordinates, t, u, .. }: Arguments, values: &mut [f64]| {
            let mut point = [0.0; 3];
            for (i, value) in values.iter_mut().enumerate() {
                point.iter_mut().zip(coordinates).for_each(|(x, along)| *x = along[i]);
                *value = function(u.map_or(f64::NAN, |u| u[i]), &point[..coordinates.len()], t);
            }
        };
        Self::of_closure(Arc::new(fill), false)
    }

    /// A closure that fills in the values at many points, for code whose every call is slow. An integral
    /// calls it a few times if it is smooth, and up to a few hundred times if it has a jump or a pole.
    /// The points, and so the results, are those of [`Self::new`].
    pub fn of_arrays(fill: impl Fn(Arguments, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::of_closure(Arc::new(fill), true)
    }

    fn of_closure(fill: Arc<FieldFill>, is_costly: bool) -> Self {
        Self(Definition::Closure { fill, alpha: None, is_steady: false, is_costly })
    }

    /// The values at the interior nodes of a mesh, or at all, with the last axis running fastest.
    /// Those outside a shape or a mask are ignored, and may be NaN.
    pub fn at_nodes(values: Vec<f64>) -> Self {
        Self(Definition::Nodal(values.into()))
    }

    /// Promises that a closure ignores the time, so that a run evaluates it only once.
    #[must_use]
    pub fn steady(mut self) -> Self {
        if let Definition::Closure { is_steady, .. } = &mut self.0 {
            *is_steady = true;
        }
        self
    }

    /// Checks that the field suits this role in this model, and fills in the kernel's `alpha`.
    pub(crate) fn bound(&self, model: &Model, role: Role) -> Result<Self> {
        let Role { name, has_state, has_time, takes_nodal_values } = role;
        let (mut bound, dim, alpha) = (self.clone(), model.mesh.dim(), model.alpha());
        match &mut bound.0 {
            Definition::Closure { alpha: own, .. } => *own = alpha,
            Definition::Nodal(values) => {
                require!(
                    takes_nodal_values,
                    "{name} is needed off the nodes too; give a formula or a function"
                );
                model.require_samples(name, values)?;
            }
            Definition::Formula(formula) => {
                let is_known = [true, dim > 1, dim > 2, has_state, has_time, alpha.is_some()];
                let (known, unknown): (Vec<_>, Vec<_>) =
                    (0..VARIABLES.len()).partition(|&i| is_known[i]);
                if let Some(unknown) = unknown.into_iter().find(|&i| formula.depends_on(i)) {
                    let known: Vec<_> = known.into_iter().map(|i| VARIABLES[i]).collect();
                    return Err(Error::Input(format!(
                        "{name} `{}` uses {}, which it does not have in this problem; use {}",
                        formula.text(),
                        VARIABLES[unknown],
                        known.join(", ")
                    )));
                }
                *formula = formula.fixing(ALPHA, alpha.unwrap_or(0.0));
            }
        }
        Ok(bound)
    }

    pub(crate) fn varies_in_time(&self) -> bool {
        match &self.0 {
            Definition::Formula(formula) => formula.depends_on(TIME),
            Definition::Closure { is_steady, .. } => !is_steady,
            Definition::Nodal(_) => false,
        }
    }

    /// Whether it is just the number zero.
    pub(crate) fn is_zero(&self) -> bool {
        self.as_formula().is_some_and(Formula::is_zero)
    }

    pub(crate) fn as_formula(&self) -> Option<&Formula> {
        if let Definition::Formula(formula) = &self.0 { Some(formula) } else { None }
    }

    pub(crate) fn nodal_values(&self) -> Option<&[f64]> {
        if let Definition::Nodal(values) = &self.0 { Some(values) } else { None }
    }

    pub(crate) fn at(&self, t: f64) -> Frozen {
        let form = match &self.0 {
            Definition::Formula(formula) => Definition::Formula(formula.fixing(TIME, t)),
            other => other.clone(),
        };
        Frozen { form, t, has_state: false }
    }

    /// A reaction at a fixed u and t. `None` unless it is a formula that depends on the position.
    pub(super) fn at_state(&self, u: f64, t: f64) -> Option<Frozen> {
        let formula = self.as_formula().filter(|formula| formula.varies_in_space())?;
        Some(Self(Definition::Formula(formula.fixing(STATE, u))).at(t))
    }

    pub(crate) fn with_state_at(&self, t: f64) -> Frozen {
        Frozen { has_state: true, ..self.at(t) }
    }
}

/// These take the formula of a field, whose variables are `VARIABLES`.
impl Formula {
    pub(crate) fn varies_in_space(&self) -> bool {
        (0..STATE).any(|axis| self.depends_on(axis))
    }

    /// Its tree, with u as the argument. x, y and z stay in the coefficients.
    pub(crate) fn tree_in_state(&self) -> FormulaTree {
        self.with_terms(&[None, None, None, Some(FormulaTree::Argument)])
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self(Definition::Formula(Formula::number(value)))
    }
}

impl Function for Frozen {
    #[inline]
    fn fill(&self, arguments: &[&[f64]], values: &mut [f64]) {
        let (coordinates, u) = arguments.split_at(arguments.len() - usize::from(self.has_state));
        match (&self.form, u.first().copied()) {
            (Definition::Formula(formula), None) => formula.fill(coordinates, values),
            (Definition::Formula(formula), Some(_)) => formula.fill(&padded(arguments), values),
            (&Definition::Closure { ref fill, alpha, .. }, u) => {
                fill(Arguments { coordinates, t: self.t, u, alpha }, values)
            }
            (Definition::Nodal(_), _) => values.fill(f64::NAN),
        }
    }

    fn constant(&self) -> Option<f64> {
        if let Definition::Formula(formula) = &self.form { formula.constant() } else { None }
    }

    fn bounds(&self, sides: &[Bounds]) -> Option<Bounds> {
        let Definition::Formula(formula) = &self.form else { return None };
        match self.has_state {
            true => Some(formula.bounds_within(&padded(sides))),
            false => Some(formula.bounds_within(sides)),
        }
    }

    fn is_costly(&self) -> bool {
        matches!(self.form, Definition::Closure { is_costly: true, .. })
    }
}

/// x, y, z and u, from the arguments of a reaction. u also stands in for the axes that are not in use.
fn padded<T: Copy>(arguments: &[T]) -> [T; STATE + 1] {
    std::array::from_fn(|i| arguments[i.min(arguments.len() - 1)])
}

impl std::fmt::Debug for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Definition::Formula(formula) => formula.fmt(f),
            Definition::Closure { .. } => f.write_str("Closure"),
            Definition::Nodal(values) => write!(f, "{} nodal values", values.len()),
        }
    }
}
