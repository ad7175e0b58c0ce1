//! A reaction's formula as operations of a plan.
//!
//! Only what depends on u runs on the back end. The rest are *coefficients*, which the host evaluates.
//! All that is in the user's units has the range of f64, in double-single too.

use crate::Formula;
use crate::grid::Grid;
use crate::model::FormulaTree;
use crate::plan::{Op, Plan, Pointwise, Routine, Space, Vector};

/// A longer formula, or one that needs more vectors, is evaluated on the host.
const MOST_OPERATIONS: usize = 400;
const MOST_VECTORS: usize = 12;

const PRIMITIVES: &[(&str, Pointwise)] = &[
    ("+", Pointwise::Sum),
    ("-", Pointwise::Difference),
    ("*", Pointwise::Product),
    ("/", Pointwise::Quotient),
    ("pow", Pointwise::Power),
    ("max", Pointwise::Larger),
    ("<", Pointwise::Less),
    ("sqrt", Pointwise::Sqrt),
    ("exp", Pointwise::Exp),
    ("expm1", Pointwise::Expm1),
    ("log", Pointwise::Log),
    ("log1p", Pointwise::Log1p),
    ("sin", Pointwise::Sin),
    ("cos", Pointwise::Cos),
    ("atan", Pointwise::Atan),
];

/// The other functions, of a and b, written with the primitives.
const DEFINITIONS: &[(&str, &str)] = &[
    ("neg", "0 - a"),
    ("^", "pow(a, b)"),
    ("**", "a^b"),
    ("^2", "a * a"),
    ("^3", "a * a * a"),
    ("^4", "a * a * a * a"),
    ("min", "-max(-a, -b)"),
    ("abs", "max(a, -a)"),
    (">", "b < a"),
    ("<=", "1 - (b < a)"),
    (">=", "1 - (a < b)"),
    ("!=", "(a < b) + (b < a)"),
    ("==", "1 - (a != b)"),
    ("sign", "(0 < a) - (a < 0)"),
    ("step", "a >= 0"),
    ("ln", "log(a)"),
    ("log2", "log(a) / log(2)"),
    ("log10", "log(a) / log(10)"),
    ("cbrt", "sign(a) * abs(a)^(1/3)"),
    ("tan", "sin(a) / cos(a)"),
    ("sinh", "(expm1(a) - expm1(-a)) / 2"),
    ("cosh", "(exp(a) + exp(-a)) / 2"),
    ("tanh", "(expm1(2 * min(a, 0)) - expm1(-2 * max(a, 0))) / (1 + exp(-2 * abs(a)))"),
];

pub(super) struct RecordedFormula {
    pub routine: Routine,
    /// Those that do not depend on the position are in vectors of one entry. Unlike scalars, such vectors
    /// have the range of f64.
    pub coefficients: Vec<(Formula, Vector)>,
    /// The unit of the argument and two factors on the result, also in vectors of one entry.
    pub scales: [Vector; 3],
}

struct FormulaRecorder {
    plan: Plan,
    ops: Vec<Op>,
    coefficients: Vec<(Formula, Vector)>,
    space: Space,
    /// u, in the user's units.
    state: Vector,
    /// The vectors for intermediate results, each with whether it is in use.
    pool: Vec<(Vector, bool)>,
}

/// Operations that set `out` to a multiple of R(unit · `argument`) wherever `ones` is not zero. `None` if
/// the formula has no such form; the plan is then unchanged.
pub(super) fn record(
    plan: &mut Plan,
    formula: &Formula,
    [argument, ones, out]: [Vector; 3],
) -> Option<RecordedFormula> {
    let (mut extended, space) = (plan.clone(), plan.space(ones));
    let single_entry = Space { grid: Grid::line(1), ..space };
    let scales @ [unit, first, second] = [single_entry; 3].map(|space| extended.vector(space));
    extended.full_range.extend(scales);
    let state = extended.temporary(space);
    let ops = vec![extended.with_full_range(state).set(Pointwise::Product.at(argument, unit))];
    let (coefficients, pool) = (Vec::new(), Vec::new());
    let mut recorder = FormulaRecorder { plan: extended, ops, coefficients, space, state, pool };
    let mut value = recorder.value(&formula.tree_in_state())?;
    for factor in [first, second] {
        value = recorder.applied(Pointwise::Product, &[value, factor]);
    }
    recorder.ops.push(out.set(Pointwise::Where.at(value, ones)));
    *plan = recorder.plan;
    let routine = plan.routine(recorder.ops);
    Some(RecordedFormula { routine, coefficients: recorder.coefficients, scales })
}

impl FormulaRecorder {
    fn value(&mut self, term: &FormulaTree) -> Option<Vector> {
        let fields = self.coefficients.iter().filter(|entry| entry.0.varies_in_space()).count();
        if self.ops.len() > MOST_OPERATIONS || self.pool.len() + fields > MOST_VECTORS {
            return None;
        }
        match term {
            FormulaTree::Argument => Some(self.state),
            FormulaTree::Coefficient(formula) => Some(self.coefficient(formula)),
            FormulaTree::Call(name, arguments) => {
                match PRIMITIVES.iter().find(|entry| entry.0 == *name) {
                    Some(&(_, function)) => {
                        let inputs: Vec<Vector> =
                            arguments.iter().map(|term| self.value(term)).collect::<Option<_>>()?;
                        Some(self.applied(function, &inputs))
                    }
                    None => self.value(&defined(name, arguments)?),
                }
            }
        }
    }

    /// Records `function` of one or two `inputs`, and returns their vectors to the pool.
    fn applied(&mut self, function: Pointwise, inputs: &[Vector]) -> Vector {
        let out = self.free_vector();
        self.ops.push(out.set(function.at(inputs[0], inputs[inputs.len() - 1])));
        self.pool.iter_mut().for_each(|(vector, is_used)| *is_used &= !inputs.contains(vector));
        out
    }

    fn coefficient(&mut self, formula: &Formula) -> Vector {
        let grid = if formula.varies_in_space() { self.space.grid } else { Grid::line(1) };
        let vector = self.plan.vector(Space { grid, ..self.space });
        self.coefficients.push((formula.clone(), vector));
        self.plan.with_full_range(vector)
    }

    fn free_vector(&mut self) -> Vector {
        let index = self.pool.iter().position(|entry| !entry.1).unwrap_or_else(|| {
            let vector = self.plan.temporary(self.space);
            self.pool.push((self.plan.with_full_range(vector), true));
            self.pool.len() - 1
        });
        self.pool[index].1 = true;
        self.pool[index].0
    }
}

fn defined(name: &str, arguments: &[FormulaTree]) -> Option<FormulaTree> {
    let find = |name: &str| DEFINITIONS.iter().find(|entry| entry.0 == name);
    let special = match arguments {
        [_, FormulaTree::Coefficient(exponent)] => find(&format!("{name}{}", exponent.eval(&[]))),
        _ => None,
    };
    let definition = Formula::parse(special.or_else(|| find(name))?.1, &["a", "b"]).ok()?;
    Some(definition.with_terms(&arguments.iter().cloned().map(Some).collect::<Vec<_>>()))
}
