//! Products with several operators on the host, in f64, for work that solves nothing.

use super::Executor;
use super::cpu::Cpu;
use crate::plan::{Matrix, Number, Plan, Routine, Space, Vector};
use crate::runtime::memory::require_available;
use crate::{Operator, Result};

/// For each unknown: two vectors, and a symbol and its scratch with the most padding.
const PRODUCT_BYTES: u64 = 80;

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
        require_available(PRODUCT_BYTES * operator.unknowns() as u64, "a product")?;
        Ok(Self { operator: operator.clone(), products: Products::new([operator.clone()]) })
    }

    /// A x, for one vector or for several one after another.
    pub fn apply(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.operator.checked_copy(x)?;
        self.operator.clear_outside(&mut values);
        for column in values.chunks_mut(self.operator.unknowns()) {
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

pub(crate) struct Products {
    cpu: Cpu,
    /// For each operator, x and A x.
    routines: Vec<(Routine, [Vector; 2])>,
}

impl Products {
    pub fn new(operators: impl IntoIterator<Item = Operator>) -> Self {
        let (mut plan, mut routines) = (Plan::default(), Vec::<(Routine, [Vector; 2])>::new());
        for operator in operators {
            let space = Space { grid: operator.grid(), number: Number::F64 };
            let vectors @ [x, out] = match routines.last() {
                Some(&(_, vectors)) if plan.space(vectors[0]) == space => vectors,
                _ => [space; 2].map(|space| plan.vector(space)),
            };
            let matrix = plan.matrix(Matrix::Full(operator), space.number);
            routines.push((plan.routine([out.set(matrix * x)]), vectors));
        }
        Self { cpu: Cpu::load(&plan), routines }
    }

    /// Replaces `values` by their product with the operator at this place.
    pub fn multiply(&mut self, index: usize, values: &mut [f64]) -> Result<()> {
        let (routine, [x, out]) = self.routines[index];
        self.cpu.upload(x, values)?;
        self.cpu.run(routine)?;
        self.cpu.download(out, values)
    }
}
