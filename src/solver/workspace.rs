//! A system on a back end: its vectors, and the routines that every method needs.

use super::stopping::Reading;
use super::system::{RecordedSystem, System};
use crate::backend::Executor;
use crate::placement::Placement;
use crate::plan::{Number, Plan, Reduction, Routine, Scalar, Space, Vector};
use crate::runtime::memory;
use crate::{Error, Result};

/// A plan that holds b and x. Each method adds its own work to a copy, so a caller may first add
/// vectors and routines of its own, and they are the same in every copy.
#[derive(Clone)]
pub(crate) struct BasePlan {
    pub plan: Plan,
    pub b: Vector,
    pub x: Vector,
}

/// The vectors of A x = b, with the residual r = b − A x and the preconditioned residual z = B r.
#[derive(Clone, Copy)]
pub(crate) struct Vectors {
    pub b: Vector,
    pub x: Vector,
    pub r: Vector,
    pub z: Vector,
}

/// A system in a plan, with the routines that every method uses.
#[derive(Clone)]
pub(crate) struct Routines {
    pub a: RecordedSystem,
    pub vectors: Vectors,
    pub start_from_zero: Routine,
    /// Computes r from x: to start from a guess, or to get rid of the rounding of the updates.
    pub recompute_residual: Routine,
    /// x += z
    pub correct: Routine,
    /// z = A r
    pub multiply: Routine,
    /// Computes `rz` and `xx`.
    pub measure: Routine,
    pub rz: Reduction,
    xx: Reduction,
    /// It is computed together with each true residual.
    bb: Reduction,
}

pub(crate) struct Workspace {
    pub executor: Box<dyn Executor>,
    pub routines: Routines,
    /// The number of products with A so far.
    pub products: usize,
    /// The length of one column of each vector.
    lengths: Vec<usize>,
    /// The scalars as they were last read, column after column.
    scalars: Vec<f64>,
    /// The last measurement of each column.
    pub readings: Vec<Reading>,
}

impl BasePlan {
    pub fn new(space: Space) -> Self {
        let mut plan = Plan::default();
        let [b, x] = [space; 2].map(|space| plan.vector(space));
        Self { plan, b, x }
    }

    /// The same plan in f64.
    pub fn on_host(&self) -> Self {
        let mut base = self.clone();
        base.plan.vectors.iter_mut().for_each(|space| space.number = Number::F64);
        base.plan.matrices.iter_mut().for_each(|(_, number)| *number = Number::F64);
        base
    }

    /// A copy of the plan with `system` added.
    pub fn with_system(&self, system: &System) -> (Plan, Routines) {
        let Self { mut plan, b, x } = self.clone();
        let space = plan.space(x);
        let a = system.record(&mut plan, space);
        let [r, z] = [space; 2].map(|space| plan.vector(space));
        let routines = Routines::record(&mut plan, a, Vectors { b, x, r, z });
        (plan, routines)
    }
}

impl Routines {
    pub fn record(plan: &mut Plan, a: RecordedSystem, vectors: Vectors) -> Self {
        let Vectors { b, x, r, z } = vectors;
        let [rz, xx, bb] = [(); 3].map(|()| plan.reduction());
        Self {
            start_from_zero: plan.routine([x.set(0.0 * b), r.set(b), bb.of(b, b)]),
            recompute_residual: plan.routine(a.residual(b, x, r).into_iter().chain([bb.of(b, b)])),
            correct: plan.routine([x.set(x + z)]),
            multiply: plan.routine(a.product(r, z)),
            measure: plan.routine([rz.of(r, z), xx.of(x, x)]),
            a,
            vectors,
            rz,
            xx,
            bb,
        }
    }
}

impl Workspace {
    pub fn load(plan: &Plan, routines: Routines, placement: &Placement) -> Result<Self> {
        let (scalars, readings) = (vec![0.0; plan.scalars], vec![Reading::default()]);
        let lengths = plan.vectors.iter().map(|space| space.grid.points()).collect();
        let executor = placement.load(plan)?;
        Ok(Self { executor, routines, products: 0, lengths, scalars, readings })
    }

    pub fn vectors(&self) -> Vectors {
        self.routines.vectors
    }

    pub fn columns(&self) -> usize {
        self.readings.len()
    }

    /// Returns the number of columns that the back end has granted.
    pub fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        if wanted != self.columns() {
            let granted = self.executor.set_columns(wanted)?;
            self.scalars.resize(granted * (self.scalars.len() / self.columns()), 0.0);
            self.readings.resize(granted, Reading::default());
        }
        Ok(self.columns())
    }

    /// All columns of a vector.
    pub fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let mut values = memory::zeros(self.lengths[vector.0] * self.columns());
        self.executor.download(vector, &mut values).map(|()| values)
    }

    /// Copies `vectors` to a workspace whose plan has them too.
    pub fn copy_to(&mut self, other: &mut Self, vectors: &[Vector]) -> Result<()> {
        vectors.iter().try_for_each(|&v| other.executor.upload(v, &self.download(v)?))
    }

    pub fn start_from_zero(&mut self) -> Result<()> {
        self.executor.run(self.routines.start_from_zero)
    }

    pub fn recompute_residual(&mut self) -> Result<()> {
        self.products += 1;
        self.executor.run(self.routines.recompute_residual)
    }

    /// x += z
    pub fn correct(&mut self) -> Result<()> {
        self.executor.run(self.routines.correct)
    }

    /// Measures r, z and x. It is the one readback of an iteration.
    pub fn measure(&mut self) -> Result<&[Reading]> {
        let Routines { measure, rz, xx, bb, .. } = self.routines;
        self.executor.run(measure)?;
        self.executor.scalars(&mut self.scalars)?;
        for column in 0..self.columns() {
            let at = |scalar| self.scalar(scalar, column);
            self.readings[column] = Reading {
                rho: at(rz.dot),
                rhs_norm: at(bb.x_squares).sqrt(),
                residual_norm: at(rz.x_squares).sqrt(),
                solution_norm: at(xx.x_squares).sqrt(),
                correction_max: at(rz.y_max),
                solution_max: at(xx.y_max),
            };
        }
        Ok(&self.readings)
    }

    /// The value that a scalar had at the last `measure`.
    pub fn scalar(&self, scalar: Scalar, column: usize) -> f64 {
        self.scalars[column * (self.scalars.len() / self.columns()) + scalar.0]
    }

    /// Replaces the loaded plan, `old`, by one that adds to it. Vectors and scalars keep their
    /// values. Returns false, and changes nothing, if there is no room for the new plan.
    pub fn extend(&mut self, old: &Plan, new: &Plan, placement: &Placement) -> Result<bool> {
        let mut next = match Self::load(new, self.routines.clone(), placement) {
            Err(Error::Limit(_)) => return Ok(false),
            loaded => Self { products: self.products, ..loaded? },
        };
        let columns = self.columns();
        if next.set_columns(columns)? < columns {
            return Ok(false);
        }
        let lasting = (0..old.vectors.len()).map(Vector).filter(|v| !old.temporaries.contains(v));
        self.copy_to(&mut next, &lasting.collect::<Vec<_>>())?;
        self.executor.scalars(&mut self.scalars)?;
        for scalar in (0..old.scalars).map(Scalar) {
            let values: Vec<f64> = (0..columns).map(|column| self.scalar(scalar, column)).collect();
            next.executor.set_scalar(scalar, &values)?;
        }
        *self = next;
        Ok(true)
    }
}
