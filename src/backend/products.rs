//! Products with operators on the CPU, in f64, for callers that need no solver.

use super::Executor;
use super::cpu::Cpu;
use crate::plan::{Matrix, Number, Plan, Routine, Space, Vector};
use crate::{Operator, Result};

/// Multiplies by a matrix on the CPU. Unlike a [`Solver`](crate::Solver), it builds no preconditioner and
/// takes an indefinite matrix too.
///
/// ```
/// let mut product = nlmg::Product::new(&nlmg::Operator::toeplitz(vec![1.0, 2.0])?)?;
/// assert!((product.apply(&[1.0, 0.0])?[1] - 2.0).abs() < 1e-14);
/// # Ok::<(), nlmg::Error>(())
/// ```
pub struct Product {
    operator: Operator,
    products: Products,
}

impl Product {
    /// Computes the symbol, once for any number of products.
    pub fn new(operator: &Operator) -> Result<Self> {
        let (plan, routines) = record([operator.clone()]);
        let products = Products { cpu: Cpu::load(&plan)?, routines };
        Ok(Self { operator: operator.clone(), products })
    }

    /// A x, for one vector or for several one after another.
    pub fn apply(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.operator.checked_copy(x)?;
        self.operator.clear_outside(&mut values);
        for column in values.chunks_mut(self.operator.points()) {
            self.products.multiply(0, column)?;
        }
        Ok(values)
    }
}

impl std::fmt::Debug for Product {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Product").field("operator", &self.operator).finish_non_exhaustive()
    }
}

/// The routine that multiplies by an operator, with its x and its A x.
type Multiplication = (Routine, [Vector; 2]);

pub(crate) struct Products {
    cpu: Cpu,
    routines: Vec<Multiplication>,
}

impl Products {
    /// The caller makes sure of the memory.
    pub fn new(operators: impl IntoIterator<Item = Operator>) -> Self {
        let (plan, routines) = record(operators);
        Self { cpu: Cpu::load_unchecked(&plan), routines }
    }

    /// Replaces `values` by their product with the operator of this index.
    pub fn multiply(&mut self, index: usize, values: &mut [f64]) -> Result<()> {
        let (routine, [x, out]) = self.routines[index];
        self.cpu.upload(x, values)?;
        self.cpu.run(routine)?;
        self.cpu.download(out, values)
    }
}

/// Consecutive operators on the same grid share their vectors.
fn record(operators: impl IntoIterator<Item = Operator>) -> (Plan, Vec<Multiplication>) {
    let (mut plan, mut routines) = (Plan::default(), Vec::<Multiplication>::new());
    for operator in operators {
        let space = Space { grid: operator.grid(), number: Number::F64 };
        let vectors @ [x, out] = match routines.last() {
            Some(&(_, vectors)) if plan.space(vectors[0]) == space => vectors,
            _ => [space; 2].map(|space| plan.vector(space)),
        };
        let matrix = plan.matrix(Matrix::Full(operator), space.number);
        routines.push((plan.routine([out.set(matrix * x)]), vectors));
    }
    (plan, routines)
}
