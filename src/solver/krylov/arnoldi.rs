//! Arnoldi's process: an orthonormal basis v₀, v₁, … that grows by one vector at a time.

use crate::Result;
use crate::backend::Executor;
use crate::plan::{MatrixId, Op, Plan, Reduction, Routine, Scalar, Vector};

/// The basis on a back end. The caller puts each new vector into `w`.
#[derive(Clone)]
pub(crate) struct Arnoldi {
    w: Vector,
    /// The matrix G and the vector G w, if the inner product is xᵀG y and not xᵀy.
    weight: Option<(MatrixId, Vector)>,
    squares: Reduction,
    length: Scalar,
    /// For each basis vector v, the routine that makes it from w, and the component v·w.
    steps: Vec<(Routine, Scalar)>,
    /// What takes the components along all these vectors out of w.
    projection: Vec<Op>,
}

impl Arnoldi {
    /// The basis has no room yet.
    pub fn new(plan: &mut Plan, w: Vector, weight: Option<MatrixId>) -> Self {
        let weight = weight.map(|g| (g, plan.vector_like(w)));
        let projection = weight.iter().map(|&(g, gw)| gw.set(g * w)).collect();
        let (squares, length) = (plan.reduction(), plan.scalar());
        Self { w, weight, squares, length, steps: Vec::new(), projection }
    }

    /// Makes room for one more vector.
    pub fn lengthen(&mut self, plan: &mut Plan) {
        let Self { w, squares, length, .. } = *self;
        let (v, component) = (plan.vector_like(w), plan.reduction());
        let gw = self.weight.map_or(w, |(_, gw)| gw);

        let mut step = self.projection.clone();
        step.extend(self.weight.map(|(g, gw)| gw.set(g * w)));
        step.extend([
            squares.of(w, gw),
            length.set(squares.dot.sqrt()),
            w.set(w / length),
            v.set(w),
        ]);
        self.steps.push((plan.routine(step), component.dot));

        // Each projection calls the one before, so that the plan grows in proportion to the basis.
        // The last update stays outside the call, where it shares a pass with the next reduction.
        self.projection.push(component.of(v, gw));
        let call = Op::Call(plan.routine(std::mem::take(&mut self.projection)));
        self.projection = vec![call, w.set(w - component.dot * v)];
    }

    /// Makes w orthogonal to v₀, …, vₖ₋₁ by Gram–Schmidt, normalises it, and stores it as vₖ.
    ///
    /// Returns the components of the old w along v₀, …, vₖ, which are a column of the Hessenberg
    /// matrix. There is one such list for each of the executor's `columns`.
    pub fn orthonormalise(
        &self,
        k: usize,
        (plan, executor): (&Plan, &mut dyn Executor),
        columns: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let mut scalars = vec![0.0; plan.scalars * columns];
        executor.run(self.steps[k].0)?;
        executor.scalars(&mut scalars)?;
        let wanted = || self.steps[..k].iter().map(|step| step.1).chain([self.length]);
        let of_column = |values: &[f64]| wanted().map(|scalar| values[scalar.0]).collect();
        Ok(scalars.chunks(plan.scalars).map(of_column).collect())
    }
}
